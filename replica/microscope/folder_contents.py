"""Walk a folder for its images and its tables."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from replica.errors import ReplicaError
from replica.microscope.formats.image_files import SUFFIXES

_RESULTS_MARKS = frozenset({".replica-results", "measurements.json"})
TABLES = ("images.csv", "images.xlsx")
MAX_DEPTH = 50  # a study has three or four levels
# Leica keeps its logo and its colour scales in MetaData, and Synology its thumbnails in @eaDir.
_SYSTEM_FOLDERS = frozenset({"__macosx", "$recycle.bin", "system volume information", "@eadir", "metadata"})
_OTHER_IMAGES = frozenset(
    {".gif", ".webp", ".heic", ".heif", ".avif", ".jp2", ".psd", ".dng", ".cr2", ".cr3", ".nef", ".arw", ".pgm", ".ppm"}
    | {".zvi", ".lsm", ".vsi", ".oir", ".oib", ".poir", ".lof", ".dm3", ".dm4", ".vk4", ".vk6"}
)


@dataclass(frozen=True)
class Found:
    """Paths relative to the folder, with `/`, in natural order."""

    images: tuple[str, ...]
    tables: tuple[str, ...]
    other_images: tuple[str, ...]  # in formats that Replica does not read
    closed_folders: tuple[str, ...]  # that could not be listed


def find(folder: Path, *, out: Path | None = None) -> Found:
    """Everything under `folder`, leaving out hidden files, earlier results and the folder `out`."""
    if not folder.is_dir():
        problem = "is a file. Give the folder of the images" if folder.exists() else "does not exist. Check the path"
        raise ReplicaError(f"{folder} {problem}.")
    images, tables, others, closed = [], [], [], []
    seen = {out.resolve()} if out and out.resolve() != folder else set()
    for top, folders, files in os.walk(folder, followlinks=True, onerror=lambda error: closed.append(error.filename)):
        here = Path(top)
        if here.resolve() in seen or (here != folder and _RESULTS_MARKS.intersection(files)):
            folders.clear()
            continue
        if _RESULTS_MARKS.intersection(files):
            raise ReplicaError(f"{folder} contains Replica's results. Give the folder of the images instead.")
        if len(here.parts) - len(folder.parts) > MAX_DEPTH:
            raise ReplicaError(f"{folder} has more than {MAX_DEPTH} levels of folders. Give the study's own folder.")
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if name[0] != "." and name.lower() not in _SYSTEM_FOLDERS)
        prefix = "" if here == folder else here.relative_to(folder).as_posix() + "/"
        for name in files:
            suffix = "." + name.rpartition(".")[2].lower()
            if name.startswith((".", "~$")) or "." not in name:
                continue
            if suffix in SUFFIXES:
                images.append(prefix + name)
            elif suffix in _OTHER_IMAGES:
                others.append(prefix + name)
            elif name.lower() in TABLES:
                tables.append(prefix + name)
    if garbled := [file for file in images if re.search("[\ud800-\udfff]", file)]:
        raise ReplicaError(f"{folder}: the name {garbled[0]!a} has unreadable characters. Rename that file.")
    return Found(*(tuple(sorted(paths, key=natural)) for paths in (images, tables, others, closed)))


def natural(text: str) -> tuple[tuple[str | int, ...], str]:
    """A sort key under which tile2 comes before tile10, on every system alike."""
    pieces = re.split(r"(\d{1,18})", text.casefold())
    return tuple(int(piece) if position % 2 else piece for position, piece in enumerate(pieces)), text
