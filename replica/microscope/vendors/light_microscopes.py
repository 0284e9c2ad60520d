"""Light microscopes that keep their scale inside the image: Olympus, Keyence and Nikon."""

import re
import struct
from collections.abc import Iterator

from replica.microscope.length_units import decimal
from replica.microscope.vendors.evidence import DESCRIPTION, PLACEHOLDER, ImageMetadata, Scale, in_metres

OLYMPUS_TAG = 33560
_NIKON_SIZE_TAG = 65326
_NIKON_TAGS = (65331, 65332, 65333)  # recent versions fill the first with binary records, older ones another with XML
_RECORD_TYPES = {"b": (1, "<?"), "d": (6, "<d")}  # by the first letter of the name of a Nikon record


def olympus(image: ImageMetadata) -> Iterator[Scale]:
    """Soft Imaging Solutions (analySIS, Stream, iTEM). An image that was never calibrated holds 1 m."""
    if isinstance(sis := image.tags.get(OLYMPUS_TAG), dict) and sis.get("pixelsizex", 1) != 1:
        yield in_metres(sis["pixelsizex"], sis["pixelsizey"], "Olympus SIS tag")
    if x_pm := dsx_value(image, "ColorDataPerPixelX"):
        yield Scale(x_pm / 1e6, (dsx_value(image, "ColorDataPerPixelY") or x_pm) / 1e6, "Olympus DSX header")


def dsx_value(image: ImageMetadata, name: str) -> float | None:
    """The last of that name in the XML of an Olympus DSX file."""
    found = re.findall(rf"<{name}>([-\d.]+)<", image.text(DESCRIPTION))
    return float(found[-1]) if found else None


def keyence(image: ImageMetadata) -> Iterator[Scale]:
    """The BZ appends XML to the file. Its nanometres per pixel are a double, whose bits are written as an integer."""
    if b"Keyence.Micro" in image.tail and (bits := re.search(rb'<Calibration Type="System.Double">(\d+)<', image.tail)):
        um = struct.unpack("<d", struct.pack("<q", int(bits[1])))[0] / 1e3
        width = re.search(rb"<OriginalImageSize[^>]*>\s*<Width[^>]*>(\d+)<", image.tail)
        yield Scale(um, um, "Keyence XML", taken_width_px=int(width[1]) if width else None)


def nikon(image: ImageMetadata) -> Iterator[Scale]:
    """NIS-Elements puts the picture's metadata of an ND2 file into private tags, in micrometres."""
    if nikon_value(image, "bCalibrated") == 0 or not any(tag in image.tags for tag in _NIKON_TAGS):
        return
    um = nikon_value(image, "dCalibration") or image.tags.get(_NIKON_SIZE_TAG)
    if isinstance(um, float):
        aspect, doubt = nikon_value(image, "dAspect") or 1.0, PLACEHOLDER if um == 1 else None
        yield Scale(um, um * aspect if aspect > 0 else um, "Nikon NIS-Elements tag", doubt=doubt)


def nikon_value(image: ImageMetadata, name: str) -> float | None:
    """A named number or truth value, from a binary record or from XML."""
    kind, layout = _RECORD_TYPES[name[0]]
    record = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    for block in (image.data(tag) for tag in _NIKON_TAGS if tag in image.tags):
        if (start := block.find(record)) >= 0:
            return float(struct.unpack_from(layout, block, start + len(record))[0])
        # The XML lies among binary data, in UTF-16 or not. Without the zeros, both are ASCII.
        text = block.replace(b"\0", b"").decode("latin-1")
        if element := re.search(rf'<{name}\s[^<>]{{0,80}}?value="([^"]*)"', text):
            return float(element[1].lower() == "true") if name[0] == "b" else decimal(element[1])
    return None
