"""How well the course of cracks over time follows a law's integral, for each of a grid of trial exponents.

Arrays have a column per trial. Splines through the columns find the best exponent to about 1e-5.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from replica.growth.geometry import Floats

TRIALS = 57
_FINE = 8

weights_at = make_interp_spline(np.arange(TRIALS), np.eye(TRIALS), k=5)
"""From places on the grid to the weights that interpolate its columns there."""
_REFINED = weights_at(np.arange((TRIALS - 1) * _FINE + 1) / _FINE)


def lowest(values: Floats) -> Floats:
    """The place on the grid where each row of `values` is least."""
    return _vertex(values @ _REFINED.T)


def _vertex(fine: Floats) -> Floats:
    best = np.clip(fine.argmin(axis=1), 1, fine.shape[1] - 2)
    left, middle, right = (fine[np.arange(len(fine)), best + step] for step in (-1, 0, 1))
    return (best + np.clip((left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-300), -1, 1)) / _FINE


def sum_by(groups: np.ndarray, values: Floats, count: int) -> Floats:
    """Sums of the rows of `values` by ascending group numbers."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    sums = np.zeros((count, *values.shape[1:]))
    sums[groups[starts]] = np.add.reduceat(values, starts, axis=0)
    return sums


class Courses:
    """The cracks of one phase as points: where each begins, and where each of its steps ends.

    Along a crack the law's integral should rise in proportion to the cycles, at one speed for each specimen.
    """

    def __init__(self, series: np.ndarray, unit: np.ndarray, count: int, integrals: Floats) -> None:
        self.opens = np.flatnonzero(np.diff(series, prepend=-1))
        self.crack = self.at_points(*2 * [np.cumsum(np.diff(series, prepend=-1) != 0) - 1])
        self.unit, self.count = self.at_points(unit, unit), count
        self.integral = self._running(integrals)
        self.size = np.sqrt(self._total(self.integral**2))[self.unit].clip(1e-150)

    def at_points(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Values for the points, from those at the start and the end of each step."""
        return np.insert(ends, self.opens, starts[self.opens], axis=0)

    def _total(self, values: Floats) -> Floats:
        return sum_by(self.unit, values, self.count)

    def _running(self, steps: Floats) -> Floats:
        """Running totals, about their mean for each crack."""
        # Each crack's total is taken off at the next one's start, so that rounding does not pile up along the table.
        totals = np.add.reduceat(steps, self.opens, axis=0)
        running = np.cumsum(np.insert(steps, self.opens, -np.vstack([0 * totals[0], totals[:-1]]), axis=0), axis=0)
        return running - (sum_by(self.crack, running, len(totals)) / np.bincount(self.crack)[:, None])[self.crack]

    def _unexplained(self, course: Floats, cycles: Floats) -> Floats:
        """What is left of a course once its part in proportion to the cycles is taken off, over the specimen's size."""
        time = self._running(cycles[:, None])
        speed = self._total(course * time) / self._total(time * time).clip(1e-300)
        return (course - time * speed[self.unit]) / self.size

    def _best(self, residuals: Floats, freedom: Floats) -> Floats:
        misfit = freedom[self.unit] @ residuals**2
        return weights_at(lowest(misfit[None]))[0] if len(misfit) > 1 else np.ones(1)

    def threshold(self, cycles: Floats, lost: Floats, freedom: Floats) -> float:
        """The multiple of the steps `lost` that best straightens the courses."""
        left, added = self._unexplained(self.integral, cycles), self._unexplained(self._running(lost), cycles)
        products = [
            (one.T * freedom[self.unit]) @ other for one, other in ((left, left), (left, added), (added, added))
        ]

        def profile(weights: Floats) -> tuple[Floats, Floats]:
            # The columns are interpolated, and not the least misfit: that has a kink where the threshold reaches zero.
            misfit, pull, grip = (((weights @ product) * weights).sum(axis=1) for product in products)
            best = np.maximum(-pull / grip.clip(1e-300), 0)
            return misfit + best * pull, best

        weights = weights_at(_vertex(profile(_REFINED)[0][None])) if left.shape[1] > 1 else np.ones((1, 1))
        return float(profile(weights)[1][0])

    def misfit(self, cycles: Floats, added: Floats | None, log_slopes: Floats, freedom: Floats) -> Floats:
        """A χ² for each specimen and trial.

        `added` are steps to add to the integrals. `log_slopes` is ln d(integral)/d(length) at the points: NaN at those
        that are no readings.
        """
        left = self._unexplained(self.integral if added is None else self.integral + self._running(added), cycles)
        left[self.size[:, 0] <= 1e-150] = 0
        best = self._best(left, freedom)
        # An error of reading weighs less under some exponents than others, which would draw the fit toward those.
        # That is undone for the share of the misfit that such errors cause, which does not carry over between points.
        errors = left @ best * np.sqrt(freedom)[self.unit]
        carried = (errors[1:] * errors[:-1])[np.diff(self.crack) == 0].sum() / max(errors @ errors, 1e-300)
        weight = np.nan_to_num(2 * (log_slopes - np.log(self.size)), nan=0, posinf=0, neginf=0)
        weight = np.tanh((1 - np.clip(carried, 0, 1)) * (weight - (weight @ best)[:, None]))
        misfit = self._total(left**2 * np.exp(-weight))
        # A specimen whose readings are mostly noise must not drown the others. The rest count alike: weights that
        # favoured those that agree with the fit would make resamples agree with it too well.
        own = np.maximum(misfit @ best, 0)
        return misfit * (freedom / (np.maximum(own / 10, np.median(own[freedom > 0])) + 1e-6))[:, None]
