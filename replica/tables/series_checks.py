"""Signs that the rows under one name are not one crack's readings."""

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import STRESSES, role_of
from replica.tables.cells.numbers import value_of
from replica.tables.columns.column_pairs import Series
from replica.tables.columns.labels import Owner
from replica.tables.table import Table

_CRACK = ["specimen", "crack"]
GROWING_SHARE = 0.8  # of the steps from one reading of a crack to the next, more than this show growth
_FEWEST_IN_A_RUN = 3
_SCATTER = 0.1  # the share by which readings of one crack seldom disagree


def is_running_number(table: Table, series: Series) -> bool:
    """Whether a column such as `sample` only numbers the readings of one crack."""
    header = None if table.chosen("specimen") or series.owner != Owner() else table.find("specimen")
    if not header or len(table) < _FEWEST_IN_A_RUN or any(map(table.candidates, STRESSES)):
        return False
    steps = (np.diff(table.each(one, value_of, float)) for one in (header, series.cycles, series.lengths[0]))
    return bool((next(steps) > 0).all() and (next(steps) > 0).all() and next(steps).sum() > 0)


def as_single_cracks(frame: pd.DataFrame, table: Table, series: Series) -> pd.DataFrame:
    """The readings, so named that each name is one crack's. Where the table cannot settle that, it asks."""
    _check_names(frame, table)
    read = frame[frame["length_um"].notna()]
    if series.owner != Owner() or (read.groupby(_CRACK, sort=False)["cycles"].diff().dropna() > 0).all():
        return frame
    _check_counts_are_totals(read, table, series)
    header = table.find("specimen")
    if header and any(table.text(header)):
        frame = _with_cracks_parted(frame, table, named=True)
        return frame if table.denied("crack") else _with_one_run_each(frame, table, named=True)
    frame = frame if table.denied("specimen") else _with_one_run_each(frame, table, named=False)
    return _with_cracks_parted(frame, table, named=False)


def _check_names(frame: pd.DataFrame, table: Table) -> None:
    """Stop at names that may be one, and at a name that may be a ditto mark."""
    if len(names := frame["specimen"].unique()) < 2:
        return
    keys = frame["specimen"].map({name: name.casefold().replace(" ", "") for name in names})
    for _, rows in frame[frame["specimen"].groupby(keys).transform("nunique") > 1].groupby(keys):
        if not (rows.groupby("crack")["cycles"].diff() <= 0).any():  # another specimen would count from the start
            raise ReplicaError(
                f"{table.name}: are {some(rows['specimen'])} one specimen? Their cycle counts continue from each "
                "other. If so, use one spelling. If not, give them clearly different names."
            )
    blocks = frame["specimen"][frame["specimen"] != frame["specimen"].shift()]
    sizes, marks = frame["specimen"].value_counts(), blocks.iloc[1::2]
    if len(marks) > 1 and marks.nunique() == 1 and (sizes[blocks.iloc[::2]] == 1).all():
        raise ReplicaError(
            f"{table.name}: “{marks.iloc[0]}” comes after the first row of each specimen. If it means “the same as "
            "above”, leave those cells empty."
        )


def _check_counts_are_totals(read: pd.DataFrame, table: Table, series: Series) -> None:
    """Where the crack grows from row to row and the count does not, the count is of the cycles between readings."""
    steps = read.groupby(_CRACK, sort=False)[["cycles", "length_um"]].diff().dropna()
    if series.counts != "cycles" or len(steps) < 3 or (steps["length_um"] > 0).mean() < GROWING_SHARE:
        return
    # Several cracks at each count, or several readings of one, still end at a higher count than they began.
    if (steps["cycles"] <= 0).mean() < 0.3 or (steps["length_um"] < 0).sum() >= max(1, (steps["cycles"] > 0).sum()):
        return
    if (steps["cycles"] < 0).any() or not steps["cycles"].any():
        doubt = (
            f"{table.name}: the crack grows from row to row, but “{series.cycles}” does not. If it holds the cycles "
            f'between readings, give --column "cycle_increment={series.cycles}"'
        )
        if not table.chosen("cycles"):
            raise ReplicaError(f'{doubt}; if it counts from the start, --column "cycles={series.cycles}".')
        warn(f"{doubt}.")


