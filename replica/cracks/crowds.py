"""Fields that are crowded with short cracks, as real replicas are. A second, smaller network traces those."""

from pathlib import Path

import cv2
import numpy as np

from replica.cracks.network import load_network
from replica.cracks.rasters import Raster

CROWD_FILE = "crowds.onnx"
CROWD_ZOOM = 1.5  # at which this network learnt, since it parts fine cracks that lie close together
# The six real replicas have 700 to 2,500 pieces of crack in a megapixel. The limits leave room for sparser ones.
_LEAST_PER_MEGAPIXEL, _LEAST_PIECES = 200, 25
_LEAST_PIECE_PX = 8  # of area; anything smaller is a speck
# On the real replicas, the general network finds over 0.7 of what this one does. On etched metal it finds under 0.2.
_LEAST_AGREEMENT = 0.4
_LIKELY = 0.4


def is_crowded(probability: Raster, scale: float = 1.0) -> bool:
    """Whether the general network sees a crowd of cracks, or would in an image that was reduced by `scale`."""
    areas = cv2.connectedComponentsWithStats((probability > _LIKELY).view(np.uint8))[2][1:, cv2.CC_STAT_AREA]
    megapixels = probability.size / scale**2 / 1e6
    return np.count_nonzero(areas >= _LEAST_PIECE_PX) >= max(_LEAST_PIECES, _LEAST_PER_MEGAPIXEL * megapixels)


def crowd_probability(flat: Raster, general: Raster, weights: Path) -> Raster | None:
    """Each pixel's probability of lying on a crack, by the network for crowds that is stored beside `weights`.

    None if there is no such network, or if the field is no crowd. This network knows only replicas, and would take
    every grain boundary for a crack. So it is used only where the `general` network's map shows much the same.
    """
    own_weights = weights.with_name(CROWD_FILE)
    if not own_weights.is_file() or not is_crowded(general):
        return None
    found = load_network(own_weights).closely(flat, CROWD_ZOOM)[0]
    agreed = np.count_nonzero(general > _LIKELY) >= _LEAST_AGREEMENT * np.count_nonzero(found > _LIKELY)
    return found if agreed else None
