"""da/dN = B σ^β a^γ - threshold, and no growth where that is not positive."""

from math import inf

import numpy as np

from replica.growth.geometry import Floats
from replica.growth.integrals import power_integral
from replica.growth.law import FACTOR, STRESS_EXPONENT, Constant, Law, by_stress_exponent, power_of

THRESHOLD = "threshold_um_per_cycle"


def _rate(a: Floats, stress: Floats, **k: float) -> Floats:
    return k["coefficient"] * stress ** k["stress_exponent"] * a ** k["length_exponent"] - k[THRESHOLD]


def _integral(start: Floats, end: Floats, stress: Floats, **k: float) -> Floats | None:
    if np.any(k[THRESHOLD]):
        return None
    return power_integral(start, end, k["length_exponent"]) / (k["coefficient"] * stress ** k["stress_exponent"])


def _equation(stress: str, **k: float) -> str:
    powers = power_of(stress, k["stress_exponent"]) + power_of("a", k["length_exponent"])
    less = f" - {k[THRESHOLD]:.4e}" if k[THRESHOLD] else ""
    return f"da/dN = {k['coefficient']:.4e}{powers}{less}  (µm/cycle, µm, MPa)"


POWER = Law(
    "power",
    _rate,
    {
        "coefficient": FACTOR,
        "stress_exponent": STRESS_EXPONENT,
        "length_exponent": Constant(1.0, 0.0, 10.0, possible=(-50, 50)),
        THRESHOLD: Constant(0.0, held=True, possible=(0, inf), optional=True, unit="um/cycle"),
    },
    integral=_integral,
    title="A power of the stress and a power of the length",
    formula="B {σ}^β a^γ",
    equation=_equation,
    shape="length_exponent",
    stressed=by_stress_exponent,
)
