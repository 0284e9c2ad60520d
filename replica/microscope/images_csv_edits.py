"""Changing cells of an images.csv or images.xlsx, and adding rows, while all else in it stays as the user wrote it."""

import csv
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from replica.errors import ReplicaError, ReplicaWarning
from replica.files import for_excel
from replica.microscope.images_csv import FileIndex, header_of, plainly_decimal, scale_headers, scales_um
from replica.tables.cells.formulas import escaped
from replica.tables.cells.headers import original
from replica.tables.cells.names import fill_dittos
from replica.tables.files.grids import Grid, text_grid
from replica.tables.files.header_rows import lay_out
from replica.tables.files.reader import read_cells
from replica.tables.files.text_encodings import decode
from replica.tables.files.workbooks import workbook_grid
from replica.tables.table import Table

Value = str | float | None
Changes = Mapping[str, Mapping[str, Value]]
"""By image, as `S1/N0.tif` or `S1/all.tif#3`, and then by column. None empties a cell."""

_Cells = dict[int, dict[int, Value]]  # by line from 1, then by column from 0
_FIRST_COLUMNS = ("file", "cycles", "um_per_px")


class ImageTable:
    """A table that lies in the folder `prefix` (empty, or ending in `/`) of a study with these image files."""

    def __init__(self, path: Path, prefix: str, images: Sequence[str]) -> None:
        self.path, self.prefix, self._files = path, prefix, set(images)
        self._data = path.read_bytes() if path.is_file() else None
        self._is_workbook = (self._data or b"").startswith(b"PK\x03\x04")
        self._rows: dict[str, list[tuple[int | None, int]]] = defaultdict(list)  # file → its pages and rows
        if self._data is None:
            return
        with warnings.catch_warnings(action="ignore", category=ReplicaWarning):  # a survey gives them
            self._table: Table = read_cells(path)
            self._text = "" if self._is_workbook else decode(self._data, str(path))
        table, index = self._table, FileIndex(images)
        pages = table.numbers(header).tolist() if (header := header_of(self._table, "page")) else None
        for row, name in enumerate(table.text(table.require("file"))):
            file, page = index.find(prefix, name, table.where(row)) if name else (None, None)
            if file:
                self._rows[file].append((page or (round(pages[row]) if pages and pages[row] > 0 else None), row))

    def _split(self, name: str) -> tuple[str, int | None]:
        file, _, page = name.rpartition("#")
        return (name, None) if name in self._files or not page.isdecimal() else (file, int(page))

    def _rows_of(self, name: str) -> list[int]:
        """Rows that repeat a file's name, with no page, are its pages in order."""
        file, page = self._split(name)
        listed = self._rows.get(file, [])
        if page and len(listed) > 1 and all(own is None for own, _ in listed):
            return [row for _, row in listed[page - 1 : page]]
        return [row for own, row in listed if own == page or page is None]

    def lists(self, name: str) -> bool:
        """Whether any row speaks of an image, if only of its whole file."""
        listed = self._rows.get(self._split(name)[0], [])
        return bool(self._rows_of(name)) or [page for page, _ in listed] == [None]

    def has(self, column: str) -> bool:
        return self._data is not None and header_of(self._table, column) is not None

    def text(self, name: str, column: str) -> str:
        """What an image's row says in a column; empty if there is no such row or column."""
        rows = self._rows_of(name)
        header = header_of(self._table, column) if rows else None
        return str(self._table.cells[header].iloc[rows[-1]]) if header else ""

    def edited(self, changes: Changes) -> bytes:
        """The file's bytes with these changes. Rows and columns that it lacks are added at its ends."""
        if self._data is None:
            columns = list(dict.fromkeys([*_FIRST_COLUMNS, *(column for own in changes.values() for column in own)]))
            rows = [{**own, "file": name.removeprefix(self.prefix)} for name, own in changes.items()]
            lines = [columns, *([_spelt(row.get(column), ".") for column in columns] for row in rows)]
            return for_excel("".join(_line(cells, ",") + "\n" for cells in lines))
        if self._is_workbook:
            grid = workbook_grid(self._data, str(self.path), None)
            return self._edited_workbook(self._data, grid, *self._cells(grid, changes)[:2])
        text = re.sub(r"\r+\n|\r", "\n", self._text)
        grid = text_grid(text, str(self.path))
        lines_of = {line: list(cells) for line, cells in grid.rows}
        edited = self._edited_text(text, lines_of, *self._cells(grid, changes))
        return for_excel(edited.replace("\n", "\r\n") if "\r\n" in self._text else edited)

    def _cells(self, grid: Grid, changes: Changes) -> tuple[_Cells, int, int]:
        """The cells to write, the last line of the table's rows, and the number of its columns. New rows are < 0."""
        table, layout = self._table, lay_out(grid)
        head = grid.rows[len(layout.titles)][0]
        cells: _Cells = defaultdict(dict)
        places: dict[str, int] = {}
        width = len(layout.headers)
        # A ditto mark would pass a change on to the rows below it.
        marked = [list(row) for _, row in layout.rows]
        fill_dittos(layout.rows, grid.name)
        for (line, row), before in zip(layout.rows, marked, strict=True):
            if row != before:
                cells[line] = {at: cell for at, cell in enumerate(row) if cell != before[at]}
        units = {column: unit for column, (_, unit) in scale_headers(table).items()}
        if header := header_of(self._table, "cycles"):
            units["cycles"] = table.unit(header, "cycles") or 1.0

        def write(line: int, column: str, value: Value) -> None:
            nonlocal width
            if column not in places:
                if header := header_of(self._table, column):
                    repeated = re.search(r" \[column (\d+)\]$", header)
                    places[column] = int(repeated[1]) - 1 if repeated else layout.headers.index(original(header))
                elif value is None:
                    return
                else:
                    places[column], cells[head][width], width = width, column, width + 1
            cells[line][places[column]] = (
                value if value is None or isinstance(value, str) else value / units.get(column, 1)
            )

        for number, (name, own) in enumerate(changes.items(), 1):
            rows = self._rows_of(name)
            for place in rows:
                for column, value in {**self._other_scale(place, own.get("um_per_px")), **own}.items():
                    write(int(table.cells.index[place]), column, value)
            if not rows:
                for column, value in {**own, "file": name.removeprefix(self.prefix)}.items():
                    write(-number, column, value)
        return cells, int(max(table.cells.index, default=head)), width

    def _other_scale(self, row: int, um_per_px: Value) -> dict[str, Value]:
        """Pixels that are not square keep their shape under a new scale."""
        headers = scale_headers(self._table)
        if len(headers) < 2 or not isinstance(um_per_px, int | float):
            return {}
        x, y = (scales_um(self._table, *headers[key])[row] for key in ("um_per_px", "um_per_px_y"))
        return {"um_per_px_y": float(um_per_px * y / x)} if x > 0 and y > 0 else {}

    def _edited_text(self, text: str, rows: dict[int, list[Any]], cells: _Cells, last: int, width: int) -> str:
        delimiter, lines = self._table.delimiter or ",", text.removesuffix("\n").split("\n")
        if delimiter == " ":  # columns of spaces cannot hold an empty cell
            delimiter = ","
            lines = [_line(rows[n], ",") if n in rows and line[0] != "#" else line for n, line in enumerate(lines, 1)]
        numbers = " ".join(
            cell for header, _ in scale_headers(self._table).values() for cell in self._table.text(header)
        )
        mark = "," if delimiter != "," and ("," in numbers or (delimiter == ";" and "." not in numbers)) else "."

        def changed(old: list[str], new: Mapping[int, Value]) -> str:
            padded = old + [""] * (width - len(old))
            return _line([_spelt(new[at], mark) if at in new else cell for at, cell in enumerate(padded)], delimiter)

        # A comma table is widened throughout, so that a short row is not taken for one with a stray comma.
        table_lines = set(self._table.cells.index)
        written, line = [], 1
        while line <= len(lines):
            span = 1
            if line in cells or line in table_lines:
                reader = csv.reader(
                    (f"{one}\n" for one in lines[line - 1 :]), delimiter=delimiter, skipinitialspace=True
                )
                old, span = (list(rows[line]), 1) if '"' in rows[line] else (next(reader), reader.line_num)
                untouched = line not in cells and len(old) >= width
                written += lines[line - 1 : line - 1 + span] if untouched else [changed(old, cells.get(line, {}))]
            else:
                written.append(lines[line - 1])
            if line == last:
                written += [changed([], new) for added, new in cells.items() if added < 0]
            line += span
        return "\n".join(written) + "\n"

    def _edited_workbook(self, data: bytes, grid: Grid, cells: _Cells, last: int) -> bytes:
        from openpyxl import load_workbook

        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in names if "worksheets/" in name)
        if formulas or any(re.match(r"xl/(charts|media|pivot|drawings/drawing)", name) for name in names):
            raise ReplicaError(
                f"{self.path} was not changed, because its formulas, charts or pictures would be lost. "
                "Make the change in Excel, or replace the workbook with a file images.csv."
            )
        book = load_workbook(io.BytesIO(data), rich_text=True)
        title = grid.name.removeprefix(f"{self.path}, sheet ")
        sheet = book[title] if title in book else next(one for one in book if one.sheet_state == "visible")
        added = [line for line in cells if line < 0]
        if added and sheet.max_row > last:
            sheet.insert_rows(last + 1, len(added))
        for line, own in cells.items():
            for column, value in own.items():
                cell = sheet.cell(line if line > 0 else last + 1 + added.index(line), column + 1)
                cell.value = value
                if isinstance(value, str):
                    cell.data_type = "s"
        book.save(saved := io.BytesIO())
        return saved.getvalue()


def _spelt(value: Value, mark: str) -> str:
    if value is None or isinstance(value, str):
        return escaped(value or "")
    return plainly_decimal(f"{value:.15g}").replace(".", mark)


def _line(cells: Sequence[object], delimiter: str) -> str:
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerow(cells)
    return text.getvalue().removesuffix("\n")
