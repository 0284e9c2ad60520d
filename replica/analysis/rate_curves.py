"""Curves of da/dN against ΔK, from a table or from constants: as a reference for short cracks, or as a model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from replica.analysis.conditions import source_name
from replica.analysis.groups import few_groups, group_names, table_options
from replica.analysis.specimens import at_load_ratio, ratio_levels, ratios_named
from replica.errors import ReplicaError, warn
from replica.growth.long_cracks import POINTS, LongCrackCurve, fit_rate_curve
from replica.growth.model import DELTA_K_QUESTION
from replica.options.growth import FIT, LONG_CRACK_CURVE
from replica.options.keywords import takes
from replica.options.loading import LOAD, STRESS
from replica.phrases import some
from replica.study import Study
from replica.tables.cells.headers import FORCES, STRESSES
from replica.tables.curves import gives_rates, is_rate_curve, read_rate_curve
from replica.tables.files.reader import TableSource, read_table
from replica.tables.table import Table, TableOptions


@takes(LONG_CRACK_CURVE)
def long_crack_curve(
    table: TableSource | None = None,
    *,
    c: float | None,
    m: float | None,
    threshold_dk: float | Literal["fit"] | None,
    load_ratio: float | None,
    delta_k_is: str | None,
    **options: Any,
) -> LongCrackCurve:
    """The curve da/dN = C (ΔK^m - ΔKth^m) in m/cycle and MPa√m, fitted to a table of da/dN and ΔK or as given."""
    if table is None:
        if not (c and m) or isinstance(threshold_dk, str):
            raise ReplicaError("A long-crack curve needs a table of da/dN and ΔK, or numbers for both C and m.")
        if c > 1e-4 or m > 50:
            raise ReplicaError(f"C = {c:g} and m = {m:g} are not plausible for m/cycle and MPa√m. Check the units.")
        curve = LongCrackCurve(c=c, m=m, threshold_mpa_sqrt_m=threshold_dk or 0.0, load_ratio=load_ratio)
        return curve.over_full_range(delta_k_is)
    name = source_name(table)
    if c or m:
        raise ReplicaError(f"{name}: give the long-crack curve as a table or as C and m, not as both.")
    curves = _curves(table, options, {"threshold_dk": threshold_dk, "load_ratio": load_ratio, "delta_k_is": delta_k_is})
    ratios = pd.Series([curve.load_ratio for curve in curves.values()], dtype=float)
    if ratios.nunique() > 1:
        raise ReplicaError(
            f"{name}: this table has the load ratios {ratios_named(ratios)}. Pick one with --load-ratio."
        )
    if len(curves) > 1:
        raise ReplicaError(f"{name}: this table has the groups {some(curves)}. Keep only one for the long-crack curve.")
    (curve,) = curves.values()
    for doubt in curve.warnings:
        warn(f"{name}: {doubt}")
    return curve


def _curves(table: TableSource, reading: TableOptions, options: Mapping[str, Any]) -> dict[str, LongCrackCurve]:
    """A curve for each group and load ratio in a table. A lone one has no name."""
    name, points, given = source_name(table), read_rate_curve(table, **reading), options.get("load_ratio")
    points.insert(1, POINTS[1], points.pop("rate_um_per_cycle") / 1e6)
    ratios = ratio_levels(points.reindex(columns=["load_ratio"])["load_ratio"])
    if ratios.notna().any():
        points["load_ratio"] = ratios
        points = points if given is None else at_load_ratio(points, given, name)
    delta_k_is = options.get("delta_k_is") or _delta_k_in(read_table(table, **reading).headers)
    curves = {}
    for group, rows in points.groupby(few_groups(group_names(points, options)), sort=False):
        several = ratios[rows.index].nunique() > 1
        for _, own in rows.groupby("load_ratio", dropna=False) if several else [("", rows)]:
            known = ratios[own.index].dropna()
            label = ", ".join(filter(None, [str(group), f"R = {ratios_named(own['load_ratio'])}" if several else ""]))
            try:
                curve = fit_rate_curve(own.reset_index(drop=True), options.get("threshold_dk"))
            except ReplicaError as error:
                raise ReplicaError(": ".join(filter(None, (name, label, str(error))))) from error
            ratio = float(known.iloc[0]) if len(known) else given
            curves[label] = replace(curve, load_ratio=ratio).over_full_range(delta_k_is)
    return curves


def _delta_k_in(headers: list[str]) -> str | None:
    """What the headers say of ΔK. Replica's own is always the full range."""
    if {*POINTS, "a_is"} <= set(headers):
        return "range"
    about = " ".join(header.lower() for header in headers if re.search(r"(δ|∆|delta|\bd) ?_?k", header.lower()))
    if re.search(r"full|k ?_?min", about):
        return "range"
    return "max" if re.search(r"k ?_?max|e ?647|positive", about) else None


