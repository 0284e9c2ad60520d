"""What a file says of itself. Loads no image library."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from replica.files import stamp
from replica.microscope.shots import Picture
from replica.microscope.vendors import fei
from replica.microscope.vendors.evidence import RESOLUTION_UNIT, X_RESOLUTION, Evidence, Scale
from replica.microscope.vendors.registry import read_scales

ORIENTATION = 274
TRUNCATED = "the file is truncated"

Result = TypeVar("Result")
Plane = Callable[[], Picture]
"""Decodes one stored plane when called, so that a large set of tiles need not be in memory at once."""


@dataclass(frozen=True)
class Page:
    """One image in a file. It may be made of several planes: channels, focus levels or tiles."""

    width_px: int  # upright, as are the scales
    height_px: int
    scales: tuple[Scale, ...] = ()  # best first
    notes: tuple[str, ...] = ()  # metadata that could not be read
    label: str = ""  # the name that the file gives it
    site: str = ""  # the stage position, where the file has several
    tiled: bool = False  # its planes are not all of one view
    picture_rows: int | None = None  # the rows above a data bar
    data_bar: bool = False  # there may be one, of unstated height
    resolution_um: float | None = None  # what the bare resolution tags would mean, if that is too fine for print
    orientation: object = None  # EXIF's, by which the stored pixels are turned upright


@dataclass(frozen=True)
class Header:
    """A file's images, without its thumbnails."""

    pages: tuple[Page, ...]
    in_time: bool = False  # the file says that its pages were taken one after another, so each needs its own count


def describe(image: Evidence, label: str = "") -> Page:
    """A page with whatever scale the vendors' readers find."""
    scales, notes = read_scales(image)
    per_unit = image.per_unit(X_RESOLUTION)
    resolution_um = {2: 25400, 3: 10000}.get(image.tags.get(RESOLUTION_UNIT, 0), 0) / per_unit if per_unit > 0 else 0
    width, height = image.width_px, image.height_px
    rows = fei.picture_rows(image) or next((scale.picture_rows for scale in scales if scale.picture_rows), None)
    if image.tags.get(ORIENTATION) in (5, 6, 7, 8):
        scales = tuple(replace(scale, x_um=scale.y_um, y_um=scale.x_um) for scale in scales)
        width, height = height, width
    return Page(
        width,
        height,
        scales,
        notes,
        label,
        picture_rows=rows if rows and 0 < rows < image.height_px else None,
        data_bar=any(scale.data_bar for scale in scales),
        resolution_um=resolution_um if 0 < resolution_um < 10 else None,
        orientation=image.tags.get(ORIENTATION),
    )


def while_unchanged(read: Callable[[Path], Result]) -> Callable[[Path], Result]:
    """Remember what was read from the last large file, which would otherwise be read again for each of its pages."""
    remembered = lru_cache(maxsize=1)(lambda path, *_stamp: read(path))

    def reading(path: Path) -> Result:
        return remembered(path, *stamp(path))

    return reading


def read_tail(path: Path) -> bytes:
    """The last 64 kB of a file."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 65536, 0))
        return file.read()
