"""From series of lengths to growth rates: the secant, and the incremental polynomial of ASTM E647."""

import numpy as np
import pandas as pd

from replica.growth.geometry import Floats

METHODS = {"secant": (), "polynomial-5": (5,), "polynomial-7": (7, 5)}
"""The windows that each method tries at a reading, in turn. Where none fits, the rate is the secant."""


def reduce(series: pd.DataFrame, method: str = "secant", *, from_zero: bool = False) -> pd.DataFrame:
    """A row per interval of `as_series` readings, which carries the reading that ends it.

    A length of 0 is somewhere below the detection limit, and a lower bound is somewhere above itself, so an interval
    with either has no rate. `from_zero` takes 0 at its word, as the papers do.
    """
    a, n, u = (series[name].to_numpy(float) for name in ("length_um", "cycles", "uncertainty_um"))
    # A crack-free replica has no uncertainty of its own; it is as good as the first sighting.
    u = np.where((a == 0) & np.isnan(u), np.where(n > 0, np.roll(u, -1), 0.0), u)
    ends = np.flatnonzero(~series["first"].to_numpy())
    step, span, error = a[ends] - a[ends - 1], n[ends] - n[ends - 1], np.hypot(u[ends], u[ends - 1])
    bounded = series["lower_bound"].to_numpy(bool)
    unknown = {
        "lower bound": bounded[ends] | bounded[ends - 1],
        "not detected": (a[ends] == 0) & (not from_zero),
        "first sighting": (a[ends - 1] == 0) & (not from_zero),
    }
    step, error = (np.where(np.any(list(unknown.values()), axis=0), np.nan, values) for values in (step, error))
    kinds = unknown | {"negative": step < 0, "zero": step == 0, "below uncertainty": step <= error}
    rates = series.iloc[ends].assign(
        delta_length_um=step,
        delta_cycles=span,
        mean_length_um=a[ends - 1] + step / 2,
        rate_um_per_cycle=step / span,
        rate_uncertainty_um_per_cycle=error / span,
        growth=np.array([*kinds, "clear"], dtype=object)[np.select(list(kinds.values()), range(len(kinds)), -1)],
        method=np.array(["secant", ""], dtype=object)[np.isnan(step).astype(int)],
        loads="",
    )
    # An interval under several loads has no one stress. They are named in its place.
    mixed = rates["load_from_cycles"] > n[ends - 1]
    own = rates.loc[mixed, ["history", "cycles", "delta_cycles"]].to_numpy()
    rates.loc[mixed, "loads"] = [history.words_between(end - count, end) for history, end, count in own]
    rates.loc[mixed, ["stress_range_mpa", "strain_range"]] = np.nan
    # A window may not span a jump: the start of a series, a coalescence, a step, or a reading that is no length.
    unread = (a == 0) | bounded
    stretch = np.cumsum(
        series[["first", "coalesced", "stepped"]].to_numpy(bool).any(axis=1) | unread | np.roll(unread, 1)
    )
    for points in reversed(METHODS[method]):
        centres, *values = _polynomial(n, a, u, stretch, points)
        rows = series.index[centres]
        rates.loc[rows, ["mean_length_um", "rate_um_per_cycle", "rate_uncertainty_um_per_cycle"]] = np.array(values).T
        rates.loc[rows, "method"] = f"polynomial-{points}"
    return rates.reset_index(drop=True)


def _polynomial(n: Floats, a: Floats, u: Floats, stretch: np.ndarray, points: int) -> tuple[np.ndarray, ...]:
    """Where a centred window fits: the rows, and a parabola's length, slope and slope's uncertainty at each."""
    half = points // 2
    centres = np.arange(half, len(n) - half)
    centres = centres[stretch[centres - half] == stretch[centres + half]]
    windows = centres[:, None] + np.arange(-half, half + 1)
    scale = (n[centres + half] - n[centres - half])[:, None]
    x = (n[windows] - n[centres, None]) / scale
    weights = np.linalg.pinv(x[..., None] ** np.arange(3))
    slope_weights = weights[:, 1] / scale
    rises = a[windows] - a[centres, None]
    length, rate = a[centres] + (weights[:, 0] * rises).sum(axis=1), (slope_weights * rises).sum(axis=1)
    error = np.sqrt(((slope_weights * u[windows]) ** 2).sum(axis=1))
    # With uneven steps a parabola can fall, or dip below zero, where the readings only rise.
    sound = (length > 0) & ((rate >= 0) | (np.diff(rises, axis=1) < 0).any(axis=1))
    return centres[sound], length[sound], rate[sound], error[sound]


def merge_unclear(lengths_um: Floats, errors_um: Floats) -> list[int]:
    """The readings of one crack at which it has clearly passed the last such reading, with its first and its last.

    No cycles are lost, so a stall lowers the rate that follows it. A stall at the end joins the interval before it.
    """
    ends = [0]
    for at in range(1, len(lengths_um)):
        if lengths_um[at] - lengths_um[ends[-1]] > errors_um[at]:
            ends.append(at)
    return [*(ends[:-1] or [0]), len(lengths_um) - 1] if len(lengths_um) > 1 else ends
