"""How the images in a folder differ from those that were measured."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from replica.errors import ReplicaError
from replica.files import stamp
from replica.microscope.folder_contents import find
from replica.microscope.folder_options import ImageOptions
from replica.microscope.micrographs import Micrograph
from replica.microscope.survey.folder_survey import Survey, survey
from replica.phrases import counted, some
from replica.results.records import MeasuredImage, Measurements
from replica.results.storage import store
from replica.results.storage.labels import require_unchanged


@dataclass(frozen=True)
class Changes:
    new: list[str] = field(default_factory=list)  # images
    lacks: list[str] = field(default_factory=list)  # sentences on why the results are incomplete, although right
    faults: list[str] = field(default_factory=list)  # sentences on why they are wrong


def file_stamps(folder: Path, out: Path) -> dict[str, str]:
    """Each image's size and times. While they stay the same, its content need not be read to know that it has too."""
    stamps = {}
    for name in find(folder, out=out).images:
        with suppress(OSError):
            stamps[name] = store.digest(stamp(folder / name))
    return stamps


def surveyed(folder: Path, out: Path, options: Mapping[str, Any]) -> Survey:
    """What `measure` would find with these keywords."""
    cache = out / "cache"
    return survey(folder, ImageOptions.among(options), out=out, cache=cache if cache.is_dir() else None)


def changes(out: Path, measured: Measurements, found: Survey) -> Changes:
    """Set a survey against the results."""
    before = store.made(out, "measurements").inputs
    touched = {name for name, now in file_stamps(found.folder, out).items() if before.get(name) != now}
    old = {image.micrograph.file: image for image in measured.images if image.unreadable is None}
    now = {micrograph.file: micrograph for micrograph in found.micrographs}
    lacking = {entry.source for entry in found.lacking}

    def has_changed(image: MeasuredImage) -> bool:
        with suppress(ReplicaError):
            if touched & {source.file for source in image.micrograph.sources}:
                require_unchanged(found.folder, image)
            return False
        return True

    # Of two takes at one count only one may be measured, so the other is not new for ever.
    unmeasured = {source for micrograph in found.micrographs for source in micrograph.sources} | lacking
    unmeasured -= {source for image in old.values() for source in image.micrograph.sources}
    unreadable = {image.micrograph.file for image in measured.images if image.unreadable is not None} - touched
    new = [entry.name for entry in found.entries if entry.source in unmeasured and entry.name not in unreadable]
    gone = [name for name in old if name not in now and lacking.isdisjoint(old[name].micrograph.sources)]
    kept = [name for name in now if name in old]
    restated = [name for name in kept if _stated(now[name]) != _stated(old[name].micrograph)]
    return Changes(
        new,
        _said(f"{counted(len(new), 'new image')} in the folder", new)
        + _said("Removed or left out since the last run", gone),
        _said("New cycle count or scale since the last run", restated)
        + _said("Changed since the last run", [name for name in kept if has_changed(old[name])]),
    )


def _said(words: str, names: list[str]) -> list[str]:
    return [f"{words}: {some(names, 3)}."] if names else []


def _stated(micrograph: Micrograph) -> tuple[Any, ...]:
    return micrograph.specimen, micrograph.field, micrograph.cycles, micrograph.um_per_px, micrograph.pixel_aspect
