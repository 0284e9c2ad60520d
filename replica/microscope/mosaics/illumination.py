"""What repeats in every tile and is no part of the surface: the optics' shading, and dust on the camera."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.microscope.mosaics.overlap import Floats, common_box, moved, sketch
from replica.microscope.mosaics.tile_positions import Layout, overlaps
from replica.microscope.mosaics.tiles import Tiles

_GRID = 16  # samples each way in a tile
_SAMPLES = 6  # each way in an overlap
# Standard deviations of the logarithm of brightness:
_SHADING, _EXPOSURE = 0.15, 0.1  # that are expected before any is seen
_SEEN_TWICE = 0.02  # between two views of one spot
_PATCHES = 12  # the surface's own brightness is taken to vary in so many patches of a tile

_DUST_TILES = 11  # so many are compared
_FEWEST_FOR_DUST = 4  # in fewer, marks of the surface may lie in the same place by chance
_DUST_GROUND = 1 / 10  # of a tile's side: dust is darker or brighter than the ground over this span
_DUST_NOISE = 4  # times the noise
_LONGEST_DUST = 0.3  # of a tile's side; a longer line may be a straight crack along a row of tiles
_OPAQUE = 0.6  # a logarithm: nothing can be seen through a mark that is this strong, such as a scale bar


@dataclass(frozen=True)
class Dust:
    """Marks that are fixed to the camera, as maps that span a tile."""

    marked: Floats  # 1 on and around them
    depth: Floats  # the logarithm of the light that they pass; 0 if there are too few tiles to tell
    opaque: NDArray[np.bool_]


def shading(layout: Layout, tiles: Tiles, *, one_view: bool) -> tuple[Floats, dict[int, float]]:
    """A coarse map of the factors that undo the vignetting, and the factor that undoes each image's exposure.

    Where two images show one spot, they differ by their exposures and by the vignetting at the two places. Narrow
    overlaps show only the rim of the frame, so the median of all tiles counts too: the more, the evener the surface.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    slot = {number: at for at, number in enumerate(sorted(layout))}
    logs = {number: _logarithm(tiles.summaries[number].brightness) for number in slot}
    grid = _spread_over((0, 0), (1, 1), _GRID)
    terms = _terms(grid)
    normal = np.eye(terms.shape[1]) / (1e-6 if one_view else _SHADING) ** 2
    seen = np.array([_sample(cv2.medianBlur(cv2.medianBlur(log, 5), 5), grid) for log in logs.values()])
    seen -= np.median(seen, axis=1, keepdims=True)
    usual = np.median(seen, axis=0)
    variance = (np.mean((seen - usual) ** 2) + _SEEN_TWICE**2) / max(len(seen) - 1, 1e-9) * len(grid) / _PATCHES
    normal = sparse.block_diag([sparse.eye_array(len(slot)) / _EXPOSURE**2, normal + terms.T @ terms / variance])
    right_side = np.r_[np.zeros(len(slot)), terms.T @ usual / variance]

    rows, differences = [], []
    for first, second in overlaps(layout, tiles):
        pose, sizes = np.linalg.inv(layout[first]) @ layout[second], [tiles.shapes[n][::-1] for n in (first, second)]
        box = common_box(tiles.shapes[first], tiles.shapes[second], pose)
        points = _spread_over(box[:2], box[2:], _SAMPLES)
        here, there = points / sizes[0], moved(points, np.linalg.inv(pose)) / sizes[1]
        exposures = sparse.csr_array(([1.0, -1.0], ([0, 0], [slot[first], slot[second]])), (1, len(slot)))
        rows.append(sparse.hstack([exposures[[0] * len(points)], _terms(here) - _terms(there)]))
        differences.append(_sample(logs[first], here) - _sample(logs[second], there))
    design = sparse.vstack(rows, "csr") if rows else sparse.csr_array((0, len(right_side)))
    difference = np.concatenate([[], *differences])
    weights = np.ones(len(difference))
    for _ in range(4):  # a scale bar or a bubble in one of the two is no shading
        weighted = design.T * (weights / _SEEN_TWICE**2)
        solution = spsolve((normal + weighted @ design).tocsc(), right_side + weighted @ difference)
        weights = 1 / (1 + ((design @ solution - difference) / _SEEN_TWICE) ** 2)
    flat = np.exp(-_terms(_spread_over((0, 0), (1, 1), 4 * _GRID)) @ solution[len(slot) :])
    exposures = np.exp(solution[: len(slot)].mean() - solution[: len(slot)]).tolist()
    return flat.reshape(4 * _GRID, -1).astype(np.float32), dict(zip(slot, exposures, strict=True))


def find_dust(tiles: Tiles, numbers: list[int]) -> Dust | None:
    """What is in the same place in nearly all of some tiles, which must be of different spots."""
    if len(numbers) < 2 or len(set(tiles.shapes)) > 1:
        return None
    chosen = np.random.default_rng(0).permutation(numbers)[:_DUST_TILES].tolist()
    details = np.sort([_against_ground(tiles.picture(number).grey) for number in chosen], axis=0)
    spare = len(chosen) // 5  # tiles in which the surface may hide a mark
    weakest = np.maximum(details[spare], 0) + np.minimum(details[-1 - spare], 0)
    depth = details[len(chosen) // 2]
    noise = max(1.48 * float(np.median(np.abs(depth[::3, ::3]))), 1e-3)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((np.abs(weakest) > _DUST_NOISE * noise).view(np.uint8))
    is_dust = (boxes[:, 2:4].max(axis=1) < _LONGEST_DUST * max(depth.shape)) & (boxes[:, 4] > 2)
    if not is_dust.any():
        return None
    marked = cv2.dilate(is_dust[labels].view(np.uint8), np.ones((7, 7), np.uint8)).astype(np.float32)
    depth = depth * marked if len(chosen) >= _FEWEST_FOR_DUST else np.zeros_like(depth)
    return Dust(marked, depth, cv2.dilate((np.abs(depth) > _OPAQUE).view(np.uint8), None) > 0)


def _against_ground(grey: NDArray[np.generic]) -> Floats:
    """The logarithm of a tile at half its size, less that of its surroundings."""
    half = _logarithm(sketch(grey, 2).small)
    coarse = sketch(half, max(round(_DUST_GROUND * max(half.shape) / 5), 1)).small
    return half - cv2.resize(cv2.medianBlur(coarse, 5), half.shape[::-1])


def _logarithm(values: Floats) -> Floats:
    return cv2.log(np.maximum(values, 0.02 * abs(float(values.mean())) + 1e-20))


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
