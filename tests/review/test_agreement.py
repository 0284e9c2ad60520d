import json
import shutil

import numpy as np
import pandas as pd
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from replica.errors import ReplicaError, ReplicaWarning
from replica.report.bland_altman import compare
from replica.results.storage.rois import read_rois, write_rois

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


def test_blind_traces_pair_by_place_and_misses_count_whole(lab, new_tab):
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
    assert found.count == 3


def test_rows_that_fit_no_image_are_never_dropped_silently(lab):
    with pytest.warns(ReplicaWarning, match="1 of 2 lengths fit no image"):
        compare(lab.out, pd.DataFrame({"cycles": [1000, 1500], "length_um": [80, 90]}))
    with pytest.raises(ReplicaError, match="fit no image"):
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
    assert (pairs["manual_um"] / 2).tolist() == pytest.approx(lengths_px, abs=1e-3)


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
    with pytest.raises(ReplicaError, match="Which crack is each of"):
        compare(lab.out, pd.DataFrame({"file": ["N4000.png"] * 2, "length_um": [390, 60]}))
