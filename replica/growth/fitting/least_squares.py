"""Which unknowns the data fix, and their best values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from replica.growth.fitting.objectives import Objective
from replica.growth.fitting.unknowns import Unknowns
from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS

_STEP = 1e-6
# A change of 1 in an unknown must move some ln(cycles) by this much, in a way that no earlier unknown can. It is what
# a stress exponent does across stresses that count as one level.
_LEAST_EFFECT = 0.55 * SAME_STRESS


@dataclass(frozen=True)
class Solution:
    """The best vector of `Unknowns`. `misses` and `slopes` have the objective's rows, and then those of the priors."""

    vector: Floats
    free: np.ndarray  # which unknowns the data fix; the others keep their starting values
    misses: Floats
    slopes: Floats  # a column for each free unknown


def slopes_of(function: Callable[[Floats], Floats], vector: Floats, free: np.ndarray) -> tuple[Floats, Floats]:
    """A function's values and their derivatives by the free unknowns. It takes a stack of vectors, a row each."""
    steps = _STEP * np.eye(len(vector))[free]
    values = function(vector + np.vstack([np.zeros(len(vector)), steps]))
    values = np.broadcast_to(values, (len(steps) + 1, values.shape[-1]))
    return values[0], ((values[1:] - values[0]) / _STEP).T


def fixed_by(unknowns: Unknowns, objective: Objective) -> np.ndarray:
    """Which unknowns the data can tell from the others. The objective is to have a spread of 1.

    Every law's first constant is tried before any law's second, so that it is an exponent that goes unfitted.
    """
    start, _, high = unknowns.limits
    # An exponent of 0 would hide the effect of whatever it acts on.
    linear = [not one.logarithmic for _, _, one in unknowns.entries]
    vector = np.where(start == 0, np.minimum(high / 3, 3) * linear, start)
    every = np.ones(len(vector), bool)
    slopes = slopes_of(lambda stack: objective.misses(*unknowns.phases(stack)), vector, every)[1]
    places = [list(unknowns.slots[i].constants).index(name) if i >= 0 else 1.5 for i, name, _ in unknowns.entries]
    free, basis = ~every, np.zeros((len(slopes), 0))
    for column in np.argsort(places, kind="stable"):
        own = slopes[:, column] - basis @ (basis.T @ slopes[:, column])
        # The objective divides a speed's miss by √2 at most.
        if np.abs(own).max() * np.sqrt(2) > _LEAST_EFFECT:
            free[column] = True
            basis = np.column_stack([basis, own / np.linalg.norm(own)])
    return free


def solve(unknowns: Unknowns, objective: Objective, first: Floats, free: np.ndarray) -> Solution:
    """Least squares within the bounds, from the vector `first`."""
    from scipy.optimize import least_squares

    usual, low, high = unknowns.limits
    spread = np.array([constant.spread for _, _, constant in unknowns.entries])
    first, prior = np.where(free, first, usual), free & np.isfinite(spread)
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def misses(stack: Floats) -> Floats:
        of_data = np.broadcast_to(objective.misses(*unknowns.phases(stack)), (len(stack), len(objective.unit)))
        return np.hstack([of_data, ((stack - usual) / spread)[:, prior]])

    def at(values: Floats) -> tuple[Floats, Floats]:
        """The misses and their slopes, which one pass gives together."""
        if (key := values.tobytes()) not in latest:
            first[free] = values
            latest.clear()
            latest[key] = slopes_of(misses, first, free)
        return latest[key]

    best = first[free]
    if free.any():
        settings: dict[str, Any] = {"bounds": (low[free], high[free]), "method": "dogbox", "ftol": 1e-6, "xtol": 1e-7}
        best = least_squares(lambda x: at(x)[0], best, lambda x: at(x)[1], x_scale="jac", **settings).x
    return Solution(first, free, *at(best))
