"""How well traced cracks agree with labelled ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from replica.cracks.crack_options import CrackOptions
from replica.cracks.lines import Lines
from replica.cracks.rasters import holds
from replica.cracks.segmentation.probabilities import segment
from replica.cracks.traces import Points
from replica.cracks.tracing.centre_lines import trace
from replica.training.examples import Example

TOLERANCE_PX = 2.0


@dataclass(frozen=True)
class Score:
    """Shares of centre line that lie within two working pixels of the other's, over all the images together."""

    precision: float  # of what was traced
    recall: float  # of what was labelled

    @property
    def f1(self) -> float:
        """The harmonic mean of the two."""
        return 2 * self.precision * self.recall / (self.precision + self.recall or 1.0)


def score(examples: Sequence[Example], options: CrackOptions) -> Score:
    """Segment and trace each example, and compare with its labels."""
    precise, recalled = [], []
    for example in examples:
        traces = trace(segment(example.flat, options).crack, example.flat, example.usable, options)
        found = Lines.of([line for crack in traces for line in (crack.path_px, *crack.branches_px)]).resampled().points
        labelled = example.lines.resampled().points
        labelled = labelled[holds(example.usable, labelled)]
        precise.append(_near(found, labelled))
        recalled.append(_near(labelled, found))
    precision, recall = (float(hits.mean()) if hits.size else 0.0 for hits in map(np.concatenate, (precise, recalled)))
    return Score(precision, recall)


def _near(points: Points, others: Points) -> np.ndarray:
    return KDTree(others).query(points)[0] <= TOLERANCE_PX
