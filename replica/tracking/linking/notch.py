"""A starter notch: a mark that is there from the start, and yet is part of the crack that grows from it."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import points_in_poly

from replica.cracks.rasters import spread
from replica.cracks.traces import Points, Trace, resample
from replica.tracking.linking.guides import near
from replica.tracking.linking.profiles import Scene

_AIM_PX = 12  # how far off the notch the user's point may be
_TOUCH_PX, _SHADOW_PX = 10.0, 4.0
_LARGEST_PX = 700


def outline(scene: Scene, point: Points) -> Points | None:
    """The convex outline of the mark at or around a point, or None if there is no mark."""
    flat = scene.rest.flat if scene.void is None else np.where(scene.void, np.float32(-2), scene.rest.flat)
    left, top = np.maximum(np.rint(point).astype(int) - _LARGEST_PX, 0)
    patch = cv2.GaussianBlur(flat[top : top + 2 * _LARGEST_PX, left : left + 2 * _LARGEST_PX], (0, 0), 1.0)
    y, x = np.ogrid[: patch.shape[0], : patch.shape[1]]
    distance = np.hypot(x + left - point[0], y + top - point[1])
    noise = spread(patch)
    # Evening out the light empties a wide hole, and leaves only its rim: look further out until something shows.
    for reach in (_AIM_PX, 4 * _AIM_PX, 12 * _AIM_PX):
        depth = -patch[distance <= reach].min(initial=0)
        if depth < 8 * noise:
            continue
        labels, _ = ndimage.label(ndimage.binary_fill_holes(patch < -0.5 * depth))
        nearest = np.where(labels > 0, distance, np.inf).argmin()
        if distance.flat[nearest] <= _AIM_PX:
            pixels = np.argwhere(labels == labels.flat[nearest])[:, ::-1] + (left, top)
            hull = cv2.convexHull(pixels.astype(np.float32)).reshape(-1, 2).astype(np.float64)
            return hull if len(hull) > 1 else None
    return None


def through(notch: Points, traces: Sequence[Trace], across: Points) -> list[Trace]:
    """Make one crack of the notch and the traces that touch it, and put it first. Its length includes the notch."""
    rim = resample(np.vstack([notch, notch[:1]]))
    reach = rim @ across
    # Each arm runs from the notch to a tip. Until a crack passes it, the notch's own end is the tip.
    arms = []
    for way in (-1, 1):
        end = rim[way * reach >= (way * reach).max() - max(0.5, np.ptp(reach) / 25)].mean(axis=0)
        arms.append([Trace((end + (way * (way * reach).max() - end @ across) * across)[None])])
    others = []
    for trace in traces:
        path = resample(trace.path_px)
        apart = np.where(points_in_poly(path, rim), 0, KDTree(rim).query(path)[0])
        if apart.min() > _TOUCH_PX:
            others.append(trace)
            continue
        # What runs along the rim is its shadow: an arm starts where the trace leaves the rim for good.
        on = np.flatnonzero(apart <= max(_SHADOW_PX, apart.min()))
        branches = tuple(line for line in trace.branches_px if near(resample(line), rim, _TOUCH_PX).mean() < 0.8)
        for arm in (path[on[0] :: -1], path[on[-1] :]):
            if len(arm) > 1:
                side = int(arm[-1] @ across > reach.mean())
                arms[side].append(Trace(arm, branches, trace.uncertainty_px, trace.flags))
    left = min(arms[0], key=lambda arm: arm.path_px[-1] @ across)
    right = max(arms[1], key=lambda arm: arm.path_px[-1] @ across)
    lesser = [arm.path_px for arm in (*arms[0][1:], *arms[1][1:]) if arm is not left and arm is not right]
    sides = {id(line): line for line in (*left.branches_px, *right.branches_px, *lesser)}
    joined = Trace(
        np.vstack([left.path_px[::-1], right.path_px]),
        tuple(sides.values()),
        max(left.uncertainty_px, right.uncertainty_px),
        tuple(dict.fromkeys(left.flags + right.flags)),
    )
    return [joined, *others]
