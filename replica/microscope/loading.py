"""From a shot's files to its pixels."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from replica.microscope.formats.header import Plane
from replica.microscope.formats.opening import digest, planes
from replica.microscope.shots import Picture, Shot
from replica.microscope.vendors.evidence import DOUBTFUL


def load(folder: Path, shot: Shot) -> Picture:
    """Decode a shot, stitching its tiles and merging its focus levels. The same files always give the same pixels.

    Raises `UnreadableError`, a `ReplicaError` whose `reason` does not repeat the file's name.
    """
    named = [(source.file, plane) for source in shot.sources for plane in planes(folder / source.file, source.page)]
    picture = combined(named)
    _, doubted, doubt = shot.scale_source.partition(DOUBTFUL)
    return replace(picture, flags=(*picture.flags, f"doubtful scale: {doubt}")) if doubted else picture


def combined(named_planes: Sequence[tuple[str, Plane]]) -> Picture:
    """One picture from one or more planes."""
    if len(named_planes) == 1:
        return named_planes[0][1]()
    from replica.microscope.combining.mosaic import combine

    return combine(named_planes)


def content_sha256(folder: Path, shot: Shot) -> str:
    """A digest of the shot's content, whatever its files are called. For a single image it is that of its file."""
    digests = sorted(digest(folder / source.file, source.page) for source in shot.sources)
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
