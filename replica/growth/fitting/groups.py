"""The fits of several groups of specimens as one result, and how their rates and lives differ."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from replica.errors import ReplicaError
from replica.growth.fitting.life_fit import Fit
from replica.growth.fitting.uncertainty import CONFIDENCE
from replica.growth.long_cracks import POINTS, LongCrackCurve
from replica.growth.model import Model, spans
from replica.growth.prediction.intervals import log_variances
from replica.growth.prediction.lives import predict_life
from replica.growth.prediction.loading import loading_of

FALSE_ALARMS = 0.03
"""The chance that groups which are alike, however many, are said to differ."""

_TABLES = ("lives", "constants", "cracks", "arrests", "barriers", "ranking", "steps")
_COMPARED = [
    *("from_group", "to_group", "rate_ratio", "rate_ratio_low", "rate_ratio_high", "life_ratio", "life_ratio_low"),
    *("life_ratio_high", "p_same_rate", "p_same_life", "differ", "compared_at"),
]


class Estimate(NamedTuple):
    """Cycles, with the variance of their logarithm and its degrees of freedom. Those are NaN if they are not known."""

    cycles: float
    variance: float = np.nan
    freedom: float = np.nan
    between: float = np.nan  # the variance between the specimens that it rests on


class Pair(NamedTuple):
    """Two groups' cycles for the same growth, and their lives, under the conditions that `where` names."""

    growth: tuple[Estimate, Estimate]
    lives: tuple[Estimate, Estimate]
    where: str


def joined(fits: Mapping[str, Fit], pair_of: Callable[[str, str], Pair]) -> Fit:
    """One result for all groups. `pair_of` compares two of them, or says in an error why it cannot."""
    if "" in fits:
        return fits[""]
    rows = []
    for one, other in combinations(fits, 2):
        try:
            pair = pair_of(one, other)
            rows.append(_ratio("rate", *pair.growth) | _ratio("life", *pair.lives[::-1]) | {"compared_at": pair.where})
        except ReplicaError as error:
            rows.append({"compared_at": str(error)})
        rows[-1] |= {"from_group": one, "to_group": other}
    comparisons = pd.DataFrame(rows, columns=_COMPARED)
    # Bonferroni's rule, for the pairs and for the two tests of each.
    comparisons["differ"] = 2 * len(rows) * comparisons[["p_same_rate", "p_same_life"]].min(axis=1) < FALSE_ALARMS
    notes = [f"{name}: {note}" for name, fit in fits.items() for note in fit.notes]
    return Fit(
        {name: replace(fit.model, group=name) for name, fit in fits.items()},
        **{table: _stacked({name: getattr(fit, table) for name, fit in fits.items()}) for table in _TABLES},
        notes=(*_in_words(comparisons), *notes),
        comparisons=comparisons,
    )


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {name: table for name, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=["group", None]).reset_index("group").reset_index(drop=True)


def _ratio(name: str, above: Estimate, below: Estimate) -> dict[str, float]:
    """With Welch's interval and test. As a few specimens can agree by chance, the pooled scatter is the least."""
    freedom = above.freedom + below.freedom
    pooled = (above.between * above.freedom + below.between * below.freedom) / freedom
    above, below = (
        Estimate(one.cycles, one.variance * pooled / one.between, freedom) if 0 < one.between < pooled else one
        for one in (above, below)
    )
    ratio, variance = above.cycles / below.cycles, np.maximum(above.variance + below.variance, 1e-12)
    freedom = variance**2 / max(sum(one.variance**2 / one.freedom for one in (above, below)), 1e-30)
    spread = np.exp(min(scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * sqrt(variance), 200))
    return {
        f"{name}_ratio": ratio,
        f"{name}_ratio_low": ratio / spread,
        f"{name}_ratio_high": ratio * spread,
        f"p_same_{name}": 2 * scipy.special.stdtr(freedom, -abs(np.log(ratio)) / sqrt(variance)),
    }


def _in_words(comparisons: pd.DataFrame) -> Iterator[str]:
    def times(row: dict, name: str) -> str:
        ratio, low, high = (row[f"{name}_ratio{end}"] for end in ("", "_low", "_high"))
        return f"{ratio:.3g} times" + (f" ({CONFIDENCE:.0%} interval {low:.3g} to {high:.3g})" if low > 0 else "")

    for row in comparisons.to_dict("records"):
        one, other = row["from_group"], row["to_group"]
        if np.isnan(row["rate_ratio"]):
            yield f"The groups {one} and {other} cannot be compared. {row['compared_at']}"
            continue
        verdict = (
            "The groups clearly differ." if row["differ"] else f"That could be chance (p = {row['p_same_rate']:.2g})."
        )
        if np.isnan(row["p_same_rate"]):
            verdict = "There are too few specimens to rule out chance."
        yield (
            f"Cracks in the group {other} grow {times(row, 'rate')} as fast as in the group {one}, "
            f"{row['compared_at']}. The life of {other} is {times(row, 'life')} as long. {verdict}"
        )


