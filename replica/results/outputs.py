"""The tables and the traces of a results folder, derived from its reviewed state."""

import json
from collections.abc import Hashable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from replica.cracks import population
from replica.cracks.traces import Trace
from replica.results.state import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.stored import SpecimenFacts, listed

_LENGTHS = (
    *("specimen", "crack", "cycles", "file", "projected_um", "path_um", "tip_to_tip_um", "uncertainty_um"),
    *("status", "flags", "field", "dominant", "joined", "auto_projected_um", "um_per_px", "note"),
)
_CRACKS = (
    *("specimen", "crack", "field", "dominant", "replicas", "initiated_after_cycles", "initiated_by_cycles"),
    *("detection_limit_um", "first_projected_um", "last_cycles", "last_projected_um"),
    *("joined_into", "joined_after_cycles", "joined_by_cycles"),
)
_REGISTRATION = (
    *("specimen", "field", "cycles", "file", "um_per_px", "scale_source", "load_axis_deg", "detection_limit_um"),
    *(
        "registered",
        "frame",
        "matches",
        "residual_px",
        "scale_error_percent",
        "mirrored",
        "reviewed",
        "flags",
        "sha256",
    ),
)
_COORDINATES: WeakKeyDictionary[Trace, str] = WeakKeyDictionary()


def _um(length_um: float) -> float:
    """Seven significant digits: far finer than any measurement, and the same on every machine."""
    return float(f"{length_um:.7g}")


def _place(image: ReviewedImage) -> dict[str, Any]:
    shot = image.measured.shot
    return {"specimen": shot.specimen, "field": shot.field, "cycles": shot.cycles, "file": shot.file}


def automatic_um(image: ReviewedImage, crack: ReviewedCrack | None) -> float | None:
    """The automatic projected length that a row stands in place of: the longest, if there are several."""
    found = image.measured.cracks if crack is None else crack.automatic
    if not found:
        return 0.0 if crack is None and image.measured.unreadable is None else None
    return _um(max(image.lengths_of(old.trace).projected_um for old in found))


def _rows(state: Reviewed, image: ReviewedImage) -> Iterator[dict[str, Any]]:
    facts = state.specimens.get(image.ref.specimen, SpecimenFacts())
    shared = _place(image) | {
        "um_per_px": image.um_per_px,
        "note": getattr(image.items.get("note"), "text", ""),
        "stress_range_mpa": facts.stress_range_mpa,
        "cycles_to_failure": facts.cycles_to_failure,
    }
    for crack in image.cracks:
        yield shared | {
            "crack": crack.name,
            "projected_um": _um(crack.lengths.projected_um),
            "path_um": _um(crack.lengths.path_um),
            "tip_to_tip_um": _um(crack.lengths.tip_to_tip_um),
            "uncertainty_um": _um(crack.trace.uncertainty_px * image.um_per_px),
            "status": crack.status,
            "flags": _flags(crack.flags + image.flags),
            "dominant": state.dominant.get(image.ref.specimen) == crack.name,
            "joined": ";".join(crack.joined),
            "auto_projected_um": automatic_um(image, crack),
        }
    if not image.cracks:
        lengths = dict.fromkeys(_LENGTHS[4:8], 0.0 if image.usable else None)
        rest = {"crack": "", "status": image.status, "flags": _flags(image.flags), "dominant": False, "joined": ""}
        yield shared | lengths | rest | {"auto_projected_um": automatic_um(image, None)}


def _flags(flags: tuple[str, ...]) -> str:
    return ";".join(dict.fromkeys(flag.replace(";", ",") for flag in flags))


def lengths_table(state: Reviewed) -> pd.DataFrame:
    """A row per crack per image, and one for each image without a crack."""
    known = [
        column
        for column in ("stress_range_mpa", "cycles_to_failure")
        if any(getattr(facts, column) is not None for facts in state.specimens.values())
    ]
    rows = [row for image in state.images for row in _rows(state, image)]
    table = pd.DataFrame(rows, columns=[*_LENGTHS, *known])
    return table.astype(dict.fromkeys([*_LENGTHS[4:8], "auto_projected_um", *known], float))


def _detection_limit_um(image: ReviewedImage) -> float | None:
    limit_px = image.measured.detection_limit_px
    return None if limit_px is None else _um(limit_px * image.um_per_px)


