"""Fitting the confidence to tracks that are known to be cracks or not, while holding it near an earlier model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from replica.cracks.lines import Values
from replica.cracks.rasters import Mask
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.tracking.evidence.track_features import COLUMNS, EVIDENCE
from replica.tracking.warps import Floats

_SHORT_PX, _CRACK_POWER, _FALSE_POWER = 30, 0.5, 0.25


def track_weights(evidence: Floats, real: Mask, few: int = 1) -> Values:
    """Of one field. Beyond a `few`, its cracks and its false tracks weigh as the root of their number.

    A false track never outweighs a crack of its field, or the faint cracks of a crowd would be set aside.
    A long track weighs more, and a long crack most: losing it costs far more than keeping a short false one.
    """
    alike = np.maximum(real.sum(), ~real * (~real).sum())
    size = np.maximum(np.expm1(evidence[:, COLUMNS.index("length")]) / _SHORT_PX, 1)
    return size ** np.where(real, _CRACK_POWER, _FALSE_POWER) / np.sqrt(np.maximum(alike / few, 1))


def on_columns(model: ConfidenceModel, names: Sequence[str]) -> ConfidenceModel:
    """The same model on other columns. Those that are new to it have no say as yet."""
    rows = [model.names.index(name) if name in model.names else -1 for name in names]
    centres, spreads, direct = np.r_[model.centre, 0], np.r_[model.spread, 1], np.r_[model.direct, 0]
    hidden = np.vstack([model.hidden, np.zeros_like(model.bias)])
    changes = {"centre": centres[rows], "spread": spreads[rows], "direct": direct[rows], "hidden": hidden[rows]}
    return replace(model, names=list(names), **changes)


def fit(
    start: ConfidenceModel,
    evidence: Floats,
    wanted: Values,
    weight: Values,
    *,
    hold: Values | float,
    hidden_hold: float,
    intercept_hold: float = 0.5,
) -> ConfidenceModel:
    """Maximum likelihood of the `wanted` confidences. The signs of `EVIDENCE` bound the weights, so it is monotone.

    The holds are the penalties on the square of a weight's change: for each direct one, and for the others.
    """
    x, (count, width) = start.standardised(evidence), start.hidden.shape
    first = np.r_[start.direct, start.hidden.ravel(), start.bias, start.output, start.intercept]
    holds = np.r_[np.full(count, hold), np.full((count + 2) * width, hidden_hold), intercept_hold]
    signs = np.array([EVIDENCE.get(name, 0) for name in start.names])
    signs = np.r_[signs, np.repeat(signs, width), np.zeros(width), np.ones(width), 0]

    def parts(values: Values) -> tuple[Values, Floats, Values, Values, float]:
        direct, hidden, bias, output, intercept = np.split(values, np.cumsum([count, count * width, width, width]))
        return direct, hidden.reshape(count, width), bias, output, float(intercept[0])

    def cost(values: Values) -> tuple[float, Values]:
        direct, hidden, bias, output, intercept = parts(values)
        units = np.tanh(x @ hidden + bias)
        logit = x @ direct + units @ output + intercept
        error = weight * (expit(logit) - wanted)
        back = error[:, None] * output * (1 - units**2)
        gradient = np.r_[error @ x, (x.T @ back).ravel(), back.sum(axis=0), error @ units, error.sum()]
        loss = weight @ (np.logaddexp(0, logit) - wanted * logit)
        return float(loss + holds @ (values - first) ** 2), gradient + 2 * holds * (values - first)

    bounds = [(0 if sign > 0 else None, 0 if sign < 0 else None) for sign in signs]
    best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds)
    return ConfidenceModel(start.names, start.centre, start.spread, *parts(best.x))
