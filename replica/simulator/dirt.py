"""What one replica has and the next has not: bubbles, dust, fibres, wrinkles and the edge of its film."""

import numpy as np
from numpy.random import Generator

from replica.cracks.rasters import Raster
from replica.simulator.strokes import Shape, Stroke, bend, blurred, clouds, draw, filled, heading, log_uniform
from replica.simulator.surfaces import specks


def random_dirt(rng: Generator, shape: Shape, amount: float = 1.0, *, fibres: bool = True) -> Raster:
    """The density of a replica's own flaws. An `amount` of 1 is usual for a careful worker."""
    size, megapixels = np.array(shape[::-1]), amount * shape[0] * shape[1] / 1e6
    dust = specks(rng, max(shape) / 2, amount**0.5 * log_uniform(rng, 8e-6, 4e-5), 1.1)
    sharp = [Stroke(speck.points + size / 2, speck.width, speck.density) for speck in dust]
    sharp += [_bubble(rng, rng.uniform(0, size)) for _ in range(rng.poisson(3.5 * megapixels))]
    for _ in range(rng.poisson(1.3 * megapixels * fibres)):
        points = _curl(rng, rng.uniform(0, size), log_uniform(rng, 90, 500))
        sharp.append(Stroke(points, rng.uniform(2.0, 6.0), log_uniform(rng, 0.35, 1.2)))
    density = blurred(draw(sharp, shape), rng.uniform(0, 0.9))
    for _ in range(rng.poisson(1.2 * megapixels)):
        points = bend(rng.uniform(0, size), rng.uniform(0, np.pi), rng.uniform(250, 900), rng.normal(0, 0.3))
        wrinkle = Stroke(points, rng.uniform(3, 11), rng.uniform(0.12, 0.4))
        density += blurred(draw([wrinkle], shape), rng.uniform(1.8, 4))
    return density


def random_blots(rng: Generator, shape: Shape) -> Raster:
    """The density of something that is no crack: pores, an air pocket, a scribed line, a pen's stroke or a ruler."""
    size, choice = np.array(shape[::-1]), rng.random()
    if choice < 0.4:
        grain = log_uniform(rng, 4, 30)
        height = clouds(rng, shape, grain) + rng.uniform(0, 0.4) * clouds(rng, shape, grain / 3)
        pores: Raster = ((height - rng.uniform(1.5, 2.4)) * grain / 2).clip(0, 1)
        return pores * np.float32(log_uniform(rng, 0.2, 2.5))
    if choice < 0.6:
        height = clouds(rng, shape, grain := log_uniform(rng, 70, 200)) - rng.uniform(0.3, 1.2)
        rim = np.exp(-((height * grain / log_uniform(rng, 1.5, 8)) ** 2))
        pocket = rim * log_uniform(rng, 0.15, 1.2) + np.clip(height * grain / 4, 0, 1) * rng.uniform(-0.25, 0.4)
        return np.asarray(pocket, np.float32)
    if choice < 0.72:
        line = bend(rng.uniform(0, size), rng.uniform(0, np.pi), log_uniform(rng, 250, 900), 0.0, 2)
        return draw([Stroke(line, log_uniform(rng, 1.5, 9), log_uniform(rng, 0.25, 1.2))], shape)
    if choice < 0.9:
        points = _curl(rng, rng.uniform(0, size), log_uniform(rng, 250, 900))
        ink = draw([Stroke(points, log_uniform(rng, 6, 40), 1.0)], shape).clip(0, 1) * log_uniform(rng, 0.4, 2)
        return ink * np.exp(rng.uniform(0, 0.25) * clouds(rng, shape, 3))
    angle, pitch, long = rng.uniform(0, np.pi), log_uniform(rng, 7, 50), rng.uniform(20, 90)
    feet = rng.uniform(0, size) + np.arange(-40, 40)[:, None] * pitch * heading(angle + np.pi / 2)
    width, ink = pitch * rng.uniform(0.1, 0.4), log_uniform(rng, 0.4, 2.5)
    ticks = [np.stack([foot, foot + long * (1 + 0.5 * (i % 5 == 0)) * heading(angle)]) for i, foot in enumerate(feet)]
    return draw([Stroke(tick, width, ink) for tick in ticks], shape)


def film_flaws(rng: Generator, shape: Shape) -> Raster:
    """The density of a film's cut edge, with the bare slide beyond it, or of a fold in the film."""
    angle, width = rng.uniform(0, 2 * np.pi), log_uniform(rng, 2, 12)
    centre, across = rng.uniform(0.15, 0.85, 2) * shape[::-1], heading(angle + np.pi / 2)
    if rng.random() < 0.5:
        line = bend(centre, angle, 3 * max(shape), rng.normal(0, 0.2), 200)
        strength = rng.lognormal(0, 0.2, len(line))
        beyond = filled([np.vstack([line, line[::-1] + 2 * max(shape) * across])], shape) * rng.uniform(-0.4, 0.4)
    else:
        line = bend(centre, angle, rng.uniform(0.8, 2) * max(shape), rng.normal(0, 0.6), 60)
        strength, beyond, width = np.hanning(len(line)) ** 0.5, np.zeros(shape), width + 3
    density = log_uniform(rng, 0.25, 1.3) * strength
    fringe = Stroke(line + width * across, width, -rng.uniform(0, 0.5) * density)
    return blurred((draw([Stroke(line, width, density), fringe], shape) + beyond).astype(np.float32), width / 5)


def _bubble(rng: Generator, centre: np.ndarray) -> Stroke:
    radius = log_uniform(rng, 4, 48)
    ring = heading(np.linspace(0, 2 * np.pi, 12 + int(5 * radius))) * radius * (1, rng.uniform(0.8, 1))
    angle = rng.uniform(0, np.pi)
    points = centre + ring @ np.stack([heading(angle), heading(angle + np.pi / 2)])
    return Stroke(points, max(1.5, radius * log_uniform(rng, 0.09, 0.6)), log_uniform(rng, 0.5, 2.5))


def _curl(rng: Generator, centre: np.ndarray, length: float) -> np.ndarray:
    """A smooth curve whose curvature changes along it."""
    along = np.linspace(-0.5, 0.5, 60)
    turn = rng.choice([-1, 1]) * log_uniform(rng, 0.35, 3.0)
    angles = rng.uniform(0, np.pi) + turn * along + rng.normal(0, 1.5) * along**2 + rng.normal(0, 3) * along**3
    points = np.cumsum(heading(angles) * length / len(along), axis=0)
    return points - points[len(along) // 2] + centre
