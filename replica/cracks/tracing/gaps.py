"""Joining the pieces of a crack in one image: over a gap, under a bubble, or where they pass each other's ends."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Indices, Lines, Values, dot, turned, unit
from replica.cracks.neighbours import quick_tree
from replica.cracks.rasters import Mask, Raster, sample
from replica.cracks.traces import Points
from replica.cracks.tracing.covers import covered, under_one_cover
from replica.cracks.tracing.joins import EVEN, SURE, Gaps, Judge, matters
from replica.cracks.tracing.junctions import Strands, follow, joined
from replica.cracks.tracing.skeleton import FREE
from replica.flags import DOUBTFUL_BREAK, DOUBTFUL_JOIN

_HOPELESS = 0.1  # well below a close call
_STUB_SHARE = 1 / 3  # the most of a piece that may lie beyond a join; lines that meet further in cross each other
_LEAST_AREA_PX = 150_000  # a small crop around one broken crack is no crowd
_LEAST_DEPTH = 0.01  # about the noise of a camera
_HEADING_PX = (3.0, 10.0, 25.0)  # an end's direction is taken from the first of these to either of the others
_TOUCHING_PX = 1.5  # neighbouring pixels
_PROBES = 9  # places that are read along a gap
_TRIES = 5  # and tried along an end, in each round of the search


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Pairs of ends, and for each end the number of its line's points that lie beyond the join."""

    ends: Indices
    cut: Indices
    gaps: Gaps


