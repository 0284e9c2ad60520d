"""The phases of growth: naming them by length, and suggesting their boundaries from rates."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.geometry import Floats

LONG_CRACK_UM = 1000.0

_MOST_BINS = 48
_FEWEST_RATES = 4  # in each segment
_NARROWEST = np.log(2.5)  # the ratio of a segment's longest length to its shortest


def phase_names(length_um: Floats, grain_um: float | None, long_crack_um: float, *, two: bool = False) -> np.ndarray:
    """MSC, PSC or LC for each length, or with `two`, short or long. A boundary is in the phase below it.

    A name is empty where an unknown grain size decides.
    """
    if not two and (grain_um or 0) >= long_crack_um:
        raise too_coarse(grain_um or 0, long_crack_um)
    edges = [grain_um or 0] if two else [grain_um or 0, long_crack_um]
    index = np.searchsorted(edges, length_um)
    names = np.array(("short", "long") if two else ("MSC", "PSC", "LC"), dtype=object)[index]
    return names if grain_um else np.where(index == 2, names, "")


def too_coarse(grain_um: float, long_crack_um: float) -> ReplicaError:
    return ReplicaError(
        f"The grain size, {grain_um:g} µm, must be below the long-crack limit, {long_crack_um:g} µm. "
        "Raise --long-crack-um, or use --law two-phase."
    )


def suggest_boundaries(rates: pd.DataFrame) -> list[float]:
    """Up to two lengths (µm) at which log rate against log length changes its course.

    Straight segments are fitted about an offset for each stress, and their number is chosen by Schwarz's criterion.
    """
    rates = rates[(rates["rate_um_per_cycle"] > 0) & ~rates["coalesced"]]
    if len(rates) < 2 * _FEWEST_RATES + 2:
        return []
    # Medians over even steps of log length keep densely read stretches, and stray rates, from setting the cuts.
    logs = rates[["mean_length_um", "rate_um_per_cycle", "stress_range_mpa"]].apply(np.log)
    bins = [pd.cut(logs["mean_length_um"], _MOST_BINS, labels=False), rates["stress_range_mpa"].fillna(0)]
    x, y, stress = logs.groupby([key.to_numpy() for key in bins]).median().sort_values("mean_length_um").to_numpy().T
    stress = np.nan_to_num(stress - np.nanmean(stress)) if np.isfinite(stress).any() else np.zeros_like(x)
    # Sums of products up to each candidate cut let every split be scored without another pass over the rows.
    columns = np.column_stack([np.ones_like(x), x - x.mean(), stress, y - y.mean()])
    cuts = np.flatnonzero(np.diff(x) > 0) + 1
    cuts = np.unique(cuts[np.linspace(0, len(cuts) - 1, _MOST_BINS).round().astype(int)]) if len(cuts) else cuts
    products = {0: np.zeros((4, 4))}
    for start, end in pairwise([0, *cuts.tolist(), len(x)]):
        products[end] = products[start] + columns[start:end].T @ columns[start:end]
    # Neighbouring rates of a dense series are not independent evidence.
    evidence = min(len(x), 100)
    scores = {}
    for split in (split for count in range(3) for split in combinations(cuts.tolist(), count)):
        spans = list(pairwise([0, *split, len(x)]))
        if not split or all(
            end - start >= _FEWEST_RATES and x[end - 1] - x[start] > _NARROWEST for start, end in spans
        ):
            misfit = _misfit([products[end] - products[start] for start, end in spans]) / len(x)
            scores[split] = evidence * np.log(misfit + 0.05**2) + 4 * len(split) * np.log(evidence)
    return [float(np.exp((x[cut - 1] + x[cut]) / 2)) for cut in min(scores, key=lambda split: scores[split])]


def _misfit(segments: list[Floats]) -> float:
    """The residual sum of squares of a line for each segment and one stress slope, from their sums of products."""
    left = sum(s[2:, 2:] - s[2:, :2] @ np.linalg.pinv(s[:2, :2]) @ s[:2, 2:] for s in segments)
    (stress, both), (_, rate) = np.asarray(left)
    return float(rate - (both**2 / stress if stress > 1e-9 else 0))
