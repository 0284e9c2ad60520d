"""Finding the header and the rows among titles, units, comments and empty columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from replica.errors import ReplicaError
from replica.tables.cells.headers import is_unit, read_header, role_of
from replica.tables.cells.numbers import Cell, Row, as_text, is_missing, is_number, parse
from replica.tables.cells.outcome_words import only_outcome
from replica.tables.cells.row_words import is_summary
from replica.tables.files.grids import MAX_CELLS, Grid, role_count, too_large

_HEAD_ROWS = 100
_RULE = re.compile(r"[-=_+|]{4,}")


@dataclass(frozen=True)
class TableLayout:
    """A grid's parts. Every row is as wide as the headers."""

    headers: list[str]  # empty where a column has none; not always unique
    titles: list[list[str]]  # the rows above them
    rows: list[Row]
    comments: tuple[Row, ...] = ()


def lay_out(grid: Grid) -> TableLayout:
    """Tell a grid's titles, headers and rows apart."""
    if not grid.rows:
        raise ReplicaError(f"{grid.name}: this table is empty.")
    grid = _upright(grid)
    at, named = _header_row([row for _, row in grid.rows[:_HEAD_ROWS]])
    titles = [[as_text(cell) for cell in row] for _, row in grid.rows[:at]]
    header_cells = grid.rows[at][1] if named else []
    headers = [" ".join(as_text(cell).split()) for cell in header_cells]
    headers[:1] = [re.sub(r"^#+ ?(?=[^\W\d])(?!of )", "", header) for header in headers[:1]]
    skipped = [header_cells]
    body = grid.rows[at + named :]
    while named and body and len(skipped) < 3 and _continues_header(headers, body[:6]):
        if grid.delimiter == " " and len(body[0][1]) != len(headers):
            raise ReplicaError(f"{grid.name}, line {body[0][0]}: it is unclear which column each unit belongs to.")
        headers = _joined(headers, body[0][1])
        skipped.append(body[0][1])
        body = body[1:]
    comments = tuple((line, row) for line, row in body if _is_comment(row))
    body = [(line, row) for line, row in body if row not in skipped and not _is_comment(row)]
    if named and grid.delimiter in (",", " "):
        headers = _fitted(headers, body, grid)
    width = max([len(headers), *(len(row) for _, row in body)])
    if width * len(body) > MAX_CELLS:
        raise too_large(grid.name)
    for _, row in body:
        row.extend([""] * (width - len(row)))
    return TableLayout(headers + [""] * (width - len(headers)), titles, body, comments)


def _upright(grid: Grid) -> Grid:
    """A table that was typed sideways, with its headers down the first column, turned the usual way."""
    if len(grid.rows) > _HEAD_ROWS:
        return grid
    start = next((at for at, (_, row) in enumerate(grid.rows) if _filled(row) > 2), 0)
    rows = [row for _, row in grid.rows[start:]]
    if len(rows) < 2 or any(is_number(row[0]) for row in rows):
        return grid
    # A single letter may be a symbol, or a specimen's name.
    across = [cell for row in rows for cell in row[1:] if isinstance(cell, str) and (len(cell) > 1 or cell == "N")]
    down = [as_text(row[0]) for row in rows if sum(map(is_number, row[1:])) > 1]
    heads = {role_of(cell) for cell in down if len(cell) > 1 or cell == rows[0][0]}
    if any(map(role_of, across)) or not {"cycles", "cycles_to_failure", "life_fraction", "length"} & heads:
        return grid
    turned = [(at, list(column)) for at, column in enumerate(zip_longest(*rows, fillvalue=""), 1)]
    name = f"{grid.name} (read sideways, with its columns as lines)"
    return replace(grid, name=name, rows=grid.rows[:start] + [row for row in turned if any(row[1])])


def _heads_stages(rows: list[list[Cell]]) -> bool:
    """Whether a row is a header such as `Specimen, 100, 200, 500`, with a name under its first cell."""
    if len(rows) < 2 or not (role_of(as_text(rows[0][0])) in ("specimen", "crack") or rows[0][0] == ""):
        return False
    values = [number.with_point or number.with_comma or 0 for cell in rows[0] if (number := parse(cell))]
    named = rows[1][0] not in ("", rows[0][0]) and sum(map(is_number, rows[1][1:])) > 1
    return named and len(values) > 1 and all(one < other for one, other in pairwise(values))


def _continues_header(headers: list[str], rows: list[Row]) -> bool:
    """Whether the first of the rows is more of the header: units, or the names under a merged cell."""
    row = rows[0][1]
    cells = list(zip_longest(headers, map(as_text, row), fillvalue=""))
    if all(isinstance(cell, str) and is_unit(cell.lstrip("# ")) for cell in row):
        return True
    if "file" in map(role_of, headers) or all(upper == lower for upper, lower in cells) or _is_comment(row):
        return False
    over_numbers = [
        (upper, lower)
        for at, (upper, lower) in enumerate(cells)
        if not is_missing(lower) and any(at < len(below) and is_number(below[at]) for _, below in rows[1:6])
    ]
    if any(is_number(cell) for cell in row):  # cracks 1, 2, 3 under a merged cell, with nothing under the cycles
        numbered = [lower for _, lower in cells if lower] == [str(n) for n in range(1, _filled(row) + 1)]
        return numbered and row[0] == "" and any(not upper for upper, _ in over_numbers)
    return any(not upper or is_unit(lower) or role_of(f"{upper} {lower}") for upper, lower in over_numbers)


