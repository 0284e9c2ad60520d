"""Which parts of a later crack's path are already cracked on this replica, and how sure their tips are."""

from dataclasses import dataclass

import numpy as np

from replica.cracks.lines import Indices, Values
from replica.cracks.rasters import Mask
from replica.cracks.tracing.joins import EVEN, SURE, Gaps, Judge, join_probability, matters
from replica.flags import DOUBTFUL_BREAK, DOUBTFUL_JOIN, FAINT_TIP, HIDDEN_TIP, LEAVES_THE_FIELD
from replica.tracking.field_records import LEAST_PX
from replica.tracking.linking.profiles import Profile
from replica.tracking.linking.samples import Samples

_DOT_PX = 4  # a run that is no longer than a crossing line is wide counts only if its join is sure
_DOUBTED_SHARE = 0.75  # of the segmenter's probability on the rest of the crack
_OLD_SHARE = 1 / 3  # of a line's depth
_GROWN_SHARE = 0.25  # of a line's length
_LOOK_PX = 40
_TIP_PX = 2.5  # the 95% uncertainty of a clear, sharp tip
_DOUBTFUL_PX = 6.3


@dataclass(frozen=True)
class Tip:
    """One end of a stretch."""

    at: float  # a fractional sample number
    uncertainty_px: float
    flag: str | None


@dataclass(frozen=True)
class CrackedSegment:
    """A cracked part of a line."""

    line: int
    start: Tip
    end: Tip
    close_calls: tuple[str, ...]  # flags

    @property
    def samples(self) -> slice:
        return slice(round(self.start.at), round(self.end.at) + 1)

    @property
    def flags(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(flag for flag in (self.start.flag, self.end.flag, *self.close_calls) if flag))


@dataclass(frozen=True, eq=False)
class ProfileReading:
    """A profile turned into verdicts, per sample."""

    depth: Values
    least: Values  # the depth from which a sample counts as cracked
    cracked: Mask
    covered: Mask  # by dirt, so neither cracked nor clear
    old: Mask  # a mark of the surface or a notch, which may or may not have cracked
    likely: Values
    visible: Mask


def read(
    lines: Samples, seen: Profile, noise: float, later_depth: Values, first_depth: Values | None = None
) -> ProfileReading:
    """Judge each sample. `later_depth` is the crack's depth there on later replicas, or 0 where that is unknown.

    `first_depth` is the depth on the first replica, of those of its marks that are still in the picture.
    """
    clear = seen.visible & ~seen.hidden
    deep = clear & (seen.depth > 4.5 * noise)
    own, later = lines.mean(seen.depth, deep), lines.mean(later_depth, later_depth > 0)
    least = np.maximum(4.5 * noise, 0.14 * np.maximum(own, 0.7 * later))[lines.owner]
    # A crack opens as it grows, so what is much darker than it will be later is dirt. Focus changes all of it alike.
    known = deep & (later_depth > 0)
    gain = lines.mean(seen.depth, known) / np.maximum(lines.mean(later_depth, known), 1e-6)
    gain = np.where(lines.sum(known) > 20, np.maximum(gain, 1), 1)[lines.owner]
    dirt = (later_depth > 0) & (seen.depth > 1.8 * gain * later_depth + 6 * noise) & (seen.likely < 0.5)
    covered = seen.visible & (seen.hidden | dirt)
    likely = (seen.likely > 0.5) & (seen.depth > 1.5 * noise)
    # Where the segmenter knows the crack and denies a part, that part must be the deeper to count.
    known_line = (lines.sum(likely) >= LEAST_PX)[lines.owner]
    denied = (seen.likely < 0.15) & known_line
    cracked = seen.visible & ~covered & ((seen.depth > least * np.where(denied, 1.4, 1)) | likely)
    old = np.zeros_like(cracked)
    if first_depth is not None:
        # What it doubts, and the first replica shows as well, may be a grain boundary that the crack follows later.
        doubted = known_line & (seen.likely < _DOUBTED_SHARE * lines.mean(seen.likely, likely)[lines.owner])
        # A line that stands still is left whole, or it would seem to have grown.
        grown = lines.mean(first_depth < least, clear & (later_depth > 0)) > _GROWN_SHARE
        old = cracked & doubted & grown[lines.owner] & (first_depth > _OLD_SHARE * seen.depth)
    return ProfileReading(seen.depth, least, cracked & ~old, covered, old | seen.in_void, seen.likely, seen.visible)


