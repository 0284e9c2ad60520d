"""From what the segmenter finds on each replica of a field to its cracks over the cycles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from replica.cracks.lines import Indices, Values
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points, Trace, across_load, arc_px, chord_px, projected_um
from replica.errors import warn
from replica.flags import (
    CRACK_NOT_FOUND,
    CRACK_SET_ASIDE,
    DOUBTFUL_CRACK,
    NAMED_BY_LENGTH,
    SEEN_ONCE,
    STARTS_AT_A_NOTCH,
    STARTS_AT_AN_OLD_MARK,
    without,
)
from replica.tracking.evidence.appearance import APPEARANCE_FILE
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.tracking.evidence.trace_features import TraceFeatures, trace_features
from replica.tracking.evidence.track_features import EVIDENCE, evidence, is_rim_mark
from replica.tracking.field_records import FieldResult, ReplicaFacts, WorkingPoint
from replica.tracking.linking import notch
from replica.tracking.linking.back_trace import Replica, follow
from replica.tracking.linking.pointed_crack import follow_pointed
from replica.tracking.linking.roots import agreed_roots, from_old_mark, from_roots, old_ends
from replica.tracking.linking.tracks import Sighting, Track, successors, tracks
from replica.tracking.registration.series_layout import Layout
from replica.tracking.warps import inside

_WANDERING = np.log(1.5)  # the retreat of tips that have moved back half as far as out, which is no growth
_OF_A_RIM_MARK = 0.3  # the share of its confidence that such a track keeps
_LEADING = 0.9  # the confidence from which a track is dominant by its length alone
_SURE = 0.8  # the confidence below which an image's longest crack is flagged
_POSSIBLE = 0.05  # the sum of those of longer tracks that are set aside, from which an image with no sure crack is


@dataclass(frozen=True, eq=False)
class Field:
    """One site of a specimen. Its replicas go in order of cycles."""

    layout: Layout
    replicas: Sequence[Replica]
    facts: ReplicaFacts


def track(field: Field, follow_at: WorkingPoint | None = None, notch_at: WorkingPoint | None = None) -> FieldResult:
    """Find, link, weigh, rank and flag a field's cracks."""
    traces, seen, chosen = _traces(field, follow_at, notch_at)
    sizes = [
        [projected_um(trace.path_px, scale, axis) for trace in row]
        for row, axis, scale in zip(traces, field.facts.load_axes_deg, field.facts.um_per_px, strict=True)
    ]
    following = successors(traces, field.layout)
    following |= dict(pairwise(chosen))
    found = tracks(sizes, following, chosen)
    old_marks = field.replicas[0].search.traces if field.facts.crack_free else ()
    look_alike_px = max((arc_px(mark.path_px)[-1] for mark in old_marks), default=0.0)
    facts = evidence(found, seen, field.layout, look_alike_px)
    row_of = {crack: row for row, crack in enumerate(found)}
    confidence = ConfidenceModel.read(Path(field.facts.confidence_file))(facts)
    confidence[is_rim_mark(facts)] *= _OF_A_RIM_MARK
    if field.facts.given:
        confidence = np.ones(len(found))
    for crack in found:
        agreed_roots(crack, traces)
    named = set(chosen)
    kept = [
        c for c in found if confidence[row_of[c]] >= field.facts.min_confidence or not named.isdisjoint(c.sightings)
    ]
    aside = sorted(set(found) - set(kept), key=lambda crack: (-confidence[row_of[crack]], row_of[crack]))
    # A doubtful track yields, however long, to a sure one that has grown more.
    advance, retreat = (facts[:, list(EVIDENCE).index(name)] for name in ("advance", "retreat"))
    advance = advance * (retreat < _WANDERING)
    yields = (confidence < _LEADING) & (advance < advance[confidence >= _LEADING].max(initial=0))
    kept.sort(key=lambda crack: _rank(crack, sizes, named, yields=bool(yields[row_of[crack]])), reverse=True)
    kept = _across_breaks(kept, field.layout)
    order = [row_of[crack] for crack in (*kept, *aside)]
    confidence = confidence[order]
    rows, ranks = _flagged(field, [*kept, *aside], traces, notched=notch_at is not None)
    flags = _lost(kept, len(traces))
    if not chosen:
        flags = [
            own + more
            for own, more in zip(flags, _rivalled(kept, aside, confidence, yields[order], sizes), strict=True)
        ]
        for row, own in zip(rows, ranks, strict=True):
            _flag_if_doubtful(row, own, confidence[: len(kept)])
    return FieldResult(rows, ranks, _joins(kept), tuple(flags), bool(chosen), len(kept), confidence, facts[order])


