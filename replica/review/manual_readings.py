"""Lengths that a person measured, from blind mode, a table or ImageJ, each tied to an image of the study."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pandas as pd

from replica.cracks.traces import Points
from replica.errors import ReplicaError, warn
from replica.results.edits.anchors import tolerance_px
from replica.results.edits.decisions import BlindReading
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage import rois
from replica.tables.columns.column_pairs import length_kind
from replica.tables.files.reader import read_table
from replica.tables.lengths import read_length_table
from replica.tables.table import TableOptions


@dataclass(frozen=True, eq=False)
class Reading:
    """One manual measurement: a line, or else a length. A length of 0 means that the person saw no crack."""

    index: int  # of the image
    source: str  # who measured, or the file
    label: str = ""  # the ROI's or the table's name for the crack
    path_px: Points | None = None
    length_um: float = 0.0
    measure: str = "projected"  # the length that such a reading most likely is


def blind_readings(state: Reviewed, who: str | None) -> list[Reading]:
    """What was traced in blind mode, by one person or by all."""
    readings = [
        Reading(index, item.who, path_px=path)
        for index, image in enumerate(state.images)
        for item in image.items.values()
        if isinstance(item, BlindReading) and who in (None, item.who)
        for path in item.paths_px or (None,)
    ]
    if not readings:
        raise ReplicaError(
            f"There are no blind readings{f' by {who}' if who else ''}. Make some with `replica review DIR --blind`, "
            "or give a table of lengths or ImageJ ROIs."
        )
    return readings


class _Files:
    """The study's images by every name that a person might use: with or without folders and extension."""

    def __init__(self, state: Reviewed) -> None:
        self._known: dict[str, set[int]] = defaultdict(set)
        for index, image in enumerate(state.images):
            for file in {image.ref.file, *(source.file for source in image.measured.micrograph.sources)}:
                parts = PurePosixPath(file.casefold()).parts
                for name in ("/".join(parts[start:]) for start in range(len(parts))):
                    self._known[name].add(index)
                    self._known[name.rpartition(".")[0] or name].add(index)

    def find(self, name: str) -> list[int]:
        """The images that the longest known ending of a path could mean."""
        parts = name.casefold().replace("\\", "/").split("/")
        endings = ("/".join(parts[start:]) for start in range(len(parts)))
        return sorted(next((self._known[ending] for ending in endings if ending in self._known), ()))


def roi_readings(state: Reviewed, source: Path, image: str | None) -> list[Reading]:
    """The lines in a file of ROIs, or in all those below a folder."""
    paths = [source]
    if source.is_dir():
        paths = sorted(p for p in source.rglob("*") if p.suffix.lower() in rois.SUFFIXES and p.name[:2] != "._")
    files = _Files(state)
    if image is not None and not files.find(image):
        raise ReplicaError(f"--image: the study has no image {image}. Give a name from lengths.csv's `file` column.")
    readings = []
    for path in paths:
        named = re.sub(r"(?i)[-_. ]*\b_?roi(set|s)?\b[-_. ]*|_roi(set|s)?$|^roi(set|s)?_", "", path.stem)
        place = path.resolve().parent.as_posix()
        for roi in (roi for roi in rois.read_rois(path) if rois.BRANCH not in roi.name):
            names = [image] if image else [f"{place}/{named}", f"{place}/{roi.name}", place]
            index = _image_of(state, path, roi, (files.find(name) for name in names))
            size = state.images[index].measured.width_px, state.images[index].measured.height_px
            slack_px = tolerance_px(state.images[index].measured)
            if (roi.path_px < -slack_px).any() or (roi.path_px - slack_px > size).any():
                warn(f"{path}: “{roi.name}” runs outside {state.images[index].ref.file}. Was it drawn on that image?")
            # A straight line can only be meant from tip to tip; any other follows the crack.
            measure = "tip-to-tip" if len(roi.path_px) == 2 else "path"
            readings.append(Reading(index, path.name, roi.name, roi.path_px, measure=measure))
    if not readings:
        raise ReplicaError(f"{source}: holds no straight, segmented or freehand line.")
    return readings


def _image_of(state: Reviewed, path: Path, roi: rois.LineRoi, guesses: Iterable[list[int]]) -> int:
    for found in (*guesses, list(range(len(state.images)))):
        if len(found) > 1 and len({state.images[index].measured.micrograph.sources[0].file for index in found}) == 1:
            found = [
                index for index in found if state.images[index].measured.micrograph.sources[0].page == roi.position
            ]
        if len(found) == 1:
            return found[0]
    raise ReplicaError(
        f"{path}: nothing says which image “{roi.name}” was drawn on. Give --image, or name the file after the image, "
        f"as in {state.images[-1].ref.file}.RoiSet.zip."
    )


def table_readings(state: Reviewed, source: Path | pd.DataFrame, options: TableOptions) -> list[Reading]:
    """The rows of a table that gives each length's image by its file, or by its specimen and cycle count."""
    table = read_table(source, **options)
    rows: list[tuple[str, list[int], str, float]]
    if header := table.find("file"):
        table, files, crack = table.without_notes(), _Files(state), table.find("crack")
        owner, length = table.find("specimen"), table.require("length")
        lengths = table.lengths_um(length) * _to_whole(length_kind(length))
        table.refuse(lengths < 0, length, "is negative")
        cracks, owners = (table.text(column) if column else [""] * len(table) for column in (crack, owner))
        rows = [
            (name, files.find(f"{specimen}/{name}"), label, length_um)
            for name, specimen, label, length_um in zip(table.text(header), owners, cracks, lengths, strict=True)
            if not math.isnan(length_um)
        ]
    else:
        rows = _by_cycles(state, read_length_table(source, **options))
    unplaced = [name for name, found, _, _ in rows if len(found) != 1]
    if unplaced:
        problem = (
            f"{table.name}: {len(unplaced)} of {len(rows)} lengths fit no image of the study, or several, such as "
            f"{unplaced[0]}. Name the specimens as the study does, or add a `file` column."
        )
        if len(unplaced) == len(rows):
            raise ReplicaError(problem)
        warn(f"{problem} They are left out.")
    name = Path(table.name).name
    return [Reading(found[0], name, label, length_um=float(um)) for _, found, label, um in rows if len(found) == 1]


def _to_whole(kind: str | None) -> int:
    """The factor to a whole surface length, which is what the study holds."""
    if kind == "depth":
        raise ReplicaError("The table holds depths, which cannot be set against surface lengths.")
    if kind == "half":
        warn("The table holds half lengths, so they are doubled.")
    return 2 if kind == "half" else 1


def _by_cycles(state: Reviewed, lengths: pd.DataFrame) -> list[tuple[str, list[int], str, float]]:
    alone = len({image.ref.specimen for image in state.images}) == 1 and lengths["specimen"].nunique() == 1
    known: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index, image in enumerate(state.images):
        known["" if alone else image.ref.specimen.casefold(), image.ref.cycles].append(index)
    to_whole = _to_whole(lengths["length_kind"].iloc[0] if "length_kind" in lengths else None)
    columns = (lengths[name].tolist() for name in ("specimen", "crack", "cycles", "length_um"))
    return [
        (
            f"specimen {specimen} at {cycles:.0f} cycles",
            known.get(("" if alone else specimen.casefold(), round(cycles)), []),
            crack,
            length_um * to_whole,
        )
        for specimen, crack, cycles, length_um in zip(*columns, strict=True)
    ]
