"""Lives from a stored or fitted model. A life at one stress needs no table, so this does not load pandas."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from replica.analysis.group_choice import one_group
from replica.analysis.stresses import one_stress_range
from replica.errors import ReplicaError, warn
from replica.files import current
from replica.growth.model import RATE_CURVE, Model
from replica.growth.model_file import MODEL_FILE, models_in, read_model
from replica.growth.prediction.lives import Prediction, predict_life
from replica.mean_stress import chosen_rule, ratio_of_tests
from replica.options.growth import PREDICT
from replica.options.keywords import takes
from replica.options.tables import TABLE

if TYPE_CHECKING:
    import pandas as pd

    from replica.growth.fitting.life_fit import Fit
    from replica.tables.files.reader import TableSource


def load_model(model: "Model | Fit | Path | str", *, group: str | None = None) -> Model:
    """A model from a model.toml, a folder that holds one, or the name of one that comes with Replica.

    Of a fit or a folder that has a model for each group, it is that of `group`.
    """
    if isinstance(model, Model):
        return model if group is None else one_group({model.group: model}, group, "a model")
    if not isinstance(model, PathLike | str):
        return one_group(model.models, group, "a model")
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
    model: "Model | Fit | Path | str",
    *,
    stress_range_mpa: float | None,
    stress_amplitude_mpa: float | None,
    stress_max_mpa: float | None,
    strain_range_percent: float | None,
    load_range_kn: float | None,
    load_ratio: float | None,
    blocks: "TableSource | None",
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
    found = replace(found, load_ratio=ratio_of_tests(found.load_ratio, options))
    own_ratio = None if found.walker or isinstance(found.load_ratio, str) else found.load_ratio
    stress = one_stress_range(
        stress_range_mpa, stress_amplitude_mpa, stress_max_mpa, own_ratio if load_ratio is None else load_ratio
    )
    if load_range_kn:
        if stress or not (geometry := found.phases[-1].law.geometry):
            raise ReplicaError("--load-range-kn needs a Paris law for a compact specimen, and no stress option.")
        stress = float(geometry.stress_mpa(load_range_kn))
    if found.stress == "strain" and (stress or blocks is not None or not strain_range_percent):
        raise ReplicaError("This model was fitted to strains, so give --strain-range-percent and no stress.")
    if found.stress != "strain" and strain_range_percent:
        raise ReplicaError("This model was not fitted to strains. Give a stress, or fit again with --against strain.")
    stress = stress or strain_range_percent
    if (evidence := found.fit) and evidence.method == RATE_CURVE:
        ends = {"initial_um": from_um, "final_um": final_um}
        if not all(length or name in evidence.options for name, length in ends.items()):
            raise ReplicaError("This model was fitted to rates without crack lengths. Give --from-um and --final-um.")
    if found.stress == "none" and (stress or blocks is not None):
        raise ReplicaError(
            "This model was fitted without a stress, so it predicts only the loading of its own tests. Leave the "
            "stress out, or fit again with --stress-range or --stress-amplitude."
        )
    if found.stress != "none" and bool(stress) == (blocks is not None):
        raise ReplicaError("Give one loading: --stress-range, --stress-amplitude (half the range) or blocks.")
    loading: Any = [(stress, inf)]
    if blocks is not None:
        from replica.analysis.blocks import read_blocks

        steps = read_blocks(blocks, open_ended=True, **TABLE.among(options))
        loading = steps.reindex(columns=["stress_range_mpa", "cycles", "load_ratio"]).to_numpy(float)
    prediction = predict_life(
        found,
        loading,
        from_um=from_um,
        to_um=final_um,
        load_ratio=load_ratio,
        rule=chosen_rule(options),
        as_printed=as_printed,
        measured_cycles=measured_cycles,
        confidence=confidence,
    )
    for doubt in prediction.warnings:
        warn(doubt)
    return prediction


def predict_specimen(model: Model, specimen: "Mapping[str, Any] | pd.Series") -> Prediction:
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
