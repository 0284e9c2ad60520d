"""An overview and the close-ups of its replica are one measurement. Loads no image library."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from replica.cracks.traces import Trace
from replica.measuring.field_jobs import FieldJob, Measured, Member
from replica.measuring.field_plan import measure_field
from replica.measuring.merged_tracks import FINER, PlacedTrace, merged, ranked, recorded, set_aside_if_a_flaw, tracks_of
from replica.measuring.scan_plan import overviews, tying
from replica.results.records import MeasuredImage
from replica.tasks.scheduler import Plan, together
from replica.tracking.warps import Warp, inside

_SURE_ALONE = 0.9  # the confidence that a track needs if only one close-up shows it, with no surface taken out
_EDGE_PX = 12  # working pixels; an end this near a close-up's border is no tip

Tie = tuple[Member, Member, Warp]
"""A close-up, the wider image that it lies in, and the map between their overviews."""


def measure_specimen(jobs: Sequence[FieldJob]) -> Plan[list[Measured]]:
    """Measure each field. An image that lies within a wider one of its count gives that its tips, and has no rows."""
    fields = yield from together([measure_field(job) for job in jobs])
    counts = [len(job.micrographs) for job in jobs]
    for wide in sorted(range(len(jobs)), key=lambda number: -counts[number]):
        # A series of close-ups stays as it is, if an overview was taken only now and then.
        others = [number for number, count in enumerate(counts) if number != wide and count <= counts[wide]]
        found = yield from together([_ties(jobs[n], fields[n], jobs[wide], fields[wide]) for n in others])
        tied = {number: ties for number, ties in zip(others, found, strict=True) if ties}
        if tied:
            fields[wide] = _with_close_ups(fields[wide], [(fields[number], ties) for number, ties in tied.items()])
        for number, ties in tied.items():
            rest = [image for image in fields[number].images if image.micrograph.file not in ties]
            fields[number] = recorded(tracks_of(fields[number], 1, _in_place), rest, fields[number].scales)
    return fields


def _ties(close_job: FieldJob, close: Measured, wide_job: FieldJob, wide: Measured) -> Plan[dict[str, Tie]]:
    """The images of one field that lie within those of another, by their files."""
    wider = {image.micrograph.cycles: image.micrograph for image in wide.images if image.unreadable is None}
    pairs = [
        (own, wider[own.cycles])
        for own in (image.micrograph for image in close.images if image.unreadable is None)
        if own.cycles in wider and wider[own.cycles].um_per_px > FINER * own.um_per_px
    ]
    if not pairs or not close_job.recipe.tracking.register_replicas:
        return {}
    hashes = {m.file: sha for job in (close_job, wide_job) for m, sha in zip(job.micrographs, job.hashes, strict=True)}
    jobs = (replace(close_job, micrographs=pair, hashes=[hashes[m.file] for m in pair]) for pair in pairs)
    read = [members for members, lost in (yield from together([overviews(job) for job in jobs])) if not lost]
    found = yield [tying(*members) for members in read]
    return {
        fine.micrograph.file: (fine, coarse, registration.warp)
        for (fine, coarse), registration in zip(read, found, strict=True)
        if registration is not None and not registration.weak
    }


def _with_close_ups(wide: Measured, close_ups: Sequence[tuple[Measured, dict[str, Tie]]]) -> Measured:
    tracks = tracks_of(wide, 1, _in_place)
    for track in tracks:  # an overview takes in as much dirt as a scan
        set_aside_if_a_flaw(track)
    for close, ties in close_ups:
        coarseness = max(fine.micrograph.um_per_px / coarse.micrograph.um_per_px for fine, coarse, _ in ties.values())
        for track in tracks_of(close, coarseness, partial(_on_the_wider, close, ties)):
            track.kept &= len(track.readings) > 1 or track.confidence >= _SURE_ALONE or track.followed
            tracks.append(track)
    return recorded(ranked(merged(tracks, wide.images, wide.scales), wide.images), wide.images, wide.scales)


def _in_place(image: MeasuredImage, trace: Trace) -> PlacedTrace:
    return PlacedTrace(image.micrograph.file, trace)


def _on_the_wider(close: Measured, ties: dict[str, Tie], image: MeasuredImage, trace: Trace) -> PlacedTrace | None:
    if image.micrograph.file not in ties:
        return None
    fine, coarse, warp = ties[image.micrograph.file]
    edge_px = _EDGE_PX * close.scales[image.micrograph.file]
    start, end = np.logical_not(inside(trace.path_px[[0, -1]], (image.height_px, image.width_px), edge_px)).tolist()
    path, *branches = (
        coarse.frame.stored(warp(fine.frame.working(line))) for line in (trace.path_px, *trace.branches_px)
    )
    uncertainty_px = trace.uncertainty_px * fine.micrograph.um_per_px / coarse.micrograph.um_per_px
    return PlacedTrace(coarse.micrograph.file, Trace(path, tuple(branches), uncertainty_px, trace.flags), (start, end))
