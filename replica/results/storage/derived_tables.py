"""The rows of a results folder's tables, derived from its reviewed state."""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.cracks import population
from replica.files import current
from replica.flags import FACTS, without
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.measurements_json import SpecimenFacts, listed
from replica.tables.cells.formulas import unescaped

LENGTHS = (
    *("specimen", "crack", "cycles", "file", "projected_um", "path_um", "tip_to_tip_um", "uncertainty_um"),
    *("status", "flags", "field", "dominant", "joined", "auto_projected_um", "um_per_px", "note"),
    *("confidence", "frame", "facts", "x_um", "y_um", "angle_deg"),
)
CRACKS = (
    *("specimen", "crack", "field", "dominant", "replicas", "initiated_after_cycles", "initiated_by_cycles"),
    *("detection_limit_um", "first_projected_um", "last_cycles", "last_projected_um"),
    *("joined_into", "joined_after_cycles", "joined_by_cycles", "confidence"),
)
REGISTRATION = (
    *("specimen", "field", "cycles", "file", "um_per_px", "scale_source", "load_axis_deg", "detection_limit_um"),
    *("registered", "frame", "matches", "residual_px", "scale_error_percent", "mirrored"),
    *("reviewed", "flags", "sha256"),
)
POPULATION = ("specimen", "field", "cycles", "file", *population.COLUMNS)
SET_ASIDE = (
    *("specimen", "track", "cycles", "file", "projected_um", "path_um", "tip_to_tip_um", "confidence", "flags"),
    *("field", "x_px", "y_px"),
)
_NAMES = ("specimen", "crack", "file", "field", "joined", "frame", "sha256")
_TEXTS = (*_NAMES, "status", "flags", "note", "facts", "scale_source")
_TRUTHS = ("dominant", "registered", "mirrored", "reviewed")
_FACTS = ("stress_range_mpa", "cycles_to_failure", "runout_cycles", "load_ratio")


def _um(length_um: float) -> float:
    """Seven significant digits: far finer than any measurement, and the same on every machine."""
    return float(f"{length_um:.7g}")


def _projected(image: ReviewedImage, length_um: float) -> float | None:
    return None if image.awaits_axis else _um(length_um)


def place(image: ReviewedImage) -> dict[str, Any]:
    return {name: getattr(image.measured.micrograph, name) for name in ("specimen", "field", "cycles", "file")}


def automatic_um(image: ReviewedImage, crack: ReviewedCrack | None) -> float | None:
    """The automatic projected length that a row stands in place of: the longest, if there are several."""
    found = image.measured.cracks if crack is None else crack.automatic
    if not found:
        return 0.0 if crack is None and image.measured.unreadable is None else None
    return _projected(image, max(image.lengths_of(old.trace).projected_um for old in found))


def image_cells(state: Reviewed, image: ReviewedImage) -> dict[str, Any]:
    """What all of an image's rows in lengths.csv share."""
    facts = state.specimens.get(image.ref.specimen, SpecimenFacts())
    own = {"um_per_px": image.um_per_px, "note": image.note, "frame": image.frame}
    return place(image) | own | {name: getattr(facts, name) for name in _FACTS}


def crack_cells(state: Reviewed, image: ReviewedImage, crack: ReviewedCrack) -> dict[str, Any]:
    """The rest of a crack's row."""
    projected_um = _projected(image, crack.lengths.projected_um)
    return {
        "crack": crack.name,
        "projected_um": projected_um,
        "path_um": _um(crack.lengths.path_um),
        "tip_to_tip_um": _um(crack.lengths.tip_to_tip_um),
        "uncertainty_um": _um(crack.trace.uncertainty_px * image.um_per_px),
        "status": crack.status,
        "flags": _flags(crack.flags + image.flags),
        "dominant": state.dominant.get(image.ref.specimen) == crack.name,
        "joined": ";".join(crack.joined),
        "auto_projected_um": projected_um if crack.item is None else automatic_um(image, crack),
        "confidence": crack.confidence,
        "facts": ";".join(crack.facts),
        **_position(image, crack),
    }


def _position(image: ReviewedImage, crack: ReviewedCrack) -> dict[str, float | None]:
    """The point halfway between a crack's tips, and the angle of the line through them, anticlockwise from the load."""
    (x0, y0), (x1, y1) = crack.trace.path_px[0].tolist(), crack.trace.path_px[-1].tolist()
    aspect = image.measured.micrograph.pixel_aspect
    angle_deg = math.degrees(math.atan2((y0 - y1) * aspect, x1 - x0)) - image.load_axis_deg  # rows count downwards
    return {
        "x_um": _um((x0 + x1) / 2 * image.um_per_px),
        "y_um": _um((y0 + y1) / 2 * image.um_per_px * aspect),
        "angle_deg": None if image.awaits_axis else round(angle_deg % 180, 2) % 180,
    }


