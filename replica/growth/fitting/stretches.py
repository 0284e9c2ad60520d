"""Each crack's course as a few stretches between readings. No cycle is lost between them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from replica.growth.fitting.plan import Plan
from replica.growth.geometry import Floats
from replica.growth.growth_rates import merge_unclear
from replica.growth.noise import rows_by_crack

_STEPS = 8  # a stretch covers this share of a crack's cycles or of its log length, or the two shares together
CLEAR = 8  # a stretch grows by this many standard deviations of a reading, so its rate is good to 18%
_MOST_NOISE = 0.04  # of a length. In a few erratic readings, what passes for noise is mostly the crack's own course


def walker_stress(stress: Floats, shift: Floats, exponent: Any) -> Floats:
    """Walker's equation, with `shift` as ln((1 - R) / (1 - R0))."""
    return stress * np.exp((exponent - 1) * shift)


@dataclass(frozen=True)
class Stretches:
    """A row per stretch, in the order of cracks and of time.

    `kind` is growth; join, for an interval in which the crack took in another; origin, from the start of the test at a
    length of 0 to the first sighting; or failure, from the last reading to a length that is infinite here.
    """

    series: np.ndarray
    unit: np.ndarray
    dominant: np.ndarray
    fitted: np.ndarray
    stress: Floats
    shift: Floats
    kind: np.ndarray
    a0: Floats
    a1: Floats
    cycles: Floats
    intervals: np.ndarray  # between readings
    noise_um: Floats  # of its growth
    stalled: np.ndarray  # it showed no growth, and is given half of what the readings could have shown

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def acting_stress(self, walker: Any) -> Floats:
        """The stress that would do the same at the commonest load ratio, for a Walker exponent."""
        return walker_stress(self.stress, self.shift, walker)


_Row = tuple[int, str, float, float, float, int, float, bool]  # a reading of the crack, then the fields from `kind` on


def stretches_of(readings: pd.DataFrame, plan: Plan, *, by_rates: bool = False) -> Stretches:
    """The stretches of `Specimens.readings`. With `by_rates`, each interval of the papers' regression is one."""
    column = {name: readings[name].to_numpy() for name in readings.columns}
    cycles, lengths = column["cycles"].astype(float), column["length_um"].astype(float)
    noise = np.fmax(np.minimum(column["noise_um"], _MOST_NOISE * lengths), column["uncertainty_um"] / 1.96)
    edges = np.array(sorted(filter(None, (plan.grain_um, plan.long_crack_um, plan.initial_um, plan.final_um))))
    rows: list[_Row] = []
    for seen in rows_by_crack(readings):
        first, last, own = int(seen[0]), int(seen[-1]), list[_Row]()
        for part, end_um, join in _unbroken(seen, column, plan):
            course = np.append(lengths[part[:-1]], end_um)
            if by_rates:
                own += _intervals(first, cycles[part], course, column["uncertainty_um"][part], plan.method)
            elif len(part) > 1:
                own += _clear_stretches(first, cycles[part], course, noise[part], edges)
            own += join
        if column["dominant"][first] and cycles[first] > 0 and not column["unregistered"][first]:
            own.insert(0, (first, "origin", 0.0, lengths[first], cycles[first], 1, 0.0, False))
        left = column["cycles_to_failure"][last] - cycles[last]
        if column["dominant"][last] and (left > 0 and lengths[last] < plan.final_um if plan.final_um else left >= 0):
            own.append((first, "failure", lengths[last], np.inf, left, 0, 0.0, False))
        rows += own
    found = np.array(rows, dtype="i8, U8, f8, f8, f8, i8, f8, ?")
    of_crack = (column[name][found["f0"]] for name in ("series", "unit", "dominant", "fitted", "stress", "shift"))
    return Stretches(*of_crack, *(found[f"f{place}"] for place in range(1, 8)))


