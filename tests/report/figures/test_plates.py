import cv2
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from replica import ReplicaError
from replica.cracks.traces import Trace
from replica.files import sha256
from replica.microscope.micrographs import Micrograph, Source
from replica.report.figures import plate_views, plates
from replica.report.overlays.sheets import windows
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage.folder import reviewed, save

HALF_LENGTHS_UM = (0, 8, 12, 16, 90, 120, 150, 200)


@pytest.fixture
def results(tmp_path):
    """A straight crack that grows both ways, on replicas that lie turned, one face down, at two magnifications."""
    images = []
    for at, half_um in enumerate(HALF_LENGTHS_UM):
        um_per_px, turn = 0.2 if half_um < 50 else 1.0, np.radians(9 * at - 30)
        linear = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ np.diag(
            [(-1) ** (at == 5), 1]
        )
        to_image = np.vstack([np.c_[linear / um_per_px, (300 + 4 * at, 280)], (0, 0, 1)])

        def px(*points, to_image=to_image):
            return np.array(points, float) @ to_image[:2, :2].T + to_image[:2, 2]

        picture, path = np.full((560, 640), 180, np.uint8), px((-half_um, 0), (0.8 * half_um, 0))
        cracks = [Crack("C1", Trace(path))] * bool(half_um)
        cv2.polylines(picture, [path.round().astype(np.int32)] * bool(half_um), False, 20, 2)
        cracks += [Crack("C2", Trace(px((0, 60), (70, 60)))), Crack("C3", Trace(px((0, -60), (9, -60))))] * (at > 5)
        cracks += [Crack("C4", Trace(px((0, 99), (150, 99))))] * (at == 7)
        cv2.imwrite(str(tmp_path / (file := f"N{at}.png")), picture)
        placed = Placement("frame", tuple(map(tuple, np.linalg.inv(to_image)[:2].tolist())), 40, 0.2, 0, at == 5)
        micrograph = Micrograph("S", "", file, 1000 * at, um_per_px, "option", (Source(file),))
        axis_deg = (90 - np.degrees(turn)) % 180
        images.append(MeasuredImage(micrograph, sha256(tmp_path / file), 640, 560, axis_deg, tuple(cracks), (), placed))
    save(tmp_path / "out", Measurements(tmp_path, tuple(images), {"S": "C1"}))
    return tmp_path / "out"


def views_of(results, **options):
    every = plate_views.replicas_of(reviewed(results), "S", "C1")
    return plate_views.views(every, every, "C1", **options)[0]


def test_each_panel_shows_its_crack_level_and_at_a_size_that_shows_it(results):
    views = views_of(results, one_scale=False)
    origins = set()
    for view, half_um in zip(views[1:], HALF_LENGTHS_UM[1:], strict=True):
        left, right = view.of_pixels(view.crack.trace.path_px)
        assert right - left == pytest.approx((1.8 * half_um, 0), abs=0.02)
        assert 0.25 < 1.8 * half_um / view.width_um < 0.8
        origins.add((round(view.width_um), round(left[0] + half_um), round(left[1])))
    assert len(origins) == 2  # the small cracks share one frame, and the large ones another
    assert views[0].width_um == views[1].width_um
    assert len({view.width_um for view in views_of(results, one_scale=True)}) == 1


def test_the_crack_and_its_scale_bar_agree_in_the_picture(cli, results):
    printed = cli("plate", results, "--cycles", 5000, "--columns", 1).stdout.split()
    assert [name.rpartition(".")[2] for name in printed] == ["svg", "png", "csv", "txt"]
    row = pd.read_csv(results / "plates/plate-S-C1.csv").iloc[0]
    assert (row["cycles"], row["projected_um"]) == (5000, pytest.approx(216, abs=0.02))
    with Image.open(results / "plates/plate-S-C1.png") as png:
        assert png.info["dpi"] == pytest.approx((600, 600), abs=0.01)
        dark = np.asarray(png)[10:-10, 10:-10] < 110
    _, _, boxes, _ = cv2.connectedComponentsWithStats(dark.astype(np.uint8))
    crack_px, bar_px = sorted(boxes[1:, cv2.CC_STAT_WIDTH], reverse=True)[:2]
    assert ">50 µm<" in (results / "plates/plate-S-C1.svg").read_text("utf-8")
    assert 50 * crack_px / bar_px == pytest.approx(216, rel=0.03)


def test_the_default_is_the_surface_before_the_crack_and_five_stages(results):
    every = plate_views.replicas_of(reviewed(results), "S", "C1")
    counts = [image.ref.cycles for image in plate_views.telling(every, "C1")]
    assert (len(counts), counts[:2], counts[-1]) == (6, [0, 1000], 7000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": [1500]}, "Choose from: 0, 1000"),
        ({"crack": "C9"}, "It has: C1, C2"),
        ({"specimen": "T"}, "specimen: S"),
    ],
)
def test_a_wrong_choice_names_the_right_ones(results, options, message):
    with pytest.raises(ReplicaError, match=message):
        plates.plate(results, **options)


def test_strips_go_to_the_dominant_crack_and_its_rivals(results):
    assert list(windows(reviewed(results).images, "C1", 6)) == ["C1"]  # C2 is 70 of 360 µm, and C4 is seen once
    assert list(windows(reviewed(results).images, "C2", 6)) == ["C2", "C1"]
