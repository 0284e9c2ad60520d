"""Follow cracks backwards through well-registered replicas, from where they are largest to their first pixels."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import compress

import cv2
import numpy as np

from replica.cracks.lines import Values
from replica.cracks.neighbours import quick_tree
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points, Trace, arc_px
from replica.cracks.tracing.main_paths import is_straight
from replica.tracking.field_records import LEAST_PX, Search, is_crowd
from replica.tracking.linking.cracked_segments import CrackedSegment, ProfileReading, cracked_segments, read
from replica.tracking.linking.guides import NEAR_PX, Guides, near
from replica.tracking.linking.profiles import Profile, Scene, centred, profile
from replica.tracking.linking.samples import Samples
from replica.tracking.linking.smooth_ends import off_smooth_ends
from replica.tracking.registration.series_layout import Layout

_SURE_PX = 25  # a trace this long that two replicas share is no accident
_SPECK_PX = 16
_DOUBLED_SHARE = 0.8
_ROOT_PX = 6.0  # how near a branch comes to the line that it leaves


@dataclass(frozen=True)
class Replica:
    """One member of a series."""

    index: int  # in the layout
    search: Search
    scene: Callable[[], Scene]  # loaded in its turn, so that memory does not grow with the series

    @property
    def surface_removed(self) -> bool:
        return self.search.to_reference is not None


def missed(scene: Scene, earlier: Sequence[Points]) -> list[Points]:
    """Earlier cracks that this replica shows too, but of which its segmenter lost a part, perhaps under a bubble."""
    lines = Samples.of([path for path in earlier if arc_px(path)[-1] >= _SURE_PX]).evenly()[0]
    if not len(lines):
        return []
    lines = centred(scene, lines, 2.0)
    seen = profile(scene, lines)
    cracked = read(lines, seen, scene.noise, np.zeros(len(lines.points))).cracked
    lost = []
    for line in np.flatnonzero(lines.mean(cracked, seen.visible & ~seen.hidden) > 0.75).tolist():
        samples = lines.bounds[line] + np.flatnonzero(cracked[lines.span(line)])
        shown = slice(samples[0], samples[-1] + 1)
        if len(samples) >= _SURE_PX and seen.visible[shown].all() and (seen.likely[shown] < 0.3).sum() >= 8:
            lost.append(lines.points[shown])
    return lost


def follow(series: Sequence[Replica], layout: Layout, bare: Scene | None) -> dict[int, list[Trace]]:
    """Each replica's cracks, by its index. The series is in order of cycles, and without the crack-free one, `bare`."""
    if is_crowd([replica.search for replica in series], layout.shapes[0]):
        return _in_a_crowd(series, layout)
    found: dict[int, list[Trace]] = {}
    guides = Guides.of([])
    later: tuple[int, Scene] | None = None
    first_scene = cache(lambda: series[0].scene())

    def on_first(replica: Replica, lines: Samples) -> Values:
        if bare is None or replica.search.to_reference is None:
            return profile(first_scene(), lines.moved(layout.carry(replica.index, series[0].index)(lines.points))).depth
        # The surface is gone, except where dirt hid it on the crack-free replica. Any mark may lie there.
        hidden = profile(bare, lines.moved(replica.search.to_reference(lines.points))).hidden
        return np.where(lines.smooth(hidden, round(NEAR_PX)) > 0, np.inf, 0)

    for position in reversed(range(len(series))):
        replica = series[position]
        scene = replica.scene() if position else first_scene()
        own, reach_px = list(replica.search.traces), 1.5
        if later is None:
            own = [off_smooth_ends(trace, scene) for trace in own]
        else:
            guides = guides.carried(layout.carry(later[0], replica.index))
            reach_px *= max(1.0, layout.zoom(later[0], replica.index))
            guides = guides.with_overhangs(Guides.of(own))
            own = _unexplained(own, guides, (replica, scene), later, series[position - 1] if position else None, layout)
        fresh, as_traced = Guides.of(own), []
        if replica.surface_removed:
            guides = guides.plus(fresh.with_margins())
        else:
            # With the surface still in the picture, the segmenter is a better judge of a new trace than its depth is.
            as_traced = [replace(t, uncertainty_px=max(t.uncertainty_px, 4 + arc_px(t.path_px)[-1] / 200)) for t in own]
            whole = np.ones(len(fresh.depth), bool)
            fresh = fresh.after(whole, ~whole, profile(scene, fresh.lines).depth) if own else fresh
        traces, guides = measure(scene, guides, reach_px, partial(on_first, replica))
        if later is None:
            traces = [off_smooth_ends(trace, scene) for trace in traces]
        if as_traced:
            guides = guides.plus(fresh.with_margins())
        found[replica.index], later = without_doubles([*traces, *as_traced]), (replica.index, scene)
    return found


