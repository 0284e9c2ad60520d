"""`measurements.json`: the automatic results as stored, in pixels and untouched by review."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, fields, replace
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from replica.cracks.lines import Lines
from replica.cracks.traces import Points, Trace
from replica.errors import ReplicaError
from replica.microscope.micrographs import Micrograph
from replica.results.records import Crack, MeasuredImage, Measurements, Placement

NAME = "measurements.json"
VERSION = 2  # version 1 has no confidence, set-aside tracks, regions or digests of pixels
END = b"\n]}\n"

_TRACED = ("cracks", "set_aside")
_MICROGRAPH = TypeAdapter(Micrograph)
_PLACEMENT: TypeAdapter[Placement | None] = TypeAdapter(Placement | None)


@dataclass(frozen=True)
class SpecimenFacts:
    """What study.toml said of a specimen when it was measured, kept so that the folder stands alone."""

    stress_range_mpa: float | None = None
    cycles_to_failure: float | None = None
    followed: bool = False  # the user named the crack to follow
    runout_cycles: float | None = None
    load_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Stored:
    """The content of the file."""

    measurements: Measurements
    specimens: dict[str, SpecimenFacts]


def listed(points: Points) -> list[Any]:
    """Points as they are stored, to a hundredth of a pixel."""
    return (np.round(np.asarray(points, dtype=float), 2) + 0.0).tolist()


def encode(stored: Stored, out: Path) -> list[bytes]:
    """The content of the file in the folder `out`, in pieces."""
    return [head(stored, out), *(line(image, first=not n) for n, image in enumerate(stored.measurements.images)), END]


def head(stored: Stored, out: Path) -> bytes:
    """What comes before the images' lines, after which comes `END`."""
    measurements = stored.measurements
    relative = None
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(measurements.folder.resolve(), out.resolve())).as_posix()
    content = {
        "folder": {"relative": relative, "absolute": str(measurements.folder)},
        "provenance": measurements.provenance,
        "specimens": {name: asdict(facts) for name, facts in stored.specimens.items()},
        "dominant": measurements.dominant,
        "former_files": measurements.former_files,
    }
    top = json.dumps(content, indent=1, sort_keys=True, default=_plain)[1:-2]
    return f'{{"version": {VERSION},{top},\n "images": [\n'.encode()


def line(image: MeasuredImage, *, first: bool) -> bytes:
    """One image, with what parts it from the one before."""
    content = {field.name: getattr(image, field.name) for field in fields(image) if field.name not in _TRACED}
    content = {"shot": asdict(content.pop("micrograph")), **content}
    content["placement"] = image.placement and asdict(image.placement)
    content["region_px"] = None if image.region_px is None else listed(np.array(image.region_px))
    # Pydantic's encoder is several times the quicker at numbers; the standard one can hold any file's name.
    facts = json.dumps(content, separators=(",", ":"), default=_plain)[:-1].encode()
    traced = to_json({name: _cracks_json(getattr(image, name)) for name in _TRACED})
    return b"%s%s,%s" % (b"" if first else b",\n", facts, traced[1:])


def refuse_newer(data: bytes, out: Path) -> None:
    """Keep a file from a newer Replica from being misread or replaced. Every version starts with its number."""
    stated = re.match(rb'\s*\{\s*"version":\s*(\d+)', data)
    if stated and int(stated[1]) > VERSION:
        raise ReplicaError(f"{out / NAME}: was written by a newer Replica. Upgrade Replica to open it.")


