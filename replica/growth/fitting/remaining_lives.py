"""What remained of each specimen's life from lengths along its crack, and how far a law is from that."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from replica.growth.fitting.plan import Plan
from replica.growth.fitting.stretches import CLEAR
from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS

_COLUMNS = ["step", "step_um", "unit", "from_um", "to_um", "measured_cycles"]


class Miss(NamedTuple):
    """From `length_um`, a law gives `low` to `high` times the cycles that remained. `size` is that as a logarithm."""

    size: float
    length_um: float
    low: float
    high: float


def remaining_stretches(readings: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """From each leading crack's first reading in each of even steps of log length, to its failure or last reading.

    Both ends are observed, so no law has a part in them. `step_um` is the median `from_um` of a `step`, and `to_um`
    is infinite for a failure.
    """
    lengths = readings["length_um"]
    seen = readings[
        readings["dominant"] & (lengths > 0) & lengths.between(plan.initial_um or 0, plan.final_um or np.inf)
    ]
    by_unit = seen.groupby("unit")["length_um"]
    if seen.empty or (reach := np.log(by_unit.max().max() / by_unit.first().median())) <= 0:
        return pd.DataFrame(columns=_COLUMNS, dtype=int)
    count = int(np.clip(np.ceil(reach / np.log(1.5)), 6, 16))
    floors, ratio = by_unit.first().median() * np.exp(reach / count * (np.arange(count) - 0.5)), np.exp(reach / count)
    unit, a, n, life = (seen[name].to_numpy() for name in ("unit", "length_um", "cycles", "cycles_to_failure"))
    noise = seen["uncertainty_um"].fillna(0).to_numpy() / 1.96
    parts, beyond = [], set(readings["unit"][readings["dominant"] & (lengths >= (plan.final_um or np.inf))])
    for rows in np.split(np.arange(len(seen)), np.flatnonzero(np.diff(unit)) + 1):
        last = rows[-1]
        end_um, end = a[last], n[last]
        if life[last] > n[last] and unit[last] not in beyond:
            end_um, end = np.inf, life[last]
        first = rows[np.searchsorted(np.maximum.accumulate(a[rows]), floors).clip(max=len(rows) - 1)]
        near = (a[first] >= floors) & (a[first] < floors * ratio**2) & (a[first] * ratio**0.5 < end_um)
        near &= end_um - a[first] > CLEAR * noise[first]
        parts.append(
            np.column_stack(np.broadcast_arrays(range(count), 0, unit[last], a[first], end_um, end - n[first]))[near]
        )
    found = pd.DataFrame(np.concatenate(parts), columns=_COLUMNS).astype({"step": int, "unit": int})
    return found.assign(step_um=found.groupby("step")["from_um"].transform("median"))


def _misses(stretches: pd.DataFrame, predicted: Floats, stress: Floats) -> list[tuple[float, Floats, Floats, Floats]]:
    """For each step: its length, and its specimens' ln(predicted / measured), ln σ and `to_um`."""
    with np.errstate(all="ignore"):
        rows = stretches.assign(miss=np.log(predicted / stretches["measured_cycles"].to_numpy(float)))
    rows = rows.assign(x=np.log(stress[rows["unit"]]))[np.isfinite(rows["miss"])]
    return [
        (float(own["step_um"].iloc[0]), own["miss"].to_numpy(), own["x"].to_numpy(), own["to_um"].to_numpy())
        for _, own in rows.groupby("step")
    ]


def remaining_scatter(
    stretches: pd.DataFrame, predicted: Floats, stress: Floats, to_end: Floats, further_constants: int
) -> tuple[tuple[float, float, int], ...]:
    """The rows of `Scatter.remaining`. `to_end` are the predicted cycles from each stretch's start to the final length.

    The misses are taken about the law, not about their mean, so that a law which errs gives wider intervals.
    """
    # A short stretch scatters more than the life that remains does.
    long = predicted >= to_end / 2
    rows = {}
    for length_um, misses, x, _ in _misses(stretches[long], predicted[long], stress):
        if (freedom := len(misses) - 1 - bool(np.ptp(x) > SAME_STRESS) - further_constants) >= 1:
            rows[float(f"{length_um:.4g}")] = float(f"{np.sqrt(misses @ misses / freedom):.4g}"), int(freedom)
    return tuple((length_um, *row) for length_um, row in sorted(rows.items()))


def clear_misses(stretches: pd.DataFrame, predicted: Floats, stress: Floats) -> list[Miss]:
    """The lengths from which a law is further from the readings than their scatter explains."""
    found = []
    for length_um, misses, x, _ in _misses(stretches, predicted, stress):
        sloped = len(misses) >= 5 and np.ptp(x) > SAME_STRESS
        common = np.polyval(np.polyfit(x - x.mean(), misses, 1), x - x.mean()) if sloped else misses.mean() + 0 * x
        size, freedom, left = np.sqrt((common**2).mean()), len(misses) - 1 - sloped, ((misses - common) ** 2).sum()
        if len(misses) >= 4:
            chance = scipy.special.fdtrc(
                1 + sloped, freedom, common @ common / (1 + sloped) / max(left / freedom, 1e-12)
            )
            clear = size > np.log(1.15) and chance < 0.01
        else:
            # Too few to test: each must err far, and to one side. They must be most of the specimens, too.
            clear = 2 * len(misses) > len(stress) and (misses * np.sign(misses.mean())).min() > np.log(1.4)
        if clear:
            found.append(Miss(size, length_um, np.exp(common.min()), np.exp(common.max())))
    return found


def about_misfit(found: list[Miss]) -> list[str]:
    """Name the worst of a law's misses."""
    if not found:
        return []
    _, length_um, low, high = max(found)
    times = f"{low:.2g} to {high:.2g}" if high > 1.1 * low else f"{np.sqrt(low * high):.2g}"
    side = ", which is unsafe" if low * high > 1 else ""
    about_um = float(f"{length_um:.2g}")
    return [
        f"The law does not fit all the readings. From about {about_um:g} µm, it predicts {times} times the measured "
        f"remaining life{side}."
    ]
