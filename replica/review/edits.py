"""Which function carries out each action, and what a decision does to the lengths."""

from collections.abc import Callable, Iterable
from typing import Any

from replica.errors import ReplicaError
from replica.results.edits.decisions import LengthChange
from replica.results.edits.reviewed_cracks import Reviewed
from replica.review import acceptance, actions, alignment, blind_edits, crack_edits, image_edits, series_edits
from replica.review.draft import Draft

Edit = Callable[[Draft, Any], str]

_ON_CRACKS: dict[str, Edit] = {
    "accept": acceptance.accept,
    "accept crack": acceptance.accept_crack,
    "no crack": crack_edits.no_crack,
    "move tip": crack_edits.move_tip,
    "trace": crack_edits.trace,
    "delete": crack_edits.delete,
    "delete several": crack_edits.delete,
    "keep only": crack_edits.keep_only,
    "keep only everywhere": crack_edits.keep_only,
    "split": crack_edits.split,
    "join": crack_edits.join,
    "rename": crack_edits.rename,
    "dominant": crack_edits.dominant,
    "carry": series_edits.carry,
    "restore": series_edits.restore,
    "follow": series_edits.follow,
    "align": alignment.align,
}
_BLIND: dict[str, Edit] = {
    "blind trace": blind_edits.trace,
    "blind move tip": blind_edits.move_tip,
    "blind delete": blind_edits.delete,
    "blind no crack": blind_edits.no_crack,
}
_EDITS: dict[str, Edit] = {
    **_ON_CRACKS,
    **_BLIND,
    "delete everywhere": crack_edits.delete,
    "delete several everywhere": crack_edits.delete,
    "stop following": series_edits.stop_following,
    "reset": crack_edits.reset,
    "reset calibration": image_edits.reset_calibration,
    "exclude": image_edits.exclude,
    "include": image_edits.exclude,
    "note": image_edits.note,
    "dismiss": image_edits.dismiss,
    "scale": image_edits.scale,
    "load axis": image_edits.load_axis,
}


def apply(draft: Draft, action: actions.Action, *, blind: bool) -> str:
    """Gather an action's changes in a draft, and say in words what it does."""
    if blind != (action.name in _BLIND):
        raise ReplicaError(
            "In blind mode you can only trace." if blind else "Click Blind first: this works only in blind mode."
        )
    image = draft.image
    if image.measured.unreadable is not None and (blind or action.name in _ON_CRACKS):
        raise ReplicaError(f"{image.ref.file} could not be read.")
    if image.excluded and action.name in _ON_CRACKS:
        raise ReplicaError(f"{image.ref.file} is excluded. Include it first.")
    return _EDITS[action.name](draft, action)


def length_changes(before: Reviewed, after: Reviewed, touched: Iterable[int]) -> tuple[LengthChange, ...]:
    """For the log: each crack of these images whose length or status differs."""
    changes = []
    for index in dict.fromkeys(touched):
        old, new = (
            {crack.name: (round(crack.lengths.projected_um, 4), crack.status) for crack in state.images[index].cracks}
            for state in (before, after)
        )
        for name in old | new:
            if old.get(name) != new.get(name):
                lengths = (readings[name][0] if name in readings else None for readings in (old, new))
                changes.append(LengthChange(before.images[index].ref.file, name, *lengths))
    return tuple(changes)
