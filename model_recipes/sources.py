"""The public images from which the shipped models learn, and which of them each held-out model must not see."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from replica.cracks.crack_options import CrackOptions
from replica.cracks.rasters import Raster
from replica.simulator.simulation import read_surfaces
from replica.simulator.strokes import log_uniform
from replica.training.collages import Collages
from replica.training.examples import Example, example_of
from replica.training.labels import read_labels
from replica.training.patches import random_view

UNSEEN_METAL = ("brooke_titanium", "ishizaki_brass", "nasa_meltpools", "ustb_dendrites")
"""The sources of crack-free metal that only the shipped network sees."""


@dataclass(frozen=True)
class Fold:
    """A folder of models that never see some specimens of the replicas, nor some sources of other cracks."""

    folder: str
    specimens: tuple[str, ...]
    sources: tuple[str, ...]


FOLDS = (
    Fold("fold-1", ("137TC", "149OP"), ("cracksegnet_concrete", "obara_sandstone")),
    Fold("fold-2", ("145TOR", "156ASN1"), ("hollon_steel", "zhang_sem")),
)


class MetalCollages(Collages):
    """`photographs` are crack-free metal, grouped by source so that each source counts alike."""

    def __init__(self, seed: int, count: int, photographs: Sequence[Sequence[Raster]]) -> None:
        super().__init__(seed, count)
        self.photographs = photographs

    def real_ground(self, rng: Generator, side_px: int) -> Raster | None:
        """The density of a piece of real metal, at any angle and magnification."""
        if not self.photographs or rng.random() >= 0.45:
            return None
        negative = rng.random() < 0.3
        source = self.photographs[int(rng.integers(len(self.photographs)))]
        image, zoom = source[int(rng.integers(len(source)))], log_uniform(rng, 0.3, 2) if rng.random() < 0.6 else 1.0
        while zoom < 0.7 and min(image.shape) > side_px:
            image, zoom = cv2.pyrDown(image), 2 * zoom
        matrix, size = random_view(rng, max(zoom, 0.7)), np.array(image.shape[::-1])
        margin = np.minimum(0.6 * side_px / zoom, size / 2)
        affine = np.column_stack([matrix, side_px / 2 - matrix @ rng.uniform(margin, size - margin + 1e-6)])
        part = cv2.warpAffine(image, affine, (side_px, side_px), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        part = np.maximum(255 - part if negative else part, 0) + 6
        return -np.log(part / part.mean()) * np.float32(1.0 if rng.random() < 0.5 else log_uniform(rng, 0.2, 1.3))


def metal(bench: Path) -> dict[str, list[Raster]]:
    """Photographs of crack-free metal, by source."""
    folders = [bench / "surfaces", *sorted((bench / "micrographs/free").iterdir())]
    return {folder.name: read_surfaces(folder) for folder in folders}


def replicas(bench: Path) -> list[Example]:
    return _examples(bench / "replicas")


def other_cracks(bench: Path, source: str) -> list[Example]:
    """The labelled images of one source. There are none of a source that benchmarks/fetch.py cannot bring."""
    folder = bench / "micrographs/cracks" / source
    return _examples(folder) if folder.is_dir() else []


def _examples(folder: Path) -> list[Example]:
    return [example_of(labels, CrackOptions(working_scale=1)) for labels in read_labels(folder)]
