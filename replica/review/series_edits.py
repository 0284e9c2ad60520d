"""Decisions that bring a crack to every replica of a series: carrying it, restoring it, and following it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Points, Trace
from replica.errors import ReplicaError
from replica.flags import CARRIED, PROVISIONAL, RESTORED
from replica.microscope.limits import BANDED_PIXELS
from replica.phrases import counted
from replica.results.edits.anchors import tolerance_px
from replica.results.edits.decisions import Follow, Identity, Mark, Verdict
from replica.results.edits.frames import between, moved
from replica.results.edits.provisional_traces import AIM, provisional_item
from replica.results.edits.reviewed_cracks import ReviewedCrack, ReviewedImage
from replica.results.records import MeasuredImage
from replica.results.storage.labels import require_unchanged
from replica.review import actions, trace_shapes
from replica.review.draft import Draft, new_identity
from replica.tracking.warps import inside


def _open_to(image: ReviewedImage, name: str | None) -> bool:
    """Whether the image lacks the crack, and nobody has said that it has none."""
    return all(crack.name != name for crack in image.cracks) and image.items.get("verdict") != Verdict("no crack")


def _add(draft: Draft, index: int, trace: Trace, identity: Identity) -> None:
    """Give an image an automatic trace, in place of the pieces of it that were taken for cracks of their own."""
    if (pieces := _pieces(draft, index, trace)) is not None:
        draft.put("auto", trace, pieces, identity=identity, index=index)


def _pieces(draft: Draft, index: int, trace: Trace, name: str | None = None) -> list[ReviewedCrack] | None:
    """The cracks that a trace of the crack `name` would replace; None if they are to stay."""
    overlaps = [(c, overlap) for c, overlap in draft.overlaps(index, trace.path_px) if c.name != name]
    pieces = [crack for crack in draft.state.images[index].cracks if crack.name == name]
    pieces += [crack for crack, overlap in overlaps if overlap.of_line >= 0.8]
    # It may have become part of a longer crack, and a person's own traces are never replaced.
    within = any(overlap.of_path >= 0.5 and overlap.of_line < 0.8 for _, overlap in overlaps)
    return None if within or any(piece.status != "auto" for piece in pieces) else pieces


def _sightings(draft: Draft, stage: str, start: Points) -> Iterator[tuple[int, Trace]]:
    """The crack at a point or along a path of this image, on each replica that shows it, the nearest first."""
    from replica.review.crack_search import CrackSearch

    measurements, source = draft.state.measurements, draft.image.measured
    indices = {draft.state.images[index].ref.file: index for index in draft.series}

    draft.progress(stage, 0, 0)
    options = CrackOptions.model_validate(measurements.provenance.get("settings", {}).get("cracks", {}))
    if options.model and not options.model.is_file():  # as on another computer
        options = options.model_copy(update={"model": None})
    search = CrackSearch(source, [image.measured for _, image in draft.neighbours()], draft.pyramid, options)
    sightings = search.at(start) if start.ndim == 1 else search.along(start)
    for done, (image, trace) in enumerate(sightings, 1):
        draft.progress(stage, done, len(search.others) + (start.ndim == 1))
        if trace is not None:
            draft.found(draft.state.images[indices[image.micrograph.file]], trace)
            yield indices[image.micrograph.file], trace


def carry(draft: Draft, action: actions.OnCrack) -> str:
    """Look for a crack on the replicas that lack it. What is found is automatic until a person accepts it."""
    crack, source = draft.crack(action.crack), draft.image.measured
    registered = {i: image for i, image in draft.neighbours() if between(source, image.measured) is not None}
    if not registered:
        raise ReplicaError("No other replica is aligned with this one. Use Landmarks, or trace the crack on each.")
    lacking = {index for index, image in registered.items() if _open_to(image, crack.name)}
    if not lacking:
        return f"Every aligned replica already has {crack.name}, or is marked as having no crack"
    for index, trace in _sightings(draft, f"Looking for {crack.name}", crack.trace.path_px):
        if index in lacking:
            _add(draft, index, replace(trace, flags=(CARRIED, *trace.flags)), draft.identity(crack.name))
    return f"Found {crack.name} on {len(draft.touched)} of the {len(lacking)} replicas that lacked it"


def restore(draft: Draft, action: actions.Restore) -> str:
    """Count a track that was set aside as a crack, on every replica that has it."""
    tracks = {i: t.trace for i in draft.series for t in draft.state.images[i].set_aside if t.name == action.track}
    if draft.index not in tracks:
        raise ReplicaError(f"{draft.image.ref.file} has no set-aside line {action.track}.")
    taken = {crack.name for crack in draft.image.cracks}
    # It may be the faint beginning of a crack that later replicas have.
    name = next((name for name in draft.names_elsewhere(tracks[draft.index].path_px) if name not in taken), None)
    identity = replace(draft.identity(name) if name else new_identity(), restored=True)
    for index, trace in tracks.items():
        if index == draft.index or _open_to(draft.state.images[index], name):
            _add(draft, index, replace(trace, flags=(RESTORED, *trace.flags)), identity)
    if draft.index not in draft.touched:
        raise ReplicaError(f"{action.track} overlaps a measured crack. To include it, drag that crack's tip over it.")
    return f"Restored {action.track}{f' as {name}' if name else ''} on {counted(len(draft.touched), 'replica')}"


def follow(draft: Draft, action: actions.FollowAt) -> str:
    """Keep a point on the crack that measuring is to follow, and take back only the decisions that would hide it."""
    measurements = draft.state.measurements
    if "options" not in measurements.provenance:
        raise ReplicaError(
            "These results are from an earlier Replica, which did not record its options. Open Run and measure the "
            "images once more. Then click the crack again. Your decisions are kept."
        )
    if draft.image.measured.width_px * draft.image.measured.height_px < BANDED_PIXELS:  # or it would take seconds
        require_unchanged(measurements.folder, draft.image.measured)
    x, y = np.round(np.maximum(draft.inside(action.at), 0), 1).tolist()
    reach_px = AIM * tolerance_px(draft.image.measured)
    deleted = {
        mark.identity.key
        for mark in draft.image.items.values()
        if isinstance(mark, Mark)
        and mark.status == "deleted"
        and trace_shapes.nearest(mark.path_px, np.array([x, y]))[1] <= reach_px
    }
    for index in draft.specimen:
        draft.set("dominant", None, index)
        if index != draft.index:
            draft.set("follow", None, index)
    for index in draft.series:
        items = draft.state.images[index].items
        if index != draft.index and items.get("verdict") == Verdict("no crack"):
            continue
        # Whoever accepted an empty image had not been shown this crack.
        if items.get("verdict") not in (None, Verdict("accepted")):
            draft.set("verdict", Verdict("accepted"), index)
        for item, mark in items.items():
            if isinstance(mark, Mark) and mark.status == "deleted" and mark.identity.key in deleted:
                draft.set(item, None, index)
    draft.suppose(draft.changes.values())  # or a crack that has just come back would be read a second time
    draft.set("follow", Follow(x, y))
    count = _read_at_once(draft, [x, y])
    chose = f"Chose the crack at {x:.0f}, {y:.0f} to follow"
    return f"{chose}, and measured it on {counted(count, 'replica')}" if count else chose


def _read_at_once(draft: Draft, point: list[float]) -> int:
    """Give provisional traces, since measuring a series again can take minutes. Returns on how many replicas."""
    if draft.state.measurements.provenance.get("clicked", {}).get(draft.image.ref.file) == point:
        return 0
    found: dict[int, Trace] = {}
    try:
        for index, trace in _sightings(draft, "Measuring the crack", np.array(point)):
            found[index] = trace
    except ReplicaError:  # an image is gone, of which measuring will tell
        if not found:
            return 0
    else:
        _require_a_crack(draft, found, point)
    if draft.index not in found:
        return 0
    path_px = found[draft.index].path_px
    here = (c.name for c, o in draft.overlaps(draft.index, path_px) if max(o.of_line, o.of_path) >= 0.6)
    name = next(chain(here, draft.names_elsewhere(path_px)), None)
    identity = draft.identity(name) if name else new_identity()
    for index, trace in found.items():
        refused = index != draft.index and not _open_to(draft.state.images[index], None)
        if not refused and (pieces := _pieces(draft, index, trace, name)) is not None:
            flagged = replace(trace, flags=(PROVISIONAL, *trace.flags))
            draft.put("auto", flagged, pieces, identity=identity, index=index, item=provisional_item(point))
    return len(found)


def _require_a_crack(draft: Draft, found: dict[int, Trace], point: list[float]) -> None:
    """Refuse a click on bare surface, or on a line that later replicas lack although they show its place."""
    where, source = f"{point[0]:.0f}, {point[1]:.0f}", draft.image.measured
    if not found:
        raise ReplicaError(f"No crack was found at {where}, so nothing was changed. Click exactly on it, or trace it.")
    if draft.index not in found:
        return
    from replica.tracking.linking.pointed_crack import DENIALS

    def shows_the_place(other: MeasuredImage) -> bool:
        matrix, shape = between(source, other), (other.height_px, other.width_px)
        return matrix is not None and bool(inside(moved(found[draft.index].path_px, matrix), shape).all())

    later = sorted(
        (image.measured.micrograph.cycles, index)
        for index, image in draft.neighbours()
        if image.measured.micrograph.cycles > source.micrograph.cycles and shows_the_place(image.measured)
    )
    if later and not any(index in found for _, index in later[:DENIALS]):
        raise ReplicaError(
            f"The line at {where} is not on the next replicas, so it is probably dirt. Nothing was changed. "
            "If it is a crack, trace it."
        )


def stop_following(draft: Draft, _action: actions.OnImage) -> str:
    """Take back the specimen's point to follow."""
    for index in draft.specimen:
        draft.set("follow", None, index)
    return "Stopped following the crack that was clicked"
