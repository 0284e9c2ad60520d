"""study.toml: what the images cannot tell about a study. Every key is optional."""

from collections import Counter
from collections.abc import Mapping
from functools import cache, partial
from math import cos, radians, sqrt
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    StrictBool,
    create_model,
    model_validator,
)

from replica.errors import ReplicaError
from replica.options import kinds
from replica.options.declaration import Options
from replica.options.results import IN_STUDY
from replica.tables.cells.names import name_key
from replica.tables.files.toml import read_toml, validated

STUDY_FILE = "study.toml"
STUDY_VERSION = 1

_INHERITED = ("load_ratio", "region", "min_length_um")


def _checked(kind: kinds.Kind, value: Any) -> Any:
    if kind.control == "number" and isinstance(value, bool | str):
        raise ValueError("should be a number, without quotation marks")
    if value is not None and not (kind.accepts(value) and isinstance(value, int | float | str | list)):
        raise ValueError(f"should be {kind.described}, not {repr(value)[:60]}")
    return value


def _of_kind(kind: kinds.Kind) -> BeforeValidator:
    return BeforeValidator(partial(_checked, kind))


def _a_ratio(strain: float) -> float:
    if strain >= 0.1:
        raise ValueError("should be a plain ratio, such as 0.004 for 0.4%")
    return strain


def _an_axis(value: Any) -> float | str:
    if not isinstance(value, str) and not (type(value) in (int, float) and abs(value) < 1e6):
        raise ValueError('should be a finite number of degrees, or text such as "N5000.jpg:87.5"')
    return value if isinstance(value, str) else float(value)


Finite = Annotated[float, _of_kind(kinds.NUMBER)]
Positive = Annotated[float, _of_kind(kinds.POSITIVE)]
LoadRatio = Annotated[float, _of_kind(kinds.LOAD_RATIO)]
Strain = Annotated[Positive, AfterValidator(_a_ratio)]
LoadAxis = Annotated[float | str, BeforeValidator(_an_axis)]  # degrees, vertical, horizontal or FILE:degrees


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@cache
def _declared(table: str) -> Any:
    """A model of the keys that options declare in a table of study.toml, or at its top."""
    fields: dict[str, Any] = {}
    for option in IN_STUDY.values():
        within, _, key = str(option.study).rpartition(".")
        if within == table:
            plain: Any = option.kind.annotation if option.kind.control else str
            fields[key] = (Annotated[plain | None, _of_kind(option.kind)], None)
    return create_model(table or "top", __base__=_Section, **fields)


_Top: Any = _declared("")
_Images: Any = _declared("images")


class Spot(_Section):
    """A point on one image, in its pixels."""

    file: str  # relative to the specimen's folder, or to the study's
    x: Finite
    y: Finite


class _Load(_Section):
    """After reading, a range is set if its amplitude was given."""

    stress_range_mpa: Positive | None = None
    stress_amplitude_mpa: Positive | None = None
    stress_max_mpa: Positive | None = None
    load_ratio: LoadRatio | None = None
    shear_stress_range_mpa: Positive | None = None
    shear_stress_amplitude_mpa: Positive | None = None
    phase_angle_deg: Finite | None = None  # between the normal and the shear stress
    strain_range: Strain | None = None
    strain_amplitude: Strain | None = None
    load_range_kn: Positive | None = None

    @model_validator(mode="after")
    def _with_ranges(self) -> Self:
        _set_range(self, "stress_range_mpa", "stress_amplitude_mpa")
        _set_range(self, "strain_range", "strain_amplitude")
        return self


class LoadStep(_Load):
    """A change of load. What it does not give stays as it was."""

    from_cycles: Positive


