"""Fitting the probability of a join: `python -m model_recipes.join_fit BENCH MODELS`.

It prints the weights for `replica/cracks/tracing/joins.py`, and how well they do on images that they were not fitted
to. MODELS has the folds, whose networks have not seen the real replicas that they segment here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import cv2
import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.special import expit

from model_recipes import sources
from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines, Values, unit
from replica.cracks.preparation.working_image import prepare
from replica.cracks.rasters import Mask, Raster
from replica.cracks.segmentation.probabilities import segment
from replica.cracks.traces import Points, resample
from replica.cracks.tracing.centre_lines import trace
from replica.cracks.tracing.joins import EVEN, SURE, Gaps, join_probability
from replica.microscope.plain_folders import read_picture
from replica.simulator.replicas import write_replicas
from replica.simulator.series import random_test
from replica.simulator.strokes import log_uniform
from replica.tracking.linking.cracked_segments import cracked_segments, read
from replica.tracking.linking.profiles import Scene, centred, profile
from replica.tracking.linking.samples import Samples
from replica.tracking.views import View, logarithmic

_KINDS = (
    "polished",
    "merge",
    "faint",
    "etched",
    "merge",
    "real",
    "ground",
    "crowd",
    "oblique",
    "rough",
    *("real",) * 2,
)
_SIMULATED = 180  # images
_SHAPE = (400, 560)
_OPTIONS = CrackOptions(working_scale=1, polarity="dark")
_ON_PX = 3.0  # a piece this near a true crack lies on it
_LINK_PX = 1.6  # true points this near each other are neighbours on one crack
_DETOUR = 1.4  # the longest that a crack is between two of its points, in times their distance
_ONWARD_PX = 80  # of later path beyond each true tip
_BROKEN_COPIES, _BREAK_EVERY_PX, _BREAK_PX = 2, 200, (3, 40)
_NEIGHBOUR_PX, _NEIGHBOUR_DEG = 15, 40  # how much a neighbour's place and direction vary
_SHORT_PX = (8, 200)  # and its length: short cracks are far commoner than long ones
_SETTINGS = ["sparse", "crowded", "guided"]  # see `Gaps.shares`
_FOR = ("covered", "likely_between", "shorter", "longer", "less_likely")  # may only speak for a join; the rest, against
_PENALTY = 0.5
_PARTS = 5


@dataclass(frozen=True, eq=False)
class Sample:
    """A segmented image and its true cracks."""

    group: int  # images of one group are held out together
    flat: Raster
    probability: Raster
    cracks: Sequence[Points]
    simulated: bool
    led: bool = True  # whether later paths can be made for its cracks


@dataclass(eq=False)
class Teacher:
    """Judges gaps as the product does, and notes each with its true answer."""

    truth: KDTree
    rows: list[pd.DataFrame] = field(default_factory=list)

    def __call__(self, gaps: Gaps) -> Values:
        on = self.truth.query(gaps.middles)[0] < _ON_PX
        one = on.all(axis=1)
        one[one] = self._linked(gaps.tips[one], gaps.width_px[one]) if one.any() else False
        # Whether two false pieces are joined changes no crack's length.
        shares = dict(zip(_SETTINGS, gaps.shares, strict=True))
        self.rows.append(pd.DataFrame(gaps.evidence()).assign(one=one, **shares)[on.any(axis=1)])
        return join_probability(gaps)

    def _linked(self, tips: Points, width_px: Values) -> Mask:
        """Whether a true crack runs from each tip to the other without going far round."""
        apart, nearest = self.truth.query(tips)
        starts, start = np.unique(nearest[:, 0], return_inverse=True)
        most_px = _DETOUR * width_px + 2 * _ON_PX
        along_px = dijkstra(self._neighbours, indices=starts, limit=most_px.max())[start, nearest[:, 1]]
        return (along_px < most_px) & (apart.max(axis=1) < 1.5 * _ON_PX)

    @cached_property
    def _neighbours(self) -> csr_matrix:
        return self.truth.sparse_distance_matrix(self.truth, _LINK_PX, output_type="coo_matrix").tocsr()


def real_samples(bench: Path, models: Path) -> Iterator[Sample]:
    folds = [(specimen, fold) for fold in sources.FOLDS for specimen in fold.specimens]
    for example in sources.replicas(bench):
        group = [specimen for specimen, _ in folds].index(example.specimen)
        flat = prepare(read_picture(bench / "replicas/images" / f"{example.name}.png").grey, None, _OPTIONS).flat
        found = segment(flat, CrackOptions(model=models / folds[group][1].folder / "segmenter.onnx"))
        yield Sample(group, flat, found.crack, example.lines.unpacked(), simulated=False)


def simulated_samples(bench: Path) -> Iterator[Sample]:
    """Replicas whose cracks are fainter and more broken than usual."""
    metal = [image for images in sources.metal(bench).values() for image in images if min(image.shape) > 400]
    for number in range(_SIMULATED):
        rng = np.random.default_rng([700, number])
        test = random_test(rng, _KINDS[number % len(_KINDS)], metal, _SHAPE)
        density, gaps_per_px = test.look.density * log_uniform(rng, 0.4, 1.2), log_uniform(rng, 0.001, 0.01)
        look = replace(test.look, density=density, gaps_per_px=gaps_per_px, unevenness=rng.uniform(0.1, 0.5))
        stop = test.stops[int(rng.integers(4, len(test.stops)))]
        with TemporaryDirectory() as folder:
            (truth,) = write_replicas(
                rng, replace(test, stops=(stop,), look=look, dirt=rng.uniform(1, 4)), Path(folder)
            )
            flat = prepare(read_picture(Path(folder, truth.file)).grey, None, _OPTIONS).flat
        probability, cracks = segment(flat, _OPTIONS, closely=False).crack, [path for _, path in truth.cracks]
        yield Sample(number // len(_KINDS), flat, probability, cracks, simulated=True)


def with_copies(sample: Sample) -> Iterator[Sample]:
    """A sample, and harder copies of a simulated one: with stretches that are lost, and with a second crack."""
    yield sample
    rng, points = np.random.default_rng(len(sample.cracks) + sample.group), Lines.of(sample.cracks).resampled().points
    for _ in range(_BROKEN_COPIES if sample.simulated and len(points) else 0):
        flat, probability = sample.flat.copy(), sample.probability.copy()
        for x, y in rng.choice(points, rng.poisson(len(points) / _BREAK_EVERY_PX)):
            rows, columns = np.ogrid[: flat.shape[0], : flat.shape[1]]
            within = np.hypot(columns - x, rows - y) < log_uniform(rng, *_BREAK_PX) / 2
            shown = np.clip(rng.uniform(-0.5, 1.2), 0, 1)
            flat[within] *= shown
            probability[within] *= shown * rng.uniform(0, 0.3)
        yield replace(sample, flat=flat, probability=probability)
        yield _with_neighbour(rng, sample)


def _with_neighbour(rng: Generator, sample: Sample) -> Sample:
    """A part of a sample laid over it, turned so that a second crack ends somewhere near a tip of the first."""
    tip = sample.cracks[0][rng.choice([0, -1])]
    matrix = cv2.getRotationMatrix2D(tip.tolist(), rng.normal(180, _NEIGHBOUR_DEG), 1)
    matrix[:, 2] += rng.normal(0, _NEIGHBOUR_PX, 2)
    part = cv2.circle(np.zeros_like(sample.flat), tip.astype(int).tolist(), int(log_uniform(rng, *_SHORT_PX)), 1, -1)
    flat, probability = (
        cv2.warpAffine(own * part, matrix, own.shape[::-1]) for own in (sample.flat, sample.probability)
    )
    cracks = [*sample.cracks, *(crack @ matrix[:, :2].T + matrix[:, 2] for crack in sample.cracks)]
    if rng.random() < 0.5:  # a fainter line, which is no crack
        flat, probability, cracks = (
            flat * log_uniform(rng, 0.1, 0.7),
            probability * rng.uniform(0.6, 0.9),
            [*sample.cracks],
        )
    flat = np.where(probability > sample.probability, flat, sample.flat)
    return replace(sample, flat=flat, probability=np.maximum(probability, sample.probability), cracks=cracks, led=False)


def judged_gaps(sample: Sample) -> pd.DataFrame:
    """The evidence of every gap that tracing meets, and of those along the path that the cracks will take."""
    truth = Lines.of(sample.cracks).resampled()
    teacher, usable = Teacher(KDTree(truth.points)), np.ones(sample.flat.shape, bool)
    traces = trace(sample.probability, sample.flat, usable, _OPTIONS, teacher)
    if sample.simulated and sample.led and sample.cracks:
        scene = Scene(View(logarithmic(sample.flat), usable), cv2.convertScaleAbs(sample.probability, alpha=255))
        # A crack often goes on along a mark of the surface, as the traces do where they are too long.
        paths = _later_paths(np.random.default_rng(sample.group), sample.cracks)
        lines = centred(scene, Samples.of([*paths, *(resample(found.path_px) for found in traces)]), 1.5)
        reading = read(lines, profile(scene, lines), scene.noise, np.zeros(len(lines.points)))
        cracked_segments(lines, reading, np.ones(len(lines.points), bool), teacher)
    rows = pd.concat(teacher.rows or [pd.DataFrame()]).assign(group=sample.group, simulated=sample.simulated)
    # A gap that stays open is judged again after each round of joins.
    return rows[~rows.drop(columns=_SETTINGS, errors="ignore").round(3).duplicated()]


def _later_paths(rng: Generator, cracks: Sequence[Points]) -> list[Points]:
    """Cracks that are about to meet as one path, and each path led on beyond its tips."""
    paths: list[Points] = []
    for crack in sorted(cracks, key=lambda crack: crack[0, 0]):
        if paths and np.hypot(*(crack[0] - paths[-1][-1])) < _ONWARD_PX:
            paths[-1] = np.vstack([paths[-1], crack])
        else:
            paths.append(crack)
    ways = [_ONWARD_PX * unit(unit(path[-1] - path[0]) + rng.normal(0, 0.3, (2, 2))) for path in paths]
    return [resample(np.vstack([p[0] - way[0], p, p[-1] + way[1]])) for p, way in zip(paths, ways, strict=True)]


def _terms(gaps: pd.DataFrame) -> Values:
    """Shape (gaps, terms × settings)."""
    return (gaps[_names(gaps)].to_numpy()[:, :, None] * gaps[_SETTINGS].to_numpy()[:, None]).reshape(len(gaps), -1)


def _names(gaps: pd.DataFrame) -> list[str]:
    return [str(name) for name in gaps if name not in ("one", "group", "simulated", *_SETTINGS)]


def fit(gaps: pd.DataFrame) -> Values:
    """Penalised maximum likelihood. A gap weighs as the root of the length that its join adds."""
    x, one, worth = (
        _terms(gaps),
        gaps["one"].to_numpy(float),
        np.sqrt(np.exp(gaps[["shorter", "width"]]).sum(axis=1).to_numpy()),
    )

    def cost(weights: Values) -> tuple[float, Values]:
        logit = x @ weights
        loss = worth @ (np.logaddexp(0, logit) - one * logit) + _PENALTY * weights @ weights
        return float(loss), (worth * (expit(logit) - one)) @ x + 2 * _PENALTY * weights

    signs = [(None, None) if name == "constant" else (0, None) if name in _FOR else (None, 0) for name in _names(gaps)]
    bounds = [bound for bound in signs for _ in _SETTINGS]
    return minimize(cost, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds).x


def report(gaps: pd.DataFrame) -> str:
    """The weights, and for each band of held-out probability its gaps and the share of them within one crack."""
    part, said = gaps["group"].to_numpy() % _PARTS, np.empty(len(gaps))
    for held in (part == number for number in np.unique(part)):
        said[held] = expit(_terms(gaps[held]) @ fit(gaps[~held]))
    bands = pd.cut(said, [0, 1 - SURE, EVEN, SURE, 1], include_lowest=True)
    table = gaps.groupby(["simulated", bands], observed=True)["one"].agg(["size", "mean"])
    rows = zip(_names(gaps), fit(gaps).reshape(-1, len(_SETTINGS)).round(2).tolist(), strict=True)
    weights = "".join(f'    "{name}": {tuple(row)},\n' for name, row in rows)
    return f"WEIGHTS = {{\n{weights}}}\n{table.rename_axis(['simulated', 'probability']).round(2)}"


@click.command()
@click.argument("bench", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("models", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(bench: Path, models: Path) -> None:
    """Print the weights of the probability of a join."""
    samples = chain(real_samples(bench, models), simulated_samples(bench))
    click.echo(report(pd.concat([judged_gaps(copy) for sample in samples for copy in with_copies(sample)])))


if __name__ == "__main__":
    main()
