"""Sorting burnt-in scale bars by their labels, without reading them, so that a person reads each label once.

One program draws the same label with the same pixels. Two bars are put together only if they are equally long and
all the writing beside them coincides, so a doubt costs one more question and not a wrong scale.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.microscope.scales.gauges.scale_bars import Bar

_SAME_PX = 0.75
# Inkiness runs from the ground's grey, 0, to the ink's, 1.
_SURE, _LIKELY, _DIFFERENT = 0.75, 0.6, 0.3
_MOST_DIFFERING_PX = 1
_LEAST_LETTERS = 3  # a digit and a unit

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Legend:
    """A bar, and the writing around it. The arrays cover the same ground, in the same place beside any bar."""

    bar: Bar
    writing: Mask  # surely ink, and part of a line of letters
    inkiness: NDArray[np.float32]
    picture: NDArray[np.uint8]  # the bar with its writing, to show


def legend(grey: NDArray[Any], bar: Bar) -> Legend:
    """Cut out a bar's surroundings and find the writing in them."""
    reach = int(max(0.08 * grey.shape[0], 60))
    x, y = round(bar.left + 0.25), bar.top  # an end at a half pixel must always round one way
    left, top = max(x - 3 * reach, 0), max(y - reach, 0)
    crop = grey[top : bar.bottom + reach, left : int(bar.right) + 3 * reach]
    crop = cv2.normalize(crop.astype(np.float32), None, 0, 1, cv2.NORM_MINMAX)
    ground = float(np.median(crop))
    # The writing may be dark or bright, whichever the bar is.
    inks = [(ground - crop) / max(ground, 0.05), (crop - ground) / max(1 - ground, 0.05)]
    letters = [_letters(ink > _SURE, ink > _LIKELY, reach) for ink in inks]
    shaft = np.s_[y - top : bar.bottom - top, x - left : int(bar.right) - left]
    likelier = int(inks[1][shaft].mean() > inks[0][shaft].mean())
    chosen = likelier if letters[likelier].any() else 1 - likelier
    writing = letters[chosen]

    shown = writing.copy() if writing.any() else np.ones_like(writing)
    shown[shaft] = True
    box_x, box_y, width, height = cv2.boundingRect(shown.view(np.uint8))
    margin = max(8, reach // 6)
    picture = crop[max(box_y - margin, 0) : box_y + height + margin, max(box_x - margin, 0) : box_x + width + margin]
    before = ((reach - (y - top), 0), (3 * reach - (x - left), 0))
    return Legend(bar, np.pad(writing, before), np.pad(inks[chosen], before), (255 * picture).astype(np.uint8))


def _letters(sure: Mask, likely: Mask, reach: int) -> Mask:
    """The sure ink in each shape that stands in a line with others of about its height."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(likely.view(np.uint8))
    inked = np.bincount(labels[sure], minlength=len(boxes)) > 0.25 * boxes[:, 4]
    shapes = np.flatnonzero(inked & (boxes[:, 3] >= 5) & (boxes[:, 3] < reach) & (boxes[:, 2] < 6 * boxes[:, 3]))[:1000]
    x, y, width, height, _ = boxes[shapes].T
    tallest = np.maximum(height[:, None], height)
    gap = np.maximum(x[:, None] - x - width, x - x[:, None] - width[:, None])
    level = np.abs((y + height)[:, None] - y - height) <= 0.4 * tallest
    beside = level & (gap < 1.5 * tallest) & (np.minimum(height[:, None], height) > 0.5 * tallest)
    central = beside.sum(axis=1) >= _LEAST_LETTERS
    return sure & np.isin(labels, shapes[beside[central].any(axis=0)])


def same_label(first: Legend, second: Legend) -> bool:
    """Whether two bars are equally long, and have the same writing beside them."""
    if abs(first.bar.length_px - second.bar.length_px) > _SAME_PX or not (first.writing.any() and second.writing.any()):
        return False
    rows, columns = np.minimum(first.writing.shape, second.writing.shape)
    for one, other in ((first, second), (second, first)):
        inked_too = one.inkiness[:rows, :columns] - other.inkiness[:rows, :columns] < _DIFFERENT
        if one.writing.sum() - (one.writing[:rows, :columns] & inked_too).sum() > _MOST_DIFFERING_PX:
            return False
    return True
