"""The columns that say how a specimen was loaded, for every kind of table."""

import re
from collections.abc import Callable

import numpy as np

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import FORCES, STRESSES, read_header, role_of, words_of
from replica.tables.cells.notes import ratios_in
from replica.tables.cells.numbers import is_missing, value_of
from replica.tables.cells.units import folded
from replica.tables.table import Floats, Mask, Table

STRESS_ROLES = (*STRESSES[1:], "load_ratio")
ROLES = (*STRESS_ROLES, "strain_range", "strain_amplitude", *FORCES)

_LARGEST_STRAIN = 0.05  # a larger number under a header without a unit is probably a percentage
_USUAL_RATIOS = {-3, -2, -1, -0.5, 0, 0.05, 0.1, 0.2, 0.25, 0.3, 0.33, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8}
_RATIO_IN_A_NAME = re.compile(r"(?<![A-Za-z])R[ _]?(-1|0(?:[.,]\d+)?)(?!\d)")
_MOST_SERIES = 500


def stress_columns(table: Table) -> dict[str, Floats]:
    """Those of `stress_range_mpa`, `load_ratio`, `stress_max_mpa` and `stress_mean_mpa` that the table gives.

    Any two measures of a cycle give its range and its ratio. That is above 1 for a cycle wholly in compression.
    """
    ratio = _stated_ratios(table)
    span, implied, top, mean = _cycle(table, "stress", ratio)
    if (differ := np.abs(implied - ratio) > 0.05 * np.maximum(1, np.abs(ratio))).any():
        row = int(differ.argmax())
        raise ReplicaError(
            f"{table.where(row)}: the stresses give R = {implied[row]:.2g}, but the table says R = {ratio[row]:g}. "
            "Correct the table, or give --column load_ratio=none to use only the stresses."
        )
    ratio = _first(ratio, implied.round(3))
    if np.isnan(ratio).all() and sum(bool(table.candidates(role)) for role in FORCES) > 1:
        ratio = _cycle(table, "load", ratio)[1].round(2)
    if np.isnan(ratio).all() and not table.denied("load_ratio"):
        _ask_about_unread_ratios(table)
    return _known({"stress_range_mpa": span, "load_ratio": ratio, "stress_max_mpa": top, "stress_mean_mpa": mean})


def loading_columns(table: Table) -> dict[str, Floats]:
    """As `stress_columns`, and `strain_range` and `load_range_kn` where they are given."""
    found = stress_columns(table)
    if not {"stress_range_mpa", "stress_max_mpa"} & set(found) and (vague := table.candidates("stress")):
        warn(
            f"{table.name}: “{vague[0]}” could be a range or an amplitude, or the maximum, so it is not used. Give "
            f'--column "ROLE={vague[0]}", where ROLE is stress_range, stress_amplitude or stress_max.'
        )
    strain, half = (_optional(table, f"strain_{kind}", lambda h: _strains(table, h)) for kind in ("range", "amplitude"))
    load = _cycle(table, "load", found.get("load_ratio", np.full(len(table), np.nan)))[0]
    return found | _known({"strain_range": _first(strain, 2 * half), "load_range_kn": load})


def stress_ranges(table: Table) -> dict[str, Floats]:
    """`stress_columns`, of a table in which every row needs its range."""
    if "stress_range_mpa" not in (found := stress_columns(table)):
        raise ReplicaError(
            f"{table.name}: no header says that it holds a stress range or a stress amplitude. {table.listing()} "
            "Give --column stress_range=HEADER or --column stress_amplitude=HEADER."
        )
    if (lacking := np.isnan(found["stress_range_mpa"])).any():
        raise ReplicaError(f"{table.where(int(lacking.argmax()))}: this row has no stress.")
    return found


def unknown_stresses(table: Table, *, dash_is_ditto: bool = False) -> Mask:
    """The rows whose stress is said not to be known, as by `n/a`, and those that continue them with an empty cell."""
    unknown = np.zeros(len(table), dtype=bool)
    for header in (header for role in STRESSES[1:] for header in table.candidates(role)):
        words = [word for word in table.words(header) if is_missing(word) and (word.strip("-–") or not dash_is_ditto)]
        if words:
            unknown |= np.isin(table.labels(header), words)
    return unknown


def _known(columns: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values for name, values in columns.items() if not np.isnan(values).all()}


def _first(*choices: Floats) -> Floats:
    """For each row, the first value that is known."""
    return choices[0] if len(choices) == 1 else np.where(np.isnan(choices[0]), _first(*choices[1:]), choices[0])


