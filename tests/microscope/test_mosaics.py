import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile

from replica.errors import ReplicaError
from replica.microscope.folder_options import ImageOptions
from replica.microscope.micrograph_pixels import content_sha256, load
from replica.microscope.mosaics import tile_positions
from replica.microscope.survey.folder_survey import survey

ONE_UM = ImageOptions(um_per_px=1)


def pictures(folder, options=ONE_UM):
    found = survey(folder, options)
    return found, [load(found.folder, micrograph) for micrograph in found.micrographs]


def vignetted(tile, exposure):
    y, x = np.ogrid[-1 : 1 : tile.shape[0] * 1j, -1 : 1 : tile.shape[1] * 1j]
    return np.uint8(tile * exposure * (1 - 0.2 * (x**2 + y**2)))


def focus_levels(image):
    blurred, x = cv2.GaussianBlur(image, (0, 0), 5), np.linspace(0, 1, image.shape[1])
    sharp = [np.clip(2 - 6 * np.abs(x - middle), 0, 1) for middle in (1 / 6, 1 / 2, 5 / 6)]
    return [np.uint8(np.rint(image * share + blurred * (1 - share))) for share in sharp]


@pytest.mark.parametrize("name", ["N5000_tile{}.png", "N5000/IMG_00{}.png"])
def test_shuffled_vignetted_tiles_give_back_the_uncut_image(put, surface, name):
    whole = surface(rows=560, columns=1000)
    corners = [(y, x) for y in (0, 260) for x in (0, 310, 620)]
    for number, at in enumerate([4, 0, 5, 2, 1, 3]):
        y, x = corners[at]
        folder = put(name.format(number), vignetted(whole[y : y + 300, x : x + 380], 1 - 0.03 * number))
    found, (picture,) = pictures(folder)
    assert (picture.grey.shape, picture.valid, picture.flags) == (whole.shape, None, ())
    assert np.corrcoef(picture.grey.ravel(), whole.ravel())[0, 1] > 0.97
    assert np.array_equal(load(found.folder, found.micrographs[0]).grey, picture.grey)


def test_a_crack_longer_than_the_field_measures_as_in_the_uncut_image(put, surface, cli, tmp_path):
    whole, x = surface(rows=320, columns=1200), np.arange(100, 1101, 10)
    path = np.int32(np.column_stack([x, 160 + np.cumsum(np.random.default_rng(1).normal(0, 3, len(x)))]))
    cv2.polylines(whole, [path], False, 30, 3, cv2.LINE_AA)
    put("uncut/N5000.png", whole)
    for name, left, top in (("b", 0, 0), ("c", 370, 12), ("a", 740, 5)):
        folder = put(f"tiles/N5000_{name}.png", vignetted(whole[top : top + 300, left : left + 460], 1))
    assert cli("measure", folder, "--out", tmp_path / "out", "--um-per-px", 1, "--jobs", 1).exit_code == 0
    longest = pd.read_csv(tmp_path / "out/lengths.csv").groupby("specimen").projected_um.max()
    assert longest["tiles"] == pytest.approx(longest["uncut"], rel=0.01)
    assert longest["tiles"] == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("degrees", [1, 12])
def test_a_turned_tile_keeps_distances(put, surface, degrees):
    whole = surface(rows=500, columns=860)
    for x in (60, 740):
        cv2.circle(whole, (x, 250), 6, 0, -1)
    put("N0_tile1.png", whole[70:430, :480])
    turned = cv2.warpAffine(whole, cv2.getRotationMatrix2D((560, 250), degrees, 1), (860, 500))
    _, (picture,) = pictures(put("N0_tile2.png", turned[70:430, 320:800]))
    dots = cv2.connectedComponentsWithStats(np.uint8(picture.grey < 25))[3][1:]
    assert len(dots) == 2
    assert np.hypot(*(dots[0] - dots[1])) == pytest.approx(680, abs=1)
    assert not picture.valid.all()


def test_a_tile_that_fits_nowhere_is_kept_and_flagged(put, surface):
    put("N0_tile1.png", surface(1))
    _, (picture,) = pictures(put("N0_tile2.png", surface(2)))
    assert picture.valid.sum() == 2 * surface().size
    assert picture.flags == ("tile does not fit: N0_tile2.png",)


def test_lone_cracks_that_look_alike_are_not_stitched(put):
    rng, x = np.random.default_rng(0), np.arange(0, 481, 12)
    for name in "abcd":
        image = np.uint8(rng.normal(200, 3, (300, 480)))
        cv2.polylines(image, [np.int32(np.column_stack([x, 150 + np.cumsum(rng.normal(0, 4, len(x)))]))], False, 50, 3)
        folder = put(f"N0_{name}.png", image)
    assert [micrograph.field for micrograph in survey(folder, ONE_UM).micrographs] == list("abcd")


