"""The options that say how figures, constants and methods are written."""

import re
from typing import Any

from replica.options import kinds
from replica.options.declaration import Option, section

SYMBOL = re.compile(r"([Δ\d]?)([^\W\d_])_?([^\W_]{0,4})")
"""A factor or Δ, a letter, and its subscript."""

_SYMBOL = kinds.Kind(
    str,
    "a letter with any subscript, such as 2c, l, Sa or Δσ",
    lambda value: isinstance(value, str) and bool(SYMBOL.fullmatch(value)),
    metavar="SYMBOL",
)
_AXIS = kinds.one_of({"linear": "Linear", "log": "Logarithmic"})
_AS_GIVEN, _BY_RANGE = "as in the input", "log if the values span a wide range"


def _option(name: str, kind: kinds.Kind, label: str, help: str, otherwise: str, **more: Any) -> Option:
    return Option(name, kind, label, help, otherwise=otherwise, study=f"figures.{name}", **more)


FIGURES = section(
    "Figures and notation",
    _option("length_symbol", _SYMBOL, "Symbol of the length", "The length's symbol, such as 2c or l.", _AS_GIVEN),
    _option(
        "stress_as",
        kinds.one_of({"range": "Range", "amplitude": "Amplitude", "max": "Maximum"}),
        "Stress as",
        "Which stress the figures and the equations show.",
        _AS_GIVEN,
    ),
    _option("stress_symbol", _SYMBOL, "Symbol of the stress", "The stress's symbol, such as σa or ΔS.", _AS_GIVEN),
    _option("lengths_in", kinds.one_of({"um": "µm", "mm": "mm"}), "Lengths in", "The unit of length.", _AS_GIVEN),
    _option(
        "rates_in",
        kinds.one_of({"um": "µm/cycle", "mm": "mm/cycle", "m": "m/cycle"}),
        "Rates in",
        "The unit of growth rates, per cycle.",
        "the unit of the lengths, but m in plots against ΔK",
    ),
    _option(
        "cycles_as",
        kinds.one_of({"count": "N", "share": "N/Nf"}),
        "Cycles as",
        "Whether lengths and the population are drawn against N or N/Nf.",
        "both for lengths, N/Nf for the population",
    ),
    _option("length_axis", _AXIS, "Axis of lengths", "The Y axis of length against cycles.", _BY_RANGE),
    _option("cycles_axis", _AXIS, "Axis of cycles", "The X axis of length against cycles.", _BY_RANGE),
    _option("rate_axes", _AXIS, "Axes of rate and length", "Both axes of growth rate against length.", "log"),
    _option("stress_axis", _AXIS, "Axis of stress", "The stress axis of S-N curves.", "log"),
    _option("specimens", kinds.NAMES, "Specimens shown", "Draw only these specimens. The fits use all.", "all"),
    _option(
        "figure_width",
        kinds.one_of({"single": "One column, 90 mm", "double": "Two columns, 180 mm"}),
        "Width",
        "One column of a journal (90 mm), or two (180 mm).",
        "one column, or two for several panels",
    ),
    _option(
        "cycles_to_um",
        kinds.POSITIVES,
        "Cycles to lengths of",
        "The crack lengths that define initiation, in cycles_to_length.csv and its S-N curves.",
        "50, 100, 500, 1000",
        metavar="UM,UM",
    ),
    _option(
        "count_from_um",
        kinds.POSITIVE,
        "Count cracks from",
        "The shortest crack that is counted in the population. Images with a larger detection limit are left out.",
        "the largest detection limit",
    ),
)
