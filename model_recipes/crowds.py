"""The network for crowded replicas: `python -m model_recipes.crowds BENCH MODELS`.

It learns from nothing but the real replicas and simulated crowds. Each fold's network never sees that fold's specimens.
"""

from dataclasses import replace
from pathlib import Path

import click
import cv2
import numpy as np
import torch

from model_recipes import sources
from model_recipes.fields import Crowds
from model_recipes.sources import FOLDS
from replica.cracks.lines import Lines
from replica.cracks.segmentation.contrast import with_marks_raised
from replica.cracks.segmentation.crowds import CROWD_FILE, CROWD_ZOOM
from replica.training.examples import Example
from replica.training.patches import Labelled
from replica.training.training_loop import PatchSource, fit
from replica.training.unet import UNet, save_onnx

SEED, RATE, STEPS_A_FIELD = 1, 0.008, 800
CHANNELS, SIDES_PX = (16, 32, 48), (96, 128)
LEANING = 0.25  # added to the logit, since on specimens left out the best threshold is 0.34 and the tracer's is 0.4


def enlarged(example: Example) -> Example:
    """An example as measuring shows it to this network."""
    flat = cv2.resize(
        with_marks_raised(example.flat), None, fx=CROWD_ZOOM, fy=CROWD_ZOOM, interpolation=cv2.INTER_CUBIC
    )
    usable = cv2.resize(example.usable.view(np.uint8), flat.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
    lines = Lines((example.lines.points + 0.5) * CROWD_ZOOM - 0.5, example.lines.bounds)
    return replace(example, flat=flat, usable=usable, lines=lines)


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("models", type=click.Path(path_type=Path))
def main(bench: Path, models: Path) -> None:
    """Write crowds.onnx into MODELS and into its folds' folders."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    replicas, simulated = [enlarged(example) for example in sources.replicas(bench)], Crowds(SEED, 100)
    for folder, unseen in ({models / fold.folder: fold.specimens for fold in FOLDS} | {models: ()}).items():
        torch.manual_seed(SEED)
        taught = [example for example in replicas if example.specimen not in unseen]
        batch: list[tuple[PatchSource, int]] = [(Labelled(np.random.default_rng(SEED), taught), 7), (simulated, 1)]
        schedule = np.linspace(0, 1, STEPS_A_FIELD * len(taught), endpoint=False).tolist()
        network = fit(UNet(CHANNELS), batch, schedule, RATE, SEED, SIDES_PX)
        network.head.bias.data += LEANING
        save_onnx(network, folder / CROWD_FILE)


if __name__ == "__main__":
    main()
