"""Whether 1,234 is a thousand or a little over one, from the evidence of its table."""

from collections.abc import Callable

import pandas as pd

from replica.errors import warn
from replica.tables.cells.headers import read_header, role_of
from replica.tables.cells.numbers import Number, marks_shown, parse


def decimal_mark(
    header: str,
    numbers: list[Number | None],
    counts: bool,
    evidence: Callable[[], tuple[set[str], set[str]]],
    *,
    name: str,
    delimiter: str | None,
) -> str | None:
    """The mark by which to read 1,234 or 1.234 in this column; None if nothing in the table settles it."""
    separators = {number.separator for number in numbers if number and number.ambiguous}
    if not separators:
        return None
    if shown := marks_shown(numbers):
        return shown.pop() if len(shown) == 1 else None
    if len(separators) > 1:
        return None
    separator = separators.pop()
    other = "," if separator == "." else "."
    elsewhere, in_counts = evidence()
    if counts:
        doubtful = separator in elsewhere or (separator == "." and delimiter == "," and not elsewhere)
        if separator == "." and not (doubtful or elsewhere):
            warn(f"{name}: the points in “{header}” are read as thousands separators. If not, give --decimal.")
        return None if doubtful else other
    # 816 beside 1.234 looks like thousands.
    mixed = any(number and not number.ambiguous and 100 <= (number.with_point or 0) < 1000 for number in numbers)
    mixed &= not (delimiter == "," and read_header(header).quantity == "cycles")
    if len(elsewhere) == 1 and not (mixed and separator in elsewhere and delimiter != ","):
        return elsewhere.pop()
    if mixed:
        return other if in_counts == {separator} else None
    if in_counts == {other}:
        return separator
    return "." if separator == "." and delimiter != ";" and not elsewhere and not in_counts else None


def marks_in(cells: pd.DataFrame) -> tuple[set[str], set[str]]:
    """The decimal marks that a table proves, and the separators in its cycle counts."""
    shown: set[str] = set()
    in_counts: set[str] = set()
    for header in cells.columns[:50]:
        role = role_of(header)
        if role not in ("specimen", "crack", "file"):
            numbers = [parse(cell) for cell in cells[header].iloc[:5000].tolist()]
            shown |= marks_shown(numbers)
            if role in ("cycles", "cycles_to_failure") and read_header(header).factor is None:
                in_counts |= {number.separator for number in numbers if number and number.ambiguous}
    return shown, in_counts
