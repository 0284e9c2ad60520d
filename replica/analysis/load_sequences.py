"""Cumulative damage under blocks of load, and two-step tests, from files and to files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.blocks import read_blocks
from replica.analysis.conditions import output_path
from replica.analysis.specimens import SAME_RATIO, ratios_named
from replica.analysis.stress_life import load_sn
from replica.endurance.basquin import SNCurve
from replica.endurance.cumulative_damage import Damage, bending_stress_mpa, miner
from replica.endurance.two_step import Initiation, two_step
from replica.errors import ReplicaError, warn
from replica.options.endurance import DAMAGE, NOTCH
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.results.storage.ledger import staged
from replica.tables.files.reader import TableSource, read_table
from replica.tables.files.writers import write_csv

TWO_STEP_FILES = ("initiation.csv", "initiation_laws.csv", "initiation_shifts.csv")


@takes(DAMAGE)
def damage(
    blocks: TableSource,
    *,
    curve: SNCurve | tuple[float, float] | Path | str | None,
    probability: float,
    limit_amplitude_mpa: float | None,
    **options: Any,
) -> Damage:
    """Miner's sum for blocks of a stress range or amplitude and `cycles`.

    Lives come from `curve` (see `load_sn`) at a `probability` of failure, or from the blocks' own `cycles_to_failure`.
    """
    steps = read_blocks(blocks, open_ended=False, **options)
    amplitude = steps.pop("stress_range_mpa") / 2
    steps.insert(0, "stress_amplitude_mpa", amplitude)
    if (curve is None) != ("cycles_to_failure" in steps):
        raise ReplicaError("Give the lives one way: by an S-N curve (--curve), or in a column cycles_to_failure.")
    harmless = amplitude < (limit_amplitude_mpa or 0)
    found = None if curve is None else load_sn(curve)
    if found:
        found = found.straight if limit_amplitude_mpa else found
        _require_one_ratio(steps, found)
        steps["cycles_to_failure"] = found.cycles(amplitude, probability)
        for doubt in (*found.warnings, *found.extrapolation(amplitude[~harmless])):
            warn(doubt)
    elif probability != 0.5:
        raise ReplicaError("A probability of failure needs an S-N curve with scatter (--curve).")
    steps, life = miner(steps.assign(cycles_to_failure=steps["cycles_to_failure"].mask(harmless, np.inf)))
    total = float(steps["damage"].sum())
    equivalent = without_limit = None
    if found and total:
        equivalent = float(found.straight.strength_mpa(steps["cycles"].sum() / total, probability))
        if (steps["damage"] == 0).any():
            without_limit = float((steps["cycles"] / found.straight.cycles(amplitude, probability)).sum())
    return Damage(total, 1 / total if total else np.inf, life, equivalent, steps, without_limit)


def _require_one_ratio(blocks: pd.DataFrame, curve: SNCurve) -> None:
    """An S-N curve holds at one load ratio: its own or, if that is not known, the one that all blocks have."""
    if (ratios := blocks.get("load_ratio", pd.Series(dtype=float)).dropna()).empty:
        return
    own = ratios.iloc[0] if curve.load_ratio == "unknown" else curve.load_ratio
    if ((ratios - own).abs() > SAME_RATIO * max(1, abs(own))).any():
        holds = "one load ratio" if curve.load_ratio == "unknown" else f"R = {own:g}"
        raise ReplicaError(
            f"The S-N curve holds at {holds}, but the blocks have R = {ratios_named(ratios)}, and the mean stress "
            "changes the life. Use a curve of their ratio, or give each block's life in a column cycles_to_failure."
        )


@takes(NOTCH)
def notch_stress(load_n: float, *, diameter_mm: float, arm_mm: float, kt: float) -> float:
    """The stress amplitude (MPa) at the notch root in rotating bending, under the moment `load_n` × `arm_mm`."""
    return float(bending_stress_mpa(load_n, diameter_mm, arm_mm, kt))


@takes(TABLE)
def initiation(table: TableSource, *, out: Path | str | None = None, **options: Any) -> Initiation:
    """Whether two-step tests show an initiation phase and, if so, its share of life and the shifts between series.

    The table has `cycles_at_low`, `life_at_low`, `cycles_at_high` and `life_at_high`, and may have `series`,
    `low_load_n` and `high_load_n`. With `out`, the result's three tables are written there.
    """
    cells = read_table(table, **options).without_notes()
    counts = ("cycles_at_low", "life_at_low", "cycles_at_high", "life_at_high")
    cells.check_roles("series", "low_load_n", "high_load_n", *counts)
    if not len(cells):
        raise ReplicaError(f"{cells.name}: has no rows under its headers.")
    names = cells.find("series")
    tests = pd.DataFrame({"series": cells.text(names) if names else ["1"] * len(cells)})
    tests["series"] = tests["series"].mask(tests["series"] == "").ffill().fillna("1")
    for role in ("low_load_n", "high_load_n", *counts):
        if header := cells.require(role) if role in counts else cells.find(role, role.removesuffix("_n")):
            tests[role] = cells.cycles(header) if role in counts else cells.numbers(header)
            cells.refuse(~(tests[role].to_numpy() > 0), header, "is not a number above 0")
    cells.refuse(
        (tests["life_at_low"] <= tests["life_at_high"]).to_numpy(),
        cells.require("life_at_low"),
        "is no longer than the life at the high load. Are the low and the high load swapped?",
    )
    result = two_step(tests)
    for doubt in result.warnings:
        warn(f"{cells.name}: {doubt}")
    if out is not None:
        with staged(Path(out)) as scratch:
            for frame, name in zip((result.tests, result.series, result.shifts), TWO_STEP_FILES, strict=True):
                write_csv(frame, scratch / output_path(out, name, table).name)
    return result
