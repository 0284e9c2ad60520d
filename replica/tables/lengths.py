"""Tables of crack lengths over cycles, in whatever shape, as one tidy table."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import TIPS, read_header, role_of
from replica.tables.cells.names import continues, name_key
from replica.tables.cells.outcome_words import only_outcome
from replica.tables.columns import loading
from replica.tables.columns.column_pairs import Series, length_kind, series_in
from replica.tables.columns.counts import life_fractions
from replica.tables.columns.labels import Owner
from replica.tables.columns.length_cells import LengthCells, read_length_cells
from replica.tables.columns.shapes import blocks_as_columns, counts_from_labels, stages_as_rows, tips_as_lengths
from replica.tables.curves import is_rate_curve
from replica.tables.files.reader import TableSource, each_sheet, read_table
from replica.tables.measured import from_measurements
from replica.tables.outcomes import outcome_columns
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.rows import is_measured
from replica.tables.series_checks import as_single_cracks, is_running_number
from replica.tables.specimen_ends import life_columns, with_ends
from replica.tables.table import Floats, Table, TableOptions

ROLES = (
    *("specimen", "crack", "cycles", "cycle_increment", "life_fraction", "length", "uncertainty", *TIPS),
    *("group", "dominant", "cycles_to_failure", *loading.ROLES, *outcome_columns.ROLES),
)
_UNNAMED = "1"
_CRACK = ["specimen", "crack"]
_READ_OR_REFUSED = ("specimen", "crack", "uncertainty", *loading.ROLES)
_OF_A_SPECIMEN = ("load_ratio", "strain_range", "load_range_kn")


def read_length_table(source: TableSource, **options: Any) -> pd.DataFrame:
    """A file or a DataFrame in the form that `replica.read_lengths` describes."""
    return readings_in(read_rows(source, {}, options))


def readings_in(rows: pd.DataFrame) -> pd.DataFrame:
    """Those of `read_rows` that hold a length."""
    rows = rows[rows["length_um"].notna()].reset_index(drop=True)
    return rows.assign(runout=rows["runout"] == 1) if "runout" in rows else rows


def read_rows(source: TableSource, lives: Mapping[str, float], options: TableOptions) -> pd.DataFrame:
    """The readings, and rows with no length that still tell of a specimen. `runout` is 1, 0, or NaN if nothing says.

    `lives`, by `name_key`, turn N/Nf into cycles for specimens that have no life in the table.
    """
    sheets = each_sheet(source, options)
    if "" in sheets:
        return rows_in(read_table(source, **sheets[""]), lives)
    frames = {
        title: rows_in(read_table(source, **own), {**lives, _UNNAMED: lives.get(name_key(title), np.nan)})
        for title, own in sheets.items()
    }
    return _stacked(frames)


def _stacked(sheets: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A sheet's only specimen takes its name, and so do those whose own names another sheet has too."""
    uses = Counter(name for frame in sheets.values() for name in frame["specimen"].unique())
    blanks = {
        column: False if kind.kind == "b" else ""
        for frame in sheets.values()
        for column, kind in frame.dtypes.items()
        if kind.kind in "bO"
    }
    frames = []
    for title, frame in sheets.items():
        names = frame["specimen"].unique().tolist()
        renamed = {name: f"{title} {name}" if uses[name] > 1 else name for name in names}
        specimens = title if names == [_UNNAMED] else frame["specimen"].map(renamed)
        lacking = {str(column): blank for column, blank in blanks.items() if column not in frame}
        frames.append(frame.assign(specimen=specimens, sheet=title, **lacking))
    return pd.concat(frames, ignore_index=True)


def rows_in(table: Table, lives: Mapping[str, float]) -> pd.DataFrame:
    """As `read_rows`, of one table."""
    table = tips_as_lengths(table)
    if is_rate_curve(table):
        raise ReplicaError(f"{table.name}: this table holds rates against ΔK, not lengths. Use `replica fit`.")
    table.check_roles(*ROLES)
    table = stages_as_rows(counts_from_labels(blocks_as_columns(table)))
    series = series_in(table)
    if is_running_number(table, series[0]):
        table.use(table.require("specimen"), "number of the reading")
        table = table.with_roles(specimen="none")
    frame = _readings(table, series, lives)
    if is_measured(table):
        return from_measurements(frame).reset_index(drop=True)
    if frame["length_um"].isna().all():
        raise ReplicaError(f"{table.name}: this table holds no lengths.")
    frame = as_single_cracks(frame, table, series[0])
    table.account.close("length", int(frame["length_um"].count()))
    return frame


