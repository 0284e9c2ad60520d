"""How a small crack or defect lowers the fatigue limit: El Haddad's curve, and Murakami's estimate."""

from dataclasses import dataclass
from functools import cached_property
from math import pi
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from replica.errors import ReplicaError

# Murakami's constant, and Y in K = Y σ √(π √area), by where the defect lies.
DEFECTS = {"surface": (1.43, 0.65), "subsurface": (1.41, 0.65), "internal": (1.56, 0.5)}
# The range of the tests that his formula was fitted to, and his fatigue limit (MPa per HV) of a steel with no defect.
_LARGEST_DEFECT_UM = 1000
_HARDNESSES_HV = (70, 720)
_WITHOUT_DEFECT = 1.6


@dataclass(frozen=True, kw_only=True)
class Kitagawa:
    """A Kitagawa-Takahashi diagram: the stress range that a crack needs in order to grow, against its length."""

    threshold_mpa_sqrt_m: float
    limit_range_mpa: float
    y_by_length: tuple[tuple[float, float], ...] = ((1.0, 1.0),)  # measured lengths in µm, ascending, each with its Y
    a_per_length: float = 1.0  # the a of ΔK = Y Δσ √(πa), per unit of the length as measured
    length_is: str = "whole"  # or half, or depth
    load_ratio: float | None = None
    cracks: pd.DataFrame
    warnings: tuple[str, ...] = ()

    @property
    def y(self) -> float:
        """Y at `length0_um`."""
        return float(self._factor(self.length0_um))

    @property
    def a0_um(self) -> float:
        """El Haddad's length: the a at which the threshold of long cracks gives the fatigue limit."""
        return self.length0_um * self.a_per_length

    @cached_property
    def length0_um(self) -> float:
        """`a0_um` as a measured length, which is where the diagram's two straight lines meet."""
        lengths = np.geomspace(1e-3, 1e7, 2001)
        falling = np.minimum.accumulate(self.threshold_range_mpa(lengths))
        return float(np.exp(np.interp(-np.log(self.limit_range_mpa), -np.log(falling), np.log(lengths))))

    def _factor(self, length_um: ArrayLike) -> Any:
        return np.interp(np.asarray(length_um, dtype=float), *np.transpose(self.y_by_length))

    def threshold_range_mpa(self, length_um: ArrayLike) -> Any:
        """The stress range at which ΔK is the threshold of long cracks, at measured lengths."""
        a_m = np.asarray(length_um, dtype=float) * self.a_per_length * 1e-6
        with np.errstate(divide="ignore"):
            return self.threshold_mpa_sqrt_m / (self._factor(length_um) * np.sqrt(pi * a_m))

    def range_mpa(self, length_um: ArrayLike) -> Any:
        """El Haddad's curve, ΔKth / (Y √(π (a + a0))), in a form that lets each measured length have its own Y."""
        return self.limit_range_mpa / np.sqrt(1 + (self.limit_range_mpa / self.threshold_range_mpa(length_um)) ** 2)

    def curve(self) -> pd.DataFrame:
        """El Haddad's curve and its two asymptotes, as stress ranges, over lengths that take in every crack."""
        lengths = [self.length0_um / 20, self.length0_um * 20, *self.cracks["length_um"]]
        length_um = np.geomspace(min(lengths) / 1.5, max(lengths) * 1.5, 80)
        return pd.DataFrame(
            {
                "length_um": length_um,
                "el_haddad_mpa": self.range_mpa(length_um),
                "threshold_mpa": self.threshold_range_mpa(length_um),
                "fatigue_limit_mpa": self.limit_range_mpa,
            }
        )


@dataclass(frozen=True, kw_only=True)
class Murakami:
    """The fatigue limit of a metal with a small defect, from its hardness and the defect's size."""

    amplitude_mpa: float
    range_mpa: float
    threshold_mpa_sqrt_m: float  # the defect's ΔK at that stress, on the full range
    hardness_hv: float
    sqrt_area_um: float
    defect: str
    load_ratio: float
    warnings: tuple[str, ...]


def murakami_limit(hardness_hv: float, sqrt_area_um: float, defect: str, load_ratio: float) -> Murakami:
    """σw = C (HV + 120) / √area^(1/6) × ((1 - R) / 2)^α, with α = 0.226 + HV / 10⁴ (Murakami and Endo)."""
    if sqrt_area_um > _LARGEST_DEFECT_UM:
        raise ReplicaError(
            f"Murakami's estimate is valid for √area up to {_LARGEST_DEFECT_UM} µm, and is too high for larger "
            "defects. Treat this one as a crack, with `replica limit kitagawa`."
        )
    if not _HARDNESSES_HV[0] <= hardness_hv <= _HARDNESSES_HV[1]:
        raise ReplicaError("Murakami's estimate is valid only for metals of {} to {} HV.".format(*_HARDNESSES_HV))
    constant, y = DEFECTS[defect]
    mean_stress = ((1 - load_ratio) / 2) ** (0.226 + hardness_hv * 1e-4)
    amplitude = constant * (hardness_hv + 120) / sqrt_area_um ** (1 / 6) * mean_stress
    doubts = []
    if amplitude > (smooth := _WITHOUT_DEFECT * hardness_hv * mean_stress):
        amplitude = smooth
        doubts.append(
            "This defect is too small to lower the fatigue limit. The value given is typical of a steel of this "
            "hardness without defects. Other metals have a lower limit."
        )
    return Murakami(
        amplitude_mpa=amplitude,
        range_mpa=2 * amplitude,
        threshold_mpa_sqrt_m=y * 2 * amplitude * (pi * sqrt_area_um * 1e-6) ** 0.5,
        hardness_hv=hardness_hv,
        sqrt_area_um=sqrt_area_um,
        defect=defect,
        load_ratio=load_ratio,
        warnings=tuple(doubts),
    )
