"""Cumulative damage under blocks of load, and two-step tests, from files and to files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.blocks import read_blocks
from replica.analysis.conditions import output_path
from replica.analysis.group_choice import one_group
from replica.analysis.stress_life import Curves, curves_by_group
from replica.endurance.cumulative_damage import Damage, bending_stress_mpa, block_lives, miner
from replica.endurance.two_step import Initiation, two_step
from replica.errors import ReplicaError, warn
from replica.mean_stress import chosen_rule, ratio_of_tests
from replica.options.endurance import DAMAGE, NOTCH, TWO_STEP
from replica.options.keywords import takes
from replica.options.loading import MEAN_STRESS
from replica.options.tables import TABLE
from replica.results.storage.ledger import staged
from replica.tables.files.reader import TableSource, read_table
from replica.tables.files.writers import write_csv
from replica.tables.table import Table

TWO_STEP_FILES = ("initiation.csv", "initiation_laws.csv", "initiation_shifts.csv")


@takes(DAMAGE)
def damage(
    blocks: TableSource,
    *,
    curve: Curves | None,
    group: str | None,
    probability: float,
    limit_amplitude_mpa: float | None,
    **options: Any,
) -> Damage:
    """Miner's sum for blocks of a stress range or amplitude and `cycles`.

    Lives come from `curve` (see `load_sn`) at a `probability` of failure, or from the blocks' own `cycles_to_failure`.
    `curve` may also be the curves of several load ratios, from `sn_groups` or in a folder.
    """
    steps = read_blocks(blocks, open_ended=False, **TABLE.among(options))
    amplitude = steps.pop("stress_range_mpa") / 2
    steps.insert(0, "stress_amplitude_mpa", amplitude)
    if (curve is None) != ("cycles_to_failure" in steps):
        raise ReplicaError("Give either an S-N curve (--curve) or a column cycles_to_failure, but not both.")
    if curve is None:
        if probability != 0.5 or group or MEAN_STRESS.among(options):
            raise ReplicaError("A probability of failure, a group or a mean-stress rule needs an S-N curve (--curve).")
        steps["cycles_to_failure"] = steps["cycles_to_failure"].mask(amplitude < (limit_amplitude_mpa or 0), np.inf)
        return miner(steps)
    curves = one_group(curves_by_group(curve), group, "an S-N curve")
    curves = [replace(one, load_ratio=ratio_of_tests(one.load_ratio, options)) for one in curves]
    ratios = steps.reindex(columns=["load_ratio"])["load_ratio"].to_numpy(float)
    lives = block_lives(curves, amplitude.to_numpy(), ratios, chosen_rule(options), probability, limit_amplitude_mpa)
    for doubt in lives.doubts:
        warn(doubt)
    if not np.array_equal(lives.amplitudes_mpa, amplitude):
        steps["equivalent_amplitude_mpa"] = lives.amplitudes_mpa
    found = replace(miner(steps.assign(cycles_to_failure=lives.cycles)), warnings=tuple(lives.doubts))
    if not found.damage:
        return found
    equivalent = curves[0].straight.strength_mpa(steps["cycles"].sum() / found.damage, probability)
    on_the_line = float((steps["cycles"] / lives.without_limit).sum())
    return replace(
        found,
        equivalent_amplitude_mpa=float(equivalent) if len(curves) == 1 else None,
        damage_without_limit=on_the_line if (lives.cycles > lives.without_limit).any() else None,
    )


@takes(NOTCH)
def notch_stress(load_n: float, *, diameter_mm: float, arm_mm: float, kt: float) -> float:
    """The stress amplitude (MPa) at the notch root in rotating bending, under the moment `load_n` × `arm_mm`."""
    return float(bending_stress_mpa(load_n, diameter_mm, arm_mm, kt))


@takes(TWO_STEP)
def initiation(table: TableSource, *, out: Path | str | None = None, order: str | None, **options: Any) -> Initiation:
    """Whether two-step tests show an initiation phase and, if so, its share of life and the shifts between series.

    The table has `cycles_at_low`, `life_at_low`, `cycles_at_high` and `life_at_high`, and may have `series`,
    `low_load_n` and `high_load_n`. Tests that began at the high load give only their sums of life fractions.
    With `out`, the result's three tables are written there.
    """
    cells = read_table(table, **options)
    counts = ("cycles_at_low", "life_at_low", "cycles_at_high", "life_at_high")
    cells.check_roles("series", "order", "low_load_n", "high_load_n", *counts)
    names = cells.find("series")
    tests = pd.DataFrame({"series": [name or "1" for name in cells.labels(names)] if names else ["1"] * len(cells)})
    for role in ("low_load_n", "high_load_n", *counts):
        if header := cells.require(role) if role in counts else cells.find(role, role.removesuffix("_n")):
            tests[role] = cells.cycles(header) if role in counts else cells.numbers(header)
            cells.refuse(~(tests[role].to_numpy() > 0), header, "is not a number above 0")
    cells.refuse(
        (tests["life_at_low"] <= tests["life_at_high"]).to_numpy(),
        cells.require("life_at_low"),
        "is not longer than the life at the high load. Check whether the two loads are swapped",
    )
    tests["order"] = order or _orders(cells, tests)
    cells.account.close("test", len(tests))
    result = two_step(tests)
    for doubt in result.warnings:
        warn(f"{cells.name}: {doubt}")
    if out is not None:
        with staged(Path(out)) as scratch:
            for frame, name in zip((result.tests, result.series, result.shifts), TWO_STEP_FILES, strict=True):
                write_csv(frame, scratch / output_path(out, name, table).name)
    return result


def _orders(cells: Table, tests: pd.DataFrame) -> list[str] | str:
    """Which load came first in each test. Unless a column says, that is the low one.

    But where the high load stands first and the life fractions add up to less than 1, as they do after it, it is that.
    """
    if header := cells.find("order", "sequence|first load"):
        orders = pd.Series(cells.text(header)).str.lower().str[:1].map({"l": "low-high", "h": "high-low"})
        cells.refuse(orders.isna().to_numpy(), header, "is neither low-high nor high-low")
        return orders.tolist()
    low, high = (cells.headers.index(cells.require(f"cycles_at_{load}")) for load in ("low", "high"))
    sums = tests["cycles_at_low"] / tests["life_at_low"] + tests["cycles_at_high"] / tests["life_at_high"]
    if low < high:
        return "low-high"
    order, other = ("high-low", "low-high") if sums.mean() < 1 else ("low-high", "high-low")
    warn(
        f"{cells.name}: Replica assumes the order {order}, since no column gives it. If that is wrong, give --order "
        f"{other}."
    )
    return order
