"""How often each analysis reports its effect, in simulated campaigns that lack it and in those that plainly have it.

    python benchmarks/effects.py [--campaigns 200] [--seed 0] [EFFECT ...]

It exits with 1 if any design has over 5% of false alarms, or under 85% found. To add an effect, add a row to EFFECTS.
"""

import argparse
import itertools
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import replica
from replica.analysis.crack_population import pool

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


def cracks(
    rng: np.random.Generator,
    course: Callable[[np.ndarray], np.ndarray],
    count: int,
    readings: int,
    *,
    noise_um: float = 0,
    noise: float = 0,
    step_um: float = 0,
    seen_um: float = 0,
    crack_free: bool = True,
) -> pd.DataFrame:
    """Specimens that failed, at three stresses. `course` gives the length at shares of the life.

    Readings have errors of `noise_um` and of the share `noise`, are rounded to `step_um`, and are 0 under `seen_um`.
    Without `crack_free`, replicas that show no crack are not in the table.
    """
    tables = []
    for number in range(count):
        stress = 400 + 50 * (number % 3)
        life, shares = 2e5 * (400 / stress) ** 4 * rng.lognormal(0, 0.2), np.arange(readings) / readings
        true = course(shares)
        read = true * (1 + noise * rng.normal(size=readings)) + noise_um * rng.normal(size=readings)
        read = np.where(true > seen_um, np.round(read / step_um) * step_um if step_um else read, 0).clip(0)
        test = {"specimen": f"S{number}", "stress_range_mpa": stress, "cycles_to_failure": round(life)}
        table = pd.DataFrame({**test, "cycles": np.round(life * shares), "length_um": read})
        tables.append(table if crack_free else table[(read > 0) & (shares > 0)])
    return pd.concat(tables, ignore_index=True)


def design(course: Callable[[np.ndarray], np.ndarray], count: int, readings: int, **errors: float) -> Design:
    return partial(cracks, course=course, count=count, readings=readings, **errors)


def exponential(shares: np.ndarray) -> np.ndarray:
    return 10 * 200**shares


def steady(shares: np.ndarray) -> np.ndarray:
    return 400 * shares


def paris(shares: np.ndarray, start_um: float = 20) -> np.ndarray:
    return (start_um**-0.5 - shares * (start_um**-0.5 - 6000**-0.5)) ** -2


def held_at_a_barrier(shares: np.ndarray) -> np.ndarray:
    """Toward 50 µm for 60% of the life, and then freely."""
    return np.where(shares < 0.6, 50 - 45 * np.exp(-8 * shares), 49.6 * 40 ** ((shares - 0.6) / 0.4))


