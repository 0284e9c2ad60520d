"""Each specimen's life by the fitted model, and life.json, which holds them."""

import json
from collections.abc import Iterable
from typing import Any

from replica.analysis.predictions import predict_specimen
from replica.errors import ReplicaError, warn
from replica.growth.model import Model
from replica.growth.prediction.lives import Prediction, predict_life
from replica.report.findings import TEST_COLUMNS, Findings, SpecimenLife, life_start

VERSION = 1


def specimen_lives(found: Findings) -> tuple[SpecimenLife, ...]:
    """By its group's model, at its own loading. A specimen that runs after others have failed has its forecast."""
    if found.series is None:
        raise ReplicaError("A table of rates has no specimens. Use `replica predict` to get a life from the model.")
    predictions: dict[tuple[str, str], Prediction | None] = {}
    lives, tests = [], found.tests
    if len(found.forecasts) and tests["cycles_to_failure"].notna().any():
        tests = tests.drop(found.forecasts.dropna(subset="cycles_to_failure")["specimen"])
    for specimen, test in tests.rename(index=str).iterrows():
        name = str(specimen)
        if not (model := found.models.get(found.group_of(name))):
            continue
        assert model.fit
        history = found.histories.get(name)
        loading = model.group, name if history else str(test[TEST_COLUMNS[:3]].tolist())
        if loading not in predictions:
            predictions[loading] = None
            try:
                predictions[loading] = _stepped(model, found, name) if history else predict_specimen(model, test)
            except ReplicaError as error:  # an uncracked specimen's loading may be one that the model knows nothing of
                if history:
                    warn(f"No life is predicted for specimen {name}. {error}")
        if prediction := predictions[loading]:
            comparable = model.fit.start != "first-reading" and test["cycles_to_failure"] > 0
            measured = float(test["cycles_to_failure"]) if comparable else None
            runout = float(test["runout_cycles"]) if test["runout_cycles"] > 0 else None
            own = model.at_load_ratio(test["load_ratio"]) if model.walker and not history else model
            lives.append(SpecimenLife(name, prediction, measured, runout, own, history))
    if not lives:
        raise ReplicaError("The model is not valid at the load of any specimen.")
    return tuple(lives)


def _stepped(model: Model, found: Findings, specimen: str) -> Prediction:
    """The life through a specimen's steps, from the count at which the model's life begins."""
    assert found.series is not None
    crack = found.series[(found.series["specimen"] == specimen) & found.series["dominant"]]
    life = predict_life(model, found.histories[specimen].blocks(life_start(model, crack)))
    for doubt in life.warnings:
        warn(doubt)
    return life


def life_text(models: Iterable[Model], lives: tuple[SpecimenLife, ...]) -> str:
    evidence = [model.fit for model in models if model.fit]
    rows = []
    for life in lives:
        measured, plain = life.measured_cycles, life.prediction.as_dict()
        del plain["warnings"], plain["as_printed"]
        beside = {"measured_cycles": measured, "safety_factor": measured and measured / life.prediction.cycles}
        test = {"runout_cycles": life.runout_cycles, "group": life.model.group, "load_steps": str(life.history or "")}
        rows.append({"specimen": life.specimen} | plain | beside | test)
    data: dict[str, Any] = {
        "version": VERSION,
        "lengths": sum(own.readings for own in evidence),
        "reviewed": sum(own.reviewed for own in evidence),
        "lives": rows,
        "warnings": list(dict.fromkeys(doubt for life in lives for doubt in life.prediction.warnings)),
    }
    return json.dumps(data, indent=1, ensure_ascii=False) + "\n"
