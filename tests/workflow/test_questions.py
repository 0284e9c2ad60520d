"""Where the images cannot settle a length there is a question, and no number."""

import json

import cv2
import numpy as np
import pandas as pd
import pytest

import replica
from replica.errors import ReplicaError, ReplicaWarning
from replica.measuring import field_tasks
from replica.microscope import micrograph_pixels

PARIS = {"law": "paris", "stress_range_mpa": 220, "jobs": 1}


def grow(specimen, **camera):
    for cycles, half in ((1000, 50), (2000, 80), (3000, 120)):
        specimen.replica(cycles, [specimen.crack(-half, half)], **camera)
    return specimen.folder


def test_a_crack_along_an_assumed_axis_has_no_projected_length_until_the_axis_is_given(specimen, tmp_path, cli):
    folder, out = grow(specimen(), turn_deg=75), tmp_path / "out"
    result = replica.run(folder, out, **PARIS)
    rows = pd.read_csv(out / "lengths.csv")
    assert rows["projected_um"].isna().all() and rows["tip_to_tip_um"].max() == pytest.approx(240, abs=8)
    assert pd.read_csv(out / "cracks.csv")["last_projected_um"].isna().all()
    assert json.loads((out / "traces.geojson").read_text())["features"][0]["properties"]["projected_um"] is None
    assert result.lives.empty and "--load-axis" in result.skipped["life"] and not (out / "rates.csv").exists()
    assert "Which way was the load" in result.report.read_text("utf-8")
    assert not list((out / "figures").glob("plate*"))
    for command in (["rates"], ["fit", "--stress-range", 220], ["plate"]):
        assert "--load-axis" in cli(*command, out).stderr
    measured = cli("measure", folder, "--out", out, "--jobs", 1)
    assert measured.exit_code == 0 and "--load-axis" in measured.stdout

    for axis, expected in (("vertical", 62), (15, 240)):
        rows = replica.measure(folder, out, load_axis_deg=axis, jobs=1)
        assert rows["projected_um"].max() == pytest.approx(expected, abs=15)


def test_a_length_on_a_scale_that_the_surface_contradicts_is_left_out_and_asked_about(specimen, tmp_path):
    one = specimen()
    grow(one)
    one.replica(4000, [one.crack(-150, 150)], stated_um_per_px=1.2)
    with pytest.warns(ReplicaWarning):
        replica.measure(one.folder, tmp_path / "out", jobs=1)
    with pytest.warns(ReplicaWarning, match="What is the scale of N4000.png.*images.csv"):
        assert replica.rates(tmp_path / "out")["cycles"].max() == 3000


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_an_unreadable_image_is_never_said_to_have_no_crack(specimen, tmp_path):
    one = specimen()
    for cycles in (0, 1000, 2000):
        one.replica(cycles)
    (one.folder / "N2000.png").write_bytes(b"broken")
    result = replica.run(one.folder, tmp_path / "out", jobs=1)
    assert "N2000.png could not be read" in result.skipped["life"]
    assert "No crack was found" not in result.report.read_text("utf-8")


@pytest.mark.parametrize("put_back", [False, True])
def test_an_image_that_changes_while_it_is_read_leaves_nothing_in_the_cache(specimen, tmp_path, monkeypatch, put_back):
    one, load = specimen(), micrograph_pixels._bands
    file, contents = one.folder / "N1000.png", []
    for half in (50, 120):
        one.rows.clear()
        one.replica(1000, [one.crack(-half, half)])
        contents.append(file.read_bytes())

    def changing(*arguments):
        file.write_bytes(contents[0])
        picture = load(*arguments)
        if put_back:
            file.write_bytes(contents[1])
        return picture

    with monkeypatch.context() as patch, pytest.warns(ReplicaWarning, match="changed while"):
        patch.setattr(micrograph_pixels, "_bands", changing)
        assert replica.measure(one.folder, tmp_path / "out", jobs=1)["projected_um"].isna().all()
    file.write_bytes(contents[1])
    assert replica.measure(one.folder, tmp_path / "out", jobs=1)["projected_um"][0] == pytest.approx(240, abs=8)


def test_opencv_out_of_memory_is_explained(specimen, tmp_path, monkeypatch):
    monkeypatch.setattr(field_tasks, "framed", lambda *_: cv2.resize(np.zeros((2, 2)), (2**28, 2**28)))
    with pytest.raises(ReplicaError, match="out of memory"):
        replica.measure(grow(specimen()), tmp_path / "out", jobs=1)


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_a_turned_replica_that_does_not_register_has_no_projected_length(specimen, tmp_path):
    one, stranger = specimen(), specimen(seed=7)
    stranger.replica(500, [stranger.crack(-40, 40)], turn_deg=85)
    one.rows += stranger.rows
    rows = replica.measure(grow(one), tmp_path / "out", load_axis_deg="vertical", jobs=1)
    assert rows[rows["projected_um"].isna()]["cycles"].tolist() == [500]


def test_a_table_of_the_user_s_in_the_results_folder_is_kept(specimen, tmp_path):
    specimen().replica(0)
    (tmp_path / "lengths.csv").write_text("by hand")
    with pytest.warns(ReplicaWarning, match="kept as"):
        replica.measure(tmp_path / "in", tmp_path, jobs=1)
    assert (tmp_path / "lengths (yours).csv").read_text() == "by hand"
