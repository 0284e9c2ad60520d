"""The pictures behind a results folder."""

from pathlib import Path

from replica.errors import ReplicaError
from replica.microscope.micrographs import Picture
from replica.results.records import MeasuredImage


def measured_picture(folder: Path, image: MeasuredImage) -> Picture:
    """An image's pixels, provided that they are still those that were measured."""
    from replica.microscope.micrograph_pixels import load_with_digest

    _require_files(folder, image)
    picture, sha256 = load_with_digest(folder, image.micrograph)
    if sha256 != image.sha256 and picture.sha256() != image.pixels_sha256:
        raise ReplicaError(
            f"{folder / image.micrograph.file}: has changed since it was measured. Run `replica measure` again."
        )
    return picture


def require_unchanged(folder: Path, image: MeasuredImage) -> None:
    """Refuse an image whose pixels are not as they were when it was measured."""
    from replica.microscope.micrograph_pixels import content_sha256

    _require_files(folder, image)
    if content_sha256(folder, image.micrograph) != image.sha256:
        measured_picture(folder, image)


def _require_files(folder: Path, image: MeasuredImage) -> None:
    if image.unreadable is not None:
        raise ReplicaError(f"{image.micrograph.file}: could not be read when it was measured.")
    for source in image.micrograph.sources:
        if not (folder / source.file).is_file():
            raise ReplicaError(
                f"{folder / source.file}: is gone. If the images were moved or renamed, run `replica measure` on them "
                "into this results folder; review decisions are kept."
            )
