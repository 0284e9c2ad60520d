import json
import sys

import cv2
import numpy as np
import pytest

import replica
from replica.errors import ReplicaError, ReplicaWarning
from replica.microscope.scales.calibrations import read_calibrations
from replica.microscope.scales.gauges import bar_labels
from replica.microscope.scales.gauges.micrometer import find_ruling
from replica.microscope.scales.gauges.scale_bars import find_bars, likeliest
from replica.microscope.survey.folder_survey import survey


def ruled(spacing_px, degrees, width_px):
    y, x = np.mgrid[-300:300, -400:400]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    across, along = (x * cos + y * sin) / spacing_px + 0.3, y * cos - x * sin
    line = np.clip(width_px / 2 + 0.5 - np.abs(across - across.round()) * spacing_px, 0, 1)
    line *= (along > -30) & (along < np.where(across.round() % 5 == 0, 70, 30)) & (np.abs(across) * spacing_px < 280)
    light = 200 * (1 - (x**2 + y**2) / 1e6)
    return np.uint8(
        cv2.GaussianBlur(light * (1 - 0.7 * line), (0, 0), 0.7) + np.random.default_rng(0).normal(10, 2, x.shape)
    )


def with_bar(image, style, length_px=150, ink=255):
    image, left, y = image.copy(), 200, 320
    right = left + length_px
    if style == "boxed":
        image[y - 35 : y + 14, left - 12 : right + 12] = 255 - ink
    if style in ("solid", "boxed"):
        image[y : y + 6, left:right] = ink
    elif style == "segments":
        cv2.rectangle(image, (left, y), (right, y + 8), ink, 1)
        for number, start in enumerate(range(left, right, length_px // 5)):
            image[y + 1 : y + 8, start + 1 : start + length_px // 5] = 255 - ink if number % 2 else ink
    else:
        image[y : y + 2, left:right] = ink
        for x in (left, right):
            image[y - (6 if style == "ends" else 0) : y + 8, x - 1 : x + 2] = ink
    cv2.putText(image, "100 um", (left + 20, y - 12), cv2.FONT_HERSHEY_SIMPLEX, 0.6, ink, 1)
    return image


def test_the_real_stage_micrometer(shared, cli):
    result = cli("calibrate", shared / "microscope/stage_micrometer_10x.tif", "--micrometer", "0.01mm", "--json")
    assert json.loads(result.stdout)["um_per_px"] == pytest.approx(0.7300, rel=0.002)


@pytest.mark.parametrize(("spacing_px", "width_px"), [(4.3, 1.5), (13.7, 2), (20.2, 10), (68.5, 3), (110.3, 25)])
@pytest.mark.parametrize("degrees", [0, 3, 40, 90])
def test_a_ruling_at_any_angle_and_not_a_harmonic_of_it(spacing_px, width_px, degrees):
    image = ruled(spacing_px, degrees, width_px)
    assert find_ruling(255 - image if degrees == 3 else image).spacing_px == pytest.approx(spacing_px, rel=0.002)


@pytest.mark.parametrize("way", [{"micrometer": "10um"}, {"bar": True, "length": "10um"}])
def test_nothing_is_found_where_there_is_no_gauge(put, surface, way):
    for image in (surface(), np.zeros((50, 50), np.uint8), np.zeros((1, 1), np.uint8)):
        with pytest.raises(ReplicaError, match="--points"):
            replica.calibrate(put("a.png", image) / "a.png", **way)


@pytest.mark.parametrize("style", ["solid", "boxed", "ends", "bracket", "segments"])
@pytest.mark.parametrize("ink", [0, 255])
@pytest.mark.parametrize("quality", [100, 60])
def test_bars_of_every_style(surface, style, ink, quality):
    data = cv2.imencode(".jpg", with_bar(surface(), style, 100, ink), [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    assert [bar.length_px for bar in likeliest(find_bars(cv2.imdecode(data, 0)))] == [pytest.approx(100, rel=0.01)]


@pytest.mark.parametrize(
    ("name", "length", "um_per_px"),
    [
        ("foram.tif", "100um", 0.151111),
        ("fei_helios_16bit.tif", "500um", 3.3724),
        ("sample-１_200倍(x200).tif", "200um", 0.4960938),
    ],
)
def test_real_bars(shared, name, length, um_per_px):
    found = replica.calibrate(shared / "microscope" / name, bar=True, length=length)
    assert found.um_per_px == pytest.approx(um_per_px, rel=0.01)


def test_of_two_bars_the_user_picks_one(put, surface):
    path = put("a.png", np.vstack([with_bar(surface(), "solid", 150), with_bar(surface(), "solid", 200)])) / "a.png"
    with pytest.raises(ReplicaError, match="--near"):
        replica.calibrate(path, bar=True, length="300um")
    assert replica.calibrate(path, bar=True, length="300um", near=(250, 325)).um_per_px == pytest.approx(2, rel=0.003)


def test_saved_objectives_apply_by_name(put, surface, cli, tmp_path):
    folder = put("N0_20X.png", surface())
    put("N900_50x.png", surface())
    save = ("--length", "0.1 mm", "--save", folder / "calibrations.toml")
    cli("calibrate", folder / "N0_20X.png", "--points", "10,10", "130,170", *save, "--preview", tmp_path / "p.png")
    cli("calibrate", folder / "N0_20X.png", "--points", "10,10", "410,10", *save, "--objective", "x50")
    assert [micrograph.um_per_px for micrograph in survey(folder).micrographs] == [0.5, 0.25]
    assert cv2.imread(str(tmp_path / "p.png"))[90, 70, 2] > 200
    put("N900_50x.png", surface()[::2, ::2].copy())
    assert "it was measured on" in survey(folder).shortfall()


def test_a_short_length_is_doubted(put):
    with pytest.warns(ReplicaWarning, match="only 20 px"):
        replica.calibrate(put("a.png") / "a.png", points=((0, 0), (20, 0)), length="1um")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("", "Choose one way"),
        ("--micrometer 10", "needs a unit"),
        ("--points 1,1 9,9", "--length"),
        ("--points 1,1 900,9 --length 1um", "outside"),
        ("--points 1,1 nan,9 --length 1um", "outside"),
        ("--points 1,1 1,1 --length 1um", "apart"),
        ("--points 1 9 --length 1um", "a point in pixels"),
        ("--points 1,1 9,9 --length 1um --save c.toml", "--objective"),
    ],
)
def test_mistakes_get_advice(put, cli, arguments, advice):
    result = cli("calibrate", put("a.png") / "a.png", *arguments.split())
    assert result.exit_code
    assert advice in result.stderr


def test_a_newer_calibrations_file_is_refused(put):
    with pytest.raises(ReplicaError, match="newer Replica"):
        read_calibrations(put("c.toml", "version = 2\nlenses = []\n") / "c.toml")


def test_a_read_label_is_saved_only_once_confirmed(put, surface, cli, monkeypatch):
    monkeypatch.setattr(bar_labels, "read_label", lambda *_: "300 µm")
    folder = put("20x.png", with_bar(surface(), "solid"))
    arguments = ("calibrate", folder / "20x.png", "--bar", "--save", folder / "c.toml")
    assert "“300 µm”" in cli(*arguments).stderr
    assert not (folder / "c.toml").exists()
    cli(*arguments, "--yes")
    assert read_calibrations(folder / "c.toml")["20x"].um_per_px == pytest.approx(2, rel=0.003)


def test_without_ocr_the_extra_is_named(put, surface, monkeypatch):
    monkeypatch.setitem(sys.modules, "rapidocr", None)
    with pytest.raises(ReplicaError, match=r"--length.*replica-cracks\[ocr\]"):
        replica.calibrate(put("a.png", with_bar(surface(), "solid")) / "a.png", bar=True)


@pytest.mark.parametrize(("name", "label"), [("foram.tif", "100 µm"), ("fei_helios_8bit.tif", "500 µm")])
def test_ocr_reads_the_label_and_not_its_neighbours(shared, name, label):
    pytest.importorskip("rapidocr", reason="the ocr extra is not installed")
    assert replica.calibrate(shared / "microscope" / name, bar=True).label == label


def test_a_coloured_bar_as_bright_as_the_picture(put, surface):
    image = np.dstack([surface()] * 3)
    image[with_bar(np.zeros_like(surface()), "solid") > 127] = (0, 192, 192)
    assert replica.calibrate(put("a.png", image) / "a.png", bar=True, length="300um").length_px == pytest.approx(150)


def test_an_etched_surface_is_no_ruling(shared):
    for name in ("435QT_500_1.jpg", "SUS304_200_3.jpg"):
        assert find_ruling(cv2.imread(str(shared / "bench/surfaces" / name), 0)) is None
