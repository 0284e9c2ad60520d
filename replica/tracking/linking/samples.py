"""Values along many lines at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from replica.cracks.lines import Indices, Lines, Values
from replica.cracks.traces import Points


class Samples(Lines):
    """Lines of two points or more, each point of which is a sample that may carry values."""

    @classmethod
    def of(cls, lines: Sequence[Points]) -> "Samples":
        packed = Lines.of(lines)
        return cls(packed.points, packed.bounds)

    def span(self, line: int) -> slice:
        """The samples of one line."""
        return slice(self.bounds[line], self.bounds[line + 1])

    def along(self, samples: Indices, steps: Indices | int) -> Indices:
        """The samples a number of steps further on, held to the ends of their lines."""
        line = self.owner[samples]
        return np.clip(samples + steps, self.bounds[line], self.bounds[line + 1] - 1)

    def moved(self, points: Points) -> "Samples":
        return Samples(points, self.bounds)

    def smooth(self, values: NDArray[np.generic], reach: int) -> Values:
        """A running mean of a value per sample, within each line."""
        every, total = np.arange(len(values)), np.r_[0.0, np.cumsum(values, dtype=np.float64)]
        first, last = self.along(every, -reach), self.along(every, reach)
        return (total[last + 1] - total[first]) / (last + 1 - first)

    def sum(self, values: NDArray[np.generic]) -> Values:
        """The total of a value per sample, for each line."""
        return np.bincount(self.owner, values.astype(np.float64), len(self)).astype(np.float64)

    def mean(self, values: NDArray[np.generic], where: NDArray[np.bool_]) -> Values:
        """The mean over some of each line's samples; 0 for a line with none."""
        return self.sum(np.where(where, values, 0)) / np.maximum(self.sum(where), 1)

    @cached_property
    def across(self) -> Points:
        """The unit normal at each sample."""
        return self.normals()

    def evenly(self) -> tuple["Samples", Indices]:
        """The same lines sampled about a pixel apart, and for each new sample the nearest old one."""
        even = self.resampled()
        first, last = self.bounds[even.owner], self.bounds[even.owner + 1] - 1
        share = (np.arange(len(even.points)) - even.bounds[even.owner]) / (np.diff(even.bounds) - 1)[even.owner]
        nearest = np.searchsorted(self.arc, self.arc[first] + share * self.lengths[even.owner] - 0.5)
        return Samples(even.points, even.bounds), np.clip(nearest, first, last)

    def runs(self, mask: NDArray[np.bool_]) -> tuple[Indices, Indices]:
        """The first and last samples of each unbroken run of a mask within a line."""
        joined = np.r_[False, mask[1:] & mask[:-1] & (self.owner[1:] == self.owner[:-1]), False]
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
