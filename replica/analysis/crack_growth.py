"""Rates, fits and predictions, from files and to files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.blocks import read_blocks
from replica.analysis.conditions import (
    Tests,
    one_stress_range,
    output_path,
    read_tests,
    source_name,
    study_of,
)
from replica.analysis.groups import one_group
from replica.analysis.growth_options import (
    plan_of,
    series_of,
    uncracked,
    with_study,
)
from replica.analysis.load_steps import require_stress_control
from replica.analysis.mean_stress_options import rule_of, tested_ratio
from replica.analysis.pooling import ask_about_pooling
from replica.analysis.rate_curves import curve_as_fit, curve_beside, curves_in
from replica.analysis.specimen_geometry import geometry_of, stated_geometry
from replica.errors import ReplicaError, warn
from replica.files import current
from replica.growth import phases
from replica.growth.barriers import find_barriers, summary
from replica.growth.fitting.groups import joined, pair_of_curves, pair_of_models
from replica.growth.fitting.life_fit import Fit, fit_model
from replica.growth.growth_rates import reduce
from replica.growth.long_cracks import beside_long_cracks, short_crack_effect
from replica.growth.model import RATE_CURVE, Model
from replica.growth.model_file import GROUP_MODEL_FILE, MODEL_FILE, model_files, model_text, models_in, read_model
from replica.growth.prediction.lives import Prediction, predict_life
from replica.growth.readings import mean_of_specimens, with_origins
from replica.options.growth import BARRIERS, FIT, PREDICT, RATES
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
    for group, own in series.groupby("group", sort=False):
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


def load_model(model: Model | Fit | Path | str, *, group: str | None = None) -> Model:
    """A model from a model.toml, a folder that holds one, or the name of one that comes with Replica.

    Of a fit or a folder that has a model for each group, it is that of `group`.
    """
    if isinstance(model, Fit):
        return one_group(model.models, group, "a model")
    if isinstance(model, Model):
        return model if group is None else one_group({model.group: model}, group, "a model")
    folder = Path(model).parent if Path(model).is_file() else Path(model)
    if (folder / "run.json").is_file():
        from replica.results.storage import by_specimen, store

        if (folder / "measurements.json").is_file():
            by_specimen.require_current(folder)
        store.require_current_model(folder)
    if Path(model).is_dir() and (group or not current(folder / MODEL_FILE).is_file()) and (models := models_in(folder)):
        return one_group(models, group, "a model")
    return load_model(read_model(model), group=group)


@takes(PREDICT)
def predict(
    model: Model | Fit | Path | str,
    *,
    stress_range_mpa: float | None,
    stress_amplitude_mpa: float | None,
    stress_max_mpa: float | None,
    strain_range_percent: float | None,
    load_range_kn: float | None,
    load_ratio: float | None,
    blocks: TableSource | None,
    group: str | None,
    from_um: float | None,
    final_um: float | None,
    measured_cycles: float | None,
    as_printed: bool,
    confidence: float,
    **options: Any,
) -> Prediction:
    """The life at one stress, or under blocks of load. A model of several load ratios needs `load_ratio`."""
    found = load_model(model, group=group)
    found = replace(found, load_ratio=tested_ratio(found.load_ratio, options))
    own_ratio = None if found.walker or isinstance(found.load_ratio, str) else found.load_ratio
    stress = one_stress_range(
        stress_range_mpa, stress_amplitude_mpa, stress_max_mpa, own_ratio if load_ratio is None else load_ratio
    )
    if load_range_kn:
        if stress or not (geometry := found.phases[-1].law.geometry):
            raise ReplicaError("A load goes with a Paris law for a compact specimen, and stands in place of a stress.")
        stress = float(geometry.stress_mpa(load_range_kn))
    if found.stress == "strain" and (stress or blocks is not None or not strain_range_percent):
        raise ReplicaError("This model was fitted to strains, so give --strain-range-percent and no stress.")
    if found.stress != "strain" and strain_range_percent:
        raise ReplicaError("This model was not fitted to strains. Give a stress, or fit again with --against strain.")
    stress = stress or strain_range_percent
    if (evidence := found.fit) and evidence.method == RATE_CURVE:
        ends = {"initial_um": from_um, "final_um": final_um}
        if not all(length or name in evidence.options for name, length in ends.items()):
            raise ReplicaError(
                "This model is of a table of rates, which has no lengths. Give --from-um and --final-um."
            )
    if found.stress == "none" and (stress or blocks is not None):
        raise ReplicaError(
            "This model was fitted without a stress, so it predicts only the loading of its own tests. Leave the "
            "stress out, or fit again with --stress-range or --stress-amplitude."
        )
    if found.stress != "none" and bool(stress) == (blocks is not None):
        raise ReplicaError("Give one loading: --stress-range, --stress-amplitude (half the range) or blocks.")
    loading: Any = [(stress, inf)]
    if blocks is not None:
        steps = read_blocks(blocks, open_ended=True, **TABLE.among(options))
        loading = steps.reindex(columns=["stress_range_mpa", "cycles", "load_ratio"]).to_numpy(float)
    prediction = predict_life(
        found,
        loading,
        from_um=from_um,
        to_um=final_um,
        load_ratio=load_ratio,
        rule=rule_of(options),
        as_printed=as_printed,
        measured_cycles=measured_cycles,
        confidence=confidence,
    )
    for doubt in prediction.warnings:
        warn(doubt)
    return prediction


def predict_specimen(model: Model, specimen: Mapping[str, Any] | pd.Series) -> Prediction:
    """The life at a specimen's own `stress_range_mpa` or `strain_range`, and its `load_ratio`."""
    known = {
        name: float(value) for name, value in specimen.items() if isinstance(value, float | int) and value == value
    }
    loading: dict[str, Any] = {"load_ratio": known.get("load_ratio")}
    if model.stress == "strain":
        loading["strain_range_percent"] = 100 * known.get("strain_range", 0) or None
    elif model.stress != "none":
        name = "stress_range_mpa" if "stress_range_mpa" in known else "load_range_kn"
        loading[name] = known.get(name)
    return predict(model, **loading)
