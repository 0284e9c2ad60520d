"""A power law for each quarter of the lengths, in even steps of their logarithm. It follows what no other law does."""

from replica.growth.law import PhasedLaw, Stage
from replica.growth.laws.power import POWER

PIECEWISE = PhasedLaw(
    "piecewise",
    (
        Stage("part 1", POWER, until="quarter_um"),
        Stage("part 2", POWER, until="middle_um"),
        Stage("part 3", POWER, until="three_quarters_um"),
        Stage("part 4", POWER),
    ),
    title="A power law for each of four ranges of length",
    ranked_if="misfit",
)
