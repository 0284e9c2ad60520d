"""The one integrator: the cycles that any law takes between two lengths, through any sequence of loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from math import floor, inf, isinf

import numpy as np

from replica.growth.geometry import Floats
from replica.growth.integrals import numerical_integral
from replica.growth.law import FittedLaw
from replica.growth.model import Phase, spans

Block = tuple[float, float]
"""The σ of the laws in MPa, and the cycles spent at it: infinite for a block that lasts to the end."""

# Unless stress only scales a law, the order of blocks matters, so they are followed one by one. Past this many passes
# through the programme, its mean rate is integrated instead, which errs by less than one pass.
_MOST_PASSES = 400
_PROBES = np.array([0.03, 0.31, 0.67, 0.97])  # shares of a stretch at which a law's response to stress is compared


@dataclass(frozen=True)
class Life:
    """Cycles in each phase. The phase in which a crack arrests, and those after it, last for ever."""

    phases: dict[str, float]
    arrest_um: float | None = None

    @property
    def cycles(self) -> float:
        return sum(self.phases.values())


def integrate(phases: Sequence[Phase], blocks: Sequence[Block] | Floats, from_um: float, to_um: float) -> Life:
    """Grow a crack between two lengths through `blocks`, repeated as often as it takes.

    A constant stress is one infinite block. The first and the last law carry on beyond their phases.
    """
    programme = np.asarray(blocks, float)
    spent, arrest_um = dict.fromkeys((phase.name for phase in phases), 0.0), None
    for phase, start, end in spans(phases, from_um, to_um):
        for low, high, share in phase.bands():
            if arrest_um is not None:
                spent[phase.name] = inf
            elif max(low, start) < min(high, end):
                stress, counts = _resumed(programme, sum(spent.values()))
                cycles, arrest_um = _cross(phase.law, max(low, start), min(high, end), stress, counts / share)
                spent[phase.name] += cycles * share
    return Life(spent, arrest_um)


def scales_with_stress(law: FittedLaw, start_um: float, end_um: float, low_mpa: float, high_mpa: float) -> bool:
    """Whether a change from one stress to the other multiplies the rate by the same factor at every length."""
    lengths = start_um + (end_um - start_um) * np.append(1e-9, _PROBES)
    slow, fast = law.rate(lengths, low_mpa), law.rate(lengths, high_mpa)
    return bool(slow.min() > 0 and np.ptp(fast / slow) <= 1e-9 * (fast / slow).max())


def _resumed(programme: Floats, elapsed: float) -> tuple[Floats, Floats]:
    """The stresses and cycles of one pass through the programme, as it goes on after `elapsed` cycles."""
    stress, counts = programme.T
    period = counts.sum()
    done = np.clip(elapsed % period - np.append(0, np.cumsum(counts[:-1])), 0, counts)
    stress, counts = np.tile(stress, 2), np.append(counts - done, 0 * done if isinf(period) else done)
    return stress[counts > 0], counts[counts > 0]


def _cross(law: FittedLaw, start: float, end: float, stress: Floats, counts: Floats) -> tuple[float, float | None]:
    """The cycles to cross one stretch, and where the crack arrests if it does."""
    needs = law.cycles(start, end, stress)
    if isinf(needs.min()):
        return inf, _arrest_um(law, start, end, stress.max())
    if len(stress) == 1:
        return float(needs[0]), None
    if not scales_with_stress(law, start, end, stress.min(), stress.max()):
        return _cross_block_by_block(law, start, end, stress, counts)
    # Each cycle uses up a fixed share of the stretch, so whole passes can be skipped.
    used = np.append(0, np.cumsum(counts / needs))
    passes = floor(1 / used[-1])
    spent, left = (passes * counts.sum(), 1 - passes * used[-1]) if passes else (0.0, 1.0)
    last = int(np.clip(np.searchsorted(used, left) - 1, 0, len(counts) - 1))
    return float(spent + counts[:last].sum() + (left - used[last]) * needs[last]), None


def _cross_block_by_block(
    law: FittedLaw, start: float, end: float, stress: Floats, counts: Floats
) -> tuple[float, float | None]:
    from scipy.optimize import brentq

    def excess(length_um: float, since_um: float, level: float, count: float) -> float:
        return min(float(law.cycles(since_um, length_um, level)), 2 * count) - count

    if not isinf(period := counts.sum()):
        passes = numerical_integral(lambda lengths: counts @ law.rate(lengths, stress[:, None]), start, end)
        if passes > _MOST_PASSES:
            return float(passes * period), None
    spent, length = 0.0, start
    for level, count in cycle(zip(stress.tolist(), counts.tolist(), strict=True)):
        need = float(law.cycles(length, end, level))
        if isinf(need) and isinf(count):
            return inf, _arrest_um(law, length, end, level)
        if need <= count:
            break
        if law.rate(length, level) > 0:
            length = brentq(excess, length, end, args=(length, level, count), rtol=1e-12)
        spent += count
    return spent + need, None


def _arrest_um(law: FittedLaw, start: float, end: float, stress_mpa: float) -> float:
    """Where a crack stops, given that it does: the first length at which it has no rate, or else the end."""
    for _ in range(4):
        lengths = np.linspace(start, end, 200)
        if not (stopped := law.rate(lengths, stress_mpa) <= 0).any():
            break
        start, end = lengths[max(int(stopped.argmax()) - 1, 0)], lengths[stopped.argmax()]
    return float(end)
