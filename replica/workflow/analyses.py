"""The stages after measuring. One that the data do not allow is skipped, with its reason."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis import crack_growth, fatigue_limits, forecasts, growth_fits, stress_life
from replica.analysis.conditions import Tests, read_tests
from replica.analysis.growth_options import series_of
from replica.analysis.rate_curves import curve_beside, curves_in
from replica.analysis.specimen_geometry import geometry_of
from replica.endurance.sn_file import read_sn
from replica.endurance.sn_groups import SNGroups
from replica.errors import OpenQuestionError, ReplicaError, ReplicaWarning, warn, worded_by
from replica.files import current, sha256, write_text
from replica.mean_stress import same_ratio
from replica.options.declaration import Options
from replica.options.endurance import KITAGAWA, MURAKAMI, SN
from replica.options.growth import BARRIERS, FIT, FORECAST, RATES
from replica.options.kinds import items
from replica.options.tables import TABLE
from replica.phrases import some
from replica.report.findings import TEST_COLUMNS, Findings
from replica.report.notation import notation_of
from replica.report.origin_sheets import origin_sheets
from replica.results.storage import run_record
from replica.results.storage.derived_tables import stored_table
from replica.results.storage.run_record import Record
from replica.tables.account import Account, told_to
from replica.tables.cells.names import name_key
from replica.tables.files.writers import write_csv
from replica.tables.kinds import kinds_of
from replica.workflow.crack_statistics import with_crack_statistics
from replica.workflow.life_json import life_text, specimen_lives


def find(out: Path, record: Record, scratch: Path, users_sn: Path | None) -> Findings:
    """Go through the stages, writing their files to `scratch`. `users_sn` is an S-N curve to show in place of a fit."""
    lengths = run_record.lengths_file(out, record)
    found = Findings(
        out=out,
        source=Path(record.source),
        source_sha256=sha256(current(lengths)),
        study=record.study,
        options=record.options,
    )
    accounts: list[Account] = []
    with warnings.catch_warnings(record=True) as caught, worded_by(str), told_to(accounts.append):
        warnings.simplefilter("always", ReplicaWarning)
        if _is_measured(found):
            _check_specimens(found)
        if not _is_measured(found) and (curves := curves_in(lengths, _given(FIT, found))):
            found = _with_rate_curve(replace(found, rate_curves=curves), lengths, scratch)
        else:
            kinds = set() if found.state else kinds_of(lengths, TABLE.among(found.options))
            found = found if kinds else _with_growth(found, lengths, scratch)
            if kinds != {"defects"}:
                found = _with_users_sn(found, users_sn) if users_sn else _with_sn(found, lengths, scratch)
            cracks = lengths if "defects" in kinds or found.series is not None else None
            found = _with_murakami(_with_kitagawa(found, cracks, scratch, due=kinds == {"defects"}))
        found = with_crack_statistics(_with_notation(found, scratch), scratch, measured=_is_measured(found))
    doubts = dict.fromkeys(_short(str(one.message), found) for one in caught if one.category is ReplicaWarning)
    found = replace(found, accounts=tuple({one.name: one for one in accounts}.values()))
    of_sn = [doubt for doubt in found.sn.warnings if "S-N" not in doubt] if found.sn else []
    return replace(found, warnings=tuple(f"S-N curve: {doubt}" if doubt in of_sn else doubt for doubt in doubts))


def _given(options: Options, found: Findings) -> dict[str, Any]:
    """Those of a run's options that one stage takes."""
    return options.among(found.options) | {"study": found.study}


def _short(message: str, found: Findings) -> str:
    """A message without the name of the one table that a run is about."""
    for name in (current(found.out / "lengths.csv"), found.source):
        if message.startswith(start := f"{name}: "):
            rest = message.removeprefix(start)
            return f"The table {rest}" if rest.startswith(("has ", "holds ", "does ")) else rest[0].upper() + rest[1:]
    return message


@contextmanager
def _stage(name: str, found: Findings) -> Iterator[None]:
    try:
        yield
    except ReplicaError as error:
        if isinstance(error.__cause__, OSError):  # a full disk is no lack of data
            raise
        found.skipped[name] = _short(str(error), found)


def _is_measured(found: Findings) -> bool:
    return (found.out / run_record.MEASUREMENTS).is_file()


def _check_specimens(found: Findings) -> None:
    from replica.results.storage.by_specimen import up_to_date

    present = {name_key(image.micrograph.specimen) for image in up_to_date(found.out).images}
    if strangers := sorted(name for name in found.study.specimens if name_key(name) not in present):
        warn(f"study.toml names specimens that have no images: {some(strangers)}. Check their spelling.")


