"""Carrying points and directions from one registered image to another."""

import numpy as np
from numpy.typing import NDArray

from replica.cracks.traces import Points
from replica.results.records import MeasuredImage


def between(source: MeasuredImage, target: MeasuredImage) -> NDArray[np.float64] | None:
    """The 3 × 3 matrix from one image's pixels to another's, or None if they are not registered to each other."""
    if source is target:
        return np.eye(3)
    if not (source.placement and target.placement and source.placement.frame == target.placement.frame):
        return None
    if len({(one.micrograph.specimen, one.micrograph.field) for one in (source, target)}) > 1:
        return None
    return np.linalg.inv(to_frame(target)) @ to_frame(source)


def to_frame(image: MeasuredImage) -> NDArray[np.float64]:
    """The 3 × 3 matrix from an image's pixels to its frame's. An image that is not registered is its own frame."""
    return np.array([*image.placement.to_frame, (0, 0, 1)], dtype=float) if image.placement else np.eye(3)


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
