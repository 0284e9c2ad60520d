"""A model's life under a given loading, with its interval and the reasons to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import exp, inf, isfinite, log, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from replica.errors import ReplicaError
from replica.growth.laws import BarrierLaw, ParisLaw
from replica.growth.life import Block, Life, integrate
from replica.growth.model import INITIATION, SAME_STRESS, Model, Phase

if TYPE_CHECKING:
    import pandas as pd

Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A median life. `interval` is where one more specimen's life falls with the probability `confidence`."""

    cycles: float  # infinite if the crack arrests
    phases: dict[str, float]
    interval: Interval | None
    phase_intervals: dict[str, Interval]
    confidence: float
    arrest_um: float | None
    from_um: float
    to_um: float
    length_is: str
    load_ratio: float | str
    stress_range_mpa: float | None  # None under blocks, and for a model without a stress
    safety_factor: float | None  # measured over predicted life: above 1, the prediction is on the safe side
    as_printed: bool
    warnings: tuple[str, ...]
    _model: Model = field(repr=False)
    _blocks: tuple[Block, ...] = field(repr=False)

    def curve(self, points: int = 60) -> "pd.DataFrame":
        """a(N) as `cycles`, `length_um` and `phase`, with about `points` rows for each phase that the crack enters."""
        import pandas as pd

        if self.as_printed:
            raise ReplicaError("The printed life equations give no a(N) curve. Leave out --as-printed.")
        rows = []
        reach = self.to_um if self.arrest_um is None else self.arrest_um
        for phase, start, end in _spans(self._model, self.from_um, reach):
            lengths = np.linspace(start, end, points) if start == 0 else np.geomspace(start, end, points)
            for length in lengths[[0, -1]] if phase.name == INITIATION else lengths:
                cycles = integrate(self._model.phases, self._blocks, self.from_um, length).cycles
                rows.append((cycles, length, phase.name))
        rows = [row for row in rows if isfinite(row[0])] or [(0.0, self.from_um, self._model.phases[0].name)]
        return pd.DataFrame(rows, columns=["cycles", "length_um", "phase"])

    def as_dict(self) -> dict[str, Any]:
        """Plain JSON: an infinite number of cycles is null."""
        plain = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return plain | {
            "cycles": self.cycles if isfinite(self.cycles) else None,
            "phases": {name: cycles if isfinite(cycles) else None for name, cycles in self.phases.items()},
            "arrested": self.arrest_um is not None,
        }


def predict_life(
    model: Model,
    loading: Sequence[tuple[float | None, float]],
    *,
    from_um: float | None = None,
    to_um: float | None = None,
    as_printed: bool = False,
    measured_cycles: float | None = None,
    confidence: float = 0.9,
) -> Prediction:
    """The life under `loading`: pairs of a stress range (MPa) and its cycles, infinite for a constant stress."""
    start, end = model.initial_um if from_um is None else from_um, model.final_um if to_um is None else to_um
    if start >= end:
        raise ReplicaError(f"A crack of {start:g} µm has no life left: the life ends at {end:g} µm (--final-um).")
    blocks = tuple((model.law_stress(stress), count) for stress, count in loading)
    spans = _spans(model, start, end)
    _refuse_the_unknown(spans, blocks)
    doubts = [*model.warnings, *_extrapolations(model, spans, blocks)]
    life = integrate(model.phases, blocks, start, end)
    if as_printed:
        if len(blocks) > 1 or (start, end) != (model.initial_um, model.final_um):
            raise ReplicaError("The printed life equations hold only for the whole life at one stress.")
        true, life = life.cycles, _printed(model, blocks[0][0])
        doubts.append(
            f"This is the life by the paper's printed equations, {life.cycles:.0f} cycles. It differs from the "
            f"integral of the paper's own rate laws, {true:.0f} cycles."
        )
    interval: Interval | None = None
    phase_intervals: dict[str, Interval] = {}
    if life.arrest_um is None and not as_printed:
        interval, phase_intervals = _intervals(model, spans, blocks, life, confidence)
    if interval and interval[1] > 100 * interval[0]:
        doubts.append("The interval spans more than a factor of 100: the specimens hardly fix this life. Test more.")
    return Prediction(
        cycles=life.cycles,
        phases=life.phases,
        interval=interval,
        phase_intervals=phase_intervals,
        confidence=confidence,
        arrest_um=life.arrest_um,
        from_um=start,
        to_um=end,
        length_is=model.length_is,
        load_ratio=model.load_ratio,
        stress_range_mpa=loading[0][0] if len(loading) == 1 else None,
        safety_factor=None if measured_cycles is None else measured_cycles / life.cycles,
        as_printed=as_printed,
        warnings=tuple(doubts),
        _model=model,
        _blocks=blocks,
    )


_Span = tuple[Phase, float, float]


def _spans(model: Model, from_um: float, to_um: float) -> list[_Span]:
    """The phases that lie between two lengths, each with the lengths that it covers of them."""
    edges = [0.0, *(phase.from_um for phase in model.phases[1:]), inf]
    spans = [(phase, max(edges[i], from_um), min(edges[i + 1], to_um)) for i, phase in enumerate(model.phases)]
    return [span for span in spans if span[1] < span[2]]


