"""From a micrograph's files to its pixels."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from replica import __version__
from replica.files import stamp
from replica.microscope.formats.image_files import UnreadableError, digest, page_bands, planes, read_page
from replica.microscope.limits import LARGE_PIXELS
from replica.microscope.micrographs import Bands, Micrograph, Picture
from replica.microscope.names.file_names import parse_name
from replica.microscope.names.folder_names import stem

if TYPE_CHECKING:
    from replica.microscope.pyramids import Pyramid

_CHANGED = "it changed while it was being read. Run again once it is saved"


def load(folder: Path, micrograph: Micrograph) -> Picture:
    """Decode a micrograph, stitching its tiles and merging its focus levels. The same files always give the same
    pixels.

    Raises `UnreadableError`, a `ReplicaError` whose `reason` does not repeat the file's name.
    """
    try:
        named = [
            (source.file, plane) for source in micrograph.sources for plane in planes(folder / source.file, source.page)
        ]
        if len(named) == 1:
            return named[0][1]()
        from replica.microscope.mosaics.mosaic import combine

        return combine(named, one_view=_is_focus_stack(folder, micrograph))
    except UnreadableError as error:
        if len(micrograph.sources) == 1:
            raise
        raise UnreadableError(micrograph.file, f"{error.file}, which is part of it: {error.reason}") from error


def pyramid_name(micrograph: Micrograph, sha256: str) -> str:
    """The file in the cache that holds a large micrograph of that content. Later tasks are named after it."""
    return f"pyramid-{hashlib.sha256(f'{__version__} {sha256}'.encode()).hexdigest()[:32]}.tif"


def open_pyramid(folder: Path, micrograph: Micrograph, sha256: str, cache: Path) -> "Pyramid":
    """A micrograph of any size. Tiles and large pictures are stored in the folder `cache`, unless they are there.

    The files must have the digest `sha256`. Raises `UnreadableError`.
    """
    from replica.microscope import pyramids

    path = cache / pyramid_name(micrograph, sha256)
    if not path.is_file():
        if _small_shape(folder, micrograph):
            return pyramids.InMemory(load_unchanged(folder, micrograph, sha256))
        pyramids.write(path, _unchanged_bands(folder, micrograph, sha256))
    return pyramids.OnDisk(path)


def stored_shape(folder: Path, micrograph: Micrograph, sha256: str, cache: Path) -> tuple[int, int]:
    """Store what `open_pyramid` would, and give the rows and columns. A small picture's are those of its header."""
    return _small_shape(folder, micrograph) or open_pyramid(folder, micrograph, sha256, cache).shape


def _small_shape(folder: Path, micrograph: Micrograph) -> tuple[int, int] | None:
    """The rows and columns of one plane that is quickly decoded whole; None for any other micrograph."""
    if len(micrograph.sources) > 1:
        return None
    page = read_page(folder / micrograph.sources[0].file, micrograph.sources[0].page)
    small = page.plane_count == 1 and page.width_px * page.height_px <= LARGE_PIXELS
    return (page.picture_rows or page.height_px, page.width_px) if small else None


def _unchanged_bands(folder: Path, micrograph: Micrograph, sha256: str) -> Bands:
    before = _stamps(folder, micrograph)
    if content_sha256(folder, micrograph) != sha256:
        raise UnreadableError(micrograph.file, _CHANGED)
    bands = _bands(folder, micrograph)

    def pictures() -> Iterator[Picture]:
        yield from bands.pictures
        if _stamps(folder, micrograph) != before:
            raise UnreadableError(micrograph.file, _CHANGED)

    return replace(bands, pictures=pictures())


def _bands(folder: Path, micrograph: Micrograph) -> Bands:
    if len(micrograph.sources) == 1 and (
        own := page_bands(folder / micrograph.sources[0].file, micrograph.sources[0].page)
    ):
        return own
    picture = load(folder, micrograph)
    return Bands(picture.grey.shape, picture.grey.dtype, [picture], picture.flags)


def load_unchanged(folder: Path, micrograph: Micrograph, sha256: str) -> Picture:
    """As `load`, but the bytes that are decoded must be those of the digest, under which the results are kept."""
    picture, decoded = load_with_digest(folder, micrograph)
    if decoded != sha256:
        raise UnreadableError(micrograph.file, _CHANGED)
    return picture


def load_with_digest(folder: Path, micrograph: Micrograph) -> tuple[Picture, str]:
    """A micrograph's pixels, and the digest of the bytes that they came from."""
    before = _stamps(folder, micrograph)
    picture, sha256 = load(folder, micrograph), content_sha256(folder, micrograph)
    if _stamps(folder, micrograph) != before:
        raise UnreadableError(micrograph.file, _CHANGED)
    return picture, sha256


def _stamps(folder: Path, micrograph: Micrograph) -> list[tuple[int, ...]]:
    try:
        return [stamp(folder / source.file) for source in micrograph.sources]
    except OSError as error:
        raise UnreadableError(micrograph.file, error.strerror or str(error)) from error


def _is_focus_stack(folder: Path, micrograph: Micrograph) -> bool:
    if len(micrograph.sources) > 1:
        return all(parse_name(stem(source.file)).focus_level for source in micrograph.sources)
    return not read_page(folder / micrograph.sources[0].file, micrograph.sources[0].page).tiled


def content_sha256(folder: Path, micrograph: Micrograph) -> str:
    """A digest of the micrograph's content, whatever its files are called.

    For a single image it is that of its file.
    """
    digests = sorted(digest(folder / source.file, source.page) for source in micrograph.sources)
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
