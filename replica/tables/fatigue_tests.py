"""Tables with a row for each fatigue test: its stress, its cycles and how it ended."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import FORCES, STRESSES, read_header, role_of
from replica.tables.cells.numbers import is_missing, parse, size_of
from replica.tables.cells.outcome_words import FAILED, RAN_OUT, only_outcome
from replica.tables.columns.counts import cycles_column
from replica.tables.columns.loading import STRESS_ROLES, stress_columns, unknown_stresses
from replica.tables.columns.shapes import blocks_as_columns
from replica.tables.columns.side_by_side import SERIES, repeats_stacked, series_stacked
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.outcomes.outcome_columns import ROLES as ENDS
from replica.tables.outcomes.outcome_columns import runout_counts_column, stated_outcomes
from replica.tables.outcomes.remarks import ask_about_unread_marks
from replica.tables.series_checks import GROWING_SHARE
from replica.tables.table import Floats, Table

STRESS_KINDS = {"amplitude": "stress_amplitude", "range": "stress_range", "maximum": "stress_max"}

_ROLES = ("specimen", "stress", *STRESS_ROLES, *FORCES, "cycles", "cycles_to_failure", *ENDS, "count", "group")
ANY_STRESS = r"load|p ?stress|pseudo stress"  # what S-N programs call it
_FEWEST_IN_A_SERIES = 3  # two tests show no scatter
_MOST_TESTS = 1_000_000


def holds_readings(table: Table, stresses_elsewhere: bool) -> bool:
    """Whether the rows are readings of cracks, with several for a specimen, and not a test each."""
    if not any(map(table.candidates, ("cycles", "life_fraction", "cycle_increment"))):
        return False
    named = bool(table.candidates("length"))
    with_unit = any(read_header(header).quantity == "length" for header in table.headers)
    if not (any(map(table.candidates, STRESSES)) or table.candidates("stress", ANY_STRESS)):
        return stresses_elsewhere and (named or with_unit)
    if not table.candidates("specimen"):
        return False
    names = table.text(table.require("specimen"))
    specimens, lives = len(set(names) - {""}), bool(table.candidates("cycles_to_failure"))
    if named and lives:
        return specimens < len(names)
    return (named or (with_unit and lives)) and specimens <= len(names) / 2


def stress_named(table: Table, stress_is: str | None) -> Mapping[str, str]:
    """The table's `columns` option, with a column that is called only `Stress` given the role that the user says."""
    columns = {role: name for role, name in (table.options.get("columns") or {}).items() if role != "stress"}
    for kind, role in STRESS_KINDS.items():
        if not table.chosen("stress") and (header := table.find(role)):
            if stress_is not in (None, kind) and not table.find(STRESS_KINDS[str(stress_is)]):
                raise ReplicaError(f"{table.name}: “{header}” is a stress {kind}, but --stress-is says {stress_is}.")
            return columns | {role: header}
    if table.candidates("stress_min") and (table.candidates("load_ratio") or table.candidates("stress_mean")):
        return columns
    header = table.require("stress", ANY_STRESS)
    if stress_is is None:
        raise ReplicaError(
            f"{table.name}: “{header}” could be a stress amplitude, a range or the maximum. Give --stress-is "
            "amplitude, range or maximum."
        )
    return columns | {STRESS_KINDS[stress_is]: header}


def read_fatigue_tests(table: Table, stress_is: str | None, *, limit_known: bool = False) -> tuple[Table, pd.DataFrame]:
    """The table's rows that are tests, and for each `cycles`, `runout` (1, 0, or NaN if nothing says) and its stresses.

    The frame's index is the test's row in that table, and repeats where a column `count` says so.
    `limit_known` says that the user has told the run-outs in another way.
    """
    table = repeats_stacked(series_stacked(blocks_as_columns(table)))
    table.check_roles(*_ROLES)
    table = replace(table, doubtful_mpa=0)  # the slope, the scatter and the run-outs are the same in any unit
    table = _without_headings(table.with_roles(**stress_named(table, stress_is)))
    lives = table.find("cycles" if table.chosen("cycles") else "cycles_to_failure")
    may_be_readings = not lives and table.candidates("length")
    lives = lives or cycles_column(table)
    stated = pd.DataFrame(stress_columns(table), index=range(len(table))).filter(["stress_range_mpa", "stress_max_mpa"])
    table = table.without(unknown_stresses(table) & stated.isna().all(axis=1), "the stress is not known")
    table.require_rows()
    cycles, runout = _ends(table, lives) if lives else _staircase(table)
    if lives and may_be_readings and grows_with(table, may_be_readings[0], lives):
        raise ReplicaError(
            f"{table.name}: are the rows readings of growing cracks? If so, add the columns specimen and "
            f'cycles_to_failure. If each row is a test of its own, give --column "cycles_to_failure={lives}".'
        )
    for other in () if limit_known else table.unused():
        if other not in table.taken() and other != SERIES and not role_of(other):
            ask_about_unread_marks(table, other, runout, cycles)
    tests = pd.DataFrame({"cycles": cycles, "runout": runout, **stress_columns(table)})
    if header := table.find("specimen"):
        tests["specimen"] = table.text(header)
    if header := table.find("group", None if table.denied("group") else SERIES):
        tests["group"] = table.labels(header)
    stresses = [name for name in ("stress_range_mpa", "stress_max_mpa") if name in tests]
    for names in (stresses, ["load_ratio"] if "load_ratio" in tests else []):
        if names and (empty := tests[names].isna().all(axis=1) & (tests["cycles"].notna() | (not lives))).any():
            what = "stress" if names is stresses else "load ratio"
            warn(f"{table.name}: rows {some(table.cells.index[empty])} have no {what}, so the value above is used.")
            tests.loc[empty, names] = tests[names].ffill()[empty]
    lacking = tests["cycles"].isna() & (tests["runout"] != RAN_OUT) & bool(lives)
    table.without(lacking, "no cycle count").require_rows()
    times = np.ones(len(table))
    if counts := table.find("count"):
        times = table.numbers(counts)
        possible = (times >= 1) & (times % 1 == 0) & (np.nancumsum(times) <= _MOST_TESTS)
        table.refuse(~possible & ~lacking.to_numpy(), counts, "is not a number of tests")
    return table, tests.loc[tests.index.repeat(np.where(lacking, 0, times).astype(int))]


