"""A simulated test: one surface, cracks that grow on it, and a replica at each stop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from replica.cracks.traces import Lengths, Points, lengths, resample
from replica.files import write_bytes
from replica.simulator import camera
from replica.simulator.crack_paths import Course, Look
from replica.simulator.dirt import film_flaws, random_dirt
from replica.simulator.lighting import Light
from replica.simulator.notches import Void, with_void
from replica.simulator.strokes import Shape, filled, log_uniform
from replica.simulator.surfaces import Surface
from replica.tables.files.writers import write_csv

SHAPE = (960, 1280)
OBJECTIVES_UM_PER_PX = (0.276, 0.69, 1.38, 2.76)  # 50x, 20x, 10x and 5x


@dataclass(frozen=True, eq=False)
class Stop:
    """The state of the surface when a replica is taken, and the objective that will photograph it."""

    cycles: int
    um_per_px: float
    cracks: tuple[Course, ...] = ()


@dataclass(frozen=True, eq=False)
class FatigueTest:
    """All that a series of replicas is drawn from. The load axis is along the surface's y."""

    surface: Surface
    unit_um: float  # of the surface's and the cracks' coordinates
    stops: tuple[Stop, ...]
    look: Look
    dark_field: bool = False
    scale_bar: bool = False
    any_way_up: bool = False  # replicas lie on the slide at any angle, some face down
    dirt: float = 1.0
    light: Light = field(default_factory=Light)
    notch: tuple[Points, Void] | None = None  # its outline on the surface, and how it looks
    shape: Shape = SHAPE
    creased: bool = False  # each replica shows the film's edge, or a fold


@dataclass(frozen=True, eq=False)
class Truth:
    """What one simulated image shows."""

    file: str
    stop: Stop
    cracks: tuple[tuple[Lengths, Points], ...]  # lengths on the surface and the path in pixels, longest first


def objective_for(length_um: float) -> float:
    """The scale of the strongest objective whose field holds a crack with room to spare."""
    return next((um for um in OBJECTIVES_UM_PER_PX if length_um < 0.75 * SHAPE[1] * um), OBJECTIVES_UM_PER_PX[-1])


def write_replicas(rng: Generator, test: FatigueTest, folder: Path, quality: int = 88) -> list[Truth]:
    """Photograph every stop into a folder, with its images.csv."""
    truths = []
    for stop, pose in zip(test.stops, _poses(rng, test), strict=True):
        cracks = [pose.course(crack) for crack in stop.cracks]
        look = replace(test.look, density=test.look.density * log_uniform(rng, 0.8, 1.2))
        density = camera.surface_density(test.surface, pose, stop.cycles / max(test.stops[-1].cycles, 1))
        density *= rng.uniform(0.85, 1.15)
        density = test.light.on(density + camera.crack_density(rng, cracks, [look] * len(cracks), test.shape))
        if test.notch is not None:
            density = with_void(rng, density, filled([pose.to_image(test.notch[0])], test.shape), test.notch[1])
        density += random_dirt(rng, test.shape, test.dirt)
        if test.creased:
            density += film_flaws(rng, test.shape)
        image = camera.photograph(rng, density, dark_field=test.dark_field, blur_px=log_uniform(rng, 0.5, 1.2))
        if test.scale_bar:
            camera.burn_scale_bar(image, stop.um_per_px, 255 * test.dark_field)
        file = f"N{stop.cycles}.jpg"
        write_bytes(folder / file, camera.jpeg(image, quality))
        paths = [path for crack in cracks if len(path := _in_view(crack.points, test.shape)) > 1]
        known = [(lengths(pose.to_surface(path), test.unit_um), path) for path in paths]
        truths.append(Truth(file, stop, tuple(sorted(known, key=lambda crack: -crack[0].projected_um))))
    rows = [(truth.file, truth.stop.cycles, truth.stop.um_per_px) for truth in truths]
    write_csv(pd.DataFrame(rows, columns=["file", "cycles", "um_per_px"]), folder / "images.csv")
    return truths


def _in_view(path_px: Points, shape: Shape) -> Points:
    """The part of a path that lies on the image."""
    within = np.array(shape[::-1]) - 1
    if ((path_px >= 0) & (path_px <= within)).all():
        return path_px
    fine = resample(path_px, 0.5)
    return fine[((fine >= 0) & (fine <= within)).all(axis=1)]


def _poses(rng: Generator, test: FatigueTest) -> Iterator[camera.Pose]:
    """The load axis is vertical in the last image. Each replica is aimed so that its cracks are in view."""
    for stop in test.stops:
        last, zoom = stop is test.stops[-1], test.unit_um / stop.um_per_px
        turn = rng.uniform(-np.pi, np.pi) if test.any_way_up else rng.normal(0, 0.05)
        off_aim = rng.uniform(-0.043, 0.043, 2) * test.shape[1]
        yield camera.Pose(
            test.shape,
            zoom * (1 - rng.uniform(0, 0.005)),
            0.0 if last else turn,
            test.any_way_up and not last and rng.random() < 0.4,
            _middle(stop.cracks if stop.um_per_px > test.stops[0].um_per_px else ()) + off_aim / zoom,
            camera.random_waves(rng, 0.6),
        )


def _middle(cracks: Sequence[Course]) -> Points:
    points = np.vstack([np.zeros((1, 2)), *(crack.points for crack in cracks)])
    return (points.min(axis=0) + points.max(axis=0)) / 2
