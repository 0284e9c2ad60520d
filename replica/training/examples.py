"""Labelled images at their working scale, as a network learns from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions, Polarity
from replica.cracks.lines import Lines
from replica.cracks.preparation.flat_field import flatten
from replica.cracks.preparation.working_image import prepare
from replica.cracks.rasters import Grey, Mask, Raster, holds, reduced, sample
from replica.cracks.segmentation.contrast import with_usual_contrast
from replica.errors import ReplicaError, warn
from replica.training.labels import Labels

_HELD_OUT_SHARE = 0.25
_UNKNOWN_WIDTH_PX = 9  # covers a crack and its lips

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Example:
    """A labelled image at its working scale."""

    name: str
    specimen: str
    flat: Raster
    usable: Mask
    lines: Lines  # the cracks' centre lines


def example_of(labels: Labels, options: CrackOptions) -> Example:
    """In the polarity of the labelled cracks, of which the network may as yet know nothing.

    Along undecided traces the image is not usable.
    """
    picture = labels.picture().searched()
    if options.polarity == "auto" and len(labels.cracks):
        options = options.model_copy(update={"polarity": polarity_of(labels.cracks, picture.grey)})
    prepared = prepare(picture.grey, picture.valid, options)
    usable = prepared.usable.astype(np.uint8)
    drawn = [np.rint(prepared.from_image(line)).astype(np.int32) for line in labels.undecided.unpacked()]
    cv2.polylines(usable, drawn, False, 0, _UNKNOWN_WIDTH_PX)
    lines = Lines(prepared.from_image(labels.cracks.points), labels.cracks.bounds)
    flat = with_usual_contrast(prepared.flat)
    return Example(labels.name, labels.micrograph.specimen, flat, usable.view(np.bool_), lines)


def polarity_of(cracks: Lines, grey: Grey) -> Polarity:
    scale = max(1.0, max(grey.shape) / 1000)
    flat = flatten(reduced(np.nan_to_num(grey), scale))
    return "bright" if sample(flat, (cracks.points + 0.5) / scale - 0.5).mean() > 0 else "dark"


def split(examples: Sequence[Example], hold_out: Sequence[str] = ()) -> tuple[list[Example], list[Example], str]:
    """Examples to train on, examples to score on, and how they were parted, in words.

    Whole specimens are held out if two or more have cracks; failing that whole images; failing that a strip of one.
    """
    cracked = [example for example in examples if len(example.lines)]
    if not cracked:
        raise ReplicaError("The labels show no crack, so there is nothing to learn from. Label some cracks.")
    specimens = list(dict.fromkeys(example.specimen for example in examples))
    if unknown := [name for name in hold_out if name not in specimens]:
        raise ReplicaError(f"There is no specimen {unknown[0]!r} to hold out. Choose from {', '.join(specimens)}.")
    candidates = list(dict.fromkeys(example.specimen for example in cracked))
    if hold_out or len(candidates) > 1:
        chosen = hold_out or _spread(candidates)
        held, how = [e for e in examples if e.specimen in chosen], f"specimen {', '.join(chosen)}"
    elif len(cracked) > 1:
        warn("All cracks are from one specimen, so the held-out score is too optimistic. Label a second specimen.")
        held = [cracked[index] for index in _spread(range(len(cracked)))]
        how = f"image {', '.join(example.name for example in held)}"
    else:
        warn("Only one image has cracks, so the held-out score is not reliable. Label images of several specimens.")
        left, right = _halves(cracked[0])
        return [left, *(e for e in examples if e is not cracked[0])], [right], f"the right part of {right.name}"
    rest = [example for example in examples if example not in held]
    if not any(len(e.lines) for e in rest) or not any(len(e.lines) for e in held):
        raise ReplicaError("The held-out specimens and the rest must both have labelled cracks. Change --hold-out.")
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
