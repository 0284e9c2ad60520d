"""Join the crack that the user points at to the pieces in line with it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from replica.cracks.lines import Indices, Lines, dot, unit
from replica.cracks.traces import Trace

_WIDEST_BREAK_PX = 40


def _facing(traces: Sequence[Trace]) -> Indices:
    """Pairs of ends whose traces lie in line, with a gap that is short beside either; the nearest pairs first."""
    lines = Lines.of([trace.path_px for trace in traces])
    tips = lines.points[lines.end_index]
    pairs = KDTree(tips).query_pairs(_WIDEST_BREAK_PX, output_type="ndarray")
    pairs = pairs[pairs[:, 0] // 2 != pairs[:, 1] // 2]
    gap = np.linalg.norm(tips[pairs[:, 0]] - tips[pairs[:, 1]], axis=1)
    chords = np.linalg.norm(tips[pairs] - tips[pairs ^ 1], axis=2)
    span = np.linalg.norm(tips[pairs[:, 0] ^ 1] - tips[pairs[:, 1] ^ 1], axis=1)
    out, over = lines.outward(30.0), unit(tips[pairs[:, 1]] - tips[pairs[:, 0]])
    aimed = (gap < 6) | (dot(out[pairs[:, 0]] - out[pairs[:, 1]], over) > 1)
    short = chords.min(axis=1)
    good = aimed & (gap < 0.6 * short) & (span - chords.max(axis=1) > 0.65 * (short + gap))
    return pairs[good][np.argsort(gap[good], kind="stable")]


def with_continuations(trace: Trace, others: Sequence[Trace]) -> Trace:
    """A trace that is known for a crack, joined to the others that lie in line with it."""
    others = list(others)
    while (pairs := _facing([trace, *others])).size and (pairs[:, 0] < 2).any():
        end, other_end = pairs[pairs[:, 0] < 2][0]
        other = others.pop(other_end // 2 - 1)
        path = np.vstack([trace.path_px[:: 1 if end else -1], other.path_px[:: -1 if other_end % 2 else 1]])
        doubt_px, flags = max(trace.uncertainty_px, other.uncertainty_px), dict.fromkeys(trace.flags + other.flags)
        trace = Trace(path, trace.branches_px + other.branches_px, doubt_px, tuple(flags))
    return trace
