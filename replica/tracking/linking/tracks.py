"""Decide which trace on one replica is which on the next, and which cracks joined."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from replica.cracks.lines import Indices
from replica.cracks.neighbours import quick_tree
from replica.cracks.traces import Points, Trace
from replica.tracking.linking.samples import Samples
from replica.tracking.registration.series_layout import Layout
from replica.tracking.warps import inside

Sighting = tuple[int, int]
"""A replica's index, and the index of a trace on it."""

_NEAR_PX = 4.0
_LOOK_AHEAD = 3  # replicas


@dataclass(eq=False)
class Track:
    """One crack over the cycles."""

    sightings: list[Sighting] = field(default_factory=list)  # in order of cycles
    joins: Sighting | None = None  # where it is first seen as part of another crack
    assumed: list[Sighting] = field(default_factory=list)  # those tied to the next by their length alone


def successors(traces: Sequence[Sequence[Trace]], layout: Layout) -> dict[Sighting, Sighting]:
    """For each trace, the one that covers most of it on the next registered replica that shows it."""
    following: dict[Sighting, Sighting] = {}
    for group in layout.groups(firm=False):
        ahead: list[tuple[int, KDTree, Indices]] = []
        for index in reversed(group):
            if not traces[index]:
                continue
            points, owner = _samples(traces[index])
            waiting = np.ones(len(traces[index]), bool)
            for later, tree, later_owner in ahead:
                mine = owner[waiting[owner]]
                there = layout.carry(index, later)(points[waiting[owner]])
                within = _NEAR_PX * max(1.0, layout.zoom(index, later))
                distance, nearest = tree.query(there, distance_upper_bound=within)
                hit = np.isfinite(distance)
                shown = np.bincount(mine, inside(there, layout.shapes[later]), len(waiting))
                width = len(traces[later])
                later_px = np.bincount(later_owner) / layout.zoom(index, later)
                pairs, votes = np.unique(mine[hit] * width + later_owner[nearest[hit]], return_counts=True)
                # A later trace that is much shorter still counts, if it lies on this one: the crack "shrank".
                enough = votes >= np.maximum(4, 0.4 * np.minimum(shown[pairs // width], later_px[pairs % width]))
                for pair in pairs[enough][np.argsort(-votes[enough], kind="stable")].tolist():
                    trace, successor = divmod(pair, width)
                    if waiting[trace]:
                        following[index, trace], waiting[trace] = (later, successor), False
            ahead = [(index, quick_tree(points), owner), *ahead][:_LOOK_AHEAD]
    return following


def _samples(traces: Sequence[Trace]) -> tuple[Points, Indices]:
    lines = Samples.of([line for trace in traces for line in (trace.path_px, *trace.branches_px)]).evenly()[0]
    return lines.points, np.repeat(np.arange(len(traces)), [1 + len(t.branches_px) for t in traces])[lines.owner]


def tracks(
    sizes: Sequence[Sequence[float]], following: dict[Sighting, Sighting], favoured: Collection[Sighting] = ()
) -> list[Track]:
    """Chain sightings. Of cracks that join, the longer by `sizes` goes on, or the one with a `favoured` sighting."""
    parents: dict[Sighting, list[Sighting]] = defaultdict(list)
    for parent, child in following.items():
        parents[child].append(parent)
    track_of: dict[Sighting, Track] = {}
    favourites: set[Track] = set()
    found = []
    for index, row in enumerate(sizes):
        for sighting in ((index, number) for number in range(len(row))):
            rivals = sorted(parents[sighting], key=lambda p: (track_of[p] in favourites, sizes[p[0]][p[1]], p))
            if rivals:
                track = track_of[rivals.pop()]
            else:
                found.append(track := Track())
            for rival in rivals:
                track_of[rival].joins = sighting
            track.sightings.append(sighting)
            track_of[sighting] = track
            if sighting in favoured:
                favourites.add(track)
    return found
