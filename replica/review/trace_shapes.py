"""Reshaping traces: moving a tip, splitting, joining, and drawing along one."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import cv2
import numpy as np

from replica.cracks.traces import Points, Trace, arc_px, point_at, resample
from replica.errors import ReplicaError

Connect = Callable[[Points], Points]
"""Draws a line through waypoints: straight, or along the best path through the image."""

_SHORTEST_PX = 1.0
_LEAST_SHARE = 0.25  # of the shorter of two lines, which they must share to run along each other
SWING = 0.3  # how far a crack strays from a straight line, over the distance from the nearest point that is on it


def simplified(path_px: Points, tolerance_px: float) -> Points:
    """Few enough points to stay within a tolerance of a path, with its ends kept exactly."""
    kept = cv2.approxPolyDP(path_px.astype(np.float32)[:, None], tolerance_px, False)[:, 0]
    return np.vstack([path_px[0], kept[1:-1], path_px[-1]])


def nearest(path_px: Points, point_px: Points) -> tuple[float, float]:
    """How far along a path it comes closest to a point, and how close."""
    starts, steps = path_px[:-1], np.diff(path_px, axis=0)
    shares = np.clip(((point_px - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12), 0, 1)
    distances = np.hypot(*(starts + shares[:, None] * steps - point_px).T)
    best = int(distances.argmin())
    return float(arc_px(path_px)[best] + shares[best] * np.hypot(*steps[best])), float(distances[best])


def _length_px(path_px: Points) -> float:
    return float(arc_px(path_px)[-1])


def _cut(path_px: Points, along_px: float) -> tuple[Points, Points]:
    """The parts before and after a distance along a path."""
    arc, point = arc_px(path_px), point_at(path_px, np.array([along_px]))
    return np.vstack([path_px[arc < along_px], point]), np.vstack([point, path_px[arc > along_px]])


def _attached(branches: Iterable[Points], path_px: Points) -> tuple[Points, ...]:
    """The branches that still leave a path, or one that does, and have not become part of it."""
    kept: list[Points] = []
    for branch in branches:
        rooted = any(nearest(line, end)[1] <= 4 for line in (path_px, *kept) for end in branch[[0, -1]])
        if rooted and max(nearest(path_px, end)[1] for end in branch[[0, -1]]) > 4:
            kept.append(branch)
    return tuple(kept)


def checked(path_px: Points) -> Points:
    """A path that is long enough to be a crack."""
    if len(path_px) < 2 or _length_px(path_px) < _SHORTEST_PX:
        raise ReplicaError("Nothing was changed, because the crack would be shorter than one pixel.")
    return path_px


def with_tip(trace: Trace, end: int, tip_px: Points, connect: Connect) -> Trace:
    """A trace with its first (0) or last (1) tip exactly at a point: cut back, or drawn on to it."""
    path = trace.path_px if end else trace.path_px[::-1]
    along_px, aside_px = nearest(path, tip_px)
    if along_px == 0:
        raise ReplicaError("A tip cannot be moved past the other end of the crack.")
    if along_px < _length_px(path) - 1e-6:
        # Leave the old path early enough to reach the point without a sideways step.
        path = _cut(path, max(along_px - 2 * aside_px, along_px / 2))[0]
    path = checked(np.vstack([path[:-1], connect(np.array([path[-1], tip_px]))]))
    return replace(trace, path_px=path if end else path[::-1], branches_px=_attached(trace.branches_px, path))


def split(trace: Trace, point_px: Points) -> tuple[Trace, Trace]:
    """The two traces either side of the place nearest to a point."""
    first, second = map(checked, _cut(trace.path_px, nearest(trace.path_px, point_px)[0]))
    ours = _attached(trace.branches_px, first)
    theirs = _attached((branch for branch in trace.branches_px if not any(branch is b for b in ours)), second)
    return replace(trace, path_px=first, branches_px=ours), replace(trace, path_px=second, branches_px=theirs)


def _span_px(start: Points, end: Points) -> float:
    return float(np.hypot(*(start[0] - end[-1])))


def joined(one: Trace, other: Trace, connect: Connect) -> Trace:
    """One trace between the two farthest tips, crossing where the two come closest. What overlaps becomes a branch.

    If both of those tips are one trace's, that stays the main path, and the other is a twig of it.
    """
    doubts = max(one.uncertainty_px, other.uncertainty_px), tuple(dict.fromkeys(one.flags + other.flags))
    first, second = max(
        ((a, b) for a in (one.path_px, one.path_px[::-1]) for b in (other.path_px, other.path_px[::-1])),
        key=lambda pair: _span_px(*pair),
    )
    main, twig = sorted((one, other), key=lambda trace: -_span_px(trace.path_px, trace.path_px))
    if _span_px(main.path_px, main.path_px) >= _span_px(first, second):
        branch = min((twig.path_px, twig.path_px[::-1]), key=lambda line: nearest(main.path_px, line[0])[1])
        root = point_at(main.path_px, np.array([nearest(main.path_px, branch[0])[0]]))
        return replace(main, branches_px=(*main.branches_px, np.vstack([root, branch]), *twig.branches_px))
    points = resample(first, max(1.0, _length_px(first) / 300))[::-1]
    approaches = [nearest(second, point) for point in points]
    best = min(range(len(points)), key=lambda position: round(approaches[position][1]))
    head, head_rest = _cut(first, nearest(first, points[best])[0])
    tail_rest, tail = _cut(second, approaches[best][0])
    path = np.vstack([head[:-1], connect(np.array([head[-1], tail[0]])), tail[1:]])
    rests = [rest for rest in (head_rest, tail_rest[::-1]) if len(rest) > 1]
    return Trace(path, _attached([*rests, *one.branches_px, *other.branches_px], path), *doubts)


def extended(trace: Trace, drawn_px: Points, reach_px: float) -> Trace | None:
    """A trace with a missing end added, if that is what a line is: it starts on the trace, and goes on past a tip.

    A line that runs along over half of the trace is the whole crack, traced again.
    """
    length_px = _length_px(trace.path_px)
    for path in (trace.path_px, trace.path_px[::-1]):
        for drawn in (drawn_px, drawn_px[::-1]):
            (start_px, off_px), (end_px, beyond_px) = nearest(path, drawn[0]), nearest(path, drawn[-1])
            passes_tip = nearest(drawn, path[-1])[1] <= reach_px + SWING * (length_px - start_px)
            past_tip = end_px > length_px - 1e-6 and beyond_px > off_px
            if off_px <= reach_px and start_px > length_px / 2 and passes_tip and past_tip:
                whole = np.vstack([_cut(path, start_px)[0], drawn[1:]])
                return replace(trace, path_px=whole, branches_px=_attached(trace.branches_px, whole))
    return None


def runs_along(drawn_px: Points, crack: Trace, reach_px: float) -> bool:
    """Whether a drawn line and a crack share a stretch, however roughly the line cuts the crack's corners.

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
