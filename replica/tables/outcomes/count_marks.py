"""Counts of cycles that say how their test ended: `>1e7`, `10000000+`, `5e6 (run-out)`."""

import re

import numpy as np

from replica.errors import ReplicaError
from replica.tables.cells.header_words import CYCLES
from replica.tables.cells.numbers import is_missing, is_number, parse
from replica.tables.cells.outcome_words import RAN_OUT, UNBROKEN, outcome_value
from replica.tables.cells.units import folded, plain
from replica.tables.table import FEWEST_CYCLES, Floats, Table

_MARKED = re.compile(
    r"(?P<before>[>≥＞]=?|(?i:over|more than|at least))? ?(?P<count>[\d.].*?)?? ?"
    r"(?P<after>\+|→|-+>|>|\*+|†|[(\[,;:–-]? ?[^\W\d][^\d+→>*†]+)?"
)
_WORDS_FIRST = re.compile(r"(?P<words>[^\W\d][^\d(]+?)(?: (?:at|after|bei|nach))?[ :@(]+(?P<count>\d[^()]*)\)?")
_UNEXPLAINED = re.compile(r"\d.*(?:[*†]|[a-z]\))|\(\d.*\)")


def marked_counts(table: Table, header: str) -> tuple[Floats, Floats]:
    """A column's counts, and the outcomes that their marks give."""
    cells, said = table.cells[header].tolist() if table.words(header) else [], np.full(len(table), np.nan)
    unexplained = np.zeros(len(table), dtype=bool)
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and not (cell.isdecimal() or is_number(cell) or is_missing(cell)):
            cells[row], said[row] = _unmarked(cell, table)
            unexplained[row] = np.isnan(said[row]) and bool(_UNEXPLAINED.fullmatch(cell[:80]))
    table.refuse(unexplained, header, "is not a number. If its mark means a run-out, write > before the count instead")
    counts = table.cycles(header, cells or None)
    worded = table.unit(header, "cycles") or re.search(CYCLES, folded(header))
    if not worded and (counts > 0).sum() > 2 and np.nanmax(counts) < FEWEST_CYCLES:
        raise ReplicaError(
            f"{table.name}: “{header}” ends at {np.nanmax(counts):g}. Is it in thousands of cycles? If so, give "
            "--cycles-unit kilocycles (or megacycles). If not, give --cycles-unit cycles."
        )
    return counts, said


def _unmarked(cell: str, table: Table) -> tuple[str, float]:
    text = plain(cell)[:80]
    if not _MARKED.fullmatch(text) and (first := _WORDS_FIRST.fullmatch(text)):
        text = f"{first['count']} ({first['words']})"
    if not (parts := _MARKED.fullmatch(text)):
        return cell, np.nan
    count, after = parts["count"] or "", (parts["after"] or "").lstrip("([,;:–- ").rstrip(")], ")
    if after[:1] in ("*", "†"):
        footnotes = (note for note in table.notes if note.startswith(after) and not note.startswith(after + "*"))
        said = outcome_value(next(footnotes, ""))
    else:
        said = RAN_OUT if after in ("+", ">") else outcome_value(after, short=True)
    if np.isnan(said):
        count = f"{count} {after}".strip()  # a unit, perhaps
    said = RAN_OUT if parts["before"] or said == UNBROKEN else said
    return (cell, np.nan) if np.isnan(said) or (count and not parse(count)) else (count, said)
