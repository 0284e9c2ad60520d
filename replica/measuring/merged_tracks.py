"""One set of tracks from those of several sites or close-ups. Loads no image library.

A crack that two of them show counts once, and each of its tips is taken from the finest.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import hypot, sqrt

import numpy as np

from replica import flags
from replica.cracks.traces import Points, Trace, arc_px, resample
from replica.measuring.field_jobs import Measured
from replica.results.edits.continuity import with_shrinking
from replica.results.edits.frames import between, moved
from replica.results.records import Crack, MeasuredImage
from replica.tracking.smoothness import is_smooth, is_smooth_curve
from replica.tracking.warps import Floats

_CELL_PX = 3.0  # working pixels; lines in the same or in touching cells lie on each other
_SAME_SHARE = 0.4  # of a trace that must lie on another for the two to be one crack
FINER = 1.3  # times, from which a view has more to say of a tip
_MOST_CUT_PX = 15.0  # of the coarser view. A finer trace that stops further from the tip is only a piece of the crack
_SURE = 0.8
_BY_CHANCE = 0.25  # of a line, which may lie on a fold or a fibre of one other replica
_STILL = 1.25  # times its early length, which a faint scratch's trace reaches by chance
_EDGE_PX = 30  # working pixels; a line that ends this near the film's edge runs in from there
_OF_A_FIBRE, _OF_A_FLAW = 0.1, 0.3  # the most confidence that is left to a smooth curve, and to any other flaw
_TIP_FLAGS = (flags.FAINT_TIP, flags.HIDDEN_TIP, flags.SMOOTH_END, flags.LEAVES_THE_FIELD)


@dataclass(frozen=True, eq=False)
class PlacedTrace:
    """A trace on one image, in its stored pixels."""

    file: str
    trace: Trace
    cut: tuple[bool, bool] = (False, False)  # whether each end is only where the site or the close-up ends
    tips: tuple[Trace | None, Trace | None] = (None, None)  # the finer traces that its ends were taken from


@dataclass(eq=False)
class SiteTrack:
    """One crack, or one mark that is set aside, as one measurement has it."""

    source: Measured
    coarseness: float  # that measurement's working pixel, over the usual one of the images
    rank: int  # in the source, where those that are set aside follow the cracks
    kept: bool
    confidence: float
    readings: dict[str, PlacedTrace] = field(default_factory=dict)  # by file
    joined: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by file: the ranks of those that joined it there

    @property
    def followed(self) -> bool:
        return self.source.followed and self.rank == 0

    @property
    def longest(self) -> PlacedTrace:
        return max(self.readings.values(), key=lambda reading: arc_px(reading.trace.path_px)[-1])


def tracks_of(
    source: Measured, coarseness: float, read: Callable[[MeasuredImage, Trace], PlacedTrace | None]
) -> list[SiteTrack]:
    """A measurement's tracks. `read` puts each trace on the image that is to have it."""
    found: dict[int, SiteTrack] = {}
    count = len({crack.name for image in source.images for crack in image.cracks})
    for image in source.images:
        for aside, cracks in ((False, image.cracks), (True, image.set_aside)):
            for crack in cracks:
                trace = replace(crack.trace, flags=flags.without(crack.trace.flags, flags.SHRINKING))
                if reading := read(image, trace):
                    rank = int(crack.name) + (count if aside else 0)
                    track = found.setdefault(
                        rank, SiteTrack(source, coarseness, rank, not aside, crack.confidence or 0)
                    )
                    track.readings[reading.file], track.joined[reading.file] = reading, crack.joined
    return [found[rank] for rank in sorted(found)]


