"""Tables that give a curve: growth rates against ΔK, and geometry factors against length."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.tables.cells.headers import read_header, spelt
from replica.tables.columns.loading import ROLES, stress_columns
from replica.tables.columns.shapes import blocks_as_columns
from replica.tables.columns.side_by_side import SERIES, series_stacked
from replica.tables.files.reader import TableSource, read_table
from replica.tables.table import Table
from replica.tables.unused import Trend, ask_about_unused

# Where there is no plain ΔK or rate, an effective one will do, and a logarithm is refused as what it is.
_ANY_DELTA_K = r"(?:.* )?(?:delta|δ|d) ?k(?:i|eff)?(?: (?!th).*)?"
_ANY_RATE = r"(?:log|lg)\w* [dδ] ?2?[acl] ?[dδ] ?n.*"
_Y = r"(?:y|f|β|beta)(?: [aα].*)?|(?:geometry|shape|correction) factor.*"
_RELATIVE = r"(?:.* )?(?:2?[ac]|l) [wdtbr]|alpha|α"
_OWN_RATE = "da_dn_m_per_cycle"  # of the rates in a rates.csv, the one that goes with ΔK


def gives_rates(table: Table) -> bool:
    """Whether a table has rates against ΔK."""
    return bool(table.candidates("rate", _ANY_RATE) and table.candidates("delta_k", _ANY_DELTA_K))


def is_rate_curve(table: Table) -> bool:
    """Whether a table gives rates against ΔK, and no lengths over cycles."""
    lengths = table.candidates("length") and table.candidates("cycles") and not table.chosen("rate")
    return gives_rates(table) and not lengths


def read_rate_curve(source: TableSource, **options: Any) -> pd.DataFrame:
    """`delta_k_mpa_sqrt_m` and `rate_um_per_cycle`, and `load_ratio`, `specimen` and `group` where there are such."""
    return rate_curve_in(read_table(source, **options))


def rate_curve_in(table: Table) -> pd.DataFrame:
    """As `read_rate_curve`. A column that parts the rates into groups is asked about, unless `pool_groups` is set."""
    table = series_stacked(blocks_as_columns(table))
    table.check_roles("delta_k", "rate", "load_ratio", "specimen", "group")
    if _OWN_RATE in table.headers and not table.chosen("rate"):
        table = table.with_roles(rate=_OWN_RATE)
    delta_k, rate = table.require("delta_k", _ANY_DELTA_K), table.require("rate", _ANY_RATE)
    delta_ks, rates = table.values(delta_k, "delta_k"), table.values(rate, "rate")
    frame = pd.DataFrame({"delta_k_mpa_sqrt_m": delta_ks, "rate_um_per_cycle": rates})
    table.refuse(delta_ks <= 0, delta_k, "is not above 0")
    if not (complete := frame.notna().all(axis=1)).any():
        raise ReplicaError(f"{table.name}: no row has both a ΔK and a rate.")
    if (ratios := _ratios(table)) is not None:
        frame["load_ratio"] = pd.Series(ratios).ffill()
    if names := table.find("specimen"):
        frame["specimen"] = [name or "1" for name in table.labels(names)]
    if names := table.find("group", None if table.denied("group") else SERIES):
        frame["group"] = table.labels(names)
    if not (table.options.get("pool_groups") or "a_is" in table.headers):  # a rates.csv has no column of the user's
        known = tuple(frame[name] for name in ("load_ratio", "group") if name in frame)
        trend = Trend("growth rates", rates, delta_ks, known, frame.get("specimen"))
        others = [header for header in table.unused() if header not in (SERIES, table.find("crack"))]
        # Loads and counts change along any curve, and ΔK already holds what they do.
        ask_about_unused(table.name, table.cells[others], trend, kinds=("condition", "mark", "unknown", "record"))
    table.without(~complete, "no ΔK or no rate").account.close("rate", int(complete.sum()))
    return frame[complete].reset_index(drop=True)


def _ratios(table: Table) -> np.ndarray | None:
    """The load ratios: as stated or, failing that, from the loads if those are sound and have a few steady ratios."""
    loads = [header for role in ROLES if role != "load_ratio" for header in table.candidates(role)]
    if (stated := stress_columns(replace(table, cells=table.cells.drop(columns=loads))).get("load_ratio")) is not None:
        return stated
    sound = [header for header in loads if read_header(header).factor and not table.words(header)]
    return stress_columns(table).get("load_ratio") if len(sound) == len(loads) > 1 else None


def read_geometry_factors(source: TableSource, **options: Any) -> pd.DataFrame:
    """`y` against `length_um` or `relative_length` (a/W and the like), in rising order.

    `attrs["header"]` is the header of the lengths, in small letters: 2a/W is not a/W.
    """
    table = read_table(source, **options)
    table.check_roles("y", "length", "relative_length")
    y = table.require("y", _Y)
    relative = [header for header in table.candidates("relative_length", _RELATIVE) if header != y]
    if relative and not table.chosen("length"):
        header, name, sizes = table.use(relative[0], "relative_length"), "relative_length", table.numbers(relative[0])
    else:
        header = table.require("length", "(?:crack )?depth")
        name, sizes = "length_um", table.lengths_um(header)
    factors = table.numbers(y)
    table.refuse(~(sizes >= 0), header, "is not a length")
    table.refuse(~(factors > 0), y, "is not a number above 0")
    table.refuse(pd.Series(sizes).duplicated().to_numpy(), header, "appears twice")
    if len(table) < 2:
        raise ReplicaError(f"{table.name}: a table of geometry factors needs at least two rows.")
    frame = pd.DataFrame({name: sizes, "y": factors}).sort_values(name, ignore_index=True)
    frame.attrs["header"] = spelt(header)
    table.account.close("geometry factor", len(frame))
    return frame
