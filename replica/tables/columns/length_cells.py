"""What stands in a column of lengths: numbers, words for no crack, detection limits, and the end of a test."""

import re

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.cells.headers import spelt
from replica.tables.cells.numbers import as_text, is_missing, is_number
from replica.tables.cells.outcome_words import FAILED, NO_CRACK, RAN_OUT, Outcome, only_outcome
from replica.tables.cells.units import factor, folded
from replica.tables.columns.column_pairs import Series
from replica.tables.columns.labels import Owner
from replica.tables.table import Table

_NOT_DETECTED = re.compile(r"n[./ ]{0,2}d\.?|none")  # or not determined
_GROWTH = re.compile(r"(?:δ|\bdelta|\bd) ?(?:2?[acl]|length)\b|increment|extension")
_BELOW = re.compile(r"(?:<=?|≤|＜|less than|below) ?(?=[\d.,])", re.IGNORECASE)


def read_length_cells(table: Table, series: Series) -> pd.DataFrame:
    """A series' cells, with the sides of a crack added or averaged.

    `length_um` is 0 where no crack was seen, and `limit_um` is the 10 of `<10`. `outcome` is that of a word such as
    `Broken` in place of a length. `doubtful` is true of `n.d.`
    """
    sides = [_column(table, header, series.owner == Owner()) for header in series.lengths]
    if len(sides) == 1:
        return sides[0]
    rows, total = pd.concat(sides).groupby(level=0), sum(sides[1:], sides[0])
    share = 1 if table.options.get("sides") == "add" else 1 / len(sides)
    lengths = (total["length_um"] * share).round(9)
    if series.owner != Owner() and (partial := lengths.isna() & rows["length_um"].max().notna()).any():
        warn(f"{table.where(int(partial.argmax()))}: has a length on one side only. Such rows are left out.")
    return rows.max().assign(length_um=lengths, limit_um=(total["limit_um"] * share).where(lengths == 0))


def _column(table: Table, header: str, alone: bool) -> pd.DataFrame:
    if _GROWTH.search(spelt(header)) and not table.chosen("length"):
        raise ReplicaError(
            f'{table.name}: is “{header}” the whole length of the crack? If so, give --column "length={header}". '
            "If it is only the growth, add a column with the length."
        )
    cells = table.cells[header].tolist()
    outcome = np.full(len(cells), np.nan)
    below, unseen, doubtful = (np.zeros(len(cells), dtype=bool) for _ in range(3))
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
    if column := table.find("unit", "units", "length unit"):
        units = [unit if factor(unit, "length") else "" for unit in table.text(column)]
        cells = [f"{as_text(c)} {unit}" if unit and is_number(c) else c for c, unit in zip(cells, units, strict=True)]
    as_typed = cells == table.cells[header].tolist()
    lengths = (table if as_typed else table.with_column(header, cells)).lengths_um(header)
    table.refuse(lengths < 0, header, "is negative")
    lengths, limits = np.where(below | unseen, 0, lengths), np.where(below, lengths, np.nan)
    return pd.DataFrame({"length_um": lengths, "limit_um": limits, "outcome": outcome, "doubtful": doubtful})


def without_late_blanks(frame: pd.DataFrame, cells: pd.DataFrame, table: Table) -> pd.Series:
    """The lengths. Once a crack has been measured, `n.d.` means that it was not determined, not that it is gone."""
    if not cells.doubtful.any():
        return frame["length_um"]
    seen = frame["cycles"].where((frame["length_um"] > 0) & ~cells.doubtful)
    late = cells.doubtful & (frame["cycles"] > seen.groupby([frame["specimen"], frame["crack"]]).transform("min"))
    if late.any():
        warn(f"{table.where(int(late.argmax()))}: n.d. follows a length, so it is left out, as not determined.")
    return frame["length_um"].mask(late)
