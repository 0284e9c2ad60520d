"""One point on a crack. The drawn kinds get no help from the segmenter, so that only their look can lead."""

import cv2
import numpy as np
import pytest

import replica
from replica.cracks.preparation.flat_field import flatten
from replica.cracks.preparation.scale_and_polarity import Trial
from replica.cracks.traces import Trace
from replica.microscope.micrographs import Micrograph
from replica.tracking.common_view import common_view
from replica.tracking.field_records import Search, WorkingPoint
from replica.tracking.linking.back_trace import Replica
from replica.tracking.linking.pointed_crack import crack_at, follow_pointed
from replica.tracking.linking.profiles import Scene
from replica.tracking.registration.series_layout import Layout
from replica.tracking.views import View, logarithmic

X = np.arange(100.0, 601)
PATH = np.column_stack([X, 200 + 12 * np.sin(X / 31) + 5 * np.sin(X / 11)])


def draw(grey, path, tone, widths):
    for (x, y), width in zip(path, np.broadcast_to(widths, len(path)), strict=True):
        cv2.circle(grey, (round(16 * x), round(16 * y)), round(8 * (width - 1)), tone, -1, cv2.LINE_AA, 4)
    return grey


def ground():
    return np.full((400, 700), 150, np.uint8)


def etched():
    grains = cv2.Subdiv2D((0, 0, 700, 400))
    grains.insert(np.random.default_rng(1).uniform(0, (699, 399), (120, 2)).tolist())
    return cv2.polylines(ground(), [f.astype(np.int32) for f in grains.getVoronoiFacetList([])[0]], True, 80, 2)


def scene_of(grey):
    noisy = cv2.GaussianBlur(grey, (0, 0), 0.7) + np.random.default_rng(0).normal(0, 3, grey.shape)
    view = View(logarithmic(flatten(noisy.astype(np.float32))), np.ones(grey.shape, bool))
    return Scene(view, np.zeros(grey.shape, np.uint8))


KINDS = {
    "thin": lambda: draw(ground(), PATH, 90, 2),
    "faint": lambda: draw(ground(), PATH, 135, 2),
    "thick among etched grains": lambda: draw(etched(), PATH, 15, 12),
    "a wedge that narrows to a hairline": lambda: draw(ground(), PATH, 30, 1.5 + 48 * ((600 - X) / 500) ** 2),
    "a dark and a bright lip": lambda: draw(draw(ground(), PATH - (0, 1.5), 110, 2), PATH + np.array([0, 1.5]), 190, 2),
    "a thin arm beside a gaping one": lambda: draw(ground(), PATH, 40, np.where((X > 200) & (X < 380), 24, 2)),
    "bright beside dark lines": lambda: draw(etched(), PATH, 240, 2.5),
    "broken": lambda: draw(ground(), PATH[np.abs(X - 420) > 9], 70, 2),
}


@pytest.mark.parametrize("at", [200, 390])
@pytest.mark.parametrize("kind", KINDS)
def test_a_click_follows_a_crack_to_both_its_tips(kind, at):
    found = crack_at(PATH[at] + (1, 3), [], scene_of(KINDS[kind]())).trace
    mouth_px = 30 if "wedge" in kind else 8  # the wedge's blunt end is a half disc
    assert (np.linalg.norm(found.path_px[[0, -1]] - PATH[[0, -1]], axis=1) < (mouth_px, 8)).all()
    assert found.flags == ("followed by its look",)


@pytest.mark.parametrize("at", [40, 460])
def test_a_click_follows_a_smooth_crack_that_turns_from_dark_to_bright(at):
    path = np.column_stack([X, 200 + 15 * np.sin(X / 120)])
    found = crack_at(path[at], [], scene_of(draw(draw(ground(), path[:250], 115, 2), path[250:], 190, 2))).trace
    assert np.linalg.norm(found.path_px[[0, -1]] - path[[0, -1]], axis=1).max() < 8


def test_a_click_on_bare_ground_finds_nothing_although_a_line_is_near():
    scene = scene_of(KINDS["thin"]())
    points = [PATH[250] + (0, 14), *np.random.default_rng(0).uniform((20, 20), (680, 150), (8, 2))]
    assert [crack_at(point, [], scene) for point in points] == [None] * len(points)


def test_a_click_does_not_leap_aside_from_a_tip_to_another_line():
    other = np.column_stack([np.arange(380.0, 690), np.full(310, PATH[300, 1] + 32)])
    found = crack_at(PATH[150], [], scene_of(draw(draw(ground(), PATH[:300], 70, 2), other, 40, 3))).trace
    assert found.path_px[[0, -1], 0] == pytest.approx([100, 400], abs=5)


def test_a_click_never_leaves_two_tracks_on_one_crack():
    scene, apart = scene_of(KINDS["thin"]()), Trace(np.array([[50.0, 50], [200, 60]]))
    astray = Trace(np.vstack([PATH[400:450], PATH[450] + np.arange(120)[:, None] * (0, 1)]))
    traces = [[Trace(PATH[:150]), Trace(PATH[200:330]), astray, apart]]
    alone = Replica(0, Search((), (400, 700), None), lambda: scene)
    assert follow_pointed([alone], Layout([(400, 700)], [None]), WorkingPoint(0, PATH[70], ""), traces) == [0]
    whole, rest, other = traces[0]
    assert whole.path_px[[0, -1], 0] == pytest.approx([100, 600], abs=4)
    assert rest.path_px[:, 1].min() > PATH[450, 1] + 3 and other is apart


@pytest.mark.parametrize(("pointed_px", "polarity"), [(9, "dark"), (400, "bright")])
def test_only_a_plain_crack_at_the_click_changes_how_the_series_is_seen(pointed_px, polarity):
    micrographs = [Micrograph("S", "", f"N{n}.png", n, 1.0, "", ()) for n in (1, 2, 3)]
    plain = [Trial("dark", 1, 500, 0, 1), Trial("bright", 1, 2, 0, 1)]
    clicked = [Trial("dark", 1, 30, 0, 1), Trial("bright", 1, pointed_px, pointed_px, 1)]
    assert common_view(micrographs, {0: clicked, 1: plain, 2: plain})[0] == polarity


def test_a_click_on_dirt_says_so_and_changes_nothing(specimen, tmp_path):
    s = specimen()
    to_image = s.replica(1000, [s.crack(-30, 30)], dirt=[[[-100, 100], [100, 120]]])
    s.replica(2000, [s.crack(-60, 60)])
    before = replica.measure(s.folder, tmp_path / "out", jobs=1)
    x, y = to_image([0, 110])
    with pytest.warns(replica.ReplicaWarning, match="no crack was found at this point"):
        after = replica.measure(s.folder, tmp_path / "out", jobs=1, follow=[f"N1000.png:{x:.0f},{y:.0f}"])
    assert after.equals(before)
