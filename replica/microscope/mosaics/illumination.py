"""Even out the light between tiles, so that their seams do not show."""

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.microscope.mosaics.overlap import Floats, common_box, logarithm, moved
from replica.microscope.mosaics.tile_positions import Layout, overlaps
from replica.microscope.mosaics.tiles import Tiles

_GRID = 16  # samples each way in a tile
_SAMPLES = 6  # each way in an overlap
# Standard deviations of the logarithm of brightness:
_SHADING, _EXPOSURE = 0.15, 0.1  # that are expected before any is seen
_SEEN_TWICE = 0.02  # between two views of one spot
_MOST_DIFFERENCE = 1.0  # two views that differ more show different things, as when one frame is black
_PATCHES = 12  # the surface's own brightness is taken to vary in so many patches of a tile


def shading(layout: Layout, tiles: Tiles) -> tuple[Floats, dict[int, float]]:
    """A coarse map of the factors that undo the vignetting, and the factor that undoes each image's exposure.

    Where two images show one spot, they differ by their exposures and by the vignetting at the two places. Narrow
    overlaps show only the rim of the frame, so the median of all tiles counts too: the more, the evener the surface.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    slot = {number: at for at, number in enumerate(sorted(layout))}
    logs = {number: logarithm(tiles.summaries[number].brightness) for number in slot}
    grid = _spread_over((0, 0), (1, 1), _GRID)
    terms = _terms(grid)
    one_view = np.ptp([pose[:2, 2] for pose in layout.values()], axis=0).max() < tiles.side_px / 8
    normal = np.eye(terms.shape[1]) / (1e-6 if one_view else _SHADING) ** 2
    seen = np.array([_sample(cv2.medianBlur(cv2.medianBlur(log, 5), 5), grid) for log in logs.values()])
    seen -= np.median(seen, axis=1, keepdims=True)
    usual = np.median(seen, axis=0)
    variance = (np.mean((seen - usual) ** 2) + _SEEN_TWICE**2) / max(len(seen) - 1, 1e-9) * len(grid) / _PATCHES
    normal = sparse.block_diag([sparse.eye_array(len(slot)) / _EXPOSURE**2, normal + terms.T @ terms / variance])
    right_side = np.r_[np.zeros(len(slot)), terms.T @ usual / variance]

    pairs, terms_apart, differences = [], [np.empty((0, terms.shape[1]))], []
    for first, second in overlaps(layout, tiles):
        pose, sizes = np.linalg.inv(layout[first]) @ layout[second], [tiles.shapes[n][::-1] for n in (first, second)]
        box = common_box(tiles.shapes[first], tiles.shapes[second], pose)
        points = _spread_over(box[:2], box[2:], _SAMPLES)
        here, there = points / sizes[0], moved(points, np.linalg.inv(pose)) / sizes[1]
        pairs += [slot[first], slot[second]] * len(points)
        terms_apart.append(_terms(here) - _terms(there))
        differences.append(_sample(logs[first], here) - _sample(logs[second], there))
    own = sparse.eye_array(len(slot), format="csr")
    design = sparse.hstack([own[pairs[::2]] - own[pairs[1::2]], sparse.csr_array(np.vstack(terms_apart))], "csr")
    difference = np.concatenate([[], *differences])
    weights = 1.0 * (np.abs(difference) < _MOST_DIFFERENCE)
    for _ in range(4):  # a scale bar or a bubble in one of the two is no shading
        weighted = design.T * (weights / _SEEN_TWICE**2)
        solution = spsolve((normal + weighted @ design).tocsc(), right_side + weighted @ difference)
        weights = 1 / (1 + ((design @ solution - difference) / _SEEN_TWICE) ** 2)
    flat = np.exp(-_terms(_spread_over((0, 0), (1, 1), 4 * _GRID)) @ solution[len(slot) :])
    exposures = np.exp(solution[: len(slot)].mean() - solution[: len(slot)]).tolist()
    return flat.reshape(4 * _GRID, -1).astype(np.float32), dict(zip(slot, exposures, strict=True))


def _spread_over(low: tuple[int, ...], high: tuple[int, ...], count: int) -> NDArray[np.float64]:
    """The middles of a box's cells, `count` each way, as rows of x and y."""
    shares = np.stack(np.meshgrid(*[(np.arange(count) + 0.5) / count] * 2), axis=-1).reshape(-1, 2)
    return np.add(low, shares * np.subtract(high, low))


def _terms(places: NDArray[np.float64]) -> NDArray[np.float64]:
    """A tilt and a bowl, each with a mean of 0 over the frame, at places from 0 to 1."""
    x, y = (2 * places - 1).T
    across, down = x**2 - 1 / 3, y**2 - 1 / 3
    return np.column_stack([x, y, x * y, across, down, x**4 - 1 / 5, y**4 - 1 / 5, across * down])


def _sample(image: Floats, places: NDArray[np.float64]) -> Floats:
    points = (places * image.shape[::-1] - 0.5).astype(np.float32)
    return cv2.remap(image, points[None], None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)[0]
