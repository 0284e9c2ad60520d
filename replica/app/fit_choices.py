"""The declared options as the page shows them. Those of the results screen are kept with the results, as `run`'s."""

from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, create_model

from replica.options.declaration import FLAGS, Option, Options
from replica.options.endurance import DEFECT, KITAGAWA, LIMIT_RANGE
from replica.options.growth import FINAL, GEOMETRY, GRAIN, LONG_CRACKS, PHASES, PREDICT
from replica.options.images import MEASURE
from replica.options.loading import LOAD, RUNOUT_CYCLES
from replica.options.results import ANALYSES
from replica.options.tables import TABLE

# Set up has fields for these, which write study.toml. Every other option of the analyses gets one in Results.
_IN_SET_UP = Options(
    *(GRAIN, PHASES["long_crack_um"], FINAL, LOAD, RUNOUT_CYCLES, GEOMETRY, LIMIT_RANGE, DEFECT),
    *(LONG_CRACKS[name] for name in ("long_crack", "long_crack_c", "long_crack_m", "threshold_dk")),
    *(KITAGAWA["threshold_mpa_sqrt_m"], MEASURE["min_length_um"], MEASURE["shrinkage_percent"]),
    MEASURE["name_pattern"],
)
_BESIDE_THE_IMAGES = ("um_per_px", "load_axis_deg", "follow", "notch", "region")
_IN_RESULTS = Options(*(option for option in ANALYSES.without(*_IN_SET_UP).values() if option.kind.control))
_Value = bool | int | float | str | list[str] | dict[str, str] | None


def _sent(option: Option, value: Any) -> Any:
    """A value from the page, where a list gives text."""
    try:
        value = option.kind.parse(value) if isinstance(value, str) else value
        if value is None or option.accepts(value):
            return value
    except ValueError:
        pass
    raise ValueError(f"“{option.label}” must be {option.kind.described}.")


def _field(option: Option) -> Any:
    return Annotated[_Value, BeforeValidator(partial(_sent, option))], None


Choices: Any = create_model(
    "Choices", __config__=ConfigDict(extra="forbid"), **{name: _field(option) for name, option in _IN_RESULTS.items()}
)


def declared() -> list[dict[str, Any]]:
    """Each option's words, and the screen that has its field, if one does."""
    options = Options(ANALYSES, _IN_SET_UP, PREDICT, MEASURE, *FLAGS.values())
    return [
        {
            **{key: getattr(option, key) for key in ("name", "flag", "label", "help", "unit", "study", "section")},
            "control": option.kind.control,
            "choices": list(option.kind.choices().items()) if option.kind.choices else None,
            "otherwise": option.default_words,
            "screen": _screen(name),
        }
        for name, option in options.items()
    ]


def _screen(name: str) -> str | None:
    if name in _IN_RESULTS:
        return "table" if name in TABLE else "results"
    return "tests" if name in _IN_SET_UP else "images" if name in _BESIDE_THE_IMAGES else None
