"""Zeiss CZI, through czifile. A page is one scene at one time, with its tiles and focus levels."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from czifile import CziFile
from czifile.czifile import Segment
from numpy.typing import NDArray
from tifffile import FileHandle

from replica.errors import ReplicaError
from replica.microscope.formats.grey import mean_of, to_grey
from replica.microscope.formats.header import TRUNCATED, FileHeader, Page
from replica.microscope.limits import check_pages, check_scan, check_size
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
    for blocks in views:
        planes = defaultdict(list)  # the channels of each tile and level
        for block in blocks:
            check_size(*block.shape[-2:-4:-1])
            planes[tuple(_start(block, axis) for axis in "YXZ")].append(block.file_position)
        check_pages(len(planes))
        check_scan(*(size := _size(blocks)))
        places = tuple((float(x), float(y)) for y, x, _ in sorted(planes))
        site = f"scene{_start(blocks[0], 'S') + 1}" if len(scenes) > 1 else ""
        decode = partial(_decode, path, [planes[key] for key in sorted(planes)])
        page = Page(*size, decode, scales, site=site, plane_count=len(planes))
        pages.append(replace(page, tiled=True, tiles_px=places) if len(set(places)) > 1 else page)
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


def _size(blocks: list[Any]) -> tuple[int, int]:
    left, top = (min(_start(block, axis) for block in blocks) for axis in "XY")
    right, bottom = (max(_start(b, axis) + b.shape[b.axes.index(axis)] for b in blocks) for axis in "XY")
    return right - left, bottom - top


def _decode(path: Path, planes: list[list[int]], plane: int) -> Picture:
    """A plane is known by where its channels' blocks start in the file, so that the directory is read only once."""
    with FileHandle(path) as file:
        return mean_of(to_grey(_samples(Segment(file, start).data())) for start in planes[plane])


def _samples(block: Any) -> NDArray[Any]:
    """A block's pixels. czifile does not know zstd, and its LZW needs a function that NumPy no longer has."""
    if block.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return block.data().reshape(block.shape[-3:])
    raw = block.data(raw=True)
    header = raw[: raw[0]] if block.compression == _ZSTD_WITH_HEADER else b""
    dtype = np.dtype(block.dtype).base
    size = int(np.prod(block.shape)) * dtype.itemsize
    decompress = imagecodecs.lzw_decode if block.compression == _LZW else imagecodecs.zstd_decode
    data = np.frombuffer(decompress(raw[len(header) :], out=size), np.uint8)
    if len(header) == 3 and header[2] & 1 and dtype.itemsize == 2:  # all the low bytes, and then all the high ones
        data = data.reshape(2, -1).T.ravel()
    return data.view(dtype).reshape(block.shape[-3:])[..., 2::-1]  # colour is stored blue first
