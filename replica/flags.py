"""Every flag, with its meaning for the review page, the report and the manual.

A flag is a short phrase, optionally followed by `: detail`.
"""

import math
from collections.abc import Iterable

SCALE_TOLERANCE = 0.02
_UNEQUAL_SHRINKAGE = 0.01  # replicas shrink unequally, so a long crack that stands still may read this much shorter

EXPLANATIONS: dict[str, str] = {}


def _flag(name: str, meaning: str) -> str:
    EXPLANATIONS[name] = meaning
    return name


FAINT_TIP = _flag(
    "faint tip", "The crack fades out gradually, so its end is uncertain. Raise the contrast and check both tips."
)
HIDDEN_TIP = _flag("hidden tip", "A bubble or dirt covers an end of the crack, which may go on beneath it.")
OUT_OF_FOCUS = _flag("out of focus", "The image is blurred here, so fine tips are lost and the length may be short.")
SHRINKING = _flag(
    "shrinking", "The crack reads shorter on the later of two replicas. Cracks do not heal: one of the two is misread."
)
LEAVES_THE_FIELD = _flag(
    "leaves the field", "The crack touches the border of the image or region, so the length is a lower bound."
)
WEAK_REGISTRATION = _flag(
    "weak registration", "Few surface marks tie this replica to the others. Blink to check that the spot is the same."
)
NOT_REGISTERED = _flag(
    "not registered", "The replica matches no other, so it was measured alone. A scratch may pass for a crack."
)
SCALE_DISAGREES = _flag(
    "scale disagrees", "The surface marks give another scale than the calibration. Check the objective."
)
DOUBTFUL_SCALE = _flag(
    "doubtful scale", "The sources of the scale disagree, or it is implausible. Check it against a known distance."
)
TILE_DOES_NOT_FIT = _flag(
    "tile does not fit", "One tile of this mosaic matches no other and is measured apart, so a crack may be cut."
)
TILES_FIT_POORLY = _flag(
    "tiles fit poorly", "The tiles of this mosaic disagree where they overlap, which can lengthen or break a crack."
)
SEEN_ONCE = _flag("seen once", "No other replica shows this crack. It may be dirt or a flaw in the replica.")
NAME_ASSUMED = _flag(
    "name assumed", "With no registration to go by, the longest crack was taken for the one that is being followed."
)
CRACK_NOT_FOUND = _flag(
    "crack not found",
    "An earlier replica shows a crack that this one lacks, and cracks do not heal. Trace it, or exclude the image.",
)
LOAD_AXIS_ASSUMED = _flag(
    "load axis assumed", "Registration could not carry the load axis here. If the replica lies turned, set the axis."
)
LOAD_AXIS_NEEDED = _flag(
    "load axis needed",
    "No load axis was given, and the crack runs along the assumed one. Set the axis to get its length across the load.",
)
STARTS_AT_AN_OLD_MARK = _flag(
    "starts at an old mark", "The crack runs through a mark that was there at 0 cycles. If it is a notch, name it so."
)
DOUBTFUL_JOIN = _flag(
    "doubtful join", "Two pieces were taken for one crack on weak evidence. If they are two, split the trace."
)
DOUBTFUL_BREAK = _flag(
    "doubtful break", "Another trace may continue this crack beyond a gap. If they are one crack, join the two."
)
SMOOTH_END = _flag(
    "smooth end", "One end is smoother than the rest of the crack, and may follow a fibre or a scratch. Check that tip."
)
FOLLOWED_BY_LOOK = _flag(
    "followed by its look", "The network did not see this end of the crack that you clicked. Check where it stops."
)
DOUBTFUL_CRACK = _flag(
    "doubtful crack", "This crack may be a scratch or a mark of the surface. Delete it if it is one."
)
CRACK_SET_ASIDE = _flag(
    "crack set aside",
    "A doubtful track that was left out could be the dominant crack. Show it in review, and restore it if it is one.",
)
AT_ZERO_CYCLES = _flag(
    "at 0 cycles", "The image is from before any load, so what was found is probably a mark on the surface."
)
UNREADABLE = _flag("unreadable", "The file could not be read. The replica counts as neither cracked nor crack-free.")
EXCLUDED = _flag("excluded", "The image was left out in review. The replica counts as neither cracked nor crack-free.")
CARRIED = _flag("carried", "Found by following a crack that was traced on another replica. Nobody has accepted it yet.")
PROVISIONAL = _flag(
    "provisional", "A first reading of the crack that was clicked. It is replaced once the images are measured again."
)
RESTORED = _flag(
    "restored", "A track that was set aside, and then restored in review. Nobody has accepted it here yet."
)
ALIGNED_BY_LANDMARKS = _flag(
    "aligned by landmarks", "It was measured alone and placed on the others in review. A scratch may pass for a crack."
)
NEW_SINCE_REVIEW = _flag("new since review", "A later run found this crack on an image that had already been accepted.")
CHANGED_SINCE_REVIEW = _flag(
    "changed since review", "A later run found a much longer crack here, or turned the load axis. Look again."
)


def axis_question(specimens: Iterable[str]) -> str:
    """What to ask where `load axis needed` stands."""
    names = ", ".join(dict.fromkeys(specimens))
    return (
        f"Which way was the load on {names}? The longest crack runs along the axis that was assumed, so its "
        "length across the load is not known. Give --load-axis horizontal, vertical or an angle, or set the load axis "
        "under Set up, and run again. For one replica that lies turned, set its axis in review. If the crack does run "
        "along the axis, as in torsion, give --length tip-to-tip."
    )


# Only results of release 0.2 have this one.
_flag("gap in the trace", "The crack cannot be seen over part of its path. Check that it is one crack and not two.")

# Facts are stored among a trace's flags, but are shown apart, since they are no reason to look.
STARTS_AT_A_NOTCH = "starts at a notch"
TIP_FROM_A_CLOSE_UP = "tip from a close-up"
FACTS = (STARTS_AT_A_NOTCH, TIP_FROM_A_CLOSE_UP)


def phrase(flag: str) -> str:
    """A flag without its detail."""
    return flag.partition(":")[0].strip()


def explain(flag: str) -> str:
    """What a flag means and what to do about it; empty if the phrase has to speak for itself."""
    return EXPLANATIONS.get(phrase(flag), "")


def detailed(name: str, detail: str) -> str:
    """A flag with free text as its detail, kept to one line and free of the separator."""
    detail = " ".join(detail.replace(";", ",").split())
    return f"{name}: {detail}" if detail else name


def without(flags: Iterable[str], *phrases: str) -> tuple[str, ...]:
    """The flags other than those named."""
    return tuple(flag for flag in flags if phrase(flag) not in phrases)


def shrinking(earlier_um: tuple[float, float], later_um: tuple[float, float]) -> tuple[str, str] | None:
    """The flags of two readings, each a length and its uncertainty, if the later is shorter than can be explained."""
    loss_um = earlier_um[0] - later_um[0]
    if loss_um <= math.hypot(earlier_um[1], later_um[1]) + _UNEQUAL_SHRINKAGE * later_um[0]:
        return None
    by = f"{SHRINKING}: {loss_um:.1f} um"
    return f"{by} longer than on the replica after", f"{by} shorter than on the replica before"