class Reader:
    """The open file of the folder `out`. An image's traces, which are nearly all of it, are read when asked for."""

    def __init__(self, file: BinaryIO, out: Path) -> None:
        self._file, self._out = file, out
        digest, rest, spans, at = hashlib.sha256(), [], [], 0
        for text in file:
            digest.update(text)
            if text.startswith(b'{"shot":') and (cut := text.find(b',"cracks":[')) > 0:
                end = text.rfind(b"}") + 1
                spans.append((at + cut + 1, end - cut - 1))
                rest.append(text[:cut] + b"}" + text[end:])
            else:
                rest.append(text)
            at += len(text)
        self.sha256 = digest.hexdigest()
        refuse_newer(data := b"".join(rest), out)
        with self._decoding():
            content = json.loads(data)
            # Another program may have laid the file out otherwise. Its images then come with their traces.
            bare = [index for index, image in enumerate(content["images"]) if "cracks" not in image]
            self._places = dict(zip(bare, spans, strict=True))  # where each image's traces start, and their size
            self.outline = _stored(content, out)

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError) as error:
            raise ReplicaError(
                f"{self._out / NAME}: is damaged. Run `replica measure` into this folder again. Your review is kept."
            ) from error

    def image(self, index: int) -> MeasuredImage:
        """One image with its traces."""
        image = self.outline.measurements.images[index]
        if index not in self._places:
            return image
        start, size = self._places[index]
        self._file.seek(start)
        with self._decoding():
            return replace(image, **_traced(from_json(b"{" + self._file.read(size))))

    def whole(self) -> Stored:
        """All that the file holds."""
        measurements = self.outline.measurements
        images = tuple(map(self.image, range(len(measurements.images))))
        return replace(self.outline, measurements=replace(measurements, images=images))


def _stored(content: dict[str, Any], out: Path) -> Stored:
    if content["version"] not in range(1, VERSION + 1):
        raise ValueError("no known version")
    images = tuple(map(_image, content["images"]))
    folder = _input_folder(content["folder"], out, images)
    former = content.get("former_files", {})
    measurements = Measurements(folder, images, content["dominant"], content["provenance"], former)
    return Stored(measurements, {name: SpecimenFacts(**facts) for name, facts in content["specimens"].items()})


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def _cracks_json(cracks: Sequence[Crack]) -> list[dict[str, Any]]:
    packed = Lines.of([line for crack in cracks for line in (crack.trace.path_px, *crack.trace.branches_px)])
    numbers = listed(packed.points.ravel())
    lines = (numbers[start:stop] for start, stop in pairwise((2 * packed.bounds).tolist()))
    return [
        {
            "name": crack.name,
            "joined": crack.joined,
            "confidence": None if crack.confidence is None else round(float(crack.confidence), 3),
            "flags": crack.trace.flags,
            "uncertainty_px": round(float(crack.trace.uncertainty_px), 3),
            "path_px": next(lines),
            "branches_px": [next(lines) for _ in crack.trace.branches_px],
        }
        for crack in cracks
    ]


def _image(content: dict[str, Any]) -> MeasuredImage:
    region = content.get("region_px")
    parsed: dict[str, Any] = {
        "micrograph": _MICROGRAPH.validate_python(content["shot"]),
        "placement": _PLACEMENT.validate_python(content["placement"]),
        "flags": tuple(content["flags"]),
        "region_px": None if region is None else tuple((x, y) for x, y in region),
    }
    rest = {key: value for key, value in content.items() if key != "shot"}
    return MeasuredImage(**(rest | parsed | _traced(content)))


def _traced(content: dict[str, Any]) -> dict[str, Any]:
    return {name: _cracks(content.get(name, ())) for name in _TRACED}


def _cracks(contents: Sequence[dict[str, Any]]) -> tuple[Crack, ...]:
    listings = [line for crack in contents for line in (crack["path_px"], *crack["branches_px"])]
    bounds = np.cumsum([0, *map(len, listings)])
    if (bounds % 2).any():
        raise ValueError("half a point")
    points = np.fromiter(chain.from_iterable(listings), float, bounds[-1]).reshape(-1, 2)
    lines = iter(Lines(points, bounds // 2).unpacked())
    return tuple(
        Crack(
            crack["name"],
            Trace(
                next(lines),
                tuple(islice(lines, len(crack["branches_px"]))),
                crack["uncertainty_px"],
                tuple(crack["flags"]),
            ),
            tuple(crack["joined"]),
            crack.get("confidence"),
        )
        for crack in contents
    )


def _input_folder(places: dict[str, str | None], out: Path, images: tuple[MeasuredImage, ...]) -> Path:
    """Whichever of the two places holds more of the images: the results may have moved with them or without."""
    candidates = [(out / place).resolve() for place in (places["relative"], places["absolute"]) if place]
    sample = [
        image.micrograph.sources[0].file for image in images[:: 1 + len(images) // 20] if image.micrograph.sources
    ]
    found = [sum(os.path.isfile(folder / file) for file in sample) for folder in candidates]  # noqa: PTH113
    return candidates[found.index(max(found))] if any(found) else Path(str(places["absolute"]))
