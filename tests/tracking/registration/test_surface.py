import cv2
import numpy as np

from replica.tracking.registration.surface import without_surface
from replica.tracking.views import View
from replica.tracking.warps import Warp, lattice

SHAPE = (300, 400)
FIBRE = np.s_[144:157, 60:340]


def drawn(*lines, depth, width=2):
    canvas = np.zeros(SHAPE, np.float32)
    cv2.polylines(canvas, [np.array(line, np.int32) for line in lines], False, -depth, width)
    return cv2.GaussianBlur(canvas, (0, 0), 0.8)


def subtracted(surface, crack):
    """What is left of a replica, if a fibre lay across the crack-free one."""
    rng, points = np.random.default_rng(0), lattice(SHAPE)
    fibre = drawn([(60, 150), (340, 150)], depth=0.8, width=6)
    later, earlier = (
        View(surface + more + 0.005 * rng.standard_normal(SHAPE, np.float32), np.ones(SHAPE, bool))
        for more in (crack, fibre)
    )
    return without_surface(later, earlier, Warp.fit(SHAPE, points, points)).flat


def etched():
    return drawn(*([(x, 0), (x + 90, 300)] for x in range(-80, 400, 24)), depth=0.2)


def test_grain_boundaries_under_an_old_fibre_are_not_left_over():
    assert subtracted(etched(), 0)[FIBRE].min() > -0.05


def test_a_crack_that_crosses_an_old_fibre_stays_whole():
    rest = subtracted(etched(), drawn([(192, 100), (192, 200)], depth=0.15))
    assert rest[105:195, 190:195].min(axis=1).max() < -0.08


def test_a_small_crack_under_an_old_fibre_is_kept_on_a_fine_polish():
    rest = subtracted(np.zeros(SHAPE, np.float32), drawn([(180, 150), (200, 150)], depth=0.15))
    assert rest[150, 182:198].max() < -0.08
