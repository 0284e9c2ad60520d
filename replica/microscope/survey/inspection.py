"""What would be measured, shown before a run; and the files that a user then fills in."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from replica.errors import ReplicaError, warn
from replica.files import write_bytes, write_text
from replica.microscope.entries import ImageEntry, entries_of
from replica.microscope.folder_contents import TABLES, find
from replica.microscope.folder_options import ImageOptions
from replica.microscope.formats.image_files import read_header, require_sound
from replica.microscope.images_csv import Row, read_listing, table_places
from replica.microscope.names.folder_names import read_paths
from replica.microscope.scales.scale_choice import Scales
from replica.microscope.survey.folder_survey import Survey, survey
from replica.options.images import INSPECT
from replica.options.keywords import takes
from replica.study import STUDY_VERSION, read_study

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("file", "specimen", "field", "cycles", "cycles_source", "um_per_px", "um_per_px_y", "source"),
    *("objective", "width_px", "height_px", "measured_as", "problem"),
)

_CONFIRM = "This scale is not used until you confirm or correct it, with --um-per-px or in images.csv."
_STUDY = """\
# Facts about your tests. Every line is optional. To use a line, remove the # before it and type your own value.
version = {version}

# title = "My study"
# material = "AA1050A"
# grain_um = 20          # the mean grain size, which divides the growth into phases
# final_um = 6000        # the crack length that counts as failure
# load_ratio = -1

