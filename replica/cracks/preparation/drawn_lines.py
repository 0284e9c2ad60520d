"""Painting out lines that no lens has seen: the seams of a stitched picture, and what was drawn in black or white.

Both end from one pixel to the next, whereas the optics blur every crack. They are painted out and not masked, so that
a crack which they cross stays whole.
"""

from itertools import product

import cv2
import numpy as np

from replica.cracks.pieces import Pieces
from replica.cracks.preparation.flat_field import white_level
from replica.cracks.rasters import Grey, Mask, Raster, grown, noise_level
from replica.microscope.formats.coloured_marks import is_ruled

_SEAM_WIDTHS_PX = (1, 2, 3, 4)
_SEAM_SHARE, _LEAST_SEAM_PX = 0.85, 150  # of a row, which a seam fills; no crack keeps to one row for so long
_PROBES = 200  # columns in which each row is read
_SHARP = 0.25  # the most of a line's contrast that is left on the second pixel beside ink, or the first beside a seam
_MOST_INK_SHARE = 0.02  # a picture with more pure black or white is clipped
_FRINGE_PX = 2  # that smoothing leaves around ink, with the pixel beyond
_MOST_MARKS = 200  # the longest, which are looked at
_LEAST_LINE_PX = 30  # as for a line in colour
_LETTER_PX = 50  # the largest letter, number or arrow's head


def without_drawn_lines(grey: Grey, usable: Mask) -> Grey:
    """The picture itself if it has none, or else a copy."""
    grey = _without_seams(_without_seams(grey).T).T
    for ink in (0, int(white_level(grey))) if grey.dtype.kind == "u" else ():
        pure = (grey == ink) & usable
        if not 0 < np.count_nonzero(pure) < _MOST_INK_SHARE * grey.size:
            continue
        drawn = _drawn(grey, pure, ink)
        # Where the ground is as free of noise as ink is, the whole picture is a drawing.
        if drawn.any() and noise_level(grey.astype(np.float32)) > 0:
            grey = cv2.inpaint(np.ascontiguousarray(grey), drawn.view(np.uint8), _FRINGE_PX, cv2.INPAINT_NS)
    return grey


def _without_seams(grey: Grey) -> Grey:
    """Fill each seam that runs along a row from the rows on its two sides."""
    if grey.shape[1] < _LEAST_SEAM_PX or len(grey) <= 4 + max(_SEAM_WIDTHS_PX):
        return grey
    probes, seams = grey[:, :: grey.shape[1] // _PROBES + 1].astype(np.float32, order="C"), []
    for signed in (probes, -probes):
        # A seam's first row is darker than the row above it, which rules out nearly all rows at once.
        starts = np.count_nonzero(signed[1:-1] > signed[2:], axis=1) > _SEAM_SHARE * signed.shape[1]
        for top, width in product(np.flatnonzero(starts).tolist(), _SEAM_WIDTHS_PX):
            rows = signed[top : top + width + 4]
            if len(rows) == width + 4 and _is_seam(rows):
                seams.append((top + 1, top + width + 2))
    grey = grey.copy(order="K") if seams else grey
    for above, below in sorted(seams, key=lambda seam: seam[1] - seam[0]):
        grey[above + 1 : below] = np.linspace(grey[above], grey[below], below - above + 1)[1:-1]
    return grey


def _is_seam(rows: Raster) -> bool:
    """Whether the rows between the first two and the last two are a dark line with sharp edges."""
    depth = np.minimum(rows[1], rows[-2]) - rows[2:-2].max(axis=0)
    if (depth > 0).mean() <= _SEAM_SHARE:
        return False
    return bool(max(np.median(rows[0] - rows[1]), np.median(rows[-1] - rows[-2])) < _SHARP * np.median(depth))


def _drawn(grey: Grey, pure: Mask, ink: float) -> Mask:
    """The sharp-edged marks of pure ink, with their fringes: the ruled ones and, if there are any, the letters."""
    pieces, drawn, room = Pieces.of(pure), np.zeros_like(pure), 2 * _FRINGE_PX
    found = False
    for number in np.argsort(-pieces.extents)[:_MOST_MARKS]:
        is_letter = pieces.extents[number] < _LETTER_PX and found
        if not is_letter and pieces.extents[number] < _LEAST_LINE_PX:
            break
        rows, columns = pieces.rows[pieces.owner == number], pieces.columns[pieces.owner == number]
        top, left = max(rows.min() - room, 0), max(columns.min() - room, 0)
        box = np.s_[top : rows.max() + room + 1, left : columns.max() + room + 1]
        own = np.zeros_like(pure[box])
        own[rows - top, columns - left] = True
        if not is_letter and not is_ruled(own):
            continue
        near, fringed, around = (grown(own, radius) for radius in (1, _FRINGE_PX, room))
        if (around & ~fringed).any():
            edge, ground = (np.median(grey[box][ring]) for ring in (fringed & ~near, around & ~fringed))
            sharp = abs(edge - ground) < _SHARP * abs(ink - ground)
            found |= bool(sharp)
            drawn[box] |= sharp & (around if is_letter else fringed)  # the thin strokes of a letter are not pure
    return drawn
