"""From a flat image to each pixel's probability of lying on a crack."""

import numpy as np

from replica.cracks.network import network_probability
from replica.cracks.options import CrackOptions
from replica.cracks.rasters import Raster, noise_level
from replica.cracks.ridges import ridge_probability

_USUAL_DEPTH = 0.2  # the darkest mark of an ordinary image is at least this far below its ground
_USUAL_NOISE = 0.004


def segment(flat: Raster, options: CrackOptions) -> Raster:
    """Probabilities in 0..1, of the same shape. `flat` is `Prepared.flat`, or a difference of two."""
    flat = with_usual_contrast(np.ascontiguousarray(flat, np.float32))
    weights = options.weights
    return ridge_probability(flat) if weights is None else network_probability(flat, weights)


def with_usual_contrast(flat: Raster) -> Raster:
    """Stretch an image that is faint all over, such as one with a large black offset, as far as its noise allows."""
    depth = -float(flat.min())
    if not 1e-3 < depth < _USUAL_DEPTH:
        return flat
    gain = min(_USUAL_DEPTH / depth, _USUAL_NOISE / max(noise_level(flat), 1e-9))
    return flat * np.float32(gain) if gain > 1 else flat
