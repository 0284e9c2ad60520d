"""Tescan electron microscopes: settings in a TIFF tag and in a `.hdr` file, in metres."""

from collections.abc import Iterator

from replica.microscope.length_units import decimal
from replica.microscope.vendors.evidence import Evidence, Scale, setting

_TAG = 50431


def read(image: Evidence) -> Iterator[Scale]:
    tag, source = image.tags.get(_TAG, b""), "Tescan tag"
    # The settings follow a binary thumbnail, so the tag is not text as a whole.
    text = tag.decode("latin-1") if isinstance(tag, bytes) else image.text(_TAG)
    if "PixelSizeX" not in text:
        stem, kind = image.path.stem, image.path.suffix[1:]
        name, text = image.sidecar(f"{stem}-{kind}.hdr", f"{stem}-{kind.lower()}.hdr", f"{stem}.hdr") or ("", "")
        source = f"Tescan sidecar {name}"
    if x_m := setting(text, "PixelSizeX"):
        rows = image.height_px - int(decimal(setting(text, "ImageStripSize") or 0))
        yield Scale(decimal(x_m) * 1e6, decimal(setting(text, "PixelSizeY") or x_m) * 1e6, source, picture_rows=rows)
