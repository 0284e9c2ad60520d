"""Labelled images to train on: from masks, or from the reviewed traces of a results folder."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines
from replica.cracks.preparation.flat_field import flatten
from replica.cracks.preparation.working_image import Prepared, prepare
from replica.cracks.rasters import Grey, Mask, Raster, holds, reduced, sample
from replica.cracks.segmentation.contrast import with_usual_contrast
from replica.cracks.traces import Points
from replica.cracks.tracing.skeleton import skeletonise
from replica.errors import ReplicaError, warn
from replica.microscope.micrographs import Picture
from replica.microscope.plain_folders import image_files, read_picture
from replica.results.storage.labels import reviewed_labels

_MASK_ENDING = re.compile(r"[-_. ](mask|label)s?$", re.IGNORECASE)
_MASK_FOLDERS = ("labels", "masks")
_HELD_OUT_SHARE = 0.25

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Example:
    """A labelled image at its working scale."""

    name: str
    specimen: str
    flat: Raster
    usable: Mask
    lines: Lines  # the cracks' centre lines


def read_examples(folder: Path, options: CrackOptions) -> list[Example]:
    """The labelled images in a results folder, or in a folder of images and masks."""
    if not (folder / "measurements.json").is_file():
        return [_from_mask(name, image, mask, options) for name, image, mask in _pairs(folder)]
    examples = []
    for labelled in reviewed_labels(folder):
        picture, micrograph = labelled.picture(), labelled.image.micrograph
        prepared = _prepared(picture, Lines.of(labelled.lines_px).resampled().points, options)
        lines = Lines.of([prepared.from_image(line) for line in labelled.lines_px])
        examples.append(
            Example(micrograph.file, micrograph.specimen, with_usual_contrast(prepared.flat), prepared.usable, lines)
        )
    return examples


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
            raise ReplicaError(f"{path}: has the same name as {other}, so masks cannot be matched. Rename one of them.")
    if not images.keys() & masks.keys():
        raise ReplicaError(
            f"{folder}: no image has a mask. Put images in images/ and masks of the same names in labels/, or save "
            "NAME_mask.png beside each image, or give a results folder that has been reviewed."
        )
    for lone, lacks in ((images.keys() - masks.keys(), "mask"), (masks.keys() - images.keys(), "image")):
        if lone:
            warn(f"Left out for want of a matching {lacks}: {', '.join(sorted(lone)[:10])}{' …' * (len(lone) > 10)}")
    return [(name, path, masks[name]) for name, path in images.items() if name in masks]


def _from_mask(name: str, image: Path, mask: Path, options: CrackOptions) -> Example:
    picture, marks = read_picture(image), read_picture(mask).grey
    rows, columns = picture.grey.shape
    # The picture has lost any data bar that its file declares; the mask still has those rows.
    if marks.shape[1] != columns or not rows <= marks.shape[0] <= 1.2 * rows:
        raise ReplicaError(
            f"{mask}: is {marks.shape[1]} × {marks.shape[0]} px, but {image.name} is {columns} × {rows}. "
            "A mask must have its image's size."
        )
    cracks = _marked(marks[:rows])
    if cracks.mean() > 0.3:
        raise ReplicaError(f"{mask}: marks {cracks.mean():.0%} of the image. A mask shows cracks on a plain ground.")
    prepared = _prepared(picture, np.argwhere(cracks)[:, ::-1].astype(float), options)
    specimen = name.split("/")[0] if "/" in name else re.split(r"[-_ ]", name)[0]
    return Example(name, specimen, with_usual_contrast(prepared.flat), prepared.usable, mask_lines(cracks, prepared))


def _prepared(picture: Picture, cracks_px: Points, options: CrackOptions) -> Prepared:
    """In the polarity of the labelled cracks, of which the network may as yet know nothing."""
    if options.polarity == "auto" and len(cracks_px):
        scale = max(1.0, max(picture.grey.shape) / 1000)
        flat = flatten(reduced(np.nan_to_num(picture.grey), scale))
        bright = sample(flat, (cracks_px + 0.5) / scale - 0.5).mean() > 0
        options = options.model_copy(update={"polarity": "bright" if bright else "dark"})
    return prepare(picture.grey, picture.valid, options)


def _marked(marks: Grey) -> Mask:
    """What differs from the mask's ground, be it black or white, less the faint fringe of smoothed or JPEG lines."""
    difference = np.abs(marks.astype(np.float32) - np.median(marks))
    numbered = marks.dtype.kind != "f" and (difference.max() < 100 or (marks.itemsize > 1 and marks.max() < 30_000))
    return difference > (0 if numbered else 0.155 * difference.max())


def mask_lines(mask: Mask, prepared: Prepared) -> Lines:
    """The centre lines of a mask of the image's size, in working pixels."""
    cover = reduced(mask.view(np.uint8) * np.uint8(255), prepared.scale)
    # Even a line of one pixel must survive the reduction.
    return skeletonise((cover > 255 * 0.4 / prepared.scale) & prepared.usable).segments.smoothed(2)


def split(examples: Sequence[Example], hold_out: Sequence[str] = ()) -> tuple[list[Example], list[Example], str]:
    """Examples to train on, examples to score on, and how they were parted, in words.

    Whole specimens are held out if two or more have cracks; failing that whole images; failing that a strip of one.
    """
    cracked = [example for example in examples if len(example.lines)]
    if not cracked:
        raise ReplicaError("The labels show no crack, so there is nothing to learn from. Label some cracks.")
    specimens = list(dict.fromkeys(example.specimen for example in examples))
    if unknown := [name for name in hold_out if name not in specimens]:
        raise ReplicaError(f"There is no specimen {unknown[0]!r} to hold out. There are: {', '.join(specimens)}.")
    candidates = list(dict.fromkeys(example.specimen for example in cracked))
    if hold_out or len(candidates) > 1:
        chosen = hold_out or _spread(candidates)
        held, how = [e for e in examples if e.specimen in chosen], f"specimen {', '.join(chosen)}"
    elif len(cracked) > 1:
        warn("All cracks are from one specimen, so the held-out score flatters the model. Label a second specimen.")
        held = [cracked[index] for index in _spread(range(len(cracked)))]
        how = f"image {', '.join(example.name for example in held)}"
    else:
        warn("Only one image has cracks, so the held-out score says little. Label more, from several specimens.")
        left, right = _halves(cracked[0])
        return [left, *(e for e in examples if e is not cracked[0])], [right], f"the right part of {right.name}"
    rest = [example for example in examples if example not in held]
    if not any(len(e.lines) for e in rest) or not any(len(e.lines) for e in held):
        raise ReplicaError("Both the held-out specimens and the others must have labelled cracks. Hold out others.")
    return rest, held, how


def _spread(items: Sequence[Item]) -> list[Item]:
    count = max(1, round(_HELD_OUT_SHARE * len(items)))
    return [items[int((index + 0.5) * len(items) / count)] for index in range(count)]


def _halves(example: Example) -> tuple[Example, Example]:
    """The same image twice, usable on either side of a cut that leaves the right a share of the cracks."""
    points = example.lines.resampled().points
    cut = np.quantile(points[holds(example.usable, points), 0], 1 - _HELD_OUT_SHARE)
    right = np.arange(example.flat.shape[1]) >= cut
    return replace(example, usable=example.usable & ~right), replace(example, usable=example.usable & right)