def _why_no_crack(found: Findings) -> str:
    images = stored_table(found.out, "lengths.csv")
    if len(unseen := images["file"][images["path_um"].isna()]):
        return f"{some(unseen, 3)} could not be read or was excluded, so it is not known whether there is a crack."
    return "No crack was found."


def _with_growth(found: Findings, lengths: Path, scratch: Path) -> Findings:
    if _is_measured(found) and pd.read_csv(current(found.out / "cracks.csv"), nrows=1).empty:
        found.skipped.update(dict.fromkeys(("rates", "model", "life"), _why_no_crack(found)))
        return found
    options = _given(FIT, found)
    try:
        tests = read_tests(lengths, options)
    except OpenQuestionError as question:
        found.skipped.update(dict.fromkeys(("rates", "model", "life"), _short(str(question), found)))
        return found
    geometry = geometry_of(tests, options)
    series = series_of(tests, options, geometry)
    found = replace(found, series=series, geometry=geometry, tests=_tests(tests, series, options.get("load_ratio")))
    found = replace(found, groups=dict(zip(tests.specimens.index, tests.specimens["group"], strict=True)))
    if not _is_measured(found):
        write_csv(tests.lengths, scratch / run_record.READINGS)
        found = replace(found, detection_limits_um=tuple(tests.lengths.get("detection_limit_um", pd.Series()).dropna()))
    with _stage("rates", found):
        of_rates = _given(RATES, found) | {"method": found.options.get("rate_method")}
        rates = crack_growth.rates(lengths, out=scratch, **of_rates)
        found = replace(found, rates=rates, long_crack=curve_beside(rates["load_ratio"], found.study, options))
    found = _with_lives(_with_forecasts(_with_model(found, lengths, scratch), tests, scratch), scratch)
    if found.rates is not None and not found.fit:  # cracks that all stop have no model, but they have barriers
        with suppress(ReplicaError):
            found = replace(found, barriers=crack_growth.barriers(lengths, **_given(BARRIERS, found)))
        if len(found.barriers):
            write_csv(found.barriers, scratch / crack_growth.BARRIERS_FILE)
    return found


def _with_rate_curve(found: Findings, table: Path, scratch: Path) -> Findings:
    """For a table of da/dN, with the long-crack curve and the fatigue limit that the user gave beside it."""
    crack_growth.rates(table, out=scratch, **_given(RATES, found) | {"method": None})
    ratios = pd.Series([curve.load_ratio for curve in found.rate_curves.values()], dtype=float)
    found = replace(found, long_crack=curve_beside(ratios, found.study, _given(FIT, found)))
    found = _with_lives(_with_model(found, table, scratch), scratch)
    return _with_murakami(_with_kitagawa(found, None, scratch, due=False))


def _tests(tests: Tests, series: pd.DataFrame, load_ratio: float | None) -> pd.DataFrame:
    """Each specimen's loading and end. The readings know of loads and strains that the options gave."""
    stated = tests.specimens.reindex(columns=TEST_COLUMNS)
    if load_ratio is not None:
        stated = stated[same_ratio(stated["load_ratio"], load_ratio)]
    read = series.groupby("specimen")[["stress_range_mpa", "strain_range"]].median()
    known = {name: read[name].reindex(stated.index).fillna(stated[name]) for name in read.columns}
    stated = stated.assign(**known).astype(float)
    # A life under several loads is still a life, but none of them is the specimen's own.
    stepped = series[series["history"].notna()].groupby("specimen")
    ends = stepped[["cycles_to_failure", "runout_cycles"]].max()
    ratio = stepped["load_ratio"].first().where(stepped["load_ratio"].nunique() < 2)
    stated.loc[ends.index] = ends.assign(load_ratio=ratio).reindex(columns=TEST_COLUMNS)
    return stated


def _with_model(found: Findings, lengths: Path, scratch: Path) -> Findings:
    with _stage("model", found):
        if found.rates is None and not found.rate_curves:
            raise ReplicaError("It needs growth rates.")
        fit = growth_fits.fit(lengths, out=scratch, **_given(FIT, found))
        found = replace(found, fit=fit, barriers=fit.barriers)
    return found


def _with_lives(found: Findings, scratch: Path) -> Findings:
    with _stage("life", found):
        if found.fit is None:
            raise ReplicaError("It needs a model.")
        lives = specimen_lives(found)
        write_text(scratch / run_record.LIFE, life_text(found.models.values(), lives))
        found = replace(found, lives=lives)
    return found


