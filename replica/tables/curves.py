"""Tables that give a curve: growth rates against ΔK, and geometry factors against length."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from replica.errors import ReplicaError, warn
from replica.tables.cells.headers import spelt
from replica.tables.cells.units import factor, folded, stated_factor
from replica.tables.columns.loading import stress_columns
from replica.tables.files.reader import TableSource, read_table
from replica.tables.table import Table, TableOptions

_LENGTH = r"(?<![a-z])(nm|um|microns?|mm|cm|m|in|inch(?:es)?)"
_RATE = re.compile(
    r"^(?!.*uncertainty)"
    r"(?:.*\b[dδ] ?\(?2?[acl]\)? ?/? ?[dδ] ?n\b|(?:fatigue )?(?:crack )?(?:(?:growth|propagation) )?rate\b|fcgr)"
)
_DELTA_K = re.compile(
    r"^(?!.*uncertainty).*"
    r"(?:(?:\bdelta|δ|\bd) ?k(?! ?th)(?:i|eff)?\b|stress intensity (?:factor )?range|\bk range|\bsif range)"
)
_PER_CYCLE = re.compile(rf"{_LENGTH}(?: ?/ ?| per | )(?:c\b|cyc|zykl|lw\b|ls\b)|[(\[]{_LENGTH}[)\]]")
_ROOT = re.compile(rf"(?:√|sqrt|root) ?\(?{_LENGTH}\b|{_LENGTH} ?(?:\^|\*\*)? ?[({{]?(?:0[.,]5|1[/⁄]2)")
_THREE_HALVES = re.compile(r"\b(n ?[/·*]? ?mm|mn ?[/·*]? ?m) ?\^? ?\(?-?(?:1[.,]5|3[/⁄]2)")
_Y = re.compile(r"^(?:y|f|β|beta)(?: ?\(.*\))?$|^(?:geometry|shape|correction) factor")
_RELATIVE = re.compile(r"(?:2?[ac]|l) ?/ ?[wdtbr]\b|^(?:alpha|α|relative length)$")


def is_rate_curve(table: Table) -> bool:
    """Whether a table gives rates against ΔK, and no lengths over cycles."""
    rates = table.candidates("rate", _RATE) and table.candidates("delta_k", _DELTA_K)
    lengths = table.candidates("length") and table.candidates("cycles") and not table.chosen("rate")
    return bool(rates and not lengths)


def read_rate_curve(source: TableSource, **options: Any) -> pd.DataFrame:
    """`delta_k_mpa_sqrt_m` and `rate_um_per_cycle`, and `load_ratio` and `specimen` where the table has them."""
    table = read_table(source, **options).without_notes()
    table.check_roles("delta_k", "rate", "load_ratio", "specimen", "group")
    delta_k, rate = table.require("delta_k", _DELTA_K), table.require("rate", _RATE)
    for header in (delta_k, rate):
        table.refuse_logarithms(header)
    frame = pd.DataFrame(
        {
            "delta_k_mpa_sqrt_m": table.numbers(delta_k) * _to_mpa_sqrt_m(table, delta_k),
            "rate_um_per_cycle": table.numbers(rate) * _to_um_per_cycle(table, rate),
        }
    )
    table.refuse(frame["delta_k_mpa_sqrt_m"].to_numpy() <= 0, delta_k, "is not above 0")
    complete = frame.notna().all(axis=1)
    ratios = replace(table, cells=table.cells[table.candidates("load_ratio")], options=_only(table, "load_ratio"))
    if "load_ratio" in (found := stress_columns(ratios)):
        frame["load_ratio"] = pd.Series(found["load_ratio"]).ffill()
    if names := table.find("specimen"):
        frame["specimen"] = pd.Series([name or None for name in table.text(names)]).ffill().fillna("1")
    if names := table.find("group"):
        frame["group"] = table.labels(names)
    if not complete.any():
        raise ReplicaError(f"{table.name}: no row has both a ΔK and a rate.")
    if not complete.all():
        warn(f"{table.where(int(complete.argmin()))}: lacks a value. Such rows ({(~complete).sum()}) are left out.")
    return frame[complete].reset_index(drop=True)


def read_geometry_factors(source: TableSource, **options: Any) -> pd.DataFrame:
    """`y` against `length_um` or `relative_length` (a/W and the like), in rising order.

    `attrs["header"]` is the header of the lengths, in small letters: 2a/W is not a/W.
    """
    table = read_table(source, **options).without_notes()
    table.check_roles("y", "length", "relative_length")
    y = table.require("y", _Y)
    relative = [header for header in table.candidates("relative_length", _RELATIVE) if header != y]
    if relative and not table.chosen("length"):
        header, name, sizes = relative[0], "relative_length", table.numbers(relative[0])
    else:
        header = table.require("length", "depth", "crack depth")
        name, sizes = "length_um", table.lengths_um(header)
    factors = table.numbers(y)
    table.refuse(~(sizes >= 0), header, "is not a length")
    table.refuse(~(factors > 0), y, "is not a number above 0")
    table.refuse(pd.Series(sizes).duplicated().to_numpy(), header, "is there twice")
    if len(table) < 2:
        raise ReplicaError(f"{table.name}: a table of geometry factors needs at least two rows.")
    frame = pd.DataFrame({name: sizes, "y": factors}).sort_values(name, ignore_index=True)
    frame.attrs["header"] = spelt(header)
    return frame


def _only(table: Table, role: str) -> TableOptions:
    header = "none" if table.denied(role) else table.chosen(role)
    return {**table.options, "columns": {role: header} if header else {}}


def _to_um_per_cycle(table: Table, header: str) -> float:
    low, option = spelt(header), table.options.get("length_unit")
    found = _PER_CYCLE.search(low)
    own = factor(found[1] or found[2], "length") if found else None
    multiplied = bool(re.search(r"\d", re.sub(r"\(?2[ac]|\^?-1\b", "", low)) or "?" in low or "\ufffd" in low)
    given = stated_factor(option, "length") if option else None
    if own and given and own != given and not multiplied:
        raise ReplicaError(f"{table.name}: “{header}” gives another unit than --length-unit {option}. Put one right.")
    if not (scale := given or (None if multiplied else own)):
        raise ReplicaError(
            f"{table.name}: the unit of “{header}” is not known. Say what growth per cycle a 1 in that column stands "
            'for, as in --length-unit m or "1e-6 mm".'
        )
    return scale


def _to_mpa_sqrt_m(table: Table, header: str) -> float:
    low = re.sub(r"(mpa|ksi|psi)(?=[a-z])", r"\1 ", spelt(header))
    if halves := _THREE_HALVES.search(low):
        return 1.0 if halves[1].startswith("mn") else 1000**-0.5
    stress, root = re.search(r"\b(?:[mgk]?pa|ksi|psi)\b", low), _ROOT.search(low)
    if stress and root and not re.search(r"[x×] ?10|10\^", low):
        return (factor(stress[0], "stress") or 1) * ((factor(root[1] or root[2], "length") or 1) / 1e6) ** 0.5
    if re.search(r"[(\[,]|pa\b|si\b", low) and not re.search(r"mpa ?[?\ufffdv] ?m\b", low):
        raise ReplicaError(
            f"{table.name}: the unit of “{header}” is not understood. If it is MPa√m, MPa√mm or ksi√in, write it so, "
            "or as in “MPa sqrt(m)”."
        )
    if option := table.options.get("stress_unit"):
        if folded(option) not in ("mpa", "ksi"):
            raise ReplicaError(f"--stress-unit {option}: for ΔK, give MPa if it is in MPa√m, or ksi if in ksi√in.")
        return _to_mpa_sqrt_m(table, "MPa√m" if folded(option) == "mpa" else "ksi√in")
    if table.in_inches():
        raise ReplicaError(
            f"{table.name}: “{header}” has no unit. Is it in MPa√m or in ksi√in? Give --stress-unit MPa or ksi."
        )
    warn(f"{table.name}: “{header}” is taken as MPa√m. If it is not, give its unit in the header.")
    return 1.0
