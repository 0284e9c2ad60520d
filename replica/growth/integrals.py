"""The cycles between two lengths: the integral of 1 / rate. Arrays broadcast, and a step backwards is negative."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from replica.growth.geometry import Floats

# The tanh-sinh rule on (0, 1). Its nodes crowd toward both ends, where a rate may vanish at a threshold or a barrier.
_STEPS = np.arange(-23, 24) / 8
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.pi / 32 * np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
_NEAR_ZERO = 1e-12  # the share of the longer length that stands for a length of zero


def power_integral(start: ArrayLike, end: ArrayLike, power: ArrayLike) -> Floats:
    """∫ x^-power dx from `start` to `end`, both at least zero."""
    low, high, q = np.minimum(start, end), np.maximum(start, end), 1.0 - np.asarray(power)
    q = np.where(q == 0, -1e-14, q)
    with np.errstate(all="ignore"):
        value = high**q * -np.expm1(q * np.log(low / high)) / q
    return np.where(low == high, 0.0, np.copysign(value, np.subtract(end, start)))


def numerical_integral(rate: Callable[[Floats], Floats], start_um: ArrayLike, end_um: ArrayLike) -> Floats:
    """∫ da / rate(a), which is infinite if the rate vanishes on the way.

    `rate` is given lengths with one more axis than `start_um` and `end_um`, which is the last.
    """
    low, high = np.minimum(start_um, end_um), np.maximum(start_um, end_um)
    with np.errstate(all="ignore"):
        span = np.log(high / np.maximum(low, _NEAR_ZERO * high))
        lengths = high[..., None] * np.exp(span[..., None] * (_NODES - 1))
        rates = rate(lengths)
        per_log_length = np.where(rates > 0, lengths / rates, np.inf)
        value = span * (per_log_length @ _WEIGHTS)
    # A crack never leaves zero if each tenfold growth takes no fewer cycles the shorter it is.
    stuck = (low == 0) & (per_log_length[..., 0] >= 0.999 * per_log_length[..., len(_NODES) // 2])
    return np.where(low == high, 0.0, np.copysign(np.where(stuck, np.inf, value), np.subtract(end_um, start_um)))
