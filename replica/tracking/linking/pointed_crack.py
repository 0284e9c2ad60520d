"""The crack that the user points at: found on one replica, made whole, and carried to all the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.rasters import grown, holds
from replica.cracks.traces import Points, Trace, arc_px, chord_px, resample
from replica.cracks.tracing.line_following import AIM_PX, LineAppearance, followed, looks_at
from replica.flags import FOLLOWED_BY_LOOK, LEAVES_THE_FIELD
from replica.tracking.field_records import LEAST_PX, WorkingPoint
from replica.tracking.linking.back_trace import Replica, measure
from replica.tracking.linking.guides import NEAR_PX, Guides, near
from replica.tracking.linking.profiles import Scene, profile
from replica.tracking.linking.samples import Samples
from replica.tracking.registration.series_layout import Layout

_MISS_PX = 20.0  # how far off a point may be, if the segmenter is sure of the crack and no other line is nearer
_SURE = 0.7  # the segmenter's mean probability along such a crack
_DOUBT = 0.65  # where it knows the crack, a part that it denies must look about as deep as the rest
_SAME_END_PX = 12.0  # a line's look must lead further than this beyond a trace, to overrule the segmenter's tip
_KEPT_SHARE = 0.5  # of a crack: what a later replica shows at least, or else it is some other mark
DENIALS = 2  # a line that so many next replicas lack is dirt. One replica may have missed a crack
_FAINTEST = 0.3  # of the depth at the click: what the same crack has at least on another replica


@dataclass(frozen=True, eq=False)
class Pointed:
    """The crack on one replica, and how it looked at the click if the segmenter lacked some of it."""

    trace: Trace
    look: LineAppearance | None = None


def follow_pointed(
    series: Sequence[Replica], layout: Layout, spot: WorkingPoint, traces: list[list[Trace]]
) -> list[int]:
    """Put the crack first among the `traces` of each replica that shows it, in place of its pieces; say which do.

    `series` is the registered replicas, in order of cycles and without the crack-free one. If the point is on no
    crack, nothing is changed. It may be on a replica from before the crack reached it, so the last one is tried too.
    """
    own = [position for position, replica in enumerate(series) if replica.index == spot.index]
    for position in dict.fromkeys([*own, len(series) - 1] if series else []):
        replica = series[position]
        point = layout.carry(spot.index, replica.index)(spot.point[None])[0]
        first = crack_at(point, traces[replica.index], replica.scene(), clicked_here=position in own)
        if first is not None and (found := _on_all(series, layout, position, first, traces)):
            for index, pointed in found.items():
                _put_first(pointed, traces[index])
            return sorted(found)
    return []


def _on_all(
    series: Sequence[Replica], layout: Layout, position: int, first: Pointed, traces: list[list[Trace]]
) -> dict[int, Pointed]:
    """By replica. Nothing, if the next replicas show its place without it: cracks do not heal, so it is dirt."""
    found, denied = {series[position].index: first}, 0
    for later, others in ((True, series[position + 1 :]), (False, series[:position][::-1])):
        known = series[position].index
        for replica in others:
            guide, scene = resample(layout.carry(known, replica.index)(found[known].trace.path_px)), replica.scene()
            if (again := found_again(guide, traces[replica.index], scene, first.look, later=later)) is not None:
                found[known := replica.index] = again
            denied += later and bool(scene.sees(guide).all())
            if len(found) == 1 and denied and (denied == DENIALS or replica is series[-1]):
                return {}
    return found


def crack_at(point: Points, traces: Sequence[Trace], scene: Scene, *, clicked_here: bool = True) -> Pointed | None:
    """The whole crack at a point: the trace there, or the line that shows there, whichever leads further."""
    if not scene.sees(point[None])[0]:
        return None
    apart = [min(_apart(point, line) for line in (t.path_px, *t.branches_px)) for t in traces]
    nearest = traces[int(np.argmin(apart))] if traces else None
    trace = nearest if min(apart, default=np.inf) <= AIM_PX else None
    if trace is None and clicked_here and (mended := _without_void_at(point, scene)):
        cracks = [crack for own in mended if (crack := crack_at(point, traces, own)) is not None]
        return max(cracks, key=lambda crack: chord_px(crack.trace.path_px), default=None)
    features = looks_at(scene.rest.flat, point) if clicked_here or trace is not None else []
    if nearest is not None and any(_apart(look.point, nearest.path_px) <= NEAR_PX * look.zoom for look in features):
        trace = nearest
    if (found := _whole(trace, scene, features)) is not None:
        return found
    if nearest is None or min(apart) > _MISS_PX or _likely(nearest, scene) < _SURE:
        return None
    return _whole(nearest, scene, looks_at(scene.rest.flat, _middle(nearest), (1,)))


def found_again(
    guide: Points, traces: Sequence[Trace], scene: Scene, look: LineAppearance | None, *, later: bool
) -> Pointed | None:
    """The whole crack on one more replica, given its path from a neighbour; `later` if this replica is the later."""
    sign, wide = (look.sign, look.wide) if look else (1, False)
    trace = _along(guide, traces, _signed(scene, sign), trusted=not later and look is None)
    if later and trace is not None and near(guide, resample(trace.path_px), AIM_PX).mean() < _KEPT_SHARE:
        trace = trace if trace in traces else None
    # If the segmenter had all of the crack at the click, its look is needed only where the segmenter has not.
    if not wide and (trace is None or not later or (look is None and trace in traces)):
        return None if trace is None else Pointed(trace, look)
    here = looks_at(scene.rest.flat, _middle(trace or Trace(guide)), (sign,))
    return _whole(trace, scene, [own for own in here[:1] if look is None or own.depth > _FAINTEST * look.depth])


def _whole(trace: Trace | None, scene: Scene, features: Sequence[LineAppearance]) -> Pointed | None:
    """A trace, or in its place the route of the best of some looks, if that leads further."""
    sure = trace is not None and _likely(trace, scene) >= _SURE
    doubt, features = (_DOUBT, features[:1]) if sure else (0.0, features)
    # The rim of a notch is a line too, and leads on from the crack's root.
    usable = scene.rest.usable if scene.void is None else scene.rest.usable & ~grown(scene.void, round(AIM_PX))
    probability = np.divide(scene.probability, 255, dtype=np.float32)
    routes = [
        (route, look) for look in features if (route := followed(scene.rest.flat, usable, probability, look, doubt))
    ]
    least_px = 2 * LEAST_PX if trace is None else chord_px(trace.path_px) + _SAME_END_PX
    # A fainter look asks less of the picture, and so leads further on less.
    route, look = max(routes, key=lambda pair: pair[0].gain_px * pair[0].depth ** 0.5, default=(None, None))
    if route is None or look is None or chord_px(path := route.path) < least_px:
        return None if trace is None else Pointed(trace)
    lines = Lines.of([path if path[0, 0] <= path[-1, 0] else path[::-1]])
    path, tips = lines.points, lines.points[[0, -1]]
    free = scene.sees(tips + AIM_PX * lines.outward(_SAME_END_PX))
    known = profile(scene, Samples.of([path])).likely > 0.5
    unknown = [not known[:LEAST_PX].any(), not known[-LEAST_PX:].any()]
    flags = [] if free.all() else [LEAVES_THE_FIELD]
    if (free & unknown).any():
        flags.append(FOLLOWED_BY_LOOK)
    branches = () if trace is None else tuple(b for b in trace.branches_px if near(resample(b), path).mean() < 0.5)
    return Pointed(Trace(path, branches, AIM_PX * look.zoom**0.5, tuple(flags)), look)


def _without_void_at(point: Points, scene: Scene) -> list[Scene]:
    """What the segmenter took for a notch is none if the user points at it: it is a crack, or lies beside one."""
    if scene.void is None or not holds(grown(scene.void, round(AIM_PX)), point):
        return []
    labels = cv2.connectedComponents(grown(scene.void, round(AIM_PX)).view(np.uint8))[1]
    own = scene.void & (labels == labels[round(point[1]), round(point[0])])
    flat = np.where(own, scene.rest.flat.min(), scene.rest.flat)
    return [replace(scene, rest=rest, void=scene.void & ~own) for rest in (replace(scene.rest, flat=flat), scene.rest)]


def _signed(scene: Scene, sign: int) -> Scene:
    """A scene in which lines of this sign are dark."""
    return scene if sign == 1 else replace(scene, rest=replace(scene.rest, flat=-scene.rest.flat))


def _apart(point: Points, line: Points) -> float:
    return float(np.hypot(*(resample(line) - point).T).min())


def _middle(trace: Trace) -> Points:
    points = resample(trace.path_px)
    return points[len(points) // 2]


def _likely(trace: Trace, scene: Scene) -> float:
    return float(profile(scene, Samples.of([resample(trace.path_px)])).likely.mean())


def _along(guide: Points, traces: Sequence[Trace], scene: Scene, *, trusted: bool) -> Trace | None:
    """The trace that lies most along a guide or, unless that is `trusted`, what shows along it if that is more."""

    def shared(trace: Trace) -> int:
        return int(near(guide, resample(trace.path_px)).sum())

    best = max(_close_to(guide, traces), key=shared, default=None)
    if best is not None and shared(best) < min(LEAST_PX, len(guide) / 2):
        best = None
    if best is not None and (trusted or shared(best) > len(guide) - _SAME_END_PX):
        return best
    read = measure(scene, Guides.of([Trace(guide)]).with_margins(), NEAR_PX)[0]
    return max([*read, *([best] if best else [])], key=lambda trace: chord_px(trace.path_px), default=None)


def _close_to(path: Points, traces: Sequence[Trace]) -> list[Trace]:
    low, high = path.min(axis=0) - _MISS_PX, path.max(axis=0) + _MISS_PX
    return [t for t in traces if (t.path_px.max(axis=0) > low).all() and (t.path_px.min(axis=0) < high).all()]


def _put_first(pointed: Pointed, traces: list[Trace]) -> None:
    """Other traces lose what they share with the crack, so that no stretch of it is measured twice."""
    path, reach_px = resample(pointed.trace.path_px), AIM_PX * max(1, pointed.look.zoom / 2 if pointed.look else 1)
    close, others = set(_close_to(path, traces)), []
    for other in traces:
        if other in close:
            lines = Samples.of([resample(other.path_px)])
            on = near(lines.points, path, reach_px)
            if on.mean() > 0.5:
                continue
            if on.sum() > 2 * reach_px + LEAST_PX:  # more than a crossing
                first, last = max(zip(*lines.runs(~on), strict=True), key=lambda run: run[1] - run[0])
                others.append(Trace(lines.points[first : last + 1], (), other.uncertainty_px, other.flags))
                continue
        others.append(other)
    traces[:] = [pointed.trace, *(other for other in others if arc_px(other.path_px)[-1] > 0)]
