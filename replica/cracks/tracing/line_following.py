"""Following a line by how it looks at one point, whatever the segmenter makes of it."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from replica.cracks.lines import Lines, turned, unit
from replica.cracks.rasters import Grey, Mask, Raster, holds, reduced, sample
from replica.cracks.segmentation.ridges import strongest_stroke
from replica.cracks.traces import Points, resample

AIM_PX = 6.0  # how far beside a line a point on it may lie
_ZOOMS = (1, 2, 4, 8, 16)  # a line is about 3 px wide at one of these reductions; evening the light keeps none wider
_UNEXPECTED = 1.6  # times as deep must a bright line be as a dark one, to be the one that is meant
_BROAD = 0.4  # a broad shade must be deeper than a thin line in it, by this power of their widths
_RIVAL = 0.25  # a line that is less bold than this, beside another at the same point, is a detail of that
_LIP = 0.4  # the least depth of a second lip, beside that of the first
_FIRST_PX, _HALF_STRIP_PX = 100, 300  # how far the line's course is sought, and how far it may stray from that
_COURSES = np.radians([0, -45, 45])  # the point may lie on a facet that is this far from the crack's general course
_STEP_PX = 4
_RISES = np.arange(-7, 8)  # over one step: up to 60°
_BEND, _KINK = 0.7, 3.5  # what a change of one rise, and of more, costs, in pixels of plain crack
_GAP_PX, _GAP_SHARE = 22, 0.08  # of bare ground after which a line has ended, and the more for each pixel of its length
_GROUND, _CLUTTER = 0.9, 0.98  # the quantiles of line depth that bare ground and the other marks reach
_MOST_BAR = 0.6  # of the line's own depth, which is never too faint to be more of it
_LEAST_GAIN_PX = 12  # noise gathers less
_FLAT = 1e-3  # less depth than one level of grey
_LONG = 4  # a faint, straight line shows once it is averaged over this many times its width
_SMOOTH_PX, _SLOPES = 41, np.linspace(-0.3, 0.3, 9)  # the length and the slopes of a smooth line's straight stretches
_UNKNOWN = 0.3  # the segmenter's mean probability along a line that it does not take for a crack
_FAR_FURTHER = 1.5  # times as long must a route of any section be, since its tips are less exact


@dataclass(frozen=True, eq=False)
class LineAppearance:
    """A line at one point."""

    point: Points
    way: Points  # a unit vector along it
    sign: int  # 1 if it is dark, -1 if it is bright
    zoom: int  # the reduction at which it is a thin line
    depth: float
    lipped: bool = False  # whether a line of the other sign lies along it, as in a light from one side
    any_section: bool = False  # whether it may change between dark, bright and a step, as a crack in a resin does

    @property
    def wide(self) -> bool:
        return self.zoom > 2


@dataclass(frozen=True, eq=False)
class Route:
    """Where a look leads."""

    path: Points
    gain_px: float  # the evidence along it, in pixels of plain crack
    depth: float  # the median along it


def looks_at(flat: Raster, point: Points, signs: tuple[int, ...] = (1, -1)) -> list[LineAppearance]:
    """The lines that stand out under a point, the boldest first: at most a thin dark, a thin bright and a wide one."""
    looks = []
    for zoom in (zoom for zoom in _ZOOMS if min(flat.shape) >= 12 * zoom):
        corner = np.maximum(np.rint(point).astype(int) - 40 * zoom, 0)
        part = reduced(flat[corner[1] : corner[1] + 80 * zoom, corner[0] : corner[0] + 80 * zoom], zoom)
        for sign in signs if min(part.shape) > 1 else ():
            found = strongest_stroke(sign * part, (point - corner + 0.5) / zoom - 0.5, max(AIM_PX / zoom, 1.5))
            if found is not None:
                stroke = (found[0] + 0.5) * zoom - 0.5 + corner
                looks.append(LineAppearance(stroke.mean(axis=0), unit(stroke[-1] - stroke[0]), sign, zoom, found[2]))
    looks = [look for look in looks if not look.wide or _is_filled(flat, look)]

    def boldness(look: LineAppearance) -> float:
        return float(look.depth / look.zoom**_BROAD * (_UNEXPECTED if look.sign == 1 else 1))

    looks.sort(key=boldness, reverse=True)
    kinds = {look.wide or (look.sign,): look for look in looks[::-1] if boldness(look) > _RIVAL * boldness(looks[0])}
    return sorted(kinds.values(), key=boldness, reverse=True)


def _is_filled(flat: Raster, look: LineAppearance) -> bool:
    """Whether a wide line is dark all across. From afar, a thin one looks like a wide one that is faint."""
    section = sample(flat, look.point + np.arange(-look.zoom, look.zoom + 1)[:, None] * turned(look.way))
    return bool(-look.sign * np.median(section) > look.depth / 2)


def followed(flat: Raster, usable: Mask, probability: Raster, look: LineAppearance, doubt: float = 0.0) -> Route | None:
    """The path through a look's point that gathers most evidence of being that line; None if none gathers enough.

    A place counts for it if it is nearer the line's depth than that of the other marks, or the segmenter likes it.
    `doubt`, from 0 to 1, is what a place loses if the segmenter does not.
    """
    ways = [np.cos(turn) * look.way + np.sin(turn) * turned(look.way) for turn in _COURSES]
    reach_px = _FIRST_PX * np.sqrt(look.zoom)
    tried = [_along(flat, usable, probability, replace(look, way=way), doubt, (reach_px, reach_px)) for way in ways]
    first = max(tried, key=lambda route: route.gain_px)
    if len(first.path) < 2:
        return None
    look = replace(
        look, way=unit(first.path[-1] - first.path[0]), depth=first.depth, lipped=_is_lipped(flat, first, look)
    )
    whole = _along(flat, usable, probability, look, doubt, (np.inf, _HALF_STRIP_PX))
    if len(whole.path) > 1 and abs(unit(whole.path[-1] - whole.path[0]) @ look.way) < np.cos(_COURSES[-1] / 2):
        look = replace(look, way=unit(whole.path[-1] - whole.path[0]))
        again = _along(flat, usable, probability, look, doubt, (np.inf, _HALF_STRIP_PX))
        whole = max(whole, again, key=lambda route: route.gain_px)
    if not look.wide and len(whole.path) > _SMOOTH_PX and sample(probability, whole.path).mean() < _UNKNOWN:
        look = replace(look, way=unit(whole.path[-1] - whole.path[0]), any_section=True)
        again = _along(flat, usable, probability, look, doubt, (np.inf, _HALF_STRIP_PX))
        if len(again.path) > _FAR_FURTHER * len(whole.path):
            whole = replace(again, depth=whole.depth)
    return whole if whole.gain_px >= _LEAST_GAIN_PX * np.sqrt(look.zoom) and len(whole.path) > 1 else None


def _is_lipped(flat: Raster, route: Route, look: LineAppearance) -> bool:
    """Whether the mean section of a line has a lip of the other sign, which stands above the ground on both sides."""
    lines, across = Lines.of([route.path]), np.arange(-8.0, 9) * look.zoom
    section = look.sign * np.median(sample(flat, lines.points + across[:, None, None] * lines.normals()), axis=1)
    return bool(section.max() - max(section[0], section[-1]) > _LIP * route.depth)


def _along(
    flat: Raster, usable: Mask, probability: Raster, look: LineAppearance, doubt: float, reach_px: tuple[float, float]
) -> Route:
    """Dynamic programming in a strip of the image that is turned so that the look's way runs along its rows."""
    axes = np.array([look.way, turned(look.way)])
    corners = (np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * flat.shape[::-1] - look.point) @ axes.T
    low = np.floor(np.clip(corners.min(axis=0), np.negative(reach_px), 0)) - _STEP_PX
    size = (np.clip(corners.max(axis=0), 0, reach_px) - low).astype(int) + 2 * _STEP_PX
    to_image = np.column_stack([axes.T, look.point + low @ axes])

    def strip(image: Grey) -> Raster:
        return cv2.warpAffine(image, to_image, size.tolist(), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)

    inside, grey, (column, row) = strip(usable.view(np.uint8)) > 0, strip(flat), (-low).astype(int)
    if look.any_section:
        own = sharp = _line_energy(grey)
        here = replace(look, depth=float(own[max(row - 2, 0) : row + 3, column].max()))
        gain, blur_px = _gain(own, inside, row, here, 0.0), _SMOOTH_PX
    else:
        gain, own, sharp = _depths(grey, inside, row, look)
        gain, blur_px = np.maximum(gain - doubt, 2 * strip(probability) - 1), 2 * _STEP_PX
    gain[~inside] = -1
    gap_px = _GAP_PX * np.sqrt(look.zoom)
    (ahead, gained), (back, more) = _onward(gain[:, column:], row, gap_px), _onward(gain[:, column::-1], row, gap_px)
    path = np.vstack([back[:0:-1] * (-1, 1), ahead]) + np.array([column, 0])
    if len(path) < 2:
        return Route(path, 0.0, look.depth)
    path = Lines.of([resample(path)]).smoothed(6 * look.zoom).points
    path = _to_half_depth(_to_half_depth(path, sharp, blur_px)[::-1], sharp, blur_px)[::-1]
    in_image = path @ to_image[:, :2].T + to_image[:, 2]
    return Route(in_image[holds(usable, in_image)], gained + more, max(float(np.median(sample(own, path))), _FLAT))


