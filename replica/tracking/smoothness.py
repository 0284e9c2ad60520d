"""Telling a fibre or a fold from a crack by its shape alone. Loads no image library."""

import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.traces import Points, chord_px, resample

# In working pixels. Simulated fibres stray from a steady curve by up to 0.05, and cracks by 0.12 or more.
_LEAST_ZIGZAG_PX = 0.07
_LEAST_PX = 60  # a shorter crack may be one or two straight facets
_STRAIGHT = 0.995  # a line's chord over its length


def is_smooth_curve(path_px: Points) -> bool:
    """Whether a long line bends steadily, with no zigzag. A straight one does not: some cracks are so."""
    return is_smooth(path_px) and chord_px(path_px) < _STRAIGHT * Lines.of([path_px]).lengths[0]


def is_smooth(path_px: Points) -> bool:
    """Whether a long line has no zigzag."""
    line = Lines.of([resample(path_px)])
    if line.lengths[0] < _LEAST_PX:
        return False
    # What two smoothings in turn take away is zigzag, and nothing of a steady curve.
    bends = Lines(line.points - line.smoothed(40).points, line.bounds)
    return bool(np.quantile(np.hypot(*(bends.points - bends.smoothed(40).points).T), 0.8) < _LEAST_ZIGZAG_PX)
