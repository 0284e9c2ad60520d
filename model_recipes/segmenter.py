"""The seeded recipe of the shipped segmenter: `python -m model_recipes.segmenter BENCH OUT`.

The network first learns from simulated cracks, on simulated and on real metal, then from those and real cracks
together. That second stage is repeated for each fold, so that every real image can be scored by a network that never
saw its specimen or its source. The shipped network sees everything.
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
from replica.cracks.centre_lines import centred
from replica.simulator.strokes import blurred
from replica.training.collages import Collages
from replica.training.examples import Example
from replica.training.patches import Labelled
from replica.training.training_loop import Source, fit
from replica.training.unet import UNet, load_onnx, save_onnx

SEED = 1
LAYERS = 5000
FIRST_STEPS, FIRST_RATE = 20_000, 0.008
SECOND_STEPS, SECOND_RATE = 13_000, 0.004


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
def main(bench: Path, out: Path) -> None:
    """Write segmenter.onnx, its first stage and the folds' networks into OUT. Those that exist are kept."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    metal = sources.metal(bench)
    seen = [images for source, images in metal.items() if source not in UNSEEN_METAL]
    collages, crowds = Collages(SEED, LAYERS, seen), Crowds(SEED, LAYERS // 8)
    pretrained = out / "pretrained.onnx"
    if not pretrained.exists():
        batch: list[tuple[Source, int]] = [(collages, 7), (crowds, 1)]
        save_onnx(fit(UNet(), batch, _steps(FIRST_STEPS, pretrained), FIRST_RATE, SEED), pretrained)
    for fold in (*FOLDS, None):
        path = out / (fold.file if fold else "segmenter.onnx")
        collages.photographs = seen if fold else list(metal.values())
        if not path.exists():
            batch = [*real_batch(bench, fold), (collages, 6), (crowds, 1)]
            save_onnx(fit(load_onnx(pretrained), batch, _steps(SECOND_STEPS, path), SECOND_RATE, SEED + 1), path)


def real_batch(bench: Path, fold: Fold | None) -> list[tuple[Source, int]]:
    rng = np.random.default_rng(SEED)
    replicas = [example for example in sources.replicas(bench) if not fold or example.specimen not in fold.specimens]
    names = [name for other in FOLDS if other != fold for name in other.sources]
    others = [_snapped(example) for name in names for example in sources.other_cracks(bench, name)]
    return [(Labelled(rng, replicas), 4), (Labelled(rng, others, least_zoom=0.45, loose=True), 1)]


def _snapped(example: Example) -> Example:
    """Move a loose label's centre line to the floor of the crack."""
    lines, smooth = example.lines.resampled(), blurred(example.flat, 1.0)
    for _ in range(3):
        lines = centred(lines, smooth, np.ones(2 * len(lines), bool), sign=-1).smoothed(1)
    return replace(example, lines=lines)


def _steps(count: int, path: Path) -> Iterable[float]:
    return track((np.arange(count) / count).tolist(), path.name, console=Console(stderr=True))


if __name__ == "__main__":
    main()
