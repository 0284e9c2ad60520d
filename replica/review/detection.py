"""The probability of detection against length, by the hit-and-miss model of MIL-HDBK-1823A."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logit

from replica.growth.geometry import Floats

_LEAST_EACH = 3  # cracks found, and cracks missed, that a curve needs
_LEAST_GAIN = 1.645**2 / 2  # in log likelihood, over a level line: a one-sided test at 95%


@dataclass(frozen=True)
class Detection:
    """A logistic curve in the logarithm of the length."""

    intercept: float
    slope: float

    def probability(self, length_um: Floats) -> Floats:
        return expit(self.intercept + self.slope * np.log(length_um))

    def length_um(self, probability: float) -> float:
        return float(np.exp((logit(probability) - self.intercept) / self.slope))


def detection(lengths_um: Floats, found: NDArray[np.bool_]) -> Detection | None:
    """None unless these cracks show that longer ones are found more often.

    Firth's penalty (Biometrika 1993, 80: 27) keeps the slope finite where every miss is shorter than every hit.
    """
    if min(found.sum(), (~found).sum()) < _LEAST_EACH or not np.ptp(lengths_um):
        return None
    centre = np.log(lengths_um).mean()
    x = np.column_stack([np.ones(len(found)), np.log(lengths_um) - centre])

    def misfit(logits: Floats) -> float:
        return float((np.logaddexp(0, logits) - found * logits).sum())

    def cost(weights: Floats) -> float:
        information = (x.T * expit(x @ weights) * expit(-x @ weights)) @ x
        return misfit(x @ weights) - np.linalg.slogdet(information)[1] / 2

    intercept, slope = weights = minimize(cost, np.zeros(2)).x
    if slope <= 0 or misfit(np.full(len(found), logit(found.mean()))) - misfit(x @ weights) < _LEAST_GAIN:
        return None
    return Detection(float(intercept - slope * centre), float(slope))
