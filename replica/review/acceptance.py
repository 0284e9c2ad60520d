"""Accepting what an image shows. A flagged crack is accepted only once the person has looked at it."""

from dataclasses import replace

from replica import flags
from replica.cracks.traces import Trace
from replica.phrases import counted
from replica.results.edits.decisions import Verdict
from replica.results.edits.reviewed_cracks import ReviewedCrack
from replica.review import actions
from replica.review.draft import Draft

_LOOK_AGAIN = (flags.CARRIED, flags.RESTORED, flags.PROVISIONAL, flags.NEW_SINCE_REVIEW, flags.CHANGED_SINCE_REVIEW)
_AT_A_GLANCE = 5  # flagged cracks, for a caller that does not say which were looked at


def looked_at(crack: ReviewedCrack) -> Trace:
    """A crack's trace without the flags that only ask for a person's look."""
    return replace(crack.trace, flags=flags.without(crack.flags, *_LOOK_AGAIN) + crack.facts)


def is_open(crack: ReviewedCrack) -> bool:
    """Whether accepting a crack would change anything."""
    return crack.status == "auto" or flags.without(crack.flags, *_LOOK_AGAIN) != crack.flags


def _accept(draft: Draft, crack: ReviewedCrack) -> None:
    if is_open(crack):
        draft.put("accepted" if crack.status == "auto" else crack.status, looked_at(crack), [crack])


def accept(draft: Draft, action: actions.Accept) -> str:
    """Accept the image as it is shown, but for the flagged cracks that have not been looked at."""
    flagged = {crack.name for crack in draft.image.cracks if crack.flags and is_open(crack)}
    glanced = flagged if len(flagged) <= _AT_A_GLANCE else ()
    unseen = flagged - set(glanced if action.looked_at is None else action.looked_at)
    for crack in draft.image.cracks:
        if crack.name not in unseen:
            _accept(draft, crack)
    if unseen:
        return f"Accepted all except {counted(len(unseen), 'flagged crack')} that you have not looked at"
    if draft.image.items.get("verdict") in (None, Verdict("accepted")):
        draft.set("verdict", Verdict("accepted" if draft.image.cracks else "accepted without cracks"))
    return "Accepted"


def accept_crack(draft: Draft, action: actions.OnCrack) -> str:
    """Accept one crack and leave the others unreviewed."""
    _accept(draft, draft.crack(action.crack))
    return f"Accepted {action.crack}"
