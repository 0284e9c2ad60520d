"""Fitting and checking the confidence model: `python -m model_recipes.confidence BENCH MODELS`.

MODELS is the folder that `model_recipes.segmenter` wrote. The model and its reliability diagram are written there,
and for scoring, beside each fold's network, a model that saw none of the tracks which that network drew.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import minimize
from scipy.special import expit

from model_recipes.sources import FOLDS, Fold
from model_recipes.track_examples import cases, tracks_of
from replica.cracks.lines import Values
from replica.cracks.rasters import Mask
from replica.files import write_text
from replica.tracking.confidence import ConfidenceModel
from replica.tracking.evidence import EVIDENCE
from replica.tracking.warps import Floats

_UNITS = 6
_PENALTY = 0.5
_PARTS = 5
_BINS = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Labelled tracks."""

    evidence: Floats
    real: Mask
    weight: Values
    group: np.ndarray

    @classmethod
    def of(cls, fields: list[tuple[str, Floats, Mask]]) -> "Tracks":
        """A field's cracks, and its false tracks, weigh as the root of their number, so that no crowd rules."""
        weights = [1 / np.sqrt(np.where(real, real.sum(), (~real).sum())) for _, _, real in fields]
        groups = [np.full(len(real), group) for group, _, real in fields]
        _, evidence, real = zip(*fields, strict=True)
        return cls(np.concatenate(evidence), np.concatenate(real), np.concatenate(weights), np.concatenate(groups))

    def __getitem__(self, rows: Mask) -> "Tracks":
        return Tracks(self.evidence[rows], self.real[rows], self.weight[rows], self.group[rows])


def fit(tracks: Tracks) -> ConfidenceModel:
    """Penalised maximum likelihood. The signs of `EVIDENCE` bound the weights, so the model is monotone in those."""
    centre = np.average(tracks.evidence, axis=0, weights=tracks.weight)
    spread = np.sqrt(np.average((tracks.evidence - centre) ** 2, axis=0, weights=tracks.weight)) + 0.05
    x, count = np.clip((tracks.evidence - centre) / spread, -4, 4), len(EVIDENCE)
    signs = np.array(list(EVIDENCE.values()))
    signs = np.r_[signs, np.repeat(signs, _UNITS), np.zeros(_UNITS), np.ones(_UNITS), 0]

    def parts(values: Values) -> tuple[Values, Floats, Values, Values, float]:
        direct, hidden, bias, output, intercept = np.split(values, np.cumsum([count, count * _UNITS, _UNITS, _UNITS]))
        return direct, hidden.reshape(count, _UNITS), bias, output, float(intercept[0])

    def cost(values: Values) -> tuple[float, Values]:
        direct, hidden, bias, output, intercept = parts(values)
        units = np.tanh(x @ hidden + bias)
        logit = x @ direct + units @ output + intercept
        error = tracks.weight * (expit(logit) - tracks.real)
        back = error[:, None] * output * (1 - units**2)
        gradient = np.r_[error @ x, (x.T @ back).ravel(), back.sum(axis=0), error @ units, error.sum()]
        loss = tracks.weight @ (np.logaddexp(0, logit) - tracks.real * logit)
        return float(loss + _PENALTY * values @ values), gradient + 2 * _PENALTY * values

    start = np.random.default_rng(0).normal(0, 0.3, len(signs))
    bounds = [(0 if sign > 0 else None, 0 if sign < 0 else None) for sign in signs]
    best = minimize(cost, np.where(signs, signs * np.abs(start), start), jac=True, method="L-BFGS-B", bounds=bounds)
    return ConfidenceModel(list(EVIDENCE), centre, spread, *parts(best.x))


def held_out_confidence(tracks: Tracks) -> Values:
    """Each track's confidence by a model that saw nothing of its series or source."""
    part = np.unique(tracks.group, return_inverse=True)[1] % _PARTS
    confidence = np.empty(len(part))
    for held in (part == number for number in np.unique(part)):
        confidence[held] = fit(tracks[~held])(tracks.evidence[held])
    return confidence


def reliability(tracks: Tracks, confidence: Values) -> pd.DataFrame:
    """For each band of confidence: its tracks, their mean confidence and the share that are cracks, both weighted."""
    band = np.digitize(confidence, _BINS[1:-1])
    count, total, said, real = (
        np.bincount(band, weights, len(_BINS) - 1)
        for weights in (None, tracks.weight, tracks.weight * confidence, tracks.weight * tracks.real)
    )
    table = pd.DataFrame({"from": _BINS[:-1], "to": _BINS[1:], "tracks": count, "confidence": said, "cracks": real})
    table[["confidence", "cracks"]] /= total[:, None]
    return table


def draw_reliability(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(4.2, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    axes.plot(table.confidence, table.cracks, "o-", color="#0072b2")
    for said, real, count in zip(table.confidence, table.cracks, table.tracks, strict=True):
        axes.annotate(f"{count}", (said, real), (6, -10), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Confidence", ylabel="Share of held-out tracks that are cracks", xlim=(-0.03, 1.1), aspect=1)
    figure.savefig(path, dpi=110)


def write_models(fields: list[tuple[Fold, tuple[str, Floats, Mask]]], models: Path) -> pd.DataFrame:
    """Fit and write the models and the diagram. Returns the reliability table."""
    for fold in FOLDS:
        others = Tracks.of([field for tracer, field in fields if tracer != fold])
        write_text((models / fold.file).with_suffix(".json"), fit(others).to_json())
    tracks = Tracks.of([field for _, field in fields])
    write_text(models / "confidence.json", fit(tracks).to_json())
    table = reliability(tracks, held_out_confidence(tracks))
    draw_reliability(table, models / "reliability.png")
    return table


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("models", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(bench: Path, models: Path) -> None:
    """Write confidence.json and reliability.png into MODELS."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch, "cache")
        fields = [(case.fold, (case.group, *tracks_of(case, models, cache))) for case in cases(bench, Path(scratch))]
    click.echo(write_models(fields, models).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
