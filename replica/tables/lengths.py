"""Tables of crack lengths over cycles, in whatever shape, as one tidy table."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import some
from replica.tables.cells.headers import read_header, role_of
from replica.tables.cells.names import continues, name_key
from replica.tables.cells.numbers import is_number
from replica.tables.cells.outcome_words import only_outcome
from replica.tables.columns import loading
from replica.tables.columns.column_pairs import Series, length_kind, series_in
from replica.tables.columns.counts import life_fractions
from replica.tables.columns.labels import Owner
from replica.tables.columns.length_cells import read_length_cells, without_late_blanks
from replica.tables.columns.shapes import blocks_as_columns, stages_as_rows
from replica.tables.curves import is_rate_curve
from replica.tables.files.reader import TableSource, each_sheet, read_table
from replica.tables.measured import from_measurements, is_measured
from replica.tables.outcomes import outcome_columns
from replica.tables.outcomes.count_marks import marked_counts
from replica.tables.series_checks import check_counts_are_totals, check_names, check_one_series_each, with_cracks_parted
from replica.tables.specimen_ends import life_columns, with_ends
from replica.tables.table import Floats, Table, TableOptions

ROLES = (
    *("specimen", "crack", "cycles", "cycle_increment", "life_fraction", "length", "uncertainty"),
    *("group", "cycles_to_failure", *loading.ROLES, *outcome_columns.ROLES),
)
_UNNAMED = "1"
_CRACK = ["specimen", "crack"]
_DOMINANT = re.compile(r"(?:is )?(?:dominant|main|lead(?:ing)?|fatal|critical)(?: crack)?(?: y n| yes no)?|hauptriss")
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
        return _sheet_rows(source, lives, sheets[""])
    frames = {
        title: _sheet_rows(source, {**lives, _UNNAMED: lives.get(name_key(title), np.nan)}, own)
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


def _sheet_rows(source: TableSource, lives: Mapping[str, float], options: TableOptions) -> pd.DataFrame:
    table = stages_as_rows(blocks_as_columns(read_table(source, **options)).without_notes())
    if is_rate_curve(table):
        raise ReplicaError(f"{table.name}: holds rates against ΔK, not lengths over cycles. `replica fit` takes it.")
    table.check_roles(*ROLES)
    if not len(table):
        raise ReplicaError(f"{table.name}: has no rows under its headers.")
    series = series_in(table)
    shared = loading.loading_columns(table) | life_columns(table)
    uncertainty = table.find("uncertainty")
    names = {role: _names(table, role, is_measured(table)) for role in _CRACK}
    parts = [_readings(_narrowed(table, one, uncertainty), one, names, shared, lives) for one in series]
    if header := table.find("group"):
        parts = [part.assign(group=table.labels(header)) for part in parts]
    frame = pd.concat(parts, ignore_index=True)
    if is_measured(table):
        return from_measurements(frame).reset_index(drop=True)
    if frame["length_um"].isna().all():
        raise ReplicaError(f"{table.name}: holds no lengths.")
    check_names(frame, table)
    if series[0].owner != Owner():
        return frame
    check_counts_are_totals(frame, table, series[0])
    check_one_series_each(frame, table)
    return with_cracks_parted(frame, table)


def _narrowed(table: Table, series: Series, uncertainty: str | None) -> Table:
    """One specimen's columns of a wide table, and enough of the others to show the decimal mark."""
    if series.owner.specimen is None:
        return table
    kept = dict.fromkeys(filter(None, [series.cycles, *series.lengths, uncertainty, *table.cells.columns[:12]]))
    columns = {"uncertainty": uncertainty} if uncertainty else {}
    return replace(table, cells=table.cells[list(kept)], options={**table.options, "columns": columns})


def _names(table: Table, role: str, measured: bool) -> list[str]:
    """A column of names, in which an empty cell continues the name above, as under a merged cell."""
    header = table.find(role)
    if header is None:
        return [_UNNAMED] * len(table)
    names = table.text(header)
    if measured:
        return names
    owners = _names(table, "specimen", measured) if role == "crack" else [""] * len(names)
    written_by_replica = header == role and "length_um" in table.headers
    blanks = set() if written_by_replica else set(filter(continues, set(names)))
    for row, name in enumerate(names):
        if not name or (row and name in blanks):
            names[row] = names[row - 1] if row and owners[row] == owners[row - 1] else _UNNAMED
    return names


