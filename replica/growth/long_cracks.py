"""The curve of long cracks, da/dN against ΔK, to set the rates of short ones against."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from replica.errors import ReplicaError
from replica.growth.geometry import Floats, Geometry
from replica.growth.law import FittedLaw
from replica.growth.laws.bent_paris import BENT_PARIS, FACTORS, bent_rate_at, places, with_bends
from replica.growth.laws.paris import PARIS, rate_at, with_values
from replica.growth.model import DELTA_K_QUESTION
from replica.mean_stress import SAME_RATIO

POINTS = ["delta_k_mpa_sqrt_m", "da_dn_m_per_cycle"]
_CLEAR_MISS = np.log(1.3)  # about the scatter of rates between laboratories
_BY_CHANCE = 0.002  # that points about a straight line are given a threshold, or bends
_FEWEST_FOR_BENDS = 10  # values of ΔK
_STIFFNESS = 0.2  # a kink in the factors costs as much as this many times that miss at one point


@dataclass(frozen=True, kw_only=True, eq=False)
class LongCrackCurve:
    """da/dN = C (ΔK^m - ΔKth^m) in m/cycle and MPa√m: the Paris law with Klesnil and Lukáš's threshold."""

    c: float
    m: float
    threshold_mpa_sqrt_m: float = 0.0
    points: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=POINTS, dtype=float))  # fitted to
    bends: dict[str, float] = field(default_factory=dict)  # the further constants of `BENT_PARIS`, if it needs them
    warnings: tuple[str, ...] = ()
    load_ratio: float | None = None
    # What ΔK was multiplied by to make it the full range; None if it is as given, and nothing says which it is.
    to_full_range: float | None = 1.0

    @property
    def values(self) -> dict[str, float]:
        return {"c": self.c, "m": self.m, "threshold_mpa_sqrt_m": self.threshold_mpa_sqrt_m} | self.bends

    def law(self, geometry: Geometry) -> FittedLaw:
        return (BENT_PARIS if self.bends else PARIS).with_values(geometry, **self.values)

    def rate(self, delta_k: ArrayLike) -> Floats:
        """da/dN in m/cycle: 0 at and below the threshold."""
        return (bent_rate_at if self.bends else rate_at)(delta_k, **self.values)

    def equation(self) -> str:
        converted = "" if self.to_full_range in (None, 1) else f", with ΔK = {self.to_full_range:g} Kmax"
        return f"{(with_bends if self.bends else with_values)(**self.values)}  (m/cycle, MPa√m{converted})"

    def holds_at(self, load_ratio: Any) -> Any:
        """Whether the curve may be used at a load ratio, or at each of several. An unknown one is no objection."""
        own = np.nan if self.load_ratio is None else self.load_ratio
        return np.logical_not(np.abs(np.subtract(load_ratio, own)) > SAME_RATIO)

    def over_full_range(self, delta_k_is: str | None) -> "LongCrackCurve":
        """The curve for ΔK = Kmax - Kmin, from one whose ΔK is as `delta_k_is` says."""
        if delta_k_is is None and (self.load_ratio or 0) < 0:
            return replace(self, to_full_range=None)
        factor = full_range_factor(delta_k_is, self.load_ratio)
        points = self.points.assign(**{POINTS[0]: factor * self.points[POINTS[0]]})
        values = dict(self.law(Geometry()).stressed(1 / factor).values)
        bends = {name: values.pop(name) for name in self.bends}
        return replace(self, **values, bends=bends, points=points, to_full_range=factor)


def full_range_factor(delta_k_is: str | None, load_ratio: float | None) -> float:
    """The full range of K over a ΔK that is the `range` or the `max`. They differ only if there is compression."""
    if delta_k_is == "max" and load_ratio is None:
        raise ReplicaError("To convert Kmax to the range of K, Replica needs the load ratio. Give --load-ratio.")
    if load_ratio is None or load_ratio >= 0:
        return 1.0
    if delta_k_is is None:
        raise ReplicaError(DELTA_K_QUESTION)
    return 1 - load_ratio if delta_k_is == "max" else 1.0


