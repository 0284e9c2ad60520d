"""Measuring labelled images with a recipe, and the folder in which `teach` or `train` leaves what it has learnt."""

import hashlib
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from pathlib import Path

from replica.cracks.segmentation.crowds import CROWD_FILE
from replica.errors import ReplicaError
from replica.files import is_writable, sha256, write_bytes, write_text
from replica.measuring.cache_entries import CODEC
from replica.measuring.field_jobs import FieldJob, Measured
from replica.measuring.field_plan import measure_field
from replica.measuring.folder_plan import stored_jobs
from replica.microscope.micrograph_pixels import content_sha256
from replica.results.storage.folder import outline
from replica.settings import RECIPE_FILE, Recipe, Taught
from replica.tables.files.toml import toml_text
from replica.tasks.cache import Cache
from replica.tasks.locks import holding
from replica.tasks.scheduler import OnProgress, Place, Runner
from replica.tasks.workers import executor, job_count
from replica.tracking.evidence.appearance import APPEARANCE_FILE
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.training.labelled_tracks import FieldTracks, field_tracks
from replica.training.labels import Labels

MODEL_FILE, CONFIDENCE_FILE = "segmenter.onnx", "confidence.json"
_MOST_OTHER_IMAGES = 40  # or teaching a large study would take as long as measuring it


def require_new(out: Path) -> None:
    """Refuse a folder that has a model, or that cannot be written, before any work is done."""
    for name in (MODEL_FILE, CONFIDENCE_FILE, RECIPE_FILE):
        if (out / name).exists():
            raise ReplicaError(f"{out / name} already exists, and results may need it. Give a new folder in --out.")
    write_text(out / ".probe", "")
    (out / ".probe").unlink()


@dataclass(frozen=True)
class Bench:
    """Measures without storing results. It shares a results folder's cache, so that little is done twice."""

    scratch: Path
    pool: Executor
    progress: OnProgress

    def jobs(self, source: Path, labelled: Sequence[Labels], recipe: Recipe) -> list[FieldJob]:
        """For each image with a mask; or for the labelled fields of some results, and a sample of their others."""
        if stored := outline(source):
            files, jobs = {own.micrograph.file for own in labelled}, stored_jobs(stored, recipe)
            others = [job for job in jobs if files.isdisjoint(micrograph.file for micrograph in job.micrographs)]
            counts = accumulate(len(job.micrographs) for job in others)
            beyond = [id(job) for job, count in zip(others, counts, strict=True) if count > _MOST_OTHER_IMAGES]
            return [job for job in jobs if id(job) not in beyond]
        weights = sha256(recipe.cracks.weights) if recipe.cracks.weights else None
        return [
            FieldJob([own.micrograph], [content_sha256(source, own.micrograph)], 90.0, None, None, recipe, weights)
            for own in labelled
        ]

    def run(self, source: Path, jobs: Sequence[FieldJob], step: str) -> list[Measured]:
        stored = outline(source)
        home = source if stored and is_writable(source) else self.scratch
        place = Place(stored.folder if stored else source, Cache(home / "cache", CODEC))
        with holding(home):
            runner = Runner(place, self.pool, progress=lambda _, done, total: self.progress(step, done, total))
            return runner.run(map(measure_field, jobs))

    def tracks(
        self, labelled: Sequence[Labels], recipe: Recipe, step: str, *, alone: bool = False
    ) -> list[FieldTracks]:
        """Of each of the `jobs`; or with `alone`, of each labelled image without its series."""
        fields = []
        for source in dict.fromkeys(labels.source for labels in labelled):
            own = [labels for labels in labelled if labels.source == source]
            stored = None if alone else outline(source)
            frames = {i.micrograph.file: i.placement.frame for i in (stored.images if stored else ()) if i.placement}
            jobs = [part for job in self.jobs(source, own, recipe) for part in _by_frame(job, frames)]
            if alone:
                jobs = [job for job in jobs if any(labels.micrograph in job.micrographs for labels in own)]
            fields += [field_tracks(measured, own) for measured in self.run(source, jobs, step)]
        if not any(field.images for field in fields):
            labelled[0].picture()  # which says why
            raise ReplicaError(f"{labelled[0].name} could not be measured, so nothing was learnt.")
        return fields


def _by_frame(job: FieldJob, frames: dict[str, str]) -> list[FieldJob]:
    """A job for each set of registered images. Across a break, one name stands for tracks of different evidence."""
    parts = defaultdict(list)
    for at, micrograph in enumerate(job.micrographs):
        parts[frames.get(micrograph.file, micrograph.file)].append(at)
    return [
        replace(job, micrographs=[job.micrographs[at] for at in part], hashes=[job.hashes[at] for at in part])
        for part in parts.values()
    ]


@contextmanager
def bench(jobs: int | None, progress: bool | OnProgress) -> Iterator[Bench]:
    """With `progress=True`, each step is named once on standard error."""

    @cache
    def say(step: str) -> None:
        if progress:
            print(f"{step} …", file=sys.stderr)

    with tempfile.TemporaryDirectory(prefix="replica-") as scratch, executor(job_count(jobs), None) as pool:
        yield Bench(Path(scratch), pool, progress if callable(progress) else lambda step, *_: say(step))


def write_lesson(out: Path, recipe: Recipe, confidence: ConfidenceModel, fields: Sequence[FieldTracks]) -> None:
    """The recipe, with a copy of every model that it rests on, so that the folder works anywhere and in any release."""
    options = recipe.cracks
    files = {
        CONFIDENCE_FILE: confidence.to_json().encode(),
        APPEARANCE_FILE: options.confidence_file.with_name(APPEARANCE_FILE).read_bytes(),
    }
    if weights := options.weights:
        files[MODEL_FILE] = weights.read_bytes()
        if weights.with_name(CROWD_FILE).is_file():
            files[CROWD_FILE] = weights.with_name(CROWD_FILE).read_bytes()
    for name, content in files.items():
        write_bytes(out / name, content)
    images = [
        *(recipe.taught.images if recipe.taught else ()),
        *(own.pixels_sha256 for f in fields for own in f.images),
    ]
    taught = Taught(name=hashlib.sha256(b"".join(files.values())).hexdigest()[:8], images=tuple(dict.fromkeys(images)))
    recipe = recipe.with_cracks(confidence=Path(CONFIDENCE_FILE), model=weights and Path(MODEL_FILE))
    settings = recipe.model_copy(update={"taught": taught}).model_dump(mode="json", exclude_defaults=True)
    note = "# Made by Replica from labelled images. Keep it beside its models, and select it with --pipeline.\n"
    write_text(out / RECIPE_FILE, note + toml_text({"version": recipe.version} | settings))
