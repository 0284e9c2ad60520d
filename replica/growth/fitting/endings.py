"""What shortens a life without being growth that was seen: joining, and the last stretch to failure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replica.growth.fitting.starts import own_speeds
from replica.growth.fitting.stretches import Stretches
from replica.growth.model import WAITS, Ending, Phase, cycles_between

_MOST_BANDS = 24
_FURTHEST = 20  # times the longest reading, to which a law is followed in search of the length at failure
_NOMINAL = 2  # times the longest reading: the final length, if the law does not get to the failures by then


def with_joins(phases: Sequence[Phase], stretches: Stretches, walker: float) -> tuple[Phase, ...]:
    """The phases, with the share of their cycles that the mean crack saved at each length by joining others."""
    leading = stretches[stretches.dominant & np.isin(stretches.kind, ("growth", "join"))]
    if not len(joins := leading[(leading.kind == "join") & (leading.a1 > leading.a0)]):
        return tuple(phases)
    alone = joins.cycles_by(phases, walker) / own_speeds(stretches, phases, walker)[joins.unit]
    saved = np.nan_to_num(1 - joins.cycles / alone).clip(0, 1)
    edges = np.unique([joins.a0, joins.a1])
    edges = edges if len(edges) <= _MOST_BANDS else np.geomspace(edges[0], edges[-1], _MOST_BANDS)
    low, high = edges[:-1, None], edges[1:, None]

    def covered(rows: Stretches) -> np.ndarray:
        return np.log(rows.a1.clip(low, high) / rows.a0.clip(low, high))

    shares = (1 - covered(joins) @ saved / covered(leading).sum(axis=1).clip(1e-12)).clip(1e-3, 1)
    bands = np.column_stack([edges[:-1], edges[1:], shares.round(5)]).tolist()

    def within(phase: Phase) -> tuple[tuple[float, float, float], ...]:
        return tuple((a, b, share) for a, b, share in bands if share < 1 and b > phase.from_um and a < phase.to_um)

    return tuple(one if one.name in WAITS else replace(one, joins=within(one)) for one in phases)


def with_ending(
    phases: Sequence[Phase], stretches: Stretches, walker: float, final_um: float | None, *, calibrated: bool
) -> tuple[Phase, ...]:
    """The phases up to the final length. Without one, that is where the laws put the median specimen at its failure.

    If `calibrated`, the rate beyond the longest reading gets the factor by which that specimen fails when it did.
    """
    failures, last = stretches[stretches.kind == "failure"], phases[-1]
    longest = float(max(stretches.a1[np.isfinite(stretches.a1)].max(), stretches.a0.max()))
    longest = min(max(longest, 1.001 * last.from_um), last.to_um)
    stress = failures.acting_stress(phases, walker)
    left = failures.cycles - cycles_between(phases, failures.a0, longest, stress)
    known = np.isfinite(left)
    failures, stress, left = failures[known], stress[known], left[known]
    final_um = final_um or (_at_failure(last, longest, left, stress) if len(left) else longest)
    last = replace(last, to_um=final_um)
    if calibrated and len(left) and longest < final_um:
        unread = last.between(longest, final_um, stress)
        # No faster or slower than any specimen was over all of its own last stretch.
        own = failures.cycles / (failures.cycles - left + unread)
        if 0 < (slowness := np.clip(np.median(left / unread), own.min(), own.max())) < np.inf:
            last = replace(last, ending=Ending(from_um=longest, speed=float(1 / slowness)))
    return (*phases[:-1], last)


def _at_failure(phase: Phase, longest_um: float, left: np.ndarray, stress: np.ndarray) -> float:
    """The length after the cycles `left` from the longest reading."""
    lengths = np.geomspace(longest_um, min(_FURTHEST * longest_um, phase.to_um), 200)
    if geometry := phase.law.geometry:
        lengths = lengths[geometry.holds(lengths) | (lengths == longest_um)]
    scale = phase.law.rate(longest_um, stress).clip(1e-300)
    overshoot = np.median((phase.between(longest_um, lengths[:, None], stress) - left) * scale, axis=1)
    if not overshoot[-1] >= 0:
        return float(min(_NOMINAL * longest_um, lengths[-1]))
    return min(max(longest_um, float(f"{np.interp(0, overshoot, lengths):.3g}")), float(lengths[-1]))
