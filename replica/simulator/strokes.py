"""Drawing lines of any width at sub-pixel positions. Marks are optical densities, so they add where they cross."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.lines import Lines, Values
from replica.cracks.rasters import Raster
from replica.cracks.traces import Points, arc_px

Shape = tuple[int, int]
"""Rows and columns."""

_STEP_PX = 0.5


@dataclass(frozen=True, eq=False)
class Stroke:
    """A line with square ends. Width and density are one number, or one for each point."""

    points: Points
    width: Values | float
    density: Values | float  # the light falls to exp(-density); negative for a bright mark


@dataclass(frozen=True, eq=False)
class PackedStrokes:
    """Many strokes packed together, with a width and a density for each point."""

    lines: Lines
    width: Values
    density: Values

    @classmethod
    def of(cls, strokes: Sequence[Stroke]) -> "PackedStrokes":
        """Pack some strokes."""
        width = np.concatenate([[], *(np.full(len(stroke.points), stroke.width) for stroke in strokes)])
        density = np.concatenate([[], *(np.full(len(stroke.points), stroke.density) for stroke in strokes)])
        return cls(Lines.of([stroke.points for stroke in strokes]), width, density)

    def seen(self, to_image: Callable[[Points], Points], zoom: float) -> "PackedStrokes":
        """The same marks in an image's pixels."""
        return PackedStrokes(Lines(to_image(self.lines.points), self.lines.bounds), self.width * zoom, self.density)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniformly distributed."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def heading(angle: Values | float) -> Points:
    """Unit vectors at angles in radians."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def bend(centre: Points, angle: float, length: float, turn: float, count: int = 24) -> Points:
    """A circular arc that turns by `turn` radians over its length; straight if that is 0."""
    steps = heading(angle + turn * ((np.arange(count) + 0.5) / count - 0.5)) * (length / count)
    points = np.vstack([[0, 0], np.cumsum(steps, axis=0)])
    return points - points[count // 2] + centre


def splat(points: Points, amounts: Values, shape: Shape) -> Raster:
    """Share each point's amount among the four pixels around it."""
    rows, columns = shape
    inside = (points[:, 0] > -1) & (points[:, 0] < columns) & (points[:, 1] > -1) & (points[:, 1] < rows)
    (x, y), amounts = points[inside].T + 1, amounts[inside]
    column, row = x.astype(np.intp), y.astype(np.intp)
    right, down, stride = x - column, y - row, columns + 3
    index = row * stride + column
    lower = amounts * down
    upper = amounts - lower
    total = np.bincount(
        np.concatenate([index, index + 1, index + stride, index + stride + 1]),
        np.concatenate([upper * (1 - right), upper * right, lower * (1 - right), lower * right]),
        (rows + 3) * stride,
    )
    return total.reshape(rows + 3, stride)[1 : rows + 1, 1 : columns + 1].astype(np.float32)


def draw(strokes: Sequence[Stroke] | PackedStrokes, shape: Shape) -> Raster:
    """The summed density of some strokes, given in pixels."""
    marks = strokes if isinstance(strokes, PackedStrokes) else PackedStrokes.of(strokes)
    lines, width, density = marks.lines, marks.width, marks.density

    # Each straight piece in view is cut into cells of about half a pixel each way.
    start, stop = lines.points[:-1], lines.points[1:]
    margin = width[:-1, None] + 1
    in_view = ((np.maximum(start, stop) > -margin) & (np.minimum(start, stop) < shape[::-1] + margin)).all(axis=1)
    length = np.diff(arc_px(lines.points))
    piece = np.flatnonzero((np.diff(lines.owner) == 0) & in_view & (length > 0))
    along, piece, cells = _cells(length[piece], piece)
    width, density = (value[piece] + along * np.diff(value)[piece] for value in (width, density))
    step = (stop - start)[piece]
    centre, normal = start[piece] + along[:, None] * step, step[:, ::-1] * (1, -1) / length[piece, None]
    amount = density * width * length[piece] / cells
    across, row, cells = _cells(width, np.arange(len(width)))
    return splat(centre[row] + ((across - 0.5) * width[row])[:, None] * normal[row], amount[row] / cells, shape)


def _cells(extents: Values, labels: np.ndarray) -> tuple[Values, np.ndarray, np.ndarray]:
    """For each cell of each extent: its middle as a share of the extent, the label, and the number of cells."""
    counts = np.maximum(np.ceil(extents / _STEP_PX), 1).astype(np.intp)
    rank, cells = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts), np.repeat(counts, counts)
    return (rank + 0.5) / cells, np.repeat(labels, counts), cells


def filled(polygons: Sequence[Points], shape: Shape) -> Raster:
    """The share of each pixel that some polygons cover."""
    fine = 3
    canvas = np.zeros((shape[0] * fine, shape[1] * fine), np.uint8)
    for polygon in polygons:
        cv2.fillPoly(canvas, [np.rint(((polygon + 0.5) * fine - 0.5) * 8).astype(np.int32)], 255, cv2.LINE_8, 3)
    return cv2.resize(canvas, shape[::-1], interpolation=cv2.INTER_AREA) / np.float32(255)


def blurred(image: Raster, sigma_px: float) -> Raster:
    """A Gaussian blur; none if sigma is next to nothing."""
    return cv2.GaussianBlur(image, (0, 0), sigma_px) if sigma_px > 0.2 else image


def clouds(rng: Generator, shape: Shape, size_px: float) -> Raster:
    """Smooth noise of about unit deviation, with features of about the given size."""
    rows, columns = (int(length / size_px) + 4 for length in shape)
    coarse = rng.standard_normal((rows, columns), np.float32)
    to_coarse = np.array([[1 / size_px, 0, 1 + rng.random()], [0, 1 / size_px, 1 + rng.random()]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(coarse, to_coarse, shape[::-1], flags=flags, borderMode=cv2.BORDER_REFLECT)
