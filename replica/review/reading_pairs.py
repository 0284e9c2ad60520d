"""Finding, for each manual reading, the crack that Replica measured.

A length never chooses its partner, since that would make any two lists of lengths agree.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from replica.cracks.traces import Points, Trace, arc_px
from replica.errors import OpenQuestionError
from replica.flags import FACTS, axis_question, without
from replica.phrases import some, without_folders
from replica.results.edits.anchors import LineIndex, tolerance_px
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.review.manual_readings import Reading
from replica.review.trace_shapes import SWING, joined, nearest

MEASURES = {"projected": "projected_um", "path": "path_um", "tip-to-tip": "tip_to_tip_um"}
COLUMNS = (
    *("specimen", "cycles", "file", "crack", "source", "label", "measure", "outcome"),
    *("manual_um", "replica_um", "difference_um", "difference_percent", "uncertainty_um", "manual_path_px", "flags"),
    *("readings", "size_um"),
)
_REPEATS_AGREE = 1.3  # the longest over the shortest
_OUR_NAME = re.compile(r"C\d+")

Repeats = list[Reading]
"""What one person read of one crack on one image."""
Pair = tuple[Repeats, ReviewedCrack | None, str]
"""With the outcome. Either side may be empty."""


def pairs(state: Reviewed, readings: Sequence[Reading], measure: str | None, reviewed: bool) -> list[dict[str, Any]]:
    """A row of `COLUMNS` for each crack that either side saw. The readings are one person's, or one table's."""
    by_image: dict[int, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_image[reading.index].append(reading)
    rows, lists_all = [], has_all_cracks(readings)
    for index, own in sorted(by_image.items()):
        image = state.images[index]
        cracks = image.cracks if reviewed else _automatic(image)
        seen = [reading for reading in own if reading.path_px is not None or reading.length_um]
        if own[0].drawn:
            found = _by_line(image, cracks, seen)
        elif seen and all(reading.middle_px is not None for reading in seen):
            found = _by_point(image, cracks, seen)
        else:
            dominant = (state.dominant if reviewed else state.measurements.dominant).get(image.ref.specimen)
            leading = max(cracks, key=lambda crack: (crack.name == dominant, crack.lengths.projected_um), default=None)
            found = _by_name(image, cracks, own, None if lists_all else leading)
        if lists_all:
            taken = {crack.name for _, crack, _ in found if crack}
            found += [([], crack, "only Replica") for crack in cracks if crack.name not in taken]
        for repeats, crack, outcome in found or [([], None, "no crack")]:
            rows.append(_row(image, repeats, own[0], crack, measure) | {"outcome": outcome})
    return rows


def has_all_cracks(readings: Sequence[Reading]) -> bool:
    """A table with one crack on each image follows the leading crack, and says nothing of the others."""
    cracks = {(reading.index, reading.label) for reading in readings}
    return any(reading.drawn for reading in readings) or len(cracks) > len({index for index, _ in cracks})


def _automatic(image: ReviewedImage) -> list[ReviewedCrack]:
    """The cracks as they were found, at the same scale and load axis as the manual lines are measured with."""
    return [
        ReviewedCrack(
            crack.name, crack.trace, image.lengths_of(crack.trace), "auto", without(crack.trace.flags, *FACTS)
        )
        for crack in image.measured.cracks
    ]


def _by_name(
    image: ReviewedImage, cracks: Sequence[ReviewedCrack], readings: Sequence[Reading], leading: ReviewedCrack | None
) -> list[Pair]:
    """Replica's own names are trusted. Any other name means the `leading` crack, or of the only one that is left."""
    by_label: dict[str, Repeats] = defaultdict(list)
    for reading in readings:
        by_label[reading.label].append(reading)
    named = {crack.name: crack for crack in cracks}
    free = [crack for crack in cracks if crack.name not in by_label]
    strange = [label for label, own in by_label.items() if own[0].length_um and not _OUR_NAME.fullmatch(label)]
    unclear = not leading and strange and free and len(strange) + len(free) > 2
    spans = ([reading.length_um for reading in own] for own in by_label.values())
    if unclear or any(max(lengths_um) > _REPEATS_AGREE * min(lengths_um) for lengths_um in spans):
        raise OpenQuestionError(
            f"{image.ref.file} has several cracks, and the table does not say which crack each length belongs to. "
            f"Add a `crack` column with Replica's names ({some(named, 3) or 'C1'}). Or give each crack's image and "
            "midpoint in the columns `file`, `x_px` and `y_px`."
        )
    found: list[Pair] = []
    for label, own in by_label.items():
        stand_in = leading or (free[0] if free and label in strange else None)
        crack = named.get(label) if _OUR_NAME.fullmatch(label) else stand_in
        if own[0].length_um:
            found.append((own, crack, "paired" if crack else "only manual"))
        elif crack:
            found.append(([], crack, "only Replica"))
    return found


def _by_point(image: ReviewedImage, cracks: Sequence[ReviewedCrack], readings: Sequence[Reading]) -> list[Pair]:
    """Each crack goes to the reading whose middle is nearest to it. The middle of a bent crack lies beside it."""
    by_place: dict[tuple[float, ...], Repeats] = defaultdict(list)
    for reading in readings:
        assert reading.middle_px is not None
        by_place[reading.middle_px].append(reading)
    claims = []
    for point, own in by_place.items():
        distances = [_apart_px(crack.trace.path_px, np.array(point)) for crack in cracks]
        apart_px, place = (min(distances), int(np.argmin(distances))) if cracks else (0.0, None)
        reach_px = tolerance_px(image.measured) + SWING * own[0].length_um / image.um_per_px / 2
        claims.append((own, place if apart_px <= reach_px else None, -apart_px))
    return _one_to_one(cracks, claims)


