"""The images that make one picture, of which only a few are in memory at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from cachetools import LRUCache

from replica.microscope.formats.header import Plane
from replica.microscope.limits import MOST_UNPLACED
from replica.microscope.micrographs import Picture
from replica.microscope.mosaics.overlap import Floats, Sketch, reduction_for, sketch

_KEPT_BYTES = 300_000_000  # at most
_THUMBNAIL_PX = 128


@dataclass(frozen=True)
class TileSummary:
    """What is kept of every image. The two maps span it, however coarse they are."""

    shape: tuple[int, ...]
    dtype: np.dtype
    brightness: Floats
    detail: Floats  # the energy of what is lost first when the focus is off


class Tiles:
    """Tiles or focus levels, by their numbers."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        self._planes = planes
        self._corrected: Callable[[Picture], Picture] = lambda picture: picture
        least = int(_KEPT_BYTES / (4 * len(planes) ** 0.5 + 16))  # so no more than four rows of a square scan stay
        self._kept: LRUCache = LRUCache(_KEPT_BYTES, lambda own: min(max(own.grey.nbytes, least), _KEPT_BYTES // 2))
        self._sketches: LRUCache = LRUCache(MOST_UNPLACED)
        self.dusty: Floats | None = None  # a coarse map of the frame, which is 1 where a neighbour shows more
        self.summaries = [_summary(self.picture(number)) for number in range(len(planes))]
        self.shapes = [summary.shape for summary in self.summaries]
        self.side_px = max(map(max, self.shapes))

    def __len__(self) -> int:
        return len(self.shapes)

    def picture(self, number: int) -> Picture:
        if number not in self._kept:
            self._kept[number] = self._corrected(self._planes[number]())
        return self._kept[number]

    def correct(self, corrected: Callable[[Picture], Picture]) -> None:
        """From now on, give every picture as this function makes it."""
        self._corrected = corrected
        for number in list(self._kept):
            self._kept[number] = corrected(self._kept[number])

    def sketch(self, number: int) -> Sketch:
        if number not in self._sketches:
            self._sketches[number] = sketch(self.picture(number).grey, reduction_for(self.side_px))
        return self._sketches[number]


def _summary(picture: Picture) -> TileSummary:
    grey = picture.grey
    half = sketch(grey, 2).small
    detail = half - cv2.GaussianBlur(half, (5, 5), 0)
    reduction = -(-max(half.shape) // _THUMBNAIL_PX)
    return TileSummary(grey.shape, grey.dtype, sketch(half, reduction).small, sketch(detail * detail, reduction).small)
