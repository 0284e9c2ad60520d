"""Tables whose headings hold data, turned into ones that have it in columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.tables.cells.headers import TIPS, original, read_header, role_of
from replica.tables.cells.notes import noted_unit, ratios_in
from replica.tables.cells.numbers import as_text, parse, size_of
from replica.tables.cells.units import factor, plain
from replica.tables.table import Table

_SPECIMEN = re.compile(r"(?i)(?:specimen|sample)(?: no\.?)?[ :#]+(\S+)")
# `100`, `0.5 mm`, `a = 1 mm`, `N at 100 µm`, `cycles to 2 mm`, `N = 5000`, `5000 cycles`, `a (µm) at N = 5000`
_STAGE = re.compile(
    r"(?i)(?P<cells>.*?)[ _(\[]*(?:\b(?:at|to|to reach|after|for)[ _]|@ ?)?(?:\b(?P<symbol>2?[acl]|n) ?= ?)?"
    r"(?<![\w.,])(?P<value>\d[\d.,' ]*?(?:e\+?\d+)?)[ _(\[]*(?P<unit>[^\W\d_]+)?[)\]]*"
)
# `N5000` or `20k_cycles`; failing those, a number that is no part of a name such as S1 or 50x.
_TAGGED_COUNT = re.compile(
    r"(?i)(?<![a-z\d])(?:(?P<n>n|cyc(?:les?)?)[ _=-]?)?(?P<count>\d+k?)(?(n)|[ _-]?cyc(?:les?)?)(?![a-z\d.])"
)
_BARE_COUNT = re.compile(r"(?i)(?<![a-z\d.])(?P<count>0|[1-9]\d{2,}|0\d{4,}|\d+k)(?![a-z\d.])")


def blocks_as_columns(table: Table) -> Table:
    """Turn headings such as `Specimen 2` or `R = 0.1`, each above its own block of rows, into columns."""

    def specimen(text: str) -> str | None:
        return found[1] if (found := _SPECIMEN.fullmatch(text)) else None

    def ratio(text: str) -> str | None:
        return f"{found.pop():.4f}" if len(found := ratios_in(text)) == 1 else None

    return _with_headings(_with_headings(table, "load_ratio", ratio), "specimen", specimen)


def _with_headings(table: Table, role: str, heading: Callable[[str], str | None]) -> Table:
    def read(cells: Sequence[object]) -> str | None:
        filled = [cell for cell in cells if cell != ""]
        worded = 0 < len(filled) < 3 and isinstance(filled[0], str) and not filled[0][:1].isdigit()
        return heading(" ".join(map(as_text, filled))) if worded else None  # type: ignore[arg-type]

    first = next(filter(None, map(read, [*table.cells.iloc[:1].to_numpy(object).tolist(), *table.titles[::-1]])), None)
    if first is None or table.candidates(role) or table.cells.dtypes.iloc[0].kind != "O":
        return table
    names = pd.Series([read(row) for row in table.cells.to_numpy().tolist()], index=table.cells.index, dtype=object)
    if names.isna().all():
        return table
    return table.with_column(role, names.ffill().fillna(first).tolist()).rows(names.isna().to_numpy())


def tips_as_lengths(table: Table) -> Table:
    """Add the lengths that the coordinates of a crack's two tips give. The load axis is y."""
    if not all(map(table.candidates, TIPS)) or "length" in map(role_of, table.headers):
        return table
    x1, y1, x2, y2 = (table.lengths_um(table.require(role)) for role in TIPS)
    for name, lengths in (("projected_um", np.abs(x2 - x1)), ("tip_to_tip_um", np.hypot(x2 - x1, y2 - y1))):
        table = table.with_column(name, ["" if np.isnan(length) else length for length in lengths.round(9).tolist()])
    return table


def counts_from_labels(table: Table) -> Table:
    """Where no column counts the cycles, take them from the images' names, as in the `Label` of Fiji's results."""
    if any(map(table.candidates, ("cycles", "cycle_increment", "life_fraction"))) or not table.candidates("length"):
        return table
    if not (header := table.find("file", "label")):
        return table
    stems = [re.sub(r"(?i)\.(?:tiff?|png|jpe?g|bmp|czi|lif|nd2).*|:.*", "", name) for name in table.text(header)]
    counts = [list(_TAGGED_COUNT.finditer(stem)) or list(_BARE_COUNT.finditer(stem)) for stem in stems]
    table.refuse(
        np.array([len(found) != 1 for found in counts]),
        header,
        "does not contain exactly one cycle count. Add a column cycles",
    )
    table.use(header, "cycles")
    names = [stem.replace(found[0][0], "").strip(" _-") for stem, found in zip(stems, counts, strict=True)]
    if len(set(names)) > 1 and not table.candidates("specimen"):
        table = table.with_column("specimen", names)
    return table.with_column("cycles", [found[0]["count"] for found in counts])


