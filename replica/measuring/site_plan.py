"""Measure each site of whole scans as a field of its own, on every replica. Loads no image library."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil, log

import numpy as np

from replica import flags
from replica.cracks.traces import Points, Trace, chord_px
from replica.measuring.cache_entries import key
from replica.measuring.field_jobs import FieldJob, Measured
from replica.measuring.field_tracks import tracked, working_point
from replica.measuring.merged_tracks import (
    PlacedTrace,
    SiteTrack,
    merged,
    ranked,
    recorded,
    set_aside_if_a_flaw,
    set_aside_if_unconfirmed,
    tracks_of,
)
from replica.measuring.scan_records import SCAN_TASKS, Scans
from replica.results.records import MeasuredImage
from replica.tasks.scheduler import Plan, Task, together
from replica.tracking.field_records import LEAST_SIDE_PX, ROOM_PX
from replica.tracking.registration.series_layout import Layout, Link
from replica.tracking.warps import Floats

# In working pixels.
_SHARED_PIXELS = 2e6  # the largest site that several cracks share
_MOST_PIXELS = 7e6  # a crack that needs more is measured more coarsely, and its tips then become sites

_RIVAL = 0.2  # the confidence from which a long track that is set aside is a reason to look, as in one field
_WORTH_LISTING = 0.01  # and under which it is left out altogether
_LEAST_FILM = 0.05  # the share of a crop that must be film
_ROUNDS = 6  # a site doubles in each, for as long as its crack runs out of it
_LOCAL_FLAGS = (flags.CRACK_NOT_FOUND, flags.OUT_OF_FOCUS, flags.WEAK_REGISTRATION, flags.AT_ZERO_CYCLES)

Found = Sequence[tuple[int, Points]]
"""Lines in stored pixels, each with the replica that it is on."""


def measure_sites(job: FieldJob, scans: Scans, found: Found, images: Sequence[MeasuredImage]) -> Plan[Measured]:
    """Give `images` the cracks at and around what was found, and at the points that the user named."""
    spots = (working_point(spot, [scan.overview for scan in scans.replicas]) for spot in (job.follow, job.notch))
    named = [(s.index, scans.replicas[s.index].overview.frame.stored(np.array([s.point] * 2))) for s in spots if s]
    job = replace(job, region=None, known_axes_deg={image.micrograph.file: image.load_axis_deg for image in images})
    places = {image.micrograph.file: index for index, image in enumerate(images)}
    scales = {file: scans.replicas[index].scale for file, index in places.items()}
    every: list[SiteTrack] = []
    tracks: list[SiteTrack] = []
    found, done = [*found, *named], set()
    for _ in range(_ROUNDS):
        sites = [site for site in (yield from _gathered(scans, found)) if site[1].tobytes() not in done]
        done |= {box.tobytes() for _, box in sites}
        fresh = [track for own in (yield from together([_site(job, scans, *site) for site in sites])) for track in own]
        for track in fresh:
            set_aside_if_a_flaw(track, scans.replicas[places[track.longest.file]].edge_px)
        every += [track for track in fresh if track.kept or track.confidence >= _WORTH_LISTING]
        tracks = merged(every, images, scales)
        new = {id(track.source) for track in fresh}
        found = [
            (places[file], line) for track in tracks if id(track.source) in new for file, line in _unfinished(track)
        ]
        if not found:
            for track in tracks:
                set_aside_if_unconfirmed(track)
            break
    tracks = _across_breaks(ranked(tracks, images), scans)
    images = [replace(image, flags=(*image.flags, *_doubts(image, tracks))) for image in images]
    return recorded(tracks, images, scales)


def _gathered(scans: Scans, found: Found) -> Plan[list[tuple[int, Floats]]]:
    """Sites, each as a replica and a box in its stored pixels."""
    tasks = {}
    for group in scans.layout.groups(firm=False):
        areas_um2 = {index: scans.replicas[index].overview.area_um2 for index in group}
        frame = max(index for index in group if 2 * areas_um2[index] >= max(areas_um2.values()))
        scale = scans.replicas[frame].scale
        if lines := [Trace(scans.carried(line, index, frame)) for index, line in found if index in group]:
            arguments = lines, scale, ROOM_PX * scale, _SHARED_PIXELS * scale**2
            tasks[frame] = Task("Surveying", f"{SCAN_TASKS}.gather", key("gather", arguments), arguments)
    return [(frame, box) for frame, boxes in zip(tasks, (yield list(tasks.values())), strict=True) for box in boxes]


def _site(job: FieldJob, scans: Scans, frame: int, box: Floats) -> Plan[list[SiteTrack]]:
    """Cut a box from each replica that shows it, register the crops, and track their cracks."""
    group = next(group for group in scans.layout.groups(firm=False) if frame in group)
    pixels = max(scans.crop(box, frame, i, ROOM_PX).size_px.prod() / scans.replicas[i].scale ** 2 for i in group)
    coarser = 2 ** max(0, ceil(log(max(pixels, 1) / _MOST_PIXELS, 4)))
    scans, tasks = scans.coarser(coarser), {}
    for index in group:
        scan, crop = scans.replicas[index], scans.crop(box, frame, index, ROOM_PX)
        if crop.size_px.min() >= LEAST_SIDE_PX * scan.scale:
            name = key("view", scan.content, crop)
            tasks[index] = Task("Reading", f"{SCAN_TASKS}.view", name, (scan, crop), pixels=True)
    shown = {
        index: replace(scans.replicas[index].overview, view=task.name, frame=own)
        for (index, task), own in zip(tasks.items(), (yield list(tasks.values())), strict=True)
        if own.searched_area_px > _LEAST_FILM * own.crop.size_px.prod()
    }
    if not shown:
        return []
    members, linking = list(shown.values()), []
    for earlier, later in pairwise(shown):
        guess = scans.guess(shown[later].frame, later, shown[earlier].frame, earlier)
        arguments = shown[later].view, shown[earlier].view, guess
        linking.append(Task("Registering", f"{SCAN_TASKS}.link_near", key("link", arguments), arguments))
    links = [None, *(Link(number, link) for number, link in enumerate((yield linking)))]
    frames = {member.micrograph.file: member.frame for member in members}
    follow, notch = (
        spot if spot and spot.file in frames and not frames[spot.file].cuts(np.array([[spot.x, spot.y]]))[0] else None
        for spot in (job.follow, job.notch)
    )
    recipe = job.recipe.model_copy(update={"cracks": scans.replicas[frame].options})
    layout = Layout([member.frame.shape for member in members], links)
    measured = yield from tracked(replace(job, follow=follow, notch=notch, recipe=recipe), members, layout)

    def read(image: MeasuredImage, trace: Trace) -> PlacedTrace:
        start, end = frames[image.micrograph.file].cuts(trace.path_px[[0, -1]]).tolist()
        return PlacedTrace(image.micrograph.file, trace, (start, end))

    return tracks_of(measured, coarser, read)


def _unfinished(track: SiteTrack) -> Iterator[tuple[str, Points]]:
    """Where a crack needs another site: beyond an end that its own cut off, and at each coarsely known tip."""
    for file, reading in track.readings.items() if track.kept else ():
        path = reading.trace.path_px
        ends = path[[0, -1]]
        if any(reading.cut):
            beyond = ends + (ends - ends[::-1]) * np.array(reading.cut)[:, None] * (1 + ROOM_PX / (1 + chord_px(path)))
            yield file, np.vstack([beyond[0], path, beyond[1]])
        elif track.coarseness > 1:
            yield from ((file, np.array([end, end])) for end in ends)


def _across_breaks(tracks: list[SiteTrack], scans: Scans) -> list[SiteTrack]:
    """Where registration failed, take the longest crack on that side for the dominant one, and say so."""
    for group in scans.layout.groups(firm=False):
        files = {scans.replicas[index].overview.micrograph.file for index in group}
        twin = next((track for track in tracks if track.kept and not files.isdisjoint(track.readings)), None)
        if twin is not None and twin is not tracks[0]:
            tracks.remove(twin)
            for file, reading in twin.readings.items():
                doubts = (*reading.trace.flags, flags.NAMED_BY_LENGTH)
                tracks[0].readings[file] = replace(reading, trace=replace(reading.trace, flags=doubts))
    return tracks


def _doubts(image: MeasuredImage, tracks: Sequence[SiteTrack]) -> list[str]:
    """What the dominant crack's site says of a replica, and whether a longer track that is set aside may be a crack."""
    file, doubts, least_um = image.micrograph.file, [], 0.0
    if tracks and tracks[0].kept:
        site = {own.micrograph.file: own for own in tracks[0].source.images}
        final_um = max(own.projected_um(crack.trace) for own in site.values() for crack in own.cracks + own.set_aside)
        least_um = final_um / 10  # what the dominant crack outgrows by so much is no rival
        if file in site:
            doubts += [flag for flag in site[file].flags if flags.phrase(flag) in _LOCAL_FLAGS]
        elif image.micrograph.cycles and file not in tracks[0].readings:
            doubts.append(f"{flags.CRACK_NOT_FOUND}: this replica does not show the place of the dominant crack")
    sizes = [(track, image.projected_um(track.readings[file].trace)) for track in tracks if file in track.readings]
    least_um = max([least_um, *(size_um for track, size_um in sizes if track.kept)])
    if any(size_um > least_um and track.confidence > _RIVAL for track, size_um in sizes):
        doubts.append(flags.CRACK_SET_ASIDE)
    return [flag for flag in doubts if flag not in image.flags]
