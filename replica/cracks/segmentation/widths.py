"""How wide an image's lines are, and the working scale that follows from it."""

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.rasters import Grey, Mask, Raster, holds, median, reduced, sample

WORKING_WIDTH_PX = 1.9  # of the finer lines in the real replicas that the network learned from
NATIVE_WIDTH_PX = 3.6  # an image whose finest lines are no wider than this is not reduced
_CROWD_WIDTH_PX = 1.85  # gives the real replicas the scale by which they were enlarged, from 1 to 3 times
_LEAST_CROWD_SCALE = 1.4  # unenlarged replicas reach 1.2, and lose their finest cracks if they are reduced

_LEVEL_PX = 500_000  # at most this many pixels of each level of the pyramid are searched
_POINTS = 400  # and at most this many of its line points are measured


def line_scale(grey: Grey, usable: Mask) -> float:
    """The scale at which an image's finer lines, be they dark or bright, are about 2 px wide.

    It shows how much the optics resolve: no crack is sharper than the finest marks around it.
    """
    dark, bright = line_widths(grey, usable, -1), line_widths(grey, usable, 1)
    # The ground between dark lines looks like bright ones, and the other way round, so the commoner kind decides.
    widths, weights = max(dark, bright, key=lambda lines: lines[1].sum())
    if not len(widths):
        return 1.0
    finest, width = np.quantile(widths, [0.06, 0.25], weights=weights, method="inverted_cdf")
    return 1.0 if finest <= NATIVE_WIDTH_PX else tidy_scale(width / WORKING_WIDTH_PX, grey.shape)


def crowd_scale(grey: Grey, usable: Mask, sign: int) -> float:
    """The scale for a field whose lines are nearly all cracks, so that their typical width can be trusted."""
    widths, weights = line_widths(grey, usable, sign)
    if not len(widths):
        return 1.0
    scale = np.quantile(widths, 0.5, weights=weights, method="inverted_cdf") / _CROWD_WIDTH_PX
    return 1.0 if scale < _LEAST_CROWD_SCALE else tidy_scale(scale, grey.shape)


