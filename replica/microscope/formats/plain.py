"""JPEG, PNG and BMP."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin, Image, ImageFile, JpegImagePlugin, PngImagePlugin

from replica.errors import ReplicaError
from replica.microscope.formats.header import ORIENTATION, TRUNCATED, FileHeader, describe, read_tail
from replica.microscope.limits import MAX_JPEG_PIXELS, MAX_PIXELS, check_size
from replica.microscope.micrographs import Picture
from replica.microscope.vendors.evidence import ImageMetadata

# Used directly, since Image.open refuses a large mosaic as a decompression bomb.
_OPENERS: dict[bytes, type[ImageFile.ImageFile]] = {
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"\x89P": PngImagePlugin.PngImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
_JPEG_END = b"\xff\xd9"


def read_header(path: Path) -> FileHeader:
    tail = read_tail(path)
    with path.open("rb") as file:
        opener = _OPENERS[file.read(2)]
        file.seek(0)
        image = opener(file)
        tags = _exif(image.info.get("exif", b""))
        direct = image.format == "JPEG" and not image.info.get("progressive") and tags.get(ORIENTATION, 1) == 1
        check_size(*image.size, most=MAX_JPEG_PIXELS if direct and image.mode != "CMYK" else MAX_PIXELS)
        if image.format == "JPEG":
            # A thumbnail has an end mark of its own, but that comes before the picture's data, which starts here.
            ended = _JPEG_END in tail[file.tell() - path.stat().st_size :] or _JPEG_END in file.read()
        elif image.format == "PNG":
            ended = b"IEND" in tail or b"IEND" in file.read()
        else:
            ended = True
    if not ended:
        raise ReplicaError(TRUNCATED)
    return FileHeader((describe(ImageMetadata(path, *image.size, tags, tail), lambda _plane: _decode(path)),))


def _decode(path: Path) -> Picture:
    from replica.microscope.formats.grey import to_grey

    samples = _samples(path.read_bytes())
    return to_grey(samples, alpha=samples.ndim == 3 and samples.shape[2] in (2, 4))


def _exif(data: bytes) -> dict[int, Any]:
    exif = Image.Exif()
    try:
        exif.load(data)
        return dict(exif)
    except (SyntaxError, ValueError, OSError):  # a viewer, too, shows such a picture as it is stored
        return {}


def _samples(data: bytes) -> NDArray[Any]:
    if data.startswith(b"\xff\xd8"):
        return _jpeg(data)
    if data.startswith(b"BM"):
        return np.asarray(BmpImagePlugin.BmpImageFile(io.BytesIO(data)).convert("L"))
    import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

    return imagecodecs.png_decode(data)


def _jpeg(data: bytes) -> NDArray[np.uint8]:
    grey = _luma(data)
    # Where the data runs out before the end mark, libjpeg paints the rest mid-grey and reports nothing. A picture that
    # really ends in mid-grey stays the same when more data is offered.
    if (grey[-1, -8:] == 128).all():
        end = data.rfind(_JPEG_END)
        if not np.array_equal(grey, _luma(data[:end] + bytes(range(1, 255)) + data[end:])):
            raise ReplicaError(TRUNCATED)
    return grey


def _luma(data: bytes) -> NDArray[np.uint8]:
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    if image.width * image.height > MAX_PIXELS:  # Pillow would hold it three times over
        import imagecodecs

        return imagecodecs.jpeg8_decode(data, outcolorspace="GRAYSCALE")
    image.draft("L", None)  # skips the colour planes
    return np.asarray(image if image.mode == "L" else image.convert("L"))