class Specimen(_Load):
    """One specimen's test. Its own load is the first, if it has steps."""

    steps: tuple[LoadStep, ...] = ()
    repeat_cycles: Positive | None = None  # after which the first load and the steps begin again
    cycles_to_failure: Positive | None = None
    runout: StrictBool | None = None
    runout_cycles: Positive | None = None  # where the test was stopped unbroken
    group: str = ""
    load_axis_deg: LoadAxis | None = None
    follow: Spot | None = None  # a point on the crack to take as the dominant one
    notch: Spot | None = None  # a point on the starter notch
    region: str | None = None  # FILE:x0,y0,x1,y1 for a box, or more points for a polygon
    min_length_um: Positive | None = None
    notes: str = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _set_range(self, "shear_stress_range_mpa", "shear_stress_amplitude_mpa")
        if self.phase_angle_deg and not self.shear_stress_range_mpa:
            raise ValueError("has a phase_angle_deg but no shear stress. Give shear_stress_amplitude_mpa too")
        counts = [step.from_cycles for step in self.steps] + ([self.repeat_cycles] if self.repeat_cycles else [])
        if counts != sorted(set(counts)):
            raise ValueError("needs steps in rising order of from_cycles. repeat_cycles must be after the last step")
        if self.steps and self.shear_stress_range_mpa:
            raise ValueError("has steps and a shear stress. Give each load as its equivalent stress_range_mpa instead")
        if self.repeat_cycles and not self.steps:
            raise ValueError("has repeat_cycles but no steps to repeat")
        if any(step.model_dump(exclude_none=True).keys() == {"from_cycles"} for step in self.steps):
            raise ValueError("has a step that gives no load. Give its stress, strain, load or load_ratio")
        if self.runout_cycles and (self.runout is False or self.cycles_to_failure not in (None, self.runout_cycles)):
            raise ValueError("has runout_cycles, but is also marked as failed. Keep only one of the two")
        return self

    @property
    def kind_of_load(self) -> str:
        if not self.shear_stress_range_mpa:
            return "axial"
        if not (self.stress_range_mpa or self.stress_max_mpa):
            return "torsion"
        return f"{self.phase_angle_deg:g}° out of phase" if self.phase_angle_deg else "in phase"


def equivalent_range_mpa(normal_mpa: float, shear_mpa: float, phase_deg: float) -> float:
    """Von Mises's range of a normal and a shear stress: the longest chord of their ellipse in the plane (σ, √3 τ)."""
    normal, shear = normal_mpa**2, 3 * shear_mpa**2
    spread = sqrt(((normal - shear) / 2) ** 2 + normal * shear * cos(radians(phase_deg)) ** 2)
    return sqrt((normal + shear) / 2 + spread)


def _set_range(section: _Section, whole: str, half: str) -> None:
    if amplitude := getattr(section, half):
        span = getattr(section, whole) or 2 * amplitude
        if abs(span - 2 * amplitude) > 0.02 * amplitude:
            raise ValueError(f"{whole} should be twice {half}. Give only one of them")
        object.__setattr__(section, whole, span)


