"""Single fields of two special kinds, for training: crowded with cracks, and bare but for even lines."""

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.rasters import Raster
from replica.simulator.camera import Pose, crack_density
from replica.simulator.crack_paths import Course, Look, centre_lines, random_course
from replica.simulator.dirt import random_dirt
from replica.simulator.metallography import slip_bands
from replica.simulator.strokes import Shape, Stroke, bend, blurred, clouds, draw, log_uniform
from replica.simulator.surfaces import specks
from replica.training.collages import layer_pool, random_piece
from replica.training.layers import SIDE_PX, target_of
from replica.training.patches import Patch, photographed


class Crowds:
    """Whole simulated fields that are crowded with short cracks, as real replicas are late in life."""

    def __init__(self, seed: int, count: int) -> None:
        self.fields = layer_pool((seed, 3), _layer, count)

    def patch(self, rng: Generator, side_px: int) -> Patch:
        density, wanted = random_piece(rng, self.fields, side_px)
        noise, blur_px = log_uniform(rng, 0.002, 0.015), rng.uniform(0, 0.7)
        return photographed(rng, np.exp(-density * log_uniform(rng, 0.6, 1.4)), wanted, noise=noise, blur_px=blur_px)


def _layer(rng: Generator) -> Raster:
    """A whole field, crowded or of bare lines: its density and its target."""
    density, cracks = (crowded_density if rng.random() < 0.4 else plain_density)(rng, (SIDE_PX, SIDE_PX))
    return np.stack([density, target_of(centre_lines(cracks))])


def _placed(rng: Generator, shape: Shape, angle: float, length: float, facet: float, zigzag_deg: float) -> Course:
    """A crack somewhere in the field, in pixels."""
    crack = random_course(rng, np.zeros(2), length / 2, facet, zigzag_deg).between(-length / 2, length / 2)
    return Pose(shape, turn=angle, aim=rng.uniform(-0.55, 0.55, 2) * shape[0]).course(crack)


def crowded_density(rng: Generator, shape: Shape) -> tuple[Raster, list[Course]]:
    """A roughened surface late in life, with hundreds of short faint cracks in one or two directions."""
    angles = rng.uniform(0, np.pi) + np.array([0, 0, rng.choice([0, 0.8, np.pi / 2])])
    spread, size = rng.uniform(0.08, 0.6), log_uniform(rng, 0.8, 1.8)
    cracks, looks = [], []
    for _ in range(rng.poisson(log_uniform(rng, 4e-4, 3.5e-3) * shape[0] * shape[1] / size**2)):
        length = min(4 + rng.lognormal(2.0, 1.1), 350)
        density = min(0.045 * length**0.5 * rng.lognormal(0, 0.45), 1.3) + 0.04
        width = rng.uniform(0.9, 1.5) + min(length / 120, 1) * rng.uniform(0, 1.5)
        looks.append(Look(width * size, density, rng.uniform(0.3, 0.8), rng.uniform(0, 0.12), rng.uniform(0.15, 0.5)))
        angle, facet = rng.normal(rng.choice(angles), spread), log_uniform(rng, 4, 16) * size
        cracks.append(_placed(rng, shape, angle, length * size, facet, rng.uniform(6, 26)))
    density = crack_density(rng, cracks, looks, shape)
    # Relief, lit from one side, with shadows along the cracks.
    height = sum(clouds(rng, shape, step * size) * step**0.8 for step in (2, 4, 9, 20)) * log_uniform(rng, 0.002, 0.016)
    shading = cv2.Sobel(height, -1, *rng.permutation([0, 1]).tolist(), ksize=1) * np.exp(0.4 * clouds(rng, shape, 80))
    shadow = np.roll(blurred(density, 2.5 * size), rng.integers(-2, 3, 2), (0, 1)) * rng.uniform(0, 0.9)
    dots = specks(rng, shape[0] / 2, log_uniform(rng, 5e-5, 2.5e-3), 0.55 * size)
    pits = draw(
        [Stroke(Pose(shape).to_image(dot.points), dot.width, dot.density * rng.uniform(0.1, 0.7)) for dot in dots],
        shape,
    )
    return density + shading + shadow + pits + random_dirt(rng, shape, 2.5), cracks


def plain_density(rng: Generator, shape: Shape) -> tuple[Raster, list[Course]]:
    """Even lines, arcs and zig-zags on a bare ground. With no scratch to compare it with, any line is a crack."""
    cracks, density = [], np.zeros(shape, np.float32)
    width, depth = log_uniform(rng, 1, 10), rng.uniform(0.12, 0.98)
    for _ in range(rng.choice([1, 2, 3, 5])):
        angle, length, form = rng.uniform(0, np.pi), log_uniform(rng, 50 + 3 * width, 330), rng.random()
        angle = angle if rng.random() < 0.8 else rng.integers(4) * np.pi / 4
        if form < 0.25:
            facet = log_uniform(rng, 8, 160) + 2 * width
            crack = _placed(rng, shape, angle, max(length, 3 * facet), facet, rng.uniform(10, 35))
        else:
            turn = 0.0 if form < 0.55 else min(rng.uniform(0.2, 3.6), length / 35)
            crack = Course(bend(rng.uniform(0.1, 0.9, 2) * shape[0], angle, length, turn, 60))
        cracks.append(crack)
        lines = centre_lines([crack])
        if rng.random() < 0.4:
            cover = draw([Stroke(line, width, 1.0) for line in lines], shape)
        else:  # with round ends, and at times with no anti-aliasing
            fine = int(rng.choice([1, 4, 4])) if width > 1.5 else 4
            canvas = np.zeros((shape[0] * fine, shape[1] * fine), np.uint8)
            places = [np.rint(((line + 0.5) * fine - 0.5) * 16).astype(np.int32) for line in lines]
            cv2.polylines(canvas, places, False, 255, max(1, round(width * fine) - 1), cv2.LINE_8, 4)
            cover = cv2.resize(canvas, shape[::-1], interpolation=cv2.INTER_AREA) / np.float32(255)
        density = np.maximum(density, -np.log1p(-depth * cover.clip(0, 1)))
    if rng.random() < 0.35:
        density += random_dirt(rng, shape, 8, fibres=False)
    if rng.random() < 0.15:
        density += draw(slip_bands(rng, rng.uniform(0, shape[0], (2, 2)), 50), shape) * min(1.0, depth)
    return density + clouds(rng, shape, log_uniform(rng, 8, 200)) * log_uniform(rng, 0.001, 0.015), cracks
