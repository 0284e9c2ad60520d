"""Augmented patches with their targets, and those that are cut from labelled images."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.preparation.flat_field import flatten
from replica.cracks.rasters import Raster
from replica.cracks.traces import Points
from replica.simulator.camera import jpeg
from replica.simulator.dirt import random_dirt
from replica.simulator.strokes import blurred, clouds, heading, log_uniform
from replica.training.examples import Example
from replica.training.layers import SPACING_PX, target


@dataclass(frozen=True, eq=False)
class Patch:
    """What the network is shown, and what it should answer."""

    flat: Raster
    wanted: Raster  # (2, rows, columns): the centre lines of cracks, and the rims of notches
    weight: Raster  # of each pixel; 0 where the answer is not known


def photographed(
    rng: Generator,
    image: Raster,
    cracks: Raster,
    *,
    notch: Raster | None = None,
    weight: Raster | None = None,
    noise: float,
    blur_px: float,
) -> Patch:
    """Photograph and flatten an evenly lit patch, whose ground is about 1 and whose `cracks` are dark."""
    shape = (image.shape[0], image.shape[1])
    image = blurred(image, blur_px)
    if rng.random() < 0.15:  # cameras sharpen
        image = image + np.float32(rng.uniform(0.2, 1.2)) * (image - blurred(image, rng.uniform(0.8, 2)))
    if rng.random() < 0.8:
        grain = rng.standard_normal(shape, np.float32)
        image = image + np.float32(noise) * (grain if rng.random() < 0.7 else 1.6 * blurred(grain, 0.7))
    level = rng.uniform(70, 235) if rng.random() < 0.95 else rng.uniform(235, 280)
    image = image * np.exp(np.float32(rng.uniform(0, 0.06)) * clouds(rng, shape, 70)) * np.float32(level)
    grey = np.rint(image).clip(0, 255).astype(np.uint8)
    if rng.random() < 0.35:
        grey = cv2.imdecode(np.frombuffer(jpeg(grey, int(rng.integers(45, 96))), np.uint8), cv2.IMREAD_GRAYSCALE)
    flat = flatten(grey.astype(np.float32))
    weight = np.ones_like(flat) if weight is None else weight
    if rng.random() < 0.06:  # the blank where a scale bar or a border was masked
        top, left = rng.integers(-60, shape[0] - 10, size=2)
        blank = np.s_[max(top, 0) : top + rng.integers(61, 90), max(left, 0) : left + rng.integers(61, 250)]
        weight = weight.copy()
        flat[blank] = weight[blank] = 0
    return Patch(flat, np.stack([cracks, np.zeros_like(cracks) if notch is None else notch]), weight)


class Labelled:
    """Labelled images, from which patches are cut at any angle and photographed anew.

    Where the labels are `loose`, the pixels beside them are taught neither way.
    """

    def __init__(
        self, rng: Generator, examples: Sequence[Example], *, least_zoom: float = 0.8, loose: bool = False
    ) -> None:
        self.examples, self.least_zoom, self.loose = examples, least_zoom, loose
        self.points = [example.lines.resampled(SPACING_PX).points for example in examples]
        self.usable = [example.usable.astype(np.float32) for example in examples]
        area = np.sqrt([example.usable.sum() for example in examples])
        self.shares = area / area.sum()
        self.dirt = random_dirt(rng, (1000, 1000), 6)

    def patch(self, rng: Generator, side_px: int) -> Patch:
        index = rng.choice(len(self.examples), p=self.shares)
        flat, points, shape = self.examples[index].flat, self.points[index], (side_px, side_px)
        zoom = log_uniform(rng, self.least_zoom, 1.3) if rng.random() < 0.8 else log_uniform(rng, 1.2, 2.4)
        # Where cracks are rare, a patch from anywhere would seldom hold one.
        if len(points) and len(points) * SPACING_PX < 0.004 * flat.size and rng.random() < 0.6:
            centre = points[rng.integers(len(points))] + rng.uniform(-0.4, 0.4, 2) * side_px / zoom
        else:
            centre = rng.uniform(0.1, 0.9, 2) * flat.shape[::-1]
        matrix = random_view(rng, zoom)
        shift = side_px / 2 - matrix @ centre
        if rng.random() < 0.3:  # as the camera gave it, with no interpolation
            matrix, zoom = np.eye(2)[rng.permutation(2)] * rng.choice([-1, 1], 2), 1.0
            shift = np.rint(side_px / 2 - matrix @ centre)
        affine = np.column_stack([matrix, shift])
        image = 1 + cv2.warpAffine(blurred(flat, 0.5 / zoom - 0.5), affine, shape, flags=cv2.INTER_CUBIC)
        weight = cv2.warpAffine(self.usable[index], affine, shape, flags=cv2.INTER_NEAREST)
        if rng.random() < 0.15:
            top, left = rng.integers(len(self.dirt) - side_px, size=2)
            image *= np.exp(-self.dirt[top : top + side_px, left : left + side_px])
        near = points[(np.abs(points - centre) < side_px / zoom).all(axis=1)]
        wanted = target(near @ matrix.T + shift, SPACING_PX * zoom, shape)
        if self.loose:
            weight *= (wanted > 0.5) | (cv2.dilate(wanted, np.ones((5, 5), np.uint8)) < 0.3)
        image = np.maximum(image, 0.01) ** np.float32(log_uniform(rng, 0.65, 1.5))
        noise = log_uniform(rng, 0.001, 0.015) * (rng.random() < 0.55)
        blur_px = rng.uniform(0.3, 0.9) * (rng.random() < 0.35)
        return photographed(rng, image, wanted, weight=weight, noise=noise, blur_px=blur_px)


def random_view(rng: Generator, zoom: float) -> Points:
    """A matrix that turns, mirrors, enlarges and slightly stretches."""
    first, second = (np.stack([heading(angle), heading(angle + np.pi / 2)]) for angle in rng.uniform(0, 2 * np.pi, 2))
    stretch = log_uniform(rng, 0.87, 1.15)
    return first @ np.diag([zoom * stretch * rng.choice([-1, 1]), zoom / stretch]) @ second
