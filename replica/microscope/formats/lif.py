"""Leica LIF, through liffile. A page is one image at one time, with its tiles, focus levels and channels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from liffile import LifFile

from replica.errors import ReplicaError
from replica.microscope.formats.grey import mean_of, to_grey
from replica.microscope.formats.header import TRUNCATED, FileHeader, Page
from replica.microscope.limits import check_metadata, check_pages, check_size
from replica.microscope.micrographs import Picture
from replica.microscope.vendors.leica import dimensions
from replica.microscope.vendors.registry import credible
from replica.microscope.vendors.stage_positions import leica_tiles

_FRAME, _PLANES, _CHANNELS = ("Y", "X", "S"), ("M", "Z"), ("C", "λ", "Λ")


def read_header(path: Path) -> FileHeader:
    with path.open("rb") as file:  # the header's length in UTF-16 characters follows two marks
        check_metadata(int.from_bytes(file.read(13)[9:], "little"))
    pages: list[Page] = []
    with LifFile(path) as lif:
        for number, image in enumerate(lif.images):
            if "X" not in image.sizes or "Y" not in image.sizes:
                continue
            width, height = image.sizes["X"], image.sizes["Y"]
            check_size(width, height)
            if image.memory_block.offset + image.memory_block.size > path.stat().st_size:
                raise ReplicaError(TRUNCATED)
            scales = credible(dimensions(image.xml_element, "Leica LIF metadata"), width)
            planes, tiled = _indices(image, _PLANES), "M" in image.sizes
            stated = leica_tiles(image.xml_element) if scales else []
            known = tiled and len(stated) == image.sizes["M"]
            tiles_px = tuple(stated[plane["M"]].px(scales[0].x_um) for plane in planes) if known else ()
            for moment in _indices(image, [axis for axis in image.sizes if axis not in _FRAME + _PLANES + _CHANNELS]):
                decode = partial(_decode, path, number, moment, planes)
                page = Page(width, height, decode, scales, label=image.name, plane_count=len(planes))
                pages.append(replace(page, tiled=tiled, tiles_px=tiles_px))
            check_pages(len(pages))
        return FileHeader(tuple(pages), in_time=any("T" in image.sizes for image in lif.images))


def _indices(image: Any, axes: Sequence[str]) -> list[dict[str, int]]:
    sizes = {axis: image.sizes[axis] for axis in axes if axis in image.sizes}
    check_pages(math.prod(sizes.values()))
    return [dict(zip(sizes, index, strict=True)) for index in product(*map(range, sizes.values()))]


def _decode(path: Path, number: int, moment: dict[str, int], planes: list[dict[str, int]], plane: int) -> Picture:
    with LifFile(path) as lif:
        image: Any = lif.images[number]
        channels = _indices(image, _CHANNELS)
        return mean_of(to_grey(image.frame(**moment, **planes[plane], **channel)) for channel in channels)
