"""Each crack's own barrier: the d of Hobson and Brown's da/dN = A (d - a), from the way in which it first slows."""

import numpy as np
import pandas as pd
import scipy

from replica.growth.geometry import Floats
from replica.growth.noise import noise_for_tests, rows_by_crack, without_strays
from replica.growth.readings import measured
from replica.phrases import counted

COLUMNS = [
    *("specimen", "crack", "dominant", "stress_range_mpa", "barrier_um", "per_grain", "coefficient_per_cycle"),
    *("readings", "passed"),
]
FALSE_ALARMS = 0.05
"""The chance that cracks without any barrier, however many, are given one."""

_MOST_READINGS = 100
_SLOWED = 0.6  # a crack has slowed if its rate is less than this share of what it was
_WINDOWS = np.array([1, 2, 3, 5, 8, 12, 18, 27])  # the numbers of intervals over which rates are compared
_ARRIVED = 2  # the fall of the rate, as a power of e, by which a crack has shown where its barrier is
_DECAYS = np.geomspace(0.3, 60, 240)  # of the rate over the stretch, as powers of e


def slowing(cycles: Floats, lengths_um: Floats, noise_um: Floats) -> Floats:
    """How clearly a crack slows at each reading, in standard errors, for each window before it and each after it.

    A window's rate is the slope of a straight line through its readings.
    """
    offsets = np.arange(len(cycles)) - np.arange(len(cycles))[:, None, None]
    slopes = []
    for side in (-1, 1):
        inside = (side * offsets >= 0) & (side * offsets <= _WINDOWS[:, None])
        centred = inside * (cycles - (inside @ cycles / inside.sum(axis=2))[..., None])
        with np.errstate(all="ignore"):
            slopes.append(centred / (centred**2).sum(axis=2, keepdims=True))
    before, after = _SLOWED * slopes[0], slopes[1]
    earlier, later = before @ lengths_um, after @ lengths_um
    before, after = before * noise_um, after * noise_um
    variance = (before**2).sum(axis=2)[:, :, None] + (after**2).sum(axis=2)[:, None] - 2 * before @ after.mT
    # A reading that shrinks is an error, and shows no more than a standstill would.
    return np.nan_to_num((earlier[:, :, None] - np.maximum(later, 0)[:, None]) / np.sqrt(variance))


def approach(cycles: Floats, lengths_um: Floats) -> tuple[float, float, float]:
    """The d and A of a = d - (d - a0) exp(-A N), the integral of the law, and the root mean square of the misses."""
    span = cycles[-1] - cycles[0]
    left = np.exp(-_DECAYS[:, None] * (cycles - cycles[0]) / span)
    centred = left - left.mean(axis=1, keepdims=True)
    squares = np.einsum("ij,ij->i", centred, centred)
    heights = centred @ lengths_um / squares
    best = (heights**2 * squares).argmax()
    miss_um = float((lengths_um - heights[best] * centred[best]).std())
    return float(lengths_um.mean() - heights[best] * left[best].mean()), float(_DECAYS[best] / span), miss_um


