"""The phases that the readings reach, and their constants as one vector for the optimiser."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from replica.errors import ReplicaError
from replica.growth.fitting.plan import Plan
from replica.growth.fitting.stretches import Stretches
from replica.growth.geometry import Floats
from replica.growth.law import Constant, Law, PhasedLaw, Sizes, Stage
from replica.growth.laws.power import POWER, THRESHOLD
from replica.growth.model import SAME_STRESS, Phase
from replica.growth.phases import too_coarse

WALKER = Constant(0.5, -1.0, 1.0)  # above 1, a tensile mean stress would lengthen the life
_FAR_UM = 1e9  # where the last phase ends until the final length is known


@dataclass(frozen=True)
class Slot:
    """A phase to be fitted. Its law holds the starting values, for a stress that is 1 at the reference."""

    phase: Phase
    constants: dict[str, Constant]


@dataclass(frozen=True)
class Unknowns:
    """Turns a vector into phases. A stack of vectors gives phases whose constants are columns, to try all at once."""

    slots: tuple[Slot, ...]
    reference_mpa: float
    walker: bool  # the last unknown is then the Walker exponent
    by_end: bool  # as in the papers, an interval belongs to the phase in which it ends

    @cached_property
    def entries(self) -> list[tuple[int, str, Constant]]:
        """The slot, name and description of each unknown."""
        own = [(i, *item) for i, slot in enumerate(self.slots) for item in slot.constants.items() if not item[1].held]
        return [*own, (-1, "walker", WALKER)] if self.walker else own

    @cached_property
    def limits(self) -> Floats:
        """Three vectors: the starting values, and the lower and upper bounds."""
        rows = np.array([(one.start, one.low, one.high) for _, _, one in self.entries]).reshape(-1, 3)
        logarithmic = np.array([one.logarithmic for _, _, one in self.entries], bool)
        rows[logarithmic] = np.log(rows[logarithmic].clip(1e-280, 1e280))
        return rows.T

    def phases(self, vector: Floats) -> tuple[tuple[Phase, ...], Any]:
        """The phases, and the Walker exponent: 1, which has no effect, if there is none."""
        values: list[dict[str, Any]] = [{} for _ in self.slots]
        columns = vector.tolist() if vector.ndim == 1 else vector.T[..., None]
        for (index, name, constant), column in zip(self.entries, columns, strict=True):
            if index >= 0:
                values[index][name] = np.e**column if constant.logarithmic else column
        laws = (slot.phase.law.having(**own) for slot, own in zip(self.slots, values, strict=True))
        phases = [
            replace(slot.phase, law=law.stressed(1 / self.reference_mpa) if law.law.stressed else law)
            for slot, law in zip(self.slots, laws, strict=True)
        ]
        return tuple(phases), columns[-1] if self.walker else 1.0

    def slot_at(self, lengths_um: Floats) -> np.ndarray:
        """The phase of each length. A boundary belongs to the phase below."""
        return np.searchsorted([slot.phase.from_um for slot in self.slots[1:]], lengths_um)

    def slot_of(self, stretches: Stretches) -> np.ndarray:
        """The phase that each stretch belongs to: that of its middle, or `by_end`. An origin is in the first."""
        middles = stretches.a1 if self.by_end else np.sqrt(stretches.a0 * stretches.a1)
        return np.where(stretches.kind == "origin", 0, self.slot_at(middles))

    def near(self, stretches: Stretches) -> "Unknowns":
        """The same unknowns, with starting values at which each phase has about the speed of its stretches."""
        slots = []
        for index, (slot, phase) in enumerate(zip(self.slots, self.phases(self.limits[0])[0], strict=True)):
            rows = stretches[self.slot_of(stretches) == index]
            low, high = (np.clip(a, phase.from_um, phase.to_um) for a in (rows.a0, rows.a1))
            threshold = phase.law.values.get(THRESHOLD, 0.0)
            free = phase.law.having(**{THRESHOLD: 0.0}) if threshold else phase.law
            speed = float(np.sum(free.cycles(low, high, rows.stress)) / rows.cycles.sum())
            if threshold:
                speed = max(speed, float(2 * threshold / free.rate(rows.a0.clip(phase.from_um), rows.stress).min()))
            if not 0 < speed < inf:
                raise ReplicaError(_cannot_grow(phase, rows))
            constants = {name: _faster(one, speed) for name, one in slot.constants.items()}
            slots.append(_slot(slot.phase, constants))
        return replace(self, slots=tuple(slots))

    def after_wait(self, name: str, initial_um: float, cycles: float) -> "Unknowns":
        """With a phase before the first sighting. As a constant rate, it is fitted and integrated like growth."""
        constants = dict(POWER.constants, length_exponent=Constant(0.0, held=True))
        constants["coefficient"] = replace(constants["coefficient"], start=initial_um / cycles)
        wait = _slot(Phase(name=name, from_um=0, to_um=initial_um, law=POWER.with_values()), constants)
        first = replace(self.slots[0], phase=replace(self.slots[0].phase, from_um=initial_um))
        return replace(self, slots=(wait, first, *self.slots[1:]))


def _faster(constant: Constant, speed: float) -> Constant:
    if not constant.speed_power or constant.held:
        return constant
    return replace(constant, start=min(max(constant.start * speed**constant.speed_power, constant.low), constant.high))


def _cannot_grow(phase: Phase, rows: Stretches) -> str:
    if (rows.a0 == 0).any():
        return f"By the {phase.law.form} law, a crack cannot grow from zero length. Use --start initiation."
    return f"With its starting values, the {phase.law.form} law gives no growth at some of the measured lengths."


def _slot(phase: Phase, constants: dict[str, Constant]) -> Slot:
    law = phase.law.having(**{name: one.start for name, one in constants.items()})
    return Slot(replace(phase, law=law), constants)


def lay_out(
    law: Law | PhasedLaw, stretches: Stretches, plan: Plan, sizes: Sizes, *, stressed: bool, handover: float
) -> tuple[Slot, ...]:
    """A slot for each phase that holds a whole stretch. A neighbour's law covers the lengths of each of the others.

    A phase that hands over ends at the share `handover` of its boundary.
    """
    edges = [0.0, *_boundaries(law, sizes, float(stretches.a0.min()), handover), _FAR_UM]
    starts = stretches.a0 if plan.method == "cycles" else np.nextafter(stretches.a1, 0)
    inside = [(starts >= low) & (stretches.a1 <= high) for low, high in pairwise(edges)]
    read = [(stage, high, rows) for stage, high, rows in zip(law.stages, edges[1:], inside, strict=True) if rows.any()]
    shown = [(stage, high, rows) for stage, high, rows in read if _shows_effect_of_stress(stage, stretches[rows])]
    # A law that holds at one stress would leave the other specimens with no life, so a neighbour does better.
    several = np.ptp(np.log(stretches.stress)) > SAME_STRESS
    read = shown if several and shown and not shown[-1][0].law.limit else read
    # A few long stretches may all cross a boundary. The last law, which has no end, then covers them.
    read = read or [(law.stages[-1], _FAR_UM, inside[-1])]
    slots: list[Slot] = []
    threshold_left = bool(plan.threshold)
    for stage, high, _ in read:
        form = stage.law if stressed and plan.against == "stress" else stage.law.without_stress or stage.law
        constants = {name: _sized(one, sizes, law, plan) for name, one in {**form.constants, **stage.constants}.items()}
        if threshold_left and THRESHOLD in stage.law.constants:
            constants[THRESHOLD], threshold_left = _threshold(constants[THRESHOLD], stretches, plan), False
        fitted = form.with_values(plan.geometry, **{name: one.start for name, one in constants.items()})
        end_um = min(_FAR_UM, fitted.limit_um) if stage is read[-1][0] else high
        phase = Phase(name=stage.name, from_um=slots[-1].phase.to_um if slots else 0.0, to_um=end_um, law=fitted)
        slots.append(Slot(phase, constants))
    _require_cover(slots[-1].phase, read[-1][0], max(plan.final_um or 0, stretches.a1.max()))
    if threshold_left:
        raise ReplicaError(f"--threshold needs a power law, and the {law.name} law has none for these lengths.")
    return tuple(slots)


def _shows_effect_of_stress(stage: Stage, stretches: Stretches) -> bool:
    """Whether the stretches have two stresses. A law of ΔK needs only one."""
    return bool(stage.law.without_stress or np.ptp(np.log(stretches.stress)) > SAME_STRESS)


def _require_cover(phase: Phase, stage: Stage, longest_um: float) -> None:
    if longest_um > phase.to_um:
        raise ReplicaError(
            f"The {stage.name} law ends at {phase.to_um:g} µm, and no crack was measured twice beyond that length. "
            "Choose another --law, or a shorter --final-um."
        )


def _boundaries(law: Law | PhasedLaw, sizes: Sizes, shortest_um: float, handover: float) -> Sequence[float]:
    """Where each stage but the last ends. An unknown end does not matter if all readings lie beyond a later one."""
    ends: list[float] = []
    for stage in reversed(law.stages[:-1]):
        if (end_um := getattr(sizes, stage.until)) is None and not (ends and ends[0] <= shortest_um):
            raise _lacking(law, stage.until)
        ends.insert(0, (end_um or 0.0) * (handover if stage.hands_over else 1))
    if sizes.grain_um in ends and sizes.long_crack_um in ends and ends != sorted(set(ends)):
        raise too_coarse(sizes.grain_um or 0, sizes.long_crack_um)
    return ends


def _lacking(law: Law | PhasedLaw, size: str) -> ReplicaError:
    if size == "barrier_um":
        return ReplicaError(f"No dominant crack clearly slows toward a barrier, which the {law.name} law needs.")
    return ReplicaError(f"The {law.name} law needs the grain size: give --grain-um, or grain_um in study.toml.")


def _sized(constant: Constant, sizes: Sizes, law: Law | PhasedLaw, plan: Plan) -> Constant:
    """A constant in µm where it is a multiple of a size. The papers' regressions bound no exponent."""
    if plan.method != "cycles" and constant.possible == (-50, 50):
        return replace(constant, low=-49.0, high=49.0)
    if not constant.per:
        return constant
    if not (size := getattr(sizes, constant.per)):
        raise _lacking(law, constant.per)
    return replace(constant, start=constant.start * size, low=constant.low * size, high=constant.high * size)


def _threshold(constant: Constant, stretches: Stretches, plan: Plan) -> Constant:
    if isinstance(plan.threshold, str):
        slowest = float(((stretches.a1 - stretches.a0) / stretches.cycles).min())
        return replace(constant, start=slowest / 2, logarithmic=True, held=False)
    return replace(constant, start=plan.threshold)
