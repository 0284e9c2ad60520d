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
from replica.microscope.micrographs import Picture
from replica.results.records import MeasuredImage
from replica.results.storage.labels import measured_picture

TILE_PX = 512
_THUMBNAIL_PX = 240
_KEPT_PX = 80_000_000


def stretched(grey: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> NDArray[Any]:
    """An 8-bit copy to show, which spans the grey values of the valid pixels."""
    step = 1 + int((grey.size / 1e6) ** 0.5)
    sample = grey[::step, ::step] if valid is None else grey[::step, ::step][valid[::step, ::step]]
    low, high = np.nanpercentile(sample, (0.002, 99.998))
    # A little room at both ends keeps a thin crack, which may be the darkest thing by far, from being clipped flat.
    gain = 225 / (high - low) if high > low else 1.0
    return cv2.addWeighted(grey, gain, grey, 0, 15 - gain * low, dtype=cv2.CV_8U)


def jpeg(shown: NDArray[Any], most_px: int) -> bytes:
    """Of an 8-bit picture, reduced if its longer side is over `most_px`."""
    if max(shown.shape) > most_px:
        size = [max(1, round(side * most_px / max(shown.shape))) for side in shown.shape[::-1]]
        shown = cv2.resize(shown, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", shown, [cv2.IMWRITE_JPEG_QUALITY, 93])[1].tobytes()


class _Pyramid:
    """One picture, and its 8-bit copies at full, half, quarter ... size."""

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self.reducing = threading.Lock()

    @cached_property
    def levels(self) -> list[NDArray[Any]]:
        levels = [stretched(self.picture.grey, self.picture.valid)]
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
            raise ReplicaError(f"{image.micrograph.file}: has no such tile.")
        square = levels[level][top : top + TILE_PX, left : left + TILE_PX]
        return cv2.imencode(".png", square, [cv2.IMWRITE_PNG_COMPRESSION, 0])[1].tobytes()

    def thumbnail(self, folder: Path, image: MeasuredImage) -> bytes:
        """A small JPEG of the whole image."""
        if image.sha256 not in self._thumbnails:
            with self._decoded:
                kept = self._kept.get(image.sha256)
            # A strip of thumbnails must not push out the picture that is on show.
            top = (kept or _Pyramid(measured_picture(folder, image))).levels[-1]
            self._thumbnails[image.sha256] = jpeg(top, _THUMBNAIL_PX)
        return self._thumbnails[image.sha256]
