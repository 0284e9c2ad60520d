"""What a growth law is: a rate, its constants, and a closed integral where it has one.

Lengths are in µm, stresses in MPa and rates in µm/cycle. Each law that comes with Replica is one file in `laws/`.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from replica.errors import ReplicaError
from replica.growth.geometry import Floats, Geometry
from replica.growth.integrals import numerical_integral

REGISTRY: dict[str, "Law | PhasedLaw"] = {}
"""Every law that has been defined, by name. `replica.growth.laws` adds those that come with Replica."""

RankedIf = Literal["always", "barrier", "misfit"]
"""When `auto` tries a law: always, if some crack slows at a barrier, or if the best of the others clearly misses."""

_EXPONENT_SIZES = (0.05, 50)  # a starting value of another size is a factor, which is fitted by its logarithm


@dataclass(frozen=True)
class Constant:
    """One constant of a law: where a fit starts, and the bounds within which the law is physical."""

    start: float
    low: float = 0.0
    high: float = inf
    _: KW_ONLY
    logarithmic: bool = False  # fitted by its logarithm, because not even its order of magnitude is known
    speed_power: int = 0  # a crack that is k times as fast has this constant times k to this power
    held: bool = False
    spread: float = inf  # the standard deviation of a prior about `start`
    per: str = ""  # `start` and the bounds are multiples of this field of `Sizes`
    possible: tuple[float, float] = (-inf, inf)  # what a model that was written by hand may say
    optional: bool = False  # such a model may leave it out, which means 0
    unit: str = ""


FACTOR = Constant(1.0, logarithmic=True, speed_power=1, possible=(1e-300, inf), unit="um/cycle, um, MPa")
STRESS_EXPONENT = Constant(0.0, 0.0, 30.0, possible=(-50, 50))


@dataclass(frozen=True)
class Sizes:
    """The lengths at which a material changes the way its cracks grow. None stands for one that is not known."""

    grain_um: float | None
    long_crack_um: float
    barrier_um: float | None  # the median of the barriers that the cracks were seen to slow at
    quarter_um: float  # this and the next two part the measured lengths into even steps of their logarithm
    middle_um: float
    three_quarters_um: float

    @property
    def spacing_um(self) -> float | None:
        return self.grain_um or self.barrier_um


@dataclass(frozen=True)
class Stage:
    """One phase of a law that has several. It ends at the field `until` of `Sizes`, or else at failure."""

    name: str
    law: "Law"
    until: str = ""
    constants: Mapping[str, Constant] = field(default_factory=dict)  # in place of the law's own
    hands_over: bool = False  # it ends before `until`, where the next law becomes the faster


@dataclass(frozen=True, eq=False, repr=False)
class Law:
    """A growth law, which `replica.fit` takes as `law=`.

    `rate(length_um, stress_range_mpa, **constants)` gives da/dN in µm/cycle. It is called with NumPy arrays. Each
    constant is a starting value, whose sign the fit keeps, or a tuple (start, low, high). The first one that is much
    smaller or larger than 1 should multiply the rate. `integral(from_um, to_um, stress_range_mpa, **constants)` may
    give the cycles between two lengths; without it, or where it returns None, they are found numerically.

    >>> law = Law("mine", lambda length_um, stress_range_mpa, k, n: k * stress_range_mpa**n * length_um,
    ...           {"k": 1e-15, "n": 4})

    A stored model holds the name and the constants, and no code. It opens wherever the law has been defined.
    """

    name: str
    rate: Callable[..., Any]
    constants: Mapping[str, Any]
    _: KW_ONLY
    integral: Callable[..., Any] | None = None
    title: str = ""  # a law of Replica's without one is only a part of others
    source: str = ""
    formula: str = ""  # in symbols, with {σ} for the stress
    equation: Callable[..., str] | None = None  # with its values and units, from the stress's symbol and the constants
    shape: str = ""  # the exponent that shapes a(N), of which each crack can have its own
    limit: str = ""  # the constant that is the length beyond which the law says nothing
    stressed: Callable[..., dict[str, Any]] | None = None  # from k and the constants: those that change, for k σ
    without_stress: "Law | None" = None  # marks a law of ΔK, whose functions also take `geometry`; this stands in
    plotted_against: str = ""  # the rate over its factor, in symbols, where papers draw the rate against that
    ranked_if: RankedIf = "always"

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and callable(self.rate) and self.constants):
            raise ReplicaError("A law needs a name, a function that gives its rate, and at least one constant.")
        if reserved := {"form", "geometry", "stress_factor", "check"} & set(self.constants):
            raise ReplicaError(f"A constant cannot be named {reserved.pop()}, because model.toml uses that word.")
        constants = {name: _constant(name, value) for name, value in self.constants.items()}
        if not any(one.speed_power for one in constants.values()):
            first = next((name for name, one in constants.items() if one.logarithmic), None)
            constants |= {first: replace(constants[first], speed_power=1)} if first else {}
        object.__setattr__(self, "constants", constants)
        if not self.built_in:
            self._try_on_arrays()
        _register(self)

    def _try_on_arrays(self) -> None:
        columns = {name: np.full((2, 1), constant.start) for name, constant in self.constants.items()}
        try:
            self.with_values().having(**columns).rate([10.0, 100.0, 1000.0], [100.0, 200.0, 300.0])
        except (TypeError, ValueError) as error:
            raise ReplicaError(
                f"The rate of the law {self.name} must take a length, a stress and then {', '.join(self.constants)} by "
                f"name, each as a NumPy array. Use np.exp for math.exp, and np.where for `if`. ({error})"
            ) from error

    def __repr__(self) -> str:
        return f"Law({self.name!r})"

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (Stage("paris" if self.without_stress else "growth", self),)

    def with_values(self, geometry: Geometry | None = None, **values: float) -> "FittedLaw":
        """The law with these constants, and the starting values of the others."""
        starts = {name: constant.start for name, constant in self.constants.items()}
        return FittedLaw(self, starts | values, (geometry or Geometry()) if self.without_stress else None)

    @property
    def built_in(self) -> bool:
        return getattr(self.rate, "__module__", "").startswith(f"{__package__}.laws.")

    @property
    def names_its_stress(self) -> bool:
        """Whether its constants are for the stress in its formula, such as ΔK, however a report writes stresses."""
        return bool(self.formula) and "{σ}" not in self.formula

    @property
    def factor(self) -> str:
        """The name of the constant that multiplies the rate."""
        return next((name for name, one in self.constants.items() if one.speed_power > 0), next(iter(self.constants)))


@dataclass(frozen=True, eq=False)
class PhasedLaw:
    """Several laws, each over its own range of lengths."""

    name: str
    stages: tuple[Stage, ...]
    title: str
    source: str = ""
    ranked_if: RankedIf = "always"
    built_in = True

    def __post_init__(self) -> None:
        _register(self)


def _register(law: Law | PhasedLaw) -> None:
    if law.name == "auto" or (law.name in REGISTRY and REGISTRY[law.name].built_in):
        raise ReplicaError(f"Replica already has a law named {law.name}. Give yours another name.")
    REGISTRY[law.name] = law


def _constant(name: str, given: Any) -> Constant:
    if isinstance(given, Constant):
        return given
    try:
        start, *bounds = np.ravel(given).astype(float).tolist()
        low, high = bounds or (0.0 if start > 0 else -inf, 0.0 if start < 0 else inf)
    except (TypeError, ValueError):
        raise ReplicaError(f"The constant {name} must be a number, or a tuple (start, low, high).") from None
    if not (low <= start <= high and abs(start) < inf):
        raise ReplicaError(f"The starting value of {name}, {start:g}, must lie between its bounds.")
    logarithmic = start > 0 and low >= 0 and not _EXPONENT_SIZES[0] <= start <= _EXPONENT_SIZES[1]
    return Constant(start, low, high, logarithmic=logarithmic, held=low == high)


@dataclass(frozen=True)
class FittedLaw:
    """A law with values for its constants, which are also its attributes. Values may be arrays that broadcast."""

    law: Law
    values: Mapping[str, Any]
    geometry: Geometry | None = None  # for a law of ΔK
    stress_factor: Any = 1.0  # the law is given this multiple of the stress

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("values", ()):
            return self.values[name]
        raise AttributeError(name)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_context: Any) -> dict[str, str]:
        return {"type": "any"}  # `model_file` checks it

    @property
    def form(self) -> str:
        return self.law.name

    @property
    def limit_um(self) -> float:
        return self.values[self.law.limit] if self.law.limit else inf

    def _keywords(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {**values, "geometry": self.geometry} if self.geometry else dict(values)

    def rate(self, length_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        """The rate of the measured length, in µm/cycle."""
        length, stress = np.asarray(length_um, float), np.asarray(stress_mpa, float) * self.stress_factor
        with np.errstate(all="ignore"):
            return np.fmax(self.law.rate(length, stress, **self._keywords(self.values)) + 0 * length * stress, 0.0)

    def cycles(self, from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        """The cycles from one length to another: infinite if a crack would not get there."""
        start, end, stress = (np.asarray(value, float) for value in (from_um, to_um, stress_mpa))
        if integral := self.law.integral:
            with np.errstate(all="ignore"):
                closed = integral(start, end, stress * self.stress_factor, **self._keywords(self.values))
            if closed is not None:
                return np.asarray(closed)
        wider = self.having(**{name: np.asarray(value)[..., None] for name, value in self.values.items()})
        return numerical_integral(lambda lengths: wider.rate(lengths, stress[..., None]), start, end)

    def having(self, **values: Any) -> "FittedLaw":
        """The same law with other values for some constants."""
        return FittedLaw(self.law, {**self.values, **values}, self.geometry, self.stress_factor)

    def stressed(self, factor: Any) -> "FittedLaw":
        """The law that gives at σ what this one gives at `factor` × σ."""
        if self.law.stressed:
            return self.having(**self.law.stressed(factor, **self.values))
        return replace(self, stress_factor=self.stress_factor * factor)

    def equation(self, stress: str) -> str:
        """The law with its values and units. `stress` is the symbol of σ."""
        if self.law.equation:
            return self.law.equation(stress, **self._keywords(self.values))
        values = ", ".join(f"{name} = {value:.5g}" for name, value in self.values.items())
        scaled = "" if self.stress_factor == 1 else f", at {self.stress_factor:.4g} {stress}"
        return f"da/dN = {self.formula(stress)}, with {values}{scaled}  (µm/cycle, µm, MPa)"

    def formula(self, stress: str) -> str:
        """The law in symbols."""
        return (self.law.formula or f"{self.form}(a, {{σ}})").replace("{σ}", stress)


def power_of(symbol: str, exponent: float) -> str:
    """A factor of an equation, with a space before it."""
    if exponent == 0:
        return ""
    return f" {symbol}" if exponent == 1 else f" {symbol}^{exponent:.4f}"


def by_stress_exponent(factor: Any, coefficient: Any, stress_exponent: Any, **_others: Any) -> dict[str, Any]:
    """`Law.stressed` for a law that begins with coefficient × σ^stress_exponent."""
    return {"coefficient": coefficient * factor**stress_exponent}
