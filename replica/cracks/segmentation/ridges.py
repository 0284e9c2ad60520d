"""The ridge filter: a segmenter that needs no training, and takes every thin dark line for a crack."""

import cv2
import numpy as np

from replica.cracks.lines import turned
from replica.cracks.rasters import Raster, noise_level, sample, tiles
from replica.cracks.segmentation.widths import hessian
from replica.cracks.traces import Points

_SIGMAS_PX = (1.0, 2.0)
_STANDS_OUT = 1.5  # times the usual depth of the strokes around it
_LEAST_STRENGTH = 0.014  # that of a line 2 px wide and about 4% darker than its ground


def ridge_probability(flat: Raster) -> Raster:
    """Line strength mapped to 0..1, with 0.5 at the faintest line that stands clear of the ground's texture.

    Strength is the curvature across a valley less that along it, normalised for scale (Lindeberg 1998, "Edge
    detection and ridge detection with automatic scale selection").
    """
    strength = np.empty_like(flat)
    for read, write, inner in tiles(flat.shape, 512, 16):
        strength[write] = _strength(flat[read])[inner]
    step = max(1, round(np.sqrt(flat.size / 2e5)))
    middle = max(_LEAST_STRENGTH, 1.3 * noise_level(flat), 4.5 * float(np.quantile(strength[::step, ::step], 0.7)))
    probability = np.empty_like(flat)
    for read, write, inner in tiles(flat.shape, 512, 4):
        part = strength[read]
        # Beside a strong line the bar is higher, so that neither its flanks nor the rim of its end count.
        close, near = (cv2.dilate(part, np.ones((side, side), np.uint8)) for side in (3, 9))
        bar = np.maximum(np.maximum(0.6 * close, 0.35 * near), middle)
        probability[write] = (part * part / (part * part + bar * bar))[inner]
    return probability


def strongest_stroke(flat: Raster, point: Points, reach_px: float) -> tuple[Points, float, float] | None:
    """The short straight stroke near a point that lies best along a dark line, its contrast and its depth.

    Its contrast is in units of that of the other strokes around it. None if no line stands out.
    """
    shifts = np.mgrid[-20:21, -20:21].reshape(2, -1).T
    angles = np.radians(np.arange(0, 180, 15))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    strokes = point + shifts[:, None, None] + np.arange(-6.0, 7, 2)[:, None] * ways[:, None]
    left, top = np.clip(np.rint(point).astype(int) - 40, 0, np.array(flat.shape[::-1]) - 1)
    smooth, places = cv2.GaussianBlur(flat[top : top + 81, left : left + 81], (0, 0), 0.7), strokes - (left, top)
    sides = [sample(smooth, places + offset * turned(ways)[:, None]) for offset in (-4, 4)]
    depth = np.minimum(*sides) - sample(smooth, places)
    score = (depth.mean(axis=2) + depth.min(axis=2)) / 2
    distance = np.hypot(*shifts.T)[:, None]
    best = np.unravel_index(np.where(distance <= reach_px, score / (1 + distance / reach_px), -1).argmax(), score.shape)
    contrast = float(score[best]) / max(float(np.median(np.abs(depth))), 0.002)
    return (strokes[best], contrast, float(score[best])) if contrast > _STANDS_OUT else None


def _strength(flat: Raster) -> Raster:
    best = np.zeros_like(flat)
    for sigma in _SIGMAS_PX:
        mean, half, _, _ = hessian(cv2.GaussianBlur(flat, (0, 0), sigma))
        np.maximum(best, (mean + half - 0.7 * np.abs(mean - half)) * sigma**1.3, out=best)
    # The ground between two bright marks is a valley too, but it is not dark.
    return np.minimum(best, np.maximum(-cv2.GaussianBlur(flat, (0, 0), 0.7), 0))
