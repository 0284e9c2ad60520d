"""A picture of any size, read a box at a time: from memory if it is small, and else from a tiled TIFF in the cache."""

import hashlib
import json
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import IO, Any

import cv2
import imagecodecs
import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffWriter

from replica.files import replacing
from replica.microscope.limits import check_size
from replica.microscope.micrographs import Bands, Picture

Box = tuple[int, int, int, int]
"""Left, top, right and bottom. The right and the bottom are not part of it."""

_BLOCK_PX = 256  # the side of a stored block, and of the coarsest level
_SAMPLE_PIXELS = 1e6  # so many, evenly spread, give a picture's range of greys
_PERCENTILES = (0.002, 50, 99.998)


def level_shapes(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The rows and columns of each level, from the full resolution to one that fits a block."""
    shapes = [(shape[0], shape[1])]
    while max(shapes[-1]) > _BLOCK_PX:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


class Pyramid(ABC):
    """A picture and its halvings. Pixel (x, y) of level n is the mean of the 2ⁿ × 2ⁿ pixels from (2ⁿx, 2ⁿy) on."""

    flags: tuple[str, ...]
    pixels_sha256: str
    greys: tuple[float, ...]  # the darkest, the median and the brightest. The median fills what is no picture

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shapes = level_shapes(shape)
        self.shape, self.levels = self.shapes[0], len(self.shapes)

    @abstractmethod
    def _inside(self, box: Box, level: int) -> Picture:
        """A box that lies within the level. It may be empty."""

    def read(self, box: Box, level: int = 0) -> Picture:
        """A box, in the pixels of that level. It may reach past the edges: `valid` says which pixels are picture."""
        left, top, right, bottom = map(int, box)
        check_size(right - left, bottom - top)
        rows, columns = self.shapes[level]
        x0, x1 = (min(max(x, 0), columns) for x in (left, right))
        y0, y1 = (min(max(y, 0), rows) for y in (top, bottom))
        part = self._inside((x0, y0, x1, y1), level)
        if (x0, y0, x1, y1) == (left, top, right, bottom):
            return part

        def padded(values: NDArray[Any], fill: float) -> NDArray[Any]:
            whole = np.full((bottom - top, right - left), fill, values.dtype)
            if values.size:
                whole[y0 - top : y1 - top, x0 - left : x1 - left] = values
            return whole

        valid = padded(np.ones(part.grey.shape, bool) if part.valid is None else part.valid, False)
        retouched = None if part.retouched is None else padded(part.retouched, self.greys[1])
        return Picture(padded(part.grey, self.greys[1]), valid, self.flags, retouched)

    def whole(self, level: int = 0) -> Picture:
        """All of one level."""
        return self.read((0, 0, *self.shapes[level][::-1]), level)

    def reduced(self, most_px: int) -> NDArray[Any]:
        """The whole picture's greys, reduced if its longer side is over `most_px`."""
        size = [max(1, round(side * min(most_px / max(self.shape), 1))) for side in self.shape[::-1]]
        grey = self.whole(self.level_within(4 * size[0] * size[1] - 1)).grey
        return cv2.resize(grey, size, interpolation=cv2.INTER_AREA)

    def level_within(self, pixels: float) -> int:
        """The finest level that has at most so many pixels."""
        fitting = (level for level, (rows, columns) in enumerate(self.shapes) if rows * columns <= pixels)
        return next(fitting, self.levels - 1)


class InMemory(Pyramid):
    """A picture that was decoded whole. What is read from it is a view, and must not be written to."""

    def __init__(self, picture: Picture) -> None:
        super().__init__(picture.grey.shape)
        self.flags, self._pictures = picture.flags, {0: picture}

    @cached_property
    def pixels_sha256(self) -> str:  # type: ignore[override]
        return self._pictures[0].sha256()

    @cached_property
    def greys(self) -> tuple[float, ...]:  # type: ignore[override]
        return _greys([_sample(self._pictures[0], self.shape)])

    def _level(self, level: int) -> Picture:
        if level not in self._pictures:
            finer = self._level(level - 1)
            valid = None if finer.valid is None else _halved(finer.valid * np.uint8(255)) == 255
            retouched = None if finer.retouched is None else _halved(finer.retouched)
            self._pictures[level] = Picture(_halved(finer.grey), valid, self.flags, retouched)
        return self._pictures[level]

    def _inside(self, box: Box, level: int) -> Picture:
        picture, window = self._level(level), np.s_[box[1] : box[3], box[0] : box[2]]
        valid, retouched = (None if plane is None else plane[window] for plane in (picture.valid, picture.retouched))
        return Picture(picture.grey[window], valid, self.flags, retouched)


class OnDisk(Pyramid):
    """A file that `write` made. Only the blocks that a box touches are decoded, and the file is not kept open."""

    def __init__(self, path: Path) -> None:
        with TiffFile(path) as tiff:
            pages: list[Any] = list(tiff.pages)
            super().__init__(pages[0].shape)
            self.path, self._dtype = path, pages[0].dtype
            self._blocks = [np.c_[page.dataoffsets, page.databytecounts].reshape(*page.chunked, 2) for page in pages]
            facts = json.loads(pages[-1].description)
        self.flags, self.pixels_sha256 = tuple(facts["flags"]), facts["pixels_sha256"]
        self.greys = tuple(facts["greys"])

    def _stored(self, box: Box, level: int) -> NDArray[Any]:
        left, top, right, bottom = box
        values = np.empty((bottom - top, right - left), self._dtype)
        rows, columns = (range(low - low % _BLOCK_PX, high, _BLOCK_PX) for low, high in ((top, bottom), (left, right)))
        with self.path.open("rb") as file:
            for y, x in product(rows, columns):
                start, size = self._blocks[level][y // _BLOCK_PX, x // _BLOCK_PX].tolist()
                file.seek(start)
                block = np.frombuffer(imagecodecs.zstd_decode(file.read(size)), self._dtype).reshape(_BLOCK_PX, -1)
                part = block[max(top - y, 0) : bottom - y, max(left - x, 0) : right - x]
                values[max(y - top, 0) :, max(x - left, 0) :][: part.shape[0], : part.shape[1]] = part
        return values

    def _inside(self, box: Box, level: int) -> Picture:
        grey = self._stored(box, level)
        if grey.all():
            return Picture(grey, None, self.flags)
        valid = grey != 0
        np.copyto(grey, self.greys[1], casting="unsafe", where=~valid)
        return Picture(grey, valid, self.flags)


def write(path: Path, bands: Bands) -> None:
    """Store a picture as a tiled TIFF with a page for each level. A stored 0 means that there is no picture there."""
    digest = hashlib.sha256(f"{bands.shape} {bands.dtype.name}".encode())  # as `Picture.sha256` begins
    least = 1 if bands.dtype.kind == "u" else np.finfo(bands.dtype).tiny
    samples: list[NDArray[Any]] = []

    def finest() -> Iterator[NDArray[Any]]:
        for band in bands.pictures:
            digest.update(np.ascontiguousarray(band.grey).data)
            samples.append(_sample(band, bands.shape))
            for rows in (slice(top, top + _BLOCK_PX) for top in range(0, len(band.grey), _BLOCK_PX)):
                values = np.where(band.grey[rows] == 0, least, band.grey[rows])
                yield values if band.valid is None else values * band.valid[rows]

    shapes, rows = level_shapes(bands.shape), finest()
    with replacing(path) as scratch, TiffWriter(scratch, bigtiff=True) as tiff, ExitStack() as stack:
        for level, shape in enumerate(shapes):
            coarser = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
            blocks, facts = _blocks(rows, shape, bands.dtype, coarser), None
            if shape == shapes[-1]:
                blocks = iter(list(blocks))  # which completes the digest, if this is the only level
                facts = json.dumps(
                    {"flags": bands.flags, "pixels_sha256": digest.hexdigest(), "greys": _greys(samples)}
                )
            layout = {"shape": shape, "dtype": bands.dtype, "tile": (_BLOCK_PX, _BLOCK_PX), "compression": "zstd"}
            tiff.write(blocks, subfiletype=int(level > 0), description=facts, metadata=None, **layout)  # type: ignore[arg-type]
            list(rows)  # the writer stops at its last block, and the source may have a check to make at its end
            rows = _read_back(coarser, -(-shape[1] // 2), bands.dtype)


def _sample(part: Picture, shape: tuple[int, ...]) -> NDArray[Any]:
    """Some of the valid pixels in a part of a picture of that shape."""
    step = 1 + int((shape[0] * shape[1] / _SAMPLE_PIXELS) ** 0.5)
    some = part.grey[::step, ::step]
    return some.flatten() if part.valid is None else some[part.valid[::step, ::step]]


def _greys(samples: list[NDArray[Any]]) -> tuple[float, ...]:
    values = np.concatenate(samples)
    return tuple(np.percentile(values if values.size else 0, _PERCENTILES).tolist())


def _blocks(bands: Iterable[NDArray[Any]], shape: tuple[int, int], dtype: Any, coarser: IO[bytes]) -> Iterator[bytes]:
    """A level's compressed blocks. The next level goes to the file `coarser` meanwhile, so that none is held whole."""
    for band in _regrouped(bands, shape[1], dtype):
        half = _halved(band)
        if not band.all():
            half *= _halved((band != 0) * np.uint8(255)) == 255
        coarser.write(half.data)
        for left in range(0, shape[1], _BLOCK_PX):
            block, part = np.zeros((_BLOCK_PX, _BLOCK_PX), dtype), band[:, left : left + _BLOCK_PX]
            block[: part.shape[0], : part.shape[1]] = part
            yield bytes(imagecodecs.zstd_encode(block.tobytes(), level=1))


def _regrouped(bands: Iterable[NDArray[Any]], columns: int, dtype: Any) -> Iterator[NDArray[Any]]:
    """Bands of any heights as bands that are one block high."""
    rest = np.empty((0, columns), dtype)
    for band in bands:
        rest = np.concatenate([rest, band]) if len(rest) else band
        while len(rest) >= _BLOCK_PX:
            yield rest[:_BLOCK_PX]
            rest = rest[_BLOCK_PX:]
    if len(rest):
        yield rest


def _read_back(file: IO[bytes], columns: int, dtype: Any) -> Iterator[NDArray[Any]]:
    file.seek(0)
    while data := file.read(_BLOCK_PX * columns * dtype.itemsize):
        yield np.frombuffer(data, dtype).reshape(-1, columns)


def _halved(values: NDArray[Any]) -> NDArray[Any]:
    """The means of 2 × 2 pixels. An odd last row or column is repeated."""
    rows, columns = values.shape
    if rows % 2 or columns % 2:
        values = cv2.copyMakeBorder(values, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(values, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