def find_barriers(series: pd.DataFrame, grain_um: float | None) -> pd.DataFrame:
    """A row per crack of `as_series` readings that slows toward a barrier, indexed by its `series`.

    Each crack is tested against one that never slows, and the tests share `FALSE_ALARMS` by the rule of
    Benjamini and Hochberg.
    """
    series = measured(series)
    cycles, lengths = series[["cycles", "length_um"]].to_numpy(float).T
    noise, freedom = noise_for_tests(series)
    # A crack also slows after it has joined another, or when the load drops. Neither is a barrier.
    joins, tested = (series["coalesced"].astype(bool) | series["stepped"]).to_numpy(), []
    for seen in rows_by_crack(series):
        own = seen[np.cumsum(np.append(False, joins[seen[1:]])) == 0]
        if len(own) >= 3:
            own = own[np.unique(np.linspace(0, len(own) - 1, _MOST_READINGS).round().astype(int))]
            clearness = slowing(cycles[own], without_strays(lengths[own]), noise[own])
            best = clearness.max(axis=2)
            # Bonferroni's correction, for the choice of the reading and of about two independent windows.
            chances = 2 * (len(own) - 2) * scipy.special.stdtr(freedom[own].min(), -best.max(axis=1))
            tested.append((chances, _WINDOWS[best.argmax(axis=1)], own, seen))
    least = np.sort([chances.min() for chances, *_ in tested])
    levels = FALSE_ALARMS * np.arange(1, len(least) + 1) / max(len(least), 1)
    level, found = levels[least <= levels].max(initial=-1), {}
    for chances, windows, own, seen in tested:
        if not (clear := chances <= level).any():
            continue
        # The first run of readings at which the slowing is clear, and the clearest of them.
        first = int(clear.argmax())
        turn = first + int(chances[first : first + int(np.append(clear[first:], False).argmin())].argmin())
        rows = own[max(turn - windows[turn], 0) : turn + _WINDOWS[-1]]
        if fitted := _barrier(cycles[rows], lengths[rows], noise[own[turn]], min(turn, windows[turn]) + 2):
            found[int(seen[-1])] = *fitted, lengths[seen].max() > 1.25 * fitted[0]
    kinds = {"barrier_um": float, "coefficient_per_cycle": float, "readings": int, "passed": bool}
    values = pd.DataFrame(list(found.values()), columns=list(kinds)).astype(kinds)
    cracks = series.iloc[list(found)].drop(columns="readings").reset_index(drop=True).join(values)
    return cracks.assign(per_grain=cracks["barrier_um"] / (grain_um or np.nan)).set_index("series")[COLUMNS]


def _barrier(cycles: Floats, lengths_um: Floats, noise_um: float, fewest: int) -> tuple[float, float, int] | None:
    """The d and A of a crack that slows, and how many of these readings they rest on: as many as the law fits."""
    fits: list[tuple[float, float, int]] = []
    for count in range(fewest, len(cycles) + 1):
        barrier_um, coefficient, miss_um = approach(cycles[:count], lengths_um[:count])
        if fits and miss_um > max(1.2 * noise_um, 0.003 * barrier_um):
            # The crack escapes. Its last readings before that show may already be of the next law.
            return next((fit for fit in fits if fit[1] * (cycles[fit[2] - 1] - cycles[0]) >= _ARRIVED), fits[-1])
        # The law must reach its barrier near the readings, or else it does not say where that is.
        if 0.8 < barrier_um / lengths_um[:count].max() < 1.5:
            fits.append((barrier_um, coefficient, count))
    return fits[-1] if fits else None


def aligned(readings: pd.DataFrame, barriers: pd.DataFrame, common_um: float) -> pd.DataFrame:
    """The readings as they would be if each crack's barrier lay at `common_um`.

    Lengths up to a crack's barrier are scaled, which leaves the A of its law as it is. The scaling fades beyond it.
    """
    own = readings["series"].map(barriers["barrier_um"]).fillna(common_um).to_numpy(float)
    lengths = readings["length_um"].to_numpy(float)
    fading = np.log(np.maximum(lengths / own, 1)) / np.log(4 * np.maximum(own, common_um) / own)
    return readings.assign(length_um=lengths * (common_um / own) ** (1 - np.minimum(fading, 1)))


def summary(barriers: pd.DataFrame, grain_um: float | None) -> str:
    """The distribution of `find_barriers`' result beside the grain size, in a sentence."""
    if barriers.empty:
        return "No crack clearly slows toward a barrier."
    low, median, high = barriers["barrier_um"].quantile([0.25, 0.5, 0.75]).tolist()
    spread = f" (quartiles {low:.4g} and {high:.4g})" if len(barriers) > 3 else ""
    beside = f", {median / grain_um:.3g} times the grain size of {grain_um:g} µm" if grain_um else ""
    far = ""
    if grain_um and median > 10 * grain_um:
        far = " At that length, a grain boundary is not a likely cause."
    return (
        f"{counted(len(barriers), 'crack')} slowed toward a barrier, and {barriers['passed'].sum()} passed it. "
        f"The {'median barrier' if len(barriers) > 1 else 'barrier'} is at {median:.4g} µm{spread}{beside}.{far}"
    )
