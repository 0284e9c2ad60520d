"""Which law the data support."""

import numpy as np
import pandas as pd
import scipy

from replica.errors import ReplicaError
from replica.growth.fitting import ranking
from replica.growth.fitting.campaign import Campaign
from replica.growth.fitting.law_fit import LawFit
from replica.growth.fitting.remaining_lives import Miss, clear_misses
from replica.growth.fitting.uncertainty import stress_trend
from replica.growth.law import Law, PhasedLaw
from replica.growth.laws import LAWS

_ORDER = ("always", "barrier", "misfit")  # the last kind of law is tried only once the best of the others is known
_LEAST_OWN_RATIO = 0.2  # the share of the spread of load ratios that must not go with the stress
_LEAST_TREND = 0.75  # a stress exponent of lives that is nearer than this to the Paris m hardly matters


def choose_law(campaign: Campaign) -> tuple[LawFit, pd.DataFrame]:
    """The best of the plan's laws, and their ranking. A user's own law is kept, and ranked beside Replica's."""
    laws = campaign.plan.laws
    own = LawFit(laws[0], campaign) if len(laws) == 1 else None
    if own and own.law.built_in:
        return own, pd.DataFrame(columns=ranking.COLUMNS)
    if not own:
        campaign.require_fit_in_specimen()  # or else a law without ΔK would win by that mistake
        _require_separate_ratios(campaign)
    fits, failures = [own] if own else [], {}
    for law in sorted(LAWS.values() if own else laws, key=lambda law: _ORDER.index(law.ranked_if)):
        if law.ranked_if != "misfit" or (fits and not own and misfit(_best(fits))):
            try:
                fits.append(_candidate(law, campaign))
            except ReplicaError as error:
                failures[law.name] = str(error)
    if not fits:
        raise ReplicaError(failures.get("power") or " ".join(failures.values()))
    # A law with a phase that was read at one stress only gives no life at the others.
    whole = [fit for fit in fits if not np.isnan(fit.predicted(fit.lives.assign(from_um=0.0, to_um=np.inf))).any()]
    best = own or _best(whole or fits)
    fits = [fit for fit in fits if fit in whole or fit is best]
    return best, ranking.rank(fits, failures, chosen=best.law.name)


def _candidate(law: Law | PhasedLaw, campaign: Campaign) -> LawFit:
    if law.ranked_if == "barrier" and campaign.barriers.empty:
        raise ReplicaError("No dominant crack clearly slows toward a barrier.")
    if law.name == "paris" and (campaign.plan.against == "strain" or not campaign.specimens.stressed):
        raise ReplicaError("Without a stress, there is no ΔK.")
    return LawFit(law, campaign)


def _best(fits: list[LawFit]) -> LawFit:
    """The first of the ranking. Long cracks keep the Paris law, which holds beyond their tests, unless it misses."""
    by_name = {fit.law.name: fit for fit in fits}
    paris = by_name.get("paris")
    if paris and paris.campaign.described_by_delta_k and not (misfit(paris) or contradicts_delta_k(paris)):
        return paris
    return by_name[ranking.rank(fits, {})["law"].iloc[0]]


def _require_separate_ratios(campaign: Campaign) -> None:
    """Only ΔK could tell a ratio from a stress that goes with it, and nothing shows that it describes short cracks."""
    if len(campaign.specimens.ratios) > 1 and not campaign.described_by_delta_k:
        stress, shift = campaign.observed.stress, campaign.observed.shift
        design = np.column_stack([np.ones_like(shift), np.log(stress)])
        if np.ptp(shift - design @ np.linalg.lstsq(design, shift, rcond=None)[0]) < _LEAST_OWN_RATIO * np.ptp(shift):
            raise campaign.confounded()


def misfit(fit: LawFit) -> list[Miss]:
    """Where the law clearly misses the cycles that remained."""
    remaining = fit.campaign.remaining
    return clear_misses(remaining, fit.predicted(remaining), fit.specimen_stress)


def contradicts_delta_k(fit: LawFit) -> list[str]:
    """A warning, if the law is Paris's throughout, and the lives clearly go by another power of the stress, or rise."""
    if any(phase.law.form != "paris" for phase in fit.phases):
        return []
    m, (slope, error, freedom) = fit.phases[-1].law.m, stress_trend(fit)
    clear = freedom > 0 and abs(slope) > max(scipy.special.stdtrit(freedom, 0.99) * error, _LEAST_TREND)
    if not clear and m + slope > 0:
        return []
    return [
        f"The measured lives vary as Δσ^{-m - slope:.1f}, but the Paris law gives Δσ^{-m:.1f}. So ΔK does not "
        "describe these cracks. Use --law power, which fits the stress exponent."
    ]