def _staircase(table: Table) -> tuple[Floats, Floats]:
    """Tests with an outcome each and no counts. They give a fatigue limit, and no lives."""
    unknown = np.full(len(table), np.nan)
    if np.isnan(runout := np.ceil(stated_outcomes(table, unknown, readings=False))).any():
        raise table.lacks("cycles")
    return unknown, runout


def grows_with(table: Table, header: str, counts: str) -> bool:
    """Whether a column and the count rise together at each stress, as in the readings of a crack."""
    loads = [other for role in STRESSES for other in table.candidates(role)]
    stresses = table.cells[loads].to_numpy(object)
    same_stress = ((stresses[1:] == stresses[:-1]) | (stresses[1:] == "")).all(axis=1)
    grows = np.all([np.diff(table.each(one, size_of, float)) > 0 for one in (header, counts)], axis=0)
    return bool(same_stress.sum() >= max(len(table) // 2, 1) and grows[same_stress].mean() > GROWING_SHARE)


def _without_headings(table: Table) -> Table:
    """Turn rows of text between the tests into a remark on those below, as with `Run-outs`, or name their series."""
    rows = table.cells.to_numpy()
    texts = np.array([not any(map(parse, row)) for row in rows], dtype=bool)
    texts &= np.array([sum(not is_missing(cell) for cell in row) == 1 for row in rows], dtype=bool)
    if texts.all() or not texts.any():
        return table
    words = [next(cell for cell in row if not is_missing(cell)) for row in rows[texts]]
    headings = pd.Series(words, index=np.flatnonzero(texts))
    above = headings.reindex(range(len(table))).ffill().fillna("").tolist()
    if all(map(only_outcome, headings.str.replace(r"(?i)(?<=failure)s| (?:specimen|test)s", "", regex=True))):
        return table.with_column("heading", above).rows(~texts)
    if texts[0]:
        return table.with_column(SERIES, above).rows(~texts)
    if min(headings.index[0], (~texts[headings.index[0] :]).sum()) >= _FEWEST_IN_A_SERIES:
        raise ReplicaError(
            f"{table.where(headings.index[0])}: does “{words[0]}” start another series of tests? If so, put the name "
            "of the first series in a row of its own too, just under the headers. If it is a note, start it with “# ”."
        )
    return table.rows(~texts)


def _ends(table: Table, lives: str) -> tuple[Floats, Floats]:
    cycles, marks = marked_counts(table, lives)
    table.refuse(cycles <= 0, lives, "is not a number above 0")
    stops = runout_counts_column(table)
    if not stops and role_of(lives) == "cycles_to_failure" and np.isnan(cycles).any():
        stops = cycles_column(table)  # the cycles that were run, beside a life that only failures have
        limit = np.where(np.isnan(cycles), table.cycles(stops), np.nan) if stops else np.nan
    else:
        limit = marked_counts(table, stops)[0] if stops else np.nan
    reached = (limit > 0) & ~(cycles < limit)
    cycles = np.where(np.isnan(cycles), limit, cycles)
    table.use(SERIES, "group")
    stated = stated_outcomes(table, cycles, readings=False)
    table.refuse(
        (marks == RAN_OUT) & (stated == FAILED), lives, "marks a run-out, but another column says that it failed"
    )
    runout = np.where(np.isnan(marks), np.ceil(stated), marks)
    if stops:
        runout = np.where(np.isnan(runout) & (reached | (cycles > 0)), reached, runout)
    return cycles, runout