def cracked_segments(
    lines: Samples, reading: ProfileReading, expected: Mask, judge: Judge = join_probability
) -> list[CrackedSegment]:
    """The cracked stretches of each line. `expected` marks the samples that a later replica shows cracked."""
    first, last = lines.runs(reading.cracked)
    if not len(first):
        return []
    risks: list[tuple[Indices, Indices]] = []  # the samples on either side of each doubtful join
    while True:
        before = np.flatnonzero(lines.owner[first[1:]] == lines.owner[last[:-1]])
        chance = judge(_gaps(lines, reading, first, last, before))
        # The sure joins come first, since longer pieces are better evidence for the rest.
        made, specks = before[chance >= SURE], last - first < LEAST_PX - 1
        if not len(made) and (dots := last - first < _DOT_PX).any():
            specks = dots
        elif not len(made):
            made = before[chance >= EVEN]
            risks.append((last[made], first[made + 1]))
        if len(made):
            first, last = np.delete(first, made + 1), np.delete(last, made)
        elif specks.all():
            return []
        elif specks.any():
            first, last = first[~specks], last[~specks]
        else:
            break
    length, close = (last - first + 1).astype(float), before[chance > 1 - SURE]
    missed = np.zeros((len(first), 2))  # beyond each end
    missed[close, 1], missed[close + 1, 0] = length[close + 1], length[close]
    risked = _risked(first, last, *map(np.concatenate, zip(*risks, strict=True)))
    flagged = {DOUBTFUL_JOIN: matters(risked, length[:, None]), DOUBTFUL_BREAK: matters(missed, length[:, None])}
    # A close call that is too small for a flag of its own makes that tip less certain.
    choice_px = np.maximum(risked * ~flagged[DOUBTFUL_JOIN], missed * ~flagged[DOUBTFUL_BREAK])
    opening = _tips(lines, reading, expected, first, -1, choice_px[:, 0])
    closing = _tips(lines, reading, expected, last, 1, choice_px[:, 1])
    return [
        CrackedSegment(int(line), start, end, tuple(flag for flag, ends in flagged.items() if ends[number].any()))
        for number, (line, start, end) in enumerate(zip(lines.owner[first], opening, closing, strict=True))
        if end.at - start.at >= LEAST_PX - 1
    ]


def _gaps(lines: Samples, reading: ProfileReading, first: Indices, last: Indices, before: Indices) -> Gaps:
    """The gaps that follow the runs numbered `before`."""

    def total(values: Values | Mask, start: Indices, stop: Indices) -> Values:
        sums = np.r_[0.0, np.cumsum(values)]
        return sums[stop] - sums[start]

    pair, start, stop = before[:, None] + (0, 1), last[before] + 1, first[before + 1]
    cracked = total(reading.cracked, first, last + 1)
    depth = np.maximum(total(reading.depth * reading.cracked, first, last + 1) / cracked, reading.least[first])
    excused, width_px = reading.covered | reading.old, (stop - start).astype(float)
    usual = depth[(np.searchsorted(first, np.arange(len(excused)), "right") - 1).clip(0)]  # of the run before
    bare = np.where(excused, 0, 1 - np.clip(reading.depth / usual, 0, 1))
    return Gaps(
        tips=lines.points[np.column_stack([start - 1, stop])],
        middles=lines.points[(first + last)[pair] // 2],
        length_px=cracked[pair],
        depth=depth[pair],
        likely=(total(reading.likely * reading.cracked, first, last + 1) / cracked)[pair],
        width_px=width_px,
        bare_px=total(bare, start, stop),
        likely_between=total(reading.likely, start, stop) / width_px,
        covered=total(reading.covered, start, stop) > width_px / 2,
        on_later_path=True,
    )


def _risked(first: Indices, last: Indices, before: Indices, after: Indices) -> Values:
    """What each end of each stretch would lose without the doubtful joins, which lie between `before` and `after`."""
    risked = np.zeros((len(first), 2))
    own = np.searchsorted(last, before).clip(max=len(last) - 1)
    losses = np.column_stack([after - first[own], last[own] - before])
    within = (first[own] <= before) & (after <= last[own])
    np.maximum.at(risked, (own[within], losses[within].argmin(axis=1)), losses[within].min(axis=1))
    return risked


def _tips(
    lines: Samples, reading: ProfileReading, expected: Mask, last: Indices, way: int, choice_px: Values
) -> list[Tip]:
    """Place tips where the ridge falls to half its depth, near the `last` cracked samples in the direction `way`."""
    inward = 12
    steps = np.arange(-inward, _LOOK_PX + 1)
    window = lines.along(last[:, None], way * steps)
    on_line = window == last[:, None] + way * steps
    depth, least, rows = reading.depth[window], reading.least[last, None], np.arange(len(last))

    near = slice(inward - 3, inward + 3)
    half = 0.5 * depth[:, inward - 3 : inward + 1].max(axis=1)
    above = (depth[:, near] >= half[:, None]) & on_line[:, near] & ~reading.covered[window[:, near]]
    index = np.where(above.any(axis=1), near.stop - 1 - above[:, ::-1].argmax(axis=1), inward)
    fall = np.maximum(depth[rows, index] - depth[rows, index + 1], 1e-9)
    fraction = np.clip((depth[rows, index] - half) / fall, 0, 1) * on_line[rows, index + 1]
    position = last + way * (index - inward + fraction)

    def leading(mask: Mask) -> Indices:
        return np.cumprod(mask, axis=1).sum(axis=1)

    out = slice(inward + 1, None)
    open_line = on_line[:, out] & reading.visible[window[:, out]]
    # How far the tip would move if the least depth were a third lower, or two thirds higher.
    fading = leading((depth[:, out] > 0.67 * least) & open_line)
    faint = leading(depth[:, inward::-1] < 1.67 * least)
    faint_px = np.maximum(np.maximum(fading - 1, 0.7 * (faint - 1)), choice_px)
    covered = reading.covered[window[:, out]] & open_line
    covered[:, :2] |= covered[:, 2:3]
    hidden_px = leading(covered & (expected[window[:, out]] | ~expected[last, None]))
    leaves = (on_line & ~reading.visible[window])[:, inward : inward + 4].any(axis=1)

    tips = []
    for at, faint_by, hidden_by, left in zip(position, faint_px, hidden_px, leaves, strict=True):
        doubt = float(np.hypot(_TIP_PX, max(faint_by, hidden_by)))
        flag = None if doubt < _DOUBTFUL_PX else HIDDEN_TIP if hidden_by > faint_by else FAINT_TIP
        tips.append(Tip(float(at), doubt, LEAVES_THE_FIELD if left else flag))
    return tips
