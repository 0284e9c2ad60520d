"""Which column counts the cycles from the start of the test, where there are several or only a stand-in."""

import re

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.cells.header_words import CYCLES
from replica.tables.cells.headers import read_header, role_of
from replica.tables.table import Floats, Table

_CYCLES_WORD = re.compile(rf"\b{CYCLES}\b|循环")
_STAND_INS = {
    "cycle_increment": "the cycles between readings",
    "life_fraction": "shares of the life",
}


def counts_column(table: Table) -> tuple[str, str]:
    """The header that places each reading, and its role: `cycles`, `cycle_increment` or `life_fraction`."""
    if header := table.chosen("cycles"):
        if (role := role_of(header)) in _STAND_INS:
            raise ReplicaError(
                f'{table.name}: “{header}” holds {_STAND_INS[role]}, by its header. Give --column "{role}={header}", '
                "or rename it."
            )
        if total := next((other for other in _others(table, header) if adds_up(table, header, other)), None):
            raise ReplicaError(
                f"{table.name}: “{total}” is the running total of “{header}”, so “{header}” does not count from the "
                f'start of the test. Give --column "cycles={total}".'
            )
        return header, "cycles"
    for role in _STAND_INS:
        if header := table.chosen(role):
            return header, role
    if header := cycles_column(table):
        return header, "cycles"
    for role in _STAND_INS:
        if header := table.find(role):
            return header, role
    raise ReplicaError(
        f"{table.lacks('cycles')} It must count from the start of the test; if it is in thousands, add --cycles-unit."
    )


def cycles_column(table: Table) -> str | None:
    """The column of total cycles, if any. A second one is accounted for by its numbers, or asked about."""
    if not (named := table.candidates("cycles")) or table.chosen("cycles"):
        return table.chosen("cycles")
    if table.delimiter is None and table.headers[:4] == ["specimen", "crack", "cycles", "length_um"]:
        return "cycles"  # what the reader itself returned, with the source's other columns
    header = named[0]
    for other in _others(table, header):
        if adds_up(table, header, other):
            warn(f"{table.name}: “{other}” is the running total of “{header}”, so it is used as the cycle count.")
            header = other
        elif _says_something_else(table, header, other):
            raise ReplicaError(f"{table.several('cycles', [header, other])} It must count from the start of the test.")
    return header


def adds_up(table: Table, steps: str, totals: str) -> bool:
    """Whether each value of one column is the step that another makes in that row."""
    step, total = _values(table, steps), _values(table, totals)
    if np.isnan(total).all():
        return False
    rise = pd.Series(total).groupby(_owners(table)).diff().to_numpy()
    known = (rise > 0) & ~np.isnan(step)
    sure = known.sum() > 1 or (known.any() and not abs(step[0] - total[0]) > 0)
    return bool(sure and np.allclose(rise[known], step[known]) and not np.allclose(total[known], step[known]))


def _others(table: Table, header: str) -> list[str]:
    """The other columns that could be counts of cycles."""
    taken = {header, *table.taken()}

    def counts(other: str) -> bool:
        role, said = role_of(other), read_header(other)
        if role or said.quantity in ("length", "stress") or not table.is_numeric(other):
            return role == "cycles"
        return bool(_CYCLES_WORD.search(said.name) and not said.unclear) or adds_up(table, header, other)

    return [other for other in table.headers if other not in taken and counts(other)]


def _says_something_else(table: Table, header: str, other: str) -> bool:
    """False of the same counts in another unit, of their steps, and of a column with one value for each specimen."""
    own, rival = _values(table, header), _values(table, other)
    known = ~np.isnan(own + rival)
    if adds_up(table, other, header) or (known.any() and np.allclose(own[known], rival[known], 2e-3)):
        return False
    owners = _owners(table)
    if role_of(other) == "cycles" and not pd.Series(owners).duplicated().any():
        return bool(known.any())
    steps = pd.Series(rival).groupby(owners).diff().dropna()
    return bool((steps > 0).any() and (role_of(other) == "cycles" or (steps >= 0).all()))


def _values(table: Table, header: str) -> Floats:
    try:
        return table.numbers(header, counts=True) * (read_header(header).factor or 1)
    except ReplicaError:
        return np.full(len(table), np.nan)


def _owners(table: Table) -> np.ndarray:
    """A number for each row's series."""
    names = {role: table.text(header) for role in ("specimen", "crack") if (header := table.find(role))}
    if not names:
        return np.zeros(len(table), dtype=int)
    frame = pd.DataFrame(names)
    return frame.mask(frame == "").ffill().fillna("").groupby(list(names)).ngroup().to_numpy()


def life_fractions(table: Table, header: str) -> Floats:
    """N/Nf as a share, from shares or percentages."""
    values, in_percent = table.percentages(header)
    if in_percent and "%" not in "".join(table.text(header)) and 0 < np.nanmax(values, initial=0) <= 0.01:
        raise ReplicaError(
            f"{table.name}: “{header}” ends at 1% of the life or less. If it holds shares, call it N/Nf."
        )
    table.refuse(
        (values < 0) | (values > 1.001), header, "is no share of a life. If it is in percent, head it N/Nf (%)"
    )
    return values