def _cycle(table: Table, kind: str, ratio: Floats) -> tuple[Floats, ...]:
    """Of the `stress` or the `load`: its range, the ratio that its measures imply, its maximum and its mean."""

    def read(header: str) -> Floats:
        return table.values(header, "stress" if kind == "stress" else "force")

    span = np.full(len(table), np.nan)
    for role, to_range in ((f"{kind}_range", 1), (f"{kind}_amplitude", 2)):
        if header := table.find(role):
            if table.chosen(role) and (own := role_of(header)) in STRESSES[1:] and own != role:
                warn(f"{table.name}: “{header}” is used as {role}, as you asked, but its header means {own}.")
            values = to_range * (read(header) if kind == "stress" else _optional(table, role, read))
            table.refuse(values <= 0, header, "is not above 0")
            table.refuse(np.abs(values - span) > 0.01 * span, header, "is not half of the range")
            span = _first(span, values)
    top, bottom, mean = (_optional(table, f"{kind}_{at}", read) for at in ("max", "min", "mean"))
    with np.errstate(all="ignore"):
        span = _first(span, top - bottom, 2 * (top - mean), 2 * (mean - bottom))
        implied = 1 - span / _first(top, bottom + span, mean + span / 2)
        by_ratio = _first(top, bottom / ratio, 2 * mean / (1 + ratio)) * (1 - ratio)
    span = _first(span, np.where(np.isfinite(by_ratio) & (by_ratio != 0), by_ratio, np.nan))
    if kind == "stress" and (span <= 0).any():
        raise ReplicaError(
            f"{table.where(int(np.argmax(span <= 0)))}: the maximum stress is not above the minimum. In compression, "
            "both are negative, the maximum is nearer to 0, and R is above 1."
        )
    return np.where(span > 0, span, np.nan), implied, top, mean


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
            raise ReplicaError(f"{error} To ignore it, give --column {role}=none.") from error
        warn(f"{error} For now, the {role.replace('_', ' ')} is not used.")
        for header in table.candidates(role):
            table.account.roles.pop(header, None)
    return np.full(len(table), np.nan)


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


def _stated_ratios(table: Table) -> Floats:
    """Each row's load ratio, from a column for it, the name of its series or a note. NaN where none gives it."""
    if table.denied("load_ratio"):
        return np.full(len(table), np.nan)
    if not (header := table.find("load_ratio")):
        return _ratios_in_text(table)
    cells = table.each(header, lambda cell: re.sub(r"(?i)^r ?= ?", "", cell) if isinstance(cell, str) else cell)
    ratios = table.numbers(header, cells=cells.tolist())
    # Under a bare R, repeats are numbered from 1, and radii vary.
    guessed = words_of(header) == ("r",) and not table.chosen("load_ratio") and not (ratios < 1).any()
    if guessed and ((ratios == 1).any() or len(np.unique(ratios)) > 3):
        del table.account.roles[header]
        return np.full(len(table), np.nan)
    table.refuse(ratios == 1, header, "cannot be a load ratio, because at R = 1 the stress does not change")
    return ratios


def _ratios_in_text(table: Table) -> Floats:
    """The ratios in cells such as `Notched, R = 0.1` or `Al_R0.1`, or else the one that the notes give."""
    for header, cells in _other_columns(table).items():
        found = {cell: ratios_in(str(cell)) for cell in cells}
        in_names = {cell: ratios_in(_RATIO_IN_A_NAME.sub(r" R=\1 ", str(cell))) for cell in cells}
        if len(set().union(*in_names.values())) > 1:  # a lone R0 may be just a name
            found = in_names
        readable = all(len(ratios) == 1 and 1 not in ratios for ratios in found.values())
        if found and readable and table.cells[header].iloc[0] != "":
            return np.array([max(found.get(cell, {np.nan})) for cell in table.cells[header].tolist()])
    noted = set().union(*map(ratios_in, table.notes))
    return np.full(len(table), noted.pop() if len(noted) == 1 and max(noted) < 1 else np.nan)


def _ask_about_unread_ratios(table: Table) -> None:
    """Stop at a column that looks like several load ratios, whatever its header, or at notes that give several."""
    for header, cells in _other_columns(table).items():
        values, said = set(map(value_of, cells)), read_header(header)
        plain = not (role_of(header) or said.quantity or said.unclear or re.search(r"[(\[%]|confidence", header))
        if plain and 1 < len(values) < len(table) / 2 and values <= _USUAL_RATIOS and values & {-1, 0.1}:
            raise ReplicaError(
                f'{table.name}: does “{header}” hold load ratios? If so, give --column "load_ratio={header}". '
                "If not, give --column load_ratio=none."
            )
    if len(noted := set().union(*map(ratios_in, table.notes))) > 1:
        raise ReplicaError(
            f"{table.name}: the notes give the load ratios {some(sorted(noted))}. Give each specimen's ratio in a "
            "column R, or give --column load_ratio=none to ignore the notes."
        )


def _other_columns(table: Table) -> dict[str, list[object]]:
    """The different cells of each column that could name series."""
    columns = {h: table.cells[h].unique() for h in table.headers[:50] if role_of(h) in (None, "specimen")}
    return {
        h: [cell for cell in cells.tolist() if cell != ""] for h, cells in columns.items() if len(cells) <= _MOST_SERIES
    }
