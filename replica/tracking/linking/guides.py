"""The paths of later cracks, carried from replica to replica as the places in which to look."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from replica.cracks.lines import Indices, Values
from replica.cracks.neighbours import quick_tree
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points, Trace
from replica.tracking.linking.samples import Samples

NEAR_PX = 3.0  # two lines this close are one
_MEMORY = 1  # a crack may go unseen on this many replicas in a row
_FORGOTTEN = _MEMORY + 1
_MARGIN_PX = 5.0  # of bare line beyond a tip, on which to see the ridge end


@dataclass(frozen=True, eq=False)
class Guides:
    """Lines in one replica's pixels. A family is a main path and its branches."""

    lines: Samples
    family: Indices  # per line; a family's main path comes before its branches
    depth: Values  # per sample: the greatest that later replicas show; 0 where none shows any
    misses: Indices  # per sample: how many replicas in a row have shown it uncracked

    @classmethod
    def of(cls, traces: Sequence[Trace]) -> "Guides":
        lines = Samples.of([line for trace in traces for line in (trace.path_px, *trace.branches_px)]).evenly()[0]
        family = np.repeat(np.arange(len(traces)), [1 + len(trace.branches_px) for trace in traces])
        return cls(lines, family, np.zeros(len(lines.points)), np.zeros(len(lines.points), np.intp))

    @property
    def expected(self) -> Mask:
        return self.misses <= _MEMORY

    @property
    def main(self) -> Mask:
        """Which lines are main paths."""
        return np.r_[True, self.family[1:] != self.family[:-1]][: len(self.family)]

    def carried(self, carry: Callable[[Points], Points]) -> "Guides":
        """The same guides in another replica's pixels."""
        return replace(self, lines=self.lines.moved(carry(self.lines.points))).evenly()

    def evenly(self) -> "Guides":
        lines, source = self.lines.evenly()
        return Guides(lines, self.family, self.depth[source], self.misses[source])

    def plus(self, other: "Guides") -> "Guides":
        starts = np.r_[self.lines.bounds, other.lines.bounds[1:] + self.lines.bounds[-1]]
        return Guides(
            Samples(np.vstack([self.lines.points, other.lines.points]), starts),
            np.r_[self.family, other.family + self.family.max(initial=-1) + 1],
            np.r_[self.depth, other.depth],
            np.r_[self.misses, other.misses],
        )

    def only(self, keep: Mask) -> "Guides":
        """Some of the lines."""
        samples = keep[self.lines.owner]
        lines = Samples(self.lines.points[samples], np.r_[0, np.cumsum(np.diff(self.lines.bounds)[keep])])
        return Guides(lines, self.family[keep], self.depth[samples], self.misses[samples])

    def lengthened(self, more: dict[int, Points]) -> "Guides":
        """Add points beyond end samples, given in order outwards."""
        if not more:
            return self
        places, points, sources = [], [], []
        sizes = np.diff(self.lines.bounds)
        for end in sorted(more):
            line = self.lines.owner[end]
            first = end == self.lines.bounds[line]
            places.append(np.full(len(more[end]), end if first else end + 1))
            points.append(more[end][::-1] if first else more[end])
            sources.append(np.full(len(more[end]), end))
            sizes[line] += len(more[end])
        place, source = np.concatenate(places), np.concatenate(sources)
        lines = Samples(np.insert(self.lines.points, place, np.vstack(points), axis=0), np.r_[0, np.cumsum(sizes)])
        depth, misses = np.insert(self.depth, place, 0), np.insert(self.misses, place, self.misses[source])
        return Guides(lines, self.family, depth, misses).evenly()

    def ends(self) -> tuple[Indices, Indices]:
        """The end samples of the main paths, and for each the direction inwards, 1 or -1."""
        firsts, lasts = self.lines.bounds[:-1][self.main], self.lines.bounds[1:][self.main] - 1
        return np.r_[firsts, lasts], np.repeat([1, -1], len(firsts))

    def headings(self) -> Points:
        """Unit vectors out of the `ends`."""
        ends, inwards = self.ends()
        out = self.lines.points[ends] - self.lines.points[self.lines.along(ends, 5 * inwards)]
        return out / np.maximum(np.hypot(*out.T), 1e-9)[:, None]

    def with_margins(self) -> "Guides":
        ends = self.ends()[0]
        beyond = self.lines.points[ends] + _MARGIN_PX * self.headings()
        return self.lengthened({end: point[None] for end, point in zip(ends, beyond, strict=True)})

    def with_overhangs(self, own: "Guides") -> "Guides":
        """Lengthen a main path where one of this replica's `own` traces runs along it and on past its end.

        The later replica may not show that far. If it does, the crack has shrunk, and that must be seen, not cut off.
        """
        own = own.only(own.main)
        if not len(own.lines) or not len(self.lines):
            return self
        alone = ~near(own.lines.points, self.lines.points)
        ends, more = self.ends()[0], {}
        distances, nearest = quick_tree(own.lines.points).query(self.lines.points[ends])
        for end, distance, sample, heading in zip(ends, distances, nearest, self.headings(), strict=True):
            if distance > NEAR_PX + _MARGIN_PX / 2:
                continue
            span = own.lines.span(own.lines.owner[sample])
            ways = np.arange(sample + 1, span.stop), np.arange(sample - 1, span.start - 1, -1)
            for out, back in (ways, ways[::-1]):
                free = np.cumprod(np.r_[np.ones(4, bool), alone[out[4:]]])[: len(out)].sum()
                shared = len(back) > 4 and (~alone[back[:20]]).mean() > 0.6
                if free > 5 and shared and (own.lines.points[out[5]] - self.lines.points[end]) @ heading > 0:
                    more[end] = own.lines.points[out[1:free]]
        return self.lengthened(more)

    def after(self, cracked: Mask, unknown: Mask, depth: Values) -> "Guides":
        """What is known once one more replica has been read. A line with nothing left to expect is dropped."""
        around = self.lines.smooth(cracked, 3) > 0
        misses = np.where(around, 0, np.where(unknown, self.misses, np.minimum(self.misses + 1, _FORGOTTEN)))
        every, seen = np.arange(len(depth)), np.where(cracked, depth, 0)
        deepest = np.max([seen[self.lines.along(every, step)] for step in (-8, -4, 0, 4, 8)], axis=0)
        guides = replace(self, depth=np.maximum(self.depth, deepest), misses=misses)
        return guides.only(self.lines.sum(guides.expected) > 0)


def near(points: Points, others: Points, within_px: float = NEAR_PX) -> NDArray[np.bool_]:
    """Which points have one of the others close by."""
    if not len(points) or not len(others):
        return np.zeros(len(points), bool)
    return np.isfinite(quick_tree(others).query(points, distance_upper_bound=within_px)[0])
