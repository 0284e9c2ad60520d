"""S-N curves of several series of tests, and how they differ."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from replica.endurance.basquin import Floats, SNCurve, censored_line

_COMPARED = [
    *("from_group", "to_group", "life_ratio", "life_ratio_low", "life_ratio_high", "life_percent"),
    *("strength_ratio", "common_slope", "p_same_slope", "p_same_line"),
]


@dataclass(frozen=True)
class SNGroups:
    """A curve for each group of tests, by its label."""

    by: str | None  # None if all tests are one group
    curves: dict[str, SNCurve]
    comparisons: pd.DataFrame  # a row for each pair of groups
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> pd.DataFrame:
        """A row of constants for each group."""
        rows = [
            {
                "group": label,
                "load_ratio": np.nan if curve.load_ratio == "unknown" else curve.load_ratio,
                "tests": len(curve.points),
                "runouts": sum(point.runout for point in curve.points),
                "slope": curve.slope,
                **dict(zip(("slope_low", "slope_high"), curve.slope_interval or (np.nan, np.nan), strict=True)),
                "coefficient_mpa": curve.coefficient_mpa,
                "exponent": curve.exponent,
                "scatter_tn": curve.scatter_tn or np.nan,
            }
            | (
                {"limit_amplitude_mpa": curve.limit.amplitude_mpa, "scatter_ts": curve.limit.scatter_ts or np.nan}
                if curve.limit
                else {}
            )
            for label, curve in self.curves.items()
        ]
        return pd.DataFrame(rows)


def compare_groups(groups: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """For each two groups of tests, the change in life at equal amplitude between parallel lines; and any doubts."""
    rows, doubts = [], []
    for one, other in combinations(groups, 2):
        found = _compared(groups[one], groups[other])
        rows.append({"from_group": one, "to_group": other, **found})
        stresses = [tests["stress_amplitude_mpa"][~tests["runout"]] for tests in (groups[one], groups[other])]
        if found.get("p_same_slope", 1) < 0.05:
            doubts.append(f"The slopes of {one} and {other} differ, so the ratio of their lives depends on the stress.")
        elif max(stress.min() for stress in stresses) > min(stress.max() for stress in stresses):
            doubts.append(f"{one} and {other} failed at different stresses, so their ratio of lives is extrapolated.")
    return pd.DataFrame(rows, columns=_COMPARED), doubts


def _compared(one: pd.DataFrame, other: pd.DataFrame) -> dict[str, float]:
    both = pd.concat([one, other])
    x, y = (np.log10(both[name].to_numpy(float)) for name in ("stress_amplitude_mpa", "cycles"))
    failed, second = ~both["runout"].to_numpy(bool), np.arange(len(both)) >= len(one)
    lower = x[failed].mean() - x
    design = np.column_stack([np.ones_like(x), lower, second, second * lower])
    if not (parallel := _line(design[:, :3], y, failed)) or parallel[0][1] <= 0:
        return {}
    (_, slope, shift), covariance, freedom = parallel
    width = scipy.special.stdtrit(freedom, 0.95) * np.sqrt(covariance[2, 2])
    found = {
        "life_ratio": 10**shift,
        "life_ratio_low": 10 ** (shift - width),
        "life_ratio_high": 10 ** (shift + width),
        "life_percent": 100 * (10**shift - 1),
        "strength_ratio": 10 ** (shift / slope),
        "common_slope": slope,
    }
    if apart := _line(design, y, failed):
        line, covariance, freedom = apart
        for name, at in (("p_same_slope", 3), ("p_same_line", 2)):
            change, count = line[at:], 4 - at
            found[name] = scipy.special.fdtrc(
                count, freedom, change @ np.linalg.solve(covariance[at:, at:], change) / count
            )
    return found


def _line(design: Floats, y: Floats, failed: np.ndarray) -> tuple[Floats, Floats, int] | None:
    """Coefficients, their covariance and the degrees of freedom; None if the failures leave none."""
    freedom = int(failed.sum()) - design.shape[1]
    line, _, rank, _ = np.linalg.lstsq(design[failed], y[failed], rcond=1e-6)
    if freedom < 1 or rank < design.shape[1]:
        return None
    scatter = max(np.sqrt(((y - design @ line)[failed] ** 2).sum() / freedom), 1e-6)
    if failed.all():
        return line, scatter**2 * np.linalg.inv(design.T @ design), freedom
    line, _, covariance = censored_line(design, y, failed, line, max(scatter, 1e-3))
    return line, covariance * failed.sum() / freedom, freedom
