"""Numbers as the report writes them: cut to the digits that mean something. The CSV files keep the rest."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from replica.phrases import meaningless

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def known(value: Any) -> bool:
    return value is not None and not pd.isna(value)


def number(value: Any, digits: int = 3) -> str:
    """A value to some significant digits; empty if it is unknown."""
    if not known(value):
        return ""
    if math.isinf(value):
        return "∞"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not -4 <= int(exponent) < 9:
        return f"{mantissa}×{power_of_ten(int(exponent))}".replace("-", "−")
    return f"{float(f'{mantissa}e{exponent}'):,.{max(digits - 1 - int(exponent), 0)}f}".replace("-", "−")


def exact(value: Any) -> str:
    """A value that was given or counted."""
    return f"{value:,.10g}".replace("-", "−") if known(value) else ""


def span(low: Any, high: Any, show: Callable[[Any], str] = number) -> str:
    return f"{show(low)} to {show(high)}" if known(low) and known(high) else ""


def interval(low: Any, high: Any) -> str:
    """The interval of a positive quantity, unless it says nothing."""
    return "too wide to give" if known(low) and known(high) and meaningless(low, high) else span(low, high)


def extent(values: Any, show: Callable[[Any], str] = number) -> str:
    """From the least of some values to the greatest, or the one that they all show as."""
    low, high = show(min(values)), show(max(values))
    return low if low == high else f"{low} to {high}"


def listed(items: Any) -> str:
    """Words joined by commas and a last "and"."""
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last
