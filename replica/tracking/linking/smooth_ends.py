"""Ends that follow a fibre or a scratch. On the newest replica, no later one shows that they are none of the crack."""

from dataclasses import replace

import numpy as np

from replica.cracks.lines import Indices, dot, unit
from replica.cracks.traces import Points, Trace, resample
from replica.flags import SMOOTH_END, without
from replica.tracking.linking.guides import near
from replica.tracking.linking.profiles import Scene, profile
from replica.tracking.linking.samples import Samples

_ARM_PX, _CORNER_DEG = 7, 25  # a path has a corner where it turns by this much between arms of this length
_LEAST_CORNERS = 4  # from which a crack's own zigzag is known
_LEAST_PX, _LONGER = 40, 3  # a smooth end has no corner for this long, and for this many of the crack's usual facets
_DOUBTED = 0.85  # and the segmenter's probability on it is under this share of that on the rest


def off_smooth_ends(trace: Trace, scene: Scene) -> Trace:
    """Lead a main path into the branch that it passed over for a smooth line; with no such branch, flag it."""
    trace = replace(trace, flags=without(trace.flags, SMOOTH_END))
    if np.ptp(trace.path_px, axis=0).max() < 2 * _LEAST_PX:
        return trace
    for way in (1, -1):
        path = resample(trace.path_px)[::way]
        corners = _corners(path)
        if len(corners) < _LEAST_CORNERS:
            break
        kept, end = path[: corners[-1] + 1], path[corners[-1] :]
        least_likely = _DOUBTED * _likely(kept, scene)
        if len(end) < max(_LEAST_PX, _LONGER * np.median(np.diff(corners))) or _likely(end, scene) >= least_likely:
            continue
        arms = [(branch, resample(branch)[::turn]) for branch in trace.branches_px for turn in (1, -1)]
        arms = [
            (branch, arm)
            for branch, arm in arms
            if np.hypot(*(arm[0] - end[0])) < 2 * _ARM_PX < (arm[-1] - end[0]) @ unit(end[0] - path[0])
            and _likely(arm, scene) >= least_likely
        ]
        if not arms:
            trace = replace(trace, flags=(*without(trace.flags, SMOOTH_END), SMOOTH_END))
            continue
        branch, arm = max(arms, key=lambda pair: len(pair[1]))
        fork = int(np.hypot(*(path - arm[0]).T).argmin())
        others = tuple(b for b in trace.branches_px if b is not branch and not near(b[[0, -1]], end).any())
        trace = replace(trace, path_px=np.vstack([path[: fork + 1], arm[1:]])[::way], branches_px=others)
    return trace


def _corners(path: Points) -> Indices:
    """The points at which a path turns most, one for each turn."""
    if len(path) <= 2 * _ARM_PX:
        return np.empty(0, np.intp)
    arms = unit(path[_ARM_PX:] - path[:-_ARM_PX])
    straight = dot(arms[:-_ARM_PX], arms[_ARM_PX:])
    turns = zip(*Samples.of([arms[_ARM_PX:]]).runs(straight < np.cos(np.radians(_CORNER_DEG))), strict=True)
    return np.array([_ARM_PX + first + straight[first : last + 1].argmin() for first, last in turns], np.intp)


def _likely(points: Points, scene: Scene) -> float:
    return float(profile(scene, Samples.of([points])).likely.mean())