def _depths(strip: Raster, inside: Mask, row: int, look: LineAppearance) -> tuple[Raster, Raster, Raster]:
    """Each pixel's best gain at any width, its depth at the look's width, and its greatest unaveraged depth."""
    gain, own, sharp = np.full_like(strip, -1), np.zeros_like(strip), np.zeros_like(strip)
    for sign in (1, -1) if look.lipped else (look.sign,):
        for zoom in _ZOOMS if sign == look.sign else (look.zoom,):
            for length in (1, _LONG) if zoom == 1 else (1,):
                depth = _depth(sign * strip, zoom, length)
                # Where a crack gapes it is no fainter, whereas a broad shade is.
                least = _MOST_BAR * look.depth if zoom > 2 * look.zoom else 0.0
                np.maximum(gain, _gain(depth, inside, row, look, least), out=gain)
                own = np.maximum(own, depth) if zoom == look.zoom else own
                sharp = np.maximum(sharp, depth) if length == 1 else sharp
    return gain, own, sharp


def _to_half_depth(path: Points, depth: Raster, blur_px: int) -> Points:
    """A path without the last pixels, in which only the blur of its filters lies beyond the tip."""
    tail = sample(depth, path[-2 * blur_px :])[::-1]
    deep = np.flatnonzero(tail[:blur_px] >= np.median(tail) / 2)
    return path[: len(path) - deep[0]] if len(deep) and len(path) > 2 * blur_px else path


