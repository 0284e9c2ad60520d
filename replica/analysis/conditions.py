"""A table of lengths with what is known of its tests, from options, its own columns and study.toml."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.groups import specimen_groups, table_options
from replica.analysis.length_choice import read_chosen_rows
from replica.analysis.load_steps import changing_loads, with_steps
from replica.analysis.open_questions import on_disputed_scale, open_questions
from replica.analysis.specimens import specimens_in, unlisted, with_runouts, with_study
from replica.analysis.stresses import one_stress_range, require_megapascals
from replica.errors import OpenQuestionError, ReplicaError, warn
from replica.growth.readings import joined_lengths, without_rows
from replica.options.growth import FIT
from replica.phrases import some
from replica.study import STUDY_FILE, Study, read_study
from replica.tables.files.reader import TableSource
from replica.tables.lengths import readings_in


@dataclass(frozen=True)
class Tests:
    """Lengths with each specimen's stress, load ratio and end filled in."""

    name: str  # of the source, for messages
    lengths: pd.DataFrame
    study: Study
    specimens: pd.DataFrame = field(default_factory=pd.DataFrame)  # by name, cracked or not, with their `group`
    # Rows for the specimens whose load changes, each with the load since the row before. Not all are readings.
    loads: pd.DataFrame = field(default_factory=pd.DataFrame)


def source_name(source: TableSource) -> str:
    """What messages call a table."""
    return "the table" if isinstance(source, pd.DataFrame) else str(source)


def study_of(source: TableSource, options: Mapping[str, Any]) -> Study:
    """The study that the options name, or else that beside a table or in a folder."""
    if study := options.get("study"):
        return study if isinstance(study, Study) else read_study(study)
    path = None if isinstance(source, pd.DataFrame) else Path(source)
    beside = path and (path if path.is_dir() else path.parent)
    return read_study(beside) if beside and beside.is_dir() else Study.model_construct()


def read_specimen_rows(
    source: TableSource, options: Mapping[str, Any], *, running: bool = False
) -> tuple[str, pd.DataFrame, Study]:
    """The source's name, its rows with all that is known of their specimens, and the study.

    A specimen that showed no crack has a row with no length.
    """
    name = source_name(source)
    results = _results_folder(None if isinstance(source, pd.DataFrame) else Path(source))
    study = _study_of_results(results, options) if results else study_of(source, options)
    rows = read_chosen_rows(source, {**options, **table_options(options)}, study)
    if more := unlisted(rows, study, name):
        rows = rows.reindex(range(len(rows) + len(more))).astype(dict.fromkeys(rows.select_dtypes(bool), "boolean"))
        rows.loc[len(rows) - len(more) :, "specimen"] = more
    rows = with_study(rows, study, options, name, copies=results is not None)
    stated = rows.groupby("specimen")["cycles_to_failure"]
    if (several := stated.transform("max") > 1.001 * stated.transform("min")).any():
        raise ReplicaError(
            f"{name}: specimen {some(rows['specimen'][several])} has several cycles to failure. Keep only the right "
            "one. If the rows belong to several specimens, give each its own name."
        )
    rows["stress_range_mpa"] = _with_stress(rows, options, name)
    rows = with_runouts(rows, options.get("runout_cycles") or study.runout_cycles, name, running=running)
    rows = with_steps(rows, study, name, copies=results is not None)
    require_megapascals(rows["stress_range_mpa"])
    return name, rows, study


def _with_stress(rows: pd.DataFrame, options: Mapping[str, Any], name: str) -> pd.Series:
    """The stress ranges, with that of the options for the specimens that have none."""
    own, ratios = rows["stress_range_mpa"], rows["load_ratio"].unique()
    ratio = ratios[0] if len(ratios) == 1 else options.get("load_ratio")
    ways = (options.get(f"stress_{kind}_mpa") for kind in ("range", "amplitude", "max"))
    if not (stress := one_stress_range(*ways, load_ratio=ratio)):  # type: ignore[misc]
        if "stress_max_mpa" in rows and (lacking := own.isna() & rows["stress_max_mpa"].notna()).any():
            warn(
                f"{name}: specimen {some(rows['specimen'][lacking])} has a maximum stress and no load ratio, and so no "
                "stress range. Add a column R, or give --load-ratio."
            )
        return own
    read = own[rows["length_um"].notna()]
    if read.notna().all() and ((read - stress).abs() > 1e-6 * stress).any():
        raise ReplicaError(
            f"{name}: every specimen has a stress range already ({some(read)} MPa), and the option says {stress:g}. "
            f"Leave the option out, or correct the table or {STUDY_FILE}."
        )
    return own.fillna(stress)


def read_tests(source: TableSource, options: Mapping[str, Any], *, running: bool = False) -> Tests:
    """Read lengths, and fill in `stress_range_mpa`, `load_ratio`, `cycles_to_failure`, `runout` and `runout_cycles`."""
    name, rows, study = read_specimen_rows(source, options, running=running)
    lengths = readings_in(rows)
    if questions := open_questions(rows):
        lengths = without_rows(lengths, on_disputed_scale(lengths))
        if not (lengths["length_um"] > 0).any():
            raise OpenQuestionError(" ".join(questions))
        for question in questions:
            warn(question)
    if lengths.empty:
        raise ReplicaError(f"{name}: there is no crack length to use.")
    lengths = lengths.astype(dict.fromkeys(lengths.select_dtypes("boolean"), bool))
    if "uncertainty_um" in options:
        own = lengths["uncertainty_um"] if "uncertainty_um" in lengths else pd.Series(np.nan, index=lengths.index)
        lengths["uncertainty_um"] = own.mask(own.isna() & (lengths["length_um"] > 0), options["uncertainty_um"])
    if "joined" in lengths and "joined_um" not in lengths:
        lengths["joined_um"] = joined_lengths(lengths)
    for option, value in ((FIT[key], value) for key, value in FIT.among(study.values_of(FIT) | dict(options)).items()):
        if option.leaves_out and value is not False:
            unused = pd.Series(option.leaves_out(lengths, value), index=lengths.index)
            if unused.all():
                raise ReplicaError(f"{name}: with {option.flag}, no length is left to use.")
            lengths = without_rows(lengths, unused)
    specimens = specimens_in(rows)
    specimens["group"] = specimen_groups(rows, options, name)
    return Tests(name, lengths, study, specimens, changing_loads(rows))


def _results_folder(path: Path | None) -> Path | None:
    """The results folder of images that a path is, or whose lengths.csv it is."""
    if path is None or not (path.is_dir() or path.name == "lengths.csv"):
        return None
    folder = path if path.is_dir() else path.parent
    return folder if (folder / "measurements.json").is_file() else None


def _study_of_results(out: Path, options: Mapping[str, Any]) -> Study:
    """That beside the images or, if they are gone, that of the last run; with any loads of images.csv."""
    from replica.results.storage.by_specimen import up_to_date
    from replica.results.storage.run_record import read_record

    measured = up_to_date(out)
    gone = not (options.get("study") or measured.folder.is_dir())
    study = read_record(out).study if gone else study_of(measured.folder, options)
    return study.with_loads(measured.provenance.get("loads", {}))


def output_path(out: Path | str, name: str, source: object) -> Path:
    """Where to write a result, unless that would replace the input."""
    path = Path(out) / name
    if isinstance(source, str | Path) and path.is_file() and Path(source).exists() and path.samefile(source):
        raise ReplicaError(f"{path}: a result would replace this input file. Choose another --out.")
    return path
