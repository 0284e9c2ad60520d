"""Tiles from a motorised stage: every source of positions, and what a real scan does to them."""

import json
import struct

import cv2
import numpy as np
import pytest
import tifffile

from replica.errors import ReplicaError
from replica.microscope.folder_options import ImageOptions
from replica.microscope.micrograph_pixels import load, pyramid_name
from replica.microscope.micrographs import Micrograph, Source
from replica.microscope.survey.folder_survey import survey

UM, WIDTH, HEIGHT = 0.5, 320, 240
SNAKE = [(column if row % 2 == 0 else 2 - column, row) for row in range(3) for column in range(3)]
STATED = np.array(SNAKE) * (304, 226)  # an overlap of 5%
TRUE = STATED + 5 + np.random.default_rng(0).integers(-2, 3, STATED.shape)


@pytest.fixture(scope="module")
def whole(surface):
    return surface(rows=710, columns=940)


def cut(whole):
    return [whole[y : y + HEIGHT, x : x + WIDTH].copy() for x, y in TRUE]


def joined(folder):
    found = survey(folder, ImageOptions(um_per_px=UM))
    (micrograph,) = found.micrographs
    assert micrograph.cycles == 5000
    return load(folder, micrograph)


def error(picture, whole):
    """The standard deviation of the difference from the uncut image, apart from the brightness as a whole."""
    (left, top), (right, bottom) = TRUE.min(axis=0), TRUE.max(axis=0) + (WIDTH, HEIGHT)
    ours, theirs = picture.grey[picture.valid], whole[top:bottom, left:right][picture.valid]
    return np.std(ours * (theirs.mean() / ours.mean()) - theirs)


def fiji(names, places=STATED):
    return "dim = 2\n" + "".join(f"{name}; ; ({x}, {y})\n" for name, (x, y) in zip(names, places, strict=True))


def ome(x, y):
    plane = f'<Plane TheZ="0" TheT="0" TheC="0" PositionX="{x / 1e3}" PositionXUnit="mm" PositionY="{-y}"/>'
    return {"description": f'<OME xmlns="x"><Image><Pixels><TiffData/>{plane}</Pixels></Image></OME>', "metadata": None}


def micro_manager(x, y):
    return {"extratags": [(51123, "s", 0, json.dumps({"XPositionUm": -y, "YPositionUm": x}))]}


def dsx(x, y):
    older = "<StagePositionX>0</StagePositionX>"
    own = f"<StagePositionX>{x * 1e3:.0f}</StagePositionX><StagePositionY>{y * 1e3:.0f}</StagePositionY>"
    return {"description": f"<TiffTagDescData>{older}{own}</TiffTagDescData>", "metadata": None}


def zen(names):
    images = (
        f'<Image><Filename>{name}</Filename><Bounds StartX="{x}" StartY="{y}"/></Image>'
        for name, (x, y) in zip(names, STATED, strict=True)
    )
    return f"<ExportDocument>{''.join(images)}</ExportDocument>"


def leica(_names):
    tiles = "".join(f'<Tile PosX="{0.05 - x}" PosY="{y}"/>' for x, y in STATED * UM * 1.03e-6)
    return f'<Data><Attachment Name="TileScanInfo" FlipX="0">{tiles}</Attachment></Data>'


def axiovision(_names):
    tags = (
        f"<p{n}><Tags><V0>{x}</V0><I0>2073</I0><V1>{y}</V1><I1>2074</I1></Tags></p{n}>"
        for n, (x, y) in enumerate(STATED * UM)
    )
    return f"<ROOT>{''.join(tags)}</ROOT>"


def mist(names):
    lines = zip(names, STATED, strict=True)
    return "".join(f"file: {name}; corr: 0.9; position: ({x}, {y}); grid: (0, 0);\n" for name, (x, y) in lines)


