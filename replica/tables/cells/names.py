"""Names as people type them: with any kind of space, or as a ditto mark."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from replica.errors import ReplicaError
from replica.tables.cells.numbers import Row

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
_DITTO_MARKS = frozenset(
    (*'"“”„″〃↑', "''", '""', '" "', "’’", ",,", '-"-', '- " -', "-''-", '—"—', "-//-", "-„-", "-«-", "-»-", "同上")
)
_DITTO_WORDS = (
    *("ditto", "ditto.", "do.", "-do-", "dto.", "dito", "idem", "id.", "ibid", "ibid.", "dgl.", "desgl.", "s.o."),
    *("same", "same as above", "as above", "as before", "see above", "unchanged", "no change", "cont.", "(cont.)"),
    *("то же", "々"),
)
_DITTOS = _DITTO_MARKS | {spelt for word in _DITTO_WORDS for spelt in (word, word.capitalize(), word.upper())}


def name_key(name: str) -> str:
    """What is left of a name when the differences that nobody can see are taken out."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).split())


def unified(names: Sequence[str]) -> list[str]:
    """The names, with those that look alike in one spelling: the plain one if it is among them."""
    spellings = {name: name_key(name) for name in dict.fromkeys(names)}
    chosen: dict[str, str] = {}
    for name, key in spellings.items():
        chosen.setdefault(key, key if key in spellings else name)
    return [chosen[spellings[name]] for name in names]


def continues(name: str) -> bool:
    """Whether a cell in a column of names is no name, and so stands for the one above."""
    return name == "do" or not name.strip(" \"'`´’“”„-–—=|^↑↓…")


def has_dittos(cells: Iterable[object]) -> bool:
    return not _DITTOS.isdisjoint(cells)


def fill_dittos(rows: Sequence[Row], name: str) -> None:
    """Put the cell above in place of each ditto mark."""
    for at, (line, row) in enumerate(rows):
        if not has_dittos(row):
            continue
        for column, cell in enumerate(row):
            if at and cell in _DITTOS:
                row[column] = rows[at - 1][1][column]
            elif cell in _DITTO_MARKS:
                raise ReplicaError(f"{name}, line {line}: the ditto mark {cell} has nothing above it. Fill it in.")
