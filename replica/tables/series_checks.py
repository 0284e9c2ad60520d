"""Signs that the rows under one name are not one crack's readings."""

import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import role_of
from replica.tables.columns.column_pairs import Series
from replica.tables.table import Table

_CRACK = ["specimen", "crack"]
GROWING_SHARE = 0.8  # of the steps from one reading of a crack to the next, more than this show growth
_SCATTER = 0.1  # the share by which readings of one crack seldom disagree


def check_names(frame: pd.DataFrame, table: Table) -> None:
    """Stop at names that may be one, and at a name that may be a ditto mark."""
    keys = frame["specimen"].map({name: name.casefold().replace(" ", "") for name in frame["specimen"].unique()})
    for _, rows in frame[frame["specimen"].groupby(keys).transform("nunique") > 1].groupby(keys):
        if not (rows.groupby("crack")["cycles"].diff() <= 0).any():  # another specimen would count from the start
            raise ReplicaError(
                f"{table.name}: are {some(rows['specimen'])} one specimen? Their cycle counts run on from each other. "
                "If they are one, spell them alike. If not, give them names that differ more."
            )
    blocks = frame["specimen"][frame["specimen"] != frame["specimen"].shift()]
    sizes, marks = frame["specimen"].value_counts(), blocks.iloc[1::2]
    if len(marks) > 1 and marks.nunique() == 1 and (sizes[blocks.iloc[::2]] == 1).all():
        raise ReplicaError(
            f"{table.name}: “{marks.iloc[0]}” follows the one row of each specimen. If it stands for the name above, "
            "leave those cells empty."
        )


def check_counts_are_totals(frame: pd.DataFrame, table: Table, series: Series) -> None:
    """Where the crack grows from row to row and the count does not, the count is of the cycles between readings."""
    read = frame[frame["length_um"].notna()]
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


def check_one_series_each(frame: pd.DataFrame, table: Table) -> None:
    """Several specimens under one name would pass for replicate readings of one."""
    if table.find("specimen") or table.denied("specimen"):
        return
    frame = frame[frame["length_um"].notna()]
    steps = frame.groupby(_CRACK, sort=False)["cycles"].diff()
    if not ((steps < 0).any() and (steps > 0).any()):
        return
    runs = int(min((steps < 0).sum(), (steps > 0).sum())) + 1
    others = frame.columns[4:].drop("detection_limit_um", errors="ignore")
    for header in sorted(others, key=lambda header: bool(role_of(header))):
        parts = frame.groupby([*_CRACK, header], sort=False)["cycles"].diff()
        if frame[header].nunique() <= min(runs + 1, len(frame) / 2) and (
            (parts.dropna() >= 0).all() or (parts.dropna() <= 0).all()
        ):
            raise ReplicaError(
                f"{table.name}: the cycle count starts again where “{header}” changes. If that column tells the "
                f'specimens apart, give --column "specimen={header if header in table.headers else "HEADER"}".'
            )
    ordered = frame.sort_values("cycles")
    shrinks = ordered["length_um"] < (1 - _SCATTER) * ordered.groupby(_CRACK)["length_um"].cummax()
    if shrinks.sum() > 1 or frame.duplicated([*_CRACK, "cycles"], keep=False).mean() >= 0.5:
        raise ReplicaError(
            f"{table.name}: the cycle count starts again. Are the rows of several specimens? If so, add a column "
            "specimen that names them. If they are all readings of one crack, give --column specimen=none."
        )


def with_cracks_parted(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Name the cracks of a table that lists several at each count and has no usual column for them.

    Their mean, which is what repeated readings of one crack get, would be the length of none.
    """
    read, place = frame[frame["length_um"].notna()], ["specimen", "cycles"]
    if table.find("crack") or table.denied("crack") or read.duplicated(place, keep=False).mean() < 0.5:
        return frame
    lengths = read.groupby(place, sort=False)["length_um"]
    back = read.groupby("specimen", sort=False)["cycles"].diff() < 0
    if not (lengths.std() / lengths.mean()).median() > 2 * _SCATTER or (back.any() and not table.find("specimen")):
        return frame
    for header in read.columns[4:]:
        labels = read[header].astype(str)
        if not read.duplicated([*place, header]).any() and labels.nunique() <= len(read) / 2:
            how = f"“{header}” is taken to name them"
            break
    else:
        blocks = back.groupby(read["specimen"]).cumsum() + 1
        in_blocks = not read.assign(crack=blocks).duplicated([*place, "crack"]).any()
        if not in_blocks and (read.groupby(place).size().groupby("specimen").diff() < 0).any():
            raise ReplicaError(
                f"{table.name}: lists several cracks at each cycle count, and later fewer. Which length is of which "
                "crack? Add a column crack. If they are all readings of one crack, give --column crack=none."
            )
        labels = (blocks if in_blocks else lengths.rank(method="first", ascending=False)).astype(int).astype(str)
        how = "each block of rows is taken for one" if in_blocks else "they are numbered by length at each count"
    warn(
        f"{table.name}: the lengths at one cycle count differ too widely to be of one crack, so {how}. To say which "
        "is which, add a column crack."
    )
    return frame.assign(crack=labels.reindex(frame.index).fillna("1"))
