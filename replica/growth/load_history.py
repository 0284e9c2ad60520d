"""The loads that a specimen ran under, one after another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS
from replica.phrases import some


@dataclass(frozen=True, eq=False)
class LoadHistory:
    """Periods of constant load. A *step* is the change from one to the next, and the last lasts to the end."""

    starts: Floats  # the cycle count at which each begins; the first is 0
    sizes: Floats  # stress ranges in MPa, or strain ranges in per cent
    ratios: Floats  # NaN where unknown
    unit: str = "MPa"

    @classmethod
    def of_rows(cls, cycles: Floats, sizes: Floats, ratios: Floats, unit: str) -> Self | None:
        """From rows in order of time, each with the load since the row before. None if that never changes.

        Loads within `SAME_STRESS` of each other are one period, as a machine's log of a constant load has them.
        """
        starts = np.append(0.0, cycles[:-1])
        lasted = np.append((cycles > starts)[:-1], True)
        starts, sizes, ratios = starts[lasted], sizes[lasted], ratios[lasted]
        other_ratio = np.append(False, np.abs(np.diff(ratios)) > 0)
        firsts, least, most = [0], [sizes[0]], [sizes[0]]
        for row in np.flatnonzero(other_ratio | (np.diff(sizes, prepend=sizes[0]) != 0)).tolist():
            low, high = min(least[-1], sizes[row]), max(most[-1], sizes[row])
            if other_ratio[row] or high > low * (1 + SAME_STRESS):
                firsts.append(row)
                least.append(sizes[row])
                most.append(sizes[row])
            else:
                least[-1], most[-1] = low, high
        return cls(starts[firsts], np.add(least, most) / 2, ratios[firsts], unit) if len(firsts) > 1 else None

    def period_up_to(self, cycles: ArrayLike) -> Any:
        """The period of the last cycle before each count."""
        return np.searchsorted(self.starts[1:], cycles)

    def period_from(self, cycles: ArrayLike) -> Any:
        """The period of the first cycle after each count."""
        return np.searchsorted(self.starts[1:], cycles, "right")

    def blocks(self, from_cycles: float = 0.0) -> Floats:
        """The rest of the history, as rows of a size, its cycles and its ratio. The last has infinitely many."""
        counts = np.diff(self.starts.clip(from_cycles), append=np.inf)
        return np.column_stack([self.sizes, counts, self.ratios])[counts > 0]

    @cached_property
    def _levels(self) -> np.ndarray:
        """For each period, the first that has its load."""
        loads = np.column_stack([self.sizes, np.nan_to_num(self.ratios)])
        _, firsts, level = np.unique(loads, axis=0, return_index=True, return_inverse=True)
        return firsts[level.ravel()]

    def between(self, from_cycles: float, to_cycles: float) -> tuple[Floats, Floats, np.ndarray]:
        """The distinct loads that acted between two counts: their sizes, their ratios and the cycles of each."""
        first, last = self.period_from(from_cycles), self.period_up_to(to_cycles)
        counts = np.diff([from_cycles, *self.starts[first + 1 : last + 1], to_cycles])
        periods, level = np.unique(self._levels[first : max(first, last) + 1], return_inverse=True)
        return self.sizes[periods], self.ratios[periods], np.bincount(level, counts)

    def _words(self, sizes: Floats, ratios: Floats) -> list[str]:
        if not np.ptp(self.ratios) > 0:
            return [f"{size:.4g} {self.unit}" for size in sizes]
        return [f"{size:.4g} {self.unit} at R = {ratio:g}" for size, ratio in zip(sizes, ratios, strict=True)]

    def words_between(self, from_cycles: float, to_cycles: float) -> str:
        """The loads that acted between two counts, each with its cycles."""
        sizes, ratios, counts = self.between(from_cycles, to_cycles)
        return some(f"{load} for {count:.0f}" for load, count in zip(self._words(sizes, ratios), counts, strict=True))

    def __str__(self) -> str:
        first, second, *more = self._words(self.sizes[:3], self.ratios[:3])
        if more:
            return f"{self.sizes.min():.4g} to {self.sizes.max():.4g} {self.unit} in {len(self.starts) - 1} steps"
        return f"{first}, then {second} from {self.starts[1]:.0f} cycles"


def histories_in(series: pd.DataFrame) -> dict[str, LoadHistory]:
    """By specimen, for those of `as_series` readings whose load changes."""
    stepped = series[series["history"].notna()].drop_duplicates("specimen")
    return dict(zip(stepped["specimen"], stepped["history"], strict=True))
