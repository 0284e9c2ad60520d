"""The seeded recipe of the shipped segmenter: `python -m model_recipes.segmenter BENCH OUT`.

The network first learns from simulated cracks, on simulated and on real metal, then from those and real cracks
together. That second stage is repeated for each fold, so that every real image can be scored by a network that never
saw its specimen or its source. The shipped network sees everything.

With `--start`, a finished segmenter is trained a little further instead. The folds then get copies of it, so their
scores on real images are not left out.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import torch
from rich.console import Console
from rich.progress import track

from model_recipes import sources
from model_recipes.fields import Crowds
from model_recipes.sources import FOLDS, UNSEEN_METAL, Fold
from replica.cracks.tracing.centre_lines import centred
from replica.simulator.strokes import blurred
from replica.training.collages import Collages
from replica.training.examples import Example
from replica.training.patches import Labelled
from replica.training.training_loop import PatchSource, fit
from replica.training.unet import UNet, load_onnx, save_onnx

SEED = 1
LAYERS = 3000
FIRST_STEPS, FIRST_RATE = 20_000, 0.008
SECOND_STEPS, SECOND_RATE = 13_000, 0.004
FURTHER_STEPS, FURTHER_RATE = 2_620, 0.002
_FILE = "segmenter.onnx"


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--start", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="A finished segmenter.")
def main(bench: Path, out: Path, start: Path | None) -> None:
    """Write segmenter.onnx into OUT and into its folds' folders."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    metal = sources.metal(bench)
    seen = [images for source, images in metal.items() if source not in UNSEEN_METAL]
    collages, crowds = Collages(SEED, LAYERS, seen), Crowds(SEED, LAYERS // 8)
    if start is not None:
        replicas, others = real_sources(bench, None)
        batch: list[tuple[PatchSource, int]] = [(replicas, 2), (others, 1), (collages, 8), (crowds, 1)]
        network = fit(load_onnx(start), batch, _steps(FURTHER_STEPS), FURTHER_RATE, SEED + 2)
        # Halfway between the two sets of weights, it knows the new kinds and keeps more of the faint ends.
        for trained, first in zip(network.parameters(), load_onnx(start).parameters(), strict=True):
            trained.data.lerp_(first.data, 0.5)
        for folder in (out, *(out / fold.folder for fold in FOLDS)):
            save_onnx(network, folder / _FILE)
        return
    pretrained = fit(UNet(), [(collages, 7), (crowds, 1)], _steps(FIRST_STEPS), FIRST_RATE, SEED)
    for fold in (*FOLDS, None):
        collages.photographs = seen if fold else list(metal.values())
        replicas, others = real_sources(bench, fold)
        batch = [(replicas, 4), (others, 1), (collages, 6), (crowds, 1)]
        network = fit(pretrained, batch, _steps(SECOND_STEPS), SECOND_RATE, SEED + 1)
        save_onnx(network, (out / fold.folder if fold else out) / _FILE)


def real_sources(bench: Path, fold: Fold | None) -> tuple[Labelled, Labelled]:
    """The replicas, and the other real cracks, that a fold may see."""
    rng = np.random.default_rng(SEED)
    replicas = [example for example in sources.replicas(bench) if not fold or example.specimen not in fold.specimens]
    names = [name for other in FOLDS if other != fold for name in other.sources]
    others = [_snapped(example) for name in names for example in sources.other_cracks(bench, name)]
    return Labelled(rng, replicas), Labelled(rng, others, least_zoom=0.45, loose=True)


def _snapped(example: Example) -> Example:
    """Move a loose label's centre line to the floor of the crack."""
    lines, smooth = example.lines.resampled(), blurred(example.flat, 1.0)
    for _ in range(3):
        lines = centred(lines, smooth, np.ones(2 * len(lines), bool), sign=-1).smoothed(1)
    return replace(example, lines=lines)


def _steps(count: int) -> Iterable[float]:
    return track((np.arange(count) / count).tolist(), "Training", console=Console(stderr=True))


if __name__ == "__main__":
    main()
