"""Microstructurally short, physically short and long cracks, each with a law of its own."""

from replica.growth.law import Constant, PhasedLaw, Stage
from replica.growth.laws.barrier import BARRIER
from replica.growth.laws.paris import PARIS
from replica.growth.laws.power import POWER

THREE_PHASE = PhasedLaw(
    "three-phase",
    (
        Stage("MSC", BARRIER, until="grain_um"),
        Stage("PSC", POWER, until="long_crack_um", constants={"length_exponent": Constant(1.0, held=True)}),
        Stage("LC", PARIS),
    ),
    title="Three phases: within the first grain, short, and long (Paris)",
    source="Assi and Hamad (2024)",
)
