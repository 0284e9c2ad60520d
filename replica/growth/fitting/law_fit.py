"""One law fitted to the specimens, and its lives beside theirs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.fitting.campaign import Campaign
from replica.growth.fitting.endings import with_ending, with_joins
from replica.growth.fitting.least_squares import Solution, fixed_by, solve
from replica.growth.fitting.objectives import USUAL_SPREAD, Speeds, Spread, objective_of
from replica.growth.fitting.starts import extrapolated_um, judged_start, known_start
from replica.growth.fitting.stretches import Stretches
from replica.growth.fitting.unknowns import Unknowns, lay_out
from replica.growth.geometry import Floats
from replica.growth.law import Law, PhasedLaw
from replica.growth.model import WAITS, Phase, cycles_between
from replica.mean_stress import walker_stress

_MOST_FOLDS = 12  # with more specimens, they are left out in groups
_MANY_SPECIMENS, _FEWEST_FOLDS = 100, 4  # so many fix a law well even without a quarter of them, which is quicker
_FIRST_HANDOVER = 0.9  # of a barrier's length: where Hobson and Brown's second law takes over, until a fit says


class LawFit:
    """The law is fitted to the sightings. Then the start of life is judged, and it is fitted again with that."""

    def __init__(self, law: Law | PhasedLaw, campaign: Campaign) -> None:
        self.law, self.campaign, self.plan = law, campaign, campaign.plan
        if law.stages[-1].law.without_stress and campaign.specimens.stressed:
            campaign.require_fit_in_specimen()
        self.all_cracks = campaign.for_law(law)
        self._misses: dict[bool, tuple[Floats, Floats]] = {}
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
            raise campaign.confounded()
        self.phases, self.walker = self._finished(self.solution, self.stretches, campaign.observed)

    def _initial_um(self, start: str | None) -> float:
        """The length from which growth counts, unless it starts at zero or is extrapolated."""
        sighted, plan = self.campaign.sighted_um, self.plan
        initial = plan.initial_um or float(sighted.median() if start == "first-reading" else sighted.min())
        if initial >= (final := plan.final_um or self.campaign.leading["length_um"].max()):
            raise ReplicaError(
                f"There is no growth to fit between an initial length of {initial:g} µm and a final one of {final:g} "
                "µm. Check --initial-um and --final-um. Both are always in µm."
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
            walker, by_end = len(campaign.specimens.ratios) > 1, self.plan.method != "cycles"
            self.unknowns = Unknowns(slots, campaign.reference_mpa, walker, by_end).near(self.stretches)
            usual = Spread(USUAL_SPREAD, np.full(len(slots), USUAL_SPREAD), USUAL_SPREAD)
            vector = self._solve(self.stretches, self.unknowns.limits[0], usual).vector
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
        self.spread = replace(self.spread, between=np.append(USUAL_SPREAD, self.spread.between))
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
        stress, slot = fitted.acting_stress(phases, walker), self.unknowns.slot_of(fitted)
        finished, stressed = list(phases), self.campaign.specimens.stressed
        for (index, name, _), free in zip(self.unknowns.entries, solution.free, strict=True):
            long_crack = phases[index].law.geometry and index > 0  # ΔK describes it, even with an assumed m
            if stressed and not (free or long_crack) and _sets_effect_of_stress(phases[index], name, stress[0]):
                tested = stress[slot == index] if index in slot else stress
                finished[index] = replace(phases[index], only_at_mpa=float(np.median(tested)))
        return tuple(finished), walker

    @cached_property
    def _folds(self) -> np.ndarray:
        """Each specimen's group. They are dealt out in order of stress, so that no group takes a whole level."""
        count = _MOST_FOLDS if len(self.campaign.stress) < _MANY_SPECIMENS else _FEWEST_FOLDS
        return np.argsort(np.argsort(self.campaign.stress, kind="stable")) % count

    @cached_property
    def _refits(self) -> dict[int, tuple[tuple[Phase, ...], float]]:
        """The phases and the Walker exponent without each group, where the other specimens fix them."""
        observed, slot, refits = self.campaign.observed, self.unknowns.slot_of(self.stretches), {}
        for fold in range(self._folds.max() + 1):
            others = self._folds[self.stretches.unit] != fold
            if set(slot[others]) == set(slot):
                rest = self.stretches[others]
                solution = self._solve(rest, self.solution.vector, self.spread)
                if solution.free[-1] or not self.unknowns.walker:
                    refits[fold] = self._finished(solution, rest, observed[self._folds[observed.unit] != fold])
        return refits

    def misses(self, *, left_out: bool) -> tuple[Floats, Floats]:
        """Predicted over measured cycles, of the specimens' `lives` and of the campaign's `remaining` ones."""
        if left_out not in self._misses:
            both = pd.concat([self.lives, self.campaign.remaining[self.lives.columns]])
            ratios = (self.left_out(both) if left_out else self.predicted(both)) / both["measured_cycles"].to_numpy()
            self._misses[left_out] = ratios[: len(self.lives)], ratios[len(self.lives) :]
        return self._misses[left_out]

    def predicted(self, rows: pd.DataFrame) -> Floats:
        """The cycles of each row's `unit` from `from_um` to `to_um`. 0 and infinity are the model's own ends."""
        return self._over(self.phases, self.walker, *(rows[name].to_numpy() for name in ("unit", "from_um", "to_um")))

    def left_out(self, rows: pd.DataFrame) -> Floats:
        """As `predicted`, but by a fit to other specimens."""
        unit, low, high = (rows[name].to_numpy() for name in ("unit", "from_um", "to_um"))
        cycles = np.full(len(rows), np.nan)
        for fold, refit in self._refits.items():
            own = self._folds[unit] == fold
            cycles[own] = self._over(*refit, unit[own], low[own], high[own])
        return cycles

    def _over(self, phases: Sequence[Phase], walker: float, unit: np.ndarray, low: Floats, high: Floats) -> Floats:
        low, high = np.where(low > 0, low, phases[0].from_um), np.where(high < np.inf, high, phases[-1].to_um)
        if self.campaign.specimens.stepped.empty:
            stress = walker_stress(self.campaign.stress, self.campaign.shift, walker)
            return cycles_between(phases, low, high, stress[unit])
        # Each load acts over the lengths at which it did in the test, and the first and the last go on.
        rows = self.campaign.observed[self.campaign.observed.dominant & np.isin(self.campaign.observed.unit, unit)]
        loads = pd.DataFrame({"unit": rows.unit, "stress": rows.acting_stress(phases, walker), "from_um": rows.a0})
        loads["from_um"] = loads["from_um"].where(loads["unit"].duplicated(), 0).groupby(loads["unit"]).cummax()
        loads = loads[loads[["unit", "stress"]].diff().ne(0).any(axis=1)]
        loads["to_um"] = loads.groupby("unit")["from_um"].shift(-1, fill_value=np.inf)
        pairs = pd.DataFrame({"unit": unit, "row": np.arange(len(unit))}).merge(loads, how="left")
        row, stress, *ends = (pairs[name].to_numpy() for name in ("row", "stress", "from_um", "to_um"))
        parts = cycles_between(phases, low[row].clip(*ends), high[row].clip(*ends), stress)
        return np.bincount(row, parts, len(unit)).astype(float)

    @property
    def specimen_stress(self) -> Floats:
        """Each specimen's median stress, carried to the commonest load ratio."""
        return walker_stress(self.campaign.stress, self.campaign.shift, self.walker)

    @cached_property
    def tested_stress(self) -> Floats:
        """The same of each stretch that shapes the laws or their start and end."""
        rows = self.campaign.observed
        return rows[rows.kind != "after step"].acting_stress(self.phases, self.walker)

    @cached_property
    def in_life(self) -> Stretches:
        """The leading cracks' stretches, cut to the model's lengths, where each keeps the law's share of cycles."""
        rows, initial, final = self.campaign.observed, self.phases[0].from_um, self.phases[-1].to_um
        origin, failure = rows.kind == "origin", rows.kind == "failure"
        within = (rows.a1 > initial) & ((rows.a0 < final) | failure)
        rows = rows[rows.dominant & np.where(origin, self.start != "first-reading", within)]
        low = np.where(rows.kind == "origin", initial, rows.a0)
        high = np.where(rows.kind == "failure", final, rows.a1)
        cut = replace(rows, a0=low.clip(initial), a1=high.clip(max=final))
        stress = rows.acting_stress(self.phases, self.walker)
        with np.errstate(all="ignore"):
            share = cycles_between(self.phases, cut.a0, cut.a1, stress) / cycles_between(self.phases, low, high, stress)
        return replace(cut, cycles=rows.cycles * np.nan_to_num(share, nan=1.0))

    @property
    def undisturbed(self) -> Stretches:
        return self.in_life[self.in_life.kind != "after step"]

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
        if about["history"].notna().any():
            table["load_steps"] = [str(history or "") for history in about["history"]]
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


def _sets_effect_of_stress(phase: Phase, name: str, stress_mpa: float) -> bool:
    """Whether a change of this constant changes the rate by different factors at two stresses."""
    at = (phase.from_um + phase.to_um) / 2, stress_mpa * np.array([1, 2])
    changed = phase.law.having(**{name: 1.1 * phase.law.values[name] + 0.1}) if name in phase.law.values else phase.law
    low, high = changed.rate(*at) / phase.law.rate(*at).clip(1e-300)
    return bool(abs(high - low) > 1e-3 * low)
