"""The one test of whether a column that no reader used could change a result, and the one question about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replica.errors import ReplicaError
from replica.phrases import some
from replica.tables.cells.header_words import CONDITIONS, CYCLES, FINDINGS, FORCE, RECORDS
from replica.tables.cells.headers import original, read_header, role_of
from replica.tables.cells.numbers import as_text, is_missing, value_of
from replica.tables.cells.row_words import SUSPECT, truth_of
from replica.tables.columns.loading import ROLES
from replica.tables.table import FEWEST_CYCLES, Floats, Table

# A column is asked about if chance would seldom give its effect. How seldom depends on how likely it is to be a cause.
_CHANCES = {"condition": 0.05, "load": 0.05, "count": 0.01, "mark": 0.05, "unknown": 0.01, "record": 0.001}
_LEAST_EFFECT = np.log(1.3)  # like specimens differ by that much
# Few values show little of their own scatter. It is taken as no less than that of careful tests, in the logarithm of a
# life or a rate, which counts as much as four more values.
_BETWEEN_SPECIMENS, _WITHIN_A_SPECIMEN, _WEIGHT = 0.2, 0.1, 4
_STEADY = 0.05  # a load that varies by less than this share is held constant
_DERIVED = 0.98  # the correlation, which measured lives and rates seldom have with a cause
_MOST_ROWS, _MOST_GROUPS = 2000, 30
_MAY_BE = "It may be a load or a count"
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d\d?:\d\d")


@dataclass(frozen=True)
class Trend:
    """What a fit is about, for each row: a result, what it is plotted against, and what else it follows."""

    noun: str  # "lives" or "growth rates"
    result: ArrayLike  # a row whose result is not above 0 is passed over
    along: ArrayLike
    known: tuple[ArrayLike, ...] = ()  # numbers, or names of groups
    specimens: ArrayLike | None = None  # of rates; each life is a specimen's own


def ask_about_unused(name: str, columns: pd.DataFrame, trend: Trend, *, kinds: tuple[str, ...] = (*_CHANCES,)) -> None:
    """Stop at a column that explains what is left once the trend is taken out.

    Of the columns that change within a specimen, only these `kinds` are tried.
    """
    result, along = (np.asarray(values, dtype=float) for values in (trend.result, trend.along))
    rows = np.flatnonzero((result > 0) & (along > 0))
    if len(rows := rows[:: len(rows) // _MOST_ROWS + 1]) < 2 or columns.columns.empty:
        return
    y, x = np.log(result[rows]), np.log(along[rows])
    known = np.column_stack([np.ones(len(rows)), *(_terms(np.asarray(one)[rows]) for one in trend.known)])
    owners = np.zeros(len(rows)) if trend.specimens is None else np.asarray(trend.specimens)[rows]
    members = _indicators(owners) if trend.noun != "lives" else np.ones((len(rows), 1))
    for header in map(str, columns.columns):
        cells = np.array(list(map(as_text, _filled(columns[header]).iloc[rows].tolist())), dtype=object)
        kind, cells = _kind(header, cells)
        between = members.shape[1] > 1 and pd.Series(cells).groupby(owners).nunique().max() == 1
        if not (between or kind in kinds) or (terms := _effect(kind, cells, x, y, known, between)) is None:
            continue
        # A curved trend is no difference between groups. A mark, though, may be what keeps rows off a straight one.
        degree = 1 if kind == "mark" else int(np.clip(len(set(x)) // 4, 1, 3))
        curve = (x - x.mean())[:, None] ** np.arange(1, degree + 1)
        if between:
            shape = np.linalg.lstsq(np.column_stack([curve, members]), y, rcond=None)[0][:degree]
            mean = members.T / members.sum(axis=0)[:, None]
            speeds, loads, own = mean @ (y - curve @ shape), mean @ known, mean @ terms
            few = len(set(cells)) <= max(3, len(speeds) / 2) or kind in ("condition", "load", "count")
            matters = few and _explains(speeds, loads, own, _BETWEEN_SPECIMENS, _CHANCES[kind])
        else:
            scatter = _BETWEEN_SPECIMENS if trend.noun == "lives" else _WITHIN_A_SPECIMEN
            given, slopes = np.column_stack([curve, known, members]), np.column_stack([terms, terms * curve[:, :1]])
            matters = any(_explains(y, given, more, scatter, _CHANCES[kind]) for more in (terms, slopes))
        if matters:
            raise question(name, header, kind, f"The {trend.noun} differ with it ({some(filter(None, cells), 3)})")


def ask_about_unread_numbers(table: Table, known: tuple[Floats, ...]) -> None:
    """For blocks, which have no result to go by: stop at marks, and at numbers that do not follow from the `known`."""
    for header, kind in _unexplained(table, known):
        raise question(table.name, header, kind, "It marks some rows" if kind == "mark" else _MAY_BE)


def ask_about_typed_columns(table: Table, *, has_counts: bool) -> None:
    """The same for images.csv and pasted cells. They have no options, so the answer is another header."""
    known = tuple(table.each(header, value_of, float) for header in table.account.roles if header in table.headers)
    for header, kind in _unexplained(table, known):
        values = table.each(header, value_of, float)
        counts = not has_counts and np.nanmax(values, initial=0) >= FEWEST_CYCLES and not np.nansum(values % 1)
        if len(set(table.text(header))) > 1 and role_of(header) not in ROLES and (kind != "unknown" or counts):
            raise ReplicaError(
                f"{table.name}: what does “{header}” mean? It may be a load, a count or a mark. To use it, rename it, "
                "for example to cycles, stress range or skip. To ignore it, add “note” to its header."
            )


def _unexplained(table: Table, known: tuple[Floats, ...]) -> Iterator[tuple[str, str]]:
    """The unused columns that mark rows, or hold numbers which are no row's number and follow from nothing known."""
    for header in table.unused():
        kind, _ = _kind(header, np.array(table.text(header), dtype=object))
        values = table.each(header, value_of, float)
        if kind == "mark":
            signs = all(len(word) == 1 or truth_of(word) is not None for word in table.words(header))
            unexplained = signs and not re.search(RECORDS, read_header(header).name)
        else:
            idle = set(values[np.isfinite(values)]) in (set(), {0}, {1}) or set(np.diff(values)) == {1}
            has_unit = re.search(r"[(\[%°]", original(header))  # which is then that of no load or count
            numbers = kind in ("load", "count") or (kind == "unknown" and not has_unit)
            unexplained = numbers and not idle and not any(_follows(values, one) for one in known)
        if unexplained:
            yield header, kind


