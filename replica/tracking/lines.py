"""Many polylines in one array, so that thousands of cracks cost no more calls than one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from replica.cracks.traces import Points

Indices = NDArray[np.intp]
Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Lines:
    """Line `i` is `points[starts[i]:starts[i + 1]]`, and has two points or more. A point is called a sample."""

    points: Points
    starts: Indices

    @classmethod
    def of(cls, lines: Sequence[Points]) -> "Lines":
        return cls(np.vstack([np.empty((0, 2)), *lines]), np.cumsum([0, *map(len, lines)]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def span(self, line: int) -> slice:
        """The samples of one line."""
        return slice(self.starts[line], self.starts[line + 1])

    @cached_property
    def line(self) -> Indices:
        """The line that each sample is on."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def along(self, samples: Indices, steps: Indices | int) -> Indices:
        """The samples a number of steps further on, held to the ends of their lines."""
        line = self.line[samples]
        return np.clip(samples + steps, self.starts[line], self.starts[line + 1] - 1)

    def moved(self, points: Points) -> "Lines":
        return Lines(points, self.starts)

    def smooth(self, values: NDArray[np.generic], reach: int) -> Values:
        """A running mean of a value per sample, within each line."""
        every, total = np.arange(len(values)), np.r_[0.0, np.cumsum(values, dtype=np.float64)]
        first, last = self.along(every, -reach), self.along(every, reach)
        return (total[last + 1] - total[first]) / (last + 1 - first)

    def sum(self, values: NDArray[np.generic]) -> Values:
        """The total of a value per sample, for each line."""
        return np.bincount(self.line, values.astype(np.float64), len(self)).astype(np.float64)

    def mean(self, values: NDArray[np.generic], where: NDArray[np.bool_]) -> Values:
        """The mean over some of each line's samples; 0 for a line with none."""
        return self.sum(np.where(where, values, 0)) / np.maximum(self.sum(where), 1)

    @cached_property
    def normals(self) -> Points:
        """Unit vectors across the lines."""
        every = np.arange(len(self.points))
        ahead = self.points[self.along(every, 2)] - self.points[self.along(every, -2)]
        return ahead[:, ::-1] * (1, -1) / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]

    def evenly(self) -> tuple["Lines", Indices]:
        """The same lines sampled about a pixel apart, and for each new sample the nearest old one."""
        if not len(self):
            return self, np.zeros(0, np.intp)
        arc = np.r_[0.0, np.cumsum(np.hypot(*np.diff(self.points, axis=0).T) + 1e-9)]
        begin, end = arc[self.starts[:-1]], arc[self.starts[1:] - 1]
        counts = np.maximum(np.round(end - begin).astype(np.intp), 1) + 1
        starts = np.r_[0, np.cumsum(counts)]
        line = np.repeat(np.arange(len(self)), counts)
        at = begin[line] + (np.arange(starts[-1]) - starts[line]) * ((end - begin) / (counts - 1))[line]
        points = np.column_stack([np.interp(at, arc, self.points[:, axis]) for axis in (0, 1)])
        nearest = np.interp(at, arc, np.arange(len(arc))).round().astype(np.intp)
        return Lines(points, starts), np.clip(nearest, self.starts[line], self.starts[line + 1] - 1)

    def runs(self, mask: NDArray[np.bool_]) -> tuple[Indices, Indices]:
        """The first and last samples of each unbroken run of a mask within a line."""
        joined = np.r_[False, mask[1:] & mask[:-1] & (self.line[1:] == self.line[:-1]), False]
        return np.flatnonzero(mask & ~joined[: len(mask)]), np.flatnonzero(mask & ~joined[1 : len(mask) + 1])

    def between(self, first: float, last: float) -> Points:
        """The part of a line between two fractional sample numbers."""
        whole = np.arange(int(first + 1.3), int(np.ceil(last - 0.3)))
        ends = []
        for at in (first, last):
            before = int(at)
            after = min(before + 1, len(self.points) - 1)
            ends.append(self.points[before] + (at - before) * (self.points[after] - self.points[before]))
        return np.vstack([ends[0], self.points[whole], ends[1]])
