"""What a fit makes small: the misses of the cycles spent, or, as in the papers, those of the rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from replica.errors import ReplicaError
from replica.growth.fitting.stretches import Stretches
from replica.growth.fitting.unknowns import Unknowns
from replica.growth.geometry import Floats
from replica.growth.law import FittedLaw
from replica.growth.model import WAITS, Phase

USUAL_SPREAD = 0.2  # of ln(cycles), where too few readings or specimens show their own
_WORST = 50.0  # the miss, in natural logarithms, of a law by which a crack that grew would not
_ACROSS = 0.02  # the weight of a stretch across a boundary: enough to shape a law where nothing else does


@dataclass(frozen=True)
class Objective:
    """`misses` takes phases and a Walker exponent, and gives a miss for each row, in standard deviations."""

    misses: Callable[[Sequence[Phase], Any], Floats]
    unit: np.ndarray  # the specimen of each row


@dataclass(frozen=True)
class Spread:
    """Standard deviations of ln(cycles): of a stretch about its crack's speed, and of that speed in each phase."""

    within: float
    between: Floats
    whole: float  # of a crack's speed over all phases


class Speeds:
    """Stretches in groups, one for each crack in each phase. A group has a speed of its own.

    That speed is its predicted over its measured cycles in all. So stalls count in full, and the errors of all
    readings but the first and the last cancel.
    """

    def __init__(self, unknowns: Unknowns, stretches: Stretches) -> None:
        self.stretches, slot = stretches, unknowns.slot_of(stretches)
        wait = unknowns.slots[0].phase.name in WAITS
        # A stretch across a boundary mixes the speeds of two phases, so it says little of the shape of either.
        inside = unknowns.slot_at(np.nextafter(stretches.a0, np.inf)) == unknowns.slot_at(stretches.a1)
        # Errors of reading raise the mean of cycles over growth by this factor.
        self.inflation = 1 + (stretches.noise_um / (stretches.a1 - stretches.a0)).clip(max=0.3) ** 2
        self.weights = np.where(inside, 1.0, _ACROSS)
        # A step may change a crack's speed for good. So that this can show, each load has a speed of its own too.
        apart = (np.diff(stretches.series, prepend=-1) != 0) | (np.diff(stretches.period, prepend=-1) != 0)
        opens = apart | (np.diff(slot, prepend=-1) != 0)
        self.starts, self.group = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.sizes, self.slot = np.bincount(self.group), slot[opens]
        # Cycles that one phase loses, another often gains. So growth through several is also compared as a whole.
        self.cracks = np.flatnonzero(apart | np.diff(wait & (slot == 0), prepend=False))
        self.several = np.add.reduceat(opens, self.cracks) > 1

    def _totals(self, cycles: Floats) -> Floats:
        by_group, by_crack = (np.add.reduceat(cycles, starts, axis=-1) for starts in (self.starts, self.cracks))
        return np.concatenate([by_group, by_crack[..., self.several]], axis=-1)

    def misses(self, phases: Sequence[Phase], walker: Any) -> tuple[Floats, Floats]:
        """How far each stretch is from the others of its group, and ln(predicted / measured) of groups and cracks.

        The first is the deviance of the gamma distribution, which is about that logarithm too. Least squares of the
        logarithm itself would give too few cycles wherever cracks stall at random.
        """
        rows = self.stretches
        predicted = rows.cycles_by(phases, walker)
        slowness = np.exp(-_log(predicted / rows.cycles)) / self.inflation
        means = np.add.reduceat(self.weights * slowness, self.starts, axis=-1) / np.bincount(self.group, self.weights)
        excess = np.log(slowness / means[..., self.group])
        within = -np.sign(excess) * np.sqrt(2 * self.weights * (np.expm1(excess) - excess).clip(0))
        return within, _log(self._totals(predicted) / self._totals(rows.cycles))

    def spread(self, phases: Sequence[Phase], walker: float) -> Spread:
        """The spread about a fit."""
        within, between = self.misses(phases, walker)
        kind = np.append(self.slot, np.full(self.several.sum(), len(phases)))
        squares = np.append(np.bincount(kind, between**2, len(phases) + 1), within @ within)
        freedom = np.append(
            np.bincount(kind, minlength=len(phases) + 1) - 2, self.weights.sum() - len(self.slot) - len(phases)
        )
        # No measured crack follows a law to better than 1%, and the weights must stay finite.
        found = np.where(freedom > 0, np.sqrt(squares / freedom.clip(1)), USUAL_SPREAD).clip(0.01)
        return Spread(float(found[-1]), found[:-2], float(found[-2]))


