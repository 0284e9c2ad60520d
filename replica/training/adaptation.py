"""`replica train`: adapting the segmenter to a laboratory's own material."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import Progress

from replica.errors import ReplicaError, install_command, warn
from replica.files import write_bytes, write_text
from replica.options.images import TRAIN
from replica.options.keywords import takes
from replica.settings import read_recipe
from replica.tables.files.toml import toml_text
from replica.tables.files.writers import write_csv
from replica.training.collages import Collages
from replica.training.examples import read_examples, split
from replica.training.patches import Labelled
from replica.training.scores import score

MODEL_FILE, RECIPE_FILE, SCORES_FILE = "segmenter.onnx", "recipe.toml", "scores.csv"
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
    """Train the segmenter further on labelled images. Writes the model, a recipe that selects it and the scores.

    `labelled` is one or more folders, each of images with masks or of reviewed results. Returns the
    precision, recall and F1 on the held-out images, in a row "before" and a row "after".
    """
    out = Path(out)
    folders = [Path(folder) for folder in ([labelled] if isinstance(labelled, Path | str) else labelled)]
    if not 0 < minutes < np.inf or (steps is not None and steps < 1) or seed < 0:
        raise ReplicaError("The minutes and the steps must be more than 0, and the seed 0 or more.")
    if not (find_spec("torch") and find_spec("onnx")):
        raise ReplicaError(f"Training needs PyTorch and ONNX. Install them with: {install_command('train')}")
    for name in (MODEL_FILE, RECIPE_FILE, SCORES_FILE):
        if (out / name).exists():
            raise ReplicaError(f"{out / name}: exists, and results may depend on it. Give a new folder in --out.")
    recipe = read_recipe(pipeline)
    options = recipe.cracks
    if options.weights is None:
        raise ReplicaError(f"{pipeline}: selects the ridge filter, which cannot be trained. Choose another recipe.")
    examples = [example for folder in folders for example in read_examples(folder, options)]
    taught, held, how = split(examples, [hold_out] if isinstance(hold_out, str) else hold_out)
    # A folder that cannot be written should show now, not in ten minutes.
    write_text(out / ".probe", "")
    (out / ".probe").unlink()

    from replica.training.training_loop import PatchSource, fit
    from replica.training.unet import load_onnx, save_onnx

    network, before = load_onnx(options.weights), score(held, options)
    fields = int(np.clip(_FIELDS_PER_MINUTE * (steps / _STEPS_PER_MINUTE if steps else minutes), 8, 2000))
    with Progress(console=Console(stderr=True), disable=not progress) as bar, tempfile.TemporaryDirectory() as scratch:
        schedule = _schedule(bar, time.monotonic(), minutes, steps)
        batch: list[tuple[PatchSource, int]] = [
            (Labelled(np.random.default_rng(seed), taught), 5),
            (Collages(seed, fields), 3),
        ]
        trained = Path(scratch, MODEL_FILE)
        save_onnx(fit(network, batch, schedule, _RATE, seed), trained)
        after = score(held, options.model_copy(update={"model": trained}))
        write_bytes(out / MODEL_FILE, trained.read_bytes())

    rows = [(when, s.precision, s.recall, s.f1) for when, s in (("before", before), ("after", after))]
    scores = pd.DataFrame(rows, columns=["model", "precision", "recall", "f1"])
    scores = scores.assign(held_out=how, held_out_images=len(held), training_images=len(taught))
    write_csv(scores, out / SCORES_FILE)
    settings = recipe.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    settings["cracks"] = settings.get("cracks", {}) | {"segmenter": "network", "model": MODEL_FILE}
    note = "# Made by `replica train`. Keep it beside its model, and select it with --pipeline.\n"
    write_text(out / RECIPE_FILE, note + toml_text({"version": recipe.version} | settings))
    if after.f1 <= before.f1:
        warn("Training did not raise the held-out score. Keep the model that you had, or label more images.")
    return scores


def _schedule(bar: Progress, start_s: float, minutes: float, steps: int | None) -> Iterator[float]:
    """The share of the training that is done before each step. There is always a first step."""
    task, done, step = bar.add_task("Training", total=1.0), 0.0, 0
    while done < 1:
        yield done
        step += 1
        done = step / steps if steps else (time.monotonic() - start_s) / (60 * minutes)
        bar.update(task, completed=done)
