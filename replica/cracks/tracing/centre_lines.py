"""From probabilities to individual cracks with sub-pixel centre lines, in working pixels."""

import cv2
import numpy as np
from scipy.ndimage import minimum_filter1d

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Indices, Lines, Values, turned
from replica.cracks.rasters import Mask, Raster, holds, sample, tiles
from replica.cracks.traces import Trace
from replica.cracks.tracing.covers import cover_extent_px, covered
from replica.cracks.tracing.gaps import bridged
from replica.cracks.tracing.joins import Judge, join_probability
from replica.cracks.tracing.junctions import Strands, strands
from replica.cracks.tracing.main_paths import between_farthest_tips
from replica.cracks.tracing.skeleton import FREE, skeletonise
from replica.flags import FAINT_TIP, HIDDEN_TIP, LEAVES_THE_FIELD

_BRANCH_SHARE = 0.8  # a side line longer than this share of the main path is a crack that has run into another
_EDGE_PX = 3.0
_DOUBTFUL_SHARE = 0.08  # of the threshold
_VERY_DARK = 0.28
_CLOSED_PX = 4.0
_FADING_PX, _FAINT_PX = 32.0, 8.0  # how far back a tip's fading is followed, and from where it is flagged


def trace(
    probability: Raster, flat: Raster, usable: Mask, options: CrackOptions, judge: Judge = join_probability
) -> list[Trace]:
    """The cracks in a probability map, longest first."""
    skeleton = skeletonise(_mask(probability, flat, usable, options.threshold))
    segments = skeleton.segments
    likely = segments.means(sample(probability, segments.points) > options.threshold)
    found = strands(skeleton, likely, -segments.means(sample(flat, segments.points)), options.min_branch_px)
    found = _trimmed(found, probability, options.threshold)
    if not len(found.lines):
        return []
    found, close_calls = bridged(found, flat, probability, options, judge)
    free = found.host == FREE
    lines = centred(found.lines.resampled().smoothed(2), probability, free)
    # A segmenter's blur draws a curve inwards; the image itself has no such bias.
    lines = centred(lines, flat, free, sign=-1)
    # Smoothing what the first smoothing took away, and giving it back, keeps a curve from shrinking.
    smooth = lines.smoothed(4).points
    lines = Lines(smooth + Lines(lines.points - smooth, lines.bounds).smoothed(4).points, lines.bounds)
    lines, blur_px = _to_the_tips(lines, probability, free, options.threshold)

    tips, heading = lines.points[lines.end_index], lines.outward(4.0)
    around = np.stack([heading, turned(heading), -turned(heading)], axis=1) * [[_EDGE_PX], [1.5], [1.5]]
    inside = holds(usable, tips[:, None] + around).all(axis=1)
    under = free & inside & covered(lines, flat, np.arange(len(free)))
    fades = free & inside & ~under & (2 * blur_px >= _FAINT_PX)
    doubts = {LEAVES_THE_FIELD: free & ~inside, HIDDEN_TIP: under, FAINT_TIP: fades}
    doubted = {flag: ends.reshape(-1, 2).any(axis=1).tolist() for flag, ends in doubts.items()}
    doubted |= {flag: lines_with.tolist() for flag, lines_with in close_calls.items()}
    blur_px[under] += cover_extent_px(flat, tips[under], lines.outward(15.0, 5.0)[under], options.max_hidden_px)
    peak = np.maximum.reduceat(sample(probability, lines.points), lines.bounds[:-1])
    uncertainty = np.hypot(*np.where(free, 1.0 + blur_px, 2.5).reshape(-1, 2).T)

    within = np.clip(lines.points, -0.5, np.array(flat.shape[::-1]) - 0.5)
    paths, cracks = Lines(within, lines.bounds).unpacked(), []
    for main, branches in _families(lines.lengths, found.host).items():
        if lines.lengths[main] < options.min_length_px or peak[[main, *branches]].max() < options.seed_threshold:
            continue
        path = paths[main] if paths[main][0, 0] <= paths[main][-1, 0] else paths[main][::-1]
        # A branch starts where it leaves its crack.
        sides = tuple(paths[i][::-1] if free[2 * i] else paths[i] for i in branches)
        flags = tuple(flag for flag, lines_with in doubted.items() if lines_with[main])
        cracks.append(between_farthest_tips(Trace(path, sides, float(uncertainty[main]), flags)))
    return cracks


