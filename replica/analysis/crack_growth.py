"""Growth rates and barriers, from files and to files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.conditions import output_path, read_tests
from replica.analysis.growth_options import plan_of, series_of, with_study
from replica.analysis.rate_curves import curve_beside, curves_in
from replica.analysis.specimen_geometry import geometry_of
from replica.errors import ReplicaError, warn
from replica.growth import phases
from replica.growth.barriers import find_barriers, summary
from replica.growth.growth_rates import reduce
from replica.growth.long_cracks import beside_long_cracks, short_crack_effect
from replica.growth.model import of_group
from replica.growth.readings import mean_of_specimens, with_origins
from replica.options.growth import BARRIERS, RATES
from replica.options.keywords import takes
from replica.results.storage.ledger import publish, unchanged
from replica.tables.files.reader import TableSource
from replica.tables.files.writers import csv_bytes, csv_text

RATES_FILE = "rates.csv"
BARRIERS_FILE = "crack_barriers.csv"
_RATE_COLUMNS = [
    *("specimen", "crack", "cycles", "length_um", "delta_length_um", "delta_cycles", "mean_length_um"),
    *("rate_um_per_cycle", "phase", "rate_uncertainty_um_per_cycle", "growth", "method", "readings", "coalesced"),
    *("dominant", "stress_range_mpa", "delta_k_mpa_sqrt_m", "length_is", "flags"),
    *("da_dn_m_per_cycle", "a_um", "a_is", "load_ratio", "strain_range_percent", "runout", "loads", "group"),
]


@takes(RATES)
def rates(table: TableSource, *, out: Path | str | None = None, **options: Any) -> pd.DataFrame:
    """Growth rates, a row per interval, from a table of lengths, a results folder or a DataFrame.

    With `out`, they are also written to rates.csv there. `attrs["notes"]` says how ΔK was found, and how the rates
    compare with a long-crack curve. docs/growth.md lists the columns.
    """
    try:
        found = _rates_of_lengths(table, options)
    except ReplicaError:
        if not (curves := curves_in(table, options)):
            raise
        found = pd.concat(
            curve.points.assign(fitted_da_dn_m_per_cycle=curve.rate(curve.points["delta_k_mpa_sqrt_m"]))
            for curve in curves.values()
        ).reset_index(drop=True)
        found.attrs["notes"] = tuple(
            f"{group or 'This table'} gives rates against ΔK. The least-squares fit is {curve.equation()}"
            for group, curve in curves.items()
        )
        for group, curve in curves.items():
            for doubt in curve.warnings:
                warn(of_group(group, doubt))
    if out is not None:
        publish(Path(out), {output_path(out, RATES_FILE, table).name: csv_bytes(found)})
    return found


def _rates_of_lengths(table: TableSource, options: Mapping[str, Any]) -> pd.DataFrame:
    tests = read_tests(table, options)
    plan = plan_of(tests.study, {**options, "method": "cycles"}, geometry := geometry_of(tests, options))
    series = series_of(tests, options, geometry)
    if options.get("average_specimens"):
        series = mean_of_specimens(series)
    elif options.get("cracks") == "dominant":
        series = series[series["dominant"]].reset_index(drop=True)
    from_zero = bool(options.get("from_zero"))
    found = reduce(with_origins(series) if from_zero else series, options.get("method", "secant"), from_zero=from_zero)
    if found.empty:
        apart = " --from-zero needs registered replicas." if series["unregistered"].any() else ""
        raise ReplicaError(f"{tests.name}: no crack has readings at two cycle counts, so there are no rates.{apart}")
    # The phases describe the crack, so they are named even where the law to be fitted has none.
    two = plan.law in ("two-phase", "hobson-brown")
    middles = found["mean_length_um"].to_numpy()
    geometry.require_fit(found["length_um"].max())
    if len(outside := middles[~geometry.holds(middles)]):
        warn(f"{geometry.about_range()} Rates at other lengths have no ΔK ({len(outside)} in all).")
    found = found.assign(
        phase=phases.phase_names(found["length_um"].to_numpy(), plan.grain_um, plan.long_crack_um, two=two),
        delta_k_mpa_sqrt_m=geometry.delta_k(
            found["mean_length_um"].where(geometry.holds(middles)), found["stress_range_mpa"]
        ),
        length_is=geometry.length_is,
        da_dn_m_per_cycle=found["rate_um_per_cycle"] * geometry.a_per_length / 1e6,
        a_um=found["mean_length_um"] * geometry.a_per_length,
        a_is=geometry.a_means.removeprefix("the "),
        strain_range_percent=100 * found["strain_range"],
    )[_RATE_COLUMNS]
    notes = []
    if stressed := found["stress_range_mpa"].notna().any():
        notes.append(f"{geometry.convention()} Plot the column da_dn_m_per_cycle against ΔK.")
    if (curve := curve_beside(found["load_ratio"], tests.study, options)) and stressed:
        found = beside_long_cracks(found, curve)
        notes += filter(None, [f"Long cracks: {curve.equation()}", short_crack_effect(found)])
    elif curve:
        warn(f"{tests.name}: without a stress there is no ΔK to compare with long cracks. Give --stress-range.")
    found.attrs["notes"] = tuple(notes)
    return found


def suggest_boundaries(rates: pd.DataFrame) -> list[float]:
    """Up to two lengths (µm) at which the result of `rates` changes its course. They are never applied unasked."""
    return phases.suggest_boundaries(rates) if "mean_length_um" in rates else []


@takes(BARRIERS)
def barriers(table: TableSource, *, out: Path | str | None = None, **options: Any) -> pd.DataFrame:
    """Each crack's own barrier, the d of the Hobson-Brown law, from the way in which it first slows.

    With `out`, the rows are also written to crack_barriers.csv there. `attrs["notes"]` sums up their distribution.
    """
    tests = read_tests(table, options)
    series = series_of(tests, options, geometry_of(tests, options))
    grain_um = with_study(tests.study, options).get("grain_um")
    found = find_barriers(series[series["dominant"] | (options.get("cracks") != "dominant")], grain_um)
    found = found.reset_index(drop=True)
    found.attrs["notes"] = (summary(found, grain_um),)
    write_results(out, {BARRIERS_FILE: csv_text(found)}, table)
    return found


def write_results(out: Path | str | None, texts: Mapping[str, str | None], table: TableSource) -> None:
    """Write files by name. One that has no text now is removed, if it is still as Replica left it."""
    if out is not None:
        ours = unchanged(Path(out))
        names = [output_path(out, name, table).name for name, text in texts.items() if text or name in ours]
        publish(Path(out), {name: text.encode() if (text := texts[name]) else None for name in names})
