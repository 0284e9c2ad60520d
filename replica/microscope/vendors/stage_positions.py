"""Where the stage stood for each tile, as files and their sidecars state it. The axes may run any way."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal, um_per_unit
from replica.microscope.vendors.evidence import ImageMetadata, parse_xml, sidecar_text
from replica.microscope.vendors.image_programs import ome_image
from replica.microscope.vendors.light_microscopes import dsx_value, nikon_value
from replica.microscope.vendors.zeiss import axiovision_tags

_MICRO_MANAGER_TAG = 51123
_AXIOVISION_X, _AXIOVISION_Y = "2073", "2074"
_NUMBER = r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*"
# Fiji's `name; ; (x, y)`, and MIST's `file: name; corr: 0.9; position: (x, y); …`.
_LISTED = re.compile(rf"^(?!#)(?:file: )?([^;\n]+);[^(\n]*\({_NUMBER},{_NUMBER}[,)]", re.MULTILINE)
_LEICA_TILE = re.compile(r"(.*?)(?:_t\d+)?(?:_s|--Stage)(\d+)(?:(?:_|--)(?:ch|[zt]|[CZ]|RAW)\d*)*\.\w+")


@dataclass(frozen=True)
class StagePosition:
    x: float
    y: float
    in_px: bool = False  # and else in µm

    def px(self, um_per_px: float) -> tuple[float, float]:
        unit = 1.0 if self.in_px else um_per_px
        return round(self.x / unit, 2), round(self.y / unit, 2)


Listed = Iterator[tuple[str, StagePosition]]


def own_position(image: ImageMetadata) -> StagePosition | None:
    """The position that an image file holds itself."""
    for read in (_micro_manager, _ome, _keyence, _nikon, _dsx):
        with suppress(Exception):  # damaged metadata raises errors of every kind. The marks then place the tile
            if position := read(image):
                return position
    return None


def _micro_manager(image: ImageMetadata) -> StagePosition | None:
    if isinstance(own := image.tags.get(_MICRO_MANAGER_TAG), dict):
        return StagePosition(float(own["XPositionUm"]), float(own["YPositionUm"]))
    text = image.sidecar("metadata.txt")[1] if image.path.name.startswith("img_") else ""
    found = [re.search(rf'"{axis}PositionUm":\s*"?{_NUMBER}', text) for axis in "XY"]
    return StagePosition(float(found[0][1]), float(found[1][1])) if found[0] and found[1] else None


def _ome(image: ImageMetadata) -> StagePosition | None:
    if (described := ome_image(image)) is None:
        return None
    # Leica's old schema is in metres. A "reference frame" is no length, but the overlaps show its scale.
    for path, prefix, unit in (
        ("StagePosition", "Position", "m"),
        ("Plane", "Position", "um"),
        ("StageLabel", "", "um"),
    ):
        if (own := described.find(f".//{{*}}{path}[@{prefix}X]")) is not None:
            names = f"{prefix}X", f"{prefix}Y"
            x, y = (decimal(own.get(name)) * (um_per_unit(own.get(f"{name}Unit", unit)) or 1) for name in names)
            return StagePosition(x, y)
    return None


def _keyence(image: ImageMetadata) -> StagePosition | None:
    """In nanometres, which fall to the right and downwards."""
    found = re.findall(rb"<StageLocation[XY] [^>]*>(-?\d+)<", image.tail)
    return StagePosition(-int(found[0]) / 1e3, -int(found[1]) / 1e3) if found else None


def _nikon(image: ImageMetadata) -> StagePosition | None:
    for names in (("dPosX", "dPosY"), ("dXPos", "dYPos")):
        x, y = (nikon_value(image, name) for name in names)
        if x is not None and y is not None:
            return StagePosition(x, y)
    return None


def _dsx(image: ImageMetadata) -> StagePosition | None:
    x_nm, y_nm = (dsx_value(image, f"StagePosition{axis}") for axis in "XY")
    return None if x_nm is None or y_nm is None else StagePosition(x_nm / 1e3, y_nm / 1e3)


def leica_tiles(root: Element) -> list[StagePosition]:
    """The positions of a tile scan in LAS X's XML, which are in metres."""
    if (scan := root.find(".//Attachment[@Name='TileScanInfo']")) is None:
        return []
    names = ("PosY", "PosX") if scan.get("SwapXY") == "1" else ("PosX", "PosY")
    x_um, y_um = (-1e6 if scan.get(flip) == "1" else 1e6 for flip in ("FlipX", "FlipY"))
    return [
        StagePosition(decimal(tile.get(names[0], 0)) * x_um, decimal(tile.get(names[1], 0)) * y_um)
        for tile in scan.iter("Tile")
    ]


def listed_positions(folder: Path, names: Sequence[str]) -> dict[str, StagePosition]:
    """The positions that the sidecars in a folder give for its images, whose file names these are."""
    beside = sorted([*folder.iterdir(), *folder.glob("[Mm]eta[Dd]ata/*")])
    positions: dict[str, StagePosition] = {}
    for pattern, read in _SIDECARS.items():
        for path in (path for path in beside if re.fullmatch(pattern, path.name, re.IGNORECASE)):
            with suppress(Exception):  # as above
                positions = dict(read(path, names)) | positions
    return positions


def _fiji(path: Path, names: Sequence[str]) -> Listed:
    """A tile is known by its name without the extension, since it may have been converted since."""
    listed = {Path(name.strip().replace("\\", "/")).stem: place for name, *place in _LISTED.findall(sidecar_text(path))}
    if "registered" in path.name and sum(not any(map(float, place)) for place in listed.values()) > 1:
        return  # Fiji puts the tiles that it rejects at 0, 0
    for name in names:
        if place := listed.get(Path(name).stem):
            yield name, StagePosition(float(place[0]), float(place[1]), in_px=True)


def _zen(path: Path, names: Sequence[str]) -> Listed:
    for image in parse_xml(sidecar_text(path)).iter("Image"):
        if (bounds := image.find("Bounds")) is not None:
            x, y = (decimal(bounds.get(start)) for start in ("StartX", "StartY"))
            yield image.findtext("Filename", ""), StagePosition(x, y, in_px=True)


def _axiovision(path: Path, names: Sequence[str]) -> Listed:
    root, start = parse_xml(sidecar_text(path)), Path(path.name[: -len("_meta.xml")]).stem
    for name in names:
        if tile := re.fullmatch(rf"{re.escape(start) or '.*'}_p(\d+)\.\w+", name):
            tags = axiovision_tags(root, int(tile[1]))
            yield name, StagePosition(decimal(tags[_AXIOVISION_X]), decimal(tags[_AXIOVISION_Y]))


def _leica(path: Path, names: Sequence[str]) -> Listed:
    start = path.stem.removesuffix("_Properties")
    own = {name: int(tile[2]) for name in names if (tile := _LEICA_TILE.fullmatch(name)) and tile[1] == start}
    positions = leica_tiles(parse_xml(sidecar_text(path))) if own else []
    return ((name, positions[number]) for name, number in own.items())


# The first wins. What a stitching program made of the positions comes last.
_SIDECARS = {
    r".*TileConfiguration(?!.*registered).*\.txt": _fiji,
    r".*_info\.xml": _zen,
    r".*_meta\.xml": _axiovision,
    r".*\.(xml|xlif)": _leica,
    r".*(TileConfiguration|global-positions).*\.txt": _fiji,
}
