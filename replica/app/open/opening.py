"""From a folder that the user names to a study: where its results go, and where its images are now."""

import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

from replica.app.open import recent
from replica.app.study_folder import StudyFolder
from replica.app.table_study import TableStudy, table_in
from replica.app.user_folders import work_folder
from replica.errors import ReplicaError
from replica.files import is_writable, write_text
from replica.microscope.folder_contents import find
from replica.microscope.formats.image_files import SUFFIXES
from replica.results.storage import folder as results
from replica.results.storage.places import holds_images, owner_of, results_among
from replica.results.storage.run_record import MEASUREMENTS
from replica.shipped import shipped
from replica.study import STUDY_FILE, STUDY_VERSION
from replica.tasks.locks import MARKER


def holds_results(folder: Path) -> bool:
    return os.path.isfile(folder / MEASUREMENTS)  # noqa: PTH113 (False for a folder that cannot be opened)


def require_writable(out: Path) -> None:
    """Refuse a results folder that could not be made, or could take no decision."""
    there = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    if not is_writable(there):
        fix = "no decision could be saved. Review a copy" if there == out else "no results can be saved there"
        raise ReplicaError(f"The folder {there} is read-only, so {fix}.")


def default_out(folder: Path) -> Path:
    """The results that a folder has been given before, or else a new folder beside it, as `replica run` makes."""
    for known in recent.studies():
        if known.folder == str(folder) and Path(known.out).is_dir():
            return Path(known.out)
    with suppress(OSError):
        near = sorted(folder.parent.iterdir(), key=lambda other: (other.name != f"{folder.name}-results", other))
        if earlier := results_among(folder, [*near, *folder.iterdir(), *(Path(one.out) for one in recent.studies())]):
            return earlier
    return _first_free(folder.parent / f"{folder.name or 'study'}-results", folder)


def _first_free(out: Path, folder: Path) -> Path:
    numbered = (out.with_name(f"{out.name}-{number}") for number in itertools.count(2))
    return next(place for place in itertools.chain([out], numbered) if _is_free(place, folder))


def _is_free(out: Path, folder: Path) -> bool:
    """Whether a folder is new, or holds nothing but results of these images, or of images that are gone."""
    if holds_results(out):
        measured = results.outline(out)
        return (
            measured is None
            or measured.folder == folder
            or (not measured.folder.is_dir() and holds_images(folder, measured))
        )
    if owner_of(out) not in (None, folder):  # a table's
        return False
    return not out.exists() or (out / MARKER).is_file() or (out.is_dir() and not any(out.iterdir()))


def opened(folder: Path, out: Path | None, who: str) -> StudyFolder:
    """The study of a folder of images, or of a results folder. Nothing is written, unless the images have moved."""
    folder, out = folder.expanduser().resolve(), out and out.expanduser().resolve()
    if table := table_in(folder):
        return TableStudy(table, who)
    if holds_results(folder):
        out, folder = folder, results.load(folder).folder
    elif out and holds_results(out) and not folder.is_dir():
        folder = results.load(out).folder
    else:
        if not find(folder, out=out).images and not (out and holds_results(out)):
            raise ReplicaError(f"The folder {folder} has no image (TIFF, PNG, JPEG, BMP, CZI, LIF or ND2).")
        out = out or _writable_out(folder)
        if out == folder:
            raise ReplicaError(f"{out} is the folder of the images. Choose another folder for the results.")
        measured = results.outline(out)
        if measured and measured.folder != folder:
            if not holds_images(folder, measured):
                raise ReplicaError(f"{out} has the results of other images, from {measured.folder}. Choose another.")
            results.relink(out, folder)
        elif not _is_free(out, folder):
            raise ReplicaError(f"{out} contains other files. Choose a new or an empty folder for the results.")
    require_writable(out)
    return StudyFolder(folder, out, who)


def _writable_out(folder: Path) -> Path:
    out = default_out(folder)
    if holds_results(out) or (out.parent != folder and is_writable(out.parent)) or out.is_dir():
        return out
    return _first_free(work_folder() / out.name, folder)


def relinked(study: StudyFolder, folder: Path, who: str) -> StudyFolder:
    """The study with its images in another folder, or in one that is just above or below it."""
    measured, folder = study.measurements, folder.expanduser().resolve()
    if measured is None:
        return opened(folder, None, who)
    nearby = [folder, folder.parent, *(other for other in sorted(folder.iterdir()) if os.path.isdir(other))]  # noqa: PTH112
    found = next((other for other in nearby if os.access(other, os.X_OK) and holds_images(other, measured)), None)
    if found is None:
        example = measured.images[0].micrograph.sources[0].file
        cause = "has other pictures with the same names" if (folder / example).is_file() else f"has no {example}"
        raise ReplicaError(f"{folder} is not the folder that was measured, because it {cause}.")
    results.relink(study.out, found)
    return StudyFolder(found, study.out, who)


def sample(images_only: bool) -> Path:
    """The user's own copy of the simulated sample study, which is made the first time."""
    source, copy = shipped("sample_images"), work_folder() / ("sample-images" if images_only else "sample-study")
    if not copy.is_dir():
        partial = copy.with_name(f".{copy.name}")
        for file in source.rglob("*"):
            if file.is_file() and (file.suffix in SUFFIXES or not images_only):
                (target := partial / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
        if images_only:
            write_text(partial / STUDY_FILE, f"version = {STUDY_VERSION}\nsimulated = true\n")
        partial.rename(copy)
    return copy
