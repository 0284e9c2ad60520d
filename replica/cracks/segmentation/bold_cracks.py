"""Cracks that anyone sees at once, but that one scale and one polarity miss: those that gape, and bright ones.

Each takes a further pass of the network, which is made only around the marks that could be such a crack.
"""

import cv2
import numpy as np

from replica.cracks.lines import Values
from replica.cracks.pieces import LIKELY, SURE, Pieces
from replica.cracks.rasters import Mask, Raster, disc, grown, reduced, spread
from replica.cracks.segmentation.network import Network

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
_BOLD = 2.5  # times the spread of the ground, by which half of that length must stand out without a break
_LIP_PX = 10  # a bright line this close to a dark crack is its lip


def add_view_from_afar(network: Network, flat: Raster, probability: Raster) -> None:
    """Add to `probability` the stretches of known cracks that gape, as a coarser view shows them.

    A fine tip is never moved, since the coarser view cannot place it as well.
    """
    small = reduced(flat, _AFAR)
    darkest = cv2.erode(small, np.ones((_AROUND_PX // _AFAR,) * 2, np.uint8))
    gaping = cv2.dilate(small, disc(1)) < np.minimum(_GAPING_SHARE * darkest, -_GAPING_DEPTH)
    if not gaping.any():
        return
    known = grown(reduced(probability, _AFAR) > LIKELY / _AFAR, 1)
    # A crack that still gapes has not ended, though the network may doubt where its middle lies.
    onward = gaping & grown(known, _ONWARD_PX // _AFAR)
    marks, least_area = Pieces.of(grown(gaping & ~known, 1)), _LEAST_GAPING_AREA_PX / _AFAR**2
    due = (marks.areas > least_area) & (marks.shares(marks.under(onward)) > 0)
    if not due.any():
        return
    afar = network(small, marks.mask(due))[0]
    afar = np.where(onward, np.maximum(afar, np.minimum(_GAPING_GAIN * afar, SURE)), afar)
    pieces, lengths = _sure_pieces(afar)
    # From afar a ruler's edge or a strip of tape looks like a crack too, so part of a piece must be known already.
    seen = pieces.mask((pieces.shares(pieces.under(known)) >= _KNOWN_SHARE) & (_AFAR * lengths >= _LEAST_AFAR_PX))
    missing = Pieces.of(seen & ~known)
    added = missing.shares(missing.under(gaping)) > np.maximum(0.5, least_area / missing.areas)
    if added.any():
        afar *= grown(missing.mask(added), 3) & seen
        np.maximum(probability, cv2.resize(afar, flat.shape[::-1]), out=probability)


def around_bright_cracks(network: Network, flat: Raster, probability: Raster) -> Mask | None:
    """A band around each long bright crack that rivals the dark ones of `probability`. None if there is none."""
    dark, dark_lengths = _sure_pieces(probability)
    least = max(_LEAST_BRIGHT_PX, _RIVAL_SHARE * dark_lengths.max(initial=0)) / _NEGATIVE_AFAR
    small = -reduced(flat, _NEGATIVE_AFAR)
    marks = Pieces.of(small < -_BOLD * spread(small))
    bright, lengths = _sure_pieces(network(small, marks.mask(marks.extents > least / 2))[0])
    if lengths.max(initial=0) < least:
        return None
    cracks = dark.mask(dark_lengths > 0)
    lips = cv2.resize(grown(cracks, _LIP_PX).view(np.uint8), small.shape[::-1]).view(np.bool_)
    rivals = (lengths >= least) & (bright.shares(bright.under(lips)) < 0.5)
    if not rivals.any():
        return None
    band = cv2.resize(bright.mask(rivals).view(np.uint8), flat.shape[::-1]).view(np.bool_)
    return grown(band, _LIP_PX) & ~grown(cracks, _LIP_PX // 2)


def _sure_pieces(probability: Raster) -> tuple[Pieces, Values]:
    """The likely pieces, and their lengths. That is 0 for a piece that is mostly unsure."""
    pieces = Pieces.of(probability > LIKELY)
    return pieces, pieces.extents * (pieces.shares(pieces.under(probability) > SURE) > _SURE_SHARE)
