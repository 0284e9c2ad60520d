"""Decisions about cracks. Each function gathers its changes in a draft and says in words what it did."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replica.cracks.traces import Points, Trace, arc_px
from replica.errors import ReplicaError
from replica.phrases import counted
from replica.results.edits.anchors import tolerance_px
from replica.results.edits.decisions import Dominant, Identity, Mark, Verdict
from replica.results.edits.frames import between
from replica.results.edits.reviewed_cracks import ReviewedCrack
from replica.review import actions, trace_shapes
from replica.review.acceptance import looked_at
from replica.review.draft import Draft, mark_of, new_identity

_POINTING_PX = 2.0  # the uncertainty given to a length whose tips a person set


def _edited(crack: ReviewedCrack) -> str:
    return "manual" if crack.status == "manual" else "edited"


def _merge(
    draft: Draft, status: str, new: Trace, old: Sequence[ReviewedCrack], identity: Identity | None = None
) -> None:
    """Put one trace in place of some cracks. The first keeps its name, and the others have joined it."""
    draft.put(status, new, old, identity=identity, joined=tuple(draft.identity(crack.name) for crack in old[1:]))


def no_crack(draft: Draft, _action: actions.OnImage) -> str:
    """Say that the image is crack-free, whatever this or a later run finds on it."""
    for crack in draft.image.cracks:
        draft.put("deleted", crack.trace, [crack])
    draft.set("verdict", Verdict("no crack"))
    return "Marked as having no crack"


def reset(draft: Draft, _action: actions.OnImage) -> str:
    """Take back every decision about the image's cracks."""
    for item, value in draft.image.items.items():
        if isinstance(value, Mark | Verdict):
            draft.set(item, None)
    return "Restored the automatic traces"


def move_tip(draft: Draft, action: actions.MoveTip) -> str:
    """Put a tip where the person dropped it. The uncertainty stays, since the other tip may be the doubtful one."""
    crack = draft.crack(action.crack)
    trace = trace_shapes.with_tip(looked_at(crack), action.end, draft.inside(action.to), draft.connect)
    # A tip is often drawn on over a piece that was taken for a crack of its own.
    beside = _along(draft, crack.trace.path_px)
    pieces = [other for other in _along(draft, trace.path_px) if other not in beside and other.name != crack.name]
    if any(piece.name == draft.state.dominant.get(draft.image.ref.specimen) for piece in pieces):
        _merge(draft, _edited(crack), trace, _by_seniority(draft, [crack, *pieces]))
    else:
        _merge(draft, _edited(crack), trace, [crack, *pieces])
    return f"Moved a tip of {crack.name}" + "".join(f", and joined {piece.name}" for piece in pieces)


def _along(draft: Draft, path_px: Points) -> list[ReviewedCrack]:
    """The image's cracks that a path runs along: for nearly all their length, or nearly all its own."""
    return [
        crack
        for crack, overlap in draft.overlaps(draft.index, path_px)
        if overlap.of_line >= 0.8 or (overlap.of_path >= 0.8 and overlap.of_line >= 0.3)
    ]


def drawn(draft: Draft, action: actions.Draw) -> Points:
    """The line that the person's clicks describe."""
    points = trace_shapes.checked(draft.inside(action.points))
    return draft.connect(points) if action.follow else points


def trace(draft: Draft, action: actions.Draw) -> str:
    """Add a crack, in place of any that it runs along; or add the missing end of one."""
    path = drawn(draft, action)
    new = Trace(path, uncertainty_px=_POINTING_PX)
    reach_px = max(action.aim_px or 0, (1 if action.aim_px else 2) * tolerance_px(draft.image.measured))
    reach_px += 0.01 * arc_px(path)[-1]  # a long crack is also a wide one
    covered = _along(draft, path)
    covered += [c for c in draft.image.cracks if c not in covered and trace_shapes.runs_along(path, c.trace, reach_px)]
    if summary := _extend(draft, path, covered, reach_px):
        return summary
    name = _missing_crack(draft, path, covered)
    # Where the dominant crack was lost among pieces with other names, tracing it gives it back its own.
    lost = name == draft.state.dominant.get(draft.image.ref.specimen) and name not in (None, *(c.name for c in covered))
    if not lost and sum(arc_px(crack.trace.path_px)[-1] for crack in covered) >= 0.2 * arc_px(path)[-1]:
        _merge(draft, "manual", new, covered := _by_seniority(draft, covered))
        return f"Traced again in place of {', '.join(crack.name for crack in covered)}"
    if name is None and covered:
        name = covered[0].name
    draft.put(
        "manual", new, [*covered, *_deleted_as(draft, name)], identity=draft.identity(name) if name else new_identity()
    )
    return f"Traced {name or 'a new crack'}"


