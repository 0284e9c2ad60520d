"""What each result of a folder is made from, whether it is current, and taking it away when it is not.

    measurements   measurements.json          from the images and their settings
    lengths        lengths.csv, and so on     from the measurements and the review log
    numbers        rates, models and lives    from the lengths, the options, study.toml and the tables that they name
    report         report.html and figures    from the same

Inputs are known by their content. A result is current if its inputs and its own files are as the ledger has them.
"""

import csv
import hashlib
import io
import json
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import compress
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from cachetools import LRUCache, cached

from replica import __version__
from replica.errors import ReplicaError
from replica.files import current
from replica.results import measurements_json
from replica.results.records import Measurements
from replica.results.storage import ledger, run_record
from replica.results.storage.folder_lock import locked
from replica.results.storage.ledger import Made
from replica.results.storage.run_record import LOG, MEASUREMENTS, NUMBERS, REPORT, SN, Record, read_record, write_record
from replica.results.storage.spool import sha256_of
from replica.settings import LESSONS
from replica.study import read_study

Inputs = dict[str, str]
Result = Literal["measurements", "lengths", "numbers", "report"]

DERIVED = ("lengths.csv", "traces.geojson", "cracks.csv", "registration.csv", "population.csv", "set_aside.csv")
# The columns of lengths.csv that numbers are made from. Who accepted a length, its flags and its note are not.
_READINGS = (
    *("specimen", "crack", "cycles", "projected_um", "path_um", "tip_to_tip_um", "uncertainty_um"),
    *("dominant", "joined", "frame"),
)
_MARKS = {"load_axis_deg", "region", "min_length_um", "follow", "notch"}  # the keys of study.toml that measuring uses
_MARKS |= {"shear_stress_range_mpa"}  # with which the usual load axis is not questioned
_IN_NO_NUMBER = ("replica", "details")  # inputs that the report shows, or that leave a stored model as good as it was
_IN_THE_REPORT = (MEASUREMENTS, LOG, run_record.COMPARISON)
_WITHDRAWN = b"""<!doctype html>
<meta charset="utf-8"><title>Out of date</title>
<p style="font: 18px sans-serif; margin: 4em auto; max-width: 34em">The lengths or the settings have changed, so this
report is out of date. To make a new one, open the report from Results in the app, or give this folder to
<code>replica run</code>.</p>
"""


def digest(*values: object) -> str:
    """A short name for some plain values, which gives none of them away."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:16]


def made(out: Path, result: Result) -> Made:
    """What a result was made from. If it never was, that is nothing."""
    return ledger.read(out).made.get(result, Made({}, {}))


def is_current(out: Path, result: Result) -> bool:
    """Whether the lengths, the numbers or the report are those of the present inputs, and are all there unchanged."""
    with suppress(ReplicaError, OSError), locked(out):
        was = made(out, result)
        if result == "lengths":
            return was == Made(_lengths_inputs(out), ledger.digests(out, DERIVED))
        if (out / MEASUREMENTS).is_file() and not is_current(out, "lengths"):
            return False
        if result == "numbers":
            return was == Made(inputs(out, read_record(out)), _own_numbers(out))
        return is_current(out, "numbers") and was == Made(made(out, "numbers").inputs, ledger.digests(out, was.files))
    return False


# Measurements


def measuring_options(out: Path, measured: Measurements | None) -> dict[str, Any]:
    """The keywords of `measure` that hold for a folder: those chosen since it was measured, or else those used."""
    chosen = read_record(out).measuring
    if chosen is None:
        chosen = measured.provenance.get("options", {}) if measured else {}
    return _with_own_lesson(out, chosen)


def _with_own_lesson(out: Path, options: Mapping[str, Any]) -> dict[str, Any]:
    """A lesson that is kept in a results folder moves with it, also to another kind of computer."""
    recipe = str(options.get("pipeline", ""))
    parts = PureWindowsPath(recipe).parts[-3:]
    moved = parts[:1] == (LESSONS,) and not Path(recipe).is_file() and out.joinpath(*parts).is_file()
    return {**options, "pipeline": str(out.resolve().joinpath(*parts))} if moved else dict(options)


def settings_digest(out: Path, folder: Path, options: Mapping[str, Any]) -> str:
    """Of all that files say about how to measure a folder's images."""
    from replica.microscope.folder_contents import find
    from replica.microscope.scales.calibrations import CALIBRATIONS_FILE

    study = read_study(options.get("study") or folder)
    marks = study.model_dump(include={*_MARKS, "images"}, exclude_defaults=True)
    own = {name: one.model_dump(include=_MARKS, exclude_defaults=True) for name, one in study.specimens.items()}
    files = [folder / name for name in (*find(folder, out=out).tables, CALIBRATIONS_FILE)]
    files += [Path(options[name]) for name in ("images_csv", "calibrations", "pipeline") if options.get(name)]
    files += sorted(Path(options["masks"]).rglob("*")) if options.get("masks") else []
    if study.folder and study.images.calibrations:
        files.append(study.folder / study.images.calibrations)
    return digest(marks, {name: one for name, one in own.items() if one}, list(map(ledger.digest, files)))


