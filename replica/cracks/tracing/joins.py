"""The probability that two pieces are one crack. It decides every join, and gives the flags of the close calls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from replica.cracks.lines import Values
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points

EVEN = 0.5  # pieces are joined from this probability on
SURE = 0.8  # a join below this, and a break above 1 less this, is a close call
_MATTERS = 0.1  # a close call is flagged if the other choice would change a length by this share
_HALF_CROWDED = 5.0  # free ends per 10,000 px²: a lone crack's field has under 1, and the real replicas 20 to 50

# A logistic regression, as `python -m model_recipes.join_fit` prints it. Each term has a weight for a field with few
# cracks, for a crowded one, and for pieces on the path that a later crack takes.
WEIGHTS = {
    "constant": (1.95, -2.55, 2.85),
    "width": (0.0, -0.87, 0.0),
    "bare": (-1.31, -0.51, -0.76),
    "bare_px": (0.0, -0.09, -0.07),
    "covered": (0.26, 0.64, 0.04),
    "likely_between": (0.0, 5.23, 0.0),
    "shorter": (0.0, 0.04, 0.24),
    "longer": (0.04, 0.26, 0.0),
    "less_likely": (2.79, 0.98, 0.36),
    "doubted": (0.0, -0.38, -0.4),
    "unlike_depth": (-1.88, -0.3, -0.95),
    "aside": (-0.16, 0.0, 0.0),
    "detour": (-5.65, 0.0, 0.0),
    "stub": (-6.86, -0.05, 0.0),
}


@dataclass(frozen=True, eq=False)
class Gaps:
    """A row for each pair of pieces that may be one crack. What each piece has is in two columns."""

    tips: Points  # (gaps, 2, 2): where the pieces would be joined
    middles: Points  # (gaps, 2, 2): halfway along each piece
    length_px: Values  # (gaps, 2)
    depth: Values  # (gaps, 2): how much darker than its ground each piece is
    likely: Values  # (gaps, 2): the segmenter's mean probability
    width_px: Values
    bare_px: Values  # the part of the width that is neither dark nor hidden
    likely_between: Values
    covered: Mask  # whether one bubble or piece of dirt lies over the gap
    # The rest is 0 on a path that a later crack takes, where the pieces are in line by that alone.
    kink: Values | float = 0.0  # 1 less the cosine by which the worse end misses the other
    detour: Values | float = 0.0  # the share of the gap and the shorter piece that adds nothing to the span
    stub_px: Values | float = 0.0  # what the pieces have beyond the join
    crowding: float = 0.0  # free ends per 10,000 px²
    on_later_path: bool = False

    def evidence(self) -> dict[str, Values]:
        """The terms of the regression."""
        ones = np.ones(len(self.width_px))
        shorter, longer = np.log1p(np.sort(self.length_px, axis=1)).T
        odds = log_odds(self.likely)
        return {
            "constant": ones,
            "width": np.log1p(self.width_px),
            "bare": np.log1p(self.bare_px),
            "bare_px": self.bare_px,
            "covered": self.covered * ones,
            "likely_between": self.likely_between,
            "shorter": shorter,
            "longer": longer,
            "less_likely": self.likely.min(axis=1),
            # A mark of the surface at a tip is mostly one that the segmenter is less sure of than of the crack.
            "doubted": np.maximum(np.diff(odds, axis=1)[:, 0] * np.sign(np.diff(self.length_px, axis=1)[:, 0]), 0),
            "unlike_depth": np.abs(np.diff(np.log(self.depth), axis=1)[:, 0]),
            "aside": np.log1p(self.kink * self.width_px),
            "detour": self.detour * ones,
            "stub": self.stub_px / (self.length_px.min(axis=1) + self.stub_px + 1),
        }

    @property
    def shares(self) -> tuple[float, float, float]:
        """How far each of a term's three weights applies."""
        if self.on_later_path:
            return 0, 0, 1
        crowded = self.crowding**2 / (self.crowding**2 + _HALF_CROWDED**2)
        return 1 - crowded, crowded, 0


Judge = Callable[[Gaps], Values]


def join_probability(gaps: Gaps) -> Values:
    """For each gap, the probability that the pieces on its two sides are one crack."""
    evidence = gaps.evidence()
    return expit(sum(np.dot(weights, gaps.shares) * evidence[name] for name, weights in WEIGHTS.items()))


def log_odds(probability: Values) -> Values:
    """The logit, kept within ±3.5."""
    return np.log((probability + 0.03) / (1.03 - probability))


def matters(at_stake_px: Values, length_px: Values) -> Mask:
    """Whether a close call that would add or take away so much is a reason to look at a length."""
    return at_stake_px > _MATTERS * length_px
