"""The columns that say how a specimen was loaded."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.cells.headers import STRESSES, original, role_of, words_of
from replica.tables.cells.units import folded
from replica.tables.columns.ratio_columns import ask_about_unread_ratios, stated_ratios
from replica.tables.table import Floats, Table

STRESS_ROLES = (*STRESSES[1:], "load_ratio")
ROLES = (*STRESS_ROLES, "strain_range", "strain_amplitude", "load_range", "load_max", "load_min")

_KILONEWTONS = {"kn": 1.0, "n": 1e-3, "kip": 4.448222, "kips": 4.448222, "lbf": 4.448222e-3}
_LARGEST_STRAIN = 0.05  # a larger number under a header without a unit is probably a percentage


def stress_columns(table: Table) -> dict[str, Floats]:
    """Those of `stress_range_mpa`, `load_ratio`, `stress_max_mpa` and `stress_mean_mpa` that the table gives.

    Any two measures of a cycle give its range and its ratio.
    """
    span = _stated_range(table)
    top, bottom, mean = (_optional(table, f"stress_{at}", table.stresses_mpa) for at in ("max", "min", "mean"))
    ratio = stated_ratios(table)
    with np.errstate(all="ignore"):
        span = _first(span, top - bottom, 2 * (top - mean), 2 * (mean - bottom))
        peak = _first(top, bottom + span, mean + span / 2)
        implied = 1 - span / peak
        by_ratio = _first(top, bottom / ratio, 2 * mean / (1 + ratio)) * (1 - ratio)
        by_ratio[~np.isfinite(by_ratio) | (by_ratio <= 0)] = np.nan
    if (differ := np.abs(implied - ratio) > 0.05 * np.maximum(1, np.abs(ratio))).any():
        row = int(differ.argmax())
        raise ReplicaError(
            f"{table.where(row)}: the stresses make R = {implied[row]:.2g}, but the table says R = {ratio[row]:g}. "
            "Which is right? Correct the table, or give --column load_ratio=none to go by the stresses."
        )
    span, ratio = _first(span, by_ratio), _first(ratio, implied.round(3))
    if np.isnan(ratio).all() and table.candidates("load_min"):
        least, most = (_optional(table, f"load_{at}", lambda h: _kilonewtons(table, h)) for at in ("min", "max"))
        ratio = (least / most).round(2)
    if np.isnan(ratio).all() and not table.denied("load_ratio"):
        ask_about_unread_ratios(table)
    if (span <= 0).any():
        raise ReplicaError(f"{table.where(int(np.argmax(span <= 0)))}: the maximum stress is not the highest.")
    found = {"stress_range_mpa": span, "load_ratio": ratio, "stress_max_mpa": top, "stress_mean_mpa": mean}
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def loading_columns(table: Table) -> dict[str, Floats]:
    """As `stress_columns`, and `strain_range` and `load_range_kn` where they are given."""
    found = stress_columns(table)
    if not {"stress_range_mpa", "stress_max_mpa"} & set(found) and (vague := table.candidates("stress")):
        warn(
            f"{table.name}: “{vague[0]}” could be a range or an amplitude, or the maximum, so it is not used. Give "
            f'--column "ROLE={vague[0]}", where ROLE is stress_range, stress_amplitude or stress_max.'
        )
    strain, half = (_optional(table, f"strain_{kind}", lambda h: _strains(table, h)) for kind in ("range", "amplitude"))
    load, peak = (_optional(table, f"load_{kind}", lambda h: _kilonewtons(table, h)) for kind in ("range", "max"))
    more = {
        "strain_range": _first(strain, 2 * half),
        "load_range_kn": _first(load, peak * (1 - found.get("load_ratio", np.nan))),
    }
    return found | {name: values for name, values in more.items() if not np.isnan(values).all()}


def require_stated_stress(lengths: pd.DataFrame, name: str) -> None:
    """Refuse to fit specimens as one if a column gives them different stresses, and nothing says their ranges."""
    for header in map(str, lengths.columns):
        if role_of(header) in ("stress", "stress_max") and len(set(lengths[header].dropna()) - {""}) > 1:
            if role_of(header) == "stress_max":
                raise ReplicaError(f"{name}: gives maximum stresses. What is their load ratio? Give --load-ratio.")
            raise ReplicaError(
                f"{name}: is “{header}” a stress range, an amplitude or the maximum? Give --column "
                f'"ROLE={header}", where ROLE is stress_range, stress_amplitude or stress_max.'
            )


def _first(*choices: Floats) -> Floats:
    """For each row, the first value that is known."""
    return choices[0] if len(choices) == 1 else np.where(np.isnan(choices[0]), _first(*choices[1:]), choices[0])


def _optional(table: Table, role: str, read: Callable[[str], Floats]) -> Floats:
    """A column that a result may not need. A fault only leaves it unused, unless the user has named it, or it is all
    that tells one load from another.
    """
    try:
        if header := table.find(role):
            return read(header)
    except ReplicaError as error:
        stated = any(map(table.candidates, ("stress_range", "stress_amplitude")))
        varies = any(len(set(table.text(header)) - {""}) > 1 for header in table.candidates(role))
        if table.chosen(role) or (varies and not stated):
            raise ReplicaError(f"{error} To do without it, give --column {role}=none.") from error
        warn(f"{error} Until then the {role.replace('_', ' ')} is not used.")
    return np.full(len(table), np.nan)


def _stated_range(table: Table) -> Floats:
    span = np.full(len(table), np.nan)
    for role in ("stress_range", "stress_amplitude", "stress_max"):
        if (header := table.chosen(role)) and (own := role_of(header)) in STRESSES[1:] and own != role:
            warn(f"{table.name}: “{header}” is used as the {role}, as you say, though its header means the {own}.")
    for role, to_range in (("stress_range", 1), ("stress_amplitude", 2)):
        if header := table.find(role):
            values = to_range * table.stresses_mpa(header)
            table.refuse(values <= 0, header, "is not above 0")
            table.refuse(np.abs(values - span) > 0.01 * span, header, "is not half of the stress range")
            span = _first(span, values)
    return span


def _strains(table: Table, header: str) -> Floats:
    values, in_percent = table.percentages(header)
    if re.search(r"micro|με|\bue\b", folded(header)):
        values = values * 1e-6
    elif re.search(r"[x×^] ?-?\d|\de-\d", folded(header)):
        raise ReplicaError(f"{table.name}: the unit of “{header}” is not understood. Give it in % or mm/mm.")
    elif not in_percent and not re.search(r"\b(mm|m|in)/\1\b", header):
        table.refuse(values > _LARGEST_STRAIN, header, "is a large strain. Add (%) or (mm/mm) to the header")
    table.refuse(values <= 0, header, "is not above 0")
    return values


def _kilonewtons(table: Table, header: str) -> Floats:
    scale = _KILONEWTONS.get(("", *words_of(original(header)))[-1])
    if not scale:
        raise ReplicaError(f"{table.name}: “{header}” has no unit. Add (kN), (N), (kip) or (lbf) to the header.")
    values = table.numbers(header) * scale
    table.refuse((values <= 0) & (header not in table.candidates("load_min")), header, "is not above 0")
    return values
