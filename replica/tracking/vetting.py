"""What a crack-free replica says of a tracked crack as a whole."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.traces import Trace, arc_px, resample
from replica.tracking.following import Replica
from replica.tracking.guides import near
from replica.tracking.layout import Layout
from replica.tracking.linking import Track
from replica.tracking.warps import inside

_CONVINCING_PX = 120  # a trace this long is kept, unless the bare surface has marks half as long that look like cracks
_OLD_MARK_PX = 15


def doubted(crack: Track, traces: Sequence[Sequence[Trace]], replicas: Sequence[Replica], layout: Layout) -> bool:
    """Whether a crack is likely to be surface: it lies where the crack-free replica does not reach, and never grows."""
    whole, longest = [], 0.0
    for index, number in crack.sightings:
        trace, warp = traces[index][number], replicas[index].search.to_reference
        if not any(index in group and 0 in group for group in layout.groups(firm=True)):
            return False
        if warp is not None and inside(warp(resample(trace.path_px, 4)), layout.shapes[0], 3).mean() > 0.7:
            return False
        size = arc_px(trace.path_px)[-1]
        longest = max(longest, size)
        if "leaves the field" not in trace.flags:
            whole.append(size * layout.zoom(index, crack.sightings[-1][0]))
    grows = len(whole) > 2 and whole[-1] > 1.5 * whole[0] + 10 and np.all(np.diff(whole) > -5)
    look_alike = max((arc_px(mark.path_px)[-1] for mark in replicas[0].search.traces), default=0.0)
    return not grows and longest < max(_CONVINCING_PX, 2 * look_alike)


def from_old_mark(crack: Track, traces: Sequence[Sequence[Trace]], replicas: Sequence[Replica]) -> bool:
    """Whether a crack first shows at the end of a crack-like mark of the crack-free replica, and stops at it for good.

    That is how a crack from a notch or a precrack looks once the notch is subtracted with the surface.
    """
    marks = [mark.path_px[[0, -1]] for mark in replicas[0].search.traces if arc_px(mark.path_px)[-1] >= _OLD_MARK_PX]
    if not marks or len(crack.sightings) < 2:
        return False
    for index, number in (crack.sightings[0], crack.sightings[-1]):
        warp = replicas[index].search.to_reference
        if warp is None or not near(warp(traces[index][number].path_px[[0, -1]]), np.vstack(marks), 8.0).any():
            return False
    return True
