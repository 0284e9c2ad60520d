"""Whether two images of one replica overlap, and exactly where."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.microscope.mosaics.marks import Marks, find_marks, match_marks

Floats = NDArray[np.float32]
Pose = NDArray[np.float64]
"""A (3, 3) matrix that takes one image's `[x, y, 1]` to another's."""

_SKETCH_PX = 640
_NARROWEST_PX = 10  # of an overlap, in the sketch
_PATCH_PX = 96
GOOD_MATCH = 0.5
_LEAST_TIE = 0.25  # the correlation of a sharp tile with a blurred one is above this, and that of noise below
_PEAK_TOP = 0.8  # of a peak's height
_LEAST_VARIANCE = 0.05  # px², of a peak that is one pixel wide
_LOUD = 5  # on a fine polish, the few marks must outweigh the noise


@dataclass(frozen=True)
class Sketch:
    """An image reduced for the search."""

    small: Floats
    reduction: int
    shape: tuple[int, ...]  # of the image itself

    @cached_property
    def fine(self) -> Floats:
        return texture(_unshaded(self.small), 0.8, 3)

    @cached_property
    def coarse(self) -> Floats:
        """What is left of the texture when the image is well out of focus."""
        return texture(_unshaded(self.small), 3, 9)

    @cached_property
    def marks(self) -> Marks | None:
        return find_marks(self.small)


def reduction_for(longest_side_px: int) -> int:
    """By how much to reduce all the images of a set."""
    return -(-longest_side_px // _SKETCH_PX)


def sketch(grey: NDArray[Any], reduction: int) -> Sketch:
    """Reduce an image by averaging whole blocks of pixels."""
    rows, columns = (max(size // reduction, 1) for size in grey.shape)
    small = cv2.resize(grey[: rows * reduction, : columns * reduction], (columns, rows), interpolation=cv2.INTER_AREA)
    return Sketch(small.astype(np.float32), reduction, grey.shape)


def texture(grey: NDArray[Any], finest_px: float, coarsest_px: float, knee: float = 1) -> Floats:
    """A band of detail, compressed above `knee` times its usual size, so that no scale bar outweighs the surface."""
    values = grey.astype(np.float32)
    band = cv2.GaussianBlur(values, (0, 0), finest_px) - cv2.GaussianBlur(values, (0, 0), coarsest_px)
    typical = max(
        1.5 * float(np.median(np.abs(band[::3, ::3]))),
        0.05 * float(band.std()),
        1e-5 * float(np.abs(values).max()),
        1e-20,
    )
    return np.arcsinh(band / np.float32(knee * typical))


def logarithm(values: Floats) -> Floats:
    """Of an image's brightness, with a floor under what is black."""
    return cv2.log(np.maximum(values, 0.02 * abs(float(values.mean())) + 1e-20))


def _unshaded(small: Floats) -> Floats:
    """Without the vignetting, which is alike in all images and would match along their edges."""
    down, across = (np.linalg.qr(np.vander(np.linspace(-1, 1, size), 5))[0] for size in small.shape)
    return (small - down @ (down.T @ small @ across) @ across.T + small.mean()).astype(np.float32)


def shifted(x: float, y: float) -> Pose:
    """The pose that only moves an image."""
    return np.array([[1.0, 0, x], [0, 1, y], [0, 0, 1]])


def find_shift(first: Sketch, second: Sketch) -> Pose | None:
    """The second image's place in the first, if it is only moved and one place stands out."""
    return _best_shift(first.fine, second.fine, first.reduction, least_share=0.02, reach=6)


def find_blurred_shift(first: Sketch, second: Sketch) -> Pose | None:
    """The same for images that differ in focus. Their coarse marks are too few to judge a narrow overlap by."""
    return _best_shift(first.coarse, second.coarse, first.reduction, least_share=0.5, reach=16)


