"""A life model: growth laws over adjoining ranges of length, with their conventions and what they rest on."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import inf, isfinite
from typing import Annotated, Literal

from pydantic import Field

from replica.errors import ReplicaError
from replica.growth.geometry import LengthIs
from replica.growth.laws import BarrierLaw, Law, ParisLaw

INITIATION = "initiation"
SAME_STRESS = 0.02  # stresses within this share of each other count as one level


def require_load_ratio(load_ratio: float | None) -> None:
    """Refuse a load ratio that cannot be. None stands for one that is not given."""
    if load_ratio is not None and not -inf < load_ratio < 1:
        raise ReplicaError(f"The load ratio, minimum over maximum stress, must be below 1, not {load_ratio:g}.")


@dataclass(frozen=True, kw_only=True)
class Printed:
    """A life equation as a paper prints it: cycles = coefficient × length_factor × σ^stress_exponent."""

    coefficient: float
    stress_exponent: float
    length_factor: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Phase:
    """One law, and the lengths between which it governs."""

    name: str
    from_um: float
    to_um: float
    law: Annotated[Law, Field(discriminator="form")]
    only_at_mpa: float | None = None  # the one stress at which it holds, where its stress exponent is unknown
    printed: Printed | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.from_um < self.to_um and isfinite(self.to_um)):
            raise ValueError(f"the phase {self.name} needs 0 ≤ from_um < to_um")
        if isinstance(self.law, BarrierLaw) and self.to_um > self.law.barrier_um:
            raise ValueError(f"the phase {self.name} cannot end beyond its law's barrier_um")


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """How lives vary, in natural logarithms of cycles."""

    degrees_of_freedom: int
    resamples: int  # 0 where the specimens were too few to resample and regression theory stands in
    reference_mpa: float
    specimens: tuple[tuple[float, ...], ...]  # covariance of the phases' cycles between specimens, P × P
    # Covariance of the fit, 3P × 3P. Per phase: its cycles at `reference_mpa`, stress exponent, length exponent.
    constants: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a model was fitted to, and how."""

    method: str
    start: str
    specimens: int
    cracks: int
    readings: int
    reviewed: int  # readings that a person accepted, edited or made
    shortest_um: float
    longest_um: float
    lowest_mpa: float | None = None
    highest_mpa: float | None = None
    options: dict[str, bool | int | float | str] = field(default_factory=dict)  # those given to `fit`


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything in a model.toml."""

    name: str = ""
    source: str = ""
    stress: Literal["range", "amplitude", "none"]  # what σ is in the laws; "none" if fitted without a stress
    length_is: LengthIs
    load_ratio: float | Literal["unknown"]
    warnings: tuple[str, ...] = ()
    phases: tuple[Phase, ...]
    scatter: Scatter | None = None
    fit: Evidence | None = None

    def __post_init__(self) -> None:
        count = len(self.phases)
        if not count or len({phase.name for phase in self.phases}) < count:
            raise ValueError("a model needs at least one phase, each with a name of its own")
        for before, after in pairwise(self.phases):
            if before.to_um != after.from_um:
                raise ValueError(f"the phase {after.name} must start where {before.name} ends")
        for phase in self.phases:
            if isinstance(phase.law, ParisLaw) and self.stress != "range":
                raise ValueError('a Paris law needs stress = "range"')
            if isinstance(phase.law, ParisLaw) and phase.law.geometry.length_is != self.length_is:
                raise ValueError(f"the geometry of the phase {phase.name} must have the model's length_is")
        if self.scatter:
            for matrix, size in ((self.scatter.specimens, count), (self.scatter.constants, 3 * count)):
                if {len(matrix), *map(len, matrix)} != {size}:
                    raise ValueError("[scatter] does not match the phases; delete it from a model that you edit")
            if self.scatter.degrees_of_freedom < 1 or self.scatter.reference_mpa <= 0:
                raise ValueError("[scatter] needs a positive degrees_of_freedom and reference_mpa")

    @property
    def initial_um(self) -> float:
        return self.phases[0].from_um

    @property
    def final_um(self) -> float:
        return self.phases[-1].to_um

    def law_stress(self, stress_range_mpa: float | None) -> float:
        """The σ to put in this model's laws for a stress range."""
        if stress_range_mpa is None or self.stress == "none":
            return 1.0
        return stress_range_mpa / 2 if self.stress == "amplitude" else stress_range_mpa

    def equations(self) -> dict[str, str]:
        """Each phase's law as text, with its units."""
        symbol = "σa" if self.stress == "amplitude" else "Δσ"
        texts = {phase.name: phase.law.equation(symbol) for phase in self.phases}
        if (first := self.phases[0]).name == INITIATION:
            power = f" {symbol}^{-first.law.stress_exponent:.4f}" if first.law.stress_exponent else ""
            texts[INITIATION] = f"N = {float(first.law.cycles(0, first.to_um, 1.0)):.4e}{power}  (cycles, MPa)"
        return texts
