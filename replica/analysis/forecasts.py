"""Forecasts for the specimens of a table that are still running."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.conditions import Tests, read_tests
from replica.analysis.crack_growth import write_results
from replica.analysis.growth_fits import fit_lengths
from replica.analysis.growth_options import series_of, with_study
from replica.analysis.predictions import load_model
from replica.analysis.specimen_geometry import geometry_of
from replica.errors import ReplicaError, warn
from replica.growth.arrests import crack_states
from replica.growth.fitting.life_fit import Fit
from replica.growth.geometry import Geometry
from replica.growth.model import RATE_CURVE, WAITS, Model
from replica.growth.model_file import models_in
from replica.growth.prediction.forecast import Forecast, alone, before_a_crack, beside_others
from replica.growth.prediction.lives import predict_life
from replica.growth.prediction.loading import loading_of
from replica.growth.prediction.own_speed import equivalent_cycles, progress_of
from replica.growth.readings import measured
from replica.mean_stress import chosen_rule
from replica.options.growth import FORECAST
from replica.options.keywords import takes
from replica.tables.files.reader import TableSource
from replica.tables.files.writers import csv_text

FORECAST_FILE = "forecast.csv"


@takes(FORECAST)
def forecast(
    table: TableSource,
    *,
    model: Model | Fit | Path | str | None = None,
    out: Path | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """When each specimen that has not failed will do so, and when to take its next replica: a row for each.

    Without `model`, the table's finished specimens are fitted. If there are none, each crack is followed alone.
    With `out`, the rows are also written to forecast.csv there. docs/forecast.md lists the columns.
    """
    tests = read_tests(table, options, running=True)
    running = running_specimens(tests, options)
    if not len(running):
        raise ReplicaError(f"{tests.name}: every specimen has failed, run out or reached the final length.")
    finished = ~tests.lengths["specimen"].isin(running)
    if model is not None:
        models = _models(model)
    elif (tests.lengths["length_um"][finished] > 0).any():
        earlier = replace(tests, lengths=tests.lengths[finished], specimens=tests.specimens.drop(running))
        models = fit_lengths(earlier, options).models
    elif with_study(tests.study, options).get("final_um"):
        models = {}
    else:
        raise ReplicaError(
            f"{tests.name}: no specimen has failed yet, so the length at failure is not known. Give it with "
            "--final-um, or give the --model of earlier specimens."
        )
    found = forecasts_of(tests, models, options)
    if found["cycles_to_failure"].isna().all():
        reasons = (f"Specimen {row.specimen} has no forecast. {row.basis}" for row in found.head(3).itertuples())
        raise ReplicaError(f"{tests.name}: {' '.join(reasons)}")
    write_results(out, {FORECAST_FILE: csv_text(found)}, table)
    return found


def _models(model: Model | Fit | Path | str) -> Mapping[str, Model]:
    if isinstance(model, Fit):
        return model.models
    groups = list(models_in(Path(model))) if isinstance(model, Path | str) and Path(model).is_dir() else []
    return {group: load_model(model, group=group or None) for group in groups or [""]}


def running_specimens(tests: Tests, options: Mapping[str, Any]) -> pd.Index:
    """Those with readings that have not failed, are no run-outs, and have not reached a stated final length."""
    each = tests.lengths.groupby("specimen", sort=False)[["cycles_to_failure", "runout", "length_um"]].max()
    final_um = with_study(tests.study, options).get("final_um") or inf
    return each.index[each["cycles_to_failure"].isna() & ~each["runout"].astype(bool) & (each["length_um"] < final_um)]


def forecasts_of(tests: Tests, models: Mapping[str, Model], options: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each running specimen, by the model of its group. One whose group has no model is followed alone."""
    usual = {name: FORECAST[name].default for name in ("growth_percent", "confidence")}
    options = usual | with_study(tests.study, options)
    geometry = geometry_of(tests, options)
    if others := {model.length_is for model in models.values()} - {geometry.length_is}:
        raise ReplicaError(
            f"{tests.name}: the model uses “{others.pop()}” lengths, but this table uses “{geometry.length_is}” "
            "lengths. Measure both in the same way, and give --length-is."
        )
    series = series_of(tests, options, geometry)
    leading = series[series["dominant"] & series["specimen"].isin(running_specimens(tests, options))]
    states, rows = crack_states(series[series["dominant"]]), []
    for name, own in leading.groupby("specimen", sort=False):
        model = models.get("") or models.get(own["group"].iloc[0])
        try:
            if own["lower_bound"].iloc[-1]:
                raise ReplicaError("Its crack leaves the field on the last replica. Photograph the whole crack.")
            if states["arrested"][states["specimen"] == name].any():
                raise ReplicaError("Its crack has stopped growing, and may not start again.")
            if len(models) > 1 and not own["group"].iloc[0]:
                raise ReplicaError("There is a model for each group. Name the column of its group with --by.")
            one = _of_specimen(measured(own), model, geometry, options)
        except ReplicaError as error:
            one = Forecast(cycles=own["cycles"].iloc[-1], length_um=own["length_um"].iloc[-1], basis=str(error))
        rows.append({"specimen": name, **one._asdict(), "confidence": options["confidence"]})
    counts = [column for column in Forecast._fields if "cycles" in column]
    return pd.DataFrame(rows, columns=["specimen", *Forecast._fields, "confidence"]).round(dict.fromkeys(counts, 0))