def _best_shift(a: Floats, b: Floats, reduction: int, *, least_share: float, reach: int) -> Pose | None:
    correlation, evidence = _correlations(a, b, least_share)
    # Fisher's z, under which a near-perfect match of a lone crack outweighs a fair match of a longer stretch of it.
    significance = np.arctanh(np.clip(correlation, 0, 0.995)) * np.sqrt(evidence)
    origin = np.array(b.shape) - 1
    # What is fixed to the camera matches at no shift, even between tiles.
    if a.shape == b.shape and correlation[_around(origin, 2)].max() < GOOD_MATCH:
        significance[_around(origin, reach)] = 0
    peak = np.array(np.unravel_index(significance.argmax(), significance.shape))
    best, strength = float(significance[*peak]), float(correlation[*peak])
    significance[_around(peak, reach)] = 0
    lead = best / max(float(significance.max()), 1e-9)
    if (strength >= GOOD_MATCH and lead >= 1.4) or (strength >= GOOD_MATCH / 2 and lead >= 2):
        return shifted(*(peak - origin)[::-1] * reduction)
    return None


def find_turn(first: Sketch, second: Sketch) -> Pose | None:
    """The second image's place in the first, if the slide was turned or refocusing changed the magnification."""
    found = match_marks(first.marks, second.marks) if first.marks and second.marks else None
    if found is None or abs(np.hypot(*found[0][0, :2]) - 1) > 0.05:
        return None
    centre = (first.reduction - 1) / 2
    enlarge = shifted(centre, centre) @ np.diag([first.reduction, first.reduction, 1.0])
    return enlarge @ np.vstack([found[0], [0, 0, 1]]) @ np.linalg.inv(enlarge)


def _around(centre: NDArray[Any], reach: int) -> tuple[slice, ...]:
    return tuple(slice(max(at - reach, 0), at + reach + 1) for at in centre)


def _correlations(a: Floats, b: Floats, least_share: float) -> tuple[Floats, Floats]:
    """The normalised correlation and the amount of detail that it rests on, at every shift.

    No shift is at `b.shape` less 1."""
    full = [n + m - 1 for n, m in zip(a.shape, b.shape, strict=True)]
    padded = [cv2.getOptimalDFTSize(size) for size in full]
    spectra = [
        cv2.dft(np.pad(own, [(0, p - n) for p, n in zip(padded, own.shape, strict=True)])) for own in (a, b[::-1, ::-1])
    ]
    products = cv2.idft(cv2.mulSpectrums(*spectra, 0), flags=cv2.DFT_SCALE | cv2.DFT_REAL_OUTPUT)[: full[0], : full[1]]
    shifts = [np.arange(size) - m + 1 for size, m in zip(full, b.shape, strict=True)]
    in_a = [(np.clip(s, 0, n), np.clip(s + m, 0, n)) for s, n, m in zip(shifts, a.shape, b.shape, strict=True)]
    in_b = [(low - s, high - s) for (low, high), s in zip(in_a, shifts, strict=True)]
    rows, columns = (np.float32(high - low) for low, high in in_a)
    area = np.outer(rows * (rows >= _NARROWEST_PX), columns * (columns >= _NARROWEST_PX))
    area[area < least_share * min(a.size, b.size)] = 0
    # The floor keeps two blank margins from matching each other.
    energy = np.sqrt(np.maximum(_sums(a * a, in_a), 100) * np.maximum(_sums(b * b, in_b), 100))
    return np.where(area > 0, products / energy, 0), energy


def _sums(values: Floats, spans: list[tuple[NDArray[Any], NDArray[Any]]]) -> Floats:
    (top, bottom), (left, right) = spans
    total = cv2.integral(values, sdepth=cv2.CV_64F)
    bands = total[bottom] - total[top]
    return (bands[:, right] - bands[:, left]).astype(np.float32)


