"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.numbers import Cell, Row, is_number
from replica.tables.files.grids import MAX_CELLS, Grid, filled_rows, role_count, too_large

MAX_XML_BYTES = 250_000_000
MAX_PARTS = 5_000
EVERY_SHEET = "all"

_HEAD_ROWS = 60  # in which a sheet's table must start
_UNCALCULATED = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")
_SUPERSCRIPT = re.compile(rb"""val=["']superscript["'][^>]*>(?:<[^>]*/>)*</(?:\w+:)?rPr><[^>]*>(?=(?:-|\xe2..)?\d)""")


def workbook_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    """The named sheet, or the only one that holds a table."""
    with _opening(name):
        uncalculated = _check(data, name)
        data = _with_powers(data)
        sheets = _sheets(data, name, sheet, values=True)
        title, *others = _tables(sheets, name)
        if others:
            raise ReplicaError(
                f"{name}: has several sheets with tables: {', '.join([title, *others])}. Choose one with --sheet. If "
                f"each holds other specimens' lengths, or another series of S-N tests, give --sheet {EVERY_SHEET}."
            )
        rows = sheets[title]
        if uncalculated:
            rows = _with_formulas(rows, _sheets(data, name, title, values=False)[title])
    return Grid(name if len(sheets) == 1 and sheet is None else f"{name}, sheet {title}", rows)


def table_sheets(data: bytes, name: str) -> list[str]:
    """The sheets that `--sheet all` stands for: those with usual headers, unless one is itself called so."""
    with _opening(name):
        _check(data, name)
        sheets = _sheets(data, name, None, values=True)
    return [title for title in sheets if title.strip().lower() == EVERY_SHEET] or _tables(sheets, name)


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
        raise ReplicaError(f"{name}: is not a workbook that can be read. Save it again as xlsx or CSV.") from error


def _check(data: bytes, name: str) -> bool:
    """Refuse what would unpack past the limit, and say whether any formula lacks its result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_XML_BYTES:
            raise ReplicaError(
                f"{name}: unpacks to more than the limit of {MAX_XML_BYTES / 1e6:g} MB. Save the sheet as CSV."
            )
        return any(_UNCALCULATED.search(archive.read(part)) for part in parts if "worksheets/" in part.filename)


def _with_powers(data: bytes) -> bytes:
    """The workbook with a caret before each number in superscript, since 10³ as plain text would be 103."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {part: archive.read(part) for part in archive.namelist() if "/media/" not in part}
    if not any(b"superscript" in xml for xml in parts.values()):
        return data
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for part, xml in parts.items():
            archive.writestr(part, _SUPERSCRIPT.sub(rb"\g<0>^", xml))
    return copy.getvalue()


def _sheets(data: bytes, name: str, wanted: str | None, *, values: bool) -> dict[str, list[Row]]:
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
        raise ReplicaError(f"{name}: has no sheet “{wanted}” (--sheet). Its sheets are: {', '.join(titles)}.")
    return {title: filled_rows(_rows(book[title], name), name) for title in titles}


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(row)) > MAX_CELLS:
            raise too_large(name)
        cells = [_value(cell) for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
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


def _tables(sheets: dict[str, list[Row]], name: str) -> list[str]:
    """The sheets that hold a table: only those with usual headers, if there are such."""
    heads = {title: [row for _, row in rows[:_HEAD_ROWS]] for title, rows in sheets.items() if rows}
    tables = [title for title, rows in heads.items() if any(map(_is_of_a_table, rows))] or list(heads)
    headed = [title for title in tables if any(map(role_count, heads[title]))] or tables
    if left := [title for title in tables if title not in headed]:
        warn(f"{name}: only the sheet {some(headed)} has usual headers, so {some(left)} is not read (--sheet).")
    return headed or list(sheets)[:1]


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
