"""da/dN = A σ^α (d - a) toward each crack's own barrier d, and B σ^β a from where that is the faster."""

from replica.growth.law import Constant, PhasedLaw, Stage
from replica.growth.laws.barrier import BARRIER
from replica.growth.laws.power import POWER

_LINEAR = {"length_exponent": Constant(1.0, held=True)}
_MEDIAN_BARRIER = {"barrier_um": Constant(1.0, held=True, per="barrier_um", unit="um")}

HOBSON_BROWN = PhasedLaw(
    "hobson-brown",
    (
        Stage("short", BARRIER, until="barrier_um", constants=_LINEAR | _MEDIAN_BARRIER, hands_over=True),
        Stage("long", POWER, constants=_LINEAR),
    ),
    title="Hobson-Brown: each crack slows toward a barrier of its own",
    source="Hobson (1985)",
    ranked_if="barrier",
)