def no_crack_cells(image: ReviewedImage) -> dict[str, Any]:
    """The rest of the one row of an image without a crack."""
    lengths = dict.fromkeys(LENGTHS[4:8], 0.0 if image.usable else None)
    rest = {"status": image.status, "flags": _flags(image.flags), "dominant": False}
    return lengths | rest | {"auto_projected_um": automatic_um(image, None)}


@lru_cache(maxsize=1024)
def _flags(flags: tuple[str, ...]) -> str:
    return ";".join(dict.fromkeys(flag.replace(";", ",") for flag in flags))


def conditions(specimens: dict[str, SpecimenFacts]) -> list[str]:
    """The columns of lengths.csv that are there only if study.toml gives them."""
    return [name for name in _FACTS if any(getattr(facts, name) is not None for facts in specimens.values())]


def stored_table(out: Path, name: str) -> pd.DataFrame:
    """lengths.csv, population.csv or registration.csv, as it is on the disk."""
    path = current(out / name)
    with path.open(encoding="utf-8") as file:
        columns = file.readline().strip().split(",")
    texts = [column for column in columns if column in _TEXTS]
    numbers = [column for column in columns if column not in (*texts, *_TRUTHS, "cycles")]
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(texts, str) | dict.fromkeys(numbers, float),
        keep_default_na=False,
        na_values={column: [""] for column in numbers},
    )
    for column in texts:
        if escapes := {text: plain for text in table[column].unique() if (plain := unescaped(text)) != text}:
            table[column] = table[column].replace(escapes)
    return table


def _detection_limit_um(image: ReviewedImage) -> float | None:
    limit_px = image.measured.detection_limit_px
    return None if limit_px is None else _um(limit_px * image.um_per_px)


def crack_rows(state: Reviewed) -> list[dict[str, Any]]:
    """A row per crack: when it began, how far it grew, and which crack it joined.

    Only a replica that is registered to the first to show a crack can say that the crack was not yet there.
    """
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for series in state.series():
        latest: dict[str, ReviewedImage] = {}  # by frame
        for position, image in enumerate(state.images[index] for index in series if state.images[index].usable):
            specimen, cycles = image.ref.specimen, image.ref.cycles
            before = latest.get(image.frame) if image.frame else None
            dated = before is not None or (position == 0 and (bool(image.frame) or len(series) == 1))
            for crack in image.cracks:
                length_um, row = _projected(image, crack.lengths.projected_um), rows.get((specimen, crack.name))
                if row is None:
                    row = rows[specimen, crack.name] = place(image) | {
                        "crack": crack.name,
                        "dominant": state.dominant.get(specimen) == crack.name,
                        "replicas": 0,
                        "initiated_after_cycles": before and before.ref.cycles,
                        "initiated_by_cycles": cycles if dated else None,
                        "detection_limit_um": _detection_limit_um(before or image),
                        "first_projected_um": length_um,
                    }
                row["replicas"] += 1
                if crack.confidence is not None:
                    row["confidence"] = crack.confidence
                row["last_cycles"], row["last_projected_um"] = cycles, length_um
                for name in crack.joined:
                    child = rows[specimen, name]
                    child |= {"joined_into": crack.name, "joined_by_cycles": cycles}
                    child["joined_after_cycles"] = child["last_cycles"]
            latest[image.frame] = image
    return list(rows.values())


def registration_row(image: ReviewedImage) -> dict[str, Any]:
    """An image's scale, its load axis and how well it is placed on the others."""
    placement = image.measured.placement
    row = place(image) | {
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
    return row


def population_row(image: ReviewedImage) -> dict[str, Any]:
    """The statistics of an image's cracks."""
    if not image.usable:
        return place(image)
    measured = image.measured
    statistics = population.population(
        [crack.trace for crack in image.cracks],
        area_px=measured.searched_area_px or measured.width_px * measured.height_px,
        um_per_px=image.um_per_px,
        load_axis_deg=image.load_axis_deg,
        pixel_aspect=measured.micrograph.pixel_aspect,
    )
    if image.awaits_axis:
        statistics = {column: value for column, value in statistics.items() if not column.endswith("_deg")}
    return place(image) | {column: _um(value) for column, value in statistics.items()}


def set_aside_rows(image: ReviewedImage) -> Iterator[dict[str, Any]]:
    traces, shared = [track.trace for track in image.set_aside], place(image)
    middles = listed(np.array([trace.path_px[len(trace.path_px) // 2] for trace in traces]))
    for track, sizes, (x, y) in zip(image.set_aside, image.lengths_of_all(traces), middles, strict=True):
        lengths = {name: _um(length_um) for name, length_um in vars(sizes).items()}
        own = {"track": track.name, "confidence": track.confidence, "flags": _flags(without(track.trace.flags, *FACTS))}
        yield shared | lengths | own | {"projected_um": _projected(image, sizes.projected_um), "x_px": x, "y_px": y}