def _readings(
    table: Table,
    series: Series,
    names: Mapping[str, list[str]],
    shared: Mapping[str, Floats],
    lives: Mapping[str, float],
) -> pd.DataFrame:
    cells = read_length_cells(table, series)
    if series.counts == "life_fraction":
        counts, said = life_fractions(table, series.cycles), np.full(len(table), np.nan)
    else:
        counts, said = marked_counts(table, series.cycles)
    owners = {role: getattr(series.owner, role) or names[role] for role in _CRACK}
    frame = pd.DataFrame({**owners, "cycles": counts, "length_um": cells.length_um})
    said = np.where(np.isnan(cells.outcome), said, cells.outcome)
    ends = ~np.isnan(said)
    # A row with no length may still say when the load was changed.
    stress = pd.Series(shared.get("stress_range_mpa", np.nan), index=frame.index)
    steps = (stress.notna() & (stress.groupby(frame["specimen"]).transform("nunique") > 1)).to_numpy() & ~ends
    # A row such as `Broken, 1500, ` ends the specimen above it.
    if ends.any():
        words = ends & frame["specimen"].map(only_outcome).notna()
        frame["specimen"] = frame["specimen"].mask(words).ffill().fillna(_UNNAMED)
    if series.owner == Owner() and not is_measured(table):
        has_length = cells.length_um.notna().to_numpy()
        table.refuse(np.isnan(counts) & has_length & ~ends, series.cycles, "holds no cycle count")
        if (gaps := ~has_length & ~np.isnan(counts) & ~ends & ~steps).any():
            warn(f"{table.where(int(gaps.argmax()))}: has no length. Rows without one ({gaps.sum()}) are left out.")
    if header := table.find("uncertainty"):
        frame["uncertainty_um"] = table.lengths_um(header)
        table.refuse(frame["uncertainty_um"].to_numpy() < 0, header, "is negative")
    if not np.isnan(cells.limit_um).all():
        frame["detection_limit_um"] = cells.limit_um
    for name, values in shared.items():
        frame[name] = pd.Series(values).groupby(frame["specimen"]).ffill()
        if name in _OF_A_SPECIMEN:
            frame[name] = frame[name].groupby(frame["specimen"]).bfill()
    frame["cycles"] = _totals(frame, table, series, lives)
    frame = with_ends(frame, said, table, series)
    frame["length_um"] = without_late_blanks(frame, cells, table).mask(frame["cycles"].isna())
    if kind := _kind(table, series):
        frame["length_kind"] = kind
    if series.owner.specimen is None:
        _add_other_columns(frame, table, series)
    if not is_measured(table):
        frame["cycles"] = frame["cycles"].mask(frame["length_um"].isna() & ~steps)
    return frame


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
            f"{table.name}: “{series.cycles}” holds shares of a life, but none is given for specimen "
            f"{some(frame['specimen'][lacking])}. Give the cycles to failure in a column Nf or in study.toml."
        )
    return (frame["cycles"] * life).round(6)


def _kind(table: Table, series: Series) -> str | None:
    if len(series.lengths) > 1 and table.options.get("sides") == "add":
        return "whole"
    from_middle = len(series.lengths) > 1 and any(
        word in series.lengths[0].lower() for word in ("left", "right", "tip")
    )
    return length_kind(series.lengths[0]) or ("half" if from_middle else None)


def _add_other_columns(frame: pd.DataFrame, table: Table, series: Series) -> None:
    used = {series.cycles, *series.lengths, *map(table.chosen, ROLES), outcome_columns.runout_counts_column(table)}
    known = set(ROLES) - {"cycles", "cycle_increment", "life_fraction", "length"}
    used |= {header for header in table.headers if role_of(header) in known or header == "runout"}
    for header in table.headers:
        if header in ("dominant", "coalesced"):
            frame[header] = table.booleans(header)
        elif _DOMINANT.fullmatch(read_header(header).name) and table.is_yes_no(header):
            frame["dominant"] = table.booleans(header)
        elif header not in used and header not in frame and series.owner.crack is None:
            cells = table.cells[header].tolist()
            measure = (
                read_header(header).quantity or header == "um_per_px" or not all(isinstance(c, str) for c in cells)
            )
            numeric = measure and all(is_number(cell) or cell == "" for cell in cells[:200])
            try:
                frame[header] = table.numbers(header) if numeric else table.text(header)
            except ReplicaError:
                frame[header] = table.text(header)
    if "joined" in frame and "coalesced" not in frame:
        frame["coalesced"] = frame["joined"] != ""