def set_aside_if_a_flaw(track: SiteTrack, edge_px: Points | None = None) -> None:
    """Weigh a track against the many marks of a wide view. `edge_px` are points along the film's edge.

    A line on one replica only is a fibre or a fold if it is smooth, and a tear if it ends at the edge. A doubtful one
    that is on all of them and never grows is a scratch, where no crack-free replica could show that.
    """
    loaded = sum(image.micrograph.cycles > 0 for image in track.source.images)
    if not track.kept or track.followed or loaded < 2:
        return
    scales, path = track.source.scales, track.longest.trace.path_px
    lengths = [arc_px(own.trace.path_px)[-1] / scales[file] for file, own in track.readings.items()]
    scale = scales[track.longest.file]
    if len(lengths) == loaded > 2:
        flaw = track.confidence < _SURE and lengths[-1] < _STILL * np.median(lengths[: loaded // 2])
    elif len(lengths) <= 2 and sum(lengths) <= (1 + _BY_CHANCE) * max(lengths):
        apart_px = np.inf if edge_px is None else np.linalg.norm(edge_px[:, None] - path[[0, -1]], axis=2)
        flaw = is_smooth(path / scale) or np.any(apart_px < _EDGE_PX * scale)
    else:
        flaw = False
    if flaw:
        track.kept = False
        track.confidence = min(track.confidence, _OF_A_FIBRE if is_smooth_curve(path / scale) else _OF_A_FLAW)


def set_aside_if_unconfirmed(track: SiteTrack) -> None:
    """A line that runs out of its site gets a larger one. If that site found no crack, the piece is none either."""
    if track.kept and not track.followed and any(track.longest.cut):
        track.kept, track.confidence = False, min(track.confidence, _OF_A_FIBRE)


def merged(
    tracks: Iterable[SiteTrack], images: Sequence[MeasuredImage], scales: Mapping[str, float]
) -> list[SiteTrack]:
    """The tracks that no other stands for. `scales` are the images' stored pixels per working pixel."""
    by_file = {image.micrograph.file: image for image in images}
    cell_px = {file: _CELL_PX * scale for file, scale in scales.items()}
    owners: dict[str, dict[complex, SiteTrack]] = defaultdict(dict)

    def cells(file: str, lines: Iterable[Points]) -> Points:
        return np.unique(np.vstack([resample(line / cell_px[file]) for line in lines]).round() @ (1, 1j))

    def host_at(file: str, path_px: Points, track: SiteTrack) -> SiteTrack | None:
        own = cells(file, [path_px]).tolist()
        votes = Counter(host for host in map(owners[file].get, own) if host and host.source is not track.source)
        return next((host for host, count in votes.most_common(1) if count >= _SAME_SHARE * len(own)), None)

    def host_of(track: SiteTrack) -> SiteTrack | None:
        reading = track.longest
        host = host_at(reading.file, reading.trace.path_px, track)
        # An overview may not show a crack yet that its close-up does, and that it shows later.
        for file, image in by_file.items() if track.coarseness < 1 / FINER else ():
            if host is None and (matrix := between(by_file[reading.file], image)) is not None:
                there = host_at(file, moved(reading.trace.path_px, matrix), track)
                host = there if there and reading.file not in there.readings else None
        return host

    def precedence(track: SiteTrack) -> tuple[float, bool, bool, bool, float]:
        best = track.longest
        return track.coarseness, track.followed, not any(best.cut), track.kept, arc_px(best.trace.path_px)[-1]

    accepted = []
    for track in sorted(tracks, key=precedence, reverse=True):
        host = host_of(track)
        if host is None:
            accepted.append(host := replace(track, readings=dict(track.readings)))
        elif host.coarseness > FINER * track.coarseness:
            host.kept |= track.kept
            for file, fine in track.readings.items():
                near_px = cell_px[file] * host.coarseness
                host.readings[file] = _spliced(host.readings[file], fine, near_px) if file in host.readings else fine
        else:
            continue
        for file, reading in host.readings.items():
            own = cells(file, (reading.trace.path_px, *reading.trace.branches_px))
            around = own[:, None] + np.add.outer((-1, 0, 1), (-1j, 0, 1j)).ravel()
            owners[file].update((cell, host) for cell in around.ravel().tolist() if cell not in owners[file])
    return accepted


def _spliced(coarse: PlacedTrace, fine: PlacedTrace, near_px: float) -> PlacedTrace:
    """A trace with the ends that a finer one shows, from where the two run together."""
    if all(fine.cut):
        return coarse
    path, own, cut = resample(coarse.trace.path_px, near_px / 3), resample(fine.trace.path_px, near_px / 12), fine.cut
    nearest = np.array([np.hypot(*(path - point).T).argmin() for point in own])
    shared = np.flatnonzero(np.hypot(*(own - path[nearest]).T) < near_px)
    if not len(shared) or np.ptp(nearest[shared]) < min(2 * _MOST_CUT_PX, len(path) / 2) - 3:  # a speck or a branch
        return coarse
    first, last = shared[[0, -1]]
    if nearest[first] > nearest[last]:
        own, nearest, cut, first, last = own[::-1], nearest[::-1], cut[::-1], len(own) - 1 - last, len(own) - 1 - first
    start = not cut[0] and nearest[first] <= _MOST_CUT_PX
    end = not cut[1] and len(path) - 1 - nearest[last] <= _MOST_CUT_PX
    if not (start or end):
        return coarse
    parts = own[:first] if start else path[: nearest[first]], own[first:last]
    line = np.vstack([*parts, own[last:] if end else path[nearest[last] + 1 :]])
    tip = replace(fine.trace, flags=flags.without(fine.trace.flags, flags.LEAVES_THE_FIELD))
    tips = tip if start else coarse.tips[0], tip if end else coarse.tips[1]
    still_cut = coarse.cut[0] and not start, coarse.cut[1] and not end
    return PlacedTrace(coarse.file, replace(coarse.trace, path_px=line), still_cut, tips)


def _finished(reading: PlacedTrace) -> Trace:
    """The trace, with the uncertainty and the doubts of the views that its tips are from."""
    trace = reading.trace
    if reading.tips == (None, None):
        return trace
    sources = [tip or trace for tip in reading.tips]
    doubts = [flag for tip in sources for flag in tip.flags if flags.phrase(flag) in _TIP_FLAGS]
    return replace(
        trace,
        uncertainty_px=hypot(*(tip.uncertainty_px for tip in sources)) / sqrt(2),
        flags=tuple(dict.fromkeys([*flags.without(trace.flags, *_TIP_FLAGS), *doubts, flags.TIP_FROM_A_CLOSE_UP])),
    )


def ranked(tracks: Sequence[SiteTrack], images: Sequence[MeasuredImage]) -> list[SiteTrack]:
    """As in one field: the user's choice, then by final length; but a doubtful track yields to a sure one."""
    joined = {(id(track.source), int(rank)) for track in tracks for ranks in track.joined.values() for rank in ranks}
    by_file = {image.micrograph.file: image for image in images}
    sizes_um = {t: [by_file[f].projected_um(t.readings[f].trace) for f in by_file if f in t.readings] for t in tracks}
    sure_growth_um = max((own[-1] - own[0] for track, own in sizes_um.items() if track.confidence >= _SURE), default=0)

    def standing(track: SiteTrack) -> tuple[bool, bool, float]:
        own = sizes_um[track]
        lasts = len(own) > 1 or images[-1].micrograph.file in track.readings
        yields = track.confidence < _SURE and own[-1] - own[0] < sure_growth_um
        return track.followed, lasts and not yields and (id(track.source), track.rank) not in joined, own[-1]

    kept = sorted((track for track in tracks if track.kept), key=standing, reverse=True)
    return [*kept, *sorted((track for track in tracks if not track.kept), key=lambda track: -track.confidence)]


def recorded(tracks: Sequence[SiteTrack], images: Sequence[MeasuredImage], scales: dict[str, float]) -> Measured:
    """The images with these tracks for their cracks. The tracks go by rank, and those that are set aside last."""
    files = {image.micrograph.file for image in images}
    tracks = [track for track in tracks if not files.isdisjoint(track.readings)]
    count = sum(track.kept for track in tracks)
    names = {(id(track.source), str(track.rank)): str(rank) for rank, track in enumerate(tracks[:count])}
    cracks: dict[tuple[str, bool], list[Crack]] = defaultdict(list)
    for rank, track in enumerate(tracks):
        for file, reading in track.readings.items():
            joined = (names.get((id(track.source), name)) for name in track.joined.get(file, ()) if track.kept)
            name = str(rank if track.kept else rank - count)
            crack = Crack(name, _finished(reading), tuple(filter(None, joined)), track.confidence)
            cracks[file, track.kept].append(crack)
    images = [
        replace(i, cracks=tuple(cracks[i.micrograph.file, True]), set_aside=tuple(cracks[i.micrograph.file, False]))
        for i in images
    ]
    rows: list[Floats] = [track.source.evidence[track.rank] for track in tracks if track.source.evidence is not None]
    followed = any(track.followed for track in tracks)
    return Measured(with_shrinking(images), followed, np.array(rows) if rows else None, scales)
