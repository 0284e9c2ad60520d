"""Rows that are no tests or readings: notes and sums at the foot, and rows that are struck out or marked invalid."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from replica.tables.cells.headers import FORCES, STRESSES, read_header, role_of
from replica.tables.cells.notes import notes_in
from replica.tables.cells.numbers import Cell, as_text, is_missing, is_number, parse, value_of
from replica.tables.cells.outcome_words import only_outcome, outcome_in
from replica.tables.cells.row_words import INVALID, MEAN, is_summary, truth_of
from replica.tables.cells.units import folded
from replica.tables.table import Mask, Table

_CONTINUED = ("specimen", "crack", "load_ratio", *STRESSES, *FORCES)
_FOOT_ROWS = 200  # in which the data must end
_MOST_UNKNOWN_ROWS = 4  # that may follow a mean, and be taken for more statistics
_FEWEST_AVERAGED = 4  # of fewer rows, the next may be the mean by chance


def data_rows(table: Table) -> Table:
    """The table without them. Its account names each."""
    if not len(table) or is_measured(table):
        return table
    table = _without(table, table.cells.index.isin(table.hidden), "hidden or struck through in the workbook")
    table = without_foot(table)
    table = _without(table, _struck_out(table), "marked with #")
    return _without_invalid(table.without(_averages(table), "an average of other rows"))


def is_measured(table: Table) -> bool:
    """Whether a table is the lengths.csv of a results folder."""
    return {"projected_um", "crack", "file"} <= set(table.headers)


def _without(table: Table, rows: Mask, reason: str) -> Table:
    """Leave rows out. A name or a load that is written only in such a row still holds for the rows below it."""
    for header in [header for header in table.headers if role_of(header) in _CONTINUED] if rows.any() else ():
        cells = table.cells[header].tolist()
        for row in np.flatnonzero(rows[:-1]):
            if cells[row + 1] == "":
                cells[row + 1] = cells[row].removeprefix("#") if isinstance(cells[row], str) else cells[row]
        table = table.with_column(header, cells)
    return table.without(rows, reason)


def _shape(cell: Cell) -> str:
    """What names of one series have in common: K6 and K12 are alike."""
    text = as_text(cell).removeprefix("#")
    return "0" if is_number(text) else re.sub(r"\d+", "0", text)


def _struck_out(table: Table) -> Mask:
    """A # strikes out a few rows. Before most rows, or before a number among names, it is part of a name."""
    first = table.headers[0]
    marked = {cell for cell in table.words(first) if re.match(r"#(?!N/?[AV]|.*[!?]$)", cell)}  # not Excel's errors
    rows = table.holding(first, marked)
    if rows.sum() >= len(table) / 2 or not rows.any():
        return np.zeros(len(table), dtype=bool)
    numbered = all(
        cell == "" or re.fullmatch(r"[1-9][\d.,]*|0(?:[.,]\d+)?", as_text(cell)) for cell in table.cells[first][~rows]
    )
    return table.holding(first, {cell for cell in marked if numbered or not cell[1:].isdecimal()})


def without_foot(table: Table) -> Table:
    """Take off the last rows, so far as they are unlike those above. Their text joins the table's notes."""
    names_first = sorted(table.headers, key=lambda header: role_of(header) != "specimen")
    rows = table.cells.iloc[-_FOOT_ROWS:][names_first].to_numpy(object).tolist()
    lines = table.cells.index[-_FOOT_ROWS:]
    end = len(rows)
    while end and _is_note(rows[end - 1]):
        end -= 1
    if not end:
        return table
    for at in range(end - 1, 0, -1):
        if _starts_foot(rows[:at], rows[at:end], after_gap=lines[at] - lines[at - 1] > 1):
            end = at
    foot = np.arange(len(table)) >= len(table) - len(rows) + end
    numbered = [line for line, row in zip(lines[end:], rows[end:], strict=True) if not _is_note(row)]
    table.account.leave_out(numbered, f"“{_label(rows[end])}” and the rows below it are not data" if numbered else "")
    notes = notes_in([as_text(cell) for cell in row] for row in rows[end:])
    return replace(table.rows(~foot), notes=(*table.notes, *notes))


def _is_note(row: list[Cell]) -> bool:
    outcome = any(map(only_outcome, row)) and all(re.match(r"\w|$", str(cell)) for cell in row)
    return not (outcome or any(map(parse, row)))