@pytest.mark.parametrize(
    ("name", "sidecar", "text"),
    [
        ("N5000/{letter}.tif", "N5000/TileConfiguration.txt", fiji),
        ("N5000/{letter}.tif", "N5000/img-global-positions-0.txt", mist),
        ("N5000_m{n}.tif", "N5000.tif_info.xml", zen),
        ("N5000_s{n:02}_ch00.tif", "MetaData/N5000.xml", leica),
        ("N5000_s{n:02}.tif", "MetaData/N5000_Properties.xml", leica),
        ("N5000--Stage{n:02}--C00.tif", "Metadata/N5000.xlif", leica),
        ("N5000_p{n}.tif", "N5000.tif_meta.xml", axiovision),
        ("N5000/{letter}.ome.tif", None, ome),
        ("5000/Pos_{column:03}_{row:03}/img_000000000_Default_000.tif", None, micro_manager),
        ("N5000/{letter}.dsx", None, dsx),
        ("N5000_MMStack_1-Pos{column:03}_{row:03}.ome.tif", None, micro_manager),
    ],
)
def test_stated_positions_place_tiles_whichever_way_the_axes_run(put, whole, name, sidecar, text):
    names = [name.format(n=n, letter="qwertyuio"[n], column=x, row=y) for n, (x, y) in enumerate(SNAKE)]
    for file, tile, place in zip(names, cut(whole), STATED * UM, strict=True):
        tifffile.imwrite((folder := put(file, b"")) / file, tile, **({} if sidecar else text(*place)))
    if sidecar:
        put(sidecar, text([file.rpartition("/")[2] for file in names]))
    assert len(survey(folder, ImageOptions(um_per_px=UM)).micrographs[0].stage_px) == 9
    picture = joined(folder)
    assert picture.flags == ()
    assert error(picture, whole) < 1.5


@pytest.mark.parametrize("name", ["r{row}c{column}", "A_{column:02}_{row:02}", "IMG_70{n:02}"])
def test_names_place_tiles_though_one_is_missing_and_one_blurred(put, surface, name):
    whole = surface(rows=760, columns=1250)
    for n in range(12):
        row, column = n // 4, n % 4 if n // 4 != 1 else 3 - n % 4
        tile = whole[226 * row :, 304 * column :][:HEIGHT, :WIDTH]
        if n != 6:
            blurred = cv2.GaussianBlur(tile, (0, 0), 5) if n == 8 else tile
            folder = put(f"N5000/{name.format(n=n, row=row, column=column)}.png", blurred)
    picture = joined(folder)
    assert picture.flags == ()
    assert picture.grey.shape == pytest.approx((692, 1232), abs=2)
    assert not picture.valid[340, 460]
    assert picture.valid[600, 100]


def test_a_lif_tile_scan_is_placed_by_its_stage(put, whole):
    pytest.importorskip("liffile")
    axes = ((1, WIDTH, 1), (2, HEIGHT, WIDTH), (10, 9, WIDTH * HEIGHT))
    dimensions = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{count}" Origin="0" '
        f'Length="{(count - 1) * UM * 1e-6}" Unit="m" BitInc="0" BytesInc="{step}"/>'
        for axis, count, step in axes
    )
    channel = 'DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" BytesInc="0" BitInc="0" Unit="" '
    channel += 'NameOfMeasuredQuantity="" LUTName="Gray" IsLUTInverted="0"'
    pixels = np.array(cut(whole)).tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Data/><Memory Size="0" MemoryBlockID="M0"/><Children>'
        f'<Element Name="scan"><Data><Image><ImageDescription><Channels><ChannelDescription {channel}/></Channels>'
        f"<Dimensions>{dimensions}</Dimensions></ImageDescription>{leica(None)[6:-7]}</Image></Data>"
        f'<Memory Size="{len(pixels)}" MemoryBlockID="M1"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 18, 0x2A, len(pixels), 0x2A, 2) + "M1".encode("utf-16-le")
    folder = put("N5000.lif", head + block + pixels)
    assert len(survey(folder).entries[0].page.tiles_px) == 9
    assert error(joined(folder), whole) < 1.5


def test_the_series_of_one_ome_file_are_tiles(put, whole):
    with tifffile.TiffWriter(put("N5000.ome.tif", b"") / "N5000.ome.tif") as tiff:
        for tile, (x, y) in zip(cut(whole), STATED * UM, strict=True):
            tiff.write(tile, metadata={"Plane": {"PositionX": [x], "PositionY": [y]}})
    folder = put("notes.txt", "")
    assert len(survey(folder, ImageOptions(um_per_px=UM)).micrographs[0].stage_px) == 9
    assert error(joined(folder), whole) < 1.5


