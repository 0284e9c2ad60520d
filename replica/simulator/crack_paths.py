"""Simulated cracks: their paths on the surface, and how a replica shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from replica.cracks.lines import Lines, Values, turned, unit
from replica.cracks.rasters import Raster
from replica.cracks.traces import Points, arc_px, point_at
from replica.simulator.strokes import Shape, Stroke, draw, filled, heading, log_uniform

_GAPING_PX = 7.0  # a wider crack is drawn as the space between its two faces


@dataclass(frozen=True, eq=False)
class Course:
    """The way that a crack will take, with x always rising, and the side branches that it will throw."""

    points: Points
    branches: tuple[Points, ...] = ()
    rooted: bool = False  # whether its first point is a mouth, at a notch or an edge, and not a tip

    def between(self, left: float, right: float) -> "Course":
        """The part of the course between two values of x."""
        x, y = self.points.T
        kept = np.concatenate([[left], x[(x > left) & (x < right)], [right]])
        # A branch opens only once the tips have left it behind.
        grown = [b for b in self.branches if left + 1.5 * arc_px(b)[-1] < b[0, 0] < right - 1.5 * arc_px(b)[-1]]
        return Course(np.column_stack([kept, np.interp(kept, x, y)]), tuple(grown), self.rooted)


@dataclass(frozen=True)
class Look:
    """How cracks show on one replica."""

    width_px: float  # in the middle of a long crack
    density: float
    tip_share: float  # of that density, at the tips
    relief: float  # the density of the bright edge on one side, as a share of the crack's
    unevenness: float = 0.15
    gaps_per_px: float = 0.0015
    taper: float = 1.0  # 1 opens as an ellipse; with more, the crack stays fine for longer behind its tips
    raggedness: float = 0.0  # how much a gaping crack pinches and swells, as a share of its width
    glint: float = 0.0  # from 0 to 1: how far, in stretches, the bright lip takes over from the dark one


def centre_lines(cracks: Sequence[Course]) -> list[Points]:
    """The main paths and the branches."""
    return [line for crack in cracks for line in (crack.points, *crack.branches)]


def random_course(rng: Generator, centre: Points, span: float, facet: float, zigzag_deg: float = 30.0) -> Course:
    """A zig-zag through `centre` that reaches `span` to either side, in facets about as long as a grain."""
    count = int(8 * span / facet) + 8
    drift = np.convolve(rng.normal(0, 0.1 * np.radians(zigzag_deg), count + 19), np.ones(20), "valid")
    angles = np.clip(rng.normal(0, np.radians(zigzag_deg), count) + drift, -1.1, 1.1)
    points = np.cumsum(heading(angles) * facet * rng.uniform(0.4, 1.6, (count, 1)), axis=0)
    points += centre - (points[count // 2] + rng.random() * (points[count // 2 + 1] - points[count // 2]))
    branches = []
    for index in np.flatnonzero(rng.random(count) < 0.08):
        angle = rng.choice([-1, 1]) * rng.uniform(0.7, 2.4) + rng.normal(0, 0.25, 2)
        steps = heading(angle) * facet * rng.uniform(0.25, 0.8)
        branches.append(points[index] + np.vstack([[0, 0], np.cumsum(steps, axis=0)]))
    return Course(points, tuple(branches))


def roughened(rng: Generator, crack: Course, amplitude: float, step: float = 2.5) -> Course:
    """A course with the fine roughness of real fracture, on top of its facets."""
    x, y = crack.points.T
    fine = np.union1d(x, np.arange(x[0], x[-1], step))
    noise = np.convolve(rng.normal(0, amplitude, len(fine) + 3), [0.3, 0.6, 0.6, 0.3], "valid")
    return replace(crack, points=np.column_stack([fine, np.interp(fine, x, y) + noise]))


def random_look(rng: Generator) -> Look:
    """The look of a lone crack on a good replica."""
    return Look(rng.uniform(1.8, 3.8), log_uniform(rng, 0.5, 1.5), rng.uniform(0.35, 0.7), rng.uniform(0, 0.25))


def crack_strokes(rng: Generator, crack: Course, look: Look) -> list[Stroke]:
    """The strokes that show a crack whose course is given in pixels: open in the middle, fine and faint at the tips.

    The first is the main path, with a width for each point.
    """
    corners = arc_px(crack.points)
    length = corners[-1]
    along = np.union1d(corners, np.linspace(0, length, int(length / 2) + 3))
    points = point_at(crack.points, along)
    from_middle = along / length if crack.rooted else 2 * along / length - 1
    opening = np.clip(1 - from_middle**2, 0, 1) ** (look.taper / 2) * min(1.0, 0.45 + length / 300)

    def uneven(most: float = np.inf) -> Values:
        knots = np.arange(0, length + 20, rng.uniform(4, 20))
        return np.exp(min(look.unevenness, most) * np.interp(along, knots, rng.standard_normal(len(knots))))

    widest = min(look.width_px, max(4.0, 0.14 * length))
    tip_px = min(1.0, widest) + np.clip(widest - 4, 0, 4) * 0.25
    width = (tip_px + (widest - tip_px) * opening) * uneven(0.3 if widest < 12 else 0.15)
    density = look.density * (look.tip_share + (1 - look.tip_share) * opening) * uneven()
    if look.raggedness:
        width *= np.exp(look.raggedness * _wavering(rng, along, widest * rng.uniform(0.5, 3)))
    for _ in range(rng.poisson(look.gaps_per_px * max(0.0, length - 60))):
        density[np.abs(along - rng.uniform(25, length - 25)) < rng.uniform(1, 4.5)] *= rng.uniform(0, 0.3)
    lit = look.glint * np.clip(0.2 + _wavering(rng, along, log_uniform(rng, 15, 70)), 0, 1) if look.glint else 0.0
    strokes = [Stroke(points, width, density * (1 - lit))]
    if look.relief:
        beside = points + Lines.of([points]).normals() * (0.5 * width + 1)[:, None] * rng.choice([-1, 1])
        strokes.append(Stroke(beside, 1.8, -look.relief * np.minimum(density, 1) * np.maximum(opening, lit)))
    for branch in crack.branches:
        fading = np.linspace(0.75, look.tip_share, len(branch))
        strokes.append(Stroke(branch, max(tip_px, 0.4 * min(widest, 8)), look.density * fading))
    return strokes


def _wavering(rng: Generator, along: Values, step_px: float) -> Values:
    """Noise of about unit deviation along a line, which changes over `step_px`."""
    knots = np.arange(0, along[-1] + step_px, step_px)
    return np.interp(along, knots, rng.standard_normal(len(knots)).clip(-2, 2))


def drawn_cracks(rng: Generator, cracks: list[list[Stroke]], shape: Shape) -> Raster:
    """The density of some cracks, each given as its strokes."""
    density = draw([stroke for crack in cracks if np.max(crack[0].width) < _GAPING_PX for stroke in crack], shape)
    for crack in cracks:
        if np.max(crack[0].width) >= _GAPING_PX:
            gap = _gaping(rng, crack, shape)
            density = np.where(gap > 0, np.maximum(density, gap), density + gap)
    return density


def _gaping(rng: Generator, strokes: list[Stroke], shape: Shape) -> Raster:
    path, *others = strokes
    width = np.asarray(path.width)
    half = (np.maximum(width - 0.6, 0) * (width > 3) / 2)[:, None]
    if rng.random() < 0.5:  # the faces have moved apart along the load, so they are of one shape
        apart = half * turned(unit(path.points[-1] - path.points[0]))
        faces = [np.vstack([path.points + apart, (path.points - apart)[::-1]])]
    else:  # or they have worn round
        ring = heading(np.linspace(0, 2 * np.pi, 16, endpoint=False))
        faces = [point + radius * ring for point, radius in zip(path.points, half, strict=True) if radius]
    floor = float(np.quantile(path.density, 0.7)) * filled(faces, shape)
    fine = draw([Stroke(path.points, np.minimum(width, 3), path.density), *others], shape)
    return np.where(floor > 0, np.maximum(floor, fine), fine)
