"""Whether a line that a person drew runs along a crack that is there already."""

import numpy as np

from replica.cracks.traces import Points, Trace, arc_px
from replica.review.trace_shapes import SWING, nearest

_LEAST_SHARE = 0.25  # of the shorter of the two


def runs_along(drawn_px: Points, crack: Trace, reach_px: float) -> bool:
    """Whether the two share a stretch, however roughly the line cuts the crack's corners between its points.

    A stretch lies between places at which they meet: points of the line within `reach_px` of the crack, and tips of the
    crack beside the line. A crack that crosses the line meets it once, and one that runs beside it not at all.
    """
    along_px, length_px = arc_px(drawn_px), float(arc_px(crack.path_px)[-1])
    reach_px = min(reach_px, max(reach_px / 3, 0.15 * length_px))  # a speck is not meant by a click that is near it
    low, high = drawn_px.min(axis=0), drawn_px.max(axis=0)
    room_px = reach_px + 0.15 * length_px
    lines = (crack.path_px, *crack.branches_px)
    if not any(
        (line.max(axis=0) > low - room_px).all() and (line.min(axis=0) < high + room_px).all() for line in lines
    ):
        return False
    step = 1 + len(drawn_px) // 60
    places = [
        (along_px[at], min(nearest(line, drawn_px[at])[1] for line in lines) <= reach_px)
        for at in sorted({*range(0, len(drawn_px), step), len(drawn_px) - 1})
    ]
    for tip in crack.path_px[[0, -1]]:
        at_px, aside_px = nearest(drawn_px, tip)
        if aside_px <= min(room_px, reach_px + SWING * np.abs(along_px - at_px).min()):
            places.append((at_px, True))
    at, meets = np.array(sorted(places)).T
    shared_px = (np.diff(at) * meets[1:] * meets[:-1]).sum()
    return bool(shared_px >= max(_LEAST_SHARE * min(length_px, along_px[-1]), min(2.5 * reach_px, 0.7 * length_px)))
