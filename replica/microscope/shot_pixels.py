"""From a shot's files to its pixels."""

import hashlib
from pathlib import Path

from replica.files import stamp
from replica.microscope.formats.image_files import UnreadableError, digest, planes, read_page
from replica.microscope.names.file_names import parse_name
from replica.microscope.names.folder_names import stem
from replica.microscope.shots import Picture, Shot

_CHANGED = "it changed while it was being read. Run again once it is saved"


def load(folder: Path, shot: Shot) -> Picture:
    """Decode a shot, stitching its tiles and merging its focus levels. The same files always give the same pixels.

    Raises `UnreadableError`, a `ReplicaError` whose `reason` does not repeat the file's name.
    """
    try:
        named = [(source.file, plane) for source in shot.sources for plane in planes(folder / source.file, source.page)]
        if len(named) == 1:
            return named[0][1]()
        from replica.microscope.mosaics.mosaic import combine

        return combine(named, one_view=_is_focus_stack(folder, shot))
    except UnreadableError as error:
        if len(shot.sources) == 1:
            raise
        raise UnreadableError(shot.file, f"{error.file}, which is part of it: {error.reason}") from error


def load_unchanged(folder: Path, shot: Shot, sha256: str) -> Picture:
    """As `load`, but the bytes that are decoded must be those of the digest, under which the results are kept."""
    picture, decoded = load_with_digest(folder, shot)
    if decoded != sha256:
        raise UnreadableError(shot.file, _CHANGED)
    return picture


def load_with_digest(folder: Path, shot: Shot) -> tuple[Picture, str]:
    """A shot's pixels, and the digest of the bytes that they came from."""
    before = _stamps(folder, shot)
    picture, sha256 = load(folder, shot), content_sha256(folder, shot)
    if _stamps(folder, shot) != before:
        raise UnreadableError(shot.file, _CHANGED)
    return picture, sha256


def _stamps(folder: Path, shot: Shot) -> list[tuple[int, ...]]:
    try:
        return [stamp(folder / source.file) for source in shot.sources]
    except OSError as error:
        raise UnreadableError(shot.file, error.strerror or str(error)) from error


def _is_focus_stack(folder: Path, shot: Shot) -> bool:
    if len(shot.sources) > 1:
        return all(parse_name(stem(source.file)).focus_level for source in shot.sources)
    return not read_page(folder / shot.sources[0].file, shot.sources[0].page).tiled


def content_sha256(folder: Path, shot: Shot) -> str:
    """A digest of the shot's content, whatever its files are called. For a single image it is that of its file."""
    digests = sorted(digest(folder / source.file, source.page) for source in shot.sources)
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