def stages_as_rows(table: Table) -> Table:
    """Give each cell a row where the headers are lengths and the cells cycles, or the other way round."""
    stated = table.options.get("columns_are")
    parts = {header: _STAGE.fullmatch(plain(original(header))) for header in table.headers}
    stages = {
        header: found
        for header, found in parts.items()
        if found and parse(found["value"]) and role_of(header) in (None, "cycles") and _is_stage(found)
    }
    usual = {h for role in ("cycles", "length", "life_fraction", "cycle_increment") for h in table.candidates(role)}
    if len({found["value"] for found in stages.values()}) < 2 or usual - set(stages) or table.chosen("cycles"):
        if stated in ("lengths", "cycles"):
            raise ReplicaError(f"{table.name}: the headers are not {stated} (--columns-are). {table.listing()}")
        return table
    heads = stated if stated in ("lengths", "cycles") else _what_heads(table, stages)
    kept = table.cells.drop(columns=list(stages))
    if len(kept.columns) and not (table.find("specimen") or table.find("crack")):
        unnamed = [header for header in kept.columns[:1] if not role_of(header)]
        table.account.stacked |= dict.fromkeys(unnamed, "specimen")
        kept = kept.rename(columns=table.account.stacked)
    if not {"specimen", "crack"} & set(map(role_of, kept.columns)) and not table.options.get("columns"):
        kept = kept.assign(specimen=[str(row + 1) for row in range(len(kept))])
    said = next(iter(stages.values()))["cells"]
    over_cells = "cycles" if heads == "lengths" else "length"
    over_cells = said if role_of(said) == over_cells else over_cells
    over_stages = said if heads == "lengths" and role_of(said) == "length" else heads.replace("lengths", "length")
    table.account.stacked |= dict.fromkeys(stages, over_cells)
    values = [f"{found['value'].strip()} {found['unit'] or ''}".strip() for found in stages.values()]
    cells = table.cells[list(stages)].to_numpy().ravel()
    rows = kept.iloc[np.repeat(np.arange(len(kept)), len(stages))]
    long = replace(table, cells=rows).with_column(over_stages, values * len(kept)).with_column(over_cells, list(cells))
    return long.rows([cell not in ("", "-") for cell in cells])


def _is_stage(found: re.Match[str]) -> bool:
    unit = not found["unit"] or factor(found["unit"], "length") or factor(found["unit"], "cycles")
    return bool(unit) and (not found["cells"] or role_of(found["cells"]) in ("cycles", "length"))


def _what_heads(table: Table, stages: dict[str, re.Match[str]]) -> str:
    """Whether numbered headers are `lengths` or `cycles`."""
    found = next(iter(stages.values()))
    if found["unit"]:
        return "lengths" if factor(found["unit"], "length") else "cycles"
    if found["symbol"]:
        return "cycles" if found["symbol"].lower() == "n" else "lengths"
    heads = np.array([size_of(stage["value"]) for stage in stages.values()])
    cells = np.array([size_of(cell) for cell in table.cells[list(stages)].to_numpy().ravel()])
    multiplied = table.options.get("cycles_unit") or noted_unit(table.notes, "cycles")[0]
    for counts, lengths, answer in ((cells, heads, "lengths"), (heads, cells, "cycles")):
        if (lengths % 1).any() and not (counts % 1).any() and counts.max() >= 1000 and not multiplied:
            return answer
    has_unit = noted_unit(table.notes, "length")[0] or read_header(found["cells"]).factor
    unit = "" if has_unit else " Give --length-unit too."
    raise ReplicaError(
        f"{table.name}: the headers {', '.join(list(stages)[:3])} could be crack lengths, with the cycles to reach "
        f"them below, or cycle counts, with lengths below. Give --columns-are lengths or --columns-are cycles.{unit}"
    )
