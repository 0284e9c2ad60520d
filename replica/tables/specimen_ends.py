"""How each specimen in a table of lengths ended: its life, or the count at which it ran out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import read_header
from replica.tables.cells.outcome_words import FAILED, RAN_OUT, UNBROKEN
from replica.tables.columns.column_pairs import Series
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.outcomes.outcome_columns import runout_counts_column, stated_outcomes
from replica.tables.table import Floats, Table


def life_columns(table: Table) -> dict[str, Floats]:
    """`cycles_to_failure` and `runout_cycles` as the rows give them, and as `runout` what the marks on them say."""
    found = {}
    headers = {"cycles_to_failure": table.find("cycles_to_failure"), "runout_cycles": runout_counts_column(table)}
    for name, header in headers.items():
        if header:
            # --cycles-unit speaks of the readings; a life whose header has its own unit keeps it.
            own = replace(table, options={**table.options, "cycles_unit": None})
            found[name], said = marked_counts(own if read_header(header).factor else table, header)
            table.refuse(found[name] <= 0, header, "is not above 0")
            found.setdefault("runout", said)
    return found


def with_ends(frame: pd.DataFrame, said: Floats, table: Table, every_series: list[Series]) -> pd.DataFrame:
    """Settle `cycles_to_failure`, `runout` and `runout_cycles`, and keep those that say anything.

    `said` is the outcome that stands in a row in place of its length, or beside its count.
    """
    series, specimens = every_series[0], pd.factorize(frame["specimen"])[0]
    blank = pd.Series(np.nan, index=frame.index)

    def each(values: pd.Series | np.ndarray, how: Any) -> pd.Series:
        return pd.Series(values).groupby(specimens).transform(how)

    read = frame["cycles"].where(frame["length_um"].notna())
    last = each(read, "max")
    broken, stopped = (
        each(frame["cycles"].where(said == end), how) for end, how in ((FAILED, "min"), (RAN_OUT, "max"))
    )
    table.refuse(
        (read > broken).to_numpy(), series.cycles, "is later than the row that says that the specimen is broken"
    )
    life = _in_cycles(frame.get("cycles_to_failure", blank), last, table, series).fillna(broken)
    end, limit = each(life, "max"), each(frame.get("runout_cycles", blank), "max")
    stated = blank.to_numpy()
    if series.owner.specimen is None:
        stated = np.tile(
            stated_outcomes(table, end.fillna(last).to_numpy()[: len(table)], readings=True), len(every_series)
        )
    marks = np.array([said, stated, frame.get("runout", blank)])
    failed, ran_out = (each((marks == outcome).any(axis=0), "any") for outcome in (FAILED, RAN_OUT))
    # `Not broken` beside a reading is about that moment, unless the test ends there or the column is about specimens.
    at_last = each((stated == UNBROKEN) & ~(frame["cycles"] < last), "any") & ~(end > last)
    throughout = each(stated == UNBROKEN, "all") & bool(each(stated == FAILED, "all").any())
    ran_out |= (~failed & (at_last | throughout)) | (limit.notna() & ~failed & ~(end < limit))
    if (both := ran_out & broken.notna()).any():
        raise ReplicaError(
            f"{table.name}: specimen {some(frame['specimen'][both])} is marked both as broken and as a run-out. If it "
            "was tested again, give the second test its own name."
        )
    ends = {
        "cycles_to_failure": life.mask(ran_out),
        "runout": ran_out.astype(float).where(ran_out | (failed & broken.isna())),
        "runout_cycles": end.fillna(stopped).fillna(limit).where(ran_out),
    }
    frame = frame.drop(columns=[name for name in ends if name in frame])
    return frame.assign(**{name: values for name, values in ends.items() if values.notna().any()})


def _in_cycles(lives: pd.Series, last: pd.Series, table: Table, series: Series) -> pd.Series:
    """Where the readings are in thousands and the lives' header gives no unit, the lives' size shows theirs."""
    header = table.find("cycles_to_failure")
    if not header or series.counts == "life_fraction" or not (shares := (lives / last).dropna()).size:
        return lives
    applied = None if read_header(header).factor else table.unit(header, "cycles")
    if applied and applied >= 100 and shares.median() > 0.9 * applied:
        warn(f"{table.name}: “{header}” is read as single cycles, because only that agrees with the readings.")
        return lives / applied
    if shares.max() < 0.02:
        raise ReplicaError(
            f"{table.name}: the lives under “{header}” are far shorter than the readings' cycles. If they are in "
            "thousands, say so in the header, as in “Nf (kilocycles)”."
        )
    return lives
