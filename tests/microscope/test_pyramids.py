"""A picture of any size reads alike from memory and from the cache."""

import numpy as np
import pytest
import tifffile

from replica.microscope import pyramids
from replica.microscope.formats import image_files
from replica.microscope.formats.image_files import UnreadableError
from replica.microscope.micrograph_pixels import content_sha256, open_pyramid
from replica.microscope.micrographs import Bands, Micrograph, Picture, Source

GREY = np.random.default_rng(0).integers(1, 256, (701, 533), np.uint8)
SCAN = Micrograph("S", "", "a.tif", 0, 1.0, "", (Source("a.tif"),))


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_box_is_the_same_from_memory_and_from_disk_at_every_level(tmp_path, dtype):
    grey, valid = GREY.astype(dtype), np.ones(GREY.shape, bool)
    valid[300:411, 101:250] = False
    bands = [Picture(grey[top : top + 100], valid[top : top + 100]) for top in range(0, 701, 100)]
    pyramids.write(tmp_path / "p.tif", Bands(grey.shape, grey.dtype, bands, ("a doubt",)))
    stored, held = pyramids.OnDisk(tmp_path / "p.tif"), pyramids.InMemory(Picture(grey, valid))
    assert stored.shapes == held.shapes == [(701, 533), (351, 267), (176, 134)]
    assert (stored.flags, stored.pixels_sha256) == (("a doubt",), held.pixels_sha256)
    for level in range(3):
        for box in [(-20, 30, 300, 800), (900, 900, 910, 905), (-9, 5, -2, 8)]:
            one, other = stored.read(box, level), held.read(box, level)
            assert one.grey.shape == (box[3] - box[1], box[2] - box[0])
            assert np.array_equal(one.valid, other.valid)
            assert np.array_equal(one.grey[one.valid], other.grey[one.valid])
    assert np.array_equal(stored.read((250, 250, 520, 299)).grey, grey[250:299, 250:520])
    assert stored.read((3, 5, 4, 6), 1).grey[0, 0] == pytest.approx(grey[10:12, 6:8].mean(), abs=0.5)


@pytest.mark.parametrize(
    ("samples", "layout"),
    [
        (GREY, {}),
        (GREY.astype(">u2") * 9, {"byteorder": ">"}),
        (GREY, {"rowsperstrip": 7, "compression": "lzw"}),
        (np.dstack([GREY, GREY // 2 + 1, GREY]), {"tile": (128, 64), "compression": "zlib"}),
        (
            np.stack([GREY] * 3),
            {"photometric": "rgb", "planarconfig": "separate", "rowsperstrip": 90, "compression": "zlib"},
        ),
        (np.dstack([GREY // 2 + 60] * 3), {"tile": (512, 512), "compression": "jpeg"}),
    ],
)
def test_a_large_tiff_is_stored_band_by_band(tmp_path, monkeypatch, samples, layout):
    monkeypatch.setattr(image_files, "BANDED_PIXELS", 1000)
    tifffile.imwrite(tmp_path / "a.tif", samples, **layout)
    pyramid = open_pyramid(tmp_path, SCAN, content_sha256(tmp_path, SCAN), tmp_path / "cache")
    assert isinstance(pyramid, pyramids.OnDisk)
    assert np.array_equal(pyramid.whole().grey, image_files.middle_plane(tmp_path / "a.tif").grey)


def test_a_file_that_has_changed_is_not_stored_under_its_old_digest(tmp_path, monkeypatch):
    monkeypatch.setattr(image_files, "BANDED_PIXELS", 1000)
    tifffile.imwrite(tmp_path / "a.tif", GREY)
    with pytest.raises(UnreadableError, match="changed"):
        open_pyramid(tmp_path, SCAN, "0" * 64, tmp_path / "cache")
    assert not list(tmp_path.glob("cache/*"))


@pytest.mark.parametrize("marked", [0, 1])
def test_the_levels_of_a_pyramidal_tiff_are_no_pages(tmp_path, marked):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(GREY, tile=(128, 128), metadata=None)
        tiff.write(GREY[::2, ::2], tile=(128, 128), subfiletype=marked, metadata=None)
    assert [page.width_px for page in image_files.read_header(tmp_path / "a.tif").pages] == [533]
