"""Which part of a picture is film, and which is the bare slide around it."""

from dataclasses import replace

import cv2
import numpy as np

from replica.cracks.rasters import Mask, Raster, grown, spread
from replica.microscope.micrographs import Picture
from replica.microscope.pyramids import InMemory

_EDGE_DEPTH = 0.07  # the film's edge bends the light, and shows as a line of at least this contrast in an overview
_FLOOR = 0.1  # of the brightest grey is added, so that the noise of a dark field is no contrast
_LEAST_SHARE = 0.01  # of the picture, for the slide and for a piece of film
_LEAST_SPAN = 0.5  # of the picture's side, along which the slide lies; no grain does so in a view that shows an edge
# The film's two faces alone reflect 7% of the light. The two sides of a crack or of a seam differ less.
_LEAST_STEP = 0.05
_MOST_STEP = 0.3  # a clear film takes no more, whereas etched grains differ by any amount
_BLACK = 0.5  # in bright field, what is darker than this share of the film is the specimen's edge
_NOISIER = 1.5  # times the detail of a polished film, which the noise of a darker slide may reach
_MOSTLY = 0.75  # of the slide's outline has the line and the step
_CONVEX = 0.9  # film is cut with scissors, and fills this share of its convex hull
_BESIDE_PX = 10  # how far from an edge its two sides are compared
_SMALL_PIXELS = 4e5  # in which a photograph shows the edge well enough
_RIM_PX = 7  # the edge's own width, with its blur


def on_film(photograph: Picture) -> Picture:
    """A photograph in which only the film is valid, if it shows the film's edge."""
    pyramid = InMemory(photograph)
    film = film_mask(pyramid.whole(pyramid.level_within(_SMALL_PIXELS)), least_corners=4)
    if film.all() or photograph.valid is not None:
        return photograph
    film = ~grown(~film, _RIM_PX)  # the edge is wider here than in the overview of a scan
    return replace(photograph, valid=cv2.resize(film.view(np.uint8), pyramid.shape[::-1]).view(np.bool_))


def film_mask(overview: Picture, least_corners: int = 1) -> Mask:
    """False on the slide and along the film's edge.

    The slide is a plain region along the picture's border, which a thin line parts from another level of grey.
    It must fill `least_corners` of the picture. In a photograph, one large grain may fill one or two, so
    there one corner is enough only for a slide that is as much brighter as a clear film makes it.
    """
    valid = np.ones(overview.grey.shape, bool) if overview.valid is None else overview.valid
    light = np.log(np.maximum(overview.grey, 0) + np.float32(_FLOOR * overview.grey.max() + 1e-12), dtype=np.float32)
    ground = cv2.medianBlur(cv2.medianBlur(light, 5), 5)
    lines = np.abs(light - ground) > max(_EDGE_DEPTH, 5 * spread(light - ground))
    steps = cv2.morphologyEx(ground, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 2 * _EDGE_DEPTH
    plain = valid & ~grown(lines | steps, 1)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(plain.view(np.uint8), connectivity=4)
    rows, columns = labels.shape
    at_border, in_middle = (
        np.bincount(own.ravel(), minlength=len(boxes))
        for own in (labels[near_border(valid, 3)], labels[rows // 4 : -rows // 4, columns // 4 : -columns // 4])
    )
    large = (boxes[:, 4] > _LEAST_SHARE * labels.size) & (boxes[:, 2:4] > _LEAST_SPAN * np.array([columns, rows])).any(
        1
    )
    slide = np.zeros_like(valid)
    # What fills the middle of the picture is what the user meant to see.
    for label in np.flatnonzero((large & (at_border > 0) & (8 * in_middle < labels.size))[1:]) + 1:
        if _is_slide(region := labels == label, light, ground, valid):
            slide |= region
    if not slide.any():
        return valid
    # Dirt on the slide is no film, and neither is a fibre that touches the edge.
    rest = cv2.morphologyEx((valid & ~slide).view(np.uint8), cv2.MORPH_OPEN, np.ones((2 * _BESIDE_PX + 1,) * 2, "u1"))
    outlines = cv2.findContours(rest, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    pieces = [outline for outline in outlines if cv2.contourArea(outline) > _LEAST_SHARE * rest.size]
    if sum(map(cv2.contourArea, pieces)) <= _CONVEX * sum(cv2.contourArea(cv2.convexHull(piece)) for piece in pieces):
        return valid
    film = cv2.drawContours(np.zeros_like(rest), pieces, -1, 1, cv2.FILLED).view(np.bool_)
    is_clearer = film.any() and _LEAST_STEP < np.median(ground[slide]) - np.median(ground[film]) < _MOST_STEP
    if np.count_nonzero(~film[[0, 0, -1, -1], [0, -1, 0, -1]]) < (1 if is_clearer else least_corners):
        return valid
    return valid & ~grown(valid & ~film, _RIM_PX)


def near_border(mask: Mask, within_px: int) -> Mask:
    """The pixels of a mask that lie along its outline, or along the picture's."""
    return mask & grown(~np.pad(mask, 1), within_px)[1:-1, 1:-1]


def _is_slide(region: Mask, light: Raster, ground: Raster, valid: Mask) -> bool:
    """Whether a region is plainer than what lies beyond it, past a line, and differs from that in one direction."""
    side, wide = np.ones((2 * _BESIDE_PX + 1,) * 2, np.uint8), (4 * _BESIDE_PX + 1,) * 2
    near = cv2.dilate(region.view(np.uint8), side)
    closed = cv2.erode(near, side).view(np.bool_)
    beyond = near.view(np.bool_) & valid & ~grown(closed, _RIM_PX + 1)
    if not beyond.any():
        return False
    own = cv2.blur(ground * region, wide)[beyond] / cv2.blur(region.astype(np.float32), wide)[beyond]
    other = ground[beyond]
    darkest, brightest = (extreme(light, side)[beyond] for extreme in (cv2.erode, cv2.dilate))
    dark_line = (np.minimum(own, other) - darkest > _EDGE_DEPTH) & (own - other > np.log(_BLACK))
    line = dark_line | (brightest - np.maximum(own, other) > _EDGE_DEPTH)
    brighter, darker = own - other > _LEAST_STEP, own - other < -_LEAST_STEP
    detail = np.abs(light - ground)
    plainer = detail[region].mean() < _NOISIER * detail[valid & ~near.view(np.bool_)].mean()
    return bool(plainer and max((line & brighter).mean(), (line & darker).mean()) > _MOSTLY)
