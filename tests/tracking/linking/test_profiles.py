import numpy as np

from replica.tracking.linking.profiles import Scene, centred
from replica.tracking.linking.samples import Samples
from replica.tracking.views import View, logarithmic


def test_a_guide_stays_straight_inside_a_wide_black_crack():
    flat = np.random.default_rng(0).normal(0, 0.01, (200, 300)).astype(np.float32)
    flat[80:120] = 3 * flat[80:120] - 0.85
    scene = Scene(View(logarithmic(flat), np.ones(flat.shape, bool)), np.zeros(flat.shape, np.uint8))
    guide = Samples.of([np.array([[20.0, 100], [280, 100]])])
    for _ in range(8):  # once for each replica
        guide = centred(scene, guide.evenly()[0], 1.5)
    assert guide.lengths[0] < 1.01 * 260
