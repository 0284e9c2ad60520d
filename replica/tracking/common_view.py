"""The polarity and the working scales in which a series is seen. Loads no image library."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import log, sqrt

from replica.cracks.crack_options import Polarity
from replica.cracks.preparation.scale_and_polarity import Trial, best_polarity, best_scale
from replica.microscope.micrographs import Micrograph

_MOST_ZOOM = 3.0
_POINTED_SHARE, _LEAST_POINTED_PX = 0.25, 20.0  # of the best evidence; and about that of a sure line 30 px long


def witnesses(micrographs: Sequence[Micrograph]) -> list[int]:
    """The replicas whose cracks should show best: the last two, and the last through each other objective."""
    lasts = {_objective(micrograph): index for index, micrograph in enumerate(micrographs)}
    return sorted({*lasts.values(), *range(len(micrographs))[-2:]})


def common_view(
    micrographs: Sequence[Micrograph], tried: Mapping[int, Sequence[Trial]]
) -> tuple[Polarity, list[float | None]]:
    """One polarity, and a working scale for each replica, from the trials of some. None where none is known."""
    if not is_decisive(tried.values()):
        usual = witnesses(micrographs)
        tried = {index: unpointed(trials) for index, trials in tried.items() if index in usual} or tried
    polarity = best_polarity(list(tried.values()))
    pointed = {_objective(micrographs[i]) for i, trials in tried.items() if any(trial.pointed_px for trial in trials)}
    scales: dict[float, float] = {}  # by objective
    for index in sorted(tried, reverse=True):
        um = _objective(micrographs[index])
        if um in pointed and not any(trial.pointed_px for trial in tried[index]):
            continue
        # Through a stronger objective the same crack is wider, but hardly by the whole ratio: it is also younger.
        limits = [scale * sqrt(max(1, other / um)) for other, scale in scales.items()]
        scale = min(best_scale(tried[index], polarity), *limits, 64)
        scales[um] = round(scale, 2) if scale >= 1.5 else 1.0
    return polarity, [scales.get(_objective(micrograph)) for micrograph in micrographs]


def is_decisive(images: Iterable[Sequence[Trial]]) -> bool:
    """Whether what the user pointed at may settle the view. A slight mark must not hide the plain cracks."""
    trials = [trial for own in images for trial in own]
    least_px = max([_LEAST_POINTED_PX, *(_POINTED_SHARE * trial.evidence_px for trial in trials)])
    return any(trial.pointed_px >= least_px for trial in trials)


def unpointed(trials: Sequence[Trial]) -> list[Trial]:
    """The trials as if the user had pointed at nothing."""
    return [replace(trial, pointed_px=0.0) for trial in trials]


def _objective(micrograph: Micrograph) -> float:
    """Scales that were measured on each image differ slightly, although the objective is the same."""
    return float(1.25 ** round(log(micrograph.um_per_px, 1.25)))


def like_objectives(one: Micrograph, other: Micrograph) -> bool:
    """Whether two objectives are near enough to show the same marks, so that one image can be taken from the other."""
    return 1 / _MOST_ZOOM < one.um_per_px / other.um_per_px < _MOST_ZOOM
