import cv2
import numpy as np
import pytest

from replica.cracks.crack_options import CrackOptions
from replica.cracks.tracing.centre_lines import trace
from replica.flags import DOUBTFUL_BREAK, DOUBTFUL_JOIN

LEFT, RIGHT = [(50, 200), (150, 215), (220, 195), (340, 205)], [(350, 205), (470, 195), (550, 220), (650, 200)]


def inked(*paths):
    lines = [np.array(path, np.int32) for path in paths]
    return cv2.polylines(np.zeros((400, 700), np.uint8), lines, False, 240, 2) / np.float32(255)


def traced(*paths, chance=None, **options):
    ink = inked(*paths)
    judge = {} if chance is None else {"judge": lambda gaps: np.full(len(gaps.width_px), chance)}
    return trace(ink, -0.5 * ink, np.ones(ink.shape, bool), CrackOptions(**options), **judge)


def spans(cracks):
    return sorted(sorted(crack.path_px[[0, -1], 0].tolist()) for crack in cracks)


@pytest.mark.parametrize(
    ("chance", "flags"),
    [(0.95, [()]), (0.6, [(DOUBTFUL_JOIN,)]), (0.4, [(DOUBTFUL_BREAK,)] * 2), (0.05, [()] * 2)],
)
def test_one_probability_gives_the_join_and_its_flags(chance, flags):
    assert [crack.flags for crack in traced(LEFT, RIGHT, chance=chance)] == flags


@pytest.mark.parametrize("chance", [0.6, 0.4])
def test_a_close_call_that_hardly_changes_the_length_is_no_flag(chance):
    assert traced(LEFT, [(346, 205), (356, 205)], chance=chance)[0].flags == ()


def test_a_recipe_limits_the_gap():
    assert (len(traced(LEFT, RIGHT)), len(traced(LEFT, RIGHT, max_gap_px=4))) == (1, 2)


def test_two_halves_that_each_end_on_a_stub_where_they_cross_are_one_crack():
    left = [(50, 200), (150, 215), (220, 195), (300, 210), (350, 200), (385, 192)]
    right = [(325, 175), (350, 200), (380, 225), (470, 205), (550, 220), (650, 200)]
    assert spans(traced(left, right)) == [pytest.approx([50, 650], abs=2)]


def test_two_cracks_that_cross_in_their_middles_stay_two():
    one, other = [(50, 100), (200, 130), (350, 200), (650, 300)], [(60, 310), (200, 270), (350, 200), (640, 90)]
    assert spans(traced(one, other)) == [pytest.approx([50, 650], abs=2), pytest.approx([60, 640], abs=2)]
