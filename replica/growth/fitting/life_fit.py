"""From readings to a life model, with the evidence for it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth import barriers
from replica.growth.arrests import ARREST_COLUMNS
from replica.growth.fitting import doubts, load_steps, ranking
from replica.growth.fitting.campaign import Campaign
from replica.growth.fitting.crack_fits import fit_each_crack
from replica.growth.fitting.law_choice import choose_law, contradicts_delta_k, misfit
from replica.growth.fitting.law_fit import LawFit
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.remaining_lives import about_misfit, remaining_scatter
from replica.growth.fitting.specimens import Specimens, several_ratios, usable
from replica.growth.fitting.stretches import shifts_from
from replica.growth.fitting.uncertainty import assess, stress_trend
from replica.growth.laws import AUTO
from replica.growth.load_history import histories_in
from replica.growth.model import SAME_STRESS, Evidence, Model, Walker, cycles_between, in_terms_of_strain
from replica.growth.prediction.own_speed import foresight_of
from replica.mean_stress import walker_stress
from replica.phrases import some

_ARREST_COLUMNS = [*ARREST_COLUMNS, "predicted_cycles"]
_STEP = 1.5  # about the ratio of neighbouring lengths from which remaining lives are compared
_FEWEST_CONSTANT = 3  # specimens under one load each, to fix the effect of stress and show its error
_LOOSEST_WALKER = 0.5  # a standard error beyond this spans all the exponents that metals have


@dataclass(frozen=True)
class Fit:
    """A fitted model and its tables, which docs/growth.md describes. A table that does not apply is empty.

    Of several groups there are several `models`, and each table begins with a column `group`.
    """

    models: dict[str, Model]  # by group; a lone one has no name
    lives: pd.DataFrame  # by specimen
    constants: pd.DataFrame  # by phase
    cracks: pd.DataFrame  # each crack's own constants
    arrests: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=_ARREST_COLUMNS))
    barriers: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=barriers.COLUMNS))
    ranking: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=ranking.COLUMNS))
    steps: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=load_steps.COLUMNS))
    notes: tuple[str, ...] = ()  # what the fit did that is worth knowing, but no reason for doubt
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each pair of groups

    @property
    def model(self) -> Model:
        """The model, unless each group has its own."""
        if "" not in self.models:
            raise ReplicaError(f"There is a model for each group: {some(self.models)}. Take one with `of_group`.")
        return self.models[""]

    def of_group(self, group: str) -> "Fit":
        """One group's model and rows, as if it had been fitted alone."""
        tables = {name: one for name, one in vars(self).items() if isinstance(one, pd.DataFrame) and "group" in one}
        own: dict[str, Any] = {name: one[one["group"] == group].drop(columns="group") for name, one in tables.items()}
        return replace(self, models={"": self.models[group]}, **own)


def fit_model(series: pd.DataFrame, plan: Plan, *, uncracked: pd.DataFrame, marked: bool, average: bool) -> Fit:
    """Fit `as_series` readings. The reasons to doubt the result are in its model's `warnings`.

    `uncracked` are the readings of further specimens that showed no crack. `marked` says that the table named the
    dominant cracks, and `average` fits a mean curve for each loading.
    """
    tested = pd.concat([series, uncracked.assign(series=-1)], ignore_index=True) if len(uncracked) else series
    specimens = usable(tested, plan, average=average)
    slowing = barriers.find_barriers(series, plan.grain_um)
    fitted_slowing = barriers.find_barriers(specimens.readings, None) if average else slowing
    fit, table, steps = _across_steps(specimens, fitted_slowing, plan)
    campaign, remaining = fit.campaign, fit.campaign.remaining
    scatter, constants, walker = assess(fit)
    lives, predicted, stress = fit.lives_table(), fit.predicted(remaining), fit.specimen_stress
    if walker:
        _require_walker(fit, walker)
    if scatter:
        to_end = fit.predicted(remaining.assign(to_um=np.inf))
        scatter = replace(scatter, remaining=remaining_scatter(remaining, predicted, stress, to_end, bool(walker)))
    arrests, survived = specimens.arrests, np.ones(len(specimens.arrests))
    if specimens.stressed:
        shifts = shifts_from(arrests["load_ratio"], specimens.ratios)
        survived = walker_stress(arrests["stress"].where(arrests["history"].isna()).to_numpy(), shifts, fit.walker)
    life = cycles_between(fit.phases, fit.phases[0].from_um, fit.phases[-1].to_um, survived)
    arrests = arrests.assign(predicted_cycles=life)

    phases = fit.phases
    if specimens.stressed and np.ptp(np.log(fit.tested_stress)) <= SAME_STRESS and not campaign.described_by_delta_k:
        phases = tuple(replace(phase, only_at_mpa=float(np.median(stress))) for phase in phases)
    misses, missed_um, ranked = misfit(fit), None, len(plan.laws) > 1
    # The best of several laws may miss if its intervals allow for that, and the papers' methods give what they give.
    if misses and not (ranked and scatter) and plan.method == "cycles":
        missed_um = min(miss.length_um for miss in misses) / _STEP, max(miss.length_um for miss in misses) * _STEP
    strain = specimens.stressed and plan.against == "strain"
    ratio = next(iter(specimens.ratios), plan.load_ratio)
    model = Model(
        stress="strain" if strain else "range" if specimens.stressed else "none",
        length_is=plan.geometry.length_is,
        load_ratio="unknown" if ratio is None else ratio,
        phases=phases,
        split_um=(plan.grain_um or 0.0, plan.long_crack_um) if plan.law == AUTO else None,
        walker=walker,
        scatter=scatter,
        fit=replace(_evidence(fit, survived[~(arrests["cycles"].to_numpy() < life)]), missed_um=missed_um),
    )
    if scatter:
        model = replace(model, scatter=replace(scatter, foresight=foresight_of(model, campaign.readings, stress)))
    warnings = [
        *specimens.doubts,
        *doubts.about_arrests(arrests),
        *doubts.about_readings(fit),
        *doubts.about_laws(fit, model),
        *doubts.about_lives(lives),
        *about_misfit([] if missed_um and ranked else misses),
        *contradicts_delta_k(fit),
    ]
    model = replace(model, warnings=tuple(map(in_terms_of_strain, warnings) if strain else warnings))
    about = specimens.states.set_index("series")[["specimen", "crack", "stress_range_mpa", "dominant", "arrested"]]
    cracks = about.join(fit_each_crack(fit), how="inner").reset_index(drop=True)
    constants = constants.assign(units=constants["units"].str.replace("MPa", "%")) if strain else constants
    notes = [*doubts.notes(fit, model, marked), *([barriers.summary(slowing, plan.grain_um)] if len(slowing) else [])]
    if len(specimens.stepped):
        notes.append(load_steps.about_steps(steps, specimens.stepped["specimen"]))
    if strain:
        steps = steps.rename(columns=lambda name: name.replace("stress", "strain").replace("mpa", "percent"))
    arrests, slowing = arrests[_ARREST_COLUMNS], slowing.reset_index(drop=True)
    return Fit({"": model}, lives, constants, cracks, arrests, slowing, table, steps, tuple(notes))


