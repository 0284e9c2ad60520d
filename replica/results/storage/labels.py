"""The pictures behind a results folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from replica.errors import ReplicaError
from replica.microscope.micrographs import Picture
from replica.results.records import MeasuredImage

if TYPE_CHECKING:
    from replica.microscope.pyramids import Pyramid


def measured_pyramid(folder: Path, image: MeasuredImage, cache: Path | None) -> "Pyramid":
    """An image of any size, as it was measured. A scan is read from the folder `cache`, or else joined again."""
    from replica.microscope.micrograph_pixels import content_sha256, open_pyramid, pyramid_name

    sha256 = image.sha256
    if not cache or not (cache / pyramid_name(image.micrograph, sha256)).is_file():
        _require_files(folder, image)
        sha256 = content_sha256(folder, image.micrograph)
    try:
        pyramid = open_pyramid(folder, image.micrograph, sha256, cache)
    except ReplicaError:  # a run that starts meanwhile clears the cache of what is half written
        pyramid = open_pyramid(folder, image.micrograph, sha256, cache)
    if sha256 != image.sha256 and pyramid.pixels_sha256 != image.pixels_sha256:
        raise ReplicaError(
            f"{folder / image.micrograph.file}: has changed since it was measured. Run `replica measure` again."
        )
    return pyramid


def measured_picture(folder: Path, image: MeasuredImage) -> Picture:
    """All of an image's pixels, provided that they are still those that were measured."""
    return measured_pyramid(folder, image, None).whole()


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
                f"{folder / source.file}: is gone. If you moved or renamed the images, measure them again into this "
                "results folder. Your review is kept."
            )
