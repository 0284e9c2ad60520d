"""`replica train`: adapting the segmenter to a laboratory's own material."""

import time
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import Progress

from replica.errors import ReplicaError, install_command, warn
from replica.options.images import TRAIN
from replica.options.keywords import takes
from replica.settings import read_recipe
from replica.tables.files.writers import write_csv
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.training import lessons
from replica.training.collages import Collages
from replica.training.examples import example_of, split
from replica.training.labelled_tracks import taught_confidence
from replica.training.labels import read_labels
from replica.training.patches import Labelled
from replica.training.scores import score

SCORES_FILE = "scores.csv"
_RATE = 0.004
_FIELDS_PER_MINUTE = 200  # simulated ones, which keep the network from forgetting bubbles and scratches
_STEPS_PER_MINUTE = 500  # roughly, on one core


@takes(TRAIN)
def train(
    labelled: Path | str | Sequence[Path | str],
    out: Path | str,
    *,
    minutes: float,
    steps: int | None,
    hold_out: Sequence[str] | str,
    pipeline: Path | str | None,
    seed: int,
    progress: bool = False,
) -> pd.DataFrame:
    """Train the segmenter further on labelled images. Refits the confidence, and writes a recipe and the scores.

    `labelled` is one or more folders, each of images with masks or of reviewed results. Returns the
    precision, recall and F1 on the held-out images, in a row "before" and a row "after".
    """
    out = Path(out)
    if not 0 < minutes < np.inf or (steps is not None and steps < 1) or seed < 0:
        raise ReplicaError("The minutes and the steps must be more than 0, and the seed 0 or more.")
    if not find_spec("torch"):
        raise ReplicaError(
            f"Training needs PyTorch. Use `replica teach`, or install it with: {install_command('train')}"
        )
    recipe = read_recipe(pipeline)
    options = recipe.cracks
    if options.weights is None:
        raise ReplicaError(f"{pipeline} selects the ridge filter, which cannot be trained. Choose another recipe.")
    labels = read_labels(labelled)
    examples = [example_of(own, options) for own in labels if own.decided]
    taught, held, how = split(examples, [hold_out] if isinstance(hold_out, str) else hold_out)
    lessons.require_new(out)

    from replica.training.training_loop import PatchSource, fit
    from replica.training.unet import load_onnx, save_onnx

    network, before = load_onnx(options.weights), score(held, options)
    fields = int(np.clip(_FIELDS_PER_MINUTE * (steps / _STEPS_PER_MINUTE if steps else minutes), 8, 2000))
    with lessons.bench(1, progress) as bench:
        batch: list[tuple[PatchSource, int]] = [
            (Labelled(np.random.default_rng(seed), taught), 5),
            (Collages(seed, fields), 3),
        ]
        recipe = recipe.with_cracks(model=bench.scratch / lessons.MODEL_FILE)
        with Progress(console=Console(stderr=True), disable=not progress) as bar:
            network = fit(network, batch, _schedule(bar, time.monotonic(), minutes, steps), _RATE, seed)
        save_onnx(network, bench.scratch / lessons.MODEL_FILE)
        after = score(held, recipe.cracks)
        tracks = bench.tracks(labels, recipe, "Fitting the confidence")
        confidence = taught_confidence(ConfidenceModel.read(options.confidence_file), tracks)
        lessons.write_lesson(out, recipe, confidence, tracks)

    rows = [(when, s.precision, s.recall, s.f1) for when, s in (("before", before), ("after", after))]
    scores = pd.DataFrame(rows, columns=["model", "precision", "recall", "f1"])
    scores = scores.assign(held_out=how, held_out_images=len(held), training_images=len(taught))
    write_csv(scores, out / SCORES_FILE)
    if after.f1 <= before.f1:
        warn("Training did not improve the score on the held-out images. Keep your earlier model, or label more.")
    return scores


def _schedule(bar: Progress, start_s: float, minutes: float, steps: int | None) -> Iterator[float]:
    """The share of the training that is done before each step. There is always a first step."""
    task, done, step = bar.add_task("Training", total=1.0), 0.0, 0
    while done < 1:
        yield done
        step += 1
        done = step / steps if steps else (time.monotonic() - start_s) / (60 * minutes)
        bar.update(task, completed=done)
