"""Leica: the XML of LAS X, in a LIF file or beside exported images, and the sidecars of the older LAS."""

import re
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal, um_per_unit
from replica.microscope.vendors.evidence import DESCRIPTION, RESOLUTION_UNIT, ImageMetadata, Scale, parse_xml

_AXES = {"1": "x", "X": "x", "2": "y", "Y": "y"}
_CENTIMETRE = 3


def las(image: ImageMetadata) -> Iterator[Scale]:
    """The calibration's own file, or else the copy of it in the annotations."""
    for end in (".cal.xml", ".eax", ".anx"):
        name, text = image.sidecar(*(f"{folder}{image.path.name}{end}" for folder in (".Metadata/", "Metadata/", "")))
        if "MetresPerPixel" not in text:
            continue
        root, source = parse_xml(text), f"Leica LAS sidecar {name}"
        x = root.findtext(".//{*}XMetresPerPixel") or root.findtext(".//{*}MetresPerPixel") or 0
        x_um, y_um = decimal(x) * 1e6, decimal(root.findtext(".//{*}YMetresPerPixel") or x) * 1e6
        if not 0 < x_um < 1e6:  # never calibrated
            continue
        width, height = (int(root.findtext(f".//{{*}}ImageSize/{{*}}{side}") or 0) for side in ("Width", "Height"))
        factor = width / image.width_px
        if factor not in (0, 1) and abs(height / image.height_px / factor - 1) < 0.01:
            # The annotations may be those of the live view, which shows the same field in fewer pixels.
            doubt = f"it was converted from an image {width} px wide. It is wrong if this image was cropped"
            yield Scale(x_um * factor, y_um * factor, source, doubt=doubt)
        else:
            yield Scale(x_um, y_um, source, taken_width_px=width)
        return


def las_x(image: ImageMetadata) -> Iterator[Scale]:
    # An export adds the plane's indices to the image's name.
    stems = dict.fromkeys([image.path.stem, re.sub(r"(_(ch|z|t|s)\d+|_RAW|--(Stage|C|Z|t)\d+)+$", "", image.path.stem)])
    name, text = image.sidecar(*map("".join, product(("MetaData/", ""), stems, (".xml", "_Properties.xml"))))
    if "DimensionDescription" in text:
        yield from dimensions(parse_xml(text), f"Leica sidecar {name}")
    # The images of an XLEF project hold the true scale in their resolution tags.
    across, down = image.resolution()
    if across and image.text(DESCRIPTION).startswith("<LMSIOManager") and image.tags[RESOLUTION_UNIT] == _CENTIMETRE:
        yield Scale(1e4 / across, 1e4 / down, "Leica LAS X tags")


def dimensions(root: Element, source: str) -> Iterator[Scale]:
    """The scale of one image. A dimension's length runs from the centre of its first pixel to that of its last."""
    sizes: dict[str, tuple[float, int]] = {}
    for dimension in root.iter("DimensionDescription"):
        axis, unit_um = _AXES.get(dimension.get("DimID", "")), um_per_unit(dimension.get("Unit", ""))
        if axis and unit_um and (count := int(dimension.get("NumberOfElements", 0))) > 1:
            sizes.setdefault(axis, (abs(decimal(dimension.get("Length"))) * unit_um / (count - 1), count))
    if "x" in sizes:
        yield Scale(sizes["x"][0], sizes.get("y", sizes["x"])[0], source, taken_width_px=sizes["x"][1])
