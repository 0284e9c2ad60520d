"""A table whose columns are found by role and read as text, numbers or quantities."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.account import Account
from replica.tables.cells import units
from replica.tables.cells.decimal_marks import decimal_mark, marks_in
from replica.tables.cells.headers import LOGARITHM, is_unit, original, read_header, role_of, spelt, words_of
from replica.tables.cells.names import unified
from replica.tables.cells.notes import noted_unit
from replica.tables.cells.numbers import Cell, Number, as_text, is_missing, is_number, parse, plain_floats, value_of
from replica.tables.cells.row_words import truth_of

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
TableOptions = Mapping[str, Any]  # those of options/tables.py; None is the same as leaving one out

FEWEST_CYCLES = 100  # fatigue tests last longer, so that smaller counts may be thousands
# With no unit, values up to these may be in Replica's own. No metal bears 5000 MPa, and a ΔK of 200 is in MPa√mm.
_LARGEST_OWN = {"stress": 5000, "delta_k": 200}
_IMPERIAL = re.compile(r"(?i)(?:^|[(\[_]|, ?)(?:[µμu]?in|inch(?:es)?|mils?|ksi|psi|lbf?|kips?)\.?(?:[)\]/]|$)")
_UNIT_OPTIONS = {"length": "length", "cycles": "cycles", "stress": "stress", "rate": "length", "delta_k": "stress"}
_OF_EVERY_TABLE = ("valid", "invalid")


@dataclass(frozen=True)
class Table:
    """Cells under unique headers. Methods that read a column return a value for each row, in order."""

    name: str  # how messages refer to it
    cells: pd.DataFrame  # trimmed text, or numbers if the source had them; the index is the line number
    options: TableOptions
    account: Account
    titles: Sequence[Sequence[str]] = ()  # the rows above the headers
    delimiter: str | None = None
    notes: tuple[str, ...] = ()  # the text of its titles, comments and footnotes
    hidden: frozenset[int] = frozenset()  # the lines that a workbook hides or strikes through
    doubtful_mpa: float = 150  # a stress with no unit may be in ksi up to this, and is asked about

    @cached_property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def __len__(self) -> int:
        return len(self.cells)

    def where(self, row: int) -> str:
        """The file and line of a row (counted from 0), to start a message."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {self.cells.index[row]}"

    def rows(self, keep: ArrayLike) -> "Table":
        """The table with only these rows."""
        keep = np.asarray(keep, dtype=bool)
        return self if keep.all() else replace(self, cells=self.cells[keep])

    def without(self, rows: ArrayLike, reason: str) -> "Table":
        """The table without these rows, which its account names."""
        rows = np.asarray(rows, dtype=bool)
        self.account.leave_out(self.cells.index[rows], reason)
        return self.rows(~rows)

    def with_column(self, header: str, cells: ArrayLike) -> "Table":
        """The table with these cells in a column, old or new."""
        column = pd.Series(np.array(cells, dtype=object), index=self.cells.index, dtype=object)
        return replace(self, cells=self.cells.assign(**{header: column}))

    def with_roles(self, **headers: str) -> "Table":
        """The table as if the user had given these roles."""
        return replace(self, options={**self.options, "columns": self._given | headers})

    def check_roles(self, *roles: str) -> None:
        """Refuse a `--column` for any role but these, and a table with no rows."""
        for role in self._given.keys() - {*roles, *_OF_EVERY_TABLE}:
            raise ReplicaError(f"--column {role}=…: this table has no such role. Use one of: {', '.join(roles)}.")
        self.require_rows()

    def require_rows(self) -> None:
        if not len(self):
            why = "".join(f" {sentence}" for sentence in self.account.omissions())
            raise ReplicaError(f"{self.name}: this table has no rows under its headers.{why}")

    @cached_property
    def _given(self) -> dict[str, str]:
        given = self.options.get("columns") or {}
        return {re.sub("[- ]", "_", role.strip().lower()): str(header) for role, header in given.items()}

    def denied(self, role: str) -> bool:
        """Whether the user has said that no column has a role, with `--column ROLE=none`."""
        return self._given.get(role) == "none" and "none" not in self.headers

    def chosen(self, role: str) -> str | None:
        """The column that the user gave for a role."""
        if role not in self._given or self.denied(role):
            return None
        return self.named(self._given[role], "--by" if role == "group" else f"--column {role}=…")

    def named(self, given: str, option: str) -> str:
        """The column that the user means by a header, with or without its unit, or by a number."""
        if given in self.cells.columns:
            return given
        alike = [header for header in self.headers if words_of(header) == words_of(given)]
        alike = alike or [header for header in self.headers if read_header(header).words == words_of(given)]
        for header, number in self.account.numbers.items():
            if not alike and given in (str(number), header):
                alike = [self.account.stacked.get(header, header)]
        if len(alike) != 1 or alike[0] not in self.cells.columns:
            raise ReplicaError(f"{self.name}: this table has no column “{given}” ({option}). {self.listing()}")
        return alike[0]

    def taken(self) -> set[str | None]:
        """The columns that the user gave a role."""
        taken = set()
        for role in self._given:
            with suppress(ReplicaError):  # a missing column is told of where its role is read
                taken.add(self.chosen(role))
        return taken

    def candidates(self, role: str, spelling: str | None = None) -> list[str]:
        """Every column that could have a role: the user's choice, or those with its name or a usual spelling.

        Failing those, a reader may have its own `spelling`, a pattern for headers that mean the role only there.
        """
        if role in self._given:
            return [chosen] if (chosen := self.chosen(role)) else []
        taken, name = self.taken(), words_of(role)
        free = [header for header in self.headers if header not in taken]
        usual = [header for header in free if role_of(header) == role or read_header(header).words == name]
        usual = usual or [header for header in free if words_of(header) == name]
        return usual or [header for header in free if spelling and re.fullmatch(spelling, read_header(header).name)]

    def find(self, role: str, spelling: str | None = None) -> str | None:
        """The one column with a role, or None.

        Several are an error, unless just one bears the role's own name, or they differ only in their unit.
        """
        if not (found := self.candidates(role, spelling)):
            return None
        exact = [header for header in found if words_of(header) == words_of(role)]
        if len(exact) != 1 and not all(self.agree(found[0], other) for other in found[1:]):
            raise self.several(role, found)
        return self.use(exact[0] if len(exact) == 1 else found[0], role)

    def require(self, role: str, spelling: str | None = None) -> str:
        """As `find`, but the column must be there."""
        if header := self.find(role, spelling):
            return header
        raise self.lacks(role)

    def use(self, header: str, role: str) -> str:
        """Note in the account what a column is read as."""
        self.account.roles[header] = role
        return header

    def unused(self) -> list[str]:
        """The columns that have no role so far."""
        return [header for header in self.headers if header not in self.account.roles]

    def agree(self, one: str, other: str) -> bool:
        """Whether two columns hold the same values, but for their units and rounding."""
        own, rival = (self.each(h, value_of, float) * (read_header(h).factor or 1) for h in (one, other))
        return bool(np.isfinite(own).any() and np.allclose(own, rival, 0.01, 0, equal_nan=True))

    def lacks(self, role: str) -> ReplicaError:
        """The error for a role that no column has."""
        return ReplicaError(
            f"{self.name}: no header says which column holds the {role.replace('_', ' ')}. {self.listing()} "
            f"Name it with --column {role}=HEADER."
        )

    def several(self, role: str, headers: Sequence[str]) -> ReplicaError:
        """The error for a role that several columns could have."""
        return ReplicaError(
            f"{self.name}: the {role.replace('_', ' ')} could be in {' or '.join(f'“{h}”' for h in headers[:8])}. "
            f"Choose with --column {role}=HEADER."
        )

    def listing(self) -> str:
        """A sentence that lists the headers."""
        return f"Its columns are {some((f'“{header[:40]}”' for header in self.headers), 20)}."

    def each(self, header: str, read: Callable[[Any], Any], kind: type = object) -> NDArray[Any]:
        """What `read` makes of each cell of a column. It is called once for cells that are alike."""
        codes, cells = pd.factorize(self.cells[header].to_numpy(), use_na_sentinel=False)
        return np.fromiter(map(read, cells.tolist()), dtype=kind, count=len(cells))[codes]

    def words(self, header: str) -> set[str]:
        """The different cells of a column that hold text."""
        if (cells := self.cells[header].to_numpy()).dtype != object:
            return set()
        return {cell for cell in set(cells) if isinstance(cell, str) and cell and not _is_plain_number(cell)}

    def holding(self, header: str, cells: set[str]) -> Mask:
        """The rows that have one of these cells in a column."""
        return self.cells[header].isin(cells).to_numpy() if cells else np.zeros(len(self), dtype=bool)

    def text(self, header: str) -> list[str]:
        """A column as text. Names such as 01 and NA stay as they are."""
        cells = self.each(header, as_text).tolist()
        return cells if role_of(header) == "file" else unified(cells)

    def labels(self, header: str) -> list[str]:
        """A column of names, in which an empty cell continues the one above."""
        return pd.Series([cell or None for cell in self.text(header)], dtype=object).ffill().fillna("").tolist()

    def booleans(self, header: str) -> Mask:
        """A column of true and false, yes and no, or 1 and 0. An empty cell is false."""
        self.refuse(~self.each(header, _is_yes_no, bool), header, "should be true or false")
        return self.each(header, lambda cell: bool(truth_of(cell)), bool)

    def is_yes_no(self, header: str) -> bool:
        """Whether `booleans` can read a column."""
        return all(map(_is_yes_no, self.cells[header].unique().tolist()))

    def is_numeric(self, header: str) -> bool:
        """Whether a column holds any bare number."""
        return any(map(is_number, self.cells[header].unique().tolist()))

    def numbers(self, header: str, *, counts: bool = False, cells: list[Cell] | None = None) -> Floats:
        """A column of plain numbers, NaN where empty. With `counts`, 12,000 is known to be a whole number.

        Here and below, `cells` stand in for the column's own, from which a reader has taken words or marks.
        """
        return self._scaled(header, None, 1.0, cells, counts)

    def percentages(self, header: str) -> tuple[Floats, bool]:
        """A column of plain ratios, and whether its header or its cells gave them in percent."""
        signed = self.each(header, lambda cell: str(cell).endswith("%"), bool)
        bare = self.each(header, lambda cell: cell.rstrip("% \xa0") if isinstance(cell, str) else cell).tolist()
        percent = signed | bool(re.search(r"(?i)%|percent|pct", header))
        return self.numbers(header, cells=bare) / np.where(percent, 100, 1), bool(percent.any())

    def values(self, header: str, quantity: units.Quantity, cells: list[Cell] | None = None) -> Floats:
        """A column in Replica's own unit. Its unit is that of its cells, its header, the options or a note.

        With none, it is asked for, unless the values' size shows it.
        """
        scale = self.unit(header, quantity)
        if scale is None and quantity == "stress":  # the measures of one cycle share their unit
            beside = {units.factor(unit, quantity) for unit in self.account.units.values()} - {None}
            scale = beside.pop() if len(beside) == 1 else None
        if scale is None and quantity in _LARGEST_OWN and self.is_numeric(header):
            least, most = self.doubtful_mpa if quantity == "stress" else 0, _LARGEST_OWN[quantity]
            largest = np.nanmax(np.abs(self._scaled(header, quantity, 1.0, cells)))
            in_inches = any(map(_IMPERIAL.search, [*self.headers, str(self.options.get("length_unit"))]))
            if least < largest <= most and not in_inches:
                own, flag = units.USUAL[quantity][0], f"--{_UNIT_OPTIONS[quantity]}-unit"
                warn(f"{self.name}: “{header}” has no unit and is taken as {own}. If it is not, give {flag}.")
                scale = 1.0
        return self._scaled(header, quantity, scale, cells)

    def lengths_um(self, header: str) -> Floats:
        return self.values(header, "length")

    def stresses_mpa(self, header: str) -> Floats:
        return self.values(header, "stress")

    def cycles(self, header: str, cells: list[Cell] | None = None) -> Floats:
        """A column of cycle counts. Fractions under a plain `cycles` are refused: they are in some larger unit."""
        scale = self.unit(header, "cycles")
        values = self._scaled(header, "cycles", scale or 1.0, cells, counts=scale in (None, 1.0))
        self.refuse(values < 0, header, "is negative")
        if scale is not None:
            return values
        if (largest := np.nanmax(values, initial=0)) < 5000:
            self.refuse(
                np.abs(values - np.round(values)) > 1e-6,
                header,
                "is not a whole number of cycles. If the column is in thousands or millions, give --cycles-unit "
                "kilocycles or megacycles. If not, give --cycles-unit cycles",
            )
        aside = None if role_of(header) else re.search(r"[(\[](.+)[)\]]", original(header))
        if aside and not is_unit(aside[1]) and self.chosen("cycles") == header:
            raise ReplicaError(f"{self.name}: is “{aside[1]}” in “{header}” a multiplier? {_ask(header, 'cycles')}")
        if 0 < largest < FEWEST_CYCLES:
            warn(f"{self.name}: “{header}” ends at {largest:g} cycles. If it is in thousands, give --cycles-unit.")
        return values

    def refuse(self, wrong: Mask, header: str, why: str) -> None:
        """Raise an error that quotes the first wrong cell of a column, if there is one."""
        if wrong.any():
            raise self._fault(int(np.argmax(wrong)) % len(self), header, why)

    def unit(self, header: str, quantity: units.Quantity) -> float | None:
        """The factor to Replica's own unit that the header, the options or a note give."""
        if LOGARITHM.search(spelt(header)):
            raise ReplicaError(f"{self.name}: “{header}” holds logarithms. Add a column of the values themselves.")
        own, kind = self._own_units.get(header), _UNIT_OPTIONS.get(quantity)
        option, flag = (own, "--unit") if own else (self.options.get(f"{kind}_unit"), f"--{kind}-unit")
        given = None if option is None else units.stated_factor(str(option), quantity)
        if option is not None and given is None:
            raise ReplicaError(f"{flag} {option}: no such unit for “{header}”. Use {some(units.USUAL[quantity], 9)}.")
        if own:
            return given
        said = read_header(header)
        if said.unclear or said.quantity not in (None, quantity, "length" if quantity == "rate" else None):
            if given is None:
                raise ReplicaError(f"{self.name}: the unit of “{header}” is not understood. {_ask(header, quantity)}")
            if given == said.factor and not str(option)[0].isdigit() and quantity == kind:
                raise ReplicaError(
                    f"{self.name}: “{header}” seems to include a multiplier, but {flag} {option} has none. Give the "
                    f'unit with a number, as in {flag} "1 {option}".'
                )
            return given
        if given and said.factor and given != said.factor and quantity != "delta_k":
            raise ReplicaError(f"{self.name}: the unit in “{header}” differs from {flag} {option}. Correct one.")
        note, noted = noted_unit(self.notes, quantity)
        if note and not noted and not given and not (said.factor and quantity == "cycles"):
            raise ReplicaError(
                f"{self.name}: the note “{note[:80]}” may give the unit of “{header}”. {_ask(header, quantity)}"
            )
        return said.factor or given or noted

    @cached_property
    def _own_units(self) -> dict[str, str]:
        given = (self.options.get("units") or {}).items()
        return {self.named(str(header), "--unit"): unit for header, unit in given if header not in self.account.ignored}

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        return marks_in(self.cells)

    def _fault(self, row: int, header: str, why: str) -> ReplicaError:
        cell = re.sub(r"[\x00-\x1f]", " ", as_text(self.cells[header].iloc[row : row + 1].tolist()[0]))
        return ReplicaError(f"{self.where(row)}: {f'“{cell[:40]}”' if cell else 'the cell'} under “{header}” {why}.")

    def _scaled(
        self,
        header: str,
        quantity: units.Quantity | None,
        scale: float | None,
        cells: list[Cell] | None,
        counts: bool = False,
    ) -> Floats:
        if cells is None and scale and self.cells[header].dtype == float:  # as the columns of a long log are
            values = _converted(self.cells[header].to_numpy(), scale)
        else:
            cells = self.cells[header].tolist() if cells is None else cells
            plain = plain_floats(cells) if self.options.get("decimal") in (None, ".", "point") else None
            if scale and plain:
                values = _converted(np.array(plain), scale)
            else:
                values = self._parsed(header, quantity, scale, cells, counts)
        self.refuse(np.abs(values) > 1e30, header, "is too large")
        if quantity:
            self.account.units[header] = units.name_of(scale, quantity) if scale else "the unit of each cell"
        return values

    def _parsed(
        self, header: str, quantity: units.Quantity | None, scale: float | None, cells: list[Cell], counts: bool
    ) -> Floats:
        numbers = [parse(cell) for cell in cells]
        given = {"point": ".", "comma": ","}.get(self.options.get("decimal") or "", self.options.get("decimal"))
        mark = given or decimal_mark(
            header, numbers, counts, lambda: self._marks, name=self.name, delimiter=self.delimiter
        )
        values, factors = np.full(len(cells), np.nan), np.ones(len(cells))
        for row, number in enumerate(numbers):
            if number is None and is_missing(cells[row]):
                continue
            own = units.factor(number.unit, quantity) if number and number.unit and quantity else None
            if number is None or (number.unit and own is None):
                formula = str(cells[row]).startswith("=")
                raise self._fault(row, header, "is a formula with no saved result" if formula else "is not a number")
            if (value := number.value(mark if number.ambiguous or given else None)) is None:
                raise self._fault(row, header, _unclear(number, mark))
            if quantity and not (own or scale):
                raise ReplicaError(f"{self.name}: “{header}” has no unit. {_ask(header, quantity)}")
            values[row], factors[row] = value, own or scale or 1.0
        return _converted(values, factors)


