"""Where cells that were copied from a spreadsheet go: by their names and headers if they have any, else by position.

Columns with headers are read as any table is, so their units count.
"""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from replica.errors import ReplicaError
from replica.microscope.images_csv import FileIndex, scale_headers, scales_um
from replica.microscope.length_units import um_per_unit
from replica.phrases import counted, some
from replica.tables.cells.headers import STRESSES, read_header, role_of, words_of
from replica.tables.cells.names import name_key
from replica.tables.cells.numbers import is_number
from replica.tables.cells.outcome_words import FAILED
from replica.tables.columns.counts import cycles_column
from replica.tables.columns.loading import loading_columns
from replica.tables.files.reader import read_cells
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.outcomes.outcome_columns import stated_outcomes
from replica.tables.table import Table
from replica.tables.unused import ask_about_typed_columns

Columns = dict[str, tuple[str, list[Any]]]  # by the key that a column has in the grid: its header and its values

_ROLES = (
    "file",
    "specimen",
    "cycles",
    "cycles_to_failure",
    "load_ratio",
    "strain_range",
    "strain_amplitude",
    *STRESSES,
)
_OTHER_HEADERS = re.compile(r"(?i)\b(px|pixels?|scale|group|notes?|name|cycles at the end|run.?out)\b|um_per_px")
_INVERSE_SCALE = re.compile(r"(?:scale )?(?:in )?(?:px|pixels?) (?:per )?(\w+)")
_LOADINGS = (
    *("stress_range_mpa", "stress_amplitude_mpa", "stress_max_mpa"),
    *("load_range_kn", "strain_range", "strain_amplitude"),
)


class PastedRow(BaseModel):
    name: str
    specimen: str = ""


class Paste(BaseModel):
    """The copied text, and the grid into which it is pasted."""

    text: str
    grid: Literal["images", "specimens"]
    rows: list[PastedRow]
    keys: list[str]  # of the typed columns, from the one that was clicked on
    top: int  # the row that was clicked


def place(paste: Paste) -> dict[str, Any]:
    """The cells to write, as `[row, key, value]`, and what to tell the person. Refuses whatever would be a guess.

    If `typed`, the values are text, to be read as if it had been typed there.
    """
    lines = list(csv.reader(io.StringIO(paste.text.rstrip("\r\n"), newline=""), delimiter="\t"))
    width = max(map(len, lines), default=0)
    lines = [[cell.strip() for cell in line] + [""] * (width - len(line)) for line in lines]
    typed = not (lines and _is_header(lines[0]))
    columns, left_out = (_by_position(paste, lines), []) if typed else _by_headers(paste, lines)

    names = columns.pop("name", ("", None))[1]
    count = len(lines) - (not typed)
    if names is not None:
        owners = columns["specimen"][1] if "specimen" in columns else [""] * count
        targets = [_row_named(paste, name, owner) for name, owner in zip(names, owners, strict=True)]
        if twice := [row for row in targets if row is not None and targets.count(row) > 1]:
            raise ReplicaError(
                f"Two of the copied rows are for {paste.rows[twice[0]].name}. Copy one specimen at a time, or give the "
                "names with their folders."
            )
    elif paste.top + count <= len(paste.rows):
        targets = list(range(paste.top, paste.top + count))
    else:
        room = len(paste.rows) - paste.top
        raise ReplicaError(f"Nothing was pasted: you copied {count} rows, but only {room} fit from this cell down.")

    cells = []
    for key, (_, values) in columns.items():
        for row, value in zip(targets, values, strict=True):
            if row is not None:
                cells.append([row, key, None if value != value else value])
                if key in _LOADINGS and not typed and value == value:  # a specimen's loading is stated in one way
                    cells += [[row, other, None] for other in _LOADINGS if other not in columns]
    how = "in the order of the sheet" if names is None else "matched by name"
    said = [f"Pasted {counted(len(targets) - targets.count(None), 'row')}, {how}."]
    if left_out:
        said.append(f"Columns left out: {some(left_out, 3)}.")
    if strangers := [name for name, row in zip(names or (), targets, strict=False) if name and row is None]:
        said.append(f"Not in this sheet: {some(strangers, 3)}.")
    return {"cells": cells, "typed": typed, "said": " ".join(said)}


def _is_header(line: Sequence[str]) -> bool:
    return not any(map(is_number, line)) and any(
        role_of(cell) in _ROLES or _OTHER_HEADERS.search(cell) for cell in line
    )


def _by_position(paste: Paste, lines: list[list[str]]) -> Columns:
    found: Columns = {}
    rest = [list(column) for column in zip(*lines, strict=True)]

    def are_names(column: list[str]) -> bool:
        # Under no header, a bare number is a value, even if an image or a specimen is called that.
        return any(_matches(paste, cell) for cell in column if cell and not is_number(cell))

    if paste.grid == "images" and len(rest) > 1 and not are_names(rest[0]) and are_names(rest[1]):
        found["specimen"] = "", rest.pop(0)
    if (found or len(rest) > 1) and are_names(rest[0]):
        found["name"] = "", rest.pop(0)
    keys = [key for key in paste.keys if key not in found]
    if len(rest) > len(keys):
        raise ReplicaError(
            "Nothing was pasted: you copied more columns than fit from this cell. Click the first column that they "
            "belong in, or copy their headers too."
        )
    return found | {key: ("", column) for key, column in zip(keys, rest, strict=False)}


