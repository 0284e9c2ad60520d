"""What measuring a study with another recipe would change, with all its decisions still in force."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from math import isclose
from pathlib import Path
from typing import Any

from replica.measuring.folder_plan import named
from replica.phrases import counted
from replica.results.edits.anchors import IndexedRun, LineIndex, tolerance_px
from replica.results.edits.replay import Replay
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.results.storage.folder import reviewed
from replica.review.trace_shapes import simplified
from replica.settings import Recipe
from replica.training.labels import Labels
from replica.training.lessons import Bench

CHANGE_COLUMNS = ["file", "gone", "new", "longest_um", "longest_after_um"]
_SAME_LENGTH = 0.02  # the share by which an image's longest crack may move and count as unchanged


def changes(bench: Bench, results: Path, recipe: Recipe, labels: Sequence[Labels]) -> tuple[list[dict[str, Any]], str]:
    """A record of each image that would change, and a sentence about them all."""
    state, own_labels = reviewed(results), [own for own in labels if own.source == results]
    fields = bench.run(results, bench.jobs(results, own_labels, recipe), "Seeing what would change")
    by_specimen = groupby(fields, lambda field: field.images[0].micrograph.specimen)
    images = tuple(image for _, own in by_specimen for image in named(list(own)))
    replay = Replay(IndexedRun(replace(state.measurements, images=images)), state.specimens, state.decisions, ())
    after = {image.ref.file: image for image in replay.state(replay.specimens, {}).images}
    records = [_change(image, after[image.ref.file]) for image in state.images if image.ref.file in after]
    changed = [own for own in records if own["gone"] or own["new"] or _is_resized(own)]
    gone, new = (sum(own[kind] for own in changed) for kind in ("gone", "new"))
    looked = counted(len(records), "image")
    if len(records) < len(state.images):
        looked += f" (Replica tried only these of the {len(state.images)})"
    if not changed:
        return [], f"The lesson would change nothing on the study's {looked}."
    return changed, (
        f"The lesson would change {len(changed)} of the study's {looked}. "
        f"It would remove {counted(gone, 'trace')} and add {new}."
    )


def _is_resized(change: dict[str, Any]) -> bool:
    return not isclose(change["longest_um"], change["longest_after_um"], rel_tol=_SAME_LENGTH)


def _change(before: ReviewedImage, after: ReviewedImage) -> dict[str, Any]:
    def lacking(one: ReviewedImage, other: ReviewedImage) -> list[Any]:
        there = LineIndex([crack.trace.path_px for crack in other.cracks], tolerance_px(one.measured))
        paths = (crack.trace.path_px for crack in one.cracks if there.best(crack.trace.path_px) is None)
        return [simplified(path, there.tolerance_px / 4).round().tolist() for path in paths]

    gone, new = lacking(before, after), lacking(after, before)
    longest_um, longest_after_um = (
        round(max((crack.lengths.tip_to_tip_um for crack in image.cracks), default=0.0), 2) for image in (before, after)
    )
    row = before.ref.file, len(gone), len(new), longest_um, longest_after_um
    return dict(zip(CHANGE_COLUMNS, row, strict=True)) | {"gone_px": gone, "new_px": new}
