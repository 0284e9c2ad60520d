"""Lay a replica's images on one canvas, band by band, taking each spot from the images that show it best."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.errors import ReplicaError
from replica.flags import TILE_DOES_NOT_FIT, TILES_FIT_POORLY
from replica.microscope.formats.header import Plane
from replica.microscope.limits import MOST_UNPLACED, check_scan
from replica.microscope.micrographs import Bands, Picture, Position
from replica.microscope.mosaics.dust import remove_dust
from replica.microscope.mosaics.illumination import shading
from replica.microscope.mosaics.overlap import Floats, Pose, bounds, shifted
from replica.microscope.mosaics.stage import FEWEST_IN_A_GRID, StageSteps
from replica.microscope.mosaics.tile_positions import Layout, overlapping_sets, refined
from replica.microscope.mosaics.tiles import Tiles

_GAP_PX = 32
_POOR_FIT_PX = 2.0
_BAND_PIXELS = 6_000_000
_LEAST_HEADROOM = 0.7  # glare is clipped, and does not darken all the rest
_SHARPNESS_POWER = 3
_BEHIND_DUST = 1e-10  # a weight that any other image outweighs


def joined(names: Sequence[str], planes: Sequence[Plane], stage_px: Sequence[Position], *, one_view: bool) -> Bands:
    """Join tiles and merge focus levels. Whatever fits nowhere is set beside the rest and flagged.

    With `one_view` the planes are known to be a focus stack, whose levels may be too blurred to be matched.
    """
    if stage_px:
        check_scan(*np.ptp(stage_px, axis=0).astype(int).tolist())
    tiles = Tiles(planes)
    layouts, flags = _placed(tiles, names, stage_px, one_view)
    poses, shape = _side_by_side(layouts, tiles)
    check_scan(shape[1], shape[0])
    painter = _Painter(tiles, poses)
    return Bands(shape, painter.dtype, painter.bands(shape), tuple(flags))


def _placed(
    tiles: Tiles, names: Sequence[str], stage_px: Sequence[Position], one_view: bool
) -> tuple[list[Layout], list[str]]:
    """The sets of images that hang together, the largest first, and the doubts about them."""
    rough, doubt = _rough(tiles, names, stage_px, one_view)
    if tiles.dusty is None and doubt is None:
        remove_dust(tiles, {number: pose[:2, 2] for number, pose in max(rough, key=len).items()})
    fitted = [refined(layout, tiles, staged=doubt is not None) for layout in rough]
    layouts = sorted((layout for layout, _ in fitted), key=len, reverse=True)
    if one_view and len(set(tiles.shapes)) == 1:
        layouts = [{number: pose for layout in layouts for number, pose in layout.items()}]
    flags = []
    if strays := [names[number] for layout in layouts[1:] for number in sorted(layout)]:
        flags.append(f"{TILE_DOES_NOT_FIT}: {', '.join(dict.fromkeys(strays))[:200]}".replace(";", ","))
    if (misfit_px := max(misfit for _, misfit in fitted)) > _POOR_FIT_PX or doubt:
        flags.append(f"{TILES_FIT_POORLY}: {doubt or f'by {misfit_px:.0f} px'}")
    return layouts, flags


def _rough(
    tiles: Tiles, names: Sequence[str], stage_px: Sequence[Position], one_view: bool
) -> tuple[list[Layout], str | None]:
    """Rough poses. With them comes None if they were searched for, and else what is in doubt about the stage's."""
    stage, few = StageSteps(tiles), len(tiles) <= MOST_UNPLACED

    searched = cache(partial(overlapping_sets, tiles))
    if one_view or (not stage_px and len(tiles) < FEWEST_IN_A_GRID and len(searched()) == 1):
        return searched(), None
    places = np.array(stage_px) if stage_px else stage.by_names(names)
    if places is None and few:
        return searched(), None
    if places is None:
        raise ReplicaError(
            f"its {len(tiles)} tiles have no positions, and Replica could not find their order. Save the stage "
            "positions with the tiles, or put the row and the column in each name, as in r01c02"
        )
    remove_dust(tiles, dict(enumerate(places)))
    layout, confirmed = stage.layout(places)
    if not (stage_px and confirmed) and stage.is_contradicted(layout):
        if few and len(searched()) == 1:
            return searched(), None
        return [layout], "some tiles do not match their stage positions or names"
    return [layout], "" if stage_px or confirmed else "the overlaps have too few marks, so their width is a guess"


def _side_by_side(layouts: list[Layout], tiles: Tiles) -> tuple[Layout, tuple[int, int]]:
    """Every image's pose on the canvas, and the canvas's shape."""
    poses: Layout = {}
    left = height = 0
    for layout in layouts:
        corners = np.concatenate([bounds(tiles.shapes[number], pose) for number, pose in layout.items()])
        low, high = corners.min(axis=0).round(), corners.max(axis=0).round()
        poses |= {number: shifted(left - low[0], -low[1]) @ pose for number, pose in layout.items()}
        left += int(high[0] - low[0]) + 1 + _GAP_PX
        height = max(height, int(high[1] - low[1]) + 1)
    return poses, (height, left - _GAP_PX)


