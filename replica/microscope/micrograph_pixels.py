"""From a micrograph's files to its pixels."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from replica import __version__
from replica.errors import HeldError, ReplicaError
from replica.files import stamp
from replica.microscope.formats.header import Page
from replica.microscope.formats.image_files import (
    MissingExtraError,
    UnreadableError,
    digest,
    page_bands,
    planes,
    read_page,
)
from replica.microscope.limits import STORED_PIXELS, check_size
from replica.microscope.micrographs import Bands, Micrograph, Picture
from replica.microscope.names.file_names import parse_name
from replica.microscope.names.folder_names import stem

if TYPE_CHECKING:
    from replica.microscope.pyramids import Pyramid

_CHANGED = "the file changed while Replica was reading it. Wait until it is saved, and run again"


def load(folder: Path, micrograph: Micrograph) -> Picture:
    """Decode a micrograph whole, joining its tiles and focus levels. The same files always give the same pixels.

    Raises `UnreadableError`, a `ReplicaError` whose `reason` does not repeat the file's name.
    """
    from replica.microscope.formats.grey import with_gaps_filled

    bands = _bands(folder, micrograph)
    if isinstance(bands, Picture):
        return bands
    with _named(micrograph):
        check_size(*bands.shape[::-1])
        parts = list(bands.pictures)
        valid = np.concatenate([np.ones(part.grey.shape, bool) if part.valid is None else part.valid for part in parts])
        return replace(with_gaps_filled(np.concatenate([part.grey for part in parts]), valid), flags=bands.flags)


def pyramid_name(micrograph: Micrograph, sha256: str) -> str:
    """The file in the cache that holds a large micrograph of that content. Later tasks are named after it."""
    placing = micrograph.stage_px, micrograph.sources if len(micrograph.sources) > 1 else ()
    return f"pyramid-{hashlib.sha256(ascii([sha256, placing, __version__]).encode()).hexdigest()[:32]}.tif"


def open_pyramid(folder: Path, micrograph: Micrograph, sha256: str, cache: Path | None) -> "Pyramid":
    """A micrograph of any size. Tiles and large pictures are stored in the folder `cache`, unless they are there.

    With no cache, they are held in memory. The files must have the digest `sha256`. Raises `UnreadableError`.
    """
    from replica.microscope import pyramids

    if (path := cache and cache / pyramid_name(micrograph, sha256)) and path.is_file():
        return pyramids.OnDisk(path)
    before = _stamps(folder, micrograph)
    bands = _bands(folder, micrograph) if path else load(folder, micrograph)

    def require_unchanged() -> None:
        if content_sha256(folder, micrograph) != sha256 or _stamps(folder, micrograph) != before:
            raise UnreadableError(micrograph.file, _CHANGED)

    if isinstance(bands, Picture):
        # The file would hold only one of a retouched picture's two planes.
        if not path or bands.grey.size <= STORED_PIXELS or bands.retouched is not None:
            require_unchanged()
            return pyramids.InMemory(bands)
        bands = Bands(bands.grey.shape, bands.grey.dtype, [bands])

    def checked(whole: Bands) -> Iterator[Picture]:
        with _named(micrograph):
            yield from whole.pictures
        require_unchanged()

    assert path
    with suppress(HeldError):  # another process has stored it meanwhile, and is reading it
        pyramids.write(path, replace(bands, pictures=checked(bands)))
    return pyramids.OnDisk(path)


def stored_shape(folder: Path, micrograph: Micrograph, sha256: str, cache: Path) -> tuple[int, int]:
    """Store what `open_pyramid` would, and give the rows and columns. A small picture's are those of its header."""
    page = _only_page(folder, micrograph)
    if page and page.plane_count == 1 and page.width_px * page.height_px <= STORED_PIXELS:
        return page.picture_rows or page.height_px, page.width_px
    return open_pyramid(folder, micrograph, sha256, cache).shape


def _only_page(folder: Path, micrograph: Micrograph) -> Page | None:
    first, *others = micrograph.sources
    return None if others else read_page(folder / first.file, first.page)


def _bands(folder: Path, micrograph: Micrograph) -> Bands | Picture:
    """Tiles and very large pages in bands, and anything else whole."""
    with _named(micrograph):
        page, first = _only_page(folder, micrograph), micrograph.sources[0]
        if page and page.plane_count == 1:
            return page_bands(folder / first.file, first.page) or planes(folder / first.file, first.page)[0]()
        from replica.microscope.mosaics.mosaic import joined

        own = [planes(folder / source.file, source.page) for source in micrograph.sources]
        of_source = [at for at, some in enumerate(own) for _ in some]
        if page:
            stage_px, one_view = page.tiles_px, not page.tiled
        else:
            stage_px = tuple(micrograph.stage_px[at] for at in of_source if micrograph.stage_px)
            one_view = not stage_px and all(parse_name(stem(source.file)).focus_level for source in micrograph.sources)
        names = [micrograph.sources[at].file for at in of_source]
        return joined(names, [plane for some in own for plane in some], stage_px, one_view=one_view)


@contextmanager
def _named(micrograph: Micrograph) -> Iterator[None]:
    """Make a failure the micrograph's, whichever of its files it came from."""
    try:
        yield
    except UnreadableError as error:
        if len(micrograph.sources) == 1:
            raise
        raise UnreadableError(micrograph.file, f"its part {error.file} cannot be read: {error.reason}") from error
    except MissingExtraError:
        raise
    except ReplicaError as error:
        raise UnreadableError(micrograph.file, str(error)) from error


def _stamps(folder: Path, micrograph: Micrograph) -> list[tuple[int, ...]]:
    try:
        return [stamp(folder / source.file) for source in micrograph.sources]
    except OSError as error:
        raise UnreadableError(micrograph.file, error.strerror or str(error)) from error


def content_sha256(folder: Path, micrograph: Micrograph) -> str:
    """A digest of the micrograph's content, whatever its files are called.

    For a single image it is that of its file.
    """
    digests = sorted(digest(folder / source.file, source.page) for source in micrograph.sources)
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
