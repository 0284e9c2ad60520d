"""A study's pictures, cut into tiles for the page. Only the files that were measured are ever opened."""

import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from cachetools import LRUCache, cachedmethod
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.microscope.shots import Picture
from replica.results.labels import measured_picture
from replica.results.records import MeasuredImage

TILE_PX = 512
_THUMBNAIL_PX = 240
_KEPT_PX = 80_000_000


class _Pyramid:
    """One picture, and its 8-bit copies at full, half, quarter ... size."""

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self.reducing = threading.Lock()

    @cached_property
    def levels(self) -> list[NDArray[Any]]:
        grey, valid = self.picture.grey, self.picture.valid
        step = 1 + int((grey.size / 1e6) ** 0.5)
        sample = grey[::step, ::step] if valid is None else grey[::step, ::step][valid[::step, ::step]]
        low, high = np.nanpercentile(sample, (0.002, 99.998))
        # A little room at both ends keeps a thin crack, which may be the darkest thing by far, from being clipped flat.
        gain = 225 / (high - low) if high > low else 1.0
        levels = [cv2.addWeighted(grey, gain, grey, 0, 15 - gain * low, dtype=cv2.CV_8U)]
        while max(levels[-1].shape) > TILE_PX:
            rows, columns = levels[-1].shape
            even = cv2.copyMakeBorder(levels[-1], 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
            levels.append(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
        return levels


def _room_px(pyramid: _Pyramid) -> int:
    """However large they are, two pictures are kept: a blink shows them in turn."""
    return min(pyramid.picture.grey.size, _KEPT_PX // 2)


class Pictures:
    """Decodes each picture once, and keeps the latest few."""

    def __init__(self) -> None:
        self._kept: LRUCache[str, _Pyramid] = LRUCache(_KEPT_PX, _room_px)
        self._thumbnails: dict[str, bytes] = {}
        self._decoded = threading.Condition()

    @cachedmethod(lambda self: self._kept, lambda _, __, image: image.sha256, condition=lambda self: self._decoded)
    def _pyramid(self, folder: Path, image: MeasuredImage) -> _Pyramid:
        return _Pyramid(measured_picture(folder, image))

    def picture(self, folder: Path, image: MeasuredImage) -> Picture:
        """An image's pixels as they were measured."""
        return self._pyramid(folder, image).picture

    def tile(self, folder: Path, image: MeasuredImage, level: int, column: int, row: int) -> bytes:
        """A lossless square of the image, reduced by 2 to the power of `level`."""
        pyramid = self._pyramid(folder, image)
        with pyramid.reducing:
            levels = pyramid.levels
        top, left = row * TILE_PX, column * TILE_PX
        if level >= len(levels) or top >= levels[level].shape[0] or left >= levels[level].shape[1]:
            raise ReplicaError(f"{image.shot.file}: has no such tile.")
        square = levels[level][top : top + TILE_PX, left : left + TILE_PX]
        return cv2.imencode(".png", square, [cv2.IMWRITE_PNG_COMPRESSION, 0])[1].tobytes()

    def thumbnail(self, folder: Path, image: MeasuredImage) -> bytes:
        """A small JPEG of the whole image."""
        if image.sha256 not in self._thumbnails:
            with self._decoded:
                kept = self._kept.get(image.sha256)
            # A strip of thumbnails must not push out the picture that is on show.
            top = (kept or _Pyramid(measured_picture(folder, image))).levels[-1]
            size = [max(1, round(side * _THUMBNAIL_PX / max(top.shape))) for side in top.shape[::-1]]
            small = cv2.resize(top, size, interpolation=cv2.INTER_AREA)
            self._thumbnails[image.sha256] = cv2.imencode(".jpg", small)[1].tobytes()
        return self._thumbnails[image.sha256]
