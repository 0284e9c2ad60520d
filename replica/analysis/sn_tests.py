"""The tests of an S-N curve, from a table of tests, a table of lengths or a results folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.conditions import read_specimen_rows, study_of
from replica.analysis.pooling import ask_about_lives
from replica.analysis.specimens import at_load_ratio, ratio_levels, specimens_in
from replica.analysis.stresses import require_megapascals
from replica.errors import ReplicaError, warn
from replica.options.tables import TABLE
from replica.phrases import some
from replica.study import STUDY_FILE, Study
from replica.tables.cells.headers import role_of, words_of
from replica.tables.cells.notes import noted_limit
from replica.tables.cells.outcome_words import Outcome, outcome_in
from replica.tables.columns.side_by_side import SERIES
from replica.tables.fatigue_tests import holds_readings, read_fatigue_tests, stress_named
from replica.tables.files.reader import TableSource, each_sheet, read_table
from replica.tables.outcomes.runout_limits import may_be_stopped, unmarked_runouts
from replica.tables.table import Table
from replica.tables.unused import Trend, ask_about_unused

_SERIES = {"group", "series", "material", "condition", "batch", "treatment", "temperature", "environment", "finish"}


def read_sn_tests(source: TableSource, options: Mapping[str, Any], by: str | None) -> tuple[str, pd.DataFrame]:
    """The source's name, and each test's `stress_amplitude_mpa`, `cycles`, `runout`, `load_ratio` and `group`.

    The group is the test's cell in the column `by`, or else its group in study.toml. If neither gives one, a column
    that seems to name series is there as `series`, with its `series_header`.
    """
    by = None if by and role_of(by) == "load_ratio" else by
    if by := by or (options.get("columns") or {}).get("group"):
        options = {**options, "columns": {**(options.get("columns") or {}), "group": by}}
    if not isinstance(source, pd.DataFrame) and (Path(source).is_dir() or Path(source).name == "lengths.csv"):
        name, tests = _of_specimens(source, options, by)
    else:
        sheets = each_sheet(source, TABLE.among(options))
        tables, study = {title: read_table(source, **own) for title, own in sheets.items()}, study_of(source, options)
        table = next(iter(tables.values()))
        if holds_readings(table, bool(study.specimens)):
            named = {"columns": stress_named(table, options["stress_is"])} if options.get("stress_is") else {}
            name, tests = _of_specimens(source, {**options, **named}, by)
        elif len(tables) == 1:
            name, tests = table.name, tests_in(table, study, options, by)
        else:
            series = {title: tests_in(one, study, options, by) for title, one in tables.items()}
            named_series = (one.assign(group=(f"{title} " + one["group"]).str.strip()) for title, one in series.items())
            name, tests = str(source), pd.concat(named_series)
    if (ratio := options.get("load_ratio")) is not None:
        tests = at_load_ratio(tests, ratio, name)
    return name, tests.assign(stress_amplitude_mpa=tests["stress_range_mpa"] / 2).reset_index(drop=True)


def _of_specimens(source: TableSource, options: Mapping[str, Any], by: str | None) -> tuple[str, pd.DataFrame]:
    name, rows, study = read_specimen_rows(source, options)
    found = specimens_in(rows)
    ended = rows.groupby("specimen", sort=False)[["cycles_to_failure", "runout_cycles"]].max().notna().any(axis=1)
    if (changing := found["changing"] & ended).any():
        warn(f"Tests whose load changes are left out of the S-N curve: {some(found.index[changing])}.")
    found["cycles"] = found["cycles_to_failure"].fillna(found["runout_cycles"])
    usable = found["cycles"].notna() & found["stress_range_mpa"].notna()
    if not usable.any():
        raise ReplicaError(
            f"{name}: no specimen has both a stress and cycles to failure. Give them in columns or in {STUDY_FILE}."
        )
    if (lacking := found["cycles"].notna() & ~usable).any():  # one without a life is still running
        warn(f"{name}: specimen {some(found.index[lacking])} has no stress, so it is left out of the S-N curve.")
    if (unseen := usable & ~found["runout"] & ~found.index.isin(rows["specimen"][rows["length_um"] > 0])).any():
        warn(f"{name}: specimen {some(found.index[unseen])} has no measured crack. Its life is still used.")
    last_um = rows.groupby("specimen")["length_um"].max().reindex(found.index)
    failed = usable & ~found["runout"]
    short = failed & (last_um < last_um[failed].median() / 10)
    if (odd := short & (found["cycles"] > 1.5 * found["cycles"][failed & ~short].max())).any():
        warn(
            f"{name}: specimen {some(found.index[odd])} counts as a failure, but it lasted longer than the others and "
            "its crack stayed short. If it is a run-out, mark it in a column runout."
        )
    if (late := rows["cycles"] > 1.001 * rows["cycles_to_failure"]).any():
        raise ReplicaError(
            f"{name}: specimen {some(rows['specimen'][late])} has readings after its cycles to failure. Correct the "
            "cycles to failure, or the cycle counts of those readings."
        )
    if not (by or any(one.group for one in study.specimens.values())):
        found["group"] = ""
    if not options.get("pool_groups"):
        ask_about_lives(name, rows.assign(group=rows["specimen"].map(found["group"])))
    if "stress_mean_mpa" in rows:
        found["stress_mean_mpa"] = rows.groupby("specimen")["stress_mean_mpa"].max()
    return name, found[usable].reset_index()


def tests_in(table: Table, study: Study, options: Mapping[str, Any], by: str | None) -> pd.DataFrame:
    """As `read_sn_tests`, of a table with a row for each test."""
    told = options.get("runout_cycles") or study.runout_cycles or any(one.runout for one in study.specimens.values())
    table, tests = read_fatigue_tests(table, options.get("stress_is"), limit_known=bool(told))
    blank = pd.Series(np.nan, index=tests.index)
    listed = [study.own(name) for name in tests.get("specimen", [""] * len(tests))]

    def stated(key: str) -> pd.Series:
        return pd.Series([getattr(one, key) for one in listed], index=tests.index, dtype=float)

    ratios = np.where(tests.get("load_ratio", blank).isna(), stated("load_ratio"), tests.get("load_ratio", blank))
    given = options.get("load_ratio") if np.isnan(ratios).all() else None
    given = study.load_ratio if given is None else given
    tests["load_ratio"] = ratio_levels(pd.Series(ratios).fillna(np.nan if given is None else given)).to_numpy()
    peak = tests.get("stress_max_mpa", blank) * (1 - tests["load_ratio"])
    span = tests.get("stress_range_mpa", blank).to_numpy()
    span = np.where(np.isnan(span), peak.where(peak > 0), span)
    if np.isnan(span).any():
        row = int(tests.index[int(np.isnan(span).argmax())])
        if tests.get("stress_max_mpa", blank).notna().to_numpy()[np.isnan(span).argmax()]:
            raise ReplicaError(
                f"{table.where(row)}: a maximum stress gives the amplitude only with a load ratio below 1. Add a "
                "column R, or give --load-ratio."
            )
        raise ReplicaError(f"{table.where(row)}: this row has no stress.")
    require_megapascals(span)
    tests["stress_range_mpa"] = span
    tests["runout"] = np.fmax(tests["runout"].to_numpy(), stated("runout").to_numpy())
    tests = _with_runouts(tests, table, options.get("runout_cycles"), study.runout_cycles)
    if "group" in tests and not by and SERIES not in table.headers:  # a column that is only called so may not matter
        tests = tests.drop(columns="group")
        del table.account.roles[table.require("group")]
    if "group" not in tests:
        tests["group"] = [one.group for one in listed]
    if not by and not tests["group"].any() and (header := _series_column(table)):
        tests["series"] = np.array(table.labels(header))[tests.index]
        tests["series_header"] = table.use(header, "group")
    if not options.get("pool_groups"):
        known = tuple(tests[name] for name in ("load_ratio", "group", "series") if name in tests)
        trend = Trend("lives", tests["cycles"].mask(tests["runout"]), tests["stress_range_mpa"], known)
        # A name that several tests share may be that of a series.
        others = [h for h in table.headers if table.account.roles.get(h) in (None, "remarks", "specimen")]
        ask_about_unused(table.name, table.cells[others].iloc[tests.index].reset_index(drop=True), trend)
    table.account.close("test", len(tests))
    return tests


def _series_column(table: Table) -> str | None:
    """The first column that seems to name a few series of tests, such as materials."""
    for header in table.unused():
        if _SERIES & set(words_of(header)) and 1 < len(set(table.text(header)) - {""}) <= len(table) / 3:
            return header
    return None


def _with_runouts(tests: pd.DataFrame, table: Table, given: float | None, in_study: float | None) -> pd.DataFrame:
    """Settle the tests of which nothing is said, by a stated limit or else by their counts."""
    cycles, unsaid = tests["cycles"].to_numpy(float), tests["runout"].isna().to_numpy()
    runout, stresses = tests["runout"].to_numpy() == 1, tests["stress_range_mpa"].to_numpy()
    limit = given or in_study or noted_limit(table.notes)
    if np.isnan(cycles[~runout]).any():  # a staircase
        if not limit:
            raise ReplicaError(f"{table.name}: how many cycles did the run-outs last? Give --runout-cycles.")
        return tests.assign(cycles=np.where(runout, limit, np.nan), runout=runout)
    if np.isnan(cycles).any():
        if not limit:
            where = table.where(tests.index[int(np.isnan(cycles).argmax())])
            raise ReplicaError(f"{where}: this row is a run-out with no cycle count. Give --runout-cycles.")
        cycles = np.where(np.isnan(cycles), limit, cycles)
    if limit:
        runout |= (cycles >= limit * 0.999) & (unsaid | bool(given))
    if given and cycles.max() < given * 0.999:
        warn(f"{table.name}: no test reaches {given:.0f} cycles, so --runout-cycles changes nothing.")
    if not (given or runout.any()) and (odd := ~unsaid & unmarked_runouts(cycles, stresses)).sum() > 1:
        warn(
            f"{table.name}: {odd.sum()} tests are marked as failed, but seem to have been stopped at a cycle limit. If "
            f"they are run-outs, give --runout-cycles {cycles[odd].min():.0f}."
        )
    if given or in_study or not unsaid.any():
        return tests.assign(cycles=cycles, runout=runout)
    advice = "If that is wrong, set the limit with --runout-cycles, or add a column runout."
    if not limit:
        runout |= unsaid & unmarked_runouts(cycles, stresses)
    if (found := runout & unsaid).any():
        warn(
            f"{table.name}: the tests that reach {cycles[found].min():.0f} cycles ({found.sum()} of them) are taken as "
            f"run-outs, although no column marks them. {advice}"
        )
    elif not (limit or runout.any()) and unsaid[cycles.argmax()] and Outcome.RAN_OUT in map(outcome_in, table.notes):
        raise ReplicaError(
            f"{table.name}: a note mentions run-outs, but which tests are run-outs? Replica cannot read colours. Give "
            "--runout-cycles, or add a column runout. If every specimen failed, give --column runout=none."
        )
    elif unsaid[cycles.argmax()] and may_be_stopped(cycles.max()):
        longest = f"the test of {cycles.max():.0f} cycles"
        warn(f"{table.name}: no column marks run-outs, and {longest} is taken as a failure. {advice}")
    return tests.assign(cycles=cycles, runout=runout)
