"""Electron microscopes, which keep their settings in a private TIFF tag or a text file, and draw a data bar."""

from collections.abc import Iterator

from replica.microscope.length_units import decimal, length_um, um_per_unit
from replica.microscope.vendors.evidence import ImageMetadata, Scale, in_metres, parse_xml, setting

_ZEISS_TAG, _FEI_TAGS, _PHENOM_TAG, _TESCAN_TAG, _HITACHI_TAG = 34118, (34682, 34680), 34683, 50431, 40092
_GATAN_UNIT_TAGS, _GATAN_SIZE_TAGS = (65003, 65004), (65009, 65010)
_ZEISS_WIDTH_PX = 1024  # SmartSEM states the pixel of an image this wide, whatever size it stores


def zeiss(image: ImageMetadata) -> Iterator[Scale]:
    if isinstance(settings := image.tags.get(_ZEISS_TAG), dict):
        um = settings[""][3] * 1e6 * _ZEISS_WIDTH_PX / image.width_px
        yield Scale(um, um, "Zeiss SEM tag", data_bar=True)


def fei(image: ImageMetadata) -> Iterator[Scale]:
    if x_m := (scan := _fei_section(image, "Scan")).get("PixelWidth"):
        yield in_metres(x_m, scan.get("PixelHeight"), "FEI tag", _fei_section(image, "Image").get("ResolutionX"))


def fei_picture_rows(image: ImageMetadata) -> int | None:
    """The rows above the data bar, which are stated even where the scale is not."""
    size = _fei_section(image, "Image")
    return size.get("ResolutionY") if size.get("ResolutionX") == image.width_px else None


def _fei_section(image: ImageMetadata, name: str) -> dict:
    return next((value.get(name, {}) for tag in _FEI_TAGS if isinstance(value := image.tags.get(tag), dict)), {})


def phenom(image: ImageMetadata) -> Iterator[Scale]:
    if "<FeiImage" in (text := image.text(_PHENOM_TAG)):
        root = parse_xml(text)
        sizes = root.find("{*}pixelWidth"), root.find("{*}pixelHeight")
        x_um, y_um = (0 if s is None else decimal(s.text) * (um_per_unit(s.get("unit", "")) or 0) for s in sizes)
        rows = image.height_px - int(root.findtext("{*}databarHeight") or 0)
        yield Scale(x_um, y_um or x_um, "Phenom tag", picture_rows=rows)


def tescan(image: ImageMetadata) -> Iterator[Scale]:
    # The settings follow a binary thumbnail, so the tag is not text as a whole.
    text, source = image.data(_TESCAN_TAG).decode("latin-1"), "Tescan tag"
    if "PixelSizeX" not in text:
        stem, kind = image.path.stem, image.path.suffix[1:]
        name, text = image.sidecar(f"{stem}-{kind}.hdr", f"{stem}-{kind.lower()}.hdr", f"{stem}.hdr")
        source = f"Tescan sidecar {name}"
    if x_m := setting(text, "PixelSizeX"):
        rows = image.height_px - int(decimal(setting(text, "ImageStripSize") or 0))
        yield in_metres(x_m, setting(text, "PixelSizeY"), source, rows=rows)


def jeol(image: ImageMetadata) -> Iterator[Scale]:
    """It gives the scale bar's length in pixels, and its label."""
    name, text = image.text_sidecar()
    bar_px, label = setting(text, "$$SM_MICRON_BAR"), setting(text, "$$SM_MICRON_MARKER")
    if bar_px and label:
        um = length_um(label) / decimal(bar_px)
        width, rows = map(int, (setting(text, "$CM_FULL_SIZE") or "0 0").split())
        yield Scale(um, um, f"JEOL sidecar {name}", taken_width_px=width, picture_rows=rows, data_bar=not rows)


def hitachi(image: ImageMetadata) -> Iterator[Scale]:
    name, sidecar = image.text_sidecar()
    for text, mark, source in (
        (sidecar, "[SemImageFile]", f"Hitachi sidecar {name}"),
        (image.text(_HITACHI_TAG), "Condition=Vacc", "Hitachi tag"),
    ):
        if mark in text and (nm := setting(text, "PixelSize")):
            width = int((setting(text, "DataSize") or "0").split("x")[0])
            yield Scale(decimal(nm) / 1e3, decimal(nm) / 1e3, source, taken_width_px=width, data_bar=True)


def gatan(image: ImageMetadata) -> Iterator[Scale]:
    x_unit_um, y_unit_um = (um_per_unit(image.text(tag)) for tag in _GATAN_UNIT_TAGS)
    if x_unit_um and y_unit_um:
        x, y = (image.tags[tag] for tag in _GATAN_SIZE_TAGS)
        yield Scale(x * x_unit_um, y * y_unit_um, "Gatan DigitalMicrograph tags")
