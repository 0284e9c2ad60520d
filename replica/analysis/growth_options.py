"""The options of `rates` and `fit`, and what follows from them and study.toml."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from replica import flags
from replica.analysis.conditions import Tests, given
from replica.analysis.rate_curves import stated_curve
from replica.analysis.specimen_geometry import stated_geometry
from replica.analysis.specimens import SAME_RATIO, at_load_ratio
from replica.errors import ReplicaError, ReplicaWarning, warn
from replica.growth.fitting.plan import LawChoice, Plan
from replica.growth.geometry import Geometry
from replica.growth.model import require_load_ratio
from replica.growth.readings import as_series, has_flag, without_rows
from replica.phrases import some
from replica.study import Study
from replica.tables.hints import TableOptions
from replica.tables.reader import TableSource


class Conditions(TableOptions, total=False):
    """The options that `rates` and `fit` share. None is the same as leaving one out."""

    study: Study | Path | str | None  # by default the study.toml beside the table, or of a results folder's images
    law: LawChoice | None  # a name, a replica.Law, or a list of them to choose from
    grain_um: float | None
    long_crack_um: float | None
    stress_range_mpa: float | None  # for specimens that have no stress of their own
    stress_amplitude_mpa: float | None
    stress_max_mpa: float | None
    strain_range_percent: float | None
    load_range_kn: float | None  # on a compact specimen
    load_ratio: float | None  # picks those specimens, where they have ratios of their own
    runout_cycles: float | None  # tests that reach this count are run-outs
    length_is: str | None  # whole, half or depth
    geometry: str | None
    y: float | None
    diameter_mm: float | None
    width_mm: float | None
    thickness_mm: float | None
    aspect: float | None
    hole_mm: float | None
    notch_mm: float | None
    notch_radius_mm: float | None
    y_table: TableSource | None
    long_crack: TableSource | None  # da/dN against ΔK
    long_crack_c: float | None
    long_crack_m: float | None
    long_crack_ratio: float | None  # the load ratio of that curve
    delta_k_is: str | None  # range or max: what a curve's ΔK is at a load ratio below 0
    threshold_dk: float | Literal["fit"] | None  # MPa√m
    uncertainty_um: float | None  # for readings that have none of their own
    cracks: str | None  # dominant or all
    skip_flagged: bool | None
    average_specimens: bool | None


class RateOptions(Conditions, total=False):
    """The options of `rates`."""

    method: str | None  # secant, polynomial-5 or polynomial-7
    from_zero: bool | None  # start each crack at no length and no cycles, as the papers do


class FitOptions(Conditions, total=False):
    """The options of `fit`."""

    method: str | None  # cycles, rates, merged-rates or two-stage
    start: str | None  # auto, zero, initiation or first-reading
    against: str | None  # stress or strain
    initial_um: float | None
    final_um: float | None
    threshold: float | Literal["fit"] | None  # µm/cycle
    keep_coalescence: bool | None
    resamples: int | None
    seed: int | None


def with_study(study: Study, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, and study.toml's values for those that are not given."""
    names = {"law", "grain_um", "long_crack_um", "final_um", "load_ratio"}
    return study.model_dump(include=names, exclude_none=True) | dict(options)


def plan_of(study: Study, options: Mapping[str, Any], geometry: Geometry) -> Plan:
    """What to fit."""
    settings: dict[str, Any] = with_study(study, options) | {"geometry": geometry}
    return Plan(**{field.name: settings[field.name] for field in fields(Plan) if field.name in settings})


def check_options(options: Mapping[str, Any], study: Study) -> None:
    """Refuse a wrong option of `fit`, or a wrong key of study.toml, without reading any lengths."""
    chosen = given(options, FitOptions)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReplicaWarning)  # they are given when the work is done
        plan_of(study, chosen, stated_geometry(study, chosen, "", "whole"))
        stated_curve(study, chosen)


def series_of(tests: Tests, options: Mapping[str, Any], geometry: Geometry) -> pd.DataFrame:
    """The `as_series` readings of the specimens that the options pick, with a strain or a compact specimen's load."""
    lengths, ratio = tests.lengths, options.get("load_ratio")
    require_load_ratio(ratio)
    if ratio is not None:
        lengths = at_load_ratio(lengths, ratio, tests.name)
    if (strains := _filled(lengths, "strain_range", options, "strain_range_percent", 0.01)) is not None:
        lengths = lengths.assign(strain_range=strains)
    loads = _filled(lengths, "load_range_kn", options, "load_range_kn", 1)
    if loads is not None and (geometry.kind == "compact" or "load_range_kn" in options):
        stress = pd.Series(geometry.stress_mpa(loads), index=lengths.index)
        lengths = lengths.assign(stress_range_mpa=stress.fillna(lengths["stress_range_mpa"]))
    if "flags" in lengths and (waiting := has_flag(lengths["flags"].fillna("").astype(str), flags.PROVISIONAL)).any():
        cause = f"The provisional lengths of specimen {some(lengths['specimen'][waiting])} are not yet measurements."
        if waiting.all():
            raise ReplicaError(f"{cause} Measure the images again.")
        warn(f"{cause} They are left out until the images are measured again.")
        lengths = without_rows(lengths, waiting)
    series = as_series(lengths)
    if (late := series["cycles"] > 1.001 * series["cycles_to_failure"]).any():
        names = series["specimen"][late]
        warn(
            f"{tests.name}: specimen {some(names)} has readings after its cycles to failure, so no growth law uses "
            "that life. Which is right? Correct the cycles to failure, or the counts of those readings."
        )
        series["cycles_to_failure"] = series["cycles_to_failure"].mask(series["specimen"].isin(names))
    return series


def uncracked(tests: Tests, options: Mapping[str, Any]) -> pd.DataFrame:
    """`as_series` readings, of no length, for the run-outs that the options pick and that have no row of lengths."""
    rows = tests.specimens[~tests.specimens.index.isin(tests.lengths["specimen"]) & tests.specimens["runout"]]
    if (ratio := options.get("load_ratio")) is not None:
        rows = rows[(rows["load_ratio"] - ratio).abs() <= SAME_RATIO]
    rows = rows.rename_axis("specimen").reset_index()
    return as_series(rows.assign(crack="", cycles=rows["runout_cycles"], length_um=0.0)) if len(rows) else rows


def _filled(
    lengths: pd.DataFrame, column: str, options: Mapping[str, Any], option: str, scale: float
) -> pd.Series | None:
    """A column, with an option's value for the specimens that have none."""
    if option not in options:
        return lengths.get(column)
    if not 0 < (value := options[option] * scale) < float("inf"):
        raise ReplicaError(f"{option} must be a number above 0, not {options[option]!r}.")
    own = lengths.get(column, pd.Series(float("nan"), index=lengths.index))
    if own.notna().all() and ((own / value - 1).abs() > 1e-6).any():
        raise ReplicaError(f"Every specimen has another {column} already. Leave out --{option.replace('_', '-')}.")
    return own.fillna(value)
