"""model.toml: reading, writing, and the models that come with Replica."""

from collections.abc import Iterable
from dataclasses import asdict, is_dataclass, replace
from functools import cache, lru_cache
from math import isclose, isfinite
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from replica.errors import ReplicaError
from replica.files import current
from replica.growth.geometry import Geometry
from replica.growth.law import FittedLaw, Law
from replica.growth.laws import REGISTRY
from replica.growth.model import Model, Phase
from replica.phrases import file_labels
from replica.shipped import shipped
from replica.tables.files.toml import load_toml, read_constants, toml_text

FORMAT = 3
MODEL_FILE, GROUP_MODEL_FILE = "model.toml", "model_{}.toml"


class _Units(BaseModel):
    """Stated in every file, so that it can be read without the manual. No other units are accepted."""

    model_config = ConfigDict(extra="forbid")
    length: Literal["um"] = "um"
    stress: Literal["MPa"] = "MPa"
    strain: Literal["percent"] = "percent"
    rate: Literal["um/cycle"] = "um/cycle"
    paris: Literal["m/cycle, MPa sqrt(m)"] = "m/cycle, MPa sqrt(m)"


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    units: _Units
    model: Model

    @model_validator(mode="before")
    @classmethod
    def _with_laws(cls, data: dict[str, Any]) -> dict[str, Any]:
        phases = data["model"].get("phases") if isinstance(data["model"], dict) else None
        for phase in phases if isinstance(phases, list) else ():
            if isinstance(phase, dict) and "law" in phase:
                phase["law"] = _law_from(phase["law"])
        return data


class _Extras(BaseModel):
    """The keys of a law besides its constants."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    geometry: Geometry | None = None
    stress_factor: float = 1.0
    check: tuple[float, float, float] | None = None  # a length, a stress and the rate there, for a user's own law


def _law_from(table: Any) -> FittedLaw:
    if not isinstance(table, dict) or not isinstance(form := table.pop("form", None), str):
        raise ValueError("each phase needs a law with a `form`")
    if not isinstance(law := REGISTRY.get(form), Law):
        own = [name for name, one in REGISTRY.items() if isinstance(one, Law) and one.built_in]
        raise ValueError(
            f"the law “{form}” is not defined here. Replica's own forms are {', '.join(own)}. A model holds no code, "
            f'so a law of your own must first be defined in Python, with replica.Law("{form}", ...), as for the fit'
        )
    given = {name: table.pop(name, 0.0 if constant.optional else None) for name, constant in law.constants.items()}
    try:
        extras = _Extras.model_validate(table)
    except ValidationError as error:
        raise ValueError(
            f"the law {form} cannot take `{'.'.join(map(str, error.errors()[0]['loc']))}` as it is given"
        ) from error
    for name, value in given.items():
        if value is None:
            raise ValueError(f"the law {form} needs `{name}`")
        low, high = law.constants[name].possible
        if type(value) not in (int, float) or not (low <= value <= high and isfinite(value)):
            raise ValueError(f"{name} cannot be {value}")
    fitted = law.with_values(extras.geometry, **{name: float(value) for name, value in given.items()})
    fitted = replace(fitted, stress_factor=extras.stress_factor)
    if extras.check and not isclose(fitted.rate(*extras.check[:2]), extras.check[2], rel_tol=1e-6):
        raise ValueError(f"the law “{form}” that is defined here gives other rates than the one that was fitted")
    return fitted


def _law_table(phase: Phase, stress_mpa: float) -> dict[str, Any]:
    law, middle_um = phase.law, (phase.from_um + phase.to_um) / 2
    return {
        "form": law.form,
        **law.values,
        "geometry": law.geometry and {name: value for name, value in asdict(law.geometry).items() if value},
        "stress_factor": None if law.stress_factor == 1 else law.stress_factor,
        "check": None if law.law.built_in else [middle_um, stress_mpa, float(law.rate(middle_um, stress_mpa))],
    }


@cache
def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("models").glob("*.toml"))}


def read_model(source: str | Path) -> Model:
    """A model from a file, from a folder that holds a model.toml, or by the name of a shipped one."""
    path = Path(source)
    if isinstance(source, str) and source in shipped_models() and not path.is_file():
        if (path / MODEL_FILE).is_file():
            raise ReplicaError(
                f"{source} is the name of a built-in model and of a folder here. For your own model, write "
                f"{path / MODEL_FILE}. For the built-in one, run from another folder."
            )
        path = shipped_models()[source]
    elif path.is_dir():
        path = current(path / MODEL_FILE)
    if not path.is_file():
        raise ReplicaError(
            f"{path}: no such model. Give a model.toml from `replica fit`, or one of: {', '.join(shipped_models())}."
        )
    # Keyed on content, so that a loop of predictions parses a file once and never sees a stale one.
    with path.open("rb") as file:
        return _parse(path, file.read(1_000_000), tuple(REGISTRY.values()))


def models_in(folder: Path) -> dict[str, Model]:
    """A folder's models by their groups. One for all specimens has no name, and is given only if there is no other."""
    models = [read_model(current(file)) for file in sorted(folder.glob(GROUP_MODEL_FILE.format("*")))]
    if found := {model.group: model for model in models if model.group}:
        return found
    return {"": read_model(path)} if (path := current(folder / MODEL_FILE)).is_file() else {}


def model_files(groups: Iterable[str]) -> dict[str, str]:
    """The name of each group's file."""
    return {
        group: GROUP_MODEL_FILE.format(part) if group else MODEL_FILE for group, part in file_labels(groups).items()
    }


@lru_cache(maxsize=32)
def _parse(path: Path, _content: bytes, _laws: tuple[object, ...]) -> Model:
    try:
        model = read_constants(path, _File, "model", "fit", FORMAT).model
    except ReplicaError as error:  # a geometry's own does not name the file
        raise ReplicaError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    return model if load_toml(path)["format"] >= 3 else replace(model, phases=tuple(map(_from_format_2, model.phases)))


def _from_format_2(phase: Phase) -> Phase:
    """Its C was fitted with the Y of that time, and gives its lives only with that Y."""
    geometry = phase.law.geometry
    if not (geometry and (geometry.bar_aspect or geometry.notch_radius_mm)):
        return phase
    return replace(phase, law=replace(phase.law, geometry=replace(geometry, older_factors=True)))


def model_data(model: Model) -> dict[str, Any]:
    """A model as plain data, with the keys of model.toml."""
    stress_mpa = (model.fit and model.fit.highest_mpa) or 1.0
    phases = [_as_table(phase) | {"law": _law_table(phase, stress_mpa)} for phase in model.phases]
    return _as_table(model) | {"phases": phases}


def model_text(model: Model) -> str:
    """The content of a model.toml."""
    equations = "".join(f"# {name}: {equation}\n" for name, equation in model.equations().items())
    return equations + toml_text({"format": FORMAT, "units": _Units().model_dump(), "model": model_data(model)})


def _as_table(record: Model | Phase) -> dict[str, Any]:
    """A record's fields, without those that are empty. A law is left as it is."""
    known = {name: value for name, value in vars(record).items() if value != () or name == "warnings"}
    nested = {name: asdict(value) for name, value in known.items() if is_dataclass(value) and name != "law"}  # type: ignore[arg-type]
    return known | nested
