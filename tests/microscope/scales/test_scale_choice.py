"""A scale in dispute is asked about, and used once the user has confirmed it."""

import numpy as np
import pytest
import tifffile

import replica
from replica.microscope.folder_options import ImageOptions
from replica.microscope.micrograph_pixels import load
from replica.microscope.survey.folder_survey import survey

PIXELS = np.random.default_rng(0).integers(0, 255, (48, 64), np.uint8)
STUDY = {"study.toml": "[images]\num_per_px = 0.22\n"}
CALIBRATED = {"calibrations.toml": "[objectives.20x]\num_per_px = 0.25\nwidth_px = 64\nheight_px = 48\n"}
BINNED = {"calibrations.toml": "[objectives.20x]\num_per_px = 0.25\nwidth_px = 128\nheight_px = 96\n"}
RESIZED = {"N0.txt": "[SemImageFile]\nDataSize=128x96\nPixelSize=500\n"}


def fill(folder, images, texts):
    for name, um in images.items():
        tifffile.imwrite(folder / name, PIXELS, ome=bool(um), metadata={"PhysicalSizeX": um} if um else None)
    for name, text in texts.items():
        (folder / name).write_text(text)


def scales(folder, **options):
    return [entry.scale.um_per_px for entry in survey(folder, ImageOptions(**options)).entries]


@pytest.mark.parametrize(
    ("images", "texts", "option", "expected"),
    [
        ({"N0.tif": 127}, {}, None, [None]),
        ({"N0.tif": 127}, {}, 2.76, [2.76]),
        ({"N0.tif": 127}, STUDY, None, [0.22]),
        ({"N0.tif": 1}, {}, None, [None]),
        ({"N0.tif": None}, RESIZED, None, [None]),
        ({"N0.tif": 0.8}, RESIZED, None, [0.8]),
        ({"N0.tif": 0.8}, {"N0.txt": "[SemImageFile]\nDataSize=64x48\nPixelSize=500\n"}, None, [None]),
        ({"N0.tif": 0.221, "N1000.tif": 1.1}, STUDY, None, [0.22, None]),
        ({"N0.tif": 0.22, "N1000.tif": 1.1}, {}, 0.22, [0.22, None]),
        ({"N0.tif": 1.1, "N1000.tif": 1.1}, STUDY, 0.9, [0.9, 0.9]),
        ({"N0_20x.tif": 0.253}, CALIBRATED, None, [0.25]),
        ({"N0_20x.tif": 0.4}, CALIBRATED, None, [None]),
        ({"N0_20x.tif": None}, BINNED, None, [None]),
        ({"N0_20x.tif": 0.5}, BINNED, None, [0.5]),
        ({"N0_20x.tif": 0.9}, BINNED, None, [None]),
        ({"N0_20x.tif": None, "N1000_50x.tif": None}, {}, 0.5, [None, None]),
        ({"N0_20x.tif": 0.5, "N1000_50x.tif": 0.5}, {}, None, [None, None]),
    ],
)
def test_only_an_undisputed_scale_is_used(tmp_path, images, texts, option, expected):
    fill(tmp_path, images, texts)
    assert scales(tmp_path, um_per_px=option) == expected
    (tmp_path / "images.csv").write_text("file,um_per_px\n" + "".join(f"{name},0.7\n" for name in images))
    assert scales(tmp_path, um_per_px=option) == [0.7] * len(images)


def test_the_question_gives_both_scales_and_nothing_is_written(put, cli, tmp_path):
    fill(folder := put("study.toml", STUDY["study.toml"]), {"N0.tif": 0.22, "N1000.tif": 1.1}, {})
    result = cli("run", folder, "--out", tmp_path / "out")
    assert result.exit_code == 1 and not (tmp_path / "out").exists()
    assert all(words in result.stderr for words in ("N1000.tif", "0.22", "1.1", "Which scale", "images.csv"))
    assert "Ready" not in cli("inspect", folder).stdout
    assert replica.inspect(folder)["problem"].tolist()[1] == "no confirmed scale"


def described(own, blocks):
    images = "".join(
        f'<Image><Pixels SizeX="64" SizeY="48" SizeZ="1" SizeC="1" SizeT="1" Type="uint8" DimensionOrder="XYZCT" '
        f'PhysicalSizeX="{um}"><TiffData IFD="{ifd}"><UUID FileName="{name}">urn:{name}</UUID>'
        "</TiffData></Pixels></Image>"
        for name, ifd, um in blocks
    )
    return f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:{own}">{images}</OME>'


@pytest.mark.parametrize("renamed", [False, True])
def test_each_file_of_an_ome_dataset_takes_its_own_scale(tmp_path, renamed):
    blocks = [("N0.tif", 0, 0.22), ("N1000.tif", 0, 1.1), ("N1000.tif", 1, 0.6)]
    for name, pages in (("N0.tif", 1), ("N1000.tif", 2)):
        file = tmp_path / (f"a_{name}" if renamed else name)
        tifffile.imwrite(file, np.stack([PIXELS] * pages), description=described(name, blocks), metadata=None)
    assert scales(tmp_path) == [0.22, 1.1, 0.6]


def test_an_ome_file_may_leave_its_description_to_a_companion(tmp_path):
    (tmp_path / "all.companion.ome").write_text(described("all", [("N0.tif", 0, 0.22), ("N1000.tif", 0, 1.1)]))
    pointer = '<OME UUID="urn:N1000.tif"><BinaryOnly MetadataFile="all.companion.ome" UUID="urn:all"/></OME>'
    tifffile.imwrite(tmp_path / "N1000.tif", PIXELS, description=pointer, metadata=None)
    assert scales(tmp_path) == [1.1]


TESCAN = "[MAIN]\r\nImageStripSize=8\r\nPixelSizeX=375.00e-9\r\nPixelSizeY=375.00e-9\r\n"
PHENOM = '<FeiImage><databarHeight>8</databarHeight><pixelWidth unit="nm">375</pixelWidth></FeiImage>'


@pytest.mark.parametrize(
    ("tags", "texts"),
    [
        ([(50431, "B", 0, b"\x01\x00\xff\x4f\x00" + TESCAN.encode(), True)], {}),
        ([], {"N0-tif.hdr": TESCAN}),
        ([(34683, "s", 0, PHENOM, True)], {}),
    ],
)
def test_tescan_and_phenom_give_their_scale_and_lose_their_data_bar(tmp_path, tags, texts):
    tifffile.imwrite(tmp_path / "N0.tif", PIXELS, extratags=tags)
    fill(tmp_path, {}, texts)
    (micrograph,) = survey(tmp_path).micrographs
    assert micrograph.um_per_px == pytest.approx(0.375) and load(tmp_path, micrograph).grey.shape == (40, 64)
