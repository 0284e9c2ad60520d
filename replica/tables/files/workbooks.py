"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from replica.errors import ReplicaError
from replica.phrases import some
from replica.tables.cells.numbers import Cell, Row, is_number
from replica.tables.files.grids import MAX_CELLS, Grid, filled_rows, role_count, too_large

MAX_XML_BYTES = 250_000_000
MAX_PARTS = 5_000
EVERY_SHEET = "all"

_HEAD_ROWS = 60  # in which a sheet's table must start
_UNCALCULATED = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")
_SUPERSCRIPT = re.compile(rb"""val=["']superscript["'][^>]*>(?:<[^>]*/>)*</(?:\w+:)?rPr><[^>]*>(?=(?:-|\xe2..)?\d)""")
_EMPTY_ROW = re.compile(rb"<row [^>]*?(?:/>|>(?:<c [^>]*/>|<c [^>]*></c>)*</row>)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row [^>]*hidden=.(?:1|true)[^>]*>")


def workbook_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    """The named sheet, or the only one that holds a table."""
    with _opening(name):
        data, uncalculated = _prepared(data, name)
        sheets = _sheets(data, name, sheet, values=True)
        (title, *others), doubt = _tables(sheets, name)
        if others:
            raise ReplicaError(
                f"{name}: this file has several sheets with tables: {', '.join([title, *others])}. Choose one with "
                "--sheet. If each holds other specimens' lengths, or another series of S-N tests, give --sheet "
                f"{EVERY_SHEET}."
            )
        rows = sheets[title].rows
        if uncalculated:
            rows = _with_formulas(rows, _sheets(data, name, title, values=False)[title].rows)
    name = name if len(sheets) == 1 and sheet is None else f"{name}, sheet {title}"
    return Grid(name, rows, hidden=sheets[title].hidden, doubt=doubt)


def table_sheets(data: bytes, name: str) -> list[str]:
    """The sheets that `--sheet all` stands for: those with usual headers, unless one is itself called so."""
    with _opening(name):
        sheets = _sheets(_prepared(data, name)[0], name, None, values=True)
    return [title for title in sheets if title.strip().lower() == EVERY_SHEET] or _tables(sheets, name)[0]


@contextmanager
def _opening(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Of styles and extensions that openpyxl would drop on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except ReplicaError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, expat or openpyxl, each in its own way
        raise ReplicaError(f"{name}: this workbook cannot be read. Save it again as xlsx or CSV.") from error


def _prepared(data: bytes, name: str) -> tuple[bytes, bool]:
    """The workbook as openpyxl is to see it, and whether any formula lacks its result.

    A number in superscript gains a caret, since 10³ as plain text would be 103. Rows with nothing but a format go.
    """
    copy, uncalculated = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as prepared:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_XML_BYTES:
            raise ReplicaError(
                f"{name}: this file unpacks to more than the limit of {MAX_XML_BYTES / 1000000.0:g} MB. Save the "
                "sheet as CSV."
            )
        for part in parts:
            xml = archive.read(part)
            if b"<row r=" in xml:
                xml = _EMPTY_ROW.sub(b"", xml)
            uncalculated |= bool(_UNCALCULATED.search(xml))
            prepared.writestr(part.filename, _SUPERSCRIPT.sub(rb"\g<0>^", xml))
    return copy.getvalue(), uncalculated


def _sheets(data: bytes, name: str, wanted: str | None, *, values: bool) -> dict[str, Grid]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        titles = [title for title in titles if book[title].sheet_state == "visible"]
    elif named := [title for title in titles if title.strip().lower() == wanted.strip().lower()]:
        titles = named[:1]
    elif wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        titles = [titles[int(wanted) - 1]]
    else:
        raise ReplicaError(f"{name}: this file has no sheet “{wanted}” (--sheet). Its sheets are: {', '.join(titles)}.")
    return {title: _grid(book[title], name) for title in titles}


def _grid(sheet: Any, name: str) -> Grid:
    with sheet._get_source() as xml:  # openpyxl tells of hidden rows only if it holds the whole sheet in memory
        hidden = {int(line) for tag in _HIDDEN_ROW.findall(xml.read()) for line in re.findall(rb" r=.(\d+)", tag)}
    return Grid(name, filled_rows(_rows(sheet, name, hidden), name), hidden=frozenset(hidden))


def _rows(sheet: Any, name: str, hidden: set[int]) -> Iterator[Row]:
    """The rows. Those that are struck through are added to `hidden`."""
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(row)) > MAX_CELLS:
            raise too_large(name)
        cells = [_value(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        numbers = [cell for cell in row if isinstance(cell.value, int | float)]
        if numbers and all(cell.font.strike for cell in numbers):
            hidden.add(line)
        yield line, cells


def _value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a name such as 01
    if isinstance(value, int | float) and (cell.number_format or "").endswith("0%"):
        return f"{value * 100:.12f}%"
    return value if isinstance(value, int | float) else str(value).strip()


def _tables(sheets: dict[str, Grid], name: str) -> tuple[list[str], str]:
    """The sheets that hold a table: only those with usual headers, if there are such. Then what to say of that."""
    heads = {title: [row for _, row in grid.rows[:_HEAD_ROWS]] for title, grid in sheets.items() if grid.rows}
    tables = [title for title, rows in heads.items() if any(map(_is_of_a_table, rows))] or list(heads)
    headed = [title for title in tables if any(map(role_count, heads[title]))] or tables
    left = [title for title in tables if title not in headed]
    doubt = f"{name}: only the sheet {some(headed)} has known headers. To read {some(left)}, give --sheet."
    return headed or list(sheets)[:1], doubt if left else ""


def _is_of_a_table(row: list[Cell]) -> bool:
    return sum(map(is_number, row)) > 1 or role_count(row) > 1


def _with_formulas(values: list[Row], formulas: list[Row]) -> list[Row]:
    """Show a formula that was never calculated as its text, so that it is not taken for an empty cell."""
    known = dict(values)
    merged = []
    for line, row in formulas:
        results = known.get(line, []) + [""] * len(row)
        merged.append((line, [cell if result == "" else result for cell, result in zip(row, results, strict=False)]))
    return merged
