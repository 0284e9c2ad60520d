"""Tables for Origin and Excel, with a pair of X and Y columns for each specimen."""

import pandas as pd

from replica.report.findings import Findings
from replica.report.notation import upright


def origin_sheets(found: Findings) -> dict[str, pd.DataFrame]:
    """The leading cracks' lengths and rates in the report's notation, by the names of their files."""
    notation, sheets = found.notation, {}
    for name, rows, x, y in (
        ("origin_lengths.csv", found.series, notation.cycles(), notation.length()),
        ("origin_rates.csv", found.rates, notation.length("mean_length_um"), notation.rate()),
    ):
        if rows is not None and len(seen := rows[rows["dominant"] & (rows["length_um"] > 0) & rows[y.column].notna()]):
            columns = {
                f"{specimen}: {upright(axis.label)}": axis.shown(own).reset_index(drop=True)
                for specimen, own in seen.groupby("specimen", sort=False)
                for axis in (x, y)
            }
            sheets[name] = pd.DataFrame(columns)
    return sheets