def note_measurements(out: Path, inputs: Inputs) -> None:
    """Put on record what the present measurements.json was made from."""
    ledger.note(out, "measurements", Made(inputs, ledger.digests(out, [MEASUREMENTS])))


def settings_changed(out: Path, measured: Measurements) -> bool:
    """Whether the images were measured with other settings than they have now. Without the images, they were not."""
    if not measured.folder.is_dir():
        return False
    was, options = made(out, "measurements"), measuring_options(out, measured)
    if options != _with_own_lesson(out, measured.provenance.get("options", {})):
        return True
    if not was.inputs or any(
        not Path(options[name]).exists() for name in {"study", "images_csv", "masks"} & set(options)
    ):
        return False  # an earlier release measured them, or the settings were left on another computer
    same_results = was.files == ledger.digests(out, [MEASUREMENTS])
    return not same_results or was.inputs["settings"] != settings_digest(out, measured.folder, options)


# Lengths. Hold the folder's lock to change them.


def _lengths_inputs(out: Path) -> Inputs:
    return {LOG: hashlib.sha256().hexdigest(), "replica": __version__} | ledger.digests(out, (MEASUREMENTS, LOG))


def lengths_hold(out: Path) -> bool:
    """Whether any release made lengths.csv from the present results and log, which must do in a read-only folder."""
    was = made(out, "lengths")
    same_file = was.files.get("lengths.csv", "") == ledger.digest(current(out / "lengths.csv"))
    return same_file and basis(was.inputs) == basis(_lengths_inputs(out))


@cached(LRUCache(4), key=lambda sha256, _: sha256, lock=threading.Lock())
def _readings(sha256: str, table: Iterable[bytes]) -> str:
    """A digest of what a lengths.csv says of the cracks. The lengths have changed if, and only if, this has."""
    rows = csv.reader(io.StringIO(b"".join(table).decode(errors="replace")))
    wanted = [column in _READINGS for column in next(rows, [])]
    return digest("\n".join("\t".join(compress(row, wanted)) for row in rows))


def _stored_readings(file: Path) -> str:
    return _readings(ledger.digest(file) or "", map(Path.read_bytes, [file]))


def _differs(out: Path, table: Iterable[bytes]) -> bool:
    old = current(out / "lengths.csv")
    return not old.is_file() or _stored_readings(old) != _readings(sha256_of(table), table)


def expect_lengths(out: Path, table: Iterable[bytes] | None) -> None:
    """Withdraw what a new lengths.csv is about to make wrong, so that a kill leaves a file missing rather than wrong.

    None stands for a table that is not known yet.
    """
    if table is None or _differs(out, table):
        withdraw(out)
        # Before the first run, a lengths.csv that lies here is the user's own.
        ledger.publish(out, dict.fromkeys(DERIVED), ours=DERIVED if (out / MEASUREMENTS).is_file() else ())


def write_lengths(out: Path, contents: Mapping[str, Iterable[bytes]], sources: Inputs) -> None:
    """Write the files that are derived from the measurements and the log, whose digests are the `sources`."""
    if basis(made(out, "lengths").inputs) not in (sources, {}) and _differs(out, contents["lengths.csv"]):
        withdraw(out)  # as when the log has been restored from a backup
    ledger.publish(out, contents, read_back=True, ours=DERIVED)
    ledger.note(out, "lengths", Made(sources | {"replica": __version__}, ledger.digests(out, DERIVED)))


# Numbers and the report


def inputs(out: Path, record: Record) -> Inputs:
    """What the numbers and the report rest on. A file that is not there is left out."""
    study, table = run_record.study_of(record), current(run_record.lengths_file(out, record))
    found = {
        "replica": __version__,
        "details": digest(record.source, study.title, study.notes, ledger.digests(out, _IN_THE_REPORT)),
        "options": digest(record.options),
        "study": digest(study.model_dump(mode="json", exclude={"title", "notes"}, exclude_defaults=True)),
        **{f"table {file.name}": ledger.digest(file) or "" for file in run_record.named_tables(record)},
    }
    if table.is_file():
        whole = record.options.get("skip_flagged") or not (out / MEASUREMENTS).is_file()
        found["lengths"] = (ledger.digest(table) or "") if whole else _stored_readings(table)
    if measured := ledger.digest(out / MEASUREMENTS):
        found["loads"] = _image_loads(measured, out)
    if curve := users_sn(out):
        found["sn"] = ledger.digest(curve) or ""
    return found


@cached(LRUCache(4), key=lambda sha256, _: sha256, lock=threading.Lock())
def _image_loads(sha256: str, out: Path) -> str:
    """A digest of the loads that images.csv gave, which lengths.csv does not repeat."""
    with (out / MEASUREMENTS).open("rb") as file:
        return digest(measurements_json.Reader(file, out).outline.measurements.provenance.get("loads"))


def basis(inputs: Inputs) -> Inputs:
    """Those of some inputs that can change a number."""
    return {name: value for name, value in inputs.items() if name not in _IN_NO_NUMBER}


