"""What measuring a study with another recipe would change, with all its decisions still in force."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, groupby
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
_MOST_IMAGES = 40  # no further field is begun after so many, or a large study would take as long as measuring it
_SAME_LENGTH = 0.02  # the share by which an image's longest crack may move and count as unchanged


def changes(bench: Bench, results: Path, recipe: Recipe, labels: Sequence[Labels]) -> tuple[list[dict[str, Any]], str]:
    """A record of each image that would change, and a sentence about them all."""
    state, taught = reviewed(results), {own.micrograph.file for own in labels}
    jobs = bench.jobs(results, (), recipe)
    jobs.sort(key=lambda job: taught.isdisjoint(micrograph.file for micrograph in job.micrographs))
    counts = accumulate((len(job.micrographs) for job in jobs), initial=0)
    jobs = [job for job, done in zip(jobs, counts, strict=False) if done < _MOST_IMAGES]
    fields = bench.run(results, jobs, "Seeing what would change")
    fields.sort(key=lambda field: field.images[0].micrograph.specimen)
    by_specimen = groupby(fields, lambda field: field.images[0].micrograph.specimen)
    images = tuple(image for _, own in by_specimen for image in named(list(own)))
    replay = Replay(IndexedRun(replace(state.measurements, images=images)), state.specimens, state.decisions, ())
    after = {image.ref.file: image for image in replay.state(replay.specimens, {}).images}
    records = [_change(image, after[image.ref.file]) for image in state.images if image.ref.file in after]
    changed = [
        own
        for own in records
        if own["gone"]
        or own["new"]
        or abs(own["longest_after_um"] - own["longest_um"]) > _SAME_LENGTH * own["longest_um"]
    ]
    gone, new = (sum(own[kind] for own in changed) for kind in ("gone", "new"))
    looked = counted(len(records), "image") + ("" if len(records) == len(state.images) else " that were tried")
    if not changed:
        return [], f"Nothing would change on the study's {looked}."
    return (
        changed,
        f"On {len(changed)} of the study's {looked}, {counted(gone, 'trace')} would go and {new} would be added.",
    )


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
