"""Where cracks joined: the gap between their tips, and what the leading crack gained by it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def joins(cracks: pd.DataFrame, length: str, leading: dict[str, str]) -> pd.DataFrame:
    """A row for each crack that became part of another. `cracks` is from `read_cracks`, and `length` a column of it.

    `share_of_length` is what a join added to the `leading` crack, over that crack's last length. It is the joined
    crack's length, but no more than the leading one gained, since the two may have overlapped.
    """
    cracks = cracks.assign(length_um=cracks[length]).sort_values("cycles", kind="stable")
    hosts = cracks[cracks["joined"] != ""]
    histories, rows = cracks.groupby(["specimen", "crack"]), []
    for _, host in hosts.iterrows():
        specimen, own = host["specimen"], histories.get_group((host["specimen"], host["crack"]))
        earlier = own[own["cycles"] < host["cycles"]]
        gain_um = host["length_um"] - (earlier["length_um"].iloc[-1] if len(earlier) else 0)
        for name in (name for name in host["joined"].split(";") if (specimen, name) in histories.indices):
            other = histories.get_group((specimen, name))
            last = other.iloc[-1]
            row = {"specimen": specimen, "crack": host["crack"], "joined": name}
            row |= {"crack_seen_cycles": own["cycles"].iloc[0], "joined_seen_cycles": other["cycles"].iloc[0]}
            row |= {"after_cycles": last["cycles"], "by_cycles": host["cycles"], "joined_um": last["length_um"]}
            row |= {"crack_um": np.nan, "gap_um": np.nan, "share_of_length": np.nan}
            if len(beside := earlier[earlier["file"] == last["file"]]):
                row["crack_um"] = beside["length_um"].iloc[0]
                row["gap_um"] = np.abs(_tips(last)[:, None] - _tips(beside.iloc[0])).min()
            if leading.get(specimen) == host["crack"] and own["length_um"].iloc[-1] > 0:
                added_um = np.clip(gain_um, 0, last["length_um"])
                gain_um -= added_um
                row["share_of_length"] = added_um / own["length_um"].iloc[-1]
            rows.append(row)
    return pd.DataFrame(rows)


def _tips(crack: pd.Series) -> NDArray[np.complex128]:
    """As x + iy in µm. Rows count downwards, hence the sign of the angle."""
    along = np.exp(-1j * np.radians(crack["angle_deg"] + crack["load_axis_deg"]))
    return complex(crack["x_um"], crack["y_um"]) + np.array([-0.5, 0.5]) * crack["tip_to_tip_um"] * along
