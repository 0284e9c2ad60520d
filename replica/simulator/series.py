"""Seeded series of replicas, each kind of which tries one difficulty, with their exact truth."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from replica.cracks.lines import Values
from replica.cracks.rasters import Raster
from replica.cracks.traces import Points
from replica.files import write_text
from replica.simulator.crack_paths import Course, Look, random_course, random_look
from replica.simulator.lighting import Light
from replica.simulator.notches import random_outline, random_void
from replica.simulator.replicas import SHAPE, FatigueTest, Stop, write_replicas
from replica.simulator.sample_study import SPECIMENS, zoom_test
from replica.simulator.strokes import Shape, log_uniform
from replica.simulator.surfaces import random_surface

KINDS = (
    *("polished", "darkfield", "etched", "real", "zoom", "merge", "crowd", "turned", "late", "blank"),
    *("ground", "oblique", "electron", "faint", "straight", "gaping", "rough", "quiet", "edge", "hole", "enters"),
    *("slow", "wedge", "lips", "bands", "slip", "scratched", "film"),
)
SCAN = "scan"  # a further kind, which "all" leaves out because its pictures are large
_SCAN_SHAPE = (3200, 4200)
_STOPS = 9

Growth = list[list[Course]]
"""The cracks at each stop."""


def write_series(folder: Path, kind: str, seed: int, photographs: Sequence[Raster] = ()) -> None:
    """Write `images/KIND-SEED/` and `truth/KIND-SEED.json`. The kind "real" needs photographs of etched surfaces."""
    rng, name = np.random.default_rng([seed, (*KINDS, SCAN).index(kind)]), f"{kind}-{seed}"
    truths = write_replicas(rng, random_test(rng, kind, photographs), folder / "images" / name)
    images = [
        {
            "file": truth.file,
            "cycles": truth.stop.cycles,
            "um_per_px": truth.stop.um_per_px,
            "simulated": True,
            "cracks": [{**asdict(lengths), "points_px": path.round(3).tolist()} for lengths, path in truth.cracks],
        }
        for truth in truths
    ]
    write_text(folder / "truth" / f"{name}.json", json.dumps(images))


def random_test(rng: Generator, kind: str, photographs: Sequence[Raster] = (), shape: Shape = SHAPE) -> FatigueTest:
    """A test of one kind. Its cracks are as long as suits images of that shape."""
    if kind == SCAN:
        return _scanned(rng)
    if kind == "zoom":
        readings = list(list(SPECIMENS.values())[rng.integers(len(SPECIMENS))][2].items())
        return zoom_test(rng, readings[:6] + readings[6::2])
    etched = kind == "etched" or (kind in ("turned", "late", "blank", "merge", "electron") and rng.random() < 0.5)
    surface = random_surface(
        rng,
        0.7 * shape[1],
        grain=log_uniform(rng, 30, 80) if etched else None,
        photograph=photographs[int(rng.integers(len(photographs)))] if kind == "real" else None,
        ground=kind == "ground",
        soft_grain=log_uniform(rng, 28, 60) if kind in ("rough", "quiet") else None,
        peel=log_uniform(rng, 0.03, 0.1) * (kind == "oblique"),
        coarse_grain=log_uniform(rng, 150, 600) if kind in ("bands", "slip") else None,
        scratched=kind == "scratched",
    )
    growth, notch = _cracks(rng, kind, shape[1] / SHAPE[1])
    um_per_px = float(rng.choice([0.345, 0.69, 0.88]))
    cycles = [0, *(500 * np.sort(rng.choice(np.arange(5, 600), _STOPS - 1, replace=False))).tolist()]
    stops = tuple(Stop(count, um_per_px, tuple(cracks)) for count, cracks in zip(cycles, growth, strict=True))
    look, light = random_look(rng), Light()
    if kind == "faint":
        look = replace(look, density=rng.uniform(0.2, 0.35))
    elif kind == "gaping":
        look = replace(look, width_px=rng.uniform(15, 50), density=rng.uniform(1, 2.5), relief=0, gaps_per_px=0)
    elif kind == "wedge":
        look = Look(
            rng.uniform(25, 60), rng.uniform(1, 2.5), look.tip_share, 0, gaps_per_px=0, taper=4, raggedness=0.15
        )
    elif kind == "lips":
        look = replace(look, relief=rng.uniform(0.5, 1), glint=rng.uniform(0.5, 1))
    elif kind == "oblique":
        light = Light(side=rng.uniform(0.5, 1), side_angle=rng.uniform(0, 2 * np.pi))
    elif kind == "electron":
        light = Light(rims=rng.uniform(0.5, 1.2))
    elif kind in ("ground", "rough", "quiet"):
        light = Light(slopes=rng.uniform(0, 1))
    return FatigueTest(
        surface,
        um_per_px,
        stops[4:] if kind == "late" else stops,
        look,
        dark_field=kind == "darkfield",
        scale_bar=kind == "polished" or rng.random() < 0.2,
        any_way_up=kind == "turned",
        light=light,
        notch=None if notch is None else (notch, random_void(rng)),
        shape=shape,
        creased=kind == "film",
    )


def _scanned(rng: Generator) -> FatigueTest:
    """Four whole replicas, each already stitched into one picture, with three cracks that lie far apart."""
    places = {900: (-700, 500), 300: (1100, -200), 160: (-200, -900)}  # by the crack's final length
    growths = [_growing(rng, np.array(place, float), final, 22, 1) for final, place in places.items()]
    cracks = {stop: tuple(crack for growth in growths for crack in growth[stop]) for stop in (0, 2, 5, 8)}
    stops = tuple(Stop(10_000 * stop, 0.69, own) for stop, own in cracks.items())
    return FatigueTest(random_surface(rng, 0.7 * _SCAN_SHAPE[1]), 0.69, stops, random_look(rng), shape=_SCAN_SHAPE)


def _cracks(rng: Generator, kind: str, size: float) -> tuple[Growth, Points | None]:
    """The cracks, and the outline of the notch if there is one. `size` is 1 for an image of the usual width."""
    facet, final, first_stop = log_uniform(rng, 14, 30), size * rng.uniform(400, 700), int(rng.integers(1, 3))
    origin = size * rng.uniform(-40, 40, 2)
    if kind in ("blank", "quiet", "slip"):
        return [[] for _ in range(_STOPS)], None
    if kind == "merge":
        return _merging(rng, facet, size), None
    if kind == "slow":
        course, half = random_course(rng, origin, final, facet), log_uniform(rng, 12, 100)
        halves = half + np.cumsum(rng.uniform(0, 2, _STOPS)) * (rng.random() < 0.7)
        return [[], *([course.between(origin[0] - half, origin[0] + half)] for half in halves[1:])], None
    if kind == "enters":
        return _from_root(rng, origin - (size * 760, 0), 1.3 * final, facet, first_stop, size * 200), None
    if kind in ("edge", "wedge"):
        forms = ["edge", "round", "vee", "slit"] if kind == "edge" else ["edge"]
        root, form = origin - (size * 400, 0), str(rng.choice(forms))
        return _from_root(rng, root, final, facet, first_stop), random_outline(rng, form) + root
    if kind == "hole":
        outline = random_outline(rng, "hole") * size
        root = origin - (outline[:, 0].min() / 2, 0)
        right, left = (_from_root(rng, root, final / 2, facet, first_stop + later) for later in (0, 1))
        mirrored = [[Course(2 * origin - crack.points, rooted=True) for crack in cracks] for cracks in left]
        return [one + other for one, other in zip(right, mirrored, strict=True)], outline + root
    growth = _growing(rng, origin, final, facet, first_stop, rng.uniform(2, 5) if kind == "straight" else 30.0)
    return _with_crowd(rng, growth, size) if kind == "crowd" else growth, None


def _from_root(
    rng: Generator, root: Values, final: float, facet: float, first_stop: int, unseen: float = 0.0
) -> Growth:
    """A crack that grows one way, with a head start of `unseen`."""
    course = replace(random_course(rng, root, final + unseen, facet, log_uniform(rng, 3, 30)), rooted=True)
    reaches = _reaches(rng, final, first_stop).sum(axis=1)
    return [[course.between(root[0], root[0] + unseen + reach)] if reach else [] for reach in reaches]


def _reaches(rng: Generator, final: float, first_stop: int) -> Values:
    """How far a crack reaches to the left and right at each stop, shape (stops, 2). A tip may rest for a while."""
    count = _STOPS - first_stop
    first = min(rng.uniform(12, 35), final)
    steps = rng.uniform(0.2, 1, (count, 2)) * (rng.random((count, 1)) > 0.15) + 1e-9
    steps[0] = 0
    progress = np.cumsum(steps, axis=0) / np.maximum(steps.sum(axis=0), 1e-12)
    share = rng.uniform(0.4, 0.6)
    return np.vstack([np.zeros((first_stop, 2)), first * (final / first) ** progress * [share, 1 - share]])


def _growing(
    rng: Generator, origin: Values, final: float, facet: float, first_stop: int, zigzag_deg: float = 30.0
) -> Growth:
    course, x = random_course(rng, origin, final, facet, zigzag_deg), origin[0]
    return [[course.between(x - left, x + right)] if left else [] for left, right in _reaches(rng, final, first_stop)]


def _merging(rng: Generator, facet: float, size: float) -> Growth:
    """Two or three cracks on one course, which become one where they meet."""
    course = random_course(rng, rng.uniform(-30, 30, 2), 700, facet)
    origins = np.array([-130.0, 130.0]) if rng.random() < 0.5 else np.array([-220.0, 0.0, 220.0])
    origins = size * (origins + rng.uniform(-25, 25, len(origins)))
    reaches = [_reaches(rng, size * rng.uniform(390, 430), int(rng.integers(1, 4))) for _ in origins]
    growth = []
    for stop in range(_STOPS):
        spans: list[list[float]] = []
        for origin, (left, right) in zip(origins, (reach[stop] for reach in reaches), strict=True):
            if left and spans and origin - left <= spans[-1][1]:
                spans[-1] = [min(spans[-1][0], origin - left), max(spans[-1][1], origin + right)]
            elif left:
                spans.append([origin - left, origin + right])
        growth.append([course.between(*span) for span in spans])
    return growth


def _with_crowd(rng: Generator, growth: Growth, size: float) -> Growth:
    """Add small cracks on a jittered grid, clear of the main one."""
    main = growth[-1][0].points
    for x in size * np.linspace(-420, 420, round(6 * size)):
        for y in size * np.linspace(-340, 340, round(8 * size)):
            origin = np.array([x, y]) + rng.uniform(-15, 15, 2)
            if rng.random() < 0.7 and np.hypot(*(main - origin).T).min() > 90:
                small = _growing(rng, origin, rng.uniform(25, 110), 14, int(rng.integers(2, 8)))
                growth = [cracks + more for cracks, more in zip(growth, small, strict=True)]
    return growth
