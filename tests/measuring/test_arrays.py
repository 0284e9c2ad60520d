"""The stages on arrays, as a notebook uses them."""

import re
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

import replica
from replica.errors import ReplicaError, ReplicaWarning

ROOT = Path(__file__).resolve().parents[2]


def bar(width, degrees, *, pointed=False):
    """A mask of a straight crack, 200 px long."""
    y, x = np.indices((300, 300)) - 150.2
    along = x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees))
    across = y * np.cos(np.radians(degrees)) - x * np.sin(np.radians(degrees))
    half = width / 2 * (np.sqrt(np.clip(1 - (along / 100) ** 2, 0, 1)) if pointed else 1)
    return (abs(along) <= 100) & (abs(across) <= np.maximum(half, 0.5))


@pytest.fixture
def pictured(specimen):
    one = specimen()
    to_picture = one.replica(1000, [one.crack(-100, 100)])
    return one, cv2.imread(str(one.folder / "N1000.png"), 0), to_picture


@pytest.mark.parametrize("pointed", [False, True])
@pytest.mark.parametrize("degrees", [0, 22, 45])
@pytest.mark.parametrize("width", [1, 4, 21])
def test_a_mask_of_any_width_and_angle_has_its_length(width, degrees, pointed):
    (row,) = replica.measure_image(mask=bar(width, degrees, pointed=pointed), um_per_px=0.5).itertuples()
    assert row.path_um == pytest.approx(100, abs=1.2)
    assert row.projected_um == pytest.approx(100 * np.cos(np.radians(degrees)), abs=1.5)


def test_nothing_found_is_empty():
    assert replica.skeletonise(np.zeros((50, 50), bool)) == []
    table = replica.measure_image(np.full((100, 100), 200, np.uint8), um_per_px=1)
    assert table.empty and "projected_um" in table


def test_an_array_is_measured_as_its_file_is(pictured, tmp_path):
    one, image, _ = pictured
    table = replica.measure_image(image, um_per_px=1.0)
    from_file = replica.measure(one.folder, tmp_path / "out", jobs=1)[table.columns]
    assert table.values.tolist() == [pytest.approx(from_file.values[0].tolist(), abs=0.02)]  # traces are stored rounded
    assert table["projected_um"].tolist() == [pytest.approx(200, abs=4)]
    colour = replica.measure_image(np.dstack([image] * 3) / 255, um_per_px=1.0)
    assert colour["projected_um"].tolist() == [pytest.approx(200, abs=4)]


def test_probabilities_lie_on_the_crack_of_an_enlarged_image(pictured):
    one, image, to_picture = pictured
    chance = replica.segment(cv2.resize(image, None, fx=3, fy=3, interpolation=cv2.INTER_CUBIC))
    assert chance.shape == (1080, 1440) and 0 <= chance.min() < chance.max() <= 1
    tips = 3 * to_picture(one.crack(-100, 100)[[0, -1]]) + 1
    assert replica.skeletonise(chance > 0.5)[0][[0, -1]] == pytest.approx(tips, abs=12)


def test_a_crack_along_an_assumed_axis_gets_the_question():
    with pytest.warns(ReplicaWarning, match="load_axis_deg"):
        assert replica.measure_image(mask=bar(3, 80), um_per_px=1)["projected_um"].isna().all()
    table = replica.measure_image(mask=bar(3, 90), um_per_px=1, load_axis_deg="horizontal")
    assert table["projected_um"][0] == pytest.approx(200, abs=2)


def test_registration_carries_points_from_the_earlier_image_to_the_later(pictured, specimen):
    one, earlier, to_earlier = pictured
    to_later = one.replica(2000, [one.crack(-130, 130)], turn_deg=-20)
    motion = replica.register(earlier, cv2.imread(str(one.folder / "N2000.png"), 0))
    points = np.array([[-80.0, 40], [60, -50]])
    assert motion(to_earlier(points)) == pytest.approx(to_later(points), abs=0.5)
    assert motion.matrix[:2] @ [*to_earlier(points)[0], 1] == pytest.approx(to_later(points)[0], abs=0.5)
    assert (motion.rotation_deg, motion.mirrored) == (pytest.approx(20, abs=0.2), False)
    (stranger := specimen("T", seed=5)).replica(0)
    with pytest.raises(ReplicaError, match="no common surface"):
        replica.register(earlier, cv2.imread(str(stranger.folder / "N0.png"), 0))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: replica.measure(np.zeros((9, 9)), um_per_px=1), "measure_image"),
        (lambda: replica.measure(np.zeros((9, 9)), "out"), "measure_image"),
        (lambda: replica.segment("N0.png"), "must be an array"),
        (lambda: replica.segment(np.zeros((5, 90, 90))), "one image"),
        (lambda: replica.measure_image(um_per_px=1), "Give an image"),
        (lambda: replica.measure_image(np.zeros((9, 9)), um_per_px=0), "above 0"),
        (lambda: replica.measure_image(np.zeros((9, 9)), mask=bar(3, 0), um_per_px=1), "shape"),
    ],
)
def test_a_wrong_argument_is_explained(call, words):
    with pytest.raises(ReplicaError, match=words):
        call()


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_the_figures_of_measured_images_are_matplotlib_s(specimen, tmp_path):
    one = specimen()
    for cycles, half in ((1000, 50), (2000, 80), (3000, 120)):
        one.replica(cycles, [one.crack(-half, half)])
    lengths = replica.measure(one.folder, tmp_path / "out", jobs=1)
    (axes,) = replica.figures(tmp_path / "out")["length-cycles"].axes
    assert max(max(line.get_ydata()) for line in axes.lines) == lengths["projected_um"].max()


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_the_notebook_page_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_images", tmp_path / "sample_images")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/notebook.md").read_text("utf-8"))), names)
    assert names["table"]["projected_um"].max() == pytest.approx(2124, rel=0.04)
    assert names["by_mask"]["projected_um"].max() == pytest.approx(1785, rel=0.04)
    assert names["figure"].axes[0].lines and (tmp_path / "growth.pdf").stat().st_size > 1000
