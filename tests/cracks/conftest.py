"""Drawings that owe nothing to the simulator, so that the two cannot share a mistake."""

import cv2
import numpy as np
import pytest
from scipy.spatial import KDTree

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.working_image import prepare
from replica.cracks.single_image import findings, in_image
from replica.cracks.traces import arc_px, resample


class Sketch:
    """A grey ground on which dark shapes are laid."""

    def __init__(self, rows=320, columns=420):
        self.cover = np.zeros((rows, columns))
        self.grid = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).astype(float)

    def line(self, points, width=2.5, depth=0.7, square_ends=False):
        dense = resample(np.array(points, float), 0.25)
        distance, nearest = KDTree(dense).query(self.grid, distance_upper_bound=width + 3)
        cover = np.clip(width / 2 + 0.5 - distance, 0, 1)
        if square_ends:
            for end, inner in ((0, 1), (len(dense) - 1, len(dense) - 2)):
                way = (dense[end] - dense[inner]) / np.linalg.norm(dense[end] - dense[inner])
                offset, near = self.grid - dense[end], np.isfinite(distance) & (np.abs(nearest - end) < 8)
                across = np.clip(width / 2 + 0.5 - np.abs(offset @ (way[1], -way[0])), 0, 1)
                cover[near] = (across * np.clip(0.5 - offset @ way, 0, 1))[near]
        self.cover = np.maximum(self.cover, depth * cover)
        return self

    def bubble(self, centre, radius, rim):
        distance = np.linalg.norm(self.grid - centre, axis=-1)
        ring = np.clip(radius + 0.5 - distance, 0, 1) * np.clip(distance - radius + rim + 0.5, 0, 1)
        self.cover = np.maximum(self.cover * (distance > radius), 0.85 * ring)
        return self

    def grey(self, noise=1.5, blur=0.6):
        image = 200 * (1 - (cv2.GaussianBlur(self.cover, (0, 0), blur) if blur else self.cover))
        return np.rint(image + np.random.default_rng(0).normal(0, noise, image.shape)).clip(0, 255).astype(np.uint8)


@pytest.fixture
def sketch():
    return Sketch


@pytest.fixture
def zigzag():
    """A crack's corners from one x to another, about a row."""

    def corners(left, right, y, facet=20, swing=5):
        x = np.linspace(left, right, round((right - left) / facet) + 1)
        return np.column_stack([x, y + swing * np.sin(2.3 * np.arange(len(x)))])

    return corners


@pytest.fixture
def find():
    def found(grey, valid=None, **settings):
        options = CrackOptions(**settings)
        prepared = prepare(grey, valid, options)
        traces = findings(prepared.flat, prepared.usable, options).traces
        return in_image(traces, grey, prepared.scale, prepared.polarity)

    return found


@pytest.fixture
def length():
    return lambda points: float(arc_px(np.asarray(points, float))[-1])