def _across_steps(specimens: Specimens, slowing: pd.DataFrame, plan: Plan) -> tuple[LawFit, pd.DataFrame, pd.DataFrame]:
    """The best law, the ranking, and the growth after each step. What a step clearly disturbed is then left out."""
    if len(specimens.stepped) and plan.method == "two-stage":
        raise ReplicaError("--method two-stage needs one load for each specimen. Use --method cycles for load steps.")
    fit, table = choose_law(Campaign(specimens, slowing, plan, load_steps.NO_STEPS))
    if specimens.stepped.empty:
        return fit, table, load_steps.NO_STEPS[load_steps.COLUMNS]
    judge = _without_steps(fit, slowing)
    steps = load_steps.growth_after_steps(judge or fit)
    if len(disturbed := steps[steps["effect"] != "none"]):
        fit, table = choose_law(Campaign(specimens, slowing, plan, disturbed))
        steps = steps if judge else load_steps.growth_after_steps(fit)
    return fit, table, steps[load_steps.COLUMNS]


def _without_steps(fit: LawFit, slowing: pd.DataFrame) -> LawFit | None:
    """The same law without any growth after a step, which it then judges fairly; None unless other tests fix it."""
    campaign = fit.campaign
    constant = campaign.stress[campaign.leading["unit"][campaign.leading["history"].isna()].unique()]
    if len(constant) < _FEWEST_CONSTANT or np.ptp(np.log(constant)) <= SAME_STRESS:
        return None
    firsts = [(name, history.starts[1], np.inf) for name, history in histories_in(campaign.leading).items()]
    after = pd.DataFrame(firsts, columns=["specimen", "step_cycles", "recovered_cycles"])
    try:
        judge = LawFit(fit.law, Campaign(campaign.specimens, slowing, fit.plan, after))
    except ReplicaError:
        return None
    return judge if np.array_equal(judge.solution.free, fit.solution.free) else None


def _require_walker(fit: LawFit, walker: Walker) -> None:
    """Refuse an exponent that the tests do not fix, or that only its bounds hold in."""
    ratios, solution = fit.campaign.specimens.ratios, fit.solution
    if walker.standard_error > _LOOSEST_WALKER:
        raise fit.campaign.confounded()
    beyond = np.linalg.lstsq(solution.slopes, solution.misses, rcond=None)[0][-1]
    if abs(walker.exponent) == 1 and abs(beyond) > 0.05 + 2 * walker.standard_error:
        raise several_ratios(ratios, "their lives do not follow Walker's equation")


def _evidence(fit: LawFit, survived: np.ndarray) -> Evidence:
    readings, stressed = fit.campaign.readings, fit.campaign.specimens.stressed
    seen, stress = readings[readings["fitted"] & (readings["length_um"] > 0)], fit.tested_stress
    by_delta_k = all(phase.law.geometry for phase in fit.phases) and fit.campaign.described_by_delta_k
    trend = 0.0 if by_delta_k and not contradicts_delta_k(fit) else np.hypot(*stress_trend(fit)[:2])
    return Evidence(
        law=fit.law.name,
        method=fit.plan.method,
        start=fit.start,
        specimens=len(fit.campaign.stress),
        cracks=seen["series"].nunique(),
        readings=len(seen),
        reviewed=int(seen["reviewed"].sum()),
        shortest_um=float(seen["length_um"].min()),
        longest_um=float(seen["length_um"].max()),
        lowest_mpa=float(stress.min()) if stressed else None,
        highest_mpa=float(stress.max()) if stressed else None,
        highest_arrest_mpa=float(np.nanmax(survived)) if stressed and np.isfinite(survived).any() else None,
        stress_exponent_error=round(float(trend), 3),
    )
