"""Which specimens and cracks a fit can use, and the loading of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.arrests import censored, crack_states
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.stretches import stretches_of
from replica.growth.load_history import histories_in
from replica.growth.model import SAME_STRESS
from replica.growth.readings import mean_of_specimens, measured
from replica.phrases import counted, some

_FEWEST_UNREGISTERED = 4  # readings that must rise in turn before they pass for one crack
_FAR_SLOWER = np.log(4)  # than the failed specimens' trend: well beyond the factor of 2 by which specimens scatter


@dataclass(frozen=True)
class Specimens:
    """Readings with `unit`, the specimen's number; `stress`, the σ of the laws, or 1 if no specimen has any; and
    `fitted`, whether the crack shapes the laws."""

    readings: pd.DataFrame  # of every crack of the specimens that can be fitted
    states: pd.DataFrame  # of those cracks; see `crack_states`
    arrests: pd.DataFrame  # see `censored`
    stepped: pd.DataFrame  # the readings of each leading crack whose load changed, arrested or not
    ratios: list[float]  # the commonest first
    stressed: bool
    doubts: list[str]


def usable(series: pd.DataFrame, plan: Plan, *, average: bool) -> Specimens:
    """Sort `as_series` readings into those to fit and those that are censored. `average` takes a mean per loading."""
    if not (series["length_um"] > 0).any():
        raise ReplicaError("No specimen has a crack, so there is nothing to fit.")
    series, doubts = _without_strangers(series)
    series, unmeasured = _without_lower_bounds(series)
    doubts += unmeasured
    series = _with_stress(series, plan)
    states = crack_states(series)
    arrests = pd.concat([censored(series, states), _too_slow(series, states, plan)]).drop_duplicates("specimen")
    readings = series[~series["specimen"].isin(arrests["specimen"])]
    if readings.empty:
        what = "arrested" if arrests["arrested"].any() else "hardly grew toward the end"
        raise ReplicaError(
            f"The crack of specimen {some(arrests['specimen'])} {what}. A life needs cracks that went on growing. "
            "`replica barriers` shows where cracks stopped."
        )
    if readings["runout"].all():
        doubts.append("Every specimen is a run-out, so the laws describe cracks that did not cause a failure.")
    stressed = bool(readings["stress"].notna().any())
    if stressed and (lacking := readings["stress"].isna()).any():
        doubts.append(f"Specimen {some(readings['specimen'][lacking])} has no {plan.against}, and is left out.")
        readings = readings[~lacking]
    ratios = _ratios(readings)
    if len(ratios) > 1 and (plan.against == "strain" or not stressed):
        raise several_ratios(ratios, "Walker's equation can combine them only if their stresses are known")
    if ratios and (unknown := readings["load_ratio"].isna()).any():
        fate = "left out" if len(ratios) > 1 else f"taken to have R = {ratios[0]:g} like the others"
        doubts.append(f"Specimen {some(readings['specimen'][unknown])} has no load ratio, and is {fate}.")
        readings = readings[~unknown] if len(ratios) > 1 else readings
    if average:
        readings = _with_stress(mean_of_specimens(readings), plan)
        states = crack_states(readings)
    states = states[states["specimen"].isin(readings["specimen"])]
    chosen = states["series"][states["dominant"] | ((states["late_growth"] == "growing") & (plan.cracks == "all"))]
    readings = readings.reset_index(drop=True).assign(
        stress=lambda rows: rows["stress"].fillna(1.0),
        unit=lambda rows: pd.factorize(rows["specimen"])[0],
        fitted=lambda rows: rows["series"].isin(chosen),
    )
    stepped = series[series["dominant"] & series["history"].notna()]
    return Specimens(readings, states, arrests.reset_index(drop=True), stepped, ratios, stressed, doubts)


def _ratios(readings: pd.DataFrame) -> list[float]:
    constant = readings[readings["history"].isna()].drop_duplicates("specimen")["load_ratio"]
    each = pd.Series(np.concatenate([constant, *(np.unique(one.ratios) for one in histories_in(readings).values())]))
    levels = each.groupby(each.round(2)).agg(["median", "size"])
    return levels.sort_values("size", ascending=False, kind="stable")["median"].tolist()


def several_ratios(ratios: list[float], why: str) -> ReplicaError:
    """The refusal to pool."""
    return ReplicaError(
        f"The specimens have the load ratios {some(f'{ratio:g}' for ratio in sorted(ratios))}, and {why}. "
        "Fit one ratio at a time with --load-ratio."
    )


def _too_slow(series: pd.DataFrame, states: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Rows as `censored` gives them, for run-outs that grew far more slowly than the other specimens' trend allows.

    Such a crack is near its threshold, where the law of the cracks that broke their specimens does not hold.
    """
    leading = states[states["dominant"]].assign(reason="run-out", arrested=False)
    leading["cycles"] = leading[["cycles", "runout_cycles"]].max(axis=1)
    failed_at = leading["stress"][~leading["runout"]].fillna(1)
    if not (leading["runout"].any() and np.log(failed_at.max() / failed_at.min()) > SAME_STRESS):
        return leading[:0]
    rows = series[series["dominant"] & series["stress"].notna()]
    grown = stretches_of(rows.assign(unit=rows["series"], fitted=True), plan, _ratios(rows)).of_kind("growth")
    ran_out = np.isin(grown.series, leading["series"][leading["runout"]])
    terms = [np.ones(len(grown)), np.log(grown.a0 * grown.a1), np.log(grown.stress), np.nan_to_num(grown.shift)]
    design, rates = np.column_stack(terms), np.log((grown.a1 - grown.a0) / grown.cycles)
    trend = design @ np.linalg.lstsq(design[~ran_out], rates[~ran_out], rcond=None)[0]
    slowness = pd.Series(trend - rates).groupby(grown.series).mean()
    return leading[leading["runout"] & (leading["series"].map(slowness) > _FAR_SLOWER)]


