"""Where one more specimen's life should fall: log-normal intervals about a predicted one."""

from math import exp, isfinite, log, sqrt

import numpy as np
import scipy

from replica.growth.model import Model, Phase, Scatter
from replica.growth.prediction.integration import integrate
from replica.growth.prediction.loading import Loading

Interval = tuple[float, float]
Span = tuple[Phase, float, float]
"""A phase, and the lengths between which a crack is in it."""


def log_variances(
    model: Model, covered: list[Span], loading: Loading, *, shape: bool = True
) -> tuple[float, float, float]:
    """The cycles over adjoining spans, and the variances of their logarithm: between specimens, and of the fit.

    The fit's comes from its covariance, by the delta method. Without `shape`, the length exponents count as known.
    """
    scatter, blocks, names = model.scatter, loading.blocks, [phase.name for phase in model.phases]
    assert scatter
    life = integrate([phase for phase, _, _ in covered], blocks, covered[0][1], covered[-1][2])
    shares = np.array([life.phases.get(name, 0.0) for name in names]) / life.cycles
    gradient, by_ratio, highest = np.zeros((len(names), 3)), 0.0, blocks[:, 0].max()
    for phase, low, high in covered:
        i, power = names.index(phase.name), stress_power(phase, low, high, highest)
        weights = loading.shares_of_growth(power, life.cycles)
        log_stress = weights @ np.log(blocks[:, 0] / scatter.reference_mpa)
        gradient[i] = shares[i] * np.array([1.0, -log_stress, _share_slope(phase, low, high, highest) if shape else 0])
        if walker := model.walker:
            shift = weights @ loading.shifts - walker.centre - walker.slope * log_stress
            by_ratio += shares[i] * power * walker.standard_error * shift
    of_fit = gradient.ravel() @ np.array(scatter.constants) @ gradient.ravel() + by_ratio**2
    return life.cycles, float(shares @ np.array(scatter.specimens) @ shares), float(of_fit)


def life_interval(model: Model, covered: list[Span], loading: Loading, confidence: float) -> Interval | None:
    """The interval of the cycles over adjoining spans, from the fit's error and the scatter between specimens."""
    if not (scatter := model.scatter):
        return None
    phases, start, end, blocks = [phase for phase, _, _ in covered], covered[0][1], covered[-1][2], loading.blocks
    seen = _remaining(scatter, start) if start > 1.02 * model.initial_um and end >= 0.98 * model.final_um else None
    cycles, between, of_fit = log_variances(model, covered, loading, shape=not seen)
    variance, freedom = between + of_fit, float(scatter.degrees_of_freedom)
    if seen:
        # The fit is about as much looser over this stretch as its specimens are. Their misses show its shape's error.
        variance, freedom = seen[0] ** 2 + min(seen[0] ** 2 / max(between, 1e-12), 4) * of_fit, seen[1]
    elif start > 0 and end < model.final_um:
        # Over a short stretch, a crack's own changes of speed do not even out.
        variance += scatter.roughness * (1 / log(end / start) - 1 / log(model.final_um / start))
    spread = exp(min(float(scipy.special.stdtrit(freedom, (1 + confidence) / 2)) * sqrt(max(variance, 0.0)), 200))
    if len(blocks) == 1:
        return cycles / spread, cycles * spread
    # A specimen that is k times as fast gets through the same programme as if each block were k times as long.
    low, high = (integrate(phases, blocks * (1, k), start, end).cycles / k for k in (spread, 1 / spread))
    return (low, high) if isfinite(high) else None


def _remaining(scatter: Scatter, from_um: float) -> tuple[float, float] | None:
    """The standard deviation and degrees of freedom of the life that remained from a length, if cracks were seen so."""
    if not scatter.remaining or from_um < scatter.remaining[0][0] / 1.5:
        return None
    lengths, deviations, freedoms = np.array(scatter.remaining).T
    deviation, freedom = (float(np.interp(log(from_um), np.log(lengths), values)) for values in (deviations, freedoms))
    return deviation, freedom


def stress_power(phase: Phase, start: float, end: float, stress_mpa: float) -> float:
    """The k of cycles ∝ σ^-k."""
    here, above = phase.between(start, end, stress_mpa * np.array([1, 1.01])).tolist()
    return log(here / above) / log(1.01) if isfinite(here + above) else 0.0


def _share_slope(phase: Phase, start: float, end: float, stress_mpa: float) -> float:
    """How ln of the share of a phase's cycles that lies between two lengths changes with a power of the length."""

    def mean_log_length(low: float, high: float) -> float:
        edges = np.geomspace(low or high / 1000, high, 17)
        cycles = phase.between(edges[:-1], edges[1:], stress_mpa)
        return float(cycles @ np.log(edges[1:] * edges[:-1]) / (2 * cycles.sum())) if isfinite(cycles.sum()) else 0.0

    if (start, end) == (phase.from_um, phase.to_um):
        return 0.0
    return mean_log_length(phase.from_um, phase.to_um) - mean_log_length(start, end)
