import cv2
import numpy as np
import pytest

from replica.cracks.traces import Trace
from replica.shipped import shipped
from replica.tracking.evidence.appearance import appearance
from replica.tracking.evidence.trace_features import trace_features
from replica.tracking.linking.profiles import Scene
from replica.tracking.linking.samples import Samples
from replica.tracking.views import View

LOOK = shipped("models") / "appearance.onnx"


def drawn(lines):
    flat = np.zeros((400, 400), np.float32)
    cv2.polylines(flat, [np.rint(line).astype(np.int32) for line in lines], False, -0.5, 2)
    return cv2.GaussianBlur(flat, (0, 0), 0.8) + np.random.default_rng(0).normal(0, 0.02, flat.shape).astype("f4")


def zigzag(y):
    return np.column_stack([np.arange(50, 350, 10), y + np.cumsum(np.random.default_rng(1).normal(0, 5, 30))])


def test_a_crack_looks_more_like_one_than_a_grid_does_at_any_angle():
    grid = [np.array([[20, y], [380, y]]) for y in range(240, 390, 30)]
    grid += [np.array([[x, 240], [x, 380]]) for x in range(20, 390, 30)]
    flat, lines = drawn([zigzag(90), *grid]), [zigzag(90), grid[2].astype(float)]
    level = appearance(flat, Samples.of(lines).evenly()[0], LOOK)[:, 0]
    upright = appearance(flat.T.copy(), Samples.of([line[:, ::-1] for line in lines]).evenly()[0], LOOK)[:, 0]
    assert level[0] > level[1] + 2
    assert upright == pytest.approx(level, abs=1)


def test_only_straight_parallel_lines_are_a_family():
    bands = [np.array([[30.0, y], [370, y + 60]]) for y in (180, 230, 300)]
    broken = [np.array([[200.0, 10], [200, 190]]), np.array([[200.0, 220], [200, 390]])]
    lines = [*bands, *broken, zigzag(70), zigzag(120)]
    scene = Scene(View(drawn(lines), np.ones((400, 400), bool)), np.zeros((400, 400), np.uint8))
    values = trace_features([Trace(line, (), 1.0, ()) for line in lines], scene, None, LOOK).values
    assert (values["family"] > 1).tolist() == [True] * 3 + [False] * 4
