import cv2
import numpy as np
import pytest

from replica.cracks.crack_options import CrackOptions, shipped_weights
from replica.cracks.preparation.working_image import prepare
from replica.cracks.segmentation.crowds import crowd_probability, is_crowded


@pytest.fixture
def crowd(sketch):
    """Sixty short cracks."""
    rng, drawing = np.random.default_rng(0), sketch(240, 320)
    for corner in np.argwhere(np.ones((10, 6))) * (30, 38) + (12, 24):
        points = corner + np.cumsum(rng.normal((4, 0), (0.5, 2), (5, 2)), axis=0)
        cv2.polylines(drawing.cover, [np.rint(points).astype(np.int32)], False, 0.5)
    return drawing.grey()


@pytest.mark.parametrize("zoom", [1, 2])
def test_a_crowd_has_the_same_cracks_at_twice_the_size(crowd, find, zoom):
    grey = cv2.resize(crowd, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    assert prepare(grey, None, CrackOptions()).scale == pytest.approx(zoom, rel=0.25)
    assert len(find(grey)) == pytest.approx(60, abs=3)


def test_the_network_for_crowds_is_not_believed_where_the_general_one_sees_little(crowd):
    flat = prepare(crowd, None, CrackOptions()).flat
    everything = (flat < -0.1).astype(np.float32)
    specks = np.zeros_like(flat)
    specks[:30, :300] = np.tile(np.pad(np.ones((3, 3)), ((0, 27), (0, 7))), 30)
    assert is_crowded(specks)
    assert crowd_probability(flat, everything, shipped_weights()) is not None
    assert crowd_probability(flat, specks, shipped_weights()) is None
