"""The public images from which the shipped models learn, and which of them each held-out model must not see."""

from dataclasses import dataclass
from pathlib import Path

from replica.cracks.crack_options import CrackOptions
from replica.cracks.rasters import Raster
from replica.simulator.simulation import read_surfaces
from replica.training.examples import Example, read_examples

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


def metal(bench: Path) -> dict[str, list[Raster]]:
    """Photographs of crack-free metal, by source."""
    folders = [bench / "surfaces", *sorted((bench / "micrographs/free").iterdir())]
    return {folder.name: read_surfaces(folder) for folder in folders}


def replicas(bench: Path) -> list[Example]:
    return read_examples(bench / "replicas", CrackOptions(working_scale=1))


def other_cracks(bench: Path, source: str) -> list[Example]:
    """The labelled images of one source. There are none of a source that benchmarks/fetch.py cannot bring."""
    folder = bench / "micrographs/cracks" / source
    return read_examples(folder, CrackOptions(working_scale=1)) if folder.is_dir() else []