def _depth(strip: Raster, zoom: int, length: int) -> Raster:
    """How far each pixel lies below the darker of its two sides, for a line of one width that runs along the rows."""
    smooth, side = cv2.GaussianBlur(strip, (0, 0), 0.8 * min(zoom, 2) * length, sigmaY=0.8 * zoom), 4 * zoom
    around = cv2.copyMakeBorder(smooth, side, side, side, side, cv2.BORDER_REPLICATE)
    across = np.minimum(around[: -2 * side, side:-side], around[2 * side :, side:-side]) - smooth
    along = np.minimum(around[side:-side, : -2 * side], around[side:-side, 2 * side :]) - smooth
    return across - np.maximum(along, 0) if zoom > 2 else across  # a bubble or a pit is as deep either way


def _line_energy(strip: Raster) -> Raster:
    """How plainly a long, smooth line runs nearly along the rows at each pixel, be it dark, bright or a step."""
    smooth, energy = cv2.GaussianBlur(strip, (0, 0), 1.0), np.zeros_like(strip)
    step, ridge = cv2.Sobel(smooth, -1, 0, 1), cv2.Sobel(smooth, -1, 0, 2, scale=1.5)
    across, along = np.ogrid[-7:8, -(_SMOOTH_PX // 2) : _SMOOTH_PX // 2 + 1]
    for slope in _SLOPES:
        line = np.maximum(1 - np.abs(across - slope * along), 0) / _SMOOTH_PX
        np.maximum(energy, np.hypot(cv2.filter2D(step, -1, line), cv2.filter2D(ridge, -1, line)), out=energy)
    return energy


def _gain(depth: Raster, inside: Mask, row: int, look: LineAppearance, least: float) -> Raster:
    """From -1 to 1 for each pixel, and 0 at a depth that is halfway, by ratio, from the other marks to the line."""
    # The line itself must not count as clutter, however much of a small image it fills.
    others = depth[::3, ::3][inside[::3, ::3] & (np.abs(np.arange(0, len(depth), 3) - row) > 8 * look.zoom)[:, None]]
    ground, clutter = np.maximum(np.quantile(others, [_GROUND, _CLUTTER]), _FLAT) if others.size else (_FLAT, _FLAT)
    bar = max(min(np.sqrt(clutter * look.depth), _MOST_BAR * look.depth), ground, least)
    # This is tanh(log(depth / bar)). It still rises at the middle of a deep line, and so keeps the path there.
    square = np.maximum(depth / np.float32(bar), 0) ** 2
    return (square - 1) / (square + 1)


def _onward(gain: Raster, row: int, gap_px: float) -> tuple[Points, float]:
    """The path from a row of the first column to where its gain, less the cost of its turns, is greatest; and that."""
    rows, reach = len(gain), np.abs(_RISES).max()
    columns = np.pad(gain, ((reach, reach), (0, 0)), constant_values=-1).T.copy()
    along = np.arange(1, _STEP_PX + 1)
    behind = np.rint(_RISES[:, None] * (1 - along / _STEP_PX)).astype(int)
    # For each rise, each column of a step, and each row on which the step ends: the row that it passes.
    passed, sources = reach + np.arange(rows) - behind[:, :, None], np.arange(rows) - _RISES[:, None]
    turns = np.abs(_RISES - _RISES[:, None])
    costs = np.where(turns > 1, _KINK, turns * _BEND)

    totals = [np.full((len(_RISES), rows), -np.inf)]
    totals[0][:, row] = 0
    best, best_step = 0.0, 0
    for x in range(0, gain.shape[1] - _STEP_PX, _STEP_PX):
        last = totals[-1]
        entered = np.maximum(last, last.max(axis=0) - _KINK)
        entered[1:] = np.maximum(entered[1:], last[:-1] - _BEND)
        entered[:-1] = np.maximum(entered[:-1], last[1:] - _BEND)
        gained = columns[(x + along)[:, None], passed].mean(axis=1)
        # Only headway is rewarded, or a path would zigzag within a wide crack.
        total = np.take_along_axis(entered, sources.clip(0, rows - 1), axis=1) + _STEP_PX * gained
        # Over bare ground a step aside costs extra, since a line that lies aside is likely another.
        total += np.minimum(gained, 0) * (_RISES**2 / _STEP_PX)[:, None]
        ended = total < best - gap_px - _GAP_SHARE * min(best, _HALF_STRIP_PX)
        total[ended | (sources < 0) | (sources >= rows)] = -np.inf
        if not np.isfinite(total.max()):
            break
        totals.append(total)
        if total.max() > best:
            best, best_step = float(total.max()), len(totals) - 1

    rise, at = (int(index) for index in np.unravel_index(totals[best_step].argmax(), totals[0].shape))
    found = [at]
    for total in totals[best_step - 1 :: -1] if best_step else ():
        at -= int(_RISES[rise])
        rise = int((total[:, at] - costs[rise]).argmax())
        found.append(at)
    return _to_the_end(np.column_stack([_STEP_PX * np.arange(len(found)), found[::-1]]).astype(float), gain), best


def _to_the_end(path: Points, gain: Raster) -> Points:
    """A path that goes on, in any direction, to the pixel at which the gain stops. A last turn costs nothing."""
    if len(path) < 2:
        return path
    ways = np.column_stack([np.ones(len(_RISES)), _RISES / _STEP_PX])
    tried = path[-1] + np.arange(1, 2 * _STEP_PX)[:, None, None] * ways
    totals = np.cumsum(sample(gain, tried), axis=0)
    return np.vstack([path, tried.reshape(-1, 2)[totals.argmax()]]) if totals.max() > 0 else path
