import json
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from replica.errors import ReplicaError, ReplicaWarning
from replica.report.bland_altman import compare, validation
from replica.results.storage import folder
from replica.results.storage.rois import read_rois, write_rois
from replica.review.detection import detection

pytestmark = pytest.mark.filterwarnings("ignore:Only .* can be compared")


def test_bias_limits_and_worst_case_of_a_table_in_millimetres(cli, lab, tmp_path):
    table = tmp_path / "by hand.csv"
    table.write_text("N;Length, mm\n0;0\n1000;0,078\n2000;0,141\n3000;0,237\n4000;0,390\n5000;0,639\n", "utf-8")
    found = json.loads(cli("compare", lab.out, table, "--json").stdout)
    deviation = np.std([2, -1, 3, 10, 1], ddof=1)
    assert (found["count"], found["bias_um"]) == (5, pytest.approx(3))
    assert found["limits_um"] == pytest.approx([3 - 1.96 * deviation, 3 + 1.96 * deviation])
    assert found["bias_interval_um"][1] == pytest.approx(3 + 2.7764 * deviation / 5**0.5, abs=1e-3)
    assert (found["worst"][0]["file"], found["within_uncertainty"]) == ("N4000.png", 0.8)
    assert (lab.out / "comparison" / "bland-altman.png").read_bytes().startswith(b"\x89PNG")


def test_the_automatic_length_is_compared_even_after_it_was_corrected(lab, tab):
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    table = pd.DataFrame({"file": ["D:\\lab\\n4000.PNG"], "length_um": [340]})
    assert (compare(lab.out, table).bias_um, compare(lab.out, table, reviewed=True).bias_um) == (60, 0)


def test_blind_traces_pair_by_place_and_misses_are_counted_apart(lab, new_tab):
    with pytest.raises(ReplicaError, match="no blind readings"):
        compare(lab.out)
    tab = new_tab(blind=True)
    tab.do(0, "blind no crack")
    tab.do(1, "blind no crack")
    tab.do(5, "blind trace", points=lab.second(5)[[0, -1]], follow=False)
    tab.do(5, "blind trace", points=lab.main(5, -3)[[0, -1]], follow=False)
    found = compare(lab.out)
    assert found.pairs["outcome"].tolist() == ["no crack", "only Replica", "only manual", "paired"]
    assert found.pairs["difference_um"].tolist() == [0, 80, -160, 6]
    assert (found.count, found.only_manual, found.only_replica, found.bias_um) == (1, 1, 1, 6)


def test_rows_that_fit_no_image_are_never_dropped_silently(lab):
    with pytest.warns(ReplicaWarning, match="1 of 2 lengths match no image"):
        compare(lab.out, pd.DataFrame({"cycles": [1000, 1500], "length_um": [80, 90]}))
    with pytest.raises(ReplicaError, match="match no image"):
        compare(lab.out, pd.DataFrame({"cycles": [7000, 8000], "length_um": [80, 90]}))


@pytest.mark.filterwarnings("ignore:.*(runs outside|are not lines)")
@pytest.mark.parametrize(
    ("file", "lengths_px"),
    [
        ("polyline.roi", [205.8497]),
        ("line1.roi", [178.4433]),
        ("segmented_line.roi", [2530.2507]),
        ("freeline.roi", [189.9373]),
        ("RoiSet.zip", [344.4009, 637.0465]),
    ],
)
def test_rois_have_the_lengths_that_imagej_gives(shared, lab, file, lengths_px):
    pairs = compare(lab.out, shared / "microscope" / file, image="N3000.png").pairs
    assert (pairs.query("readings > 0")["manual_um"] / 2).tolist() == pytest.approx(lengths_px, abs=1e-3)


def test_exported_rois_come_back_as_the_same_lengths(lab, tab, tmp_path):
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    written = write_rois(lab.out, tmp_path / "rois")
    assert [path.name for path in written][:1] == ["N1000.png.RoiSet.zip"]
    assert read_rois(written[0])[0].path_px == pytest.approx(lab.main(1), abs=0.01)
    pairs = compare(lab.out, tmp_path / "rois", reviewed=True).pairs
    assert len(pairs) == 5 and pairs["difference_um"].abs().max() < 0.01


@pytest.mark.parametrize("name", ["N2000.zip", "N2000_RoiSet.zip", "RoiSet_N2000.zip", "N2000/RoiSet.zip"])
def test_a_file_of_rois_finds_its_image_by_its_name(lab, tmp_path, name):
    path = tmp_path / "mine" / name
    path.parent.mkdir(parents=True)
    shutil.copyfile(write_rois(lab.out, tmp_path / "rois")[1], path)
    assert compare(lab.out, path).pairs["file"].tolist() == ["N2000.png"]
    with pytest.raises(ReplicaError, match="--image"):
        compare(lab.out, path.rename(tmp_path / "RoiSet.zip"))


def test_a_spline_roi_is_measured_along_its_curve(tmp_path):
    angles = np.linspace(0, np.pi, 5)
    roi = ImagejRoi.frompoints(200 + 100 * np.column_stack([np.cos(angles), np.sin(angles)]))
    roi.roitype, roi.options = ROI_TYPE.POLYLINE, roi.options | ROI_OPTIONS.SPLINE_FIT
    roi.tofile(tmp_path / "curve.roi")
    steps = np.diff(read_rois(tmp_path / "curve.roi")[0].path_px, axis=0)
    assert np.hypot(*steps.T).sum() == pytest.approx(100 * np.pi, rel=0.01)


