"""Marks that are fixed to the camera, and so lie in the same place in every tile: dust, or a scale bar."""

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.microscope.formats.grey import with_gaps_filled
from replica.microscope.micrographs import Picture
from replica.microscope.mosaics.overlap import Floats, logarithm, sketch
from replica.microscope.mosaics.tiles import Tiles

_DUST_TILES = 11  # so many are compared
_FEWEST_FOR_DUST = 4  # in fewer, marks of the surface may lie in the same place by chance
_DUST_GROUND = 1 / 10  # of a tile's side: dust is darker or brighter than the ground over this span
_DUST_NOISE = 4  # times the noise
_LONGEST_DUST = 0.3  # of a tile's side; a longer line may be a straight crack along a row of tiles
_OPAQUE = 0.55  # nothing can be seen through a mark that passes less of the light, such as a scale bar


def remove_dust(tiles: Tiles, places_px: dict[int, NDArray[np.float64]]) -> None:
    """Take out of the tiles what is in the same place in nearly all of them. It would match between any two."""
    numbers = sorted({tuple((place * 4 / tiles.side_px).round()): n for n, place in places_px.items()}.values())
    if len(numbers) < 2 or len(set(tiles.shapes)) > 1:
        return
    chosen = np.random.default_rng(0).permutation(numbers)[:_DUST_TILES].tolist()
    halves = [logarithm(sketch(tiles.picture(number).grey, 2).small) for number in chosen]
    grounds = [_ground(half) for half in halves]
    details = np.sort(np.subtract(halves, grounds), axis=0)
    spare = len(chosen) // 5  # tiles in which the surface may hide a mark
    weakest = np.maximum(details[spare], 0) + np.minimum(details[-1 - spare], 0)
    noise = max(1.48 * float(np.median(np.abs(details[len(chosen) // 2, ::3, ::3]))), 1e-3)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats((np.abs(weakest) > _DUST_NOISE * noise).view(np.uint8))
    is_dust = (boxes[:, 2:4].max(axis=1) < _LONGEST_DUST * max(weakest.shape)) & (boxes[:, 4] > 2)
    if not is_dust.any():
        return
    tiles.dusty = cv2.dilate(is_dust[labels].view(np.uint8), np.ones((7, 7), np.uint8)).astype(np.float32)
    if len(chosen) < _FEWEST_FOR_DUST:
        return
    size = tiles.shapes[0][::-1]
    marked = np.nonzero(cv2.resize(tiles.dusty, size))
    seen = [
        tiles.picture(n).grey[marked] / np.exp(cv2.resize(g, size)[marked])
        for n, g in zip(chosen, grounds, strict=True)
    ]
    passed = np.maximum(np.median(seen, axis=0), _OPAQUE / 2)  # of the light
    opaque = np.zeros(size[::-1], np.uint8)
    opaque[marked] = (passed < _OPAQUE) | (passed > 1 / _OPAQUE)
    clear = cv2.dilate(opaque, np.ones((5, 5), np.uint8)) == 0

    def cleaned(picture: Picture) -> Picture:
        grey = picture.grey.copy()
        grey[marked] = np.minimum(grey[marked] / passed, grey.max())
        return with_gaps_filled(grey, clear if picture.valid is None else clear & picture.valid)

    tiles.correct(cleaned)


def _ground(image: Floats) -> Floats:
    coarse = sketch(image, max(round(_DUST_GROUND * max(image.shape) / 5), 1)).small
    return cv2.resize(cv2.medianBlur(coarse, 5), image.shape[::-1])