def _with_one_run_each(frame: pd.DataFrame, table: Table, *, named: bool) -> pd.DataFrame:
    """A count that starts again is another specimen's. That is plain if the stress changes there, and else is asked."""
    read = frame[frame["length_um"].notna()]
    steps = read.groupby(_CRACK, sort=False)["cycles"].diff()
    if not ((again := steps < 0).any() and (steps > 0).any()):
        return frame
    if not named and "stress_range_mpa" in read and (again == (read["stress_range_mpa"].diff().fillna(0) != 0)).all():
        warn(
            f"{table.name}: no column names the specimens. A new one is assumed wherever the stress changes and the "
            "cycles start again."
        )
        return frame.assign(specimen=(again.cumsum() + 1).astype(str).reindex(frame.index).ffill().bfill())
    role, doubtful = "crack" if named else "specimen", _are_several(read, again, named=named)
    runs = int(min(again.sum(), (steps > 0).sum())) + 1
    others = sorted((h for h in read.columns[4:] if h in table.headers), key=lambda header: bool(role_of(header)))
    for header in others if doubtful or not named else ():
        parts = read.groupby([*_CRACK, header], sort=False)["cycles"].diff().dropna()
        if read[header].nunique() <= min(runs + 1, len(read) / 2) and ((parts >= 0).all() or (parts <= 0).all()):
            raise ReplicaError(
                f"{table.name}: the cycle count starts again where “{header}” changes. If that column names the "
                f'{role}s, give --column "{role}={header}".'
            )
    if doubtful:
        raise ReplicaError(
            f"{table.where(read.index[again][0])}: the cycle count starts again. Are the rows of several specimens? "
            "If so, give each its own name in a column specimen. If they are all readings of one crack, give "
            f"--column {role}=none."
        )
    return frame


def _are_several(read: pd.DataFrame, again: pd.Series, *, named: bool) -> bool:
    """False of rows that are only out of order and, under a name, of a second pass over the same replicas."""
    ordered = read.sort_values("cycles", kind="stable")
    shares = ordered["length_um"] / ordered.groupby(_CRACK)["length_um"].cummax()
    run_sizes = read.groupby([*_CRACK, again.cumsum()]).size()
    long_runs = (run_sizes >= _FEWEST_IN_A_RUN).groupby(_CRACK).sum()
    several_runs = long_runs.max() > 1 and run_sizes.median() >= _FEWEST_IN_A_RUN
    if read.duplicated([*_CRACK, "cycles"], keep=False).mean() >= 0.5:
        return not named
    return bool((several_runs and (shares < 1).any()) or (not named and (shares < 1 - _SCATTER).sum() > 1))


def _with_cracks_parted(frame: pd.DataFrame, table: Table, *, named: bool) -> pd.DataFrame:
    """Name the cracks of a table that lists several at each count and has no usual column for them.

    Their mean, which is what repeated readings of one crack get, would be the length of none.
    """
    read, place = frame[frame["length_um"].notna()], ["specimen", "cycles"]
    if table.find("crack") or table.denied("crack") or read.duplicated(place, keep=False).mean() < 0.5:
        return frame
    lengths = read.groupby(place, sort=False)["length_um"]
    back = read.groupby("specimen", sort=False)["cycles"].diff() < 0
    if not (lengths.std() / lengths.mean()).median() > 2 * _SCATTER or (back.any() and not named):
        return frame
    for header in read.columns[4:]:
        labels = read[header].astype(str)
        if not read.duplicated([*place, header]).any() and labels.nunique() <= len(read) / 2:
            how = f"“{table.use(header, 'crack')}” is used as the crack's name"
            break
    else:
        blocks = back.groupby(read["specimen"]).cumsum() + 1
        in_blocks = not read.assign(crack=blocks).duplicated([*place, "crack"]).any()
        if not in_blocks and (read.groupby(place).size().groupby("specimen").diff() < 0).any():
            raise ReplicaError(
                f"{table.name}: there are several cracks at each cycle count, and their number falls, so Replica "
                "cannot match them. Add a column crack. If they are all readings of one crack, give --column "
                "crack=none."
            )
        labels = (blocks if in_blocks else lengths.rank(method="first", ascending=False)).astype(int).astype(str)
        how = "each block of rows is read as one crack" if in_blocks else "the cracks are numbered by their length"
    warn(
        f"{table.name}: the lengths at one cycle count differ too much to belong to one crack, so {how}. To name the "
        "cracks yourself, add a column crack."
    )
    return frame.assign(crack=labels.reindex(frame.index).fillna("1"))
