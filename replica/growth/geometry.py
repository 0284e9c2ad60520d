"""A specimen's geometry: ΔK = Y Δσ √(πa), and what `a` is for a measured length."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from replica.errors import ReplicaError
from replica.growth import geometry_factors as factors
from replica.growth.catalogue import DIMENSIONS, GEOMETRIES

Floats = factors.Floats
LengthIs = Literal["whole", "half", "depth"]

_ROOTS = {
    "corner-crack": "the length from the corner",
    "edge-crack": "the length from the edge",
    "edge-crack-bending": "the length from the edge",
    "edge-notch": "the length from the root of the notch",
    "hole-one-crack": "the length from the edge of the hole",
    "hole-two-cracks": "each crack's length from the edge of the hole",
    "compact": "the length from the load line",
    "table": "the length as tabulated",
}


_TABLE_ROUNDING = 1e-3  # the share of a length by which a table of Y may end short of it


class _Ratio(NamedTuple):
    """A ratio of sizes that grows in step with the crack, is 1 where it is through, and bounds a solution."""

    name: str
    without_crack: float
    per_um: float
    low: float
    high: float

    def length_um(self, value: float) -> float:
        return (value - self.without_crack) / self.per_um if self.per_um else np.inf


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A specimen's shape, and which length of its crack is measured. The catalogue describes each dimension."""

    kind: str = "constant"
    length_is: LengthIs = "whole"
    y: float | None = None  # 1 if not given
    diameter_mm: float | None = None
    width_mm: float | None = None  # a plate without one is infinitely wide
    thickness_mm: float | None = None
    aspect: float | None = None  # a/c; 1 if not given
    hole_mm: float | None = None
    notch_mm: float | None = None
    notch_radius_mm: float | None = None
    y_table: tuple[tuple[float, float], ...] | None = None  # measured lengths in µm, ascending, each with its Y
    older_factors: bool = False  # for a stored model whose C was fitted with a plainer Kt, or no aspect in a bar's Y

    def __post_init__(self) -> None:
        if self.kind not in GEOMETRIES:
            raise ReplicaError(f"Unknown geometry {self.kind!r}. Choose from: {', '.join(GEOMETRIES)}.")
        if self.length_is not in get_args(LengthIs):
            raise ReplicaError(f"A length is whole, half or depth, not {self.length_is!r}.")
        for name in DIMENSIONS:
            value, flag = getattr(self, name), "--" + name.replace("_", "-")
            if value is None and name in GEOMETRIES[self.kind].needs:
                raise ReplicaError(f"The geometry {self.kind} needs {name}: give {flag}.")
            if value is not None and name not in GEOMETRIES[self.kind].takes:
                kinds = " or ".join(kind for kind, shape in GEOMETRIES.items() if name in shape.takes)
                raise ReplicaError(f"The geometry {self.kind} does not use {name}. It goes with --geometry {kinds}.")
            if value is not None and name != "y_table" and not 0 < value < np.inf:
                raise ReplicaError(f"{name} must be a positive number, not {value}.")
        if (self.aspect or 1) > 2:
            raise ReplicaError(
                f"--aspect (the depth over half the surface length) can be at most 2, not {self.aspect}."
            )
        if self.length_is == "depth" and self.kind in ("centre-crack", "constant-half", "table-half"):
            raise ReplicaError(f"The geometry {self.kind} needs a whole or a half length, not a depth.")
        if (self.hole_mm or self.notch_mm or 0) >= (self.width_mm or np.inf):
            raise ReplicaError(f"The hole or notch does not fit a width of {self.width_mm:g} mm.")
        rows = self.y_table
        if rows is not None and (len(rows) < 2 or min(*np.diff(rows, axis=0)[:, 0], *(y for _, y in rows)) <= 0):
            raise ReplicaError("A table of Y needs two or more rows, with different lengths and with Y above 0.")

    @property
    def a_per_length(self) -> float:
        """The `a` of da/dN in the Paris law, per unit of the measured length."""
        if GEOMETRIES[self.kind].from_root:
            return 1.0
        if self.kind.startswith("round-bar"):
            return self.depth_per_length
        return 0.5 if self.length_is == "whole" else 1.0

    @property
    def a_means(self) -> str:
        """What that `a` is, in words."""
        if self.kind in _ROOTS:
            return _ROOTS["edge-notch" if self.notch_mm else self.kind]
        if self.length_is == "depth" or self.kind.startswith("round-bar"):
            return "the depth"
        return "the whole length" if self.kind == "constant" and self.length_is == "whole" else "the half length"

    @property
    def length_means(self) -> str:
        """What the measured length is, in words."""
        if self.kind in _ROOTS and self.kind != "table" and self.length_is != "depth":
            return self.a_means
        return {"whole": "the whole length, tip to tip", "half": "the half length"}.get(self.length_is, "the depth")

    def convention(self) -> str:
        """How ΔK is found, and which rate goes with it."""
        y = f"Y = {self.constant_y:g}" if self.constant_y else f"the Y of the geometry {self.kind}"
        scaled = "" if self.a_per_length == 1 else f", which is {self.a_per_length:g} times the tabulated length"
        return f"ΔK = Y Δσ √(πa), with {y} and the full stress range. In ΔK and da/dN, a is {self.a_means}{scaled}."

    @property
    def depth_per_length(self) -> float:
        """The depth of a surface or corner crack, per unit of the measured length."""
        halved = self.length_is == "whole" and self.kind != "corner-crack"
        return 1.0 if self.length_is == "depth" else (self.aspect or 1.0) * (0.5 if halved else 1)

    @property
    def constant_y(self) -> float | None:
        """Y where it does not change with the length."""
        return (self.y or 1.0) if self.kind.startswith("constant") else None

    @property
    def bar_aspect(self) -> float | None:
        """The aspect of an elliptical crack in a round bar; None for one of the usual shape."""
        return self.aspect if self.diameter_mm and not self.older_factors else None

    def factor(self, length_um: ArrayLike) -> Floats:
        """Y at measured lengths, for ΔK = Y Δσ √(πa) with a = `a_per_length` × length."""
        length_mm, width = np.maximum(np.asarray(length_um, dtype=float), 1e-30) / 1000, self.width_mm or np.inf
        bending = self.kind.endswith("bending")
        if self.constant_y:
            return np.full_like(length_mm, self.constant_y)
        if self.y_table:
            lengths, values = np.array(self.y_table).T
            return np.interp(length_mm * 1000, lengths, values)
        if self.kind == "centre-crack":
            return np.cos(np.pi * length_mm * self.a_per_length / width) ** -0.5
        if self.kind.startswith("edge-crack"):
            return factors.edge_crack(length_mm / width, bending=bending)
        if self.kind == "compact":
            return factors.compact((length_mm + (self.notch_mm or 0)) / width) / np.sqrt(np.pi * length_mm / width)
        if self.notch_mm and self.notch_radius_mm:
            gain = factors.notch_gain(self.notch_mm, self.notch_radius_mm, width)
            if self.older_factors:
                gain = 1 + 2 * (self.notch_mm / self.notch_radius_mm) ** 0.5
            return factors.edge_notch(length_mm, self.notch_mm, width, gain)
        if self.hole_mm:
            return factors.hole(length_mm, self.hole_mm / 2, width, cracks=1 if self.kind == "hole-one-crack" else 2)
        depth_mm = length_mm * self.depth_per_length
        if self.diameter_mm and self.bar_aspect:
            return factors.round_bar_ellipse(depth_mm / self.diameter_mm, self.bar_aspect, bending=bending)
        if self.diameter_mm:
            return factors.round_bar(depth_mm / self.diameter_mm, bending=bending)
        aspect, surface, deep = self.aspect or 1.0, self.length_is != "depth", depth_mm / (self.thickness_mm or np.inf)
        if self.kind == "corner-crack":
            y = factors.corner_crack(aspect, deep, depth_mm / aspect / width, face=surface)
        else:
            y = factors.newman_raju(aspect, deep, 2 * depth_mm / aspect / width, surface=surface)
        # A surface length grows by ΔK at the surface; √(πa) there is √(πc) √(a/c).
        return y * aspect**0.5 if surface else y

    def delta_k(self, length_um: ArrayLike, stress_range_mpa: ArrayLike) -> Floats:
        """ΔK in MPa√m."""
        a_m = np.asarray(length_um, dtype=float) * (self.a_per_length * 1e-6)
        return self.factor(length_um) * np.asarray(stress_range_mpa, dtype=float) * np.sqrt(np.pi * a_m)

    def stress_mpa(self, load_kn: ArrayLike) -> Floats:
        """The σ that stands for a load on a compact specimen: P / (B W)."""
        if self.kind != "compact" or not (self.width_mm and self.thickness_mm):
            raise ReplicaError(f"A load in kN can replace the stress only with --geometry compact, not {self.kind}.")
        return 1000 * np.asarray(load_kn, dtype=float) / (self.width_mm * self.thickness_mm)

    def load_kn(self, stress_mpa: float) -> float | None:
        """The load that `stress_mpa` stands for; None but for a compact specimen."""
        return stress_mpa / float(self.stress_mpa(1)) if self.kind == "compact" else None

    def require_known_shape(self) -> None:
        """Refuse a shape of crack or notch that the solution is not for."""
        if (self.bar_aspect or 1) > 1:
            raise ReplicaError("The factors of a round bar need an --aspect of at most 1. Or give --y-table.")
        if self.kind == "corner-crack" and (self.aspect or 1) < 0.2:
            raise ReplicaError("The factor of a corner crack needs an --aspect of 0.2 to 2. Or give --y-table.")
        notch, radius = self.notch_mm, self.notch_radius_mm
        if notch and radius and not radius / 4 <= notch <= (self.width_mm or np.inf) / 2:
            raise ReplicaError(
                "The factor of an edge notch needs a depth of at least a quarter of its radius, and at most half the "
                "width. Check --notch-mm, or give your own factors with --y-table."
            )

    @cached_property
    def _ratios(self) -> list[_Ratio]:
        width_um, depth = 1000 * (self.width_mm or np.inf), self.depth_per_length
        if self.diameter_mm:
            deepest = 0.3 if self.bar_aspect and self.kind == "round-bar-tension" else 0.5
            deepest = min(deepest, round(factors.straight_front(self.bar_aspect or 1), 3))
            return [_Ratio("a/D", 0, depth / (1000 * self.diameter_mm), 0, deepest)]
        if self.kind == "centre-crack":
            return [_Ratio("2a/W", 0, 2 * self.a_per_length / width_um, 0, 0.95)]
        if self.hole_mm:
            return [_Ratio("(d + 2a)/W", 1000 * self.hole_mm / width_um, 2 / width_um, 0, 0.7)]
        if self.kind in ("newman-raju", "corner-crack") and self.thickness_mm:
            name, sides = ("2c/W", 2) if self.kind == "newman-raju" else ("c/W", 1)
            across = _Ratio(name, 0, sides * depth / (self.aspect or 1.0) / width_um, 0, 0.5)
            return [_Ratio("a/t", 0, depth / (1000 * self.thickness_mm), 0, 0.8), across]
        if self.y_table or not self.width_mm:
            return []
        low, high = (0.2, 0.95) if self.kind == "compact" else (0, 0.8)
        return [_Ratio("a/W", 1000 * (self.notch_mm or 0) / width_um, 1 / width_um, low, high)]

    @cached_property
    def range_um(self) -> tuple[float, float]:
        """The shortest and the longest measured length for which the solution holds."""
        if self.y_table:
            return self.y_table[0][0] * (1 - _TABLE_ROUNDING), self.y_table[-1][0] * (1 + _TABLE_ROUNDING)
        low = max((ratio.length_um(ratio.low) for ratio in self._ratios if ratio.low), default=0.0)
        high = min((ratio.length_um(ratio.high) for ratio in self._ratios), default=np.inf)
        return max(low, 0.0) * (1 - 1e-9), high * (1 + 1e-9)

    def holds(self, lengths_um: Floats) -> np.ndarray:
        """Whether each length lies in the range of the solution."""
        return ~((lengths_um < self.range_um[0]) | (lengths_um > self.range_um[1]))

    def about_range(self) -> str:
        """Where the solution holds, as a sentence."""
        low, high = self.range_um
        if self.y_table:
            return f"The table of Y covers only lengths of {self.y_table[0][0]:g} to {self.y_table[-1][0]:g} µm."
        ratio = min(self._ratios, key=lambda one: one.length_um(one.high))
        lengths = f"from {low:.6g} µm ({ratio.name} = {ratio.low:g}) " if low else ""
        return f"The {self.kind} factor is valid only {lengths}up to {high:.6g} µm ({ratio.name} = {ratio.high:g})."

    def require_fit(self, length_um: float) -> None:
        """Refuse a crack that is larger than the specimen."""
        for ratio in self._ratios:
            if length_um >= ratio.length_um(1) * (1 - 1e-9):
                raise ReplicaError(
                    f"A {self.length_is} length of {length_um:g} µm does not fit the {self.kind} specimen: it gives "
                    f"{ratio.name} = {ratio.without_crack + ratio.per_um * length_um:.3g}. Check the dimensions (mm), "
                    "the final length, and whether the lengths are whole, half or a depth (--length-is)."
                )

    def require_range(self, from_um: float, to_um: float, start_flag: str) -> None:
        """Refuse to follow a crack where the solution does not hold. `start_flag` is the option that sets `from_um`."""
        self.require_fit(to_um)
        if to_um > self.range_um[1]:
            raise ReplicaError(f"{self.about_range()} It cannot give ΔK at {to_um:g} µm. Give a shorter --final-um.")
        if from_um < self.range_um[0]:
            notch = self.kind == "compact" and not self.notch_mm
            raise ReplicaError(
                (
                    f"{self.about_range()} It cannot give ΔK at {from_um:g} µm. Start from a longer crack, with "
                    f"{start_flag}."
                )
                + (" If the lengths are measured from the notch, give its depth as --notch-mm." if notch else "")
            )
