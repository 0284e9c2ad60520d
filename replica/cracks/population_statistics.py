"""The density, directions and lengths of a population of cracks, from those that lie wholly within their fields."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FALSE_ALARMS = 0.01  # the chance that a direction or a trend is reported where there is none
_MOST_WEIGHT = 10.0  # that of a crack over nine tenths of its field. More would let one crack outweigh all others
_PATCHY = 3.0  # fields that vary this many times as much as by chance are judged by their own scatter alone
_SMOOTHING_DEG = 10.0  # about the error of a short crack's angle
_CLEAR_PEAK = 3.0  # standard errors above the saddle that parts a second direction from the first


def border_weights(length_um: Floats, angle_deg: Floats, width_um: Floats, height_um: Floats) -> Floats:
    """How many cracks each whole one stands for, since the border cuts long ones more often (Miles and Lantuéjoul).

    It is the field's area over that in which the crack would fit. `angle_deg` is to the field's width.
    """
    across, down = (np.abs(part(np.radians(angle_deg))) * length_um for part in (np.cos, np.sin))
    fits = np.maximum(1 - across / width_um, 0) * np.maximum(1 - down / height_um, 0)
    return 1 / np.maximum(fits, 1 / _MOST_WEIGHT)


def _by_chance(weights: Floats) -> float:
    """The variance of a weighted count over its mean, if cracks lie at random."""
    return float(weights @ weights / weights.sum()) if len(weights) else 1.0


def _spread(counts: Floats, expected: Floats, weights: Floats, fitted: int) -> float:
    """As `_by_chance`, or more if the fields differ by more."""
    by_chance = _by_chance(weights)
    if len(counts) <= fitted or not len(weights):
        return by_chance
    return max(by_chance, float(np.sum((counts - expected) ** 2 / expected.clip(1))) / (len(counts) - fitted))


def density(counts: Floats, areas: Floats, weights: Floats) -> tuple[float, float, float]:
    """The cracks per area of several fields together, and its 95% interval. `counts` are the sums of `weights`."""
    mean = counts.sum() / areas.sum()
    spread = _spread(counts, mean * areas, weights, 1)
    low, high = scipy.special.gammaincinv(counts.sum() / spread + np.arange(2), [0.025, 0.975]) * spread / areas.sum()
    return float(mean), float(np.nan_to_num(low)), float(high)


def density_trend(cycles: Floats, counts: Floats, areas: Floats, weights: Floats, *, same_places: bool) -> str:
    """`rises`, `falls` or `none`, by the slope of the fields' counts. It is empty with only one cycle count.

    Unless every replica shows the `same_places`, places that differ could pass for a trend, and their scatter counts.
    """
    if len(np.unique(cycles)) < 2:
        return ""
    time, mean = cycles - np.average(cycles, weights=areas), counts.sum() / areas.sum()
    slope, by_chance = time @ counts / (time**2 @ areas), _by_chance(weights)
    spread = by_chance if same_places else _spread(counts, (mean + slope * time) * areas, weights, 2)
    freedom = len(counts) - 2 if spread > _PATCHY * by_chance else np.inf
    if slope**2 * (time**2 @ areas) <= scipy.special.stdtrit(freedom, 1 - FALSE_ALARMS / 2) ** 2 * mean * spread:
        return "none"
    return "rises" if slope > 0 else "falls"


def preferred_angles(angles_deg: Floats, weights: Floats) -> list[float]:
    """Up to two directions that the cracks favour, the commoner first. Cracks that lie at random have none.

    Rayleigh's test is made for one direction and, at twice the angles, for two at right angles, as in torsion.
    """
    doubled = np.radians(2 * angles_deg)
    resultants = np.abs(np.exp(1j * np.outer([1, 2], doubled)) @ weights)
    if scipy.special.chdtrc(4, 2 * resultants @ resultants / (weights @ weights)) > FALSE_ALARMS:
        return []
    apart = np.radians(2 * np.arange(180))[:, None] - doubled
    kernels = weights * np.exp((np.cos(apart) - 1) / np.radians(2 * _SMOOTHING_DEG) ** 2)
    first = int(kernels.sum(axis=1).argmax())
    kernels = np.roll(kernels, -first, axis=0)
    heights = kernels.sum(axis=1)
    rises = heights - np.maximum(np.minimum.accumulate(heights), np.minimum.accumulate(heights[::-1])[::-1])
    second = int(rises.argmax())
    clear = rises[second] > _CLEAR_PEAK * np.linalg.norm(kernels[second])
    return [first, (first + second) % 180] if clear else [first]


class LengthFit(NamedTuple):
    """A distribution of all cracks' lengths, of which only those above a limit were seen."""

    name: str  # log-normal or Weibull
    scale_um: float  # the median of a log-normal one
    shape: float  # for a log-normal one, the standard deviation of the natural logarithm

    def share_shorter(self, lengths_um: Floats, limit_um: float) -> Floats:
        """Among the cracks above the limit."""
        ratios = np.append(lengths_um, limit_um) / self.scale_um
        if self.name == "Weibull":
            log_longer = -(ratios**self.shape)
        else:
            log_longer = scipy.special.log_ndtr(-np.log(ratios) / self.shape)
        return -np.expm1(log_longer[:-1] - log_longer[-1])


def length_fits(lengths_um: Floats, weights: Floats, limit_um: float) -> list[LengthFit]:
    """The log-normal and the Weibull distribution, each cut off at the limit, by likelihood. The likelier is first."""
    logs, shares = np.log(lengths_um / limit_um), weights / weights.sum()
    mean = shares @ logs
    variance = shares @ (logs - mean) ** 2

    def lognormal_misfit(values: Floats) -> float:
        centre, deviation = values
        squares = (variance + (mean - centre) ** 2) / (2 * deviation**2)
        return squares + np.log(deviation * np.sqrt(2 * np.pi)) + scipy.special.log_ndtr(centre / deviation)

    def scale_power(shape: float) -> float:  # (scale / limit)^shape, at its likeliest for that shape
        return float(shares @ np.expm1(shape * logs)) or np.finfo(float).tiny

    def weibull_misfit(shape: float) -> float:
        return np.log(scale_power(shape) / shape) - shape * mean + 1

    # Lengths with a long tail drive both toward a power law, and these bounds stop them there.
    start = mean, max(np.sqrt(variance), 0.01)
    normal = scipy.optimize.minimize(lognormal_misfit, start, bounds=[(-7, None), (0.01, 5)])
    weibull = scipy.optimize.minimize_scalar(weibull_misfit, bounds=(0.1, 20), method="bounded")
    fits = [
        LengthFit("log-normal", limit_um * np.exp(normal.x[0]), normal.x[1]),
        LengthFit("Weibull", limit_um * scale_power(weibull.x) ** (1 / weibull.x), weibull.x),
    ]
    return fits if normal.fun <= weibull.fun else fits[::-1]
