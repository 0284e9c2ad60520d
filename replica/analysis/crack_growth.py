"""Rates, fits and predictions, from files and to files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.blocks import read_blocks
from replica.analysis.conditions import (
    one_stress_range,
    output_path,
    read_tests,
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
from replica.analysis.rate_curves import curve_as_fit, curve_beside, curve_in
from replica.analysis.specimen_geometry import geometry_of, stated_geometry
from replica.errors import ReplicaError, warn
from replica.files import current
from replica.growth import phases
from replica.growth.barriers import find_barriers, summary
from replica.growth.fitting.life_fit import Fit, fit_model
from replica.growth.growth_rates import reduce
from replica.growth.law import Law
from replica.growth.long_cracks import beside_long_cracks, short_crack_effect
from replica.growth.model import RATE_CURVE, Model
from replica.growth.model_file import MODEL_FILE, model_text, models_in, read_model
from replica.growth.prediction.lives import Prediction, predict_life
from replica.growth.readings import mean_of_specimens, with_origins
from replica.options.growth import BARRIERS, FIT, PREDICT, RATES
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.phrases import without_folders
from replica.results.storage.ledger import publish, unchanged
from replica.tables.columns.loading import require_stated_stress
from replica.tables.files.reader import TableSource
from replica.tables.files.writers import csv_text

RATES_FILE = "rates.csv"
BARRIERS_FILE = "crack_barriers.csv"
FIT_FILES = (
    MODEL_FILE,
    "lives.csv",
    "constants.csv",
    "crack_fits.csv",
    "arrests.csv",
    BARRIERS_FILE,
    "ranking.csv",
    "load_steps.csv",
)

_OF_LENGTHS = (
    *("law", "method", "start", "cracks", "grain_um", "long_crack_um", "threshold", "keep_coalescence"),
    *("skip_flagged", "average_specimens", "uncertainty_um"),
)
_RATE_COLUMNS = [
    *("specimen", "crack", "cycles", "length_um", "delta_length_um", "delta_cycles", "mean_length_um"),
    *("rate_um_per_cycle", "phase", "rate_uncertainty_um_per_cycle", "growth", "method", "readings", "coalesced"),
    *("dominant", "stress_range_mpa", "delta_k_mpa_sqrt_m", "length_is", "flags"),
    *("da_dn_m_per_cycle", "a_um", "a_is", "load_ratio", "strain_range_percent", "runout", "loads"),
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
        if not (curve := curve_in(table, options)):
            raise
        found = curve.points.assign(fitted_da_dn_m_per_cycle=curve.rate(curve.points["delta_k_mpa_sqrt_m"]))
        found.attrs["notes"] = (f"This is a rate curve, with ΔK as tabulated. By least squares, {curve.equation()}",)
    _write(out, {RATES_FILE: csv_text(found)}, table)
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
    _write(out, {BARRIERS_FILE: csv_text(found)}, table)
    return found


@takes(FIT)
def fit(table: TableSource, *, out: Path | str | None = None, **options: Any) -> Fit:
    """Fit a life model to lengths (a table, a results folder or a DataFrame) or to a table of da/dN and ΔK.

    It warns of the model's weaknesses. With `out`, model.toml and the fit's tables are written there.
    """
    name = "the table" if isinstance(table, pd.DataFrame) else str(table)
    try:
        tests = read_tests(table, options)
    except ReplicaError:
        study = study_of(table, options)
        if not (curve := curve_in(table, options | {"study": study})):
            raise
        _say_if_idle(options, _OF_LENGTHS, "a table of da/dN, which gives a Paris law by least squares")
        result = curve_as_fit(curve, stated_geometry(study, options, name, None), with_study(study, options))
    else:
        study, geometry = tests.study, geometry_of(tests, options)
        series = series_of(tests, options, geometry)
        strain_only = series["stress_range_mpa"].isna().all() and series["strain_range"].notna().any()
        if series[["stress_range_mpa", "strain_range"]].isna().all(axis=None):
            require_stated_stress(tests.lengths, name)
        if options.get("against") == "strain" and series["strain_range"].isna().all():
            raise ReplicaError(
                f"{name}: has no strains to fit against. Give --strain-range-percent, or leave out --against."
            )
        if "against" not in options and not strain_only:
            require_stress_control(series, name)
        plan = plan_of(study, {"against": "strain" if strain_only else "stress"} | options, geometry)
        try:
            result = fit_model(
                series,
                plan,
                uncracked=uncracked(tests, options),
                marked="dominant" in tests.lengths and bool(tests.lengths["dominant"].any()),
                average=bool(options.get("average_specimens")),
            )
        except ReplicaError as error:
            raise ReplicaError(f"{name}: {error}") from error
        if not series["coalesced"].any():
            _say_if_idle(options, ["keep_coalescence"], "cracks of which none is marked as coalesced")
        if not any(phase.law.geometry for phase in result.model.phases) and geometry.kind != "compact":
            _say_if_idle(
                options, ["geometry", "y"], f"this {result.model.fit and result.model.fit.law} law, which has no ΔK"
            )
    assert result.model.fit
    kept = {
        key: without_folders(str(value)) if isinstance(value, Path | str) else value
        for key, value in (
            options | ({"law": options["law"].name} if isinstance(options.get("law"), Law) else {})
        ).items()
        if key not in ("study", *TABLE) and not isinstance(value, pd.DataFrame | list | tuple)
    }
    source = ("simulated data in " if study.simulated else "") + (Path(name).name or "a results folder")
    evidence = replace(result.model.fit, options=kept)
    model = replace(result.model, name=study.material, source=f"Fitted to {source}", fit=evidence)
    model = replace(model, warnings=tuple(without_folders(model.warnings)))
    for doubt in model.warnings:
        warn(doubt)
    if out is not None:
        frames = (
            result.lives,
            result.constants,
            result.cracks,
            result.arrests,
            result.barriers,
            result.ranking,
            result.steps,
        )
        texts = [model_text(model), *(csv_text(frame) if len(frame) else None for frame in frames)]
        _write(out, dict(zip(FIT_FILES, texts, strict=True)), table)
    return replace(result, models={"": model})


def _say_if_idle(options: Mapping[str, Any], names: Sequence[str], subject: str) -> None:
    """Name the options that were given and changed nothing."""
    idle = [
        name for name in names if options.get(name) and (name, options[name]) not in (("law", "paris"), ("law", "auto"))
    ]
    if idle:
        warn(f"{', '.join(FIT[name].flag for name in idle)}: this has no effect on {subject}.")


def _write(out: Path | str | None, texts: Mapping[str, str | None], table: TableSource) -> None:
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
