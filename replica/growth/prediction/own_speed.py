"""How fast one crack is beside its model, and how well that foretold the rest of life in the fitted specimens."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from replica.growth.geometry import Floats
from replica.growth.model import Model, cycles_between

_REMEMBERED = np.exp(2)  # a crack's speed is judged over the last stretch in which it grew by this factor
_STEP = 1.25  # about the ratio of neighbouring lengths at which the specimens are compared
_MOST_STEPS = 20
_MOST_SPECIMENS = 150  # more would make the line no better
_FEWEST = 4  # specimens, for a straight line with two degrees of freedom


@dataclass(frozen=True)
class Progress:
    """One crack's sightings at one loading, beside what a model expects."""

    cycles: Floats
    lengths_um: Floats
    expected: Floats  # the model's cycles from the first length to each
    to_failure: float  # those from the first length to the final one

    def slowness(self, row: int) -> tuple[float, float]:
        """ln of the cycles taken over those expected, up to a reading, and the e-folds of length that show it."""
        reached = self.lengths_um[: row + 1]
        first = min(int(np.argmax(reached >= reached[-1] / _REMEMBERED)), max(row - 1, 0))
        expected = self.expected[row] - self.expected[first]
        if not 0 < expected < np.inf:
            return np.nan, 0.0
        return np.log((self.cycles[row] - self.cycles[first]) / expected), np.log(reached[-1] / reached[first])


class Foresight(NamedTuple):
    """At one length, the straight line from the specimens' slowness so far to ln(remaining / expected cycles)."""

    length_um: float
    specimens: float
    span: float  # the median e-folds over which the slowness was seen
    mean_so_far: float
    variance_so_far: float
    mean_after: float
    weight: float  # the slope: 1 if a crack keeps its own speed, and 0 if that foretells nothing
    variance_left: float  # about the line


def progress_of(model: Model, cycles: Floats, lengths_um: Floats, stress: float) -> Progress:
    """The progress of one crack's sightings at `stress`, the σ of the model's laws."""
    start_um = lengths_um.min()
    expected = cycles_between(model.growth, start_um, np.append(lengths_um, max(model.final_um, start_um)), stress)
    return Progress(cycles, lengths_um, expected[:-1], float(expected[-1]))


def equivalent_cycles(
    model: Model, cycles: Floats, lengths_um: Floats, stress: float, starts: Floats, stresses: Floats
) -> Floats:
    """The counts of a crack's sightings, had all its cycles been at `stress`. The last count stays as it is.

    The loads that really acted are `stresses`, each from its count in `starts`.
    """
    edges = np.union1d(cycles, starts.clip(cycles[0], cycles[-1]))
    acting = stresses[np.searchsorted(starts[1:], edges[:-1], "right")]
    low = np.interp((edges[:-1] + edges[1:]) / 2, cycles, lengths_um)
    at_one, at_own = (cycles_between(model.growth, low, 1.001 * low, level) for level in (stress, acting))
    passed = np.interp(cycles, edges, np.cumsum(np.append(0, np.diff(edges) * at_one / at_own)))
    return passed + cycles[-1] - passed[-1]


def foresight_of(model: Model, readings: pd.DataFrame, stresses: Floats) -> tuple[Foresight, ...]:
    """What the leading cracks of the fitted specimens teach, at even steps of log length. `stresses` are by `unit`."""
    seen = readings[readings["dominant"] & (readings["length_um"] > 0) & readings["history"].isna()]
    if seen["unit"].nunique() < _FEWEST or not model.growth:
        return ()
    cycles, lengths, lives = seen[["cycles", "length_um", "cycles_to_failure"]].to_numpy(float).T
    units: list[Any] = list(seen.groupby("unit").indices.items())
    cracks = [
        (progress_of(model, cycles[rows], lengths[rows], stresses[unit]), lives[rows[-1]])
        for unit, rows in units[:: 1 + len(units) // _MOST_SPECIMENS]
    ]
    shortest = np.median([progress.lengths_um[0] for progress, _ in cracks])
    reach = np.log(model.final_um / shortest)
    steps = int(np.clip(reach / np.log(_STEP), 2, _MOST_STEPS))
    rows = {}
    for length_um in shortest * np.exp(reach * np.arange(1, steps) / steps):
        found = np.array([_so_far_and_after(progress, life, length_um, model.final_um) for progress, life in cracks])
        if len(found := found[np.isfinite(found).all(axis=1)]) >= _FEWEST:
            row = _line(*found.T)
            rows[row.length_um] = row
    return tuple(sorted(rows.values()))


def _so_far_and_after(progress: Progress, life: float, length_um: float, final_um: float) -> tuple[float, ...]:
    """At the reading nearest a length: that reading, its slowness with its span, and the slowness from there on."""
    lengths, unknown = progress.lengths_um, (np.nan,) * 4
    last = int(np.argmax(lengths >= final_um)) if lengths.max() >= final_um else len(lengths) - 1
    end_cycles, end_expected = progress.cycles[last], progress.expected[last]
    if life > end_cycles and lengths[last] < final_um:
        last, end_cycles, end_expected = last + 1, life, progress.to_failure
    if last < 2:
        return unknown
    row = 1 + int(np.argmin(np.abs(np.log(lengths[1:last] / length_um))))
    expected = end_expected - progress.expected[row]
    # A short stretch scatters more than the life that remains does.
    if not 0 < (progress.to_failure - progress.expected[row]) / 2 < expected or not 0.5 < lengths[row] / length_um < 2:
        return unknown
    return lengths[row], *progress.slowness(row), np.log((end_cycles - progress.cycles[row]) / expected)


def _line(lengths_um: Floats, so_far: Floats, spans: Floats, after: Floats) -> Foresight:
    x, y = so_far - so_far.mean(), after - after.mean()
    weight = np.clip(x @ y / max(x @ x, 1e-12), 0, 1)
    left = ((y - weight * x) ** 2).sum() / (len(x) - 2)
    values = np.median(lengths_um), len(x), np.median(spans), so_far.mean(), x.var(ddof=1), after.mean(), weight, left
    return Foresight(*(float(f"{value:.4g}") for value in values))


def foresight_at(rows: tuple[tuple[float, ...], ...], length_um: float) -> Foresight | None:
    """The line at a length, if specimens were seen at about that length or beyond."""
    if not rows or not rows[0][0] / 3 < length_um < 3 * rows[-1][0]:
        return None
    columns = np.array(rows).T
    return Foresight(*(float(np.interp(np.log(length_um), np.log(columns[0]), column)) for column in columns))
