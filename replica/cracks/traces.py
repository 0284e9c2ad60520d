"""A crack's centre line in one image, and its lengths. Loads no image library."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""Shape (n, 2): `[x, y]` in pixels, `[0, 0]` the centre of the top left one."""

MEASURES = {"projected": "projected_um", "path": "path_um", "tip-to-tip": "tip_to_tip_um"}
"""The fields of `Lengths`, by the names that options give them."""

# A shear crack lies at 45° to the load, which leaves 15° for its meandering.
_ALONG_THE_AXIS = math.sin(math.radians(30))
_FAR_LONGER = 2  # at 30° to the axis, a crack must be this much longer to project as long


@dataclass(frozen=True, eq=False)
class Trace:
    """The main path from tip to tip, and the branches that leave it."""

    path_px: Points
    branches_px: tuple[Points, ...] = ()
    uncertainty_px: float = 2.0  # of the length, 95%
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Lengths:
    """Three measures of a main path."""

    projected_um: float  # tip to tip, across the load axis
    path_um: float
    tip_to_tip_um: float


def leads_along_the_axis(dominant: Lengths, longest: Lengths) -> bool:
    """Whether a specimen's leading crack runs along the load axis. `longest` is its longest from tip to tip."""
    leading = [dominant]
    # The dominant crack was chosen by its length across the axis, so a far longer one may have lost to it.
    if longest.tip_to_tip_um > _FAR_LONGER * dominant.tip_to_tip_um:
        leading.append(longest)
    return any(lengths.projected_um < _ALONG_THE_AXIS * lengths.tip_to_tip_um for lengths in leading)


def arc_px(points: Points) -> NDArray[np.float64]:
    """The distance along a line at each of its points."""
    steps, arc = points[1:] - points[:-1], np.zeros(len(points) or 1)
    np.add.accumulate(np.hypot(steps[:, 0], steps[:, 1]), out=arc[1:])
    return arc


def chord_px(points: Points) -> float:
    """The distance between a line's ends."""
    return math.hypot(*(points[-1] - points[0]).tolist())


def point_at(points: Points, distances_px: NDArray[np.float64]) -> Points:
    """The points at given distances along a line, held to its ends."""
    arc = arc_px(points)
    return np.column_stack([np.interp(distances_px, arc, points[:, 0]), np.interp(distances_px, arc, points[:, 1])])


def resample(points: Points, step_px: float = 1.0) -> Points:
    """Evenly spaced points from end to end, at most `step_px` apart."""
    length = arc_px(points)[-1]
    return point_at(points, np.linspace(0, length, max(2, int(np.ceil(length / step_px)) + 1)))


def across_load(load_axis_deg: float) -> NDArray[np.float64]:
    """The unit vector across the load axis.

    The axis is given as ImageJ gives angles: degrees anticlockwise from horizontal as the image is seen, so that 90 is
    vertical. Rows count downwards, hence the signs.
    """
    angle = np.radians(load_axis_deg)
    return np.array([np.sin(angle), np.cos(angle)])


def projected_um(path_px: Points, um_per_px: float, load_axis_deg: float = 90.0, pixel_aspect: float = 1.0) -> float:
    """From tip to tip across the load axis. `um_per_px` is along x; `pixel_aspect` is its height over its width."""
    (x, y), angle = (path_px[-1] - path_px[0]).tolist(), math.radians(load_axis_deg)
    return abs(x * math.sin(angle) + y * pixel_aspect * math.cos(angle)) * um_per_px


def lengths(path_px: Points, um_per_px: float, load_axis_deg: float = 90.0, pixel_aspect: float = 1.0) -> Lengths:
    """Measure a main path, given as for `projected_um`."""
    x, y = path_px[:, 0] * um_per_px, path_px[:, 1] * (um_per_px * pixel_aspect)
    return Lengths(
        projected_um=projected_um(path_px, um_per_px, load_axis_deg, pixel_aspect),
        path_um=float(np.hypot(x[1:] - x[:-1], y[1:] - y[:-1]).sum()),
        tip_to_tip_um=math.hypot(x[-1] - x[0], y[-1] - y[0]),
    )
