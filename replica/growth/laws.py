"""Growth laws and their integrals.

Each law gives the rate of the measured length in µm/cycle, and the signed cycles between two lengths. Lengths are in µm
and stresses in MPa; arrays broadcast. A crack that would not get there takes infinitely many cycles.
"""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from replica.growth.geometry import Floats, Geometry

_nodes, _weights = np.polynomial.legendre.leggauss(40)
_NODES, _WEIGHTS = (_nodes + 1) / 2, _weights / 2
_ZERO_UM = 1e-30  # stands for zero length under a logarithm


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


def power_integral(low: ArrayLike, high: ArrayLike, power: float) -> Floats:
    """∫ x^-power dx from `low` to `high`, both at least zero."""
    x0, x1, q = _floats(low), _floats(high), 1 - power
    with np.errstate(all="ignore"):
        value = np.log(x1 / x0) if abs(q) < 1e-7 else (x1**q - x0**q) / q
    return np.where(x0 == x1, 0.0, value)


def _require(law: object, **conditions: bool) -> None:
    for name, holds in conditions.items():
        if not (holds and np.isfinite(getattr(law, name))):
            raise ValueError(f"{name} cannot be {getattr(law, name)}")


@dataclass(frozen=True, kw_only=True)
class BarrierLaw:
    """da/dN = A σ^α (D - a)^β: a crack inside its first grain."""

    form: Literal["barrier"] = "barrier"
    coefficient: float
    stress_exponent: float
    length_exponent: float
    barrier_um: float

    def __post_init__(self) -> None:
        _require(self, coefficient=self.coefficient > 0, barrier_um=self.barrier_um > 0)
        _require(self, stress_exponent=abs(self.stress_exponent) <= 50, length_exponent=abs(self.length_exponent) <= 50)

    def rate(self, length_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            shape = (self.barrier_um - _floats(length_um)) ** self.length_exponent
        return self.coefficient * _floats(stress_mpa) ** self.stress_exponent * shape

    def cycles(self, from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        left = power_integral(
            self.barrier_um - _floats(to_um), self.barrier_um - _floats(from_um), self.length_exponent
        )
        return left / (self.coefficient * _floats(stress_mpa) ** self.stress_exponent)

    def arrest_um(self, from_um: float, stress_mpa: float) -> float:
        """Where a crack stops, given that it does."""
        return self.barrier_um

    def with_exponent(self, exponent: float) -> Self:
        return replace(self, length_exponent=exponent)

    def equation(self, stress: str) -> str:
        shape = f"({self.barrier_um:g} - a)^{self.length_exponent:.4f}"
        return f"da/dN = {self.coefficient:.4e}{_power_of(stress, self.stress_exponent)} {shape}  (µm/cycle, µm, MPa)"


@dataclass(frozen=True, kw_only=True)
class PowerLaw:
    """da/dN = B σ^β a^γ - threshold, and no growth where that is not positive."""

    form: Literal["power"] = "power"
    coefficient: float
    stress_exponent: float
    length_exponent: float
    threshold_um_per_cycle: float = 0.0

    def __post_init__(self) -> None:
        _require(self, coefficient=self.coefficient > 0, threshold_um_per_cycle=self.threshold_um_per_cycle >= 0)
        _require(self, stress_exponent=abs(self.stress_exponent) <= 50, length_exponent=abs(self.length_exponent) <= 50)

    def _drive(self, stress_mpa: ArrayLike) -> Floats:
        return self.coefficient * _floats(stress_mpa) ** self.stress_exponent

    def rate(self, length_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            gross = self._drive(stress_mpa) * _floats(length_um) ** self.length_exponent
        return np.maximum(gross - self.threshold_um_per_cycle, 0.0)

    def cycles(self, from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        drive, gamma, threshold = self._drive(stress_mpa), self.length_exponent, self.threshold_um_per_cycle
        if threshold == 0:
            return power_integral(from_um, to_um, gamma) / drive
        a0, a1 = np.maximum(_floats(from_um), _ZERO_UM), np.maximum(_floats(to_um), _ZERO_UM)
        r0, r1 = self.rate(a0, stress_mpa), self.rate(a1, stress_mpa)
        with np.errstate(all="ignore"):
            span = np.log(r1 / r0)
            if abs(gamma) < 1e-7:
                value = (a1 - a0) / r0
            elif gamma == 1:
                value = span / drive
            else:
                # Over u = ln(rate) the integrand stays smooth however close the crack starts to its threshold.
                gross = r0[..., None] * np.exp(span[..., None] * _NODES) + threshold
                value = span * (((gross / drive[..., None]) ** (1 / gamma) / (gamma * gross)) @ _WEIGHTS)
        return np.where(a0 == a1, 0.0, np.where((r0 > 0) & (r1 > 0), value, np.copysign(np.inf, a1 - a0)))

    def arrest_um(self, from_um: float, stress_mpa: float) -> float:
        """Where a crack stops, given that it does."""
        if self.length_exponent >= 0 or not self.threshold_um_per_cycle:
            return from_um
        return max(
            from_um, float((self.threshold_um_per_cycle / self._drive(stress_mpa)) ** (1 / self.length_exponent))
        )

    def with_exponent(self, exponent: float) -> Self:
        return replace(self, length_exponent=exponent)

    def equation(self, stress: str) -> str:
        powers = _power_of(stress, self.stress_exponent) + _power_of("a", self.length_exponent)
        less = f" - {self.threshold_um_per_cycle:.4e}" if self.threshold_um_per_cycle else ""
        return f"da/dN = {self.coefficient:.4e}{powers}{less}  (µm/cycle, µm, MPa)"


@dataclass(frozen=True, kw_only=True)
class ParisLaw:
    """da/dN = C ΔK^m in m/cycle and MPa√m, with the geometry's `a`."""

    form: Literal["paris"] = "paris"
    c: float
    m: float
    geometry: Geometry = field(default_factory=Geometry)

    def __post_init__(self) -> None:
        _require(self, c=self.c > 0, m=abs(self.m) <= 50)

    @property
    def coefficient(self) -> float:
        return self.c

    @property
    def stress_exponent(self) -> float:
        return self.m

    @property
    def length_exponent(self) -> float:
        """The exponent that shapes a(N): here that of ΔK."""
        return self.m

    def rate(self, length_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return self.c * 1e6 / self.geometry.a_per_length * self.geometry.delta_k(length_um, stress_mpa) ** self.m

    def cycles(self, from_um: ArrayLike, to_um: ArrayLike, stress_mpa: ArrayLike) -> Floats:
        if self.geometry.constant_y:
            return power_integral(from_um, to_um, self.m / 2) / self.rate(1.0, stress_mpa)
        a0, a1 = np.maximum(_floats(from_um), _ZERO_UM), np.maximum(_floats(to_um), _ZERO_UM)
        span = np.log(a1 / a0)
        lengths = a0[..., None] * np.exp(span[..., None] * _NODES)
        value = span * ((lengths / self.rate(lengths, 1.0)) @ _WEIGHTS) / _floats(stress_mpa) ** self.m
        return np.where((a0 == _ZERO_UM) & (span > 0) & (self.m >= 2), np.inf, value)

    def arrest_um(self, from_um: float, stress_mpa: float) -> float:
        """Where a crack stops, given that it does: only one of no length."""
        return from_um

    def with_exponent(self, exponent: float) -> Self:
        return replace(self, m=exponent)

    def equation(self, stress: str) -> str:
        y = f"Y = {self.geometry.constant_y:g}" if self.geometry.constant_y else f"Y of {self.geometry.kind}"
        units = f"m/cycle, MPa√m, {y}, a is {self.geometry.a_means}"
        return f"da/dN = {self.c:.4e} ΔK^{self.m:.4f}  ({units})"


Law = BarrierLaw | PowerLaw | ParisLaw


def _power_of(symbol: str, exponent: float) -> str:
    return "" if exponent == 0 else f" {symbol}" if exponent == 1 else f" {symbol}^{exponent:.4f}"
