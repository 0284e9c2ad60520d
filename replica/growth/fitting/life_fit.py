"""From readings to a life model, with the evidence for it."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import scipy

from replica.errors import ReplicaError
from replica.growth import barriers
from replica.growth.arrests import ARREST_COLUMNS
from replica.growth.fitting import doubts, ranking
from replica.growth.fitting.crack_fits import fit_each_crack
from replica.growth.fitting.law_fit import Campaign, LawFit, confounded
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.remaining_lives import about_misfit, remaining_scatter, remaining_stretches
from replica.growth.fitting.specimens import ratio_shifts, several_ratios, usable
from replica.growth.fitting.uncertainty import assess, stress_trend
from replica.growth.law import Law, PhasedLaw
from replica.growth.laws import AUTO, LAWS
from replica.growth.model import SAME_STRESS, Evidence, Model, Walker, cycles_between, in_terms_of_strain

_ARREST_COLUMNS = [*ARREST_COLUMNS, "predicted_cycles"]
_LOOSEST_WALKER = 0.5  # a standard error beyond this spans all the exponents that metals have


@dataclass(frozen=True)
class Fit:
    """A fitted model and its tables, which docs/growth.md describes. A table that does not apply is empty."""

    model: Model
    lives: pd.DataFrame  # by specimen
    constants: pd.DataFrame  # by phase
    cracks: pd.DataFrame  # each crack's own constants
    arrests: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=_ARREST_COLUMNS))
    barriers: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=barriers.COLUMNS))
    ranking: pd.DataFrame = field(default_factory=partial(pd.DataFrame, columns=ranking.COLUMNS))
    notes: tuple[str, ...] = ()  # what the fit did that is worth knowing, but no reason for doubt


def fit_model(series: pd.DataFrame, plan: Plan, *, uncracked: pd.DataFrame, marked: bool, average: bool) -> Fit:
    """Fit `as_series` readings. The reasons to doubt the result are in its model's `warnings`.

    `uncracked` are the readings of further specimens that showed no crack. `marked` says that the table named the
    dominant cracks, and `average` fits a mean curve for each loading.
    """
    tested = pd.concat([series, uncracked.assign(series=-1)], ignore_index=True) if len(uncracked) else series
    specimens = usable(tested, plan, average=average)
    slowing = barriers.find_barriers(series, plan.grain_um)
    campaign = Campaign(specimens, barriers.find_barriers(specimens.readings, None) if average else slowing, plan)
    remaining = remaining_stretches(campaign.leading, plan)
    fit, table = _chosen(campaign, remaining)
    uncertainty, lives, predicted = assess(fit), fit.lives_table(), fit.predicted(remaining)
    stress, walker = fit.acting_stress(fit.walker), uncertainty.walker
    if walker:
        _require_walker(fit, walker)
    if scatter := uncertainty.scatter:
        to_end = fit.predicted(remaining.assign(to_um=np.inf))
        scatter = replace(scatter, remaining=remaining_scatter(remaining, predicted, stress, to_end, bool(walker)))
    arrests, survived = specimens.arrests, np.ones(len(specimens.arrests))
    if specimens.stressed:
        survived = arrests["stress"].to_numpy() * np.exp((fit.walker - 1) * ratio_shifts(arrests, specimens.ratios))
    life = cycles_between(fit.phases, fit.phases[0].from_um, fit.phases[-1].to_um, survived)
    arrests = arrests.assign(predicted_cycles=life)

    phases = fit.phases
    if specimens.stressed and np.ptp(np.log(stress)) <= SAME_STRESS and not _described_by_delta_k(campaign):
        phases = tuple(replace(phase, only_at_mpa=float(np.median(stress))) for phase in phases)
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
        fit=_evidence(fit, survived[~(arrests["cycles"].to_numpy() < life)]),
    )
    warnings = [
        *specimens.doubts,
        *doubts.about_arrests(arrests),
        *doubts.about_readings(fit),
        *doubts.about_laws(fit, model),
        *doubts.about_lives(lives),
        *_misfit(fit, remaining),
    ]
    if _contradicts_delta_k(fit):
        warnings.append(
            f"The lives go as Δσ^{-fit.phases[-1].law.m - stress_trend(fit)[0]:.1f}, but the Paris law makes them "
            f"go as Δσ^{-fit.phases[-1].law.m:.1f}. ΔK does not describe these cracks; --law power fits the stress "
            "exponent."
        )
    model = replace(model, warnings=tuple(map(in_terms_of_strain, warnings) if strain else warnings))
    about = specimens.states.set_index("series")[["specimen", "crack", "stress_range_mpa", "dominant", "arrested"]]
    cracks = about.join(fit_each_crack(fit), how="inner").reset_index(drop=True)
    constants = uncertainty.constants
    constants = constants.assign(units=constants["units"].str.replace("MPa", "%")) if strain else constants
    notes = [*doubts.notes(fit, model, marked), *([barriers.summary(slowing, plan.grain_um)] if len(slowing) else [])]
    return Fit(
        model, lives, constants, cracks, arrests[_ARREST_COLUMNS], slowing.reset_index(drop=True), table, tuple(notes)
    )


def _chosen(campaign: Campaign, remaining: pd.DataFrame) -> tuple[LawFit, pd.DataFrame]:
    """The best of the plan's laws, and their ranking. A user's own law is kept, and ranked beside Replica's."""
    laws = campaign.plan.laws
    if len(laws) > 1:  # a crack that does not fit the specimen is no reason to take a law without ΔK
        campaign.plan.geometry.check(max(campaign.readings["length_um"].max(), campaign.plan.final_um or 0))
    own = LawFit(laws[0], campaign) if len(laws) == 1 else None
    if own and own.law.built_in:
        return own, pd.DataFrame(columns=ranking.COLUMNS)
    if not own and not _described_by_delta_k(campaign) and len(campaign.specimens.ratios) > 1:
        design = np.column_stack([np.ones_like(campaign.shift), np.log(campaign.stress)])
        if np.ptp(campaign.shift - design @ np.linalg.lstsq(design, campaign.shift, rcond=None)[0]) < 0.2 * np.ptp(
            campaign.shift
        ):
            raise confounded(campaign.specimens.ratios)
    fits, failures = [own] if own else [], {}
    for stage in ("always", "barrier", "misfit"):
        if stage == "misfit" and (own or not fits or not _misfit(_best(fits, remaining), remaining)):
            break
        for law in (one for one in (LAWS.values() if own else laws) if one.ranked_if == stage):
            try:
                fits.append(_candidate(law, campaign))
            except ReplicaError as error:
                failures[law.name] = str(error)
    if not fits:
        raise ReplicaError(failures.get("power") or next(iter(failures.values()), "The piecewise law stands alone."))
    best = own or _best(fits, remaining)
    return best, ranking.rank(fits, failures, remaining, chosen=best.law.name)


