"""Where to look for a crack on a replica that does not show it yet. It is for a person who has no motorised stage."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.traces import Points
from replica.results.edits.frames import between, moved
from replica.results.edits.reviewed_cracks import ReviewedImage


def origin_px(series: Sequence[ReviewedImage], name: str | None, image: ReviewedImage) -> Points | None:
    """The middle of a crack's first sighting, in the pixels of an image that lacks it and is registered to it."""
    if any(crack.name == name for crack in image.cracks):
        return None
    for other in series:
        crack = next((crack for crack in other.cracks if crack.name == name), None)
        if crack is not None and (matrix := between(other.measured, image.measured)) is not None:
            return moved(crack.trace.path_px[[0, -1]].mean(axis=0), matrix)
    return None


def directions(point_px: Points, image: ReviewedImage) -> str:
    """The way to a point from the middle of an image as it was taken, which is where the eyepiece pointed."""
    size = np.array([image.measured.width_px, image.measured.height_px])
    x_um, y_um = (point_px - size / 2) * (1, image.measured.micrograph.pixel_aspect) * image.um_per_px
    way = (
        f"{abs(x_um):,.0f} µm {'right' if x_um > 0 else 'left'} and {abs(y_um):,.0f} µm {'down' if y_um > 0 else 'up'}"
    )
    outside = "" if (np.abs(point_px - size / 2) < size / 2).all() else ", outside the picture"
    return f"{way} from the middle{outside}"
