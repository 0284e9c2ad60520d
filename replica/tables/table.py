"""A table whose columns are found by role and read as text, numbers or quantities."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from replica.errors import ReplicaError, warn
from replica.tables.cells import units
from replica.tables.cells.decimal_marks import decimal_mark
from replica.tables.cells.headers import LOGARITHM, is_unit, original, read_header, role_of, spelt, words_of
from replica.tables.cells.names import unified
from replica.tables.cells.notes import noted_unit, notes_in
from replica.tables.cells.numbers import Number, as_text, is_missing, is_number, parse, plain_floats
from replica.tables.cells.outcome_words import only_outcome

Floats = NDArray[np.float64]
TableOptions = Mapping[str, Any]  # those of options/tables.py; None is the same as leaving one out
Spelling = str | re.Pattern[str]  # of a header: its words, or a pattern that its `spelt` form holds

YES = ("true", "yes", "y", "t", "1", "x", "wahr", "ja", "vrai", "oui", "j", "si", "sí", "✓", "✔")
NO = ("false", "no", "n", "f", "0", "falsch", "nein", "faux", "non", "✗", "✘")

FEWEST_CYCLES = 100  # fatigue tests last longer, so that smaller counts may be thousands
_LARGEST_MPA = 5000  # above the strength of any metal
_IMPERIAL = re.compile(r"(?i)(?:^|[(\[_]|, ?)(?:in|inch(?:es)?|mils?|ksi|psi|lbf?|kips?)\.?(?:[)\]/]|$)")


@dataclass(frozen=True)
class Table:
    """Cells under unique headers. Methods that read a column return a value for each row, in order."""

    name: str  # how messages refer to it
    cells: pd.DataFrame  # trimmed text, or numbers if the source had them; the index is the line number
    options: TableOptions
    titles: Sequence[Sequence[str]] = ()  # the rows above the headers
    delimiter: str | None = None
    notes: Sequence[str] = ()  # the text of its titles, comments and footnotes

    @property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def __len__(self) -> int:
        return len(self.cells)

    def where(self, row: int) -> str:
        """The file and line of a row (counted from 0), to start a message."""
        return f"{self.name}, {'line' if self.delimiter else 'row'} {self.cells.index[row]}"

    def rows(self, keep: Sequence[bool] | NDArray[np.bool_]) -> "Table":
        """The table with only these rows."""
        return replace(self, cells=self.cells[np.asarray(keep, dtype=bool)])

    def with_column(self, header: str, cells: Sequence[object]) -> "Table":
        """The table with these cells in a column, old or new."""
        column = pd.Series(np.array(cells, dtype=object), index=self.cells.index, dtype=object)
        return replace(self, cells=self.cells.assign(**{header: column}))

    def without_notes(self) -> "Table":
        """The table with the rows of plain text that follow its last number moved to its notes."""

        def is_note(row: list[object]) -> bool:
            outcome = any(map(only_outcome, row)) and all(re.match(r"\w|$", str(cell)) for cell in row)
            return not (outcome or any(map(parse, row)))

        end = len(self)
        while end and is_note(self.cells.iloc[end - 1].tolist()):
            end -= 1
        if not end:
            return self
        foot = notes_in([as_text(cell) for cell in row] for row in self.cells.iloc[end:].to_numpy())
        return replace(self, cells=self.cells.iloc[:end], notes=(*self.notes, *foot))

    def check_roles(self, *roles: str) -> None:
        """Refuse a `--column` for any role but these."""
        for role in self.options.get("columns") or {}:
            if _role_key(role) not in roles:
                raise ReplicaError(f"--column {role}=…: this table has no such role. Use one of: {', '.join(roles)}.")

    def _given(self, role: str) -> str | None:
        return {_role_key(key): str(value) for key, value in (self.options.get("columns") or {}).items()}.get(role)

    def denied(self, role: str) -> bool:
        """Whether the user has said that no column has a role, with `--column ROLE=none`."""
        return self._given(role) == "none" and "none" not in self.headers

    def chosen(self, role: str) -> str | None:
        """The column that the user gave for a role."""
        given = self._given(role)
        if given is None or self.denied(role):
            return None
        if given in self.headers:
            return given
        alike = [header for header in self.headers if words_of(header) == words_of(given)]
        alike = alike or [header for header in self.headers if read_header(header).words == words_of(given)]
        if len(alike) == 1:
            return alike[0]
        if given.isdecimal() and 1 <= int(given) <= len(self.headers):
            return self.headers[int(given) - 1]
        raise ReplicaError(f"{self.name}: has no column “{given}” (--column {role}=…). {self.listing()}")

    def candidates(self, role: str, *spellings: Spelling) -> list[str]:
        """Every column that could have a role: the user's choice, or those with its name or a usual spelling."""
        if self._given(role) is not None:
            return [chosen] if (chosen := self.chosen(role)) else []
        taken = self.taken()
        return [header for header in self.headers if header not in taken and _has_role(header, role, spellings)]

    def taken(self) -> set[str | None]:
        """The columns that the user gave a role."""
        return {self.chosen(_role_key(role)) for role in self.options.get("columns") or {}}

    def find(self, role: str, *spellings: Spelling) -> str | None:
        """The one column with a role, or None. Several are an error, unless just one bears the role's own name."""
        found = self.candidates(role, *spellings)
        exact = [header for header in found if words_of(original(header)) == words_of(role)]
        if len(found) > 1 and len(exact) != 1:
            raise self.several(role, found)
        return (exact or found or [None])[0]  # type: ignore[list-item]

    def require(self, role: str, *spellings: Spelling) -> str:
        """As `find`, but the column must be there."""
        if header := self.find(role, *spellings):
            return header
        raise self.lacks(role)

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
        shown = ", ".join(f"“{header[:40]}”" for header in self.headers[:20])
        return f"Its columns are {shown}{', …' if len(self.headers) > 20 else ''}."

    def text(self, header: str) -> list[str]:
        """A column as text. Names such as 01 and NA stay as they are."""
        cells = [as_text(cell) for cell in self.cells[header].tolist()]
        return cells if role_of(header) == "file" else unified(cells)

    def labels(self, header: str) -> list[str]:
        """A column of names, in which an empty cell continues the one above."""
        return pd.Series([cell or None for cell in self.text(header)], dtype=object).ffill().fillna("").tolist()

    def booleans(self, header: str) -> NDArray[np.bool_]:
        """A column of true and false, yes and no, or 1 and 0. An empty cell is false."""
        cells = pd.Series(self.text(header), dtype=object)
        words = cells.map({cell: _squeezed(cell) for cell in set(cells)})
        self.refuse(~words.isin(("", *YES, *NO)).to_numpy(), header, "should be true or false")
        return words.isin(YES).to_numpy(copy=True)

    def is_yes_no(self, header: str) -> bool:
        """Whether `booleans` can read a column."""
        return {_squeezed(as_text(cell)) for cell in set(self.cells[header].tolist())} <= {"", *YES, *NO}

    def is_numeric(self, header: str) -> bool:
        """Whether a column holds any bare number."""
        return any(map(is_number, self.cells[header].tolist()))

    def numbers(self, header: str, *, counts: bool = False) -> Floats:
        """A column of plain numbers, NaN where empty. With `counts`, 12,000 is known to be a whole number."""
        return self._scaled(header, None, 1.0, counts)

    def percentages(self, header: str) -> tuple[Floats, bool]:
        """A column of plain ratios, and whether its header or its cells gave them in percent."""
        cells = self.cells[header].tolist()
        signed = np.array([isinstance(cell, str) and cell.endswith("%") for cell in cells], dtype=bool)
        bare = [cell.rstrip("% \xa0") if sign else cell for cell, sign in zip(cells, signed, strict=True)]
        percent = signed | bool(re.search(r"(?i)%|percent|pct", header))
        return self.with_column(header, bare).numbers(header) / np.where(percent, 100, 1), bool(percent.any())

    def lengths_um(self, header: str) -> Floats:
        """A column of lengths, in the unit of its cells, its header, the options or a note. None is ever assumed."""
        return self._scaled(header, "length", self.unit(header, "length"))

    def stresses_mpa(self, header: str) -> Floats:
        """A column of stresses. With no unit anywhere, they are taken as MPa, unless the table speaks against it."""
        scale = self.unit(header, "stress")
        if scale is None and self.is_numeric(header):
            if self.in_inches() or np.nanmax(self._scaled(header, "stress", 1.0)) > _LARGEST_MPA:
                raise ReplicaError(f"{self.name}: “{header}” has no unit. Is it MPa, ksi or psi? Give --stress-unit.")
            warn(f"{self.name}: “{header}” has no unit and is taken as MPa. If it is not, give --stress-unit.")
        return self._scaled(header, "stress", scale or 1.0)

    def in_inches(self) -> bool:
        """Whether the table has inches or pounds, beside which a stress is seldom in MPa."""
        return any(map(_IMPERIAL.search, [*self.headers, str(self.options.get("length_unit"))]))

    def cycles(self, header: str) -> Floats:
        """A column of cycle counts. Fractions under a plain `cycles` are refused: they are in some larger unit."""
        scale = self.unit(header, "cycles")
        values = self._scaled(header, "cycles", scale or 1.0, counts=scale in (None, 1.0))
        self.refuse(values < 0, header, "is negative")
        largest = np.nanmax(values, initial=0)
        if scale is None and largest < 5000:
            self.refuse(
                np.abs(values - np.round(values)) > 1e-6,
                header,
                "is not a whole number of cycles. If the column is in thousands or millions, give "
                "--cycles-unit kilocycles or megacycles; if it is right as it stands, --cycles-unit cycles",
            )
        if scale is None and self.chosen("cycles") == header and (aside := _aside(header)):
            raise ReplicaError(
                f"{self.name}: is “{aside}” in “{header}” a multiplier? Say what a 1 in that column stands for, as in "
                f"--cycles-unit {units.MULTIPLES['cycles']}."
            )
        if scale is None and 0 < largest < FEWEST_CYCLES:
            warn(f"{self.name}: “{header}” ends at {largest:g} cycles. If it is in thousands, give --cycles-unit.")
        return values

    def refuse(self, wrong: NDArray[np.bool_], header: str, why: str) -> None:
        """Raise an error that quotes the first wrong cell of a column, if there is one."""
        if wrong.any():
            raise self._fault(int(np.argmax(wrong)), header, why)

    def refuse_logarithms(self, header: str) -> None:
        if LOGARITHM.search(spelt(header)):
            raise ReplicaError(f"{self.name}: “{header}” holds logarithms. Add a column of the values themselves.")

    def unit(self, header: str, quantity: units.Quantity) -> float | None:
        """The factor to µm, cycles or MPa that the header, the options or a note give."""
        option, flag = self.options.get(f"{quantity}_unit"), f"--{quantity}-unit"
        given = None if option is None else units.stated_factor(str(option), quantity)
        if option is not None and given is None:
            raise ReplicaError(f"{flag} {option}: no such unit. Use {units.EXAMPLES[quantity]}.")
        said = read_header(header)
        self.refuse_logarithms(header)
        advice = f"Say what a 1 in that column stands for, as in {flag} {units.MULTIPLES[quantity]}."
        if said.unclear or said.quantity not in (None, quantity) or (said.force and quantity == "stress"):
            if given is None:
                raise ReplicaError(f"{self.name}: the unit of “{header}” is not understood. {advice}")
            if given == said.factor and not str(option)[0].isdigit():
                raise ReplicaError(
                    f"{self.name}: “{header}” seems to hold a multiplier, and {flag} {option} has none. What does a 1 "
                    f'in that column stand for? Give it with a number, as in {flag} "1 {option}".'
                )
            return given
        if given and said.factor and given != said.factor:
            raise ReplicaError(f"{self.name}: “{header}” gives another unit than {flag} {option}. Put one right.")
        note, noted = noted_unit(self.notes, quantity)
        if note and not noted and not given and not (said.factor and quantity == "cycles"):
            raise ReplicaError(f"{self.name}: the note “{note[:80]}” may give the unit of “{header}”. {advice}")
        return said.factor or given or noted

    def _fault(self, row: int, header: str, why: str) -> ReplicaError:
        cell = re.sub(r"[\x00-\x1f]", " ", as_text(self.cells[header].iloc[row]))
        return ReplicaError(f"{self.where(row)}: {f'“{cell[:40]}”' if cell else 'the cell'} under “{header}” {why}.")

    def _scaled(
        self, header: str, quantity: units.Quantity | None, scale: float | None, counts: bool = False
    ) -> Floats:
        cells = self.cells[header].tolist()
        plain = plain_floats(cells) if self.options.get("decimal") is None else None
        if scale and plain is not None:
            values = np.array([_converted(value, scale) for value in plain], dtype=float)
        else:
            values = self._parsed(header, quantity, scale, counts)
        self.refuse(np.abs(values) > 1e30, header, "is not a number of a possible size")
        return values

    def _parsed(self, header: str, quantity: units.Quantity | None, scale: float | None, counts: bool) -> Floats:
        cells = self.cells[header].tolist()
        numbers = [parse(cell) for cell in cells]
        given = self.options.get("decimal")
        mark = decimal_mark(self.cells, header, numbers, counts, name=self.name, delimiter=self.delimiter, given=given)
        values = np.full(len(cells), np.nan)
        for row, number in enumerate(numbers):
            if number is None and is_missing(cells[row]):
                continue
            own = units.factor(number.unit, quantity) if number and number.unit and quantity else None
            if number is None or (number.unit and own is None):
                formula = str(cells[row]).startswith("=")
                raise self._fault(row, header, "is a formula with no saved result" if formula else "is not a number")
            value = number.value(mark if number.ambiguous or self.options.get("decimal") else None)
            if value is None:
                raise self._fault(row, header, _unclear(number, mark))
            if not (own or scale):
                raise ReplicaError(
                    f"{self.name}: “{header}” has no unit, and a length's unit is never assumed. "
                    f"Give --length-unit ({units.EXAMPLES['length']}), or add it to the header, as in “a (mm)”."
                )
            values[row] = _converted(value, own or scale or 1.0)
        return values


