"""Cracks that anyone sees at once, but that one scale and one polarity miss: those that gape, and bright ones."""

import cv2
import numpy as np
from numpy.typing import NDArray

from replica.cracks.rasters import Mask, Raster, reduced
from replica.cracks.segmentation.network import Network

_LIKELY, _SURE = 0.4, 0.75
_SURE_SHARE = 0.3  # of a piece's pixels, which must be sure
_AFAR = 3  # times smaller is the view in which a gaping crack looks like an ordinary one
_LEAST_AFAR_PX = 45  # a shorter piece in that view is mostly a pore or a dark grain
_KNOWN_SHARE = 0.33  # of such a piece, which the usual view must show too
_GAPING_DEPTH = 0.2  # of a mark that is this dark over three pixels of that view; no fibre is so wide
_GAPING_SHARE, _AROUND_PX = 0.7, 93  # it must also be nearly as dark as the darkest mark in a square of this side
_LEAST_GAPING_AREA_PX = 130  # less is where a fine crack meets a bubble or a pit
_GAPING_GAIN, _ONWARD_PX = 3, 36  # by which the probability on such a mark is raised, this near to a known crack
_NEGATIVE_AFAR = 2  # the negative is searched at this reduction, which takes a quarter of the time
_LEAST_BRIGHT_PX = 100  # a shorter bright line is mostly a glint, a fibre or a grain boundary
_RIVAL_SHARE = 0.5  # of the longest dark crack, which a bright one must reach
_LIP_PX = 10  # a bright line this close to a dark crack is its lip


def with_view_from_afar(network: Network, flat: Raster, probability: Raster) -> Raster:
    """Add the stretches of known cracks that gape, as a coarser view shows them.

    A fine tip is never moved, since the coarser view cannot place it as well.
    """
    small = reduced(flat, _AFAR)
    afar, darkest = network(small)[0], cv2.erode(small, np.ones((_AROUND_PX // _AFAR,) * 2, np.uint8))
    gaping = cv2.dilate(small, _disc(1)) < np.minimum(_GAPING_SHARE * darkest, -_GAPING_DEPTH)
    known = _widened(cv2.resize(probability, small.shape[::-1], interpolation=cv2.INTER_AREA) > _LIKELY / _AFAR, 1)
    # A crack that still gapes has not ended, though the network may doubt where its middle lies.
    onward = gaping & _widened(known, _ONWARD_PX // _AFAR)
    afar = np.where(onward, np.maximum(afar, np.minimum(_GAPING_GAIN * afar, _SURE)), afar)
    labels, lengths = _sure_pieces(afar)
    # From afar a ruler's edge or a strip of tape looks like a crack too, so part of a piece must be known already.
    anchored = np.bincount(labels[known], minlength=len(lengths)) >= _KNOWN_SHARE * np.bincount(labels.ravel())
    seen = (anchored & (_AFAR * lengths >= _LEAST_AFAR_PX))[labels]
    count, missing = cv2.connectedComponents((seen & ~known).view(np.uint8))
    if count == 1:
        return probability
    least = np.maximum(0.5 * np.bincount(missing.ravel()), _LEAST_GAPING_AREA_PX / _AFAR**2)
    added = np.bincount(missing[gaping], minlength=count) > least
    added[0] = False
    if not added.any():
        return probability
    return np.maximum(probability, cv2.resize(afar * (_widened(added[missing], 3) & seen), flat.shape[::-1]))


def around_bright_cracks(network: Network, flat: Raster, probability: Raster) -> Mask | None:
    """A band around each long bright crack that rivals the dark ones of `probability`. None if there is none."""
    small = -reduced(flat, _NEGATIVE_AFAR)
    labels, lengths = _sure_pieces(network(small)[0])
    if _NEGATIVE_AFAR * lengths.max() < _LEAST_BRIGHT_PX:
        return None
    dark_labels, dark_lengths = _sure_pieces(probability)
    dark = (dark_lengths > 0)[dark_labels]
    lips = cv2.resize(_widened(dark, _LIP_PX).view(np.uint8), small.shape[::-1]).view(np.bool_)
    free_share = np.bincount(labels[~lips], minlength=len(lengths)) / np.maximum(np.bincount(labels.ravel()), 1)
    least_px = max(_LEAST_BRIGHT_PX, _RIVAL_SHARE * dark_lengths.max())
    rivals = (_NEGATIVE_AFAR * lengths >= least_px) & (free_share > 0.5)
    if not rivals.any():
        return None
    bright = cv2.resize(rivals[labels].view(np.uint8), flat.shape[::-1]).view(np.bool_)
    return _widened(bright, _LIP_PX) & ~_widened(dark, _LIP_PX // 2)


def _sure_pieces(probability: Raster) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Each pixel's piece, and each piece's length. That is 0 for the ground, and for a piece that is mostly unsure."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats((probability > _LIKELY).view(np.uint8))
    sure = np.bincount(labels[probability > _SURE], minlength=count) > _SURE_SHARE * boxes[:, cv2.CC_STAT_AREA]
    return labels, sure * np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT])


def _widened(mask: Mask, radius_px: int) -> Mask:
    return cv2.dilate(mask.view(np.uint8), _disc(radius_px)).view(np.bool_)


def _disc(radius_px: int) -> NDArray[np.uint8]:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius_px + 1,) * 2)
