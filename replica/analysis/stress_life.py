"""S-N curves, from files and to files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.conditions import output_path
from replica.analysis.groups import MOST_GROUPS
from replica.analysis.sn_tests import read_sn_tests
from replica.analysis.specimens import ratios_named
from replica.endurance.basquin import SNCurve
from replica.endurance.knee import fit_sn
from replica.endurance.sn_file import SN_FILE, read_sn, write_groups
from replica.endurance.sn_groups import SNGroups, compare_groups
from replica.errors import ReplicaError, warn
from replica.options.endurance import SN
from replica.options.keywords import takes
from replica.results.storage.ledger import staged
from replica.results.storage.run_record import sn_files
from replica.tables.files.reader import TableSource

Curves = SNCurve | list[SNCurve] | SNGroups | tuple[float, float] | Path | str

_OF_THE_FIT = ("regress", "runouts", "slope")
_ALIKE = 1.5  # lives that are surely within this factor differ by no more than repeated tests usually do
_SAME_LINE = 0.05  # series are parted if an F test gives one line for all less chance than this


@takes(SN.without("by"))
def sn(table: TableSource, *, out: Path | str | None = None, **options: Any) -> SNCurve:
    """Fit one S-N curve to a table of fatigue tests, or to the specimens of a table of lengths or a results folder.

    With `out`, sn.toml and sn_band.csv are written there.
    """
    check_sn_options(options)
    name, tests = read_sn_tests(table, options, None)
    tests, by = _parted(tests, options)
    if by and _differ(tests, "group", options):
        raise ReplicaError(
            f"{name}: the lives may differ by “{by}”, so one curve is not fitted. Fit a curve to each group with "
            "replica.sn_groups, or give --pool-groups to fit them as one."
        )
    if len(groups := dict(_groups(tests.assign(group=""), options))) > 1:
        raise ReplicaError(
            f"{name}: the tests have the load ratios {ratios_named(tests['load_ratio'])}, and each needs its own "
            "curve. Choose one with --load-ratio, or fit a curve to each with replica.sn_groups."
        )
    return _fitted(name, groups, None, options, out, table).curves["all"]


@takes(SN)
def sn_groups(table: TableSource, *, by: str | None, out: Path | str | None = None, **options: Any) -> SNGroups:
    """Fit an S-N curve to each group of tests, and compare them.

    Tests are parted by load ratio, and by the column `by`, or else by their groups in study.toml, or else by a column
    such as `material` if their lives differ by it. One group is called "all", and its files are those of `sn`.
    """
    check_sn_options(options)
    name, tests = read_sn_tests(table, options, by)
    if by and options.get("pool_groups"):
        raise ReplicaError("Give --by to fit each group separately, or --pool-groups to fit one curve.")
    tests, found_by = _parted(tests, options)
    groups = dict(_groups(tests, options))
    if len(groups) > MOST_GROUPS:
        raise ReplicaError(f"{name}: {len(groups)} groups are too many. Choose another --by, or --pool-ratios.")
    return _fitted(name, groups, by or found_by or "load_ratio", options, out, table)


def check_sn_options(options: Mapping[str, Any]) -> None:
    """Refuse options of an S-N fit that do not go together."""
    if options.get("knee") is True and "runouts" in options:
        raise ReplicaError("With --knee, the run-outs always give the fatigue limit. Leave out --runouts.")
    if options.get("runouts") == "likelihood" and options.get("regress") == "stress":
        raise ReplicaError("A regression of stress on life cannot use run-outs. Leave out --runouts or --regress.")


def _parted(tests: pd.DataFrame, options: Mapping[str, Any]) -> tuple[pd.DataFrame, str | None]:
    """The tests with the `group` that each is fitted in, and what tells the groups apart if there are several."""
    if options.get("pool_groups"):
        if tests["group"].nunique() < 2 and "series" not in tests:
            warn("The tests are of one group, so --pool-groups changes nothing.")
        return tests.assign(group=""), None
    if tests["group"].nunique() > 1:
        return tests, "group"
    if "series" not in tests:
        return tests, None
    header = tests["series_header"].iloc[0]
    if _differ(tests, "series", options):
        return tests.assign(group=tests["series"]), header
    warn(
        f"The lives show no effect of “{header}”, so one curve is fitted. For a curve for each group, give --by "
        f'"{header}".'
    )
    return tests, None


def _differ(tests: pd.DataFrame, column: str, options: Mapping[str, Any]) -> bool:
    """Whether, at any load ratio, two groups clearly differ, or the tests leave room for a large difference."""
    failures = tests.assign(series=tests[column], group="")[~tests["runout"]]
    if tests[column].nunique() > MOST_GROUPS:
        return False
    pairs = pd.concat(
        compare_groups({str(name): rows for name, rows in at_ratio.groupby("series")})[0]
        for _, at_ratio in _groups(failures, options)
    )
    room = (pairs["life_ratio_high"] > _ALIKE) | (pairs["life_ratio_low"] < 1 / _ALIKE)
    return bool((room | (pairs["p_same_line"] < _SAME_LINE / max(len(pairs), 1))).any())


def _groups(tests: pd.DataFrame, options: Mapping[str, Any]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Labelled groups. Tests about one mean stress are one series, though their ratios differ."""
    several = tests["group"].nunique() > 1
    for label, rows in tests.groupby("group", sort=False) if len(tests) else [("", tests)]:
        labels = [str(label) or "no group"] if several else []
        one_mean = "stress_mean_mpa" in rows and rows["stress_mean_mpa"].nunique(dropna=False) == 1
        if options.get("pool_ratios") or one_mean or rows["load_ratio"].nunique(dropna=False) < 2:
            yield ", ".join(labels) or "all", rows
            continue
        for _, part in rows.groupby("load_ratio", dropna=False):
            yield ", ".join([*labels, f"R = {ratios_named(part['load_ratio'])}"]), part


