"""Tables of a loading programme: a row for each block of cycles under one load."""

from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.conditions import require_megapascals
from replica.errors import ReplicaError
from replica.tables.cells.headers import original, words_of
from replica.tables.columns.loading import STRESS_ROLES, stress_columns
from replica.tables.files.reader import TableSource, read_table
from replica.tables.table import Floats, Table

_RUNNING_TOTAL = {"cumulative", "accumulated", "running", "elapsed"}
_REPEATS = ("repeats", "repetitions", "occurrences")


def read_blocks(source: TableSource, *, open_ended: bool, **options: Any) -> pd.DataFrame:
    """Each block's `stress_range_mpa` and `cycles`, with its `load_ratio` and `cycles_to_failure` if they are given.

    If `open_ended`, a last block without cycles lasts to the end, and gets infinitely many.
    """
    if not isinstance(source, str | Path | pd.DataFrame):
        raise ReplicaError("Give blocks as a DataFrame with stress_range_mpa or stress_amplitude_mpa, and cycles.")
    table = read_table(source, **options).without_notes()
    table.check_roles(*STRESS_ROLES, "cycles", "cycles_to_failure", "count")
    counts, cycles = _cycles(table)
    if open_ended and len(cycles) and np.isnan(cycles[-1]):
        cycles[-1] = inf
    table.refuse(~(cycles >= 0), counts, "is no count of cycles")
    if not (cycles > 0).any():
        raise ReplicaError(f"{table.name}: holds no block with any cycles.")
    table, cycles = table.rows(cycles > 0), cycles[cycles > 0]
    stresses = stress_columns(table)
    if "stress_range_mpa" not in stresses:
        raise ReplicaError(
            f"{table.name}: no header says that it holds a stress range or a stress amplitude. {table.listing()} "
            "Give --column stress_range=HEADER or --column stress_amplitude=HEADER."
        )
    if (lacking := np.isnan(stresses["stress_range_mpa"])).any():
        raise ReplicaError(f"{table.where(int(lacking.argmax()))}: has no stress.")
    require_megapascals(stresses["stress_range_mpa"])
    blocks = pd.DataFrame({"stress_range_mpa": stresses["stress_range_mpa"], "cycles": cycles})
    if "load_ratio" in stresses:
        blocks["load_ratio"] = stresses["load_ratio"]
    if lives := table.find("cycles_to_failure"):
        blocks["cycles_to_failure"] = table.cycles(lives)
        table.refuse(~(blocks["cycles_to_failure"].to_numpy() > 0), lives, "is not above 0")
    return blocks


def _cycles(table: Table) -> tuple[str, Floats]:
    """The header of the counts, and each block's own cycles, with its repeats and its half cycles."""
    halves = next((header for header in table.headers if words_of(original(header)) == ("half", "cycles")), None)
    repeats = table.find("count", *_REPEATS)
    counts = table.find("cycles") or repeats or table.require("cycles")
    # The cycles of one block may well be few or fractional, so the reader need not doubt their unit.
    cycles = table.numbers(counts, counts=True) if table.unit(counts, "cycles") is None else table.cycles(counts)
    if _RUNNING_TOTAL & set(words_of(original(counts))):
        cycles = np.diff(cycles, prepend=0)
        table.refuse(cycles < 0, counts, "is below the running total above it")
    if halves and halves != counts:
        cycles = cycles + np.nan_to_num(table.numbers(halves, counts=True)) / 2
    if repeats and repeats != counts:
        times = table.numbers(repeats, counts=True)
        table.refuse(~(times >= 0), repeats, "is no count of repeats")
        cycles = cycles * times
    return counts, cycles
