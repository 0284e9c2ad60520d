"""The polarity and the working scale in which cracks show best, from trials. Loads no image library."""

from collections.abc import Sequence
from dataclasses import dataclass

from replica.cracks.crack_options import Polarity
from replica.cracks.traces import Points

_CLEARLY = 1.6  # times the evidence that it takes to overrule what is usual
_CHANCE_PX = 3.0  # evidence that any surface gives
_PLAIN_PX = 100.0  # and that which takes a real crack


@dataclass(frozen=True, eq=False)
class Hint:
    """Where the user says that the crack is, in the image's pixels."""

    point: Points | None = None
    region: Points | None = None


@dataclass(frozen=True)
class Trial:
    """How much crack one image shows in one polarity at one working scale."""

    polarity: Polarity
    coarseness: float  # its scale over that of the image's finest lines; 1 if its cracks are too wide to need those
    evidence_px: float  # the cracks' length in the image's pixels, weighted by how sure and how long each is
    pointed_px: float  # the part of it that is where the user pointed
    crack_scale: float  # its scale, or a finer one if the width of those cracks asks for that


def best_polarity(images: Sequence[Sequence[Trial]]) -> Polarity:
    """The polarity of a series. Cracks are dark unless the evidence is clearly for bright ones."""
    pointed = _pointed([trial for trials in images for trial in trials])
    if not any(trial.polarity == "dark" for trials in images for trial in trials):
        return "bright"
    bright, dark = _total(images, "bright", pointed), _total(images, "dark", pointed)
    return "bright" if bright > _CLEARLY * dark + _CHANCE_PX * (not pointed) else "dark"


def plain_polarity(images: Sequence[Sequence[Trial]]) -> Polarity | None:
    """The best polarity, if these images leave so little doubt of it that no other need be tried in both."""
    pointed, best = _pointed([trial for trials in images for trial in trials]), best_polarity(images)
    other = _total(images, "bright" if best == "dark" else "dark", pointed)
    return best if _total(images, best, pointed) > _CLEARLY**2 * other + _PLAIN_PX else None


def is_plain(trials: Sequence[Trial], usual: float) -> bool:
    """Whether the trials of a part of an image settle its polarity, and that no coarser scale than the usual is due."""
    polarity = plain_polarity([trials])
    return polarity is not None and best_scale(trials, polarity) <= usual


def _total(images: Sequence[Sequence[Trial]], polarity: Polarity, pointed: bool) -> float:
    own = ([_worth(t, pointed) for t in trials if t.polarity == polarity] for trials in images)
    return sum(max(worths, default=-1.0) for worths in own)


def best_scale(trials: Sequence[Trial], polarity: Polarity) -> float:
    """The working scale of one image."""
    own = [trial for trial in trials if trial.polarity == polarity]
    pointed = _pointed(own)
    return max(own, key=lambda trial: _worth(trial, pointed) + _CHANCE_PX * (trial.coarseness == 1)).crack_scale


def _pointed(trials: Sequence[Trial]) -> bool:
    """Whether there is a crack where the user pointed. If so, no other has a say."""
    return any(trial.pointed_px > 0 for trial in trials)


def _worth(trial: Trial, pointed: bool) -> float:
    # A coarser scale costs precision as well.
    handicap = 1.0 if trial.coarseness == 1 else _CLEARLY if trial.coarseness < 1 else _CLEARLY**2
    return (trial.pointed_px if pointed else trial.evidence_px) / handicap