@pytest.mark.parametrize("name", ["N0_z{}.png", "N0 ({}).png", "pages"])
def test_a_focus_stack_is_sharp_everywhere(put, surface, tmp_path, name):
    levels = focus_levels(surface())
    if name == "pages":
        tifffile.imwrite(tmp_path / "N0.tif", np.stack(levels), photometric="minisblack")
    else:
        for number, level in enumerate(levels):
            put(name.format(number), level)
    _, (picture,) = pictures(tmp_path)
    errors = [np.std(image.astype(float) - surface()) for image in (picture.grey, *levels)]
    assert errors[0] < 0.15 * min(errors[1:])


def test_a_level_that_is_all_blur_stays_in_its_stack(put, surface):
    put("N0_z1.png", surface())
    _, (picture,) = pictures(put("N0_z2.png", cv2.GaussianBlur(surface(), (0, 0), 60)))
    assert picture.flags == ()
    assert np.std(picture.grey.astype(float) - surface()) < 1


def test_named_sites_are_fields_even_if_they_overlap(put):
    for name in ("N0_site1.png", "N0_Site_02.png", "site2/N900.png"):
        folder = put(name)
    assert [(s.field, s.cycles) for s in survey(folder, ONE_UM).micrographs] == [
        ("site1", 0),
        ("site2", 0),
        ("site2", 900),
    ]


def test_unnamed_sites_are_followed_by_their_marks(put, surface, tmp_path, monkeypatch):
    views = {"0/IMG_1": (1, 0), "0/IMG_2": (2, 0), "5000/IMG_1": (2, 1), "5000/IMG_2": (1, 2), "9000/IMG_9": (2, 3)}
    for name, (site, pose) in views.items():
        image = surface(site)
        image = [image, image[20:, 30:], image[::-1], np.rot90(image)][pose].copy()
        cv2.putText(image, "100 um ____", (10, 30), 0, 0.8, 0, 2)
        folder = put(f"{name}.png", image)
    found = survey(folder, ONE_UM, cache=tmp_path / "cache")
    assert [(micrograph.field, views[micrograph.file[:-4]][0]) for micrograph in found.micrographs] == [
        ("site1", 1)
    ] * 2 + [("site2", 2)] * 3
    assert "separate fields" in found.warnings[0]
    monkeypatch.setattr(tile_positions, "overlapping_sets", None)
    assert survey(folder, ONE_UM, cache=tmp_path / "cache").micrographs == found.micrographs


def test_a_change_of_objective_keeps_one_series_of_overviews_unless_they_are_far_wider(put):
    for name in ("N0_50x", "N100_50x", "N100_20x", "N200_20x", "N200_2x", "N300_20x", "N400_5x", "N400_20x"):
        put(f"{name}.png")
    scales = "".join(f"[objectives.{power}x]\num_per_px = {10 / power}\n" for power in (2, 5, 20, 50))
    found = survey(put("calibrations.toml", scales))
    assert [(micrograph.field, micrograph.file[:-4]) for micrograph in found.micrographs] == [
        *(("", name) for name in ("N0_50x", "N100_20x", "N200_20x", "N300_20x", "N400_5x")),
        ("2x", "N200_2x"),
        ("20x", "N400_20x"),
        ("50x", "N100_50x"),
    ]
    assert len(found.warnings) == 3


def test_a_corrupt_image_among_several_spares_the_others(put, surface):
    data = cv2.imencode(".png", surface())[1].tobytes()
    put("N0_a.png", data)
    found = survey(put("N0_b.png", data[:500] + bytes(500) + data[1000:]), ONE_UM)
    assert ([micrograph.file for micrograph in found.micrographs], [lost.file for lost in found.unreadable]) == (
        ["N0_a.png"],
        ["N0_b.png"],
    )


def test_renamed_tiles_have_the_same_digest_and_pixels(put, surface):
    tiles = surface()[:300, :300], surface()[20:320, 180:]
    for specimen, order in (("a", (0, 1)), ("b", (1, 0))):
        for number, tile in zip(order, tiles, strict=True):
            folder = put(f"{specimen}/N0_tile{number}.png", tile)
    found, (first, second) = pictures(folder)
    assert len({content_sha256(folder, micrograph) for micrograph in found.micrographs}) == 1
    assert np.array_equal(first.grey, second.grey)


def test_a_scale_bar_on_one_tile_does_not_hide_what_its_neighbour_shows(put, surface):
    whole = surface(columns=800)
    for number, left in enumerate((0, 320)):
        tile = whole[:, left : left + 480].copy()
        tile[320:326, 350:450] = 0
        folder = put(f"N0_tile{number}.png", tile)
    _, (picture,) = pictures(folder)
    assert np.abs(picture.grey[:, :600].astype(int) - whole[:, :600]).max() < 10


def test_a_corrupt_tile_is_named(put, surface):
    data = cv2.imencode(".png", surface())[1].tobytes()
    put("N0_tile1.png", data)
    with pytest.raises(ReplicaError, match=r"N0_tile2\.png"):
        pictures(put("N0_tile2.png", data[:500] + bytes(500) + data[1000:]))
