"""The network that judges a trace's look: `python -m model_recipes.appearance BENCH TRACER MODELS`.

A small network learns to give the features that facebook/dinov2-small gives for crops of traces, with no labels. A
logistic regression on those features then learns which traces are cracks. TRACER is a segmenter that has not seen the
micrographs, so that it finds false cracks on them. This needs the library `transformers`, which fetches DINOv2.
"""

import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import click
import cv2
import numpy as np
import torch
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import expit
from torch import nn

from model_recipes import sources
from model_recipes.sources import FOLDS, UNSEEN_METAL
from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines, Values
from replica.cracks.preparation.flat_field import flatten
from replica.cracks.rasters import Mask, Raster, sample
from replica.cracks.segmentation.network import Network, load_network
from replica.cracks.tracing.centre_lines import trace
from replica.files import write_bytes
from replica.simulator.simulation import read_surfaces
from replica.tracking.evidence.appearance import APPEARANCE_FILE, CROP_SHAPE, LEVELLED_PX, LOOK, crop_middles, crops
from replica.tracking.linking.samples import Samples
from replica.tracking.views import logarithmic
from replica.training.examples import Example
from replica.training.patches import Labelled
from replica.training.training_loop import PatchSource

FEATURES = len(LOOK)  # the leading principal components of DINOv2's 384
STEPS, BATCH = 4000, 32
SIMULATED, UNLABELLED, REPLICAS = "simulated", "unlabelled", "replicas"
_CRACK_CROPS = {"cracksegnet_concrete": 800, "hollon_steel": 400, "zhang_sem": 350, "obara_sandstone": 200}
_PATCH_PX, _MARGIN_PX, _CROPS_A_PATCH = 256, 30, 8
_PENALTY = 17.0


@dataclass(frozen=True, eq=False)
class Crops:
    """Crops of traces, with what is known of each."""

    pixels: Raster
    source: np.ndarray
    on_crack: Values  # the share of the trace, near the crop's middle, that lies on a labelled crack
    length_px: Values

    def weights(self, rows: Mask) -> Values:
        """Sources and classes count alike, and traces by the root of their length. Unclear crops do not count."""
        real = self.on_crack > 0.5
        rows = rows & (self.source != UNLABELLED) & ((self.on_crack > 0.6) | (self.on_crack < 0.2))
        weight = np.sqrt(self.length_px) * rows
        for source in np.unique(self.source):
            for own in (rows & (self.source == source) & kind for kind in (real, ~real)):
                if own.any():
                    weight[own] *= min(1, own.sum() / 60) * (3 if source == SIMULATED else 1) / weight[own].sum()
        return 500 * weight / np.where(real, weight[real].sum(), weight[~real].sum())


def gathered(bench: Path, tracer: Network) -> Crops:
    rng, metal = np.random.default_rng(0), sources.metal(bench)
    drawn: list[tuple[str, PatchSource, int]] = [(REPLICAS, Labelled(rng, sources.replicas(bench)), 700)]
    for name, count in _CRACK_CROPS.items():
        if examples := sources.other_cracks(bench, name):
            drawn.append((name, Labelled(rng, examples, least_zoom=0.5), count))
    drawn += [(name, _unmarked(rng, images), 190) for name, images in metal.items()]
    for folder in sorted(bench.glob("micrographs/unlabelled/*")):
        drawn.append((UNLABELLED, _unmarked(rng, read_surfaces(folder)), 300))
    drawn.append((SIMULATED, sources.MetalCollages(7, 400, list(metal.values())), 2200))
    rows = [(name, *row) for name, source, count in drawn for row in islice(_crops(rng, source, tracer), count)]
    names, pixels, on_crack, length_px = map(np.array, zip(*rows, strict=True))
    return Crops(pixels, names, on_crack, length_px)


def _unmarked(rng: Generator, images: list[Raster]) -> Labelled:
    """Up to twelve images with no labels, every third as its negative."""
    chosen = (3 * images)[: np.clip(len(images), 3, 12)]
    flats = [flatten(image.astype(np.float32), None, 255 if i % 3 == 2 else None) for i, image in enumerate(chosen)]
    examples = [Example("", "", flat, np.ones(flat.shape, bool), Lines.of([])) for flat in flats]
    return Labelled(rng, examples, least_zoom=0.5)


def _crops(rng: Generator, source: PatchSource, tracer: Network) -> Iterator[tuple[Raster, float, float]]:
    """Without end: a crop, its share on a crack, and its trace's length."""
    options = CrackOptions(threshold=0.3, seed_threshold=0.35, min_length_px=10)
    while True:
        patch = source.patch(rng, _PATCH_PX)
        found = trace(tracer(patch.flat)[0], patch.flat, np.ones(patch.flat.shape, bool), options)
        if not found:
            continue
        lines = Samples.of([own.path_px for own in found]).evenly()[0]
        middles = crop_middles(lines, np.arange(len(lines)))
        middles = middles[np.abs(lines.points[middles] - _PATCH_PX / 2).max(axis=1) < _PATCH_PX / 2 - _MARGIN_PX]
        middles = middles[:_CROPS_A_PATCH]
        near_crack = sample(cv2.dilate(patch.wanted[0], np.ones((7, 7), np.uint8)), lines.points) > 0.5
        on_crack, length_px = lines.smooth(near_crack, LEVELLED_PX)[middles], lines.lengths[lines.owner[middles]]
        yield from zip(crops(logarithmic(patch.flat), lines, middles), on_crack, length_px, strict=True)


