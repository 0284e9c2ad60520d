"""A life model: growth laws over adjoining ranges of length, with their conventions and what they rest on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf, isfinite
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from replica.errors import ReplicaError
from replica.growth.geometry import Floats, LengthIs
from replica.growth.law import FittedLaw, power_of
from replica.mean_stress import ratio_shift, walker_stress

INITIATION = "initiation"
UNOBSERVED = "unobserved"
WAITS = (INITIATION, UNOBSERVED)
"""The names of a phase before the first sighting: if replicas showed that no crack grew in it, and if they did not."""
RATE_CURVE = "rate-curve"  # the method of a model that was fitted to a table of da/dN and ΔK
DELTA_K_QUESTION = (
    "At a load ratio below 0, ΔK can be the full range, Kmax - Kmin, or Kmax alone, as in ASTM E647. Which of the two "
    "does the curve use? Say so with --delta-k-is range or --delta-k-is max."
)
SAME_STRESS = 0.02  # stresses within this share of each other count as one level


@dataclass(frozen=True, kw_only=True)
class Printed:
    """A life equation as a paper prints it: cycles = coefficient × length_factor × σ^stress_exponent."""

    coefficient: float
    stress_exponent: float
    length_factor: float = 1.0


def of_group(group: str, message: str) -> str:
    """A message that says which group it is about."""
    return f"{group}: {message}" if group else message


def in_terms_of_strain(text: str) -> str:
    """A message or an equation about stress, for a model whose laws take the strain range in its place."""
    for old, new in (("stresses", "strains"), ("stress ", "strain "), ("Δσ", "Δε"), ("MPa", "%")):
        text = text.replace(old, new)
    return text


@dataclass(frozen=True, kw_only=True)
class Ending:
    """The stretch to failure that no reading saw, in which the crack has `speed` times the rate of its law."""

    from_um: float
    speed: float


@dataclass(frozen=True, kw_only=True)
class Phase:
    """One law, and the lengths between which it governs."""

    name: str
    from_um: float
    to_um: float
    law: FittedLaw
    only_at_mpa: float | None = None  # the one stress at which it holds, where its stress exponent is unknown
    printed: Printed | None = None
    ending: Ending | None = None
    # Where cracks joined others: two lengths, and the share of the law's cycles that was really spent between them.
    joins: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        if not (0 <= self.from_um < self.to_um and isfinite(self.to_um)):
            raise ValueError(f"the phase {self.name} needs 0 ≤ from_um < to_um")
        if self.to_um > self.law.limit_um:
            raise ValueError(f"the phase {self.name} cannot end beyond its law's {self.law.law.limit}")
        if self.ending and not (self.from_um <= self.ending.from_um < self.to_um and self.ending.speed > 0):
            raise ValueError(f"the ending of the phase {self.name} needs a from_um within it, and a speed above 0")
        edges = [length_um for join in self.joins for length_um in join[:2]]
        if edges != sorted(edges) or any(join[2] <= 0 for join in self.joins):
            raise ValueError(f"the joins of the phase {self.name} need rising lengths, and shares above 0")

    def bands(self) -> list[tuple[float, float, float]]:
        """All lengths as adjoining ranges, each with the share of the law's cycles that a crack spends in it."""
        special = [*self.joins, *([(self.ending.from_um, inf, 1 / self.ending.speed)] if self.ending else [])]
        bands, reached = [], 0.0
        for low, high, share in special:
            bands += [(reached, low, 1.0), (low, high, share)]
            reached = high
        return [band for band in (*bands, (reached, inf, 1.0)) if band[0] < band[1]]

    def rate(self, length_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        """The rate of growth of the measured length, in µm/cycle. Joining is no growth."""
        speed = np.where(np.greater(length_um, self.ending.from_um), self.ending.speed, 1) if self.ending else 1
        return self.law.rate(length_um, stress_mpa) * speed

    def between(self, from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        """The cycles from one length to another."""
        if not (self.ending or self.joins):
            return self.law.cycles(from_um, to_um, stress_mpa)
        low, high, share = np.array(self.bands()).T
        start, end, stress = (np.asarray(value, float)[..., None] for value in (from_um, to_um, stress_mpa))
        return self.law.cycles(start.clip(low, high), end.clip(low, high), stress) @ share

    def cycles(self, stress_mpa: float) -> float:
        """The cycles across the whole phase."""
        return float(self.between(self.from_um, self.to_um, stress_mpa))


def spans(phases: Sequence[Phase], from_um: float, to_um: float) -> list[tuple[Phase, float, float]]:
    """The phases between two lengths, each with the lengths that it covers. The first and the last law carry on."""
    edges = [0.0, *(phase.from_um for phase in phases[1:]), inf]
    found = [(phase, max(edges[i], from_um), min(edges[i + 1], to_um)) for i, phase in enumerate(phases)]
    return [span for span in found if span[1] < span[2]]


def size_ranges(grain_um: float, long_crack_um: float) -> list[tuple[str, float, float]]:
    """MSC, PSC and LC with their lengths. With a grain size of 0, which is unknown, the first two are "short"."""
    short = [("MSC", 0.0, grain_um), ("PSC", grain_um, long_crack_um)] if grain_um else [("short", 0.0, long_crack_um)]
    return [*short, ("LC", long_crack_um, inf)]


def cycles_between(phases: Sequence[Phase], from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
    """The cycles of many cracks, each at a constant stress. NaN where a phase is not known at that stress."""
    total = np.zeros(())
    with np.errstate(all="ignore"):
        for phase, low, high in spans(phases, 0.0, inf):
            start, end = np.minimum(np.maximum(from_um, low), high), np.minimum(np.maximum(to_um, low), high)
            cycles = phase.between(start, end, stress_mpa)
            if phase.only_at_mpa:
                cycles = np.where(np.abs(np.divide(stress_mpa, phase.only_at_mpa) - 1) <= SAME_STRESS, cycles, np.nan)
            total = total + np.where(start == end, 0.0, cycles)
    return total


@dataclass(frozen=True, kw_only=True)
class Scatter:
    """How lives vary, in natural logarithms of cycles."""

    degrees_of_freedom: int
    resamples: int
    reference_mpa: float
    specimens: tuple[tuple[float, ...], ...]  # covariance of the phases' cycles between specimens, P × P
    # Covariance of the fit, 3P × 3P. Per phase: its cycles at `reference_mpa`, stress exponent, length exponent.
    constants: tuple[tuple[float, ...], ...]
    # How the specimens' remaining lives differ from the model's: a length, a standard deviation, degrees of freedom.
    remaining: tuple[tuple[float, float, int], ...] = ()
    foresight: tuple[tuple[float, ...], ...] = ()  # rows of own_speed.Foresight, by length
    roughness: float = 0.0  # the variance that a crack's own changes of speed give the cycles for one e-fold of length


@dataclass(frozen=True, kw_only=True)
class Walker:
    """Walker's equation: at the ratio R, a range acts as Δσ ((1 - R) / (1 - R0))^(exponent - 1) would at R0."""

    exponent: float
    ratios: tuple[float, ...] = ()  # those that were tested
    stresses_mpa: tuple[tuple[float, float], ...] = ()  # the lowest and the highest range that was tested at each
    standard_error: float = 0.0
    # Where the exponent's error has no effect: ln((1 - R) / (1 - R0)) = centre + slope × ln(σ / reference_mpa).
    centre: float = 0.0
    slope: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a model was fitted to, and how."""

    law: str = ""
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
    highest_arrest_mpa: float | None = None  # the highest σ at which a specimen outlasted the model's life unbroken
    stress_exponent_error: float = 0.0  # the standard error of the power of σ by which lives go beyond those tested
    missed_um: tuple[float, float] | None = None  # from between these lengths, no law gave the life that remained
    delta_k_mpa_sqrt_m: tuple[float, float] | None = None  # the range of a fitted table of rates
    delta_k_is: Literal["range", "unknown"] = "range"  # whether its ΔK is known to include compression
    options: dict[str, bool | int | float | str] = field(default_factory=dict)  # those given to `fit`


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything in a model.toml."""

    name: str = ""
    group: str = ""  # of specimens, if others were given another model
    source: str = ""
    # What σ is in the laws. For "strain" it is the strain range in per cent, also in the keys that say mpa.
    stress: Literal["range", "amplitude", "strain", "none"]
    length_is: LengthIs
    load_ratio: float | Literal["unknown"]
    warnings: tuple[str, ...] = ()
    phases: tuple[Phase, ...]
    # The grain size (0 if it is unknown) and the long-crack limit. With them, a life is split into MSC, PSC and LC.
    split_um: tuple[float, float] | None = None
    walker: Walker | None = None  # the laws hold at `load_ratio`, and this carries them to others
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
            if phase.law.geometry and self.stress != "range":
                raise ValueError('a Paris law needs stress = "range"')
            if phase.law.geometry and phase.law.geometry.length_is != self.length_is:
                raise ValueError(f"the geometry of the phase {phase.name} must have the model's length_is")
        if self.walker and (isinstance(self.load_ratio, str) or self.load_ratio >= 1 or self.stress == "none"):
            raise ValueError("[walker] needs a stress, and the load_ratio below 1 at which the laws hold")
        if self.scatter:
            for matrix, size in ((self.scatter.specimens, count), (self.scatter.constants, 3 * count)):
                if {len(matrix), *map(len, matrix)} != {size}:
                    raise ValueError("[scatter] does not match the phases; delete it from a model that you edit")
            if self.scatter.degrees_of_freedom < 1 or self.scatter.reference_mpa <= 0:
                raise ValueError("[scatter] needs a positive degrees_of_freedom and reference_mpa")
            if any(length_um <= 0 or freedom < 1 for length_um, _, freedom in self.scatter.remaining):
                raise ValueError("each row of [scatter] remaining needs a length and degrees of freedom above 0")

    @property
    def initial_um(self) -> float:
        return self.phases[0].from_um

    @property
    def final_um(self) -> float:
        return self.phases[-1].to_um

    @property
    def growth(self) -> tuple[Phase, ...]:
        """The phases in which a crack was seen to grow."""
        return tuple(phase for phase in self.phases if phase.name not in WAITS)

    def require_full_range(self, asked_ratio: float | str = "unknown") -> None:
        """Refuse to use a curve of da/dN at a load ratio below 0, unless its ΔK is known to include compression."""
        ratio = asked_ratio if self.load_ratio == "unknown" else self.load_ratio
        if self.fit and self.fit.delta_k_is == "unknown" and not isinstance(ratio, str) and ratio < 0:
            raise ReplicaError(f"{DELTA_K_QUESTION} Give it, with the load ratio, to `replica fit`.")

    def about_missed_lengths(self) -> str:
        """Why some remaining lives are not given; empty if all are."""
        if not (self.fit and self.fit.missed_um):
            return ""
        where = f"the readings between {self.fit.missed_um[0]:.0f} and {self.fit.missed_um[1]:.0f} µm"
        if self.split_um:
            return f"No law fits {where}, so no remaining life is given from those lengths. Add more specimens."
        return (
            f"The {self.fit.law} law does not fit {where}, so no remaining life is given from those lengths. Fit again "
            "with --law auto, which compares the laws."
        )

    def law_stress(self, stress_range_mpa: Any) -> Any:
        """The σ to put in this model's laws for a stress range."""
        if stress_range_mpa is None or self.stress == "none":
            return 1.0
        return stress_range_mpa / 2 if self.stress == "amplitude" else stress_range_mpa

    def at_own_ratio(self, ranges: Floats, ratios: Floats | float) -> Floats:
        """The ranges that do at the model's load ratio what these do at theirs, if it has a Walker exponent."""
        if not self.walker:
            return ranges
        return walker_stress(ranges, ratio_shift(ratios, float(self.load_ratio)), self.walker.exponent)

    def at_load_ratio(self, load_ratio: float) -> "Model":
        """A model that has a Walker exponent as the model of one ratio, which has none."""
        factor = self.at_own_ratio(np.ones(1), load_ratio).item()

        def scaled(record: Any, *names: str) -> Any:
            known = [name for name in names if record and getattr(record, name)]
            return record and replace(record, **{name: getattr(record, name) / factor for name in known})

        return replace(
            self,
            load_ratio=load_ratio,
            walker=None,
            phases=tuple(replace(scaled(one, "only_at_mpa"), law=one.law.stressed(factor)) for one in self.phases),
            scatter=scaled(self.scatter, "reference_mpa"),
            fit=scaled(self.fit, "lowest_mpa", "highest_mpa", "highest_arrest_mpa"),
        )

    def equations(self) -> dict[str, str]:
        """Each phase's law as text, with its units."""
        symbol = "σa" if self.stress == "amplitude" else "Δσ"
        texts = {phase.name: phase.law.equation(symbol) for phase in self.phases}
        if (first := self.phases[0]).name in WAITS:
            texts[first.name] = (
                f"N = {first.cycles(1.0):.4e}{power_of(symbol, -first.law.stress_exponent)}  (cycles, MPa)"
            )
        return {name: in_terms_of_strain(text) if self.stress == "strain" else text for name, text in texts.items()}
