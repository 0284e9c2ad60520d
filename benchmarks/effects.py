"""How often each analysis reports its effect, in simulated campaigns that lack it and in those that plainly have it.

    python benchmarks/effects.py [--campaigns 200] [--seed 0] [EFFECT ...]

It exits with 1 if any design has over 5% of false alarms, or under 85% found. To add an effect, add a row to EFFECTS.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import replica

MOST_FALSE_ALARMS = 0.05
LEAST_FOUND = 0.85

Design = Callable[[np.random.Generator], pd.DataFrame]


@dataclass(frozen=True)
class Effect:
    """An analysis with default settings, and the designs of campaign that it is tried on, by name."""

    found: Callable[[pd.DataFrame], float]  # whether it reports the effect, or in what share of the cracks
    without: dict[str, Design]
    plain: dict[str, Design]


def sn_tests(
    rng: np.random.Generator,
    stresses: list[float],
    each: int,
    scatter: float,
    *,
    limit_mpa: float = 0,
    limit_scatter: float = 0.02,
    widening: float = 1,
) -> pd.DataFrame:
    """Lives of 1e7 (200 / σa)^8, stopped at 1e7. Their scatter is `widening` times as large at the lowest stress."""
    stress = np.repeat(np.array(stresses, dtype=float), each)
    spread = scatter * np.interp(stress, [stress.min(), stress.max()], [widening, 1])
    cycles = 1e7 * (200 / stress) ** 8 * 10 ** rng.normal(0, spread)
    runout = (cycles > 1e7) | (stress < limit_mpa * 10 ** rng.normal(0, limit_scatter, len(stress)))
    return pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": np.where(runout, 1e7, cycles), "runout": runout})


def sn_design(stresses: list[float], each: int, scatter: float, **more: float) -> Design:
    return partial(sn_tests, stresses=stresses, each=each, scatter=scatter, **more)


def has_a_limit(tests: pd.DataFrame) -> bool:
    return replica.sn(tests).limit is not None


def two_step_tests(
    rng: np.random.Generator, count: int, scatter: float, changes: list[float], share: float, *, common: bool
) -> pd.DataFrame:
    """Tests that change load at these shares of the usual life. Those that break sooner are replaced.

    The scatter is `common` to both loads, as of a strong or weak specimen, or else is that of the second step alone.
    """
    x, strength = np.resize(changes, 20 * count), 10 ** rng.normal(0, scatter, 20 * count)
    y = (
        np.minimum((strength - x) / (1 - share), strength)
        if common
        else strength * np.minimum((1 - x) / (1 - share), 1)
    )
    life = np.resize([3e5, 3e5, 4e5, 4e5, 5e5], len(x))
    tests = pd.DataFrame(
        {"cycles_at_low": x * life, "life_at_low": life, "cycles_at_high": 1e5 * y, "life_at_high": 1e5}
    )
    return tests[y > 0].head(count)


def two_step_design(count: int, scatter: float, changes: list[float], share: float, *, common: bool = True) -> Design:
    return partial(two_step_tests, count=count, scatter=scatter, changes=changes, share=share, common=common)


def has_two_step_initiation(tests: pd.DataFrame) -> bool:
    return bool(replica.initiation(tests).series["shows_initiation"].any())


EFFECTS = {
    "fatigue-limit": Effect(
        has_a_limit,
        without={
            "18 tests at 6 levels": sn_design([300, 260, 230, 215, 200, 185], 3, 0.2),
            "6 tests, one a level": sn_design([340, 300, 260, 230, 205, 190], 1, 0.15),
            "10 tests, a gap above the run-outs": sn_design([360, 320, 280, 250, 195], 2, 0.1),
            "35 tests, most near the run-outs": sn_design([320, 260, 220, 210, 200, 190, 180], 5, 0.3),
            "24 tests, scatter half as wide again at low stress": sn_design(
                [320, 280, 240, 215, 200, 185], 4, 0.15, widening=1.5
            ),
        },
        plain={
            "21 tests at 7 levels": sn_design([420, 380, 340, 300, 290, 280, 265], 3, 0.15, limit_mpa=285),
            "10 tests, a gap above the run-outs": sn_design([440, 400, 360, 320, 255], 2, 0.1, limit_mpa=285),
            "35 tests, wide scatter": sn_design(
                [460, 400, 350, 320, 300, 285, 270], 5, 0.25, limit_mpa=300, limit_scatter=0.03
            ),
        },
    ),
    "two-step-initiation": Effect(
        has_two_step_initiation,
        without={
            "6 tests, changed at half life": two_step_design(6, 0.1, [0.5], 0),
            "3 tests": two_step_design(3, 0.1, [0.3, 0.5, 0.7], 0),
            "12 tests, some break before the change": two_step_design(12, 0.15, [0.4, 0.6, 0.8], 0),
            "24 tests, wide scatter": two_step_design(24, 0.2, [0.25, 0.5, 0.75], 0),
            "12 tests, scatter in the second step": two_step_design(12, 0.15, [0.3, 0.5, 0.7], 0, common=False),
        },
        plain={
            "12 tests, half of life": two_step_design(12, 0.08, [0.5, 0.6, 0.7], 0.5),
            "6 tests, 60% of life": two_step_design(6, 0.05, [0.6, 0.7], 0.6),
            "8 tests, scatter in the second step": two_step_design(8, 0.1, [0.5, 0.7], 0.4, common=False),
        },
    ),
}


def share_found(effect: Effect, design: Design, campaigns: int, seed: int) -> float:
    """A campaign that the analysis refuses counts as one in which nothing was found."""
    total = 0.0
    for number in range(campaigns):
        try:
            total += effect.found(design(np.random.default_rng([seed, number])))
        except replica.ReplicaError:
            continue
    return total / campaigns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("effects", nargs="*", metavar="EFFECT", help=", ".join(EFFECTS))
    parser.add_argument("--campaigns", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    missed = False
    for name in arguments.effects or EFFECTS:
        effect = EFFECTS[name]
        print(name)
        for present, designs in ((False, effect.without), (True, effect.plain)):
            for label, design in designs.items():
                share = share_found(effect, design, arguments.campaigns, arguments.seed)
                good = share >= LEAST_FOUND if present else share <= MOST_FALSE_ALARMS
                missed |= not good
                print(
                    f"  {'found' if present else 'false alarms':12} {share:6.1%}  {label}{'' if good else '  MISSED'}"
                )
    sys.exit(missed)


if __name__ == "__main__":
    main()
