"""Cumulative damage: Miner's sum, and the stress at a notch."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, pi

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replica.endurance.basquin import Floats, SNCurve
from replica.errors import ReplicaError
from replica.mean_stress import MeanStressRule, carried, ratio_shift, same_ratio
from replica.phrases import some


@dataclass(frozen=True)
class Damage:
    """Miner's sum for one pass through a programme of blocks."""

    damage: float
    passes: float  # to a sum of 1
    cycles_to_failure: float  # going through the blocks in order, again and again
    blocks: pd.DataFrame  # stress_amplitude_mpa, cycles, cycles_to_failure, damage
    # The constant amplitude that does the same damage in as many cycles, at the load ratio of the one curve.
    equivalent_amplitude_mpa: float | None = None
    # Once larger cycles have started a crack, those below the fatigue limit can do damage too. This sum counts them
    # on the sloping line, so the truth lies between the two. It is None unless blocks lie on both sides of the limit.
    damage_without_limit: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class BlockLives:
    """What S-N curves give each block."""

    amplitudes_mpa: Floats  # at the load ratio of the curve that is used for it
    cycles: Floats
    without_limit: Floats  # on the sloping line
    doubts: list[str]


def block_lives(
    curves: Sequence[SNCurve],
    amplitudes_mpa: Floats,
    ratios: Floats,
    rule: MeanStressRule | None,
    probability: float,
    limit_mpa: float | None,
) -> BlockLives:
    """Each block takes the curve of the nearest load ratio, to which a rule carries it. `limit_mpa` replaces theirs."""
    tested = [None if isinstance(curve.load_ratio, str) else curve.load_ratio for curve in curves]
    nearest = np.zeros(len(ratios), int)
    doubts: list[str] = []
    if len(curves) > 1:
        nearest, rule, doubts = _among_ratios(curves, ratios, rule)
    acting, cycles, without_limit = np.empty((3, len(ratios)))
    for at, curve in enumerate(curves):
        if not (own := nearest == at).any():
            continue
        ranges, said = carried(2 * amplitudes_mpa[own], ratios[own], tested[at], rule, "the S-N curve")
        stress = acting[own] = ranges / 2
        curve, harmless = curve.straight if limit_mpa else curve, (stress < (limit_mpa or 0)) | (stress == 0)
        with np.errstate(divide="ignore"):
            cycles[own] = np.where(harmless, inf, curve.cycles(stress, probability))
            without_limit[own] = curve.straight.cycles(stress, probability)
        beyond = curve.extrapolation(stress[~harmless], given_mpa=amplitudes_mpa[own][~harmless])
        doubts += [*(said if len(curves) == 1 else ()), *curve.warnings, *beyond]
    return BlockLives(acting, cycles, without_limit, doubts)


def _among_ratios(
    curves: Sequence[SNCurve], ratios: Floats, rule: MeanStressRule | None
) -> tuple[np.ndarray, MeanStressRule, list[str]]:
    """The nearest curve to each ratio, the rule to use, which by default the curves give, and any doubts."""
    tested = np.array([np.nan if isinstance(curve.load_ratio, str) else curve.load_ratio for curve in curves])
    named = some(f"{ratio:g}" for ratio in tested)
    if np.isnan(ratios).any() or not (tested < 1).all():
        raise ReplicaError(
            f"There is an S-N curve for each of the load ratios {named}. Give each block its ratio in a column R, or "
            "name one curve's file."
        )
    if not rule:
        # At equal life, Walker's equation makes the strength go as (1 - R)^(1 - exponent).
        life = np.exp(np.mean([np.log(test.cycles) for curve in curves for test in curve.points if not test.runout]))
        strengths = [curve.straight.strength_mpa(life) for curve in curves]
        exponent = min(1 - np.polyfit(np.log(1 - tested), np.log(strengths), 1)[0], 1)
        rule = MeanStressRule(f"Walker's equation with the exponent that the curves give, {exponent:.2f}", exponent)
    nearest = np.abs(np.nan_to_num(ratio_shift(ratios, 0))[:, None] - ratio_shift(tested, 0)).argmin(axis=1)
    other = ratios[~np.any([same_ratio(ratios, ratio) for ratio in tested], axis=0)]
    if not len(other):
        return nearest, rule, []
    lead = "" if tested.min() < other.min() and other.max() < tested.max() else "Extrapolation: "
    return nearest, rule, [f"{lead}Blocks at an R other than {named} are converted by {rule.title}."]


def miner(blocks: pd.DataFrame) -> Damage:
    """The sum for blocks of `cycles` and `cycles_to_failure`."""
    cycles = blocks["cycles"].to_numpy()
    damage = cycles / blocks["cycles_to_failure"].to_numpy()
    if not (total := damage.sum()):
        return Damage(0.0, inf, inf, blocks.assign(damage=damage))
    passes = np.ceil(1 / total - 1e-12) - 1
    sums = passes * total + np.cumsum(damage)
    last = min(int(np.searchsorted(sums, 1 - 1e-12)), int(np.flatnonzero(damage)[-1]))
    life = passes * cycles.sum() + cycles[: last + 1].sum() - (sums[last] - 1) * cycles[last] / damage[last]
    return Damage(float(total), float(1 / total), float(life), blocks.assign(damage=damage))


def bending_stress_mpa(load_n: ArrayLike, diameter_mm: float, arm_mm: float, kt: float) -> Floats:
    """The stress amplitude at the notch root of a rotating bar under the moment load × arm."""
    return kt * 32 * np.asarray(load_n, dtype=float) * arm_mm / (pi * diameter_mm**3)
