"""The fatigue strength and its scatter, from which tests failed and which ran out."""

from dataclasses import dataclass
from math import inf, nan
from statistics import NormalDist

import numpy as np
import pandas as pd
import scipy

from replica.errors import ReplicaError

_Z_90 = 1.645  # standard errors to each end of a 90% interval


@dataclass(frozen=True, kw_only=True)
class FatigueLimit:
    """The amplitude below which a specimen outlasts `runout_cycles`. It is log-normal from specimen to specimen."""

    amplitude_mpa: float  # the median
    scatter_log10: float | None = None  # the standard deviation of its logarithm
    scatter_measured: bool = True  # False where it is that of the lives, divided by the slope k
    interval_mpa: tuple[float, float] | None = None  # the median's 90% confidence interval
    knee_cycles: float = nan  # where the sloping line reaches it, if there is one
    runout_cycles: float
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (0 < self.amplitude_mpa < inf and 0 <= (self.scatter_log10 or 0) < inf):
            raise ReplicaError("A fatigue limit needs an amplitude above 0, and no negative scatter.")

    @property
    def scatter_ts(self) -> float | None:
        """TS: the strength at 90% probability of failure over that at 10%."""
        return None if self.scatter_log10 is None else self.at(0.9) / self.at(0.1)

    def at(self, probability: float) -> float:
        """The amplitude (MPa) at which this share of specimens fails before it runs out."""
        return float(self.amplitude_mpa * 10 ** (NormalDist().inv_cdf(probability) * (self.scatter_log10 or 0)))


def stopped_early(tests: pd.DataFrame) -> pd.Series:
    """Run-outs that were stopped too soon to say anything of a fatigue limit."""
    stress, cycles, runout = tests["stress_amplitude_mpa"], tests["cycles"], tests["runout"]
    typical = {level: cycles[~runout & (stress <= level)].median() for level in stress[runout].unique()}
    far_short = cycles < min(cycles[runout].median() / 5, cycles[~runout].max())
    return runout & (far_short | (cycles < stress.map(typical) / 1.5) | (cycles < cycles[~runout].median()))


def fit_limit(tests: pd.DataFrame, coefficient_mpa: float, slope: float, life_scatter: float | None) -> FatigueLimit:
    """The fatigue strength by maximum likelihood, under a line with these constants. Tests must include run-outs."""
    x, failed = _outcomes(tests)
    doubts = []
    if found := _probit(x, failed):
        level, scatter, error = found
        low, high = level - _Z_90 * error, level + _Z_90 * error
        if (count := int(((x >= x[failed].min()) & (x <= x[~failed].max())).sum())) < 15:
            doubts.append(f"Only {count} tests are near the fatigue limit, so its scatter is a rough estimate.")
    else:
        scatter = life_scatter / slope if life_scatter else 0
        low, level, high = _level_at(x, failed, max(scatter, 0.002))
        doubts.append(
            "To measure the scatter of the fatigue limit, you need both failures and run-outs at two or more stresses."
            + (" Here it is estimated from the scatter of the lives." if life_scatter else "")
        )
    if not x.min() <= level <= x.max():
        doubts.append(f"The fatigue limit of {10**level:.4g} MPa lies outside the stresses that were tested.")
    return FatigueLimit(
        amplitude_mpa=float(10**level),
        scatter_log10=float(scatter) if found or life_scatter else None,
        scatter_measured=bool(found),
        interval_mpa=(float(10**low), float(10**high)),
        knee_cycles=float((10**level / coefficient_mpa) ** -slope),
        runout_cycles=float(f"{tests['cycles'][tests['runout']].median():.3g}"),
        warnings=tuple(doubts),
    )


def _outcomes(tests: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Log amplitudes, and which failed. As in pyLife, only the highest of the stresses below every failure counts."""
    x, failed = np.log10(tests["stress_amplitude_mpa"].to_numpy(float)), ~tests["runout"].to_numpy(bool)
    safe = np.setdiff1d(x[~failed], x[failed])
    kept = x >= (safe.max() if len(safe) and safe.max() < x[failed].min() else -inf)
    return x[kept], failed[kept]


def _probit(x: np.ndarray, failed: np.ndarray) -> tuple[float, float, float] | None:
    """The mean and standard deviation of the log strength, and the mean's standard error; None if there is no peak."""
    if not x[failed].min() < x[~failed].max():
        return None
    design, sign = np.column_stack([np.ones_like(x), (x - x.mean()) / x.std()]), np.where(failed, 1, -1)
    line = scipy.optimize.minimize(
        lambda line: -scipy.special.log_ndtr(sign * (design @ line)).sum(), [0.0, 1.0], options={"gtol": 1e-7}
    ).x
    if line[1] < 0.1:  # failures are no commoner at the higher stresses
        return None
    z = np.clip(design @ line, -8, 8)
    weights = np.exp(-(z**2)) / (2 * np.pi * scipy.special.ndtr(z) * scipy.special.ndtr(-z))
    gradient = np.array([-1, line[0] / line[1]]) / line[1]
    variance = gradient @ np.linalg.solve((design.T * weights) @ design, gradient)
    return x.mean() - x.std() * line[0] / line[1], x.std() / line[1], x.std() * np.sqrt(variance)


def _level_at(x: np.ndarray, failed: np.ndarray, scatter: float) -> tuple[float, float, float]:
    """The likeliest mean of the log strength for a given standard deviation, between the ends of its 90% interval."""
    levels = np.linspace(x.min() - 3 * scatter, x.max() + 3 * scatter, 4001)
    likelihood = scipy.special.log_ndtr(np.where(failed, 1, -1) * (x - levels[:, None]) / scatter).sum(axis=1)
    # Across a wide gap between the run-outs and the failures the likelihood is flat, and the middle is taken.
    likeliest, allowed = (levels[likelihood >= likelihood.max() - drop] for drop in (1e-4, _Z_90**2 / 2))
    return allowed[0], likeliest.mean(), allowed[-1]
