"""Marks that preparing, etching and cycling leave on metal, other than the scratches of a good polish."""

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree, Voronoi

from replica.simulator.strokes import Stroke, bend, heading, log_uniform


def grinding(rng: Generator, reach: float) -> list[Stroke]:
    """Grooves side by side all over the surface, from paper or a tool."""
    way, spread, depth = rng.uniform(0, np.pi), log_uniform(rng, 0.003, 0.06), log_uniform(rng, 0.03, 0.13)
    width, turn, around = log_uniform(rng, 1.1, 3), rng.choice([0, rng.normal(0, 0.15)]), reach + 150
    return [
        Stroke(
            bend(rng.uniform(-around, around, 2), rng.normal(way, spread), log_uniform(rng, 80, 900), turn, 6),
            width * rng.uniform(0.6, 1.4),
            min(depth * rng.lognormal(0, 0.6), 0.5) * rng.uniform(0.5, 1.2, 7) * [0.3, 1, 1, 1, 1, 1, 0.3],
        )
        for _ in range(rng.poisson(log_uniform(rng, 3e-4, 1.2e-3) / width * 4 * around**2))
    ]


def grains(rng: Generator, reach: float, grain: float, fineness: float = 1.0) -> tuple[list[Stroke], list[Stroke]]:
    """Etched boundaries of unequal depth, and the slip bands of the grains that lie well for slip."""
    centres, sides = _mosaic(rng, reach, grain)
    depth, width = log_uniform(rng, 0.1, 0.33), rng.uniform(1.1, 2.4) * fineness**0.5
    spread = rng.uniform(0.45, 0.95)
    boundaries = [
        Stroke(side, width * rng.uniform(0.8, 1.25), min(depth * rng.lognormal(0, spread), 0.8)) for side in sides
    ]
    return boundaries, slip_bands(rng, centres[rng.random(len(centres)) < rng.uniform(0.05, 0.3)], grain, fineness)


def risen_grains(rng: Generator, reach: float, grain: float) -> list[Stroke]:
    """What cycling raises on soft polished metal: steps between grains that have moved, and many slip bands."""
    centres, sides = _mosaic(rng, reach, grain)
    depth, width, wander = log_uniform(rng, 0.08, 0.3), rng.uniform(1.3, 3), rng.uniform(0.01, 0.07) * grain
    # A step is as high as its two grains have moved apart, so the boundaries of one grain show together.
    heights = rng.standard_normal(len(centres)) * (rng.random(len(centres)) < rng.uniform(0.4, 1))
    along, steps = np.linspace(0, 1, 5)[:, None], []
    for side in sides:
        one, other = np.argpartition(np.hypot(*(centres - side.mean(axis=0)).T), 1)[:2]
        if (height := abs(heights[one] - heights[other])) > 0.15:
            points = side[0] + along * (side[1] - side[0]) + rng.normal(0, wander, (5, 2)) * np.sin(np.pi * along)
            steps.append(Stroke(points, width, min(0.6 * depth * height, 0.5)))
    slipping = centres[rng.random(len(centres)) < rng.uniform(0.1, 0.6)]
    return steps + slip_bands(rng, slipping, grain, rng.uniform(1, 3))


def deep_scratches(rng: Generator, reach: float) -> list[Stroke]:
    """A few grooves as dark as a crack, from grit or a tool, each with the bright ridge that it ploughed up."""
    strokes = []
    for _ in range(rng.poisson(reach / 150) + 1):
        length, turn = log_uniform(rng, 250, 1200), rng.choice([0, rng.normal(0, 0.25)])
        points = bend(rng.uniform(-reach, reach, 2), angle := rng.uniform(0, np.pi), length, turn, 120)
        width = log_uniform(rng, 1.5, 7)
        density = log_uniform(rng, 0.2, 0.9) * _beads(rng, len(points)) * np.hanning(len(points)) ** 0.3
        strokes.append(Stroke(points, width, density))
        strokes.append(Stroke(points + (width / 2 + 1) * heading(angle + np.pi / 2), 2, -rng.random() * density / 2))
    return strokes


def coarse_slip(rng: Generator, reach: float, grain: float) -> tuple[list[Stroke], list[Stroke]]:
    """The boundaries of large grains, and their slip bands: straight, in parallel families, stopping at the grain."""
    centres, sides = _mosaic(rng, reach, grain)
    shade, width = rng.uniform(-0.6, 0.35), log_uniform(rng, 1.5, 6)
    boundaries = [Stroke(side, width, shade * rng.uniform(0.5, 1)) for side in sides]
    grain_at, bands = KDTree(centres), []
    depth, width = log_uniform(rng, 0.12, 0.7), log_uniform(rng, 1.1, 3.2)
    along = np.arange(-1.5 * grain, 1.5 * grain, log_uniform(rng, 2, 7))[:, None]
    for index in np.flatnonzero(np.abs(centres).max(axis=1) < reach + grain):
        for angle in rng.uniform(0, np.pi, rng.choice([1, 1, 1, 2])):
            pitch = grain * log_uniform(rng, 0.04, 0.25)
            for offset in rng.uniform(-grain, grain, rng.poisson(2 * grain / pitch)):
                points = centres[index] + offset * heading(angle + np.pi / 2) + along * heading(angle)
                points = points[grain_at.query(points)[1] == index]
                if len(points) > 3:
                    # Slip starts at one boundary, and may die out before it reaches the other.
                    fading = np.linspace(1, rng.uniform(-0.5, 1), len(points)).clip(0)[:: rng.choice([-1, 1])]
                    density = min(depth * rng.lognormal(0, 0.5), 1.0) * fading * _beads(rng, len(points))
                    burrs = rng.normal(0, rng.uniform(0, 0.3), points.shape)
                    bands.append(Stroke(points + burrs, width * rng.uniform(0.7, 1.3), density))
    return boundaries, bands


def _beads(rng: Generator, count: int) -> np.ndarray:
    """Factors of about 1, by which a real line is darker here and fainter there."""
    return rng.lognormal(0, rng.uniform(0.05, 0.55), count)


def _mosaic(rng: Generator, reach: float, grain: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """The centres of grains, and the two ends of each boundary."""
    around = reach + 2 * grain
    centres = rng.uniform(-around, around, (max(8, int(4 * around**2 / grain**2)), 2))
    cells = Voronoi(centres)
    sides = [cells.vertices[side] for side in cells.ridge_vertices if min(side) >= 0]
    return centres, [side for side in sides if np.abs(side).max() < around]


def slip_bands(rng: Generator, centres: np.ndarray, grain: float, fineness: float = 1.0) -> list[Stroke]:
    """A comb of short parallel lines about each centre."""
    bands = []
    for centre in centres:
        angle, pitch = rng.choice([-1, 1]) * rng.normal(np.pi / 4, 0.25), grain * rng.uniform(0.06, 0.14)
        depth, count = log_uniform(rng, 0.06, 0.25), rng.integers(3, 8)
        for offset in (np.arange(count) - count / 2 + rng.normal(0, 0.15, count)) * pitch:
            middle = centre + offset * heading(angle + np.pi / 2)
            points = bend(middle, angle, grain * rng.uniform(0.4, 0.8), 0.0, 2)
            bands.append(Stroke(points, 1.1 * fineness**0.5, depth * rng.uniform(0.6, 1.3)))
    return bands
