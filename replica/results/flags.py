"""What each flag means, for the review page, the report and the manual.

A flag is a short phrase, optionally followed by `: detail`.
"""

from collections.abc import Iterable

EXPLANATIONS = {
    "faint tip": "The crack fades out gradually, so its end is uncertain. Raise the contrast and check both tips.",
    "hidden tip": "A bubble or dirt covers an end of the crack, which may go on beneath it.",
    "out of focus": "The image is blurred here, so fine tips are lost and the length may be short.",
    "shrinking": "The crack is shorter than on the replica before. Cracks do not heal: one of the two is misread.",
    "leaves the field": "The crack reaches the edge of the image, so the length is a lower bound.",
    "weak registration": "Few surface marks tie this replica to the others. Blink to check that the spot is the same.",
    "not registered": "The replica matches no other, so it was measured alone. A scratch may pass for a crack.",
    "scale disagrees": "The surface marks give another scale than the calibration. Check the objective.",
    "seen once": "No other replica shows this crack. It may be dirt or a flaw in the replica.",
    "unreadable": "The file could not be read. The replica counts as neither cracked nor crack-free.",
    "excluded": "The image was left out in review. The replica counts as neither cracked nor crack-free.",
    "carried": "Found by following a crack that was traced on another replica. Nobody has accepted it yet.",
    "new since review": "A later run found this crack on an image that had already been accepted.",
    "changed since review": "A later run found a much longer crack where a decision had been made. Look again.",
}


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
