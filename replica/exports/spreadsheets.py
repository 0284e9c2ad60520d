"""A results folder's tables, with the unit of each column."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError
from replica.growth.model import Model
from replica.tables.cells.formulas import unescaped

_TEXT = {
    *("specimen", "crack", "file", "field", "flags", "note", "joined", "joined_into", "frame", "sha256", "phase"),
    *("group", "from_group", "to_group"),
}
_UNITS = {
    "um_per_cycle": "µm/cycle",
    "m_per_cycle": "m/cycle",
    "mpa_sqrt_m": "MPa√m",
    "um_per_px": "µm/px",
    "mm_per_mm2": "mm/mm²",
    "per_mm2": "1/mm²",
    "cycles_to_failure": "cycles",
    **{"mm2": "mm²", "um": "µm", "mm": "mm", "mpa": "MPa", "px": "px", "percent": "%", "deg": "°", "cycles": "cycles"},
}


def own_table(path: Path) -> pd.DataFrame:
    """A CSV that Replica wrote, with numbers and truth values typed and names left as text."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except ValueError as error:
        raise ReplicaError(
            f"{path}: this file has been changed or damaged. Run the command that made it again."
        ) from error
    table = table.rename(columns=unescaped)
    for name in table.columns:
        cells = table[name]
        filled = cells[cells != ""]
        numbers = pd.to_numeric(filled, errors="coerce")
        if name in _TEXT or (numbers.isna().any() and not filled.isin(["True", "False"]).all()):
            table[name] = cells.map(unescaped)
        else:
            table[name] = cells.map({"True": True, "False": False}) if numbers.isna().any() else numbers
    return table


def laws_table(model: Model) -> pd.DataFrame:
    """A row per phase, with its law's constants and its equation, which states their units."""
    rows = []
    for phase, equation in zip(model.phases, model.equations().values(), strict=True):
        constants = {"form": phase.law.form, **phase.law.values}
        conventions = {"stress_is": model.stress, "length_is": model.length_is, "load_ratio": model.load_ratio}
        reach: dict[str, Any] = {"group": model.group} if model.group else {}
        reach |= {"phase": phase.name, "from_um": phase.from_um, "to_um": phase.to_um}
        if phase.ending:
            constants |= {"ending_from_um": phase.ending.from_um, "ending_speed": phase.ending.speed}
        if phase.joins:
            constants |= {"joins": str(phase.joins)}
        if model.walker:
            constants |= {"walker_exponent": model.walker.exponent}
        rows.append(reach | {"equation": equation} | conventions | constants)
    return pd.DataFrame(rows)


def unit_of(column: str) -> str:
    """The unit that a column's name ends in; empty for text, counts and ratios."""
    if column.startswith("cracks_") and column.endswith("_deg"):  # a count of cracks between two angles
        return ""
    return next((unit for ending, unit in _UNITS.items() if f"_{column}".endswith(f"_{ending}")), "")


def units_table(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = [(name, column, unit_of(column)) for name, table in tables.items() for column in table.columns]
    return pd.DataFrame([row for row in rows if row[2]], columns=["table", "column", "unit"])
