"""Writing the set-up screen's changes into images.csv and study.toml: all of them or, on any fault, none."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import tomlkit
from pydantic import BaseModel, Field, FiniteFloat, StrictBool, StrictInt, StrictStr
from tomlkit.exceptions import TOMLKitError

from replica.app.guards import ConflictError
from replica.app.setup import review_values, sheet
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy
from replica.errors import HeldError, ReplicaError
from replica.files import is_writable, write_bytes
from replica.growth import catalogue
from replica.microscope.folder_contents import find
from replica.microscope.images_csv_edits import ImageTable, Value
from replica.study import STUDY_FILE, STUDY_VERSION, LoadStep, Spot, Study, read_study
from replica.tables.files.text_encodings import decode
from replica.tables.files.toml import validated
from replica.tasks.locks import MARKER

_COLUMNS = ("specimen", "cycles", "um_per_px", "skip", sheet.SCALE_NOTE)
_MARKS = {
    "load_axis_deg": "the load axis",
    "region": "the region",
    "notch": "the notch",
    "follow": "the crack to follow",
}


class CellChange(BaseModel):
    """A new value at `["images", image, column]`, or at `["study", *keys]`. None removes it."""

    path: Annotated[list[str], Field(min_length=2, max_length=4)]
    value: StrictBool | StrictInt | FiniteFloat | StrictStr | Spot | list[LoadStep] | None = None


def save(study: StudyFolder, revision: str, changes: Sequence[CellChange]) -> None:
    """Write the changes beside the images or, if that folder is read-only, in the results folder."""
    with study.lock:
        if revision != study.revision():
            raise ConflictError(
                "Another program or tab has changed images.csv or study.toml. The page now shows the new values "
                "together with your edits. Check them, and save again."
            )
        cells = _cells(study, [change for change in changes if change.path[0] != "study"])
        keys = [change for change in changes if change.path[0] == "study"]
        files = _tables(study, cells) if cells else {}
        if keys:
            files |= _edited_study(study, partial(_set_all, keys))
        old = {path: path.read_bytes() if path.is_file() else None for path in files}
        written = []
        study.keep_settings_on_record()
        specimens = _specimens(study)
        try:
            for path, data in files.items():
                _write(path, data, study)
                written.append(path)
            if not isinstance(study, TableStudy):
                _require_read_back(study, cells)
                _require_marks_kept(study, cells, specimens)
                for path, data in _renamed(study, specimens).items():
                    old.setdefault(path, path.read_bytes() if path.is_file() else None)
                    _write(path, data, study)
                    written.append(path)
        except ReplicaError:
            for path in written:
                path.unlink() if (data_before := old[path]) is None else write_bytes(path, data_before)
            raise
        if any(path.parent == study.out for path in written):
            study.choose()
        if not isinstance(study, TableStudy):
            scales = {entry.name: entry.scale.um_per_px for entry in study.survey().entries}
            review_values.give_way(
                study,
                {name: scales.get(name) for name, own in cells.items() if "um_per_px" in own},
                [key.path[2] for key in keys if key.path[1] == "specimens" and key.path[-1] == "load_axis_deg"],
            )


def _specimens(study: StudyFolder) -> dict[str, str]:
    """Each image's, if the folder can be read."""
    with suppress(ReplicaError):
        return {entry.name: entry.naming.specimen for entry in study.survey().entries}
    return {}


def _renamed(study: StudyFolder, before: dict[str, str]) -> dict[Path, bytes]:
    """study.toml, with the tests and marks of each specimen whose images have all been given one new name."""
    now, new_names = _specimens(study), defaultdict(set)
    for image in before.keys() & now.keys():
        new_names[before[image]].add(now[image])
    moves = {old: min(new) for old, new in new_names.items() if len(new) == 1 and old not in new}
    staying = new_names.keys() - moves.keys()  # a specimen that is merged into another does not bring its own tests
    stated = read_study(study.study_file()).specimens if study.study_file().is_file() else {}
    moves = {old: new for old, new in moves.items() if old in stated and new not in staying}

    def move(document: Any) -> None:
        tables = {new: document["specimens"].pop(old) for old, new in moves.items()}
        for name, table in tables.items():
            table.update(document["specimens"].pop(name, {}))
            document["specimens"][name] = table

    return _edited_study(study, move) if moves else {}


def _require_marks_kept(study: StudyFolder, cells: dict[str, dict[str, Value]], specimens: dict[str, str]) -> None:
    """Refuse to leave out an image that a mark is drawn on, since the run would then stop."""
    stated = read_study(study.study_file()) if study.study_file().is_file() else Study()
    for name in (name for name, own in cells.items() if own.get("skip") and name in specimens):
        own = stated.specimen(specimens[name])
        for key, title in _MARKS.items():
            mark = getattr(own, key) or getattr(stated, key, None)
            file = mark.file if isinstance(mark, Spot) else str(mark).rpartition(":")[0]
            if file and f"/{name}".endswith("/" + file.replace("\\", "/")):
                raise ReplicaError(
                    f"{name} has {title} of {specimens[name]} drawn on it, so it cannot be left out yet. On the tab "
                    "“Load axis, region and notch”, clear that mark or draw it on another image, and save again."
                )


