"""A specimen's geometry: ΔK = Y Δσ √(πa), and what `a` is for a measured length."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replica.errors import ReplicaError
from replica.growth import geometry_factors as factors
from replica.growth.catalogue import DIMENSIONS, GEOMETRIES

Floats = NDArray[np.float64]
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
            raise ReplicaError(f"aspect is depth over half the surface length and at most 2, not {self.aspect}.")
        if self.length_is == "depth" and self.kind in ("centre-crack", "constant-half", "table-half"):
            raise ReplicaError(f"The geometry {self.kind} needs a whole or a half length, not a depth.")
        if (self.hole_mm or self.notch_mm or 0) >= (self.width_mm or np.inf):
            raise ReplicaError(f"The hole or notch does not fit a width of {self.width_mm:g} mm.")
        if (rows := self.y_table) is not None and (
            len(rows) < 2 or any(one[0] >= other[0] for one, other in pairwise(rows)) or min(y for _, y in rows) <= 0
        ):
            raise ReplicaError("A table of Y needs two or more rows, each with a length of its own and a Y above 0.")

    @property
    def a_per_length(self) -> float:
        """The `a` of da/dN in the Paris law, per unit of the measured length."""
        if GEOMETRIES[self.kind].from_root:
            return 1.0
        if self.kind.startswith("round-bar"):
            return self._depth_per_length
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
        return {"whole": "the whole length, tip to tip", "half": "the half length", "depth": "the depth"}[
            self.length_is
        ]

    def convention(self) -> str:
        """How ΔK is found, and which rate goes with it."""
        y = f"Y = {self.constant_y:g}" if self.constant_y else f"the Y of the geometry {self.kind}"
        scaled = "" if self.a_per_length == 1 else f", which is {self.a_per_length:g} times the tabulated length"
        return f"ΔK = Y Δσ √(πa), with {y} and the full stress range. In ΔK and da/dN, a is {self.a_means}{scaled}."

    @property
    def _depth_per_length(self) -> float:
        halved = self.length_is == "whole" and self.kind != "corner-crack"
        return 1.0 if self.length_is == "depth" else (self.aspect or 1.0) * (0.5 if halved else 1)

    @property
    def constant_y(self) -> float | None:
        """Y where it does not change with the length."""
        return (self.y or 1.0) if self.kind.startswith("constant") else None

    def factor(self, length_um: ArrayLike) -> Floats:
        """Y at measured lengths, for ΔK = Y Δσ √(πa) with a = `a_per_length` × length."""
        length_mm, width = np.maximum(np.asarray(length_um, dtype=float), 1e-30) / 1000, self.width_mm or np.inf
        if self.constant_y:
            return np.full_like(length_mm, self.constant_y)
        if self.y_table:
            lengths, values = np.array(self.y_table).T
            return np.interp(length_mm * 1000, lengths, values)
        if self.kind == "centre-crack":
            return np.cos(np.pi * length_mm * self.a_per_length / width) ** -0.5
        if self.kind.startswith("edge-crack"):
            return factors.edge_crack(length_mm / width, bending=self.kind.endswith("bending"))
        if self.kind == "compact":
            return factors.compact((length_mm + (self.notch_mm or 0)) / width) / np.sqrt(np.pi * length_mm / width)
        if self.notch_mm and self.notch_radius_mm:
            return factors.edge_notch(length_mm, self.notch_mm, self.notch_radius_mm, width)
        if self.hole_mm:
            return factors.hole(length_mm, self.hole_mm / 2, width, cracks=1 if self.kind == "hole-one-crack" else 2)
        depth_mm = length_mm * self._depth_per_length
        if self.diameter_mm:
            return factors.round_bar(depth_mm / self.diameter_mm, bending=self.kind == "round-bar-bending")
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
            raise ReplicaError(f"A load stands for a stress only with --geometry compact, not {self.kind}.")
        return 1000 * np.asarray(load_kn, dtype=float) / (self.width_mm * self.thickness_mm)

    def load_kn(self, stress_mpa: float) -> float | None:
        """The load that `stress_mpa` stands for; None but for a compact specimen."""
        return stress_mpa / float(self.stress_mpa(1)) if self.kind == "compact" else None

    def _ratios(self, length_mm: Any) -> list[tuple[str, Any, float, float]]:
        """Each ratio that bounds the solution: its name, its value (1 where the crack is through), its valid range."""
        width, depth = self.width_mm or np.inf, length_mm * self._depth_per_length
        if self.diameter_mm:
            return [("a/D", depth / self.diameter_mm, 0, 0.5)]
        if self.kind == "centre-crack":
            return [("2a/W", 2 * length_mm * self.a_per_length / width, 0, 0.95)]
        if self.hole_mm:
            return [("(d + 2a)/W", (self.hole_mm + 2 * length_mm) / width, 0, 0.7)]
        if self.kind in ("newman-raju", "corner-crack") and self.thickness_mm:
            name, sides = ("2c/W", 2) if self.kind == "newman-raju" else ("c/W", 1)
            across = sides * depth / (self.aspect or 1.0) / width
            return [("a/t", depth / self.thickness_mm, 0, 0.8), (name, across, 0, 0.5)]
        if self.y_table:
            return []
        least, most = (0.2, 0.95) if self.kind == "compact" else (0, 0.8)
        return [("a/W", (length_mm + (self.notch_mm or 0)) / width, least, most)]

    def holds(self, lengths_um: Floats) -> np.ndarray:
        """Whether each length lies in the range of the solution."""
        inside = np.ones(len(lengths_um), bool)
        for _, share, low, high in self._ratios(lengths_um / 1000):
            inside &= ~((share < low * (1 - 1e-9)) | (share > high * (1 + 1e-9)))
        if self.y_table:
            inside &= ~((lengths_um < 0.999 * self.y_table[0][0]) | (lengths_um > 1.001 * self.y_table[-1][0]))
        return inside

    def check(self, *lengths_um: float) -> list[str]:
        """Doubts about using the factor at these lengths. A crack that does not fit the specimen is an error."""
        doubts = []
        for length_um in lengths_um:
            for ratio, share, low, high in self._ratios(length_um / 1000):
                found = f"A {self.length_is} length of {length_um:g} µm gives {ratio} = {share:.3g}"
                if share >= 1:
                    raise ReplicaError(
                        f"{found}: the crack does not fit the {self.kind} specimen. Check its dimensions (mm), the "
                        "final length, and whether the lengths are whole, half or a depth (--length-is)."
                    )
                if share > high * (1 + 1e-9):
                    doubts.append(f"{found}, but the {self.kind} factor holds only up to {high:g}.")
                if share < low * (1 - 1e-9):
                    doubts.append(
                        f"{found}, but the {self.kind} factor holds only from {low:g}. If the lengths are measured "
                        "from the notch, give its depth from the load line as --notch-mm."
                    )
            if self.y_table and not self.holds(np.array([length_um]))[0]:
                doubts.append(
                    f"The table of Y covers {self.y_table[0][0]:g} to {self.y_table[-1][0]:g} µm, and "
                    f"not {length_um:g} µm."
                )
        return doubts
