"""Every stage that the data allow, from images or a table to the report, and keeping those results current."""

import json
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError, warn, worded
from replica.files import current, held_message
from replica.options import kinds
from replica.options.images import MEASURE
from replica.options.keywords import takes
from replica.options.loading import GROUPS
from replica.options.results import ANALYSES, BESIDE_THE_FIT, RUN
from replica.results.storage import ledger, run_record, store
from replica.results.storage.folder_lock import sweep
from replica.results.storage.kept_tables import kept_path, name_of, with_paths
from replica.results.storage.places import default_folder, require_own
from replica.results.storage.run_record import MEASUREMENTS, Record
from replica.tasks.locks import MARKER, holding
from replica.tasks.scheduler import OnProgress


@dataclass(frozen=True)
class Run:
    """What `run` made."""

    out: Path
    report: Path
    lives: pd.DataFrame  # a row per specimen; empty if no life could be given
    skipped: dict[str, str]  # why, by stage: rates, model, life, sn, kitagawa, murakami
    unreadable: tuple[str, ...]  # images that could not be measured
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # findings beside the lives, such as which crack leads and the fatigue strength
    figures: dict[str, Path] = field(default_factory=dict)  # each one's SVG; its PNG, PDF and CSV lie beside it
    methods: str = ""  # the report's closing paragraph
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row per specimen that is still running
    headline: tuple[str, ...] = ()  # the main result, as lines of text


@takes(RUN)
def run(
    source: Path | str | pd.DataFrame,
    out: Path | str | None = None,
    *,
    progress: bool | OnProgress = False,
    report: bool,
    **options: Any,
) -> Run:
    """Measure a folder of images, then give rates, a model, lives, an S-N curve and a report, as far as the data allow.

    `source` may also be a table, or a results folder, which is brought up to date and keeps the options that are not
    given again. `progress` is True for a bar, or a function of a stage's name, its steps done and its steps in all.
    Whatever that function raises cancels the run, and what has been measured is kept.
    """
    if isinstance(source, pd.DataFrame):
        out = Path(out or f"{name_of(source)}-results").resolve()
        require_own(out, kept_path(out, "table"))
        source = with_paths(out, {"table": source})["table"]
    if not isinstance(source, str | PathLike):
        raise ReplicaError(
            "`replica.run` takes a folder or a table. For one image as an array, use `replica.measure_image`."
        )
    source = Path(source).resolve()
    if not source.exists():
        raise ReplicaError(f"{source}: there is no such folder or file.")
    is_results = (source / MEASUREMENTS).is_file()
    out = _results_folder(source, out, is_results)
    measuring, options = MEASURE.among(options), with_paths(out, ANALYSES.among(options))
    if (is_results or source.is_file()) and (unused := sorted(set(measuring) - {"jobs"})):
        raise ReplicaError(f"{source}: is not a folder of images, so {MEASURE[unused[0]].flag} does not apply to it.")
    old, wanted = run_record.read_record(out), Record(source=str(source), options=plain(options))
    if is_results:
        from replica.results.storage.by_specimen import up_to_date

        wanted = old.model_copy(update={"source": str(up_to_date(out).folder), "options": old.options | wanted.options})
    if (wanted.source, wanted.options) != (old.source, old.options):
        from replica.workflow.run_options import check

        check(wanted, run_record.study_of(wanted), measured=source.is_dir())
    # Holding a folder makes it, and a new one must not be made before `measure` has accepted the images.
    with holding(out) if (out / MARKER).is_file() else nullcontext():
        if source.is_dir() and not is_results:
            from replica.workflow.measure_stage import measure

            measure(source, out, progress=progress, study=wanted.options.get("study"), **measuring)
        with holding(out):
            if is_results:
                _tell_of_changed_images(out)
            store.choose(out, source=wanted.source, options=wanted.options)
            refresh(out, report=report, progress=progress)
            return _made(out)


def _made(out: Path) -> Run:
    record, drawn = run_record.read_record(out), store.is_current(out, "report")
    return Run(
        out,
        out / run_record.REPORT,
        run_record.life_table(out),
        {stage: worded(reason) for stage, reason in record.skipped.items()},
        tuple(record.unreadable),
        tuple(map(worded, record.warnings)),
        tuple(map(worded, record.notes)),
        {figure["name"]: out / figure["files"]["svg"] for figure in _figures(out)} if drawn else {},
        current(out / run_record.METHODS).read_text("utf-8").strip() if drawn else "",
        run_record.forecasts(out),
        tuple(record.headline),
    )


