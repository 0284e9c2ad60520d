"""The bytes of the derived files. There may be a million rows, so no DataFrame is made of them."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic_core import to_json

from replica.cracks.lines import Lines
from replica.cracks.traces import Trace
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.measurements_json import SpecimenFacts, listed
from replica.results.storage import derived_tables as tables
from replica.tables.cells.formulas import escaped

TRACES = "traces.geojson"
BETWEEN_TRACES, TRACES_END = b",\n", b"\n]}\n"
_QUOTED = re.compile('[,"\r\n]')


def heads(specimens: dict[str, SpecimenFacts]) -> dict[str, bytes]:
    """How each file starts, by its name."""
    columns = {
        "lengths.csv": (*tables.LENGTHS, *tables.conditions(specimens)),
        "cracks.csv": tables.CRACKS,
        "registration.csv": tables.REGISTRATION,
        "population.csv": tables.POPULATION,
        "set_aside.csv": tables.SET_ASIDE,
    }
    starts = {name: f"{','.join(own)}\n".encode() for name, own in columns.items()}
    return starts | {TRACES: b'{"type":"FeatureCollection","version":1,"features":[\n'}


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    text = escaped(text)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _cell(value: Any) -> str:
    """As `replica.tables.files.writers.csv_text` writes it."""
    if isinstance(value, float):
        return f"{value:.12g}" if math.isfinite(value) else ""
    return _text(value) if isinstance(value, str) else "" if value is None else str(value)


def _csv(rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> bytes:
    return "".join(",".join(map(_cell, map(row.get, columns))) + "\n" for row in rows).encode()


def _lengths(shared: dict[str, Any], rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> list[bytes]:
    """A line for each row. The cells that all rows share are made once."""
    own = [column for column in columns if column not in shared]
    form = ",".join(_cell(shared[column]).replace("%", "%%") if column in shared else "%s" for column in columns) + "\n"
    return [(form % tuple(map(_cell, map(row.get, own)))).encode() for row in rows]


def _coordinates(traces: Sequence[Trace]) -> list[bytes]:
    """Each trace's lines as GeoJSON, less the outer brackets. A list for each point would take five times as long."""
    if not traces:
        return []
    lines = Lines.of([line for trace in traces for line in (trace.path_px, *trace.branches_px)])
    text = np.frombuffer(to_json(listed(lines.points.ravel()))[1:-1], np.uint8).copy()
    before_point = np.r_[0, np.flatnonzero(text == ord(","))[1::2]]
    first_lines = np.cumsum([1 + len(trace.branches_px) for trace in traces])[:-1]
    text[before_point[1:]] = ord("P")
    text[before_point[lines.bounds[1:-1]]] = ord("L")
    text[before_point[lines.bounds[first_lines]]] = ord("T")
    return text.tobytes().replace(b"P", b"],[").replace(b"L", b"]],[[").split(b"T")


def _features(image: ReviewedImage, cracks: Sequence[ReviewedCrack], rows: Sequence[dict[str, Any]]) -> list[bytes]:
    """A line of GeoJSON for each crack."""
    shared = json.dumps(tables.place(image) | {"um_per_px": image.um_per_px}, separators=(",", ":"))[:-1].encode()
    form = b'{"type":"Feature","properties":%s,%s,"geometry":{"type":"MultiLineString","coordinates":[[[%s]]]}}'
    return [
        form % (shared, to_json({key: row[key] for key in ("crack", "status", "confidence", "projected_um")})[1:], own)
        for row, own in zip(rows, _coordinates([crack.trace for crack in cracks]), strict=True)
    ]


@dataclass
class _Lines:
    """One image's part of the derived files."""

    setting: object  # all that the lines rest on, but for the cracks
    cracks: tuple[ReviewedCrack, ...]
    of_cracks: dict[str, tuple[ReviewedCrack, bytes, bytes]]  # by name: the crack, its row and its feature
    lengths: bytes
    population: bytes
    set_aside: bytes


def _lines(state: Reviewed, image: ReviewedImage, old: _Lines | None) -> _Lines:
    shown = image.flags, image.um_per_px, image.load_axis_deg, image.usable, image.note, image.frame
    setting = (shown, image.set_aside, state.dominant.get(image.ref.specimen), bool(image.cracks) or image.status)
    if old and (old.setting, old.cracks) == (setting, image.cracks):
        return old
    known = old.of_cracks if old and old.setting == setting else {}
    new = [crack for crack in image.cracks if crack.name not in known or known[crack.name][0] != crack]
    shared, rows = tables.image_cells(state, image), [tables.crack_cells(state, image, crack) for crack in new]
    columns = (*tables.LENGTHS, *tables.conditions(state.specimens))
    made = zip(new, _lengths(shared, rows, columns), _features(image, new, rows), strict=True)
    known = known | {lines[0].name: lines for lines in made}
    own = {crack.name: known[crack.name] for crack in image.cracks}
    lengths = b"".join(row for _, row, _ in own.values()) or _csv([shared | tables.no_crack_cells(image)], columns)
    population = _csv([tables.population_row(image)], tables.POPULATION)
    aside = old.set_aside if old and old.setting == setting else _csv(tables.set_aside_rows(image), tables.SET_ASIDE)
    return _Lines(setting, image.cracks, own, lengths, population, aside)


def _pieces(state: Reviewed, parts: Iterable[_Lines]) -> Iterator[tuple[str, bytes]]:
    for part in parts:
        yield "lengths.csv", part.lengths
        yield "population.csv", part.population
        yield "set_aside.csv", part.set_aside
        if part.of_cracks:
            yield TRACES, BETWEEN_TRACES.join(feature for _, _, feature in part.of_cracks.values())
    yield "cracks.csv", _csv(tables.crack_rows(state), tables.CRACKS)
    yield "registration.csv", _csv(map(tables.registration_row, state.images), tables.REGISTRATION)


def pieces(state: Reviewed) -> Iterator[tuple[str, bytes]]:
    """What a study, or a part of one, puts in the files, by their names. `BETWEEN_TRACES` parts those of `TRACES`."""
    return _pieces(state, (_lines(state, image, None) for image in state.images))


class Texts:
    """The derived files of one run. After an edit, only the lines of the cracks that it changed are made again."""

    def __init__(self) -> None:
        self._images: dict[int, _Lines] = {}
        self._last: tuple[object, dict[str, list[bytes]]] = None, {}

    def of(self, state: Reviewed) -> dict[str, list[bytes]]:
        """Each file's content in pieces, by its name."""
        if self._last[0] is state.images:  # an edit asks before its decision is logged, and again after
            return self._last[1]
        self._images = {at: _lines(state, image, self._images.get(at)) for at, image in enumerate(state.images)}
        files = {name: [head] for name, head in heads(state.specimens).items()}
        for name, piece in _pieces(state, self._images.values()):
            files[name] += [BETWEEN_TRACES, piece] if name == TRACES and len(files[name]) > 1 else [piece]
        files[TRACES].append(TRACES_END)
        self._last = state.images, files
        return files
