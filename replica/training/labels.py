"""What a person has said of an image's cracks: in a mask, or by decisions in Review. `teach` and `train` read these."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from replica.cracks.lines import Lines, Values
from replica.cracks.rasters import Grey, Mask, sample
from replica.cracks.traces import Points, Trace
from replica.cracks.tracing.skeleton import skeletonise
from replica.errors import ReplicaError, warn
from replica.flags import RESTORED
from replica.microscope.masks import FRINGE
from replica.microscope.micrographs import Micrograph, Picture, Source
from replica.microscope.plain_folders import image_files, read_picture
from replica.phrases import some
from replica.results.edits.anchors import tolerance_px
from replica.results.edits.decisions import Mark
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.results.storage.folder import reviewed
from replica.results.storage.labels import measured_picture
from replica.results.storage.run_record import MEASUREMENTS

_MASK_ENDING = re.compile(r"[-_. ](mask|label)s?$", re.IGNORECASE)
_MASK_FOLDERS = ("labels", "masks")
_MOST_MARKED = 0.3  # the share of an image beyond which its mask is not one of cracks
_BESIDE_MASK_PX = 3.0  # how far a trace of the same crack may lie beside a painted one

_NO_LINES = Lines.of([])


@dataclass(frozen=True, eq=False)
class Labels:
    """Of one image, in its pixels."""

    name: str
    source: Path  # the folder of results, or of images and masks
    micrograph: Micrograph
    picture: Callable[[], Picture]
    pixels: int
    cracks: Lines  # centre lines, with a point at each pixel
    reach_px: Values  # for each of those points, how far from it a trace is still of the same crack
    false: Lines = _NO_LINES  # the traces that were deleted
    undecided: Lines = _NO_LINES  # the automatic ones that were left alone
    decided: bool = True  # on every crack that was shown
    complete: bool = True  # whatever else the image shows is no crack

    def on_crack(self, points: Points) -> Mask:
        if not len(self.cracks):
            return np.zeros(len(points), bool)
        apart_px, nearest = KDTree(self.cracks.points).query(points)
        return apart_px <= self.reach_px[nearest]


def lines_of(traces: Iterable[Trace]) -> Lines:
    """Main paths and branches, with a point at each pixel."""
    return Lines.of([line for trace in traces for line in (trace.path_px, *trace.branches_px)]).resampled()


def read_labels(folders: Path | str | Sequence[Path | str]) -> list[Labels]:
    """From each folder: of results, or of images with masks."""
    found: list[Labels] = []
    for folder in map(Path, [folders] if isinstance(folders, Path | str) else folders):
        if not (folder / MEASUREMENTS).is_file():
            found += [_from_mask(folder, *pair) for pair in _pairs(folder)]
            continue
        state = reviewed(folder)
        own = [_from_review(folder, state.measurements.folder, image) for image in state.images if image.usable]
        if not (own := [labels for labels in own if len(labels.cracks) or len(labels.false) or labels.complete]):
            raise ReplicaError(
                f"{folder}: no image has been reviewed, so there is nothing to learn from. "
                "First accept, delete or trace some cracks in `replica review`."
            )
        found += own
    return found


def _from_review(results: Path, folder: Path, image: ReviewedImage) -> Labels:
    """An automatic trace on which nobody has decided is no label, or a model would learn its own mistakes."""
    chosen = {crack.name for crack in image.cracks if crack.status != "auto" or RESTORED in crack.flags}
    cracks = lines_of(crack.trace for crack in image.cracks if crack.name in chosen)
    deleted = [mark.trace for mark in image.items.values() if isinstance(mark, Mark) and mark.status == "deleted"]
    return Labels(
        image.ref.file,
        results,
        image.measured.micrograph,
        partial(measured_picture, folder, image.measured),
        image.measured.width_px * image.measured.height_px,
        cracks,
        np.full(len(cracks.points), tolerance_px(image.measured)),
        lines_of(deleted),
        lines_of(crack.trace for crack in image.cracks if crack.name not in chosen),
        decided=image.reviewed,
        complete=image.reviewed and "verdict" in image.items,
    )


def _pairs(folder: Path) -> list[tuple[str, Path, Path]]:
    """Each image's name, file and mask: `labels/NAME.png` for `images/NAME.tif`, or `NAME_mask.png` beside it."""
    images: dict[str, Path] = {}
    masks: dict[str, Path] = {}
    for path in image_files(folder):
        parents = path.relative_to(folder).parts[:-1]
        stem = _MASK_ENDING.sub("", path.stem)
        is_mask = stem != path.stem or any(part.lower() in _MASK_FOLDERS for part in parents)
        name = "/".join([*(part for part in parents if part.lower() not in ("images", *_MASK_FOLDERS)), stem])
        if (other := (masks if is_mask else images).setdefault(name, path)) != path:
            raise ReplicaError(f"{path} has the same name as {other}, so masks cannot be matched. Rename one of them.")
    if not images.keys() & masks.keys():
        raise ReplicaError(
            f"{folder}: no image has a mask. Put the images in images/ and their masks, with the same names, in "
            "labels/. Or save NAME_mask.png beside each image. You can also give a reviewed results folder."
        )
    for lone, lacks in ((images.keys() - masks.keys(), "mask"), (masks.keys() - images.keys(), "image")):
        if lone:
            warn(f"These files have no matching {lacks}, so they are left out: {some(sorted(lone), 10)}.")
    return [(name, path, masks[name]) for name, path in images.items() if name in masks]


def _from_mask(folder: Path, name: str, image: Path, mask: Path) -> Labels:
    (rows, columns), marks = read_picture(image).grey.shape, read_picture(mask).grey
    # The picture has lost any data bar that its file declares; the mask still has those rows.
    if marks.shape[1] != columns or not rows <= marks.shape[0] <= 1.2 * rows:
        raise ReplicaError(
            f"{mask} is {marks.shape[1]} × {marks.shape[0]} px, but {image.name} is {columns} × {rows}. "
            "A mask must have its image's size."
        )
    marked = _marked(marks[:rows])
    if marked.mean() > _MOST_MARKED:
        raise ReplicaError(f"{mask} marks {marked.mean():.0%} of the image. A mask must mark only the cracks.")
    cracks, file = skeletonise(marked).segments.smoothed(2), image.relative_to(folder).as_posix()
    half_width_px = sample(cv2.distanceTransform(marked.view(np.uint8), cv2.DIST_L2, 3), cracks.points)
    specimen = name.split("/")[0] if "/" in name else re.split(r"[-_ ]", name)[0]
    micrograph = Micrograph(specimen, "", file, 1, 1.0, "", (Source(file),))
    reach_px = half_width_px.astype(float) + _BESIDE_MASK_PX
    return Labels(name, folder, micrograph, partial(read_picture, image), marked.size, cracks, reach_px)


def _marked(marks: Grey) -> Mask:
    """What differs from the mask's ground, be it black or white, less the faint fringe of smoothed or JPEG lines."""
    difference = np.abs(marks.astype(np.float32) - np.median(marks))
    numbered = marks.dtype.kind != "f" and (difference.max() < 100 or (marks.itemsize > 1 and marks.max() < 30_000))
    return difference > (0 if numbered else FRINGE * difference.max())
