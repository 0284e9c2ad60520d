"""Numbers as people type them, and the evidence that a column gives of its decimal mark."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from replica.tables.cells.units import plain

Cell = str | float | bool
"""Text is trimmed, and empty where the cell is. Only workbooks and DataFrames give the other kinds."""

Row = tuple[int, list[Cell]]
"""A line number from 1, and its cells."""

MISSING = frozenset(("", "-", "--", "---", ".", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "<na>"))

_SIMPLE = re.compile(r"-?[0-9]{1,15}(\.(?:[0-9]{1,2}|[0-9]{4,20}))?")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9](?:[0-9.,']|[ _](?=[0-9]))*)"
    r"(?:[eE](?P<e>[-+]?[0-9]{1,3})| ?[x×*·] ?10 ?(?:\^|\*\*)(?P<power>[-+]?[0-9]{1,3}))?"
    r" ?(?P<unit>(?:[^\W\d_]|\")[^\s\d]*2?)?"
)
_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]")
_PROVES_POINT = re.compile(r"\.(?:[0-9]{1,2}|[0-9]{4,})[\neE]")
_BARE_POWER = re.compile(r"10\^([-+]?[0-9]{1,2})")


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    """Digits with `mark` before any fraction, grouped in threes or the Indian way, or not at all."""
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}([{other} '_])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    indian = rf"|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}" if other == "," else ""
    return re.compile(rf"(?:{whole}{indian})(?:[{mark}][0-9]*)?")


_WITH_POINT, _WITH_COMMA = _spelling(".", ","), _spelling(",", ".")


@dataclass(frozen=True, slots=True)
class Number:
    """A cell's value if the decimal mark is a point, and if it is a comma; None where that reading is impossible."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""

    @property
    def ambiguous(self) -> bool:
        """True of 1,234 and 1.234."""
        return None not in (self.with_point, self.with_comma) and self.with_point != self.with_comma

    @property
    def separator(self) -> str:
        """The mark in an ambiguous number."""
        return "." if abs(self.with_point or 0) < abs(self.with_comma or 0) else ","

    def value(self, mark: str | None) -> float | None:
        """The value with this decimal mark or, with none, the only value that it can have."""
        if mark is None:
            return None if self.ambiguous else self.with_comma if self.with_point is None else self.with_point
        return self.with_point if mark == "." else self.with_comma


def as_text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it: 3, not 3.0."""
    return cell if isinstance(cell, str) else str(cell) if isinstance(cell, int) else f"{cell:.15g}"


def size_of(cell: object) -> float:
    """A cell's number, taken as a whole one where it could be; 0 if it has none."""
    number = parse(cell)
    return max(number.with_point or 0, number.with_comma or 0) if number else 0


def value_of(cell: object) -> float:
    """A cell's number, with a point as its decimal mark where both would do; NaN if it has none."""
    if type(cell) is float:
        return cell
    number = parse(cell) or Number(None, None)
    return next((value for value in (number.with_point, number.with_comma) if value is not None), math.nan)


def is_missing(cell: object) -> bool:
    """Whether a cell of a numeric column says that there is no value."""
    return isinstance(cell, str) and plain(cell).lower() in MISSING


def parse(cell: object) -> Number | None:
    """The finite number in a cell, with any unit after it; None if it holds something else."""
    if not isinstance(cell, str):
        exact = isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300
        return Number(float(cell), float(cell)) if exact else None  # type: ignore[arg-type]
    if simple := _SIMPLE.fullmatch(cell):
        return Number(float(cell), None if simple[1] else float(cell))
    text = plain(cell).strip().removeprefix("'")
    if len(text) > 80:
        return None
    if power := _BARE_POWER.fullmatch(text):
        text = f"1e{power[1]}"
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    digits, exponent = found["digits"], found["e"] or found["power"]
    readings: list[float | None] = []
    for mark, spelling in ((".", _WITH_POINT), (",", _WITH_COMMA)):
        bare = re.sub(f"[^0-9{mark}]", "", digits)
        possible = spelling.fullmatch(digits) and not (exponent and bare != digits)
        value = float(f"{found['sign']}{bare.replace(',', '.')}e{exponent or 0}") if possible else math.inf
        readings.append(value if math.isfinite(value) else None)
    return Number(readings[0], readings[1], found["unit"] or "") if readings != [None, None] else None


def plain_floats(cells: list[Any]) -> list[float] | None:
    """A column's values if it is written as programs write it, with no doubt about its decimal point; else None."""
    kinds = set(map(type, cells))
    if kinds == {str}:
        text = "\n".join(cells) + "\n"
        if _NOT_PLAIN.search(text) or ("." in text and not _PROVES_POINT.search(text)):
            return None
    elif not kinds <= {int, float, str} or not all(is_missing(cell) for cell in cells if type(cell) is str):
        return None
    try:
        return [math.nan if cell in MISSING else float(cell) for cell in cells]
    except (ValueError, OverflowError):
        return None


def is_number(cell: object) -> bool:
    """Whether a cell holds a number and nothing else."""
    number = parse(cell)
    return number is not None and not number.unit


def marks_shown(numbers: Iterable[Number | None]) -> set[str]:
    """The decimal marks that these numbers prove: 1,5 proves a comma, and 1,234,567 a point."""
    return {
        "." if number.with_comma is None else ","
        for number in numbers
        if number and None in (number.with_point, number.with_comma)
    }