[images]
{images}
"""
_SPECIMEN = """
[specimens.{name}]
# stress_range_mpa = 200        # or stress_amplitude_mpa
# cycles_to_failure = 100000
"""


@takes(INSPECT)
def inspect(
    path: Path | str, *, write_csv: Path | str | None, write_study: Path | str | None, **options: Any
) -> "pd.DataFrame":
    """A row for each image in a folder, or each page of a file: its cycle count and scale, and their sources."""
    import pandas as pd

    with TemporaryDirectory() as scratch:
        if isinstance(table := options.get("images_csv"), pd.DataFrame):
            options["images_csv"] = Path(scratch) / "images.csv"
            table.to_csv(options["images_csv"], index=False)
        rows, _, warnings = examine(Path(path), ImageOptions(**options), write_csv, write_study)
    for warning in warnings:
        warn(warning)
    numbers = {"cycles": "Int64", "um_per_px": "f8", "um_per_px_y": "f8", "width_px": "Int64", "height_px": "Int64"}
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(numbers)


def examine(
    path: Path, options: ImageOptions, write_csv: Path | str | None, write_study: Path | str | None
) -> tuple[list[dict[str, Any]], Survey | None, list[str]]:
    """The rows of `inspect`, the survey if the path is a folder, and the warnings."""
    if not path.is_dir():
        if write_csv or write_study:
            raise ReplicaError(f"{path} is not a folder. To write images.csv or study.toml, give the folder.")
        entries = _file_entries(path, options)
        notes = [f"{path.name}: {note}." for entry in entries for note in entry.scale.notes]
        notes += [f"{path.name}: {e.scale.source}. {_CONFIRM}" for e in entries if e.scale.candidates]
        return [_file_row(entry) for entry in entries], None, list(dict.fromkeys(notes))
    if write_study and Path(write_study).exists():
        raise ReplicaError(f"{write_study} already exists, and was not changed. Give another name, or delete it.")
    found = survey(path, options)
    if not found.entries:
        found.require_complete()
    if write_csv:
        _add_rows(found, options, Path(write_csv))
    if write_study:
        write_text(Path(write_study), _study_text(found, options))
    return list(_folder_rows(found)), found, list(found.warnings)


def _file_entries(path: Path, options: ImageOptions) -> list[ImageEntry]:
    """As `measure` would see the file in its folder, but decoded, so that damage anywhere in it shows."""
    if not path.exists():
        raise ReplicaError(f"{path} does not exist. Check the path.")
    header, folder = read_header(path), path.absolute().parent
    for page in range(1, len(header.pages) + 1):
        require_sound(path, page)
    study = read_study(options.study or folder)
    tables = [name for name in TABLES if (folder / name).is_file()]
    listing = read_listing(folder, tables, [path.name], options.images_csv)
    namings = read_paths([path.name], folder.name, options.name_pattern or study.images.name_pattern)
    return Scales(folder, options, study).choose(entries_of({path.name: header}, namings, listing))


def _file_row(entry: ImageEntry) -> dict[str, Any]:
    """Asked about one file, the user is shown the scale that it states, even if that awaits confirmation."""
    if len(entry.scale.candidates) != 1:
        return _row(entry)
    stated = entry.scale.candidates[0]
    return _row(entry) | {"um_per_px": stated.x_um, "um_per_px_y": stated.y_um}


def _row(entry: ImageEntry) -> dict[str, Any]:
    naming, scale = entry.naming, entry.scale
    needed = {"cycle count": naming.cycles, "confirmed scale" if scale.candidates else "scale": scale.um_per_px}
    lacks = [what for what, value in needed.items() if value is None]
    return {
        "file": entry.name,
        "specimen": naming.specimen,
        "field": naming.site,
        "cycles": naming.cycles,
        "cycles_source": naming.cycles_source,
        "um_per_px": scale.um_per_px,
        "um_per_px_y": scale.um_per_px and scale.um_per_px * scale.pixel_aspect,
        "source": scale.source,
        "objective": naming.objective,
        "width_px": entry.page.width_px,
        "height_px": entry.page.height_px,
        "measured_as": None,
        "problem": "skipped in images.csv" if entry.row.skip else " and ".join(f"no {what}" for what in lacks) or None,
    }


def _folder_rows(found: Survey) -> Iterator[dict[str, Any]]:
    """Those that would be measured, in that order, and then the others."""
    left = {entry.source: entry for entry in found.entries}
    for micrograph in found.micrographs:
        for source in micrograph.sources:
            yield _row(left.pop(source)) | {"field": micrograph.field, "measured_as": micrograph.file}
    yield from map(_row, left.values())
    for lost in found.unreadable:
        known = {"file": lost.file, "specimen": lost.specimen, "field": lost.field, "cycles": lost.cycles}
        yield dict.fromkeys(COLUMNS) | known | {"problem": f"unreadable: {lost.reason}"}
    for file in found.skipped:
        yield dict.fromkeys(COLUMNS) | {"file": file, "problem": "skipped in images.csv"}


def _listing_rows(found: Survey, options: ImageOptions) -> dict[str, dict[str, Any]]:
    """The cells of images.csv that can be filled, by image."""

    def cells(cycles: int | None, row: Row, note: str = "") -> dict[str, Any]:
        own = {"cycles": cycles, "um_per_px": row.um_per_px, "skip": row.skip and "yes", "note": note}
        own |= {"specimen": row.specimen, "field": row.site, "um_per_px_y": row.um_per_px_y}
        return {column: value for column, value in own.items() if value is not None}

    rows = {}
    for entry in found.entries:
        # A scale that is found anyway stays out of the table, where it would overrule a later calibration.
        row = entry.row if entry.scale.candidates else entry.row.over(Row(um_per_px=options.um_per_px))
        notes = ["count needed"] if entry.naming.cycles is None else []
        if row.um_per_px is None:
            notes.append("scale needed" if entry.scale.um_per_px is None else "scale already known")
        rows[entry.name] = cells(entry.naming.cycles, row, " and ".join(notes))
    rows |= {lost.file: cells(lost.cycles, Row(), "unreadable") for lost in found.unreadable}
    return rows | {file: cells(None, Row(skip=True)) for file in found.skipped}


def _add_rows(found: Survey, options: ImageOptions, path: Path) -> None:
    """Write a row for every image or, to a table that exists, for each image that no table lists."""
    from replica.microscope.images_csv_edits import ImageTable

    contents, is_new = find(found.folder), not path.exists()
    prefixes = dict(table_places(found.folder, contents.tables))
    own = ImageTable(path, prefixes.get(path.resolve(), ""), contents.images)
    tables = [own, *(ImageTable(other, prefix, contents.images) for other, prefix in prefixes.items() if prefix)]
    missing = {}
    for name, row in _listing_rows(found, options).items():
        if is_new:
            missing[name] = {"skip": None} | row
        elif name.startswith(own.prefix) and not any(table.lists(name) for table in tables):
            # A column is added only for what has to be stated in it.
            needed = {"cycles": "count needed", "um_per_px": "scale needed"}
            cells = {column: "" for column, note in needed.items() if note in row["note"]}
            wanted = (column for column in row if own.has(column) or column in ("um_per_px", "skip"))
            missing[name] = cells | {column: row[column] for column in wanted}
    if missing:
        write_bytes(path, own.edited(missing))


def _study_text(found: Survey, options: ImageOptions) -> str:
    def quoted(text: object) -> str:
        return json.dumps(str(text), ensure_ascii=False)

    calibrations = Path(options.calibrations).resolve() if options.calibrations else None
    if calibrations and calibrations.is_relative_to(found.folder):
        calibrations = calibrations.relative_to(found.folder)
    settings = (
        ("um_per_px", options.um_per_px, "0.5"),
        ("name_pattern", options.name_pattern and quoted(options.name_pattern), '"{specimen}_{cycles}_*"'),
        ("calibrations", calibrations and quoted(calibrations.as_posix()), '"calibrations.toml"'),
        ("shrinkage_percent", options.shrinkage_percent, "0"),
    )
    images = "\n".join(f"{key} = {value}" if value else f"# {key} = {example}" for key, value, example in settings)
    specimens = dict.fromkeys(entry.naming.specimen for entry in found.entries if not entry.row.skip)
    return _STUDY.format(version=STUDY_VERSION, images=images) + "".join(
        _SPECIMEN.format(name=quoted(name)) for name in specimens
    )
