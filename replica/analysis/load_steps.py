"""Loads that change during a test, from a table's rows or from study.toml, as each specimen's history."""

import numpy as np
import pandas as pd

from replica.analysis.specimens import ratio_levels
from replica.errors import ReplicaError
from replica.growth.load_history import LoadHistory
from replica.growth.model import SAME_STRESS
from replica.phrases import some
from replica.study import STUDY_FILE, Specimen, Study

_SIZES = ["stress_range_mpa", "strain_range", "load_range_kn"]
_LOADS = [*_SIZES, "load_ratio"]
_MOST_STEPS = 200_000  # in one specimen, once its blocks are repeated


def with_steps(rows: pd.DataFrame, study: Study, name: str, *, copies: bool) -> pd.DataFrame:
    """Give the rows the loads of study.toml's steps, and add a row with no length where each load ends.

    With `copies`, the rows' own loads were copied from study.toml.
    """
    stepped = {key: one for key in rows["specimen"].unique() if (one := study.own(key)).steps}
    if not stepped:
        return rows
    if not copies and len(twice := stepped.keys() & set(changing_loads(rows)["specimen"])):
        raise ReplicaError(
            f"{name}: the load of specimen {some(sorted(twice))} changes in this table, and it has steps in "
            f"{STUDY_FILE} too. Keep only one of the two."
        )
    rows = rows.assign(**{column: np.nan for column in _LOADS if column not in rows})
    ends = []
    for key, own in rows[rows["specimen"].isin(stepped)].groupby("specimen", sort=False):
        last = float(own[["cycles", "cycles_to_failure", "runout_cycles"]].max().max())
        loads = _periods(stepped[str(key)], own[_LOADS].iloc[0], last, str(key))
        rows.loc[own.index, _LOADS] = loads[_LOADS].to_numpy()[loads["cycles"].searchsorted(own["cycles"].fillna(0))]
        ends.append(loads.assign(specimen=key, runout=own["runout"].iloc[0]))
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(bool).columns.drop("runout"), "boolean"))
    rows = pd.concat([rows, *ends], ignore_index=True)
    unused = [column for column in _SIZES[1:] if rows[column].isna().all()]
    return rows.assign(load_ratio=ratio_levels(rows["load_ratio"])).drop(columns=unused)


def _periods(specimen: Specimen, first: pd.Series, last_cycles: float, name: str) -> pd.DataFrame:
    """Each load of a specimen, with the `cycles` at which it ends. Blocks are repeated to beyond `last_cycles`."""
    loads, peak = [first.to_dict()], specimen.stress_max_mpa
    for step in specimen.steps:
        given = step.model_dump(include=set(_LOADS), exclude_none=True)
        loads.append(loads[-1] | given)
        if peak := step.stress_max_mpa or (None if step.stress_range_mpa else peak):
            loads[-1]["stress_range_mpa"] = peak * (1 - loads[-1]["load_ratio"])
    table = pd.DataFrame(loads, dtype=float)
    if len(partly := table.columns[table.isna().any() & table.notna().any()]):
        raise ReplicaError(
            f"{STUDY_FILE}: specimen {name} needs a {partly[0]} for its first load and for each step. A maximum stress "
            "also needs a load_ratio."
        )
    ends = np.array([*(step.from_cycles for step in specimen.steps), specimen.repeat_cycles or np.inf])
    if not specimen.repeat_cycles:
        return table.assign(cycles=ends)
    passes = int(np.nan_to_num(last_cycles) // specimen.repeat_cycles) + 1
    if passes * len(ends) > _MOST_STEPS:
        raise ReplicaError(f"{STUDY_FILE}: specimen {name} has over {_MOST_STEPS:,} steps. Check its repeat_cycles.")
    repeated = table.iloc[np.tile(np.arange(len(ends)), passes)]
    return repeated.assign(cycles=(ends + specimen.repeat_cycles * np.arange(passes)[:, None]).ravel())


def changing_loads(rows: pd.DataFrame) -> pd.DataFrame:
    """The `specimen`, `cycles` and loads of the rows of specimens whose load changes, in order of time."""
    loads = rows.loc[rows["cycles"].notna(), ["specimen", "cycles", *(name for name in _LOADS if name in rows)]]
    each = loads.drop(columns="cycles").groupby("specimen")
    least, most = each.min(), each.max()
    changes = (most > least * (1 + SAME_STRESS)).assign(load_ratio=most["load_ratio"] > least["load_ratio"]).any(axis=1)
    return loads[loads["specimen"].isin(changes.index[changes])].sort_values("cycles", kind="stable")


def with_histories(lengths: pd.DataFrame, loads: pd.DataFrame, against: str | None) -> pd.DataFrame:
    """Readings with their specimen's `history` of stress or strain, and the `load_from_cycles` of their own load."""
    strained = "strain_range" in loads and (against == "strain" or lengths["stress_range_mpa"].isna().all())
    column, scale, unit = ("strain_range", 100, "%") if strained else ("stress_range_mpa", 1, "MPa")
    loads = loads.assign(**loads.groupby("specimen")[[column, "load_ratio"]].bfill()).dropna(subset=column)
    counts, values = lengths["cycles"].to_numpy(), lengths[[column, "load_ratio"]].to_numpy(float, copy=True)
    histories, since = np.full(len(lengths), None), np.zeros(len(lengths))
    places = lengths.groupby("specimen").indices
    for name, own in loads[loads["specimen"].isin(places)].groupby("specimen"):
        cycles, sizes, ratios = (own[key].to_numpy(float) for key in ("cycles", column, "load_ratio"))
        rows = places[name]
        if history := LoadHistory.of_rows(cycles, scale * sizes, ratios, unit):
            period = history.period_up_to(counts[rows])
            histories[rows], since[rows] = history, history.starts[period]
            values[rows] = np.column_stack([history.sizes[period] / scale, history.ratios[period]])
        else:  # only a row at 0 cycles differs, which no cycle was run under
            values[rows] = sizes[-1], ratios[-1]
    return lengths.assign(history=histories, load_from_cycles=since, load_ratio=values[:, 1], **{column: values[:, 0]})


def require_stress_control(series: pd.DataFrame, name: str) -> None:
    """Ask what to fit against, if a specimen's stress changes while its strain does not."""
    strains = series[series["history"].notna()].groupby("specimen")["strain_range"]
    if (held := strains.max() <= strains.min() * (1 + SAME_STRESS)).any():
        raise ReplicaError(
            f"{name}: the stress changes within specimen {some(held.index[held])}, and its strain does not. Which "
            "did the machine control? Give --against strain or --against stress."
        )
