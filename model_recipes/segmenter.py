"""The seeded recipe of the shipped segmenter: `python -m model_recipes.segmenter BENCH OUT`.

The network first learns from simulated cracks, on simulated and on real metal, then from those and real cracks
together. That second stage is repeated for each fold, so that every real image can be scored by a network that never
saw its specimen or its source. The shipped network sees everything.

With `--start FINISHED FIRST`, two earlier networks save most of that time. The finished one is trained a little
further, and is shipped. The folds begin from one that has had only the first stage, and so knows no real crack.
"""

from collections.abc import Iterable, Sequence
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
from replica.training.examples import Example
from replica.training.patches import Labelled
from replica.training.training_loop import PatchSource, fit
from replica.training.unet import UNet, load_onnx, save_onnx

SEED = 1
LAYERS = 3000
FIRST_STEPS, FIRST_RATE = 20_000, 0.008
SECOND_STEPS, SECOND_RATE = 13_000, 0.004
FURTHER_STEPS, FURTHER_RATE = 2_620, 0.002
SHORT_SECOND_STEPS = 1_800
_SECOND_MIX, _FURTHER_MIX = (4, 1, 6, 1), (2, 1, 8, 1)  # patches in a step: replicas, other cracks, collages, crowds
_FILE = "segmenter.onnx"


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--start", nargs=2, type=click.Path(exists=True, dir_okay=False, path_type=Path), help="FINISHED FIRST")
def main(bench: Path, out: Path, start: tuple[Path, Path] | None) -> None:
    """Write segmenter.onnx into OUT and into its folds' folders."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    metal = sources.metal(bench)
    seen = [images for source, images in metal.items() if source not in UNSEEN_METAL]
    collages, crowds = sources.MetalCollages(SEED, LAYERS, seen), Crowds(SEED, LAYERS // 8)

    def trained(network: UNet, fold: Fold | None, counts: Sequence[int], steps: int, rate: float) -> UNet:
        batch: list[PatchSource] = [*real_sources(bench, fold), collages, crowds]
        return fit(network, list(zip(batch, counts, strict=True)), _steps(steps), rate, SEED + 1)

    if start is None:
        first = fit(UNet(), [(collages, 7), (crowds, 1)], _steps(FIRST_STEPS), FIRST_RATE, SEED)
        mix, steps, rate = _SECOND_MIX, SECOND_STEPS, SECOND_RATE
    else:
        first, mix, steps, rate = load_onnx(start[1]), _FURTHER_MIX, SHORT_SECOND_STEPS, FURTHER_RATE
    for fold in FOLDS:
        save_onnx(trained(first, fold, mix, steps, rate), out / fold.folder / _FILE)
    if start is None:
        collages.photographs = list(metal.values())
        network = trained(first, None, mix, steps, rate)
    else:
        finished = load_onnx(start[0])
        network = trained(finished, None, mix, FURTHER_STEPS, rate)
        # Halfway between the two sets of weights, it knows the new kinds and keeps more of the faint ends.
        for new, old in zip(network.parameters(), finished.parameters(), strict=True):
            new.data.lerp_(old.data, 0.5)
    save_onnx(network, out / _FILE)


def real_sources(bench: Path, fold: Fold | None) -> tuple[Labelled, Labelled]:
    """The replicas, and the other real cracks, that a fold may see."""
    rng = np.random.default_rng(SEED)
    replicas = [example for example in sources.replicas(bench) if not fold or example.specimen not in fold.specimens]
    names = [name for other in FOLDS if other != fold for name in other.sources]
    others = [_snapped(example) for name in names for example in sources.other_cracks(bench, name)]
    return Labelled(rng, replicas), Labelled(rng, others or replicas, least_zoom=0.45, loose=True)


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
