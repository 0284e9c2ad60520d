"""The best path through an image between points that a person gives."""

from itertools import pairwise
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, map_coordinates
from skimage.graph import MCP_Geometric

from replica.cracks.rasters import Raster
from replica.cracks.traces import Points, resample
from replica.microscope.pyramids import Pyramid

_SEARCH_PX = 300_000  # a larger region is searched reduced, and then again at full size along the path found
_SIGMAS_PX = (1.0, 2.0, 4.0, 8.0)
_STRAIGHT_BELOW_PX = 6.0
_WIDE_PX = 10
_MOST_MARGIN_PX = 2000  # so that two points far apart on a whole scan do not load all of it


def best_path(picture: Pyramid, waypoints_px: Points) -> Points:
    """A smooth line through the waypoints that keeps to a dark ridge, or to a bright one if that is the stronger."""
    legs = [_leg(picture, start, end) for start, end in pairwise(waypoints_px)]
    return np.vstack([legs[0], *(leg[1:] for leg in legs[1:])])


def _leg(picture: Pyramid, start: Points, end: Points) -> Points:
    ends = np.array([start, end], dtype=float)
    distance_px = float(np.hypot(*(end - start)))
    if distance_px < _STRAIGHT_BELOW_PX:
        return ends
    margin_px = min(60 + 0.4 * distance_px, _MOST_MARGIN_PX)
    left, top = corner = np.maximum(ends.min(axis=0) - margin_px, 0).astype(int)
    right, bottom = np.minimum((ends.max(axis=0) + margin_px).astype(int) + 1, picture.shape[::-1])
    region = picture.read((left, top, right, bottom)).grey
    ends = ends - corner
    reduction = max(1.0, (region.size / _SEARCH_PX) ** 0.5)
    path, sign = _search(region, ends, reduction, (1, -1))
    width_px = _width_px(sign * _strip(region, resample(path), np.arange(-60.0, 61)))
    if width_px > _WIDE_PX:
        # The fine filters would follow a wide crack's edges, so it is searched where it is a thin one.
        return _search(region, ends, max(reduction, width_px / 3), (sign,), centred=True)[0] + corner
    return _centred(region, _refined(region, path, sign, reduction) if reduction > 1 else path, sign) + corner


def _search(
    region: NDArray[Any], ends: Points, reduction: float, signs: tuple[int, ...], centred: bool = False
) -> tuple[Points, int]:
    """The best path in a reduced copy, and whether it is dark (1) or bright (-1)."""
    size = np.maximum(np.rint(np.array(region.shape[::-1]) / reduction), 1).astype(int)
    steps = np.array(region.shape[::-1]) / size
    small = np.nan_to_num(cv2.resize(region, tuple(size.tolist()), interpolation=cv2.INTER_AREA).astype(np.float32))
    # Beside a dark line lie two weaker bright ridges, and the reverse, so the stronger route has the right polarity.
    routes = {sign: _route(_ridges(sign * small), (ends + 0.5) / steps - 0.5) for sign in signs}
    sign = max(routes, key=lambda sign: routes[sign][1])
    path = _smoothed(routes[sign][0], 2.0)
    return ((_centred(small, path, sign) if centred else path) + 0.5) * steps - 0.5, sign


def _width_px(strip: Raster) -> int:
    """The width at half depth of the dark valley along the middle of a strip."""
    profile, middle = np.median(strip, axis=1), len(strip) // 2
    ground = np.median(profile)
    outside = np.flatnonzero(profile >= (ground + profile[middle]) / 2)
    before, after = outside[outside <= middle], outside[outside >= middle]
    return int(after[0] - before[-1] - 1) if len(before) and len(after) else 0


def _ridges(image: Raster) -> Raster:
    """How much each pixel is the floor of a dark valley, at the width that suits it best."""
    strength = np.zeros_like(image)
    for sigma in _SIGMAS_PX:
        blurred = cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
        xx, yy, xy = (cv2.Sobel(blurred, cv2.CV_32F, *order) / 4 for order in ((2, 0), (0, 2), (1, 1)))
        across = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
        # A power a little under 2 prefers the fine line to the broad shadow around it.
        strength = np.maximum(strength, across * np.float32(sigma**1.75))
    return strength


