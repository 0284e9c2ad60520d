"""Tables of a loading programme: a row for each block of cycles under one load."""

import re
from itertools import permutations
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.stresses import require_megapascals
from replica.errors import ReplicaError
from replica.tables.cells.headers import FORCES, read_header, role_of
from replica.tables.cells.numbers import is_number
from replica.tables.columns.counts import adds_up
from replica.tables.columns.loading import STRESS_ROLES, stress_ranges
from replica.tables.files.reader import TableSource, read_table
from replica.tables.table import Floats, Table
from replica.tables.unused import ask_about_unread_numbers

_RUNNING_TOTAL = re.compile(r"cum|running|elapsed|summ")
# Among blocks these words need no `stress` beside them.
_BARE = {"stress_max": "max(?:imum)?|peak", "stress_min": "min(?:imum)?|valley|trough", "stress_mean": "mean"}


def read_blocks(source: TableSource, *, open_ended: bool, **options: Any) -> pd.DataFrame:
    """Each block's `stress_range_mpa` and `cycles`, with its `load_ratio` and `cycles_to_failure` if they are given.

    If `open_ended`, a last block without cycles lasts to the end, and gets infinitely many.
    """
    if not isinstance(source, str | Path | pd.DataFrame):
        raise ReplicaError("Give blocks as a DataFrame with stress_range_mpa or stress_amplitude_mpa, and cycles.")
    return blocks_in(read_table(source, **options), open_ended=open_ended)


def blocks_in(table: Table, *, open_ended: bool = False) -> pd.DataFrame:
    """As `read_blocks`."""
    _refuse_a_matrix(table)
    table.check_roles(*STRESS_ROLES, *FORCES, "cycles", "cycle_increment", "half_cycles", "cycles_to_failure", "count")
    table = table.with_roles(**{role: header for role, word in _BARE.items() if (header := table.find(role, word))})
    if (start := table.find("from")) and (end := table.find("to")) and not table.candidates("stress_max"):
        turns = table.stresses_mpa(start), table.stresses_mpa(end)
        table = table.with_column("σmax (MPa)", np.maximum(*turns)).with_column("σmin (MPa)", np.minimum(*turns))
    counts, cycles = _cycles(table)
    if open_ended and np.isnan(cycles[-1]):
        cycles[-1] = inf
    table.refuse(~(cycles >= 0), counts, "is not a number of cycles")
    if not (cycles > 0).any():
        raise ReplicaError(f"{table.name}: this table holds no block with any cycles.")
    table, cycles = table.rows(cycles > 0), cycles[cycles > 0]
    stresses = stress_ranges(table)
    require_megapascals(stresses["stress_range_mpa"])
    blocks = pd.DataFrame({"stress_range_mpa": stresses["stress_range_mpa"], "cycles": cycles})
    if "load_ratio" in stresses:
        blocks["load_ratio"] = stresses["load_ratio"]
    if lives := table.find("cycles_to_failure"):
        blocks["cycles_to_failure"] = table.cycles(lives)
        table.refuse(~(blocks["cycles_to_failure"].to_numpy() > 0), lives, "is not above 0")
    known = (*stresses.values(), cycles, cycles.cumsum(), cycles[::-1].cumsum()[::-1])
    ask_about_unread_numbers(table, known)
    table.account.close("block", len(blocks))
    return blocks


def _refuse_a_matrix(table: Table) -> None:
    heads = [table.headers, *table.titles[-1:], table.cells.iloc[:1].to_numpy().ravel().tolist()]
    corner = next((head[0] for head in heads if len(head) > 2 and all(map(is_number, head[1:]))), None)
    if corner is not None and not is_number(corner) and not any(map(role_of, table.headers[1:])):
        raise ReplicaError(
            f"{table.name}: this table is a rainflow matrix, but Replica needs a list of blocks. Export it with one "
            "row for each class, and columns for the stress range, the mean stress and the cycles."
        )


def _cycles(table: Table) -> tuple[str, Floats]:
    """The header of the counts, and each block's own cycles, with its repeats and its half cycles."""
    for own, total in permutations(table.candidates("cycles")[:2], 2):
        if adds_up(table, own, total):  # a running total beside each block's own adds nothing
            table = table.with_roles(cycles=own)
    steps = None if table.chosen("cycles") else table.find("cycle_increment")
    halves, repeats = table.find("half_cycles"), table.find("count")
    counts = steps or table.find("cycles") or repeats or halves or table.require("cycles", "frequency|occurrence")
    # The cycles of one block may well be few or fractional, so the reader need not doubt their unit.
    cycles = table.numbers(counts, counts=True) if table.unit(counts, "cycles") is None else table.cycles(counts)
    name, rising = read_header(counts).name, len(cycles) > 2 and (np.diff(cycles) > 0).all()
    if not steps and "total" in name and rising and not table.chosen("cycles"):
        raise ReplicaError(
            f"{table.name}: is “{counts}” a running total? If so, rename it “Cumulative cycles”. If it holds each "
            f'block\'s own cycles, give --column "cycles={counts}".'
        )
    if not steps and _RUNNING_TOTAL.search(name):
        cycles = np.diff(cycles, prepend=0)
        table.refuse(cycles < 0, table.use(counts, "running total of cycles"), "is below the running total above it")
    if halves == counts:
        cycles = cycles / 2
    elif halves:
        cycles = cycles + np.nan_to_num(table.numbers(halves, counts=True)) / 2
    if repeats and repeats != counts:
        times = table.numbers(repeats, counts=True)
        table.refuse(~(times >= 0), repeats, "is not a number of repeats")
        cycles = cycles * times
    return counts, cycles
