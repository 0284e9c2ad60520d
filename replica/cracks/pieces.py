"""The connected parts of a mask, kept as a list of their few pixels."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.lines import Indices, Values
from replica.cracks.rasters import Mask, Raster

LIKELY, SURE = 0.4, 0.75  # the segmenter's probability from which a pixel is taken for a crack's, and is beyond doubt


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each true pixel of a mask, and the number of the piece that it belongs to."""

    shape: tuple[int, ...]
    rows: Indices
    columns: Indices
    owner: Indices

    @classmethod
    def of(cls, mask: Mask) -> "Pieces":
        rows, columns = np.divmod(np.flatnonzero(mask), mask.shape[1])
        return cls(mask.shape, rows, columns, cv2.connectedComponents(mask.view(np.uint8))[1][rows, columns] - 1)

    @cached_property
    def areas(self) -> Indices:
        return np.bincount(self.owner)

    @cached_property
    def extents(self) -> Values:
        """The diagonal of each piece's box."""
        order, starts = np.argsort(self.owner, kind="stable"), np.cumsum(self.areas) - self.areas
        places = np.column_stack([self.rows, self.columns])[order]
        return np.hypot(*(np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts) + 1).T)

    def under(self, image: Raster | Mask) -> NDArray[np.float32 | np.bool_]:
        """The values of an image at the pieces' pixels."""
        return image[self.rows, self.columns]

    def shares(self, chosen: NDArray[np.float32 | np.bool_]) -> Values:
        """For each piece, the share of its pixels that are chosen."""
        return np.bincount(self.owner, chosen, len(self.areas)) / self.areas

    def mask(self, chosen: Mask) -> Mask:
        """The pixels of some pieces."""
        mask = np.zeros(self.shape, bool)
        mask[self.rows, self.columns] = chosen[self.owner]
        return mask