def numbers_hold(out: Path) -> bool:
    """Whether the numbers are right, although a note or an acceptance since may be missing from their files."""
    with suppress(ReplicaError, OSError), locked(out):
        was = made(out, "numbers")
        return Made(basis(was.inputs), was.files) == Made(basis(inputs(out, read_record(out))), _own_numbers(out))
    return False


def users_sn(out: Path) -> Path | None:
    """The folder's sn.toml, unless a run made it."""
    path = current(out / SN[0])
    return None if ledger.digest(path) in (None, made(out, "numbers").files.get(SN[0])) else path


def _own_numbers(out: Path) -> dict[str, str]:
    """The numbers that are there, whichever command wrote them, but for an S-N curve of the user's."""
    names = {*made(out, "numbers").files, *NUMBERS, *run_record.model_names(out)}
    return ledger.digests(out, {name for name in names if not name.startswith("sn")} if users_sn(out) else names)


def table_names(out: Path) -> list[str]:
    """The tables that Replica has written, besides the lengths. The page shows these, and the workbook holds them."""
    names = {*ledger.read(out).files, *NUMBERS, *DERIVED} - {"lengths.csv", "set_aside.csv"}  # which counts in nothing
    tables = (name for name in names if name.endswith(".csv") and "/" not in name)
    return sorted(Path(name).stem for name in tables if current(out / name).is_file())


def write_numbers(out: Path, files: Mapping[str, bytes], record: Record, inputs: Inputs) -> None:
    """Put in place the numbers that were made from some inputs, and their record. Hold the folder's lock."""
    was = made(out, "numbers").inputs
    if was and {**was, "details": ""} != {**inputs, "details": ""}:
        _take_down(out)
    # They are on record before they are written, or a kill would make them look like those of a later `replica fit`.
    new = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    old = _own_numbers(out)
    ledger.publish(out, {name: None for name in old if name not in new})
    ledger.note(out, "numbers", Made({}, new))
    ledger.publish(out, files, read_back=True)
    write_record(out, record)
    ledger.note(out, "numbers", Made(inputs, ledger.digests(out, {*files, *old, *NUMBERS})))


def write_report(out: Path, files: Mapping[str, bytes], inputs: Inputs) -> None:
    """Put in place the report and the figures that were made from some inputs. Hold the folder's lock."""
    ledger.publish(out, dict.fromkeys(_drawn(out)) | dict(files), read_back=True)
    ledger.note(out, "report", Made(inputs, ledger.digests(out, files)))


def _drawn(out: Path) -> list[str]:
    return [name for name in ledger.read(out).files if name == run_record.METHODS or name.startswith("figures/")]


def _take_down(out: Path) -> None:
    """Remove the report, the figures and the exports, which show numbers that no longer hold."""
    files: dict[str, bytes | None] = dict.fromkeys(_drawn(out))
    ledger.publish(out, files | ({REPORT: _WITHDRAWN} if (out / REPORT).is_file() else {}), read_back=True)
    exports = out / run_record.EXPORT
    ledger.publish(exports, dict.fromkeys(ledger.unchanged(exports)))


def outdated_exports(out: Path) -> list[str]:
    """Those that a person changed, or had open, when they were to be removed."""
    exports = out / run_record.EXPORT
    written = ledger.read(exports)
    changed = written.files.keys() - ledger.unchanged(exports)
    return sorted(name for name in {*changed, *written.held} if (exports / name).is_file())


def withdraw(out: Path | str) -> None:
    """Remove all that rests on lengths or options which are about to change. A refresh makes it again.

    A file that a person has changed is kept, and one that another program holds stops nothing.
    """
    with locked(out := Path(out)):
        if numbers := _own_numbers(out):
            write_record(out, read_record(out))  # with the options of any later `replica fit`, whose model now goes
        if numbers or made(out, "numbers").inputs:
            ledger.note(out, "numbers", Made({}, numbers))
            ledger.publish(out, dict.fromkeys(numbers))
        _take_down(out)


def choose(out: Path, **choices: Any) -> None:
    """Store a new `source`, `options` or `measuring` of the record at once, and withdraw what that makes wrong."""
    with locked(out):
        old = read_record(out)
        new = old.model_copy(update=choices)
        if new.options != old.options:
            withdraw(out)
        if new != old:
            write_record(out, new)


def require_current_model(out: Path) -> None:
    """Refuse the model of a run whose inputs have changed since. One that `replica fit` wrote is the user's own."""
    with locked(out):
        was = ledger.read(out).made.get("numbers")
        models = {name: own for name, own in was.files.items() if name.startswith("model")} if was else {}
        if not (was and models) or ledger.digests(out, run_record.model_names(out)).items() - models.items():
            return
        now = basis(inputs(out, read_record(out)))
        if not was.inputs or any(was.inputs.get(name, now[name]) != now[name] for name in now.keys() - {"sn"}):
            raise ReplicaError(
                f"{out}: the lengths or the settings have changed since its model was fitted, so the model is out of "
                "date. Give this folder to `replica run`, which fits it again."
            )