def _names(table: Table, role: str) -> np.ndarray:
    """A column of names, in which an empty cell continues the name above, as under a merged cell."""
    if (header := table.find(role)) is None:
        return np.full(len(table), _UNNAMED, dtype=object)
    names = pd.Series(table.text(header), dtype=object)
    if is_measured(table):
        return names.to_numpy()
    written_by_replica = header == role and "length_um" in table.headers
    blanks = {""} if written_by_replica else {"", *filter(continues, set(names[1:]))}
    owners = pd.Series(_names(table, "specimen") if role == "crack" else np.zeros(len(table)))
    names = names.mask(names.isin(blanks)).groupby((owners != owners.shift()).cumsum()).ffill()
    return names.fillna(_UNNAMED).to_numpy(object)


def _readings(table: Table, series: list[Series], lives: Mapping[str, float]) -> pd.DataFrame:
    """The rows of each series, one after another."""
    first, unit_column = series[0], table.find("unit", "units|length unit")
    each = [read_length_cells(table, one, unit_column) for one in series]
    cells = LengthCells(*map(np.concatenate, zip(*each, strict=True)))
    counted = {header: _counts(table, header, role) for header, role in {(one.cycles, one.counts) for one in series}}
    counts, marks = map(np.concatenate, zip(*(counted[one.cycles] for one in series), strict=True))
    frame = pd.DataFrame()
    for role in _CRACK:
        of_columns = np.repeat(np.array([getattr(one.owner, role) for one in series], dtype=object), len(table))
        frame[role] = np.where(of_columns.astype(bool), of_columns, np.tile(_names(table, role), len(series)))
    frame = frame.assign(cycles=counts, length_um=cells.length_um)
    said = np.where(np.isnan(cells.outcome), marks, cells.outcome)
    if (ends := ~np.isnan(said)).any():  # a row such as `Broken, 1500, ` ends the specimen above it
        words = ends & frame["specimen"].map(only_outcome).notna()
        frame["specimen"] = frame["specimen"].mask(words).ffill().fillna(_UNNAMED)
    if header := table.find("uncertainty"):
        frame["uncertainty_um"] = np.tile(table.lengths_um(header), len(series))
        table.refuse(frame["uncertainty_um"].to_numpy() < 0, header, "is negative")
    if not np.isnan(cells.detection_limit_um).all():
        frame["detection_limit_um"] = cells.detection_limit_um
    steps = _add_conditions(frame, table, len(series)) & ~ends
    if first.owner == Owner() and not is_measured(table):
        has_length = ~np.isnan(cells.length_um)
        table.refuse(np.isnan(counts) & has_length & ~ends, first.cycles, "holds no cycle count")
        table.without(~has_length & ~np.isnan(counts) & ~ends & ~steps, "no length")
    frame["cycles"] = _totals(frame, table, first, lives)
    frame = with_ends(frame, said, table, series)
    frame["length_um"] = frame["length_um"].mask(frame["cycles"].isna() | _undetermined(frame, cells, table))
    if kind := _kind(table, first):
        frame["length_kind"] = kind
    if first.owner.specimen is None:
        others = _other_columns(table, frame, first)
        frame = frame.assign(**{name: np.tile(values, len(series)) for name, values in others.items()})
    if not is_measured(table):
        frame["cycles"] = frame["cycles"].mask(frame["length_um"].isna() & ~steps)
    return frame


def _counts(table: Table, header: str, role: str) -> tuple[Floats, Floats]:
    if role == "life_fraction":
        return life_fractions(table, table.use(header, role)), np.full(len(table), np.nan)
    return marked_counts(table, table.use(header, role))


