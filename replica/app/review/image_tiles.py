"""A study's pictures, cut into tiles for the page. Only the files that were measured are ever opened."""

import threading
from pathlib import Path
from typing import Any

import cv2
from cachetools import LRUCache, cachedmethod
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.microscope.micrograph_pixels import pyramid_name
from replica.microscope.pyramids import InMemory, Pyramid
from replica.results.records import MeasuredImage
from replica.results.storage.labels import measured_pyramid

TILE_PX = 512
_THUMBNAIL_PX = 240
_KEPT_PX = 80_000_000


def stretched(pyramid: Pyramid, grey: NDArray[Any]) -> NDArray[Any]:
    """Part of a picture in 8 bits, which span the grey values of the whole."""
    low, _, high = pyramid.greys
    # A little room at both ends keeps a thin crack, which may be the darkest thing by far, from being clipped flat.
    gain = 225 / (high - low) if high > low else 1.0
    return cv2.addWeighted(grey, gain, grey, 0, 15 - gain * low, dtype=cv2.CV_8U)


def jpeg(pyramid: Pyramid, most_px: int) -> bytes:
    """A whole picture to show, reduced if its longer side is over `most_px`."""
    shown = stretched(pyramid, pyramid.reduced(most_px))
    return cv2.imencode(".jpg", shown, [cv2.IMWRITE_JPEG_QUALITY, 93])[1].tobytes()


def _room_px(pyramid: Pyramid) -> int:
    """However large they are, two pictures are kept: a blink shows them in turn."""
    return min(pyramid.shape[0] * pyramid.shape[1], _KEPT_PX // 2) if isinstance(pyramid, InMemory) else TILE_PX**2


def _name(_: object, __: Path, image: MeasuredImage) -> str:
    return pyramid_name(image.micrograph, image.sha256)


class Pictures:
    """Opens each picture of a results folder once, and keeps the latest few."""

    def __init__(self, out: Path) -> None:
        self._cache = out / "cache"
        self._kept: LRUCache[str, Pyramid] = LRUCache(_KEPT_PX, _room_px)
        self._thumbnails: dict[str, bytes] = {}
        self._opened = threading.Condition()

    @cachedmethod(lambda self: self._kept, _name, condition=lambda self: self._opened)
    def pyramid(self, folder: Path, image: MeasuredImage) -> Pyramid:
        """An image's pixels as they were measured."""
        return measured_pyramid(folder, image, self._cache)

    def tile(self, folder: Path, image: MeasuredImage, level: int, column: int, row: int) -> bytes:
        """A lossless square of the image, reduced by 2 to the power of `level`."""
        pyramid, top, left = self.pyramid(folder, image), row * TILE_PX, column * TILE_PX
        rows, columns = pyramid.shapes[level] if level < pyramid.levels else (0, 0)
        if top >= rows or left >= columns:
            raise ReplicaError(f"{image.micrograph.file}: has no such tile.")
        square = pyramid.read((left, top, min(left + TILE_PX, columns), min(top + TILE_PX, rows)), level)
        return cv2.imencode(".png", stretched(pyramid, square.grey), [cv2.IMWRITE_PNG_COMPRESSION, 0])[1].tobytes()

    @cachedmethod(lambda self: self._thumbnails, _name)
    def thumbnail(self, folder: Path, image: MeasuredImage) -> bytes:
        """A small JPEG of the whole image."""
        with self._opened:
            kept = self._kept.get(_name(self, folder, image))
        # A strip of thumbnails must not push out the picture that is on show.
        return jpeg(kept or measured_pyramid(folder, image, self._cache), _THUMBNAIL_PX)
