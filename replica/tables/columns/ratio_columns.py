"""Where a table gives its load ratios: in a column, in the names of its series, or in a note."""

import re

import numpy as np

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import read_header, role_of, words_of
from replica.tables.cells.notes import ratios_in
from replica.tables.cells.numbers import parse
from replica.tables.table import Floats, Table

_USUAL = {-3, -2, -1, -0.5, 0, 0.05, 0.1, 0.2, 0.25, 0.3, 0.33, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8}
_IN_A_NAME = re.compile(r"(?<![A-Za-z])R[ _]?(-1|0(?:[.,]\d+)?)(?!\d)")
_MOST_SERIES = 500


def stated_ratios(table: Table) -> Floats:
    """Each row's load ratio, or NaN."""
    if table.denied("load_ratio"):
        return np.full(len(table), np.nan)
    if not (header := table.find("load_ratio")):
        return _in_text(table)
    cells = [re.sub(r"(?i)^r ?= ?", "", cell) if isinstance(cell, str) else cell for cell in table.cells[header]]
    ratios = table.with_column(header, cells).numbers(header)
    if words_of(header) == ("r",) and not table.chosen("load_ratio") and _are_no_ratios(ratios):
        warn(f"{table.name}: “{header}” is never below 1, so it is not taken for the load ratio (--column load_ratio).")
        return np.full(len(table), np.nan)
    table.refuse(ratios == 1, header, "is no load ratio of a fatigue test, since the stress would not change")
    return ratios


def _are_no_ratios(values: Floats) -> bool:
    """Above 1, a ratio is that of a cycle in compression. Numbers of repeats start at 1, and radii vary."""
    return bool(np.nanmin(values, initial=np.inf) >= 1 and ((values == 1).any() or len(set(values)) > 3))


def ask_about_unread_ratios(table: Table) -> None:
    """Stop at a column that looks like several load ratios, whatever its header, or at notes that give several."""
    for header, cells in _other_columns(table).items():
        values = {number.value(None) if (number := parse(cell)) else None for cell in cells}
        said = read_header(header)
        plain = not (role_of(header) or said.quantity or said.unclear or re.search(r"[(\[%]|confidence", header))
        if plain and 1 < len(values) < len(table) / 2 and values <= _USUAL and values & {-1, 0.1}:
            raise ReplicaError(
                f'{table.name}: does “{header}” hold load ratios? If so, give --column "load_ratio={header}". '
                "If not, give --column load_ratio=none."
            )
    if len(noted := set().union(*map(ratios_in, table.notes))) > 1:
        raise ReplicaError(
            f"{table.name}: its notes give the load ratios {some(sorted(noted))}. Which has each specimen? Add a "
            "column R, or give --column load_ratio=none to pass over the notes."
        )


def _in_text(table: Table) -> Floats:
    """The ratios in cells such as `Notched, R = 0.1` or `Al_R0.1`, or else the one that the notes give."""
    for header, cells in _other_columns(table).items():
        found = {cell: ratios_in(str(cell)) for cell in cells}
        in_names = {cell: ratios_in(_IN_A_NAME.sub(r" R=\1 ", str(cell))) for cell in cells}
        if len(set().union(*in_names.values())) > 1:  # a lone R0 may be just a name
            found = in_names
        readable = all(len(ratios) == 1 and max(ratios) < 1 for ratios in found.values())
        if found and readable and table.cells[header].iloc[0] != "":
            return np.array([max(found.get(cell, {np.nan})) for cell in table.cells[header].tolist()])
    noted = set().union(*map(ratios_in, table.notes))
    return np.full(len(table), noted.pop() if len(noted) == 1 and max(noted) < 1 else np.nan)


def _other_columns(table: Table) -> dict[str, set[object]]:
    """The different cells of each column that could name series."""
    free = [header for header in table.headers[:50] if role_of(header) in (None, "specimen")]
    columns = {header: set(table.cells[header].tolist()) - {""} for header in free}
    return {header: cells for header, cells in columns.items() if len(cells) <= _MOST_SERIES}
