"""Each crack's course as a few stretches between readings. No cycle is lost between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from replica.growth.fitting.plan import Plan
from replica.growth.geometry import Floats
from replica.growth.growth_rates import merge_unclear
from replica.growth.model import Phase, cycles_between
from replica.growth.noise import rows_by_crack
from replica.mean_stress import ratio_shift, walker_stress

_STEPS = 8  # a stretch covers this share of a crack's cycles or of its log length, or the two shares together
CLEAR = 8  # a stretch grows by this many standard deviations of a reading, so its rate is good to 18%
_MOST_NOISE = 0.04  # of a length. In a few erratic readings, what passes for noise is mostly the crack's own course
_FEW_STEPS = 4  # a test with more is one of blocks, which are too short for the crack to show a speed in each
_USUAL_EXPONENT = 4.0  # of the stress, by which several loads are weighed where no law says better


def shifts_from(ratios: Any, tested: Sequence[float]) -> Floats:
    """The `ratio_shift` of load ratios from the first of those `tested`; 0 unless there are several."""
    return ratio_shift(ratios, tested[0]) if len(tested) > 1 else np.zeros(np.shape(ratios))


@dataclass(frozen=True)
class Stretches:
    """A row per stretch, in the order of cracks and of time.

    `kind` is growth; join, for an interval in which the crack took in another; origin, from the start of the test at a
    length of 0 to the first sighting; failure, from the last reading to a length that is infinite here; or after step,
    for growth that a change of load disturbed.
    """

    series: np.ndarray
    unit: np.ndarray
    dominant: np.ndarray
    fitted: np.ndarray
    stress: Floats  # of several loads, a rough mean
    shift: Floats
    loads: Floats  # for each stretch three rows, padded with shares of 0: stresses, shifts, and shares of its cycles
    period: np.ndarray  # a number that changes at each step of a test with few
    kind: np.ndarray
    start: Floats  # its first cycle count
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

    def of_kind(self, *kinds: str) -> Self:
        return self[np.isin(self.kind, kinds)]

    def acting_stress(self, phases: Sequence[Phase], walker: Any) -> Floats:
        """The constant stress at the commonest load ratio that would do the same, by these laws and Walker exponent.

        The growth under several loads is summed linearly, with the power of the stress that the laws have there.
        """
        stress = walker_stress(self.stress, self.shift, walker)
        if not (mixed := self.loads[:, 2, 0] < 1).any():
            return stress
        stresses, shifts, shares = self.loads[mixed].transpose(1, 0, 2)
        stresses = walker_stress(stresses, shifts, np.asarray(walker)[..., None])
        highest, a0, a1 = stresses.max(axis=-1), self.a0[mixed], self.a1[mixed]
        low = np.where(a0 > 0, a0, a1 / 100)
        high = np.where(np.isinf(a1), 2 * low, np.maximum(a1, 1.001 * low))
        with np.errstate(all="ignore"):
            here, above = (cycles_between(phases, low, high, factor * highest) for factor in (1, 1.01))
            power = np.log(here / above) / np.log(1.01)
        acting = _power_mean(stresses, shares, np.where(np.isfinite(power), power, _USUAL_EXPONENT).clip(0.01))
        stress = np.broadcast_to(stress, (*acting.shape[:-1], len(self))).copy()
        stress[..., mixed] = acting
        return stress

    def cycles_by(self, phases: Sequence[Phase], walker: Any) -> Floats:
        """The cycles that these laws give each stretch."""
        return cycles_between(phases, self.a0, self.a1, self.acting_stress(phases, walker))


def _power_mean(stresses: Floats, shares: Floats, power: Any) -> Floats:
    highest = stresses.max(axis=-1)
    return highest * (shares * (stresses / highest[..., None]) ** np.expand_dims(power, -1)).sum(axis=-1) ** (1 / power)


_Row = tuple[str, float, float, float, float, int, float, bool]  # the fields from `kind` on


def stretches_of(
    readings: pd.DataFrame, plan: Plan, ratios: Sequence[float], *, every_interval: bool = False
) -> Stretches:
    """The stretches of `Specimens.readings`, tested at `ratios`. The papers' regression takes `every_interval`."""
    column = {name: readings[name].to_numpy() for name in readings.columns}
    cycles, lengths = column["cycles"].astype(float), column["length_um"].astype(float)
    noise = np.fmax(np.minimum(column["noise_um"], _MOST_NOISE * lengths), column["uncertainty_um"] / 1.96)
    edges = np.array(sorted(filter(None, (plan.grain_um, plan.long_crack_um, plan.initial_um, plan.final_um))))
    rows: list[_Row] = []
    cracks: list[int] = []  # a reading of each row's crack
    for seen in rows_by_crack(readings):
        first, last = int(seen[0]), int(seen[-1])
        if column["dominant"][first] and cycles[first] > 0 and not column["unregistered"][first]:
            rows.append(("origin", 0.0, 0.0, lengths[first], cycles[first], 1, 0.0, False))
        for part, end_um, join in _unbroken(seen, column, plan):
            course = np.append(lengths[part[:-1]], end_um)
            if every_interval:
                merged = column["uncertainty_um"][part] if plan.method == "merged-rates" else None
                rows += _intervals(cycles[part], course, noise[part], merged)
            elif len(part) > 1:
                rows += _clear_stretches(cycles[part], course, noise[part], edges, column["stepped"][part[1:]])
            rows += join
        left = column["cycles_to_failure"][last] - cycles[last]
        if column["dominant"][last] and (left > 0 and lengths[last] < plan.final_um if plan.final_um else left >= 0):
            rows.append(("failure", cycles[last], lengths[last], np.inf, left, 0, 0.0, False))
        cracks += [first] * (len(rows) - len(cracks))
    table = np.array(rows, dtype="U10, f8, f8, f8, f8, i8, f8, ?")
    kind, start, a0, a1, counts, *rest = (table[f"f{place}"] for place in range(8))
    own = {name: values[cracks] for name, values in column.items()}
    loads, period = _loads(own["history"], own["stress"], own["load_ratio"], start, counts)
    loads[:, 1] = shifts_from(loads[:, 1], ratios)
    stress = _power_mean(loads[:, 0], loads[:, 2], _USUAL_EXPONENT)
    shift = (loads[:, 1] * loads[:, 2]).sum(axis=1)
    of_crack = (own[name] for name in ("series", "unit", "dominant", "fitted"))
    return Stretches(*of_crack, stress, shift, loads, period, kind, start, a0, a1, counts, *rest)  # type: ignore[call-arg]