def _apart_px(path_px: Points, point: Points) -> float:
    """From a crack, or from halfway between its tips, which is what a table most often gives."""
    return min(nearest(path_px, point)[1], float(np.hypot(*(path_px[[0, -1]].mean(axis=0) - point))))


def _by_line(image: ReviewedImage, cracks: Sequence[ReviewedCrack], readings: Sequence[Reading]) -> list[Pair]:
    close = LineIndex([crack.trace.path_px for crack in cracks], tolerance_px(image.measured))
    claims = [(own, *_partner(close, own[0].line_px)) for own in _repeats(readings, close)]
    found = _one_to_one(cracks, claims)
    taken = {crack.name for _, crack, _ in found if crack}
    drawn = LineIndex([reading.line_px for reading in readings], close.tolerance_px)
    for crack in cracks:
        if crack.name not in taken and sum(o.of_path for o in drawn.overlaps(crack.trace.path_px)) >= 0.5:
            found.append(([], crack, "split"))
    return found


def _partner(close: LineIndex, path_px: Points) -> tuple[int | None, float]:
    """The line that is the same crack as a path, and how alike the two are."""
    overlaps = [o for o in close.overlaps(path_px) if max(o.of_line, o.of_path) >= 0.5]
    # A line of a few clicks cuts the corners of a winding crack.
    wide_px = SWING * arc_px(path_px)[-1] / 2
    if not any(min(o.of_line, o.of_path) >= 0.5 for o in overlaps) and wide_px > close.tolerance_px:
        wide = LineIndex(close.lines, wide_px).overlaps(path_px)
        overlaps = [o for o in wide if min(o.of_line, o.of_path) >= 0.8] or overlaps
    return (overlaps[0].line, overlaps[0].of_line * overlaps[0].of_path) if overlaps else (None, 0.0)


def _repeats(readings: Sequence[Reading], close: LineIndex) -> list[Repeats]:
    """The lines by crack. One that is traced twice, or in parts that meet, is still one crack."""
    if readings and readings[0].from_mask:  # whose lines are each a crack
        return [[reading] for reading in readings]
    groups: dict[int, Repeats] = {}  # by the position of the longest line
    for position, reading in sorted(enumerate(readings), key=lambda item: -arc_px(item[1].line_px)[-1]):
        line = reading.line_px
        for group in groups.values():
            whole = group[0].line_px
            meet = min(nearest(whole, end)[1] for end in line[[0, -1]]) <= close.tolerance_px
            partner = _partner(close, line)[0] if meet else None
            if meet and _partner(LineIndex([whole], close.tolerance_px), line)[0] is not None:
                if arc_px(whole)[-1] <= _REPEATS_AGREE * arc_px(line)[-1]:  # anything shorter was a false start
                    group.append(reading)
                break
            if partner is not None and partner == _partner(close, whole)[0]:
                group[:] = [replace(reading, path_px=joined(Trace(whole), Trace(line), lambda ends: ends).path_px)]
                break
        else:
            groups[position] = [reading]
    return [groups[position] for position in sorted(groups)]


def _one_to_one(cracks: Sequence[ReviewedCrack], claims: Sequence[tuple[Repeats, int | None, float]]) -> list[Pair]:
    """Each claim has a crack's position and a strength. Of several on one crack, Replica has merged the weaker."""
    winners = {place: own for own, place, _ in sorted(claims, key=lambda claim: claim[2])}
    return [
        (own, None, "only manual")
        if place is None
        else (own, cracks[place], "paired" if winners[place] is own else "merged")
        for own, place, _ in claims
    ]


def _row(
    image: ReviewedImage, repeats: Repeats, usual: Reading, crack: ReviewedCrack | None, measure: str | None
) -> dict[str, Any]:
    """`usual` tells the source and the measure, where the person has no reading of the crack."""
    first = repeats[0] if repeats else replace(usual, label="", path_px=None)
    measure = measure or first.measure
    if measure == "projected" and image.awaits_axis:
        raise OpenQuestionError(axis_question([image.ref.specimen]))
    manual_um = fmean(
        [
            own.length_um if own.path_px is None else getattr(image.lengths_of(Trace(own.path_px)), MEASURES[measure])
            for own in repeats
        ]
        or [0.0]
    )
    replica_um = getattr(crack.lengths, MEASURES[measure]) if crack else 0.0
    # A crack along the load has almost no projected length, and yet is no harder to find.
    chord_um = 0.0 if first.path_px is None else image.lengths_of(Trace(first.path_px)).tip_to_tip_um
    return {
        "specimen": image.ref.specimen,
        "cycles": image.ref.cycles,
        "file": image.ref.file,
        "crack": crack.name if crack else "",
        "source": without_folders(first.source),
        "label": first.label,
        "measure": measure,
        "manual_um": round(manual_um, 4),
        "replica_um": round(replica_um, 4),
        "difference_um": round(replica_um - manual_um, 4),
        "difference_percent": round(100 * (replica_um / manual_um - 1), 3) if round(manual_um, 4) else None,
        "uncertainty_um": crack and round(crack.trace.uncertainty_px * image.um_per_px, 4),
        "manual_path_px": None if first.path_px is None else round(float(arc_px(first.path_px)[-1]), 4),
        "flags": ";".join((*(crack.flags if crack else ()), *image.flags)),
        "readings": len(repeats),
        "size_um": round(max(manual_um, chord_um) if repeats else crack.lengths.tip_to_tip_um if crack else 0.0, 4),
    }
