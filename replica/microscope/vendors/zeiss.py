"""Zeiss: the XML that AxioVision and ZEN write beside an exported image."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal
from replica.microscope.vendors.evidence import ImageMetadata, Scale, in_metres, parse_xml

_AXIOVISION_MICROMETRE, _AXIOVISION_WIDTH = "76", "515"
# What an export adds to the picture's name: its scene, time, focus level, channel or tile, as in _s1c1+2, _m01_ORG or
# _b0v0t0z0c0x0-2048y0-2048, or a channel's own name, as in _Bright_ORG.
_PLANE = re.compile(r"_(?:(?:[bchimprstvxyz]\d+(?:[-+]\d+)*)+|[^_\d]+_ORG|ORG)$")


def sidecars(image: ImageMetadata) -> Iterator[Scale]:
    tile = re.search(r"_p(\d+)$", image.path.stem)  # AxioVision may name the sidecar of a mosaic after nothing
    name, text = image.sidecar(*_sidecar_names(image.path.stem, image.path.suffix), *(["_meta.xml"] if tile else []))
    if not name:
        return
    root = parse_xml(text)
    yield from _axiovision(root, f"Zeiss AxioVision sidecar {name}", tile and int(tile[1]))
    is_tile = re.search(r"[_\d]m\d", image.path.stem)
    row_px = image.width_px * int(root.findtext(".//Information/Image/SizeM") or 0) if is_tile else 0
    for scale in zen(root, f"Zeiss ZEN sidecar {name}"):
        # The stated width is the whole mosaic's. Only tiles that could not span it show that they were resized.
        spanned = image.width_px <= (scale.taken_width_px or 0) <= row_px
        yield replace(scale, taken_width_px=None) if spanned else scale


def _sidecar_names(stem: str, suffix: str) -> Iterator[str]:
    """The image's own sidecar, and then the one that all the planes of its export share."""
    stems = [stem, *([stem.removesuffix("_ORG")] if stem.endswith("_ORG") else [])]
    while plane := _PLANE.search(stem):
        stems.append(stem := stem[: plane.start()])
    for one in stems:
        yield from (f"{one}{dot}_{kind}.xml" for dot in (suffix, "") for kind in ("meta", "metadata"))


def zen(root: Element, source: str) -> Iterator[Scale]:
    """The scale in ZEN's XML, which is in metres whatever unit it is shown in."""
    x, y = (root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "XY")
    if x:
        yield in_metres(x, y, source, int(root.findtext(".//Information/Image/SizeX") or 0))


def axiovision_tags(root: Element, tile: int | None) -> dict[str, str]:
    """The tags of a tile, or else of the whole picture. They come in pairs: <I7> says what <V7> holds."""
    tags = next((own for own in root if own.tag[0] == "p" and own.tag[1:].isdigit() and int(own.tag[1:]) == tile), root)
    texts = {tag.tag: tag.text or "" for tag in tags.iterfind("Tags/*")}
    return {code: texts.get(f"V{slot[1:]}", "") for slot, code in texts.items() if slot[0] == "I"}


def _axiovision(root: Element, source: str, tile: int | None) -> Iterator[Scale]:
    x, y = root.findtext(".//Scaling/Factor_0"), root.findtext(".//Scaling/Factor_1")
    if x and root.findtext(".//Scaling/Type_0") == _AXIOVISION_MICROMETRE:
        width = axiovision_tags(root, tile).get(_AXIOVISION_WIDTH)
        yield Scale(decimal(x), decimal(y or x), source, taken_width_px=int(width or 0))
