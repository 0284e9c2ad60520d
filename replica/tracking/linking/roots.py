"""Cracks that start at a notch, a hole or the specimen's edge, or at a mark of the crack-free replica."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree

from replica.cracks.lines import Lines
from replica.cracks.rasters import Mask, Raster, holds, sample
from replica.cracks.traces import Trace, arc_px, resample
from replica.flags import HIDDEN_TIP, LEAVES_THE_FIELD, STARTS_AT_A_NOTCH, without
from replica.tracking.linking.back_trace import Replica
from replica.tracking.linking.tracks import Track
from replica.tracking.warps import inside

_REACH_PX = 10.0  # a notch's shadow and burr hide this much of the crack that leaves it
_TURNS = np.radians([0, -20, 20, -40, 40])
_OLD_MARK_PX = 15
_FLANK_PX = 20.0


def from_roots(traces: Sequence[Trace], void: Mask | None) -> list[Trace]:
    """Carry each end that all but touches a void on to its rim, put that end first, and say so."""
    if void is None or not traces:
        return list(traces)
    apart_px = cv2.distanceTransform((~void).view(np.uint8), cv2.DIST_L2, 3)
    found = [_outside(trace, apart_px) for trace in traces]
    lines = Lines.of([trace.path_px for trace in traces])
    tips = lines.points[lines.end_index]
    angles = np.arctan2(*lines.outward(10.0).T[::-1])[:, None] + _TURNS
    ways, ahead = np.stack([np.cos(angles), np.sin(angles)], axis=-1), np.arange(0, _REACH_PX, 0.5)
    met = holds(void, tips[:, None, None] + ahead[:, None] * ways[:, :, None])
    apart = np.where(met.any(axis=2), ahead[met.argmax(axis=2)], np.inf)
    way = (apart + 2 * np.abs(_TURNS)).argmin(axis=1)
    apart = apart[np.arange(len(tips)), way].reshape(-1, 2)
    for number in np.flatnonzero(np.isfinite(apart).any(axis=1)):
        trace, side = found[number], int(apart[number].argmin())
        end = 2 * number + side
        root = tips[end] + apart[number, side] * ways[end, way[end]]
        path = trace.path_px[::-1] if side else trace.path_px
        path = np.vstack([root, path]) if apart[number, side] else path
        found[number] = replace(trace, path_px=path, flags=(STARTS_AT_A_NOTCH, *trace.flags))
    return found


def _outside(trace: Trace, apart_px: Raster) -> Trace:
    """A trace without the ends that have passed into a void and stay by it, along its flank."""
    if sample(apart_px, trace.path_px[[0, -1]]).min() > _FLANK_PX:
        return trace
    path = resample(trace.path_px)
    apart = sample(apart_px, path)
    away, within = np.flatnonzero(apart > _FLANK_PX), np.flatnonzero(apart < 1)
    if not len(away):
        return trace
    first, last = within[within < away[0]].max(initial=0), within[within > away[-1]].min(initial=len(path) - 1)
    # What is most of a trace is no stray end.
    if not len(path) / 2 < last - first < len(path) - 1:
        return trace
    flags = trace.flags
    if inside(path[[first, last]], apart_px.shape, 4).all():
        flags = without(flags, LEAVES_THE_FIELD)
    return replace(trace, path_px=path[first : last + 1], flags=flags)


def agreed_roots(crack: Track, traces: Sequence[list[Trace]]) -> None:
    """A notch is on every replica. What a crack meets on a few of them only is dirt, which may hide its tip."""
    rooted = [(i, n) for i, n in crack.sightings if STARTS_AT_A_NOTCH in traces[i][n].flags]
    if len(rooted) < len(crack.sightings) / 2:
        for index, number in rooted:
            trace = traces[index][number]
            traces[index][number] = replace(trace, flags=(*without(trace.flags, STARTS_AT_A_NOTCH), HIDDEN_TIP))


def old_ends(bare: Replica) -> KDTree | None:
    """The ends of the crack-free replica's marks that look like cracks."""
    ends = [mark.path_px[[0, -1]] for mark in bare.search.traces if arc_px(mark.path_px)[-1] >= _OLD_MARK_PX]
    return KDTree(np.vstack(ends)) if ends else None


def from_old_mark(crack: Track, traces: Sequence[Sequence[Trace]], replicas: Sequence[Replica], ends: KDTree) -> bool:
    """Whether a crack first shows at the end of an old mark, and stops at it for good.

    That is how a crack from a notch or a precrack looks once the notch is subtracted with the surface.
    """
    for index, number in (crack.sightings[0], crack.sightings[-1]):
        warp = replicas[index].search.to_reference
        if warp is None or ends.query(warp(traces[index][number].path_px[[0, -1]]))[0].min() > 8:
            return False
    return len(crack.sightings) > 1