def tidy_scale(scale: float, shape: tuple[int, ...]) -> float:
    """The nearest half, within what leaves an image to work on."""
    return float(max(1, min(round(2 * scale) / 2, min(shape) // 64)))


def line_widths(grey: Grey, usable: Mask, sign: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Full widths at half depth of a sample of the image's lines, and the length in pixels that each stands for."""
    widths, weights, depths = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    finer, level, factor = grey, grey, 1
    while min(level.shape) >= 24 and factor <= 32:
        points, normals, length = _line_points(level, sign)
        keep = holds(usable, (points + 0.5) * factor - 0.5)
        points, normals = points[keep], normals[keep]
        # Profiles are read one level finer, where the reduction has not widened the line.
        zoom = min(factor, 2)
        width, depth = _profile_widths(finer, (points + 0.5) * zoom - 0.5, normals * zoom, sign)
        # Each line counts at the one level that suits its width.
        own = (width < 4.0) & (width >= (2.0 if factor > 1 else 0.0))
        widths.append(width[own] * factor)
        depths.append(depth[own])
        weights.append(np.full(own.sum(), length * factor))
        finer, factor = level, factor * 2
        level = cv2.resize(level, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        level = level.astype(np.float32, copy=False) if level.size < 4e6 else level
    width, weight, depth = np.concatenate(widths), np.concatenate(weights), np.concatenate(depths)
    if not len(width):
        return width, weight
    visible = depth > 0.06 * np.quantile(depth, 0.9, weights=weight, method="inverted_cdf")
    return width[visible], weight[visible]


def widths_at(grey: Grey, points: NDArray[np.float64], scale: float, sign: int) -> NDArray[np.float64]:
    """The widths of the lines that pass within about `scale` pixels of some points, where there is one."""
    ways = np.radians(np.arange(0, 180, 22.5))
    normals = np.column_stack([np.cos(ways), np.sin(ways)])
    places = points[:, None, None] + np.linspace(-0.7, 0.7, 3)[:, None, None] * scale * normals
    steps = np.broadcast_to(normals * 0.6 * scale, places.shape)
    width, depth = _profile_widths(grey, places.reshape(-1, 2), steps.reshape(-1, 2), sign)
    # Of all the ways across each point, the one that meets the deepest line is square to it.
    best = np.where(np.isfinite(width), depth, -1).reshape(len(points), -1).argmax(axis=1)
    width = width.reshape(len(points), -1)[np.arange(len(points)), best]
    return width[np.isfinite(width)] * 0.6 * scale


def hessian(smooth: Raster) -> tuple[Raster, Raster, Raster, Raster]:
    """The mean of the two principal curvatures, half their difference, and the cosine and sine parts of that."""
    xx, yy = cv2.Sobel(smooth, -1, 2, 0, ksize=1), cv2.Sobel(smooth, -1, 0, 2, ksize=1)
    sine, cosine = cv2.Sobel(smooth, -1, 1, 1, ksize=3, scale=0.25), (xx - yy) * 0.5
    return (xx + yy) * 0.5, cv2.magnitude(cosine, sine), cosine, sine


def _line_points(level: Grey, sign: int) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Points on the level's thin lines, their unit normals, and the length that each stands for."""
    band = 48
    bands = max(2, _LEVEL_PX // (band * level.shape[1]))
    rows = np.arange(level.shape[0])
    if bands * band < len(rows):
        rows = (np.linspace(0, len(rows) - band, bands).astype(int)[:, None] + np.arange(band)).ravel()
    smooth = cv2.GaussianBlur(reduced(level[rows], 1) * -sign, (0, 0), 1.2)
    mean, half, cosine, sine = hessian(smooth)
    strength = mean + half - np.abs(mean - half)
    # The ground's texture sets the floor; with none, the rounding of the values does.
    floor = max(7 * median(half[::3, ::3]), 1e-3 * float(np.ptp(smooth)))
    strong = (strength > floor) & (np.abs(mean - half) < 0.4 * (mean + half))
    seams = np.flatnonzero(np.diff(rows, prepend=-9, append=-9) != 1)
    strong[(seams[:, None] + np.arange(-3, 3)).clip(0, len(rows) - 1)] = False
    # A line is long; the flanks of a speck and the peaks of noise are not.
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(strong.view(np.uint8))
    y, x = np.nonzero(strong)
    long = np.hypot(boxes[:, 2], boxes[:, 3])[labels[y, x]] >= 9
    y, x = y[long], x[long]
    stride = max(1, len(x) // (3 * _POINTS))
    y, x = y[::stride], x[::stride]
    angle = 0.5 * np.arctan2(sine[y, x], cosine[y, x])
    points, normals = np.column_stack([x, y]).astype(float), np.column_stack([np.cos(angle), np.sin(angle)])
    floor_of_valley = smooth[y, x] < np.minimum(sample(smooth, points + normals), sample(smooth, points - normals))
    points[:, 1] = rows[y]
    return points[floor_of_valley], normals[floor_of_valley], stride * level.shape[0] / len(rows)


def _profile_widths(
    image: Grey, points: NDArray[np.float64], steps: NDArray[np.float64], sign: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The width at half depth across each point, in `steps`, and the depth below the lower of the two sides."""
    across, along = np.arange(-20, 21) / 4, np.arange(-2, 3)
    tangents = steps[:, ::-1] * (1, -1)
    grid = (
        points[:, None, None] + across[:, None, None] * steps[:, None, None] + along[:, None] * tangents[:, None, None]
    )
    profile = sample(image, grid).mean(axis=2) * sign
    peak = profile[:, 18:23].max(axis=1)
    left, right = profile[:, :18].min(axis=1), profile[:, 23:].min(axis=1)
    depth = peak - np.maximum(left, right)
    above = profile > (peak - depth / 2)[:, None]
    width = (np.cumprod(above[:, 20:], axis=1).sum(axis=1) + np.cumprod(above[:, 19::-1], axis=1).sum(axis=1)) / 4
    # One deep side and one shallow side make the shoulder of a wider mark, not a line.
    line = (depth > 0.4 * (peak - np.minimum(left, right))) & (width > 0)
    return np.where(line, width, np.inf), depth.astype(float)
