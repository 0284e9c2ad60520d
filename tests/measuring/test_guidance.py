"""What the user says of the load axis and of where to look, and what becomes of it as the study grows."""

import cv2
import numpy as np
import pandas as pd
import pytest

import replica
from replica.measuring.named_places import regions
from replica.microscope.micrographs import Micrograph
from replica.results.storage import folder
from replica.study import Study


def axes(out):
    return pd.read_csv(out / "registration.csv").set_index("cycles")["load_axis_deg"].to_dict()


def off_deg(one, other):
    return abs((one - other + 90) % 180 - 90)


def test_the_load_axis_stays_with_its_image_when_a_replica_that_lies_askew_is_added(specimen, tmp_path):
    s, out = specimen(), tmp_path / "out"
    s.replica(1000, [s.crack(-30, 30)]), s.replica(2000, [s.crack(-60, 60)])
    replica.measure(s.folder, out, jobs=1)
    first = axes(out)
    s.replica(3000, [s.crack(-80, 80)], turn_deg=20)
    replica.measure(s.folder, out, jobs=1)
    assert axes(out) == pytest.approx(first | {3000: 70}, abs=0.5) and axes(out)[2000] == 90

    (s.folder / "N2000.png").unlink()
    (s.folder / "images.csv").write_text("file,cycles,um_per_px\nN1000.png,1000,1\nN3000.png,3000,1\n")
    replica.measure(s.folder, out, jobs=1)
    assert axes(out) == pytest.approx({1000: 90, 3000: 70}, abs=0.5)

    replica.measure(s.folder, out, jobs=1, load_axis_deg="horizontal")
    assert axes(out)[3000] == 0 and off_deg(axes(out)[1000], 20) < 0.5
    replica.measure(s.folder, out, jobs=1, load_axis_deg="N1000.png:0")
    assert axes(out)[1000] == 0 and off_deg(axes(out)[3000], 160) < 0.5


def test_a_folder_of_version_1_keeps_the_axis_with_what_was_its_last_image(specimen, tmp_path):
    s, out = specimen(), tmp_path / "out"
    s.replica(1000), s.replica(2000, turn_deg=10)
    replica.measure(s.folder, out, jobs=1)
    old = folder.load(out)
    del old.provenance["load_axes"]
    folder.save(out, old)
    s.replica(3000, turn_deg=30)
    replica.measure(s.folder, out, jobs=1)
    assert axes(out) == pytest.approx({1000: 100, 2000: 90, 3000: 70}, abs=0.5)


def test_an_image_saved_again_is_known_by_its_pixels(specimen, tmp_path):
    s, out = specimen(), tmp_path / "out"
    s.replica(1000)
    replica.measure(s.folder, out, jobs=1)
    (before,) = folder.load(out).images
    file = str(s.folder / "N1000.png")
    cv2.imwrite(file, cv2.imread(file, cv2.IMREAD_UNCHANGED), [cv2.IMWRITE_PNG_COMPRESSION, 0])
    replica.measure(s.folder, out, jobs=1)
    (after,) = folder.load(out).images
    assert after.sha256 != before.sha256 and after.pixels_sha256 == before.pixels_sha256 != ""


MICROGRAPHS = [Micrograph("S", "", f"S/N{cycles}.png", cycles, 1.0, "", ()) for cycles in (0, 5)]


def test_a_region_is_a_box_by_any_two_opposite_corners_or_a_polygon():
    box = regions(MICROGRAPHS, Study(), "N5.png:90, 10, 20, 60.5")
    assert {file: corners.tolist() for file, corners in box.items()} == {
        "S/N5.png": [[20, 10], [90, 10], [90, 60.5], [20, 60.5]]
    }
    assert np.shape(regions(MICROGRAPHS, Study(), ["N0.png:0,0,90,0,0,90"])["S/N0.png"]) == (3, 2)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["10,10,90,90"], "two opposite corners"),
        (["N5.png:10,10,90"], "two opposite corners"),
        (["N5.png:10,10,90,11"], "encloses too little"),
        (["N7.png:10,10,90,90"], "not among the images"),
        (["N0.png:10,10,90,90", "N5.png:10,10,90,90"], "given twice"),
    ],
)
def test_a_mistaken_region_is_explained(written, message):
    with pytest.raises(replica.ReplicaError, match=message):
        regions(MICROGRAPHS, Study(), written)
