"""Simulated layers, drawn once, of which training patches are put together: grounds, cracks, notches and dirt."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.lines import Lines
from replica.cracks.rasters import Raster
from replica.cracks.traces import Points
from replica.cracks.tracing.main_paths import is_straight
from replica.simulator.camera import Pose, surface_density
from replica.simulator.crack_paths import (
    Course,
    Look,
    centre_lines,
    crack_strokes,
    drawn_cracks,
    random_course,
    roughened,
)
from replica.simulator.dirt import film_flaws, random_blots, random_dirt
from replica.simulator.notches import FORMS, random_outline
from replica.simulator.strokes import Shape, Stroke, blurred, clouds, filled, heading, log_uniform, splat
from replica.simulator.surfaces import random_surface

SIDE_PX = 256
SPACING_PX = 0.4
_SHAPE = (SIDE_PX, SIDE_PX)
_BAND_SHARE = 0.16  # of a gaping crack's width, to which its centre line can be told


def target(points: Points, spacing_px: float, shape: Shape) -> Raster:
    """A band about 2 px wide along centre lines, from points evenly spaced on them."""
    return np.minimum(2.6 * blurred(splat(points, np.full(len(points), spacing_px), shape), 0.75), 1)


def target_of(lines: list[Points]) -> Raster:
    return target(Lines.of(lines).resampled(SPACING_PX).points, SPACING_PX, _SHAPE)


def ground_layer(rng: Generator) -> Raster:
    """The density of a crack-free surface: polished, etched, ground, dimpled, or roughened by cycling."""
    zoom, kind = 1.0 if rng.random() < 0.6 else log_uniform(rng, 0.7, 4), rng.random()
    surface = random_surface(
        rng,
        0.72 * SIDE_PX / zoom,
        grain=log_uniform(rng, 20, 110) if kind < 0.3 else None,
        soft_grain=log_uniform(rng, 22, 80) if 0.3 < kind < 0.55 else None,
        ground=0.52 < kind < 0.72,
        peel=log_uniform(rng, 0.01, 0.12) * (rng.random() < 0.2),
        coarse_grain=log_uniform(rng, 90, 500) / zoom if kind > 0.84 else None,
        scratched=rng.random() < 0.1,
    )
    return surface_density(surface, Pose(_SHAPE, zoom, rng.uniform(0, 2 * np.pi)), rng.uniform(0.4, 1.3))[None]


def dirt_layer(rng: Generator) -> Raster:
    """The density of one replica's flaws."""
    density, choice = random_dirt(rng, _SHAPE, 9), rng.random()
    if choice < 0.42:
        density += random_blots(rng, _SHAPE) if choice < 0.3 else film_flaws(rng, _SHAPE)
    return density[None]


def crack_layer(rng: Generator) -> Raster:
    """A few cracks, at times from a notch: their density (about 1 where they are open), the target, and the void."""
    cracks, void = [], np.zeros(_SHAPE, np.float32)
    if rng.random() < 0.3:
        pose = Pose(_SHAPE, turn=rng.uniform(0, 2 * np.pi), aim=rng.uniform(-60, 60, 2))
        form = str(rng.choice([*FORMS, "slit", "slit"]))
        void = filled([pose.to_image(random_outline(rng, form))], _SHAPE)
        if rng.random() < 0.85:
            look = _random_look(rng, 0.4 if form in ("edge", "round", "hole") else 0.08)
            length = log_uniform(rng, 12, 500) if look.width_px < 7 else look.width_px * log_uniform(rng, 5, 20)
            course = replace(_random_course(rng, look, length).between(-3, length), rooted=True)
            cracks.append((pose.course(course), look))
    for _ in range(rng.choice([0, 0, 1]) if void.any() else rng.choice([1, 1, 1, 2, 2, 3, 5])):
        look = _random_look(rng, 0.0 if cracks else 0.45)
        length = log_uniform(rng, 12, 600) if look.width_px < 7 else look.width_px * log_uniform(rng, 6, 30)
        course = _random_course(rng, look, length).between(-length / 2, length / 2)
        # Tips are where a length is won or lost, so one is usually in view.
        aim = course.points[
            0 if rng.random() < (0.6 if look.width_px < 15 else 0.25) else rng.integers(len(course.points))
        ]
        pose = Pose(_SHAPE, turn=rng.uniform(0, 2 * np.pi), aim=aim + 85 * rng.random() * heading(7 * rng.random()))
        cracks.append((pose.course(course), look))
    if cracks and cracks[0][1].width_px > 7 and rng.random() < 0.35:
        cracks.append(_thin_arm(rng, cracks[0][0]))
    # A straight crack is told from a scratch by its depth.
    looks = [replace(look, density=look.density * (1.6 if is_straight(c.points) else 1)) for c, look in cracks]
    strokes = [crack_strokes(rng, crack, look) for (crack, _), look in zip(cracks, looks, strict=True)]
    wanted = np.maximum(target_of(centre_lines([crack for crack, _ in cracks])), _wide_target(strokes))
    density = drawn_cracks(rng, strokes, _SHAPE)
    if cracks and cracks[0][1].width_px > 7 and rng.random() < 0.6:
        density = _torn(rng, density, wanted, cracks[0][1].width_px)
    return np.stack([density, wanted * (1 - void), void])


