"""study.toml: what the images cannot tell about a study. Every key is optional."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from replica.tables.toml import read_toml

STUDY_FILE = "study.toml"
STUDY_VERSION = 1


def _a_number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("should be a number, without quotation marks")
    return value


Finite = Annotated[float, BeforeValidator(_a_number), Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Spot(_Section):
    """A point on one image, in its pixels."""

    file: str  # relative to the specimen's folder, or to the study's
    x: Finite
    y: Finite


class Specimen(_Section):
    """One specimen's test. After reading, `stress_range_mpa` is set whichever way the stress was given."""

    stress_range_mpa: Positive | None = None
    stress_amplitude_mpa: Positive | None = None
    cycles_to_failure: Positive | None = None
    load_axis_deg: Finite | None = None
    follow: Spot | None = None  # a point on the crack to take as the dominant one
    notch: Spot | None = None  # a point on the starter notch
    notes: str = ""

    @model_validator(mode="after")
    def _one_stress(self) -> Self:
        if self.stress_amplitude_mpa is not None:
            doubled = 2 * self.stress_amplitude_mpa
            if abs((self.stress_range_mpa or doubled) - doubled) > 0.01 * doubled:
                raise ValueError("stress_range_mpa should be twice stress_amplitude_mpa. Give only one of them")
            object.__setattr__(self, "stress_range_mpa", self.stress_range_mpa or doubled)
        return self


class Images(_Section):
    """How to read the folder's images; the command line's options of the same names go first."""

    um_per_px: Positive | None = None
    name_pattern: str | None = None
    calibrations: str | None = None  # a path, relative to study.toml
    shrinkage_percent: Finite | None = None


class Study(_Section):
    """A study's material, loading and specimens."""

    version: int = STUDY_VERSION
    title: str = ""
    material: str = ""
    notes: str = ""
    simulated: bool = False
    grain_um: Positive | None = None
    long_crack_um: Positive | None = None
    final_um: Positive | None = None
    law: Literal["three-phase", "two-phase", "paris"] | None = None
    load_ratio: Annotated[Finite, Field(lt=1)] | None = None
    load_axis_deg: Finite | None = None
    geometry: dict[str, Any] = {}
    images: Images = Images()
    specimens: dict[str, Specimen] = {}

    def specimen(self, name: str) -> Specimen:
        """What is given for a specimen; an empty record if nothing is."""
        return self.specimens.get(name) or Specimen()


def read_study(folder: Path | str) -> Study:
    """Read the study.toml in a folder, or the file itself. A folder without one gives an empty study."""
    path = Path(folder)
    if path.is_dir():
        # Notepad adds .txt, and Windows hides it.
        found = sorted(file for file in path.iterdir() if file.name.lower() in (STUDY_FILE, STUDY_FILE + ".txt"))
        if not found:
            return Study()
        path = min(found, key=lambda file: len(file.name))
    return read_toml(path, Study, STUDY_VERSION)
