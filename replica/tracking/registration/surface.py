"""Take the specimen's own surface out of a replica, leaving what is new: cracks, slip bands and this replica's dirt."""

from itertools import pairwise

import cv2
import numpy as np

from replica.cracks.pieces import Pieces
from replica.cracks.rasters import Mask, Raster, grown, spread
from replica.tracking.views import View
from replica.tracking.warps import Warp

_BLURS_PX = (0.9, 2.2)
_BAND_PIXELS = 2_000_000  # worked on at a time
_OVERLAP_PX = 24
_CELL_PX = 12  # of the half-sized sample on which the mix is fitted
_MARK = 3.5  # times the noise, by which a mark stands out
_DARKEST_SHARE = 0.005  # of the surface. On a fine polish that is mere noise, so that every mark is kept
_HIDDEN_SHARE = 0.85


def without_surface(view: View, earlier: View, warp: Warp) -> View:
    """Subtract an earlier replica, wherever it reaches. The warp takes this view's coordinates to the earlier one's."""
    drawn = earlier.reduced(warp.zoom).drawn_in(view, warp, cv2.INTER_CUBIC)
    rest = view.flat.copy()
    rows = len(rest)
    bands = np.linspace(0, rows, -(-rest.size // _BAND_PIXELS) + 1).astype(int)
    for top, bottom in pairwise(bands):
        band = slice(max(0, top - _OVERLAP_PX), min(rows, bottom + _OVERLAP_PX))
        flat, both = view.flat[band], drawn.usable[band] & view.usable[band]
        if both.sum() < 2000:
            continue
        surface = _as_seen(drawn.flat[band], flat, both)
        dirt = _dirt(surface, flat, both)
        surface[dirt] = 0
        new = _beyond(surface, flat)
        if dirt.any():
            new[_bared_marks(new, surface, dirt) & dirt] = 0
        inner = slice(top - band.start, bottom - band.start)
        np.copyto(rest[top:bottom], new[inner], where=both[inner])
    return View(rest, view.usable)


def _bared_marks(rest: Raster, surface: Raster, dirt: Mask) -> Mask:
    """The surface's marks that the earlier replica's dirt hid. Along a fibre they would form a line like a crack.

    Such a mark does not come out from under the dirt, and is no darker than those that were subtracted.
    """
    smooth = cv2.GaussianBlur(rest, (5, 5), 0.8)
    marks = Pieces.of(smooth < -_MARK * spread(smooth))
    darkest = np.quantile(surface[::4, ::4], _DARKEST_SHARE)
    hidden = marks.shares(marks.under(dirt)) > _HIDDEN_SHARE
    return grown(marks.mask(hidden & (marks.shares(marks.under(smooth) < darkest) < 1 - _HIDDEN_SHARE)), 1)


def _beyond(surface: Raster, flat: Raster) -> Raster:
    """The difference, faded where it is small beside the mark under it: no two replicas take a mark quite alike."""
    rest = flat - surface
    doubt = 0.35 * cv2.erode(np.minimum(surface, 0), np.ones((3, 3), np.uint8))
    size = cv2.GaussianBlur(rest, (0, 0), 0.7) ** 2 + np.float32(spread(rest) ** 2)
    rest *= size / (size + doubt * doubt)
    return rest


def _as_seen(surface: Raster, flat: Raster, where: Mask) -> Raster:
    """The earlier image with this one's focus and contrast: the mix of it and its blurs that fits best.

    A replica neither lies flat nor takes the surface evenly, so the mix varies smoothly over the field.
    """
    soft = cv2.GaussianBlur(surface, (0, 0), _BLURS_PX[0])
    wide = cv2.GaussianBlur(surface, (0, 0), _BLURS_PX[1])
    layers = [wide, soft - wide, surface - soft]
    sampled = [np.ascontiguousarray(layer[::2, ::2]) for layer in layers]
    target, valid = np.ascontiguousarray(flat[::2, ::2]), where[::2, ::2]
    fitted = sampled[0] + sampled[1]
    marked = cv2.dilate(np.abs(fitted), np.ones((3, 3), np.uint8))
    for leeway in (2.0, 0.7):  # Tukey's weights leave out what is on one of the two only
        misfit = target - fitted
        allowed = 4 * spread(misfit[valid]) + leeway * np.minimum(marked, np.abs(target))
        mix = _local_mix(sampled, target, np.maximum(1 - (misfit / allowed) ** 2, 0) ** 2 * valid)
        fitted = _mixed(sampled, mix)
    return _mixed(layers, mix)


def _local_mix(layers: list[Raster], target: Raster, weight: Raster) -> Raster:
    """Weighted least squares around each cell, drawn to the whole image's answer where there are few marks."""
    cells = max(1, target.shape[1] // _CELL_PX), max(1, target.shape[0] // _CELL_PX)

    def around(values: Raster) -> Raster:
        return cv2.GaussianBlur(cv2.resize(values, cells, interpolation=cv2.INTER_AREA), (0, 0), 1.5)

    count = len(layers)
    normal, right = np.empty((cells[1], cells[0], count, count)), np.empty((cells[1], cells[0], count, 1))
    for i, layer in enumerate(layers):
        weighted = weight * layer
        right[..., i, 0] = around(weighted * target)
        for j in range(i + 1):
            normal[..., i, j] = normal[..., j, i] = around(weighted * layers[j])
    normal += 0.1 * normal.mean(axis=(0, 1)) + 1e-10 * np.eye(count)
    right += 0.1 * right.mean(axis=(0, 1))
    return np.linalg.solve(normal, right)[..., 0].astype(np.float32)


def _mixed(layers: list[Raster], mix: Raster) -> Raster:
    total = np.zeros_like(layers[0])
    for i, layer in enumerate(layers):
        total += layer * cv2.resize(np.ascontiguousarray(mix[..., i]), layer.shape[::-1])
    return total


def _dirt(surface: Raster, flat: Raster, where: Mask) -> Mask:
    """The earlier replica's own bubbles and fibres: dark there, and nothing near as dark here."""
    ours = cv2.GaussianBlur(flat, (0, 0), 0.8)
    noise = spread((surface - ours)[::3, ::3][where[::3, ::3]])
    only_there = surface < 2 * np.minimum(ours, 0) - 7 * noise
    # Closing covers the spot where a crack of this replica crosses such a fibre.
    closed = cv2.morphologyEx(only_there.view(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    return grown(closed.view(np.bool_), 2)