def _route(strength: Raster, ends: Points) -> tuple[Points, float]:
    """The cheapest route between two points, and the median strength along it."""
    limits = np.array(strength.shape) - 1
    start, end = (tuple(cell) for cell in np.clip(np.rint(ends[:, ::-1]), 0, limits).astype(int))
    typical, strong = np.percentile(strength, (50, 99.8))
    if start == end or strong <= typical:
        return ends, 0.0
    search = MCP_Geometric(1 / (0.15 + np.maximum(strength - typical, 0) / (strong - typical)).astype(float) ** 2)
    search.find_costs([start], [end])
    cells = np.array(search.traceback(end))
    return np.vstack([ends[0], cells[1:-1, ::-1], ends[1]]), float(np.median(strength[tuple(cells.T)]))


def _smoothed(path: Points, sigma_px: float) -> Points:
    """Without the staircase of pixel steps, which is up to 8% too long, and with its ends where they were."""
    points = resample(path)
    pad = int(4 * sigma_px) + 1
    padded = np.pad(points, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, sigma_px, axis=0)[pad:-pad]


def _normals(path: Points) -> Points:
    tangents = np.gradient(path, axis=0)
    return tangents[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]


def _strip(grey: NDArray[Any], path: Points, offsets_px: NDArray[np.float64]) -> Raster:
    """The image straightened along a path: a column for each of its points, a row for each offset to the side."""
    grid = path[None] + offsets_px[:, None, None] * _normals(path)[None]
    return np.nan_to_num(map_coordinates(grey, (grid[..., 1], grid[..., 0]), np.float32, order=1, mode="nearest"))


def _centred(grey: NDArray[Any], path: Points, sign: int) -> Points:
    """Move a path to the middle of its ridge. A cheapest route cuts corners, and so does smoothing it."""
    step_px = 0.25
    offsets_px = np.arange(-12, 12.1, step_px)
    near = np.abs(offsets_px) <= 2
    for _ in range(2):
        path = resample(path)
        strip = sign * _strip(grey, path, offsets_px)
        # The width whose filter answers best; a wide crack has no fine bends, only noise that looks like them.
        filtered = {
            sigma: gaussian_filter1d(strip, sigma / step_px, axis=0, order=2)[near] for sigma in (1, 1.5, 2, 3, 4)
        }
        sigma = max(filtered, key=lambda sigma: np.median(filtered[sigma].max(axis=0)) * sigma**2)
        valleys = gaussian_filter1d(filtered[sigma], 0.8 * sigma, axis=1)
        depths = valleys.max(axis=0)
        clear = depths > max(0.4 * np.median(depths), 1e-6 * np.abs(strip).max())
        shifts_px = gaussian_filter1d(np.where(clear, offsets_px[near][valleys.argmax(axis=0)], 0), 0.8 * sigma)
        from_end_px = np.minimum(np.arange(len(path)), np.arange(len(path))[::-1])
        path = path + (shifts_px * np.minimum(from_end_px / 4, 1))[:, None] * _normals(path)
    return path


def _refined(grey: NDArray[Any], rough: Points, sign: int, reduction: float) -> Points:
    """Search again at full size, in a strip of the image straightened along a rough path."""
    spine = resample(_smoothed(rough, 4 * reduction))
    normals = _normals(spine)
    reach = int(4 * reduction) + 6
    half = reach + 24  # the rest is for the filters to see
    strength = _ridges(sign * _strip(grey, spine, np.arange(-half, half + 1.0)))[half - reach : half + reach + 1]
    along, across = _route(strength, np.array([[0.0, reach], [len(spine) - 1.0, reach]]))[0].T
    columns = along.astype(int)
    return _smoothed(spine[columns] + (across - reach)[:, None] * normals[columns], 2.0)
