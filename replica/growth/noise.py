"""How far readings scatter about a smooth course, judged from the readings themselves."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from replica.growth.geometry import Floats

_WINDOW = 4  # readings, which leave one residual about a parabola
_FEWEST_IN_CLASS = 20  # residuals, for a size class of its own
_MOST_CLASSES = 20
_CHANCE = 1.7  # the factor by which the estimates of two classes can differ by chance
MEDIAN_PER_SD = 0.6745  # of the size of a normal error
_FREEDOM_PER_RESIDUAL = 0.4  # windows overlap, so their residuals are not independent
_LEAST_FREEDOM = 4
_MOST_WINDOWS = 100_000  # of a long log; more would only cost memory
_USUAL_NOISE = (0.01, 0.05)  # of a length
_STATED_FREEDOM = 30  # a stated uncertainty counts as well known


def with_noise(series: pd.DataFrame) -> pd.DataFrame:
    """`as_series` readings with `noise_um`, the standard deviation of each, and the `noise_freedom` of that estimate.

    All cracks share one estimate for each class of size. It is never less than the stated uncertainty implies.
    """
    number, cycles, lengths = (series[name].to_numpy(float) for name in ("series", "cycles", "length_um"))
    seen = np.flatnonzero((lengths > 0) & ~series["lower_bound"].to_numpy(bool))
    unbroken = np.cumsum((np.diff(number[seen], prepend=-1) != 0) | series["coalesced"].to_numpy(bool)[seen])
    starts = np.flatnonzero(unbroken[_WINDOW - 1 :] == unbroken[: -_WINDOW + 1])
    rows = seen[starts[:: len(starts) // _MOST_WINDOWS + 1, None] + np.arange(_WINDOW)]
    stated = series["uncertainty_um"].fillna(0).to_numpy(float) / 1.96
    noise = np.maximum(np.maximum(stated, _rounding_um(lengths[seen])), 1e-6 * lengths)
    if len(rows):
        noise = np.maximum(noise, _by_size(cycles[rows], lengths[rows], lengths, _rounding_um(lengths[seen])))
    freedom = _FREEDOM_PER_RESIDUAL * len(rows) / _classes(len(rows))
    return series.assign(noise_um=noise, noise_freedom=np.maximum(freedom, np.where(stated > 0, _STATED_FREEDOM, 1)))


def noise_for_tests(series: pd.DataFrame) -> tuple[Floats, Floats]:
    """The noise and its degrees of freedom. Where a table is too small to show it, it is held to what is usual."""
    noise, freedom, lengths = (series[name].to_numpy(float) for name in ("noise_um", "noise_freedom", "length_um"))
    usual = noise.clip(_USUAL_NOISE[0] * lengths, _USUAL_NOISE[1] * lengths)
    return np.where(freedom < _LEAST_FREEDOM, usual, noise), freedom.clip(_LEAST_FREEDOM)


def _classes(residuals: int) -> int:
    """How many classes of size there are. More residuals give both more classes and more in each."""
    return max(min(residuals // _FEWEST_IN_CLASS, round(np.sqrt(residuals) / 2), _MOST_CLASSES), 1)


def _rounding_um(lengths_um: Floats) -> float:
    """The error of rounding, if the lengths are all multiples of one step of a ruler."""
    steps = np.diff(np.unique(lengths_um))
    if len(steps) < 2 or not np.allclose(multiples := steps / steps.min(), multiples.round(), rtol=0.02, atol=0.02):
        return 0.0
    return float(steps.min() / np.sqrt(12))


def _by_size(cycles: Floats, windows_um: Floats, lengths_um: Floats, least_um: float) -> Floats:
    """The noise at `lengths_um`, from the third divided differences of the windows, a row each."""
    gaps = (cycles[:, :, None] - cycles[:, None, :]) / np.ptp(cycles, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(_WINDOW)).prod(axis=2)
    # A course that is no parabola adds to the residuals. Fast growth is nearer to one in the logarithm of the length.
    plain = (weights * windows_um).sum(axis=1) / np.linalg.norm(weights, axis=1)
    by_log = (weights * np.log(windows_um)).sum(axis=1) / np.linalg.norm(weights / windows_um, axis=1)
    sizes = np.log(windows_um).mean(axis=1)
    classes = np.array_split(np.argsort(sizes), _classes(len(sizes)))
    middles = np.array([np.median(sizes[rows]) for rows in classes])
    spreads = np.array([min(_spread(plain[rows], least_um), _spread(by_log[rows], least_um)) for rows in classes])
    # Errors grow with the length, but less than in proportion. A class that breaks this holds a kink in every course.
    plausible = spreads * np.exp(np.maximum(middles[:, None] - middles, 0))
    spreads = np.minimum(spreads, _CHANCE * plausible.min(axis=1))
    log_lengths = np.log(np.maximum(lengths_um, 1e-9))
    # Beyond the largest class, errors are taken to grow with the length.
    return np.interp(log_lengths, middles, spreads) * np.exp(np.maximum(log_lengths - middles[-1], 0))


def _spread(residuals: Floats, least_um: float) -> float:
    """A standard deviation that a few kinks in the course do not inflate."""
    sizes = np.abs(residuals)
    rough = max(float(np.median(sizes)) / MEDIAN_PER_SD, least_um)
    return float(np.sqrt(np.mean(np.minimum(sizes, 3 * rough) ** 2)))


def without_strays(lengths_um: Floats) -> Floats:
    """One crack's lengths with each replaced by the median of itself and its neighbours. A rising course is kept."""
    if len(lengths_um) < 3:
        return lengths_um
    return np.median(sliding_window_view(np.pad(lengths_um, 1, mode="edge"), 3), axis=1)


def rows_by_crack(series: pd.DataFrame) -> list[np.ndarray]:
    """For each crack of `as_series` readings that was seen, the positions of its sightings."""
    seen = np.flatnonzero(series["length_um"].to_numpy() > 0)
    return np.split(seen, np.flatnonzero(np.diff(series["series"].to_numpy()[seen])) + 1) if len(seen) else []
