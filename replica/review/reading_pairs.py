"""Finding, for each manual reading, the crack that Replica measured."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from replica.cracks.traces import Points, Trace, arc_px
from replica.errors import OpenQuestionError, warn
from replica.flags import FACTS, axis_question, without
from replica.phrases import without_folders
from replica.results.edits.anchors import LineIndex, tolerance_px
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.review.manual_readings import Reading

MEASURES = {"projected": "projected_um", "path": "path_um", "tip-to-tip": "tip_to_tip_um"}
COLUMNS = (
    *("specimen", "cycles", "file", "crack", "source", "label", "measure", "outcome"),
    *("manual_um", "replica_um", "difference_um", "difference_percent", "uncertainty_um", "manual_path_px", "flags"),
)
_REPEATS_AGREE = 1.3  # the longest over the shortest


def pairs(state: Reviewed, readings: Sequence[Reading], measure: str | None, reviewed: bool) -> list[dict[str, Any]]:
    """A row of `COLUMNS` for each reading of a usable image."""
    groups: dict[tuple[int, str], list[Reading]] = defaultdict(list)
    for reading in readings:
        groups[reading.index, reading.source].append(reading)
    rows: list[dict[str, Any]] = []
    for (index, _), group in sorted(groups.items()):
        image = state.images[index]
        if not image.usable:
            warn(f"{image.ref.file}: is excluded or unreadable, so its manual lengths are left out.")
            continue
        cracks = image.cracks if reviewed else _automatic(image)
        dominant = [names.get(image.ref.specimen) for names in (state.dominant, state.measurements.dominant)]
        drawn = _along(image, cracks, [reading for reading in group if reading.path_px is not None])
        numbers = [reading for reading in group if reading.path_px is None]
        _doubt_repeats(image, numbers)
        typed = _by_name(cracks, numbers, dominant)
        rows += (_row(image, reading, crack, measure or reading.measure) for reading, crack in (*drawn, *typed))
    return rows


def _doubt_repeats(image: ReviewedImage, readings: Sequence[Reading]) -> None:
    """Lengths under one name are taken as repeated readings of one crack."""
    by_label: dict[str, list[float]] = defaultdict(list)
    for reading in readings:
        by_label[reading.label].append(reading.length_um)
    if any(max(lengths_um) > _REPEATS_AGREE * min(lengths_um) for lengths_um in by_label.values()):
        raise OpenQuestionError(
            f"{image.ref.file}: its manual lengths differ too widely to be of one crack. Which crack is each of? "
            "Name them in a `crack` column."
        )


def _automatic(image: ReviewedImage) -> list[ReviewedCrack]:
    """The cracks as they were found, at the same scale and load axis as the manual lines are measured with."""
    return [
        ReviewedCrack(
            crack.name, crack.trace, image.lengths_of(crack.trace), "auto", without(crack.trace.flags, *FACTS)
        )
        for crack in image.measured.cracks
    ]


def _along(
    image: ReviewedImage, cracks: Sequence[ReviewedCrack], readings: Sequence[Reading]
) -> Iterator[tuple[Reading, ReviewedCrack | None]]:
    close = LineIndex([crack.trace.path_px for crack in cracks], tolerance_px(image.measured))

    def alike(lines: LineIndex, path_px: Points) -> int | None:
        return next((o.line for o in lines.overlaps(path_px) if min(o.of_line, o.of_path) >= 0.5), None)

    for reading in readings:
        assert reading.path_px is not None
        found = alike(close, reading.path_px)
        # A line of a few clicks cuts the corners of a winding crack.
        if found is None and (wide_px := 0.15 * arc_px(reading.path_px)[-1]) > close.tolerance_px:
            found = alike(LineIndex(close.lines, wide_px), reading.path_px)
        if found is None:
            found = close.best(reading.path_px)
        yield reading, None if found is None else cracks[found]


def _by_name(
    cracks: Sequence[ReviewedCrack], readings: Sequence[Reading], dominant: Sequence[str | None]
) -> Iterator[tuple[Reading, ReviewedCrack | None]]:
    """Our own names are taken at their word. Otherwise the person's longest crack is the dominant, and so on down."""
    named = {crack.name: crack for crack in cracks}
    labels = {reading.label for reading in readings}
    rest = sorted(
        (crack for crack in cracks if crack.name not in labels),
        key=lambda crack: (*(crack.name != name for name in dominant), -crack.lengths.projected_um),
    )
    for reading in sorted(readings, key=lambda reading: -reading.length_um):
        if reading.label not in named and rest:
            named[reading.label] = rest.pop(0)
        yield reading, named.get(reading.label)


def _row(image: ReviewedImage, reading: Reading, crack: ReviewedCrack | None, measure: str) -> dict[str, Any]:
    if measure == "projected" and image.awaits_axis:
        raise OpenQuestionError(axis_question([image.ref.specimen]))
    path = reading.path_px
    manual_um = reading.length_um if path is None else getattr(image.lengths_of(Trace(path)), MEASURES[measure])
    replica_um = getattr(crack.lengths, MEASURES[measure]) if crack else 0.0
    seen = path is not None or manual_um > 0
    return {
        "specimen": image.ref.specimen,
        "cycles": image.ref.cycles,
        "file": image.ref.file,
        "crack": crack.name if crack else "",
        "source": without_folders(reading.source),
        "label": reading.label,
        "measure": measure,
        "outcome": ("paired" if seen else "only Replica") if crack else ("only manual" if seen else "no crack"),
        "manual_um": round(manual_um, 4),
        "replica_um": round(replica_um, 4),
        "difference_um": round(replica_um - manual_um, 4),
        "difference_percent": round(100 * (replica_um / manual_um - 1), 3) if manual_um else None,
        "uncertainty_um": crack and round(crack.trace.uncertainty_px * image.um_per_px, 4),
        "manual_path_px": None if path is None else round(float(arc_px(path)[-1]), 4),
        "flags": ";".join((*(crack.flags if crack else ()), *image.flags)),
    }
