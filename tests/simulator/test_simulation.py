import json
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

from replica.cracks.rasters import sample
from replica.cracks.traces import resample
from replica.simulator.camera import Pose, random_waves
from replica.simulator.sample_study import SPECIMENS
from replica.simulator.series import KINDS, random_test
from replica.simulator.strokes import Stroke, draw
from replica.study import read_study


@pytest.mark.parametrize("width", [0.5, 2, 9])
def test_a_stroke_has_its_exact_area_and_place(width):
    density = draw([Stroke(np.array([[20.3, 30.6], [80.3, 110.6]]), width, 0.5)], (140, 100))
    assert density.sum() == pytest.approx(100 * width * 0.5, rel=1e-4)
    assert [np.average(axis, weights=density) for axis in np.indices(density.shape)] == pytest.approx([70.6, 50.3])


def test_the_surface_and_the_cracks_share_one_pose():
    rng = np.random.default_rng(0)
    pose, points = (
        Pose((960, 1280), 2.5, 1.0, True, np.array([9.0, -4]), random_waves(rng, 0.6)),
        rng.normal(0, 99, (9, 2)),
    )
    assert pose.to_surface(pose.to_image(points)) == pytest.approx(points, abs=1e-3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "zoom"])
def test_cracks_never_shrink_and_each_kind_has_its_trait(kind):
    test = random_test(np.random.default_rng(3), kind, [np.full((300, 300), 200, np.float32)])
    longest = [max((np.ptp(crack.points[:, 0]) for crack in stop.cracks), default=0) for stop in test.stops]
    counts = [len(stop.cracks) for stop in test.stops]
    assert longest == sorted(longest)
    assert (counts[0] > 0) == (kind == "late")
    assert (counts[-1] == 0) == (kind in ("blank", "quiet", "slip"))
    assert (counts[-1] > 10) == (kind == "crowd")
    assert (test.notch is not None) == (kind in ("edge", "hole", "wedge"))
    assert (counts[-1] < max(counts)) == (kind == "merge")


def test_the_truth_lies_on_the_drawn_crack_and_the_seed_decides_all(cli, tmp_path):
    for folder in "ab":
        assert cli("simulate", tmp_path / folder, "--series", "late", "--seed", 7).exit_code == 0
    for image in json.loads((tmp_path / "a/truth/late-7.json").read_text(encoding="utf-8")):
        file = tmp_path / "a/images/late-7" / image["file"]
        assert file.read_bytes() == (tmp_path / "b/images/late-7" / image["file"]).read_bytes()
        grey, (crack,) = cv2.imread(str(file), cv2.IMREAD_GRAYSCALE), image["cracks"]
        path = resample(np.array(crack["points_px"]))
        assert np.argmin([sample(grey, np.add(path, (0, shift))).mean() for shift in range(-3, 4)]) == 3
        assert np.hypot(*(path[-1] - path[0])) * image["um_per_px"] == pytest.approx(crack["tip_to_tip_um"], rel=0.012)


def test_the_manual_names_every_kind():
    page = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text("utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in page] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--series", "shiny"], "polished"),
        (["--series", "real"], "--surfaces"),
        (["--seed", -1], "seed"),
        ([], "not empty"),
    ],
)
def test_mistakes_are_explained_and_nothing_is_overwritten(cli, tmp_path, options, message):
    (tmp_path / "study.toml").write_text("mine", encoding="utf-8")
    result = cli("simulate", tmp_path, *options)
    assert result.exit_code == 1 and message in result.stderr
    assert [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()] == ["mine"]


def test_the_sample_study_is_small_labelled_and_follows_the_published_lengths(shared, request):
    folder, published = request.config.rootpath / "sample_images", pd.read_csv(shared / "papers/aa1050a.csv")
    columns = ["stress_range_mpa", "cycles_to_failure", "cycles", "length_um"]
    true = pd.read_csv(folder / "true_lengths.csv")
    assert true[columns].to_numpy().tolist() == published[columns].to_numpy().tolist()
    assert [[*spec[:2], *row] for spec in SPECIMENS.values() for row in spec[2].items()] == true[
        columns
    ].to_numpy().tolist()
    assert all((folder / file).is_file() for file in true.file)
    assert read_study(folder).simulated
    assert sum(file.stat().st_size for file in folder.rglob("*")) < 10e6
