"""S-N curves: Basquin's law with log-normal scatter."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import inf, isnan, nan
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike, NDArray

from replica.endurance.fatigue_limit import FatigueLimit
from replica.errors import ReplicaError
from replica.phrases import WIDEST

Floats = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class SNTest:
    stress_amplitude_mpa: float
    cycles: float = nan  # a staircase may not have recorded it
    runout: bool = False
    specimen: str | None = field(default=None, compare=False)  # not stored


@dataclass(frozen=True, kw_only=True)
class SNCurve:
    """The median curve: stress amplitude = `coefficient_mpa` × N^`exponent`, down to its `limit` if it has one."""

    stress: Literal["amplitude"] = "amplitude"
    coefficient_mpa: float = nan  # both NaN for a staircase without counts, which has only a limit
    exponent: float = nan
    load_ratio: float | Literal["unknown"] = "unknown"
    method: str = "given"
    scatter_log10: float | None = None  # the standard deviation of log10 N; None where the tests cannot show it
    degrees_of_freedom: int | None = None
    # Variance and covariance of the fitted line log10 N = p - k log10(amplitude): of p, of p and k, of k.
    covariance: tuple[float, float, float] | None = None
    limit: FatigueLimit | None = None
    warnings: tuple[str, ...] = ()
    points: tuple[SNTest, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if not (0 < self.coefficient_mpa < inf and -inf < self.exponent < 0) and (self.has_line or not self.limit):
            raise ReplicaError(
                "An S-N curve needs a positive coefficient and a negative exponent, such as 723 and -0.185; "
                f"not {self.coefficient_mpa:g} and {self.exponent:g}."
            )
        if self.scatter_log10 is not None and not 0 <= self.scatter_log10 < inf:
            raise ReplicaError(f"scatter_log10 cannot be {self.scatter_log10}.")

    @property
    def has_line(self) -> bool:
        return not isnan(self.exponent)

    def require_line(self) -> None:
        if not self.has_line:
            raise ReplicaError("These tests have no cycle counts, so they give a fatigue limit and no lives.")

    @property
    def slope(self) -> float:
        """k in N ∝ amplitude^-k."""
        return -1 / self.exponent

    @property
    def straight(self) -> "SNCurve":
        """The sloping line alone, continued below any fatigue limit."""
        self.require_line()
        return replace(self, limit=None)

    @property
    def slope_interval(self) -> tuple[float, float] | None:
        """The 90% confidence interval of k."""
        if not (self.covariance and self.covariance[2] and self.degrees_of_freedom):
            return None
        width = float(scipy.special.stdtrit(self.degrees_of_freedom, 0.95) * np.sqrt(self.covariance[2]))
        return self.slope - width, self.slope + width

    @property
    def scatter_tn(self) -> float | None:
        """TN: the life at 90% probability of failure over that at 10%."""
        return None if self.scatter_log10 is None else self._factor(0.9) / self._factor(0.1)

    @property
    def tests(self) -> pd.DataFrame:
        """The tests that it was fitted to: `stress_amplitude_mpa`, `cycles`, `runout` and any `specimen`."""
        named = ["specimen"] if any(point.specimen for point in self.points) else []
        return pd.DataFrame(map(vars, self.points), columns=["stress_amplitude_mpa", "cycles", "runout", *named])

    def _factor(self, probability: float) -> float:
        if not 0 < probability < 1:
            raise ReplicaError(f"A probability of failure is between 0 and 1, such as 0.1, not {probability}.")
        if probability != 0.5 and self.scatter_log10 is None:
            raise ReplicaError("This S-N curve has no scatter, so it gives only median lives (probability 0.5).")
        return float(10 ** (NormalDist().inv_cdf(probability) * (self.scatter_log10 or 0)))

    def cycles(self, stress_amplitude_mpa: ArrayLike, probability: float = 0.5) -> Any:
        """The life by which this share of specimens has failed; infinite below the fatigue limit.

        A number gives a number, an array an array.
        """
        if (stress := np.asarray(stress_amplitude_mpa, dtype=float)).size:
            self.require_line()
        with np.errstate(over="ignore"):
            lives = (stress / self.coefficient_mpa) ** -self.slope * self._factor(probability)
        return self._limited(lives, stress, probability)

    def _limited(self, lives: Floats, stress: Floats, probability: float) -> Any:
        return np.where(stress < self.limit.at(probability), lives + inf, lives)[()] if self.limit else lives

    def strength_mpa(self, cycles: ArrayLike, probability: float = 0.5) -> Any:
        """The amplitude at which this share fails within `cycles`; for a measured life, its equivalent stress."""
        if np.size(cycles):
            self.require_line()
        line = self.coefficient_mpa * (np.asarray(cycles, dtype=float) / self._factor(probability)) ** self.exponent
        return np.maximum(line, self.limit.at(probability)) if self.limit else line

    def band(self, stress_amplitude_mpa: ArrayLike) -> pd.DataFrame:
        """Lives at 10, 50 and 90% failure, and the 90% interval for one more test, which allows for the fit's error.

        That interval is NaN where it would be too wide to mean anything.
        """
        stress = np.atleast_1d(np.asarray(stress_amplitude_mpa, dtype=float))
        stress = stress if self.has_line else stress[:0]
        band = pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": self.cycles(stress)})
        if self.scatter_log10 is not None:
            band["cycles_10_percent"], band["cycles_90_percent"] = self.cycles(stress, 0.1), self.cycles(stress, 0.9)
        if self.scatter_log10 is not None and self.covariance and self.degrees_of_freedom:
            x, (pp, pk, kk) = np.log10(stress), self.covariance
            variance = np.maximum(pp - 2 * pk * x + kk * x**2, 0) + self.scatter_log10**2
            factor = 10 ** (scipy.special.stdtrit(self.degrees_of_freedom, 0.95) * np.sqrt(variance))
            line = np.where(factor**2 > WIDEST, np.nan, self.straight.cycles(stress))
            band["cycles_low"] = self._limited(line / factor, stress, 0.05)
            band["cycles_high"] = self._limited(line * factor, stress, 0.95)
        return band

    def extrapolation(self, stress_amplitude_mpa: ArrayLike, given_mpa: Floats | None = None) -> Iterator[str]:
        """A doubt, if any of these amplitudes is outside those at which specimens failed.

        Where a mean-stress rule made them, the doubts name the amplitudes that were `given_mpa`.
        """
        tested = [point.stress_amplitude_mpa for point in self.points if not point.runout]
        stress = np.atleast_1d(np.asarray(stress_amplitude_mpa, dtype=float))
        given = stress if given_mpa is None else given_mpa
        if self.limit and (stress <= self.limit.amplitude_mpa).any():
            yield (
                f"Most specimens do not fail at or below the fatigue limit of {self.limit.amplitude_mpa:.4g} MPa. This "
                f"was tested only up to {self.limit.runout_cycles:.0f} cycles, and only at constant stress."
            )
            low, high = self.limit.interval_mpa or (inf, inf)
            if (unsure := (stress >= low) & (stress <= self.limit.amplitude_mpa)).any():
                yield (
                    f"The fatigue limit may lie anywhere from {low:.4g} to {high:.4g} MPa (90%), so specimens may also "
                    f"fail at {given[unsure][0]:.4g} MPa. They then last about "
                    f"{self.straight.cycles(stress[unsure][0]):.0f} cycles."
                )
            given, stress = (values[stress > self.limit.amplitude_mpa] for values in (given, stress))
        if tested and (outside := (stress < 0.98 * min(tested)) | (stress > 1.02 * max(tested))).any():
            first = outside.argmax()
            yield (
                f"Extrapolation: specimens failed at amplitudes of {min(tested):g} to {max(tested):g} MPa, and the "
                f"curve is used at {given[first]:.4g} MPa"
                + (
                    "."
                    if given[first] == stress[first]
                    else " with a mean stress, which is equivalent to a load outside that range."
                )
            )


def fit_basquin(
    tests: pd.DataFrame, *, regress: str = "life", runouts: str = "likelihood", slope: float | None = None
) -> SNCurve:
    """Fit tests with the columns of `SNTest`. A given `slope` k is held."""
    if slope and regress == "stress":
        raise ReplicaError("--regress has no meaning when the slope is given. Leave it out.")
    used, doubts = tests_used(tests, regress, runouts)
    x, y = np.log10(used["stress_amplitude_mpa"].to_numpy()), np.log10(used["cycles"].to_numpy())
    failed = ~used["runout"].to_numpy()
    if not failed.any():
        raise ReplicaError("None of these tests ended in failure, so there is no S-N curve.")
    if not slope and np.ptp(x[failed]) < np.log10(1.01):
        raise ReplicaError(
            f"All failures are at one stress amplitude, {10 ** x[failed].mean():g} MPa, where the median life is "
            f"{10 ** y[failed].mean():.0f} cycles. For an S-N curve, test at a second stress or give --slope."
        )
    # The line is y = level - k (x - centre); a held slope moves to the left-hand side.
    centre = x[failed].mean()
    design = np.ones((len(x), 1)) if slope else np.column_stack([np.ones_like(x), centre - x])
    target = y + (slope or 0) * (x - centre)
    freedom = int(failed.sum()) - design.shape[1]
    line = np.linalg.lstsq(design[failed], target[failed], rcond=None)[0]
    if not slope and line[1] <= 1e-6:
        raise ReplicaError("Lives do not fall as the stress rises, so there is no S-N curve. Check the columns.")
    if regress == "stress":
        line[1] = -1 / np.polyfit(y, x, 1)[0]
    scatter = np.sqrt(((target - design @ line)[failed] ** 2).sum() / max(freedom, 1))
    covariance = scatter**2 * np.linalg.inv(design[failed].T @ design[failed])
    method = f"least squares of log {regress} on log {'stress' if regress == 'life' else 'life'}"
    if not failed.all() and freedom > 0:
        line, scatter, covariance = censored_line(design, target, failed, line, max(scatter, 1e-3))
        covariance *= failed.sum() / freedom  # as least squares allows for a small sample
        method = "maximum likelihood with run-outs"
    elif not failed.all():
        doubts.append("The run-outs cannot be used, because there are too few failures to estimate the scatter.")
    k, covariance = float(slope or line[1]), np.pad(covariance, (0, 2 - len(line)))
    if not 0.2 < k < 1000:
        raise ReplicaError(f"These tests give no usable S-N curve: the slope k would be {k:.3g}.")
    shift = np.array([[1, centre], [0, 1]])
    (pp, pk), (_, kk) = (shift @ covariance @ shift.T).tolist()
    if freedom < 1:
        doubts.append("There are too few failures to estimate the scatter, so the curve has no scatter bands.")
    elif (width := scipy.special.stdtrit(freedom, 0.95) * np.sqrt(kk)) > k / 2:
        doubts.append(
            f"With only {failed.sum()} failures, the slope of the S-N curve is uncertain (k = {k:.2f} ± {width:.2f}, "
            "at 90%), and so is its scatter. Test more specimens before you quote them."
        )
    elif freedom < 4:
        doubts.append(f"With only {failed.sum()} failures, the scatter of the S-N curve is a rough estimate.")
    return SNCurve(
        coefficient_mpa=float(10 ** (centre + line[0] / k)),
        exponent=-1 / k,
        method=method + (", with a given slope" if slope else ""),
        scatter_log10=float(scatter) if freedom > 0 else None,
        degrees_of_freedom=freedom if freedom > 0 else None,
        covariance=(pp, pk, kk) if freedom > 0 and regress == "life" else None,
        warnings=tuple(doubts),
        points=points_of(tests),
    )


def points_of(tests: pd.DataFrame) -> tuple[SNTest, ...]:
    """Rows as records."""
    columns = [name for name in ("stress_amplitude_mpa", "cycles", "runout", "specimen") if name in tests]
    return tuple(SNTest(**{str(k): v for k, v in row.items()}) for row in tests[columns].to_dict("records"))


def tests_used(tests: pd.DataFrame, regress: str, runouts: str) -> tuple[pd.DataFrame, list[str]]:
    """The tests that a straight line is fitted to, and the doubts that the choice leaves."""
    runout, stress = tests["runout"], tests["stress_amplitude_mpa"]
    if runout.any() and runouts == "finite-zone":
        above = stress > stress[runout].max()
        return tests[above], [
            f"Only the {above.sum()} tests above the highest run-out, {stress[runout].max():g} MPa, are fitted."
        ]
    if runout.any() and (runouts == "ignore" or regress == "stress"):
        return tests[~runout], [f"{runout.sum()} run-outs are left out, which makes the long lives too short."]
    return tests, []


def censored_line(
    design: Floats, y: Floats, failed: np.ndarray, line: Floats, scatter: float
) -> tuple[Floats, float, Floats]:
    """Maximum likelihood for a line with normal scatter, where a run-out says only that y is larger than its value.

    It starts from `line` and `scatter`, and gives them again with the line's covariance. In Olsen's parameters
    (line / scatter, 1 / scatter) the log-likelihood is concave, so it has one peak.
    """
    rows, failures = np.column_stack([-design, (y - design @ line) / scatter]), failed.sum()

    def hazard(z: Floats) -> Floats:
        return np.exp(-(z**2) / 2 - np.log(2 * np.pi) / 2 - scipy.special.log_ndtr(-z))

    def cost(theta: Floats) -> tuple[float, Floats]:
        z = rows @ theta
        gradient = rows.T @ np.where(failed, z, hazard(z))
        gradient[-1] -= failures / theta[-1]
        return np.where(failed, z**2 / 2, -scipy.special.log_ndtr(-z)).sum() - failures * np.log(theta[-1]), gradient

    # Failures that lie exactly on a line have no peak: without a bound the scatter would shrink for ever.
    bounds = [(-inf, inf)] * len(line) + [(1e-6, 100)]
    start = np.append(np.zeros_like(line), 1)
    theta = scipy.optimize.minimize(cost, start, jac=True, bounds=bounds, tol=1e-14).x
    z = rows @ theta
    information = (rows.T * np.where(failed, 1, np.clip(hazard(z) * (hazard(z) - z), 0, 1))) @ rows
    information[-1, -1] += failures / theta[-1] ** 2
    step = theta[:-1] / theta[-1]
    jacobian = scatter * np.column_stack([np.eye(len(line)), -step]) / theta[-1]
    return line + scatter * step, scatter / theta[-1], jacobian @ np.linalg.solve(information, jacobian.T)
