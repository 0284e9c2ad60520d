"""The report's tables of images, cracks and the review."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import pandas as pd

from replica.flags import explain, phrase
from replica.phrases import some
from replica.report.findings import Findings
from replica.report.numerals import exact, known, number, span
from replica.report.page.listings import Listing, listing
from replica.report.page.thumbnails import doubts_of
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage.derived_tables import CRACKS, REGISTRATION, crack_rows, registration_row


def initiations(state: Reviewed) -> Listing | None:
    """Each crack's initiation, the dominant and longest first."""
    table = pd.DataFrame(crack_rows(state), columns=CRACKS)
    table = table.sort_values(["dominant", "last_projected_um"], ascending=False, kind="stable")
    began: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: f"{row.specimen} {row.field}".strip(),
        "Crack": lambda row: row.crack + (" (dominant)" if row.dominant else ""),
        "#Initiation (cycles)": lambda row: (
            span(row.initiated_after_cycles, row.initiated_by_cycles, exact)
            or (f"by {exact(row.initiated_by_cycles)}" if known(row.initiated_by_cycles) else "not known")
        ),
        "#Detection limit (µm)": lambda row: number(row.detection_limit_um, 2),
        "#First projected length (µm)": lambda row: _length(row.first_projected_um),
        "#Last (µm)": lambda row: _length(row.last_projected_um),
        "#Replicas": lambda row: exact(row.replicas),
        "#Confidence": lambda row: _probability(row.confidence),
    }
    return listing(table.itertuples(), "cracks.csv", began)


def joins(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "Crack": lambda row: row.joined,
        "Joined": lambda row: row.crack,
        "#Between (cycles)": lambda row: span(row.after_cycles, row.by_cycles, exact),
        "#Its length before (µm)": lambda row: _length(row.joined_um),
        "#Gap before (µm)": lambda row: _length(row.gap_um),
        "#Part of the dominant crack (%)": lambda row: number(100 * row.share_of_length, 2),
    }
    return listing(found.joins.itertuples(), "joins.csv", columns)


def population(found: Findings) -> Listing | None:
    def directions(row: Any) -> str:
        angles = filter(known, (row.get("preferred_angle_deg"), row.get("second_angle_deg")))
        return " and ".join(f"{angle:g}°" for angle in angles)

    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row["specimen"],
        "#Cycles": lambda row: exact(row["cycles"]),
        "#Fields": lambda row: exact(row["fields"]),
        "#Cracks inside the image": lambda row: exact(row["whole_cracks"]),
        "#Cracks per mm²": lambda row: number(row["cracks_per_mm2"]),
        "#95% interval": lambda row: span(row["low_per_mm2"], row["high_per_mm2"]),
        "Trend": lambda row: row["density_trend"],
        "#Median length (µm)": lambda row: number(row["median_length_um"]),
        "Preferred directions": directions,
    }
    return listing(found.population.to_dict("records"), "population_pooled.csv", columns)


def _length(length_um: float) -> str:
    return f"{length_um:,.1f}" if known(length_um) else ""


def _probability(value: float | None) -> str:
    return "" if value is None or not known(value) else "over 0.99" if value > 0.99 else f"{value:.2f}"


def set_aside(state: Reviewed) -> Listing | None:
    """Each doubtful track where it is longest, the longest first."""
    seen = [
        (image.lengths_of(track.trace).projected_um, image.ref, track)
        for image in state.images
        for track in image.set_aside
        if image.usable and not image.awaits_axis
    ]
    longest = {(row[1].specimen, row[2].name): row for row in sorted(seen, key=lambda row: row[0])}
    columns: dict[str, Callable[[Any], str]] = {
        "Track": lambda row: row[2].name,
        "Longest on": lambda row: row[1].file,
        "#Length (µm)": lambda row: f"{row[0]:,.1f}",
        "#Confidence": lambda row: _probability(row[2].confidence),
    }
    return listing(sorted(longest.values(), key=lambda row: -row[0]), "set_aside.csv", columns)


def notes(state: Reviewed) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Image": lambda image: image.ref.file + (" (excluded)" if image.excluded else ""),
        "#Cycles": lambda image: exact(image.ref.cycles) if image.ref.cycles >= 0 else "",
        "Note": lambda image: image.note,
    }
    return listing((image for image in state.images if image.note), "lengths.csv", columns)


def registration(state: Reviewed) -> Listing | None:
    def quality(row: Any) -> str:
        return f"{row.matches:.0f} marks" if matched(row) else "reference" if row.registered else "none"

    def matched(row: Any) -> bool:
        return bool(row.matches > 0)

    columns: dict[str, Callable[[Any], str]] = {
        "Image": lambda row: row.file,
        "#Cycles": lambda row: exact(row.cycles),
        "#µm/px": lambda row: number(row.um_per_px, 4) if row.sha256 else "",
        "Scale from": lambda row: row.scale_source,
        "#Registration": lambda row: quality(row) + (", face down" if row.registered and row.mirrored else ""),
        "#Residual (px)": lambda row: f"{row.residual_px:.2f}" if matched(row) else "",
        "#Scale error (%)": lambda row: f"{row.scale_error_percent:+.2f}".replace("-", "−") if matched(row) else "",
        "#Detection limit (µm)": lambda row: number(row.detection_limit_um, 2),
        "SHA-256": lambda row: row.sha256[:10],
    }
    table = pd.DataFrame(map(registration_row, state.images), columns=REGISTRATION)
    return listing(table.itertuples(), "registration.csv", columns)


def flagged(state: Reviewed) -> tuple[Listing | None, list[tuple[str, int, str]]]:
    """The images whose flags nobody has decided on, and each kind of flag with its count and meaning."""
    doubtful = [(image, doubts) for image in state.images if (doubts := doubts_of(image))]
    doubtful.sort(key=lambda pair: pair[0].usable)

    def cracks_flagged(pair: Any) -> str:
        return some((crack.name for crack in pair[0].cracks if crack.flags and crack.status == "auto"), 5)

    columns: dict[str, Callable[[Any], str]] = {
        "Image": lambda pair: pair[0].ref.file,
        "#Cycles": lambda pair: exact(pair[0].ref.cycles) if pair[0].ref.cycles >= 0 else "",
        "Cracks": cracks_flagged,
        "Why": lambda pair: "; ".join(pair[1] if len(pair[1]) < 5 else dict.fromkeys(map(phrase, pair[1]))),
    }
    kinds = Counter(kind for _, doubts in doubtful for kind in dict.fromkeys(map(phrase, doubts)))
    return listing(doubtful, "lengths.csv", columns), [(kind, n, explain(kind)) for kind, n in kinds.most_common()]