def _label(row: list[Cell]) -> str:
    return next((as_text(cell)[:40] for cell in row if cell != ""), "")


def _starts_foot(above: list[list[Cell]], foot: list[list[Cell]], *, after_gap: bool) -> bool:
    """Whether some last rows are sums or constants, by their labels and their numbers."""
    row, label = foot[0], _label(foot[0])
    if is_number(label):  # it may be a mean all the same, if it stands apart or lacks the name that the others have
        return len(foot) == 1 and (after_gap or (row[0] == "" and above[-1][0] != "")) and _sums_up(above, row)
    at, labels = [cell != "" for cell in row].index(True), list(map(_label, foot))
    shapes = {_shape(other[at]) for other in above} - {""}
    if shapes & set(map(_shape, labels)) or labels.count(label) > 1 or len(foot) > _MOST_UNKNOWN_ROWS:
        return False
    if is_summary(label) or _sums_up(above, row):
        return not any(re.search(r"\d", other) for other in labels[1:])
    if re.match(r"[-+<>≥≤~.\d]", label) or outcome_in(label) or is_missing(label):
        return False
    # A constant is a word with one number. Among names of many forms, only an empty row sets it apart.
    values = [cell for cell in row[at + 1 :] if re.search(r"\d", str(cell)) or outcome_in(str(cell))]
    usual = np.median([sum(map(is_number, other)) for other in above])
    return len(foot) == len(values) == 1 < usual and is_number(values[0]) and (after_gap or _one_form(above, at))


def _one_form(rows: list[list[Cell]], at: int) -> bool:
    """Whether most cells of a column are numbers, or names of one series."""
    shapes = Counter(_shape(row[at]) for row in rows if row[at] != "")
    return max(shapes.values(), default=0) > shapes.total() / 2


def _sums_up(above: list[list[Cell]], row: list[Cell]) -> bool:
    """Whether each number of a row is the mean or the sum of its column."""
    if len(above) < _FEWEST_AVERAGED or not (places := [at for at, cell in enumerate(row) if is_number(cell)]):
        return False
    own = np.array([value_of(row[at]) for at in places])
    columns = np.ma.masked_invalid([[value_of(other[at]) for at in places] for other in above])
    sums = (columns.mean(axis=0), columns.sum(axis=0))
    return bool(columns.std(axis=0).any()) and any(np.allclose(own, one.filled(np.nan), 2e-3, 0) for one in sums)


def _averages(table: Table) -> Mask:
    """Rows such as `Mean` after each few tests. A label that heads rows running is the name of a series, and stays."""
    rows = np.zeros(len(table), dtype=bool)
    for header in {table.headers[0], *table.candidates("specimen")}:
        words = table.words(header)
        if (means := table.holding(header, set(filter(MEAN.fullmatch, words)))).any() and means.mean() < 0.5:
            alone = not (means[1:] & means[:-1]).any()
            rows |= alone and table.holding(header, set(filter(is_summary, words)))
    return rows


def _without_invalid(table: Table) -> Table:
    for role in ("valid", "invalid"):
        for header in table.candidates(role):
            table = _without(
                table, invalid_by(table, table.use(header, role), role), f"marked invalid under “{header}”"
            )
    for header in [other for other in table.unused() if not (read_header(other).quantity or role_of(other))]:
        if remarks := set(filter(INVALID.search, table.words(header))):
            table.use(header, "remarks")
            table = _without(table, table.holding(header, remarks), f"marked invalid under “{header}”")
    return table


def invalid_by(table: Table, header: str, role: str) -> Mask:
    """The rows that a column for it calls invalid. Where only one kind is marked, an empty cell is of the other."""

    def is_valid(cell: Cell) -> bool | None:
        if (truth := truth_of(cell)) is not None:
            return truth == (role == "valid")
        if INVALID.search(str(cell)):
            return False
        if re.match(r"(?:valid[eo]?|gültig|ok|good|pass(?:ed)?|included?|used?|keep)\b", folded(str(cell))):
            return True
        return None if role == "valid" or is_missing(cell) else False

    said, empty = table.each(header, is_valid), table.each(header, is_missing, bool)
    valid, invalid = (np.array([one is truth for one in said], dtype=bool) for truth in (True, False))
    table.refuse(
        ~(valid | invalid | empty), header, f'should be yes or no. To use every row, give --ignore-column "{header}"'
    )
    return empty if role == "valid" and valid.any() and not invalid.any() else invalid
