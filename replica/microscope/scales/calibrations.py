"""The calibrations file: a scale for each objective."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from replica.errors import ReplicaError
from replica.files import write_text
from replica.microscope.names.file_names import objective_name
from replica.study import Positive
from replica.tables.files.toml import read_toml, toml_text

CALIBRATIONS_FILE = "calibrations.toml"
VERSION = 1


class ObjectiveScale(BaseModel):
    """One objective's scale, with one camera."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    um_per_px: Positive
    width_px: Annotated[int, Field(gt=0)] | None = None  # of the image that it was measured on
    height_px: Annotated[int, Field(gt=0)] | None = None
    method: str = ""
    image: str = ""
    date: str = ""


class _CalibrationsFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    version: int = VERSION
    objectives: dict[str, ObjectiveScale] = {}


def read_calibrations(path: Path) -> dict[str, ObjectiveScale]:
    """The objectives in a file, by names such as `20x`."""
    objectives: dict[str, ObjectiveScale] = {}
    for written, objective in read_toml(path, _CalibrationsFile, VERSION).objectives.items():
        name = objective_name(written)
        if name is None:
            raise ReplicaError(f'{path}: “{written}” is not a magnification. Write it as in [objectives."20x"].')
        if name in objectives:
            raise ReplicaError(f"{path}: the objective {name} is listed twice. Delete one entry.")
        objectives[name] = objective
    return objectives


def save_calibration(path: Path, name: str, objective: ObjectiveScale) -> ObjectiveScale | None:
    """Add an objective to a file, keeping the others. Returns the one that it replaces."""
    objectives = read_calibrations(path) if path.exists() else {}
    updated = sorted((objectives | {name: objective}).items(), key=lambda item: float(item[0][:-1]))
    tables = {key: value.model_dump(exclude_defaults=True) for key, value in updated}
    write_text(path, toml_text({"version": VERSION, "objectives": tables}))
    return objectives.get(name)
