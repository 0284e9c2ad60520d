"""Small operations on images that the steps of this package share."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Grey = NDArray[Any]
"""Shape (rows, columns): 8 or 16 bit, or float."""
Raster = NDArray[np.float32]
Mask = NDArray[np.bool_]
Window = tuple[slice, slice]


def sample(image: Grey, points_px: NDArray[Any]) -> Raster:
    """Bilinear values at `[x, y]` points of shape (..., 2). Beyond its border the image repeats its last pixel."""
    count = points_px.size // 2
    # OpenCV is several times as fast, but rounds whole numbers and takes no side of 2**15 or more.
    if image.dtype == np.float32 and max(image.shape) < 2**15 - 1 and 10_000 < count < 2**14 * 4096:
        places = np.zeros((-(-count // 4096), 4096, 2), np.float32)
        places.reshape(-1, 2)[:count] = points_px.reshape(-1, 2)
        values = cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return values.ravel()[:count].reshape(points_px.shape[:-1])
    return ndimage.map_coordinates(
        image, (points_px[..., 1], points_px[..., 0]), output=np.float32, order=1, mode="nearest"
    )


def holds(mask: Mask, points_px: NDArray[Any]) -> Mask:
    """Whether each `[x, y]` point lies on a true pixel; False outside the image."""
    x, y = np.rint(points_px[..., 0]).astype(np.intp), np.rint(points_px[..., 1]).astype(np.intp)
    rows, columns = mask.shape
    return (x >= 0) & (x < columns) & (y >= 0) & (y < rows) & mask[y.clip(0, rows - 1), x.clip(0, columns - 1)]


def reduced(image: Grey, factor: float) -> Raster:
    """A float copy with pixels exactly `factor` times as large, each the mean of those that it covers."""
    if factor == 1 or min(image.shape) < factor:
        return image.astype(np.float32)
    # Whole numbers would round away the precision that averaging gains; a mosaic is too large to convert.
    source = image.astype(np.float32, copy=False) if image.size < 3e7 else image
    return np.asarray(cv2.resize(source, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA), np.float32)


def reduced_mask(mask: Mask, factor: float) -> Mask:
    """True where all that a pixel of the reduced image covers is true."""
    if factor == 1 or min(mask.shape) < factor:
        return mask
    if mask.all():
        return np.ones([round(length * (1 / factor)) for length in mask.shape], bool)
    return reduced(mask.view(np.uint8) * np.uint8(255), factor) > 254.5


def region_mask(corners_px: NDArray[Any], shape: tuple[int, ...]) -> Mask:
    """The pixels within a polygon."""
    mask = np.zeros(shape, np.uint8)
    cv2.fillPoly(mask, [np.rint(16 * corners_px).astype(np.int32)], 1, shift=4)
    return mask.view(np.bool_)


def median(values: NDArray[np.floating]) -> float:
    """As `np.median` of finite values, which takes several times as long, since it partitions them in three places."""
    half = values.size // 2
    parted = np.partition(values, half, axis=None)
    return float(parted[half] if values.size % 2 else (parted[:half].max() + parted[half]) / 2)


def spread(values: NDArray[np.floating]) -> float:
    """A standard deviation that marks and cracks do not inflate, from a sample of the values."""
    sample = values.ravel()[:: max(1, values.size // 40_000) | 1]
    if sample.size == 0:
        return 1e-4
    return max(1.4826 * median(np.abs(sample - median(sample))), 1e-4)


def grown(mask: Mask, radius_px: int) -> Mask:
    """A mask widened on every side."""
    return cv2.dilate(mask.view(np.uint8), disc(radius_px)).view(np.bool_)


def disc(radius_px: int) -> NDArray[np.uint8]:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius_px + 1,) * 2)


def noise_level(image: Raster) -> float:
    """The standard deviation of the pixel noise, from diagonal differences that lines and edges hardly reach."""
    step = max(1, round(np.sqrt(image.size / 1e5)))
    corners = image[:-1:step, :-1:step] + image[1::step, 1::step] - image[1::step, :-1:step] - image[:-1:step, 1::step]
    # The upper quartile, because in a smooth 8-bit image more than half of the differences are exactly zero.
    return float(np.quantile(np.abs(corners), 0.75)) / 2.3 if corners.size else 0.0


def tiles(shape: tuple[int, ...], size: int, margin: int, grid: int = 1) -> Iterator[tuple[Window, Window, Window]]:
    """Cover an image with tiles of about equal size that start on multiples of `grid`.

    Yields what to read (with the margin), where to write, and which part of what was read goes there.
    """

    def spans(length: int) -> Iterator[tuple[slice, slice, slice]]:
        step = -(-length // (-(-length // size) * grid)) * grid
        for start in range(0, length, step):
            stop, first = min(start + step, length), max(0, start - margin)
            yield slice(first, min(length, stop + margin)), slice(start, stop), slice(start - first, stop - first)

    for rows in spans(shape[0]):
        for columns in spans(shape[1]):
            yield (rows[0], columns[0]), (rows[1], columns[1]), (rows[2], columns[2])
