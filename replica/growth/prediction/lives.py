"""A model's life under a given loading, with its interval and the reasons to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import exp, isfinite, log
from typing import TYPE_CHECKING, Any

import numpy as np

from replica.errors import ReplicaError
from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS, WAITS, Model, Phase, in_terms_of_strain, of_group, size_ranges, spans
from replica.growth.prediction.integration import Life, integrate
from replica.growth.prediction.intervals import Interval, Span, life_interval, stress_power
from replica.growth.prediction.loading import Loading, loading_of
from replica.mean_stress import MeanStressRule
from replica.phrases import WIDEST, meaningless

if TYPE_CHECKING:
    import pandas as pd

_LOOSEST = log(2)  # one standard error of a life beyond the tested stresses, above which none is given


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A median life. `interval` is where one more specimen's life falls with the probability `confidence`."""

    cycles: float  # infinite if the crack arrests
    phases: dict[str, float]
    interval: Interval | None
    no_interval: str  # why there is none
    phase_intervals: dict[str, Interval]
    confidence: float
    arrest_um: float | None
    from_um: float
    to_um: float
    length_is: str
    load_ratio: float | str
    stress_range_mpa: float | None  # None under blocks, and for a model without a stress
    strain_range_percent: float | None
    safety_factor: float | None  # measured over predicted life: above 1, the prediction is on the safe side
    as_printed: bool
    warnings: tuple[str, ...]
    _phases: tuple[Phase, ...] = field(repr=False)
    _blocks: Floats = field(repr=False, compare=False)

    def curve(self, points: int = 60) -> "pd.DataFrame":
        """a(N) as `cycles`, `length_um` and `phase`, with about `points` rows for each phase that the crack enters."""
        import pandas as pd

        if self.as_printed:
            raise ReplicaError("The printed life equations give no a(N) curve. Leave out --as-printed.")
        rows = []
        reach = self.to_um if self.arrest_um is None else self.arrest_um
        for phase, start, end in spans(self._phases, self.from_um, reach):
            lengths = np.geomspace(start, end, points) if start else np.append(0, np.geomspace(end / 2e3, end, points))
            if start == 0 and phase.law.law.limit:  # a barrier law, which takes longest at its end
                lengths = np.linspace(start, end, points)
            for length in lengths[[0, -1]] if phase.name in WAITS else lengths:
                cycles = integrate(self._phases, self._blocks, self.from_um, length).cycles
                rows.append((cycles, length, phase.name))
        rows = [row for row in rows if isfinite(row[0])] or [(0.0, self.from_um, self._phases[0].name)]
        return pd.DataFrame(rows, columns=["cycles", "length_um", "phase"])

    def cycles_if_slower(self, factor: float, to_um: float | None = None) -> float:
        """The cycles to a length, or to the end, for a crack that is `factor` times as slow as the model's."""
        return factor * integrate(self._phases, self._blocks / (1, factor), self.from_um, to_um or self.to_um).cycles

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
    blocks: Sequence[Sequence[float | None]] | Floats,
    *,
    from_um: float | None = None,
    to_um: float | None = None,
    load_ratio: float | None = None,
    rule: MeanStressRule | None = None,
    as_printed: bool = False,
    measured_cycles: float | None = None,
    confidence: float = 0.9,
) -> Prediction:
    """The life under `blocks`: rows of a stress range (MPa), its cycles and perhaps a load ratio of its own.

    A constant stress has infinitely many cycles. For a model of strain, the ranges are of strain in per cent.
    """
    loading, doubts = loading_of(model, blocks, load_ratio, rule)
    blocks = loading.blocks
    model.require_full_range(loading.ratio)
    start, end = model.initial_um if from_um is None else from_um, model.final_um if to_um is None else to_um
    if start >= end:
        raise ReplicaError(f"The crack of {start:g} µm is not shorter than the final length, {end:g} µm (--final-um).")
    # A crack that has been seen has its wait behind it.
    covered = spans(model.growth if start > 0 and model.growth else model.phases, start, end)
    try:
        _refuse_the_unknown(model, covered, loading)
        if not as_printed:
            _refuse_wild_extrapolation(model, covered, loading)
    except ReplicaError as error:
        raise ReplicaError(in_terms_of_strain(str(error)) if model.stress == "strain" else str(error)) from None
    doubts += _extrapolations(model, covered, loading)
    doubts = [*model.warnings, *(map(in_terms_of_strain, doubts) if model.stress == "strain" else doubts)]
    doubts = [of_group(model.group, doubt) for doubt in doubts]
    named = _named(model, covered)
    life = integrate(named, blocks, start, end)
    every = _named(model, spans(model.phases, model.initial_um, model.final_um))
    life = replace(life, phases={phase.name: 0.0 for phase in every} | life.phases)
    if as_printed:
        if len(blocks) > 1 or (start, end) != (model.initial_um, model.final_um):
            raise ReplicaError("The printed life equations give only the whole life at one stress.")
        true, life = life.cycles, _printed(model, blocks[0][0])
        doubts.append(
            f"The paper's printed life equations give {life.cycles:.0f} cycles. Integrating the paper's own growth "
            f"laws gives {true:.0f} cycles."
        )
    interval: Interval | None = None
    phase_intervals: dict[str, Interval] = {}
    if life.arrest_um is None and not as_printed:
        interval = life_interval(model, covered, loading, confidence)
    if interval and len(blocks) == 1:
        for name in dict.fromkeys(phase.name for phase in named):
            own = [phase for phase in named if phase.name == name]
            part = spans([phase for phase, _, _ in covered], own[0].from_um, own[-1].to_um)
            phase_intervals[name] = life_interval(model, part, loading, confidence) or interval
    phase_intervals = {name: ends for name, ends in phase_intervals.items() if not meaningless(*ends)}
    no_interval = "" if interval or life.arrest_um is not None else "The model has no data on the scatter of lives."
    if interval and meaningless(*interval):
        interval, phase_intervals = None, {}
        no_interval = (
            f"This life is very uncertain. Its interval would span more than a factor of {WIDEST}, so none is given. "
            "Test more specimens."
        )
        doubts.append(no_interval)
    level = float(loading.ranges[0]) if len(blocks) == 1 and model.stress != "none" else None
    return Prediction(
        cycles=life.cycles,
        phases=life.phases,
        interval=interval,
        no_interval=no_interval,
        phase_intervals=phase_intervals,
        confidence=confidence,
        arrest_um=life.arrest_um,
        from_um=start,
        to_um=end,
        length_is=model.length_is,
        load_ratio=loading.ratio,
        stress_range_mpa=None if model.stress == "strain" else level,
        strain_range_percent=level if model.stress == "strain" else None,
        safety_factor=None if measured_cycles is None else measured_cycles / life.cycles,
        as_printed=as_printed,
        warnings=tuple(doubts),
        _phases=named,
        _blocks=blocks,
    )


