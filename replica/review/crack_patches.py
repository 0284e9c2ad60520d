"""The part of a replica around one crack, as a working image of its own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from replica.cracks.crack_options import CrackOptions
from replica.cracks.rasters import Grey
from replica.cracks.traces import Points
from replica.microscope.micrographs import Picture
from replica.results.edits.frames import between, moved
from replica.results.records import MeasuredImage
from replica.tracking.field_records import Frame
from replica.tracking.registration.replica_pairs import judge, refine
from replica.tracking.views import View, logarithmic
from replica.tracking.warps import Floats, Warp, lattice
from replica.tracking.working_frames import framed

Box = NDArray[np.intp]  # [[left, top], [right, bottom]] in stored pixels

_LEAST_SIDE_PX = 48
_EDGE_PX = 24  # a trace that comes this near a cut may go on beyond it


@dataclass(frozen=True, eq=False)
class SearchPatch:
    """Points are in its working pixels, unless they are said to be stored ones."""

    image: MeasuredImage
    box: Box
    frame: Frame
    view: View
    grey: Grey  # at full resolution, with square pixels

    @property
    def to_stored(self) -> Floats:
        return np.array([[1.0, 0, self.box[0, 0]], [0, 1, self.box[0, 1]], [0, 0, 1]]) @ self.frame.to_stored

    def working(self, stored_px: Points) -> Points:
        return self.frame.working(stored_px - self.box[0])

    def carried(self, points: Points, image: MeasuredImage) -> Points:
        """Points in the stored pixels of an image that is registered to this one."""
        matrix = between(self.image, image)
        assert matrix is not None
        return moved(points, matrix @ self.to_stored)

    def cuts_off(self, path: Points) -> bool:
        """Whether a path comes to a side beyond which the image goes on."""
        reached = [path.min(axis=0) < _EDGE_PX, path.max(axis=0) > np.subtract(self.view.shape[::-1], _EDGE_PX)]
        return bool((reached & (self.box != [(0, 0), (self.image.width_px, self.image.height_px)])).any())


def around(points_px: Points, room_px: float, picture: Picture) -> Box:
    """The box that holds some stored points with room to spare, so far as the picture goes."""
    corners = [points_px.min(axis=0) - room_px, points_px.max(axis=0) + room_px]
    return np.clip(corners, 0, picture.grey.shape[::-1]).astype(np.intp)


def cut_out(picture: Picture, box: Box) -> Picture:
    part = np.s_[box[0, 1] : box[1, 1], box[0, 0] : box[1, 0]]
    grey = picture.searched().grey
    return Picture(grey[part].copy(), None if picture.valid is None else picture.valid[part], picture.flags)


def patch_of(
    image: MeasuredImage, picture: Picture, points_px: Points, room_px: float, options: CrackOptions
) -> SearchPatch | None:
    """The patch around some stored points, with `room_px` working pixels to spare; None if they are out of view.

    The options must name the polarity and the working scale.
    """
    assert options.working_scale and options.polarity != "auto"
    box = around(points_px, room_px * options.working_scale, picture)
    if (box[1] - box[0]).min() < _LEAST_SIDE_PX * options.working_scale:
        return None
    frame, prepared, grey = framed(cut_out(picture, box), image.micrograph, options)
    return SearchPatch(image, box, frame, View(logarithmic(prepared.flat), prepared.usable), grey)


def warp_between(one: SearchPatch, other: SearchPatch) -> tuple[Warp, bool]:
    """The stored placement, refined if the two patches match; and whether they do."""
    points = lattice(one.view.shape)
    rough = Warp.fit(one.view.shape, points, other.working(one.carried(points, other.image)))
    fine = refine(one.view, other.view, rough)
    return (fine, True) if judge(one.view, other.view, fine) else (rough, False)
