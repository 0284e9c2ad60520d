"""Fitting and checking the confidence model: `python -m model_recipes.confidence BENCH START MODELS`.

MODELS is the folder into which the other recipes wrote. The model and its reliability diagram are written there, and
for scoring, into each fold's folder, a model that saw none of that fold's tracks.

START is an earlier confidence model, to which the fit is held, since its folds were trained in full and so were more
like the shipped segmenter. It has seen every source, so the folds' models owe nothing to it.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from model_recipes.sources import FOLDS
from model_recipes.track_examples import Found, cases, tracks_of
from replica.cracks.lines import Values
from replica.cracks.rasters import Mask
from replica.files import write_text
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.tracking.evidence.track_features import EVIDENCE
from replica.tracking.warps import Floats
from replica.training import confidence_fit
from replica.training.confidence_fit import on_columns, track_weights

_HOLD, _LOOSE_HOLD = 100.0, 1.0  # the penalty on the square of a weight's change from START, and from nothing
# Where the logit's slope starts, for evidence that START lacks. The linear fit gives -1.7 for a family and 0.8 for the
# look, with which real slip bands pass and a real crack in a polymer is lost. The tracks here hold neither kind.
_FIRST_SLOPES = {"appearance": 0.45, "family": -3.0, "long": 1.0}
_LEAST_SPREAD = 0.75  # the model reads evidence to four spreads from its centre, and some is rare
_FILE = "confidence.json"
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
    def of(cls, fields: Sequence[Found]) -> "Tracks":
        evidence, real = np.concatenate([own.evidence for own in fields]), np.concatenate([own.real for own in fields])
        weight = np.concatenate([track_weights(own.evidence, own.real) for own in fields])
        return cls(evidence, real, weight, np.concatenate([np.full(len(own.real), own.group) for own in fields]))

    def __getitem__(self, rows: Mask) -> "Tracks":
        return Tracks(self.evidence[rows], self.real[rows], self.weight[rows], self.group[rows])


def linear_fit(tracks: Tracks) -> ConfidenceModel:
    """A plain logistic regression, which owes nothing to an earlier model."""
    general, count, none = tracks.evidence[:, : len(EVIDENCE)], len(EVIDENCE), np.empty(0)
    centre = np.average(general, axis=0, weights=tracks.weight)
    spread = np.sqrt(np.average((general - centre) ** 2, axis=0, weights=tracks.weight)).clip(_LEAST_SPREAD)
    blank = ConfidenceModel(list(EVIDENCE), centre, spread, np.zeros(count), np.empty((count, 0)), none, none, 0.0)
    wanted = tracks.real.astype(float)
    return confidence_fit.fit(blank, tracks.evidence, wanted, tracks.weight, hold=_LOOSE_HOLD, hidden_hold=0)


def fit(tracks: Tracks, start: ConfidenceModel) -> ConfidenceModel:
    """The fit that `replica teach` uses, held more firmly."""
    new, start, linear = ~np.isin(list(EVIDENCE), start.names), on_columns(start, list(EVIDENCE)), linear_fit(tracks)
    centre, spread = np.where(new, linear.centre, start.centre), np.where(new, linear.spread, start.spread)
    slopes = start.direct + new * spread * [_FIRST_SLOPES.get(name, 0) for name in EVIDENCE]
    start = replace(start, centre=centre, spread=spread, direct=slopes)
    wanted = tracks.real.astype(float)
    return confidence_fit.fit(start, tracks.evidence, wanted, tracks.weight, hold=_HOLD, hidden_hold=_HOLD)


def held_out_confidence(tracks: Tracks, start: ConfidenceModel) -> Values:
    """Each track's confidence by a fit that saw nothing of its series or source."""
    part = np.unique(tracks.group, return_inverse=True)[1] % _PARTS
    confidence = np.empty(len(part))
    for held in (part == number for number in np.unique(part)):
        confidence[held] = fit(tracks[~held], start)(tracks.evidence[held])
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


def write_models(fields: Sequence[Found], start: ConfidenceModel, models: Path) -> pd.DataFrame:
    """Fit and write the models and the diagram. Returns the reliability table."""
    for fold in FOLDS:
        others = Tracks.of([field for field in fields if field.fold != fold])
        write_text(models / fold.folder / _FILE, linear_fit(others).to_json())
    tracks = Tracks.of(fields)
    write_text(models / _FILE, fit(tracks, start).to_json())
    table = reliability(tracks, held_out_confidence(tracks, start))
    draw_reliability(table, models / "reliability.png")
    return table


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("start", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("models", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(bench: Path, start: Path, models: Path) -> None:
    """Write confidence.json and reliability.png into MODELS."""
    earlier = ConfidenceModel.read(start)
    for fold in FOLDS:  # measuring needs some model, though every track is kept
        write_text(models / fold.folder / _FILE, earlier.to_json())
    with tempfile.TemporaryDirectory() as scratch:
        fields = [tracks_of(case, models, Path(scratch, "cache")) for case in cases(bench, Path(scratch))]
    click.echo(write_models(fields, earlier, models).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