def _named(model: Model, covered: list[Span]) -> tuple[Phase, ...]:
    """The spans as phases, under the names by which the life is split. Several may share a name."""
    sizes = size_ranges(*model.split_um) if model.split_um else []
    named = []
    for phase, start, end in covered:
        for name, low, high in sizes if sizes and phase.name not in WAITS else [(phase.name, start, end)]:
            if (low := max(low, start)) < (high := min(high, end)):
                ending = None
                if phase.ending and phase.ending.from_um < high:
                    ending = replace(phase.ending, from_um=max(phase.ending.from_um, low))
                named.append(replace(phase, name=name, from_um=low, to_um=high, ending=ending))
    return tuple(named)


def _refuse_the_unknown(model: Model, covered: list[Span], loading: Loading) -> None:
    for phase, begins, end in covered:
        if end > phase.law.limit_um:
            raise ReplicaError(f"The model has no law for cracks beyond the barrier at {phase.law.limit_um:g} µm.")
        if not phase.only_at_mpa:
            continue
        during = (
            integrate([one for one, *_ in covered], loading.blocks, covered[0][1], at).cycles for at in (begins, end)
        )
        if others := loading.outside(phase.only_at_mpa, phase.only_at_mpa, *during):
            tested = "one loading" if model.walker else f"{phase.only_at_mpa:g} MPa"
            other = "" if model.stress == "strain" else " If ΔK describes these cracks, you can also fit --law paris."
            raise ReplicaError(
                f"The phase “{phase.name}” was fitted at {tested} only, so the model cannot predict a life at "
                f"{others}. Add specimens at a second stress level.{other}"
            )
    (first, start, _), wait, highest = covered[0], model.phases[0], loading.blocks[:, 0].max()
    missed_um = model.fit and model.fit.missed_um
    if missed_um and max(missed_um[0], 1.02 * model.initial_um) < start < missed_um[1]:
        raise ReplicaError(model.about_missed_lengths())
    unseen = wait.name in WAITS and 0 < start < wait.to_um
    if unseen and first.between(start, wait.to_um, highest) > wait.cycles(highest):
        raise ReplicaError(
            f"No crack was measured below {wait.to_um:g} µm, so the model cannot give the remaining life from "
            f"{start:g} µm. Leave out --from-um for the whole life."
        )


