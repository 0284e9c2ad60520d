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
HIDDEN_TIP = _flag("hidden tip", "A bubble or dirt covers one end. The crack may continue under it.")
OUT_OF_FOCUS = _flag("out of focus", "The image is blurred here. Fine tips are lost, so the length may be too short.")
SHRINKING = _flag(
    "shrinking", "The crack is shorter on a later replica. One of the two lengths is wrong, so check both."
)
LEAVES_THE_FIELD = _flag(
    "leaves the field", "The crack touches the border of the image or region. It may be longer than this."
)
WEAK_REGISTRATION = _flag(
    "weak registration", "Few surface marks match the other replicas. Use Blink to check that this is the same place."
)
NOT_REGISTERED = _flag(
    "not registered", "This replica matches no other, so it was measured alone. A scratch may be mistaken for a crack."
)
SCALE_DISAGREES = _flag(
    "scale disagrees", "The surface marks give a different scale from the calibration. Check the objective."
)
DOUBTFUL_SCALE = _flag(
    "doubtful scale", "The scale is unlikely, or its sources disagree. Check it against a known distance."
)
TILE_DOES_NOT_FIT = _flag(
    "tile does not fit",
    "One tile of this mosaic matches no other. It was measured alone, so a crack may be cut in two.",
)
TILES_FIT_POORLY = _flag(
    "tiles fit poorly", "The tiles of this mosaic do not match well. A crack may be too long, or broken."
)
SEEN_ONCE = _flag("seen once", "No other replica shows this crack. It may be dirt or a flaw in the replica.")
NAME_ASSUMED = _flag(
    "name assumed", "This replica is not registered. Its longest crack was assumed to be the one that is followed."
)
NAMED_BY_LENGTH = f"{NAME_ASSUMED}: it is the longest crack on a replica that is not registered"
CRACK_NOT_FOUND = _flag(
    "crack not found", "An earlier replica shows a crack that is missing here. Trace it, or exclude the image."
)
LOAD_AXIS_ASSUMED = _flag(
    "load axis assumed", "The load axis could not be copied from another replica. If this one is rotated, set its axis."
)
LOAD_AXIS_NEEDED = _flag(
    "load axis needed", "The crack runs along the assumed load axis, so that axis is probably wrong. Set the load axis."
)
STARTS_AT_AN_OLD_MARK = _flag(
    "starts at an old mark",
    "The crack crosses a mark that was there at 0 cycles. If that is a notch, mark it in Set up.",
)
DOUBTFUL_JOIN = _flag(
    "doubtful join", "Two pieces were joined into one crack, but they may be two cracks. If so, use Split."
)
DOUBTFUL_BREAK = _flag(
    "doubtful break", "Another trace may continue this crack after a gap. If they are one crack, use Join."
)
SMOOTH_END = _flag(
    "smooth end", "One end is smoother than the rest, and may follow a fibre or a scratch. Check that tip."
)
FOLLOWED_BY_LOOK = _flag(
    "followed by its look", "The network missed this end, so it was traced by its contrast alone. Check where it stops."
)
DOUBTFUL_CRACK = _flag("doubtful crack", "This may be a scratch or another surface mark. If so, delete it.")
CRACK_SET_ASIDE = _flag(
    "crack set aside",
    "A rejected track could be the dominant crack. Show it with Set aside, and restore it if it is a crack.",
)
AT_ZERO_CYCLES = _flag("at 0 cycles", "The image was taken before any loading, so this is probably a surface mark.")
UNREADABLE = _flag("unreadable", "The file could not be read, so this replica is left out of the analysis.")
EXCLUDED = _flag("excluded", "The image was excluded in review, so this replica is left out of the analysis.")
CARRIED = _flag("carried", "This trace was found from your trace on another replica. Check it and accept it.")
PROVISIONAL = _flag(
    "provisional", "This is a quick first trace of the crack that you clicked. The next run replaces it."
)
RESTORED = _flag("restored", "This track was set aside, and you restored it. Check it on this replica and accept it.")
ALIGNED_BY_LANDMARKS = _flag(
    "aligned by landmarks",
    "This replica was measured alone and aligned by hand. A scratch may be mistaken for a crack.",
)
NEW_SINCE_REVIEW = _flag("new since review", "A later run found this crack after you had accepted the image. Check it.")
CHANGED_SINCE_REVIEW = _flag(
    "changed since review", "A later run found a much longer crack here, or changed the load axis. Check it again."
)


def axis_question(specimens: Iterable[str]) -> str:
    """What to ask where `load axis needed` stands."""
    names = ", ".join(dict.fromkeys(specimens))
    return (
        f"Which way was the load on {names}? The longest crack runs along the assumed load axis, so its length across "
        "the load is not known. Set the load axis under Set up in the app, or give --load-axis horizontal, vertical or "
        "an angle. Then run again. If only one replica is rotated, set its axis in Review. If the crack really runs "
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
