"""da/dN = A σ^α (D - a)^β: a crack inside its first grain."""

from math import inf

from replica.growth.geometry import Floats
from replica.growth.integrals import power_integral
from replica.growth.law import FACTOR, STRESS_EXPONENT, Constant, Law, by_stress_exponent, power_of


def _rate(a: Floats, stress: Floats, **k: float) -> Floats:
    return k["coefficient"] * stress ** k["stress_exponent"] * (k["barrier_um"] - a) ** k["length_exponent"]


def _integral(start: Floats, end: Floats, stress: Floats, **k: float) -> Floats:
    left = power_integral(k["barrier_um"] - end, k["barrier_um"] - start, k["length_exponent"])
    return left / (k["coefficient"] * stress ** k["stress_exponent"])


def _equation(stress: str, **k: float) -> str:
    powers = power_of(stress, k["stress_exponent"]) + power_of(f"({k['barrier_um']:g} - a)", k["length_exponent"])
    return f"da/dN = {k['coefficient']:.4e}{powers}  (µm/cycle, µm, MPa)"


BARRIER = Law(
    "barrier",
    _rate,
    {
        "coefficient": FACTOR,
        "stress_exponent": STRESS_EXPONENT,
        # Below 0 a crack would speed up toward the barrier. From 1 up, none would ever pass it.
        "length_exponent": Constant(0.0, 0.0, 0.97, possible=(-50, 50)),
        "barrier_um": Constant(1.0, held=True, per="grain_um", possible=(1e-300, inf), unit="um"),
    },
    integral=_integral,
    formula="A {σ}^α (D − a)^β",
    equation=_equation,
    shape="length_exponent",
    limit="barrier_um",
    stressed=by_stress_exponent,
)