def _log(ratios: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.fmax(np.fmin(np.log(ratios), _WORST), -_WORST)


def objective_of(unknowns: Unknowns, stretches: Stretches, method: str, spread: Spread) -> Objective:
    """The objective of a method. A wait before the first sighting has no rate, so it is always fitted by its cycles."""
    if method == "cycles":
        return _by_cycles(Speeds(unknowns, stretches), spread)
    waiting = (stretches.kind == "origin") & (unknowns.slots[0].phase.name in WAITS)
    slot_of = unknowns.slot_at(stretches.a1)
    parts = [_by_cycles(Speeds(unknowns, stretches[waiting]), spread)] if waiting.any() else []
    for index, slot in enumerate(unknowns.slots):
        if len(rows := stretches[(slot_of == index) & ~waiting]) and slot.phase.name not in WAITS:
            shape = slot.phase.law.law.shape
            if method == "two-stage" and not shape:
                raise ReplicaError(f"--method two-stage cannot fit the {slot.phase.law.form} law. Use --method cycles.")
            own = method == "two-stage" and _in_two_stages(index, slot.phase.law, slot.constants[shape].held, rows)
            parts.append(own or _by_rates(index, rows))

    def misses(phases: Sequence[Phase], walker: Any) -> Floats:
        return np.concatenate([part.misses(phases, walker) for part in parts], axis=-1)

    return Objective(misses, np.concatenate([part.unit for part in parts]))


def _by_cycles(speeds: Speeds, spread: Spread) -> Objective:
    """The course of each crack shapes the law, and the speeds of the cracks give its level and the effect of stress."""
    stretches = speeds.stretches
    of_groups = np.sqrt(spread.between[speeds.slot] ** 2 + spread.within**2 / speeds.sizes)
    of_groups = np.append(of_groups, np.full(speeds.several.sum(), spread.whole))

    def misses(phases: Sequence[Phase], walker: Any) -> Floats:
        within, between = speeds.misses(phases, walker)
        return np.concatenate([within / spread.within, between / of_groups], axis=-1)

    return Objective(misses, stretches.unit[np.r_[: len(stretches), speeds.starts, speeds.cracks[speeds.several]]])


def _by_rates(index: int, rows: Stretches) -> Objective:
    """Least squares of log rate, with each secant rate at its mean length."""
    middle, rate = (rows.a0 + rows.a1) / 2, (rows.a1 - rows.a0) / rows.cycles

    def misses(phases: Sequence[Phase], walker: Any) -> Floats:
        return _log(phases[index].law.rate(middle, rows.acting_stress(phases, walker)) / rate)

    return Objective(misses, rows.unit)


def own_regressions(law: FittedLaw, held: bool, rows: Stretches) -> tuple[np.ndarray, Floats, Floats]:
    """A line through each crack's log rates: its first row, its exponent, and ln of its rate for an exponent of 0.

    The last two are NaN for a crack with too few rates.
    """
    _, first, crack = np.unique(rows.series, return_index=True, return_inverse=True)
    middle, name = (rows.a0 + rows.a1) / 2, law.law.shape
    term = np.log(
        law.having(**{name: 1.0}).rate(middle, rows.stress) / law.having(**{name: 0.0}).rate(middle, rows.stress)
    )
    y = np.log((rows.a1 - rows.a0) / rows.cycles)
    mean_term, mean_y = (np.bincount(crack, values) / np.bincount(crack) for values in (term, y))
    centred = term - mean_term[crack]
    squares = np.bincount(crack, centred**2)
    slopes = np.bincount(crack, centred * y) / np.where(squares > 1e-12, squares, np.nan)
    exponent = np.full(len(first), law.values[name]) if held else slopes
    return first, exponent, mean_y - exponent * mean_term


def _in_two_stages(index: int, template: FittedLaw, held: bool, rows: Stretches) -> Objective | None:
    """The 1050A paper's way: the mean of the cracks' own exponents, then their coefficients against the stress."""
    first, exponent, level = own_regressions(template, held, rows)
    if not (known := np.isfinite(level)).any():
        return None
    cracks, name = rows[first[known]], template.law.shape

    def misses(phases: Sequence[Phase], walker: Any) -> Floats:
        law, stress = phases[index].law, cracks.acting_stress(phases, walker)
        levels = _log(law.having(**{name: 0.0}).rate(cracks.a1 / 2, stress)) - level[known]
        return np.concatenate(np.broadcast_arrays(levels, law.values[name] - exponent[known]), axis=-1)

    return Objective(misses, np.tile(cracks.unit, 2))