def question(name: str, header: str, kind: str, why: str) -> ReplicaError:
    """The question about a column, with the option that uses it and the one that ignores it."""
    if kind == "mark":
        use = (
            f'If it marks rows to leave out, give --column "invalid={header}". If it marks rows to keep, give --column '
            f'"valid={header}". If it names groups, give --by "{header}"'
        )
    elif kind in ("load", "count") or why == _MAY_BE:
        use = f'To use it, give --column "ROLE={header}", where ROLE is what it holds, such as '
        use += "stress_range, stress_amplitude, stress_max or stress_mean" if kind == "load" else "count or cycles"
    else:
        use = f'To fit each group separately, give --by "{header}"'
    return ReplicaError(
        f"{name}: what does “{header}” mean? {why}, so it could change the result. {use}. To ignore it, give "
        f'--ignore-column "{header}".'
    )


def _filled(column: pd.Series) -> pd.Series:
    """A name that is written once, at the head of each block of rows, holds for all of them."""
    written = column[column.notna() & (column != "")]
    merged = 1 < len(written) <= len(column) / 2 and written.index[0] == column.index[0] and written.is_unique
    return column.where(column != "").ffill() if merged else column.astype(object).fillna("")


def _kind(header: str, cells: np.ndarray) -> tuple[str, np.ndarray]:
    """One of `_CHANCES`, or `finding`; and the cells, of which a remark counts only if it is common or suspect."""
    said, levels = read_header(header), set(cells)
    written = [cell for cell in levels if not is_missing(cell)]
    numeric = all(np.isfinite(value_of(cell)) for cell in written)
    if re.search(FINDINGS, said.name) or role_of(header) in ("rate", "delta_k", "length", "uncertainty"):
        return "finding", cells
    if re.search(CONDITIONS, said.name):
        return "condition", cells
    if re.search(RECORDS, said.name) or all(map(_DATE.match, written)):
        if suspect := set(filter(SUSPECT.search, written)):
            return "mark", np.array([cell if cell in suspect else "" for cell in cells], dtype=object)
        counts = pd.Series(cells).map(pd.Series(cells).value_counts())
        return "record", np.where(counts > 2, cells, "")
    if numeric and (said.quantity in ("stress", "force") or re.search(rf"stress|strain|spannung|{FORCE}", said.name)):
        return "load", cells
    if numeric and (role_of(header) == "count" or re.search(rf"\b{CYCLES}\b", said.name)):
        return "count", cells
    yes_no = all(truth_of(cell) is not None for cell in written) and len(levels) > 1
    return "mark" if yes_no or (len(written) == 1 < len(levels) and not numeric) else "unknown", cells


