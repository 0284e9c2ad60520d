"""From a results folder or a model to files for spreadsheets and other programs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from replica import __version__
from replica.analysis.predictions import load_model
from replica.endurance.basquin import SNCurve
from replica.endurance.sn_file import read_sn
from replica.errors import ReplicaError, warn
from replica.exports import delta_k_tables, easigrow, other_programs, spreadsheets
from replica.exports.strict_json import strict_json
from replica.files import current, for_excel, is_writable
from replica.growth.fitting.life_fit import Fit
from replica.growth.model import Model
from replica.growth.model_file import model_data, models_in
from replica.phrases import file_labels, without_folders
from replica.results.storage import ledger, run_record, store
from replica.tables.files.toml import load_toml
from replica.tables.files.writers import csv_text, write_xlsx

# The files that each program may get, and what gives their texts by name.
_TOOLS: dict[str, tuple[tuple[str, ...], Callable[[other_programs.Constants], dict[str, str]]]] = {
    "py_fatigue": (("py_fatigue.json",), other_programs.py_fatigue),
    "pylife": (("pylife.json",), other_programs.pylife),
    "easigrow": ((easigrow.COMMAND_FILE, easigrow.BETA_FILE), easigrow.easigrow),
    "delta-k": (delta_k_tables.FILES, delta_k_tables.delta_k_tables),
}
_TAKE_SN_CURVES = ("py_fatigue", "pylife")
FORMATS = ("csv", "xlsx", "json", *_TOOLS, "roi")


@dataclass(frozen=True)
class _Found:
    """What a source holds."""

    models: dict[str, Model] = field(default_factory=dict)  # by group; a lone one has no name
    curves: dict[str, SNCurve] = field(default_factory=dict)  # by group, as its file is named; a lone one has no name
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    remarks: list[tuple[str, str]] = field(default_factory=list)  # what a run said: a warning, a note, or why no result


def write_exports(
    source: Model | Fit | SNCurve | Path | str,
    out: Path | str | None,
    formats: Sequence[str] | str,
    load_ratio: float | None,
    stress_range_mpa: float | None,
    *,
    refresh: Callable[[Path], None],
) -> list[Path]:
    """Write what `replica.export` describes. `refresh` is called on a run's results folder before it is read."""
    asked = [formats] if isinstance(formats, str) else list(formats)
    if unknown := [name for name in asked if name not in FORMATS]:
        raise ReplicaError(f"There is no format {unknown[0]!r}. Choose from: {', '.join(FORMATS)}.")
    folder = Path(source) if isinstance(source, str | Path) and Path(source).is_dir() else None
    out = (folder or Path()) / run_record.EXPORT if out is None else Path(out)
    if folder and out.resolve() == folder.resolve():
        raise ReplicaError(f"{out}: this is the results folder itself. Choose another --out, or leave it out.")
    if folder and out.parent == folder and not is_writable(folder):
        raise ReplicaError(f"{folder}: this folder is read-only. Choose another one with --out.")
    found = _in_folder(folder, refresh) if folder else _alone(source)
    found = replace(found, models={group: _at_ratio(model, load_ratio) for group, model in found.models.items()})
    model, sn = found.models.get(""), found.curves.get("")
    constants = other_programs.Constants(model, sn, _load_ratio(model, sn, load_ratio), stress_range_mpa)
    traced = folder if folder and (folder / run_record.MEASUREMENTS).is_file() else None
    if "roi" in asked and not traced:
        raise ReplicaError("There are no traces to export as ROIs. Give the results folder of a run on images.")
    for_tools = _group_files(constants, found, asked)
    for doubt in constants.warnings:
        warn(doubt)
    files: dict[str, bytes | None] = {**_table_files(found, constants, asked or FORMATS), **for_tools}
    if traced and "roi" in (asked or FORMATS):
        files |= _roi_files(traced, out)
    held = ledger.publish(out, files)
    return [out / name for name, data in files.items() if data is not None and name not in held]


def _at_ratio(model: Model, load_ratio: float | None) -> Model:
    if model.walker and load_ratio is None:
        warn(f"The exported constants are for R = {model.load_ratio:g}. For another ratio, give --load-ratio.")
    return model.at_load_ratio(load_ratio) if model.walker and load_ratio is not None else model


def _tool_files(constants: other_programs.Constants, asked: Sequence[str]) -> dict[str, bytes | None]:
    """Other programs' files. None stands for one that an earlier model may have left."""
    files: dict[str, bytes | None] = {}
    for names, make in (_TOOLS[name] for name in asked or FORMATS if name in _TOOLS):
        files |= dict.fromkeys(names)
        try:
            files |= {name: text.encode() for name, text in make(constants).items()}
        except ReplicaError as error:
            if asked:
                raise ReplicaError(f"{names[0]} cannot be written, because {error}") from error
            warn(f"{names[0]} is not written, because {error}")
    return files


def _group_files(constants: other_programs.Constants, found: _Found, asked: Sequence[str]) -> dict[str, bytes | None]:
    """As `_tool_files`, and the same for each group's model and S-N curve, with the group in the files' names."""
    models = {part: found.models[group] for group, part in file_labels(filter(None, found.models)).items()}
    of_curves = [name for name in asked or FORMATS if name in _TAKE_SN_CURVES]
    groups = dict.fromkeys([*models, *filter(None, found.curves if of_curves else ())])
    files = _tool_files(constants, asked) if constants.model or constants.sn or not groups else {}
    for group in groups:
        model, curve = models.get(group), found.curves.get(group)
        own = replace(constants, model=model, sn=curve, load_ratio=_load_ratio(model, curve, None))
        made = _tool_files(own, asked if model else of_curves)
        files |= {f"{Path(name).stem}_{group}{Path(name).suffix}": data for name, data in made.items()}
    return files


