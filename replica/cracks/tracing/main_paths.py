"""Which of a crack's arms make its main path."""

from dataclasses import replace
from math import dist

import numpy as np

from replica.cracks.lines import turned, unit
from replica.cracks.traces import Points, Trace, chord_px, resample

_ROOT_PX = 6.0  # how near a branch comes to the line that it leaves
_GAIN_PX = 3.0
_SCRATCH_PX = 40.0


def between_farthest_tips(trace: Trace) -> Trace:
    """Make a branch the main path where it reaches beyond it, so that a path never ends on a stub."""
    for number, branch in enumerate(trace.branches_px):
        ends, tips = ([line[0].tolist(), line[-1].tolist()] for line in (trace.path_px, branch))
        if max(dist(tip, end) for tip in tips for end in ends) < dist(*ends) + _GAIN_PX:
            continue
        path, branch = resample(trace.path_px), resample(branch)
        distances = np.linalg.norm(branch[:, None] - path, axis=2)
        apart, nearest = distances.min(axis=1), distances.argmin(axis=1)
        if apart[0] > apart[-1]:
            branch, apart, nearest = branch[::-1], apart[::-1], nearest[::-1]
        leaves = np.flatnonzero(apart <= max(2.0, apart.min()))[-1]
        sides = path[: nearest[leaves] + 1], path[nearest[leaves] :][::-1]
        kept, left = sorted(sides, key=lambda side: -np.hypot(*(side[0] - branch[-1])))
        longer, onward = np.vstack([kept, branch[leaves + 1 :]]), branch[leaves:]
        scratch = chord_px(onward) > _SCRATCH_PX and is_straight(onward) and not is_straight(path)
        if apart.min() < _ROOT_PX and chord_px(longer) > chord_px(path) + _GAIN_PX and not scratch:
            others = (*trace.branches_px[:number], *trace.branches_px[number + 1 :])
            spur = (left[::-1],) if len(left) > 4 else ()
            return between_farthest_tips(replace(trace, path_px=longer, branches_px=others + spur))
    return trace


def is_straight(path: Points) -> bool:
    """Whether a line keeps to its chord as a scratch does. A crack turns at every grain or two."""
    chord = path[-1] - path[0]
    return bool(np.ptp(path @ turned(unit(chord))) < 2.2 + 0.005 * np.hypot(*chord))
