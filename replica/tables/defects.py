"""Lists of cracks or defects with no cycle counts: each one's length, its stress, and whether it grew."""

import re

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.tables.cells.units import folded
from replica.tables.columns.loading import stress_ranges
from replica.tables.outcomes import outcome_columns
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.table import Floats, Table

SIZES = r"defect (?:size|length)|initial (?:crack )?length"

_GREW = r"gr[eo]wn?|growing|propagat(?:ed|ing)"
_STOPPED = rf"(?:non?|not|did not)[ -]?(?:{_GREW}|growth|propagate)|arrest(?:ed)?|stopped|npc"
_STATES = ((re.compile(_STOPPED), outcome_columns.RAN_OUT), (re.compile(_GREW), outcome_columns.FAILED))


def read_defects(table: Table) -> pd.DataFrame:
    """A row per crack: `specimen`, `crack`, `length_um`, `stress_range_mpa`, `load_ratio`, and its `state`.

    That is `grown` or `arrested`. The defect of a specimen that failed has grown, and that of a run-out has not.
    """
    table.require_rows()
    header = table.require("length", SIZES)
    rows = pd.DataFrame({"length_um": table.lengths_um(header), **stress_ranges(table)})
    table.refuse(~(rows["length_um"].to_numpy() > 0), header, "is not a length above 0")
    if (lacking := np.isnan(ends := fates(table))).any():
        raise ReplicaError(
            f"{table.where(int(lacking.argmax()))}: did this crack grow? Each row needs one of the words grown, "
            "arrested, failed and run-out."
        )
    for role, otherwise in (("specimen", table.cells.index.astype(str)), ("crack", "1")):
        rows[role] = table.text(names) if (names := table.find(role)) else otherwise
    rows = rows.reindex(columns=["specimen", "crack", "length_um", "stress_range_mpa", "load_ratio"])
    table.account.close("defect", len(rows))
    return rows.assign(state=np.where(ends == outcome_columns.FAILED, "grown", "arrested"))


def fates(table: Table) -> Floats:
    """Each row's outcome, as in `outcomes`. What is said of the crack goes before what is said of its specimen."""
    said, lives = np.full(len(table), np.nan), table.find("cycles_to_failure")
    for header in table.headers:
        if (title := _state(header)) is not None:  # a column of yes and no
            own = np.where(table.booleans(header), title, 1 - title)
        else:
            own = np.array([_state(cell) for cell in table.text(header)], dtype=float)
        if not np.isnan(own).all():
            said = np.where(np.isnan(said), own, said)
            table.use(header, "outcome" if np.isnan(own).any() else "state")
    if not np.isnan(said).any():
        return said
    counts, marks = marked_counts(table, lives) if lives else (np.full(len(table), np.nan),) * 2
    stated = outcome_columns.stated_outcomes(table, counts, readings=False)
    for known in (marks, stated, np.where(counts > 0, outcome_columns.FAILED, np.nan)):
        said = np.where(np.isnan(said), known, said)
    return said


def _state(text: str) -> float | None:
    words = folded(text).strip(" ?.")
    return next((state for pattern, state in _STATES if pattern.fullmatch(words)), None)