def _roi_files(results: Path, out: Path) -> dict[str, bytes | None]:
    from replica.results.storage.rois import write_rois

    earlier = [name for name in ledger.unchanged(out) if name.startswith(f"{run_record.ROIS}/")]
    with ledger.scratch_folder() as scratch:
        write_rois(results, scratch / run_record.ROIS)
        return {**dict.fromkeys(earlier), **ledger.contents(scratch)}


def _alone(source: Model | Fit | SNCurve | Path | str) -> _Found:
    if isinstance(source, SNCurve):
        return _Found(curves={"": source})
    if isinstance(source, str | Path) and Path(source).is_file():
        if Path(source).suffix.lower() != ".toml":
            raise ReplicaError(f"{source}: this is not a model. Give a results folder, which `replica run` makes.")
        if "sn" in load_toml(source):
            return _Found(curves={"": read_sn(Path(source))})
    return _Found(source.models if isinstance(source, Fit) else {"": load_model(source)})


def _in_folder(folder: Path, refresh: Callable[[Path], None]) -> _Found:
    if (folder / run_record.RECORD).is_file():
        refresh(folder)
    if (folder / run_record.MEASUREMENTS).is_file():
        from replica.results.storage.by_specimen import require_current

        require_current(folder)
    files = {name: current(folder / f"{name}.csv") for name in ("lengths", *store.table_names(folder))}
    if readings := files.pop(Path(run_record.READINGS).stem, None):
        files["lengths"] = readings
    tables = {name: spreadsheets.own_table(file) for name, file in files.items() if file.is_file()}
    if len(lives := run_record.life_table(folder)):
        tables["life"] = lives
    models = {group: load_model(folder, group=group or None) for group in models_in(folder)}
    curves = {group: read_sn(file) for group, file in run_record.sn_files(folder).items()}
    if not (tables or models or curves):
        raise ReplicaError(
            f"{folder}: there are no results here. Give the --out folder of `replica run`, `fit` or `sn`."
        )
    record = run_record.read_record(folder)
    remarks = [
        *(("warning", doubt) for doubt in record.warnings),
        *(("note", note) for note in record.notes),
        *((f"no {stage}", why) for stage, why in record.skipped.items()),
    ]
    return _Found(models, curves, tables, [(key, without_folders(text)) for key, text in remarks])


def _load_ratio(model: Model | None, sn: SNCurve | None, given: float | None) -> float | None:
    stated = next((one.load_ratio for one in (model, sn) if one and not isinstance(one.load_ratio, str)), None)
    if None not in (stated, given) and stated != given:
        raise ReplicaError(f"These constants are for R = {stated:g}, and cannot be converted to R = {given:g}.")
    return given if stated is None else float(stated)


def _sn_tables(curves: dict[str, SNCurve]) -> dict[str, pd.DataFrame]:
    """The curves' constants, and the tests that they were fitted to."""
    keys = ("stress", "coefficient_mpa", "exponent", "slope", "scatter_log10", "load_ratio", "method")
    rows, tests = [], []
    for name, curve in curves.items():
        group = {"group": name} if name else {}
        limit = {"limit_mpa": curve.limit.amplitude_mpa, "knee_cycles": curve.limit.knee_cycles} if curve.limit else {}
        rows.append(group | {key: getattr(curve, key) for key in keys} | limit)
        tests += [group | test for test in curve.tests.to_dict("records")]
    return {name: pd.DataFrame(own) for name, own in (("sn", rows), ("sn_tests", tests)) if own}


def _table_files(found: _Found, constants: other_programs.Constants, formats: Sequence[str]) -> dict[str, bytes]:
    model = constants.model
    laws = {"laws": pd.concat(map(spreadsheets.laws_table, found.models.values()))} if found.models else {}
    tables = found.tables | laws | _sn_tables(found.curves)
    doubts = [doubt for one in found.models.values() for doubt in one.warnings]
    doubts += [doubt for curve in found.curves.values() for doubt in curve.warnings]
    said = [text for key, text in found.remarks if key == "warning"]
    # A run repeats the model's and the curves' own, at times after a few words that say whose they are.
    own = [doubt for doubt in without_folders(doubts) if not any(text.endswith(doubt) for text in said)]
    warnings = list(dict.fromkeys([*own, *said]))
    units = spreadsheets.units_table(tables)
    files: dict[str, bytes] = {}
    about = {"replica": __version__, **constants.conventions()}
    notes = [*about.items(), *dict.fromkeys([*(("warning", doubt) for doubt in warnings), *found.remarks])]
    sheets = tables | {"units": units, "about": pd.DataFrame(notes, columns=["key", "value"])}
    if "csv" in formats:
        files |= {f"{name}.csv": for_excel(csv_text(table)) for name, table in sheets.items()}
    if "xlsx" in formats:
        with ledger.scratch_folder() as scratch:
            write_xlsx(sheets, scratch / "results.xlsx")
            files |= ledger.contents(scratch)
    if "json" in formats:
        data = {
            "version": other_programs.VERSION,
            **about,
            "warnings": warnings,
            "units": dict(zip(units["column"], units["unit"], strict=True)),
            "model": model and without_folders(model_data(model)),
            "group_models": {name: without_folders(model_data(own)) for name, own in found.models.items() if name},
            "tables": tables,
        }
        files["results.json"] = strict_json(data).encode()
    return files
