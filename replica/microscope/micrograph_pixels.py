"""From a micrograph's files to its pixels."""

import hashlib
from pathlib import Path

from replica.files import stamp
from replica.microscope.formats.image_files import UnreadableError, digest, planes, read_page
from replica.microscope.micrographs import Micrograph, Picture
from replica.microscope.names.file_names import parse_name
from replica.microscope.names.folder_names import stem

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
