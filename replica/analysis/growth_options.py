"""The options of `rates` and `fit`, and what follows from them and study.toml."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from replica import flags
from replica.analysis.conditions import Tests
from replica.analysis.load_steps import with_histories
from replica.analysis.rate_curves import stated_curve
from replica.analysis.specimen_geometry import stated_geometry
from replica.analysis.specimens import at_load_ratio
from replica.errors import ReplicaError, ReplicaWarning, warn
from replica.growth.fitting.plan import Plan
from replica.growth.geometry import Geometry
from replica.growth.readings import as_series, has_flag, without_rows
from replica.mean_stress import same_ratio
from replica.options.growth import FIT
from replica.phrases import some
from replica.study import Study


def with_study(study: Study, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, and study.toml's values for those that are not given."""
    return study.values_of(FIT) | dict(options)


def plan_of(study: Study, options: Mapping[str, Any], geometry: Geometry) -> Plan:
    """What to fit."""
    settings: dict[str, Any] = with_study(study, options) | {"geometry": geometry}
    return Plan(**{field.name: settings[field.name] for field in fields(Plan) if field.name in settings})


def check_options(options: Mapping[str, Any], study: Study) -> None:
    """Refuse options of `fit` that do not go together, or a wrong key of study.toml, without reading any lengths."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReplicaWarning)  # they are given when the work is done
        plan_of(study, options, stated_geometry(study, options, "", "whole"))
        stated_curve(study, options)


def series_of(tests: Tests, options: Mapping[str, Any], geometry: Geometry) -> pd.DataFrame:
    """The `as_series` readings of the specimens that the options pick, with a strain or a compact specimen's load."""
    lengths, ratio = tests.lengths, options.get("load_ratio")
    if ratio is not None:
        others = tests.loads["specimen"][~same_ratio(tests.loads["load_ratio"], ratio)] if len(tests.loads) else []
        lengths = at_load_ratio(lengths, ratio, tests.name)
        if (lengths := lengths[~lengths["specimen"].isin(others)]).empty:
            raise ReplicaError(
                f"{tests.name}: no specimen stayed at a load ratio of {ratio:g}. Leave out --load-ratio."
            )
    lengths = _with_loads(lengths, options, geometry)
    if len(tests.loads):
        lengths = with_histories(lengths, _with_loads(tests.loads, options, geometry), options.get("against"))
    if "flags" in lengths and (waiting := has_flag(lengths["flags"].fillna("").astype(str), flags.PROVISIONAL)).any():
        cause = f"The lengths of specimen {some(lengths['specimen'][waiting])} are only provisional."
        if waiting.all():
            raise ReplicaError(f"{cause} Measure the images again.")
        warn(f"{cause} They are left out until the images are measured again.")
        lengths = without_rows(lengths, waiting)
    series = as_series(lengths.assign(group=lengths["specimen"].map(tests.specimens["group"])))
    if (late := series["cycles"] > 1.001 * series["cycles_to_failure"]).any():
        names = series["specimen"][late]
        warn(
            f"{tests.name}: specimen {some(names)} has readings after its cycles to failure, so its life is not used "
            "in the fit. Correct the cycles to failure, or the cycle counts of those readings."
        )
        series["cycles_to_failure"] = series["cycles_to_failure"].mask(series["specimen"].isin(names))
    return series


def _with_loads(rows: pd.DataFrame, options: Mapping[str, Any], geometry: Geometry) -> pd.DataFrame:
    if (strains := _filled(rows, "strain_range", options, "strain_range_percent", 0.01)) is not None:
        rows = rows.assign(strain_range=strains)
    loads = _filled(rows, "load_range_kn", options, "load_range_kn", 1)
    if loads is not None and (geometry.kind == "compact" or "load_range_kn" in options):
        stress = pd.Series(geometry.stress_mpa(loads), index=rows.index)
        rows = rows.assign(stress_range_mpa=stress.fillna(rows["stress_range_mpa"]))
    return rows


def uncracked(tests: Tests, options: Mapping[str, Any]) -> pd.DataFrame:
    """`as_series` readings, of no length, for the run-outs that the options pick and that have no row of lengths."""
    rows = tests.specimens[~tests.specimens.index.isin(tests.lengths["specimen"]) & tests.specimens["runout"]]
    if (ratio := options.get("load_ratio")) is not None:
        rows = rows[same_ratio(rows["load_ratio"], ratio)]
    rows = rows.rename_axis("specimen").reset_index()
    return as_series(rows.assign(crack="", cycles=rows["runout_cycles"], length_um=0.0)) if len(rows) else rows


def _filled(
    lengths: pd.DataFrame, column: str, options: Mapping[str, Any], option: str, scale: float
) -> pd.Series | None:
    """A column, with an option's value for the specimens that have none."""
    if option not in options:
        return lengths.get(column)
    value = options[option] * scale
    own = lengths.get(column, pd.Series(float("nan"), index=lengths.index))
    if own.notna().all() and ((own / value - 1).abs() > 1e-6).any():
        raise ReplicaError(f"The table already gives every specimen a {column}. Leave out {FIT[option].flag}.")
    return own.fillna(value)
