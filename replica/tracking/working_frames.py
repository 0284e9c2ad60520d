"""Between a stored picture, whose pixels may not be square, and its working image."""

from dataclasses import replace

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.scale_and_polarity import Hint, Trial
from replica.cracks.preparation.working_image import Prepared, prepare, try_out
from replica.cracks.rasters import Grey, Mask
from replica.cracks.traces import Trace
from replica.microscope.micrographs import Micrograph, Picture
from replica.microscope.pyramids import Pyramid
from replica.tracking.field_records import Crop, Frame
from replica.tracking.focus import blur_px
from replica.tracking.views import View


def squared(picture: Picture, pixel_aspect: float) -> Picture:
    """A picture as it is searched: retouched, and stretched along its coarser axis until its pixels are square."""
    picture = picture.searched()
    if abs(pixel_aspect - 1) < 0.005:
        return picture
    rows, columns = picture.grey.shape
    size = round(columns * max(1, 1 / pixel_aspect)), round(rows * max(1, pixel_aspect))
    valid = picture.valid
    if valid is not None:
        valid = cv2.resize(valid.view(np.uint8), size, interpolation=cv2.INTER_NEAREST) > 0
    return replace(picture, grey=cv2.resize(picture.grey, size, interpolation=cv2.INTER_LINEAR), valid=valid)


def unsquared(traces: list[Trace], frame: Frame, scale: float) -> list[Trace]:
    """From the squared picture's pixels to the stored ones."""
    stretch = replace(frame, step=(frame.step[0] / scale, frame.step[1] / scale))
    return [stretch.stored_trace(found) for found in traces]


def tried_out(picture: Picture, micrograph: Micrograph, options: CrackOptions, hint: Hint) -> list[Trial]:
    """The trials of a stored picture, for a hint in its stored pixels."""
    square = squared(picture, micrograph.pixel_aspect)
    stretch = np.divide(square.grey.shape[::-1], picture.grey.shape[::-1])
    point, region = (None if given is None else given * stretch for given in (hint.point, hint.region))
    return try_out(square.grey, square.valid, options, Hint(point, region))


def framed(picture: Picture, micrograph: Micrograph, options: CrackOptions) -> tuple[Frame, Prepared, Grey]:
    """How the working image relates to the stored one, the working image, and the squared picture."""
    square = squared(picture, micrograph.pixel_aspect)
    prepared = prepare(square.grey, square.valid, options)
    (rows, columns), (square_rows, square_columns) = picture.grey.shape, square.grey.shape
    frame = Frame(
        shape=prepared.flat.shape,
        width_px=columns,
        height_px=rows,
        step=(prepared.scale * (columns / square_columns), prepared.scale * (rows / square_rows)),
        scale=prepared.scale,
        polarity=prepared.polarity,
        blur_px=blur_px(View(prepared.flat, prepared.usable)),
        searched_area_px=np.count_nonzero(prepared.usable) / prepared.usable.size * rows * columns,
        flags=picture.flags,
        pixels_sha256=picture.sha256(),
    )
    return frame, prepared, square.grey


def framed_crop(
    pyramid: Pyramid, crop: Crop, micrograph: Micrograph, options: CrackOptions, within: Mask | None = None
) -> tuple[Frame, Prepared, Grey]:
    """As `framed`, for the pixels of a crop that are `within` a mask. With no working scale, it keeps its level."""
    picture = pyramid.read(crop.box, crop.level)
    if within is not None:
        picture = replace(picture, valid=within if picture.valid is None else within & picture.valid)
    coarser = 2**crop.level
    options = options.model_copy(update={"working_scale": (options.working_scale or coarser) / coarser})
    frame, prepared, grey = framed(picture, micrograph, options)
    frame = replace(
        frame,
        width_px=pyramid.shape[1],
        height_px=pyramid.shape[0],
        step=(frame.step[0] * coarser, frame.step[1] * coarser),
        searched_area_px=frame.searched_area_px * coarser**2,
        crop=crop,
    )
    return frame, prepared, grey