def fit_rate_curve(points: pd.DataFrame, threshold: float | Literal["fit"] | None = None) -> LongCrackCurve:
    """Least squares of log rate. With `threshold` None, one is fitted only where the points clearly bend toward it."""
    usable = (points[POINTS[1]] > 0) & (points[POINTS[0]] > (threshold if isinstance(threshold, int | float) else 0))
    left_out = f"Points that show no growth or lie below the threshold ({(~usable).sum()}) are left out of the curve."
    doubts = [] if usable.all() else [left_out]
    k, rate = points[usable].sort_values(POINTS[0])[POINTS].to_numpy(float).T
    levels = len(np.unique(k))
    if levels < (4 if threshold == "fit" else 2):
        raise ReplicaError("A rate curve needs growth at two or more values of ΔK, and at four to fit a threshold.")
    y = np.log(rate)
    m, level = np.polyfit(np.log(k), y, 1)
    if not 0 < m < 49:
        raise ReplicaError(f"The fit gives a Paris exponent of {m:.1f}, which is impossible. Check the columns.")
    curve = LongCrackCurve(c=float(np.exp(level)), m=float(m))
    if threshold or (threshold is None and levels >= 6):
        bent = _with_threshold(k, y, curve, None if isinstance(threshold, str) else threshold)
        before, after = (((np.log(one.rate(k)) - y) ** 2).sum() + 1e-6 * len(k) for one in (curve, bent))
        chance = scipy.special.fdtrc(1, len(k) - 3, (before / after - 1) * (len(k) - 3))
        if threshold or (before > 1.5 * after and chance < _BY_CHANCE):
            curve = bent
    if not 1.5 <= curve.m <= 8:
        doubts.append(f"The Paris exponent m is {curve.m:.2f}, but most metals have 2 to 5. Check the data.")
    if levels >= _FEWEST_FOR_BENDS and (bends := _bends(k, y - np.log(curve.rate(k)))):
        curve = replace(curve, bends=bends)
        doubts.append(
            "The points do not lie on one Paris line, so lives are calculated from a curve through the points. C and m "
            "give only the average trend."
        )
    return replace(curve, points=points, warnings=tuple(doubts))


def _bends(k: Floats, misses: Floats) -> dict[str, float]:
    """The factors that take a curve through its points, by least squares; none unless it clearly needs them."""
    unit = np.eye(len(FACTORS))
    design = np.column_stack([np.interp(places(k, k[0], k[-1]), range(len(FACTORS)), row) for row in unit])
    solver = np.linalg.pinv(np.vstack([design, _STIFFNESS * np.diff(unit, 2, axis=0)]))[:, : len(k)]
    logs, constants = solver @ misses, np.trace(solver @ design)
    before, after, freedom = (misses**2).sum(), ((misses - design @ logs) ** 2).sum() + 1e-12, len(k) - constants
    chance = scipy.special.fdtrc(constants - 2, freedom, (before / after - 1) * freedom / (constants - 2))
    if not (np.abs(design @ logs).max() > _CLEAR_MISS and chance < _BY_CHANCE):
        return {}
    factors = dict(zip(FACTORS, np.exp(logs).tolist(), strict=True))
    return {"lowest_dk": float(k[0]), "highest_dk": float(k[-1])} | factors


def _with_threshold(k: Floats, y: Floats, straight: LongCrackCurve, threshold: float | None) -> LongCrackCurve:
    from scipy.optimize import least_squares

    def shape(values: Floats) -> tuple[float, float, Floats]:
        m, limit = float(values[0]), threshold or float(k[0] * scipy.special.expit(values[1]))
        return m, limit, y - m * np.log(k) - np.log1p(-((limit / k) ** m))

    def misses(values: Floats) -> Floats:
        levels = shape(values)[2]
        return levels - levels.mean()

    start = (float(np.clip(straight.m, 1, 6)), 2.0)
    m, limit, levels = shape(least_squares(misses, start, bounds=((0.3, -8), (49, 14))).x)
    return LongCrackCurve(c=float(np.exp(levels.mean())), m=m, threshold_mpa_sqrt_m=limit)


def beside_long_cracks(rates: pd.DataFrame, curve: LongCrackCurve) -> pd.DataFrame:
    """Rates with the long crack's at the same ΔK and load ratio, and whether that ΔK is below its threshold."""
    delta_k = rates[POINTS[0]].where(curve.holds_at(rates["load_ratio"]))
    return rates.assign(
        long_crack_da_dn_m_per_cycle=curve.rate(delta_k), below_threshold=delta_k <= curve.threshold_mpa_sqrt_m
    )


def short_crack_effect(rates: pd.DataFrame) -> str:
    """How the result of `beside_long_cracks` compares with the curve, in a sentence or two."""
    grew = rates[(rates["growth"] == "clear") & ~rates["coalesced"] & rates["long_crack_da_dn_m_per_cycle"].notna()]
    above = grew[~grew["below_threshold"]]
    above = above.sort_values("mean_length_um")  # so that the phases come in their order
    ratios = (above[POINTS[1]] / above["long_crack_da_dn_m_per_cycle"]).groupby(above["phase"], sort=False).median()
    each = ", ".join(f"{ratio:.3g}" + (f" in {phase}" if phase else "") for phase, ratio in ratios.items())
    text = f"The median ratio to a long crack's rate at the same ΔK is {each}. " if each else ""
    if below := len(grew) - len(above):
        text += f"In {below} of {len(grew)} intervals the crack grew below the long-crack threshold."
    return text.strip()
