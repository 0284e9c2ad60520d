"""Tracks that are known to be cracks or not, from measuring simulated series and labelled real images."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from model_recipes import sources
from model_recipes.fields import plain_density
from model_recipes.sources import FOLDS, UNSEEN_METAL, Fold
from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines
from replica.cracks.rasters import Grey, Mask, Raster
from replica.cracks.traces import Points, resample
from replica.files import sha256, write_bytes
from replica.measuring.cache_entries import CODEC
from replica.measuring.field_jobs import FieldJob
from replica.measuring.field_plan import measure_field
from replica.microscope.micrographs import Micrograph, Source
from replica.microscope.plain_folders import image_files, read_picture
from replica.settings import Recipe
from replica.simulator.crack_paths import centre_lines
from replica.simulator.dirt import random_blots, random_dirt
from replica.simulator.lighting import random_light
from replica.simulator.replicas import FatigueTest, write_replicas
from replica.simulator.series import KINDS, random_test
from replica.simulator.strokes import blurred, log_uniform
from replica.simulator.surfaces import Texture
from replica.tasks.cache import Cache
from replica.tasks.scheduler import Place, Runner
from replica.tasks.workers import executor
from replica.tracking.warps import Floats
from replica.training.examples import Example

_SHAPE = (480, 640)
_SEED = 500
_CLUTTERED = ("real", "real", "etched", "quiet", "slip", "rough", "late")  # on which most false tracks arise
_SERIES = (*KINDS, "slow", "straight", *("bands", "slip", "straight", "ground") * 3, *_CLUTTERED * 3)
_ON_METAL = 90
_FREE_IMAGES = 8  # of each source


@dataclass(frozen=True, eq=False)
class Image:
    path: Path
    cycles: int
    um_per_px: float
    cracks: Points  # points along the true ones


@dataclass(frozen=True, eq=False)
class Case:
    """A field to measure. Cases of one `group` share images or a source, and are held out together."""

    group: str
    images: Sequence[Image]
    fold: Fold  # whose network has seen none of it
    tolerance_px: float = 4.0


@dataclass(frozen=True, eq=False)
class Found:
    """The tracks that measuring finds in a case."""

    group: str
    fold: Fold
    evidence: Floats
    real: Mask  # whether most of each lies on a true crack


def cases(bench: Path, scratch: Path) -> Iterator[Case]:
    """Every case. Images that have to be made are written into `scratch`."""
    metal = sources.metal(bench)
    unseen = [image for source in UNSEEN_METAL for image in metal[source][:: -(-len(metal[source]) // 4)]]
    # A small one would be mirrored into a pattern, which registers to itself in many places.
    unseen = [
        cv2.resize(image, None, fx=zoom, fy=zoom) for image in unseen for zoom in [max(1, 700 / min(image.shape))]
    ]
    for number, kind in enumerate(_SERIES):
        rng, name, fold = np.random.default_rng([_SEED, number]), f"{kind}-{number}", FOLDS[number % len(FOLDS)]
        images = _simulated(rng, kind, unseen, scratch / name)
        end = int(rng.integers(4, len(images) + 1))
        # Whole, as a laboratory with no early replicas has it, and one image alone.
        for part in (images, images[end - int(rng.integers(2, 4)) : end], [images[int(rng.integers(2, len(images)))]]):
            yield Case(name, part, fold, 9.0 if kind == "gaping" else 4.0)
    for number in range(_ON_METAL):
        rng, name = np.random.default_rng([_SEED, 3, number]), f"metal-{number}"
        yield Case(name, _on_metal(rng, unseen, scratch / name), FOLDS[number % len(FOLDS)], 9.0)
    for number in range(10):
        yield Case("lines", [_plain(np.random.default_rng([_SEED, 1, number]), scratch / f"{number}.png")], FOLDS[0])
    for number, (group, image, fold, tolerance_px) in enumerate(_real(bench)):
        yield Case(group, [image], fold, tolerance_px)
        if number % 4 == 1:
            rng = np.random.default_rng([_SEED, 2, number])
            yield Case(group, _repeated(rng, image, scratch / f"{group}-{number}"), fold, tolerance_px)


def _real(bench: Path) -> Iterator[tuple[str, Image, Fold, float]]:
    """Each real image with its group, a network that has not seen that, and the tolerance of its labels."""
    for number, source in enumerate(UNSEEN_METAL):
        files = image_files(bench / "micrographs/free" / source)
        for file in files[:: -(-len(files) // _FREE_IMAGES)]:
            yield source, Image(file, 1, 1.0, np.empty((0, 2))), FOLDS[number % len(FOLDS)], 4.0

    def labelled(folder: Path, example: Example) -> Image:
        (file,) = (folder / "images").glob(f"{example.name}.*")
        return Image(file, 1, 1.0, example.lines.resampled().points)

    for fold in FOLDS:
        for example in sources.replicas(bench):
            if example.specimen in fold.specimens:
                yield example.specimen, labelled(bench / "replicas", example), fold, 2.5
        for source in fold.sources:
            for example in sources.other_cracks(bench, source):
                yield source, labelled(bench / "micrographs/cracks" / source, example), fold, 6.0


def _simulated(rng: Generator, kind: str, photographs: Sequence[Raster], folder: Path) -> list[Image]:
    test = random_test(rng, kind, photographs, _SHAPE)
    stops = test.stops if len(test.stops) < 7 else (test.stops[0], *test.stops[2::2], test.stops[-2])
    test = replace(test, stops=tuple(sorted(set(stops), key=lambda stop: stop.cycles)), dirt=rng.uniform(0.5, 3))
    if kind != "faint":
        look = replace(test.look, density=test.look.density * log_uniform(rng, 0.45, 1.3))
        test = replace(test, look=look, light=random_light(rng) if rng.random() < 0.4 else test.light)
    if kind != "zoom" and rng.random() < 0.35:  # a camera on the specimen itself sees the same dirt each time
        dirt = Texture(random_dirt(rng, (900, 900), 3) + random_blots(rng, (900, 900)) * (rng.random() < 0.5), 1.0)
        test = replace(test, surface=replace(test.surface, textures=(*test.surface.textures, dirt)), dirt=0.05)
    return _written(rng, test, folder)


def _on_metal(rng: Generator, photographs: Sequence[Raster], folder: Path) -> list[Image]:
    """One micrograph of the metal itself, with a crack of any width."""
    test = random_test(
        rng, str(rng.choice(["real", "real", "real", "rough", "ground", "bands", "lips"])), photographs, _SHAPE
    )
    look = replace(test.look, width_px=log_uniform(rng, 2, 30), density=log_uniform(rng, 0.5, 3), gaps_per_px=0)
    stop = test.stops[int(rng.integers(5, len(test.stops)))]
    return _written(rng, replace(test, stops=(stop,), look=look, light=random_light(rng), dirt=0.05), folder)


def _written(rng: Generator, test: FatigueTest, folder: Path) -> list[Image]:
    return [
        Image(folder / t.file, t.stop.cycles, t.stop.um_per_px, Lines.of([p for _, p in t.cracks]).resampled().points)
        for t in write_replicas(rng, test, folder)
    ]


def _plain(rng: Generator, path: Path) -> Image:
    density, cracks = plain_density(rng, (320, 320))
    _write(path, 200 * np.exp(-blurred(density, 0.6)) + rng.normal(0, rng.uniform(0, 4), density.shape))
    return Image(path, 1, 1.0, Lines.of(centre_lines(cracks)).resampled().points)


def _repeated(rng: Generator, image: Image, folder: Path) -> list[Image]:
    """A real image as a series in which nothing grows: moved, refocused and relit three times."""
    grey, series = read_picture(image.path).grey.astype(np.float32), []
    for cycles in (1, 2, 3):
        matrix = cv2.getRotationMatrix2D((grey.shape[1] / 2, grey.shape[0] / 2), rng.normal(0, 1), 1.06)
        matrix[:, 2] += rng.normal(0, 2, 2)
        moved = cv2.warpAffine(grey, matrix, grey.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        path = folder / f"{cycles}.png"
        _write(path, blurred(moved, rng.uniform(0, 0.7)) * rng.uniform(0.8, 1) + rng.normal(0, 1.5, grey.shape))
        series.append(Image(path, cycles, 1.0, image.cracks @ matrix[:, :2].T + matrix[:, 2]))
    return series


def _write(path: Path, grey: Grey) -> None:
    write_bytes(path, cv2.imencode(".png", np.rint(grey).clip(0, 255).astype(np.uint8))[1].tobytes())


def tracks_of(case: Case, models: Path, cache: Path) -> Found:
    """Measure a case with the networks of its fold, and keep every track."""
    weights = models / case.fold.folder / "segmenter.onnx"
    micrographs = [
        Micrograph("S", "", i.path.name, i.cycles, i.um_per_px, "", (Source(i.path.name),)) for i in case.images
    ]
    recipe = Recipe(
        cracks=CrackOptions(model=weights, confidence=weights.with_name("confidence.json"), min_confidence=0)
    )
    job = FieldJob(
        micrographs, [sha256(image.path) for image in case.images], 90.0, None, None, recipe, sha256(weights)
    )
    with executor(1, None) as pool:
        runner = Runner(Place(case.images[0].path.parent, Cache(cache, CODEC)), pool, progress=False)
        (measured,) = runner.run([measure_field(job)])
    assert measured.evidence is not None
    on, total = np.zeros((2, len(measured.evidence)))
    for known, image in zip(case.images, measured.images, strict=True):
        tree = KDTree(known.cracks)
        for crack in image.cracks:
            apart = tree.query(resample(crack.trace.path_px))[0]
            on[int(crack.name)] += np.count_nonzero(apart <= case.tolerance_px)
            total[int(crack.name)] += len(apart)
    return Found(case.group, case.fold, measured.evidence, on >= 0.5 * total)
