"""Reading plain folders of images that have no scale or cycle count."""

from pathlib import Path

from replica.errors import ReplicaError
from replica.microscope.folder_contents import find
from replica.microscope.formats.image_files import planes
from replica.microscope.micrographs import Picture


def image_files(folder: Path) -> list[Path]:
    """The images in a folder and below it, in natural order."""
    return [folder / name for name in find(folder).images]


def read_picture(path: Path) -> Picture:
    """Decode a file that holds a single image."""
    found = planes(path)
    if len(found) != 1:
        raise ReplicaError(f"{path} contains {len(found)} images. Save each image as a separate file.")
    return found[0]()
