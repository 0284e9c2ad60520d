"""Writing tables: atomically, and so that text stays text in a spreadsheet."""

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.files import replacing, write_text
from replica.tables.cells.formulas import escaped

_SHEET_ROWS = 1_048_576
_ROWS_AT_ONCE = 20_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_text(frame: pd.DataFrame) -> str:
    """The table as CSV, with 12 significant digits and missing values empty."""
    return csv_bytes(frame).decode(errors="surrogatepass")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """`csv_text` in UTF-8, of which a long table is then held only once."""
    file = io.BytesIO()
    file.write((",".join(map(_csv_cell, map(str, frame.columns))) + "\n").encode(errors="surrogatepass"))
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [_csv_cells(rows.iloc[:, at]) for at in range(rows.shape[1])]
        file.write(("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode(errors="surrogatepass"))
    return file.getvalue()


def _csv_cells(column: pd.Series) -> list[str]:
    """pandas formats every number by itself, which takes half a minute for the rates of a long log."""
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return [_csv_cell(cell) for cell in column.mask(column.isna(), "").tolist()]
    codes, cells = pd.factorize(column)
    texts = map("{:.12g}".format if column.dtype.kind == "f" else _csv_cell, cells.tolist())
    return np.array([*texts, ""], dtype=object)[codes].tolist()


def _csv_cell(cell: object) -> str:
    text = escaped(cell) if isinstance(cell, str) else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Write UTF-8 CSV. Text that starts like a formula gains an apostrophe, which our reader takes off again."""
    write_text(Path(path), csv_text(frame))


def write_xlsx(sheets: Mapping[str, pd.DataFrame], path: Path | str) -> None:
    """Write a workbook with a sheet per table, in which no cell is a formula."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS:
            raise ReplicaError(f"{path}: {name} has {len(frame)} rows, more than a sheet can hold. Export it as CSV.")
    with replacing(Path(path)) as scratch:
        book = Workbook(write_only=True)
        for name, frame in sheets.items():
            sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:31])
            sheet.freeze_panes = "A2"
            for number, header in enumerate(frame.columns, 1):
                sheet.column_dimensions[get_column_letter(number)].width = max(12, len(str(header)) + 2)
            sheet.append([_cell(sheet, str(header)) for header in frame.columns])
            for row in frame.itertuples(index=False):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(scratch)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value != value or value == "":
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    from openpyxl.cell import WriteOnlyCell

    text = _NOT_IN_XML.sub("\ufffd", str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    if escaped(text) != text:
        cell.quotePrefix = True  # so that it stays text when someone edits the cell, too
    return cell