def _torn(rng: Generator, density: Raster, wanted: Raster, width_px: float) -> Raster:
    """Give a gaping crack the jagged faces of real fracture. Its centre line stays where it is."""
    size_px = log_uniform(rng, 3, 6 + width_px / 3)
    free = np.minimum(cv2.distanceTransform((wanted < 0.5).view(np.uint8), cv2.DIST_L2, 3) / 3, 0.3 * size_px)
    grid = np.indices(_SHAPE, np.float32)[::-1]
    x, y = (axis + free * (clouds(rng, _SHAPE, size_px) + 0.4 * clouds(rng, _SHAPE, size_px / 3)) for axis in grid)
    return cv2.remap(density, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def _thin_arm(rng: Generator, crack: Course) -> tuple[Course, Look]:
    """A fine crack that leaves a gaping one at a shallow angle, somewhere in view."""
    look, length = _random_look(rng, 0.0), log_uniform(rng, 50, 300)
    arm = _random_course(rng, look, length).between(0, length).points
    fork = crack.points[np.linalg.norm(crack.points - rng.uniform(0, SIDE_PX, 2), axis=1).argmin()]
    x, y = crack.points[-1] - crack.points[0]
    angle = np.arctan2(y, x) + rng.choice([-1, 1]) * rng.uniform(0.3, 1.1)
    return Course(fork + (arm - arm[0]) @ heading(angle + np.array([0, np.pi / 2])), rooted=True), look


def _random_look(rng: Generator, share_gaping: float) -> Look:
    gaping = rng.random() < share_gaping
    lips = not gaping and rng.random() < 0.2
    return Look(
        width_px=float(rng.choice([rng.uniform(6, 20), rng.uniform(15, 64)])) if gaping else log_uniform(rng, 1.3, 6),
        density=rng.uniform(0.8, 1.2),
        tip_share=rng.uniform(0.3, 0.95),
        relief=rng.uniform(0.4, 1.1) if lips else rng.choice([0, rng.uniform(0, 0.3)]) * (not gaping),
        unevenness=log_uniform(rng, 0.06, 0.5),
        gaps_per_px=rng.choice([0, 0.004]) * (not gaping),
        taper=rng.choice([1, rng.uniform(1, 6 if gaping else 4)]),
        raggedness=rng.uniform(0, 0.45) * (rng.random() < (0.7 if gaping else 0.3)),
        glint=rng.uniform(0.3, 1) * lips,
    )


def _random_course(rng: Generator, look: Look, length: float) -> Course:
    zigzag_deg = rng.uniform(1.5, 7) if rng.random() < (0.35 if look.width_px > 7 else 0.22) else rng.uniform(8, 40)
    facet = log_uniform(rng, 5, 45) * max(1.0, look.width_px / 20)
    course = random_course(rng, np.zeros(2), length, facet, zigzag_deg)
    course = replace(course, branches=()) if zigzag_deg < 7 or rng.random() < 0.4 else course
    return roughened(rng, course, rng.uniform(0.1, 0.8)) if rng.random() < 0.5 else course


def _wide_target(cracks: list[list[Stroke]]) -> Raster:
    band = np.zeros(_SHAPE, np.uint8)
    for path, *_ in cracks:
        points, widths = np.rint(path.points * 8).astype(int).tolist(), np.asarray(path.width) * _BAND_SHARE
        for index in np.flatnonzero(widths[:-1] > 1.6):
            cv2.line(band, points[index], points[index + 1], 255, round(widths[index]), cv2.LINE_AA, 3)
    return band.astype(np.float32) / np.float32(255)