def teacher_features(pixels: Raster) -> Raster:
    """The mean of DINOv2's three middle tokens."""
    from transformers import AutoModel

    teacher = AutoModel.from_pretrained("facebook/dinov2-small").eval()
    with torch.no_grad():
        batches = torch.from_numpy(pixels)[:, None].expand(-1, 3, -1, -1).split(BATCH)
        tokens = (teacher(pixel_values=batch).last_hidden_state[:, 1:].unflatten(1, (5, 7)) for batch in batches)
        return torch.cat([grid[:, 2, 2:5].mean(1) for grid in tokens]).numpy()


def distilled(pixels: Raster, features: Raster) -> nn.Module:
    """A network that gives the leading components of the teacher's features, however a crop is mirrored."""
    leading = (features - features.mean(axis=0)) @ np.linalg.eigh(np.cov(features.T))[1][:, ::-1][:, :FEATURES]
    wanted = torch.tensor(leading / np.sqrt(leading.var(axis=0).mean()), dtype=torch.float32)
    layers: list[nn.Module] = []
    convolutions = (1, 16, 5, 2), (16, 32, 3, 2), (32, 48, 3, 2), (48, 48, 3, 1), (48, 96, 3, 2), (96, 96, 3, 1)
    for before, after, size, stride in convolutions:
        layers += [nn.Conv2d(before, after, size, stride, size // 2, bias=False), nn.BatchNorm2d(after), nn.ReLU(True)]
    student = nn.Sequential(*layers, nn.Conv2d(96, FEATURES, (5, 1)), nn.AdaptiveAvgPool2d(1), nn.Flatten())
    optimiser = torch.optim.AdamW(student.to(memory_format=torch.channels_last).parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.008, total_steps=STEPS, pct_start=0.1)
    for step in range(STEPS):
        rows = torch.randint(len(pixels), (BATCH,))
        shown = torch.from_numpy(pixels)[rows, None].flip([[], [2], [3], [2, 3]][step % 4])
        optimiser.zero_grad()
        (student(shown) - wanted[rows]).square().mean().backward()
        optimiser.step()
        schedule.step()
    return student.eval()


def regression(features: Raster, known: Crops, rows: Mask) -> tuple[Values, float]:
    """The slopes and the intercept of a penalised logistic regression on some rows."""
    centre, spread = features.mean(axis=0), np.sqrt(features.var(axis=0).sum() / 100)
    x, real, weight = (features - centre) / spread, known.on_crack > 0.5, known.weights(rows)

    def cost(values: Values) -> tuple[float, Values]:
        logit = x @ values[1:] + values[0]
        error = weight * (expit(logit) - real)
        loss = weight @ (np.logaddexp(0, logit) - real * logit) + _PENALTY * values[1:] @ values[1:]
        return float(loss), np.r_[error.sum(), error @ x + 2 * _PENALTY * values[1:]]

    values = minimize(cost, np.zeros(x.shape[1] + 1), jac=True, method="L-BFGS-B").x
    return values[1:] / spread, float(values[0] - centre @ values[1:] / spread)


def ranked_rightly(features: Raster, known: Crops) -> Values:
    """For each source of cracks, left out with a quarter of the metals: how often a crack outranks a false trace."""
    metals = sorted(set(known.source) - {SIMULATED, UNLABELLED, REPLICAS, *_CRACK_CROPS})
    shares = []
    for number, source in enumerate(name for name in _CRACK_CROPS if name in known.source):
        held = np.isin(known.source, [source, *metals[number::4]])
        score, weight = features @ regression(features, known, ~held)[0], known.weights(held)
        real, false = ((weight > 0) & kind for kind in (known.on_crack > 0.5, known.on_crack <= 0.5))
        shares.append(np.average(score[real, None] > score[false], weights=np.outer(weight[real], weight[false])))
    return np.array(shares)


def write_models(student: nn.Module, known: Crops, teacher: Raster, models: Path) -> None:
    """Write the network, and for each fold one whose regression saw no replica and none of that fold's sources."""
    with torch.no_grad():
        features = torch.cat([student(part) for part in torch.from_numpy(known.pixels)[:, None].split(128)]).numpy()
    for name, own in (("DINOv2", teacher), ("distilled", features)):
        click.echo(f"{name}: {ranked_rightly(own, known).round(3)}")
    unseen = {models / fold.folder: (*fold.sources, *UNSEEN_METAL, REPLICAS) for fold in FOLDS} | {models: ()}
    for folder, names in unseen.items():
        slopes, intercept = regression(features, known, ~np.isin(known.source, names))
        head, exported = nn.Linear(FEATURES, 1 + FEATURES), io.BytesIO()  # the logit, and the features as they are
        weight, bias = np.vstack([slopes, np.eye(FEATURES)]), np.r_[intercept, np.zeros(FEATURES)]
        head.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias)})
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            torch.onnx.export(
                nn.Sequential(student, head).eval(),
                (torch.zeros(1, 1, *CROP_SHAPE),),
                exported,
                input_names=["crops"],
                dynamic_axes={"crops": {0: "count"}},
                opset_version=13,
                dynamo=False,
            )
        write_bytes(folder / APPEARANCE_FILE, exported.getvalue())


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("tracer", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("models", type=click.Path(path_type=Path))
def main(bench: Path, tracer: Path, models: Path) -> None:
    """Write appearance.onnx into MODELS and into its folds' folders."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    known = gathered(bench, load_network(tracer))
    teacher = teacher_features(known.pixels)
    write_models(distilled(known.pixels, teacher), known, teacher, models)


if __name__ == "__main__":
    main()
