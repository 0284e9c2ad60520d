"""One law fitted to the specimens, and its lives beside theirs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.barriers import aligned
from replica.growth.fitting.endings import with_ending, with_joins
from replica.growth.fitting.least_squares import Solution, fixed_by, solve
from replica.growth.fitting.objectives import Speeds, Spread, objective_of
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.specimens import Specimens, several_ratios
from replica.growth.fitting.starts import extrapolated_um, judged_start, known_start
from replica.growth.fitting.stretches import Stretches, stretches_of
from replica.growth.fitting.unknowns import Unknowns, lay_out
from replica.growth.geometry import Floats
from replica.growth.law import Law, PhasedLaw, Sizes
from replica.growth.model import WAITS, Phase, cycles_between

_MOST_FOLDS = 12  # with more specimens, they are left out in groups
_FIRST_HANDOVER = 0.9


class Campaign:
    """What all the laws are fitted to."""

    def __init__(self, specimens: Specimens, barriers: pd.DataFrame, plan: Plan) -> None:
        self.specimens, self.plan, self.readings = specimens, plan, specimens.readings
        self.leading = self.readings[self.readings["dominant"]]
        self.barriers = barriers[barriers.index.isin(self.readings["series"][self.readings["fitted"]])]
        barrier_um = float(self.barriers["barrier_um"].median()) if len(self.barriers) else None
        self.stretches = stretches_of(self.readings, plan)
        self.observed = self.stretches[self.stretches.fitted]
        if not ((self.observed.kind == "growth") & ~self.observed.stalled).any():
            raise ReplicaError("No crack grew between two readings, so there is nothing to fit.")
        self.stress, self.shift = self.readings.drop_duplicates("unit")[["stress", "shift"]].to_numpy().T
        self.reference_mpa = float(np.exp(np.log(self.stress).mean()))
        self.sighted_um = self.leading[self.leading["length_um"] > 0].groupby("unit")["length_um"].first()
        ends_um = self.sighted_um.median(), self.leading.groupby("unit")["length_um"].max().median()
        quarters_um = (float(f"{length_um:.3g}") for length_um in np.geomspace(*ends_um, 5)[1:4])
        self.sizes = Sizes(plan.grain_um, plan.long_crack_um, barrier_um, *quarters_um)

    def for_law(self, law: Law | PhasedLaw) -> Stretches:
        """Every crack's stretches. A law of each crack's own barrier sees them as if that lay at the median."""
        own_barriers = self.sizes.barrier_um and any(stage.until == "barrier_um" for stage in law.stages)
        if self.plan.method == "cycles" and not own_barriers:
            return self.stretches
        readings = aligned(self.readings, self.barriers, self.sizes.barrier_um or 0) if own_barriers else self.readings
        return stretches_of(readings, self.plan, by_rates=self.plan.method != "cycles")


class LawFit:
    """The law is fitted to the sightings. Then the start of life is judged, and it is fitted again with that."""

    def __init__(self, law: Law | PhasedLaw, campaign: Campaign) -> None:
        self.law, self.campaign, self.plan = law, campaign, campaign.plan
        if law.stages[-1].law.without_stress and campaign.specimens.stressed:
            self.plan.geometry.check(max(campaign.readings["length_um"].max(), self.plan.final_um or 0))
        self.all_cracks = campaign.for_law(law)
        start = known_start(campaign.leading, self.plan, law)
        self.initial_um = self._initial_um(start)
        self.stretches = self._to_fit(origins=start == "zero")
        vector = self._first_fit()
        phases, walker = self.unknowns.phases(vector)
        self.start = start or judged_start(campaign.leading, campaign.observed, phases, walker, self.plan)
        self.spread = Speeds(self.unknowns, self.stretches).spread(phases, walker)
        if self.start in ("zero", *WAITS):
            self.stretches = self._to_fit(origins=True)
        if self.start in WAITS:
            vector = self._add_wait(vector)
        self.solution = self._solve(self.stretches, vector, self.spread)
        if self.unknowns.walker and not self.solution.free[-1]:
            raise confounded(campaign.specimens.ratios)
        self.phases, self.walker = self._finished(self.solution, self.stretches, campaign.observed)

    def _initial_um(self, start: str | None) -> float:
        """The length from which growth counts, unless it starts at zero or is extrapolated."""
        sighted, plan = self.campaign.sighted_um, self.plan
        initial = plan.initial_um or float(sighted.median() if start == "first-reading" else sighted.min())
        if initial >= (final := plan.final_um or self.campaign.leading["length_um"].max()):
            raise ReplicaError(
                f"There is no growth to fit between an initial length of {initial:g} µm and a final one of "
                f"{final:g} µm. Check --initial-um and --final-um, which are in µm whatever the table's unit."
            )
        return initial

    def _to_fit(self, *, origins: bool) -> Stretches:
        rows = self.all_cracks
        inside = (rows.kind == "growth") & (rows.a1 > self.initial_um) & (rows.a0 < (self.plan.final_um or np.inf))
        if not (inside := inside & rows.fitted & (rows.a1 > rows.a0)).any():
            raise ReplicaError("No crack grew between the initial and the final length. Both are in µm.")
        return rows[inside | ((rows.kind == "origin") & origins)]

    def _first_fit(self) -> Floats:
        """Lay out `unknowns`, and fit them with the usual spread. A handover moves to where the two laws cross."""
        campaign, handover = self.campaign, _FIRST_HANDOVER
        for _ in range(3):
            stressed = campaign.specimens.stressed
            slots = lay_out(self.law, self.stretches, self.plan, campaign.sizes, stressed=stressed, handover=handover)
            unknowns = Unknowns(slots, campaign.reference_mpa, len(campaign.specimens.ratios) > 1)
            self.unknowns = unknowns.near(
                self.stretches, unknowns.slot_of(self.stretches, by_end=self.plan.method != "cycles")
            )
            vector = self._solve(
                self.stretches, self.unknowns.limits[0], Spread(0.2, np.full(len(slots), 0.2), 0.2)
            ).vector
            if len(slots) < 2 or not self.law.stages[0].hands_over:
                break
            shares = np.linspace(0.3, 0.99, 70)
            short, long = self.unknowns.phases(vector)[0][:2]
            rates = [one.rate(shares * short.law.limit_um, campaign.reference_mpa) for one in (short, long)]
            earlier, handover = handover, float(shares[np.abs(rates[0] - rates[1]).argmin()])
            if abs(handover - earlier) < 0.005:
                break
        return vector

    def _add_wait(self, vector: Floats) -> Floats:
        waits = self.stretches.cycles[self.stretches.kind == "origin"]
        self.initial_um = min(self.initial_um, 0.999 * self.unknowns.slots[0].phase.to_um)
        self.unknowns = self.unknowns.after_wait(self.start, self.initial_um, float(np.median(waits)))
        self.spread = replace(self.spread, between=np.append(0.2, self.spread.between))
        return np.append(self.unknowns.limits[0][: -len(vector) or None], vector)

    def _solve(self, stretches: Stretches, first: Floats, spread: Spread) -> Solution:
        plain = objective_of(self.unknowns, stretches, self.plan.method, Spread(1.0, np.ones(len(spread.between)), 1.0))
        free = fixed_by(self.unknowns, plain)
        return solve(self.unknowns, objective_of(self.unknowns, stretches, self.plan.method, spread), first, free)

    def _finished(self, solution: Solution, fitted: Stretches, observed: Stretches) -> tuple[tuple[Phase, ...], float]:
        """The phases from the initial to the final length, and the Walker exponent."""
        phases, walker = self.unknowns.phases(solution.vector)
        phases = with_joins(phases, observed, walker)
        if self.start in ("first-reading", "extrapolated"):
            known = self.start == "first-reading" or self.plan.initial_um or not (observed.kind == "origin").any()
            initial_um = self.initial_um if known else extrapolated_um(observed, phases, walker)
            phases = (replace(phases[0], from_um=min(initial_um, 0.999 * phases[0].to_um)), *phases[1:])
        # A regression on rates is the papers' way, in which the cycles to failure shape nothing.
        phases = with_ending(phases, observed, walker, self.plan.final_um, calibrated=self.plan.method == "cycles")
        stress, slot = fitted.acting_stress(walker), self.unknowns.slot_of(fitted)
        return tuple(
            replace(phase, only_at_mpa=float(np.median(stress[slot == index] if index in slot else stress)))
            if self.campaign.specimens.stressed and self._ignores_stress(index, phase, solution)
            else phase
            for index, phase in enumerate(phases)
        ), walker

    def _ignores_stress(self, index: int, phase: Phase, solution: Solution) -> bool:
        """Whether the effect of stress in a phase depends on a constant that the data do not fix."""
        law, stress = phase.law, self.campaign.reference_mpa * np.array([1, 2])
        length_um = (phase.from_um + phase.to_um) / 2
        for (slot, name, _), free in zip(self.unknowns.entries, solution.free, strict=True):
            if slot == index and not free:
                change = law.having(**{name: law.values[name] * 1.1 + 0.1}).rate(length_um, stress) / law.rate(
                    length_um, stress
                ).clip(1e-300)
                if name != law.law.factor and abs(change[1] - change[0]) > 1e-3 * change[0]:
                    return True
        return False

    @cached_property
    def _refits(self) -> list[tuple[tuple[Phase, ...], float] | None]:
        """For each specimen, the phases and Walker exponent by the others; None where those do not fix every phase."""
        count, observed = len(self.campaign.stress), self.campaign.observed
        refits: list[tuple[tuple[Phase, ...], float] | None] = []
        # Dealt out in order of stress, so that no group takes a whole level with it.
        folds = np.argsort(np.argsort(self.campaign.stress, kind="stable")) % (_MOST_FOLDS if count < 100 else 4)
        for fold in range(folds.max() + 1):
            rest = self.stretches[folds[self.stretches.unit] != fold]
            by_end = self.plan.method != "cycles"
            if set(self.unknowns.slot_of(rest, by_end=by_end)) != set(
                self.unknowns.slot_of(self.stretches, by_end=by_end)
            ):
                refits.append(None)
                continue
            solution = self._solve(rest, self.solution.vector, self.spread)
            sound = solution.free[-1] or not self.unknowns.walker
            refits.append(self._finished(solution, rest, observed[folds[observed.unit] != fold]) if sound else None)
        return [refits[fold] for fold in folds]

    def predicted(self, rows: pd.DataFrame) -> Floats:
        """The cycles of each row's `unit` from `from_um` to `to_um`. 0 and infinity are the model's own ends."""
        return self._over(self.phases, self.walker, *(rows[name].to_numpy() for name in ("unit", "from_um", "to_um")))

    def left_out(self, rows: pd.DataFrame) -> Floats:
        """As `predicted`, but by a fit to other specimens."""
        unit, low, high = (rows[name].to_numpy() for name in ("unit", "from_um", "to_um"))
        cycles, fold = np.full(len(rows), np.nan), np.array([id(refit) for refit in self._refits])[unit]
        for refit in {id(one): one for one in self._refits if one}.values():
            own = fold == id(refit)
            cycles[own] = self._over(*refit, unit[own], low[own], high[own])
        return cycles

    def _over(self, phases: Sequence[Phase], walker: float, unit: np.ndarray, low: Floats, high: Floats) -> Floats:
        low, high = np.where(low > 0, low, phases[0].from_um), np.where(high < np.inf, high, phases[-1].to_um)
        return cycles_between(phases, low, high, self.acting_stress(walker)[unit])

    def acting_stress(self, walker: float) -> Floats:
        """Each specimen's stress, carried to the commonest load ratio."""
        return self.campaign.stress * np.exp((walker - 1) * self.campaign.shift)

    @cached_property
    def in_life(self) -> Stretches:
        """The leading cracks' stretches, cut to the model's lengths, where each keeps the law's share of cycles."""
        rows, initial, final = self.campaign.observed, self.phases[0].from_um, self.phases[-1].to_um
        counted = rows.dominant & ((rows.kind != "origin") | (self.start != "first-reading"))
        rows = rows[
            counted & ((rows.kind == "origin") | (rows.a1 > initial) & ((rows.a0 < final) | (rows.kind == "failure")))
        ]
        low = np.where(rows.kind == "origin", initial, rows.a0)
        high = np.where(rows.kind == "failure", final, rows.a1)
        cut = replace(rows, a0=low.clip(initial), a1=high.clip(max=final))
        stress = rows.acting_stress(self.walker)
        with np.errstate(all="ignore"):
            share = cycles_between(self.phases, cut.a0, cut.a1, stress) / cycles_between(self.phases, low, high, stress)
        return replace(cut, cycles=rows.cycles * np.nan_to_num(share, nan=1.0))

    @cached_property
    def lives(self) -> pd.DataFrame:
        """A row for each specimen, as `predicted` takes it, with the `measured_cycles` of as much as was observed."""
        rows = self.in_life
        ends = {
            "from_um": np.where(rows.kind == "origin", 0, rows.a0),
            "to_um": np.where(rows.kind == "failure", np.inf, rows.a1),
        }
        each = pd.DataFrame({**ends, "measured_cycles": rows.cycles}).groupby(rows.unit)
        lives = each.agg({"from_um": "first", "to_um": "last", "measured_cycles": "sum"}).rename_axis("unit")
        return lives[lives["measured_cycles"] > 0].reset_index()

    def lives_table(self) -> pd.DataFrame:
        """The rows of lives.csv."""
        lives, initial, final = self.lives, self.phases[0].from_um, self.phases[-1].to_um
        about = self.campaign.leading.drop_duplicates("unit", keep="last").set_index("unit").loc[lives["unit"]]
        table = about[["specimen", "crack", "stress_range_mpa", "load_ratio"]].reset_index(drop=True)
        if self.plan.against == "strain":
            table.insert(3, "strain_range_percent", 100 * about["strain_range"].to_numpy())
        return table.assign(
            from_um=lives["from_um"].clip(lower=initial),
            to_um=lives["to_um"].clip(upper=final),
            measured_cycles=lives["measured_cycles"],
            predicted_cycles=self.predicted(lives),
            left_out_cycles=self.left_out(lives),
            ratio=lambda rows: rows["predicted_cycles"] / rows["measured_cycles"],
            left_out_ratio=lambda rows: rows["left_out_cycles"] / rows["measured_cycles"],
            whole_life=(lives["from_um"] <= 1.02 * initial) & (lives["to_um"] >= final),
        )


def confounded(ratios: list[float]) -> ReplicaError:
    """The refusal of a Walker exponent that the tests do not fix."""
    return several_ratios(ratios, "these specimens cannot tell the effect of the ratio from that of the stress")
