"""The one integrator: the cycles that any law takes between two lengths, through any sequence of loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isinf

import numpy as np

from replica.growth.geometry import Floats
from replica.growth.law import FittedLaw
from replica.growth.model import Phase, spans

Block = tuple[float, float]
"""The σ of the laws in MPa, and the cycles spent at it: infinite for a block that lasts to the end."""

# Unless stress only scales a law, the order of blocks matters. The lengths are then crossed in steps, within each of
# which it does not, and very many stresses are sorted into classes. A long programme, whose
# blocks are short, needs fewer steps.
_FINE_STEPS, _STEPS, _LONG_PROGRAMME, _CLASSES = 500, 100, 10_000, 200
_FOR_EVER = 1e30  # cycles
_NEAR = 1e-5  # of a length: how closely the place of an arrest is found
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
    stress, counts = np.asarray(blocks, float).T
    spent, arrest_um = dict.fromkeys((phase.name for phase in phases), 0.0), None
    for phase, start, end in spans(phases, from_um, to_um):
        for low, high, share in phase.bands():
            if arrest_um is not None:
                spent[phase.name] = inf
            elif max(low, start) < min(high, end):
                ends, elapsed = (max(low, start), min(high, end)), sum(spent.values()) / share
                cycles, arrest_um = _cross(phase.law, *ends, stress, counts / share, elapsed)
                spent[phase.name] += cycles * share
    return Life(spent, arrest_um)


def scales_with_stress(law: FittedLaw, start_um: float, end_um: float, low_mpa: float, high_mpa: float) -> bool:
    """Whether a change from one stress to the other multiplies the rate by the same factor at every length."""
    lengths = start_um + (end_um - start_um) * np.append(1e-9, _PROBES)
    slow, fast = law.rate(lengths, low_mpa), law.rate(lengths, high_mpa)
    return bool(slow.min() > 0 and np.ptp(fast / slow) <= 1e-9 * (fast / slow).max())


def _cross(
    law: FittedLaw, start: float, end: float, stress: Floats, counts: Floats, elapsed: float
) -> tuple[float, float | None]:
    """The cycles to cross one stretch from `elapsed` cycles into the programme, and where the crack arrests, if so."""
    highest = stress.max()
    if isinf(least := float(law.cycles(start, end, highest))):
        return inf, _arrest_um(law, start, end, highest)
    if len(stress) == 1:
        return least, None
    if scales_with_stress(law, start, end, stress.min(), highest):
        edges, stresses, levels = np.array([start, end]), stress, np.arange(len(stress))
    else:
        steps = _STEPS if len(stress) > _LONG_PROGRAMME else _FINE_STEPS
        edges = np.append(start, np.geomspace(max(start, end / 1000), end, steps + 1)[1:])
        stresses, levels = _classes(stress)
    lows, highs = edges[:-1, None], edges[1:, None]
    speeds = law.rate((lows + highs) / 2, stresses) / law.rate((lows + highs) / 2, highest)
    speeds /= law.cycles(lows, highs, highest)
    now, ends, step = elapsed, np.append(0, np.cumsum(counts.clip(max=_FOR_EVER))), 0
    while step < len(speeds):
        block = int(np.searchsorted(ends, now % ends[-1], "right")) - 1
        needs = np.cumsum(1 / speeds[step:, levels[block]].clip(_FOR_EVER**-2))
        if whole := int(np.searchsorted(needs, ends[block + 1] - now % ends[-1])):  # steps that this block crosses
            now, step = now + needs[whole - 1], step + whole
        elif (after := _after_step(speeds[step, levels], ends, now)) < _FOR_EVER:
            now, step = after, step + 1
        elif edges[step + 1] - edges[step] < _NEAR * end or len(speeds) == 1:
            return inf, float(edges[step])
        else:  # the last block stops the crack within this step, or so it seems until that is looked at more closely
            cycles, arrest_um = _cross(law, edges[step], edges[step + 1], stress, counts, now)
            if arrest_um is not None:
                return inf, arrest_um
            now, step = now + cycles, step + 1
    return float(now - elapsed), None


def _classes(stress: Floats) -> tuple[Floats, np.ndarray]:
    """A few stresses that stand for all, and which of them each is."""
    stresses, levels = np.unique(stress, return_inverse=True)
    if len(stresses) <= _CLASSES:
        return stresses, levels
    levels = np.unique((stress * _CLASSES / stress.max()).round(), return_inverse=True)[1]
    return np.bincount(levels, stress) / np.bincount(levels), levels


def _after_step(speeds: Floats, ends: Floats, now: float) -> float:
    """The count at which a step is crossed, if each cycle of a block crosses the share `speeds` of it."""
    crossed = np.append(0, np.cumsum(np.diff(ends) * speeds))
    passes, within = divmod(now, ends[-1])
    more, left = divmod(np.interp(within, ends, crossed) + 1, crossed[-1])
    block = max(int(np.searchsorted(crossed, left)) - 1, 0)
    return float((passes + more) * ends[-1] + ends[block] + (left and (left - crossed[block]) / speeds[block]))


def _arrest_um(law: FittedLaw, start: float, end: float, stress_mpa: float) -> float:
    """Where a crack stops, given that it does: the first length at which it has no rate, or else the end."""
    for _ in range(4):
        lengths = np.linspace(start, end, 200)
        if not (stopped := law.rate(lengths, stress_mpa) <= 0).any():
            break
        start, end = lengths[max(int(stopped.argmax()) - 1, 0)], lengths[stopped.argmax()]
    return float(end)
