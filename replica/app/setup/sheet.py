"""All that the set-up screen shows of a study."""

import csv
import math
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from replica.app.setup import review_values
from replica.app.setup.pictures import picture_id
from replica.app.study_folder import TABLES, StudyFolder
from replica.app.table_study import SUFFIXES, TableStudy
from replica.errors import ReplicaError
from replica.files import current
from replica.growth import catalogue
from replica.microscope.entries import ImageEntry
from replica.microscope.folder_contents import find, natural
from replica.microscope.images_csv import Row, table_places
from replica.microscope.images_csv_edits import ImageTable
from replica.microscope.survey.folder_survey import Survey
from replica.results.edits.calibration import SET_IN_REVIEW
from replica.results.storage.run_record import READINGS
from replica.tables.cells.formulas import unescaped
from replica.tables.files.toml import load_toml

Json = dict[str, Any]

SCALE_NOTE = "scale_from"  # a column of images.csv that only the app reads


def tables(study: StudyFolder) -> list[ImageTable]:
    """The study's tables of images, the one that prevails last."""
    found = find(study.folder, out=study.out)
    places = table_places(study.folder, found.tables, study.options().get("images_csv"))
    return [ImageTable(path, prefix, found.images) for path, prefix in places]


def sheet(study: StudyFolder) -> Json:
    """The images, study.toml as it is written, and what the forms may offer."""
    with study.lock:
        contents, file = study.contents(), study.study_file()
        listed, found, problem = ([], None, "") if isinstance(study, TableStudy) else rows(study)
        stated = load_toml(file) if file.is_file() else {}
        for specimen, axis in review_values.load_axes(study).items():
            stated.setdefault("specimens", {}).setdefault(specimen, {})["load_axis_deg"] = axis
        return {
            "revision": study.revision(),
            "contents": contents,
            "saved_in": str(file.parent),
            "warnings": found.warnings if found else [],
            "rival_options": {name: str(value) for name, value in study.rival_options().items()},
            "problem": problem,
            "images": listed,
            "pictures": _pictures(study, found) if found else [],
            "specimens": list(dict.fromkeys(_read(study, "specimen"))),
            "length_is": next(filter(None, _read(study, "length_kind")), "whole"),
            "tables": [table.name for table in sorted(study.folder.glob("*")) if _may_be_named(study, table)],
            "study": stated,
            "geometries": {
                kind: {"title": shape.title, "needs": shape.needs, "takes": shape.takes}
                for kind, shape in catalogue.GEOMETRIES.items()
            },
        }


def _read(study: StudyFolder, column: str) -> list[str]:
    """A column of a table's readings, once it has been read."""
    with suppress(OSError, KeyError), current(study.out / READINGS).open(encoding="utf-8-sig", newline="") as file:
        return [unescaped(row[column]) for row in csv.DictReader(file)]
    return []


def rows(study: StudyFolder) -> tuple[list[Json], Survey | None, str]:
    """The sheet's rows and the survey. If that fails: the cells as they are written, to be put right, and why."""
    try:
        found = study.survey()
    except ReplicaError as error:
        return _as_written(study), None, str(error)
    in_review = review_values.scales(study)
    listed = images(study, found)
    for row in (row for row in listed if row["name"] in in_review):
        typed = in_review[row["name"]] * (1 - found.shrinkage_percent / 100)
        row |= {"um_per_px": float(f"{typed:.7g}"), "scale_source": SET_IN_REVIEW}
    return listed, found, ""


def _as_written(study: StudyFolder) -> list[Json]:
    with suppress(ReplicaError):  # a table that cannot be read at all is mended in Excel
        listed = tables(study)
        return [
            {"id": picture_id(study, name), "name": name, "aspect": 1.0}
            | {column: _stated(listed, name, column) or None for column in ("cycles", "um_per_px")}
            | {"specimen": _stated(listed, name, "specimen") or name.rpartition("/")[0] or study.folder.name}
            for name in find(study.folder, out=study.out).images
        ]
    return []


def _stated(listed: list[ImageTable], name: str, column: str) -> str:
    return next((text for table in reversed(listed) if (text := table.text(name, column))), "")


def _may_be_named(study: StudyFolder, file: Path) -> bool:
    """Whether a file could be the table of a geometry factor or of long cracks."""
    own = isinstance(study, TableStudy) and file == study.table
    return file.suffix.lower() in SUFFIXES and file.name.lower() not in TABLES and not own


