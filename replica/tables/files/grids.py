"""A table's cells as they were saved, before any of them is given a meaning."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import mode

from replica.errors import ReplicaError
from replica.tables.cells.formulas import unescaped
from replica.tables.cells.headers import is_unit, role_of
from replica.tables.cells.numbers import Cell, Row, is_number

MAX_BYTES = 400_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 50_000_000

_MOST_LINE_CHARACTERS = 1_000_000
_SAMPLE_LINES, _SAMPLE_COLUMNS, _SAMPLE_CHARACTERS = 120, 100, 3_000_000
_BLANKS = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"
_COMMA_IN_TEXT = re.compile(r",(?!\d| \w+$)|[^\d],\d")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|((?:^ *# +|[(\[][^\t)\]]{0,30}[)\]]|[^ \t])+)')
_REMARK = re.compile(r"(?<=\S)\s+#(?= |[^\W\d]{2})")  # at the end of a row


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything."""

    name: str
    rows: list[Row]
    delimiter: str | None = None  # None unless it was text; " " for any run of spaces
    hidden: frozenset[int] = frozenset()  # the rows that a workbook hides or strikes through
    doubt: str = ""


def filled_rows(rows: Iterable[Row], name: str) -> list[Row]:
    """The rows that are not empty, refused as soon as they pass a limit."""
    kept, cells = [], 0
    for line, row in rows:
        cells += len(row)
        if line > MAX_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
            raise too_large(name)
        if row.count("") < len(row):
            kept.append((line, row))
    return kept


def too_large(name: str) -> ReplicaError:
    """The refusal of a table past the limits."""
    return ReplicaError(
        f"{name}: this table is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
        "Split it, or keep fewer readings."
    )


def trimmed(text: str) -> str:
    """A cell's text without the blanks around it, or the apostrophe that kept it from being a formula."""
    return unescaped(text.strip(_BLANKS))


def text_grid(text: str, name: str) -> Grid:
    """Split text at tabs, semicolons, bars, commas or spaces, whichever makes a table of it."""
    text = re.sub(r"\r+\n|\r", "\n", text)
    if text.count("\n") > MAX_ROWS or max(map(text.count, ",;\t|")) > MAX_CELLS:
        raise too_large(name)
    if max(map(len, text.split("\n"))) > _MOST_LINE_CHARACTERS:
        raise ReplicaError(f"{name}: a line is over the limit of {_MOST_LINE_CHARACTERS:,} characters. Check the file.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        lines = (
            line[:5_000].rstrip("\n") + "\n"
            for line in io.StringIO(text[:_SAMPLE_CHARACTERS])
            if line.strip(_BLANKS + ",;")
        )
        delimiter = _delimiter("".join(islice(lines, _SAMPLE_LINES)))
    try:
        return Grid(name, filled_rows(_split(text, delimiter, name), name), delimiter)
    except csv.Error as error:
        raise ReplicaError(
            f"{name}: this file is not a table, or a quotation mark in it is never closed ({error})."
        ) from error


def _split(text: str, delimiter: str, name: str | None = None) -> Iterator[Row]:
    if delimiter == " ":
        yield from ((number, _spaced(line)) for number, line in enumerate(text.split("\n"), 1))
        return
    lines = _with_dittos_quoted(text, delimiter) if '"' in text else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    for row in reader:
        if name and reader.line_num > line and _swallows_rows(row, delimiter):
            raise ReplicaError(f'{name}, line {line}: a quotation mark (") opens here and is not closed. Remove it.')
        yield line, [trimmed(cell) if "'" in cell else cell.strip(_BLANKS) for cell in row]
        line = reader.line_num + 1


def _with_dittos_quoted(text: str, delimiter: str) -> Iterator[str]:
    """The lines, with each quotation mark that is a cell by itself kept from opening a quoted cell."""
    inside, width = False, 0
    for line in io.StringIO(text):
        if not inside and '"' in line:
            cells = [cell.strip() for cell in line.split(delimiter)]
            if len(cells) == width and cells.count('"') == line.count('"'):
                line = line.replace('"', '""""')
        inside ^= line.count('"') % 2 == 1
        width = line.count(delimiter) + 1
        yield line


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a quoted cell of several lines is really rows of numbers, rather than a note."""
    inner = [line.split(delimiter) for cell in row for line in cell.split("\n")[1:]]
    return any(len(cells) > 1 and any(is_number(cell.strip('" ')) for cell in cells) for cells in inner)


def _spaced(line: str) -> list[Cell]:
    line, *remark = _REMARK.split(line, 1)
    words = [trimmed(bare or quoted.replace('""', '"')) for quoted, bare in _SPACED_CELL.findall(line)]
    if any(map(is_number, words)):
        return [*words, *(f"# {text.strip()}" for text in remark)]
    if len(columns := re.split(r" {2,}|\t+", line.strip())) > 1 and '"' not in line and all(map(role_of, columns)):
        return list(columns)
    cells: list[str] = []
    for word in words:
        # A header such as `a (mm)`, `Length, mm` or `crack length` is one cell.
        unit = is_unit(word) and (word[:1] in "([" or (bool(cells) and cells[-1].endswith(",")))
        if cells and not is_unit(cells[-1].replace("cycles", "name")) and unit:
            cells[-1] += " " + word
        else:
            cells.append(word)
    return list(cells)


def _delimiter(sample: str) -> str:
    """The one under which usual headers stand over the rows, or else most cells are numbers.

    General sniffers know no headers, and take the spaces of a title or the commas of decimals for the delimiter.
    """

    def merit(delimiter: str) -> tuple[bool, int, bool, int]:
        try:
            rows = [row for _, row in _split(sample, delimiter) if len(row) > 1]
        except csv.Error:
            rows = []
        if delimiter == " ":  # which also parts the words of titles and notes, so that its rows must fit each other
            rows = [row[:-1] if str(row[-1]).startswith("# ") else row for row in rows]
            width = mode([len(row) for row in reversed(rows) if any(map(is_number, row))] or [0])
            rows = [row for row in rows if len(row) == width and not any(map(_COMMA_IN_TEXT.search, map(str, row)))]
        numbers = sum(is_number(cell) for row in rows for cell in row[:_SAMPLE_COLUMNS])
        headers = min(max(map(role_count, rows), default=0), 2)
        return bool(numbers or headers), headers, numbers > 0 and delimiter in "\t;|", numbers

    return max(",\t;| ", key=merit)


def role_count(row: list[Cell]) -> int:
    """How many of a row's first cells are usual headers."""
    return sum(isinstance(cell, str) and role_of(cell) is not None for cell in row[:_SAMPLE_COLUMNS])