def _traces(
    field: Field, follow_at: WorkingPoint | None, notch_at: WorkingPoint | None
) -> tuple[list[list[Trace]], list[TraceFeatures], list[Sighting]]:
    """Each replica's traces and how they look, and the sightings of the crack that the user named."""
    traces: list[list[Trace]] = [[] for _ in field.replicas]
    bare = field.replicas[0].scene() if field.facts.crack_free else None
    for series in (_loaded(field, group) for group in field.layout.groups(firm=True)):
        found = {replica.index: list(replica.search.traces) for replica in series}
        found = found if field.facts.given else follow(series, field.layout, bare)
        for index, row in found.items():
            traces[index] = row
    pointed = []
    if follow_at:
        pointed = follow_pointed(_loaded(field, _with(field, follow_at.index)), field.layout, follow_at, traces)
        if not pointed:
            warn(f"{follow_at.named}: no crack was found at this point, so nothing was changed. Try another point.")
    outlines = _notch_outlines(field, notch_at) if notch_at else {}
    seen, chosen, look = [], [], Path(field.facts.confidence_file).with_name(APPEARANCE_FILE)
    for index, replica in enumerate(field.replicas):
        scene, row = replica.scene(), traces[index]
        row = from_roots(row, scene.void)
        named = row[0] if index in pointed else None
        if index in outlines:
            row = notch.through(outlines[index], row, across_load(field.facts.load_axes_deg[index]))
            row[0] = replace(row[0], flags=without(row[0].flags, STARTS_AT_A_NOTCH))
            named = row[0] if not pointed or (named is not None and named not in row) else named
        traces[index] = row = [t for t in row if arc_px(t.path_px)[-1] >= field.facts.least_px[index]]
        if named in row:
            chosen.append((index, row.index(named)))
        warp = replica.search.to_reference
        seen.append(trace_features(row, scene, None if bare is None or warp is None else (bare, warp), look))
    return traces, seen, chosen


def _loaded(field: Field, group: Sequence[int]) -> list[Replica]:
    """Those of some replicas that may have a crack."""
    return [field.replicas[index] for index in group if index or not field.facts.crack_free]


def _with(field: Field, index: int) -> list[int]:
    """The replicas that one is registered to, itself included."""
    return next(group for group in field.layout.groups(firm=False) if index in group)


def _notch_outlines(field: Field, spot: WorkingPoint) -> dict[int, Points]:
    """The named notch on each replica that shows it."""
    group, carry = _with(field, spot.index), field.layout.carry
    # The earliest replica that shows the notch has the least crack on it.
    places = ((index, carry(spot.index, index)(spot.point[None])) for index in group)
    first, point = next((index, at) for index, at in places if inside(at, field.layout.shapes[index], -1)[0])
    outline = notch.outline(field.replicas[first].scene(), point[0])
    if outline is None:
        warn(f"{spot.named}: no notch was found at this point, so the lengths do not include a notch.")
        return {}
    outlines = {index: carry(first, index)(outline) for index in group}
    return {index: there for index, there in outlines.items() if inside(there, field.layout.shapes[index]).any()}


def _rank(crack: Track, sizes: list[list[float]], chosen: set[Sighting], *, yields: bool) -> tuple[bool, bool, float]:
    """The user's choice first, then by final length. What was seen once and is gone by the end comes last."""
    index, number = crack.sightings[-1]
    lasts = crack.joins is None and (len(crack.sightings) > 1 or not any(sizes[index + 1 :]))
    return not chosen.isdisjoint(crack.sightings), lasts and not yields, sizes[index][number]


def _across_breaks(found: list[Track], layout: Layout) -> list[Track]:
    """Where registration failed, take the longest crack on that side for the dominant one, and say so."""
    if not found:
        return found
    dominant, rest = found[0], found[1:]
    for group in layout.groups(firm=False):
        if not any(index in group for index, _ in dominant.sightings):
            twin = next((crack for crack in rest if crack.sightings[0][0] in group), None)
            if twin is not None:
                rest.remove(twin)
                dominant.sightings = sorted(dominant.sightings + twin.sightings)
                dominant.assumed += twin.sightings
    return [dominant, *rest]