def test_the_stage_places_a_tile_that_has_no_marks(put, whole):
    tiles, names = cut(whole), [f"tile{n}.png" for n in range(9)]
    tiles[4][:] = 170
    cv2.circle(tiles[4], (160, 120), 8, 0, -1)
    for name, tile in zip(names, tiles, strict=True):
        put(f"N5000/{name}", tile)
    picture = joined(put("N5000/TileConfiguration.txt", fiji(names)))
    assert np.argwhere(picture.grey < 20).mean(axis=0)[::-1] == pytest.approx(STATED[4] + (162, 122), abs=2)


def test_shading_dust_and_a_scale_bar_in_every_tile_are_taken_out(put, whole):
    y, x = np.ogrid[-1 : 1 : HEIGHT * 1j, -1 : 1 : WIDTH * 1j]
    dust = cv2.line(np.ones((HEIGHT, WIDTH)), (100, 90), (150, 110), 0.7, 3)
    optics = (1 - 0.15 * (x**2 + y**2) + 0.04 * x) * cv2.GaussianBlur(dust, (0, 0), 2)
    optics[200:206, 220:280] = 0
    for (column, row), tile in zip(SNAKE, cut(whole), strict=True):
        folder = put(f"N5000/r{row}c{column}.png", np.uint8(tile * optics * (1 - 0.04 * row)))
    picture = joined(folder)
    assert error(picture, whole) < 2.5
    left, top = TRUE[0] - TRUE.min(axis=0)
    assert (
        picture.grey[top + 100, left + 125] / np.median(picture.grey) > 0.9 * whole[*TRUE[0, ::-1] + (100, 125)] / 170
    )
    assert not picture.valid[top + 203, left + 250]


def test_a_straight_crack_along_a_row_of_tiles_is_no_dust(put, surface):
    whole = cv2.line(surface(rows=HEIGHT, columns=1800), (0, 120), (1800, 120), 40, 3)
    for n in range(6):
        folder = put(f"N5000/r0c{n}.png", whole[:, 288 * n :][:, :WIDTH])
    assert joined(folder).grey[120].max() < 60


def test_tiles_that_a_hand_moved_are_placed_by_their_marks(put, whole):
    corners = np.array(SNAKE) * (240, 170) + np.random.default_rng(1).integers(0, 40, (9, 2))
    for (column, row), (x, y) in zip(SNAKE, corners, strict=True):
        folder = put(f"N5000/r{row}c{column}.png", whole[y : y + HEIGHT, x : x + WIDTH])
    picture = joined(folder)
    seen = whole[corners[:, 1].min() :, corners[:, 0].min() :][: picture.grey.shape[0], : picture.grey.shape[1]]
    assert np.corrcoef(picture.grey[picture.valid], seen[picture.valid])[0, 1] > 0.99


def test_a_chance_likeness_does_not_move_a_tile_that_its_other_neighbours_hold(put, whole):
    tiles = dict(zip(SNAKE, cut(whole), strict=True))
    upper, lower = tiles[0, 1], tiles[0, 2]
    upper[-20:], lower[:20] = 170, 170  # their true overlap shows nothing
    upper[:90, :200] = lower[-90:, -200:]
    for (column, row), tile in tiles.items():
        folder = put(f"N5000/r{row}c{column}.png", tile)
    assert joined(folder).grey.shape == pytest.approx((np.ptp(TRUE, axis=0) + (WIDTH, HEIGHT))[::-1], abs=2)


def test_a_stitched_copy_is_left_out_and_far_spots_are_fields(put, whole):
    names = [f"N5000_{letter}.png" for letter in "abcdefghi"]
    for name, tile in zip(names, cut(whole), strict=True):
        put(name, tile)
    put("N5000_Merged.png", whole)
    folder = put("TileConfiguration.txt", fiji(names, [*STATED[:8], (9000, 9000)]))
    found = survey(folder, ImageOptions(um_per_px=UM))
    assert [len(micrograph.sources) for micrograph in found.micrographs] == [8, 1]
    assert "N5000_Merged.png" in found.warnings[0]


