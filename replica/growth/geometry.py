"""Geometry factors: ΔK = Y Δσ √(πa), and what `a` is for a measured length."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replica.errors import ReplicaError

Floats = NDArray[np.float64]
LengthIs = Literal["whole", "half", "depth"]
Kind = Literal["constant", "constant-half", "round-bar-bending", "round-bar-tension", "newman-raju", "centre-crack"]

_NEEDS: dict[str, tuple[str, ...]] = {
    "round-bar-bending": ("diameter_mm",),
    "round-bar-tension": ("diameter_mm",),
    "newman-raju": ("thickness_mm",),
    "centre-crack": ("width_mm",),
}
_TAKES: dict[str, tuple[str, ...]] = {
    "constant": ("y",),
    "constant-half": ("y",),
    "round-bar-bending": ("diameter_mm", "aspect"),
    "round-bar-tension": ("diameter_mm", "aspect"),
    "newman-raju": ("thickness_mm", "width_mm", "aspect"),
    "centre-crack": ("width_mm",),
}
DIMENSIONS = ("y", "diameter_mm", "width_mm", "thickness_mm", "aspect")


def round_bar(depth_per_diameter: ArrayLike, *, bending: bool) -> Floats:
    """Forman and Shivakumar's factor at the deepest point of a surface crack in a round bar."""
    b = np.maximum(np.asarray(depth_per_diameter, dtype=float), 1e-12) * np.pi / 2
    g = 0.92 * (2 / np.pi) * np.sqrt(np.tan(b) / b) / np.cos(b)
    rest = 1 - np.sin(b)
    return g * (0.923 + 0.199 * rest**4) if bending else g * (0.752 + 1.286 * b + 0.37 * rest**3)


