"""Where cracks joined: the gap between their tips, and what the leading crack gained by it."""

from collections import defaultdict
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def joins(cracks: pd.DataFrame, length: str, leading: dict[str, str]) -> pd.DataFrame:
    """A row for each crack that became part of another. `cracks` is from `read_cracks`, and `length` a column of it.

    `share_of_length` is what a join added to the `leading` crack, over that crack's last length. It is the joined
    crack's length, but no more than the leading one gained, since the two may have overlapped.
    """
    histories: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
    for reading in cracks.assign(length_um=cracks[length]).sort_values("cycles", kind="stable").itertuples():
        histories[reading.specimen, reading.crack].append(reading)
    rows = []
    for own in histories.values():
        for before, host in zip([None, *own], own, strict=False):
            gain_um = host.length_um - (before.length_um if before else 0)
            for other in filter(None, (histories.get((host.specimen, name)) for name in host.joined.split(";"))):
                last = other[-1]
                beside = next((one for one in own if (one.file, one.cycles) == (last.file, last.cycles)), None)
                added_um = min(max(gain_um, 0), last.length_um)
                gain_um -= added_um
                leads = leading.get(host.specimen) == host.crack and own[-1].length_um > 0
                rows.append(
                    {
                        "specimen": host.specimen,
                        "crack": host.crack,
                        "joined": last.crack,
                        "joined_seen_cycles": other[0].cycles,
                        "after_cycles": last.cycles,
                        "by_cycles": host.cycles,
                        "crack_um": beside.length_um if beside else nan,
                        "joined_um": last.length_um,
                        "gap_um": np.abs(_tips(last)[:, None] - _tips(beside)).min() if beside else nan,
                        "share_of_length": added_um / own[-1].length_um if leads else nan,
                    }
                )
    return pd.DataFrame(rows)


def _tips(crack: Any) -> NDArray[np.complex128]:
    """As x + iy in µm. Rows count downwards, hence the sign of the angle."""
    along = np.exp(-1j * np.radians(crack.angle_deg + crack.load_axis_deg))
    return complex(crack.x_um, crack.y_um) + np.array([-0.5, 0.5]) * crack.tip_to_tip_um * along
