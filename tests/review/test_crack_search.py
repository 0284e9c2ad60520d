from dataclasses import replace
from functools import partial

import cv2
import numpy as np
import pytest

import replica
from replica.cracks.crack_options import CrackOptions
from replica.results.storage.folder import load
from replica.results.storage.labels import measured_pyramid
from replica.review.crack_search import CrackSearch

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def search(images, source, folder):
    return CrackSearch(images[source], images, partial(measured_pyramid, folder, cache=folder.parent), CrackOptions())


def sizes(sightings):
    return [(image.micrograph.cycles, trace and image.projected_um(trace)) for image, trace in sightings]


def test_a_traced_or_clicked_crack_is_found_at_its_own_length_on_the_nearest_replicas_first(specimen, tmp_path):
    s = specimen(etched=True)
    s.replica(0), s.replica(500)
    poses = {n: s.replica(n, [s.crack(-half, half)], turn_deg=n / 20) for n, half in {1000: 20, 2000: 50}.items()}
    s.replica(3000, [s.crack(-100, 100)])
    replica.measure(s.folder, tmp_path / "out", jobs=1)
    images, path = load(tmp_path / "out").images, poses[2000](s.crack(-50, 50))
    others = [(1000, pytest.approx(40, abs=3)), (3000, pytest.approx(200, abs=3)), (500, None)]
    assert sizes(search(images, 3, s.folder).along(path)) == others
    assert sizes(search(images, 3, s.folder).at(path[len(path) // 3] + 2)) == [
        (2000, pytest.approx(100, abs=3)),
        *others,
    ]


@pytest.mark.parametrize("bright", [False, True])
def test_a_click_settles_the_polarity_and_takes_a_crack_that_is_far_longer_than_the_first_patch(lab, bright):
    x = np.arange(100, 1701.0)
    path = np.column_stack([x, 150 + 9 * np.sin(x / 19)])
    grey = np.random.default_rng(0).normal(128, 3, (300, 1800)).astype(np.uint8)
    cv2.polylines(grey, [np.rint(16 * path).astype(np.int32)], False, 225 if bright else 40, 2, cv2.LINE_AA, 4)
    cv2.imwrite(str(lab.images / "N5000.png"), grey)
    images = lab.run(change=lambda n, image: replace(image, width_px=1800, height_px=300)).measurements.images
    assert sizes(search(images[5:], 0, lab.images).at(path[200])) == [(5000, pytest.approx(3200, abs=10))]
