import numpy as np
import pytest

from replica.cracks.crack_options import shipped_weights
from replica.cracks.segmentation import network


def test_bare_ground_is_passed_over_and_a_faint_crack_across_tiles_is_not(sketch, zigzag, monkeypatch):
    cover = sketch(400, 520).line(zigzag(150, 400, 190), 2, depth=0.07).cover
    flat = (np.random.default_rng(0).normal(0, 0.015, cover.shape) - cover).astype(np.float32)
    segmenter = network.load_network(shipped_weights())
    whole = segmenter(flat)[0]
    monkeypatch.setattr(network, "_TILE_PX", 400)
    found = segmenter(flat)[0]
    assert not found[300:].any()
    columns = np.flatnonzero((found > 0.4).any(axis=0))
    assert set(range(150, 400)) <= set(columns)
    assert len(columns) == pytest.approx((whole > 0.4).any(axis=0).sum(), abs=2)