def _best(fits: list[LawFit], remaining: pd.DataFrame) -> LawFit:
    """The first of the ranking. Long cracks keep the Paris law, which holds beyond their tests, unless it misses."""
    by_name = {fit.law.name: fit for fit in fits}
    paris = by_name.get("paris")
    if (
        paris
        and paris.phases[-1].law.geometry
        and _described_by_delta_k(paris.campaign)
        and not (_misfit(paris, remaining) or _contradicts_delta_k(paris))
    ):
        return paris
    return by_name[ranking.rank(fits, {}, remaining)["law"].iloc[0]]


def _misfit(fit: LawFit, remaining: pd.DataFrame) -> list[str]:
    return about_misfit(remaining, fit.predicted(remaining), fit.acting_stress(fit.walker), len(fit.plan.laws) > 1)


def _candidate(law: Law | PhasedLaw, campaign: Campaign) -> LawFit:
    if law.ranked_if == "barrier" and campaign.barriers.empty:
        raise ReplicaError("No crack that leads clearly slows toward a barrier.")
    if law.name == "paris" and campaign.plan.against == "strain":
        raise ReplicaError("A strain gives no ΔK.")
    fit = LawFit(law, campaign)
    if np.isnan(fit.predicted(fit.lives.assign(from_um=0.0, to_um=np.inf))).any():
        raise ReplicaError("One of its phases was read at one stress only, so it gives no life at the others.")
    return fit


def _described_by_delta_k(campaign: Campaign) -> bool:
    """Whether ΔK may be taken to give the effect of stress: if the cracks are long, or the user chose the law."""
    return len(campaign.plan.laws) == 1 or campaign.sighted_um.median() >= 0.95 * campaign.plan.long_crack_um


def _contradicts_delta_k(fit: LawFit) -> bool:
    """Whether the law is of ΔK throughout, and the lives clearly go by another power of the stress, or rise."""
    slope, error, freedom = stress_trend(fit)
    paris = all(phase.law.form == "paris" for phase in fit.phases)
    clear = freedom > 0 and abs(slope) > max(scipy.special.stdtrit(freedom, 0.99) * error, 0.75)
    return paris and (clear or fit.phases[-1].law.m + slope <= 0)


def _require_walker(fit: LawFit, walker: Walker) -> None:
    """Refuse an exponent that the tests do not fix, or that only its bounds hold in."""
    ratios, solution = fit.campaign.specimens.ratios, fit.solution
    if walker.standard_error > _LOOSEST_WALKER:
        raise confounded(ratios)
    beyond = np.linalg.lstsq(solution.slopes, solution.misses, rcond=None)[0][-1]
    if abs(walker.exponent) == 1 and abs(beyond) > 0.05 + 2 * walker.standard_error:
        raise several_ratios(ratios, "their lives do not depend on the ratio as Walker's equation says")


def _evidence(fit: LawFit, survived: np.ndarray) -> Evidence:
    readings, stressed = fit.campaign.readings, fit.campaign.specimens.stressed
    seen, stress = readings[readings["fitted"] & (readings["length_um"] > 0)], fit.acting_stress(fit.walker)
    by_delta_k = all(phase.law.geometry for phase in fit.phases) and _described_by_delta_k(fit.campaign)
    trend = 0.0 if by_delta_k and not _contradicts_delta_k(fit) else np.hypot(*stress_trend(fit)[:2])
    return Evidence(
        law=fit.law.name,
        method=fit.plan.method,
        start=fit.start,
        specimens=len(stress),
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