def _ask(header: str, quantity: units.Quantity) -> str:
    """The question for a column's unit."""
    flag = f"--{_UNIT_OPTIONS[quantity]}-unit" if quantity in _UNIT_OPTIONS else f'--unit "{header}=UNIT"'
    usual = units.USUAL[quantity]
    return f'Which unit is it in? Give {flag} with one of {some(usual, 9)}, or a multiple like "10 {usual[0]}".'


def _is_plain_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdecimal() or is_number(cell)


def _is_yes_no(cell: Cell) -> bool:
    return cell in ("", "-") or truth_of(cell) is not None


def _converted(values: Floats, factors: Floats | float) -> Floats:
    """Rounded to 15 digits, so that 1.1 mm is exactly 1100 µm and falls on the right side of a phase boundary."""
    with np.errstate(all="ignore"):
        shift = 10.0 ** (14 - np.floor(np.log10(np.abs(products := values * factors))))
        return np.where(
            (np.asarray(factors) != 1) & (shift >= 1) & (shift <= 1e22), np.round(products * shift) / shift, products
        )


def _unclear(number: Number, mark: str | None) -> str:
    if not number.ambiguous:
        return f"is not a number with the decimal mark “{mark}” (--decimal)"
    return (
        f"could be {number.with_point:g} or {number.with_comma:g}. "
        "Give the decimal mark: --decimal point for the first, --decimal comma for the second"
    )
