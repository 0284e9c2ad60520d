"""Measuring without seeing the automatic result. These readings serve `replica compare` and change no length."""

from collections.abc import Sequence

from replica.cracks.traces import Points, Trace
from replica.errors import ReplicaError
from replica.results.edits.decisions import BlindReading, as_line
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.review import actions, trace_shapes
from replica.review.crack_edits import drawn
from replica.review.draft import Draft


def reading(image: ReviewedImage, who: str) -> BlindReading | None:
    """One person's reading of an image. Nobody is shown another's."""
    value = image.items.get(f"blind:{who}")
    return value if isinstance(value, BlindReading) else None


def paths(image: ReviewedImage, who: str) -> dict[str, Points]:
    """One person's traces on an image, by the names that the page shows."""
    found = reading(image, who)
    return {f"B{number}": path for number, path in enumerate(found.paths_px if found else (), 1)}


def _keep(draft: Draft, lines: Sequence[Points] | None) -> None:
    draft.set(f"blind:{draft.who}", None if lines is None else BlindReading(draft.who, tuple(map(as_line, lines))))


def _holding(draft: Draft, name: str) -> dict[str, Points]:
    lines = paths(draft.image, draft.who)
    if name not in lines:
        raise ReplicaError(f"{draft.image.ref.file} has no trace {name}.")
    return lines


def trace(draft: Draft, action: actions.Draw) -> str:
    """Add a trace."""
    _keep(draft, [*paths(draft.image, draft.who).values(), drawn(draft, action)])
    return "Traced a crack blind"


def move_tip(draft: Draft, action: actions.MoveTip) -> str:
    """Move a tip of one's own trace."""
    lines = _holding(draft, action.crack)
    moved = trace_shapes.with_tip(Trace(lines[action.crack]), action.end, draft.inside(action.to), draft.connect)
    _keep(draft, list((lines | {action.crack: moved.path_px}).values()))
    return f"Moved a tip of {action.crack}"


def delete(draft: Draft, action: actions.OnCrack) -> str:
    """Take back a trace. Without its last one the image is unread again, which is not the same as crack-free."""
    _keep(draft, [line for name, line in _holding(draft, action.crack).items() if name != action.crack] or None)
    return f"Deleted {action.crack}"


def no_crack(draft: Draft, _action: actions.OnImage) -> str:
    """Say that one sees no crack."""
    _keep(draft, [])
    return "Saw no crack"
