"""Raising faint images to the contrast that the segmenters expect."""

import cv2
import numpy as np

from replica.cracks.rasters import Raster, noise_level

_USUAL_DEPTH = 0.2  # the darkest mark of an ordinary image is at least this far below its ground
_USUAL_NOISE = 0.004
_CLEANING = 0.7  # times the noise; at this strength the faintest real replica gives one count with noise and without
_LEVELS = 30_000  # of the 16 bits in which it is done, for a contrast of 1


def with_marks_raised(flat: Raster) -> Raster:
    """Deepen a clean field that is full of faint marks, as early in life. One dark speck must not prevent that."""
    noise = max(noise_level(flat), 1e-9)
    if noise >= 2 * _USUAL_NOISE:
        return flat
    depth = _marks_depth(flat)
    gain = min(_USUAL_DEPTH / depth, 2 * _USUAL_NOISE / noise, 2.0)
    return np.clip(flat * np.float32(gain), -1, 1) if gain > 1 and depth > 6 * noise else flat


def cleaned_and_raised(flat: Raster) -> Raster:
    """Deepen a faint crowd of cracks fully. Its noise would rise with it, so non-local means first take that out."""
    gain = _USUAL_DEPTH / _marks_depth(flat)
    if gain <= 1:
        return flat
    strength = np.array([_CLEANING * noise_level(flat) * _LEVELS], np.float32)
    clean = cv2.fastNlMeansDenoising(((flat + 1) * _LEVELS).astype(np.uint16), strength, None, 5, 9, cv2.NORM_L1)
    return np.clip((clean / np.float32(_LEVELS) - 1) * np.float32(gain), -1, 1)


def _marks_depth(flat: Raster) -> float:
    return max(-float(np.quantile(flat[:: max(1, len(flat) // 400)], 0.01)), 1e-9)


def with_usual_contrast(flat: Raster) -> Raster:
    """Stretch an image that is faint all over, such as one with a large black offset, as far as its noise allows."""
    depth = -float(flat.min())
    if not 1e-3 < depth < _USUAL_DEPTH:
        return flat
    gain = min(_USUAL_DEPTH / depth, _USUAL_NOISE / max(noise_level(flat), 1e-9))
    return flat * np.float32(gain) if gain > 1 else flat
