"""Phenom desktop electron microscopes: XML in a TIFF tag, with a unit beside each size."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal, um_per_unit
from replica.microscope.vendors.evidence import Evidence, Scale, parse_xml

_TAG = 34683


def read(image: Evidence) -> Iterator[Scale]:
    if "<FeiImage" not in (text := image.text(_TAG)):
        return
    root = parse_xml(text)
    if x_um := _size_um(root.find("{*}pixelWidth")):
        rows = image.height_px - int(root.findtext("{*}databarHeight") or 0)
        yield Scale(x_um, _size_um(root.find("{*}pixelHeight")) or x_um, "Phenom tag", picture_rows=rows)


def _size_um(size: Element | None) -> float:
    return 0.0 if size is None else decimal(size.text) * (um_per_unit(size.get("unit", "")) or 0)
