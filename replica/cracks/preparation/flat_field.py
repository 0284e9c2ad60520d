"""Evening out the light."""

import cv2
import numpy as np
from scipy import ndimage

from replica.cracks.rasters import Grey, Mask, Raster, reduced, reduced_mask

CELL_PX = 8  # the background is a median over five such cells each way, so marks up to about 16 px wide stand out
_WIDER = 4  # times as large are the cells that keep dark marks of up to about 64 px


def _cells(image: Raster, usable: Mask | None, cell_px: int) -> Raster:
    """The means of square cells. Those that are not wholly `usable` take the value of the nearest that is."""
    cells = reduced(image, cell_px)
    if usable is not None and not usable.all():
        spoilt = ~reduced_mask(usable, cell_px)
        if not spoilt.all():
            cells = cells[tuple(ndimage.distance_transform_edt(spoilt, return_distances=False, return_indices=True))]
    return cells


def _median_of(cells: Raster) -> Raster:
    # Mirroring keeps a crack that runs along the border from counting three times over.
    cells = cv2.copyMakeBorder(cells, 4, 4, 4, 4, cv2.BORDER_REFLECT)
    return cv2.GaussianBlur(cv2.medianBlur(cv2.medianBlur(cells, 5), 5), (3, 3), 0.7)[4:-4, 4:-4]


def _ground(image: Raster, usable: Mask | None) -> Raster:
    """The local level, but that of the wider surroundings where it is much darker than they, as in a gaping crack."""
    near = _cells(image, usable, CELL_PX)
    far = _median_of(reduced(near, _WIDER)) if min(near.shape) >= 2 * _WIDER else near
    far = cv2.resize(far, near.shape[::-1], interpolation=cv2.INTER_LINEAR)
    near = _median_of(near)
    share = np.clip((0.78 - near / np.maximum(far, 1e-12)) / 0.2, 0, 1)
    return cv2.resize(near + share * (far - near), image.shape[::-1], interpolation=cv2.INTER_LINEAR)


def white_level(grey: Grey) -> float:
    """The camera's full scale, as far as the values show it: 255, 1023, 4095 and so on."""
    top = float(grey.max())
    return top if grey.dtype.kind == "f" else float(2 ** max(8, int(top).bit_length()) - 1)


def flatten(image: Raster, usable: Mask | None = None, white: float | None = None) -> Raster:
    """Each pixel over its local ground, less 1: 0 on the ground, -1 for black. Overwrites `image`.

    If `white` is given the cracks are bright, and the negative `white - image` is flattened instead.
    """
    if white is not None:
        typical = float(np.median(image[::7, ::7]))
        np.subtract(max(white, 1.5 * typical), image, out=image)
    ground = _ground(image, usable)
    # The floor keeps the noise of an unlit corner from being raised to the contrast of a crack.
    np.subtract(image, ground, out=image)
    np.maximum(ground, max(0.2 * float(np.quantile(ground[::7, ::7], 0.9)), 1e-12), out=ground)
    np.divide(image, ground, out=image)
    np.clip(image, -1, 1, out=image)
    if usable is not None:
        image[~usable] = 0
    return image
