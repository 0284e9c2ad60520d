"""What to make of the cycles before the first reading."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from replica.errors import ReplicaError
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.stretches import Stretches
from replica.growth.law import Law, PhasedLaw
from replica.growth.model import INITIATION, UNOBSERVED, Phase, cycles_between

FALSE_ALARMS = 0.02
"""The chance that cracks which grew from the first cycle, at the rate of their first sighting, are given a wait."""

_PRECRACK_SHARE = 0.05  # a first reading within this share of a test's cycles is the crack that the test began with
_CLOSE = np.log(1.5)  # a law accounts for the cycles before the first reading if it gives them within this factor
_FURTHEST_BACK = 3  # a law is followed back to this many times less than the shortest reading, and no further
_USUAL_SCATTER = 0.4  # of ln(wait). It counts as two specimens, so that a test on one or two is possible


def known_start(readings: pd.DataFrame, plan: Plan, law: Law | PhasedLaw) -> str | None:
    """The start that the options or the leading cracks' readings settle; None if it takes a fitted law to tell."""
    first = readings[readings["first"]]
    if first["unregistered"].all():
        if plan.start in ("zero", INITIATION):
            raise ReplicaError(
                "The cracks were first seen on replicas that are not registered, so their start is not known. Use "
                "--start first-reading."
            )
        return "first-reading"
    seen = readings[readings["length_um"] > 0].groupby("series")
    sighted = seen["cycles"].first().to_numpy()
    if plan.start != "auto":
        if plan.start != "first-reading" and not sighted.any():
            raise ReplicaError("The cracks were already there at 0 cycles. Use --start first-reading.")
        return plan.start
    early = (sighted <= _PRECRACK_SHARE * seen["cycles"].last().to_numpy()) & (
        first["length_um"] > (plan.grain_um or 0)
    )
    if (early | (sighted == 0)).mean() > 0.5:
        return "first-reading"
    as_in_papers = plan.method != "cycles" and law.stages[0].law.limit and not plan.initial_um
    return "zero" if as_in_papers and readings["length_um"].min() <= (plan.grain_um or 0) else None


def judged_start(
    readings: pd.DataFrame, stretches: Stretches, phases: Sequence[Phase], walker: float, plan: Plan
) -> str:
    """The start by a law that was fitted to the sightings alone.

    It is `initiation` only if replicas showed the specimens free of cracks, and the wait was clearly longer than growth
    at the rate of the first sighting would explain. Other cycles that the law cannot account for are `unobserved`.
    """
    origins = stretches[stretches.kind == "origin"]
    stress = origins.acting_stress(phases, walker)
    # Each specimen's wait, as it would be at the median speed.
    waits = origins.cycles * own_speeds(stretches, phases, walker)[origins.unit]
    steady = cycles_between(phases, 0.999 * origins.a1, origins.a1, stress) / 0.001
    crack_free = readings[readings["length_um"] == 0].groupby("unit")["cycles"].max().reindex(origins.unit)
    began_sound, watched = crack_free.notna().mean() > 0.5, (crack_free > 0).mean() > 0.5
    with np.errstate(all="ignore"):
        reach = cycles_between(phases, plan.initial_um or 0.0, origins.a1, stress)
        explained = abs(np.log(reach.clip(0).sum() / waits.sum())) < _CLOSE and not watched
    if explained:
        return "extrapolated" if plan.initial_um else "zero"
    if began_sound:
        return INITIATION if _clearly_positive(np.log(waits / steady)) else UNOBSERVED
    furthest = cycles_between(phases, origins.a1.min() / _FURTHEST_BACK, origins.a1, stress)
    return "extrapolated" if furthest.sum() > waits.sum() and not plan.initial_um else UNOBSERVED


def own_speeds(stretches: Stretches, phases: Sequence[Phase], walker: float) -> np.ndarray:
    """For each specimen's number, the speed of its leading crack over that of the laws; 1 if it is not known."""
    grown = stretches[(stretches.kind == "growth") & stretches.dominant]
    predicted = grown.cycles_by(phases, walker)
    total, measured = (
        np.bincount(grown.unit, cycles, stretches.unit.max() + 1) for cycles in (predicted, grown.cycles)
    )
    return np.where(np.isfinite(total) & (total > 0), total / measured.clip(1e-300), 1.0)


def _clearly_positive(values: np.ndarray) -> bool:
    freedom = len(values) + 1
    variance = (len(values) * values.var() + 2 * _USUAL_SCATTER**2) / freedom
    return bool(values.mean() > scipy.special.stdtrit(freedom, 1 - FALSE_ALARMS) * np.sqrt(variance / len(values)))


def extrapolated_um(stretches: Stretches, phases: Sequence[Phase], walker: float) -> float:
    """The length at 0 cycles from which the laws take the median crack to its last reading in the measured cycles."""
    read = stretches[stretches.dominant & (stretches.kind != "failure")]
    first = read[opens := np.diff(read.series, prepend=-1) != 0]
    # The cycles to the last reading are those that the laws give after the first stretch, and those within it.
    later = np.bincount(read.unit, np.where(opens, 0.0, read.cycles_by(phases, walker)))
    later, measured = later[first.unit], np.bincount(read.unit, read.cycles)[first.unit]
    sighted_um = np.median(read.a1[read.kind == "origin"])
    trials = np.geomspace(read.a1.min() / (2 * _FURTHEST_BACK), min(sighted_um, 0.999 * phases[0].to_um), 200)
    with np.errstate(all="ignore"):
        early = cycles_between(phases, trials[:, None], first.a1, first.acting_stress(phases, walker))
        misses = np.log((early + later) / measured)
    return float(f"{np.interp(0, -np.nan_to_num(misses, nan=0, posinf=50).mean(axis=1), trials):.3g}")
