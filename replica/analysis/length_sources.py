"""Crack lengths from a table or from a results folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError
from replica.files import current
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.tables.files.reader import TableSource
from replica.tables.lengths import read_length_table


@takes(TABLE)
def read_lengths(source: TableSource, **options: Any) -> pd.DataFrame:
    """Read crack lengths from a file, a results folder or a DataFrame, with a row per reading in the source's order.

    The columns are `specimen`, `crack` (both text; "1" where the table names none), `cycles` and `length_um`; then,
    where known, `uncertainty_um`, `detection_limit_um`, `stress_range_mpa`, `load_ratio`, `strain_range`,
    `cycles_to_failure`, `runout` and `runout_cycles`, `length_kind` (whole, half or depth), `dominant` and
    `coalesced`; then the source's other columns. A length of 0 means that no crack was seen.
    """
    return read_length_table(length_table(source), **options)


def length_table(source: TableSource) -> TableSource:
    """The source itself or, of a results folder, its newest lengths.csv, which waits beside one that is open."""
    if isinstance(source, pd.DataFrame):
        return source
    path = Path(source) / "lengths.csv" if Path(source).is_dir() else Path(source)
    if path.name == "lengths.csv" and path.with_name("measurements.json").is_file():
        from replica.results.storage.by_specimen import require_current

        require_current(path.parent)
    if not Path(source).is_dir():
        return current(path)
    if not current(path).is_file():
        raise ReplicaError(f"{source}: this folder holds no lengths.csv. Give a table, or a results folder.")
    return current(path)
