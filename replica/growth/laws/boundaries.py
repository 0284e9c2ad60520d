"""dN/da = 1 / (B σ^β (a + a0)^γ) + T σ^-α w(a): a long-crack law, and a delay at each grain boundary.

The first boundary costs T σ^-α cycles, and each later one `fading` times those of the one before. Within a grain, w
rises as the power `sharpness` of the share that has been crossed.
"""

from dataclasses import replace
from math import inf

import numpy as np

from replica.growth.geometry import Floats
from replica.growth.integrals import power_integral
from replica.growth.law import FACTOR, STRESS_EXPONENT, Constant, Law, PhasedLaw, Stage, by_stress_exponent, power_of

_POSITIVE = (1e-300, inf)


def _delay(stress: Floats, k: dict[str, float]) -> Floats:
    return k["delay_cycles"] * stress ** -k["delay_exponent"]


def _drive(stress: Floats, k: dict[str, float]) -> Floats:
    return k["coefficient"] * stress ** k["stress_exponent"]


def _rate(a: Floats, stress: Floats, **k: float) -> Floats:
    passed, share = np.divmod(a / k["spacing_um"], 1)
    held = k["fading"] ** passed * (k["sharpness"] + 1) * share ** k["sharpness"] / k["spacing_um"]
    return 1 / ((a + k["offset_um"]) ** -k["length_exponent"] / _drive(stress, k) + held * _delay(stress, k))


def _integral(start: Floats, end: Floats, stress: Floats, **k: float) -> Floats:
    def delays_before(a: Floats) -> Floats:
        passed, share = np.divmod(a / k["spacing_um"], 1)
        strength = k["fading"] ** passed
        return (1 - strength) / (1 - k["fading"]) + strength * share ** (k["sharpness"] + 1)

    free = power_integral(start + k["offset_um"], end + k["offset_um"], k["length_exponent"]) / _drive(stress, k)
    return free + (delays_before(end) - delays_before(start)) * _delay(stress, k)


def _equation(stress: str, **k: float) -> str:
    powers = power_of(stress, k["stress_exponent"]) + power_of(f"(a + {k['offset_um']:.4g})", k["length_exponent"])
    return (
        f"da/dN = {k['coefficient']:.4e}{powers}, with a delay of "
        f"{k['delay_cycles']:.4e}{power_of(stress, -k['delay_exponent'])} × {k['fading']:.3f}^(j - 1) cycles at "
        f"a = {k['spacing_um']:g} j  (µm/cycle, µm, MPa)"
    )


def _stressed(factor: float, **k: float) -> dict[str, float]:
    return by_stress_exponent(factor, **k) | {"delay_cycles": k["delay_cycles"] / factor ** k["delay_exponent"]}


# Eight constants are more than most cracks can fix, so each has a wide prior about a usual value.
BOUNDARIES = Law(
    "boundaries",
    _rate,
    {
        "coefficient": FACTOR,
        "stress_exponent": replace(STRESS_EXPONENT, spread=15.0),
        "length_exponent": Constant(1.2, 0.0, 4.5, spread=1.5, possible=(-50, 50)),
        "offset_um": Constant(
            0.5, 0.01, 40, logarithmic=True, spread=2, per="spacing_um", possible=_POSITIVE, unit="um"
        ),
        "spacing_um": Constant(1.0, held=True, per="spacing_um", possible=_POSITIVE, unit="um"),
        "delay_cycles": Constant(
            1.0, logarithmic=True, speed_power=-1, spread=4, possible=(0, inf), unit="cycles, MPa"
        ),
        "delay_exponent": replace(STRESS_EXPONENT, spread=15.0),
        "fading": Constant(0.3, 0.0, 0.95, spread=0.4, possible=(0, 1 - 1e-9)),
        "sharpness": Constant(2.0, 0.2, 18.0, logarithmic=True, spread=1.0, possible=(0, inf)),
    },
    integral=_integral,
    formula="B {σ}^β (a + a0)^γ, with a fading delay at each grain boundary",
    equation=_equation,
    stressed=_stressed,
)

BARRIERS = PhasedLaw(
    "barriers",
    (Stage("growth", BOUNDARIES),),
    title="Delays at several grain boundaries, which fade into a long-crack power law",
    ranked_if="barrier",
)