def cracks_table(state: Reviewed) -> pd.DataFrame:
    """A row per crack: when it began, how far it grew, and which crack it joined."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for series in state.series():
        before = None
        for image in (state.images[index] for index in series if state.images[index].usable):
            specimen, cycles = image.ref.specimen, image.ref.cycles
            for crack in image.cracks:
                length_um = _um(crack.lengths.projected_um)
                if (specimen, crack.name) not in rows:
                    rows[specimen, crack.name] = _place(image) | {
                        "crack": crack.name,
                        "dominant": state.dominant.get(specimen) == crack.name,
                        "replicas": 0,
                        "initiated_after_cycles": before and before.ref.cycles,
                        "initiated_by_cycles": cycles,
                        "detection_limit_um": _detection_limit_um(before or image),
                        "first_projected_um": length_um,
                    }
                row = rows[specimen, crack.name]
                row |= {"replicas": row["replicas"] + 1, "last_cycles": cycles, "last_projected_um": length_um}
                for child in (rows[specimen, name] for name in crack.joined):
                    child |= {"joined_into": crack.name, "joined_by_cycles": cycles}
                    child["joined_after_cycles"] = child["last_cycles"]
            before = image
    table = pd.DataFrame(list(rows.values()), columns=_CRACKS)
    return table.astype({column: "Int64" for column in _CRACKS if column.endswith("_cycles")})


def registration_table(state: Reviewed) -> pd.DataFrame:
    """A row per image: its scale, its load axis and how well it is placed on the others."""
    rows = []
    for image in state.images:
        placement = image.measured.placement
        row = _place(image) | {
            "um_per_px": image.um_per_px,
            "scale_source": image.scale_source,
            "load_axis_deg": round(image.load_axis_deg, 3),
            "detection_limit_um": _detection_limit_um(image),
            "registered": placement is not None,
            "reviewed": image.reviewed,
            "flags": _flags(image.flags),
            "sha256": image.ref.sha256,
        }
        if placement is not None:
            row |= {"frame": placement.frame, "matches": placement.matches, "mirrored": placement.mirrored}
            row["residual_px"] = round(placement.residual_px, 3)
            row["scale_error_percent"] = round(100 * placement.scale_error, 3) + 0.0
        rows.append(row)
    return pd.DataFrame(rows, columns=_REGISTRATION).astype({"matches": "Int64"})


def population_table(state: Reviewed, known: dict[Hashable, dict[str, float]]) -> pd.DataFrame:
    """A row per image with the statistics of its cracks. `known` carries rows over from the call before."""
    rows, current = [], {}
    for image in state.images:
        measured, traces = image.measured, tuple(crack.trace for crack in image.cracks)
        area_px = measured.searched_area_px or measured.width_px * measured.height_px
        given = {
            "area_px": area_px,
            "um_per_px": image.um_per_px,
            "load_axis_deg": image.load_axis_deg,
            "pixel_aspect": measured.shot.pixel_aspect,
        }
        key = (traces, *given.values())
        if image.usable and key not in current:
            current[key] = known.get(key) or {
                column: _um(value) for column, value in population.population(traces, **given).items()
            }
        rows.append(_place(image) | (current[key] if image.usable else {}))
    known.clear()
    known.update(current.items())
    return pd.DataFrame(rows, columns=["specimen", "field", "cycles", "file", *population.COLUMNS])


def traces_geojson(state: Reviewed) -> str:
    """A FeatureCollection with a line of text per crack per image."""
    features = []
    for image in state.images:
        shared = json.dumps(_place(image) | {"um_per_px": image.um_per_px}, separators=(",", ":"))[1:-1]
        for crack in image.cracks:
            if crack.trace not in _COORDINATES:
                lines = [listed(line) for line in (crack.trace.path_px, *crack.trace.branches_px)]
                _COORDINATES[crack.trace] = json.dumps(lines, separators=(",", ":"))
            own = f'"crack":{json.dumps(crack.name)},"status":"{crack.status}"'
            features.append(
                f'{{"type":"Feature","properties":{{{shared},{own},"projected_um":{_um(crack.lengths.projected_um)}}},'
                f'"geometry":{{"type":"MultiLineString","coordinates":{_COORDINATES[crack.trace]}}}}}'
            )
    return '{"type":"FeatureCollection","version":1,"features":[\n' + ",\n".join(features) + "\n]}\n"
