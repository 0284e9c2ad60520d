"""da/dN = C (ΔK^m - ΔKth^m) in m/cycle and MPa√m, with the geometry's `a`. The threshold is Klesnil and Lukáš's."""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from replica.growth.geometry import Floats, Geometry
from replica.growth.integrals import power_integral
from replica.growth.law import FACTOR, Constant, Law
from replica.growth.laws.power import POWER


def rate_at(delta_k: ArrayLike, c: float, m: float, threshold_mpa_sqrt_m: float) -> Floats:
    """da/dN in m/cycle."""
    with np.errstate(all="ignore"):
        floor = np.where(threshold_mpa_sqrt_m, np.power(threshold_mpa_sqrt_m, m), 0.0)
        return c * np.maximum(np.asarray(delta_k, float) ** m - floor, 0.0)


def with_values(c: float, m: float, threshold_mpa_sqrt_m: float) -> str:
    drive = f"(ΔK^{m:.4f} - {threshold_mpa_sqrt_m:.4g}^{m:.4f})" if threshold_mpa_sqrt_m else f"ΔK^{m:.4f}"
    return f"da/dN = {c:.4e} {drive}"


def _rate(a: ArrayLike, stress: Floats, geometry: Geometry, **k: float) -> Floats:
    return 1e6 / geometry.a_per_length * rate_at(geometry.delta_k(a, stress), **k)


def _integral(start: Floats, end: Floats, stress: Floats, geometry: Geometry, **k: float) -> Floats | None:
    if np.any(k["threshold_mpa_sqrt_m"]) or not geometry.constant_y:
        return None
    return power_integral(start, end, k["m"] / 2) / _rate(1.0, stress, geometry, **k)


def _equation(_stress: str, geometry: Geometry, **k: float) -> str:
    y = f"Y = {geometry.constant_y:g}" if geometry.constant_y else f"Y of {geometry.kind}"
    return f"{with_values(**k)}  (m/cycle, MPa√m, {y}, a is {geometry.a_means})"


def _stressed(factor: float, c: float, m: float, threshold_mpa_sqrt_m: float) -> dict[str, float]:
    return {"c": c * factor**m, "threshold_mpa_sqrt_m": threshold_mpa_sqrt_m / factor}


PARIS = Law(
    "paris",
    _rate,
    {
        "c": replace(FACTOR, unit="m/cycle, MPa sqrt(m)"),
        "m": Constant(3.0, 0.0, 20.0, possible=(-50, 50)),
        "threshold_mpa_sqrt_m": Constant(0.0, held=True, possible=(0, inf), optional=True, unit="MPa sqrt(m)"),
    },
    integral=_integral,
    title="The Paris law throughout",
    source="Paris and Erdogan (1963)",
    formula="C ΔK^m",
    equation=_equation,
    shape="m",
    stressed=_stressed,
    without_stress=POWER,
)
