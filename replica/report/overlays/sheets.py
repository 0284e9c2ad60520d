"""What to draw on each image, and which part of it each crack's strip shows. Loads no image library."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.traces import Points, across_load
from replica.results.edits.crack_origins import directions, origin_px
from replica.results.edits.frames import between, moved
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.tracking.warps import Floats

MOST_LABELS = 40
_MATTERS = 0.2  # of the dominant crack's final length; a shorter crack gets no strip
_LARGE = 3  # cracks of a field that get wide tiles and a close-up of their origin
_WIDE, _CLOSE, _SMALL = (840, 220), (220, 220), (300, 110)


@dataclass(frozen=True)
class Label:
    """What is written beside a crack."""

    name: str
    projected_um: float | None  # None until the load axis is known
    flagged: bool
    dominant: bool


@dataclass(frozen=True, eq=False)
class DrawnCrack:
    """A crack whose tips and name are drawn."""

    path_px: Points
    label: Label


@dataclass(frozen=True, eq=False)
class Tile:
    """A crop, turned so that the load axis is vertical."""

    size: tuple[int, int]  # width and height
    to_image: Floats  # 2 × 3, from the tile's pixels


Window = tuple[Tile, ...]
"""One row of a strip; empty on an image on which the crack's place is not known."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """All that is drawn from one image."""

    cycles: int
    um_per_px: float
    load_axis_deg: float
    excluded: bool
    lines: tuple[Lines, Lines, Lines]  # of the plain, the flagged and the dominant cracks
    marks: dict[str, DrawnCrack]  # of the longest cracks, longest first, and of those with a strip
    windows: dict[str, Window]  # by crack
    overlay_px: int
    look: dict[str, str]  # the way to each crack with a strip that this image lacks


def sheet(
    image: ReviewedImage,
    series: Sequence[ReviewedImage],
    dominant: str | None,
    shown: dict[str, Window],
    overlay_px: int,
) -> Sheet:
    """What to draw from one image."""
    lines: tuple[list[Points], ...] = ([], [], [])
    marks = {}
    for rank, crack in enumerate(sorted(image.cracks, key=lambda c: (c.name != dominant, -c.lengths.projected_um))):
        length_um = None if image.awaits_axis else round(crack.lengths.projected_um, 1)
        label = Label(crack.name, length_um, bool(crack.flags), crack.name == dominant)
        lines[2 if label.dominant else label.flagged].extend((crack.trace.path_px, *crack.trace.branches_px))
        if rank < MOST_LABELS or crack.name in shown:
            marks[crack.name] = DrawnCrack(crack.trace.path_px, label)
    packed = Lines.of(lines[0]), Lines.of(lines[1]), Lines.of(lines[2])
    cycles = image.measured.micrograph.cycles
    look = {name: directions(at, image) for name in shown if (at := origin_px(series, name, image)) is not None}
    return Sheet(cycles, image.um_per_px, image.load_axis_deg, image.excluded, packed, marks, shown, overlay_px, look)


def windows(images: Sequence[ReviewedImage], dominant: str | None, most: int) -> dict[str, list[Window]]:
    """For the cracks of a series that matter, at most `most`, the same piece of surface on each image.

    Those are the dominant crack, and others that are seen more than once and grow to a fifth of its length.
    """
    if len(images) < 2:
        return {}
    paths: dict[str, dict[int, Points]] = defaultdict(dict)
    final_um = {}
    for index, image in enumerate(images):
        for crack in image.cracks:
            paths[crack.name][index], final_um[crack.name] = crack.trace.path_px, crack.lengths.projected_um
    least_um = _MATTERS * final_um.get(dominant or "", max(final_um.values(), default=0))
    names = [name for name in paths if name == dominant or (len(paths[name]) > 1 and final_um[name] >= least_um)]
    names = sorted(names, key=lambda name: (name != dominant, -final_um[name]))[:most]
    return {name: _windows(images, paths[name], large=rank < _LARGE) for rank, name in enumerate(names)}


def _windows(images: Sequence[ReviewedImage], paths: dict[int, Points], *, large: bool) -> list[Window]:
    rows: list[Window] = []
    for image in images:
        placed = [at for at in paths if images[at] is image or (image.frame and images[at].frame == image.frame)]
        if not placed:
            rows.append(())
            continue
        first, last, tiles = placed[0], placed[-1], []
        for size, source in [(_WIDE, last), (_CLOSE, first)] if large else [(_SMALL, last)]:
            path = moved(paths[source], _between(images[source], images[last]))
            to_last = _around(path, images[last], size, images[source].um_per_px / images[last].um_per_px / 4)
            tiles.append(Tile(size, (_between(images[last], image) @ to_last)[:2].round(5)))
        rows.append(tuple(tiles))
    return rows


def _between(source: ReviewedImage, target: ReviewedImage) -> Floats:
    matrix = between(source.measured, target.measured)
    assert matrix is not None
    return matrix


def upright(image: ReviewedImage) -> Floats:
    """The 2 × 2 map to an image's pixels from square ones in which the load axis is vertical."""
    x, y = across_load(image.load_axis_deg)
    return np.diag([1, 1 / image.measured.micrograph.pixel_aspect]) @ np.array([[x, -y], [y, x]])


def bar_um(most_um: float) -> float:
    """The longest round length for a scale bar."""
    decade = 10.0 ** np.floor(np.log10(most_um))
    return float(decade * (5 if most_um >= 5 * decade else 2 if most_um >= 2 * decade else 1))


def file_stem(name: str) -> str:
    """A name as that of a file that is valid on Windows."""
    return re.sub(r"[^\w.,=+()-]+", "_", name).strip(".")[-120:] or "_"


def free_stem(name: str, taken: set[str]) -> str:
    """As `file_stem`, and different in more than case from those `taken`, to which it is added."""
    stems = (file_stem(name) + (f"-{number}" if number > 1 else "") for number in count(1))
    taken.add((stem := next(one for one in stems if one.casefold() not in taken)).casefold())
    return stem


def _around(path: Points, image: ReviewedImage, size: tuple[int, int], least_zoom: float) -> Floats:
    """The map from a tile to an image that holds a path with some room around it."""
    axes = upright(image)
    turned = np.linalg.solve(axes, path.T).T
    low, high = turned.min(axis=0), turned.max(axis=0)
    zoom = max(float(((high - low) / (np.array(size) - (50, 60))).max()), least_zoom)
    corner = (low + high) / 2 - zoom * (np.array(size) + (0, 16)) / 2
    return np.vstack([np.c_[zoom * axes, axes @ corner], [0, 0, 1]])
