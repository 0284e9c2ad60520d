"""A flattened replica at a chosen resolution, and one replica drawn in the frame of another."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from replica.cracks.rasters import Mask, Raster
from replica.cracks.traces import Points
from replica.tracking.warps import Shape, Warp

_LARGE_PIXELS = 2e6


@dataclass(frozen=True, eq=False)
class View:
    """A flat image (cracks dark, the ground at 0), perhaps reduced. Coordinates outside it are always unreduced."""

    flat: Raster
    usable: Mask
    step: tuple[float, float] = (1.0, 1.0)  # unreduced pixels per pixel, along x and y

    @property
    def shape(self) -> Shape:
        """Rows and columns before any reduction."""
        return round(self.flat.shape[0] * self.step[1]), round(self.flat.shape[1] * self.step[0])

    def reduced(self, factor: float) -> "View":
        """The same view with pixels `factor` times the unreduced size. It is never enlarged."""
        rows, columns = self.shape
        size = max(16, round(columns / factor)), max(16, round(rows / factor))
        if size[0] > 0.9 * self.flat.shape[1]:
            return self
        # Halving is many times as fast as any other reduction, and registration asks for several of each view.
        if self.flat.size > _LARGE_PIXELS and 3 * size[0] <= self.flat.shape[1]:
            return self._halved.reduced(factor)
        return self._resized(size)

    @cached_property
    def _halved(self) -> "View":
        return self._resized((self.flat.shape[1] // 2, self.flat.shape[0] // 2))

    def _resized(self, size: tuple[int, int]) -> "View":
        flat = cv2.resize(self.flat, size, interpolation=cv2.INTER_AREA)
        usable = cv2.resize(self.usable.view(np.uint8), size, interpolation=cv2.INTER_NEAREST) > 0
        return View(flat, usable, (self.shape[1] / size[0], self.shape[0] / size[1]))

    def unreduced(self, points: Points) -> Points:
        """Positions in this view's pixels, as positions in the unreduced image."""
        return (points + 0.5) * self.step - 0.5

    def drawn_in(self, frame: "View", warp: Warp, interpolation: int = cv2.INTER_LINEAR) -> "View":
        """This view on the pixels of `frame`; `warp` takes the frame's coordinates to this view's."""
        rows, columns = frame.flat.shape
        x = (np.arange(columns) + 0.5) * frame.step[0] - 0.5
        y = (np.arange(rows) + 0.5) * frame.step[1] - 0.5
        flat, usable = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.uint8)
        for top in range(0, rows, 1024):  # in bands, so that the maps of a mosaic stay small
            band = slice(top, top + 1024)
            maps = warp.fields(x, y[band])
            for values, step in zip(maps, self.step, strict=True):
                values *= 1 / step
                values += 0.5 / step - 0.5
            flat[band] = cv2.remap(self.flat, *maps, interpolation)
            usable[band] = cv2.remap(self.usable.view(np.uint8), *maps, cv2.INTER_NEAREST)
        return View(flat, usable.view(np.bool_), frame.step)


def logarithmic(flat: Raster) -> Raster:
    """`Prepared.flat` as tracking takes it. Marks multiply the light, so in logarithms they can be subtracted."""
    return np.log1p(np.maximum(flat, -0.95))
