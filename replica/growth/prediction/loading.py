"""The blocks of load that a life is asked for, as the user gave them and as a model's laws take them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from replica.errors import ReplicaError
from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS, Model
from replica.mean_stress import SAME_RATIO, MeanStressRule, carried, ratio_shift, same_ratio
from replica.phrases import some

_HARMLESS = 1e-6  # of the highest stress: it stands for that of a block which never opens the crack


@dataclass(frozen=True)
class Loading:
    """A row for each block."""

    ranges: Floats  # as given
    ratios: Floats  # as given; NaN where the block has the model's own
    blocks: Floats  # the σ of the laws, at the model's own ratio, and the cycles
    shifts: Floats  # see `ratio_shift`; 0 unless the model has a Walker exponent
    ratio: float | str  # that of all blocks; or "unknown", or "several"

    @property
    def opens(self) -> np.ndarray:
        """Whether each block does anything, which one in compression does not."""
        return self.blocks[:, 0] > _HARMLESS * self.blocks[:, 0].max()

    def shares_of_growth(self, power: float, life_cycles: float) -> Floats:
        """How much of the growth each block causes, if that goes with this power of the stress."""
        stress, counts = self.blocks.T
        weights = np.minimum(counts, life_cycles) * (stress / stress.max()) ** power * self.opens
        return weights / weights.sum() if len(weights) > 1 else np.ones(1)

    def outside(self, low: float, high: float, from_cycles: float = 0, to_cycles: float = np.inf) -> str:
        """The blocks that act between two counts, and whose σ is not between `low` and `high`, in words."""
        (stress, counts), ends = self.blocks.T, np.cumsum(self.blocks[:, 1])
        acts = ((ends > from_cycles) & (np.append(0, ends[:-1]) < to_cycles)) | (to_cycles > counts.sum())
        return self.named(
            acts & self.opens & ((stress < low * (1 - SAME_STRESS)) | (stress > high * (1 + SAME_STRESS)))
        )

    def named(self, rows: np.ndarray | slice = slice(None)) -> str:
        """Some blocks in words, as the user gave them; empty for none."""
        ranges, ratios = self.ranges[rows], self.ratios[rows][~np.isnan(self.ratios[rows])]
        if not len(ranges):
            return ""
        return f"{_span(ranges)} MPa" + (f" at R = {_span(ratios.round(3))}" if len(ratios) else "")


def _span(values: Floats) -> str:
    return f"{values.min():g} to {values.max():g}" if np.ptp(values) else f"{values[0]:g}"


def loading_of(
    model: Model, rows: Sequence[Sequence[float | None]] | Floats, load_ratio: float | None, rule: MeanStressRule | None
) -> tuple[Loading, list[str]]:
    """From rows of a range, its cycles and perhaps its ratio, which is otherwise `load_ratio`; and any doubts."""
    table = np.array(rows, float)
    ranges, counts = np.nan_to_num(table[:, 0], nan=1.0), table[:, 1]
    ratios = table[:, 2] if table.shape[1] > 2 else np.full(len(table), np.nan)
    if load_ratio is not None:
        ratios = np.where(np.isnan(ratios), load_ratio, ratios)
    own, shifts = None if isinstance(model.load_ratio, str) else model.load_ratio, np.zeros(len(table))
    if model.walker:
        doubts = _about_ratios(model.walker.ratios, ratios, rule)
        shifts = ratio_shift(ratios, float(model.load_ratio))
        acting = model.at_own_ratio(ranges, ratios)
    elif own is None and load_ratio is not None and not rule and same_ratio(ratios, load_ratio).all():
        doubts = [f"The model's load ratio is unknown. This life is right only if the tests had R = {load_ratio:g}."]
        acting = ranges
    elif rule and model.stress in ("strain", "none"):
        raise ReplicaError("A mean-stress rule needs a model that was fitted to stresses. Leave out --mean-stress.")
    else:
        acting, doubts = carried(ranges, ratios, own, rule, "the model")
    if not acting.any():
        raise ReplicaError("The load stays in compression, so this mean-stress rule predicts no crack growth.")
    stress = model.law_stress(np.maximum(acting, _HARMLESS * acting.max())) * np.ones(len(table))
    known = np.where(np.isnan(ratios), np.nan if own is None else own, ratios)
    ratio = "unknown" if np.isnan(known).all() else float(known[0]) if same_ratio(known, known[0]).all() else "several"
    shown = ratios if model.walker or rule else ratios * np.nan
    return Loading(ranges, shown, np.column_stack([stress, counts]), np.nan_to_num(shifts, posinf=0), ratio), doubts


def _about_ratios(tested: Sequence[float], ratios: Floats, rule: MeanStressRule | None) -> list[str]:
    """For a model that has a Walker exponent of its own."""
    named = some(f"{ratio:g}" for ratio in tested)
    if np.isnan(ratios).any():
        raise ReplicaError(f"The model covers several load ratios ({named or 'any'}). Give one with --load-ratio.")
    if rule:
        raise ReplicaError("The model was fitted to several load ratios, so it needs no rule. Leave out --mean-stress.")
    doubts = ["Blocks that stay in compression (R above 1) are assumed to cause no growth."] if ratios.max() > 1 else []
    lowest, highest = min(tested, default=-np.inf) - SAME_RATIO, max(tested, default=np.inf) + SAME_RATIO
    if len(outside := ratios[(ratios < lowest) | ((ratios > highest) & (ratios < 1))].round(3)):
        doubts.append(f"Extrapolation: the model was fitted at R = {named}, but is used at R = {_span(outside)}.")
    return doubts
