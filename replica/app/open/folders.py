"""The folders of this computer, to choose one from. Only folders are named; files are counted."""

import os
import string
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from replica.app.open.opening import default_out, holds_results
from replica.app.user_folders import usual_places
from replica.errors import ReplicaError
from replica.microscope.folder_contents import natural
from replica.microscope.formats.image_files import SUFFIXES

_MOST_LOOKED_INTO = 300
_MOST_LOOKED_DEEPER = 1000  # folders, so that a whole drive is listed in a second or so
_LEVELS = 2  # below a specimen's folder, as in A/site 1/5000/IMG_0042.jpg
_HIDDEN_ON_WINDOWS = 0x2


def describe(typed: str) -> dict[str, Any]:
    """A folder's own folders, and how many images it and they hold. A file stands for its folder."""
    # Windows copies a path with quotation marks around it.
    folder = Path(typed.strip().strip('"') or Path.home()).expanduser()
    try:
        folder = folder.resolve().parent if folder.is_file() else folder.resolve(strict=True)
        children, images = _contents(folder)
    except (FileNotFoundError, ValueError) as error:
        raise ReplicaError(f"{folder}: there is no such folder.") from error
    looks = iter(range(_MOST_LOOKED_DEEPER))
    listed: list[dict[str, Any]] = []
    for place, child in enumerate(children):
        listed.append({"name": child.name, "path": str(child), "images": 0, "results": False})
        with suppress(OSError):
            if place < _MOST_LOOKED_INTO:
                listed[-1] |= {"results": True} if holds_results(child) else {"images": _images_within(child, looks)}
    images += sum(child["images"] for child in listed)
    results = holds_results(folder)
    return {
        "path": str(folder),
        "parent": None if folder.parent == folder else str(folder.parent),
        "separator": os.sep,
        "folders": listed,
        "images": images,
        "specimens": sum(child["images"] > 0 for child in listed),
        "results": results,
        "out": str(default_out(folder)) if images and not results else None,
        "places": [{"name": name, "path": str(path)} for name, path in (usual_places() | _drives()).items()],
    }


def _images_within(folder: Path, looks: Iterator[int], levels: int = _LEVELS) -> int:
    """A folder's own images or, if it has none, those of its folders, for as long as there are looks left."""
    children, images = _contents(folder)
    if not images and levels:
        for child, _ in zip(children, looks, strict=False):
            with suppress(OSError):
                images += 0 if holds_results(child) else _images_within(child, looks, levels - 1)
    return images


def _contents(folder: Path) -> tuple[list[Path], int]:
    children, images = [], 0
    with os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if entry.name.startswith(".") or (
                    sys.platform == "win32" and entry.stat().st_file_attributes & _HIDDEN_ON_WINDOWS
                ):
                    continue
                if entry.is_dir():
                    children.append(Path(entry.path))
                else:
                    images += Path(entry.name).suffix.lower() in SUFFIXES
    return sorted(children, key=lambda child: natural(child.name)), images


def _drives() -> dict[str, Path]:
    if sys.platform != "win32":
        return {"Computer": Path("/")}
    import ctypes

    present = ctypes.windll.kernel32.GetLogicalDrives()  # asking each would wait for a server that is not there
    return {
        f"{letter}:": Path(f"{letter}:\\") for bit, letter in enumerate(string.ascii_uppercase) if present >> bit & 1
    }
