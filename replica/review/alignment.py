"""Aligning two replicas by landmarks, and giving the cracks that then lie on each other one name."""

from collections.abc import Sequence
from dataclasses import replace
from math import hypot

import numpy as np

from replica import flags
from replica.errors import ReplicaError
from replica.phrases import counted
from replica.results.edits.anchors import LineIndex, tolerance_px
from replica.results.edits.decisions import Identity, Landmarks, Mark, as_line
from replica.results.edits.frames import between, moved
from replica.results.edits.landmarks import LandmarkFit, aligned, fits, tied_to
from replica.results.records import MeasuredImage
from replica.review import actions
from replica.review.draft import Draft, new_identity

_MOST_MISFIT = 0.01  # of the image's diagonal
_COMPARED = 3  # replicas on each side of the break


def align(draft: Draft, action: actions.Align) -> str:
    """Put this replica, and those that are registered to it, in the frame of another."""
    images = {index: draft.state.images[index].measured for index in draft.series}
    readable = (index for index in images if images[index].unreadable is None)
    there = next((index for index in readable if images[index].micrograph.file == action.other), None)
    if there is None:
        raise ReplicaError(f"This series has no readable image {action.other}.")
    moving, fixed = tied_to(images, draft.index), tied_to(images, there)
    if there in moving:
        raise ReplicaError(f"{action.other} is aligned with this replica already.")
    if len(action.here) != len(action.there):
        raise ReplicaError("Click the same marks on both replicas, in the same order.")
    other = draft.state.images[there].ref
    landmarks = Landmarks(other, as_line(action.here), as_line(action.there))
    fit = _sound_fit(landmarks, images[draft.index], images[there])
    draft.set(f"landmarks:{other.sha256[:12]}", landmarks)
    placed = aligned(images, draft.index, there, landmarks, ())
    names = _same_cracks(draft, placed, _nearest(draft, moving, draft.index), _nearest(draft, fixed, there), fit)
    if not names and all(_nearest(draft, side, there) for side in (moving, fixed)):
        raise ReplicaError(
            "Nothing was aligned, because with these marks no crack lies at the same place on both replicas. Check "
            "that you clicked the same marks. If you did, first delete the traces that are not cracks."
        )
    _rename(draft, moving, fixed, names)
    matched = f"and matched {counted(len(names), 'crack')}" if names else "but no shared crack confirms this"
    return f"Aligned with {action.other} to {fit.residual_px:.1f} px, {matched}"


def _sound_fit(landmarks: Landmarks, here: MeasuredImage, there: MeasuredImage) -> LandmarkFit:
    best, mirrored = fits(landmarks, here, there)
    if not 1 / 30 < best.zoom < 30 or best.residual_px > _MOST_MISFIT * hypot(here.width_px, here.height_px):
        raise ReplicaError("The marks do not fit each other. Click the same marks on both replicas, in the same order.")
    if mirrored.residual_px < 2 * best.residual_px + tolerance_px(here):
        raise ReplicaError(
            "The marks lie almost on one line, so a face-down replica cannot be recognised. Add a mark off that line."
        )
    return best


def _nearest(draft: Draft, side: Sequence[int], to: int) -> list[int]:
    cracked = [index for index in side if draft.state.images[index].cracks]
    return sorted(cracked, key=lambda index: abs(draft.series.index(index) - draft.series.index(to)))[:_COMPARED]


def _same_cracks(
    draft: Draft, placed: dict[int, MeasuredImage], moving: Sequence[int], fixed: Sequence[int], fit: LandmarkFit
) -> dict[str, str]:
    """The cracks of the moving side that lie on one of the fixed side, and that one's name."""
    names: dict[str, str] = {}
    for there in fixed:
        theirs = draft.state.images[there].cracks
        reach_px = 2 * (tolerance_px(placed[there]) + fit.residual_px * fit.zoom)
        lines = LineIndex([crack.trace.path_px for crack in theirs], reach_px)
        for here in moving:
            matrix = between(placed[here], placed[there])
            assert matrix is not None
            for crack in sorted(draft.state.images[here].cracks, key=lambda crack: -crack.lengths.path_um):
                overlaps = [] if crack.name in names else lines.overlaps(moved(crack.trace.path_px, matrix))
                alike = (theirs[o.line].name for o in overlaps if max(o.of_line, o.of_path) >= 0.6)
                if name := next((name for name in alike if name not in names.values()), None):
                    names[crack.name] = name
    return names


def _rename(draft: Draft, moving: Sequence[int], fixed: Sequence[int], names: dict[str, str]) -> None:
    """Across the break, a shared name was only assumed. Now it is confirmed, or else it is taken back."""
    theirs = {crack.name for index in fixed for crack in draft.state.images[index].cracks}
    identities: dict[str, Identity] = {old: draft.identity(new, among=fixed) for old, new in names.items()}
    for index in (*moving, *fixed):
        for crack in draft.state.images[index].cracks:
            trace = replace(crack.trace, flags=flags.without(crack.flags, flags.NAME_ASSUMED) + crack.facts)
            if index in moving and names.get(crack.name, crack.name in theirs) not in (False, crack.name):
                identity = identities.setdefault(crack.name, new_identity())
                draft.put(crack.status, trace, [crack], identity=identity, index=index)
            elif crack.name in names.values() and flags.NAME_ASSUMED in map(flags.phrase, crack.flags):
                draft.put(crack.status, trace, [crack], index=index)


def take_back_names(draft: Draft) -> None:
    """Give the specimen's cracks the names that they had before any alignment. Later edits of their traces stay."""
    aligned_by = [change for step in draft.state.decisions if step.action == "align" for change in step.changes]
    for change in reversed(aligned_by):
        index, given = draft.run.locate(change.image), change.after
        if index is None or index not in draft.specimen or not isinstance(given, Mark):
            continue
        pending = draft.changes.get((index, change.item))
        now = pending.after if pending else draft.state.images[index].items.get(change.item)
        if not isinstance(now, Mark) or now.identity.key != given.identity.key:
            continue
        if now.status == given.status and np.array_equal(now.path_px, given.path_px):
            draft.set(change.item, change.before, index)
        elif isinstance(was := change.before, Mark):
            draft.set(change.item, replace(now, identity=was.identity, inherits=was.inherits), index)
        else:
            draft.set(change.item, replace(now, inherits=True), index)