def _loads(
    histories: np.ndarray, stress: Floats, ratio: Floats, start: Floats, cycles: Floats
) -> tuple[Floats, np.ndarray]:
    """The `loads` of stretches, with ratios in place of shifts, and their `period`."""
    stress, ratio, period, mixed = stress.astype(float), ratio.astype(float), np.zeros(len(start), int), {}
    for row in np.flatnonzero(pd.notna(histories)):
        history, end = histories[row], start[row] + cycles[row]
        first, last = history.period_from(start[row]), history.period_up_to(end)
        stress[row], ratio[row] = history.sizes[first], history.ratios[first]
        if len(history.starts) <= _FEW_STEPS + 1:
            period[row] = first + max(first, last)
        if last > first:
            sizes, ratios, counts = history.between(start[row], end)
            mixed[row] = np.array([sizes, ratios, counts / counts.sum()])
    width = max((own.shape[1] for own in mixed.values()), default=1)
    loads = np.column_stack([stress, ratio, np.zeros(len(start))])[..., None].repeat(width, axis=-1)
    loads[:, 2, 0] = 1
    for row, own in mixed.items():
        loads[row, :, : own.shape[1]] = own
    return loads, period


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
        yield part, end_um, [("join", cycles[after] - spent, end_um, max(lengths[after], end_um), spent, 0, 0.0, False)]
    yield seen[max(joined, default=0) :], lengths[seen[-1]], []


def _clear_stretches(
    cycles: Floats, lengths_um: Floats, noise_um: Floats, edges_um: Floats, stepped: np.ndarray
) -> list[_Row]:
    """Stretches of clear growth. They also end on either side of an interval that is `stepped` or crosses an edge."""
    if lengths_um[-1] - lengths_um[0] < noise_um[0]:
        span = cycles[-1] - cycles[0]
        return [("growth", cycles[0], lengths_um[0], lengths_um[0] + noise_um[0], span, len(cycles) - 1, 0.0, True)]
    # Readings are chosen on a smoothed course. Chosen by their own lengths, they would tend to have erred one way.
    reach = max(len(cycles) // (2 * _STEPS), 1)
    padded = np.cumsum(np.append(0, np.pad(np.log(lengths_um), reach, "reflect", reflect_type="odd")))
    expected = np.exp((padded[2 * reach + 1 :] - padded[: -2 * reach - 1]) / (2 * reach + 1))
    progress = (_STEPS * (np.log(expected) / np.ptp(np.log(expected)) + cycles / np.ptp(cycles))).tolist()
    crossing = (stepped | (np.diff(np.searchsorted(edges_um, np.maximum.accumulate(lengths_um))) > 0)).tolist()
    aside = (np.abs(lengths_um[:, None] - edges_um).min(axis=1) >= 3 * noise_um) | np.isin(lengths_um, edges_um)
    length, near, least, ends = lengths_um.tolist(), expected.tolist(), (CLEAR * noise_um).tolist(), [0]
    for at in range(1, len(length) - 1):
        due = progress[at] - progress[ends[-1]] >= 1 or crossing[at - 1] or crossing[at]
        clear = min(near[at] - near[ends[-1]], near[-1] - near[at]) >= least[at]
        if due and clear and aside[at] and min(length[at] - length[ends[-1]], length[-1] - length[at]) >= least[at] / 2:
            ends.append(at)
    return _between(cycles, lengths_um, noise_um, [*ends, len(length) - 1])


def _intervals(cycles: Floats, lengths_um: Floats, noise_um: Floats, uncertainty_um: Floats | None) -> list[_Row]:
    """Every interval between readings. Given their uncertainties, one without clear growth is joined to the next."""
    if uncertainty_um is None:
        return _between(cycles, lengths_um, noise_um, range(len(cycles)))
    return _between(cycles, lengths_um, noise_um, merge_unclear(lengths_um, np.sqrt(2) * np.nan_to_num(uncertainty_um)))


def _between(n: Floats, a: Floats, noise_um: Floats, ends: Sequence[int]) -> list[_Row]:
    return [
        ("growth", n[i], a[i], a[j], n[j] - n[i], j - i, np.hypot(noise_um[i], noise_um[j]), False)
        for i, j in pairwise(ends)
    ]
