"""Masks in the layouts that ilastik and Fiji write, made up here."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

import replica
from replica.errors import ReplicaError
from replica.microscope.folder_options import ImageOptions
from replica.microscope.masks import masks_of, read_mask
from replica.microscope.survey.folder_survey import survey

CRACK = cv2.line(np.zeros((60, 80), np.uint8), (10, 20), (70, 30), 1, 3)
SCRATCH = cv2.line(np.zeros_like(CRACK), (5, 50), (30, 50), 1, 2) | cv2.line(CRACK * 0, (50, 50), (70, 55), 1, 2)
CHANCE = (0.05 + 0.9 * CRACK + np.random.default_rng(0).uniform(0, 0.04, CRACK.shape)).astype(np.float32)
RED_GREEN = np.zeros((3, 256), np.uint16)
RED_GREEN[0, 0] = RED_GREEN[1, 1] = 65535


def save(path, values, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            file["exported_data"] = values
    elif path.suffix == ".npy":
        np.save(path, values)
    elif path.suffix.startswith(".tif"):
        tifffile.imwrite(path, values, **options)
    else:
        Image.fromarray(values).save(path, **options)


def read(folder, masks, label=None, shape=CRACK.shape):
    micrographs = survey(folder, ImageOptions(um_per_px=1, masks=masks)).micrographs
    found = masks_of(micrographs, folder, masks, label)
    return [read_mask(found[micrograph.file], folder, micrograph, shape) for micrograph in micrographs]


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "in/A/N1000.png", CRACK + 100)
    return tmp_path / "in"


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("masks/A/N1000_Simple Segmentation.tif", 2 - CRACK, {}),
        ("masks/N1000_Simple Segmentation.h5", (1 + CRACK)[..., None], {}),
        ("in/A/N1000_Simple Segmentation.png", 255 - 128 * CRACK, {}),
        ("in/masks/N1000_Probabilities.tiff", np.dstack([1 - CHANCE, CHANCE]), {"photometric": "minisblack"}),
        ("masks/N1000_Probabilities.npy", np.stack([CHANCE, 1 - CHANCE]), {}),
        ("masks/Mask of N1000.tif", 255 * CRACK, {"photometric": "miniswhite"}),
        ("masks/A/N1000-1.png", 255 - 255 * CRACK, {}),
        ("masks/A_N1000.tif", 1 - CRACK, {"colormap": RED_GREEN}),
        ("masks/N1000.png.png", np.dstack([255 * CRACK, 0 * CRACK, 0 * CRACK, 255 * CRACK]), {}),
        ("masks/n1000_mask.jpg", 255 * CRACK, {"quality": 85}),
    ],
)
def test_a_mask_is_read_however_it_was_saved(folder, tmp_path, name, values, options):
    save(tmp_path / name, values, **options)
    masks = folder if name.startswith("in/A") else tmp_path / (name.partition("masks")[0] + "masks")
    (mask,) = read(folder, masks)
    assert np.array_equal(mask, CRACK)


def test_three_classes_need_the_label_but_numbered_objects_do_not(folder, tmp_path):
    save(tmp_path / "m/N1000.tif", 1 + CRACK + 2 * SCRATCH)
    with pytest.raises(ReplicaError, match=r"classes 1, 2, 3.*--mask-label"):
        read(folder, tmp_path / "m")
    assert np.array_equal(read(folder, tmp_path / "m", 2)[0], CRACK)
    save(tmp_path / "m/N1000.tif", cv2.connectedComponents(CRACK | SCRATCH)[1].astype(np.uint16))
    assert np.array_equal(read(folder, tmp_path / "m")[0], CRACK | SCRATCH)


def test_a_mask_is_turned_upright_with_its_photograph(tmp_path):
    (exif := Image.Exif())[274] = 6
    save(tmp_path / "in/N1000.jpg", CRACK + 100, exif=exif)
    save(tmp_path / "m/N1000.tif", CRACK)
    assert np.array_equal(read(tmp_path / "in", tmp_path / "m", shape=(80, 60))[0], np.rot90(CRACK, -1))


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("N2000.png", CRACK, "no mask for A/N1000.png"),
        ("N1000.png", CRACK[:30], "80 × 30 pixels"),
        ("N1000.png", np.random.default_rng(0).integers(70, 190, CRACK.shape, np.uint8), "photograph"),
    ],
)
def test_a_missing_or_wrong_mask_never_reads_as_no_crack(folder, tmp_path, name, values, words):
    save(tmp_path / "m" / name, values)
    with pytest.raises(ReplicaError, match=words):
        read(folder, tmp_path / "m")


def test_a_series_has_its_masks_lengths_and_its_photographs_tracks(specimen, tmp_path, cli):
    one, masks = specimen(), tmp_path / "masks"
    old_mark = np.array([[-120.0, 90], [120, 110]])

    def replica_with_mask(cycles, half, turn_deg):
        # The photograph shows a longer crack than its mask, and the mask a second one that the photograph lacks.
        to_picture = one.replica(cycles, [one.crack(-half - 30, half + 30)] if half else [], turn_deg=turn_deg)
        lines = [old_mark, *([one.crack(-half, half), one.crack(-20, 20, -80)] if half else [])]
        drawn = [np.rint(to_picture(line)).astype(np.int32) for line in lines]
        save(masks / f"N{cycles}.tif", cv2.polylines(np.zeros(one.SIZE[::-1], np.uint8), drawn, False, 255, 2))

    for arguments in ((0, 0, 5), (1000, 0, 0), (2000, 40, 50), (3000, 90, 0)):
        replica_with_mask(*arguments)
    assert cli("measure", one.folder, "--masks", masks, "--out", tmp_path / "out", "--jobs", 1).exit_code == 0
    replica_with_mask(4000, 110, -10)
    rows = replica.measure(one.folder, tmp_path / "out", masks=masks, jobs=1)
    assert rows["crack"].tolist() == ["", "", *["C1", "C2"] * 3]
    assert rows["projected_um"].tolist() == pytest.approx([0, 0, 80, 40, 180, 40, 220, 40], abs=4)

    save(masks / "N4000.tif", np.zeros(one.SIZE[::-1], np.uint8))
    assert replica.measure(one.folder, tmp_path / "out", masks=masks, jobs=1)["projected_um"].iloc[-1] == 0