def _refuse_wild_extrapolation(model: Model, covered: list[Span], loading: Loading) -> None:
    """Beyond the tested stresses, a life rests on its stress exponent alone, which must be positive and known."""
    if not (model.fit and (low := model.fit.lowest_mpa) and (high := model.fit.highest_mpa)):
        return
    stresses = loading.blocks[:, 0]
    highest = stresses.max()
    survived = model.fit.highest_arrest_mpa or 0
    if highest <= survived * (1 + 1e-6) < low and covered[0][1] <= 1.02 * model.initial_um:
        raise ReplicaError(
            f"No life is given at {loading.named()}, because it may be infinite. A specimen did not fail "
            f"{_survived(model)}, and the others failed at {_tested(model)}. `replica sn` finds the fatigue limit. For "
            "a crack that is already growing, give --from-um."
        )
    if stresses.min() >= low and highest <= high:
        return
    cycles = [float(phase.between(start, end, highest)) for phase, start, end in covered]
    if not isfinite(sum(cycles)):
        return
    power = float(np.average([stress_power(*span, highest) for span in covered], weights=cycles))
    acting = exp(loading.shares_of_growth(power, sum(cycles)) @ np.log(stresses))
    beyond = max(log(low / acting), log(acting / high))
    if beyond > SAME_STRESS and (power < 0.01 or beyond * model.fit.stress_exponent_error > _LOOSEST):
        raise ReplicaError(
            f"The tests, at {_tested(model)}, do not show how the life depends on the stress. So the model cannot "
            f"predict a life at {loading.outside(low, high)}. Add specimens near that stress."
        )


def _tested(model: Model) -> str:
    """The stresses that the specimens really had, in words."""
    assert model.fit

    def span(low: float | None, high: float | None) -> str:
        return f"{low:g} MPa" if low == high else f"{low:g} to {high:g} MPa"

    if model.walker and model.walker.stresses_mpa:
        each = zip(model.walker.stresses_mpa, model.walker.ratios, strict=True)
        return "stress ranges of " + " and ".join(f"{span(*ends)} at R = {ratio:g}" for ends, ratio in each)
    return f"stress ranges of {span(model.fit.lowest_mpa, model.fit.highest_mpa)}"


def _survived(model: Model) -> str:
    assert model.fit
    if model.walker:
        return "under a loading at least as severe as this one"
    return f"at a stress range of {model.fit.highest_arrest_mpa:.4g} MPa"


def _extrapolations(model: Model, covered: list[Span], loading: Loading) -> list[str]:
    doubts, stresses = [], loading.blocks[loading.opens, 0]
    start, end = covered[0][1], covered[-1][2]
    for phase, outset, reach in covered:
        if geometry := phase.law.geometry:
            geometry.require_range(outset, reach, "--from-um")
            if model.fit and (known := model.fit.delta_k_mpa_sqrt_m):
                least, most = geometry.delta_k([outset, reach], [stresses.min(), stresses.max()])
                if least < 0.98 * known[0] or most > 1.02 * known[1]:
                    doubts.append(
                        f"Extrapolation: the rates were measured at ΔK of {known[0]:.3g} to {known[1]:.3g} MPa√m, but "
                        f"this life needs {least:.3g} to {most:.3g} MPa√m."
                    )
        if (ending := phase.ending) and (start > ending.from_um or ending.from_um < end < phase.to_um):
            doubts.append(
                f"Extrapolation: no crack was measured beyond {ending.from_um:g} µm. The total cycles from there to "
                "failure are known, but the cycles to a length in between are only an estimate."
            )
    if model.fit and (survived := model.fit.highest_arrest_mpa) and stresses.max() <= survived * (1 + SAME_STRESS):
        doubts.append(
            f"A specimen did not fail {_survived(model)}, so a crack may arrest here too. This life assumes that the "
            "crack keeps growing."
        )
    for phase, _, _ in covered:
        if phase.only_at_mpa and not phase.law.geometry and np.abs(stresses / phase.only_at_mpa - 1).max() > 1e-3:
            doubts.append(
                f"The phase “{phase.name}” was fitted at {phase.only_at_mpa:g} MPa only, so that stress is used for it."
            )
    shortest = covered[0][0].from_um if covered[0][0] in model.growth[:1] else 0
    if start < 0.9 * shortest or end > 1.001 * model.final_um:
        doubts.append(
            f"Extrapolation: the laws cover {shortest:g} to {model.final_um:g} µm, but this life covers {start:g} to "
            f"{end:g} µm."
        )
    low, high = (model.fit.lowest_mpa, model.fit.highest_mpa) if model.fit else (None, None)
    if low and high and (outside := loading.outside(low, high)):
        by_rule = "" if np.isnan(loading.ratios).all() else " once its mean stress is included"
        doubts.append(
            f"Extrapolation: the model was fitted at {_tested(model)}. The load of {outside} is outside that "
            f"range{by_rule}, so this life is less certain."
        )
    return doubts


def _printed(model: Model, stress: float) -> Life:
    cycles = {}
    for phase in model.phases:
        if not (printed := phase.printed):
            raise ReplicaError("This model has no printed life equations. Leave out --as-printed.")
        cycles[phase.name] = printed.coefficient * printed.length_factor * stress**printed.stress_exponent
    return Life(cycles)
