"""Lengths as microscopes and their users write them."""

import re

from replica.errors import ReplicaError
from replica.tables.cells.units import factor, folded

_FINEST_UM = {"pm": 1e-6, "picometer": 1e-6, "picometre": 1e-6, "å": 1e-4, "angstrom": 1e-4}  # in no table of lengths
_LENGTH = re.compile(r"\s*((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?)\s*(\D*?)\s*")


def um_per_unit(unit: str) -> float | None:
    """The micrometres in one of a unit, or None if it is no unit of length."""
    unit = re.sub(r"(?i)\\u00b5|\\u03bc", "μ", unit)  # ImageJ escapes the micro sign
    return factor(unit, "length") or _FINEST_UM.get(folded(unit).removesuffix("s"))


def decimal(text: object) -> float:
    """A number that a program wrote, with a decimal point or a decimal comma."""
    return float(str(text).replace(",", "."))


def length_um(text: str) -> float:
    """A length such as `100 µm` or `0,5mm`. The unit is never assumed."""
    match = _LENGTH.fullmatch(text)
    if not match or not decimal(match[1]) > 0:
        raise ReplicaError(f"{text!r} is not a length. Write a number above 0 and a unit, such as 100um or 0.5mm.")
    unit_um = um_per_unit(match[2])
    if unit_um is None:
        raise ReplicaError(f"{text!r} needs a unit, as in {match[1]}um. The units are nm, um, mm, cm, m and in.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise ReplicaError(f"The comma in {text!r} could mark thousands or decimals. Write it with no comma.")
    return decimal(match[1]) * unit_um