def without_doubles(traces: list[Trace]) -> list[Trace]:
    """Leave out each trace that lies on a longer one. Two guides that run side by side can settle on one crack."""
    if len(traces) < 2:
        return traces
    lines = Samples.of([trace.path_px for trace in traces]).evenly()[0]
    pairs = quick_tree(lines.points).query_pairs(NEAR_PX / 2, output_type="ndarray")
    rank = np.argsort(np.argsort(lines.lengths))[lines.owner]
    doubled = np.zeros(len(lines.points), bool)
    doubled[pairs[rank[pairs] < rank[pairs[:, ::-1]]]] = True
    return list(compress(traces, lines.means(doubled) < _DOUBLED_SHARE))


def _in_a_crowd(series: Sequence[Replica], layout: Layout) -> dict[int, list[Trace]]:
    """Each replica's own traces, less long ones that its neighbours deny.

    Among hundreds of touching cracks, a later path says little of where an earlier, fainter crack ends.
    """
    found = {series[-1].index: list(series[-1].search.traces)}
    later = series[-1].index, series[-1].scene()
    for position in reversed(range(len(series) - 1)):
        replica, scene = series[position], series[position].scene()
        long = [trace for trace in replica.search.traces if arc_px(trace.path_px)[-1] >= 2 * _SURE_PX]
        earlier = series[position - 1] if position else None
        dirt = set(long) - set(_unexplained(long, Guides.of([]), (replica, scene), later, earlier, layout))
        found[replica.index] = [trace for trace in replica.search.traces if trace not in dirt]
        later = replica.index, scene
    return found


def _unexplained(
    traces: list[Trace],
    guides: Guides,
    here: tuple[Replica, Scene],
    later: tuple[int, Scene],
    earlier: Replica | None,
    layout: Layout,
) -> list[Trace]:
    """The traces that lie on no later crack and yet are no dirt. What is on one replica only is dirt."""
    if not traces:
        return []
    replica, scene = here
    lines = Samples.of([trace.path_px for trace in traces]).evenly()[0]
    everywhere = np.ones(len(lines.points), bool)
    apart = lines.mean(near(lines.points, guides.lines.points), everywhere) < 0.3

    there = lines.moved(layout.carry(replica.index, later[0])(lines.points)).evenly()[0]
    seen = profile(later[1], there)
    clear = seen.visible & ~seen.hidden
    real = there.mean(clear, np.ones(len(clear), bool)) < 0.5
    real |= there.mean(seen.likely, clear) > 0.5
    if not replica.surface_removed:
        real |= there.mean(seen.depth, clear) > 0.5 * lines.mean(profile(scene, lines).depth, everywhere)
    if earlier is not None and earlier.search.traces:
        before = Samples.of([trace.path_px for trace in earlier.search.traces]).evenly()[0].points
        real |= lines.sum(near(lines.points, layout.carry(earlier.index, replica.index)(before))) >= _SURE_PX
    return [trace for trace, keep in zip(traces, apart & real, strict=True) if keep]


