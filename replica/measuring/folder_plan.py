"""From a folder of micrographs to a results folder."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from replica import __version__
from replica.errors import warn
from replica.files import sha256
from replica.flags import NOT_REGISTERED, SCALE_DISAGREES
from replica.measuring import load_axes, named_places
from replica.measuring.cache_entries import CODEC
from replica.measuring.close_ups import measure_specimen
from replica.measuring.field_jobs import FieldJob, Measured, registering_scale, unreadable
from replica.microscope.folder_options import ImageOptions
from replica.microscope.formats.image_files import UnreadableError
from replica.microscope.masks import masks_of
from replica.microscope.micrograph_pixels import content_sha256
from replica.microscope.micrographs import UNKNOWN_CYCLES, Micrograph, Source
from replica.microscope.survey.folder_survey import Survey, Unreadable, survey
from replica.results import measurements_json
from replica.results.edits.active_edits import active_edits, points_to_follow
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.log import Log
from replica.results.records import Crack, MeasuredImage, Measurements
from replica.results.storage import folder as results
from replica.results.storage.by_specimen import Recording
from replica.results.storage.places import require_own
from replica.results.storage.spool import Spool
from replica.settings import Recipe
from replica.study import Study, read_study
from replica.tasks.cache import Cache, Missing
from replica.tasks.locks import holding
from replica.tasks.scheduler import OnProgress, Place, Runner
from replica.tasks.workers import executor

_PIXELS_PER_WORKER = 13_000_000  # a larger picture is searched in tiles, which keep several workers busy
_run_key = replace(CODEC, sources=(*CODEC.sources, "results")).key


@contextmanager
def measured_folder(
    folder: Path,
    out: Path,
    as_given: dict[str, Any],
    recipe: Recipe,
    *,
    workers: int,
    scheduler: str | None,
    progress: bool | OnProgress,
) -> Iterator[Runner]:
    """Measure a folder and write measurements.json. The block has the lock on `out`, and the workers for more tasks.

    `as_given` holds the keywords of `replica.measure` that would repeat this run. They are stored with the results.
    """
    cache, options = Cache(out / "cache", CODEC), ImageOptions.among(as_given)
    found = survey(folder, options, out=out, cache=cache.folder)
    for message in found.warnings:
        warn(message)
    found.require_complete()
    study = read_study(options.study or folder)
    hashes = {micrograph.file: _hash(folder, micrograph) for micrograph in found.micrographs}
    require_own(out, folder, set(hashes.values()))
    previous = results.outline(out)
    clicked = _clicked(out, previous, hashes)
    jobs = _jobs(found.micrographs, hashes, study, as_given, clicked, previous, recipe)
    if options.masks:
        jobs = _with_masks(jobs, found, Path(options.masks), options.mask_label)

    lost = [_lost(file) for file in found.unreadable]
    provenance = {
        "replica": __version__,
        "settings": recipe.model_dump(mode="json"),
        "options": as_given,
        "study": options.study and str(options.study),
        "model_sha256": None if options.masks else recipe.cracks.weights and sha256(recipe.cracks.weights),
        "shrinkage_percent": found.shrinkage_percent,
        "warnings": list(found.warnings),
        "clicked": clicked,
        "load_axis_assumed": [
            specimen
            for specimen in dict.fromkeys(micrograph.specimen for micrograph in found.micrographs)
            if load_axes.given_axis(as_given.get("load_axis_deg"), study, found.micrographs, specimen).assumed
        ],
    }
    # The axes that images must keep are left out, since they come from the stored results, which are compared too.
    given = [replace(job, known_axes_deg={}) for job in jobs]
    name = _run_key("run", str(folder), str(out), given, lost, provenance, study, sha256(recipe.cracks.confidence_file))

    pieces = sum(1 + entry.page.width_px * entry.page.height_px // _PIXELS_PER_WORKER for entry in found.entries)
    with holding(out), executor(max(1, min(workers, pieces)), scheduler) as pool:
        runner = Runner(Place(folder, cache), pool, progress=progress)
        if previous is not None and _is_stored(name, out, runner):
            _tell_of_doubts(previous.images)
        else:
            with Spool(out) as spool:
                recording = Recording(out, spool)
                dominant, more = _measure(jobs, lost, runner, recording)
                _tell_of_doubts(recording.images)
                digest = recording.store(Measurements(folder, tuple(recording.images), dominant, provenance | more))
            if not runner.failed:  # why an image could not be decoded may pass
                runner.used.add(name)
                cache.put(name, (digest, sorted(runner.used), runner.warnings))
        yield runner
        cache.keep_only(runner.used)


def _is_stored(name: str, out: Path, runner: Runner) -> bool:
    """Whether the stored results are those of the run `name`. If so, its warnings are given again."""
    try:
        digest, entries, messages = runner.place.cache.get(name)
    except Missing:
        return False
    if digest != sha256(out / measurements_json.NAME):
        return False
    runner.used.update(entries)
    for message in messages:
        warn(message)
    return True


def _measure(
    jobs: Sequence[FieldJob], lost: Sequence[MeasuredImage], runner: Runner, recording: Recording
) -> tuple[dict[str, str], dict[str, Any]]:
    """Record each specimen as soon as it is measured. Returns the dominant cracks, and what the provenance gains."""
    unread = defaultdict(list)
    for image in lost:
        unread[image.micrograph.specimen].append(image)
    dominant, followed, axes = {}, set(), {}
    specimens = {name: list(own) for name, own in groupby(jobs, lambda job: job.micrographs[0].specimen)}
    with closing(runner.each(map(measure_specimen, specimens.values()))) as measured:
        for (specimen, own), fields in zip(specimens.items(), measured, strict=True):
            for job, field in zip(own, fields, strict=True):
                if field.followed:
                    followed.add(specimen)
                if file := load_axes.origin_of(job.known_axes_deg, field.images):
                    axes[file] = job.load_axis_deg
            images = named(fields)
            if any(image.cracks for image in images):
                dominant[specimen] = "C1"
            recording.add(sorted([*images, *unread.pop(specimen, ())], key=_in_order))
    for images in unread.values():
        recording.add(sorted(images, key=_in_order))
    return dominant, {"followed": sorted(followed), "load_axes": axes}


def _in_order(image: MeasuredImage) -> tuple[str, int]:
    return image.micrograph.field, image.micrograph.cycles


def _lost(file: Unreadable) -> MeasuredImage:
    cycles = UNKNOWN_CYCLES if file.cycles is None else file.cycles
    return unreadable(
        Micrograph(file.specimen, file.field, file.file, cycles, 1.0, "", (Source(file.file),)), file.reason
    )


def stored_jobs(stored: Measurements, recipe: Recipe) -> list[FieldJob]:
    """The jobs that would measure the images of some results again, with another recipe."""
    images, as_given = [i for i in stored.images if i.unreadable is None], stored.provenance.get("options", {})
    hashes, clicked = {i.micrograph.file: i.sha256 for i in images}, stored.provenance.get("clicked", {})
    study = read_study(as_given.get("study") or stored.folder)
    return _jobs([image.micrograph for image in images], hashes, study, as_given, clicked, stored, recipe)


def _jobs(
    micrographs: Sequence[Micrograph],
    hashes: dict[str, str],
    study: Study,
    as_given: dict[str, Any],
    clicked: dict[str, list[float]],
    previous: Measurements | None,
    recipe: Recipe,
) -> list[FieldJob]:
    weights_sha256 = sha256(recipe.cracks.weights) if recipe.cracks.weights else None
    follow = named_places.spots(micrographs, study, "follow", as_given.get("follow", ()), clicked)
    notch = named_places.spots(micrographs, study, "notch", as_given.get("notch", ()), {})
    regions = named_places.regions(micrographs, study, as_given.get("region"))
    jobs = []
    for (specimen, _), group in groupby(micrographs, lambda micrograph: (micrograph.specimen, micrograph.field)):
        own = list(group)
        files = [micrograph.file for micrograph in own]
        own_hashes = [hashes[file] for file in files]
        axis = load_axes.given_axis(as_given.get("load_axis_deg"), study, micrographs, specimen)
        jobs.append(
            FieldJob(
                micrographs=own,
                hashes=own_hashes,
                load_axis_deg=axis.degrees,
                follow=next((follow[file] for file in files if file in follow), None),
                notch=next((notch[file] for file in files if file in notch), None),
                recipe=recipe,
                weights_sha256=weights_sha256,
                known_axes_deg=load_axes.known_axes(axis, own, own_hashes, previous),
                region=next(((file, regions[file]) for file in files if file in regions), None),
                min_length_um=float(as_given.get("min_length_um") or study.specimen(specimen).min_length_um or 0),
            )
        )
    return jobs


def _with_masks(jobs: Sequence[FieldJob], found: Survey, folder: Path, label: int | None) -> list[FieldJob]:
    """The photographs then serve only to register, so no polarity or scale is tried on them."""
    masks = masks_of(found.micrographs, found.folder, folder, label)
    pixels = {entry.source: entry.page.width_px * entry.page.height_px for entry in found.entries}
    masked = []
    for job in jobs:
        scale = registering_scale(min(pixels[micrograph.sources[0]] for micrograph in job.micrographs))
        own = {micrograph.file: masks[micrograph.file] for micrograph in job.micrographs}
        masked.append(replace(job, recipe=job.recipe.with_cracks(polarity="dark", working_scale=scale), masks=own))
    return masked


def _clicked(out: Path, previous: Measurements | None, hashes: dict[str, str]) -> dict[str, list[float]]:
    """The points at which review says to follow a crack, by the present names of their files."""
    if previous is None:
        return {}
    log, run = Log(out), IndexedRun(previous)
    log.read()
    contents = {ref.file: ref.sha256 for ref in run.refs}
    clicked = {}
    for file, point in points_to_follow(run, active_edits(run, log.decisions)).items():
        same = [name for name, sha in hashes.items() if sha == contents[file]]
        if (now := same[0] if same and file not in same else file) in hashes:
            clicked[now] = point
    return clicked


def _hash(folder: Path, micrograph: Micrograph) -> str:
    try:
        return content_sha256(folder, micrograph)
    except UnreadableError:  # it has gone since the survey; reading it will fail too, and record why
        return ""


def named(fields: Sequence[Measured]) -> list[MeasuredImage]:
    """Name a specimen's cracks C1, C2, … across its fields. C1 is the dominant one. A1, A2, … are set aside."""

    def standing(field: Measured) -> tuple[bool, float]:
        sizes = [image.projected_um(c.trace) for image in field.images for c in image.cracks if c.name == "0"]
        return field.followed, sizes[-1] if sizes else -1.0

    images, first, first_aside = [], 1, 1
    for field in sorted(fields, key=standing, reverse=True):
        ranks = {crack.name for image in field.images for crack in image.cracks}
        names = {rank: f"C{first + int(rank)}" for rank in ranks}
        doubtful = sorted({int(track.name) for image in field.images for track in image.set_aside})
        aside = {str(rank): f"A{number}" for number, rank in enumerate(doubtful, first_aside)}
        for image in field.images:
            cracks = (
                Crack(names[c.name], c.trace, tuple(map(names.__getitem__, c.joined)), c.confidence)
                for c in image.cracks
            )
            tracks = (Crack(aside[track.name], track.trace, (), track.confidence) for track in image.set_aside)
            images.append(replace(image, cracks=tuple(cracks), set_aside=tuple(tracks)))
        first, first_aside = first + len(ranks), first_aside + len(aside)
    return images


def _tell_of_doubts(images: Sequence[MeasuredImage]) -> None:
    for image in images:
        if image.unreadable is not None:
            warn(f"{image.micrograph.file} is unreadable: {image.unreadable}")
        for flag in image.flags:
            if flag.startswith((SCALE_DISAGREES, NOT_REGISTERED)):
                warn(f"{image.micrograph.file}: {flag}")
