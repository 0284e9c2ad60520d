"""Reading plain folders of images that have no scale or cycle count."""

from pathlib import Path

from replica.microscope.finding import find
from replica.microscope.formats.opening import planes
from replica.microscope.loading import combined
from replica.microscope.shots import Picture


def image_files(folder: Path) -> list[Path]:
    """The images in a folder and below it, in natural order."""
    return [folder / name for name in find(folder).images]


def read_picture(path: Path) -> Picture:
    """Decode a file as `replica measure` would."""
    return combined([(path.name, plane) for plane in planes(path, None)])
