"""Carrying points and directions from one registered image to another."""

import numpy as np
from numpy.typing import NDArray

from replica.cracks.traces import Points
from replica.results.records import MeasuredImage


def between(source: MeasuredImage, target: MeasuredImage) -> NDArray[np.float64] | None:
    """The 3 × 3 matrix from one image's pixels to another's, or None if they are not registered to each other."""
    if source is target:
        return np.eye(3)
    if source.placement is None or target.placement is None:
        return None
    if (
        len({(i.micrograph.specimen, i.micrograph.field, i.placement and i.placement.frame) for i in (source, target)})
        > 1
    ):
        return None
    there, back = (np.array([*placement.to_frame, (0, 0, 1)]) for placement in (source.placement, target.placement))
    return np.linalg.inv(back) @ there


def moved(points: Points, matrix: NDArray[np.float64]) -> Points:
    """Points under an affine matrix."""
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def axis_deg(direction_px: Points, image: MeasuredImage) -> float:
    """The angle on the surface, from 0 to 180°, of a direction given in an image's pixels."""
    return float(np.degrees(np.arctan2(-direction_px[1] * image.micrograph.pixel_aspect, direction_px[0])) % 180)


def carried_axis_deg(degrees: float, source: MeasuredImage, target: MeasuredImage) -> float | None:
    """One image's load axis as it lies in another, or None if they are not registered to each other."""
    matrix = between(source, target)
    if matrix is None:
        return None
    angle = np.radians(degrees)
    return axis_deg(matrix[:2, :2] @ (np.cos(angle), -np.sin(angle) / source.micrograph.pixel_aspect), target)
