"""Before the specimens of a table of lengths are fitted as one: whether its other columns tell them apart."""

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.tables.cells.headers import role_of
from replica.tables.unused import Trend, ask_about_unused, question

# What Replica's own tables hold, beside the columns of the user's.
_OWN = (
    *("specimen", "crack", "group", "cycles", "length_um", "uncertainty_um", "detection_limit_um", "length_kind"),
    *("stress_range_mpa", "stress_max_mpa", "stress_mean_mpa", "load_ratio", "strain_range", "load_range_kn"),
    *("cycles_to_failure", "runout", "runout_cycles", "dominant", "coalesced", "joined", "joined_um", "sheet"),
    *("projected_um", "tip_to_tip_um", "along_the_axis", "history", "load_from_cycles", "flags", "status"),
)
_LOADS = ("stress_range_mpa", "strain_range", "load_range_kn", "load_ratio", "group")
_MOST_READINGS = 2000  # a denser log's steps are lost in its noise


def ask_about_pooling(name: str, lengths: pd.DataFrame) -> None:
    """Stop at a column by which the growth rates or the lives differ, or at loads that are not known well enough."""
    others = _others(lengths)
    if lengths.filter(["stress_range_mpa", "strain_range", "load_range_kn"]).isna().all(axis=None):
        if "stress_max_mpa" in lengths and lengths["stress_max_mpa"].nunique() > 1:
            raise ReplicaError(f"{name}: a maximum stress needs a load ratio. Give --load-ratio.")
        for header in others:
            if role_of(header) == "stress" and len(set(lengths[header].dropna()) - {""}) > 1:
                raise question(name, header, "load", "It holds several stresses")
    if not others:
        return
    # What is written in each specimen's first row only holds for all of its rows.
    written = lengths[others].mask(lengths[others] == "")
    once = [header for header in others if written[header][lengths["specimen"].duplicated()].isna().all()]
    lengths = lengths.assign(**{header: written[header].groupby(lengths["specimen"]).ffill() for header in once})
    rows = lengths[lengths["length_um"] > 0].iloc[:: len(lengths) // _MOST_READINGS + 1]
    steps = rows.sort_values("cycles", kind="stable").groupby(["specimen", "crack"])[["length_um", "cycles"]].diff()
    steps = steps.reindex(rows.index).replace(0, np.nan)
    known = tuple(rows[column] for column in _LOADS if column in rows)
    rates, middles = steps["length_um"] / steps["cycles"], rows["length_um"] - steps["length_um"] / 2
    trend = Trend("growth rates", rates, middles, known, rows["specimen"])
    # Much changes as a crack grows, such as the magnification, without being a cause.
    ask_about_unused(name, rows[others], trend, kinds=("condition", "load", "mark"))
    ask_about_lives(name, lengths)


def ask_about_lives(name: str, rows: pd.DataFrame) -> None:
    """Stop at a column with one value for each specimen, by which their lives differ."""
    if not (others := _others(rows)):
        return
    specimens = rows.mask(rows == "").groupby("specimen", sort=False)
    each, steady = specimens.first(), specimens[others].nunique().max() == 1
    known = tuple(each[column] for column in _LOADS[1:] if column in each)
    trend = Trend("lives", each["cycles_to_failure"], each["stress_range_mpa"].fillna(1), known)
    ask_about_unused(name, each[steady.index[steady]], trend)


def _others(rows: pd.DataFrame) -> list[str]:
    """The columns that nothing has used. A results folder's table has none of the user's."""
    return [] if {"path_um", "file"} <= set(rows) else [str(header) for header in rows if header not in _OWN]
