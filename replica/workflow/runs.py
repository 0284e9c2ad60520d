"""Every stage that the data allow, from images or a table to the report, and keeping those results current."""

import json
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from replica.errors import ReplicaError, warn
from replica.files import current
from replica.results import run_record
from replica.results.places import default_folder, require_own
from replica.results.run_record import MEASUREMENTS, Record
from replica.tasks.locks import MARKER, holding
from replica.tasks.scheduler import OnProgress
from replica.tasks.workers import few_collections

_TABLES = ("long_crack", "y_table")  # options that name a file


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


def run(
    source: Path | str,
    out: Path | str | None = None,
    *,
    progress: bool | OnProgress = False,
    report: bool = True,
    **options: Any,
) -> Run:
    """Measure a folder of images, then give rates, a model, lives, an S-N curve and a report, as far as the data allow.

    `source` may also be a table of lengths, or a results folder, whose lengths are then used as they are. The options
    are those of `measure`, `fit` and `read_lengths`, and `rate_method` for the `method` of `rates`. With `report=False`
    no figure or report is drawn. `progress` is True for a bar, or a function of a stage's name, its steps done and its
    steps in all. Whatever that function raises cancels the run, and what has been measured is kept.
    """
    source = Path(source).resolve()
    if not source.exists():
        raise ReplicaError(f"{source}: there is no such folder or file.")
    options = {name: value for name, value in options.items() if _is_given(value)}
    measuring = {name: options.pop(name) for name in _measuring(options)}
    is_results = (source / MEASUREMENTS).is_file()
    out = _results_folder(source, out, is_results)
    if (is_results or source.is_file()) and (unused := sorted(set(measuring) - {"jobs"})):
        raise ReplicaError(f"{source}: is not a folder of images, so {unused[0]} does not apply to it.")
    wanted = Record(source=str(source), options=_plain(options))
    if is_results:
        wanted = _with_images(out, run_record.read_record(out).model_copy(update={"options": wanted.options}))
    if not _is_made(out, wanted, run_record.read_record(out), report=False):
        from replica.workflow.run_options import check

        check(wanted, run_record.study_of(wanted), measured=source.is_dir())
    # Holding a folder makes it, and a new one must not be made before `measure` has accepted the images.
    with holding(out) if (out / MARKER).is_file() else nullcontext():
        if source.is_dir() and not is_results:
            from replica.workflow.measure_stage import measure

            study: dict[str, Any] = (
                {"study": wanted.options["study"]}
                if "study" in wanted.options and "study" in signature(measure).parameters
                else {}
            )
            measure(source, out, progress=progress, **measuring, **study)
        with holding(out):
            return _made(out, _bring_up_to_date(out, wanted, report=report, progress=progress))


def _measuring(options: Mapping[str, Any]) -> list[str]:
    """Those of the options that only `measure` takes."""
    if not options:
        return []
    from replica.workflow.measure_stage import measure

    return [name for name in options if name in signature(measure).parameters and name != "study"]


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _made(out: Path, record: Record) -> Run:
    drawn = record.drawn_from == record.inputs
    return Run(
        out,
        out / run_record.REPORT,
        run_record.life_table(out),
        record.skipped,
        tuple(record.unreadable),
        tuple(record.warnings),
        tuple(record.notes),
        {figure["name"]: out / figure["files"]["svg"] for figure in _figures(out)} if drawn else {},
        current(out / run_record.METHODS).read_text("utf-8").strip() if drawn else "",
    )


def _figures(out: Path) -> list[dict[str, Any]]:
    return json.loads(current(out / run_record.FIGURE_INDEX).read_bytes())["figures"]


def _results_folder(source: Path, out: Path | str | None, is_results: bool) -> Path:
    if is_results:
        if out is not None and Path(out).resolve() != source:
            raise ReplicaError(f"{source}: is a results folder, which is brought up to date in place. Leave out --out.")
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
        raise ReplicaError(f"{source}: is the input, which is only read. Choose another --out.")
    return out


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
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
    if isinstance(value, pd.DataFrame):
        raise TypeError(f"{name} is the path of a file here, so that a later refresh can read it again")
    if isinstance(value, Path) or (name in _TABLES and isinstance(value, str)):
        return str(Path(value).resolve())
    return value.item() if isinstance(value, np.generic) else value


def _with_images(out: Path, record: Record) -> Record:
    """The record with the folder of images that the results now point to."""
    from replica.results.by_specimen import up_to_date

    return record.model_copy(update={"source": str(up_to_date(out).folder)})


def _is_made(out: Path, wanted: Record, old: Record, *, report: bool) -> bool:
    return (wanted.source, wanted.options) == (old.source, old.options) and run_record.holds(out, old, report=report)


@few_collections()
def _bring_up_to_date(
    out: Path, wanted: Record | None, *, report: bool = True, progress: bool | OnProgress = False
) -> Record:
    with FileLock(out / ".outputs.lock"):
        old = run_record.read_record(out)
        record = old
        if not _is_made(out, wanted or old, old, report=report):
            from replica.workflow.publishing import bring_up_to_date

            if wanted:
                record = old.model_copy(update={"source": wanted.source, "options": wanted.options})
            record = _with_images(out, record) if (out / MEASUREMENTS).is_file() else record
            tell = progress if callable(progress) else lambda *_: None
            record = bring_up_to_date(out, record, report=report, progress=tell)
    for message in record.warnings:
        warn(message)
    return record


def refresh(out: Path | str, *, report: bool = True) -> None:
    """Redo a results folder's rates, model, lives and report from its present lengths, with the options last used.

    With `report=False` nothing is drawn, and no plotting library is loaded.
    """
    _bring_up_to_date(Path(out).resolve(), None, report=report)


def report(out: Path | str) -> Path:
    """The path of the report, which is first drawn if it is not current."""
    refresh(out)
    return current(Path(out).resolve() / run_record.REPORT)


def figures(out: Path | str) -> list[dict[str, Any]]:
    """The entries of figures/index.json, in the report's order. The figures are first drawn if they are not current."""
    refresh(out)
    return _figures(Path(out))


def follow_fit(out: Path | str, table: Path | str, options: Mapping[str, Any]) -> None:
    """Bring the lives and the report in `out` into line with the model that `fit(table, **options)` has written there.

    Nothing is done in a folder that no run has used. A model of other lengths is left alone, with a warning.
    """
    out = Path(out).resolve()
    if not (out / run_record.RECORD).is_file():
        return
    record = run_record.read_record(out)
    if Path(table).resolve() not in (out, run_record.lengths_file(out, record)):
        warn(f"{out}: its report and life.json are of other lengths, and a run or a review will replace this model.")
        return
    kept = {name: record.options.get(name) for name in run_record.RUN_OPTIONS}
    _bring_up_to_date(out, record.model_copy(update={"options": _plain({**kept, **options})}))


def held(out: Path | str) -> list[Path]:
    """The files that were open in another program when they were last to be replaced. A refresh tries them again."""
    return [Path(out) / name for name in run_record.read_record(Path(out)).held]


def is_current(out: Path | str, *, report: bool = True) -> bool:
    """Whether `refresh` would have nothing to do."""
    with suppress(ReplicaError, OSError):
        return run_record.holds(Path(out), run_record.read_record(Path(out)), report=report)
    return False


def skipped(out: Path | str) -> dict[str, str]:
    """Why each stage that gave no result was skipped."""
    return run_record.read_record(Path(out)).skipped