def _with_stress(series: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    column, scale = ("strain_range", 100) if plan.against == "strain" else ("stress_range_mpa", 1)
    by_specimen, stepped = series.groupby("specimen", sort=False), series["history"].notna()
    middle = (by_specimen[column].transform("min") + by_specimen[column].transform("max")) / 2
    return series.assign(
        stress=scale * series[column].where(stepped, middle),
        cycles_to_failure=by_specimen["cycles_to_failure"].transform("max"),
        **{column: middle.mask(stepped)},
    )


def _without_lower_bounds(series: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the lengths of cracks that leave the field, and the specimens that have no other."""
    seen = series[series["dominant"] & (series["length_um"] > 0)]
    always = seen.groupby("specimen")["lower_bound"].all()
    kept = measured(series[~series["specimen"].isin(always.index[always])])
    names = some(always.index[always])
    cause = f"The crack of specimen {names} leaves the field on every replica, so its length is not known."
    if not (kept["length_um"] > 0).any():
        raise ReplicaError(f"{cause} Photograph the whole crack.")
    if always.any():
        return kept, [f"{cause} It is left out."]
    if bounds := seen["lower_bound"].sum():
        return kept, [f"{counted(bounds, 'length')} could not be fitted, because the crack leaves the image."]
    return kept, []


def _without_strangers(series: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the specimens whose leading crack may be another one on each replica."""
    seen = series[series["dominant"] & (series["length_um"] > 0)]
    if not (assumed := seen["unregistered"] & ~seen["reviewed"]).any():
        return series, []
    by_specimen = seen.assign(sure=~assumed).groupby("specimen", sort=False)
    rising = by_specimen["length_um"].agg(
        lambda lengths: len(lengths) >= _FEWEST_UNREGISTERED and (np.diff(np.log(lengths)) > -0.05).all()
    )
    doubtful = (by_specimen["sure"].sum() < 2) & ~by_specimen["sure"].all() & ~rising.astype(bool)
    strangers, kept = doubtful.index[doubtful], series[~series["specimen"].isin(doubtful.index[doubtful])]
    cause = (
        f"The replicas of specimen {some(strangers)} are not registered to each other, so the lengths may belong to "
        "different cracks."
    )
    if not (kept["length_um"] > 0).any():
        raise ReplicaError(f"{cause} If they show one crack, accept them in `replica review`.")
    return kept.reset_index(drop=True), [f"{cause} The specimen is left out until you review it."] if len(
        strangers
    ) else []
