"""OME-TIFF, as Bio-Formats, Olympus cellSens and Leica's Matrix Screener write it."""

import re
from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal, um_per_unit
from replica.microscope.vendors.evidence import DESCRIPTION, Evidence, Scale, parse_xml
from replica.microscope.vendors.printing import doubted


def read(image: Evidence) -> Iterator[Scale]:
    text = image.text(DESCRIPTION)
    if not re.search(r"OME>\s*(<!--[^>]*-->)?[\0\s]*$", text[-400:]):
        return
    pixels = _own_pixels(_parsed(text), image)
    if "PhysicalSizeX" not in pixels:
        return
    x_um = _size_um(pixels, "X")
    y_um = _size_um(pixels, "Y") if "PhysicalSizeY" in pixels else x_um
    if x_um and y_um:
        doubt = "exactly 1 um per pixel is often a placeholder" if x_um == 1 else None
        width = int(pixels.get("SizeX", 0))
        yield doubted(Scale(x_um, y_um, "OME-XML PhysicalSizeX", taken_width_px=width, doubt=doubt))


_parsed = lru_cache(maxsize=1)(parse_xml)  # each page of a file asks again


def _own_pixels(root: Element, image: Evidence) -> dict[str, str]:
    """The description of this image. In a dataset of several files, each file describes the images of all."""
    own_uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:  # the description is in a file of its own
        name = pointer.get("MetadataFile", "")
        companion = image.sidecar(name) if name.endswith((".ome", ".xml")) and not re.search(r"[/\\:]", name) else None
        root = parse_xml(companion[1]) if companion else root
    described = root.findall(".//{*}Pixels")
    blocks = [(pixels, data, data.find("{*}UUID")) for pixels in described for data in pixels.iterfind("{*}TiffData")]
    # The UUID goes first, since it outlives a change of the file's name.
    here = [block for block in blocks if block[2] is None or (block[2].text or "").strip() == own_uuid]
    here = here or [block for block in blocks if block[2] is not None and block[2].get("FileName") == image.path.name]
    starts = {int(data.get("IFD", 0)): pixels for pixels, data, _ in reversed(here)}
    if before := [start for start in starts if start <= image.directory]:
        return starts[max(before)].attrib
    sizes = {(pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeXUnit")) for pixels in described}
    return described[0].attrib if len(sizes) == 1 else {}


def _size_um(pixels: dict[str, str], axis: str) -> float:
    # The schema's default unit is the micrometre; "pixel" and "reference frame" are no lengths.
    return decimal(pixels[f"PhysicalSize{axis}"]) * (um_per_unit(pixels.get(f"PhysicalSize{axis}Unit", "um")) or 0)
