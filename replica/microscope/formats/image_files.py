"""Open a file by what it holds, whatever its extension, and turn every failure into a plain reason."""

import hashlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from types import ModuleType

from replica.errors import ReplicaError, install_command, is_out_of_memory
from replica.files import sha256, stamp
from replica.microscope.formats.header import FileHeader, Page, Plane
from replica.microscope.limits import BANDED_PIXELS
from replica.microscope.micrographs import Bands, Picture

SUFFIXES = frozenset(
    {".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".bmp", ".czi", ".lif", ".nd2", ".dsx"}
)

_MODULES = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "tiff",
    (b"\xff\xd8", b"\x89PNG", b"BM"): "plain",
    (b"ZISRAWFILE",): "czi",
    (b"\x70\0\0\0",): "lif",
    (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP"): "nikon",
}

# What was read from the last file of many pages, which would otherwise be read again for each of them.
_remembered = lru_cache(maxsize=2)(lambda read, path, _stamp: read(path))

# Whatever matters in these libraries' complaints is checked for here, and reported with the file's name.
for _library in ("tifffile", "liffile", "imagecodecs"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class UnreadableError(ReplicaError):
    """A file whose pixels cannot be had."""

    def __init__(self, file: str, reason: str) -> None:
        super().__init__(file, reason)
        self.file, self.reason = file, reason

    def __str__(self) -> str:
        return f"{self.file} is unreadable: {self.reason}"


class MissingExtraError(ReplicaError):
    """A sound file that this installation cannot open."""


def read_header(path: Path) -> FileHeader:
    """What a file says of its images, without decoding them."""
    with plain_failures(path):
        header: FileHeader = _format(path).read_header(path)
        if not header.pages:
            raise ReplicaError("the file contains no image")
        return header


def read_page(path: Path, page: int | None = None) -> Page:
    """One page, counted from 1; or a file's only one."""
    with plain_failures(path):
        header = read_header(path) if page is None else _remembered(read_header, path, stamp(path))
        return header.pages[(page or 1) - 1]


def planes(path: Path, page: int | None = None, *, whole: bool = False) -> list[Plane]:
    """The upright planes of one page. With `whole`, they keep their data bar."""
    from replica.microscope.formats.grey import presented

    def decoded(number: int) -> Picture:
        with plain_failures(path):
            return presented(described.decode(number), described, whole=whole)

    described = read_page(path, page)
    return [partial(decoded, number) for number in range(described.plane_count)]


def page_bands(path: Path, page: int | None = None) -> Bands | None:
    """A page from the top down, if it is too large to decode whole and its format allows that."""
    described = read_page(path, page)
    if (read := described.bands) is None or described.width_px * described.height_px <= BANDED_PIXELS:
        return None

    def pictures() -> Iterator[Picture]:
        with plain_failures(path):
            yield from read()

    first = next(rest := pictures())
    return Bands((described.height_px, described.width_px), first.grey.dtype, chain([first], rest))


def require_sound(path: Path, page: int | None = None) -> None:
    """Decode all of a page, a part at a time, so that damage anywhere in it shows."""
    bands = page_bands(path, page)
    for _ in bands.pictures if bands else (plane() for plane in planes(path, page)):
        pass


def middle_plane(path: Path, page: int | None = None, *, whole: bool = False) -> Picture:
    """The one plane that stands for a page, where it is not worth merging them all."""
    own = planes(path, page, whole=whole)
    return own[len(own) // 2]()


def digest(path: Path, page: int | None) -> str:
    """The SHA-256 of a file, or of one page. A TIFF's page keeps its own when others are added or reordered."""
    with plain_failures(path):
        if page is None:
            return sha256(path)
        if own := read_page(path, page).digest:
            return own()
        return hashlib.sha256(f"{_remembered(sha256, path, stamp(path))}#{page}".encode()).hexdigest()


def _format(path: Path) -> ModuleType:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ReplicaError("the file is empty")
    name = next((name for marks, name in _MODULES.items() if start.startswith(marks)), None)
    if name is None:
        raise ReplicaError("it is damaged, or is not a TIFF, PNG, JPEG, BMP, CZI, LIF or ND2 file")
    try:
        return import_module(f"replica.microscope.formats.{name}")
    except ImportError as error:
        raise MissingExtraError(
            f'{path.name}: CZI, LIF and ND2 files need the "formats" extra. Run: {install_command("formats")}'
        ) from error


@contextmanager
def plain_failures(path: Path) -> Iterator[None]:
    """Turn whatever reading a file raises into an `UnreadableError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (MissingExtraError, UnreadableError):
        raise
    except ReplicaError as error:
        raise UnreadableError(path.name, str(error)) from error
    except Exception as error:  # decoders meet damaged data with errors of every kind
        if is_out_of_memory(error):
            raise UnreadableError(path.name, "there is not enough memory to open it") from error
        reason = getattr(error, "strerror", None) or f"the file is damaged or incomplete ({str(error)[:100]})"
        raise UnreadableError(path.name, reason.replace(";", ",")) from error