def _flagged(
    field: Field, found: list[Track], traces: list[list[Trace]], *, notched: bool
) -> tuple[list[list[Trace]], list[Indices]]:
    """Each replica's traces with the doubts about their tracks, and the ranks of those tracks."""
    rows: list[list[Trace]] = [[] for _ in traces]
    ranks: list[list[int]] = [[] for _ in traces]
    ends = old_ends(field.replicas[0]) if field.facts.crack_free and not notched else None
    for rank, crack in enumerate(found):
        doubts = (SEEN_ONCE,) if len(crack.sightings) == 1 < len(traces) and crack.joins is None else ()
        if ends is not None and from_old_mark(crack, traces, field.replicas, ends):
            doubts = (f"{STARTS_AT_AN_OLD_MARK}: if that mark is a notch, name it so that it counts in the length",)
        for index, number in crack.sightings:
            trace = traces[index][number]
            assumed = (NAMED_BY_LENGTH,) if (index, number) in crack.assumed else ()
            rows[index].append(replace(trace, flags=trace.flags + doubts + assumed) if doubts or assumed else trace)
            ranks[index].append(rank)
    return rows, [np.array(own, np.intp) for own in ranks]


def _joins(found: list[Track]) -> dict[tuple[int, int], tuple[int, ...]]:
    rank_of = {sighting: rank for rank, crack in enumerate(found) for sighting in crack.sightings}
    joined: dict[tuple[int, int], tuple[int, ...]] = {}
    for rank, crack in enumerate(found):
        if crack.joins is not None and crack.joins in rank_of:
            host = crack.joins[0], rank_of[crack.joins]
            joined[host] = (*joined.get(host, ()), rank)
    return joined


def _lost(found: list[Track], count: int) -> list[tuple[str, ...]]:
    """Flags for the replicas that lack the dominant crack although an earlier one has it."""
    seen = {index for index, _ in found[0].sightings} if found else set()
    flag = f"{CRACK_NOT_FOUND}: an earlier replica shows the dominant crack, but this one does not"
    return [(flag,) if seen and index > min(seen) and index not in seen else () for index in range(count)]


def _flag_if_doubtful(traces: list[Trace], ranks: Indices, confidence: Values) -> None:
    """Flag a replica's dominant and its longest crack, each for itself, if it may be none."""
    cracks = np.flatnonzero(ranks < len(confidence)).tolist()
    longest = max(cracks, key=lambda number: chord_px(traces[number].path_px), default=None)
    for number in cracks:
        if (number == longest or ranks[number] == 0) and (own := confidence[ranks[number]]) < _SURE:
            flag = f"{DOUBTFUL_CRACK}: its confidence is {own:.2f}"
            traces[number] = replace(traces[number], flags=(*traces[number].flags, flag))


def _rivalled(
    kept: list[Track], aside: list[Track], confidence: Values, yields: Mask, sizes: list[list[float]]
) -> list[tuple[str, ...]]:
    """Flags for the replicas whose longest crack may be among the tracks that are set aside, and do not yield."""
    longest, sure = np.zeros(len(sizes)), np.zeros(len(sizes), bool)
    for crack, own in zip(kept, confidence.tolist(), strict=False):
        for index, number in crack.sightings:
            longest[index] = max(longest[index], sizes[index][number])
            sure[index] |= own >= _SURE
    rivals, likeliest = np.zeros((2, len(sizes)))
    for crack, own in zip(aside, (confidence * ~yields)[len(kept) :], strict=True):
        # A short one on an early replica is no rival if a sure crack outgrows it.
        final = longest[crack.sightings[-1][0] :].max()
        longer = [i for i, n in crack.sightings if sizes[i][n] > max(longest[i], final / 10)]
        rivals[longer] += own
        likeliest[longer] = np.maximum(likeliest[longer], own)
    # Beside a sure crack, many unlikely marks are no reason to look. One close call is.
    return [(CRACK_SET_ASIDE,) if look else () for look in np.where(sure, likeliest > 1 - _SURE, rivals >= _POSSIBLE)]
