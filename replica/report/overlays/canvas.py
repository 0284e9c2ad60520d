"""Draw a sheet: the overlay of one image, and its row in each crack's strip."""

import io
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from replica.cracks.lines import Lines
from replica.cracks.rasters import Grey
from replica.cracks.traces import Points, across_load
from replica.microscope.pyramids import Pyramid
from replica.report.overlays.sheets import MOST_LABELS, Label, Sheet, Tile, bar_um
from replica.results.edits.frames import moved

Pixels = NDArray[np.uint8]
Colour = tuple[int, int, int]

# Blue, green, red: vermilion, cyan and magenta, none of which a figure gives to a specimen.
_DOMINANT, _OTHER, _FLAGGED = (0, 80, 225), (215, 160, 0), (190, 40, 215)
_WHITE, _INK = (255, 255, 255), (30, 30, 30)
_MOST_SIDE_PX = 60_000  # JPEG's limit is 65,500


class Canvas:
    """An image of any size, cut in 8 bits."""

    def __init__(self, pyramid: Pyramid) -> None:
        self.pyramid, (low, _, high) = pyramid, pyramid.greys
        if pyramid.read((0, 0, 1, 1)).grey.dtype == np.uint8:  # keep its look, unless it is very flat
            low, high = (0, 255) if high - low > 60 else (max(0, low - 30), min(255, high + 30))
        self._low, self._gain = low, 255 / max(high - low, 1e-12)

    def in_bytes(self, grey: Grey) -> Pixels:
        return cv2.addWeighted(grey, self._gain, grey, 0, -self._low * self._gain, dtype=cv2.CV_8U)

    def cut(self, tile: Tile) -> Pixels:
        """A tile in colour, pale where the image does not reach."""
        return cv2.cvtColor(self._grey(tile, 235), cv2.COLOR_GRAY2BGR)

    def stretched(self, tile: Tile) -> Pixels:
        """A tile in grey with its own contrast, white where the image does not reach."""
        grey, over_white = self._grey(tile, 0), self._grey(tile, 255)
        if not (inside := grey == over_white).any():
            return over_white
        low, high = np.percentile(grey[inside][::7], (0.05, 99.9))
        gain = min(225 / max(high - low, 1), 3)  # more would pass noise off as surface
        levels = np.clip(235 + (np.arange(256) - high) * gain, 0, 255).astype(np.uint8)
        return np.where(inside, levels[grey], np.uint8(255))

    def _grey(self, tile: Tile, beyond: int) -> Pixels:
        level = int(np.clip(np.log2(np.abs(np.linalg.det(tile.to_image[:, :2]))) / 2 + 0.4, 0, self.pyramid.levels - 1))
        matrix = (tile.to_image + [[0, 0, 0.5], [0, 0, 0.5]]) / 2**level - [[0, 0, 0.5], [0, 0, 0.5]]
        corners = matrix @ np.array([[0, tile.size[0]] * 2, [0, 0, tile.size[1], tile.size[1]], [1] * 4])
        left, top = np.maximum(corners.min(axis=1) - 2, 0).astype(int)
        right, bottom = np.minimum(corners.max(axis=1) + 3, self.pyramid.shapes[level][::-1]).astype(int)
        if right <= left or bottom <= top:
            return np.full(tile.size[::-1], beyond, np.uint8)
        part = self.in_bytes(self.pyramid.read((left, top, right, bottom), level).grey)
        matrix = matrix - [[0, 0, left], [0, 0, top]]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(part, matrix, tile.size, flags=flags, borderValue=beyond)


