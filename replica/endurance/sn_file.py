"""S-N curves as files: sn.toml, read and written, and the tables that go with it."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict

from replica.endurance.basquin import SNCurve
from replica.endurance.sn_groups import SNGroups
from replica.errors import ReplicaError
from replica.files import current, write_text
from replica.phrases import file_labels, some
from replica.tables.files.toml import read_constants, toml_text
from replica.tables.files.writers import write_csv

FORMAT = 2  # 1 has no fatigue limit
SN_FILE = "sn.toml"


class _SNFile(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)
    sn: SNCurve


def read_sn(path: Path) -> SNCurve:
    """An S-N curve from a file, or from a folder that holds an sn.toml."""
    if not (path / SN_FILE).is_file() and (curves := sorted(file.name for file in path.glob("sn_*.toml"))):
        raise ReplicaError(f"{path}: this folder has a curve for each group. Name one of these files: {some(curves)}.")
    return read_constants(current(path / SN_FILE) if path.is_dir() else path, _SNFile, "sn", "sn", FORMAT).sn


def write_sn(curve: SNCurve, path: Path) -> None:
    """Write an S-N curve so that `read_sn` gives it back exactly."""
    comment = "# stress amplitude (MPa) = coefficient_mpa × cycles^exponent\n"
    data = asdict(curve)
    data["points"] = tuple(point | {"specimen": None} for point in data["points"])
    write_text(path, comment + toml_text({"format": FORMAT, "sn": data}))


def write_groups(groups: SNGroups, folder: Path) -> list[Path]:
    """Write each curve with its band and, of several, their summary and comparisons. Gives the paths."""
    paths = []
    for label, part in file_labels(groups.curves).items():
        curve, suffix = groups.curves[label], f"_{part}" if groups.by else ""
        paths += [folder / f"sn{suffix}.toml", folder / f"sn_band{suffix}.csv"]
        stress = curve.tests["stress_amplitude_mpa"]
        write_sn(curve, paths[-2])
        write_csv(curve.band(np.unique(np.geomspace(stress.min(), stress.max(), 25).round(6))), paths[-1])
    if groups.by:
        paths += [folder / "sn_groups.csv", folder / "sn_comparisons.csv"]
        write_csv(groups.summary, paths[-2])
        write_csv(groups.comparisons, paths[-1])
    return paths
