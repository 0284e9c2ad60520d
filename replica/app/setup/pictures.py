"""The pixels that the set-up screen shows. A request names an image by an id, so only a study's own are ever opened."""

import tempfile
import threading
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from replica.app.guards import ConflictError
from replica.app.review.image_tiles import jpeg
from replica.app.study_folder import StudyFolder
from replica.files import stamp, write_bytes
from replica.microscope.entries import ImageEntry
from replica.microscope.formats.image_files import UnreadableError, middle_plane, read_header, read_page
from replica.microscope.limits import BANDED_PIXELS
from replica.microscope.micrograph_pixels import content_sha256, open_pyramid
from replica.microscope.micrographs import Micrograph
from replica.microscope.pyramids import InMemory, Pyramid
from replica.results.storage.store import digest

_THUMBNAIL_PX = 128
_LARGEST_PX = 6000  # a larger picture takes over 2 s to send and draw
_decoding = threading.Semaphore(2)  # a sheet asks for many thumbnails at once, and each may be a large image


@dataclass(frozen=True)
class Shown:
    """One stored image with its data bar, or else a micrograph as it is measured, with its tiles joined."""

    name: str
    path: Path
    page: int | None = None
    micrograph: Micrograph | None = None  # `path` is then the study's folder
    version: tuple[int, ...] = ()  # so that what is kept of a file is not used once it has changed
    cache: Path = Path()  # where a micrograph that is a whole scan is stored


def picture_id(study: StudyFolder, name: str, *, joined: bool = False) -> str:
    """What the page calls an image."""
    return digest(study.id, name, joined)


def _alone(entry: ImageEntry) -> Micrograph:
    """The micrograph that an image will be, for its pixels only."""
    return Micrograph("", "", entry.name, 0, 1.0, "", (entry.source,), entry.page.pixel_aspect)


def _stored(folder: Path, entry: ImageEntry) -> Shown:
    if entry.page.width_px * entry.page.height_px > BANDED_PIXELS:
        return Shown(entry.name, folder, micrograph=_alone(entry))
    return Shown(entry.name, folder / entry.source.file, entry.source.page)


class SetupPictures:
    """Finds images by their ids: the open study's, and the last that the person sent."""

    def __init__(self) -> None:
        self._sent: dict[str, Shown] = {}
        self._known: dict[str, Shown] = {}

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)

    def find(self, study: StudyFolder, wanted: str) -> Shown:
        if wanted in self._sent:
            return self._sent[wanted]
        if wanted not in self._known or picture_id(study, self._known[wanted].name) != wanted:
            found = study.survey()
            joined = [Shown(micrograph.file, study.folder, micrograph=micrograph) for micrograph in found.micrographs]
            joined += [Shown(one.name, study.folder, micrograph=_alone(one)) for one in found.lacking]
            own = [_stored(study.folder, one) for one in found.entries]
            skipped = [Shown(file, study.folder / file) for file in found.skipped]
            self._known = {picture_id(study, shown.name, joined=True): shown for shown in joined}
            self._known |= {picture_id(study, shown.name): shown for shown in (*own, *skipped)}
        if (shown := self._known.get(wanted)) is None:
            raise ConflictError("That image is not part of the study.")
        file = shown.path / shown.micrograph.sources[0].file if shown.micrograph else shown.path
        cache = study.out / "cache"  # where measuring finds it, or has left it
        return replace(shown, version=stamp(file), cache=cache if cache.is_dir() else Path(self._scratch.name))

    def receive(self, name: str, data: bytes) -> tuple[str, Shown]:
        """Keep an image from outside the study, such as a micrometer's, until the next is sent."""
        write_bytes(path := Path(self._scratch.name) / "the image", data)
        try:
            read_header(path)
        except UnreadableError as error:
            raise UnreadableError(name, error.reason) from error
        shown = Shown(name, path, version=stamp(path))
        self._sent = {digest(shown): shown}
        return digest(shown), shown


def _pyramid(shown: Shown) -> Pyramid:
    with _decoding:
        if shown.micrograph is None:
            return InMemory(middle_plane(shown.path, shown.page, whole=True))
        return open_pyramid(shown.path, shown.micrograph, content_sha256(shown.path, shown.micrograph), shown.cache)


opened = lru_cache(maxsize=1)(_pyramid)


def decoded(shown: Shown) -> NDArray[Any]:
    """An image's grey values."""
    return _pyramid(shown).whole().grey


def latest(shown: Shown) -> NDArray[Any]:
    """The same, kept for the next request."""
    return opened(shown).whole().grey


def aspect(shown: Shown) -> float:
    """A pixel's height over its width, as its file states it."""
    return shown.micrograph.pixel_aspect if shown.micrograph else read_page(shown.path, shown.page).pixel_aspect


@lru_cache(maxsize=4096)
def thumbnail(shown: Shown) -> bytes:
    return jpeg(_pyramid(shown), _THUMBNAIL_PX)


def whole(shown: Shown) -> bytes:
    return jpeg(opened(shown), _LARGEST_PX)
