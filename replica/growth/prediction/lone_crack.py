"""The rest of a crack's life from its own readings, where no other specimen shows the way."""

from dataclasses import dataclass

import numpy as np

from replica.growth.geometry import Floats, Geometry

# The rate is taken to go as (Y² a)^p. Small cracks mostly have p = 1, and long ones, by the Paris law, 1.5 to 2.
_USUAL_POWER, _POWER_SPREAD = 1.3, 0.45
_POWER_DRIFT = 0.3  # the standard deviation by which p may differ in the rest of life from what was seen
_USUAL_SCATTER = 0.25  # of ln rate about that law, in one interval. It counts as `_PRIOR_INTERVALS` intervals
_PRIOR_INTERVALS = 2
_UNFORESEEN = 0.22  # the standard deviation of ln life from changes of speed that no law foretells


@dataclass(frozen=True)
class LoneCrack:
    """A straight line of ln rate against ln(Y² a), through `level` at `centre`."""

    geometry: Geometry
    centre: float
    level: float
    power: float
    level_variance: float
    power_variance: float

    def cycles(self, from_um: float, to_um: float) -> tuple[float, float]:
        """The cycles between two lengths, and the variance of their logarithm."""
        lengths = np.geomspace(from_um, to_um, 200)
        drive = _drive(self.geometry, lengths)
        per_um = np.exp(-self.level - self.power * (drive - self.centre))
        cycles, weighted = (np.trapezoid(values, lengths) for values in (per_um, per_um * drive))
        mean = weighted / cycles
        of_line = self.level_variance + self.power_variance * (mean - self.centre) ** 2
        return float(cycles), float(of_line + (_POWER_DRIFT * (mean - drive[0])) ** 2 + _UNFORESEEN**2)


def lone_crack(cycles: Floats, lengths_um: Floats, geometry: Geometry) -> LoneCrack | None:
    """Fit one crack's readings at one loading. None if it has not grown."""
    rising = np.flatnonzero(np.diff(np.maximum.accumulate(lengths_um), prepend=0) > 0)
    if len(rising) < 2:
        return None
    cycles, lengths = np.append(cycles[rising[:-1]], cycles[-1]), lengths_um[rising]
    drive, rates = _drive(geometry, np.sqrt(lengths[1:] * lengths[:-1])), np.log(np.diff(lengths) / np.diff(cycles))
    weights = np.diff(np.log(lengths)) / np.diff(np.log(lengths)).mean()
    centre = np.average(drive, weights=weights)
    x, y = drive - centre, rates - np.average(rates, weights=weights)
    variance, power, precision = _USUAL_SCATTER**2, _USUAL_POWER, _POWER_SPREAD**-2
    for _ in range(3):
        precision = _POWER_SPREAD**-2 + weights @ x**2 / variance
        power = (_USUAL_POWER * _POWER_SPREAD**-2 + weights @ (x * y) / variance) / precision
        squares = weights @ (y - power * x) ** 2 + _PRIOR_INTERVALS * _USUAL_SCATTER**2
        variance = squares / (_PRIOR_INTERVALS + max(len(x) - 1.5, 0))
    # The level is the one at which the line takes as many cycles over the readings as the crack did.
    level = np.log(np.diff(lengths) @ np.exp(-power * x) / np.ptp(cycles))
    return LoneCrack(geometry, float(centre), float(level), float(power), variance / len(x), 1 / precision)


def _drive(geometry: Geometry, lengths_um: Floats) -> Floats:
    return 2 * np.log(geometry.delta_k(lengths_um, 1.0))