def _refuse_the_unknown(spans: list[_Span], blocks: Sequence[Block]) -> None:
    for phase, _, end in spans:
        if isinstance(phase.law, BarrierLaw) and end > phase.law.barrier_um:
            raise ReplicaError(f"The model has no law for cracks beyond the barrier at {phase.law.barrier_um:g} µm.")
        for stress, _ in blocks:
            if phase.only_at_mpa and abs(stress / phase.only_at_mpa - 1) > SAME_STRESS:
                raise ReplicaError(
                    f"The phase {phase.name} was fitted at {phase.only_at_mpa:g} MPa only, so the model cannot say "
                    f"what happens at {stress:g} MPa. Add specimens at a second stress, or, for a crack that is "
                    "already there, fit --law paris --start first-reading."
                )


def _extrapolations(model: Model, spans: list[_Span], blocks: Sequence[Block]) -> list[str]:
    doubts = []
    (first, start, _), (_, _, end) = spans[0], spans[-1]
    for phase, _, reach in spans:
        if isinstance(phase.law, ParisLaw):
            doubts += [doubt for doubt in phase.law.geometry.check(reach) if doubt not in model.warnings]
    if bound := [
        phase
        for phase, _, _ in spans
        if phase.only_at_mpa and any(abs(s / phase.only_at_mpa - 1) > 1e-3 for s, _ in blocks)
    ]:
        doubts.append(
            f"{bound[0].name} has no stress exponent, so its cycles are those at {bound[0].only_at_mpa:g} MPa."
        )
    if first.name == INITIATION and start > 0:
        doubts.append(f"The model has no growth law below {first.to_um:g} µm: the initiation life is shared pro rata.")
    if start < 0.9 * model.initial_um or end > 1.001 * model.final_um:
        doubts.append(
            f"Extrapolation: the model covers {model.initial_um:g} to {model.final_um:g} µm, not {start:g} to {end:g}."
        )
    if model.fit and (low := model.fit.lowest_mpa) and (high := model.fit.highest_mpa):
        outside = sorted({s for s, _ in blocks if not low * (1 - SAME_STRESS) <= s <= high * (1 + SAME_STRESS)})
        if outside:
            tested = f"{low:g} to {high:g}" if high > low else f"{low:g}"
            asked = f"{outside[0]:g} to {outside[-1]:g}" if len(outside) > 1 else f"{outside[0]:g}"
            doubts.append(f"Extrapolation: the model was fitted at stress ranges of {tested} MPa, not {asked} MPa.")
    return doubts


def _printed(model: Model, stress: float) -> Life:
    cycles = {}
    for phase in model.phases:
        if not (printed := phase.printed):
            raise ReplicaError("This model has no printed life equations. Leave out --as-printed.")
        cycles[phase.name] = printed.coefficient * printed.length_factor * stress**printed.stress_exponent
    return Life(cycles)


def _intervals(
    model: Model, spans: list[_Span], blocks: Sequence[Block], life: Life, confidence: float
) -> tuple[Interval | None, dict[str, Interval]]:
    """Log-normal intervals from the fit's covariance and the scatter between specimens, by the delta method."""
    if not (scatter := model.scatter):
        return None, {}
    names = list(life.phases)
    gradients = np.zeros((len(names), 3 * len(names)))
    for phase, start, end in spans:
        i = names.index(phase.name)
        log_stress = _mean_log_stress(phase, blocks, life.cycles) - log(scatter.reference_mpa)
        gradients[i, 3 * i : 3 * i + 3] = 1.0, -log_stress, _share_slope(phase, start, end, blocks)
    covariance = gradients @ np.array(scatter.constants) @ gradients.T + np.array(scatter.specimens)
    t = float(stdtrit(scatter.degrees_of_freedom, (1 + confidence) / 2))

    def spread(variance: float) -> float:
        return exp(min(t * sqrt(max(variance, 0.0)), 200))

    shares = np.array(list(life.phases.values())) / life.cycles
    total = spread(shares @ covariance @ shares)
    if len(blocks) > 1:
        # A specimen that is k times as fast gets through the same programme as if each block were k times as long.
        low, high = (
            integrate(model.phases, [(s, n * k) for s, n in blocks], spans[0][1], spans[-1][2]).cycles / k
            for k in (total, 1 / total)
        )
        return ((low, high) if isfinite(high) else None), {}
    spreads = {name: spread(covariance[i, i]) for i, name in enumerate(names)}
    each = {name: (cycles / spreads[name], cycles * spreads[name]) for name, cycles in life.phases.items()}
    return (life.cycles / total, life.cycles * total), each


def _mean_log_stress(phase: Phase, blocks: Sequence[Block], life_cycles: float) -> float:
    """ln σ, with each block weighted by the growth that it causes."""
    if len(blocks) == 1:
        return log(blocks[0][0])
    stress, counts = np.array(blocks).T
    weights = np.minimum(counts, life_cycles) * (stress / stress.max()) ** phase.law.stress_exponent
    return float(np.average(np.log(stress), weights=weights))


def _share_slope(phase: Phase, start: float, end: float, blocks: Sequence[Block]) -> float:
    """How the log of the share of a phase's cycles that lies between two lengths changes with the length exponent."""
    if (start, end) == (phase.from_um, phase.to_um):
        return 0.0
    step, stress = 1e-3, max(stress for stress, _ in blocks)
    lower = phase.law.with_exponent(phase.law.length_exponent - step)
    (part, whole), (part_lower, whole_lower) = (
        law.cycles((start, phase.from_um), (end, phase.to_um), stress).tolist() for law in (phase.law, lower)
    )
    return log(part * whole_lower / (whole * part_lower)) / step if isfinite(whole + whole_lower + part_lower) else 0.0
