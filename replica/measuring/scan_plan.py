"""The plan of a field that was scanned whole: search where it pays, and hunt back. Loads no image library.

The overviews are registered, the last replicas are searched in tiles, and what is found is gathered into sites.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Points
from replica.files import sha256
from replica.measuring.cache_entries import key
from replica.measuring.field_images import placements_of
from replica.measuring.field_jobs import FieldJob, Measured, Member, unreadable
from replica.measuring.field_tracks import regions_of
from replica.measuring.field_views import registered
from replica.measuring.scan_records import SCAN_TASKS, Scan, Scans
from replica.measuring.site_plan import Found, measure_sites
from replica.results.records import MeasuredImage
from replica.tasks.scheduler import Failure, Plan, Task
from replica.tracking.common_view import common_view, like_objectives, witnesses
from replica.tracking.evidence.series_flags import registration_flags
from replica.tracking.field_records import LEAST_PX

_FIELD_PIXELS = 13e6  # the most working pixels that are measured in one piece, which takes about 1 GB
_PHOTOGRAPH_PIXELS = 50e6  # the most that a microscope's camera has
_LEAST_TILES = 4.5  # a mosaic that is so many times its tile is a scan, and may show the film's edge


def measure_scans(job: FieldJob, sizes: Sequence[tuple[int, float]]) -> Plan[Measured | None]:
    """Measure a field, unless its pictures are all photographs. `sizes` are as `field_tasks.store` gives them."""
    scanned = any(pixels > _PHOTOGRAPH_PIXELS or tiles > _LEAST_TILES for pixels, tiles in sizes)
    if job.masks or not (scanned or any(pixels > _FIELD_PIXELS for pixels, _ in sizes)):
        return None
    members, lost = yield from overviews(job)
    options = yield from _settled(job, members)
    if not members or (not scanned and all(map(_fits, members, options))):
        return None
    earlier = [
        # A photograph would tie two whole scans together at one spot only.
        sorted(range(index), key=lambda other: (members[other].area_um2 < member.area_um2 / 2, -other))
        for index, member in enumerate(members)
    ]
    layout = yield from registered(job, members, tying, earlier)
    regions = [
        None if corners is None else member.frame.stored(corners)
        for member, corners in zip(members, regions_of(job, members, layout), strict=True)
    ]
    replicas = list(map(Scan, members, options, regions))
    films = yield [Task("Reading", f"{SCAN_TASKS}.film_of", key("film", scan.content), (scan,)) for scan in replicas]
    replicas = [replace(scan, edge_px=edge, area_px=area) for scan, (edge, area) in zip(replicas, films, strict=True)]
    scans = Scans(replicas, layout)
    found = yield from _searched(job, scans)
    measured = yield from measure_sites(job, scans, found, _images(job, scans))
    return replace(measured, images=[*measured.images, *lost])


def overviews(job: FieldJob) -> Plan[tuple[list[Member], list[MeasuredImage]]]:
    """The replicas that can be read, reduced to about a megapixel; and those that cannot."""
    tasks = [
        Task("Reading", f"{SCAN_TASKS}.overview", key("overview", job.content(index)), source, pixels=True)
        for index, source in enumerate(zip(job.micrographs, job.hashes, strict=True))
    ]
    members, lost = [], []
    for micrograph, digest, task, frame in zip(job.micrographs, job.hashes, tasks, (yield tasks), strict=True):
        if isinstance(frame, Failure):
            lost.append(unreadable(micrograph, frame.reason, digest))
        else:
            members.append(Member(micrograph, digest, task.name, frame))
    return members, lost


def tying(later: Member, earlier: Member) -> Task:
    """The task that registers two overviews."""
    name = key("tie", later.view, earlier.view, round(later.um_per_px / earlier.um_per_px, 4))
    return Task("Registering", f"{SCAN_TASKS}.tie", name, (later, earlier))


def _settled(job: FieldJob, members: Sequence[Member]) -> Plan[list[CrackOptions]]:
    """Each replica's options, with the polarity and the working scale that a few crops give."""
    options, micrographs = job.recipe.cracks, [member.micrograph for member in members]
    points: dict[int, Points | None] = dict.fromkeys(witnesses(micrographs))
    for index, micrograph in enumerate(micrographs):
        if job.follow is not None and job.follow.file == micrograph.file and micrograph.cycles:
            points[index] = np.array([job.follow.x, job.follow.y])
    tasks = []
    for index, point in points.items():
        name = key("trials", members[index].view, job.settings, point)
        tasks.append(Task("Surveying", f"{SCAN_TASKS}.trials", name, (members[index], options, point)))
    polarity, scales = common_view(micrographs, dict(zip(points, (yield tasks), strict=True)))
    return [
        options.model_copy(update={"polarity": polarity, "working_scale": options.working_scale or scale or 1.0})
        for scale in scales
    ]


