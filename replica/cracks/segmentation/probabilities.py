"""From a flat image to each pixel's probability of lying on a crack."""

from dataclasses import dataclass

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.pieces import Pieces
from replica.cracks.rasters import Mask, Raster
from replica.cracks.segmentation.bold_cracks import add_view_from_afar, around_bright_cracks
from replica.cracks.segmentation.contrast import with_marks_raised, with_usual_contrast
from replica.cracks.segmentation.crowds import crowd_probability, large_crowd_probability
from replica.cracks.segmentation.network import SMALL_IMAGE_PX, load_network, standing_out
from replica.cracks.segmentation.ridges import ridge_probability
from replica.cracks.segmentation.widths import line_widths

_SURE_NOTCH, _LEAST_NOTCH_PX = 0.65, 120
_SURE_CRACK = 0.8
_BROAD_PX, _BROAD_CONTRAST = 15, 0.35  # the rim of a notch keeps this over such a square, and a crowd's cracks do not
_BEST_WIDTH_PX, _MOST_ZOOM = 2.8, 1.6


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Probabilities for each pixel."""

    crack: Raster  # that it lies on a crack's centre line
    notch: Raster | None = None  # that it lies just within a notch, a hole or the specimen's edge; None if unknown
    bright: Mask | None = None  # the surroundings of cracks that were found in the negative; None if there are none

    def void(self) -> Mask | None:
        """The rims of notches, holes and edges, or None if there are none. What has a crack's centre line is none."""
        if self.notch is None or self.notch.max() < _SURE_NOTCH:
            return None
        pieces = Pieces.of(self.notch > 0.5)
        sure, cracked = (
            pieces.shares(chosen) for chosen in (pieces.under(self.notch) > _SURE_NOTCH, pieces.under(self.crack) > 0.5)
        )
        kept = (sure >= np.maximum(_LEAST_NOTCH_PX / pieces.areas, 0.3)) & (cracked < 0.04)
        if not kept.any():
            return None
        # A notch's glinting flanks are less sure, and look a little like cracks.
        seeds = pieces.mask(kept)
        pieces = Pieces.of(seeds | (self.notch > 0.2) & (self.crack < _SURE_CRACK))
        return pieces.mask(pieces.shares(pieces.under(seeds)) > 0)


def segment(flat: Raster, options: CrackOptions, *, closely: bool = True) -> Segmentation:
    """`flat` is `Prepared.flat`, or a difference of two. A small image is searched `closely`, in ten times the time."""
    flat = np.ascontiguousarray(flat, np.float32)
    if options.weights is None:
        return Segmentation(ridge_probability(with_usual_contrast(flat)))
    network = load_network(options.weights)
    flat = with_marks_raised(with_usual_contrast(flat))
    if (crowd := large_crowd_probability(flat, options.weights)) is not None:
        maps = list(network(flat, np.abs(cv2.blur(flat, (_BROAD_PX, _BROAD_PX))) > _BROAD_CONTRAST))  # for its notches
    else:
        maps = list(network(flat, None if closely else standing_out(flat)))
        crowd = crowd_probability(flat, maps[0], options.weights)
    bright = None
    if crowd is not None:
        maps[0] = crowd
    else:
        if options.polarity == "auto" and (bright := around_bright_cracks(network, flat, maps[0])) is not None:
            flat = np.where(bright, -flat, flat)
        if closely and flat.size <= SMALL_IMAGE_PX:
            maps = network.closely(flat, _best_zoom(flat))
        elif bright is not None:
            maps = list(network(flat))
    add_view_from_afar(network, flat, maps[0])
    return Segmentation(maps[0], maps[1] if network.outputs > 1 else None, bright)


def _best_zoom(flat: Raster) -> float:
    """Very fine lines are enlarged a little, which parts those that lie close."""
    widths, lengths = line_widths(flat, np.ones(flat.shape, bool), -1)
    width_px = float(np.quantile(widths, 0.25, weights=lengths, method="inverted_cdf")) if len(widths) else np.inf
    return float(np.clip(_BEST_WIDTH_PX / width_px, 1, _MOST_ZOOM))
