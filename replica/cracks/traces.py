"""A crack's centre line in one image, and its lengths. Loads no image library."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""Shape (n, 2): `[x, y]` in pixels, `[0, 0]` the centre of the top left one."""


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


def arc_px(points: Points) -> NDArray[np.float64]:
    """The distance along a line at each of its points."""
    steps = np.diff(points, axis=0)
    return np.concatenate([[0.0], np.cumsum(np.hypot(steps[:, 0], steps[:, 1]))])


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


def lengths(path_px: Points, um_per_px: float, load_axis_deg: float = 90.0, pixel_aspect: float = 1.0) -> Lengths:
    """Measure a main path. `um_per_px` is along x; `pixel_aspect` is a pixel's height over its width."""
    path_um = path_px * (um_per_px, um_per_px * pixel_aspect)
    chord = path_um[-1] - path_um[0]
    return Lengths(
        projected_um=float(abs(chord @ across_load(load_axis_deg))),
        path_um=float(arc_px(path_um)[-1]),
        tip_to_tip_um=float(np.hypot(*chord)),
    )
