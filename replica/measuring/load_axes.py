"""Which image each field's load axis was given for. It stays with that image as replicas are added."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, nan

from replica.errors import ReplicaError
from replica.measuring.named_places import named_micrograph
from replica.microscope.micrographs import Micrograph
from replica.results.records import MeasuredImage, Measurements
from replica.study import Study

_WORDS = {"vertical": 90.0, "horizontal": 0.0}


@dataclass(frozen=True)
class GivenAxis:
    """A load axis as the user wrote it."""

    degrees: float
    file: str | None = None  # the image that it lies so in; None for the last, when it is first given
    assumed: bool = False  # the user wrote none


def given_axis(option: float | str | None, study: Study, micrographs: Sequence[Micrograph], specimen: str) -> GivenAxis:
    """A specimen's axis. One that names an image of the study's `micrographs` holds for that image's specimen alone."""
    own = [micrograph for micrograph in micrographs if micrograph.specimen == specimen]
    for axis, among in (
        (option, micrographs),
        (study.specimen(specimen).load_axis_deg, own),
        (study.load_axis_deg, micrographs),
    ):
        if axis is None:
            continue
        file, _, angle = str(axis).rpartition(":")
        try:
            degrees = float(_WORDS.get(angle.strip().lower(), angle))
        except ValueError:
            degrees = nan
        if not isfinite(degrees):
            raise ReplicaError(
                f"The load axis is {axis!r}. Give vertical, horizontal, or degrees from horizontal; to say on which "
                "image, write it as in N5000.jpg:87.5."
            )
        micrograph = named_micrograph(among, file, "The load axis") if file else None
        if micrograph is None or micrograph.specimen == specimen:
            return GivenAxis(degrees % 180, micrograph.file if micrograph else None)
    return GivenAxis(_WORDS["vertical"], assumed=True)


def known_axes(
    given: GivenAxis, micrographs: Sequence[Micrograph], hashes: Sequence[str], previous: Measurements | None
) -> dict[str, float]:
    """The axes that a field's images must keep, by file. The first is that of the image for which it was given.

    The others count where that image is gone, or is not registered to them. A new axis keeps no others.
    """
    named = {micrograph.file: given.degrees for micrograph in micrographs if micrograph.file == given.file}
    kept = _as_before(micrographs, hashes, previous) if previous else {}
    if previous is None or not kept:
        return named
    latest = next(iter(kept.values())).micrograph
    field = [
        i for i in previous.images if (i.micrograph.specimen, i.micrograph.field) == (latest.specimen, latest.field)
    ]
    origin, degrees = _origin(previous, field)
    order = sorted(kept, key=lambda file: (kept[file] is not origin, _frame(kept[file]) != _frame(origin)))
    if degrees != given.degrees or (named and order[0] not in named):
        return named
    return {file: kept[file].load_axis_deg for file in order} | named


def _frame(image: MeasuredImage) -> str:
    return image.placement.frame if image.placement else image.micrograph.file


def _as_before(
    micrographs: Sequence[Micrograph], hashes: Sequence[str], previous: Measurements
) -> dict[str, MeasuredImage]:
    """The images that the previous run measured too, by their present files, the latest first."""
    readable = [image for image in previous.images if image.unreadable is None]
    by_file = {image.micrograph.file: image for image in readable}
    by_content = {image.sha256: image for image in readable}
    kept = {}
    for micrograph, sha256 in reversed(list(zip(micrographs, hashes, strict=True))):
        if sha256 in by_content:
            namesake = by_file.get(micrograph.file)
            kept[micrograph.file] = namesake if namesake and namesake.sha256 == sha256 else by_content[sha256]
    # A file that has changed may have been photographed again, so names count only where all were saved anew.
    stems = {_stem(file): image for file, image in by_file.items()}
    return kept or {
        micrograph.file: stems[_stem(micrograph.file)]
        for micrograph in reversed(micrographs)
        if _stem(micrograph.file) in stems
    }


def _stem(file: str) -> str:
    return file if "#" in file else file.rpartition(".")[0]


def _origin(previous: Measurements, field: Sequence[MeasuredImage]) -> tuple[MeasuredImage, float]:
    """The image for which a field's axis was given, and the value given. Version 1 gave it for the last."""
    given = previous.provenance.get("load_axes", {})
    readable = [image for image in field if image.unreadable is None]
    origin = next((image for image in readable if image.micrograph.file in given), readable[-1])
    return origin, given.get(origin.micrograph.file, origin.load_axis_deg)


def origin_of(known: dict[str, float], images: Sequence[MeasuredImage]) -> str | None:
    """The file that a measured field's axis now stays with; None if none of its images could be read."""
    readable = [image.micrograph.file for image in images if image.unreadable is None]
    return next((file for file in (*known, *reversed(readable)) if file in readable), None)
