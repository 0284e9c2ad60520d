"""Tables that hold several tests or points in a row, turned into ones with a row for each."""

import re
from dataclasses import replace

import pandas as pd

from replica.errors import warn
from replica.tables.cells.headers import original, read_header, role_of
from replica.tables.cells.notes import ratios_in
from replica.tables.cells.numbers import as_text, is_missing, size_of
from replica.tables.table import Table

SERIES = "series beside"
"""The column that names the block from which each row came."""

_LIVES = ("cycles", "cycles_to_failure")


def series_stacked(table: Table) -> Table:
    """Put like blocks of columns under each other, each with its name. Columns that the user chose pick one block."""
    forms = [(role_of(header), read_header(header).factor) for header in table.headers]
    width = next((at for at in range(2, len(forms) // 2 + 1) if forms == forms[:at] * (len(forms) // at)), None)
    if width is None or not any(role for role, _ in forms):
        return table
    names = [original(header) for header in table.headers[:width]]
    names = names if len(set(names)) == width else table.headers[:width]
    chosen = {role: header for role in table.options.get("columns") or {} if (header := table.chosen(role))}
    picked = {table.headers.index(header) // width for role, header in chosen.items() if role != "group"}
    if len(picked) > 1:
        return table
    blocks = []
    for number in picked or range(len(forms) // width):
        part = slice(number * width, (number + 1) * width)
        headers = table.headers[part]
        table.account.stacked |= dict(zip(headers, names, strict=True))
        block = table.cells[headers].set_axis(names, axis="columns")
        blocks.append(block[(block != "").any(axis="columns")].assign(**{SERIES: _name_of(table, part)}))
    if len({name for block in blocks for name in block[SERIES]} - {""}) < len(blocks):
        blocks = [block.assign(**{SERIES: f"block {at}"}) for at, block in enumerate(blocks, 1)]
    notes = tuple(note for note in table.notes if len(ratios_in(note)) < 2)
    stacked = replace(table, cells=pd.concat(blocks), notes=notes)
    return stacked.with_roles(**{role: table.account.stacked.get(header, header) for role, header in chosen.items()})


def _name_of(table: Table, part: slice) -> str:
    """What stands above a block or sets its headers apart, and any load ratio that is noted in it."""
    headers, width = table.headers[part], part.stop - part.start
    above = [cell for row in table.titles[-2:] if any(row[width:]) for cell in row[part] if cell]
    neighbour = original(table.headers[part.start - width]).split()
    own = [word for word in original(headers[0]).split() if word not in neighbour]
    noted = {cell for header in headers if not role_of(header) for cell in table.words(header) if ratios_in(cell)}
    return ", ".join(filter(None, [" ".join(above or own), *(noted if len(noted) == 1 else ())]))


def repeats_stacked(table: Table) -> Table:
    """Give a row to each of the lives that share a stress: `N1, N2, N3`, or one header merged over several columns."""
    numbered = {h: re.sub(r"[ _#]*\d\d?(?=\s*(?:[(\[].*)?$)", "", h) for h in table.headers if not role_of(h)}
    columns = [header for header, stem in numbered.items() if role_of(stem) in _LIVES]
    named = [header for header in table.headers if role_of(header) in _LIVES]
    if len(named) == 1 and not columns:
        columns = [named[0]]
        while (beside := f"column {table.account.numbers.get(columns[-1], 0) + 1}") in numbered and _holds_lives(
            table, beside
        ):
            columns.append(beside)
    elif named or len({numbered[header] for header in columns}) > 1:
        return table
    if len(columns) < 2 or "specimen" in map(role_of, table.headers) or any(map(table.chosen, _LIVES)):
        return table
    warn(f"{table.name}: each number in the {len(columns)} columns from “{columns[0]}” on is read as one test.")
    rest, lives = table.cells.drop(columns=columns), numbered.get(columns[0], columns[0])
    table.account.stacked |= dict.fromkeys(columns, lives)
    cells = pd.concat([rest.assign(**{lives: table.cells[header]}) for header in columns]).sort_index(kind="stable")
    return replace(table, cells=cells[[not is_missing(cell) for cell in cells[lives]]])


def _holds_lives(table: Table, header: str) -> bool:
    return all(size_of(as_text(cell).strip(">+ ")) >= 1000 for cell in table.cells[header] if not is_missing(cell))
