"""The lengths.csv of a results folder, which has a row for every image, as series of readings."""

import numpy as np
import pandas as pd

from replica.flags import NOT_REGISTERED

_OF_THE_CRACK = ["crack", "stress_range_mpa", "cycles_to_failure", "load_ratio", "runout", "runout_cycles", "dominant"]


def from_measurements(frame: pd.DataFrame) -> pd.DataFrame:
    """Give each crack a zero at the last replica of its field that did not show it, if the two are registered.

    A specimen without cracks keeps its last row, with no length.
    """
    place = [name for name in ("specimen", "field", "frame") if name in frame]
    seen = frame[frame["length_um"].notna()]
    cracks = seen[seen["crack"] != ""]
    firsts = cracks.loc[cracks.groupby(["specimen", "crack"], sort=False)["cycles"].idxmin()].sort_values("cycles")
    firsts, registered = _registered(firsts), _registered(seen)
    replicas = registered[[*place, "cycles", "file"]].drop_duplicates([*place, "cycles"]).sort_values("cycles")
    earlier = pd.merge_asof(
        firsts[[*place, "cycles"]], replicas.assign(before=replicas["cycles"]), on="cycles", by=place,
        allow_exact_matches=False,
    ).set_axis(firsts.index)  # fmt: skip
    zeros = firsts[[name for name in (*place, *_OF_THE_CRACK) if name in frame]].assign(
        cycles=earlier["before"], file=earlier["file"], length_um=0.0
    )
    blanks = {name: False if name == "coalesced" else "" for name in ("coalesced", "joined", "flags", "status")}
    zeros = zeros.assign(**{name: blank for name, blank in blanks.items() if name in frame}).dropna(subset="cycles")
    sound = frame[~frame["specimen"].isin(cracks["specimen"])].sort_values("cycles").groupby("specimen").tail(1)
    return pd.concat([zeros, cracks, sound.assign(length_um=np.nan)])[frame.columns].sort_index(kind="stable")


def _registered(rows: pd.DataFrame) -> pd.DataFrame:
    if "frame" in rows:
        return rows[rows["frame"].fillna("") != ""]
    return rows[~rows["flags"].str.contains(NOT_REGISTERED, regex=False)] if "flags" in rows else rows