def _with_forecasts(found: Findings, tests: Tests, scratch: Path) -> Findings:
    """A specimen can be known to be still running only if another has failed, or the length at failure is stated."""
    options = _given(FORECAST, found)
    running = forecasts.running_specimens(tests, options)
    failed = found.tests["cycles_to_failure"].notna().any()
    if len(running) and (failed or options.get("final_um") or found.study.final_um):
        taught = {found.group_of(name) for name in tests.lengths["specimen"].unique() if name not in running}
        with _stage("forecast", found):
            models = {group: model for group, model in found.models.items() if group in taught}
            found = replace(found, forecasts=forecasts.forecasts_of(tests, models, options))
            write_csv(found.forecasts, scratch / forecasts.FORECAST_FILE)
    return found


def _with_notation(found: Findings, scratch: Path) -> Findings:
    curves = found.sn.curves.values() if found.sn else ()
    ratios = {*found.tests["load_ratio"].fillna("unknown"), *(curve.load_ratio for curve in curves)}
    ratio = float(*ratios) if len(ratios) == 1 and "unknown" not in ratios else nan
    table = None if _is_measured(found) else found.source
    found = replace(found, notation=notation_of(table, found.study, found.options, found.geometry, ratio))
    present = set(map(name_key, found.tests.index))
    chosen = items(found.notation.chosen.get("specimens", ()))
    if strangers := [name for name in chosen if name_key(name) not in present]:
        warn(f"--specimens names {some(strangers)}, which has no lengths. Choose from {some(present, 12)}.")
    laws = [
        {"group": group, "phase": phase, "equation": equation}
        for group, model in found.models.items()
        for phase, equation in found.notation.equations(model).items()
    ]
    for name, sheet in (origin_sheets(found) | ({"equations.csv": pd.DataFrame(laws)} if laws else {})).items():
        write_csv(sheet, scratch / name)
    return found


def _with_users_sn(found: Findings, path: Path) -> Findings:
    warn("The S-N curve comes from your own sn.toml. To fit a new curve, delete that file and run again.")
    return replace(found, sn=SNGroups(None, {"all": read_sn(path)}, pd.DataFrame()))


def _with_sn(found: Findings, lengths: Path, scratch: Path) -> Findings:
    with _stage("sn", found):
        stresses = found.tests.dropna(subset="cycles_to_failure")["stress_range_mpa"]
        if found.series is not None and stresses.nunique() < 2 - ("slope" in found.options):
            where = " Give the stresses and the cycles to failure in the table or in study.toml."
            where = where if stresses.dropna().empty else ""
            raise ReplicaError(f"It needs specimens that failed at two or more stresses.{where}")
        found = replace(found, sn=stress_life.sn_groups(lengths, out=scratch, **_given(SN, found)))
    return found


def _with_kitagawa(found: Findings, cracks: Path | None, scratch: Path, *, due: bool) -> Findings:
    """The diagram needs a threshold and a fatigue limit. It is missed only if it is `due` or that limit is stated."""
    typed = found.options.get("threshold_dk") not in (None, "fit") or found.study.threshold_mpa_sqrt_m
    own = found.rate_curves.get("")
    curves = [curve for curve in (found.long_crack, own) if curve and curve.to_full_range]
    threshold = next((curve.threshold_mpa_sqrt_m for curve in curves if curve.threshold_mpa_sqrt_m), None)
    stated = found.options.get("fatigue_limit_range_mpa") or found.study.fatigue_limit_range_mpa
    fitted = found.sn.curves["all"].limit if found.sn and not found.sn.by else None
    if due or stated or ((threshold or typed) and fitted):
        with _stage("kitagawa", found):
            options = _given(KITAGAWA, found)
            if threshold:
                options |= {"threshold_mpa_sqrt_m": threshold, "delta_k_is": "range"}
            if own and own.load_ratio is not None:
                options["load_ratio"] = own.load_ratio
            if fitted and not (stated or cracks):
                options["fatigue_limit_range_mpa"] = 2 * fitted.amplitude_mpa
            diagram = fatigue_limits.kitagawa(cracks, out=scratch, **options)
            found = replace(found, kitagawa=diagram)
    return found


def _with_murakami(found: Findings) -> Findings:
    given = found.study.values_of(MURAKAMI) | MURAKAMI.among(found.options)
    if "sqrt_area_um" in given or {"hardness_hv", "defect"} & set(found.options):
        with _stage("murakami", found):
            if not {"hardness_hv", "sqrt_area_um"} <= set(given):
                raise ReplicaError("It needs both --hardness-hv and --sqrt-area-um.")
            if len(ratios := found.tests["load_ratio"].dropna().unique()) == 1:
                given["load_ratio"] = ratios[0]
            found = replace(found, murakami=fatigue_limits.murakami(**given))
    return found