def _figures(out: Path) -> list[dict[str, Any]]:
    return json.loads(current(out / run_record.FIGURE_INDEX).read_bytes())["figures"]


def _results_folder(source: Path, out: Path | str | None, is_results: bool) -> Path:
    if is_results:
        if out is not None and Path(out).resolve() != source:
            raise ReplicaError(f"{source}: is a results folder, so Replica updates it directly. Leave out --out.")
        return source
    if out is None:
        here = source.parent if Path.cwd().resolve().is_relative_to(source) else Path.cwd()
        out = default_folder(source, here.resolve())
    out = Path(out).resolve()
    if source.is_file():  # `measure` checks a folder of images, once it knows what they hold
        require_own(out, source)
    if (
        source in (out, *(out / name for name in (*run_record.NUMBERS, *run_record.SN, run_record.METHODS)))
        or source.parent == out / run_record.EXPORT
    ):
        raise ReplicaError(f"{source}: is the input, and Replica does not overwrite it. Choose another --out.")
    return out


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as they will be when read back from run.json."""
    if isinstance(options.get("study"), str | Path):
        if not (path := Path(options["study"]).resolve()).exists():
            raise ReplicaError(f"{path}: there is no such file (--study).")
        options = {**options, "study": str(path)}
    elif options.get("study") is not None:
        raise TypeError("study is the path of a study.toml")
    given = {name: _storable(name, value) for name, value in options.items() if value is not None}
    return json.loads(json.dumps(given))


def _storable(name: str, value: Any) -> Any:
    if name == "law":  # a user's own is found again by its name
        return (
            [_storable(name, one) for one in value]
            if isinstance(value, list | tuple)
            else getattr(value, "name", value)
        )
    is_path = isinstance(value, str) and name in RUN and RUN[name].kind is kinds.TABLE
    return str(Path(value).resolve()) if is_path or isinstance(value, Path) else value


def refresh(out: Path | str, *, report: bool = True, progress: bool | OnProgress = False) -> None:
    """Bring a results folder up to date, with the options that it has. What is current is not made again.

    With `report=False` nothing is drawn, and no plotting library is loaded.
    """
    out = Path(out).resolve()
    sweep(out)
    if (out / MEASUREMENTS).is_file():
        _measure_if_due(out, progress)
    for file in ledger.renew_held(out):
        warn(held_message(file))
    while not store.is_current(out, "report" if report else "numbers"):  # review may be changing the lengths
        from replica.workflow.publishing import renew

        renew(out, report=report, progress=progress if callable(progress) else lambda *_: None)
    for message in run_record.read_record(out).warnings:
        warn(message)


def _measure_if_due(out: Path, progress: bool | OnProgress) -> None:
    """Measure again if the settings, or the crack to follow, have changed."""
    from replica.results.storage.by_specimen import specimens

    with specimens(out) as opened:
        measured, clicked = opened.outline, opened.without_images().measuring_due
    if (clicked and measured.folder.is_dir()) or store.settings_changed(out, measured):
        from replica.workflow.measure_stage import measure

        warn(f"{measured.folder}: its cycle counts, scales or settings have changed, so it is measured again.")
        measure(measured.folder, out, progress=progress, **store.measuring_options(out, measured))


def _tell_of_changed_images(out: Path) -> None:
    """Tell of changes to the images that measuring again would take in, and which no new setting has brought about."""
    from replica.results.storage.folder import outline
    from replica.workflow.image_changes import changes, surveyed

    measured = outline(out)
    if measured and "options" in measured.provenance and measured.folder.is_dir():
        with suppress(ReplicaError):  # the images may be elsewhere, and the fits need none
            found = surveyed(measured.folder, out, store.measuring_options(out, measured))
            for fault in () if store.settings_changed(out, measured) else changes(out, measured, found).faults:
                warn(f'{fault} The lengths are out of date. Use `replica run "{measured.folder}" --out "{out}"`.')


def follow_fit(out: Path | str, table: Path | str, options: Mapping[str, Any]) -> None:
    """Bring the lives and the report in `out` into line with the model that `fit(table, **options)` has written there.

    Nothing is done in a folder that no run has used. A model of other lengths is left alone, with a warning.
    """
    out = Path(out).resolve()
    if not (out / run_record.RECORD).is_file():
        return
    record = run_record.read_record(out)
    if Path(table).resolve() not in (out, run_record.lengths_file(out, record)):
        warn(f"{out}: its report is based on other lengths. The next run or review there will replace this model.")
        return
    store.choose(out, options=plain({**BESIDE_THE_FIT.without(*GROUPS).among(record.options), **options}))
    refresh(out)
