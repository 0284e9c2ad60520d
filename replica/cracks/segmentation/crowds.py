"""Fields that are crowded with short cracks, as real replicas are. A second, smaller network traces those."""

from pathlib import Path

import cv2
import numpy as np

from replica.cracks.pieces import LIKELY, Pieces
from replica.cracks.rasters import Raster, tiles
from replica.cracks.segmentation.contrast import cleaned_and_raised
from replica.cracks.segmentation.network import load_network

CROWD_FILE = "crowds.onnx"
CROWD_ZOOM = 1.5  # at which this network learnt, since it parts fine cracks that lie close together
# The six real replicas have 900 to 1,800 pieces of crack in a megapixel, and other real images under 200.
_LEAST_PER_MEGAPIXEL, LEAST_PIECES = 300, 25
_LEAST_PIECE_PX = 8  # of area; anything smaller is a speck
# On the real replicas, the general network finds as much as this one does. On etched metal it mostly finds a tenth.
_LEAST_AGREEMENT = 0.4
_SAMPLE_PX = 550  # just too large for the costly closer look of a small image
_AROUND_PX, _END_SHARE, _LEAST_PEAK = 15, 0.55, 0.65  # the best of five settings on specimens that were left out


def is_crowded(probability: Raster, scale: float = 1.0) -> bool:
    """Whether the general network sees a crowd of cracks, or would in an image that was reduced by `scale`."""
    likely, least = probability > LIKELY, max(LEAST_PIECES, _LEAST_PER_MEGAPIXEL * probability.size / scale**2 / 1e6)
    if np.count_nonzero(likely) < least * _LEAST_PIECE_PX:
        return False
    return bool(np.count_nonzero(Pieces.of(likely).areas >= _LEAST_PIECE_PX) >= least)


def crowd_probability(flat: Raster, general: Raster, weights: Path) -> Raster | None:
    """Each pixel's probability of lying on a crack, by the network for crowds that is stored beside `weights`.

    None if there is no such network, or if the field is no crowd. This network knows only replicas, and would take
    every grain boundary for a crack. So it is used only where the `general` network's map shows much the same.
    """
    if not weights.with_name(CROWD_FILE).is_file() or not is_crowded(general):
        return None
    found = _found(flat, weights)
    agreed = np.count_nonzero(general > LIKELY) >= _LEAST_AGREEMENT * np.count_nonzero(found > LIKELY)
    return _ending_at_half_height(found) if agreed else None


def large_crowd_probability(flat: Raster, weights: Path) -> Raster | None:
    """The same for a large field that is a crowd in two opposite quarters, without the general map."""
    if min(flat.shape) < 3 * _SAMPLE_PX:
        return None
    for rows, columns in [(flat.shape[0] * step // 4, flat.shape[1] * step // 4) for step in (1, 3)]:
        part = flat[rows - _SAMPLE_PX // 2 :, columns - _SAMPLE_PX // 2 :][:_SAMPLE_PX, :_SAMPLE_PX]
        if crowd_probability(part, load_network(weights)(part)[0], weights) is None:
            return None
    return _ending_at_half_height(_found(flat, weights))


def _found(flat: Raster, weights: Path) -> Raster:
    return load_network(weights.with_name(CROWD_FILE)).closely(cleaned_and_raised(flat), CROWD_ZOOM)[0]


def _ending_at_half_height(probability: Raster) -> Raster:
    """Shift the odds, so that a crack ends where its probability has fallen to about half of its own peak.

    With one threshold for all, a faint crack is lost, or a bold one runs on into the marks around it.
    """
    peak = cv2.blur(cv2.dilate(probability, np.ones((_AROUND_PX, _AROUND_PX), np.uint8)), (5, 5))
    for tile, _, _ in tiles(probability.shape, 512, 0):
        own, end = probability[tile], _END_SHARE * np.maximum(peak[tile], _LEAST_PEAK)
        weighted = own * (LIKELY / (1 - LIKELY)) * (1 - end) / end
        peak[tile] = weighted / (weighted + 1 - own)
    return peak
