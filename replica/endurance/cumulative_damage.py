"""Cumulative damage: Miner's sum, and the stress at a notch."""

from dataclasses import dataclass
from math import inf, pi

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replica.endurance.basquin import Floats


@dataclass(frozen=True)
class Damage:
    """Miner's sum for one pass through a programme of blocks."""

    damage: float
    passes: float  # to a sum of 1
    cycles_to_failure: float  # going through the blocks in order, again and again
    equivalent_amplitude_mpa: float | None  # the constant amplitude that does the same damage in as many cycles
    blocks: pd.DataFrame  # stress_amplitude_mpa, cycles, cycles_to_failure, damage
    # Once larger cycles have started a crack, those below the fatigue limit can do damage too. This sum counts them
    # on the sloping line, so the truth lies between the two. It is None unless blocks lie on both sides of the limit.
    damage_without_limit: float | None = None


def miner(blocks: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Blocks of `cycles` and `cycles_to_failure` with the `damage` of each, and the cycles to a sum of 1."""
    cycles = blocks["cycles"].to_numpy()
    damage = cycles / blocks["cycles_to_failure"].to_numpy()
    if not (total := damage.sum()):
        return blocks.assign(damage=damage), inf
    passes = np.ceil(1 / total - 1e-12) - 1
    sums = passes * total + np.cumsum(damage)
    last = min(int(np.searchsorted(sums, 1 - 1e-12)), int(np.flatnonzero(damage)[-1]))
    life = passes * cycles.sum() + cycles[: last + 1].sum() - (sums[last] - 1) * cycles[last] / damage[last]
    return blocks.assign(damage=damage), float(life)


def bending_stress_mpa(load_n: ArrayLike, diameter_mm: float, arm_mm: float, kt: float) -> Floats:
    """The stress amplitude at the notch root of a rotating bar under the moment load × arm."""
    return kt * 32 * np.asarray(load_n, dtype=float) * arm_mm / (pi * diameter_mm**3)
