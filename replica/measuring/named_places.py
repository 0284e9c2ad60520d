"""The points and regions that the user names on images: in an option, in study.toml or in review."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from replica.cracks.traces import Points
from replica.errors import ReplicaError, warn
from replica.microscope.micrographs import Micrograph
from replica.study import Spot, Study

_NUMBER = r"\s*(?:\d+(?:\.\d*)?|\.\d+)\s*"
_LEAST_AREA_PX = 16 * 16


def named_micrograph(micrographs: Sequence[Micrograph], file: str, what: str) -> Micrograph:
    """The micrograph that the end of a path means. `what` names the option, for an error."""
    file = file.strip().replace("\\", "/")
    matching = [micrograph for micrograph in micrographs if micrograph.file == file] or [
        s for s in micrographs if s.file.endswith(f"/{file}")
    ]
    if not matching:
        raise ReplicaError(f"{what} names {file}, which is not among the images to be measured.")
    if len(matching) > 1:
        raise ReplicaError(
            f"{what} names {file}, but several folders have such a file. Write it as {matching[0].file}."
        )
    return matching[0]


def _each(written: str | Sequence[str] | None) -> Sequence[str]:
    return [written] if isinstance(written, str) else written or ()


def spots(
    micrographs: Sequence[Micrograph],
    study: Study,
    kind: str,
    written: Sequence[str],
    clicked: Mapping[str, Sequence[float]],
) -> dict[str, Spot]:
    """The `follow` or `notch` points by the file of their micrograph.

    A specimen has one: that `clicked` in review, or else that `written` in an option, or else that of study.toml.
    """
    by_specimen: dict[str, Spot] = {}
    for name, own in groupby(micrographs, lambda micrograph: micrograph.specimen):
        if spot := getattr(study.specimen(name), kind):
            file = named_micrograph(list(own), spot.file, f"study.toml: {kind}").file
            by_specimen[name] = spot.model_copy(update={"file": file})
    passed = set()
    for text in _each(written):
        parts = re.fullmatch(rf"(.+):({_NUMBER}),({_NUMBER})", text)
        if parts is None:
            raise ReplicaError(f"{kind} is {text!r}. Write a point as FILE:X,Y in pixels, such as N5000.jpg:640,480.")
        micrograph = named_micrograph(micrographs, parts[1], kind)
        if micrograph.specimen in passed:
            raise ReplicaError(f"{kind} is given twice for specimen {micrograph.specimen}. Give one point.")
        passed.add(micrograph.specimen)
        by_specimen[micrograph.specimen] = Spot(file=micrograph.file, x=float(parts[2]), y=float(parts[3]))
    for micrograph in (micrograph for micrograph in micrographs if micrograph.file in clicked):
        if micrograph.specimen in by_specimen:
            warn(
                f"{micrograph.file}: a crack was clicked in Review. Replica follows that crack, and does not use the "
                f"point that was given as {kind}."
            )
        by_specimen[micrograph.specimen] = Spot(
            file=micrograph.file, x=clicked[micrograph.file][0], y=clicked[micrograph.file][1]
        )
    return {spot.file: spot for spot in by_specimen.values()}


def regions(micrographs: Sequence[Micrograph], study: Study, written: str | Sequence[str] | None) -> dict[str, Points]:
    """Each region's corners, by the file of its micrograph. A field has one; an option replaces that of study.toml."""
    by_field: dict[tuple[str, str], tuple[str, Points]] = {}
    for name, own in groupby(micrographs, lambda micrograph: micrograph.specimen):
        if text := study.specimen(name).region:
            micrograph, corners = _region(list(own), text, "study.toml: region")
            by_field[micrograph.specimen, micrograph.field] = micrograph.file, corners
    passed = set()
    for text in _each(written):
        micrograph, corners = _region(micrographs, text, "region")
        if (micrograph.specimen, micrograph.field) in passed:
            raise ReplicaError(f"region is given twice for the series of {micrograph.file}. Give one.")
        passed.add((micrograph.specimen, micrograph.field))
        by_field[micrograph.specimen, micrograph.field] = micrograph.file, corners
    return dict(by_field.values())


def _region(micrographs: Sequence[Micrograph], text: str, what: str) -> tuple[Micrograph, Points]:
    parts = re.fullmatch(rf"(.+):({_NUMBER}(?:,{_NUMBER})*)", text)
    numbers = [float(number) for number in parts[2].split(",")] if parts else []
    if parts is None or len(numbers) < 4 or len(numbers) % 2:
        raise ReplicaError(
            f"{what} is {text!r}. Write two opposite corners of a box in pixels, as in N5000.jpg:100,50,900,700, "
            "or three or more corners of a polygon in the same way."
        )
    corners = np.array(numbers).reshape(-1, 2)
    if len(corners) == 2:
        (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    x, y = corners.T
    if abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 < _LEAST_AREA_PX:
        raise ReplicaError(f"{what} is {text!r}, which encloses too little to search. Give its corners in order.")
    return named_micrograph(micrographs, parts[1], what), corners