def _has_role(header: str, role: str, spellings: Sequence[Spelling]) -> bool:
    own = words_of(original(header)), read_header(header).words
    return role_of(header) == role or any(
        words_of(spelling) in own if isinstance(spelling, str) else spelling.search(spelt(header))
        for spelling in (role, *spellings)
    )


def _aside(header: str) -> str:
    """What a header that is not understood has in brackets."""
    found = None if role_of(header) else re.search(r"[(\[](.+)[)\]]", original(header))
    return found[1] if found and not is_unit(found[1]) else ""


def _converted(value: float, factor: float) -> float:
    """Rounded, so that 1.1 mm is exactly 1100 µm and falls on the right side of a phase boundary."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _unclear(number: Number, mark: str | None) -> str:
    if not number.ambiguous:
        return f"is not a number with the decimal mark “{mark}” (--decimal)"
    return (
        f"could be {number.with_point:g} or {number.with_comma:g}. "
        "Give the decimal mark: --decimal point for the first, --decimal comma for the second"
    )


def _role_key(role: str) -> str:
    return role.strip().lower().replace("-", "_").replace(" ", "_")


def _squeezed(word: str) -> str:
    return re.sub(r"[\s_-]|[.,]0+$", "", units.plain(word).lower()).rstrip(".!")