def pair_of_curves(one: LongCrackCurve, other: LongCrackCurve) -> Pair:
    """Over the ΔK at which both were measured. Their lives are those of a crack that grows through that range."""
    if None in (one.to_full_range, other.to_full_range) and one.load_ratio != other.load_ratio:
        raise ReplicaError("It is not known how ΔK is defined below R = 0. Give --delta-k-is.")
    points = [own.points[(own.points[POINTS[1]] > 0) & (own.rate(own.points[POINTS[0]]) > 0)] for own in (one, other)]
    low, high = max(own[POINTS[0]].min() for own in points), min(own[POINTS[0]].max() for own in points)
    if low >= high:
        raise ReplicaError("Their rates were measured at different ΔK.")
    delta_k = np.geomspace(low, high, 200)

    def estimates(curve: LongCrackCurve, rows: pd.DataFrame) -> tuple[Estimate, Estimate]:
        x, misses = np.log(rows[POINTS[0]]), np.log(rows[POINTS[1]] / curve.rate(rows[POINTS[0]]))
        slowness = 1 / curve.rate(delta_k)
        by_specimen = misses.groupby(rows["specimen"] if "specimen" in rows else np.zeros(len(rows))).mean()

        def estimate(cycles: float, weights: np.ndarray) -> Estimate:
            lever = (np.average(np.log(delta_k), weights=weights) - x.mean()) ** 2 / (len(x) * x.var(ddof=0))
            freedom = len(x) - 2 or np.nan
            variance = (misses**2).sum() / freedom * (1 / len(x) + lever)
            if len(by_specimen) > 1 and by_specimen.sem() ** 2 > variance:  # the points of one are not independent
                return Estimate(cycles, by_specimen.sem() ** 2, len(by_specimen) - 1)
            return Estimate(cycles, variance, freedom)

        # At one stress the length goes as ΔK², and so does its gain in each even step of ln ΔK.
        spent = slowness * delta_k**2
        return estimate(np.exp(np.log(slowness).mean()), np.ones(len(delta_k))), estimate(np.trapezoid(spent), spent)

    growth, lives = zip(*map(estimates, (one, other), points), strict=True)
    return Pair(growth, lives, f"at ΔK from {low:.3g} to {high:.3g} MPa√m")


def pair_of_models(one: Model, other: Model, *, failed: bool) -> Pair:
    """At the middle of the stresses that both were tested at, and over the lengths at which both were read.

    If both groups `failed`, each has its whole life. Otherwise their lives end where the shorter readings do.
    """
    assert one.fit and other.fit
    if one.stress != other.stress:
        raise ReplicaError("Their loadings are not given in the same way.")
    ratios = [model.load_ratio for model in sorted((one, other), key=lambda model: bool(model.walker))]
    models = [model.at_load_ratio(float(ratios[0])) if model.walker else model for model in (one, other)]
    evidence = [model.fit for model in models if model.fit]
    stress = sqrt(max(own.lowest_mpa or 1 for own in evidence) * min(own.highest_mpa or 1 for own in evidence))
    low = max(*(own.shortest_um for own in evidence), *(model.growth[0].from_um for model in models))
    high = min(*(own.longest_um for own in evidence), *(model.final_um for model in models))
    if low >= high:
        raise ReplicaError("Their cracks were measured at different lengths.")

    def estimate(model: Model, from_um: float, to_um: float) -> Estimate:
        ratio = float(ratios[0]) if model.walker else None
        whole = replace(model, fit=model.fit and replace(model.fit, missed_um=None))
        cycles = predict_life(whole, [(stress, inf)], from_um=from_um, to_um=to_um, load_ratio=ratio).cycles
        if not model.scatter or cycles == inf:
            return Estimate(cycles if cycles < inf else np.nan)
        loading = loading_of(model, [(stress, inf)], ratio, None)[0]
        _, between, variance = log_variances(model, spans(model.phases, from_um, to_um), loading)
        return Estimate(cycles, variance, model.scatter.degrees_of_freedom, between)

    growth = estimate(one, low, high), estimate(other, low, high)
    first, second = (estimate(own, own.initial_um, own.final_um if failed else high) for own in (one, other))
    loads = {"strain": f" at a strain range of {stress:.3g}%", "none": ""}
    where = f"from {low:.4g} to {high:.4g} µm" + loads.get(one.stress, f" at a stress range of {stress:.4g} MPa")
    from_the_start = failed or all(own.start != "first-reading" for own in evidence)
    return Pair(growth, (first, second) if from_the_start else growth, where)
