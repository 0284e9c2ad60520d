"""Ask every vendor's reader, and keep what can be a microscope's scale."""

from collections.abc import Iterable
from dataclasses import replace

from replica.microscope.vendors import electron_microscopes, image_programs, leica, light_microscopes, zeiss
from replica.microscope.vendors.evidence import ImageMetadata, Scale

# The first wins. ImageJ leads, since someone who set a scale there did so after the picture was taken.
_READERS = {
    "ImageJ": image_programs.imagej,
    "OME": image_programs.ome,
    "Zeiss SEM": electron_microscopes.zeiss,
    "Zeiss": zeiss.sidecars,
    "Olympus": light_microscopes.olympus,
    "Leica LAS X": leica.las_x,
    "Leica LAS": leica.las,
    "Nikon": light_microscopes.nikon,
    "Keyence": light_microscopes.keyence,
    "FEI": electron_microscopes.fei,
    "Phenom": electron_microscopes.phenom,
    "Tescan": electron_microscopes.tescan,
    "JEOL": electron_microscopes.jeol,
    "Hitachi": electron_microscopes.hitachi,
    "Gatan": electron_microscopes.gatan,
}


def read_scales(image: ImageMetadata) -> tuple[tuple[Scale, ...], tuple[str, ...]]:
    """Every scale stated for an image, best first, and a note for each statement that could not be read."""
    scales: list[Scale] = []
    notes = []
    for vendor, read in _READERS.items():
        try:
            scales.extend(read(image))
        except Exception as error:  # damaged metadata raises errors of every kind, and must spare the image
            notes.append(f"the {vendor} metadata could not be read ({error})")
    return credible(scales, image.width_px), tuple(notes)


def credible(scales: Iterable[Scale], width_px: int) -> tuple[Scale, ...]:
    """Leave out placeholders and printing resolutions, and doubt a scale that was written for another image size."""
    kept = []
    for scale in scales:
        if not all(1e-7 < um < 1e4 for um in (scale.x_um, scale.y_um)) or image_programs.is_common_dpi(scale.x_um):
            continue
        if scale.taken_width_px and scale.taken_width_px != width_px:
            doubt = (
                f"it was saved for an image {scale.taken_width_px} px wide, and this image is {width_px} px wide. "
                "The scale is still right if the image was only cropped"
            )
            scale = replace(scale, doubt=doubt, picture_rows=None)
        kept.append(scale)
    return tuple(kept)