def _fits(member: Member, options: CrackOptions) -> bool:
    return member.frame.width_px * member.frame.height_px <= _FIELD_PIXELS * (options.working_scale or 1) ** 2


def _searched(job: FieldJob, scans: Scans) -> Plan[Found]:
    """The traces that may be cracks, each with its replica."""
    first = scans.replicas[0].overview.micrograph
    crack_free = first.cycles == 0 and len(scans.replicas) > 1
    loaded = range(crack_free, len(scans.replicas))
    name = key("tiles", [scan.content for scan in scans.replicas], scans.layout, crack_free)
    (tiles,) = yield [Task("Surveying", f"{SCAN_TASKS}.search_tiles", name, (scans, loaded))]
    tied = scans.layout.groups(firm=False)[0] if crack_free and job.recipe.tracking.subtract_surface else []
    weighing, tasks = (sha256(job.recipe.cracks.confidence_file), job.recipe.cracks.min_confidence), []
    for index, coarser, crop in tiles:
        subtract = index in tied and like_objectives(scans.replicas[index].overview.micrograph, first)
        others = [*([0] if subtract else []), *scans.neighbours(index)]
        compared = [(scans.replicas[other].content, list(scans.layout.route(index, other))) for other in others]
        name = key("candidates", scans.replicas[index].content, coarser, crop, compared, job.settings, weighing)
        arguments = scans.coarser(coarser), index, crop, subtract, coarser > 1
        tasks.append(Task("Searching", f"{SCAN_TASKS}.candidates", name, arguments))
    return [(tile[0], t.path_px) for tile, found in zip(tiles, (yield tasks), strict=True) for t in found]


def _images(job: FieldJob, scans: Scans) -> list[MeasuredImage]:
    """The replicas' records, as yet without cracks."""
    members, layout = [scan.overview for scan in scans.replicas], scans.layout
    places = {member.micrograph.file: index for index, member in enumerate(members)}
    known = {places[file]: degrees for file, degrees in job.known_axes_deg.items() if file in places}
    axes, errors = layout.load_axes_deg(job.load_axis_deg, known), layout.scale_errors([m.um_per_px for m in members])
    doubts = registration_flags(layout, errors, surface_unused=set(), axis_given=next(iter(known), len(members) - 1))
    placements, least_px = placements_of(members, layout, errors), max(LEAST_PX, job.recipe.cracks.min_length_px)
    return [
        MeasuredImage(
            member.micrograph,
            member.sha256,
            member.frame.width_px,
            member.frame.height_px,
            axes[index],
            flags=(*member.frame.flags, *doubts[index]),
            placement=placements.get(index),
            detection_limit_px=max(least_px * scan.scale, job.min_length_um / member.micrograph.um_per_px),
            searched_area_px=scan.area_px,
            region_px=None if scan.region is None else tuple((x, y) for x, y in scan.region.round(2).tolist()),
            pixels_sha256=member.frame.pixels_sha256,
        )
        for index, (scan, member) in enumerate(zip(scans.replicas, members, strict=True))
    ]