def _mask(probability: Raster, flat: Raster, usable: Mask, threshold: float) -> Mask:
    """The likely pixels, and the doubtful ones that are very dark, such as a smooth stretch that resembles a fibre."""
    mask = np.empty(probability.shape, bool)
    for read, write, inner in tiles(probability.shape, 512, 2):
        part, dark = probability[read], flat[read]
        floor = dark < np.minimum(0.8 * cv2.erode(dark, np.ones((3, 3), np.uint8)), -_VERY_DARK)
        doubtful = floor & (part > _DOUBTFUL_SHARE * threshold)
        mask[write] = (((part > threshold) | doubtful) & usable[read])[inner]
    return mask


def _trimmed(found: Strands, probability: Raster, threshold: float) -> Strands:
    """Cut doubtful stretches from free ends and drop lines that are mostly doubtful: doubt may only link."""
    lines = found.lines
    likely = sample(probability, lines.points) > threshold
    kept = lines.means(likely) > 0.3
    index, starts = np.arange(len(likely)), lines.bounds[:-1]
    if not kept.any():
        return Strands(Lines.of([]), np.empty(0, np.intp))
    likely &= ~_doubtful_loops(lines, likely)
    host = np.append(np.where(kept, np.cumsum(kept) - 1, FREE), FREE)[found.host].reshape(-1, 2)
    first = np.where(host[:, 0] == FREE, np.minimum.reduceat(np.where(likely, index, len(index)), starts), starts)
    last = np.where(host[:, 1] == FREE, np.maximum.reduceat(np.where(likely, index, 0), starts), lines.bounds[1:] - 1)
    chosen = kept[lines.owner] & (index >= first[lines.owner]) & (index <= last[lines.owner])
    bounds = np.concatenate([[0], np.cumsum((last - first + 1)[kept])])
    return Strands(Lines(lines.points[chosen], bounds), host[kept].ravel())


def _doubtful_loops(lines: Lines, likely: Mask) -> Mask:
    """The points at which an end goes round, mostly in doubt, and back to its own line, as along a bubble's rim."""
    looped = np.zeros(len(likely), bool)
    index = np.arange(len(likely))
    for side in (0, 1):
        tip = lines.end_index[side::2][lines.owner]
        near = np.linalg.norm(lines.points - lines.points[tip], axis=1) < _CLOSED_PX
        for point in np.flatnonzero(near & (np.abs(index - tip) > 5 * _CLOSED_PX)).tolist():
            loop = slice(point + 1, tip[point] + 1) if side else slice(tip[point], point)
            looped[loop] |= likely[loop].mean() < 0.5
    # A line that is nothing but a loop keeps its ends.
    return looped & (lines.means(likely & ~looped) > 0)[lines.owner]


def centred(lines: Lines, image: Raster, free: Mask, sign: int = 1) -> Lines:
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
    behind = sample(probability, lines.inward(np.broadcast_to(np.arange(_FADING_PX), (len(tips), int(_FADING_PX)))))
    level = np.maximum(threshold, 0.6 * behind[:, :4].max(axis=1))
    moves = crossing(profile, level) * step - 0.5  # the labels' half pixel around the centre line
    # One sure spot does not vouch for a doubtful stretch behind it.
    steady = minimum_filter1d(behind, 7, axis=1, origin=-3)
    fading = np.cumprod(steady < 0.8 * steady.max(axis=1, keepdims=True), axis=1).sum(axis=1)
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
        mains = [main for main in mains if length[line] < _BRANCH_SHARE * length[main]]
        if (main := max(mains, key=length.__getitem__, default=line)) != line:
            root[line] = main
            families[main].append(line)
        else:
            root[line], families[line] = line, []
    return families