def measure(
    scene: Scene, guides: Guides, reach_px: float, first_depth: Callable[[Samples], Values] | None = None
) -> tuple[list[Trace], Guides]:
    """The cracks that one replica shows along the guides, and the guides for the replica before it.

    `first_depth` reads the old marks along lines of this replica.
    """
    if not len(guides.lines):
        return [], guides
    guides = replace(guides, lines=centred(scene, guides.lines, reach_px))
    seen = profile(scene, guides.lines)
    reading = read(guides.lines, seen, scene.noise, guides.depth, first_depth(guides.lines) if first_depth else None)
    cracked = np.zeros(len(guides.depth), bool)
    families: dict[int, list[CrackedSegment]] = defaultdict(list)
    for segment in cracked_segments(guides.lines, reading, guides.expected):
        if _believable(segment, guides, seen, reading):
            cracked[segment.samples] = True
            families[guides.family[segment.line]].append(segment)
    main = guides.main
    traces = [trace for family in families.values() for trace in _assembled(family, guides.lines, main)]
    return traces, guides.after(cracked, reading.covered | ~reading.visible, seen.depth)


def _believable(segment: CrackedSegment, guides: Guides, seen: Profile, reading: ProfileReading) -> bool:
    """Whether a stretch is the later crack, or only a speck or a leftover of the surface that lies on its path."""
    samples = segment.samples
    size, depth = samples.stop - samples.start, seen.depth[samples].mean()
    if seen.likely[samples].mean() > 0.5:
        return True
    if size < _SPECK_PX and (seen.narrow[samples].mean() < 0.7 * depth or seen.likely[samples].max() < 0.1):
        return False
    expected = (guides.misses[samples] == 0) if size < _SURE_PX else guides.expected[samples]
    return bool(expected.mean() > 0.5 and depth > 1.5 * reading.least[samples.start])


def _assembled(family: list[CrackedSegment], lines: Samples, main: Mask) -> list[Trace]:
    """Join the stretches of one family into cracks. A branch that does not reach the rest is a crack of its own yet."""
    cracks: list[list[tuple[Points, CrackedSegment]]] = []
    for segment in family:
        points = lines.between(segment.start.at, segment.end.at)
        hosts = [] if main[segment.line] else cracks
        host = next((crack for crack in hosts if any(_reaches(points, other) for other, _ in crack)), None)
        if host is not None:
            host.append((points, segment))
        elif main[segment.line] or len(points) >= 2 * LEAST_PX:
            cracks.append([(points, segment)])
    return [_trace(crack) for crack in cracks]


def _reaches(branch: Points, line: Points) -> bool:
    return bool(np.linalg.norm(branch[[0, -1], None] - line, axis=2).min() < _ROOT_PX)


def _trace(pieces: list[tuple[Points, CrackedSegment]]) -> Trace:
    (path, segment), branches = pieces[0], []
    doubts, flags = [segment.start.uncertainty_px, segment.end.uncertainty_px], list(segment.flags)
    for points, branch in pieces[1:]:
        # Where the main path stops at the fork, what will later be a branch is for now the crack's tip.
        apart = np.linalg.norm(path[[0, -1], None] - points[[0, -1]], axis=2)
        end, root = np.unravel_index(apart.argmin(), apart.shape)
        outward, tip = (points, branch.end) if root == 0 else (points[::-1], branch.start)
        other = path[-1] if end == 0 else path[0]
        longer = np.linalg.norm(outward[-1] - other) > np.linalg.norm(path[-1] - path[0]) + 3
        if apart.min() < _ROOT_PX and longer and not is_straight(points):
            path = np.vstack([outward[:0:-1], path] if end == 0 else [path, outward[1:]])
            doubts[end] = tip.uncertainty_px
            flags += [tip.flag] if tip.flag and tip.flag not in flags else []
        else:
            branches.append(_simplified(points))
    return Trace(_simplified(path), tuple(branches), math.hypot(*doubts), tuple(flags))


def _simplified(points: Points) -> Points:
    """Without the points that add only noise to the path's length."""
    kept = cv2.approxPolyDP((points - points[0]).astype(np.float32), 0.25, False).reshape(-1, 2) + points[0]
    return kept if len(kept) > 1 else points[[0, -1]]
