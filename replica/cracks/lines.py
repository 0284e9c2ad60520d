"""Many polylines in one array, so that thousands of cracks cost no loop in Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from replica.cracks.traces import Points, arc_px

Indices = NDArray[np.intp]
Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Lines:
    """Line `i` is `points[bounds[i]:bounds[i + 1]]`. Its ends are numbered `2 * i` (first) and `2 * i + 1` (last)."""

    points: Points
    bounds: Indices

    @classmethod
    def of(cls, lines: Sequence[Points]) -> "Lines":
        """Pack some lines."""
        return cls(np.concatenate([np.empty((0, 2)), *lines]), np.cumsum([0, *map(len, lines)]))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def unpacked(self) -> list[Points]:
        """Each line as its own array."""
        bounds = self.bounds.tolist()
        return [self.points[start:stop] for start, stop in pairwise(bounds)]

    @cached_property
    def owner(self) -> Indices:
        """The line of each point."""
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @cached_property
    def end_index(self) -> Indices:
        """The point at each end."""
        return np.column_stack([self.bounds[:-1], self.bounds[1:] - 1]).ravel()

    @cached_property
    def arc(self) -> Values:
        """Distance along all lines in turn; only differences within a line have a meaning."""
        return arc_px(self.points)[: len(self.points)]

    @cached_property
    def lengths(self) -> Values:
        """The path length of each line."""
        return np.diff(self.arc[self.end_index])[::2]

    def means(self, values: NDArray[np.floating] | NDArray[np.bool_]) -> Values:
        """For each line, the mean of values that belong to its points."""
        return np.bincount(self.owner, values, len(self)) / np.diff(self.bounds)

    def inward(self, distances: Values | float, ends: Indices | None = None) -> Points:
        """The points at given distances from the ends, held to their lines. Distances are (), (ends,) or (ends, k)."""
        ends = np.arange(2 * len(self)) if ends is None else ends
        shape = (-1,) + (1,) * max(0, np.ndim(distances) - 1)
        inside = np.clip(distances, 0, self.lengths[ends // 2].reshape(shape))
        return self._at(self.arc[self.end_index[ends]].reshape(shape) + (1 - 2 * (ends % 2)).reshape(shape) * inside)

    def outward(self, reach: Values | float, skip: Values | float = 0.0, ends: Indices | None = None) -> Points:
        """The unit direction in which each end points, over `reach` pixels that begin `skip` pixels from the end."""
        ends = np.arange(2 * len(self)) if ends is None else ends
        skip = np.minimum(skip, self.lengths[ends // 2] / 3)
        return unit(self.inward(skip, ends) - self.inward(skip + reach, ends))

    def resampled(self, step: float = 1.0, trim: Values | None = None) -> "Lines":
        """Evenly spaced points at most `step` apart, after cutting `trim` pixels from each end."""
        cut = np.zeros((len(self), 2)) if trim is None else trim.reshape(-1, 2)
        kept = np.maximum(self.lengths - cut.sum(axis=1), 0)
        steps = np.maximum(np.ceil(kept / step), 1).astype(np.intp)
        bounds = np.concatenate([[0], np.cumsum(steps + 1)])
        owner = np.repeat(np.arange(len(self)), steps + 1)
        along = cut[owner, 0] + (np.arange(bounds[-1]) - bounds[owner]) * (kept / steps)[owner]
        return Lines(self._at(self.arc[self.bounds[owner]] + np.minimum(along, self.lengths[owner])), bounds)

    def smoothed(self, passes: int) -> "Lines":
        """Binomial smoothing along each line, with its ends fixed. Each pass adds half a squared step of variance."""
        points = np.array(self.points, np.float64, order="C")
        pairs = points.view(np.complex128).ravel()  # which are quicker to pick out than rows
        ends, sides = pairs[self.end_index], np.empty_like(points[2:])
        for _ in range(passes):
            np.multiply(np.add(points[:-2], points[2:], out=sides), 0.25, out=sides)
            points[1:-1] *= 0.5
            points[1:-1] += sides
            pairs[self.end_index] = ends
        return Lines(points, self.bounds)

    def normals(self, span: int = 2) -> Points:
        """The unit normal at each point, from the points `span` before and after it."""
        index = np.arange(len(self.points))
        before = np.maximum(index - span, self.bounds[self.owner])
        after = np.minimum(index + span, self.bounds[self.owner + 1] - 1)
        return turned(unit(self.points.take(after, axis=0) - self.points.take(before, axis=0)))

    def with_ends_moved(self, moves: Values, directions: Points) -> "Lines":
        """Lengthen each end along its direction, or shorten it along its line if the move is negative."""
        longer = self.points[self.end_index] + np.maximum(moves, 0)[:, None] * directions
        places = np.column_stack([self.bounds[:-1], self.bounds[1:]]).ravel()
        grown = Lines(np.insert(self.points, places, longer, axis=0), self.bounds + 2 * np.arange(len(self) + 1))
        return grown.resampled(self.step, np.minimum(np.maximum(-moves, 0), np.repeat(self.lengths, 2) * 0.4))

    @property
    def step(self) -> float:
        """The largest mean spacing of a line's points."""
        return float(np.max(self.lengths / np.maximum(np.diff(self.bounds) - 1, 1), initial=1.0))

    def _at(self, arc: Values) -> Points:
        if not len(self.points):
            return np.empty((*arc.shape, 2))
        found = np.interp(arc, self.arc, np.ascontiguousarray(self.points, np.float64).view(np.complex128).ravel())
        return np.stack([found.real, found.imag], axis=-1)


def unit(vectors: Points) -> Points:
    """Vectors of length 1, or 0 where they have no length."""
    return vectors / np.maximum(np.hypot(vectors[..., 0], vectors[..., 1]), 1e-9)[..., None]


def turned(vectors: Points) -> Points:
    """Vectors turned by a right angle."""
    return np.stack([vectors[..., 1], -vectors[..., 0]], axis=-1, dtype=np.float64)


def dot(first: Points, second: Points) -> Values:
    """The scalar products of pairs of vectors."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]
