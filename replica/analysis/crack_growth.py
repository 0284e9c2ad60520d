"""Rates and fits, from files and to files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.conditions import Tests, output_path, read_tests, source_name, study_of
from replica.analysis.groups import few_groups
from replica.analysis.growth_options import (
    plan_of,
    series_of,
    uncracked,
    with_study,
)
from replica.analysis.load_steps import require_stress_control
from replica.analysis.pooling import ask_about_pooling
from replica.analysis.rate_curves import curve_as_fit, curve_beside, curves_in
from replica.analysis.specimen_geometry import geometry_of, stated_geometry
from replica.errors import ReplicaError, warn
from replica.growth import phases
from replica.growth.barriers import find_barriers, summary
from replica.growth.fitting.groups import joined, pair_of_curves, pair_of_models
from replica.growth.fitting.life_fit import Fit, fit_model
from replica.growth.growth_rates import reduce
from replica.growth.long_cracks import beside_long_cracks, short_crack_effect
from replica.growth.model import Model
from replica.growth.model_file import GROUP_MODEL_FILE, MODEL_FILE, model_files, model_text
from replica.growth.readings import mean_of_specimens, with_origins
from replica.options.growth import BARRIERS, FIT, RATES
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.phrases import some, without_folders
from replica.results.storage.ledger import publish, unchanged
from replica.study import Study
from replica.tables.files.reader import TableSource
from replica.tables.files.writers import csv_bytes, csv_text
from replica.tables.logs import thinned

RATES_FILE = "rates.csv"
BARRIERS_FILE = "crack_barriers.csv"
_FIT_TABLES = {
    **{"lives": "lives.csv", "constants": "constants.csv", "cracks": "crack_fits.csv", "arrests": "arrests.csv"},
    **{"barriers": BARRIERS_FILE, "ranking": "ranking.csv", "steps": "load_steps.csv"},
    "comparisons": "group_comparisons.csv",
}

_SAME_LOAD = 1.2  # a machine holds its load within this ratio, even at the start of a test
_OF_LENGTHS = (
    *("law", "method", "start", "cracks", "grain_um", "long_crack_um", "threshold", "keep_coalescence"),
    *("skip_flagged", "average_specimens", "uncertainty_um"),
)
_RATE_COLUMNS = [
    *("specimen", "crack", "cycles", "length_um", "delta_length_um", "delta_cycles", "mean_length_um"),
    *("rate_um_per_cycle", "phase", "rate_uncertainty_um_per_cycle", "growth", "method", "readings", "coalesced"),
    *("dominant", "stress_range_mpa", "delta_k_mpa_sqrt_m", "length_is", "flags"),
    *("da_dn_m_per_cycle", "a_um", "a_is", "load_ratio", "strain_range_percent", "runout", "loads", "group"),
]


@takes(RATES)
def rates(table: TableSource, *, out: Path | str | None = None, **options: Any) -> pd.DataFrame:
    """Growth rates, a row per interval, from a table of lengths, a results folder or a DataFrame.

    With `out`, they are also written to rates.csv there. `attrs["notes"]` says how ΔK was found, and how the rates
    compare with a long-crack curve. docs/growth.md lists the columns.
    """
    try:
        found = _rates_of_lengths(table, options)
    except ReplicaError:
        if not (curves := curves_in(table, options)):
            raise
        found = pd.concat(
            curve.points.assign(fitted_da_dn_m_per_cycle=curve.rate(curve.points["delta_k_mpa_sqrt_m"]))
            for curve in curves.values()
        ).reset_index(drop=True)
        found.attrs["notes"] = tuple(
            f"{group or 'This'} is a rate curve, with ΔK as tabulated. By least squares, {curve.equation()}"
            for group, curve in curves.items()
        )
        for group, curve in curves.items():
            for doubt in curve.warnings:
                warn(_of_group(group, doubt))
    if out is not None:
        publish(Path(out), {output_path(out, RATES_FILE, table).name: csv_bytes(found)})
    return found


def _rates_of_lengths(table: TableSource, options: Mapping[str, Any]) -> pd.DataFrame:
    tests = read_tests(table, options)
    plan = plan_of(tests.study, {**options, "method": "cycles"}, geometry := geometry_of(tests, options))
    series = series_of(tests, options, geometry)
    if options.get("average_specimens"):
        series = mean_of_specimens(series)
    elif options.get("cracks") == "dominant":
        series = series[series["dominant"]].reset_index(drop=True)
    from_zero = bool(options.get("from_zero"))
    found = reduce(with_origins(series) if from_zero else series, options.get("method", "secant"), from_zero=from_zero)
    if found.empty:
        apart = " Replicas that are not registered give no rate from zero." if series["unregistered"].any() else ""
        raise ReplicaError(f"{tests.name}: no crack has readings at two cycle counts, so there are no rates.{apart}")
    # The phases describe the crack, so they are named even where the law to be fitted has none.
    two = plan.law in ("two-phase", "hobson-brown")
    middles = found["mean_length_um"].to_numpy()
    geometry.require_fit(found["length_um"].max())
    if len(outside := middles[~geometry.holds(middles)]):
        warn(f"{geometry.about_range()} Rates outside its range have no ΔK ({len(outside)} in all).")
    found = found.assign(
        phase=phases.phase_names(found["length_um"].to_numpy(), plan.grain_um, plan.long_crack_um, two=two),
        delta_k_mpa_sqrt_m=geometry.delta_k(
            found["mean_length_um"].where(geometry.holds(middles)), found["stress_range_mpa"]
        ),
        length_is=geometry.length_is,
        da_dn_m_per_cycle=found["rate_um_per_cycle"] * geometry.a_per_length / 1e6,
        a_um=found["mean_length_um"] * geometry.a_per_length,
        a_is=geometry.a_means.removeprefix("the "),
        strain_range_percent=100 * found["strain_range"],
    )[_RATE_COLUMNS]
    notes = []
    if stressed := found["stress_range_mpa"].notna().any():
        notes.append(f"{geometry.convention()} Plot da_dn_m_per_cycle against it.")
    if (curve := curve_beside(found["load_ratio"], tests.study, options)) and stressed:
        found = beside_long_cracks(found, curve)
        notes += filter(None, [f"Long cracks: {curve.equation()}", short_crack_effect(found)])
    elif curve:
        warn(f"{tests.name}: has no stress, and so no ΔK at which to compare it with long cracks. Give --stress-range.")
    found.attrs["notes"] = tuple(notes)
    return found


def suggest_boundaries(rates: pd.DataFrame) -> list[float]:
    """Up to two lengths (µm) at which the result of `rates` changes its course. They are never applied unasked."""
    return phases.suggest_boundaries(rates) if "mean_length_um" in rates else []


@takes(BARRIERS)
def barriers(table: TableSource, *, out: Path | str | None = None, **options: Any) -> pd.DataFrame:
    """Each crack's own barrier, the d of the Hobson-Brown law, from the way in which it first slows.

    With `out`, the rows are also written to crack_barriers.csv there. `attrs["notes"]` sums up their distribution.
    """
    tests = read_tests(table, options)
    series, grain_um = (
        series_of(tests, options, geometry_of(tests, options)),
        with_study(tests.study, options).get("grain_um"),
    )
    found = find_barriers(series[series["dominant"] | (options.get("cracks") != "dominant")], grain_um)
    found = found.reset_index(drop=True)
    found.attrs["notes"] = (summary(found, grain_um),)
    write_results(out, {BARRIERS_FILE: csv_text(found)}, table)
    return found


@takes(FIT)
def fit(table: TableSource, *, out: Path | str | None = None, **options: Any) -> Fit:
    """Fit a life model to lengths (a table, a results folder or a DataFrame) or to a table of da/dN and ΔK.

    Each group of specimens gets a model of its own, and the groups are compared. It warns of a model's weaknesses.
    With `out`, model.toml (or a model_GROUP.toml for each group) and the fit's tables are written there.
    """
    name = source_name(table)
    if curves := curves_in(table, options | {"study": (study := study_of(table, options))}):
        _say_if_idle(options, _OF_LENGTHS, "a table of da/dN, which gives a Paris law by least squares")
        geometry = stated_geometry(study, options, name, None)
        fits = {group: curve_as_fit(curve, geometry, with_study(study, options)) for group, curve in curves.items()}
        result = joined(fits, lambda one, other: pair_of_curves(curves[one], curves[other]))
    else:
        tests = read_tests(table, options)
        study, result = tests.study, fit_lengths(tests, options)
    result = replace(
        result, models={group: _described(own, name, study, options) for group, own in result.models.items()}
    )
    for group, model in result.models.items():
        for doubt in model.warnings:
            warn(_of_group(group, doubt))
    if out is not None:
        earlier = [MODEL_FILE, *(file.name for file in Path(out).glob(GROUP_MODEL_FILE.format("*")))]
        texts: dict[str, str | None] = dict.fromkeys(earlier)
        texts |= {file: model_text(result.models[group]) for group, file in model_files(result.models).items()}
        for field, file in _FIT_TABLES.items():
            texts[file] = csv_text(frame) if len(frame := getattr(result, field)) else None
        write_results(out, texts, table)
    return result


def _of_group(group: str, message: str) -> str:
    return f"{group}: {message}" if group else message


def fit_lengths(tests: Tests, options: Mapping[str, Any]) -> Fit:
    """A model for each group of the tests."""
    tests = replace(tests, lengths=thinned(tests.lengths))
    name, geometry = tests.name, geometry_of(tests, options)
    series, sound = series_of(tests, options, geometry), uncracked(tests, options)
    if not options.get("pool_groups"):
        ask_about_pooling(name, tests.lengths)
    loads = tests.lengths.get("load_range_kn", pd.Series(dtype=float))
    if series[["stress_range_mpa", "strain_range"]].isna().all(axis=None) and loads.max() > _SAME_LOAD * loads.min():
        raise ReplicaError(
            f"{name}: its loads differ, but which stresses do they cause? Add a column with the stress range or, for "
            "compact specimens, give --geometry compact."
        )
    strain_only = series["stress_range_mpa"].isna().all() and series["strain_range"].notna().any()
    if options.get("against") == "strain" and series["strain_range"].isna().all():
        raise ReplicaError(
            f"{name}: has no strains to fit against. Give --strain-range-percent, or leave out --against."
        )
    if "against" not in options and not strain_only:
        require_stress_control(series, name)
    plan = plan_of(tests.study, {"against": "strain" if strain_only else "stress", **options}, geometry)
    marked = "dominant" in tests.lengths and bool(tests.lengths["dominant"].any())
    fits, faults = {}, []
    for group, own in series.groupby(few_groups(series["group"]), sort=False):
        try:
            fits[str(group)] = fit_model(
                own.reset_index(drop=True),
                plan,
                uncracked=sound[sound["group"] == group],
                marked=marked,
                average=bool(options.get("average_specimens")),
            )
        except ReplicaError as error:
            faults.append(_of_group(str(group), str(error)))
    if not fits:
        pool = " To fit all groups as one, give --pool-groups." if len(faults) > 1 else ""
        raise ReplicaError(f"{name}: {' '.join(faults[:3])}{pool}")
    for fault in faults:
        warn(f"There is no model for {fault}")
    failed = series["cycles_to_failure"].notna().groupby(series["group"]).any().to_dict()
    result = joined(
        fits,
        lambda one, other: pair_of_models(fits[one].model, fits[other].model, failed=failed[one] and failed[other]),
    )
    if not series["coalesced"].any():
        _say_if_idle(options, ["keep_coalescence"], "cracks of which none is marked as coalesced")
    phases = [phase for model in result.models.values() for phase in model.phases]
    if not any(phase.law.geometry for phase in phases) and geometry.kind != "compact":
        laws = some(model.fit.law for model in result.models.values() if model.fit)
        _say_if_idle(options, ["geometry", "y"], f"this {laws} law, which has no ΔK")
    return result


def _described(model: Model, name: str, study: Study, options: Mapping[str, Any]) -> Model:
    """With its material, its source and the options that it was fitted with, but no path that would name a person."""
    assert model.fit
    kept = {
        key: without_folders(str(value)) if isinstance(value, Path | str) else getattr(value, "name", value)
        for key, value in options.items()
        if key not in ("study", *TABLE) and not isinstance(value, pd.DataFrame | list | tuple)
    }
    source = ("simulated data in " if study.simulated else "") + (Path(name).name or "a results folder")
    return replace(
        model,
        name=study.material,
        source=f"Fitted to {source}",
        fit=replace(model.fit, options=kept),
        warnings=tuple(without_folders(model.warnings)),
    )


def _say_if_idle(options: Mapping[str, Any], names: Sequence[str], subject: str) -> None:
    """Name the options that were given and changed nothing."""
    idle = [
        name for name in names if options.get(name) and (name, options[name]) not in (("law", "paris"), ("law", "auto"))
    ]
    if idle:
        warn(f"{', '.join(FIT[name].flag for name in idle)}: this has no effect on {subject}.")


def write_results(out: Path | str | None, texts: Mapping[str, str | None], table: TableSource) -> None:
    """Write files by name. One that has no text now is removed, if it is still as Replica left it."""
    if out is not None:
        ours = unchanged(Path(out))
        names = [output_path(out, name, table).name for name, text in texts.items() if text or name in ours]
        publish(Path(out), {name: text.encode() if (text := texts[name]) else None for name in names})