def _write(path: Path, data: bytes, study: StudyFolder) -> None:
    try:
        write_bytes(path, data)
    except HeldError as error:
        raise ReplicaError(f"{path} is open in another program, or read-only. Close it, and save again.") from error
    if path.parent == study.out:
        (study.out / MARKER).touch()


def _cells(study: StudyFolder, changes: Sequence[CellChange]) -> dict[str, dict[str, Value]]:
    """The changes by image, in the order of the sheet."""
    if not changes:
        return {}
    cells: dict[str, dict[str, Value]] = {row["name"]: {} for row in sheet.rows(study)[0]}
    for change in changes:
        top, name, *column = change.path
        if top != "images" or column not in [[known] for known in _COLUMNS] or isinstance(change.value, Spot | list):
            raise ReplicaError(f"There is no setting {'.'.join(change.path)}.")
        if name not in cells:
            continue  # it has left the folder since it was edited
        cells[name][column[0]] = ("yes" if change.value else None) if isinstance(change.value, bool) else change.value
        if column == ["um_per_px"]:
            cells[name].setdefault(sheet.SCALE_NOTE, None)
    return {name: own for name, own in cells.items() if own}


def _tables(study: StudyFolder, cells: dict[str, dict[str, Value]]) -> dict[Path, bytes]:
    """An image's change goes to the table that prevails for it, and an emptied cell is emptied in all."""
    tables, images = sheet.tables(study), find(study.folder, out=study.out).images
    top = next((table for table in tables if not table.prefix), None)
    top = top or ImageTable(study.folder / "images.csv", "", images)
    kept_elsewhere = top.path.parent != study.folder
    by_table: dict[ImageTable, dict[str, dict[str, Value]]] = defaultdict(dict)
    for name, own in cells.items():
        covering = [table for table in tables if name.startswith(table.prefix)]
        listing = [table for table in covering if table.lists(name)]
        *others, nearest = [top] if kept_elsewhere else listing or covering[-1:] or [top]
        by_table[nearest][name] = own
        for table in others:
            if emptied := {column: None for column, value in own.items() if value is None}:
                by_table[table][name] = {**emptied}
    if all(is_writable(table.path.parent) for table in by_table):
        return {table.path: table.edited(own) for table, own in by_table.items()}
    return {study.out / f"images{top.path.suffix.lower()}": top.edited(cells)}


def _require_read_back(study: StudyFolder, cells: dict[str, dict[str, Value]]) -> None:
    """Read the files as a run will, so that no form of table can turn what was typed into another number."""
    for row in sheet.images(study, study.survey()):
        for column, value in cells.get(row["name"], {}).items():
            if column == "skip":
                same = bool(row.get("skip")) == bool(value)
            elif value is None or column == sheet.SCALE_NOTE or row.get("skip") or row.get("unreadable"):
                continue
            elif isinstance(value, str):
                same = str(row[column]).split() == value.split()
            else:
                same = isinstance(row[column], int | float) and math.isclose(row[column], value, rel_tol=1e-9)
            if not same:
                raise ReplicaError(
                    f"{row['name']}: its {column} would be read back from images.csv as {row.get(column)}, and not "
                    f"as {value or 'empty'}. Make this change in the file itself."
                )


def _edited_study(study: StudyFolder, edit: Callable[[Any], object]) -> dict[Path, bytes]:
    path = study.study_file()
    text = decode(path.read_bytes(), str(path)) if path.is_file() else f"version = {STUDY_VERSION}\n"
    try:
        document = tomlkit.parse(
            re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), re.sub(r"\r+\n?", "\n", text))
        )
        edit(document)
    except (TOMLKitError, TypeError, AttributeError) as error:
        raise ReplicaError(f"The app cannot change {path} ({error}). Edit it in a text editor.") from error
    geometry = validated(document.unwrap(), Study, STUDY_FILE).geometry
    shape = catalogue.GEOMETRIES.get(geometry.get("kind", ""))
    if lacking := [name for name in shape.needs if name not in geometry] if shape else []:
        raise ReplicaError(f"The geometry that you chose needs a value for {' and '.join(lacking)}.")
    if len({"c", "m"} & set(document.get("long_crack", {}))) == 1:
        raise ReplicaError("A long-crack Paris law needs both C and m. Fill in both fields, or clear both.")
    edited = document.as_string().replace("\n", "\r\n" if "\r\n" in text else "\n")
    return {path if is_writable(path.parent) else study.out / STUDY_FILE: edited.encode("utf-8")}


def _set_all(changes: Sequence[CellChange], document: Any) -> None:
    for change in changes:
        _set(document, change.path[1:], change.value)


def _set(table: Any, keys: Sequence[str], value: Any) -> None:
    key, *rest = keys
    if rest and (key in table or value is not None):
        if key not in table:
            inline = isinstance(table, tomlkit.items.InlineTable)
            table[key] = tomlkit.inline_table() if inline else tomlkit.table(is_super_table=len(rest) > 1)
        _set(table[key], rest, value)
    elif value is None:
        table.pop(key, None)
    elif isinstance(value, Spot):
        table[key] = _inline(value)
    elif isinstance(value, list):
        (steps := tomlkit.array()).extend(map(_inline, value))
        table[key] = steps
    else:
        table[key] = value


def _inline(record: Spot | LoadStep) -> tomlkit.items.InlineTable:
    table = tomlkit.inline_table()
    table.update(record.model_dump(exclude_unset=True))
    return table