class _Painter:
    """Evens out the light of placed images, and takes their weighted mean."""

    def __init__(self, tiles: Tiles, poses: Layout) -> None:
        self.tiles, self.poses = tiles, poses
        types = {summary.dtype for summary in tiles.summaries}
        self.dtype: np.dtype[Any] = types.pop() if len(types) == 1 else np.dtype(np.float32)
        self.top = np.iinfo(self.dtype).max if self.dtype.kind == "u" else np.inf
        light, self.gains = shading(poses, tiles)
        lit = [own.brightness * cv2.resize(light, own.brightness.shape[::-1]) for own in tiles.summaries]
        # Brightening a tile's corners must not clip them.
        brightest = max(float(np.percentile(small, 99.5)) * self.gains[number] for number, small in enumerate(lit))
        headroom = np.float32(np.clip(self.top / max(brightest, 1e-20), _LEAST_HEADROOM, 1))
        self.usual_detail = float(np.mean([own.detail.mean() for own in tiles.summaries])) + 1e-20
        self._factors = cache(partial(cv2.resize, light * headroom))

    def bands(self, shape: tuple[int, int]) -> Iterator[Picture]:
        order = sorted(self.poses, key=lambda number: (*self.poses[number][1::-1, 2].round(), number))
        boxes = [np.concatenate(bounds(self.tiles.shapes[n], self.poses[n])).round().astype(int) for n in order]
        height = max(_BAND_PIXELS // shape[1], 1)
        for start in range(0, shape[0], height):
            total, weight = np.zeros((2, min(height, shape[0] - start), shape[1]), np.float32)
            for number, (left, top, right, bottom) in zip(order, boxes, strict=True):
                window = np.s_[max(top - start, 0) : max(bottom + 1 - start, 0), left : right + 1]
                if total[window].size:
                    pose = shifted(-left, -max(top, start)) @ self.poses[number]
                    values, own = self._layers(number, pose, total[window].shape)
                    cv2.accumulateProduct(values, own, total[window])
                    weight[window] += own
            valid = weight > 0
            np.divide(total, weight, out=total, where=valid)
            if self.dtype.kind == "u":
                np.clip(np.rint(total, out=total), 0, self.top, out=total)
            yield Picture(total.astype(self.dtype), None if valid.all() else valid)

    def _layers(self, number: int, pose: Pose, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """An image's values and weights in a window, into which `pose` takes it."""
        picture = self.tiles.picture(number)
        factors = self._factors(picture.grey.shape[::-1])
        greys, factors = (_drawn(layer, pose, shape, cv2.INTER_CUBIC) for layer in (picture.grey, factors))
        coarse = self._weights(number)
        step = np.divide(picture.grey.shape, coarse.shape)[::-1]
        enlarged = pose @ shifted(*(step - 1) / 2) @ np.diag([*step, 1])
        weights = cv2.warpAffine(coarse, enlarged[:2], shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        inside = None if _is_shift(pose) else np.ones(picture.grey.shape, bool)
        for mask in (picture.valid, inside):
            if mask is not None:
                weights *= _drawn(mask.view(np.uint8), pose, shape, cv2.INTER_NEAREST)
        return cv2.multiply(greys, factors, scale=self.gains[number], dtype=cv2.CV_32F), weights

    def _weights(self, number: int) -> Floats:
        """A coarse map that is high where an image is sharp, and falls to nothing at its edges and behind dust."""
        detail = self.tiles.summaries[number].detail * np.float32(self.gains[number] ** 2 / self.usual_detail)
        clear = np.ones(detail.shape, bool)
        if self.tiles.dusty is not None:
            marked = cv2.resize(self.tiles.dusty, detail.shape[::-1], interpolation=cv2.INTER_AREA)
            clear = cv2.dilate(marked, None) == 0
        sharpness = np.clip(cv2.GaussianBlur(detail * clear, (0, 0), 2), 1e-3, 1e3) ** _SHARPNESS_POWER
        rows, columns = (np.minimum(np.arange(n), np.arange(n)[::-1]) / n + 0.2 / n for n in detail.shape)
        return (sharpness * np.outer(rows, columns) ** 2 * np.where(clear, 1, _BEHIND_DUST)).astype(np.float32)


def _is_shift(pose: Pose) -> bool:
    return bool((pose == shifted(*pose[:2, 2].round())).all())


def _drawn(layer: NDArray[Any], pose: Pose, shape: tuple[int, ...], interpolation: int) -> NDArray[Any]:
    """The window of an image that `pose` takes to the origin. A mask is 0 outside the image."""
    if _is_shift(pose):
        return layer[-int(pose[1, 2]) :, -int(pose[0, 2]) :][: shape[0], : shape[1]]
    border = cv2.BORDER_CONSTANT if interpolation == cv2.INTER_NEAREST else cv2.BORDER_REPLICATE
    return cv2.warpAffine(layer, pose[:2], shape[::-1], flags=interpolation, borderMode=border)