def _add_conditions(frame: pd.DataFrame, table: Table, copies: int) -> np.ndarray:
    """Add each row's loading, life and group. Gives the rows that state a stress which changes in their test."""
    specimens, steps = pd.factorize(frame["specimen"])[0], np.zeros(len(frame), dtype=bool)
    for name, values in (loading.loading_columns(table) | life_columns(table)).items():
        stated = pd.Series(np.tile(values, copies))
        frame[name] = stated.groupby(specimens).ffill()
        if name in _OF_A_SPECIMEN:
            frame[name] = frame[name].groupby(specimens).bfill()
        if name == "stress_range_mpa":
            steps = (stated.notna() & (stated.groupby(specimens).transform("nunique") > 1)).to_numpy()
            unknown = np.tile(loading.unknown_stresses(table, dash_is_ditto=True), copies)
            frame[name] = frame[name].mask(unknown & stated.isna())
    if header := table.find("group"):
        frame["group"] = table.labels(header) * copies
    return steps


def _undetermined(frame: pd.DataFrame, cells: LengthCells, table: Table) -> np.ndarray:
    """Once a crack has been measured, `n.d.` means that it was not determined, not that it is gone."""
    if not cells.doubtful.any():
        return cells.doubtful
    seen = frame["cycles"].where((frame["length_um"] > 0) & ~cells.doubtful)
    first_seen = seen.groupby([frame["specimen"], frame["crack"]]).transform("min")
    late = cells.doubtful & (frame["cycles"] > first_seen).to_numpy()
    table.account.leave_out(table.cells.index[np.flatnonzero(late) % len(table)], "n.d. after a length: not determined")
    return late


def _totals(frame: pd.DataFrame, table: Table, series: Series, lives: Mapping[str, float]) -> pd.Series:
    """The cycles from the start of the test."""
    if series.counts == "cycle_increment":
        warn(f"{table.name}: “{series.cycles}” holds the cycles between readings, so they are added up from 0.")
        return frame.groupby(_CRACK)["cycles"].cumsum()
    if series.counts != "life_fraction":
        return frame["cycles"]
    life = frame["specimen"].map(name_key).map(lives).astype(float)
    if "cycles_to_failure" in frame:
        life = frame.groupby("specimen")["cycles_to_failure"].transform("max").fillna(life)
    if (lacking := life.isna() & frame["length_um"].notna()).any():
        raise ReplicaError(
            f"{table.name}: “{series.cycles}” holds fractions of a life, but specimen "
            f"{some(frame['specimen'][lacking])} has no life. Give its cycles to failure in a column Nf or in "
            "study.toml."
        )
    return (frame["cycles"] * life).round(6)


def _kind(table: Table, series: Series) -> str | None:
    if "x1" in table.account.roles.values() or (len(series.lengths) > 1 and table.options.get("sides") == "add"):
        return "whole"
    from_middle = len(series.lengths) > 1 and re.search("(?i)left|right|tip", series.lengths[0])
    return length_kind(series.lengths[0]) or ("half" if from_middle else None)


def _other_columns(table: Table, frame: pd.DataFrame, series: Series) -> dict[str, np.ndarray]:
    """The columns that go with the readings as they are: marks of the crack, and those with no role."""
    found: dict[str, np.ndarray] = {}
    if header := next((h for h in table.candidates("dominant") if h == "dominant" or table.is_yes_no(h)), None):
        found["dominant"] = table.booleans(table.use(header, "dominant"))
    carried = [h for h in table.headers if table.account.roles.get(h) in (None, "remarks", "outcome")]
    for header in carried if series.owner.crack is None else ():
        if header not in frame and header != "runout" and role_of(header) not in _READ_OR_REFUSED:
            typed = all(isinstance(cell, str) for cell in table.cells[header].iloc[:200])
            measure = read_header(header).quantity or header == "um_per_px" or not typed
            try:
                found[header] = table.numbers(header) if measure else np.array(table.text(header), dtype=object)
            except ReplicaError:
                found[header] = np.array(table.text(header), dtype=object)
    if "coalesced" in table.headers:
        found["coalesced"] = table.booleans(table.use("coalesced", "coalesced"))
    elif "joined" in found:
        found["coalesced"] = found["joined"] != ""
    return found
