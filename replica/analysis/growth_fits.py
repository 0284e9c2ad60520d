"""Fits of growth laws, from files and to files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.conditions import Tests, read_tests, source_name, study_of
from replica.analysis.crack_growth import BARRIERS_FILE, write_results
from replica.analysis.groups import few_groups
from replica.analysis.growth_options import plan_of, series_of, uncracked, with_study
from replica.analysis.load_steps import require_stress_control
from replica.analysis.pooling import ask_about_pooling
from replica.analysis.rate_curves import curves_in
from replica.analysis.specimen_geometry import geometry_of, stated_geometry
from replica.errors import ReplicaError, warn
from replica.growth.fitting.groups import joined, pair_of_curves, pair_of_models
from replica.growth.fitting.life_fit import Fit, fit_model
from replica.growth.fitting.uncertainty import CONSTANT_COLUMNS
from replica.growth.geometry import Geometry
from replica.growth.long_cracks import POINTS, LongCrackCurve
from replica.growth.model import DELTA_K_QUESTION, RATE_CURVE, Evidence, Model, Phase, of_group
from replica.growth.model_file import GROUP_MODEL_FILE, MODEL_FILE, model_files, model_text
from replica.growth.phases import LONG_CRACK_UM
from replica.options.growth import FIT
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.phrases import some, without_folders
from replica.study import Study
from replica.tables.files.reader import TableSource
from replica.tables.files.writers import csv_text
from replica.tables.logs import thinned

_FIT_TABLES = {
    **{"lives": "lives.csv", "constants": "constants.csv", "cracks": "crack_fits.csv", "arrests": "arrests.csv"},
    **{"barriers": BARRIERS_FILE, "ranking": "ranking.csv", "steps": "load_steps.csv"},
    "comparisons": "group_comparisons.csv",
}

_SAME_LOAD = 1.2  # a machine holds its load within this ratio, even at the start of a test
_OF_LENGTHS = (
    *("law", "method", "start", "cracks", "grain_um", "long_crack_um", "threshold", "keep_coalescence"),
    *("skip_flagged", "average_specimens", "uncertainty_um"),
)


@takes(FIT)
def fit(table: TableSource, *, out: Path | str | None = None, **options: Any) -> Fit:
    """Fit a life model to lengths (a table, a results folder or a DataFrame) or to a table of da/dN and ΔK.

    Each group of specimens gets a model of its own, and the groups are compared. It warns of a model's weaknesses.
    With `out`, model.toml (or a model_GROUP.toml for each group) and the fit's tables are written there.
    """
    name = source_name(table)
    if curves := curves_in(table, options | {"study": (study := study_of(table, options))}):
        _say_if_idle(options, _OF_LENGTHS, "a table of da/dN, to which the Paris law is fitted directly")
        geometry = stated_geometry(study, options, name, None)
        fits = {group: _curve_as_fit(curve, geometry, with_study(study, options)) for group, curve in curves.items()}
        result = joined(fits, lambda one, other: pair_of_curves(curves[one], curves[other]))
    else:
        tests = read_tests(table, options)
        study, result = tests.study, fit_lengths(tests, options)
    result = replace(
        result, models={group: _described(own, name, study, options) for group, own in result.models.items()}
    )
    for group, model in result.models.items():
        for doubt in model.warnings:
            warn(of_group(group, doubt))
    if out is not None:
        earlier = [MODEL_FILE, *(file.name for file in Path(out).glob(GROUP_MODEL_FILE.format("*")))]
        texts: dict[str, str | None] = dict.fromkeys(earlier)
        texts |= {file: model_text(result.models[group]) for group, file in model_files(result.models).items()}
        for field, file in _FIT_TABLES.items():
            texts[file] = csv_text(frame) if len(frame := getattr(result, field)) else None
        write_results(out, texts, table)
    return result


def fit_lengths(tests: Tests, options: Mapping[str, Any]) -> Fit:
    """A model for each group of the tests."""
    tests = replace(tests, lengths=thinned(tests.lengths))
    name, geometry = tests.name, geometry_of(tests, options)
    series, sound = series_of(tests, options, geometry), uncracked(tests, options)
    if not options.get("pool_groups"):
        ask_about_pooling(name, tests.lengths)
    loads = tests.lengths.get("load_range_kn", pd.Series(dtype=float))
    if series[["stress_range_mpa", "strain_range"]].isna().all(axis=None) and loads.max() > _SAME_LOAD * loads.min():
        raise ReplicaError(
            f"{name}: the loads differ, but the stresses are not known. Add a column with the stress range. For "
            "compact specimens, give --geometry compact."
        )
    strain_only = series["stress_range_mpa"].isna().all() and series["strain_range"].notna().any()
    if options.get("against") == "strain" and series["strain_range"].isna().all():
        raise ReplicaError(
            f"{name}: this table has no strains to fit against. Give --strain-range-percent, or leave out --against."
        )
    if "against" not in options and not strain_only:
        require_stress_control(series, name)
    plan = plan_of(tests.study, {"against": "strain" if strain_only else "stress", **options}, geometry)
    marked = "dominant" in tests.lengths and bool(tests.lengths["dominant"].any())
    fits, faults = {}, []
    for group, own in series.groupby(few_groups(series["group"]), sort=False):
        try:
            fits[str(group)] = fit_model(
                own.reset_index(drop=True),
                plan,
                uncracked=sound[sound["group"] == group],
                marked=marked,
                average=bool(options.get("average_specimens")),
            )
        except ReplicaError as error:
            faults.append(of_group(str(group), str(error)))
    if not fits:
        pool = " To fit all groups as one, give --pool-groups." if len(faults) > 1 else ""
        raise ReplicaError(f"{name}: " + "\n".join(faults[:3]) + pool)
    for fault in faults:
        warn(f"There is no model for {fault}")
    failed = series["cycles_to_failure"].notna().groupby(series["group"]).any().to_dict()
    result = joined(
        fits,
        lambda one, other: pair_of_models(fits[one].model, fits[other].model, failed=failed[one] and failed[other]),
    )
    if not series["coalesced"].any():
        _say_if_idle(options, ["keep_coalescence"], "these cracks, because no coalescence is marked")
    phases = [phase for model in result.models.values() for phase in model.phases]
    if not any(phase.law.geometry for phase in phases) and geometry.kind != "compact":
        laws = some(model.fit.law for model in result.models.values() if model.fit)
        _say_if_idle(options, ["geometry", "y"], f"this {laws} law, which has no ΔK")
    return result


def _described(model: Model, name: str, study: Study, options: Mapping[str, Any]) -> Model:
    """With its material, its source and the options that it was fitted with, but no path that would name a person."""
    assert model.fit
    kept = {
        key: without_folders(str(value)) if isinstance(value, Path | str) else getattr(value, "name", value)
        for key, value in options.items()
        if key not in ("study", *TABLE) and not isinstance(value, pd.DataFrame | list | tuple)
    }
    source = ("simulated data in " if study.simulated else "") + (Path(name).name or "a results folder")
    return replace(
        model,
        name=study.material,
        source=f"Fitted to {source}",
        fit=replace(model.fit, options=kept),
        warnings=tuple(without_folders(model.warnings)),
    )


def _say_if_idle(options: Mapping[str, Any], names: Sequence[str], subject: str) -> None:
    """Name the options that were given and changed nothing."""
    if idle := [name for name in names if options.get(name) and options[name] not in ("paris", "auto")]:
        warn(f"{', '.join(FIT[name].flag for name in idle)}: this has no effect on {subject}.")


def _curve_as_fit(curve: LongCrackCurve, geometry: Geometry, options: Mapping[str, Any]) -> Fit:
    """A model of one Paris phase. The table has no lengths, so unless the options give them they are nominal."""
    initial = options.get("initial_um") or min(LONG_CRACK_UM, options.get("final_um", 1e9) / 10)
    if (final := options.get("final_um", 10 * initial)) <= initial:
        raise ReplicaError(f"The final length, {final:g} µm, must be above the initial one, {initial:g} µm.")
    doubts = list(curve.warnings)
    if not {"initial_um", "final_um"} <= set(options):
        doubts.append(
            f"A table of rates has no crack lengths, so {initial:g} to {final:g} µm is only an example. To predict a "
            "life, give --from-um and --final-um."
        )
    if curve.to_full_range is None:
        doubts.append(f"These constants are for the ΔK of the table. They cannot give a life yet. {DELTA_K_QUESTION}")
    delta_k = curve.points[POINTS[0]]
    specimens = curve.points["specimen"].nunique() if "specimen" in curve.points else 1
    model = Model(
        stress="range",
        length_is=geometry.length_is,
        load_ratio="unknown" if curve.load_ratio is None else curve.load_ratio,
        warnings=tuple(doubts),
        phases=(Phase(name="paris", from_um=initial, to_um=final, law=curve.law(geometry)),),
    )
    full_range = options.get("delta_k_is") or (curve.to_full_range and curve.load_ratio is not None)
    evidence = Evidence(
        law="paris",
        method=RATE_CURVE,
        start="first-reading",
        specimens=specimens,
        cracks=specimens,
        readings=len(delta_k),
        reviewed=0,
        shortest_um=initial,
        longest_um=final,
        delta_k_mpa_sqrt_m=(float(delta_k.min()), float(delta_k.max())),
        delta_k_is="range" if full_range else "unknown",
    )
    rows = [("c", curve.c, True, "m/cycle, MPa sqrt(m)"), ("m", curve.m, True, "")]
    if threshold := curve.threshold_mpa_sqrt_m:
        rows.append(("threshold_mpa_sqrt_m", threshold, threshold != options.get("threshold_dk"), "MPa sqrt(m)"))
    nan = float("nan")
    constants = [("paris", name, value, nan, nan, fitted, unit) for name, value, fitted, unit in rows]
    table = pd.DataFrame(constants, columns=CONSTANT_COLUMNS)
    return Fit({"": replace(model, fit=evidence)}, lives=pd.DataFrame(), constants=table, cracks=pd.DataFrame())
