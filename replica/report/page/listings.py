"""A table as the report shows it: text, cut to a length that a page can hold."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from replica.phrases import without_folders

MOST_ROWS = 300


@dataclass(frozen=True)
class Listing:
    """A table. A header that starts with `#` is that of a column of numbers."""

    headers: list[str]
    rows: list[list[str]]
    total: int
    file: str  # where all the rows are


def listing(rows: Iterable[Any], file: str, columns: dict[str, Callable[[Any], str]]) -> Listing | None:
    """A table without the columns that are empty; None if it has no rows."""
    every = list(rows)
    cells = {header: [show(row) for row in every[:MOST_ROWS]] for header, show in columns.items()}
    cells = {header: column for header, column in cells.items() if any(column)}
    return Listing(list(cells), list(map(list, zip(*cells.values(), strict=True))), len(every), file) if every else None


def settings(values: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Nested settings as lines of `key = value`."""
    for name, value in values.items():
        if isinstance(value, dict):
            yield from settings(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name} = {json.dumps(without_folders(value), ensure_ascii=False)}"