@pytest.mark.parametrize("content", [b"", b"Iout\x00", b"PK\x03\x04 not a zip", b"Iout\x00\xe4\x05\x00" + b"\x7f" * 60])
def test_a_damaged_roi_is_named_without_a_traceback(cli, lab, tmp_path, content):
    (tmp_path / "bad.roi").write_bytes(content)
    result = cli("compare", lab.out, tmp_path / "bad.roi")
    assert result.exit_code == 1 and "bad.roi: is damaged" in result.output


@pytest.mark.parametrize("place", [{"file": ["N4000.png"]}, {"cycles": [4000]}])
def test_half_lengths_are_doubled_however_the_image_is_named(lab, place):
    with pytest.warns(ReplicaWarning, match="doubled"):
        assert compare(lab.out, pd.DataFrame(place | {"half length (um)": [195]})).bias_um == 10


def test_unnamed_lengths_of_several_cracks_do_not_pass_for_repeats(lab):
    with pytest.raises(ReplicaError, match="which crack each length"):
        compare(lab.out, pd.DataFrame({"file": ["N4000.png"] * 2, "length_um": [390, 60]}))


@pytest.fixture
def both(lab):
    """The run has found both cracks."""
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n)} if n > 2 else {})
    return lab


def test_a_length_never_chooses_its_crack(both):
    table = pd.DataFrame({"file": "N5000.png", "crack": ["big", "small"], "length_um": [640, 160]})
    with pytest.raises(ReplicaError, match="which crack each length"):
        compare(both.out, table)
    by_name = compare(both.out, table.assign(crack=["C2", "C1"])).pairs
    by_place = compare(both.out, table.assign(x_px=[210, 330], y_px=[380, 220])).pairs
    in_um = compare(both.out, table.assign(x_um=[420, 660], y_um=[760, 440])).pairs
    assert [pairs["difference_um"].tolist() for pairs in (by_name, by_place, in_um)] == [[-480, 480]] * 3
    assert compare(both.out, table[1:]).pairs["crack"].tolist() == ["C1"]


def test_a_crack_that_the_person_did_not_trace_is_counted(both, new_tab):
    new_tab(blind=True).do(5, "blind trace", points=both.main(5)[[0, -1]], follow=False)
    found = compare(both.out)
    assert (found.count, found.only_replica, found.bias_um) == (1, 1, 0)
    assert found.sizes[["from_um", "paired", "only_replica"]].to_numpy().tolist() == [[100, 0, 1], [300, 1, 0]]


@pytest.mark.parametrize(
    "parts", [[(0, -1), (0, -1)], [(0, 90), (0, -1)], [(0, 160), (160, -1)], [(0, 190), (150, -1)]]
)
def test_a_crack_that_is_traced_twice_or_in_parts_counts_once(lab, new_tab, parts):
    tab, path = new_tab(blind=True), lab.main(5)
    for start, stop in parts:
        tab.do(5, "blind trace", points=[*path[start:stop:10], path[stop]], follow=False)
    assert compare(lab.out).pairs[["outcome", "difference_um"]].to_numpy().tolist() == [["paired", 0]]


def test_masks_of_some_images_are_a_reference(lab, tmp_path):
    (masks := tmp_path / "painted").mkdir()
    lines = [np.rint(line).astype(np.int32) for line in (lab.main(5), lab.second(5))]
    cv2.imwrite(str(masks / "N5000_mask.png"), cv2.polylines(np.zeros((480, 640), np.uint8), lines, False, 255, 1))
    cv2.imwrite(str(masks / "N1000.png"), np.zeros((480, 640), np.uint8))
    found = compare(lab.out, masks)
    assert (found.images, found.count, found.only_manual, found.only_replica) == (2, 1, 1, 1)
    assert abs(found.bias_percent) < 1 and compare(lab.out, masks / "N5000_mask.png").images == 1


def test_the_detection_curve_is_recovered_and_chance_gives_none():
    rng = np.random.default_rng(0)
    lengths_um = np.exp(rng.uniform(np.log(5), np.log(500), 3000))
    curve = detection(lengths_um, rng.random(3000) < 1 / (1 + (30 / lengths_um) ** 2))
    assert [curve.length_um(0.5), curve.length_um(0.9)] == pytest.approx([30, 90], rel=0.1)
    assert detection(lengths_um, rng.random(3000) < 0.7) is None
    assert 40 < detection(np.array([10.0, 20, 30, 40, 60, 70, 80, 90]), np.arange(8) > 3).length_um(0.5) < 60


def test_taught_images_are_left_out_and_the_methods_tell_only_what_still_holds(lab, tab):
    measured = lab.run(change=lambda n, image: replace(image, pixels_sha256=f"pixels {n}")).measurements
    folder.save(lab.out, replace(measured, provenance={"settings": {"taught": {"images": ["pixels 4"]}}}))
    table = pd.DataFrame({"cycles": [3000, 4000, 5000], "length_um": [236, 100, 636]})
    assert compare(lab.out, table, out=lab.out / "comparison").taught_images == ["N4000.png"]
    told = " ".join(validation(lab.out, ()))
    assert "on 2 images" in told and "bias was 4.0 µm" in told and "1 image on which the detector" in told
    assert "Only the dominant cracks" in told and "do not have" not in told
    with pytest.raises(ReplicaError, match="taught on all"):
        compare(lab.out, table[1:2])
    tab.look(3)
    tab.do(3, "scale", points=[[0, 0], [100, 0]], length_um=250, scope="study")
    assert not list(validation(lab.out, ()))
