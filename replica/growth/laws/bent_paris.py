"""The Paris law times a factor that follows a table of rates: straight, in logarithms, between evenly spaced ΔK."""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from replica.growth.geometry import Floats, Geometry
from replica.growth.law import Constant, Law
from replica.growth.laws.paris import PARIS, rate_at, with_values
from replica.growth.laws.power import POWER

FACTORS = tuple(f"factor_{number}" for number in range(1, 13))
"""At ΔK from `lowest_dk` to `highest_dk`. Beyond those, the first and the last hold."""

_POSITIVE = Constant(1.0, held=True, possible=(1e-300, inf))


def places(delta_k: ArrayLike, lowest_dk: float, highest_dk: float) -> Floats:
    """Where each ΔK lies among the factors, counted from 0."""
    return (len(FACTORS) - 1) * np.log(np.divide(delta_k, lowest_dk)) / np.log(highest_dk / lowest_dk)


def bent_rate_at(delta_k: ArrayLike, **k: float) -> Floats:
    """da/dN in m/cycle."""
    k = {name: np.asarray(value).item() for name, value in k.items()}
    with np.errstate(divide="ignore"):
        at = places(delta_k, k["lowest_dk"], k["highest_dk"])
    factor = np.exp(np.interp(at, range(len(FACTORS)), np.log([k[name] for name in FACTORS])))
    return rate_at(delta_k, k["c"], k["m"], k["threshold_mpa_sqrt_m"]) * factor


def with_bends(**k: float) -> str:
    least, most = (end(k[name] for name in FACTORS) for end in (min, max))
    paris = with_values(k["c"], k["m"], k["threshold_mpa_sqrt_m"])
    return f"{paris}, times a factor of {least:.2g} to {most:.2g} that follows the points"


def _rate(a: ArrayLike, stress: Floats, geometry: Geometry, **k: float) -> Floats:
    return 1e6 / geometry.a_per_length * bent_rate_at(geometry.delta_k(a, stress), **k)


def _equation(_stress: str, geometry: Geometry, **k: float) -> str:
    return f"{with_bends(**k)}  (m/cycle, MPa√m, a is {geometry.a_means})"


def _stressed(factor: float, **k: float) -> dict[str, float]:
    scaled = {name: k[name] / factor for name in ("threshold_mpa_sqrt_m", "lowest_dk", "highest_dk")}
    return scaled | {"c": k["c"] * factor ** k["m"]}


BENT_PARIS = Law(
    "bent-paris",
    _rate,
    {
        **PARIS.constants,
        **dict.fromkeys(("lowest_dk", "highest_dk"), replace(_POSITIVE, unit="MPa sqrt(m)")),
        **dict.fromkeys(FACTORS, _POSITIVE),
    },
    formula="C ΔK^m f(ΔK)",
    equation=_equation,
    stressed=_stressed,
    without_stress=POWER,
)
