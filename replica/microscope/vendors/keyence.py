"""Keyence BZ: XML appended to the file."""

import re
import struct
from collections.abc import Iterator

from replica.microscope.vendors.evidence import Evidence, Scale


def read(image: Evidence) -> Iterator[Scale]:
    if b"Keyence.Micro" not in image.tail:
        return
    if calibration := re.search(rb'<Calibration Type="System.Double">(\d+)<', image.tail):
        # Nanometres per pixel: a double, whose bits are written out as an integer.
        um = struct.unpack("<d", struct.pack("<q", int(calibration[1])))[0] / 1e3
        width = re.search(rb"<OriginalImageSize[^>]*>\s*<Width[^>]*>(\d+)<", image.tail)
        yield Scale(um, um, "Keyence XML", taken_width_px=int(width[1]) if width else None)
