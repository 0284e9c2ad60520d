"""Placing replicas on each other by marks that a person paired, where registration has failed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from replica import flags
from replica.cracks.traces import Points
from replica.results.edits.decisions import Landmarks
from replica.results.edits.frames import between, carried_axis_deg, moved, to_frame
from replica.results.records import MeasuredImage, Placement

Matrix = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class LandmarkFit:
    """A turn, a zoom and a shift, perhaps after a mirror, from one image's pixels to another's."""

    matrix: Matrix  # 3 × 3
    residual_px: float  # root mean square, in the first image's pixels
    zoom: float


def fits(landmarks: Landmarks, here: MeasuredImage, there: MeasuredImage) -> list[LandmarkFit]:
    """The least-squares fits of a replica that lies face up and face down, the better first."""
    stretch_here, stretch_there = (np.diag([1, image.micrograph.pixel_aspect, 1]) for image in (here, there))
    target = _complex(moved(landmarks.there_px, stretch_there))
    found = []
    for flip in (np.eye(3), np.diag([1.0, -1, 1])):
        source = _complex(moved(landmarks.here_px, flip @ stretch_here))
        # As complex numbers, a turn and a zoom are one factor.
        (factor, shift), *_ = np.linalg.lstsq(np.column_stack([source, np.ones(len(source))]), target, rcond=None)
        plain = np.array([[factor.real, -factor.imag, shift.real], [factor.imag, factor.real, shift.imag], [0, 0, 1]])
        zoom = max(float(abs(factor)), 1e-9)
        residual_px = float(np.sqrt(np.mean(np.abs(factor * source + shift - target) ** 2))) / zoom
        found.append(LandmarkFit(np.linalg.inv(stretch_there) @ plain @ flip @ stretch_here, residual_px, zoom))
    return sorted(found, key=lambda fit: fit.residual_px)


def _complex(points: Points) -> NDArray[np.complex128]:
    return points[:, 0] + 1j * points[:, 1]


def tied_to(images: Mapping[int, MeasuredImage], index: int) -> list[int]:
    """The images that one is registered to, and itself."""
    return [other for other, image in images.items() if between(images[index], image) is not None]


def aligned(
    images: Mapping[int, MeasuredImage], here: int, there: int, landmarks: Landmarks, axis_given: Collection[str]
) -> dict[int, MeasuredImage]:
    """A series with one image, and all that are registered to it, put in the frame of another.

    The load axis is carried across from the side that has a file of `axis_given`, or else from that of `there`.
    """
    moving, fixed = tied_to(images, here), tied_to(images, there)
    if there in moving:
        return dict(images)
    fit = fits(landmarks, images[here], images[there])[0]
    scale_error = fit.zoom * images[there].micrograph.um_per_px / images[here].micrograph.um_per_px - 1
    frame = placement.frame if (placement := images[there].placement) else images[there].micrograph.file
    onto = to_frame(images[there]) @ fit.matrix @ np.linalg.inv(to_frame(images[here]))
    placed = dict(images)
    for index in (*moving, there):
        image, matrix = images[index], (np.eye(3) if index == there else onto) @ to_frame(images[index])
        (a, b, c), (d, e, f) = matrix[:2].tolist()
        own = Placement(frame, ((a, b, c), (d, e, f)), len(landmarks.here_px), fit.residual_px, 0.0, a * e < b * d)
        doubts = image.flags
        if image.placement is None or index == here:
            doubts = (*flags.without(doubts, flags.NOT_REGISTERED), flags.ALIGNED_BY_LANDMARKS)
        if index == here:
            own = replace(own, scale_error=scale_error)
            if abs(scale_error) > 2 * flags.SCALE_TOLERANCE:  # clicks are rougher than registration
                doubts += (flags.detailed(flags.SCALE_DISAGREES, f"the landmarks suggest {scale_error:+.1%}"),)
        elif image.placement:
            own = replace(image.placement, frame=frame, to_frame=own.to_frame, mirrored=own.mirrored)
        placed[index] = replace(image, placement=own, flags=tuple(dict.fromkeys(doubts)))
    given_here, given_there = (any(images[i].micrograph.file in axis_given for i in side) for side in (moving, fixed))
    source, receivers = (here, fixed) if given_here else (there, moving)
    for index in receivers:
        degrees = carried_axis_deg(placed[source].load_axis_deg, placed[source], placed[index])
        assert degrees is not None
        doubts = flags.without(placed[index].flags, flags.LOAD_AXIS_ASSUMED)
        doubts += (flags.LOAD_AXIS_ASSUMED,) * (not (given_here or given_there))
        placed[index] = replace(placed[index], load_axis_deg=degrees, flags=doubts)
    return placed
