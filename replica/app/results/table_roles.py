"""A table's first rows with a role and a unit over each column, and the choices that are offered again."""

import json
import os
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError

from replica.analysis.table_reading import read_for_show
from replica.app.table_study import TableStudy
from replica.app.user_folders import settings_folder
from replica.errors import ReplicaError
from replica.files import write_text
from replica.options.tables import TABLE
from replica.results.storage import run_record, store
from replica.tables.cells.header_words import ROLES
from replica.tables.cells.headers import QUANTITIES
from replica.tables.cells.numbers import as_text
from replica.tables.cells.units import USUAL
from replica.tables.files.reader import each_sheet, read_cells

_NAME = "tables.json"
_ROWS, _COLUMNS, _MOST_KEPT = 6, 100, 200
_OFFERED = [*(role for role in ROLES if role not in ("file", "stress")), "group", "runout", "failed"]


class _Choice(BaseModel):
    table: str
    options: dict[str, Any]
    confirmed: bool


class _ChoicesFile(BaseModel):
    version: int = 1
    choices: dict[str, _Choice] = {}  # by a digest of the headers, the latest last


def shown(study: TableStudy) -> dict[str, Any]:
    """What the card shows. It has no columns if the file cannot be read as a table at all."""
    record = run_record.read_record(study.out)
    options = record.options | {"study": run_record.study_of(record)}
    try:
        headers, rows = _head(study)
        account = read_for_show(study.table, options).account
    except ReplicaError:
        return {"columns": []}
    last = _kept().choices.get(store.digest(headers))
    own = last is not None and last.table == str(study.table)
    offered = last and not own and last.options not in ({}, TABLE.among(options))
    return account.as_dict() | {
        "columns": [vars(column) for column in account.columns if column.header in headers],
        "question": (account.question[:1].upper() + account.question[1:]).replace(f"{study.folder}{os.sep}", ""),
        "first_rows": rows,
        "omissions": account.omissions(),
        "units": {role: USUAL[QUANTITIES[role]] if role in QUANTITIES else [] for role in _OFFERED},
        "chosen": TABLE.among(options),
        "confirmed": bool(last and own and last.confirmed and not account.question),
        "offer": last.options if last and offered else None,
    }


def remember(study: TableStudy, *, confirmed: bool) -> None:
    """Keep how this table is read, for the next with the same headers. A fault in that stops nothing."""
    options = TABLE.among(run_record.read_record(study.out).options)
    with suppress(ReplicaError):
        key, choices = store.digest(_head(study)[0]), _kept().choices
        choices.pop(key, None)
        choices[key] = _Choice(table=str(study.table), options=options, confirmed=confirmed)
        kept = _ChoicesFile(choices=dict(list(choices.items())[-_MOST_KEPT:]))
        write_text(settings_folder() / _NAME, json.dumps(kept.model_dump(), indent=1))


def _head(study: TableStudy) -> tuple[list[str], list[list[str]]]:
    options = TABLE.without("ignore_columns").among(run_record.read_record(study.out).options)
    cells = read_cells(study.table, **next(iter(each_sheet(study.table, options).values()))).cells.iloc[
        :_ROWS, :_COLUMNS
    ]
    return list(cells.columns), [list(map(as_text, row)) for row in cells.to_numpy(object).tolist()]


def _kept() -> _ChoicesFile:
    with suppress(OSError, ValidationError):
        return _ChoicesFile.model_validate_json((settings_folder() / _NAME).read_bytes())
    return _ChoicesFile()
