"""The Kitagawa-Takahashi diagram of a study's cracks, and Murakami's estimate."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.conditions import Tests, output_path, read_tests, study_of
from replica.analysis.rate_curves import long_crack_of
from replica.analysis.specimen_geometry import geometry_of
from replica.analysis.specimens import at_load_ratio, ratio_levels, ratios_named
from replica.analysis.stresses import require_megapascals
from replica.endurance.knee import fit_sn
from replica.endurance.small_defects import Kitagawa, Murakami, murakami_limit
from replica.errors import ReplicaError, warn
from replica.growth.arrests import crack_states
from replica.growth.geometry import Geometry
from replica.growth.long_cracks import full_range_factor
from replica.growth.readings import as_series
from replica.options.endurance import KITAGAWA, MURAKAMI
from replica.options.keywords import takes
from replica.options.tables import TABLE
from replica.phrases import some
from replica.results.storage.ledger import staged
from replica.study import STUDY_FILE, Study
from replica.tables.defects import read_defects
from replica.tables.files.reader import TableSource, read_table
from replica.tables.files.writers import write_csv
from replica.tables.kinds import kinds_of

KITAGAWA_FILES = ("kitagawa_cracks.csv", "kitagawa_curve.csv")

_CRACK_COLUMNS = ["specimen", "crack", "length_um", "stress_range_mpa", "state"]


@takes(KITAGAWA)
def kitagawa(table: TableSource | None = None, *, out: Path | str | None = None, **options: Any) -> Kitagawa:
    """El Haddad's curve for a threshold and a fatigue limit, with the grown and arrested cracks of a table.

    That is one of lengths, or a list of cracks with their stresses and whether each grew. Both constants default to
    those of study.toml, and the limit then to that of the specimens' own S-N curve. With `out`,
    kitagawa_cracks.csv and kitagawa_curve.csv are written there.
    """
    if table is None:
        tests = Tests("the diagram", pd.DataFrame({"path_um": []}), study_of(pd.DataFrame(), options))
        ratio, cracks = options.get("load_ratio", tests.study.load_ratio), pd.DataFrame(columns=_CRACK_COLUMNS)
    elif "defects" in kinds_of(table, TABLE.among(options)):
        tests, ratio = _at_one_ratio(_listed(table, options), options.get("load_ratio"))
        cracks = tests.lengths[_CRACK_COLUMNS].reset_index(drop=True)
    else:
        tests, ratio = _at_one_ratio(read_tests(table, options), options.get("load_ratio"))
        cracks = _cracks(tests)
    threshold = _threshold(tests.study, options, ratio)
    limit, doubts = _limit_range(tests, options)
    from_study = threshold == tests.study.threshold_mpa_sqrt_m or limit == tests.study.fatigue_limit_range_mpa
    if from_study and ratio is not None and tests.study.load_ratio not in (None, ratio):
        raise ReplicaError(
            f"The threshold and the fatigue limit change with the load ratio. The values in {STUDY_FILE} are for R = "
            f"{tests.study.load_ratio:g}. Give their values at R = {ratio:g} with --threshold-dk and --limit-range."
        )
    geometry = geometry_of(tests, options)
    if not geometry.holds(cracks["length_um"].to_numpy(float)).all():
        raise ReplicaError(f"{geometry.about_range()} Leave the other cracks out of the table.")
    diagram = Kitagawa(
        threshold_mpa_sqrt_m=threshold,
        limit_range_mpa=limit,
        y_by_length=_factors(geometry),
        a_per_length=geometry.a_per_length,
        length_is=geometry.length_is,
        load_ratio=ratio,
        cracks=cracks,
    )
    needed = diagram.range_mpa(cracks["length_um"])
    cracks = cracks.assign(limit_range_mpa=needed, above=cracks["stress_range_mpa"].to_numpy(float) > needed)
    if (unsafe := (cracks["state"] == "grown") & ~cracks["above"]).any():
        doubts.append(
            f"Cracks of specimen {some(cracks['specimen'][unsafe])} grew below El Haddad's curve, so the curve is "
            "unsafe for them. Check the threshold and the fatigue limit."
        )
    diagram = replace(diagram, cracks=cracks, warnings=tuple(doubts))
    for doubt in doubts:
        warn(doubt)
    if out is not None:
        with staged(Path(out)) as scratch:
            for name, frame in zip(KITAGAWA_FILES, (cracks, diagram.curve()), strict=True):
                write_csv(frame, scratch / output_path(out, name, table).name)
    return diagram


def _factors(geometry: Geometry) -> tuple[tuple[float, float], ...]:
    """Y at lengths from 0.1 µm up to the longest for which it holds."""
    lengths = [0.1] if geometry.constant_y else np.geomspace(0.1, min(geometry.range_um[1], 1e6), 280).tolist()
    return tuple(zip(lengths, geometry.factor(lengths).tolist(), strict=True))


def _listed(source: TableSource, options: dict[str, Any]) -> Tests:
    """A list of cracks. Its specimens have defects, so they do not give the fatigue limit of smooth ones."""
    table, study = read_table(source, **TABLE.among(options)), study_of(source, options)
    rows = read_defects(table)
    require_megapascals(rows["stress_range_mpa"])
    ratios = ratio_levels(rows["load_ratio"].fillna(np.nan if study.load_ratio is None else study.load_ratio))
    return Tests(table.name, rows.assign(load_ratio=ratios), study)


def _at_one_ratio(tests: Tests, wanted: float | None) -> tuple[Tests, float | None]:
    ratios = tests.lengths["load_ratio"]
    if wanted is None and ratios.nunique(dropna=False) > 1:
        if (wanted := tests.study.load_ratio) is None:
            raise ReplicaError(
                f"{tests.name}: a threshold and a fatigue limit are valid at only one load ratio, and these specimens "
                f"have {ratios_named(ratios)}. Choose one with --load-ratio."
            )
        warn(f"{tests.name}: the diagram shows only the specimens at R = {wanted:g}, as in {STUDY_FILE}.")
    if wanted is None:
        return tests, None if ratios.isna().all() else float(ratios.iloc[0])
    specimens = at_load_ratio(tests.specimens, wanted, tests.name) if len(tests.specimens) else tests.specimens
    return replace(tests, lengths=at_load_ratio(tests.lengths, wanted, tests.name), specimens=specimens), wanted


def _cracks(tests: Tests) -> pd.DataFrame:
    """An arrested crack at the length where it stopped, and one that grew at the length where it was first seen."""
    series = as_series(tests.lengths)
    seen = series[series["length_um"] > 0].groupby("series")["length_um"]
    states = crack_states(series)
    first, once = states["series"].map(seen.first()), states["series"].map(seen.size()) == 1
    specimens = tests.specimens.loc[states["specimen"]].reset_index(drop=True)
    # A table with one length for each specimen lists defects, and whether each broke its specimen.
    broke = states["dominant"] & (
        specimens["cycles_to_failure"].notna() | bool(once.all() and specimens["runout"].any())
    )
    arrested = states["arrested"] | (once & specimens["runout"])
    cracks = states.assign(
        state=np.where(arrested, "arrested", "grown"), length_um=states["length_um"].where(arrested, first)
    )
    cracks = cracks[
        (arrested | (states["late_growth"] != "unclear") | broke)
        & states["stress_range_mpa"].notna()
        & ~specimens["changing"]
    ]
    if cracks.empty:
        raise ReplicaError(f"{tests.name}: no crack is known to have grown or stopped under one stated stress.")
    return cracks[_CRACK_COLUMNS].reset_index(drop=True)


def _threshold(study: Study, options: dict[str, Any], load_ratio: float | None) -> float:
    """As the full range of K, which is what the stress range of the diagram gives."""
    # A threshold that is given beside a curve of long cracks is that curve's, with its load ratio and its kind of ΔK.
    own = options.get("threshold_mpa_sqrt_m")
    if not own and (curve := long_crack_of(study, options | {"load_ratio": load_ratio})) and curve.threshold_mpa_sqrt_m:
        return curve.threshold_mpa_sqrt_m
    stated = (own, options.get("threshold_dk"), study.threshold_mpa_sqrt_m)
    if threshold := next((value for value in stated if value and value != "fit"), None):
        delta_k_is = options.get("delta_k_is") or study.long_crack.get("delta_k_is", "range")
        return threshold * full_range_factor(delta_k_is, load_ratio)
    raise ReplicaError(
        "El Haddad's curve needs the threshold of long cracks: give --threshold-dk, or threshold_mpa_sqrt_m in "
        f"{STUDY_FILE}."
    )


def _limit_range(tests: Tests, options: dict[str, float]) -> tuple[float, list[str]]:
    span, amplitude = options.get("fatigue_limit_range_mpa"), options.get("fatigue_limit_amplitude_mpa")
    if span and amplitude:
        raise ReplicaError("Give the fatigue limit as a range or as an amplitude (half the range), not as both.")
    if limit := span or (amplitude and 2 * amplitude) or tests.study.fatigue_limit_range_mpa:
        return limit, []
    if len(each := tests.specimens):
        cycles = each["cycles_to_failure"].fillna(each["runout_cycles"])
        lives = each[["runout"]].assign(stress_amplitude_mpa=each["stress_range_mpa"] / 2, cycles=cycles).dropna()
        with suppress(ReplicaError):  # they may have no S-N curve
            if found := fit_sn(lives)[0].limit:
                limit = 2 * found.amplitude_mpa
                own = (
                    "The fatigue limit comes from the S-N curve of these specimens. It is a stress range of "
                    f"{limit:.4g} MPa."
                )
                return limit, [own, *found.warnings]
    raise ReplicaError(
        "El Haddad's curve needs the fatigue limit of smooth specimens: give --limit-range or --limit-amplitude, or "
        f"fatigue_limit_range_mpa in {STUDY_FILE}. `replica sn` finds it from run-outs."
    )


@takes(MURAKAMI)
def murakami(hardness_hv: float, sqrt_area_um: float, *, defect: str, load_ratio: float) -> Murakami:
    """Murakami's estimate of the fatigue limit, from the Vickers hardness and a defect's size."""
    found = murakami_limit(float(hardness_hv), float(sqrt_area_um), defect, float(load_ratio))
    for doubt in found.warnings:
        warn(doubt)
    return found
