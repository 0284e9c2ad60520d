"""Burnt-in scale bars: solid, outlined, with end marks, split by their label, or a row of ticks."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from replica.microscope.scales.scale_choice import AGREEMENT

_LEVELS = (0.5, 0.3, 0.7, 0.15, 0.85, 0.04, 0.96, 0.01, 0.99)  # of the image's range
_SHORTEST_PX, _SHORTEST_PLAIN_PX = 16, 32  # with end marks, and without: a dash or a speck could pass for that


@dataclass(frozen=True)
class Bar:
    """A horizontal bar, from edge to edge, or from the middle of one end mark to that of the other."""

    left: float
    right: float
    top: int
    bottom: int  # the row after its last
    labelled: bool = False  # there is writing beside it
    marks: tuple[bool, bool] = (False, False)  # whether each end has a mark
    uncertainty_px: float = 0.0  # how much its length depends on the grey level that outlines it

    @property
    def length_px(self) -> float:
        return self.right - self.left

    @property
    def y(self) -> float:
        return (self.top + self.bottom - 1) / 2

    @property
    def unclear(self) -> bool:
        return self.uncertainty_px > max(1.5, AGREEMENT * self.length_px)

    def distance(self, x: float, y: float) -> float:
        """From a point to the nearest part of the bar."""
        return float(np.hypot(max(self.left - x, 0, x - self.right), y - self.y))


def find_bars(grey: NDArray[Any], colourfulness: NDArray[Any] | None = None) -> list[Bar]:
    """Everything that looks like a scale bar, longest first."""
    bars = _bars_in(grey, dark_too=True)
    if colourfulness is not None:  # JPEG stores colour coarsely, so grey has the better ends wherever it shows the bar
        coloured = _bars_in(colourfulness, dark_too=False)
        bars += [
            bar for bar in coloured if not any(_coincide(bar, b) and b.length_px > bar.length_px - 3 for b in bars)
        ]
    whole = [bar for bar in bars if not any(_coincide(bar, b) and b.length_px > bar.length_px for b in bars)]
    return sorted(whole, key=lambda bar: -bar.length_px)


def _bars_in(grey: NDArray[Any], *, dark_too: bool) -> list[Bar]:
    values = cv2.normalize(grey.astype(np.float32), None, 0, 1, cv2.NORM_MINMAX)
    sightings: list[list[Bar]] = []  # of each bar, at several levels
    for level in _LEVELS:
        for ink, cut in [(values, level), (1 - values, 1 - level)][: 1 + dark_too]:
            _, labels, boxes, _ = cv2.connectedComponentsWithStats((ink > cut).view(np.uint8))
            shafts = list(_shafts(ink, labels, boxes))
            for bar in (*_split_bars(shafts), *shafts, *_tick_rows(boxes)):
                same = (own for own in sightings if _coincide(own[0], bar))
                known = next((own for own in same if abs(own[0].length_px / bar.length_px - 1) < 0.1), None)
                if known is None:
                    sightings.append(known := [])
                known.append(replace(bar, labelled=_has_writing(bar, boxes)))
    return [_typical(own) for own in sightings]


def _typical(sightings: list[Bar]) -> Bar:
    """The middle one, since at a level or two a speck that touches a bar lengthens it."""
    bar = sorted(sightings, key=lambda bar: bar.length_px)[(len(sightings) - 1) // 2]
    uncertainty_px = float(np.percentile([abs(other.length_px - bar.length_px) for other in sightings], 75))
    return replace(bar, labelled=any(other.labelled for other in sightings), uncertainty_px=uncertainty_px)


def likeliest(bars: list[Bar]) -> list[Bar]:
    """Without those that have no label if others do, and without dashes much shorter than the longest."""
    bars = [bar for bar in bars if bar.labelled] or [bar for bar in bars if bar.length_px > 2 * _SHORTEST_PLAIN_PX]
    return [bar for bar in bars if bar.length_px > bars[0].length_px / 2]


def nearest(bars: list[Bar], point: tuple[float, float], shape: tuple[int, ...]) -> list[Bar]:
    """The one bar that a point in an image of this shape is meant for, or none."""
    near = [bar for bar in bars if bar.distance(*point) < max(0.05 * max(shape), 20)]
    return sorted(near, key=lambda bar: bar.distance(*point))[:1]


def _coincide(first: Bar, second: Bar) -> bool:
    return (
        first.left < second.right
        and second.left < first.right
        and first.top < second.bottom
        and second.top < first.bottom
    )


def _shafts(ink: NDArray[np.float32], labels: NDArray[np.int32], boxes: NDArray[np.int32]) -> Iterator[Bar]:
    x, y, width, height, _ = boxes.T
    inside = (x > 0) & (x + width < ink.shape[1]) & (y > 0) & (y + height < ink.shape[0])
    for number in np.flatnonzero(inside & (width >= _SHORTEST_PX) & (width > 1.3 * height)):
        if number == 0:
            continue
        left, top, columns, rows, _ = boxes[number].tolist()
        shape = labels[top : top + rows, left : left + columns] == number
        full = np.flatnonzero(shape.mean(axis=1) >= 1 - max(0.03, 4 / columns))
        if not len(full):
            continue
        thickness = shape.sum(axis=0)
        if full[-1] - full[0] + 1 == len(full):
            plain = thickness <= len(full) + 1
            if plain.mean() < 0.7 or columns < 2.5 * len(full):
                continue
            shaft = top + full
            bar = _measured(
                ink,
                left,
                columns,
                shaft,
                top + np.flatnonzero(shape.any(axis=1)),
                thickness >= np.median(thickness) + 2,
            )
        else:  # hollow, or in black and white segments: measured along the middle of its outline
            outline = int(np.argmax(np.diff(full) > 1)) + 1
            if outline > 3 or len(full) > 2 * outline + 1 or columns < 8 * rows or full[-1] - full[0] < rows - 3:
                continue
            inner = ink[top + outline : top + rows - outline, left : left + columns]
            if not inner.size or (inner.std(axis=0) > 0.2).mean() > 0.02:  # a frame around writing
                continue
            bar = Bar(left + (outline - 1) / 2, left + columns - 1 - (outline - 1) / 2, top, top + rows)
        if bar and (columns >= _SHORTEST_PLAIN_PX or all(bar.marks)):
            yield bar


def _measured(
    ink: NDArray[np.float32], left: int, columns: int, shaft: NDArray[Any], rows: NDArray[Any], tall: NDArray[np.bool_]
) -> Bar | None:
    """The bar's ends to a fraction of a pixel, or None if it is blotchy or fades out, as a scratch does."""
    margin = min(5, left, ink.shape[1] - left - columns)
    strip = ink[:, left - margin : left + columns + margin]
    core = strip[shaft[1:-1] if len(shaft) > 2 else shaft]
    along, body = core.mean(axis=0), core[:, margin + 2 : -margin - 2]
    level = float(np.median(body))
    # A faint one counts only if it is pure white or black, as a drawn bar is.
    least_contrast = max(0.02 if level > 0.99 else 0.1, 4 * float(np.percentile(np.abs(body - level), 97)))
    beside = np.setdiff1d(rows, np.r_[shaft, shaft[0] - 1, shaft[-1] + 1])
    beside = beside if len(beside) else np.setdiff1d(rows, shaft)
    reach = min(max(len(rows) // 2, 4), columns // 4)
    insets, marks = [], []
    for direction in (1, -1):
        profile = along[::direction]
        if level - np.median(profile[: max(margin - 1, 1)]) < least_contrast:
            return None
        first = max(margin - 3, 0)
        rise = np.diff(profile[first : margin + 3])
        weights = np.clip(rise - 0.3 * rise.max(), 0, None) + 1e-9
        edge = first + 0.5 + float(np.average(np.arange(len(rise)), weights=weights))
        middle = None
        if tall[::direction][: max(reach // 2, 3)].any():
            middle = _mark_middle(np.median(strip[beside], axis=0)[::direction][: margin + 2 * reach], edge)
        insets.append((edge if middle is None else middle) - margin)
        marks.append(middle is not None)
    ends = left + insets[0], left + columns - 1 - insets[1]
    return Bar(*ends, int(rows[0]), int(rows[-1]) + 1, marks=(marks[0], marks[1]))


def _mark_middle(across: NDArray[np.float32], edge: float) -> float | None:
    """The middle of a mark that starts at the bar's edge, from the ink in each column. An arrowhead is none."""
    paper, start = float(np.median(np.sort(across)[: len(across) // 2])), int(np.ceil(edge))
    peak = start + int(across[start : start + 3].argmax())
    weights = np.clip(across - paper - 0.4 * (across[peak] - paper), 0, None)
    runs, _ = ndimage.label(weights > 0)
    inked = np.flatnonzero(runs == runs[peak])
    if not weights[peak] or across[inked].max() - paper > 1.4 * (across[peak] - paper):
        return None
    return float(np.average(inked, weights=weights[inked]))


def _split_bars(shafts: list[Bar]) -> Iterator[Bar]:
    """Two halves in line, with the label between them."""
    for first, second in combinations(sorted(shafts[:200], key=lambda bar: bar.left), 2):
        in_line = abs(first.top - second.top) <= 1 and abs(first.bottom - second.bottom) <= 1
        alike = abs(first.length_px - second.length_px) < 0.25 * first.length_px
        if (
            in_line
            and alike
            and not (first.marks[1] or second.marks[0])
            and 0 < second.left - first.right < 4 * first.length_px
        ):
            yield replace(first, right=second.right, marks=(first.marks[0], second.marks[1]))


def _tick_rows(boxes: NDArray[np.int32]) -> Iterator[Bar]:
    """Hitachi's bar: eleven ticks, of which the label gives the whole span."""
    by_foot = defaultdict(list)
    for x, y, width, height, area in boxes[(boxes[:, 4] >= 4) & (boxes[:, 2] <= boxes[:, 3] + 1)].tolist():
        if area >= 0.9 * width * height:
            by_foot[y + height, width].append((x + (width - 1) / 2, y))
    for (bottom, width), ticks in by_foot.items():
        ticks.sort()
        for first in range(len(ticks) - 10):
            xs, tops = zip(*ticks[first : first + 11], strict=True)
            gaps = np.diff(xs)
            if np.ptp(gaps) <= max(2, 0.06 * gaps.mean()) and gaps.min() > 2 * width:
                yield Bar(xs[0], xs[-1], min(tops), bottom, marks=(True, True))


def _has_writing(bar: Bar, boxes: NDArray[np.int32]) -> bool:
    """Whether three characters stand on one line near the bar."""
    x, y, width, height, _ = boxes.T
    gap = np.hypot(
        np.maximum(np.maximum(bar.left - x - width, x - bar.right), 0),
        np.maximum(np.maximum(bar.top - y - height, y - bar.bottom), 0),
    )
    near = (height >= 5) & (width < 2 * height) & (height < max(bar.length_px, 40)) & (gap < 9 * height)
    letters = boxes[near][np.argsort(gap[near])[:40]]
    for left, top, _, size, _ in letters[np.sort(gap[near])[:40] < 4 * letters[:, 3]].tolist():
        on_line = np.abs(letters[:, 1] + letters[:, 3] - top - size) <= 0.1 * size + 1
        alike = np.abs(np.log(letters[:, 3] / size)) < 0.5
        if (on_line & alike & (np.abs(letters[:, 0] - left) < 5 * size)).sum() >= 3:
            return True
    return False
