"""The one reader of tables: CSV, TSV, text in columns, xlsx, or a DataFrame."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.tables.cells.names import fill_dittos
from replica.tables.cells.notes import notes_beside, notes_in
from replica.tables.cells.numbers import Cell
from replica.tables.files.grids import MAX_BYTES, Grid, text_grid
from replica.tables.files.header_rows import TableLayout, lay_out
from replica.tables.files.text_encodings import decode, read_bytes
from replica.tables.files.workbooks import EVERY_SHEET, table_sheets, workbook_grid
from replica.tables.table import Table, TableOptions

TableSource = Path | str | pd.DataFrame

_ZIP = b"PK\x03\x04"


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Each row is a list, in no cycle. Walking them again and again would cost more per row the more rows there are."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def read_table(source: TableSource, **options: Any) -> Table:
    """Read a table as it was saved. Its columns get their meaning from the methods of `Table`."""
    if isinstance(source, pd.DataFrame):
        name, delimiter, layout = "the table", None, _frame_layout(source)
    else:
        grid = _grid(Path(source), options)
        name, delimiter, layout = grid.name, grid.delimiter, lay_out(grid)
    fill_dittos(layout.rows, name)
    cells = pd.DataFrame(
        [row for _, row in layout.rows],
        index=[line for line, _ in layout.rows],
        columns=_unique(layout.headers),
        dtype=object,
    )
    used = [bool(header) or bool((cells.iloc[:, at] != "").any()) for at, header in enumerate(layout.headers)]
    titles = [[cell for cell, keep in zip(row + [""] * len(used), used, strict=False) if keep] for row in layout.titles]
    notes = (*notes_in(layout.titles), *layout.comments, *notes_beside(cells))
    return Table(name, cells.loc[:, used], options, titles, delimiter, notes)


def each_sheet(source: TableSource, options: TableOptions) -> dict[str, TableOptions]:
    """By sheet, the options that read it, if `sheet` asks for all of several. Else just `options`, under no name."""
    if isinstance(source, pd.DataFrame) or str(options.get("sheet")).lower() != EVERY_SHEET:
        return {"": options}
    data = read_bytes(Path(source), MAX_BYTES)
    titles = table_sheets(data, str(source)) if data.startswith(_ZIP) else [EVERY_SHEET]
    return {title if len(titles) > 1 else "": {**options, "sheet": title} for title in titles}


def _grid(path: Path, options: TableOptions) -> Grid:
    data, sheet = read_bytes(path, MAX_BYTES), options.get("sheet")
    if data.startswith(_ZIP):
        return workbook_grid(data, str(path), None if sheet is None else str(sheet))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReplicaError(f"{path}: is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    return text_grid(decode(data, str(path), options.get("encoding")), str(path))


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
