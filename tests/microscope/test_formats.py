import io
import json
import struct
import sys
import zlib

import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from replica.errors import ReplicaError
from replica.microscope.formats.image_files import UnreadableError, digest, planes, read_header

RAMP = (np.arange(40 * 60).reshape(40, 60) * 7 % 251).astype(np.uint8)


def decoded(path, page=None):
    return planes(path, page)[0]()


def scale_of(path):
    scales = read_header(path).pages[0].scales
    return scales[0].x_um if scales else None


REAL_UM_PER_PX = {
    "imagej_um.tif": 0.168675,
    "imagej_stack.tif": 0.168675,
    "imagej_no_scale.tif": None,
    "gatan_dm_stack_anisotropic.tif": 0.168674,
    "olympus_sis.tif": 2.3928e-05,
    "zeiss_axiovision_rgb.tif": None,
    "fei_helios_8bit.tif": 3.3724,
    "fei_helios_16bit.tif": 3.3724,
    "fei_navcam_no_scale.tif": None,
    "zeiss_sem_1k.tif": 2.61451,
    "zeiss_sem_512.tif": 0.01165,
    "foram.tif": 0.151111,
    "keyence_bz.tif": 7.54884,
    "sample-１_200倍(x200).tif": 0.496094,
    "JEOL SEM - etched sidewall 01.tif": 0.00188679,
    "zeiss_rgb8.czi": 1.08333,
    "zeiss_mosaic.czi": 1.08333,
    "leica_lasx.lif": 0.104814,
    "nikon_cluster.nd2": 0.167809,
    "leica_matrix.ome.tif": 0.2405,
    "ome_bioformats_1um.ome.tif": 1.0,
    "ome_single_channel.ome.tif": None,
    "lzw_palette.tif": None,
    "jpeg_in_tiff.tif": None,
    "lzw_12bit.tif": None,
    "u16_bigendian.tif": None,
    "exif_orientation_6.jpg": None,
    "stage_micrometer_10x.tif": 0.73313,
}


