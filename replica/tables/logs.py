"""A testing machine's log, thinned to the readings that a fit needs."""

import numpy as np
import pandas as pd

# More readings of one crack change no constant, and each costs time in every step of a fit.
_MOST_READINGS, _FEWEST_OF_A_CRACK = 10_000, 200
_LOAD_STEP = 0.05  # a smaller change from row to row is the machine's noise


def thinned(lengths: pd.DataFrame) -> pd.DataFrame:
    """Evenly spaced readings of each crack, with its last, and those on both sides of a coalescence or a load step."""
    if len(lengths) <= _MOST_READINGS:
        return lengths
    cracks = lengths.groupby(["specimen", "crack"], sort=False)
    place, size = cracks["cycles"].rank(method="first") - 1, cracks["cycles"].transform("size")
    stride = np.ceil(size / max(_MOST_READINGS // cracks.ngroups, _FEWEST_OF_A_CRACK))
    changes = pd.Series(lengths.get("coalesced", False), index=lengths.index, dtype=bool)
    for load in {"stress_range_mpa", "load_range_kn", "load_ratio"} & set(lengths.columns):
        changes |= cracks[load].diff().abs() > _LOAD_STEP * lengths[load].abs().clip(lower=1)
    return lengths[(place % stride == 0) | (place == size - 1) | changes | changes.shift(-1, fill_value=False)]