def _by_headers(paste: Paste, lines: list[list[str]]) -> tuple[Columns, list[str]]:
    if len(lines) < 2:
        raise ReplicaError("Only headers were copied. Copy the rows below them too.")
    try:
        with warnings.catch_warnings(action="ignore"):  # the person sees the values in the grid
            table = read_cells(pd.DataFrame(lines[1:], columns=lines[0]))
            columns = _image_columns(table) if paste.grid == "images" else _test_columns(table)
            ask_about_typed_columns(table, has_counts=bool({"cycles", "life"} & set(columns)))
    except ReplicaError as error:  # its advice names options, which a paste does not have
        cause = re.split(r"(?<=[.?]) (?=[A-Z])", str(error).removeprefix("the table").lstrip(":, "))[0]
        raise ReplicaError(f"Nothing was pasted: {cause} Correct this in the spreadsheet, and copy again.") from error
    return columns, table.unused()


def _texts(table: Table, **headers: str | None) -> Columns:
    return {key: (header, [text or None for text in table.text(header)]) for key, header in headers.items() if header}


def _image_columns(table: Table) -> Columns:
    found = _texts(table, name=table.find("file", "name"), specimen=table.find("specimen"))
    if header := cycles_column(table):
        found["cycles"] = header, [round(count) if count >= 0 else None for count in table.cycles(header).tolist()]
    for header in table.headers:
        inverse = _INVERSE_SCALE.fullmatch(" ".join(words_of(header)))
        if inverse and (unit_um := um_per_unit(inverse[1])):
            per_unit = table.numbers(table.use(header, "scale"))
            table.refuse(per_unit <= 0, header, "cannot be a scale, which must be above 0")
            return found | {"um_per_px": (header, [float(f"{unit_um / value:.7g}") for value in per_unit.tolist()])}
    if scale := scale_headers(table).get("um_per_px"):
        found["um_per_px"] = scale[0], scales_um(table, *scale).tolist()
    return found


def _test_columns(table: Table) -> Columns:
    found = _texts(
        table, name=table.find("specimen", "name"), group=table.find("group"), notes=table.find("notes", "note")
    )
    if (vague := table.candidates("stress")) and not any(map(table.candidates, STRESSES[1:])):
        raise ReplicaError(f"the header “{vague[0]}” does not say whether it is a range, an amplitude or a maximum.")
    # The grid's own headers say MPa, and the person sees the values under them.
    bare = [h for role in STRESSES for h in table.candidates(role) if not (read_header(h).quantity or table.words(h))]
    table = replace(table, options={"units": dict.fromkeys(bare, "MPa")})
    loading = loading_columns(table)
    for role in ("stress_range", "stress_amplitude", "stress_max"):
        if header := table.find(role):
            found[f"{role}_mpa"] = header, table.stresses_mpa(header).tolist()
    for role in ("strain_range", "strain_amplitude"):
        if header := table.find(role):
            found[role] = header, table.percentages(header)[0].tolist()
    derived = ["load_ratio"] if found.keys() & set(_LOADINGS) else ["load_ratio", "stress_range_mpa", "load_range_kn"]
    found |= {key: (key, loading[key].tolist()) for key in derived if key in loading}
    lives = marks = np.full(len(table), np.nan)
    if header := table.find("cycles_to_failure", "cycles at the end") or table.find("cycles"):
        lives, marks = marked_counts(table, header)
        found["life"] = header, lives.tolist()
    if not np.isnan(outcomes := np.fmax(marks, stated_outcomes(table, lives, readings=False))).all():
        found["runout"] = "runout", [outcome > FAILED or None for outcome in outcomes.tolist()]
    return found


def _matches(paste: Paste, name: str) -> list[int]:
    """The rows that a name could mean. An image's may lack its folders or its extension."""
    if paste.grid == "specimens":
        return [at for at, row in enumerate(paste.rows) if name_key(row.name).casefold() == name_key(name).casefold()]
    exact = [at for at, row in enumerate(paste.rows) if row.name == name.replace("\\", "/")]
    last = re.split(r"[\\/]", name)[-1].partition(".")[0].casefold()
    alike = (at for at, row in enumerate(paste.rows) if last in row.name.casefold())
    return exact or [at for at in alike if FileIndex([paste.rows[at].name]).find("", name, "")[0]]


def _row_named(paste: Paste, name: str | None, specimen: str | None) -> int | None:
    """A name that several folders hold means the image of the row's specimen, or else of that which was clicked."""
    found = _matches(paste, name) if name else []
    own = [at for at, row in enumerate(paste.rows) if specimen and name_key(row.specimen) == name_key(specimen)]
    if own and not re.search(r"[\\/]", name or ""):
        found = [at for at in found if at in own]
    elif len(found) > 1 and not specimen:
        found = [at for at in found if paste.rows[at].specimen == paste.rows[paste.top].specimen] or found
    if len(found) > 1:
        could = some([paste.rows[at].name for at in found], 3)
        raise ReplicaError(f"{name} could be {could}. Give the names with their folders.")
    return found[0] if found else None
