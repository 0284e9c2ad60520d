"""Nisitani's law of small cracks, dl/dN = C σa^n l. Its constants are for the amplitude, as papers give them."""

import numpy as np

from replica.growth.geometry import Floats
from replica.growth.law import FACTOR, STRESS_EXPONENT, Law, by_stress_exponent, power_of


def _rate(length: Floats, stress_range: Floats, coefficient: float, stress_exponent: float) -> Floats:
    return coefficient * (stress_range / 2) ** stress_exponent * length


def _integral(start: Floats, end: Floats, stress_range: Floats, **k: float) -> Floats:
    return np.log(end / start) / _rate(np.ones(()), stress_range, **k)


def _equation(_stress: str, coefficient: float, stress_exponent: float) -> str:
    return f"da/dN = {coefficient:.4e}{power_of('σa', stress_exponent)} a  (µm/cycle, µm, MPa)"


NISITANI = Law(
    "nisitani",
    _rate,
    {"coefficient": FACTOR, "stress_exponent": STRESS_EXPONENT},
    integral=_integral,
    title="Nisitani: a power of the stress amplitude, times the length",
    source="Nisitani (1981)",
    formula="C σa^n a",
    equation=_equation,
    stressed=by_stress_exponent,
    plotted_against="σa^n a",
    ranked_if="misfit",  # the power law holds it, and is always ranked
)
