"""A crack within its first grain, and a power law beyond."""

from replica.growth.law import PhasedLaw, Stage
from replica.growth.laws.barrier import BARRIER
from replica.growth.laws.power import POWER

TWO_PHASE = PhasedLaw(
    "two-phase",
    (Stage("short", BARRIER, until="grain_um"), Stage("long", POWER)),
    title="Two phases: within the first grain, and beyond it",
    source="Zaha, Aziz and Kahraman (2015)",
)