def _of_specimen(rows: pd.DataFrame, model: Model | None, geometry: Geometry, options: Mapping[str, Any]) -> Forecast:
    """From the readings of its leading crack."""
    last, seen = rows.iloc[-1], rows[rows["length_um"] > 0]
    growth, confidence, history = options["growth_percent"] / 100, options["confidence"], last["history"]
    if len(seen) and not last["length_um"] > 0:
        raise ReplicaError("Its crack is on earlier replicas, but not on the last. Check that replica.")
    final_um = options.get("final_um")
    if not final_um and (not model or (model.fit and model.fit.method == RATE_CURVE)):
        raise ReplicaError("No earlier specimen shows the length at failure. Give it with --final-um.")
    if not model:
        if history and len(history.blocks(last["cycles"])) > 1:
            raise ReplicaError("Its load will change, and one crack cannot show what the new load does.")
        seen = seen[seen["cycles"] >= last["load_from_cycles"]]
        cycles, lengths = seen[["cycles", "length_um"]].to_numpy(float).T
        return alone(cycles, lengths, geometry, final_um or 0, growth, confidence)
    size = 100 * last["strain_range"] if model.stress == "strain" else last["stress_range_mpa"]
    if model.stress != "none" and np.isnan(size):
        raise ReplicaError("Its loading is not given. Give --stress-range, or a column of stresses or strains.")
    if last["length_um"] >= (final_um or model.final_um):
        raise ReplicaError(
            f"Its crack is past the model's final length of {model.final_um:g} µm. It may fail very soon."
        )
    present, rule = [(size, inf, last["load_ratio"])], chosen_rule(options)
    asked: dict[str, Any] = {"to_um": final_um, "rule": rule, "confidence": confidence}
    if seen.empty:
        if model.phases[0].name not in WAITS or history:
            raise ReplicaError("It has no crack yet, and the model cannot say when one will start.")
        growing = predict_life(model, present, from_um=model.phases[0].to_um, **asked)
        return before_a_crack(last["cycles"], predict_life(model, present, **asked), growing)
    life = predict_life(
        model, history.blocks(last["cycles"]) if history else present, from_um=last["length_um"], **asked
    )
    for doubt in (one for one in life.warnings if one != life.no_interval):  # the forecast has its own interval
        warn(doubt)

    def law_stress(blocks: Any) -> Any:
        return loading_of(model, blocks, None, rule)[0].blocks[:, 0]

    cycles, lengths = seen[["cycles", "length_um"]].to_numpy(float).T
    stress = float(law_stress(present)[0])
    if history:
        cycles = equivalent_cycles(model, cycles, lengths, stress, history.starts, law_stress(history.blocks()))
    return beside_others(model, progress_of(model, cycles, lengths, stress), life, growth)
