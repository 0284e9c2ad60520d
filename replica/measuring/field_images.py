"""The last part of a field's plan: its tracks as records of images, in stored pixels. Loads no image library."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.traces import Trace
from replica.flags import AT_ZERO_CYCLES, OUT_OF_FOCUS
from replica.measuring.cache_entries import key
from replica.measuring.field_jobs import TASKS, Member, unreadable
from replica.results.records import Crack, MeasuredImage, Placement
from replica.tasks.scheduler import Failure, Plan, Task
from replica.tracking.common_view import like_objectives
from replica.tracking.evidence.series_flags import out_of_focus, registration_flags
from replica.tracking.field_records import FieldResult, ReplicaFacts, Search
from replica.tracking.registration.series_layout import Layout


def recorded(
    members: Sequence[Member],
    layout: Layout,
    searches: Sequence[Search],
    facts: ReplicaFacts,
    result: FieldResult,
    axis_given: int,
) -> Plan[list[MeasuredImage]]:
    """The tracked cracks, with each image's placement and flags. The load axis was given for replica `axis_given`."""
    errors = layout.scale_errors([member.um_per_px for member in members])
    placements = placements_of(members, layout, errors)
    sharpening = {}
    for index, (member, traces) in enumerate(zip(members, result.traces, strict=True)):
        if traces and not facts.given and (member.frame.scale > 1 or index not in placements):
            name = key("sharpen", member.view, traces)
            arguments = member.micrograph, member.sha256, member.frame, traces
            sharpening[index] = Task("Placing tips", f"{TASKS}.sharpen", name, arguments)
    sharp: dict[int, Sequence[Trace] | Failure] = dict(zip(sharpening, (yield list(sharpening.values())), strict=True))

    unused = _surface_unused(members, layout, searches) if facts.crack_free else set()
    flags = registration_flags(layout, errors, surface_unused=unused, axis_given=axis_given)
    blurred = out_of_focus([member.frame for member in members], [member.micrograph.um_per_px for member in members])
    confidence, images = result.confidence.round(3).tolist(), []
    for index, (member, search) in enumerate(zip(members, searches, strict=True)):
        micrograph, frame = member.micrograph, member.frame
        stored = sharp.get(index) or [frame.stored_trace(trace) for trace in result.traces[index]]
        if isinstance(stored, Failure):
            images.append(unreadable(micrograph, stored.reason, member.sha256))
            continue
        cracks, aside = [], []
        for rank, trace in zip(result.ranks[index].tolist(), stored, strict=True):
            if rank < result.kept:
                joined = tuple(map(str, result.joined.get((index, rank), ())))
                cracks.append(Crack(str(rank), trace, joined, confidence[rank]))
            else:
                aside.append(Crack(str(rank - result.kept), trace, (), confidence[rank]))
        doubts = [*frame.flags, *flags[index], *result.flags[index], *[OUT_OF_FOCUS] * blurred[index]]
        if micrograph.cycles == 0 and cracks and len(members) == 1 and not result.followed:
            doubts.append(f"{AT_ZERO_CYCLES}: a line that is there before any load is probably a surface mark")
        region = None if search.region is None else frame.stored_trace(Trace(search.region)).path_px.round(2).tolist()
        images.append(
            MeasuredImage(
                micrograph,
                member.sha256,
                frame.width_px,
                frame.height_px,
                facts.load_axes_deg[index],
                cracks=tuple(cracks),
                flags=tuple(doubts),
                placement=placements.get(index),
                detection_limit_px=facts.least_px[index] * frame.step[0],
                searched_area_px=frame.searched_area_px * search.searched_share,
                set_aside=tuple(aside),
                region_px=None if region is None else tuple((x, y) for x, y in region),
                pixels_sha256=frame.pixels_sha256,
            )
        )
    return images


def _surface_unused(members: Sequence[Member], layout: Layout, searches: Sequence[Search]) -> set[int]:
    """The replicas from which the crack-free one should have been subtracted, and could not be."""
    tied = set(layout.groups(firm=True)[0])
    return {
        index
        for index, (member, search) in enumerate(zip(members, searches, strict=True))
        if index
        and search.to_reference is None
        and (index not in tied or like_objectives(member.micrograph, members[0].micrograph))
    }


def placements_of(members: Sequence[Member], layout: Layout, scale_errors: Sequence[float]) -> dict[int, Placement]:
    """Each registered replica's place in the frame of its group's last, with the quality of its own registration."""
    placements = {}
    for group in (group for group in layout.groups(firm=False) if len(group) > 1):
        last = members[group[-1]]
        for index in group:
            frame = members[index].frame
            matrix = last.frame.to_stored @ layout.affine(index, group[-1]) @ np.linalg.inv(frame.to_stored)
            # The first has no registration of its own, so it reports that of the replica that is tied to it.
            link = layout.links[index] or layout.links[group[1]]
            assert link is not None
            (a, b, c), (d, e, f) = matrix[:2].tolist()
            placements[index] = Placement(
                frame=last.micrograph.file,
                to_frame=((a, b, c), (d, e, f)),
                matches=link.registration.matches,
                residual_px=link.registration.residual_px * frame.step[0],
                scale_error=scale_errors[index],
                mirrored=a * e - b * d < 0,
            )
    return placements