def images(study: StudyFolder, found: Survey) -> list[Json]:
    """A row for each image, in the order of their names, with its scale as it would be typed: without shrinkage."""
    listed, new = tables(study), set(study.changes().new)
    joined = {source: micrograph.file for micrograph in found.micrographs for source in micrograph.sources}
    measured = study.measurements
    micrographs = [image.micrograph for image in measured.images if image.unreadable is None] if measured else []
    last = {source: micrograph.um_per_px for micrograph in micrographs for source in micrograph.sources}
    shrinkage_percent = found.shrinkage_percent

    def row(name: str, **known: Any) -> Json:
        return {"id": picture_id(study, name), "name": name, "new": name in new, "aspect": 1.0, **known}

    def readable(entry: ImageEntry) -> Json:
        scale, source = entry.scale.um_per_px, entry.scale.source
        scale = scale and float(f"{scale * (1 - shrinkage_percent / 100):.12g}")
        if scale and entry.row.um_per_px and _explains(note := _stated(listed, entry.name, SCALE_NOTE), scale):
            source = source.replace("images.csv", note, 1)
        before = None if entry.scale.candidates else last.get(entry.source)
        return row(
            entry.name,
            specimen=entry.naming.specimen,
            field=entry.naming.site,
            objective=entry.naming.objective,
            cycles=entry.naming.cycles,
            cycles_source=entry.naming.cycles_source,
            um_per_px=scale,
            scale_source=source,
            candidates=[
                {"um_per_px": float(f"{one.x_um:.6g}"), "source": one.source} for one in entry.scale.candidates
            ],
            last_um_per_px=before and float(f"{before * (1 - shrinkage_percent / 100):.12g}"),
            width=entry.page.width_px,
            height=entry.page.height_px,
            aspect=entry.scale.pixel_aspect,
            skip=entry.row.skip or None,
            part_of=joined.get(entry.source) if joined.get(entry.source) != entry.name else None,
        )

    def skipped(file: str, stated: Row) -> Json:
        """It is not opened, so only what a table says of it is known."""
        specimen = file.rpartition("/")[0] or study.folder.name
        return row(file, specimen=specimen, cycles=stated.cycles, um_per_px=stated.um_per_px, skip=True)

    rows = [
        *map(readable, found.entries),
        *(row(one.file, specimen=one.specimen, cycles=one.cycles, unreadable=one.reason) for one in found.unreadable),
        *(skipped(file, stated) for file, stated in found.skipped.items()),
    ]
    return sorted(rows, key=lambda one: natural(one["name"]))


def _explains(note: str, um_per_px: float) -> bool:
    """Whether a note such as `scale bar: 50 um in 181.0 px` is of this scale, and not of one since typed over."""
    with suppress(ValueError, ZeroDivisionError):
        if note.endswith(" um/px"):
            return math.isclose(float(note.split()[-2]), um_per_px, rel_tol=1e-5)
        *_, length_um, _, _, length_px, _ = note.split()
        return abs(float(length_um) / um_per_px - float(length_px)) < 0.06 + 1e-5 * float(length_px)
    return False


def _pictures(study: StudyFolder, found: Survey) -> list[Json]:
    """What a mark can be drawn on: the micrographs, and images that lack only a scale and will be micrographs of their
    own.
    """

    def picture(file: str, specimen: str, cycles: int | None, aspect: float) -> Json:
        named = {"id": picture_id(study, file, joined=True), "file": file, "specimen": specimen}
        return named | {"cycles": cycles, "aspect": aspect}

    def place(entry: ImageEntry) -> tuple[str, int | None]:
        return entry.naming.specimen, entry.naming.cycles

    sharing = Counter(place(entry) for entry in found.entries if not entry.row.skip)
    alone = [entry for entry in found.lacking if entry.naming.cycles is not None and sharing[place(entry)] == 1]
    pictures = [
        *(picture(s.file, s.specimen, s.cycles, s.pixel_aspect) for s in found.micrographs),
        *(picture(entry.name, *place(entry), entry.scale.pixel_aspect) for entry in alone),
    ]
    return sorted(pictures, key=lambda one: (natural(one["specimen"]), one["cycles"]))
