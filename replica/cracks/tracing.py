"""From probabilities to individual cracks with sub-pixel centre lines, in working pixels."""

import numpy as np

from replica.cracks.gaps import bridged, covered
from replica.cracks.junctions import strands
from replica.cracks.lines import Indices, Lines, Values, turned
from replica.cracks.options import CrackOptions
from replica.cracks.rasters import Mask, Raster, holds, sample
from replica.cracks.skeleton import FREE, skeletonise
from replica.cracks.traces import Trace

LEAVES_THE_FIELD = "leaves the field"
HIDDEN_TIP = "hidden tip"

_BRANCH_SHARE = 0.8  # a side line longer than this share of the main path is a crack that has run into another
_EDGE_PX = 3.0


def trace(probability: Raster, flat: Raster, usable: Mask, options: CrackOptions) -> list[Trace]:
    """The cracks in a probability map, longest first."""
    skeleton = skeletonise(probability, usable, options.threshold)
    if not len(skeleton.segments):
        return []
    found = bridged(strands(skeleton, options.min_branch_px), flat, options)
    if not len(found.lines):
        return []
    free = found.host == FREE
    lines = _centred(found.lines.resampled().smoothed(2), probability, free)
    if options.segmenter == "ridge":
        # The filter's blur draws a curve inwards; the image itself has no such bias.
        lines = _centred(lines, flat, free, sign=-1)
    # Smoothing what the first smoothing took away, and giving it back, keeps a curve from shrinking.
    smooth = lines.smoothed(4).points
    lines = Lines(smooth + Lines(lines.points - smooth, lines.bounds).smoothed(4).points, lines.bounds)
    lines, blur_px = _to_the_tips(lines, probability, free, options.threshold)

    tips, heading = lines.points[lines.end_index], lines.outward(4.0)
    around = np.stack([heading, turned(heading), -turned(heading)], axis=1) * [[_EDGE_PX], [1.5], [1.5]]
    leaves = (free & ~holds(usable, tips[:, None] + around).all(axis=1)).reshape(-1, 2).any(axis=1)
    hidden = (free & covered(lines, flat)).reshape(-1, 2).any(axis=1)
    peak = np.maximum.reduceat(sample(probability, lines.points), lines.bounds[:-1])
    uncertainty = np.hypot(*np.where(free, 1.0 + blur_px, 2.5).reshape(-1, 2).T) + 3.0 * hidden

    paths, cracks = lines.unpacked(), []
    for main, branches in _families(lines.lengths, found.host).items():
        if lines.lengths[main] < options.min_length_px or peak[[main, *branches]].max() < options.seed_threshold:
            continue
        path = paths[main] if paths[main][0, 0] <= paths[main][-1, 0] else paths[main][::-1]
        # A branch starts where it leaves its crack.
        sides = tuple(paths[i][::-1] if free[2 * i] else paths[i] for i in branches)
        flags = (LEAVES_THE_FIELD,) * int(leaves[main]) + (HIDDEN_TIP,) * int(hidden[main])
        cracks.append(Trace(path, sides, float(uncertainty[main]), flags))
    return cracks


def _centred(lines: Lines, image: Raster, free: Mask, sign: int = 1) -> Lines:
    """Move each point across its line to the centroid of a hill, or with `sign` -1 of a valley."""
    across, normals = np.arange(-2.0, 2.5), lines.normals()
    profile = np.maximum(sign * sample(image, lines.points[:, None] + across[:, None] * normals[:, None]), 0)
    # Only the hill that the point is on counts: a neighbouring crack must not pull it.
    profile[:, 0], profile[:, 4] = np.minimum(profile[:, 0], profile[:, 1]), np.minimum(profile[:, 4], profile[:, 3])
    shift = (profile @ across) / (profile.sum(axis=1) + 0.02)
    shift[lines.end_index[~free]] = 0
    return Lines(lines.points + shift[:, None] * normals, lines.bounds)


def _to_the_tips(lines: Lines, probability: Raster, free: Mask, threshold: float) -> tuple[Lines, Values]:
    """Give back what thinning ate. Also returns, for each end, the length over which the probability fades."""
    step, heading = 0.5, lines.outward(4.0)
    ahead = np.arange(0, 5, step)
    tips = lines.points[lines.end_index]
    profile = sample(probability, tips[:, None] + ahead[:, None] * heading[:, None])
    behind = sample(probability, lines.inward(np.broadcast_to(np.arange(12.0), (len(tips), 12))))
    level = np.maximum(threshold, 0.6 * behind[:, :4].max(axis=1))
    moves = crossing(profile, level) * step - 0.5  # the labels' half pixel around the centre line
    # The image ends half a pixel beyond its outermost centres.
    limit = np.where(heading > 0, np.array(probability.shape[::-1]) - 0.5 - tips, tips + 0.5)
    moves = np.minimum(moves, (limit / np.maximum(np.abs(heading), 1e-9)).min(axis=1))
    fading = np.cumprod(behind < 0.8 * behind.max(axis=1, keepdims=True), axis=1).sum(axis=1)
    return lines.with_ends_moved(np.where(free, moves, 0.0), heading), 0.5 * fading


def crossing(profiles: Raster, level: Values) -> Values:
    """Where each row first falls below its level, in samples and fractions of one; 0 if it starts below."""
    index = np.cumprod(profiles >= level[:, None], axis=1).sum(axis=1).clip(1, profiles.shape[1] - 1)
    rows = np.arange(len(profiles))
    before, after = profiles[rows, index - 1], profiles[rows, index]
    return index - 1 + np.clip((before - level) / np.maximum(before - after, 1e-6), 0, 1)


def _families(lengths: Values, host: Indices) -> dict[int, list[int]]:
    """The branches of each main line, the longest main line first."""
    length, hosts = lengths.tolist(), host.reshape(-1, 2).tolist()
    families: dict[int, list[int]] = {}
    root: dict[int, int] = {}
    for line in np.argsort(-lengths, kind="stable").tolist():
        mains = [root[other] for other in hosts[line] if other in root]
        main = max(mains, key=length.__getitem__, default=line)
        if main != line and length[line] < _BRANCH_SHARE * length[main]:
            root[line] = main
            families[main].append(line)
        else:
            root[line], families[line] = line, []
    return families