def after_a_wait(share: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda shares: np.where(shares < share, 0, 20 * 100 ** ((shares - share) / (1 - share)))


def share_with_a_barrier(table: pd.DataFrame) -> float:
    return len(replica.barriers(table)) / table["specimen"].nunique()


def has_initiation(table: pd.DataFrame) -> bool:
    return "initiation" in replica.predict(replica.fit(table, resamples=50), stress_range_mpa=450).phases


def run_outs(
    rng: np.random.Generator, course: Callable[[np.ndarray], np.ndarray], readings: int, **errors: float
) -> pd.DataFrame:
    """Six specimens that failed by the Paris law, and three at a lower stress that were stopped after `course`."""
    failed = cracks(rng, partial(paris, start_um=200), 6, readings, **errors)
    stopped = cracks(rng, course, 3, readings, **errors).assign(stress_range_mpa=330, runout="yes")
    stopped = stopped.assign(
        specimen="R" + stopped["specimen"], cycles=np.tile(np.arange(readings), 3) * 4e5 / readings
    )
    return pd.concat([failed.assign(runout="no"), stopped.assign(cycles_to_failure=4e5)], ignore_index=True)


def share_arrested(table: pd.DataFrame) -> float:
    return len(replica.fit(table, law="paris", resamples=50).arrests) / 3


def fields(
    rng: np.random.Generator,
    per_mm2: list[float],
    each: int = 1,
    *,
    modes_deg: tuple[float, ...] = (),
    median_um: float = 60,
    patchiness: float = 0,
) -> pd.DataFrame:
    """The cracks that `each` new field of 1 by 0.5 mm shows on each replica, and a row without one for each field.

    They lie at random, or about some directions. `patchiness` is how much the fields' densities differ, in logarithms.
    """
    size_um, margin_um, tables = np.array([1000, 500]), 1000, []
    for (replica_number, density), field in itertools.product(enumerate(per_mm2, 1), range(each)):
        count = rng.poisson(density * rng.lognormal(0, patchiness) * np.prod(size_um + 2 * margin_um) / 1e6)
        angles = (rng.choice(modes_deg, count) + rng.normal(0, 12, count)) if modes_deg else rng.uniform(0, 180, count)
        lengths, middles = (
            rng.lognormal(np.log(median_um), 0.6, count),
            rng.uniform(-margin_um, size_um + margin_um, (count, 2)),
        )
        reach = np.abs([np.sin(np.radians(angles)), np.cos(np.radians(angles))]).T * lengths[:, None] / 2
        room = np.minimum(middles, size_um - middles)
        table = pd.DataFrame({"tip_to_tip_um": lengths, "angle_deg": angles % 180})
        table["flags"] = np.where((room > reach).all(axis=1), "", "leaves the field")
        image = {"specimen": "S", "field": f"F{field}", "cycles": 10_000 * replica_number, "file": "", "area_mm2": 0.5}
        image |= {"frame": "", "shape": 0.5, "um_per_px": 0.0, "load_axis_deg": 90, "detection_limit_um": 20}
        seen = table[(room > -reach).all(axis=1)]
        tables.append(seen.reindex([-1, *seen.index]).assign(**image))
    return pd.concat(tables, ignore_index=True)


def pooled(table: pd.DataFrame) -> pd.Series:
    """The last replica's row of population_pooled.csv."""
    images = table[table["tip_to_tip_um"].isna()].dropna(axis="columns")
    return pool(table.dropna(), images, None)[0].iloc[-1]


def stepped_cracks(
    rng: np.random.Generator,
    constant: int,
    stepped: int,
    *,
    readings: int = 14,
    noise: float = 0.02,
    roughness: float = 0.0,
    slowed_to: float = 1.0,
    between_replicas: bool = False,
) -> pd.DataFrame:
    """Cracks of da/dN ∝ Δσ^5 a, whose speeds scatter by 15%, and between intervals by `roughness`.

    The `stepped` go from 550 to 450 MPa and back in turn. After a drop, two intervals have `slowed_to` times the rate.
    `between_replicas` leaves out the length at each step.
    """
    tables, step = [], readings // 2
    for number in range(constant + stepped):
        first, second = (450 + 50 * (number % 3),) * 2 if number < constant else [(550, 450), (450, 550)][number % 2]
        stress = np.where(np.arange(readings) <= step, first, second)
        rate = 6e-5 * (stress / 500) ** 5
        counts = np.round(5 / readings / rate) * (np.arange(readings) > 0)
        speed = rng.lognormal(0, 0.15) * rng.lognormal(0, roughness, readings)
        speed[step + 1 : step + 3] *= slowed_to if second < first else 1
        lengths = 20 * np.exp(np.cumsum(counts * rate * speed)) * rng.lognormal(0, noise, readings)
        if between_replicas and first != second:
            lengths[step] = np.nan
        columns = {"stress_range_mpa": stress, "cycles": np.cumsum(counts), "length_um": lengths}
        tables.append(pd.DataFrame({"specimen": f"S{number}", **columns}))
    return pd.concat(tables, ignore_index=True)


def step_design(constant: int, stepped: int, **more: float) -> Design:
    return partial(stepped_cracks, constant=constant, stepped=stepped, **more)


def step_effects(table: pd.DataFrame) -> set[str]:
    return set(replica.fit(table, resamples=50).steps["effect"]) - {"none"}


def two_groups(rng: np.random.Generator, one: Design, other: Design, slower: float = 1) -> pd.DataFrame:
    """The second group's cracks take `slower` times the cycles."""
    first, second = one(rng), other(rng)
    second = second.assign(specimen="B" + second["specimen"], **second.filter(like="cycles") * slower)
    return pd.concat([first.assign(group="A"), second.assign(group="B")], ignore_index=True)


def group_design(count: int, other_count: int, slower: float = 1, course: Callable = exponential) -> Design:
    one, other = (design(course, specimens, 12, noise=0.03) for specimens in (count, other_count))
    return partial(two_groups, one=one, other=other, slower=slower)


def rate_tables(rng: np.random.Generator, specimens: int, between: float, faster: float = 1) -> pd.DataFrame:
    """Two groups of tests of da/dN, with ten points each that scatter by 15% about a specimen's own line."""
    delta_k = np.geomspace(8, 35, 10)
    tables = []
    for number in range(2 * specimens):
        c = 1e-11 * rng.lognormal(0, between) * (faster if number % 2 else 1)
        points = {"ΔK (MPa√m)": delta_k, "da/dN (m/cycle)": c * delta_k**3 * rng.lognormal(0, 0.15, 10)}
        tables.append(pd.DataFrame({"specimen": f"S{number}", "group": "AB"[number % 2], **points}))
    return pd.concat(tables, ignore_index=True)


def groups_differ(table: pd.DataFrame) -> bool:
    return bool(replica.fit(table, resamples=200).comparisons["differ"].any())


EFFECTS = {
    "load-step": Effect(
        lambda table: bool(step_effects(table)),
        without={
            "6 ordinary and 2 two-step tests": step_design(6, 2),
            "6 and 6, speeds that vary by 20%": step_design(6, 6, roughness=0.2),
            "8 two-step tests alone, steps between replicas": step_design(0, 8, roughness=0.1, between_replicas=True),
            "one two-step test": step_design(0, 1, roughness=0.1),
            "3 and 4, 40 readings with errors of 5%": step_design(3, 4, readings=40, noise=0.05),
        },
        plain={},
    ),
    "retardation": Effect(
        lambda table: "retarded" in step_effects(table),
        without={},
        plain={
            "6 ordinary and 2 two-step tests, slowed to 30%": step_design(6, 2, slowed_to=0.3),
            "8 two-step tests alone, slowed to 30%": step_design(0, 8, slowed_to=0.3, roughness=0.1),
        },
    ),
    "difference-of-groups": Effect(
        groups_differ,
        without={
            "6 and 6 specimens": group_design(6, 6),
            "3 and 9 specimens": group_design(3, 9),
            "12 and 12 Paris cracks": group_design(12, 12, course=partial(paris, start_um=1000)),
            "a table of da/dN for each": partial(rate_tables, specimens=1, between=0),
            "3 tables of da/dN for each, which scatter by 20%": partial(rate_tables, specimens=3, between=0.2),
        },
        plain={
            "6 and 6 specimens, twice the life": group_design(6, 6, 2),
            "a table of da/dN for each, 1.5 times the rate": partial(rate_tables, specimens=1, between=0, faster=1.5),
        },
    ),
    "preferred-angle": Effect(
        lambda table: pd.notna(pooled(table).get("preferred_angle_deg")),
        without={
            "15 cracks at random": partial(fields, per_mm2=[36]),
            "300 cracks at random": partial(fields, per_mm2=[600]),
            "long cracks at random, in 8 narrow fields": partial(fields, per_mm2=[200], each=8, median_um=200),
        },
        plain={
            "20 cracks across the load": partial(fields, per_mm2=[50], modes_deg=(90,)),
            "40 cracks on both diagonals": partial(fields, per_mm2=[100], modes_deg=(45, 135)),
        },
    ),
    "second-angle": Effect(
        lambda table: pd.notna(pooled(table).get("second_angle_deg")),
        without={"300 cracks across the load": partial(fields, per_mm2=[600], modes_deg=(90,))},
        plain={"100 cracks along and across the load": partial(fields, per_mm2=[250], modes_deg=(0, 90))},
    ),
    "density-trend": Effect(
        lambda table: pooled(table)["density_trend"] != "none",
        without={
            "2 replicas of 100 cracks": partial(fields, per_mm2=[200] * 2),
            "8 replicas of 10 cracks": partial(fields, per_mm2=[20] * 8),
            "4 replicas of 4 fields that differ by 40%": partial(fields, per_mm2=[100] * 4, each=4, patchiness=0.4),
            "5 replicas of 1 field, which differs by 40%": partial(fields, per_mm2=[200] * 5, patchiness=0.4),
        },
        plain={
            "2 replicas, from 100 to 200 cracks": partial(fields, per_mm2=[200, 400]),
            "5 replicas, from 5 to 45 cracks": partial(fields, per_mm2=[10, 30, 50, 70, 90]),
        },
    ),
    "barrier": Effect(
        lambda table: len(replica.barriers(table)) > 0,
        without={
            "20 exponential cracks, errors of 1 µm": design(exponential, 20, 40, noise_um=1),
            "6 steady cracks, errors of 3 µm": design(steady, 6, 30, noise_um=3),
            "18 Paris cracks, unseen under 50 µm": design(paris, 18, 40, noise=0.03, seen_um=50),
            "40 steady cracks, read to the nearest 6 µm": design(steady, 40, 60, noise_um=4, step_um=6),
            "3 cracks of 10 readings, errors of 5%": design(exponential, 3, 10, noise=0.05),
        },
        plain={
            "6 cracks of 30 readings, errors of 1 µm": design(held_at_a_barrier, 6, 30, noise_um=1),
            "3 cracks of 15 readings, errors of 2%": design(held_at_a_barrier, 3, 15, noise=0.02),
        },
    ),
    "barrier-of-each-crack": Effect(
        share_with_a_barrier,
        without={},
        plain={"12 cracks of 20 readings, errors of 1 µm": design(held_at_a_barrier, 12, 20, noise_um=1)},
    ),
    "arrest": Effect(
        lambda table: share_arrested(table) > 0,
        without={
            "3 run-outs that speed up": partial(run_outs, course=lambda s: paris(0.8 * s, 200), readings=8, noise=0.02),
            "3 steady run-outs, errors of 10 µm": partial(
                run_outs, course=lambda s: 200 + 600 * s, readings=15, noise_um=10
            ),
        },
        plain={},
    ),
    "arrest-of-each-crack": Effect(
        share_arrested,
        without={},
        plain={
            "3 cracks that stop at 300 µm": partial(
                run_outs, course=lambda s: 300 - 200 * np.exp(-8 * s), readings=12, noise=0.02
            ),
            "3 cracks that never grow": partial(run_outs, course=lambda s: 200 + 0 * s, readings=12, noise_um=2),
        },
    ),
    "initiation": Effect(
        has_initiation,
        without={
            "6 pre-cracks, first read at 10% of life": design(
                partial(paris, start_um=1000), 6, 10, noise=0.01, crack_free=False
            ),
            "6 steady cracks from 0 cycles, unseen under 60 µm": design(steady, 6, 20, noise=0.02, seen_um=60),
            "6 Paris cracks from 20 µm, unseen under 40 µm": design(paris, 6, 30, noise=0.02, seen_um=40),
            "3 steady cracks, seen from the second replica": design(steady, 3, 12, noise_um=2),
        },
        plain={
            "6 specimens, half of life": design(after_a_wait(0.5), 6, 20, noise=0.02),
            "3 specimens, 70% of life": design(after_a_wait(0.7), 3, 20, noise_um=1),
            "9 specimens, 30% of life": design(after_a_wait(0.3), 9, 20, noise=0.02),
        },
    ),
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
