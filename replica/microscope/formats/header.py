"""What a file says of itself. Loads no image library."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from replica.microscope.micrographs import Picture, Position
from replica.microscope.vendors.electron_microscopes import fei_picture_rows
from replica.microscope.vendors.evidence import RESOLUTION_UNIT, ImageMetadata, Scale
from replica.microscope.vendors.registry import read_scales
from replica.microscope.vendors.stage_positions import StagePosition, own_position

ORIENTATION = 274
TRUNCATED = "the file is incomplete"

Plane = Callable[[], Picture]
"""Decodes one stored plane when called, so that a large set of tiles need not be in memory at once."""


@dataclass(frozen=True)
class Page:
    """One image in a file. It may be made of several planes: focus levels or tiles."""

    width_px: int  # upright, as are the scales
    height_px: int
    decode: Callable[[int], Picture]  # a plane by its number, as it is stored
    scales: tuple[Scale, ...] = ()  # best first
    notes: tuple[str, ...] = ()  # metadata that could not be read
    label: str = ""  # the name that the file gives it
    site: str = ""  # the stage position, where the file has several
    tiled: bool = False  # its planes are not all of one view
    tiles_px: tuple[Position, ...] = ()  # where each plane lies, if the file says
    stage: StagePosition | None = None  # where the page itself was taken
    picture_rows: int | None = None  # the rows above a data bar
    data_bar: bool = False  # there may be one, of unstated height
    resolution_um: float | None = None  # what the bare resolution tags would mean, if that is too fine for print
    orientation: object = None  # EXIF's, by which the stored pixels are turned upright
    plane_count: int = 1
    digest: Callable[[], str] | None = None  # of its stored pixels alone, where the format can tell them from the rest
    bands: Callable[[], Iterator[Picture]] | None = None  # its only plane from the top down, where the format allows

    @property
    def pixel_aspect(self) -> float:
        """A pixel's height over its width, as the file states it."""
        return self.scales[0].y_um / self.scales[0].x_um if self.scales else 1.0


@dataclass(frozen=True)
class FileHeader:
    """A file's images, without its thumbnails."""

    pages: tuple[Page, ...]
    in_time: bool = False  # the file says that its pages were taken one after another, so each needs its own count


def describe(image: ImageMetadata, decode: Callable[[int], Picture]) -> Page:
    """A page with whatever scale the vendors' readers find."""
    scales, notes = read_scales(image)
    per_unit = image.resolution()[0]
    resolution_um = {2: 25400, 3: 10000}.get(image.tags.get(RESOLUTION_UNIT, 0), 0) / per_unit if per_unit > 0 else 0
    width, height = image.width_px, image.height_px
    rows = fei_picture_rows(image) or next((scale.picture_rows for scale in scales if scale.picture_rows), None)
    if image.tags.get(ORIENTATION) in (5, 6, 7, 8):
        scales = tuple(replace(scale, x_um=scale.y_um, y_um=scale.x_um) for scale in scales)
        width, height = height, width
    return Page(
        width,
        height,
        decode,
        scales,
        notes,
        stage=own_position(image),
        picture_rows=rows if rows and 0 < rows < image.height_px else None,
        data_bar=any(scale.data_bar for scale in scales),
        resolution_um=resolution_um if 0 < resolution_um < 10 else None,
        orientation=image.tags.get(ORIENTATION),
    )


def read_tail(path: Path) -> bytes:
    """The last 64 kB of a file."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 65536, 0))
        return file.read()