def bridged(
    strands: Strands, flat: Raster, probability: Raster, options: CrackOptions, judge: Judge
) -> tuple[Strands, dict[str, Mask]]:
    """Join the pieces that are likely to be one crack. Also says which lines have each flag of a close call.

    The sure joins come first, since longer pieces are better evidence for the rest.
    """
    risked_px = np.zeros(len(strands.lines))  # what each line would lose if a doubtful join were wrong
    pieces = len(strands.lines)  # the lines after these are stubs, which joins have cut off
    changed = close = np.ones(pieces, bool)  # lines that were just joined; and that had a close call
    while True:
        # What was far from a join stays so, unless one of the two has changed.
        ends = _within_reach(strands, flat, options, changed[:pieces], close[:pieces])
        found = _candidates(strands, ends, flat, probability, options)
        chance = judge(found.gaps)
        order = np.argsort(-chance, kind="stable")
        chosen = order[chance[order] >= (SURE if (chance >= SURE).any() else EVEN)]
        partner, made = _partners(found.ends, chosen, len(strands.lines))
        if not made:
            break
        at_stake_px = (found.gaps.length_px.min(axis=1) + found.gaps.width_px) * (chance < SURE)
        np.maximum.at(risked_px, found.ends[made, 0] // 2, at_stake_px[made])
        cut = np.zeros(len(partner), np.intp)
        cut[found.ends[made]] = found.cut[made]
        strands, renumbered = _merged(strands, partner, cut, options.min_branch_px)
        pieces -= len(made)
        before, risked_px = risked_px, np.zeros(len(strands.lines))
        np.maximum.at(risked_px, renumbered, before)
        changed, close = np.zeros((2, len(risked_px)), bool)
        changed[renumbered[found.ends[made] // 2]] = close[renumbered[found.ends[chance > _HOPELESS] // 2]] = True
    missed_px, close = np.zeros(len(risked_px)), chance > 1 - SURE
    np.maximum.at(missed_px, found.ends[close] // 2, found.gaps.length_px[close, ::-1])
    lengths = strands.lines.lengths
    return strands, {DOUBTFUL_JOIN: matters(risked_px, lengths), DOUBTFUL_BREAK: matters(missed_px, lengths)}


def _partners(ends: Indices, chosen: Indices, count: int) -> tuple[list[int], list[int]]:
    """Each end's partner, and the pairs that were made: in the order given, each end once, and no ring."""
    partner, far_end, made = [FREE] * (2 * count), [end ^ 1 for end in range(2 * count)], []
    for pair, (first, second) in zip(chosen.tolist(), ends[chosen].tolist(), strict=True):
        if partner[first] == partner[second] == FREE and far_end[first] != second:
            partner[first], partner[second] = second, first
            a, b = far_end[first], far_end[second]
            far_end[a], far_end[b] = b, a
            made.append(pair)
    return partner, made


def _merged(strands: Strands, partner: list[int], cut: Indices, min_branch_px: float) -> tuple[Strands, Indices]:
    """The joined lines, followed by their stubs as branches; and the new number of each old line."""
    lines = strands.lines
    first, last = (lines.end_index + cut * (1 - 2 * (np.arange(len(cut)) % 2))).reshape(-1, 2).T
    index = np.arange(len(lines.points))
    kept = (index >= first[lines.owner]) & (index <= last[lines.owner])
    chains = follow(partner, list(range(len(lines))))
    whole = joined(Lines(lines.points[kept], np.r_[0, np.cumsum(last - first + 1)]), chains)

    renumbered = np.full(len(lines) + 1, FREE)  # the spare place maps FREE to itself
    renumbered[[end // 2 for ends in chains for end in ends]] = np.repeat(range(len(chains)), [*map(len, chains)])
    hosts = renumbered[strands.host[[end for ends in chains for end in (ends[0], ends[-1] ^ 1)]]].tolist()
    stubs = []
    for end in np.flatnonzero(cut > min_branch_px).tolist():
        tip = lines.end_index[end]
        stubs.append(
            lines.points[last[end // 2] : tip + 1] if end % 2 else lines.points[tip : first[end // 2] + 1][::-1]
        )
        hosts += [renumbered[end // 2], FREE]
    added = Lines.of(stubs)
    every = Lines(np.vstack([whole.points, added.points]), np.r_[whole.bounds, added.bounds[1:] + len(whole.points)])
    return Strands(every, np.array(hosts, np.intp)), renumbered[:-1]


def _candidates(
    strands: Strands, ends: Indices, flat: Raster, probability: Raster, options: CrackOptions
) -> _Candidates:
    lines = strands.lines
    cut, at = _closest(lines, ends)
    tips, far = lines.points[at], lines.points[lines.end_index[ends ^ 1]]
    stub_px = np.abs(lines.arc[at] - lines.arc[lines.end_index[ends]])
    length_px = lines.lengths[ends // 2] - stub_px
    width_px, chords = np.linalg.norm(tips[:, 1] - tips[:, 0], axis=1), np.linalg.norm(tips - far, axis=2)
    gain_px = np.linalg.norm(far[:, 1] - far[:, 0], axis=1) - chords.max(axis=1)

    depth = np.maximum(-lines.means(sample(flat, lines.points)), _LEAST_DEPTH)[ends // 2]
    between = _between(tips)
    dark = np.clip(-sample(flat, between).min(axis=2) / depth.min(axis=1)[:, None], 0, 1)
    under = _both_covered(lines, flat, ends)
    under[under] = under_one_cover(flat, tips[under])
    bare_px = np.where(under, 0, width_px * (1 - dark.mean(axis=1)))
    allowed = np.where(under, options.max_hidden_px, options.max_gap_px) + _TOUCHING_PX > width_px
    gaps = Gaps(
        tips=tips[allowed],
        middles=lines.points[(lines.bounds[:-1] + lines.bounds[1:]) // 2][ends[allowed] // 2],
        length_px=length_px[allowed],
        depth=depth[allowed],
        likely=lines.means(sample(probability, lines.points))[ends[allowed] // 2],
        width_px=width_px[allowed],
        bare_px=bare_px[allowed],
        likely_between=sample(probability, between[allowed]).max(axis=2).mean(axis=1, dtype=float),
        covered=under[allowed],
        kink=_kink(lines, ends[allowed], stub_px[allowed]),
        detour=(1 - gain_px / np.maximum(chords.min(axis=1) + width_px, 1))[allowed],
        stub_px=stub_px[allowed].sum(axis=1),
        crowding=1e4 * np.count_nonzero(strands.host == FREE) / max(flat.size, _LEAST_AREA_PX),
    )
    return _Candidates(ends[allowed], cut[allowed], gaps)


def _within_reach(strands: Strands, flat: Raster, options: CrackOptions, changed: Mask, close: Mask) -> Indices:
    """The pairs of ends that are nearer than the longer piece is long, and leave the farthest two ends as tips.

    Either piece must be `changed`, or both be `close`. Those masks leave out the stubs, which are never joined.
    """
    lines, host = strands.lines, strands.host
    tips, length = lines.points[lines.end_index], np.repeat(lines.lengths, 2)
    reach_px = np.minimum(length, max(options.max_hidden_px, options.max_gap_px))

    def near(own: Mask, others: Mask) -> Indices:
        mine, theirs = np.flatnonzero(np.repeat(own, 2)), np.flatnonzero(np.repeat(others, 2))
        found = quick_tree(tips[theirs]).query_ball_point(tips[mine], reach_px[mine])
        return np.column_stack([np.repeat(mine, [*map(len, found)]), theirs[np.fromiter(chain(*found), np.intp)]])

    waiting = close & ~changed
    ends = np.vstack([near(changed, np.ones_like(changed)), near(~changed, changed), near(waiting, waiting)])
    rank = np.argsort(np.argsort(lines.lengths, kind="stable"))
    ends = ends[rank[ends[:, 0] // 2] > rank[ends[:, 1] // 2]]
    # An end that stops on a third line is that line's branch.
    ends = ends[((host[ends] == FREE) | (host[ends] == ends[:, ::-1] // 2)).all(axis=1)]
    places = tips @ np.array([1, 1j])
    (tip, other_tip), (far, other_far) = places[ends.T], places[ends.T ^ 1]
    longer = np.abs(far - other_far) > np.abs([tip - far, tip - other_far, other_tip - far, other_tip - other_far]).max(
        0
    )
    ends = ends[longer]
    within = np.abs(tip - other_tip)[longer] - _STUB_SHARE * length[ends].sum(axis=1) <= options.max_gap_px
    within[~within] = _both_covered(lines, flat, ends[~within])
    return ends[within]


def _both_covered(lines: Lines, flat: Raster, pairs: Indices) -> Mask:
    ends, places = np.unique(pairs.ravel(), return_inverse=True)
    hidden = covered(lines, flat, ends)[places]
    return hidden[::2] & hidden[1::2]


def _closest(lines: Lines, ends: Indices) -> tuple[Indices, Indices]:
    """Where each two ends come closest: so many points in from each tip, and the numbers of those points."""
    most = (np.diff(lines.bounds)[ends // 2] * _STUB_SHARE).astype(np.intp)
    tip, inwards, places = lines.end_index[ends], 1 - 2 * (ends % 2), lines.points @ np.array([1, 1j])
    cut, step, due = most // 2, np.maximum(most / (_TRIES - 1), 1), np.arange(len(ends))
    while len(due):
        tried = np.rint(cut[due, :, None] + step[due, :, None] * (np.arange(_TRIES) - _TRIES // 2)).astype(np.intp)
        tried = tried.clip(0, most[due, :, None])
        points = places[tip[due, :, None] + inwards[due, :, None] * tried]
        best = np.abs(points[:, 0, :, None] - points[:, 1, None]).reshape(len(due), -1).argmin(axis=1)
        cut[due] = np.take_along_axis(tried, np.column_stack(np.divmod(best, _TRIES))[..., None], axis=2)[..., 0]
        due = due[step[due].max(axis=1) > 1]
        step = np.maximum(step / (_TRIES // 2), 1)
    return cut, tip + inwards * cut


def _between(tips: Points) -> Points:
    """Points along each gap, and a pixel to either side of it. Shape (gaps, along, 3, 2)."""
    chord = tips[:, 1] - tips[:, 0]
    along = tips[:, :1] + ((np.arange(_PROBES) + 0.5) / _PROBES)[:, None] * chord[:, None]
    return along[:, :, None] + np.array([[-1.0], [0], [1]]) * turned(unit(chord))[:, None, None]


def _kink(lines: Lines, ends: Indices, stub_px: Values) -> Values:
    """A crack may turn at the gap, so an end's last few pixels and its general course each get a say."""
    behind = lines.inward(stub_px.reshape(-1, 1) + _HEADING_PX, ends.ravel()).reshape(-1, 2, len(_HEADING_PX), 2)
    tips = lines.inward(stub_px.ravel(), ends.ravel()).reshape(-1, 2, 1, 2)
    over = unit(behind[:, ::-1, :1] - behind[:, :, :1])
    return 1 - dot(unit(tips - behind[:, :, 1:]), over).max(axis=2).min(axis=1)
