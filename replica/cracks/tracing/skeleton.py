"""From a mask to a skeleton, cut into segments that run between tips and junctions."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.sparse import coo_array, csgraph

from replica.cracks.lines import Indices, Lines
from replica.cracks.rasters import Mask, tiles

FREE = -1
_PINHOLE_PX = 12  # a hole of up to this area lies within one crack


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Segments, and for each of their ends the junction that it lies on, or `FREE` at a tip."""

    segments: Lines
    junction: Indices


def skeletonise(mask: Mask) -> Skeleton:
    """Thin a mask. A closed ring that touches nothing, such as a bubble, gives no segment."""
    columns = mask.shape[1]
    found = [np.empty(0, np.intp)]
    for read, write, inner in tiles(mask.shape, 512, 16):
        if mask[read].any():
            y, x = np.nonzero(_thinned(_without_pinholes(mask[read]))[inner])
            # A spare column keeps the end of one row from touching the start of the next.
            found.append((y + write[0].start) * (columns + 1) + x + write[1].start)
    return _segments(np.sort(np.concatenate(found)), columns + 1)


def _removable(first_pass: bool) -> Mask:
    """Guo and Hall's (1989) test for each of the 256 neighbourhoods, whose bits run clockwise from north."""
    ring = (np.arange(256) >> np.arange(8)[:, None]) & 1 == 1
    sides, corners, next_sides = ring[::2], ring[1::2], np.roll(ring[::2], -1, axis=0)
    pieces = (~sides & (corners | next_sides)).sum(axis=0)
    neighbours = np.minimum((corners | next_sides).sum(axis=0), (sides | corners).sum(axis=0))
    north, north_east, east, south_east = ring[:4] if first_pass else ring[4:]
    return (pieces == 1) & (neighbours >= 2) & (neighbours <= 3) & ~((north | north_east | ~south_east) & east)


_PASSES = (_removable(True), _removable(False))


def _thinned(mask: Mask) -> Mask:
    """Thinning that visits only the mask's pixels.

    scikit-image's `skeletonize` eats a diagonal band from its ends, up to half of it, and its `thin` is slow.
    """
    padded = np.ascontiguousarray(np.pad(mask, 1)).view(np.uint8)
    cells, stride = padded.ravel(), padded.shape[1]
    offsets = np.array([-stride, 1 - stride, 1, stride + 1, stride, stride - 1, -1, -stride - 1])[:, None]
    bits, pixels, count = np.arange(8, dtype=np.uint8)[:, None], np.flatnonzero(cells), -1
    while count != len(pixels):
        count = len(pixels)
        for removable in _PASSES:
            gone = removable[np.bitwise_or.reduce(cells[pixels + offsets] << bits, axis=0)]
            cells[pixels[gone]] = 0
            pixels = pixels[~gone]
    return padded[1:-1, 1:-1].view(bool)


def _without_pinholes(mask: Mask) -> Mask:
    filled = mask.astype(np.uint8)
    contours, family = cv2.findContours(filled, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    for index in np.flatnonzero(family[0, :, 3] >= 0):
        # A hole's contour runs through the pixels around it; Pick's theorem gives those inside.
        if cv2.contourArea(contours[index]) - len(contours[index]) / 2 + 1 <= _PINHOLE_PX:
            cv2.fillPoly(filled, [contours[index]], 1)
    return filled.view(bool)


def _neighbours(pixels: Indices, stride: int) -> tuple[Indices, Indices]:
    """Pairs of touching pixels, without the diagonals that merely cut a corner."""

    def find(offset: int) -> tuple[Indices, Mask]:
        index = np.minimum(np.searchsorted(pixels, pixels + offset), len(pixels) - 1)
        return index, pixels[index] == pixels + offset

    right, below, left = find(1), find(stride), find(-1)
    falling, rising = find(stride + 1), find(stride - 1)
    links = (
        right,
        below,
        (falling[0], falling[1] & ~right[1] & ~below[1]),
        (rising[0], rising[1] & ~left[1] & ~below[1]),
    )
    return np.concatenate([np.flatnonzero(has) for _, has in links]), np.concatenate([to[has] for to, has in links])


def _segments(pixels: Indices, stride: int) -> Skeleton:
    count = len(pixels)
    if not count:
        return Skeleton(Lines.of([]), np.empty(0, np.intp))
    points = np.column_stack([pixels % stride, pixels // stride]).astype(float)
    first, second = _neighbours(pixels, stride)
    forks = np.bincount(np.concatenate([first, second]), minlength=count) > 2

    # Without the links between a fork and a plain pixel, each component is a chain or a junction.
    alike = forks[first] == forks[second]
    graph = coo_array((np.ones(alike.sum()), (first[alike], second[alike])), shape=(count, count)).tocsr()
    _, part = csgraph.connected_components(graph, directed=False)
    size = np.bincount(part)
    centres = np.column_stack([np.bincount(part, points[:, axis]) / size for axis in (0, 1)])

    loose = np.flatnonzero(~forks & (np.bincount(np.concatenate([first[alike], second[alike]]), minlength=count) < 2))
    if not len(loose):
        return Skeleton(Lines.of([]), np.empty(0, np.intp))
    starts = loose[np.unique(part[loose], return_index=True)[1]]
    along = csgraph.dijkstra(graph, directed=False, indices=starts, min_only=True)
    order = np.flatnonzero(np.isfinite(along))
    order = order[np.lexsort((along[order], part[order]))]
    bounds = np.flatnonzero(np.diff(part[order], prepend=-1, append=-1))
    ends = order[np.column_stack([bounds[:-1], bounds[1:] - 1])]

    # A chain of one pixel may touch two junctions; the lower number goes to its first end.
    plain = np.where(forks[first], second, first)[~alike]
    touched = part[np.where(forks[first], first, second)[~alike]]
    lowest, highest, touches = np.full(count, count), np.full(count, FREE), np.bincount(plain, minlength=count)
    np.minimum.at(lowest, plain, touched)
    np.maximum.at(highest, plain, touched)
    needed = np.where(ends[:, 0] == ends[:, 1], 2, 1)
    junction = np.column_stack([np.where(touches[ends[:, 0]] >= needed, lowest[ends[:, 0]], FREE), highest[ends[:, 1]]])

    junction = junction.ravel()
    joined = junction != FREE
    places = np.column_stack([bounds[:-1], bounds[1:]]).ravel()
    path = np.insert(points[order], places[joined], centres[junction[joined]], axis=0)
    bounds = bounds + np.concatenate([[0], np.cumsum(joined)[1::2]])
    return Skeleton(Lines(path, bounds), junction)
