"""What every law is fitted to: the specimens' stretches, and the sizes that part their phases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.barriers import aligned
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.remaining_lives import remaining_stretches
from replica.growth.fitting.specimens import Specimens, several_ratios
from replica.growth.fitting.stretches import Stretches, stretches_of
from replica.growth.law import Law, PhasedLaw, Sizes


class Campaign:
    """`stress` and `shift` are each specimen's median. `observed` are the stretches of the cracks that shape the laws.

    `disturbed` has the `specimen`, `step_cycles` and `recovered_cycles` of steps after which growth is left out.
    """

    def __init__(self, specimens: Specimens, barriers: pd.DataFrame, plan: Plan, disturbed: pd.DataFrame) -> None:
        self.specimens, self.plan, self.readings = specimens, plan, specimens.readings
        self._disturbed = disturbed.merge(self.readings[["specimen", "unit"]].drop_duplicates())
        self.leading = self.readings[self.readings["dominant"]]
        self.barriers = barriers[barriers.index.isin(self.readings["series"][self.readings["fitted"]])]
        barrier_um = float(self.barriers["barrier_um"].median()) if len(self.barriers) else None
        self.stretches = self._stretches_of(self.readings)
        self.observed = self.stretches[self.stretches.fitted]
        if not ((self.observed.kind == "growth") & ~self.observed.stalled).any():
            raise ReplicaError("No crack grew between two readings, so there is nothing to fit.")
        loads = pd.DataFrame({"stress": self.stretches.stress, "shift": self.stretches.shift})
        each = loads.groupby(self.stretches.unit).median().reindex(range(self.readings["unit"].max() + 1))
        stated = self.readings.drop_duplicates("unit")  # for a specimen whose one reading gives no stretch
        self.stress = np.where(each["stress"].isna(), stated["stress"], each["stress"])
        self.shift = each["shift"].fillna(0).to_numpy()
        self.reference_mpa = float(np.exp(np.log(self.stress).mean()))
        self.sighted_um = self.leading[self.leading["length_um"] > 0].groupby("unit")["length_um"].first()
        ends_um = self.sighted_um.median(), self.leading.groupby("unit")["length_um"].max().median()
        quarters_um = (float(f"{length_um:.3g}") for length_um in np.geomspace(*ends_um, 5)[1:4])
        self.sizes = Sizes(plan.grain_um, plan.long_crack_um, barrier_um, *quarters_um)
        self.remaining = remaining_stretches(self.leading[~self.leading["unit"].isin(self._disturbed["unit"])], plan)

    def _stretches_of(self, readings: pd.DataFrame, *, every_interval: bool = False) -> Stretches:
        rows = stretches_of(readings, self.plan, self.specimens.ratios, every_interval=every_interval)
        kind = rows.kind.copy()
        for unit, step, recovered in self._disturbed[["unit", "step_cycles", "recovered_cycles"]].to_numpy():
            during = (rows.unit == unit) & (rows.start + rows.cycles > step) & (rows.start < recovered)
            kind[during & (kind == "growth")] = "after step"
            kind[during & (kind == "failure")] = ""
        return replace(rows, kind=kind)[kind != ""]

    def for_law(self, law: Law | PhasedLaw) -> Stretches:
        """Every crack's stretches. A law of each crack's own barrier sees them as if that lay at the median."""
        own_barriers = self.sizes.barrier_um and any(stage.until == "barrier_um" for stage in law.stages)
        if self.plan.method == "cycles" and not own_barriers:
            return self.stretches
        readings = aligned(self.readings, self.barriers, self.sizes.barrier_um or 0) if own_barriers else self.readings
        return self._stretches_of(readings, every_interval=self.plan.method != "cycles")

    @property
    def described_by_delta_k(self) -> bool:
        """Whether ΔK may be taken to give the effect of stress: if the cracks are long, or the user chose the law."""
        return len(self.plan.laws) == 1 or self.sighted_um.median() >= 0.95 * self.plan.long_crack_um

    def require_fit_in_specimen(self) -> None:
        """Refuse a crack that is larger than the geometry allows."""
        self.plan.geometry.require_fit(max(self.readings["length_um"].max(), self.plan.final_um or 0))

    def confounded(self) -> ReplicaError:
        """The refusal of a Walker exponent that the tests do not fix."""
        why = "these tests cannot separate the effect of the ratio from that of the stress"
        return several_ratios(self.specimens.ratios, why)