def add_lines(draft: Draft, lines: Sequence[tuple[int, Points]]) -> int:
    """Make a manual trace of each line, on the image of its position. Returns how many had to be left out.

    A line of two points gives only the tips, so the best path between them is traced.
    """
    left = 0
    for index in sorted({index for index, _ in lines}, reverse=True):
        here = Draft(draft.state, draft.run, index, draft.who, draft.pyramid)
        here.changes, taken = draft.changes, set[str]()
        for line in (line for on, line in lines if on == index):
            path = here.inside(line)
            fits = here.image.usable and np.abs(path - line).max() <= tolerance_px(here.image.measured)
            along = _along(here, path := here.connect(path) if fits and len(path) == 2 else path)
            if not fits or arc_px(path)[-1] < 1 or any(crack.status != "auto" for crack in along):
                left += 1
                continue
            covered = sorted((c for c in along if c.name not in taken), key=lambda crack: -crack.lengths.path_um)
            name = covered[0].name if covered else _missing_crack(here, path)
            identity = None if covered else here.identity(name) if name and name not in taken else new_identity()
            _merge(here, "manual", Trace(path, uncertainty_px=_POINTING_PX), covered, identity)
            taken |= {name or "", *(crack.name for crack in covered)}
        here.suppose(draft.changes.values())  # so that the earlier replicas' lines take these cracks' names
        draft.state = here.state
    return left


def _extend(draft: Draft, path_px: Points, covered: Sequence[ReviewedCrack], reach_px: float) -> str:
    """Add a path to the crack whose missing end it is, and say so. If there is no such crack, say nothing."""
    near = [crack for crack, _ in draft.overlaps(draft.index, path_px, reach_px / tolerance_px(draft.image.measured))]
    for crack in sorted(near, key=lambda crack: -crack.lengths.path_um):
        pieces = [other for other in covered if other is not crack]
        longest = all(piece.lengths.path_um <= crack.lengths.path_um for piece in pieces)
        if longest and (whole := trace_shapes.extended(looked_at(crack), path_px, reach_px)):
            parent, *children = _by_seniority(draft, [crack, *pieces])
            _merge(draft, _edited(crack), whole, [parent, *children])
            return f"Extended {parent.name}" + "".join(f", and joined {child.name}" for child in children)
    return ""


def _deleted_as(draft: Draft, name: str | None) -> list[ReviewedCrack]:
    """The automatic crack of that name, if it was deleted here, so that its length stays beside the new one."""
    if any(crack.name == name for crack in draft.image.cracks):
        return []
    return [
        ReviewedCrack(old.name, old.trace, draft.image.lengths_of(old.trace), "auto", (), automatic=(old,))
        for old in draft.image.measured.cracks
        if old.name == name
    ]


def _missing_crack(draft: Draft, path_px: Points, freed: Sequence[ReviewedCrack] = ()) -> str | None:
    """The crack of the series that this image lacks, and that a new path is."""
    taken = {crack.name for crack in draft.image.cracks} - {crack.name for crack in freed}
    automatic = draft.run.automatic[draft.index]
    here = [automatic.image.cracks[o.line].name for o in automatic.lines.overlaps(path_px) if o.of_line >= 0.5]
    for names in (draft.names_elsewhere(path_px), here):
        if name := next((name for name in names if name not in taken), None):
            return name
    # With no registration to go by, the only crack of an image is taken for the one that is being followed.
    dominant = draft.state.dominant.get(draft.image.ref.specimen)
    showing = [image for _, image in draft.neighbours() if any(crack.name == dominant for crack in image.cracks)]
    unplaced = all(between(draft.image.measured, image.measured) is None for image in showing)
    return dominant if showing and unplaced and not taken else None


def _by_seniority(draft: Draft, cracks: Sequence[ReviewedCrack]) -> list[ReviewedCrack]:
    """Cracks that become one, starting with that whose name stays, which is dominant from now on if any of them was.

    It is the longer on the replica before, unless the dominant crack goes on under its own name on a later one.
    """
    dominant, cycles = draft.state.dominant.get(draft.image.ref.specimen), draft.image.ref.cycles
    before = next((image.cracks for _, image in draft.neighbours() if image.ref.cycles < cycles), ())
    before_um = {crack.name: crack.lengths.projected_um for crack in before}
    later = {crack.name for _, image in draft.neighbours() if image.ref.cycles > cycles for crack in image.cracks}

    def seniority(crack: ReviewedCrack) -> tuple[bool, float, float]:
        return crack.name == dominant and dominant in later, before_um.get(crack.name, -1), crack.lengths.projected_um

    parent, *children = sorted(cracks, key=seniority, reverse=True)
    if any(child.name == dominant for child in children):
        _make_dominant(draft, parent)
    return [parent, *children]