def _unbroken(
    seen: np.ndarray, column: dict[str, np.ndarray], plan: Plan
) -> Iterator[tuple[np.ndarray, float, list[_Row]]]:
    """A crack's runs of readings between coalescences: their rows, the length at which growth ended, and the join."""
    cycles, lengths = column["cycles"], column["length_um"]
    joined = [] if plan.keep_coalescence else (np.flatnonzero(column["coalesced"][seen[1:]]) + 1).tolist()
    for start, end in pairwise([0, *joined]):
        before, after = seen[end - 1], seen[end]
        # A growing crack sweeps up small ones, the more so the faster it is. To drop all such intervals would favour
        # the slow ones, so where the length gained by joining is known and the lesser part, only that is taken off.
        if column["joined_um"][after] <= (lengths[after] - lengths[before]) / 2:
            part, end_um, spent = seen[start : end + 1], lengths[after] - column["joined_um"][after], 0.0
        else:
            part, end_um, spent = seen[start:end], lengths[before], cycles[after] - cycles[before]
        yield part, end_um, [(seen[0], "join", end_um, max(lengths[after], end_um), spent, 0, 0.0, False)]
    yield seen[max(joined, default=0) :], lengths[seen[-1]], []


def _clear_stretches(crack: int, cycles: Floats, lengths_um: Floats, noise_um: Floats, edges_um: Floats) -> list[_Row]:
    """Stretches of clear growth. They also end at the readings on either side of a boundary between phases."""
    if lengths_um[-1] - lengths_um[0] < noise_um[0]:
        span = cycles[-1] - cycles[0]
        return [(crack, "growth", lengths_um[0], lengths_um[0] + noise_um[0], span, len(cycles) - 1, 0.0, True)]
    # Readings are chosen on a smoothed course. Chosen by their own lengths, they would tend to have erred one way.
    reach = max(len(cycles) // (2 * _STEPS), 1)
    padded = np.cumsum(np.append(0, np.pad(np.log(lengths_um), reach, "reflect", reflect_type="odd")))
    expected = np.exp((padded[2 * reach + 1 :] - padded[: -2 * reach - 1]) / (2 * reach + 1))
    progress = (_STEPS * (np.log(expected) / np.ptp(np.log(expected)) + cycles / np.ptp(cycles))).tolist()
    crossing = (np.diff(np.searchsorted(edges_um, np.maximum.accumulate(lengths_um))) > 0).tolist()
    aside = (np.abs(lengths_um[:, None] - edges_um).min(axis=1) >= 3 * noise_um) | np.isin(lengths_um, edges_um)
    length, near, least, ends = lengths_um.tolist(), expected.tolist(), (CLEAR * noise_um).tolist(), [0]
    for at in range(1, len(length) - 1):
        due = progress[at] - progress[ends[-1]] >= 1 or crossing[at - 1] or crossing[at]
        clear = min(near[at] - near[ends[-1]], near[-1] - near[at]) >= least[at]
        if due and clear and aside[at] and min(length[at] - length[ends[-1]], length[-1] - length[at]) >= least[at] / 2:
            ends.append(at)
    spans = pairwise([*ends, len(length) - 1])
    return [
        (crack, "growth", length[i], length[j], cycles[j] - cycles[i], j - i, np.hypot(noise_um[i], noise_um[j]), False)
        for i, j in spans
    ]


def _intervals(crack: int, cycles: Floats, lengths_um: Floats, uncertainty_um: Floats, method: str) -> list[_Row]:
    """Every interval between readings. For merged-rates, one without clear growth is joined to the next."""
    ends = list(range(len(cycles)))
    if method == "merged-rates":
        ends = merge_unclear(lengths_um, np.sqrt(2) * np.nan_to_num(uncertainty_um))
    return [
        (crack, "growth", lengths_um[i], lengths_um[j], cycles[j] - cycles[i], j - i, 0.0, False)
        for i, j in pairwise(ends)
    ]