@pytest.mark.parametrize(("name", "um_per_px"), REAL_UM_PER_PX.items())
def test_every_real_file_decodes_and_gives_its_scale(shared, cli, name, um_per_px):
    if module := {"czi": "czifile", "lif": "liffile", "nd2": "nd2"}.get(name[-3:]):
        pytest.importorskip(module)
    found = json.loads(cli("inspect", shared / "microscope" / name, "--json").stdout)
    assert found["um_per_px"] == (um_per_px and pytest.approx(um_per_px, rel=1e-4))
    assert found["source"]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("fei_helios_8bit.tif", 442),
        ("fei_navcam_no_scale.tif", 512),
        ("JEOL SEM - etched sidewall 01.tif", 960),
        ("sample-１_200倍(x200).tif", 901),
        ("zeiss_sem_1k.tif", 691),
        ("zeiss_sem_512.tif", 350),
        ("keyence_bz.tif", 360),
    ],
)
def test_data_bars_and_thumbnails_are_not_picture(shared, name, rows):
    assert len(read_header(shared / "microscope" / name).pages) == 1
    assert len(decoded(shared / "microscope" / name).grey) == rows


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (300, 300), "resolutionunit": "INCH"},
        {"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"},
        {"imagej": True, "resolution": (220, 220), "metadata": {"unit": "inch"}},
        {"imagej": True, "resolution": (118.11, 118.11), "metadata": {"unit": "cm"}},
        {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "pixel"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 264.583, "PhysicalSizeY": 264.583}},
    ],
)
def test_a_printing_resolution_is_never_a_scale(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", RAMP, **options)
    assert scale_of(tmp_path / "a.tif") is None


@pytest.mark.parametrize(
    "options",
    [
        {"description": "ImageJ=1.54f\nunit=\\u00B5m\n", "resolution": (2, 2), "metadata": None},
        {"imagej": True, "resolution": (2000, 2000), "metadata": {"unit": "mm"}},
        {"imagej": True, "resolution": (50800, 50800), "metadata": {"unit": "inch"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm"}},
    ],
)
def test_scales_in_other_units(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", RAMP, **options)
    assert scale_of(tmp_path / "a.tif") == pytest.approx(0.5)


ZEN = (
    '<ImageMetadata><Scaling><Items><Distance Id="X"><Value>5E-07</Value></Distance></Items></Scaling></ImageMetadata>'
)
LEICA = '<Data><DimensionDescription DimID="X" NumberOfElements="60" Length="29,5" Unit="µm"/></Data>'


@pytest.mark.parametrize(("name", "text"), [("a_ch00.png_metadata.xml", ZEN), ("MetaData/a_Properties.xml", LEICA)])
def test_sidecars_of_exported_images(put, name, text):
    put(name, text.encode("utf-16"))
    assert scale_of(put("a_ch00.png", RAMP) / "a_ch00.png") == pytest.approx(0.5)


@pytest.mark.parametrize("text", ["<a>", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', " " * 33_000_000], ids=len)
def test_a_bad_sidecar_is_noted_and_spares_the_image(put, text):
    put("a.png_meta.xml", text)
    page = read_header(put("a.png") / "a.png").pages[0]
    assert not page.scales
    assert "Zeiss" in page.notes[0]


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, suffix, orientation):
    path, exif = tmp_path / f"a{suffix}", Image.Exif()
    exif[274] = orientation
    if suffix == ".tif":
        tifffile.imwrite(path, RAMP, extratags=[(274, "H", 1, orientation)])
    else:
        Image.fromarray(RAMP).save(path, exif=exif, quality=100)
    shown = Image.fromarray(RAMP)
    shown.info["exif"] = exif.tobytes()
    expected, page = np.asarray(ImageOps.exif_transpose(shown)), read_header(path).pages[0]
    assert (page.height_px, page.width_px) == expected.shape
    assert np.abs(decoded(path).grey.astype(int) - expected).max() <= 2


def test_turning_an_image_turns_its_pixels_too(tmp_path):
    options = {"imagej": True, "resolution": (1, 0.5), "metadata": {"unit": "um"}, "extratags": [(274, "H", 1, 6)]}
    tifffile.imwrite(tmp_path / "a.tif", RAMP, **options)
    scale = read_header(tmp_path / "a.tif").pages[0].scales[0]
    assert (scale.x_um, scale.y_um) == (2, 1)


SHUFFLED = np.random.default_rng(0).permutation(256)
RGB = np.dstack([RAMP] * 3)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (255 - RAMP, {"photometric": "miniswhite"}),
        (np.argsort(SHUFFLED).astype(np.uint8)[RAMP], {"colormap": np.uint16([SHUFFLED * 257] * 3)}),
        (np.moveaxis(RGB, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
        (np.dstack([255 - RGB, 0 * RAMP]), {"photometric": "separated"}),
        (RGB.astype(np.uint16) * 16, {"compression": "lzw", "byteorder": ">"}),
        pytest.param(RAMP.astype(np.uint16) * 16, {"bitspersample": 12}, id="12-bit"),
        (RAMP.astype(np.int16) - 100, {"tile": (16, 16), "bigtiff": True}),
        (RAMP / 255, {"compression": "zlib"}),
    ],
)
def test_every_kind_of_tiff_gives_the_same_picture(tmp_path, data, options):
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    grey = decoded(tmp_path / "a.tif").grey
    assert grey.dtype in (np.uint8, np.uint16, np.float32)
    assert np.corrcoef(grey.ravel(), RAMP.ravel())[0, 1] > 0.9999


def test_16_bit_colour_png_keeps_its_levels(put):
    folder = put("a.png", imagecodecs.png_encode(RGB.astype(np.uint16)))
    assert np.array_equal(decoded(folder / "a.png").grey, RAMP)


@pytest.mark.parametrize("mode", ["1", "P", "LA", "RGBA"])
@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_files_are_known_by_content_in_any_mode(tmp_path, mode, kind):
    image = Image.fromarray(RGB).convert(mode)
    image.save(tmp_path / "a.jpg", kind)
    assert np.corrcoef(decoded(tmp_path / "a.jpg").grey.ravel(), np.ravel(image.convert("L")))[0, 1] > 0.999


def test_transparent_and_nan_pixels_are_not_valid(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.dstack([RGB, np.uint8(RAMP > 9) * 255]))
    tifffile.imwrite(tmp_path / "a.tif", np.where(RAMP > 9, RAMP, np.nan))
    for name in ("a.png", "a.tif"):
        picture = decoded(tmp_path / name)
        assert np.array_equal(picture.valid, RAMP > 9)
        assert picture.grey.min() > 9


def encoded(kind, image):
    data = io.BytesIO()
    if kind == "stack":
        with tifffile.TiffWriter(data) as writer:
            for _ in range(4):
                writer.write(image, metadata=None)
    elif kind == "imagej":
        tifffile.imwrite(data, np.stack([image] * 5), imagej=True)
    elif kind == "progressive":
        Image.fromarray(image).save(data, "JPEG", progressive=True)
    else:
        Image.fromarray(image).save(data, kind, **({"compression": "tiff_lzw"} if kind == "TIFF" else {}))
    return data.getvalue()


@pytest.mark.parametrize("kind", ["JPEG", "progressive", "PNG", "BMP", "TIFF", "stack", "imagej"])
@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.5, 0.97])
def test_a_truncated_file_is_unreadable_and_never_half_grey(put, surface, kind, share):
    data = encoded(kind, surface())
    with pytest.raises(UnreadableError, match=r"a\.tif is unreadable"):
        decoded(put("a.tif", data[: int(len(data) * share)]) / "a.tif")


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_copy_that_ends_in_zeros_is_unreadable(put, surface, kind):
    data = encoded(kind, surface())
    with pytest.raises(UnreadableError, match="incomplete"):
        read_header(put("a.jpg", data[: len(data) // 2].ljust(len(data), b"\0")) / "a.jpg")


def test_a_jpeg_that_ends_early_is_told_from_a_grey_one(put, surface):
    data = encoded("JPEG", surface())
    with pytest.raises(UnreadableError, match="incomplete"):
        decoded(put("a.jpg", data[: len(data) // 2] + b"\xff\xd9") / "a.jpg")
    grey = encoded("JPEG", np.full((64, 64), 128, np.uint8)) + b"a camera's trailer" * 5000
    assert (decoded(put("b.jpg", grey) / "b.jpg").grey == 128).all()


@pytest.mark.parametrize("name", ["zeiss_rgb8.czi", "leica_lasx.lif", "nikon_cluster.nd2"])
def test_a_truncated_container_is_unreadable(shared, put, cli, name):
    pytest.importorskip({"czi": "czifile", "lif": "liffile", "nd2": "nd2"}[name[-3:]])
    data = (shared / "microscope" / name).read_bytes()
    result = cli("inspect", put(name, data[: len(data) * 2 // 3]) / name)
    assert result.exit_code == 1
    assert "unreadable" in result.stderr


def test_a_huge_image_is_refused_from_its_header(put, tmp_path):
    data = bytearray(encoded("PNG", RAMP))
    data[16:24] = struct.pack(">II", 60000, 60000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    tifffile.imwrite(put("a.png", bytes(data)) / "a.tif", RAMP)
    with tifffile.TiffFile(tmp_path / "specimen/a.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(65000)
    for name in ("a.png", "a.tif"):
        with pytest.raises(UnreadableError, match=r"limit of (250|4000) megapixels"):
            read_header(tmp_path / "specimen" / name)


def test_too_many_pages_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5001, 2, 2), np.uint8))
    with pytest.raises(UnreadableError, match="limit of 5000 pages"):
        read_header(tmp_path / "a.tif")


def test_a_hyperstack_has_a_page_for_each_time(tmp_path):
    data = np.arange(2 * 3 * 2, dtype=np.uint8).reshape(2, 3, 2, 1, 1) * np.ones((8, 8), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata={"axes": "TZCYX"})
    assert read_header(tmp_path / "a.tif").in_time
    assert [plane().grey[0, 0] for plane in planes(tmp_path / "a.tif", 2)] == [6.5, 8.5, 10.5]


def test_a_page_keeps_its_digest_when_another_is_added(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([RAMP, RAMP + 1]))
    tifffile.imwrite(tmp_path / "b.tif", np.stack([RAMP + 2, RAMP, RAMP + 1]), photometric="minisblack")
    assert digest(tmp_path / "a.tif", 2) == digest(tmp_path / "b.tif", 3) != digest(tmp_path / "b.tif", 2)


def test_a_missing_extra_is_named_and_is_no_damage(put, monkeypatch):
    monkeypatch.setitem(sys.modules, "czifile", None)
    monkeypatch.delitem(sys.modules, "replica.microscope.formats.czi", raising=False)
    with pytest.raises(ReplicaError, match=r"replica-cracks\[formats\]") as raised:
        read_header(put("a.czi", b"ZISRAWFILE" + bytes(100)) / "a.czi")
    assert not isinstance(raised.value, UnreadableError)


def test_planes_that_ome_only_declares_are_not_made_room_for(tmp_path):
    pixels = '<Pixels DimensionOrder="XYZCT" SizeX="60" SizeY="40" SizeZ="99999" SizeC="1" SizeT="99999"/>'
    xml = f'<?xml version="1.0"?><OME><Image>{pixels}</Image></OME>'
    tifffile.imwrite(tmp_path / "a.tif", np.stack([RAMP] * 2), description=xml, metadata=None)
    with pytest.raises(UnreadableError, match="limit of 5000 pages"):
        read_header(tmp_path / "a.tif")
