"""What stands in a column of lengths: numbers, words for no crack, detection limits, and the end of a test."""

import re
from typing import NamedTuple

import numpy as np

from replica.errors import ReplicaError
from replica.tables.cells.headers import spelt
from replica.tables.cells.numbers import as_text, is_missing, is_number
from replica.tables.cells.outcome_words import FAILED, NO_CRACK, RAN_OUT, Outcome, only_outcome
from replica.tables.cells.units import factor, folded
from replica.tables.columns.column_pairs import Series
from replica.tables.columns.labels import Owner
from replica.tables.table import Floats, Mask, Table

_NOT_DETECTED = re.compile(r"n[./ ]{0,2}d\.?|none")  # or not determined
_GROWTH = re.compile(r"(?:δ|\bdelta|\bd) ?(?:2?[acl]|length)\b|increment|extension")
_BELOW = re.compile(r"(?:<=?|≤|＜|less than|below) ?(?=[\d.,])", re.IGNORECASE)


class LengthCells(NamedTuple):
    length_um: Floats  # 0 where no crack was seen
    detection_limit_um: Floats  # the 10 of `<10`
    outcome: Floats  # that of a word such as `Broken` in place of a length
    doubtful: Mask  # true of `n.d.`


def read_length_cells(table: Table, series: Series, unit_column: str | None) -> LengthCells:
    """A series' cells, with the sides of a crack added or averaged."""
    sides = [_column(table, header, series.owner == Owner(), unit_column) for header in series.lengths]
    if len(sides) == 1:
        return sides[0]
    lengths, limits, outcomes, doubtful = (np.array(values) for values in zip(*sides, strict=True))
    share = 1 if table.options.get("sides") == "add" else 1 / len(sides)
    total = (lengths.sum(axis=0) * share).round(9)
    table.without(np.isnan(total) & ~np.isnan(lengths).all(axis=0), "a length on one side only")
    limit = np.where(total == 0, limits.sum(axis=0) * share, np.nan)
    return LengthCells(total, limit, np.fmax.reduce(outcomes), np.logical_or.reduce(doubtful))


def _column(table: Table, header: str, alone: bool, unit_column: str | None) -> LengthCells:
    if _GROWTH.search(spelt(table.use(header, "length"))) and not table.chosen("length"):
        raise ReplicaError(
            f'{table.name}: is “{header}” the whole length of the crack? If so, give --column "length={header}". '
            "If it is only the growth, add a column with the length."
        )
    cells = [] if table.cells[header].dtype == float and not unit_column else table.cells[header].tolist()
    outcome = np.full(len(table), np.nan)
    below, unseen, doubtful = (np.zeros(len(table), dtype=bool) for _ in range(3))
    for row, cell in enumerate(cells):
        if not isinstance(cell, str) or cell[:1].isdigit():
            continue
        beside = table.cells.iloc[row].tolist() if alone and is_missing(cell) else [cell]
        if ended := next(filter(None, map(only_outcome, beside)), None):
            if ended is Outcome.FAILED or ended is Outcome.RAN_OUT or not is_missing(cell):
                cells[row], outcome[row] = "", FAILED if ended is Outcome.FAILED else RAN_OUT
        elif limit := _BELOW.match(cell):
            cells[row], below[row] = cell[limit.end() :], True
        elif _NOT_DETECTED.fullmatch(folded(cell)) or NO_CRACK.fullmatch(folded(cell).rstrip(".!")):
            cells[row], unseen[row], doubtful[row] = "", True, bool(_NOT_DETECTED.fullmatch(folded(cell)))
    if unit_column:
        units = [unit if factor(unit, "length") else "" for unit in table.text(unit_column)]
        cells = [f"{as_text(c)} {unit}" if unit and is_number(c) else c for c, unit in zip(cells, units, strict=True)]
    lengths = table.values(header, "length", cells or None)
    table.refuse(lengths < 0, header, "is negative")
    return LengthCells(np.where(below | unseen, 0, lengths), np.where(below, lengths, np.nan), outcome, doubtful)
