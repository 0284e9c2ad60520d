"""What the columns that were not made for it say of how tests ended."""

import re

import numpy as np

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.numbers import is_missing, is_number
from replica.tables.cells.outcome_words import (
    RAN_OUT,
    UNBROKEN,
    Outcome,
    hints_at_runout,
    outcome_in,
    outcome_value,
)
from replica.tables.cells.units import folded
from replica.tables.outcomes.runout_limits import USUAL_LIMITS_FROM, at_round_limit
from replica.tables.table import Floats, Table

_OF_THE_FAILURE = re.compile(r"fail|fract|bruch|origin")
_REMARKS = re.compile(
    rf"remarq|m[ae]rk|[ck]omment|note|observ|uwag|pozn|备注|備考|примеч|^column \d+$|{_OF_THE_FAILURE.pattern}"
)


def with_remarks(table: Table, header: str, stated: Floats, counts: Floats, *, readings: bool) -> Floats:
    """The `stated` outcomes, with what a column's text adds to them. `counts` are the cycles that the tests lasted."""
    if not (texts := {text for text in table.words(header) if text[-1].isalpha() or not text[0].isdigit()}):
        return stated
    cells = table.cells[header].tolist()
    outcomes = {text: outcome_in(text) for text in texts}
    meaning = {text: outcome_value(text, short=bool(_REMARKS.search(folded(header)))) for text in texts}
    if readings:  # a test is stopped for every replica
        meaning |= {text: np.nan for text in texts if outcomes[text] is Outcome.STOPPED}
    own = np.array([meaning.get(cell, np.nan) for cell in cells])
    hints = set() if readings else set(filter(hints_at_runout, texts))
    if not readings and _OF_THE_FAILURE.search(folded(header)):  # a dash where the others have a place or a mode
        hints |= set(filter(is_missing, texts)) - {""}
    if hints:
        hinted = np.array([cell in hints for cell in cells]) & np.isnan(stated)
        if len(others := counts[~hinted & ~(own > 0) & ~(stated > 0) & (counts > 0)]):
            own[hinted & (counts >= others.max())] = RAN_OUT
    for row, cell in enumerate(cells):
        unclear = outcomes.get(cell) is Outcome.UNCLEAR and not (readings and "out" not in cell.lower())
        if unclear and np.isnan(stated[row]) and np.isnan(own[row]):
            if cell in hints and "out" not in cell.lower():
                raise ReplicaError(
                    f"{table.where(row)}: does “{cell[:60]}” mean that the specimen failed? Add a column runout, with "
                    "yes for each test that was stopped before failure and no for the others."
                )
            warn(f"{table.where(row)}: “{cell[:60]}” is not read as a run-out. If it is one, add a column runout.")
    if (taken := ~np.isnan(own) & np.isnan(stated)).any() and header in table.unused():
        table.use(header, "remarks")
    if not readings and (taken := taken & (own > 0)).any():
        warn(f"{table.name}: according to “{header}”, the tests in rows {some(table.cells.index[taken])} are run-outs.")
    return np.where(np.isnan(stated) | ((stated == UNBROKEN) & (own == RAN_OUT)), own, stated)


def ask_about_unread_marks(table: Table, header: str, stated: Floats, counts: Floats) -> None:
    """Stop at a column that sets the longest tests apart, in whatever words, if nothing says how those ended."""
    if (known := counts > 0).sum() < 4:
        return
    cells, lives = table.cells[header].astype(str).to_numpy()[known], counts[known]
    mark = cells[lives.argmax()]
    marked = cells == mark
    if marked.mean() >= 0.5 or not (np.isnan(stated[known][marked]).all() or table.denied("runout")):
        return
    if lives[marked].min() <= max(lives[~marked].max(), USUAL_LIMITS_FROM):
        return
    measured = any(is_number(cell) and cell not in ("0", "1", "0.0", "1.0") for cell in set(cells))
    if measured or len(set(cells[~marked])) > max(2, (~marked).sum() / 2) or at_round_limit(lives[marked]).all():
        return
    if table.denied("runout"):
        table.use(header, "outcome")
        return
    raise ReplicaError(
        f"{table.name}: only the longest tests have {f'“{mark[:40]}”' if mark else 'an empty cell'} under “{header}”. "
        f"Are they run-outs? If so, give --runout-cycles {lives[marked].min():.0f}. If every specimen failed, give "
        "--column runout=none."
    )
