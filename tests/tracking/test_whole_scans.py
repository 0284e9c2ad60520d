import cv2
import numpy as np
import pytest

from replica.microscope.micrographs import Picture
from replica.tracking.film import film_mask
from replica.tracking.registration.constellations import matched, without_repeats
from replica.tracking.sites import gathered


@pytest.mark.parametrize(("slide", "is_slide"), [(1.12, True), (0.8, True), (1.02, False), (0.1, False)])
def test_the_slide_is_no_film_but_the_far_side_of_a_crack_and_a_specimens_black_edge_are(slide, is_slide):
    grey = np.full((400, 500), 170 * slide, np.float32)
    outline = np.array([(60, 70), (520, 50), (520, 420), (70, 420)])
    cv2.polylines(cv2.fillPoly(grey, [outline], 170), [outline], True, 70, 2)
    cv2.circle(grey, (30, 200), 8, 40, 2)
    film = film_mask(Picture((grey + np.random.default_rng(0).normal(0, 1, grey.shape)).clip(0).astype(np.uint8)))
    assert film[85:, 85:].all()
    assert not (film[:, :63].any() or film[:53].any()) if is_slide else film.all()


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_small_field_is_found_in_a_large_one_though_most_marks_are_dirt(mirror):
    rng = np.random.default_rng(1)
    pits, turn = rng.uniform(0, 3000, (3000, 2)), np.array([[-0.6, 0.8], [-0.8, -0.6]]) * (mirror, 1)
    part = (pits[(np.abs(pits - (2300, 700)) < 250).all(axis=1)] - (2300, 700)) @ turn
    ours = np.vstack([part + rng.normal(0, 0.3, part.shape), rng.uniform(-250, 250, (150, 2))])
    here, there = matched(ours, np.vstack([pits, rng.uniform(0, 3000, (5400, 2))]))
    assert np.count_nonzero(np.hypot(*((there - (2300, 700)) @ turn - here).T) < 1.5) >= 0.9 * len(part)
    assert matched(ours, rng.uniform(0, 3000, (8400, 2))) is None


def test_dust_that_repeats_in_every_tile_is_no_mark():
    rng = np.random.default_rng(2)
    pits, tiles = rng.uniform(0, 1000, (300, 2)), np.indices((4, 4)).reshape(2, -1).T * (288, 216)
    kept = without_repeats(np.vstack([pits, *(mote + tiles for mote in rng.uniform(0, 216, (7, 2)))]))
    assert len(kept) == pytest.approx(300, abs=5)
    assert np.isin(kept, pits).all()


def test_the_pieces_of_a_long_crack_share_a_site_and_a_crowd_is_split():
    pieces = [np.array([(left, 0.0), (left + 1400, 90)]) for left in (0, 1500, 3000)]
    crowd = [corner + np.array([(0, 0), (30, 5)]) for corner in np.random.default_rng(3).uniform(500, 4500, (3000, 2))]
    sites = gathered([*pieces, *crowd], 1, 100, 1e6)
    assert sites[0].tolist() == [[0, 0], [4400, 90]]
    assert len(sites) < 80
    assert (np.ptp(sites[1:], axis=1) + 200).prod(axis=1).max() <= 1e6
    assert all(((sites[:, 0] <= line[0] + 1e-6) & (sites[:, 1] >= line[1] - 1e-6)).all(axis=1).any() for line in crowd)
