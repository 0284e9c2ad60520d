"""What the results screen shows. No number is given unless it is of the lengths as they are now."""

import csv
import io
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from replica.app import fit_choices
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.endurance.sn_file import read_sn
from replica.errors import ReplicaError
from replica.files import current
from replica.growth.model_file import models_in
from replica.options.endurance import KITAGAWA, MURAKAMI, SN
from replica.options.figures import FIGURES
from replica.options.kinds import items
from replica.options.tables import TABLE
from replica.report.page.sentences import in_words
from replica.results.storage import run_record, store
from replica.tables.cells.formulas import unescaped

Json = dict[str, Any]

_MOST_ROWS = 50_000
_OPTIONS_OF = {  # each kind of table but that of lengths, which takes all
    "rates": [*TABLE, "threshold", "initial_um", *FIGURES],
    "tests": [*TABLE, *SN, *KITAGAWA, *MURAKAMI, *FIGURES],
    "defects": [*TABLE, *KITAGAWA, *MURAKAMI, *FIGURES],
}


def status(study: StudyFolder) -> Json:
    """Whether the numbers and the figures are current, with a key that changes when anything on the screen does."""
    now, out = study.updates.check(report=True), study.out
    made = [store.made(out, result) for result in ("lengths", "numbers")]
    return {
        "key": store.digest(made, now.numbers, now.drawn, now.busy, run_record.read_record(out).options),
        "busy": now.busy,
        "numbers": now.numbers,
        "drawn": now.drawn,
        "failure": now.failure.replace(f"{study.folder}{os.sep}", ""),
        "held": now.held,
    }


def findings(study: StudyFolder) -> Json:
    """The lengths and, so far as it is current, all that rests on them."""
    while True:
        now = status(study)
        with study.session.folder.locked():
            if not now["numbers"] or store.is_current(study.out, "report" if now["drawn"] else "numbers"):
                return _findings(study, now)


def _findings(study: StudyFolder, status: Json) -> Json:
    out, record = study.out, run_record.read_record(study.out)
    is_table = isinstance(study, TableStudy)
    images = [] if is_table else [i for i in study.session.folder.state().images if i.measured.unreadable is None]
    settings = run_record.study_of(record)
    options = record.options
    found = {
        **status,
        "images": len(images),
        "reviewed": sum(image.reviewed for image in images),
        "simulated": settings.simulated,
        "final_um": record.options.get("final_um", settings.final_um),
        "kind": record.kind or ("" if is_table else "lengths"),
        "applies": _OPTIONS_OF.get(record.kind),
        "chosen": {"law": settings.law, "length": settings.length}
        | {name: ", ".join(items(value)) for name, value in settings.figures.items()}
        | {name: options[name] for name in options if name in fit_choices.Choices.model_fields},
        "lengths": table(out, "lengths") if not is_table and store.is_current(out, "lengths") else None,
    }
    if status["numbers"]:
        found |= {
            "model": _model(out),
            "lives": run_record.lives(out),
            "span": partial_span(out),
            "curves": len(curves := list(map(read_sn, run_record.sn_files(out).values()))),
            "curve_ratio": curves[0].load_ratio if curves else None,
            "skipped": record.skipped,
            "notes": record.notes,
            "warnings": record.warnings,
            "tables": (names := store.table_names(out)),
            "ranking": table(out, "ranking") if "ranking" in names else None,
            "forecasts": [in_words(row) for row in run_record.forecasts(out).itertuples()],
            "steps": table(out, "load_steps") if "load_steps" in names else None,
        }
    if status["drawn"]:
        methods = current(out / run_record.METHODS)
        found |= {"figures": figures(out), "methods": methods.read_text("utf-8") if methods.is_file() else ""}
    return found


def partial_span(out: Path) -> str:
    """The lengths between which cycles are predicted, in words, unless those cycles are known to be whole lives."""
    record, lives = run_record.read_record(out), run_record.lives(out)
    final_um = record.options.get("final_um", run_record.study_of(record).final_um)
    if not lives or final_um or any(life.get("measured_cycles") for life in lives):
        return ""
    return f"from {round(lives[0]['from_um'])} to {round(lives[0]['to_um'])} µm"


def _json(path: Path) -> Json:
    with suppress(OSError, ValueError):
        return json.loads(current(path).read_bytes())
    return {}


def _model(out: Path) -> Json | None:
    if not (models := models_in(out)):
        return None
    model = next(iter(models.values()))
    return {
        "stress": model.stress,
        "law": model.fit and model.fit.law,
        "load_ratio": model.load_ratio,
        "needs_ratio": any(one.walker for one in models.values()),
        "groups": [group for group in models if group],
    }


def figures(out: Path) -> list[Json]:
    """The entries of the figures' index."""
    return _json(out / run_record.FIGURE_INDEX).get("figures", [])


def table(out: Path, name: str) -> Json:
    """One of the folder's tables, as the text of its cells."""
    if name != "lengths" and name not in store.table_names(out):
        raise ReplicaError(f"There is no table {name!r}.")
    columns, *rows = csv.reader(io.StringIO(current(out / f"{name}.csv").read_text("utf-8-sig")))
    return {"columns": columns, "rows": [list(map(unescaped, row)) for row in rows[:_MOST_ROWS]], "total": len(rows)}
