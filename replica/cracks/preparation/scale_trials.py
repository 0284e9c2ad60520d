"""Trying an image at several scales, to see how much dark and how much bright crack the network finds at each."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from skimage.measure import points_in_poly

from replica.cracks.crack_options import CrackOptions, Polarity, shipped_weights
from replica.cracks.lines import Indices, Values
from replica.cracks.neighbours import quick_tree
from replica.cracks.pieces import LIKELY, SURE, Pieces
from replica.cracks.preparation.flat_field import flatten, white_level
from replica.cracks.preparation.scale_and_polarity import Hint, Trial, is_plain
from replica.cracks.rasters import Grey, Mask, Raster, Window, reduced, reduced_mask, sample
from replica.cracks.segmentation.crowds import is_crowded
from replica.cracks.segmentation.network import Network, load_network
from replica.cracks.segmentation.ridges import strongest_stroke
from replica.cracks.segmentation.widths import WORKING_WIDTH_PX, crowd_scale, line_scale, tidy_scale, widths_at
from replica.cracks.traces import Points

_STEP = 3.0  # between the scales that are tried; the network itself takes cracks from 1 to about 60 px wide
_MOST_FINER_PX = 2_500_000  # a finer scale than the usual is tried only if it leaves no more pixels than this
_WINDOW_PX = 1024  # the side of the part that is tried first in an image of over twice its area, in working pixels
_LONG_PX = 30.0  # a piece this long counts half, and shorter ones hardly at all
_CREDIBLE_PX = 12.0
_AIM_PX = 8.0
_MOST_UNREDUCED = 2.5  # times too large that an image can be, whose finest lines still give it a usual scale of 1


def trials(grey: Grey, usable: Mask, options: CrackOptions, hint: Hint) -> list[Trial]:
    """One trial for each polarity and scale that the options leave open."""
    network = load_network(options.weights or shipped_weights())
    usual = float(min(options.working_scale or line_scale(grey, usable), *grey.shape))
    scales = {usual}
    if options.working_scale is None:
        finer, coarser = (tidy_scale(usual * step, grey.shape) for step in (1 / _STEP, _STEP))
        scales |= {coarser, finer if grey.size / finer**2 <= _MOST_FINER_PX else usual}
        if hint.point is None and hint.region is None and grey.size > 2 * (usual * _WINDOW_PX) ** 2:
            window = _most_cracked(network, grey, usable, options, usual)
            found = _tried(network, grey[window], usable[window], options, hint, usual, scales)
            if is_plain(found, usual):
                return found
    return _tried(network, grey, usable, options, hint, usual, scales)


def _most_cracked(network: Network, grey: Grey, usable: Mask, options: CrackOptions, usual: float) -> Window:
    """The window in which a coarse view shows most crack, in either polarity."""
    scale, side = usual * _STEP, round(_WINDOW_PX / _STEP)
    inside = reduced_mask(usable, scale)
    seen = np.maximum.reduce([network(flat)[0] for _, flat in _flats(grey, inside, scale, options)]) * inside
    x, y = cv2.minMaxLoc(cv2.blur(seen**2, (side // 2, side // 2), borderType=cv2.BORDER_CONSTANT))[3]
    side = round(side * scale)
    top, left = np.clip(np.array([y, x]) * scale - side / 2, 0, np.maximum(np.array(grey.shape) - side, 0)).astype(int)
    return np.s_[top : top + side, left : left + side]


def _flats(grey: Grey, inside: Mask, scale: float, options: CrackOptions) -> Iterator[tuple[Polarity, Raster]]:
    for polarity in ("dark", "bright") if options.polarity == "auto" else (options.polarity,):
        yield polarity, flatten(reduced(grey, scale), inside, white_level(grey) if polarity == "bright" else None)


def _tried(
    network: Network, grey: Grey, usable: Mask, options: CrackOptions, hint: Hint, usual: float, scales: set[float]
) -> list[Trial]:
    found, known = [], np.empty((0, 2))
    fine_share = {"dark": 0.0, "bright": 0.0}  # of the cracks at the usual scale
    for scale in sorted(scales):
        inside = reduced_mask(usable, scale)
        for polarity, flat in _flats(grey, inside, scale, options):
            probability = network(flat)[0] * inside
            pieces = _Pieces.of(probability, scale)
            pointed = pieces.pointed(hint)
            counted = np.ones_like(pointed)
            if scale == usual:
                credible = pointed if pointed.any() else pieces.worth > _CREDIBLE_PX * scale
                known = np.vstack([known, pieces.points[credible[pieces.owner]]])
                fine_share[polarity] = pieces.fine_share(flat, credible)
            elif scale > usual and len(known):
                # From afar a fibre or a ruler looks like a crack, so a coarser view may only add to known ones.
                counted = pieces.near(known, 2 * scale)
            pointed_px = float(pieces.worth[pointed].sum())
            if hint.point is not None and scale <= usual:
                # A ridge that the network does not know still settles the matter, if there is nothing better.
                ridge = strongest_stroke(flat, (hint.point + 0.5) / scale - 0.5, _AIM_PX)
                pointed_px += 0.0 if ridge is None else ridge[1] / 10
            along = pieces.along(pointed if pointed.any() else counted)
            # A coarser view loses nothing only if no crack has a fine part. Many fine cracks rule it out.
            wide = (
                scale > usual
                and len(along) > 0
                and not fine_share[polarity]
                and np.quantile(_half_widths_px(flat, (along + 0.5) / scale - 0.5), 0.03) > 1.8
            )
            crack_scale = scale if wide or options.working_scale else _crack_scale(grey, along, scale, polarity)
            if scale > usual and fine_share[polarity] > 1 / 3:
                crack_scale = min(crack_scale, usual)
            if scale == usual == 1 and options.working_scale is None and is_crowded(probability, _MOST_UNREDUCED):
                # One crack is best measured unreduced, but the count of a crowd must not depend on the camera.
                reduction = crowd_scale(grey, usable, 1 if polarity == "bright" else -1)
                crack_scale = reduction if is_crowded(probability, reduction) else crack_scale
            evidence_px = float(pieces.worth[counted].sum())
            found.append(Trial(polarity, 1.0 if wide else scale / usual, evidence_px, pointed_px, crack_scale))
    return found


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The connected parts of a probability map, in the image's pixels."""

    scale: float
    points: Points  # their pixels
    owner: Indices
    worth: Values  # of each piece: its length, less if it is short or unsure

    @classmethod
    def of(cls, probability: Raster, scale: float) -> "_Pieces":
        pieces = Pieces.of(probability > LIKELY)
        sure, extent = pieces.shares(pieces.under(probability) > SURE), pieces.extents
        worth = scale * extent**3 / (extent**2 + _LONG_PX**2) * (0.05 + np.minimum(sure / 0.6, 1) ** 2)
        return cls(scale, (np.column_stack([pieces.columns, pieces.rows]) + 0.5) * scale - 0.5, pieces.owner, worth)

    def near(self, points: Points, reach_px: float) -> Mask:
        """The pieces that come close to any of some points."""
        return self._with(np.isfinite(quick_tree(points).query(self.points, distance_upper_bound=reach_px)[0]))

    def pointed(self, hint: Hint) -> Mask:
        """The pieces at the user's point, or else those in the user's region."""
        if hint.point is not None:
            return self.near(hint.point[None], _AIM_PX + 2 * self.scale)
        if hint.region is not None and len(self.points):
            return self._with(points_in_poly(self.points, hint.region))
        return np.zeros(len(self.worth), bool)

    def along(self, chosen: Mask) -> Points:
        """Points spread over some pieces by their worth."""
        weights = (self.worth * chosen / np.bincount(self.owner, minlength=len(chosen)))[self.owner]
        if not weights.any():
            return np.empty((0, 2))
        return self.points[np.searchsorted(np.cumsum(weights), np.linspace(0, weights.sum(), 42)[1:-1])]

    def fine_share(self, flat: Raster, chosen: Mask) -> float:
        """The share, by worth, of some pieces that is too narrow for the next coarser scale."""
        along = (self.along(chosen) + 0.5) / self.scale - 0.5
        return float(np.mean(_half_widths_px(flat, along) < _STEP)) if len(along) else 0.0

    def _with(self, chosen: Mask) -> Mask:
        return np.bincount(self.owner[chosen], minlength=len(self.worth)) > 0


def _half_widths_px(flat: Raster, along: Points) -> Raster:
    """Half the width of the cracks at some points on them."""
    dark = flat < 0.5 * np.median(sample(flat, along))
    half_widths = cv2.dilate(cv2.distanceTransform(dark.view(np.uint8), cv2.DIST_L2, 3), np.ones((3, 3), np.uint8))
    return sample(half_widths, along)


def _crack_scale(grey: Grey, along: Points, scale: float, polarity: Polarity) -> float:
    """A trial's scale, or a finer one if its cracks are much finer than a working pixel, so that tips would be lost."""
    if scale == 1 or not len(along):
        return scale
    widths = widths_at(grey, along, scale, 1 if polarity == "bright" else -1)
    if len(widths) < 10:
        return scale
    asked = float(np.quantile(widths, 0.25)) / WORKING_WIDTH_PX
    return scale if asked > 0.7 * scale else 1.0 if asked < 1.9 else tidy_scale(asked, grey.shape)