def _effect(kind: str, cells: np.ndarray, x: Floats, y: Floats, known: Floats, between: bool) -> Floats | None:
    """The terms by which a column would enter the fit. None if it cannot be a cause."""
    levels = set(cells)
    if kind == "finding" or len(levels) < 2:
        return None
    if kind in ("load", "count", "condition") and np.isfinite(values := np.array(list(map(value_of, cells)))).any():
        values = np.nan_to_num(values)
        derived = any(_follows(values, np.exp(other)) for other in (x, y, *known.T[1:]))
        if kind != "condition" and (derived or np.ptp(values) <= _STEADY * np.abs(values).max()):
            return None
        if kind != "condition" or len(levels) > len(cells) / 2:
            return None if derived else _terms(values)
    if kind == "mark":
        return _indicators(np.array([not is_missing(cell) and truth_of(cell) is not False for cell in cells]))
    # One day's readings after another's, along one curve, are not groups.
    changes = np.diff(pd.factorize(cells[np.argsort(x, kind="stable")])[0]) != 0
    in_turn = kind == "record" and not between and changes.sum() < 2 * len(levels)
    return None if in_turn or len(levels) > min(_MOST_GROUPS, max(len(cells) / 2, 2)) else _indicators(cells)


def _follows(values: Floats, other: Floats) -> bool:
    """Whether a column is worked out from another: a multiple of it, or a power of it, to within a few percent."""
    both = np.isfinite(values + other) & (values != 0) & (other != 0)
    own, rival = np.log(np.abs(values[both])), np.log(np.abs(other[both]))
    if len(set(own)) < 2 or len(set(rival)) < 2:
        return False
    multiple = np.std(own - rival) < min(_STEADY, np.std(own) / 5)
    return bool(multiple or (len(own) > 3 and abs(np.corrcoef(own, rival)[0, 1]) > _DERIVED))


def _terms(values: np.ndarray) -> Floats:
    if values.dtype.kind != "f":
        return _indicators(values)
    values = np.nan_to_num(values, posinf=0, neginf=0)
    return (np.log(values) if (values > 0).all() else values / (np.abs(values).max() or 1))[:, None]


def _indicators(names: np.ndarray) -> Floats:
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    return (codes[:, None] == np.arange(len(distinct))).astype(float)


def _explains(y: Floats, given: Floats, more: Floats, least_scatter: float, chance: float) -> bool:
    """An F test of whether `more` terms improve a least-squares fit, and by an amount that matters."""
    fits = []
    for design in (given, np.column_stack([given, more])):
        constants, _, own_rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
        fits.append((design @ constants, int(own_rank)))
    (before, old_rank), (after, rank) = fits
    if rank == old_rank or np.ptp(after - before) < _LEAST_EFFECT:
        return False
    squares, freedom = float(((y - after) ** 2).sum()), len(y) - rank
    if squares <= freedom * least_scatter**2 or freedom < 1:
        squares, freedom = squares + _WEIGHT * least_scatter**2, freedom + _WEIGHT
    ratio = ((after - before) ** 2).sum() / (rank - old_rank) / (squares / freedom)
    from scipy.special import fdtrc  # which most readings never need

    return bool(fdtrc(rank - old_rank, freedom, ratio) < chance)
