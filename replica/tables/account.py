"""How a table was read: what each column was taken for, and which rows were left out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from pathlib import PurePath
from typing import Any

from replica.errors import warn
from replica.phrases import counted, some

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")
NOT_USED = "not used"
UNNAMED = "the table"  # how messages refer to a DataFrame

_listeners: ContextVar[tuple[Callable[["Account"], None], ...]] = ContextVar("listeners", default=())


@dataclass(frozen=True)
class Column:
    """One column of a table, as it was read."""

    number: int  # from 1, as a spreadsheet counts
    header: str
    role: str  # NOT_USED if it has none
    unit: str


@dataclass
class Account:
    """A reading's record of itself. Every table that is derived from one source adds to the same."""

    name: str
    numbers: dict[str, int]  # of the source's columns, by header
    roles: dict[str, str] = field(default_factory=dict)  # by header, as are the units
    units: dict[str, str] = field(default_factory=dict)
    stacked: dict[str, str] = field(default_factory=dict)  # the header under which a column's cells were put
    ignored: set[str] = field(default_factory=set)  # the headers that the user set aside
    left_out: dict[str, list[int]] = field(default_factory=dict)  # the lines, by the reason
    kind: str = ""  # what the rows were read as
    rows: int = 0
    question: str = ""  # that stopped the reading

    @property
    def columns(self) -> list[Column]:
        read_as = {header: self.stacked.get(header, header) for header in self.numbers}
        return [
            Column(self.numbers[header], header, self.roles.get(key, NOT_USED), self.units.get(key, ""))
            for header, key in read_as.items()
        ]

    def leave_out(self, lines: Iterable[int], reason: str) -> None:
        """Note some rows that are not used. The reason is a few words."""
        if lines := list(lines):
            self.left_out[reason] = sorted({*self.left_out.get(reason, ()), *map(int, lines)})

    def close(self, kind: str, rows: int) -> None:
        """End the reading, and tell the user of it."""
        self.kind, self.rows = kind, rows
        for listener in _listeners.get():
            listener(self)
        for sentence in self.omissions():
            warn(f"{self.name}: {sentence[0].lower()}{sentence[1:]}")

    def omissions(self, most: int = 6) -> list[str]:
        """A sentence for each reason to leave rows out."""
        return [
            f"{'Rows' if lines[1:] else 'Row'} {some(lines, most)} {'are' if lines[1:] else 'is'} left out ({reason})."
            for reason, lines in self.left_out.items()
        ]

    def as_dict(self) -> dict[str, Any]:
        """As plain data, for JSON."""
        stated = {name: getattr(self, name) for name in ("kind", "rows", "left_out", "question")}
        return {"table": PurePath(self.name).name, "columns": list(map(asdict, self.columns)), **stated}

    def summary(self, most: int = 4) -> str:
        """The columns, in two sentences."""
        uses: dict[str, list[str]] = {}
        for column in self.columns:
            meaning = column.role.replace("_", " ") + (
                f" in {column.unit}" if column.unit not in ("", "cycles") else ""
            )
            uses.setdefault(meaning, []).append(f"“{column.header[:40]}”")
        unused = uses.pop(NOT_USED, None)
        used = "; ".join(f"{some(headers, most)} as {meaning}" for meaning, headers in uses.items())
        rest = f" Not used: {some(unused, 2 * most)}." if unused else ""
        file = "/".join(PurePath(self.name).parts[-2 if self.kind == "image" else -1 :])  # each specimen may have one
        return f"Read {counted(self.rows, self.kind)} from {file}: {used}.{rest}"


@contextmanager
def told_to(listener: Callable[[Account], None], *, alone: bool = False) -> Iterator[None]:
    """Hand the account of each table to `listener`, as soon as it has been read. If `alone`, to no other."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)
