"""Which tasks measure one field, and in what order. Loads no image library, so a cached run needs none."""

from dataclasses import replace

from replica.measuring.cache_entries import key
from replica.measuring.field_jobs import TASKS, FieldJob, Measured
from replica.measuring.field_tracks import tracked
from replica.measuring.field_views import registered_views
from replica.measuring.scan_plan import measure_scans
from replica.microscope.micrograph_pixels import pyramid_name
from replica.tasks.scheduler import Failure, Plan, Task


def measure_field(job: FieldJob) -> Plan[Measured]:
    """Measure a field, be it photographed or scanned whole. One image is a series like any other."""
    tasks = []
    for micrograph, sha256 in zip(job.micrographs, job.hashes, strict=True):
        if micrograph.sources:
            file = pyramid_name(micrograph, sha256)
            tasks.append(Task("Joining", f"{TASKS}.store", key("store", file), (micrograph, sha256), file=file))
    sizes = [size for size in (yield tasks) if not isinstance(size, Failure)]
    if (measured := (yield from measure_scans(job, sizes))) is not None:
        return measured
    members, layout, lost = yield from registered_views(job)
    measured = (yield from tracked(job, members, layout)) if members else Measured(())
    return replace(measured, images=[*measured.images, *lost])
