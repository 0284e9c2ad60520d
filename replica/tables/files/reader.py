"""The one reader of tables: CSV, TSV, text in columns, xlsx, or a DataFrame."""

import functools
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.account import UNNAMED, Account
from replica.tables.cells.headers import role_of
from replica.tables.cells.names import fill_dittos, has_dittos
from replica.tables.cells.notes import notes_beside, notes_in
from replica.tables.cells.numbers import Cell, as_text, is_number
from replica.tables.files.grids import MAX_BYTES, MAX_ROWS, Grid, role_count, text_grid, trimmed
from replica.tables.files.header_rows import TableLayout, lay_out
from replica.tables.files.text_encodings import decode, read_bytes
from replica.tables.files.workbooks import EVERY_SHEET, table_sheets, workbook_grid
from replica.tables.rows import data_rows, without_foot
from replica.tables.table import Table, TableOptions

TableSource = Path | str | pd.DataFrame

_ZIP = b"PK\x03\x04"
# A text of so many lines is a machine's log, and its head shows its form.
_LONG_LINES, _HEAD_LINES = 20_000, 1_000


def read_table(source: TableSource, **options: Any) -> Table:
    """A table's tests or readings, without its other rows. Its columns get their meaning from `Table`'s methods."""
    return data_rows(read_cells(source, **options))


def read_cells(source: TableSource, **options: Any) -> Table:
    """Every row of a table but its titles and comments, without the columns that the user set aside."""
    if isinstance(source, pd.DataFrame):
        table, doubt = _table(Grid(UNNAMED, []), _frame_layout(source)), ""
    else:
        name, sheet = str(Path(source)), options.get("sheet")
        data = read_bytes(Path(source), MAX_BYTES)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ReplicaError(f"{name}: this file is an old .xls workbook, or has a password. Save it as CSV or xlsx.")
        content = data if data.startswith(_ZIP) else decode(data, name, options.get("encoding"))
        table, doubt = _saved_table(content, name, None if sheet is None else str(sheet), options.get("decimal"))
    if doubt:
        warn(doubt)
    table = replace(table, options=options, account=deepcopy(table.account))
    ignored = options.get("ignore_columns") or ()
    for given in [ignored] if isinstance(ignored, str | int) else ignored:
        table.account.ignored.add(table.named(str(given), "--ignore-column"))
    return _with_columns(table, [header not in table.account.ignored for header in table.headers])


def each_sheet(source: TableSource, options: TableOptions) -> dict[str, TableOptions]:
    """By sheet, the options that read it, if `sheet` asks for all of several. Else just `options`, under no name."""
    if isinstance(source, pd.DataFrame) or str(options.get("sheet")).lower() != EVERY_SHEET:
        return {"": options}
    data = read_bytes(Path(source), MAX_BYTES)
    titles = table_sheets(data, str(source)) if data.startswith(_ZIP) else [EVERY_SHEET]
    return {title if len(titles) > 1 else "": {**options, "sheet": title} for title in titles}


@functools.lru_cache(maxsize=2)  # a command asks for its table several times, and for a reference curve in between
def _saved_table(content: bytes | str, name: str, sheet: str | None, decimal: str | None) -> tuple[Table, str]:
    if isinstance(content, str) and _LONG_LINES < content.count("\n") <= MAX_ROWS:
        with suppress(ReplicaError, ValueError, LookupError):
            return _log(content, name, decimal), ""
    grid = workbook_grid(content, name, sheet) if isinstance(content, bytes) else text_grid(content, name)
    return _table(grid, lay_out(grid)), grid.doubt


def _log(text: str, name: str, decimal: str | None) -> Table:
    """A long table. A ValueError says that it is too irregular to be read in this way.

    Its head shows the form of its lines, and pandas, which is ten times as fast, reads those of that form. All others,
    such as notes and repeated headers, are read as a short table is.
    """
    lines = text.split("\n")
    head = _sample(lines, range(_HEAD_LINES), name, decimal)
    named = [h for h in head.headers if role_of(h) in ("specimen", "crack", "file")]
    numeric = [h for h in head.headers if h not in named and sum(map(is_number, head.cells[h])) > len(head.words(h))]
    # Time stamps can be no cause and no mark, and a million of them would take most of the time.
    stamps = [h for h in head.headers if not role_of(h) and len(head.words(h)) >= len(head) / 2]
    places = {head.account.numbers[header] - 1: header for header in head.headers}
    usual = _line_form(places, numeric, delimiter := str(head.delimiter))
    body = [at for at in range(int(head.cells.index[0]) - 1, len(lines)) if lines[at].strip()]
    odd = {at for at in body if not usual.fullmatch(lines[at])}
    # A ditto mark needs the line above it, and the foot is told by the last rows.
    picked = sorted({*range(_HEAD_LINES), *odd, *(at - 1 for at in odd), *body[-_HEAD_LINES:]})
    sample = without_foot(_sample(lines, picked, name, decimal))
    sample = _with_columns(sample, [header not in stamps for header in sample.headers])
    body, header_line = [at for at in body if at not in odd], delimiter.join(map(str, range(max(places) + 2)))
    cells = pd.read_csv(
        io.BytesIO("\n".join([header_line, *(lines[at] for at in body)]).encode()),
        sep=r"\s+" if delimiter == " " else delimiter,
        usecols=[at for at, header in places.items() if header not in stamps],
        decimal="," if any("," in "".join(head.cells[header]) for header in numeric) else ".",
        dtype={at: float if header in numeric else object for at, header in places.items()},
        keep_default_na=False,
        na_values={str(at): [""] for at, header in places.items() if header in numeric},
        skipinitialspace=True,
    )
    cells = cells.rename(columns=lambda at: places[int(at)]).set_axis(np.add(body, 1))
    rest, columns = replace(sample, cells=cells.drop(np.add(picked, 1), errors="ignore")), {}
    for header, own in ((header, sample.cells[header]) for header in sample.headers):
        if header in numeric:
            values = pd.Series(sample.numbers(header, cells=[c if is_number(c) else "" for c in own]), own.index)
            regular = np.allclose(*values.align(cells[header], "inner"), 1e-12, 0, equal_nan=True)
            columns[header] = column = pd.concat([values, rest.cells[header]])
            if len(words := own[values.isna() & (own != "")]):
                columns[header] = pd.concat([column.drop(words.index).astype(object).fillna(""), words])
        else:
            columns[header] = pd.concat([own, pd.Series(rest.each(header, trimmed), rest.cells.index, dtype=object)])
            regular = not has_dittos(set(columns[header]))
        if not regular:
            raise ValueError
    return replace(sample, cells=pd.DataFrame(columns).sort_index())


