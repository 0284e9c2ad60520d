"""Lay a replica's images on one canvas, taking each spot from the images that show it best."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import cv2
import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.flags import TILE_DOES_NOT_FIT, TILES_FIT_POORLY
from replica.microscope.formats.grey import with_gaps_filled
from replica.microscope.formats.header import Plane
from replica.microscope.formats.image_files import UnreadableError
from replica.microscope.limits import check_size
from replica.microscope.micrographs import Picture
from replica.microscope.mosaics.illumination import gains
from replica.microscope.mosaics.overlap import Floats, Pose, Sketch, bounds, reduction_for, shifted, sketch
from replica.microscope.mosaics.tile_positions import Layout, refined, rough_layouts

_KEPT_BYTES = 250_000_000
_GAP_PX = 32
_POOR_FIT_PX = 2.0
_SHARPNESS_POWER = 3
_OVERLAY_PENALTY = 40  # more than any difference in sharpness, as a logarithm


_Decoded = Callable[[int], Picture]


def _decoder(planes: Sequence[Plane]) -> _Decoded:
    """Each plane's pixels by its number. The most recently used stay in memory, and always two of them."""
    kept: LRUCache = LRUCache(_KEPT_BYTES, lambda picture: min(picture.grey.nbytes, _KEPT_BYTES // 2))
    return cached(kept)(lambda number: planes[number]())


def combine(named_planes: Sequence[tuple[str, Plane]], *, one_view: bool = False) -> Picture:
    """Stitch tiles and merge focus levels. Whatever fits nowhere is set beside the rest and flagged.

    With `one_view` the planes are known to be a focus stack, whose levels may be too blurred to be matched.
    """
    names, planes = zip(*named_planes, strict=True)
    decoded = _decoder(planes)
    reduction = reduction_for(max(decoded(0).grey.shape))
    sketches, types = [], set()
    for number in range(len(planes)):
        sketches.append(sketch(decoded(number).grey, reduction))
        types.add(decoded(number).grey.dtype)
    rough, joins = rough_layouts(sketches)
    fitted = [refined(layout, joins, sketches, lambda number: decoded(number).grey) for layout in rough]
    layouts = sorted((layout for layout, _ in fitted), key=len, reverse=True)
    if one_view and len({own.shape for own in sketches}) == 1:
        layouts = [{number: pose for layout in layouts for number, pose in layout.items()}]
    flags = []
    if strays := [names[number] for layout in layouts[1:] for number in sorted(layout)]:
        flags.append(f"{TILE_DOES_NOT_FIT}: {', '.join(dict.fromkeys(strays))[:200]}".replace(";", ","))
    if (misfit_px := max(misfit for _, misfit in fitted)) > _POOR_FIT_PX:
        flags.append(f"{TILES_FIT_POORLY}: by {misfit_px:.0f} px")
    poses, shape = _side_by_side(layouts, sketches)
    try:
        check_size(shape[1], shape[0])
    except ReplicaError as error:
        raise UnreadableError(names[0], f"with its other tiles, {error}") from error
    light = {number: gain for layout in layouts for number, gain in gains(layout, sketches).items()}
    dtype = types.pop() if len(types) == 1 else np.dtype(np.float32)
    picture = _blend(decoded, sketches, poses, light, np.zeros(shape, dtype))
    return Picture(picture.grey, picture.valid, tuple(flags))


def _side_by_side(layouts: list[Layout], sketches: Sequence[Sketch]) -> tuple[Layout, tuple[int, int]]:
    """Every image's pose on the canvas, and the canvas's shape."""
    poses: Layout = {}
    left = height = 0
    for layout in layouts:
        corners = np.concatenate([bounds(sketches[number].shape, pose) for number, pose in layout.items()])
        low, high = corners.min(axis=0).round(), corners.max(axis=0).round()
        poses |= {number: shifted(left - low[0], -low[1]) @ pose for number, pose in layout.items()}
        left += int(high[0] - low[0]) + 1 + _GAP_PX
        height = max(height, int(high[1] - low[1]) + 1)
    return poses, (height, left - _GAP_PX)


def _blend(
    decoded: _Decoded, sketches: Sequence[Sketch], poses: Layout, light: dict[int, Floats], canvas: NDArray[Any]
) -> Picture:
    """A running weighted mean. The weights are kept as logarithms, in half precision, to save memory."""
    log_total = np.full(canvas.shape, -np.inf, np.float16)
    top = np.iinfo(canvas.dtype).max if canvas.dtype.kind == "u" else np.inf
    lit = {number: sketches[number].small * _spread(light[number], sketches[number].small.shape) for number in poses}
    # Brightening a tile's corners must not clip them.
    headroom = min(1.0, top / max(max(float(np.percentile(small, 99.5)) for small in lit.values()), 1e-20))
    contrast = np.mean([small.std() for small in lit.values()]) * headroom + 1e-20
    overlay = _overlay(sketches, poses)
    for number in sorted(poses, key=lambda number: (*poses[number][1::-1, 2].round(), number)):
        picture = decoded(number)
        values = picture.grey * _spread(light[number] * np.float32(headroom), picture.grey.shape)
        log_weight = _log_weight(values, sketches[number].reduction, float(contrast))
        if overlay is not None:
            log_weight -= _spread(overlay * np.float32(_OVERLAY_PENALTY), values.shape)
        usable = np.ones(values.shape, np.uint8) if picture.valid is None else picture.valid.view(np.uint8)
        window, (values, log_weight, usable) = _placed(poses[number], canvas.shape, values, log_weight, usable)
        for start in range(0, len(values), 512):
            band = np.s_[start : start + 512]
            own, before = log_weight[band], log_total[window][band].astype(np.float32)
            total = np.logaddexp(before, own)
            old = canvas[window][band]
            mixed = old + (values[band] - old) * np.exp(own - total)
            mixed = np.clip(np.rint(mixed), 0, top) if canvas.dtype.kind == "u" else mixed
            np.copyto(old, mixed, casting="unsafe", where=usable[band] > 0)
            np.copyto(log_total[window][band], total, casting="unsafe", where=usable[band] > 0)
    return with_gaps_filled(canvas, np.isfinite(log_total))


def _overlay(sketches: Sequence[Sketch], poses: Layout) -> Floats | None:
    """1 around what is in the same place on every tile, such as a scale bar. A neighbour may show what it hides."""
    places = np.array([pose[:2, 2] for pose in poses.values()])
    if len({own.shape for own in sketches}) > 1 or np.ptp(places, axis=0).max() < 0.1 * min(sketches[0].shape):
        return None
    weakest = reduce(np.minimum, (np.abs(own.fine) for own in sketches))
    near = cv2.dilate((weakest > 2.2).astype(np.float32), np.ones((21, 21), np.uint8))
    return cv2.blur(near, (5, 5))


def _spread(coarse: Floats, shape: tuple[int, ...]) -> Floats:
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_LINEAR)


def _log_weight(values: Floats, reduction: int, contrast: float) -> Floats:
    """High where the image is sharp, and falling to nothing at its edges."""
    detail = cv2.GaussianBlur(values, (0, 0), 1) - cv2.GaussianBlur(values, (0, 0), 2.5)
    detail /= np.float32(contrast)
    energy = cv2.GaussianBlur(sketch(detail * detail, reduction).small, (0, 0), max(8 / reduction, 3))
    log_weight = _spread(_SHARPNESS_POWER * np.log(energy + np.float32(1e-6)), values.shape)
    rows, columns = (
        np.log(np.minimum(np.arange(n) + 0.5, np.arange(n)[::-1] + 0.5) / n, dtype=np.float32) for n in values.shape
    )
    return log_weight + 2 * rows[:, None] + 2 * columns


def _placed(
    pose: Pose, shape: tuple[int, ...], *layers: NDArray[Any]
) -> tuple[tuple[slice, slice], list[NDArray[Any]]]:
    """The window of the canvas that an image covers, and its values, weights and mask on that window's grid."""
    low, high = bounds(layers[0].shape, pose)
    left, top = np.maximum(low.round(), 0).astype(int).tolist()
    right, bottom = np.minimum(high.round() + 1, shape[::-1]).astype(int).tolist()
    window, local = np.s_[top:bottom, left:right], shifted(-left, -top) @ pose
    if np.allclose(local, np.eye(3)):
        return window, list(layers)
    ways = (
        (cv2.INTER_CUBIC, cv2.BORDER_REPLICATE),
        (cv2.INTER_LINEAR, cv2.BORDER_REPLICATE),
        (cv2.INTER_NEAREST, cv2.BORDER_CONSTANT),
    )
    return window, [
        cv2.warpAffine(layer, local[:2], (right - left, bottom - top), flags=flags, borderMode=border)
        for layer, (flags, border) in zip(layers, ways, strict=True)
    ]
