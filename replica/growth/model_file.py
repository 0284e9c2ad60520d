"""model.toml and sn.toml: reading, writing, and the models that come with Replica."""

import json
from dataclasses import asdict
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from replica.errors import ReplicaError
from replica.files import write_text
from replica.growth.model import Model
from replica.growth.sn import SNCurve
from replica.shipped import shipped
from replica.tables.toml import load_toml, validated

FORMAT = 1
MODEL_FILE = "model.toml"
SN_FILE = "sn.toml"


class _Units(BaseModel):
    """Stated in every file, so that it can be read without the manual. No other units are accepted."""

    model_config = ConfigDict(extra="forbid")
    length: Literal["um"] = "um"
    stress: Literal["MPa"] = "MPa"
    rate: Literal["um/cycle"] = "um/cycle"
    paris: Literal["m/cycle, MPa sqrt(m)"] = "m/cycle, MPa sqrt(m)"


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    units: _Units
    model: Model


class _SNFile(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    sn: SNCurve


Form = TypeVar("Form", bound=BaseModel)


@cache
def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("models").glob("*.toml"))}


def read_model(source: str | Path) -> Model:
    """A model from a file, from a folder that holds a model.toml, or by the name of a shipped one."""
    path = Path(source)
    if isinstance(source, str) and source in shipped_models() and not path.is_file():
        if (path / MODEL_FILE).is_file():
            raise ReplicaError(
                f"{source} is both a shipped model and a folder here. Write {path / MODEL_FILE} for yours, "
                "or run from another folder for the shipped one."
            )
        path = shipped_models()[source]
    elif path.is_dir():
        path = path / MODEL_FILE
    if not path.is_file():
        raise ReplicaError(
            f"{path}: no such model. Give a model.toml from `replica fit`, or one of: {', '.join(shipped_models())}."
        )
    # Keyed on content, so that a loop of predictions parses a file once and never sees a stale one.
    with path.open("rb") as file:
        return _parse(path, file.read(1_000_000))


@lru_cache(maxsize=32)
def _parse(path: Path, _content: bytes) -> Model:
    return _checked(path, _File, "model", "fit").model


def read_sn(path: Path) -> SNCurve:
    """An S-N curve from a file, or from a folder that holds an sn.toml."""
    return _checked(path / SN_FILE if path.is_dir() else path, _SNFile, "sn", "sn").sn


def _checked(path: Path, form: type[Form], key: str, command: str) -> Form:
    data = load_toml(path)
    version = data.pop("format", None)
    if isinstance(version, int) and version > FORMAT:
        raise ReplicaError(f"{path}: has format {version}, from a newer Replica than this one. Upgrade Replica.")
    if version != FORMAT or key not in data:
        raise ReplicaError(
            f"{path}: needs `format = {FORMAT}` and a table [{key}], as `replica {command}` writes them."
        )
    return validated(data, form, str(path))


def write_sn(curve: SNCurve, path: Path) -> None:
    """Write an S-N curve so that `read_sn` gives it back exactly."""
    comment = "# stress amplitude (MPa) = coefficient_mpa × cycles^exponent\n"
    write_text(path, f"format = {FORMAT}\n\n{comment}{_table('sn', asdict(curve))}")


def write_model(model: Model, path: Path) -> None:
    """Write a model so that `read_model` gives it back exactly."""
    data = asdict(model)
    phases, scatter, fit = data.pop("phases"), data.pop("scatter"), data.pop("fit")
    parts = [f"format = {FORMAT}\n", _table("units", _Units().model_dump()), _table("model", data)]
    for phase, equation in zip(phases, model.equations().values(), strict=True):
        parts.append(f"# {equation}\n" + _table("model.phases", phase, repeated=True))
    parts += [_table(f"model.{name}", table) for name, table in (("fit", fit), ("scatter", scatter)) if table]
    write_text(path, "\n".join(parts))


def _table(name: str, values: dict[str, Any], *, repeated: bool = False) -> str:
    # General TOML writers give each number of a matrix a line, and no comments.
    return "\n".join([f"[[{name}]]" if repeated else f"[{name}]", *_lines(values), ""])


def _lines(values: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in values.items():
        if isinstance(value, dict):
            lines += _lines(value, f"{prefix}{key}.")
        elif isinstance(value, tuple) and value:
            lines += [f"{prefix}{key} = [", *(f"    {_value(item)}," for item in value), "]"]
        elif value is not None:
            lines.append(f"{prefix}{key} = {_value(value)}")
    return lines


def _value(value: Any) -> str:
    """JSON's strings, numbers and arrays are TOML's too, but for the delete character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_lines(value)) + " }"
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