def _joined(headers: list[str], row: list[Cell]) -> list[str]:
    """Two rows of a header as one. A cell with nothing above it lies under the merged cell to its left."""
    joined, spanning = [], ""
    for upper, cell in zip_longest(headers, map(as_text, row), fillvalue=""):
        lower = " ".join(cell.removeprefix("# ").split())
        spanning = (upper or spanning) if lower else ""
        if lower and is_unit(lower) and not (role_of(lower) and not spanning):
            unit = lower.strip("()[] -")
            joined.append(f"{spanning} ({unit})" if unit else spanning)
        elif role_of(lower) and not role_of(f"{spanning} {lower}") and not (upper and role_of(upper)):
            joined.append(lower if _no_unit(spanning) and not role_of(spanning) else f"{spanning} {lower}")
        else:
            joined.append(f"{spanning or upper} {lower}".strip())
    return joined


def _no_unit(text: str) -> bool:
    header = read_header(text)
    return not (header.factor or header.unclear or any(map(str.isdigit, text)))


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _header_row(rows: list[list[Cell]]) -> tuple[int, bool]:
    """Where the table starts, and whether that row is a header."""
    numeric = [sum(map(is_number, row)) for row in rows]

    def merit(at: int) -> tuple[int, int, bool, int]:
        return min(role_count(rows[at]), 2), _filled(rows[at]), any(numeric[at + 1 : at + 2]), -at

    def may_be_header(at: int) -> bool:
        # Specimens are often numbered, so a column per specimen gives a header with numbers in it.
        first = next(cell for cell in rows[at] if cell != "")
        # Under a full row of words, a letter such as A or L is a name and no symbol.
        under_words = at > 0 and not numeric[at - 1] and _filled(rows[at - 1]) >= _filled(rows[at])
        role = None if under_words and len(str(first)) == 1 and first != "N" else role_of(str(first))
        # Another table may stand beside this one.
        if "" in rows[at] and role_count(own := rows[at][: rows[at].index("")]) > 1 and not any(map(is_number, own)):
            return True
        return not numeric[at] or role in ("cycles", "life_fraction", "length") or _heads_stages(rows[at : at + 2])

    # A header comes before the data, and three rows running that hold two numbers each are data.
    end = next((at + 1 for at in range(len(rows)) if min([*numeric[at : at + 3], 2]) == 2), len(rows))
    beyond = [at for at in range(end, len(rows)) if not numeric[at] and role_count(rows[at]) > 1]
    candidates = [at for at in range(end) if may_be_header(at) and not _only_units(rows[at], at)]
    # Under a run of comments, the header is the last that is as wide as the rows.
    start = next((at for at, row in enumerate(rows) if not str(row[0]).startswith("#")), 0)
    fitting = [at for at in range(start)[-3:] if len(rows[at]) == len(rows[start]) and not _only_units(rows[at], at)]
    if fitting and numeric[start] > 1 and not numeric[fitting[-1]]:
        return fitting[-1], True
    if not any(role_count(rows[at]) for at in candidates):
        candidates += beyond[:1]  # those numbers were a testing machine's settings
    wide = [at for at in candidates if _filled(rows[at]) > 1]
    staged = [at for at in wide if _heads_stages(rows[at : at + 2]) and not any(numeric[:at])]
    if staged and not any(role_count(rows[at]) > 1 for at in wide if at != staged[0]):
        return staged[0], True
    if wide and role_count(rows[best := max(wide, key=merit)]):
        return best, True
    first = next((at for at, count in enumerate(numeric) if count and _filled(rows[at]) > 1), None)
    if first is None:
        return max(wide or [0], key=merit), True
    above = [at for at in wide if at < end]
    return (max(above, key=merit), True) if above else (first, False)


def _only_units(row: list[Cell], at: int) -> bool:
    units = all(isinstance(cell, str) and is_unit(cell.lstrip("# ")) for cell in row)
    return at > 0 and units and not any(str(cell).lower() in ("cycles", "n", "kilocycles") for cell in row)


def _is_comment(row: list[Cell]) -> bool:
    first = row[0]
    if not isinstance(first, str):
        return False
    worded = first.startswith("#") and "." not in first and not any(map(is_number, row))
    return worded or first == "#" or first.startswith(("# ", "// ")) or bool(_RULE.fullmatch(first))


def _fitted(headers: list[str], body: list[Row], grid: Grid) -> list[str]:
    """Commas and spaces also occur inside numbers, so a row that does not fit its header cannot be trusted."""
    if body and all(len(row) == len(headers) + 1 and row[0] == str(at) for at, (_, row) in enumerate(body, 1)):
        return ["", *headers]  # R numbers its rows and gives that column no header
    if body and grid.delimiter == " " and len(body[0][1]) < len(headers) <= 16:
        joined = list(_phrases(headers, len(body[0][1])))
        headers = joined[0] if len(joined) == 1 else headers
    for line, row in body:
        if len(row) == len(headers) or is_summary(row[0]):
            continue
        long = any(cell != "" and not str(cell).startswith("#") for cell in row[len(headers) :])
        short = grid.delimiter == " " and len(row) < len(headers) and any(map(is_number, row))
        if (long or short) and any(map(is_number, row)):
            cause = (
                "A comma inside a number or a name splits it: put it in quotation marks, or save with semicolons."
                if grid.delimiter == ","
                else "With spaces between columns, no cell may be empty or hold a space: save it with tabs."
            )
            if short and only_outcome(row[-1]) and len(row) == 2:
                continue
            raise ReplicaError(
                f"{grid.name}, line {line}: this row has {len(row)} cells under {len(headers)} headers. {cause}"
            )
    return headers


def _phrases(words: list[str], count: int) -> Iterator[list[str]]:
    """Every way to join the words into `count` usual headers."""
    if not count and not words:
        yield []
    for end in range(1, len(words) + 1 if count else 0):
        if role_of(phrase := " ".join(words[:end])):
            yield from ([phrase, *rest] for rest in _phrases(words[end:], count - 1))