def test_positions_that_span_too_much_are_refused_before_a_tile_is_decoded(put):
    put("a.png")
    tiles = Micrograph("", "", "a.png", 0, 1, "", (Source("a.png"),) * 2, stage_px=((0, 0), (9e4, 9e4)))
    with pytest.raises(ReplicaError, match="limit of 4000 megapixels"):
        load(put("a.png"), tiles)
    moved = Micrograph("", "", "a.png", 0, 1, "", tiles.sources, stage_px=((0, 0), (9, 9)))
    assert pyramid_name(tiles, "same") != pyramid_name(moved, "same")


@pytest.mark.parametrize("kept", ["TileConfiguration.txt", "SampleMosaic_Info.xml", "_meta.xml"])
def test_real_tiles_join_without_dark_seams(shared, put, kept):
    for path in (shared / "cases/tiles/N1000").iterdir():
        if path.suffix == ".bmp" or path.name == kept:
            folder = put(f"N5000/{path.name}", path.read_bytes())
    picture = joined(folder)
    assert picture.grey.shape == pytest.approx((2808, 2520), abs=4)
    rows = picture.grey.mean(axis=1)
    assert rows[925:965].min() > 0.8 * np.median(rows[800:1100])
    if kept == "_meta.xml":
        assert survey(folder).micrographs[0].um_per_px == pytest.approx(1.056, abs=1e-3)


def test_a_czi_mosaic_is_placed_by_its_marks(shared, put):
    pytest.importorskip("czifile")
    picture = joined(put("N5000.czi", (shared / "microscope/zeiss_mosaic.czi").read_bytes()))
    assert 5 <= np.hypot(*np.subtract(picture.grey.shape, (624, 1756))) <= 9  # from where the stage put its tiles


def test_dust_at_both_edges_of_the_frame_does_not_tie_blank_tiles(put):
    rng, names = np.random.default_rng(0), [f"tile{n}.png" for n in range(9)]
    for name in names:
        tile = np.uint8(rng.normal(170, 2, (HEIGHT, WIDTH)))
        for mote in ((WIDTH - 9, 100), (6, 108)):
            cv2.circle(tile, mote, 4, 120, -1)
        put(f"N5000/{name}", tile)
    picture = joined(put("N5000/TileConfiguration.txt", fiji(names)))
    assert picture.grey.shape == pytest.approx((692, 928), abs=2)


@pytest.mark.parametrize("kind", ["a black frame", "dark field", "16 bits"])
def test_tiles_keep_their_brightness(put, whole, kind):
    whole = {"dark field": cv2.subtract(165, whole), "16 bits": whole * np.uint16(16)}.get(kind, whole)
    for (column, row), tile in zip(SNAKE, cut(whole), strict=True):
        black = kind == "a black frame" and column == row == 2
        folder = put(f"N5000/r{row}c{column}.png", tile * (not black))
    left, top = TRUE.min(axis=0)
    seen = joined(folder).grey[10:400, 10:]
    assert seen.mean() == pytest.approx(whole[top + 10 : top + 400, left + 10 : -10].mean(), rel=0.05)


def test_tiles_that_fiji_rejected_are_not_laid_on_the_first(put, whole):
    names = [f"r{row}c{column}.png" for column, row in SNAKE]
    for name, tile in zip(names, cut(whole), strict=True):
        put(f"N5000/{name}", tile)
    assert error(joined(put("N5000/TileConfiguration.registered.txt", fiji(names, [*STATED[:8], (0, 0)]))), whole) < 2.5


def test_tiles_that_only_touch_stay_where_the_stage_put_them(put, whole):
    names = [f"tile{n}.png" for n in range(9)]
    for name, (x, y) in zip(names, places := np.array(SNAKE) * (300, 220), strict=True):
        put(f"N5000/{name}", whole[y : y + 220, x : x + 300])
    assert joined(put("N5000/TileConfiguration.txt", fiji(names, places))).grey.shape == (660, 900)