def _curve(tests: pd.DataFrame, options: Mapping[str, Any]) -> tuple[SNCurve, pd.DataFrame]:
    """A curve, and the tests that its sloping line rests on."""
    knee = None if options.get("knee") == "auto" else options.get("knee")
    curve, used = fit_sn(tests, knee=knee, **{name: options[name] for name in _OF_THE_FIT if name in options})
    ratios = tests["load_ratio"]
    if ratios.nunique(dropna=False) > 1:
        pooled = f"Tests at load ratios of {ratios_named(ratios)} are fitted as one series."
        return replace(curve, warnings=(*curve.warnings, pooled)), used
    return replace(curve, load_ratio="unknown" if ratios.isna().all() else float(ratios.iloc[0])), used


def _fitted(
    name: str,
    groups: dict[str, pd.DataFrame],
    by: str | None,
    options: Mapping[str, Any],
    out: Path | str | None,
    source: TableSource,
) -> SNGroups:
    curves, used, doubts, faults = {}, {}, [], []
    for label, tests in groups.items():
        start = f"{label}: " if len(groups) > 1 else ""
        try:
            curves[label], used[label] = _curve(tests, options)
            doubts += [start + doubt for doubt in curves[label].warnings]
        except ReplicaError as error:
            faults.append(f"{start}{error}")
    if not curves:
        pool = " To fit all load ratios as one series, give --pool-ratios." if by == "load_ratio" and faults[1:] else ""
        raise ReplicaError(f"{name}: " + "\n".join(faults[:3]) + pool)
    doubts += _without_effect(pd.concat(groups.values()), options)
    comparisons, more = compare_groups(used)
    found = SNGroups(by if len(groups) > 1 else None, curves, comparisons, (*faults, *doubts, *more))
    for doubt in found.warnings:
        warn(doubt)
    if out is not None:
        with staged(Path(out)) as scratch:
            for path in write_groups(found, scratch):
                output_path(out, path.name, source)
        if found.by and (Path(out) / SN_FILE).is_file():
            warn(f"{Path(out) / SN_FILE} is left from an earlier fit. Use the new file of each group instead.")
    return found


def _without_effect(tests: pd.DataFrame, options: Mapping[str, Any]) -> Iterator[str]:
    if "runouts" in options and not tests["runout"].any():
        yield "No test is a run-out, so --runouts changes nothing."
    if options.get("pool_ratios") and tests["load_ratio"].nunique(dropna=False) < 2:
        yield "The tests have one load ratio, so --pool-ratios changes nothing."


def curves_by_group(source: Curves) -> dict[str, list[SNCurve]]:
    """As `load_sn`, or each group's curve at each load ratio, from `sn_groups` or from its folder."""
    if isinstance(source, list) and all(isinstance(curve, SNCurve) for curve in source):
        return {"": source}
    if isinstance(source, SNGroups):
        curves = source.curves
    else:
        files = sn_files(Path(source)) if isinstance(source, str | Path) else {}
        curves = {label: read_sn(file) for label, file in files.items()} or {"": load_sn(source)}  # type: ignore[arg-type]
    by_group: dict[str, list[SNCurve]] = {}
    for label, curve in curves.items():
        by_group.setdefault(re.sub(r"^all$|(?:^|, |_)R(?: = )?(?:-?[\d.]+|unknown)$", "", label), []).append(curve)
    return by_group


def load_sn(curve: SNCurve | tuple[float, float] | Path | str) -> SNCurve:
    """A curve from an sn.toml, a folder that holds one, or its coefficient (MPa of amplitude) and exponent."""
    if isinstance(curve, SNCurve):
        return curve
    if isinstance(curve, str | Path):
        return read_sn(Path(curve))
    return SNCurve(coefficient_mpa=float(curve[0]), exponent=float(curve[1]))
