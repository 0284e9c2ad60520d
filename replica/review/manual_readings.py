"""Lengths that a person measured, from blind mode, a table, ImageJ or a mask, each tied to an image of the study."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Points, chord_px
from replica.errors import ReplicaError, warn
from replica.files import sha256
from replica.microscope.masks import MaskFile, is_mask, masks_of, read_mask
from replica.phrases import some
from replica.results.edits.anchors import tolerance_px
from replica.results.edits.decisions import BlindReading
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage import rois
from replica.tables.cells.headers import read_header
from replica.tables.columns.column_pairs import length_kind
from replica.tables.files.reader import read_table
from replica.tables.lengths import read_length_table
from replica.tables.table import Table, TableOptions

Manual = Path | str | pd.DataFrame

OR_IMAGE = " Or give --image."  # advice that the page leaves out, as it has no such field
_MASK_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".npy", ".h5", ".hdf5")


@dataclass(frozen=True, eq=False)
class Reading:
    """One manual measurement: a line, or else a length. With neither, the person saw no crack."""

    index: int  # of the image
    source: str  # who measured, or the file
    label: str = ""  # the ROI's or the table's name for the crack
    path_px: Points | None = None
    length_um: float = 0.0
    middle_px: tuple[float, ...] | None = None  # where a table says that the crack is
    measure: str = "projected"  # the length that such a reading most likely is
    drawn: bool = True  # on the image, so that a crack which has no line was not seen
    from_mask: bool = False

    @property
    def line_px(self) -> Points:
        assert self.path_px is not None
        return self.path_px


def blind_readings(state: Reviewed, who: str | None = None) -> list[list[Reading]]:
    """What each person, or one, traced in blind mode."""
    readers: dict[str, list[Reading]] = defaultdict(list)
    for index, image in enumerate(state.images):
        for item in image.items.values():
            if isinstance(item, BlindReading) and who in (None, item.who):
                readers[item.who] += [Reading(index, item.who, path_px=path) for path in item.paths_px or (None,)]
    if not readers:
        raise ReplicaError(
            f"There are no blind readings{f' by {who}' if who else ''}. To make some, click Blind in `replica review`. "
            "You can also compare with a table of lengths, ImageJ ROIs or masks."
        )
    return list(readers.values())


def readings_in(
    state: Reviewed, source: Manual, image: str | None, mask_label: int | None, options: TableOptions
) -> list[Reading]:
    """From a table, or from a file or a folder of ROIs or of masks."""
    if isinstance(source, pd.DataFrame):
        return _table_readings(state, source, options)
    path = Path(source)
    if roi_files(path):
        return roi_readings(state, path, image)
    if path.is_dir() or path.suffix.lower() in _MASK_SUFFIXES:
        return _mask_readings(state, path, image, mask_label)
    return _table_readings(state, path, options)


class _Files:
    """The study's images by every name that a person might use: with or without folders and extension.

    S1/N500.tif is also S1_N500, since a file that is sent to the page has no folder.
    """

    def __init__(self, state: Reviewed) -> None:
        self._known: dict[str, set[int]] = defaultdict(set)
        for index, image in enumerate(state.images):
            for file in {image.ref.file, *(source.file for source in image.measured.micrograph.sources)}:
                parts = PurePosixPath(file.casefold()).parts
                for name in ("_".join(parts), *("/".join(parts[start:]) for start in range(len(parts)))):
                    self._known[name].add(index)
                    self._known[name.rpartition(".")[0] or name].add(index)

    def find(self, name: str) -> list[int]:
        """The images that the longest known ending of a path could mean."""
        parts = name.casefold().replace("\\", "/").split("/")
        endings = ("/".join(parts[start:]) for start in range(len(parts)))
        return sorted(next((self._known[ending] for ending in endings if ending in self._known), ()))

    def require(self, image: str | None) -> None:
        if image is not None and len(self.find(image)) == 0:
            raise ReplicaError(
                f"--image: the study has no image {image}. Give a name from lengths.csv's `file` column."
            )


def _files_in(source: Path, suffixes: Iterable[str]) -> list[Path]:
    if not source.exists():
        raise ReplicaError(f"{source}: there is no such file.")
    paths = sorted(source.rglob("*")) if source.is_dir() else [source]
    return [path for path in paths if path.suffix.lower() in suffixes and path.name[:2] != "._"]


def _naming(state: Reviewed, suffix: str) -> str:
    example = "_".join(PurePosixPath(state.images[-1].ref.file).with_suffix(f".{suffix}").parts)
    return f"Name each file after its image, as in {example}.{OR_IMAGE}"


def roi_files(source: Path) -> list[Path]:
    return _files_in(source, rois.SUFFIXES)


def _mask_readings(state: Reviewed, source: Path, image: str | None, label: int | None) -> list[Reading]:
    """The centre lines of one mask, or of those in a folder."""
    from replica.cracks.tracing.mask_traces import mask_traces

    (files := _Files(state)).require(image)
    folder, given = state.measurements.folder, _files_in(source := source.resolve(), _MASK_SUFFIXES)
    if image and source.is_file():
        masks = {state.images[files.find(image)[0]].ref.file: MaskFile(str(source), sha256(source), label)}
    else:  # Only an image at 0 cycles may lack its mask when it is measured, but here any may.
        micrographs = [replace(own.micrograph, cycles=0) for own in state.measurements.images]
        masks = masks_of(micrographs, folder, source if source.is_dir() else source.parent, label)
        given = [path for path in given if is_mask(path, source, folder)]
    readings = []
    for index, own in enumerate(state.measurements.images):
        if (mask := masks.get(own.micrograph.file)) and Path(mask.path) in given:
            mask = replace(mask, painted="probabilit" not in Path(mask.path).name.lower())
            traces = mask_traces(read_mask(mask, folder, own.micrograph, (own.height_px, own.width_px)), CrackOptions())
            paths = [trace.path_px for trace in traces if chord_px(trace.path_px) >= 1]
            readings += [
                Reading(index, Path(mask.path).name, path_px=path, from_mask=True) for path in paths or (None,)
            ]
    if not readings:
        raise ReplicaError(f"{source} has no ROIs, and no mask with the name of one image. {_naming(state, 'png')}")
    if strays := set(given) - {Path(mask.path) for mask in masks.values()}:
        warn(
            f"These masks match no image of the study, and are left out: {some(sorted(path.name for path in strays))}."
        )
    return readings


def roi_readings(state: Reviewed, source: Path, image: str | None) -> list[Reading]:
    """The lines in a file of ROIs, or in all those below a folder."""
    (files := _Files(state)).require(image)
    readings = []
    for path in roi_files(source):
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
        raise ReplicaError(f"{source} has no line ROI. Use Fiji's straight, segmented or freehand line tool.")
    return readings


def _image_of(state: Reviewed, path: Path, roi: rois.LineRoi, guesses: Iterable[list[int]]) -> int:
    for found in (*guesses, list(range(len(state.images)))):
        if len(found) > 1 and len({state.images[index].measured.micrograph.sources[0].file for index in found}) == 1:
            found = [
                index for index in found if state.images[index].measured.micrograph.sources[0].page == roi.position
            ]
        if len(found) == 1:
            return found[0]
    raise ReplicaError(f"{path}: it is not clear which image “{roi.name}” was drawn on. {_naming(state, 'zip')}")


def _table_readings(state: Reviewed, source: Path | pd.DataFrame, options: TableOptions) -> list[Reading]:
    """The rows of a table that gives each length's image by its file, or by its specimen and cycle count."""
    table = read_table(source, **options)
    rows: list[tuple[str, list[int], str, float]]
    places = None
    if header := table.find("file"):
        files, crack = _Files(state), table.find("crack")
        owner, length = table.find("specimen"), table.require("length")
        lengths = table.lengths_um(length) * _to_whole(length_kind(length))
        table.refuse(lengths < 0, length, "is negative")
        cracks, owners = (table.text(column) if column else [""] * len(table) for column in (crack, owner))
        rows = [
            (name, files.find(f"{specimen}/{name}"), label, length_um)
            for name, specimen, label, length_um in zip(table.text(header), owners, cracks, lengths, strict=True)
        ]
        places = _places(table)
        table.account.close("length", int(np.isfinite(lengths).sum()))
    else:
        rows = _by_cycles(state, read_length_table(source, **options))
    read = [number for number, row in enumerate(rows) if not math.isnan(row[3])]
    unplaced = [rows[number][0] for number in read if len(rows[number][1]) != 1]
    if unplaced:
        problem = (
            f"{table.name}: {len(unplaced)} of {len(read)} lengths match no image of the study, or match several. "
            f"One example is {unplaced[0]}. Name the specimens as the study does, or add a `file` column."
        )
        if len(unplaced) == len(read):
            raise ReplicaError(problem)
        warn(f"{problem} These lengths are left out.")
    readings = []
    for number in (number for number in read if len(rows[number][1]) == 1):
        _, (index,), label, length_um = rows[number]
        middle = None
        if places and np.isfinite(point := places[0][number]).all():
            image = state.images[index]
            size_um = image.um_per_px * np.array([1, image.measured.micrograph.pixel_aspect])
            middle = tuple((point if places[1] else point / size_um).tolist())
            label = label or f"at {middle[0]:.0f}, {middle[1]:.0f}"
        readings.append(Reading(index, Path(table.name).name, label, None, float(length_um), middle, drawn=False))
    return readings


def _places(table: Table) -> tuple[Points, bool] | None:
    """Each row's x and y, if it has such columns, and whether they are in pixels rather than µm."""
    headers = {read_header(header).words: header for header in table.headers}
    for unit, read in ((("px",), table.numbers), ((), table.lengths_um)):
        if ("x", *unit) in headers and ("y", *unit) in headers:
            return np.column_stack([read(table.use(headers[axis, *unit], axis)) for axis in "xy"]), bool(unit)
    return None


def _to_whole(kind: str | None) -> int:
    """The factor to a whole surface length, which is what the study holds."""
    if kind == "depth":
        raise ReplicaError("The table holds depths, which cannot be compared with surface lengths.")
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
