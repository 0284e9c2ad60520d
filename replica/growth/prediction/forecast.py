"""When a specimen that is still running will fail, and when to take its next replica."""

from math import exp, isfinite, log, nan, sqrt
from typing import NamedTuple

import numpy as np
import scipy

from replica.errors import ReplicaError
from replica.growth.geometry import Floats, Geometry
from replica.growth.model import Model
from replica.growth.prediction.lives import Prediction
from replica.growth.prediction.lone_crack import lone_crack
from replica.growth.prediction.own_speed import Progress, foresight_at

# What stands in where too few specimens show it. The first two are standard deviations of ln life.
_USUAL_SPREAD = 0.4  # between specimens
_USUAL_DRIFT = 0.15  # from a crack's speed early in life to its speed later
_USUAL_ROUGHNESS = 0.05  # see `Scatter.roughness`
_WEIGHT_ERROR = 0.25  # at most, as a standard deviation: a weight lies between 0 and 1
_CLEARLY_SHORTER = 1.5  # than the way over which the specimens' speeds were seen
_OUTLIVED = 0.95  # a specimen with no crack that has outlasted this share of all lives may be below the fatigue limit


class Forecast(NamedTuple):
    """For one running specimen. All cycles count from the start of its test. Where there is none, `basis` says why."""

    cycles: float  # at the last replica
    length_um: float
    cycles_to_failure: float = nan
    low_cycles: float = nan
    high_cycles: float = nan
    next_replica_cycles: float = nan
    final_um: float = nan
    own_speed: float = nan  # so far, as a multiple of the model's
    weight: float = nan  # of that speed: 1 if the crack is expected to keep it, and 0 if it foretells nothing
    basis: str = ""


def beside_others(model: Model, progress: Progress, life: Prediction, growth: float) -> Forecast:
    """Weigh a crack's own speed against `life`, the model's from its last length. `growth` is a share of that."""
    now, length_um = float(progress.cycles[-1]), float(progress.lengths_um[-1])
    if not isfinite(life.cycles):
        raise ReplicaError(f"By the model, this crack arrests at {life.arrest_um:.3g} µm.")
    own, span = progress.slowness(len(progress.cycles) - 1)
    of_all = _half_width(life)
    line = foresight_at(model.scatter.foresight, length_um) if model.scatter else None
    if not span > 0:
        weight, centre, width = 0.0, 0.0, of_all
        basis = "The forecast uses only the model, because the readings do not show this crack's speed yet."
    elif line and model.scatter:
        # A speed that was seen over a shorter way than the specimens' says less.
        noisier = model.scatter.roughness * max(1 / span - _CLEARLY_SHORTER / line.span, 0)
        weight = line.weight * line.variance_so_far / max(line.variance_so_far + noisier, 1e-12)
        centre = line.mean_after + weight * (own - line.mean_so_far)
        count, t = line.specimens, float(scipy.special.stdtrit(line.specimens - 2, (1 + life.confidence) / 2))
        leverage = (own - line.mean_so_far) ** 2 / max((count - 1) * line.variance_so_far + count * noisier, 1e-12)
        left = line.variance_left * (1 + 1 / count) + min(line.variance_left * leverage, (_WEIGHT_ERROR * own) ** 2)
        left += weight * (line.weight - weight) * line.variance_so_far
        # Away from the tested stresses the model itself is less sure, and so is the part that rests on it.
        among_them = t**2 * (line.variance_left + line.weight**2 * line.variance_so_far) * (1 + 1 / count)
        width = sqrt(t**2 * left + (1 - weight) ** 2 * max(of_all**2 - among_them, 0))
        basis = (
            f"That speed has a weight of {weight:.0%}, which gave the best forecasts for {count:.0f} earlier specimens."
        )
    else:
        of_own = (model.scatter.roughness if model.scatter else _USUAL_ROUGHNESS) / span + _USUAL_DRIFT**2
        weight = _USUAL_SPREAD**2 / (_USUAL_SPREAD**2 + of_own)
        centre, left = weight * own, weight**2 * of_own + (_WEIGHT_ERROR * own) ** 2
        width = sqrt(_normal(life.confidence) ** 2 * left + ((1 - weight) * of_all) ** 2)
        basis = f"That speed has a weight of {weight:.0%}. This is an estimate, because few specimens have failed."
    low, middle, high = (now + life.cycles_if_slower(exp(centre + side * width)) for side in (-1, 0, 1))
    return Forecast(
        cycles=now,
        length_um=length_um,
        cycles_to_failure=middle,
        low_cycles=low,
        high_cycles=high,
        next_replica_cycles=min(
            now + life.cycles_if_slower(exp(centre), min(length_um * (1 + growth), life.to_um)), low
        ),
        final_um=life.to_um,
        own_speed=exp(-own) if span > 0 else nan,
        weight=weight,
        basis=basis,
    )


def before_a_crack(now: float, whole: Prediction, growing: Prediction) -> Forecast:
    """For a specimen with no crack yet, from the model's `whole` life, and that of a crack which is just `growing`."""
    spread = _half_width(whole) / _normal(whole.confidence)
    earliest = now + growing.cycles * exp(-_half_width(growing))
    if not isfinite(whole.cycles) or (gone := scipy.special.ndtr(log(earliest / whole.cycles) / spread)) > _OUTLIVED:
        raise ReplicaError("It has no crack yet, although the model expects one by now. It may never fail.")
    shares = gone + (1 - gone) * np.array([1 - whole.confidence, 1, 1 + whole.confidence]) / 2
    low, middle, high = (whole.cycles * np.exp(spread * scipy.special.ndtri(shares))).tolist()
    return Forecast(
        cycles=now,
        length_um=0.0,
        cycles_to_failure=middle,
        low_cycles=low,
        high_cycles=high,
        next_replica_cycles=(now + earliest) / 2,
        final_um=whole.to_um,
        basis="It has no crack yet. The forecast is the model's life for a specimen that has lasted this long.",
    )


def alone(
    cycles: Floats, lengths_um: Floats, geometry: Geometry, final_um: float, growth: float, confidence: float
) -> Forecast:
    """From one crack's sightings at its present load, with no other specimen."""
    now, length_um = float(cycles[-1]), float(lengths_um[-1])
    if not (crack := lone_crack(cycles, lengths_um, geometry)):
        raise ReplicaError("Without earlier specimens, a forecast needs two replicas that show growth at this load.")
    geometry.require_range(length_um, final_um, "a later replica")
    remaining, variance = crack.cycles(length_um, final_um)
    spread = exp(_normal(confidence) * sqrt(variance))
    to_next = crack.cycles(length_um, min(length_um * (1 + growth), final_um))[0]
    return Forecast(
        cycles=now,
        length_um=length_um,
        cycles_to_failure=now + remaining,
        low_cycles=now + remaining / spread,
        high_cycles=now + remaining * spread,
        next_replica_cycles=now + min(to_next, remaining / spread),
        final_um=final_um,
        basis="The forecast uses only this crack. It assumes that the rate keeps rising as a power of the length.",
    )


def _normal(confidence: float) -> float:
    return float(scipy.special.ndtri((1 + confidence) / 2))


def _half_width(life: Prediction) -> float:
    """Of a life's interval, as a logarithm."""
    if life.interval:
        return log(life.interval[1] / life.interval[0]) / 2
    return _normal(life.confidence) * _USUAL_SPREAD
