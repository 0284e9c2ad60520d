"""run.json, which holds what was chosen for a results folder and what its last fit had to say; and its files' names."""

import fnmatch
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from replica import __version__
from replica.errors import ReplicaError
from replica.files import current, write_text
from replica.options.loading import GROUPS
from replica.options.results import BESIDE_THE_FIT
from replica.options.tables import TABLE
from replica.results.storage import ledger
from replica.study import Study, read_study
from replica.tables.cells.formulas import unescaped

RECORD, REPORT, LIFE, READINGS = "run.json", "report.html", "life.json", "readings.csv"
SN = ("sn.toml", "sn_band.csv")
MEASUREMENTS, LOG, EXPORT, ROIS = "measurements.json", "review.jsonl", "export", "rois"
FIGURE_INDEX, PICTURE_INDEX, METHODS = "figures/index.json", "pictures.json", "methods.txt"
COMPARISON = "comparison/comparison.json"
# What `rates` and `fit` write, and `run` beside them. They rest on the lengths, whichever command wrote them.
NUMBERS = (
    *(LIFE, READINGS, "rates.csv", "model.toml", "lives.csv", "constants.csv", "crack_fits.csv"),
    *("arrests.csv", "crack_barriers.csv", "ranking.csv", "load_steps.csv", "group_comparisons.csv"),
    "forecast.csv",
)

_VERSION = 2  # version 1 has no `measuring`, and also has digests, which `ledger` takes over
_NOT_IN_A_MODEL = ("study", *BESIDE_THE_FIT.without(*GROUPS), *TABLE)
_LIFE_COLUMNS = (
    *("specimen", "stress_range_mpa", "cycles", "low_cycles", "high_cycles", "confidence", "from_um", "to_um"),
    *("arrest_um", "measured_cycles", "safety_factor"),
    *("load_ratio", "strain_range_percent", "runout_cycles"),
)


class Record(BaseModel, defer_build=True):
    """run.json."""

    version: int = _VERSION
    replica: str = __version__
    source: str = ""  # the folder of images, or the table
    options: dict[str, Any] = {}
    measuring: dict[str, Any] | None = None  # keywords of `measure` that were chosen, and have not been used yet
    study: Study = Study.model_construct()  # kept for when the results are moved away from the images
    kind: str = ""  # what the source was last found to hold: lengths, rates, S-N `tests`, or `defects`
    skipped: dict[str, str] = {}  # stage → reason
    warnings: list[str] = []
    headline: list[str] = []  # the main result, as lines of text
    notes: list[str] = []  # findings beside the lives
    unreadable: list[str] = []  # images


def read_record(out: Path) -> Record:
    """The folder's record, with the options of any `replica fit` or `replica rates` that has written there since."""
    record = Record()
    with suppress(OSError, ValueError, ValidationError):  # a damaged record costs only a rerun
        data = json.loads((out / RECORD).read_bytes())
        if isinstance(data, dict) and isinstance(data.get("version"), int) and data["version"] > _VERSION:
            raise ReplicaError(f"{out / RECORD}: was written by a newer Replica. Upgrade Replica.")
        record = Record.model_validate(data)
    own = made.files if (made := ledger.read(out).made.get("numbers")) else {}

    def replaced(name: str) -> bool:
        return ledger.digest(current(out / name)) not in (None, own.get(name))

    if file := next(filter(replaced, model_names(out)), None):
        from replica.growth.model_file import read_model

        with suppress(ReplicaError):
            if evidence := read_model(current(out / file)).fit:
                kept = {name: value for name, value in record.options.items() if name in _NOT_IN_A_MODEL}
                record.options = kept | evidence.options
    if replaced("rates.csv"):
        rates = current(out / "rates.csv").read_bytes()
        record.options.pop("rate_method", None)
        for method in ("polynomial-5", "polynomial-7"):
            if f",{method},".encode() in rates:
                record.options["rate_method"] = method
    return record


def write_record(out: Path, record: Record) -> None:
    """Hold the folder's lock from reading the record to this."""
    ledger.write(out, ledger.read(out))  # an earlier release kept part of the ledger in the file that is replaced
    write_text(out / RECORD, record.model_copy(update={"version": _VERSION}).model_dump_json(indent=1) + "\n")


def study_of(record: Record) -> Study:
    """study.toml as it is now or, if its folder is not to be found, as it was."""
    source = Path(record.source)
    place = Path(record.options.get("study") or (source.parent if source.is_file() else source))
    return read_study(place) if record.source and place.exists() else record.study


def lengths_file(out: Path, record: Record) -> Path:
    return out / "lengths.csv" if (out / MEASUREMENTS).is_file() else Path(record.source)


def named_tables(record: Record) -> list[Path]:
    """The files that options or the study may name, such as a long-crack curve."""
    study, source = study_of(record), Path(record.options.get("study") or record.source)
    folder = source if source.is_dir() else source.parent
    values = [
        *record.options.values(),
        *(value for own in dict(study).values() if isinstance(own, dict) for value in own.values()),
    ]
    return [folder / value for value in values if isinstance(value, str) and (folder / value).is_file()]


def model_names(out: Path) -> list[str]:
    """The files that may hold a fit's model: that of all specimens, and those that Replica wrote for groups."""
    return ["model.toml", *fnmatch.filter(ledger.read(out).files, "model_*.toml")]


def sn_files(out: Path) -> dict[str, Path]:
    """The S-N curves, by their groups as the files are named. A lone one has no name."""
    if current(out / SN[0]).is_file():
        return {"": current(out / SN[0])}
    return {file.stem.removeprefix("sn_"): current(file) for file in sorted(out.glob("sn_*.toml"))}


def lives(out: Path) -> list[dict[str, Any]]:
    """The entries of life.json."""
    path = current(out / LIFE)
    return json.loads(path.read_bytes())["lives"] if path.is_file() else []


def forecasts(out: Path) -> pd.DataFrame:
    """The rows of forecast.csv; none if no specimen is running."""
    path = current(out / "forecast.csv")
    return pd.read_csv(path, converters={"specimen": unescaped}) if path.is_file() else pd.DataFrame()


def life_table(out: Path) -> pd.DataFrame:
    """life.json as a row per specimen, with a column for each phase's cycles."""
    rows = lives(out)
    phases = list(dict.fromkeys(f"{name}_cycles" for row in rows for name in row["phases"]))
    words = [name for name in ("group", "load_steps") if any(row.get(name) for row in rows)]
    for row in rows:
        row["low_cycles"], row["high_cycles"] = row["interval"] or (None, None)
        row["load_ratio"] = None if isinstance(row["load_ratio"], str) else row["load_ratio"]
        row.update({f"{name}_cycles": cycles for name, cycles in row["phases"].items()})
    table = pd.DataFrame(rows, columns=[*_LIFE_COLUMNS, *phases, *words])
    return table.astype(dict.fromkeys([*_LIFE_COLUMNS[1:], *phases], float))
