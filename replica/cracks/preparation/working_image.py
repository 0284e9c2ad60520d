"""From a camera's image to the one that is segmented: cracks dark and thin, the light even, annotations masked."""

from dataclasses import dataclass

import numpy as np

from replica.cracks.crack_options import CrackOptions, Polarity
from replica.cracks.preparation.annotations import picture_mask
from replica.cracks.preparation.drawn_lines import without_drawn_lines
from replica.cracks.preparation.flat_field import flatten, white_level
from replica.cracks.preparation.scale_and_polarity import Hint, Trial, best_polarity, best_scale
from replica.cracks.preparation.scale_trials import trials
from replica.cracks.rasters import Grey, Mask, Raster, reduced, reduced_mask
from replica.cracks.traces import Points


@dataclass(frozen=True, eq=False)
class Prepared:
    """An image at its working scale."""

    flat: Raster  # pixel over local ground, less 1, within ±1; of the negative if cracks are bright; 0 where unusable
    usable: Mask  # False on annotations, outside the field stop and where a mosaic has no tile
    scale: float  # image pixels per working pixel, the same along x and y
    polarity: Polarity

    def from_image(self, points_px: Points) -> Points:
        """From the image's pixels to working ones."""
        return (points_px + 0.5) / self.scale - 0.5


def prepare(grey: Grey, valid: Mask | None, options: CrackOptions) -> Prepared:
    """Even out the light. The polarity and the working scale are the options', or else those that show most crack."""
    grey, usable = _masked(grey, valid)
    polarity, scale = options.polarity, options.working_scale
    if polarity == "auto" or scale is None:
        tried = trials(grey, usable, options, Hint())
        polarity = best_polarity([tried])
        scale = best_scale(tried, polarity)
    scale = float(min(scale, *grey.shape))
    image, usable = reduced(grey, scale), reduced_mask(usable, scale)
    flat = flatten(image, usable, white_level(grey) if polarity == "bright" else None)
    return Prepared(flat, usable, scale, polarity)


def try_out(grey: Grey, valid: Mask | None, options: CrackOptions, hint: Hint) -> list[Trial]:
    """An image's share of the evidence from which a series takes its polarity and scales."""
    return trials(*_masked(grey, valid), options, hint)


def _masked(grey: Grey, valid: Mask | None) -> tuple[Grey, Mask]:
    if grey.dtype.kind == "f":
        finite = np.isfinite(grey)
        if not finite.all():
            grey, valid = np.where(finite, grey, 0), finite if valid is None else valid & finite
        if grey.min() < 0:
            grey = grey - grey.min()
    usable = picture_mask(grey, valid)
    return without_drawn_lines(grey, usable), usable


def to_image(points_px: Points, scale: float) -> Points:
    """From working pixels to the image's."""
    return (points_px + 0.5) * scale - 0.5
