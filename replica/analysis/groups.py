"""Groups of specimens that are fitted apart."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from replica.errors import ReplicaError, warn
from replica.options.tables import TABLE
from replica.phrases import some
from replica.tables.cells.headers import role_of

MOST_GROUPS = 30
NO_GROUP = "no group"
# Columns that have a role already, and can part the specimens too: what a row calls them, and how a group is named.
_WITH_A_ROLE = {
    "specimen": ("specimen", "{}"),
    "load_ratio": ("load_ratio", "R = {:g}"),
    "stress_range": ("stress_range_mpa", "{:g} MPa"),
}


def table_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of the table reader, with the column of `by` as that of the groups."""
    chosen, by = TABLE.among(options), options.get("by")
    if by and options.get("pool_groups"):
        raise ReplicaError("Give --by to fit each group separately, or --pool-groups to fit all as one.")
    if by and by != "group" and role_of(by) not in _WITH_A_ROLE:
        chosen["columns"] = {**(chosen.get("columns") or {}), "group": by}
    return chosen


def group_names(rows: pd.DataFrame, options: Mapping[str, Any]) -> pd.Series:
    """The group that each row is fitted in; empty if all are fitted as one."""
    names = rows["group"].fillna("").astype(str) if "group" in rows else pd.Series("", index=rows.index)
    if (role := role_of(options.get("by") or "")) in _WITH_A_ROLE and _WITH_A_ROLE[role][0] in rows:
        column, label = _WITH_A_ROLE[role]
        names = rows[column].map(label.format, na_action="ignore").fillna("")
    if options.get("pool_groups") or names.nunique() < 2:
        if options.get("by"):
            warn(f"All tests have the same “{options['by']}”, so they are fitted as one group.")
        return pd.Series("", index=rows.index)
    return names.mask(names == "", NO_GROUP)


def few_groups(names: pd.Series) -> pd.Series:
    """The same names, unless they are too many to fit and compare."""
    if names.nunique() > MOST_GROUPS:
        raise ReplicaError(f"{names.nunique()} groups are too many. Choose another --by, or give --pool-groups.")
    return names


def specimen_groups(rows: pd.DataFrame, options: Mapping[str, Any], name: str) -> pd.Series:
    """As `group_names`, by specimen."""
    columns = ["group", *(column for column, _ in _WITH_A_ROLE.values())]
    each = rows.filter(columns).replace("", None).groupby("specimen", sort=False)
    if "group" in rows and not options.get("pool_groups") and (several := each["group"].nunique() > 1).any():
        raise ReplicaError(
            f"{name}: specimen {some(several.index[several])} is in several groups. If the rows are of different "
            "specimens, give each a name of its own. To fit all as one, give --pool-groups."
        )
    return group_names(each.first().assign(specimen=lambda first: first.index), options)
