"""What a scale reader is given, and what it returns."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from replica.errors import ReplicaError
from replica.files import stamp
from replica.microscope.length_units import decimal
from replica.microscope.limits import check_metadata
from replica.tables.files.text_encodings import encoding_of

DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION, RESOLUTION_UNIT = 270, 282, 283, 296
PLACEHOLDER = "programs often write exactly 1 µm/px when they do not know the scale"


@dataclass(frozen=True)
class Scale:
    """A pixel's size, and who says so."""

    x_um: float
    y_um: float
    source: str
    taken_width_px: int | None = None  # the image's width when the scale was written
    picture_rows: int | None = None  # the rows above a data bar
    data_bar: bool = False  # there may be one, of unstated height
    doubt: str | None = None


@dataclass(frozen=True)
class ImageMetadata:
    """One stored image, as far as a scale reader needs to know it."""

    path: Path
    width_px: int
    height_px: int
    tags: Mapping[int, Any]  # TIFF or EXIF tags by number, as tifffile decodes them
    tail: bytes = b""  # the end of the file, where some programs append their own data
    directory: int = 0  # its place in a TIFF file

    def text(self, tag: int) -> str:
        """A tag's text, or an empty string."""
        value = self.tags.get(tag, "")
        return decode(value) if isinstance(value, bytes) else value if isinstance(value, str) else ""

    def data(self, tag: int) -> bytes:
        """A tag's bytes, or none."""
        value = self.tags.get(tag)
        return value if isinstance(value, bytes) else self.text(tag).encode()

    def resolution(self) -> tuple[float, float]:
        """The pixels per unit across and down, or zeros."""
        stated = (self.tags.get(tag, 0) for tag in (_X_RESOLUTION, _Y_RESOLUTION))
        across, down = (one[1] and one[0] / one[1] if isinstance(one, tuple) else float(one) for one in stated)
        return across, down or across

    def sidecar(self, *names: str) -> tuple[str, str]:
        """The name and text of the first of these files that lies beside the image; empty if none does."""
        # Plain strings: for each image a dozen names are tried, and making a Path takes longer than the look-up.
        folder = str(self.path).removesuffix(self.path.name)
        for name in names:
            if os.access(folder + name, os.F_OK) and (path := Path(folder + name)).is_file():
                return name, sidecar_text(path)
        return "", ""

    def text_sidecar(self) -> tuple[str, str]:
        """The `.txt` file of the same name."""
        return self.sidecar(f"{self.path.stem}.txt", f"{self.path.stem}.TXT")


def sidecar_text(path: Path) -> str:
    """A sidecar's text. The last few are kept, since each tile of a scan asks for the same one."""
    return _text(path, stamp(path))


@lru_cache(maxsize=2)
def _text(path: Path, _stamp: tuple[int, ...]) -> str:
    try:
        check_metadata(path.stat().st_size)
    except ReplicaError as error:
        raise ReplicaError(f"{path.name}: {error}") from error
    return decode(path.read_bytes())


def in_metres(x: object, y: object, source: str, width_px: int | None = None, rows: int | None = None) -> Scale:
    """A scale from a pixel's sides as they are written, in metres. With no `y`, the pixel is square."""
    return Scale(decimal(x) * 1e6, decimal(y or x) * 1e6, source, taken_width_px=width_px, picture_rows=rows)


def decode(data: bytes) -> str:
    """Text in any encoding, perhaps padded with zeros. Only the numbers and units in it need to come out right."""
    return data.decode(encoding_of(data.rstrip(b"\0")), errors="replace")


def setting(text: str, key: str) -> str | None:
    """The value on a `key=value` or `key value` line."""
    match = re.search(rf"^{re.escape(key)}[= \t]+([^\r\n\0]*[^\s\0])", text, re.MULTILINE)
    return match[1] if match else None


@lru_cache(maxsize=2)  # each page of a file, and each tile of a scan, asks again
def parse_xml(text: str) -> Element:
    """Parse without expanding entities."""
    check_metadata(len(text))
    return ElementTree.fromstring(text.strip("\0 \r\n\t"))
