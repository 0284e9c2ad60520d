"""The words that say of a row that it is no test or reading, and those for yes and no."""

import re

from replica.tables.cells.numbers import as_text
from replica.tables.cells.units import folded

YES = ("true", "yes", "y", "t", "1", "x", "wahr", "ja", "vrai", "oui", "j", "si", "sí", "✓", "✔")
NO = ("false", "no", "n", "f", "0", "falsch", "nein", "faux", "non", "✗", "✘")

MEAN = re.compile(
    r"(?i)(?:(?:arithmetic|geometric|log) )?(?:mean|average|avg|mittelwert|median)"
    r"(?: (?:values?|life|of|at|for|\d\d+)\b.*| ?\(.*\))?[:.]?"
)
_SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|min(?:imum)?|max(?:imum)?|count|variance|cov|c\.?v"
    r"|s\.?d|std|std?\.? ?dev|standard (?:deviation|error)|合计|合計|итого)[:.]?(?: ?\(.*\))?"
)
# `Discarded the first replica` is about something else.
INVALID = re.compile(
    r"(?i)(?<!not )\b(?:invalid|not valid|non-?valid|test void|voided|ungültig|do not use"
    r"|(?:excluded?|discard(?:ed)?|rejected|omit(?:ted)?)(?! (?!from|due|because|as\b|by\b|-|\()))\b"
)
SUSPECT = re.compile(r"(?i)grip|thread|clamp|overload|power|slip(?! band)|error|fault|wrong|suspect|outlier|doubt|\?")


def is_summary(cell: object) -> bool:
    """Whether a cell is a label such as `Average` or `Total`."""
    return isinstance(cell, str) and bool(MEAN.fullmatch(cell) or _SUMMARY.fullmatch(cell))


def truth_of(cell: str | float) -> bool | None:
    """What a cell says, if it is a word for yes or no."""
    word = re.sub(r"[\s_]|(?<=\D)-|[.,]0+$", "", folded(as_text(cell))).rstrip(".!")
    return True if word in YES else False if word in NO else None
