"""Each specimen's life by the fitted model, and life.json, which holds them."""

import json
from collections.abc import Container
from typing import Any

import pandas as pd

from replica.analysis.crack_growth import predict_specimen
from replica.errors import ReplicaError, warn
from replica.growth.model import RATE_CURVE, Model
from replica.growth.prediction.lives import Prediction
from replica.report.findings import TEST_COLUMNS, SpecimenLife

VERSION = 1


def specimen_lives(model: Model, tests: pd.DataFrame, stepped: Container[str] = ()) -> tuple[SpecimenLife, ...]:
    assert model.fit
    if model.fit.method == RATE_CURVE:
        raise ReplicaError("A table of rates has no specimens. `replica predict` gives a life from its model.")
    predictions: dict[str, Prediction | None] = {}
    lives = []
    for specimen, test in tests.iterrows():
        if specimen in stepped:
            continue
        if (loading := str(test[TEST_COLUMNS[:3]].tolist())) not in predictions:
            predictions[loading] = None
            try:
                predictions[loading] = predict_specimen(model, test)
            except ReplicaError as error:  # an uncracked specimen's loading may be one that the model knows nothing of
                if test["runout_cycles"] > 0:
                    warn(f"Specimen {specimen} is given no life. {error}")
        if prediction := predictions[loading]:
            comparable = model.fit.start != "first-reading" and test["cycles_to_failure"] > 0
            measured = float(test["cycles_to_failure"]) if comparable else None
            runout = float(test["runout_cycles"]) if test["runout_cycles"] > 0 else None
            own = model.at_load_ratio(test["load_ratio"]) if model.walker else model
            lives.append(SpecimenLife(str(specimen), prediction, measured, runout, own))
    if not lives:
        raise ReplicaError("The model holds at none of the specimens' loadings.")
    return tuple(lives)


def life_text(model: Model, lives: tuple[SpecimenLife, ...]) -> str:
    assert model.fit
    rows = []
    for life in lives:
        measured, plain = life.measured_cycles, life.prediction.as_dict()
        del plain["warnings"], plain["as_printed"]
        beside = {"measured_cycles": measured, "safety_factor": measured and measured / life.prediction.cycles}
        rows.append({"specimen": life.specimen} | plain | beside | {"runout_cycles": life.runout_cycles})
    data: dict[str, Any] = {
        "version": VERSION,
        "lengths": model.fit.readings,
        "reviewed": model.fit.reviewed,
        "lives": rows,
        "warnings": list(dict.fromkeys(doubt for life in lives for doubt in life.prediction.warnings)),
    }
    return json.dumps(data, indent=1, ensure_ascii=False) + "\n"
