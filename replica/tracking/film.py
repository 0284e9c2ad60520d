"""Which part of a whole scan is film, and which is the bare slide around it."""

import cv2
import numpy as np

from replica.cracks.rasters import Mask, grown, spread
from replica.microscope.micrographs import Picture

_EDGE_DEPTH = 0.07  # the film's edge bends the light, and shows as a line of at least this contrast in an overview
_LEAST_SHARE = 0.004  # of the picture; a smaller patch along its border may be one grain
# The film's two faces alone reflect 7% of the light. The two sides of a crack or of a seam differ less.
_LEAST_STEP = 0.05
_BLACK = 0.5  # what is darker than this share of the film is the specimen's edge, from which cracks may start
_BESIDE_PX = 10  # how far from an edge its two sides are compared
_RIM_PX = 7  # the edge's own width, with its blur


def film_mask(overview: Picture) -> Mask:
    """False on the slide and along the film's edge.

    The slide is a plain region that reaches the picture's border, and that an edge parts from another level of grey.
    """
    valid = np.ones(overview.grey.shape, bool) if overview.valid is None else overview.valid
    light = np.log(np.maximum(overview.grey, 1e-3 * float(overview.grey.max()) + 1e-12), dtype=np.float32)
    ground = cv2.medianBlur(cv2.medianBlur(light, 5), 5)
    lines = np.abs(light - ground) > max(_EDGE_DEPTH, 5 * spread(light - ground))
    lines |= cv2.morphologyEx(ground, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 2 * _EDGE_DEPTH
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((valid & ~grown(lines, 1)).view(np.uint8), connectivity=4)
    border = grown(~np.pad(valid, 1), 3)[1:-1, 1:-1]
    rows, columns = labels.shape
    middle = np.bincount(labels[rows // 4 : -rows // 4, columns // 4 : -columns // 4].ravel(), minlength=len(boxes))
    slide = np.zeros_like(valid)
    for label in np.flatnonzero(np.bincount(labels[border])):
        # What fills the middle of the picture is what the user meant to scan.
        if (
            label
            and boxes[label, cv2.CC_STAT_AREA] > _LEAST_SHARE * labels.size > 0
            and 8 * middle[label] < labels.size
        ):
            region = labels == label
            if _is_slide(region, ground, valid):
                slide |= region
    if not slide.any():
        return valid
    # Dirt on the slide is no film, and neither is a fibre that touches the edge.
    film = cv2.morphologyEx((valid & ~slide).view(np.uint8), cv2.MORPH_OPEN, np.ones((2 * _BESIDE_PX + 1,) * 2, "u1"))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(film)
    large = (boxes[:, cv2.CC_STAT_AREA] > _LEAST_SHARE * labels.size)[labels] & film.view(np.bool_)
    return large & ~grown(valid & ~large, _RIM_PX)


def _is_slide(region: Mask, ground: np.ndarray, valid: Mask) -> bool:
    """Whether most of a region's outline has a step in grey of one sign."""
    side = (2 * _BESIDE_PX + 1,) * 2
    near = cv2.dilate(region.view(np.uint8), np.ones(side, np.uint8))
    closed = cv2.erode(near, np.ones(side, np.uint8))
    beyond = near.view(np.bool_) & valid & ~grown(closed.view(np.bool_), _RIM_PX + 1)
    if not beyond.any():
        return False
    wide = (4 * _BESIDE_PX + 1,) * 2
    steps = cv2.blur(ground * region, wide)[beyond] / cv2.blur(region.astype(np.float32), wide)[beyond] - ground[beyond]
    low, high = np.quantile(steps, (0.4, 0.6))
    return bool(low > _LEAST_STEP or np.log(_BLACK) < high < -_LEAST_STEP)
