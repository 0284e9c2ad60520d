"""Each specimen's loading and end, from its table, study.toml and the options."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.growth.model import SAME_STRESS
from replica.mean_stress import same_ratio
from replica.phrases import some
from replica.study import STUDY_FILE, Study
from replica.tables.cells.names import name_key
from replica.tables.outcomes.runout_limits import at_round_limit, unmarked_runouts

_ALWAYS = ("stress_range_mpa", "cycles_to_failure", "runout", "runout_cycles", "load_ratio")
_WHERE_GIVEN = ("stress_max_mpa", "strain_range", "load_range_kn")


def with_study(
    rows: pd.DataFrame, study: Study, options: Mapping[str, Any], name: str, *, copies: bool
) -> pd.DataFrame:
    """Fill in what study.toml and the option `load_ratio` say of the specimens in these rows.

    With `copies`, the rows' own values were copied from study.toml, which may have been corrected since.
    """
    rows = rows.copy()
    listed = {key: study.own(key) for key in rows["specimen"].unique()}
    for column in (*_ALWAYS, *_WHERE_GIVEN):
        stated = rows["specimen"].map({key: getattr(one, column) for key, one in listed.items()}).astype(float)
        if column not in (*_ALWAYS, *rows) and stated.isna().all():
            continue
        own = rows[column] if column in rows else pd.Series(np.nan, index=rows.index)
        if copies and column == "load_ratio" and study.load_ratio is not None:
            own = own * np.nan
        if (differ := (own - stated).abs() > 1e-6 * own.abs()).any() and not copies and column != "runout":
            which = some(rows["specimen"][differ])
            warn(f"{name}: {column} of specimen {which} differs from {STUDY_FILE}. The table's value is used.")
        first, second = (stated, own) if copies else (own, stated)
        rows[column] = np.fmax(own, stated) if column == "runout" and not copies else first.fillna(second)
    if copies:
        failed = rows["specimen"].map({key: one.cycles_to_failure is not None for key, one in listed.items()})
        rows["runout"] = rows["runout"].mask(failed & (rows["runout"] == 1))
    # Where specimens have ratios of their own, the option picks among them.
    ratio = options.get("load_ratio") if rows["load_ratio"].isna().all() else None
    if (ratio := ratio if study.load_ratio is None else study.load_ratio) is not None:
        rows["load_ratio"] = rows["load_ratio"].fillna(ratio)
    if "stress_max_mpa" in rows:
        from_peak = rows["stress_max_mpa"] * (1 - rows["load_ratio"])
        rows["stress_range_mpa"] = rows["stress_range_mpa"].fillna(from_peak.where(from_peak > 0))
    if (groups := rows["specimen"].map({key: one.group or np.nan for key, one in listed.items()})).notna().any():
        by_column = options.get("by") and "group" in rows
        rows["group"] = rows["group"] if by_column else groups.fillna(rows.get("group", ""))
    return rows.assign(load_ratio=ratio_levels(rows["load_ratio"]))


def unlisted(rows: pd.DataFrame, study: Study, name: str) -> list[str]:
    """The specimens whose tests study.toml describes, and that have no row."""
    present = set(map(name_key, rows["specimen"].unique()))
    absent = {key: study.own(key) for key in study.specimens if name_key(key) not in present}
    undescribed = {_loosely(key): key for key in present - set(map(name_key, study.specimens))}
    for key in absent:
        if alike := undescribed.get(_loosely(key)):
            warn(
                f"{name}: the table has “{alike}”, but {STUDY_FILE} has “{key}”. If they are one specimen, use one "
                "spelling."
            )
    return [key for key, one in absent.items() if one.cycles_to_failure or one.runout_cycles]


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]|(?<![\d.])0+(?=\d)", "", name_key(name).casefold())


def ratio_levels(ratios: pd.Series) -> pd.Series:
    """Load ratios, with those that are nearly the same made the commonest of them."""
    levels: dict[float, float] = {}
    for ratio in ratios.value_counts().index:
        alike = (level for level in levels.values() if same_ratio(ratio, level))
        levels[ratio] = next(alike, ratio)
    return ratios.map(levels).astype(float)


def with_runouts(rows: pd.DataFrame, limit_cycles: float | None, name: str, *, running: bool = False) -> pd.DataFrame:
    """Decide for each specimen whether it ran out. Then it has `runout_cycles`, and no `cycles_to_failure`.

    With `running`, a specimen whose end is not stated is still being tested, however long it has lasted.
    """
    groups = rows.groupby("specimen", sort=False)
    each = groups[["runout", "runout_cycles", "cycles_to_failure", "cycles", "length_um", "stress_range_mpa"]].max()
    life, runout = each["cycles_to_failure"], each["runout"] == 1
    end = each["runout_cycles"].where(runout).fillna(life).fillna(each["cycles"])
    if limit_cycles:
        runout |= (end >= limit_cycles) & (each["runout"] != 0)
        end = end.mask(runout & life.isna() & each["runout_cycles"].isna() & ~(end >= limit_cycles), limit_cycles)
    elif (found := _unmarked(each, end, name) & (life.notna() | (not running))).any():
        runout |= found
        warn(
            f"{name}: specimen {some(each.index[found])} is taken as a run-out, because it lasted "
            f"{end[found].min():.0f} cycles without a long crack. If it failed, mark that in a column runout, or write "
            f"runout = false in {STUDY_FILE}."
        )
    ran_out = rows["specimen"].map(runout).astype(bool)
    return rows.assign(
        cycles_to_failure=rows["cycles_to_failure"].mask(ran_out),
        runout=ran_out,
        runout_cycles=rows["specimen"].map(end.where(runout)),
    )


def _unmarked(each: pd.DataFrame, end: pd.Series, name: str) -> pd.Series:
    """Specimens of which nothing is said, that stopped at a limit or outlived every failure, with a short crack."""
    life, unsaid = each["cycles_to_failure"], each["runout"].isna()
    at_limit = unmarked_runouts(
        end.where(life.notna() | (each["runout"] == 1)).to_numpy(), each["stress_range_mpa"].to_numpy()
    )
    # A replica taken at the very count of a supposed failure shows a specimen that was still whole.
    whole = each["cycles"] >= 0.999 * life
    stopped = at_limit | (life.isna() & (at_round_limit(end.to_numpy()) | (end > life[~at_limit].max())))
    others = ~stopped & (each["runout"] != 1)
    typical_um = each["length_um"][others].median()
    short = ~(each["length_um"] >= typical_um * np.where(whole & at_limit, 0.8, 0.5)) & pd.notna(typical_um)
    short |= each["length_um"].isna()
    stopped |= whole & (life > 1.5 * life[others & ~short].max())
    if (kept := at_limit & unsaid & ~short).any():
        warn(
            f"{name}: specimen {some(each.index[kept])} ended at a round cycle count, but its crack is long, so it is "
            "taken as a failure. If it is a run-out, give --runout-cycles, or mark it in a column runout."
        )
    return stopped & short & unsaid


def specimens_in(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each specimen, by name. A life spent under several loadings is the life under none."""
    groups = rows.groupby("specimen", sort=False)
    found = groups[list(_ALWAYS)].max()
    lowest = groups[["stress_range_mpa", "load_ratio"]].min()
    changes = (found["stress_range_mpa"] > (1 + SAME_STRESS) * lowest["stress_range_mpa"]) | (
        found["load_ratio"] > lowest["load_ratio"]
    )
    found["changing"] = changes
    found.loc[changes, ["cycles_to_failure", "runout_cycles"]] = np.nan
    found["group"] = groups["group"].first().fillna("") if "group" in rows else ""
    return found


def at_load_ratio(frame: pd.DataFrame, load_ratio: float, name: str) -> pd.DataFrame:
    """The rows of the specimens that were tested at a load ratio."""
    picked = same_ratio(frame["load_ratio"], load_ratio)
    if not picked.any():
        ratios = ratios_named(frame["load_ratio"])
        raise ReplicaError(f"{name}: no specimen has a load ratio of {load_ratio:g}. Its ratios are {ratios}.")
    if frame["load_ratio"].isna().any():
        warn(f"{name}: specimens whose load ratio is not known are left out.")
    return frame[picked]


def ratios_named(ratios: Iterable[float]) -> str:
    """Load ratios for a message."""
    return some("unknown" if np.isnan(ratio) else f"{ratio:g}" for ratio in ratios)
