"""Tables of fatigue tests that hold several in a row, turned into ones with a row for each."""

import re
from dataclasses import replace

import pandas as pd

from replica.errors import warn
from replica.tables.cells.headers import STRESSES, original, role_of
from replica.tables.cells.notes import ratios_in
from replica.tables.cells.numbers import as_text, is_missing, size_of
from replica.tables.table import Table

SERIES = "series beside"
"""The column that names the block from which each test came."""

_LIVES = ("cycles", "cycles_to_failure")


def one_test_a_row(table: Table) -> Table:
    """Stack series that stand side by side, and lives that share a stress."""
    if table.chosen("cycles") or table.chosen("cycles_to_failure"):
        return table
    return _repeats_stacked(_series_stacked(table))


def _series_stacked(table: Table) -> Table:
    names = list(map(original, table.headers))
    width = next((at for at in range(2, len(names)) if names == names[:at] * (len(names) // at)), None)
    if width is None or not set(map(role_of, names)) & set(STRESSES):
        return table
    blocks = []
    for start in range(0, len(names), width):
        above = [cell for row in table.titles[-1:] for cell in row[start : start + width] if cell]
        block = table.cells.iloc[:, start : start + width].set_axis(names[:width], axis="columns")
        blocks.append(block[(block != "").any(axis="columns")].assign(**{SERIES: " ".join(above)}))
    if len({name for block in blocks for name in block[SERIES]} - {""}) < len(blocks):
        blocks = [block.assign(**{SERIES: f"block {at}"}) for at, block in enumerate(blocks, 1)]
    cells = pd.concat(blocks)
    notes = [note for note in table.notes if len(ratios_in(note)) < 2]
    return replace(table, cells=cells, notes=notes)


def _repeats_stacked(table: Table) -> Table:
    """`N1, N2, N3`, or one header merged over several columns."""
    numbered = {h: re.sub(r"[ _#]*\d\d?(?=\s*(?:[(\[].*)?$)", "", h) for h in table.headers if not role_of(h)}
    columns = [header for header, stem in numbered.items() if role_of(stem) in _LIVES]
    named = [header for header in table.headers if role_of(header) in _LIVES]
    if len(named) == 1 and not columns:
        columns = [named[0]]
        for header in table.headers[table.headers.index(named[0]) + 1 :]:
            if not (re.fullmatch(r"column \d+", header) and _holds_lives(table, header)):
                break
            columns.append(header)
    elif named or len({numbered[header] for header in columns}) > 1:
        return table
    if len(columns) < 2 or any(role_of(header) == "specimen" for header in table.headers):
        return table
    warn(
        f"{table.name}: each count in the {len(columns)} columns from “{columns[0]}” on is taken as a test of its own."
    )
    rest, lives = table.cells.drop(columns=columns), numbered.get(columns[0], columns[0])
    cells = pd.concat([rest.assign(**{lives: table.cells[header]}) for header in columns]).sort_index(kind="stable")
    return replace(table, cells=cells[[not is_missing(cell) for cell in cells[lives]]])


def _holds_lives(table: Table, header: str) -> bool:
    return all(size_of(as_text(cell).strip(">+ ")) >= 1000 for cell in table.cells[header] if not is_missing(cell))