def delete(draft: Draft, action: actions.OnCrack | actions.DeleteSeveral) -> str:
    """Delete one crack or several, here or on every replica."""
    wanted = action.cracks if isinstance(action, actions.DeleteSeveral) else [action.crack]
    indices, names = _scope(draft, action.name), set(wanted)
    found = [(index, crack) for index in indices for crack in draft.state.images[index].cracks if crack.name in names]
    if not found:
        raise ReplicaError(f"There is no crack {wanted[0]} to delete.")
    for index, crack in found:
        draft.put("deleted", crack.trace, [crack], index=index)
    what = action.crack if isinstance(action, actions.OnCrack) else counted(len({c.name for _, c in found}), "crack")
    where = f" on {counted(len(draft.touched), 'replica')}" if action.name.endswith("everywhere") else ""
    return f"Deleted {what}{where}"


def _scope(draft: Draft, action_name: str) -> Sequence[int]:
    """The images that an action is for. Everywhere includes those that are left out."""
    indices = draft.series if action_name.endswith("everywhere") else [draft.index]
    if len(indices) > 1:
        draft.with_excluded()
    return indices


def keep_only(draft: Draft, action: actions.OnCrack) -> str:
    """Delete all other cracks, here or on every replica. Those that later become part of this one stay."""
    kept = {draft.crack(action.crack).name}
    for index in reversed(_scope(draft, action.name)):
        cracks = draft.state.images[index].cracks
        for crack in cracks:
            if crack.name not in kept:
                draft.put("deleted", crack.trace, [crack], index=index)
        kept |= {child for crack in cracks if crack.name in kept for child in crack.joined}
    return f"Kept {action.crack} and deleted {counted(len(draft.changes), 'other trace')}"


def split(draft: Draft, action: actions.Split) -> str:
    """Cut a crack in two. The part that bears its name on the nearest replica keeps it, or else the longer."""
    crack = draft.crack(action.crack)
    parts = trace_shapes.split(looked_at(crack), np.array(action.at))
    kept, other = sorted(
        parts,
        key=lambda part: (next(draft.names_elsewhere(part.path_px), None) == crack.name, arc_px(part.path_px)[-1]),
        reverse=True,
    )
    taken = {crack.name for crack in draft.image.cracks}
    name = next((name for name in draft.names_elsewhere(other.path_px) if name not in taken), None)
    draft.put(_edited(crack), kept, [crack])
    draft.put(_edited(crack), other, [crack], identity=draft.identity(name) if name else new_identity(), beside=True)
    return f"Split {crack.name}"


def join(draft: Draft, action: actions.Join) -> str:
    """Make one crack of two."""
    if action.crack == action.other:
        raise ReplicaError("Choose another crack to join it to.")
    parent, child = _by_seniority(draft, [draft.crack(action.crack), draft.crack(action.other)])
    whole = trace_shapes.joined(looked_at(parent), looked_at(child), draft.connect)
    _merge(draft, "edited", whole, [parent, child])
    return f"Joined {child.name} to {parent.name}"


def rename(draft: Draft, action: actions.Rename) -> str:
    """Say which crack of the series a trace is."""
    crack = draft.crack(action.crack)
    if any(other.name == action.to for other in draft.image.cracks):
        raise ReplicaError(f"This image already has a crack {action.to}. Delete it first, or join the two cracks.")
    mark = mark_of(draft.image, crack)
    identity = draft.identity(action.to) if action.to else new_identity()
    shown = replace(crack.trace, flags=crack.flags + crack.facts)
    draft.put("manual" if mark and mark.status == "manual" else "edited", shown, [crack], identity=identity)
    return f"Renamed {crack.name} to {action.to}" if action.to else f"Made {crack.name} a new crack"


def dominant(draft: Draft, action: actions.OnCrack) -> str:
    """Choose the crack whose lengths feed the specimen's rates."""
    _make_dominant(draft, draft.crack(action.crack))
    return f"Made {action.crack} the dominant crack"


def _make_dominant(draft: Draft, crack: ReviewedCrack) -> None:
    for index in draft.specimen:
        draft.set("dominant", None, index)
    draft.set("dominant", Dominant(draft.identity(crack.name)))
