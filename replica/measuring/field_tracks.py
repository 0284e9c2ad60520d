"""The second part of a field's plan: search its registered views, and track. Loads no image library."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from replica.cracks.traces import Points
from replica.errors import ReplicaError
from replica.files import sha256
from replica.measuring.cache_entries import key
from replica.measuring.field_images import recorded
from replica.measuring.field_jobs import TASKS, FieldJob, Measured, Member
from replica.results.edits.continuity import with_shrinking
from replica.study import Spot as NamedSpot
from replica.tasks.scheduler import Plan, Task
from replica.tracking.common_view import like_objectives
from replica.tracking.field_records import (
    FieldResult,
    ReplicaFacts,
    Search,
    WorkingPoint,
    detection_limits_px,
    is_crowd,
)
from replica.tracking.registration.series_layout import Layout

_JOINED_PX = 4.0  # how far apart two traces of one line may lie


def tracked(job: FieldJob, members: Sequence[Member], layout: Layout) -> Plan[Measured]:
    """Search the views of a field or a site, and follow their cracks over the cycles."""
    spots = working_point(job.follow, members), working_point(job.notch, members)
    places = {member.micrograph.file: index for index, member in enumerate(members)}
    known = {places[file]: degrees for file, degrees in job.known_axes_deg.items() if file in places}
    options = job.recipe.cracks
    crack_free = members[0].micrograph.cycles == 0 and len(members) > 1 and job.recipe.tracking.subtract_surface
    searched = yield from _searched(job, members, layout, crack_free)
    searches = [search for _, search, _ in searched]
    limits: Sequence[float] = detection_limits_px(searches, layout.groups(firm=True))
    if job.masks:  # which are traced at full resolution
        limits = [limit / member.frame.scale for limit, member in zip(limits, members, strict=True)]
    facts = ReplicaFacts(
        um_per_px=[round(member.um_per_px / members[0].um_per_px, 6) for member in members],
        load_axes_deg=layout.load_axes_deg(job.load_axis_deg, known),
        least_px=[
            max(limit, options.min_length_px, job.min_length_um / member.um_per_px)
            for limit, member in zip(limits, members, strict=True)
        ],
        crack_free=crack_free,
        min_confidence=options.min_confidence,
        confidence_file=str(options.confidence_file),
        given=bool(job.masks),
    )
    arguments = layout, searched, facts, spots
    result: FieldResult
    name = key("follow", layout, searched, replace(facts, confidence_file=sha256(options.confidence_file)), spots)
    (result,) = yield [Task("Tracking", f"{TASKS}.follow", name, arguments)]
    images = yield from recorded(members, layout, searches, facts, result, next(iter(known), len(members) - 1))
    scales = {member.micrograph.file: member.frame.step[0] for member in members}
    return Measured(with_shrinking(images), result.followed, result.evidence, scales)


def _searched(
    job: FieldJob, members: Sequence[Member], layout: Layout, crack_free: bool
) -> Plan[list[tuple[tuple[str, str], Search, Sequence[Points]]]]:
    """Segment every replica, then mend what the two before it show to be missing."""
    options, regions = job.recipe.cracks, regions_of(job, members, layout)
    warps = layout.warps_to_first(layout.groups(firm=False)[0]) if crack_free else {}
    names: list[tuple[str, str]] = []
    tasks = []
    for index, member in enumerate(members):
        subtracted = index in warps and like_objectives(member.micrograph, members[0].micrograph)
        arguments = member.view, (names[0], warps[index]) if subtracted else None, regions[index]
        function = "search"
        more: list[Any] = [member.frame.crop is not None]
        if job.masks:
            function, more = "search_mask", [member.micrograph, member.frame, job.masks[member.micrograph.file]]
        names.append((member.view, key(function, arguments, job.settings, more)))
        tasks.append(Task("Segmenting", f"{TASKS}.{function}", names[-1][1], (*arguments, options, *more), pixels=True))
    # The crack-free replica goes first, since it shows the others where the notches are.
    searches: list[Search] = [*(yield tasks[:crack_free]), *(yield tasks[crack_free:])]

    mending = {}
    for group in () if job.masks else layout.groups(firm=True):
        series = [index for index in group if index or not crack_free]
        if is_crowd([searches[index] for index in series], layout.shapes[0]):
            continue
        for position, index in enumerate(series):
            before = [other for other in series[max(0, position - 2) : position] if searches[other].traces]
            routes = [list(layout.route(other, index)) for other in before]
            earlier = [(searches[other], route) for other, route in zip(before, routes, strict=True)]
            if index == series[-1] and not crack_free and searches[index].traces and earlier:
                earlier.append(((yield from _growth(job, members, layout, series, names, searches[index])), []))
            if earlier:
                name = key("mend", names[index], earlier)
                mending[index] = Task(
                    "Comparing", f"{TASKS}.mend", name, (names[index], regions[index], earlier, options)
                )
    mended = dict(zip(mending, (yield list(mending.values())), strict=True))
    searched = []
    for index, search in enumerate(searches):
        traces, lost = mended.get(index) or (search.traces, ())
        searched.append((names[index], replace(search, traces=traces), lost))
    return searched


def _growth(
    job: FieldJob,
    members: Sequence[Member],
    layout: Layout,
    series: Sequence[int],
    names: Sequence[tuple[str, str]],
    own: Search,
) -> Plan[Search]:
    """By what the cracks of the newest replica, in its `own` search, have grown since the first.

    No later replica leads to its tips, and among grain boundaries the segmenter loses a faint one. With the first
    replica subtracted, that end stands alone.
    """
    first, last = members[series[0]], members[series[-1]]
    if not like_objectives(last.micrograph, first.micrograph):
        return replace(own, traces=())
    arguments = last.view, (names[series[0]], layout.warps_to_first(series)[series[-1]]), own.region
    of_a_site = last.frame.crop is not None
    name = key("search", arguments, job.settings, [of_a_site])
    new: Search
    (new,) = yield [Task("Comparing", f"{TASKS}.search", name, (*arguments, job.recipe.cracks, of_a_site), pixels=True)]
    known = np.vstack([found.path_px for found in own.longest])
    # A new piece begins where the crack ended on the first replica. Any other is dirt, or a crack that is found anyway.
    joined = [t for t in new.longest if np.linalg.norm(t.path_px[[0, -1], None] - known, axis=2).min() < _JOINED_PX]
    return replace(new, traces=tuple(joined))


def regions_of(job: FieldJob, members: Sequence[Member], layout: Layout) -> list[Points | None]:
    """The region in each replica's working pixels. Where registration cannot carry it, it stays in place."""
    if job.region is None:
        return [None] * len(members)
    file, corners = job.region
    regions: list[Points | None] = [member.frame.working(corners) for member in members]
    for given, member in enumerate(members):
        if member.micrograph.file == file:
            size = member.frame.width_px, member.frame.height_px
            if (corners.min(axis=0) >= size).any():
                raise ReplicaError(f"{file}: the region lies outside the image, which is {size[0]} × {size[1]} px.")
            for index in next(group for group in layout.groups(firm=False) if given in group):
                regions[index] = layout.carry(given, index)(member.frame.working(corners))
    return regions


def working_point(named: NamedSpot | None, members: Sequence[Member]) -> WorkingPoint | None:
    for index, member in enumerate(members):
        if named is not None and member.micrograph.file == named.file:
            frame, words = member.frame, f"{named.file} at {named.x:g}, {named.y:g}"
            if not (0 <= named.x <= frame.width_px and 0 <= named.y <= frame.height_px):
                raise ReplicaError(f"{words} lies outside the image, which is {frame.width_px} × {frame.height_px} px.")
            return WorkingPoint(index, frame.working(np.array([named.x, named.y])), words)
    return None
