"""Which column counts the cycles from the start of the test, where there are several or only a stand-in."""

import re

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.cells.header_words import CYCLES
from replica.tables.cells.headers import read_header, role_of
from replica.tables.table import Floats, Table

_STAND_INS = {"cycle_increment": "the cycles between readings", "life_fraction": "fractions of the life"}


def counts_column(table: Table) -> tuple[str, str]:
    """The header that places each reading, and its role: `cycles`, `cycle_increment` or `life_fraction`."""
    if (header := table.chosen("cycles")) and (role := role_of(header)) in _STAND_INS:
        raise ReplicaError(
            f'{table.name}: the header “{header}” means {_STAND_INS[role]}. Give --column "{role}={header}", or rename '
            "it."
        )
    for role in sorted(("cycles", *_STAND_INS), key=lambda role: not table.chosen(role)):
        if header := cycles_column(table) if role == "cycles" else table.find(role):
            return header, role
    raise ReplicaError(
        f"{table.lacks('cycles')} It must count from the start of the test; if it is in thousands, add --cycles-unit."
    )


def cycles_column(table: Table) -> str | None:
    """The column of total cycles, if any. A second one is accounted for by its numbers, or asked about."""
    if not (named := table.candidates("cycles")):
        return None
    if table.delimiter is None and table.headers[:4] == ["specimen", "crack", "cycles", "length_um"]:
        return table.use(table.chosen("cycles") or "cycles", "cycles")  # what the reader itself returned
    header, taken = named[0], table.taken()
    others = [other for other in table.headers if other != header and other not in taken and _may_count(other)]
    before, own = (_rows_before(table), _values(table, header)) if others else (np.array([]), np.array([]))
    for other in others:
        if not (known := np.isfinite((rival := _values(table, other)) + own)).any():
            continue
        if _adds_up(own, rival, before):
            said = f"{table.name}: “{other}” is the running total of “{header}”"
            if table.chosen("cycles"):
                raise ReplicaError(f'{said}, so only “{other}” counts from the start. Give --column "cycles={other}".')
            warn(f"{said}, so it is used as the cycle count.")
            table.use(header, "cycle_increment")
            header, own = other, rival
        elif _adds_up(rival, own, before):
            table.use(other, "cycle_increment")
        elif not (table.chosen("cycles") or np.allclose(own[known], rival[known], 2e-3)):
            steps, usual = (rival - rival[before])[before >= 0], role_of(other) == "cycles"
            worded = re.search(rf"\b{CYCLES}\b|循环", read_header(other).name) and not read_header(other).unclear
            if (usual and not len(steps)) or ((steps > 0).any() and (usual or (worded and not (steps < 0).any()))):
                raise ReplicaError(
                    f"{table.several('cycles', [header, other])} It must count from the start of the test."
                )
    return table.use(header, "cycles")


def adds_up(table: Table, steps: str, totals: str) -> bool:
    """Whether each value of one column is the step that another makes in that row."""
    return _adds_up(_values(table, steps), _values(table, totals), _rows_before(table))


def _adds_up(step: Floats, total: Floats, before: np.ndarray) -> bool:
    rise = np.where(before >= 0, total - total[before], np.nan)
    known = (rise > 0) & ~np.isnan(step)
    sure = known.sum() > 1 or (known.any() and not abs(step[0] - total[0]) > 0)
    return bool(sure and np.allclose(rise[known], step[known]) and not np.allclose(total[known], step[known]))


def _may_count(header: str) -> bool:
    return role_of(header) in (None, "cycles", "count") and read_header(header).quantity in (None, "cycles")


def _values(table: Table, header: str) -> Floats:
    try:
        return table.numbers(header, counts=True) * (read_header(header).factor or 1)
    except ReplicaError:
        return np.full(len(table), np.nan)


def _rows_before(table: Table) -> np.ndarray:
    """For each row, the one before it in its series, or -1."""
    names = [np.array(table.labels(header)) for role in ("specimen", "crack") if (header := table.find(role))]
    rows = pd.Series(np.arange(len(table)))
    return (rows.groupby(names) if names else rows).shift(fill_value=-1).to_numpy()


def life_fractions(table: Table, header: str) -> Floats:
    """N/Nf as a share, from shares or percentages."""
    values, in_percent = table.percentages(header)
    if in_percent and "%" not in "".join(table.text(header)) and 0 < np.nanmax(values, initial=0) <= 0.01:
        raise ReplicaError(
            f"{table.name}: “{header}” ends at 1% of the life or less. If it holds fractions, name it N/Nf."
        )
    table.refuse(
        (values < 0) | (values > 1.001),
        header,
        "is not a fraction of the life. If it is in percent, name the column N/Nf (%)",
    )
    return values