def overlay(canvas: Canvas, sheet: Sheet, pixel_aspect: float) -> Pixels:
    """The whole image with its traces, their names, a scale bar and the load axis."""
    rows, columns = canvas.pyramid.shape
    longest = max(rows, columns)
    zoom = 1 / np.ceil(longest / sheet.overlay_px) if longest > sheet.overlay_px else max(1, 1000 // longest)
    size = max(1, int(columns * zoom)), max(1, int(rows * zoom))
    how = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    level = int(np.clip(-np.log2(zoom), 0, canvas.pyramid.levels - 1))
    right, bottom = (round(side / zoom / 2**level) for side in size)
    whole = canvas.in_bytes(canvas.pyramid.read((0, 0, right, bottom), level).grey)
    picture = cv2.cvtColor(cv2.resize(whole, size, interpolation=how), cv2.COLOR_GRAY2BGR)
    matrix = np.array([[zoom, 0, (zoom - 1) / 2], [0, zoom, (zoom - 1) / 2]])
    for lines, colour in zip(sheet.lines, (_OTHER, _FLAGGED, _DOMINANT), strict=True):
        _lines(picture, Lines(moved(lines.points, matrix), lines.bounds), colour)
    named = list(sheet.marks.values())[:MOST_LABELS]
    for rank, mark in reversed(list(enumerate(named))):
        path, label = moved(mark.path_px, matrix), mark.label
        _tips(picture, path, _colour(label))
        text = _caption(label) if rank < 8 else label.name + "?" * label.flagged
        _text(picture, text, path[np.argmin(path[:, 1])] + (-20, -12), _colour(label))
    _legend(picture, sheet, sheet.um_per_px / zoom, pixel_aspect)
    return picture


def row(canvas: Canvas, sheet: Sheet, name: str) -> Pixels:
    """One crack's crops side by side. Only the tips are marked, so that the crack itself can be judged."""
    mark = sheet.marks.get(name)
    tiles = []
    for tile in sheet.windows[name]:
        tiles.append(canvas.cut(tile))
        if mark is not None:
            _tips(tiles[-1], moved(mark.path_px, cv2.invertAffineTransform(tile.to_image)), _colour(mark.label))
        tiles[-1][-3:] = tiles[-1][:, -3:] = 255
    picture = np.hstack(tiles)
    found = "excluded" if sheet.excluded else _caption(mark.label) if mark else "not seen"
    if name in sheet.look and len(tiles) > 1:
        found += f". Look {sheet.look[name]}"
    _text(picture, f"{sheet.cycles:,} cycles   {found}", np.array([6, 16]), _INK)
    return picture


def strip(rows: Sequence[Pixels]) -> Pixels:
    """Rows from top to bottom, in more columns if they are many."""
    per_column = min(len(rows), max(12, int(np.ceil(np.sqrt(3 * len(rows))))))
    padded = [*rows, *[np.full_like(rows[0], 255)] * (-len(rows) % per_column)]
    whole = np.hstack([np.vstack(padded[top : top + per_column]) for top in range(0, len(padded), per_column)])
    return whole[:_MOST_SIDE_PX, :_MOST_SIDE_PX]


def jpeg(picture: Pixels) -> Pixels:
    full_colour = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444  # or thin lines lose theirs
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 88, *full_colour])[1]


def _caption(label: Label) -> str:
    name = f"{label.name}?" if label.flagged else label.name
    if label.projected_um is None:
        return f"{name} load axis needed"
    return f"{name} {label.projected_um:.{int(label.projected_um < 100)}f} µm"


def _colour(label: Label) -> Colour:
    return _DOMINANT if label.dominant else _FLAGGED if label.flagged else _OTHER


def _lines(picture: Pixels, lines: Lines, colour: Colour, width: int = 1) -> None:
    fixed = np.split(np.rint(16 * np.clip(lines.points, -1e6, 1e6)).astype(np.int32), lines.bounds[1:-1])
    if len(lines):
        cv2.polylines(picture, fixed, False, colour, width, cv2.LINE_AA, shift=4)


def _tips(picture: Pixels, path: Points, colour: Colour) -> None:
    for x, y in np.rint(16 * np.clip(path[[0, -1]], -1e6, 1e6)).astype(int).tolist():
        cv2.circle(picture, (x, y), 16 * 7, colour, 1, cv2.LINE_AA, shift=4)


@cache
def _font() -> ImageFont.FreeTypeFont:
    """The figures' font, found without loading Matplotlib. OpenCV's own has no µ."""
    package = find_spec("matplotlib")
    assert package and package.origin
    file = Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(io.BytesIO(file.read_bytes()), 14, layout_engine=ImageFont.Layout.BASIC)


def _text(picture: Pixels, text: str, at: Points, colour: Colour) -> None:
    """Write on a pale box, with the start of the baseline at `at` or as near as the picture allows."""
    mask = Image.new("L", (int(_font().getlength(text)) + 5, 18))
    ImageDraw.Draw(mask).text((2, 14), text, 255, _font(), anchor="ls")
    x = int(max(0, min(at[0] - 2, picture.shape[1] - mask.width)))
    y = int(max(0, min(at[1] - 14, picture.shape[0] - mask.height)))
    box = picture[y : y + mask.height, x : x + mask.width]
    ink = np.asarray(mask)[: box.shape[0], : box.shape[1], None] / 255
    box[:] = (204 + box // 5) * (1 - ink) + ink * colour


def _legend(picture: Pixels, sheet: Sheet, um_per_px: float, pixel_aspect: float) -> None:
    rows, columns = picture.shape[:2]
    _text(picture, f"{sheet.cycles:,} cycles" + "   excluded" * sheet.excluded, np.array([10, 20]), _INK)
    length_um = bar_um(um_per_px * columns / 6)
    bar = np.array([[12, rows - 12], [12 + length_um / um_per_px, rows - 12]])
    x, y = across_load(sheet.load_axis_deg)
    along = np.array([-y, x / pixel_aspect])
    axis = (40, 62) + np.outer([-24, 24], along / np.hypot(*along))
    for colour, width in ((_WHITE, 5), (_INK, 2)):
        _lines(picture, Lines.of([bar, axis]), colour, width)
    _text(picture, f"{length_um:g} µm", bar[0] - (0, 10), _INK)
    _text(picture, "load", np.array([70, 66]), _INK)
