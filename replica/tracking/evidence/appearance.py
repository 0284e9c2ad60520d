"""How much a trace looks like a real crack, by a small network that was distilled from DINOv2."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

from replica.cracks.lines import Indices, turned, unit
from replica.cracks.rasters import Raster
from replica.cracks.segmentation.network import onnx_session
from replica.tracking.linking.samples import Samples
from replica.tracking.warps import Floats

APPEARANCE_FILE = "appearance.onnx"  # beside the confidence model
LOOK = tuple(f"look_{number}" for number in range(48))  # the features behind that logit; their mean is 0
CROP_SHAPE = (70, 98)  # five by seven of DINOv2's squares of 14 px
LEVELLED_PX = 25  # to either side of a crop's middle, over which the trace is turned to lie level
_LONG_PX = 100  # a longer trace gives three crops
_MOST_TRACES = 80  # the longest of a replica, which keeps a crowded field quick
_LEAST_SPREAD = 0.003  # so that a blank crop is not raised to pure noise


def appearance(flat: Raster, lines: Samples, weights: Path) -> Floats:
    """For each line, the logit that it looks like a crack, and then its `LOOK`.

    Those too short to be judged get the others' mean.
    """
    judged = np.argsort(-lines.lengths, kind="stable")[:_MOST_TRACES]
    middles = crop_middles(lines, judged)
    (looks,) = _session(weights).run(None, {"crops": crops(flat, lines, middles)[:, None]})
    total, count = np.zeros((len(lines), looks.shape[1])), np.bincount(lines.owner[middles], None, len(lines))[:, None]
    np.add.at(total, lines.owner[middles], looks)
    return np.where(count > 0, total / np.maximum(count, 1), looks.mean(axis=0))


def crop_middles(lines: Samples, chosen: Indices) -> Indices:
    """The samples at which some lines are looked at: the middle, and for a long line the quarters too."""
    sizes = np.diff(lines.bounds)[chosen, None]
    places = lines.bounds[chosen, None] + sizes * np.arange(1, 4) // 4
    return places[(sizes >= _LONG_PX) | [False, True, False]]


def crops(flat: Raster, lines: Samples, middles: Indices) -> Raster:
    """A crop around each of some samples, with its line level, a mean of 0 and a spread of about 1."""
    start, stop = (lines.points[lines.along(middles, steps)] for steps in (-LEVELLED_PX, LEVELLED_PX))
    ways, centre = unit(stop - start), (np.array(CROP_SHAPE[::-1]) - 1) / 2
    cut = np.empty((len(middles), *CROP_SHAPE), np.float32)
    for crop, point, turn in zip(cut, lines.points[middles], np.stack([ways, turned(ways)], axis=2), strict=True):
        to_flat, flags = np.column_stack([turn, point - turn @ centre]), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        cv2.warpAffine(flat, to_flat, CROP_SHAPE[::-1], crop, flags, cv2.BORDER_REFLECT)
    return (cut - cut.mean(axis=(1, 2), keepdims=True)) / (cut.std(axis=(1, 2), keepdims=True) + _LEAST_SPREAD)


@cache
def _session(weights: Path) -> onnxruntime.InferenceSession:
    return onnx_session(weights.read_bytes())
