"""Tables that have a row for each test or each defect, told from those with readings of growing cracks."""

import re
import warnings
from contextlib import suppress
from typing import Literal

import numpy as np

from replica.errors import ReplicaError
from replica.tables.cells.header_words import FINDINGS, RECORDS
from replica.tables.cells.headers import STRESSES, read_header, role_of
from replica.tables.defects import SIZES, fates
from replica.tables.fatigue_tests import ANY_STRESS, grows_with
from replica.tables.files.reader import TableSource, each_sheet, read_table
from replica.tables.lengths import read_rows
from replica.tables.table import Table, TableOptions

Kind = Literal["tests", "defects"]


def kinds_of(source: TableSource, options: TableOptions) -> set[Kind]:
    """`tests` if the rows are S-N tests, and `defects` if they are cracks that grew or stopped. They may be both.

    Any other table has neither kind, and so has one that cannot be read: the reader of lengths then says what is wrong.
    """
    kinds: set[Kind] = set()
    with suppress(ReplicaError), warnings.catch_warnings(action="ignore"):
        first, *_ = each_sheet(source, options).values()
        if kinds := _kinds(read_table(source, **first)):
            read_rows(source, {}, options)
            return set()  # whatever can be read as lengths over the cycles is that
    return kinds


def _kinds(table: Table) -> set[Kind]:
    stresses = {*table.candidates("stress", ANY_STRESS), *(h for s in STRESSES for h in table.candidates(s))}
    names = [table.labels(header) for role in ("specimen", "crack") if (header := table.find(role))]
    loads = [table.labels(header) for header in stresses]
    if not stresses or (names and len(set(zip(*names, *loads, strict=True))) <= len(table) / 2):
        return set()
    # Numbers that are not understood may be lengths.
    unknown = [h for h in table.headers if h not in stresses and not role_of(h) and table.is_numeric(h)]
    unknown = [h for h in unknown if not re.search(f"{FINDINGS}|{RECORDS}", read_header(h).name)]
    if sum(any(map(str.isdigit, header)) for header in unknown) > 2:  # a column for each cycle count or crack
        return set()
    if counts := [
        header for role in ("cycles", "life_fraction", "cycle_increment") for header in table.candidates(role)
    ]:
        growing = any(grows_with(table, header, counts[0]) for header in unknown)
        return set() if growing or table.candidates("length") else {"tests"}
    lives: set[Kind] = {"tests"} if table.candidates("cycles_to_failure") else set()
    if np.isnan(fates(table)).all():
        return lives
    return lives | {"defects"} if table.candidates("length", SIZES) else {"tests"}  # with no lives, a staircase
