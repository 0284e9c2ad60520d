"""Zeiss CZI, through czifile. A page is one scene at one time, with its tiles where ZEN put them."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from czifile import CziFile
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.microscope.formats.grey import mean_of, to_grey, with_gaps_filled
from replica.microscope.formats.header import TRUNCATED, FileHeader, Page
from replica.microscope.limits import check_pages, check_size
from replica.microscope.micrographs import Picture
from replica.microscope.vendors.evidence import parse_xml
from replica.microscope.vendors.registry import credible
from replica.microscope.vendors.zeiss import zen

_WITHIN_A_PAGE = "ZCYX0"
_LZW, _ZSTD, _ZSTD_WITH_HEADER = 2, 5, 6


def read_header(path: Path) -> FileHeader:
    with CziFile(str(path)) as czi:
        views, metadata = _views(czi), czi.metadata()
    if metadata is None:
        raise ReplicaError(TRUNCATED)
    stated = list(zen(parse_xml(metadata), "Zeiss CZI metadata"))
    # The stated width spans all scenes, and the file cannot have been resized without its scale.
    scales = credible((replace(scale, taken_width_px=None) for scale in stated), 0)
    scenes = {_start(blocks[0], "S") for blocks in views}
    pages = []
    for page, blocks in enumerate(views):
        _, _, width, height = _extent(blocks)
        check_size(width, height)
        site = f"scene{_start(blocks[0], 'S') + 1}" if len(scenes) > 1 else ""
        levels = sorted({_start(block, "Z") for block in blocks})
        decode = partial(_decode, path, page, levels)
        pages.append(Page(width, height, decode, scales, site=site, plane_count=len(levels)))
    return FileHeader(tuple(pages), in_time=len({_start(blocks[0], "T") for blocks in views}) > 1)


def _views(czi: CziFile) -> list[list[Any]]:
    """The full-resolution blocks of each page."""
    views = defaultdict(list)
    for block in czi.subblock_directory:
        if block.stored_shape == block.shape:
            starts = zip(block.axes, block.start, strict=True)
            views[tuple(start for axis, start in starts if axis not in _WITHIN_A_PAGE)].append(block)
    check_pages(len(views))
    return [views[key] for key in sorted(views)]


def _start(block: Any, axis: str) -> int:
    return block.start[block.axes.index(axis)] if axis in block.axes else 0


def _extent(blocks: list[Any]) -> tuple[int, int, int, int]:
    left, top = (min(_start(block, axis) for block in blocks) for axis in "XY")
    right, bottom = (max(_start(b, axis) + b.shape[b.axes.index(axis)] for b in blocks) for axis in "XY")
    return left, top, right - left, bottom - top


def _decode(path: Path, page: int, levels: list[int], plane: int) -> Picture:
    with CziFile(str(path)) as czi:
        blocks = _views(czi)[page]
        channels = defaultdict(list)
        for block in blocks:
            if _start(block, "Z") == levels[plane]:
                channels[_start(block, "C")].append(block)
        return mean_of(_assemble(tiles, *_extent(blocks)) for tiles in channels.values())


def _assemble(blocks: list[Any], left: int, top: int, width: int, height: int) -> Picture:
    grey, valid = np.empty(0), np.zeros((height, width), bool)
    for block in sorted(blocks, key=lambda block: block.mosaic_index or 0):
        tile = to_grey(_samples(block)).grey
        if not grey.size:
            grey = np.zeros((height, width), tile.dtype)
        y, x = _start(block, "Y") - top, _start(block, "X") - left
        window = np.s_[y : y + tile.shape[0], x : x + tile.shape[1]]
        grey[window], valid[window] = tile, True
    return with_gaps_filled(grey, valid)


def _samples(block: Any) -> NDArray[Any]:
    """A block's pixels. czifile does not know zstd, and its LZW needs a function that NumPy no longer has."""
    if block.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return block.data_segment().data().reshape(block.shape[-3:])
    raw = block.data_segment().data(raw=True)
    header = raw[: raw[0]] if block.compression == _ZSTD_WITH_HEADER else b""
    dtype = np.dtype(block.dtype).base
    size = int(np.prod(block.shape)) * dtype.itemsize
    decompress = imagecodecs.lzw_decode if block.compression == _LZW else imagecodecs.zstd_decode
    data = np.frombuffer(decompress(raw[len(header) :], out=size), np.uint8)
    if len(header) == 3 and header[2] & 1 and dtype.itemsize == 2:  # all the low bytes, and then all the high ones
        data = data.reshape(2, -1).T.ravel()
    return data.view(dtype).reshape(block.shape[-3:])[..., 2::-1]  # colour is stored blue first
