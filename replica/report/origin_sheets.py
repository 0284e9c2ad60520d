"""Tables for Origin and Excel, with a pair of X and Y columns for each specimen."""

from collections.abc import Iterable

import pandas as pd

from replica.report.findings import Findings
from replica.report.notation import Quantity, upright


def side_by_side(curves: Iterable[tuple[str, pd.DataFrame, Quantity, Quantity]]) -> pd.DataFrame:
    """Each named curve's X and Y, in the units of their labels. A curve that has only an X is left out."""
    columns = [
        quantity.shown(rows).reset_index(drop=True).rename(f"{name}: {upright(quantity.label)}")
        for name, rows, x, y in curves
        if y.column in rows
        for quantity in (x, y)
    ]
    return pd.concat(columns, axis="columns") if columns else pd.DataFrame()


def origin_sheets(found: Findings) -> dict[str, pd.DataFrame]:
    """The leading cracks' lengths and rates, by the names of their files."""
    notation, sheets = found.notation, {}
    for name, rows, x, y in (
        ("origin_lengths.csv", found.series, notation.cycles(), notation.length()),
        ("origin_rates.csv", found.rates, notation.length("mean_length_um"), notation.rate()),
    ):
        if rows is not None and len(seen := rows[rows["dominant"] & (rows["length_um"] > 0)].dropna(subset=y.column)):
            sheets[name] = side_by_side((str(one), own, x, y) for one, own in seen.groupby("specimen", sort=False))
    return sheets
