"""Checking the notches, holes and edges that the network sees against the image."""

import cv2
import numpy as np
from scipy.ndimage import binary_fill_holes

from replica.cracks.pieces import Pieces
from replica.cracks.rasters import Mask, Raster, holds
from replica.cracks.traces import Points

_BESIDE_PX = 30  # how far from a void its crack is measured
_WIDER = 1.3  # the least that a notch is, in times its crack's width
_LEAST_DEPTH = 0.2  # of a gaping crack; the outline of anything fainter is lost in the surface's own marks
_SLENDER = 3  # the least length of a stretch of crack, in times its width; a hole or an indent is about 1
_STEP_PX, _END_PX = 6, 16  # between the points of its middle line; from its end, within which its crack goes on
_DRAWN_PROBABILITY = 0.8
_AS_DARK = 0.5  # a mark's outline lies at half its depth


def within_its_rim(void: Mask, flat: Raster) -> Mask:
    """The network overshoots a void's outline, which lies where the contrast has risen halfway."""
    near, contrast = np.ones((7, 7), np.uint8), np.abs(flat)
    inner = cv2.erode(void.view(np.uint8), near).view(np.bool_)
    return void & (inner | (contrast > _AS_DARK * cv2.dilate(contrast, near)))


def without_stretches_of_cracks(void: Mask, probability: Raster) -> Mask:
    """A slender void with a crack at both ends is a stretch of that crack, and is added to `probability`."""
    pieces = Pieces.of(void)
    notches = np.ones(len(pieces.areas), bool)
    for number in range(len(notches)):
        points = np.column_stack([pieces.columns, pieces.rows])[pieces.owner == number]
        along = points @ np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
        steps = ((along - along.min()) // _STEP_PX).astype(int)
        middle = np.column_stack([np.bincount(steps, axis) / np.bincount(steps) for axis in points.T])
        # The rim of a hole or of a notch is slender too, but its middle lies outside it.
        if len(middle) * _STEP_PX < _SLENDER * np.bincount(steps).max() / _STEP_PX or holds(void, middle).mean() < 0.7:
            continue
        first, last = (_crack_near(probability, void, end) for end in middle[[0, -1]])
        if first is not None and last is not None:
            notches[number] = False
            line = np.rint(np.vstack([first, middle[1:-1], last])).astype(np.int32)
            cv2.polylines(probability, [line], False, _DRAWN_PROBABILITY, 3)
    return pieces.mask(notches)


def _crack_near(probability: Raster, void: Mask, point: Points) -> Points | None:
    """The likeliest pixel close to a point and outside a void; None if none is likely."""
    left, top = np.maximum(np.rint(point).astype(int) - _END_PX, 0)
    box = np.s_[top : top + 2 * _END_PX + 1, left : left + 2 * _END_PX + 1]
    _, most, _, (x, y) = cv2.minMaxLoc(probability[box] * ~void[box])
    return np.array([left + x, top + y], float) if most > 0.5 else None


def without_gaping_cracks(void: Mask, flat: Raster, probability: Raster) -> Mask | None:
    """A notch is wider than the crack that leaves it. Any other is more crack, and is added to `probability`."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(void.view(np.uint8))
    for label, (x, y, width, height, _) in enumerate(boxes[1:].tolist(), 1):
        if min(x, y, void.shape[1] - x - width, void.shape[0] - y - height) <= _BESIDE_PX:
            continue  # its width may lie outside the image
        box = np.s_[y - _BESIDE_PX : y + height + _BESIDE_PX, x - _BESIDE_PX : x + width + _BESIDE_PX]
        own = labels[box] == label
        if (contrast := np.median(flat[box][own])) > -_LEAST_DEPTH:
            continue
        filled = binary_fill_holes(own)
        dark = filled | (flat[box] < _AS_DARK * contrast)
        half_widths = cv2.distanceTransform(dark.view(np.uint8), cv2.DIST_L2, 3)
        beside = cv2.dilate(own.view(np.uint8), np.ones((2 * _BESIDE_PX + 1,) * 2, np.uint8)).view(np.bool_)
        leaving = beside & dark & ~own & (probability[box] > 0.5)
        if leaving.any() and half_widths[filled].max() < _WIDER * (crack_px := np.median(half_widths[leaving])):
            from skimage.morphology import skeletonize  # slow to load, and seldom needed

            void[box] &= ~own
            middle = skeletonize(dark) & beside & (half_widths > crack_px / _WIDER)
            line = cv2.dilate(middle.view(np.uint8), np.ones((3, 3), np.uint8))
            probability[box] = np.maximum(probability[box], line)
    return void if void.any() else None
