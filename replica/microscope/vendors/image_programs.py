"""ImageJ's calibration, and OME-TIFF as Bio-Formats, Olympus cellSens and Leica's Matrix Screener write it.

ImageJ and Bio-Formats take the dpi of a photograph for its calibration, and then save it like a measured one.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from replica.microscope.length_units import decimal, um_per_unit
from replica.microscope.vendors.evidence import DESCRIPTION, PLACEHOLDER, ImageMetadata, Scale, parse_xml, setting

_FINEST_DPI = 2400
_COMMON_DPI = (72, 96, 120, 144, 150, 180, 240, 300, 600, 1200)
_UM_PER_INCH, _UM_PER_CM = 25400, 10000


def is_common_dpi(um: float) -> bool:
    """Whether a pixel's size is that of a resolution which cameras and programs write by default."""
    return any(abs(um * dpi / _UM_PER_INCH - 1) < 2e-4 for dpi in _COMMON_DPI)


def _printing_doubt(um: float) -> str | None:
    """A doubt, if a pixel is as coarse as print and a whole number of them make an inch or a centimetre."""
    typed = um <= 50 and abs(um / 2.5 - round(um / 2.5)) < 1e-6  # 20 or 25 µm is more likely to have been meant
    if typed or not 0 < _UM_PER_INCH / um <= _FINEST_DPI * 1.001:
        return None
    for unit, dots in (("inch", _UM_PER_INCH / um), ("cm", _UM_PER_CM / um)):
        # PNG and BMP round to whole dots per metre, which moves a round number of dpi by up to 0.013.
        if abs(dots - round(dots)) < (0.013 if round(dots) % 10 == 0 else 0.002):
            return f"it looks like a printing resolution of {dots:.0f} dots per {unit}"
    return None


def imagej(image: ImageMetadata) -> Iterator[Scale]:
    """The unit is in the description, and the resolution tags count pixels per unit."""
    text, (across, down) = image.text(DESCRIPTION), image.resolution()
    unit = setting(text, "unit") if text.startswith("ImageJ=") else None
    if not unit or not across or not (x_unit_um := um_per_unit(unit)):
        return
    if x_unit_um == _UM_PER_INCH and across <= _FINEST_DPI and abs(across - round(across)) < 0.02:
        return
    x_um, y_um = x_unit_um / across, (um_per_unit(setting(text, "yunit") or unit) or x_unit_um) / down
    yield Scale(x_um, y_um, "ImageJ calibration", doubt=_printing_doubt(x_um))


def ome(image: ImageMetadata) -> Iterator[Scale]:
    if (described := ome_image(image)) is None:
        return
    pixels = next(iter(described.findall("{*}Pixels")), described).attrib
    # The schema's default unit is the micrometre; "pixel" and "reference frame" are no lengths.
    x_um, y_um = (
        decimal(pixels.get(size, 0)) * (um_per_unit(pixels.get(f"{size}Unit", "um")) or 0)
        for size in ("PhysicalSizeX", "PhysicalSizeY" if "PhysicalSizeY" in pixels else "PhysicalSizeX")
    )
    if x_um and y_um:
        doubt = PLACEHOLDER if x_um == 1 else _printing_doubt(x_um)
        yield Scale(x_um, y_um, "OME-XML PhysicalSizeX", taken_width_px=int(pixels.get("SizeX", 0)), doubt=doubt)


def ome_image(image: ImageMetadata) -> Element | None:
    """The OME description of this image. In a dataset of several files, each file describes the images of all."""
    text = image.text(DESCRIPTION)
    if not re.search(r"OME>\s*(<!--[^>]*-->)?[\0\s]*$", text[-400:]):
        return None
    root = parse_xml(text)
    own_uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:  # the description is in a file of its own
        name = pointer.get("MetadataFile", "")
        if name.endswith((".ome", ".xml")) and not re.search(r"[/\\:]", name) and (xml := image.sidecar(name)[1]):
            root = parse_xml(xml)
    described = root.findall(".//{*}Pixels/..")
    blocks = [(own, data, data.find("{*}UUID")) for own in described for data in own.iterfind("{*}Pixels/{*}TiffData")]
    # The UUID goes first, since it outlives a change of the file's name.
    here = [block for block in blocks if block[2] is None or (block[2].text or "").strip() == own_uuid]
    here = here or [block for block in blocks if block[2] is not None and block[2].get("FileName") == image.path.name]
    starts = {int(data.get("IFD", 0)): own for own, data, _ in reversed(here)}
    if before := [start for start in starts if start <= image.directory]:
        return starts[max(before)]
    sizes = {(own.get("PhysicalSizeX"), own.get("PhysicalSizeXUnit")) for own in root.iterfind(".//{*}Pixels")}
    return described[0] if len(sizes) == 1 else None