def stated_curve(study: Study, options: Mapping[str, Any]) -> LongCrackCurve | None:
    """The reference curve that the options or study.toml's [long_crack] give, if any.

    Where nothing gives its load ratio, that is the option `load_ratio`: the ratio of the specimens beside it.
    """
    stated = study.table("long_crack")
    table, c, m = (options.get(name) for name in ("long_crack", "long_crack_c", "long_crack_m"))
    if table is None and not (c and m):
        table = (study.folder or Path()) / stated.table if stated.table and not (c or m) else None
        c, m = c or stated.c, m or stated.m
    if table is None and not (c or m):
        return None
    thresholds = (options.get("threshold_dk"), stated.threshold_dk, study.threshold_mpa_sqrt_m)
    threshold = next((value for value in thresholds if value is not None), None)
    ratios = [options.get("long_crack_ratio"), stated.load_ratio]
    if table is None or "load_ratio" not in (own := read_rate_curve(table)):
        ratios += [study.load_ratio, options.get("load_ratio")]
    elif ratio_levels(own["load_ratio"]).nunique() > 1:
        ratios += [options.get("load_ratio"), study.load_ratio]
    ratio = next((value for value in ratios if value is not None), None)
    delta_k_is = options.get("delta_k_is") or stated.delta_k_is
    return long_crack_curve(table, c=c, m=m, threshold_dk=threshold, load_ratio=ratio, delta_k_is=delta_k_is)


def long_crack_of(study: Study, options: Mapping[str, Any]) -> LongCrackCurve | None:
    """`stated_curve` for use at the option `load_ratio`. Its ΔK is the full range, or else the user is asked."""
    curve, ratio = stated_curve(study, options), options.get("load_ratio")
    if curve and ratio is not None and not curve.holds_at(ratio):
        raise ReplicaError(
            f"The long-crack curve is for R = {curve.load_ratio:g} and the specimens have R = {ratio:g}, so they "
            "cannot be compared. Give a curve for the specimens' load ratio."
        )
    if curve and curve.to_full_range is None:
        raise ReplicaError(DELTA_K_QUESTION)
    return curve


def curve_beside(ratios: pd.Series, study: Study, options: Mapping[str, Any]) -> LongCrackCurve | None:
    """The reference curve for rates of these load ratios. None, with the reason, if it cannot be compared with any."""
    levels = ratio_levels(ratios).dropna().unique()
    options = {**options, "load_ratio": float(levels[0])} if len(levels) == 1 else options
    if not (curve := stated_curve(study, options)):
        return None
    if len(levels) > 1 and curve.load_ratio is None:
        warn(
            f"The rates have the load ratios {ratios_named(levels)}, so they are not compared with the long-crack "
            "curve. Give the curve's load ratio with --long-crack-ratio."
        )
        return None
    if not (same := curve.holds_at(levels)).all():
        warn(
            f"The long-crack curve is for R = {curve.load_ratio:g}, so it is not compared with the rates at R = "
            f"{ratios_named(levels[~same])}. Give a curve for that load ratio."
        )
        if not same.any():
            return None
    if curve.to_full_range is None:
        warn(f"The rates are not compared with the long-crack curve yet. {DELTA_K_QUESTION}")
        return None
    return curve


def curves_in(table: TableSource, options: Mapping[str, Any]) -> dict[str, LongCrackCurve]:
    """The curves through a table that gives rates against ΔK, by group; none for any other table."""
    chosen = table_options(options) | ({"pool_groups": True} if options.get("pool_groups") else {})
    try:
        if not rests_on_rates(read_table(table, **chosen), options):
            return {}
    except ReplicaError:
        return {}
    # Beside a reference curve, the threshold that is given is that curve's.
    beside = any(options.get(name) is not None for name in ("long_crack", "long_crack_c"))
    threshold, study = None if beside else options.get("threshold_dk"), options.get("study")
    ratio = options.get("load_ratio")
    if ratio is None and isinstance(study, Study) and "load_ratio" not in read_rate_curve(table, **chosen):
        ratio = study.load_ratio
    return _curves(table, chosen, {**options, "threshold_dk": threshold, "load_ratio": ratio})


def rests_on_rates(table: Table, options: Mapping[str, Any]) -> bool:
    """Whether a table's own ΔK and rates are to be fitted. Beside lengths they are, if nothing else gives a ΔK."""
    if is_rate_curve(table) or not gives_rates(table):
        return gives_rates(table)
    study = options.get("study")
    given = {*options, *study.values_of(FIT)} if isinstance(study, Study) else set(options)
    roles = (*STRESSES, "strain_range", *(FORCES if "geometry" in given else ()))
    loaded = given & {*LOAD, *STRESS} or any(map(table.candidates, roles)) or getattr(study, "specimens", None)
    return options.get("law") in (None, "auto", "paris") and not (loaded or "grain_um" in given)
