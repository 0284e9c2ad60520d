"""From a flat image to each pixel's probability of lying on a crack."""

from dataclasses import dataclass

import cv2
import numpy as np

from replica.cracks.contrast import with_marks_raised, with_usual_contrast
from replica.cracks.crack_options import CrackOptions
from replica.cracks.crowds import crowd_probability
from replica.cracks.network import SMALL_IMAGE_PX, load_network
from replica.cracks.rasters import Mask, Raster, noise_level
from replica.cracks.ridges import ridge_probability
from replica.cracks.widths import line_widths

_FEW = 24
_SURE_NOTCH, _LEAST_NOTCH_PX = 0.65, 120
_SURE_CRACK = 0.8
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
        count, labels = cv2.connectedComponents((self.notch > 0.5).view(np.uint8))
        where = np.nonzero(labels)
        area, sure, cracked = (
            np.bincount(labels[where], weights, count)
            for weights in (None, self.notch[where] > _SURE_NOTCH, self.crack[where] > 0.5)
        )
        kept = (sure >= np.maximum(_LEAST_NOTCH_PX, 0.3 * area)) & (cracked < 0.04 * area)
        if not kept.any():
            return None
        # A notch's glinting flanks are less sure, and look a little like cracks.
        seeds = kept[labels]
        labels = cv2.connectedComponents((seeds | (self.notch > 0.2) & (self.crack < _SURE_CRACK)).view(np.uint8))[1]
        return np.bincount(labels[seeds], minlength=labels.max() + 1).astype(bool)[labels]


def segment(flat: Raster, options: CrackOptions) -> Segmentation:
    """`flat` is `Prepared.flat`, or a difference of two."""
    flat = np.ascontiguousarray(flat, np.float32)
    if options.weights is None:
        return Segmentation(ridge_probability(with_usual_contrast(flat)))
    network = load_network(options.weights)
    if options.model is None and _only_lines(raised := with_usual_contrast(flat)):
        return Segmentation(ridge_probability(raised))
    flat = with_marks_raised(with_usual_contrast(flat))
    crack, notch = (*network(flat), None)[:2]  # a network of version 1 knows no notches
    if (crowd := crowd_probability(flat, crack, options.weights)) is not None:
        return Segmentation(crowd, notch)
    if flat.size <= SMALL_IMAGE_PX:
        crack, notch = (*network.closely(flat, _best_zoom(flat)), None)[:2]
    return Segmentation(crack, notch)


def _best_zoom(flat: Raster) -> float:
    """Very fine lines are enlarged a little, which parts those that lie close."""
    widths, lengths = line_widths(flat, np.ones(flat.shape, bool), -1)
    width_px = float(np.quantile(widths, 0.25, weights=lengths, method="inverted_cdf")) if len(widths) else np.inf
    return float(np.clip(_BEST_WIDTH_PX / width_px, 1, _MOST_ZOOM))


def _only_lines(flat: Raster) -> bool:
    """Whether an image shows nothing but a few like lines on a bare ground, as a test target does.

    The shipped network tells a straight crack from a scratch, and a curved one from a fibre, by the marks around it.
    With none to compare, it would be guessing.
    """
    depth = -float(flat.min())
    level = -max(0.1 * depth, 2.5 * noise_level(flat))
    # A corner is enough to dismiss nearly every real image.
    for part in (flat[:400, :400], flat):
        smooth = cv2.GaussianBlur(part, (0, 0), 0.8)
        outlines, nesting = cv2.findContours((smooth < level).view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
        if len(outlines) > _FEW:
            return False
    if depth < 0.25 or nesting is None or (nesting[0, :, 3] >= 0).any():
        return False
    if cv2.erode((smooth < 0.5 * smooth.min()).view(np.uint8), np.ones((9, 9), np.uint8)).any():
        return False  # a blob
    for outline in outlines:
        x, y, width, height = cv2.boundingRect(outline)
        inside = x > 0 and y > 0 and x + width < flat.shape[1] and y + height < flat.shape[0]
        slender = cv2.arcLength(outline, True) ** 2 > 22 * max(cv2.contourArea(outline), 40)
        if not (inside and slender and smooth[y : y + height, x : x + width].min() < 0.7 * smooth.min()):
            return False
    return True
