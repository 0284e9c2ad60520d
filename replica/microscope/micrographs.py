"""What is known of an image before it is measured. Loads no image library."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNKNOWN_CYCLES = -1  # only an unreadable image may lack its count

Position = tuple[float, float]
"""Where the stage stood for a tile, in pixels along the stage's own axes."""


@dataclass(frozen=True)
class Source:
    """One stored image: a file relative to the input folder (with `/`), and the page if it is one of a series."""

    file: str
    page: int | None = None


@dataclass(frozen=True)
class Micrograph:
    """One field of one replica: a single image, or the tiles or focus stack that make it."""

    specimen: str
    field: str  # the site on the specimen; empty where there is only one
    file: str  # unique within a study: the `file` of lengths.csv
    cycles: int
    um_per_px: float  # along x, with any correction for shrinkage applied
    scale_source: str
    sources: tuple[Source, ...]
    pixel_aspect: float = 1.0  # a pixel's height over its width
    stage_px: tuple[Position, ...] = ()  # of each source, if they are tiles whose positions are stated


@dataclass(frozen=True)
class Picture:
    """A micrograph's pixels, upright, with any data bar that the file declares cut from the bottom."""

    grey: NDArray[np.uint8] | NDArray[np.uint16] | NDArray[np.float32]  # (rows, columns)
    valid: NDArray[np.bool_] | None = None  # False where a mosaic has no tile; None if all of it is picture
    flags: tuple[str, ...] = ()  # doubts about the whole image, such as a tile that did not fit
    retouched: NDArray[Any] | None = None  # `grey` without drawn marks and with dyed cracks dark, if it has either

    def searched(self) -> "Picture":
        """The picture in which cracks are looked for."""
        return self if self.retouched is None else Picture(self.retouched, self.valid, self.flags)

    def sha256(self) -> str:
        """A digest of the pixels, which holds when a file is saved again with other metadata or compression."""
        digest = hashlib.sha256(f"{self.grey.shape} {self.grey.dtype.name}".encode())
        digest.update(np.ascontiguousarray(self.grey).data)
        return digest.hexdigest()


@dataclass(frozen=True)
class Bands:
    """A picture that may be too large to hold, as strips of its full width from the top down."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    pictures: Iterable[Picture]  # can be gone through once
    flags: tuple[str, ...] = ()