def _line_form(places: dict[int, str], numeric: list[str], delimiter: str) -> re.Pattern[str]:
    """A pattern for the lines that have a plain number, or nothing, in each numeric column."""
    number = rf'"?[-+]?[\d.{"" if delimiter == "," else ","}]*\d(?:[eE][-+]?\d+)?"?'
    number, gap = (number, r"\s+") if delimiter == " " else (f" *(?:{number})?", re.escape(delimiter))
    word = rf'(?:"[^"]*"|[^"{delimiter}]*)'
    forms = [number if places.get(at) in numeric else word if at in places else "" for at in range(max(places) + 1)]
    needed = 1 + max(at for at, header in places.items() if header in numeric)
    optional = "".join(f"(?:{gap}{form})?" for form in (*forms[needed:], ""))
    return re.compile(rf"(?![#/])(?=.*\d) *{gap.join(forms[:needed])}{optional}\s*")


def _sample(lines: list[str], picked: Sequence[int], name: str, decimal: str | None) -> Table:
    """The table of some lines, which keep their numbers."""
    grid = text_grid("\n".join(lines[at] for at in picked), name)
    grid = replace(grid, rows=[(picked[line - 1] + 1, row) for line, row in grid.rows])
    return replace(_table(grid, lay_out(grid)), options={"decimal": decimal})


def _table(grid: Grid, layout: TableLayout) -> Table:
    fill_dittos(layout.rows, grid.name)
    headers = _unique(layout.headers)
    lines = [line for line, _ in layout.rows]
    cells = pd.DataFrame([row for _, row in layout.rows], index=lines, columns=headers, dtype=object)
    used = (cells.to_numpy() != "").any(axis=0) | np.array(layout.headers, dtype=bool)
    account = Account(grid.name, {header: at + 1 for at, header in enumerate(headers) if used[at]})
    account.leave_out((line for line, row in layout.comments if any(map(is_number, row[1:]))), "marked with #")
    # Numbers in the header's row, past an empty column, are those of some other table.
    gap = int(np.argmin(used))
    beside = [header for header in layout.headers[gap:] if header]
    if beside and all(map(is_number, beside)) and role_count(list(layout.headers[:gap])) > 1:
        used[gap:] = False
    comments = (" ".join(map(as_text, row)) for _, row in layout.comments)
    notes = (*notes_in(layout.titles), *comments, *notes_beside(cells))
    titles = [row + [""] * len(headers) for row in layout.titles]
    table = Table(grid.name, cells, {}, account, titles, grid.delimiter, notes, grid.hidden)
    table = _with_columns(table, used.tolist())
    return table if used[gap:].any() else table.rows((table.cells.to_numpy() != "").any(axis=1))


def _with_columns(table: Table, kept: list[bool]) -> Table:
    titles = [[cell for cell, keep in zip(row, kept, strict=False) if keep] for row in table.titles]
    return replace(table, cells=table.cells if all(kept) else table.cells.loc[:, kept], titles=titles)


def _frame_layout(frame: pd.DataFrame) -> TableLayout:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = [(at, [_cell(value) for value in row]) for at, row in enumerate(frame.itertuples(index=False), 1)]
    return TableLayout([str(header).strip() for header in frame.columns], [], rows)


def _cell(value: Any) -> Cell:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value != value:
        return ""
    return value if isinstance(value, int | float) else str(value).strip()


def _unique(headers: list[str]) -> list[str]:
    counts = Counter(headers)
    return [
        f"column {at}" if not header else header if counts[header] == 1 else f"{header} [column {at}]"
        for at, header in enumerate(headers, 1)
    ]
