"""Deciding which segments of a skeleton continue each other through its junctions."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from math import log

import numpy as np

from replica.cracks.lines import Indices, Lines, Values
from replica.cracks.tracing.skeleton import FREE, Skeleton

_HEADING_PX = 20.0  # an arm's direction is taken over this length, so that a zig-zag does not decide it
_CROSSING_PX = 14.0  # thinning splits a crossing into two junctions up to this far apart
_CROSSING_TURN_DEG = 30.0
_REACH_PX = 200.0
_DEG_PER_LOG_DARKNESS = 30.0
_DEG_PER_LOG_REACH = 22.0  # a way that is e times as long is worth this much more turning


@dataclass(frozen=True, eq=False)
class Strands:
    """Lines that run through junctions, and for each end the strand that it stops on, or `FREE`."""

    lines: Lines
    host: Indices


def strands(skeleton: Skeleton, likely: Values, darkness: Values, min_branch_px: float) -> Strands:
    """Drop spurs, then carry each line through each junction by its direction.

    For each segment, `likely` is the share that the segmenter takes for crack, and `darkness` its mean depth.
    """
    graph = _Graph(skeleton, likely, darkness)
    graph.drop_spurs(min_branch_px)
    graph.pair_plain()
    graph.merge_crossings()
    graph.pair_forks()
    chains = follow(graph.partner, [i for i, dropped in enumerate(graph.dropped) if not dropped])

    strand_of = {end // 2: index for index, chain in enumerate(chains) for end in chain}
    host = []
    for index, chain in enumerate(chains):
        for end in (chain[0], chain[-1] ^ 1):
            through = [arm for arm in graph.arms.get(graph.junction[end], ()) if graph.partner[arm] != FREE]
            others = [strand_of[arm // 2] for arm in through if strand_of.get(arm // 2, index) != index]
            host.append(others[0] if others else FREE)
    return Strands(joined(skeleton.segments, chains), np.array(host, np.intp))


def follow(partner: list[int], lines: list[int]) -> list[list[int]]:
    """Chains of lines whose ends are partners, each given as the ends by which it enters them. Rings are left out."""
    chains, seen = [], set()
    for line in lines:
        end = 2 * line + (partner[2 * line] != FREE)
        if line in seen or partner[end] != FREE:
            continue
        chain = []
        while end != FREE:
            chain.append(end)
            seen.add(end // 2)
            end = partner[end ^ 1]
        chains.append(chain)
    return chains


def joined(lines: Lines, chains: list[list[int]]) -> Lines:
    """One line for each chain."""
    ends = np.array([end for chain in chains for end in chain], np.intp)
    sizes = np.diff(lines.bounds)[ends // 2]
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    steps = (np.arange(offsets[-1]) - np.repeat(offsets[:-1], sizes)) * np.repeat(1 - 2 * (ends % 2), sizes)
    points = lines.points[np.repeat(lines.end_index[ends], sizes) + steps]
    return Lines(points, offsets[np.cumsum([0, *map(len, chains)])])


class _Graph:
    """The arms (segment ends) that meet at each junction, and the pairs made of them so far."""

    def __init__(self, skeleton: Skeleton, likely: Values, darkness: Values) -> None:
        self.junction: list[int] = skeleton.junction.tolist()
        self.length: list[float] = skeleton.segments.lengths.tolist()
        self.heading_deg: list[float] = np.degrees(np.arctan2(*skeleton.segments.outward(_HEADING_PX, 2.0).T)).tolist()
        self.onward: dict[int, int] = {}
        self.partner = [FREE] * len(self.junction)
        self.dropped = [False] * len(self.length)
        self.arms: dict[int, list[int]] = defaultdict(list)
        for end in np.flatnonzero(skeleton.junction != FREE).tolist():
            self.arms[self.junction[end]].append(end)
        self.worth: list[float] = (skeleton.segments.lengths * likely).tolist()
        self.darkness: list[float] = np.maximum(darkness, 0.03).tolist()

    def turn_deg(self, first: int, second: int) -> float:
        """How far a line turns that comes in by one arm and leaves by the other."""
        return abs((self.heading_deg[first] - self.heading_deg[second]) % 360 - 180)

    def drop(self, segment: int) -> None:
        self.dropped[segment] = True
        for end in (2 * segment, 2 * segment + 1):
            if self.junction[end] != FREE:
                self.arms[self.junction[end]].remove(end)

    def drop_spurs(self, min_branch_px: float) -> None:
        """Drop short dead ends and small loops, shortest first, but never a junction's last two arms."""
        for junction, arms in self.arms.items():
            for end in sorted(arms, key=lambda arm: self.worth[arm // 2]):
                length, far = self.length[end // 2], self.junction[end ^ 1]
                spur = far == FREE and len(arms) > 2 and self.worth[end // 2] < min_branch_px
                if not self.dropped[end // 2] and (spur or (far == junction and length < 20)):
                    self.drop(end // 2)

    def pair(self, first: int, second: int) -> None:
        self.partner[first], self.partner[second] = second, first

    def pair_plain(self) -> None:
        for arms in self.arms.values():
            if len(arms) == 2:
                self.pair(*arms)

    def merge_crossings(self) -> None:
        """Make one junction of two forks whose outer arms are two lines that cross."""
        for segment, length in enumerate(self.length):
            here, there = self.junction[2 * segment], self.junction[2 * segment + 1]
            if length > 3 * _CROSSING_PX or self.dropped[segment] or FREE in (here, there) or here == there:
                continue
            near = [arm for arm in self.arms[here] if arm // 2 != segment]
            far = [arm for arm in self.arms[there] if arm // 2 != segment]
            if len(near) != 2 or len(far) != 2 or {arm // 2 for arm in near} & {arm // 2 for arm in far}:
                continue
            # Stubs on either side of a shared stretch are no second crack.
            if length >= 3 and any(self.is_stub(arm, length / 2) for arm in (*near, *far)):
                continue
            turn = min(max(self.turn_deg(near[0], far[i]), self.turn_deg(near[1], far[1 - i])) for i in (0, 1))
            # The more shallow a crossing, the longer the stretch that the two lines share.
            opening_deg = 180 - min(self.turn_deg(*near), self.turn_deg(*far))
            if length < 3 or (turn < _CROSSING_TURN_DEG and length <= _CROSSING_PX * max(1, 40 / (opening_deg + 1))):
                self.drop(segment)
                for arm in far:
                    self.junction[arm] = here
                self.arms[here] += far
                self.arms[there] = []

    def is_stub(self, arm: int, least_px: float) -> bool:
        return self.junction[arm ^ 1] == FREE and self.worth[arm // 2] < least_px

    def reach(self, end: int) -> float:
        """How far one gets by entering a segment at `end` and keeping as straight as possible."""
        total = 0.0
        seen: set[int] = set()
        while total < _REACH_PX and end != FREE and len(seen) < 30 and end >> 1 not in seen:
            seen.add(end >> 1)
            total += self.worth[end >> 1]
            if end not in self.onward:
                self.onward[end] = self.straight_on(end ^ 1)
            end = self.onward[end]
        return min(max(total, 1.0), _REACH_PX)

    def straight_on(self, out: int) -> int:
        """The likeliest way on from an end, through its junction; `FREE` if there is none."""
        ways = [arm for arm in self.arms.get(self.junction[out], ()) if arm != out]
        return min(ways, key=lambda way: self.turn_deg(out, way) - min(self.worth[way // 2], 40.0), default=FREE)

    def pair_forks(self) -> None:
        """At each fork pair the arms that turn least, with a bonus for those that are dark and lead far."""
        for arms in self.arms.values():
            if len(arms) < 3:
                continue
            bonus = {
                arm: _DEG_PER_LOG_REACH * log(self.reach(arm)) + _DEG_PER_LOG_DARKNESS * log(self.darkness[arm // 2])
                for arm in arms
            }
            ways = [(self.turn_deg(a, b), a, b) for a, b in combinations(arms, 2)]
            ways.sort(key=lambda way: way[0] - bonus[way[1]] - bonus[way[2]])
            for rank, (turn, first, second) in enumerate(ways):
                # A second line passes through only if it does so nearly straight; else its arms are branches.
                if self.partner[first] == self.partner[second] == FREE and (rank == 0 or turn < 45):
                    self.pair(first, second)
