"""What a specimen's surface shows before it cracks. Lengths are in pixels of a view at zoom 1, about its centre."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from replica.cracks.rasters import Raster, reduced
from replica.simulator.metallography import coarse_slip, deep_scratches, grains, grinding, risen_grains
from replica.simulator.strokes import PackedStrokes, Stroke, bend, clouds, heading, log_uniform


@dataclass(frozen=True, eq=False)
class Texture:
    """A map of density that is mirrored without end, with pixels `pitch` apart."""

    density: Raster
    pitch: float


@dataclass(frozen=True, eq=False)
class Surface:
    """The marks that every replica of a specimen repeats."""

    marks: PackedStrokes
    slip_bands: PackedStrokes  # and all else that cycling raises; as deep as at the end of the life
    textures: tuple[Texture, ...]


def random_surface(
    rng: Generator,
    reach: float,
    *,
    grain: float | None = None,
    photograph: Raster | None = None,
    fineness: float = 1.0,
    ground: bool = False,
    soft_grain: float | None = None,
    peel: float = 0.0,
    coarse_grain: float | None = None,
    scratched: bool = False,
) -> Surface:
    """A polished surface out to `reach` each way; etched if it has a grain size or a photograph of an etched one.

    `fineness` is the size of the smallest marks, for a surface that will be seen at a higher zoom. A `ground` surface
    has grooves all over. Grains of the size `soft_grain` rise as it is cycled. `peel` is the depth of its dimples.
    Grains of the size `coarse_grain` grow long slip bands. A `scratched` surface has a few deep grooves.
    """
    marks = _scratches(rng, reach, fineness) + specks(rng, reach, log_uniform(rng, 2e-5, 2.5e-4), 1.0)
    if fineness < 1:
        marks += specks(rng, min(reach, 900 * fineness), 1.5e-4 / fineness**2, fineness)
    side = int(min(2 * reach, 700))
    mottle = np.sum([clouds(rng, (side, side), size) * rng.uniform(0.3, 1) for size in (2.5, 6, 16, 45)], axis=0)
    textures = [Texture(np.float32(log_uniform(rng, 0.005, 0.022)) * mottle, fineness**0.5)]
    bands: list[Stroke] = []
    if grain is not None:
        boundaries, bands = grains(rng, reach, grain, fineness)
        marks += boundaries
    if ground:
        marks += grinding(rng, reach)
    if soft_grain is not None:
        bands += risen_grains(rng, reach, soft_grain)
    if coarse_grain is not None:
        boundaries, slip = coarse_slip(rng, reach, coarse_grain)
        marks, bands = marks + boundaries, bands + slip
    if scratched:
        marks += deep_scratches(rng, reach)
    if peel:
        textures.append(Texture(peel * clouds(rng, (side, side), log_uniform(rng, 3, 14)), 1.0))
    if photograph is not None:
        pitch = log_uniform(rng, 0.3, 1.6)
        side = min(int(2 * reach / pitch), *photograph.shape)
        top, left = (rng.integers(length - side + 1) for length in photograph.shape)
        part = reduced(photograph[top : top + side, left : left + side], max(1.0, 1 / pitch))
        darkness = rng.uniform(0.35, 0.8) * (1 - part / max(float(np.quantile(part, 0.9)), 1e-9))
        textures.append(Texture(-np.log1p(-darkness), max(pitch, 1.0)))
    return Surface(PackedStrokes.of(marks), PackedStrokes.of(bands), tuple(textures))


def specks(rng: Generator, reach: float, per_area: float, size: float) -> list[Stroke]:
    """Pits, inclusions or dust: small dark ellipses."""
    count = rng.poisson(per_area * 4 * reach**2)
    widths = size * np.clip(rng.lognormal(1.1, 0.45, count), 1.2, 12)
    halves = heading(rng.uniform(0, np.pi, count)) * (widths * rng.uniform(0.5, 0.95, count))[:, None]
    along = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 7))
    return [
        Stroke(centre + along[:, None] * half, width * np.sqrt(1 - along**2), log_uniform(rng, 0.15, 1.3))
        for centre, half, width in zip(rng.uniform(-reach, reach, (count, 2)), halves, widths, strict=True)
    ]


def _scratches(rng: Generator, reach: float, fineness: float) -> list[Stroke]:
    """Long straight lines, most of them along the last direction of polishing."""
    polish, spread, depth = rng.uniform(0, np.pi), rng.uniform(0.02, 0.15), log_uniform(rng, 0.05, 0.16)
    around = reach + 300
    scratches = []
    for _ in range(rng.poisson(log_uniform(rng, 1.5e-5, 1.2e-4) * 4 * around**2)):
        angle = rng.normal(polish, spread) if rng.random() < 0.7 else rng.uniform(0, np.pi)
        points = bend(rng.uniform(-around, around, 2), angle, log_uniform(rng, 200, 1400), 0.0, 16)
        density = min(depth * rng.lognormal(0, 0.65), 0.55)
        scratches.append(Stroke(points, rng.uniform(0.9, 2.4) * fineness**0.3, density))
    return scratches
