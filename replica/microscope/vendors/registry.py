"""Ask every vendor's reader, and keep what can be a microscope's scale."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from xml.etree.ElementTree import ParseError

from replica.errors import ReplicaError
from replica.microscope.vendors import (
    fei,
    gatan,
    hitachi,
    imagej,
    jeol,
    keyence,
    leica,
    nikon,
    olympus,
    ome,
    phenom,
    tescan,
    zeiss,
)
from replica.microscope.vendors.evidence import Evidence, Scale
from replica.microscope.vendors.printing import is_common_dpi

# The first wins. ImageJ leads, since someone who set a scale there did so after the picture was taken.
_READERS = {
    "ImageJ": imagej,
    "OME": ome,
    "Zeiss": zeiss,
    "Olympus": olympus,
    "Leica": leica,
    "Nikon": nikon,
    "Keyence": keyence,
    "FEI": fei,
    "Phenom": phenom,
    "Tescan": tescan,
    "JEOL": jeol,
    "Hitachi": hitachi,
    "Gatan": gatan,
}
_DAMAGE = (
    ReplicaError,
    OSError,
    ParseError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    struct.error,
)


def read_scales(image: Evidence) -> tuple[tuple[Scale, ...], tuple[str, ...]]:
    """Every scale stated for an image, best first, and a note for each statement that could not be read."""
    scales: list[Scale] = []
    notes = []
    for vendor, reader in _READERS.items():
        try:
            scales.extend(reader.read(image))
        except _DAMAGE as error:
            notes.append(f"the {vendor} metadata could not be read ({error})")
    return credible(scales, image.width_px), tuple(notes)


def credible(scales: Iterable[Scale], width_px: int) -> tuple[Scale, ...]:
    """Leave out placeholders and printing resolutions, and doubt a scale that was written for another image size."""
    kept = []
    for scale in scales:
        if not all(1e-7 < um < 1e4 for um in (scale.x_um, scale.y_um)):
            continue
        if is_common_dpi(scale.x_um):
            continue
        if scale.taken_width_px and scale.taken_width_px != width_px:
            doubt = (
                f"it was written for an image {scale.taken_width_px} px wide, not {width_px} px, "
                "and holds only if this one was cropped and not resized"
            )
            scale = replace(scale, doubt=doubt, picture_rows=None)
        kept.append(scale)
    return tuple(kept)