class Study(_Top, _Section):
    """A study's material, loading and specimens. It also has each key that an option declares."""

    version: int = STUDY_VERSION
    title: str = ""
    material: str = ""
    notes: str = ""
    simulated: bool = False
    load_axis_deg: LoadAxis | None = None
    region: str | None = None
    geometry: dict[str, Any] = {}
    long_crack: dict[str, Any] = {}
    figures: dict[str, Any] = {}
    images: _Images = _Images.model_construct()
    specimens: dict[str, Specimen] = {}

    _folder: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _set_range(self, "fatigue_limit_range_mpa", "fatigue_limit_amplitude_mpa")
        keys = Counter(map(name_key, self.specimens))
        for name, one in self.specimens.items():
            ratio = self.load_ratio if one.load_ratio is None else one.load_ratio
            if keys[name_key(name)] > 1:
                raise ValueError(f"specimen {name} is there twice, with different kinds of space in its name")
            if one.stress_max_mpa and ratio is None and not one.stress_range_mpa:
                raise ValueError(f"specimen {name} has stress_max_mpa, which needs a load_ratio")
            if one.stress_max_mpa and one.stress_range_mpa and ratio is not None:
                span = one.stress_max_mpa * (1 - ratio)
                if abs(one.stress_range_mpa - span) > 0.01 * span:
                    raise ValueError(f"stress_max_mpa of specimen {name} gives a range of {span:g}. Give one stress")
        # No equivalent stress is known to make all kinds of load alike, so they are not pooled unasked.
        if len({one.kind_of_load for one in self.specimens.values()}) > 1:
            for one in self.specimens.values():
                object.__setattr__(one, "group", one.group or one.kind_of_load)
        return self

    @property
    def folder(self) -> Path | None:
        """Where the file lies, to which the paths in it are relative."""
        return self._folder

    @property
    def sheared(self) -> bool:
        return any(one.shear_stress_range_mpa for one in self.specimens.values())

    def table(self, name: str) -> Any:
        """[geometry], [long_crack] or [figures], checked only now, since measuring never needs them."""
        if not (keys := getattr(self, name)):
            return _declared(name).model_construct()
        return validated(keys, _declared(name), f"{STUDY_FILE}, [{name}]")

    def values_of(self, options: Options) -> dict[str, Any]:
        """What the keys at the top of the file give for these options, by their names."""
        keys = {name: option.study for name, option in options.items() if option.study and "." not in option.study}
        return {name: value for name, key in keys.items() if (value := getattr(self, key)) is not None}

    def own(self, name: str) -> Specimen:
        """What is given under a specimen's name, with a run-out's count in `runout_cycles`. It may be nothing.

        With a shear stress, `stress_range_mpa` is the equivalent range.
        """
        one = self.specimens.get(name) or next(
            (one for other, one in self.specimens.items() if name_key(other) == name_key(name)),
            Specimen.model_construct(),
        )
        found: dict[str, Any] = {}
        count = one.runout_cycles or one.cycles_to_failure
        reached = count and self.runout_cycles and count >= self.runout_cycles and one.runout is None
        if one.runout or one.runout_cycles or reached:
            found = {"runout": True, "runout_cycles": count or self.runout_cycles, "cycles_to_failure": None}
        if one.stress_max_mpa and one.stress_range_mpa and one.load_ratio is None:
            found["load_ratio"] = round(1 - one.stress_range_mpa / one.stress_max_mpa, 3)
        if one.shear_stress_range_mpa:
            ratio = self.load_ratio if one.load_ratio is None else one.load_ratio
            normal = one.stress_range_mpa or (one.stress_max_mpa or 0) * (1 - (ratio or 0))
            both = equivalent_range_mpa(normal, one.shear_stress_range_mpa, one.phase_angle_deg or 0)
            found |= {"stress_range_mpa": both, "stress_amplitude_mpa": None, "stress_max_mpa": None}
        return one.model_copy(update=found)

    def with_loads(self, loads: Mapping[str, list[dict[str, float]]]) -> Self:
        """With the loads of images.csv in place of its own. The first of each specimen's acts from the start."""
        specimens = dict(self.specimens)
        for name, (first, *steps) in loads.items():
            key = next((own for own in specimens if name_key(own) == name_key(name)), name)
            one = specimens.get(key, Specimen()).model_dump(exclude_defaults=True)
            if "steps" in one:
                raise ReplicaError(f"Specimen {name} has loads in images.csv and steps in {STUDY_FILE}. Keep only one.")
            given = {field: value for field, value in first.items() if field != "from_cycles"}
            kept = one.keys() - (_Load.model_fields.keys() - {"load_ratio"} if given.keys() - {"load_ratio"} else set())
            specimens[key] = validated(
                {field: one[field] for field in kept} | given | {"steps": steps}, Specimen, "images.csv"
            )
        return self.model_copy(update={"specimens": specimens}) if loads else self

    def specimen(self, name: str) -> Specimen:
        """As `own`, with the study's values where it has none, and `stress_range_mpa` however the stress was given."""
        one = self.own(name)
        found = {key: getattr(self, key) for key in _INHERITED if getattr(one, key) is None}
        if one.shear_stress_range_mpa and one.load_axis_deg is None and self.load_axis_deg is None:
            found["load_axis_deg"] = "vertical"  # under shear, a crack along the usual axis is no reason to doubt it
        if one.stress_max_mpa and not one.stress_range_mpa:
            found["stress_range_mpa"] = one.stress_max_mpa * (1 - (one.load_ratio or found.get("load_ratio") or 0))
        return one.model_copy(update=found)


def read_study(folder: Path | str) -> Study:
    """Read the study.toml in a folder, or the file itself. A folder without one gives an empty study."""
    path = Path(folder)
    if path.is_dir():
        # Notepad adds .txt, and Windows hides it.
        found = sorted(file for file in path.iterdir() if file.name.lower() in (STUDY_FILE, STUDY_FILE + ".txt"))
        if not found:
            return Study.model_construct()  # nothing to check, so no time goes on building the checks
        path = min(found, key=lambda file: len(file.name))
    study = read_toml(path, Study, STUDY_VERSION)
    study._folder = path.resolve().parent
    return study
