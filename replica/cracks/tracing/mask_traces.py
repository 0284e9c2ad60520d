"""Cracks from a mask that another program made, in the mask's own pixels."""

import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.working_image import to_image
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points, Trace, arc_px, point_at
from replica.cracks.tracing.centre_lines import trace
from replica.flags import FAINT_TIP, without

_TRACED_HALF_WIDTH_PX = 2.0  # the tracer is made for lines up to twice this wide
_MOST_EATEN_PX = 12  # how far short of the mask's end the tracer may stop, in the pixels that it traces
_UNCERTAINTY_PX = 2.0  # a pixel at each tip, as for a trace by hand; what the mask itself misses is not known
_DEPTH = 0.2  # of the drawn lines: plain to the tracer, yet not so dark as to pass for a bubble


def mask_traces(mask: Mask, options: CrackOptions) -> list[Trace]:
    """The centre lines of a mask, the longest first. A tip lies on the last pixel of the mask."""
    if not mask.any():
        return []
    # Distances are to the nearest pixel off the mask, so they are half a pixel more than half the width.
    distance = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    crest = mask & (distance >= cv2.dilate(distance, np.ones((3, 3), np.uint8)))
    scale = max(1, round(float(np.median(distance[crest]) - 0.5) / _TRACED_HALF_WIDTH_PX))
    padded = np.pad(mask, [(0, -side % scale) for side in mask.shape], mode="edge").astype(np.float32)
    cover = cv2.resize(padded, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA)
    # A part that is much thinner than the rest must outlive the reduction, and blurring gives a sub-pixel middle.
    solid = (cover > 0).astype(np.float32)
    probability = np.maximum(0.6 * solid, np.minimum(1.5 * cv2.GaussianBlur(cover, (0, 0), 0.7), 1) * solid)
    traces = []
    for found in trace(probability, -_DEPTH * probability, np.ones(solid.shape, bool), options):
        path = to_image(found.path_px, scale)
        path = _to_the_end(_to_the_end(path, mask, scale)[::-1], mask, scale)[::-1]
        branches = tuple(to_image(line, scale) for line in found.branches_px)
        traces.append(Trace(path, branches, _UNCERTAINTY_PX * scale, without(found.flags, FAINT_TIP)))
    return sorted(traces, key=lambda found: -arc_px(found.path_px)[-1])


def _to_the_end(path: Points, mask: Mask, scale: int) -> Points:
    """A path whose last point is moved to where the mask ends. Thinning eats half a width there, and bends the tip."""
    arc = arc_px(path)
    back_px = min(3.0 * scale, arc[-1] / 3)
    behind, start = point_at(path, arc[-1] - np.array([2.5 * back_px, back_px]))
    heading = (start - behind) / max(float(np.linalg.norm(start - behind)), 1e-9)
    reach_px = back_px + _MOST_EATEN_PX * scale
    low = np.maximum(np.rint(start - reach_px), 0).astype(int)
    high = np.maximum(np.rint(start + reach_px) + 1, 1).astype(int)
    pieces = cv2.connectedComponents(mask[low[1] : high[1], low[0] : high[0]].astype(np.uint8))[1]
    points, owners = np.argwhere(pieces)[:, ::-1] + low, pieces[pieces > 0]
    if not len(points):
        return path
    own = points[owners == owners[np.linalg.norm(points - path[-1], axis=1).argmin()]]
    ahead = (own - start) @ heading
    if ahead.max() <= 0 or np.linalg.norm(own[ahead > 0] - start, axis=1).max() > reach_px - 1:
        return path  # the mask goes on: the line ends on another crack
    # The middle of a blunt end, and the last pixel of a pointed one.
    middle = own[ahead > ahead.max() - 1].mean(axis=0)
    tip = middle + (ahead.max() - (middle - start) @ heading) * heading
    return np.vstack([path[arc < arc[-1] - back_px], start, tip])
