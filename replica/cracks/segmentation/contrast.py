"""Raising faint images to the contrast that the segmenters expect."""

import numpy as np

from replica.cracks.rasters import Raster, noise_level

_USUAL_DEPTH = 0.2  # the darkest mark of an ordinary image is at least this far below its ground
_USUAL_NOISE = 0.004


def with_marks_raised(flat: Raster) -> Raster:
    """Deepen a clean field that is full of faint marks, as early in life. One dark speck must not prevent that."""
    noise = max(noise_level(flat), 1e-9)
    if noise >= 2 * _USUAL_NOISE:
        return flat
    depth = -float(np.quantile(flat[:: max(1, len(flat) // 400)], 0.01))
    gain = min(_USUAL_DEPTH / max(depth, 1e-9), 2 * _USUAL_NOISE / noise, 2.0)
    return np.clip(flat * np.float32(gain), -1, 1) if gain > 1 and depth > 6 * noise else flat


def with_usual_contrast(flat: Raster) -> Raster:
    """Stretch an image that is faint all over, such as one with a large black offset, as far as its noise allows."""
    depth = -float(flat.min())
    if not 1e-3 < depth < _USUAL_DEPTH:
        return flat
    gain = min(_USUAL_DEPTH / depth, _USUAL_NOISE / max(noise_level(flat), 1e-9))
    return flat * np.float32(gain) if gain > 1 else flat
