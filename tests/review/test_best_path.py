import cv2
import numpy as np
import pytest

from replica.cracks.traces import Trace, arc_px
from replica.microscope.micrographs import Picture
from replica.microscope.pyramids import InMemory
from replica.review import best_path as search
from replica.review import trace_shapes


def best_path(grey, points):
    return search.best_path(InMemory(Picture(grey)), points)


def drawn(line, width_px, size, bright=False):
    ink = np.zeros((size, size), np.uint8)
    cv2.polylines(ink, [np.rint(line * 16).astype(np.int32)], False, 255, width_px, cv2.LINE_AA, 4)
    grey = 200 - 0.45 * cv2.GaussianBlur(ink, (0, 0), 0.8) + np.random.default_rng(1).normal(0, 5, ink.shape)
    return (255 - grey if bright else grey).clip(0, 255).astype(np.uint8)


def arc(degrees, length_px, bend):
    heading = np.radians(degrees) + bend * np.linspace(-0.5, 0.5, length_px)
    points = np.vstack([[0, 0], np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)])
    return points - points.mean(axis=0) + 0.75 * length_px


@pytest.mark.parametrize("degrees", [0, 22.5, 45, 80])
@pytest.mark.parametrize(("width_px", "bend", "bright"), [(2, 0, False), (2, 2, True), (8, 2, False), (24, 1, False)])
def test_two_clicks_give_the_true_length_and_not_the_staircase(degrees, width_px, bend, bright):
    line = arc(degrees, 200, bend)
    path = best_path(drawn(line, width_px, 300, bright), line[[0, -1]])
    assert arc_px(path)[-1] == pytest.approx(200, rel=0.01)
    assert path[[0, -1]] == pytest.approx(line[[0, -1]], abs=1e-6)


def test_a_long_thin_winding_crack_keeps_its_windings_though_it_is_searched_reduced():
    x = np.arange(200.0, 1500)
    line = np.column_stack([x, 800 + 120 * np.sin(x / 170) + 4 * np.sin(x / 9)])
    path = best_path(drawn(line, 2, 1700).astype(np.uint16) * 16, line[[0, -1]])
    assert arc_px(path)[-1] == pytest.approx(arc_px(line)[-1], rel=0.01)
    assert max(trace_shapes.nearest(line, point)[1] for point in path[::7]) < 1.5


def test_a_featureless_image_gives_a_straight_line():
    path = best_path(np.full((80, 80), 7, np.uint8), np.array([[-0.5, -0.5], [79.5, 59.5]]))
    assert arc_px(path)[-1] == pytest.approx(100)


def test_joining_overlapping_cracks_does_not_double_back():
    one, other = Trace(np.array([[0.0, 0], [60, 0]])), Trace(np.array([[100.0, 3], [40, 3]]))
    whole = trace_shapes.joined(one, other, lambda points: points)
    assert arc_px(whole.path_px)[-1] == pytest.approx(103)


def test_a_branch_goes_with_the_part_of_the_crack_that_it_leaves():
    trace = Trace(np.array([[0.0, 0], [100, 0]]), (np.array([[80.0, 0], [90, 20]]),))
    assert [len(part.branches_px) for part in trace_shapes.split(trace, np.array([50.0, 2]))] == [0, 1]
    assert not trace_shapes.with_tip(trace, 1, np.array([50.0, 0]), lambda points: points).branches_px


def test_smoothing_does_not_cut_the_corners_of_a_kinked_crack():
    corners = np.column_stack([np.arange(30, 271, 15), 150 + 5 * (-1) ** np.arange(17)]).astype(float)
    path = best_path(drawn(corners, 2, 300), corners[[0, -1]])
    assert arc_px(path)[-1] == pytest.approx(arc_px(corners)[-1], rel=0.04)