def common_box(first_shape: tuple[int, ...], second_shape: tuple[int, ...], pose: Pose) -> tuple[int, int, int, int]:
    """Left, top, right and bottom of the part of the first image that the second's bounding box covers."""
    low, high = bounds(second_shape, pose)
    left, top = np.maximum(np.ceil(low), 0).astype(int).tolist()
    right, bottom = np.minimum(np.floor(high) + 1, first_shape[::-1]).astype(int).tolist()
    return left, top, max(right, left), max(bottom, top)


def bounds(shape: tuple[int, ...], pose: Pose) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The least and the greatest `[x, y]` of a placed image's pixels."""
    corners = moved(np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (np.array(shape[::-1]) - 1), pose)
    return corners.min(axis=0), corners.max(axis=0)


def moved(points: NDArray[Any], pose: Pose) -> NDArray[np.float64]:
    """Points (n, 2) taken through a pose."""
    return points @ pose[:2, :2].T + pose[:2, 2]


@dataclass(frozen=True)
class Tie:
    """One spot as two images show it."""

    first: NDArray[np.float64]  # [x, y] in each
    second: NDArray[np.float64]
    covariance: NDArray[np.float64]  # (2, 2), in px². It is long where only a straight line was matched
    correlation: float


def tie_points(first: NDArray[Any], second: NDArray[Any], pose: Pose, reach_px: int, most: int = 1) -> list[Tie]:
    """Match the overlap of two images within `reach_px` of a rough pose, in up to `most` patches each way."""
    left, top, right, bottom = common_box(first.shape, second.shape, pose)
    if min(right - left, bottom - top) < _NARROWEST_PX:
        return []
    xs, ys = (
        np.linspace(low, high, np.clip((high - low) // _PATCH_PX, 1, most) + 1).astype(int).tolist()
        for low, high in ((left, right), (top, bottom))
    )
    boxes = [(x0, y0, x1, y1) for x0, x1 in pairwise(xs) for y0, y1 in pairwise(ys)]
    return [tie for box in boxes if (tie := _tie(first, second, np.linalg.inv(pose), box, reach_px))]


def _tie(
    first: NDArray[Any], second: NDArray[Any], back: NDArray[Any], box: tuple[int, ...], reach_px: int
) -> Tie | None:
    step = min(reduction_for(max(first.shape)), 2)
    (left, top, right, bottom), reach = box, -(-reach_px // step)
    to_second, flags = back @ shifted(left, top), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = right - left, bottom - top
    patch = cv2.warpAffine(second, to_second[:2], size, flags=flags, borderMode=cv2.BORDER_REFLECT)
    patch = texture(sketch(patch, step).small, 0.8, 3, _LOUD)
    before_x, before_y = min(left // step, reach), min(top // step, reach)
    around = first[top - before_y * step : bottom + reach * step, left - before_x * step : right + reach * step]
    around = texture(sketch(around, step).small, 0.8, 3, _LOUD)
    area = np.zeros(np.add(patch.shape, 2 * reach), np.float32)  # beyond the first image, nothing matches
    area[reach - before_y :, reach - before_x :][: around.shape[0], : around.shape[1]] = around
    scores = cv2.matchTemplate(area, patch, cv2.TM_CCORR_NORMED)
    best = float(scores.max())
    if not patch.any() or best < _LEAST_TIE:
        return None
    # The top of the peak is a point for a mark, a line for a scratch, and everywhere for a match by chance.
    heights = np.maximum(scores - _PEAK_TOP * best, 0)
    places = np.argwhere(heights)[:, ::-1]
    weights = heights[heights > 0]
    offset = np.average(places, axis=0, weights=weights)
    covariance = (weights * (places - offset).T) @ (places - offset) / weights.sum() + _LEAST_VARIANCE * np.eye(2)
    if np.minimum(offset, 2 * reach - offset).min() < 1:  # the true peak lies further off
        return None
    centre = np.array([left + right - 1, top + bottom - 1]) / 2
    return Tie(centre + (offset - reach) * step, moved(centre, back), covariance * step**2, best)
