"""Initiation as it was measured: the cycles at which each specimen's leading crack reached some lengths."""

from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

USUAL_LENGTHS_UM = (50.0, 100.0, 500.0, 1000.0)
_COLUMNS = ["specimen", "length_um", "cycles", "after_cycles", "by_cycles", "life_fraction", "found_by"]


def cycles_to_lengths(series: pd.DataFrame, lives: pd.Series, lengths_um: Sequence[float]) -> pd.DataFrame:
    """A row for each specimen and length. `series` is from `as_series`, and `lives` the cycles to failure by name."""
    rows = []
    for specimen, own in series[series["dominant"]].groupby("specimen", sort=False):
        readings = [own[name].to_numpy() for name in ("cycles", "length_um", "lower_bound")]
        rows += [{"specimen": specimen, "length_um": um, **_passage(um, *readings)} for um in sorted(set(lengths_um))]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[1:-1], float))
    return table.assign(life_fraction=table["cycles"] / table["specimen"].map(lives).astype(float))


def _passage(target_um: float, cycles: np.ndarray, lengths_um: np.ndarray, cut: np.ndarray) -> dict[str, Any]:
    """When a crack first reached a length. Between two replicas, small cracks grow about exponentially."""
    reached = np.flatnonzero(lengths_um >= target_um)
    first = reached[0] if len(reached) else len(cycles)
    shorter = np.flatnonzero(~cut[:first])  # a crack that leaves the field may have been longer than it reads
    found = {"after_cycles": cycles[shorter[-1]] if len(shorter) else nan, "found_by": "not reached"}
    if not len(reached):
        return found
    found |= {"by_cycles": cycles[first], "found_by": "bracket only"}
    if lengths_um[first] == target_um and not cut[first]:
        return found | {"cycles": cycles[first], "found_by": "reading"}
    if not len(shorter):
        return found
    # A crack that was longer when it was first seen is followed back at the pace of its next interval.
    seen = lengths_um[shorter[-1]] > 0
    pair = [shorter[-1], first] if seen else [first, first + 1]
    if pair[1] < len(cycles) and not cut[pair].any() and lengths_um[pair[1]] > lengths_um[pair[0]]:
        (n0, n1), (a0, a1) = cycles[pair], lengths_um[pair]
        if (count := n0 + (n1 - n0) * np.log(target_um / a0) / np.log(a1 / a0)) > found["after_cycles"]:
            found |= {"cycles": round(count), "found_by": "interpolation" if seen else "extrapolation"}
    return found