def newman_raju(aspect: float, depth_per_thickness: ArrayLike, chord_per_width: ArrayLike, *, surface: bool) -> Floats:
    """Newman and Raju's F/√Q for a semi-elliptical crack (`aspect` = a/c) in a plate in tension.

    It is for the point at the surface or the deepest one, and multiplies σ √(πa) with `a` the depth for both.
    """
    t = np.asarray(depth_per_thickness, dtype=float)
    if aspect <= 1:
        m = (1.13 - 0.09 * aspect, -0.54 + 0.89 / (0.2 + aspect), 0.5 - 1 / (0.65 + aspect) + 14 * (1 - aspect) ** 24)
        q = 1 + 1.464 * aspect**1.65
        point = (1.1 + 0.35 * t**2) * aspect**0.5 if surface else 1.0
    else:
        r = 1 / aspect
        m = (r**0.5 * (1 + 0.04 * r), 0.2 * r**4, -0.11 * r**4)
        q = 1 + 1.464 * r**1.65
        point = 1.1 + 0.35 * r * t**2 if surface else r**0.5
    width = np.cos(np.pi / 2 * np.asarray(chord_per_width, dtype=float) * np.sqrt(t)) ** -0.5
    return (m[0] + m[1] * t**2 + m[2] * t**4) * point * width / q**0.5


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A specimen's shape, and which length of its crack is measured."""

    kind: Kind = "constant"
    length_is: LengthIs = "whole"
    y: float | None = None  # 1 if not given
    diameter_mm: float | None = None
    width_mm: float | None = None  # the full width; a Newman-Raju plate without one is infinitely wide
    thickness_mm: float | None = None
    aspect: float | None = None  # depth over half the surface length, a/c; 1 if not given

    def __post_init__(self) -> None:
        if self.kind not in _TAKES:
            raise ReplicaError(f"Unknown geometry {self.kind!r}. Choose from: {', '.join(_TAKES)}.")
        if self.length_is not in get_args(LengthIs):
            raise ReplicaError(f"A length is whole, half or depth, not {self.length_is!r}.")
        for name in DIMENSIONS:
            value, flag = getattr(self, name), "--" + name.replace("_", "-")
            if value is None and name in _NEEDS.get(self.kind, ()):
                raise ReplicaError(f"The geometry {self.kind} needs {name}: give {flag}.")
            if value is not None and name not in _TAKES[self.kind]:
                kinds = " or ".join(kind for kind, names in _TAKES.items() if name in names)
                raise ReplicaError(f"The geometry {self.kind} does not use {name}. It goes with --geometry {kinds}.")
            if value is not None and not 0 < value < np.inf:
                raise ReplicaError(f"{name} must be a positive number, not {value}.")
        if (self.aspect or 1) > 2:
            raise ReplicaError(f"aspect is depth over half the surface length and at most 2, not {self.aspect}.")
        if self.length_is == "depth" and self.kind in ("centre-crack", "constant-half"):
            raise ReplicaError(f"The geometry {self.kind} needs a whole or a half length, not a depth.")

    @property
    def a_per_length(self) -> float:
        """The `a` of da/dN in the Paris law, per unit of the measured length."""
        if self.kind == "constant":
            return 1.0
        if self.kind.startswith("round-bar"):
            return self._depth_per_length
        return 0.5 if self.length_is == "whole" else 1.0

    @property
    def a_means(self) -> str:
        """What that `a` is, in words."""
        if self.length_is == "depth" or self.kind.startswith("round-bar"):
            return "the depth"
        return "the whole length" if self.kind == "constant" and self.length_is == "whole" else "the half length"

    @property
    def _depth_per_length(self) -> float:
        return 1.0 if self.length_is == "depth" else (self.aspect or 1.0) * (0.5 if self.length_is == "whole" else 1)

    @property
    def constant_y(self) -> float | None:
        """Y where it does not change with the length."""
        return (self.y or 1.0) if self.kind.startswith("constant") else None

    def factor(self, length_um: ArrayLike) -> Floats:
        """Y at measured lengths, for ΔK = Y Δσ √(πa) with a = `a_per_length` × length."""
        length_mm = np.asarray(length_um, dtype=float) / 1000
        if self.constant_y:
            return np.full_like(length_mm, self.constant_y)
        if self.kind == "centre-crack":
            return np.cos(np.pi * length_mm * self.a_per_length / (self.width_mm or np.inf)) ** -0.5
        depth_mm = length_mm * self._depth_per_length
        if self.diameter_mm:
            return round_bar(depth_mm / self.diameter_mm, bending=self.kind == "round-bar-bending")
        aspect, surface = self.aspect or 1.0, self.length_is != "depth"
        chord = 2 * depth_mm / aspect / (self.width_mm or np.inf)
        y = newman_raju(aspect, depth_mm / (self.thickness_mm or np.inf), chord, surface=surface)
        # A surface length grows by ΔK at the surface; √(πa) there is √(πc) √(a/c).
        return y * aspect**0.5 if surface else y

    def delta_k(self, length_um: ArrayLike, stress_range_mpa: ArrayLike) -> Floats:
        """ΔK in MPa√m."""
        a_m = np.asarray(length_um, dtype=float) * (self.a_per_length * 1e-6)
        return self.factor(length_um) * np.asarray(stress_range_mpa, dtype=float) * np.sqrt(np.pi * a_m)

    def _bounds(self) -> list[tuple[str, float, float]]:
        """Each ratio that bounds the solution: its name, the measured length (µm) at which it is 1, its valid limit."""
        depth = self._depth_per_length / 1000
        if self.diameter_mm:
            return [("a/D", self.diameter_mm / depth, 0.5)]
        if self.kind == "centre-crack" and self.width_mm:
            return [("2a/W", self.width_mm * 500 / self.a_per_length, 0.95)]
        bounds = [("a/t", self.thickness_mm / depth, 0.8)] if self.thickness_mm else []
        if self.width_mm:
            bounds.append(("2c/W", self.width_mm * (self.aspect or 1.0) / (2 * depth), 0.5))
        return bounds

    def check(self, length_um: float) -> list[str]:
        """Doubts about using the factor up to this length. A crack that does not fit the specimen is an error."""
        doubts = []
        for ratio, full_um, limit in self._bounds():
            share = length_um / full_um
            found = f"A {self.length_is} length of {length_um:g} µm gives {ratio} = {share:.3g}"
            if share >= 1:
                raise ReplicaError(
                    f"{found}: the crack does not fit the {self.kind} specimen. Check its dimensions (mm), the final "
                    "length, and whether the lengths are whole, half or a depth (--length-is)."
                )
            if share > limit * (1 + 1e-9):
                doubts.append(f"{found}, but the {self.kind} factor holds only up to {limit:g}.")
        return doubts
