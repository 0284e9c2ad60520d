"""S-N curves that level off at a fatigue limit, and the choice between such a curve and a straight line."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from replica.endurance.basquin import Floats, SNCurve, censored_line, fit_basquin, points_of, tests_used
from replica.endurance.fatigue_limit import fit_limit, stopped_early
from replica.errors import ReplicaError

FALSE_ALARMS = 0.05
"""The most that series without a fatigue limit may be given one. benchmarks/effects.py measures the real share."""

# The p-value below which a limit is accepted. It is well under the promise, as scatter grows toward low stresses.
_SIGNIFICANCE = 0.01
# A straight line gives way to the failures' own if run-outs that hint at a limit (p under 0.5) make its k half as
# large again. That happens with three or four failures, which can prove no limit, and would double their lives.
_HINT, _MOST_TILT = 0.5, 1.5
# Standard deviations in log10. Careful tests of a uniform metal scatter by 0.05 in life, so closer agreement is
# luck. Fatigue limits scatter from next to nothing up to TS = 1.6, as in castings.
_LEAST_LIFE_SCATTER = 0.05
_LIMIT_SCATTERS = (0.002, 0.08)


def fit_sn(
    tests: pd.DataFrame,
    *,
    knee: bool | None = None,
    regress: str = "life",
    runouts: str | None = None,
    slope: float | None = None,
) -> tuple[SNCurve, pd.DataFrame]:
    """An S-N curve, and the tests that its sloping line rests on.

    It has a knee where that fits clearly better than a straight line, unless `knee` or `runouts` settles the form.
    """
    if tests["cycles"].isna().any():
        return _staircase(tests), tests.iloc[:0]
    chance = chance_without_limit(tests, slope)
    shown = chance < _SIGNIFICANCE
    if knee:
        curve, used = fit_with_knee(tests, regress=regress, slope=slope)
        doubt = (
            f"These tests do not show a fatigue limit, because a straight line fits them as well (p = {chance:.2g}). "
            "The value given is the strength at the run-outs' cycle count. Specimens below it may fail later."
        )
        return (curve if shown else replace(curve, warnings=(*curve.warnings, doubt))), used
    choose = knee is None and runouts is None
    if choose and shown:
        return _with_shown_limit(tests, regress, slope)
    curve = fit_basquin(tests, regress=regress, runouts=runouts or "likelihood", slope=slope)
    used = tests_used(tests, regress, runouts or "likelihood")[0]
    if choose and chance < _HINT:
        with suppress(ReplicaError):  # the failures alone may fix no line
            alone, failures = _without_runouts(tests, tests[~tests["runout"]], regress, slope)
            if curve.slope > _MOST_TILT * alone.slope:
                return alone, failures
    if shown and used["runout"].any():
        doubt = (
            "The tests show a fatigue limit, so the run-outs pull the straight line that you asked for away from the "
            "failures. Use --runouts finite-zone for a line through the failures, or --knee to fit the limit."
        )
        curve = replace(curve, warnings=(*curve.warnings, doubt))
    return curve, used


def _staircase(tests: pd.DataFrame) -> SNCurve:
    """The fatigue limit of tests that say only whether they failed."""
    if tests["runout"].all() or not tests["runout"].any():
        raise ReplicaError("Tests without cycle counts give a fatigue limit only if some failed and some ran out.")
    limit = fit_limit(tests, coefficient_mpa=np.nan, slope=np.nan, life_scatter=None)
    method = "maximum likelihood for the fatigue limit"
    return SNCurve(method=method, limit=limit, warnings=limit.warnings, points=points_of(tests))


def _with_shown_limit(tests: pd.DataFrame, regress: str, slope: float | None) -> tuple[SNCurve, pd.DataFrame]:
    """The curve with a knee or, if the tests do not say where that is, its sloping line alone."""
    curve, used = fit_with_knee(tests, regress=regress, slope=slope)
    stress, limit = tests["stress_amplitude_mpa"], curve.limit
    if limit and stress.min() <= limit.amplitude_mpa <= stress.max() and limit.knee_cycles < limit.runout_cycles:
        tested = (
            f", which fitted better than a straight line in a likelihood-ratio test at the {FALSE_ALARMS:.0%} level"
        )
        return replace(curve, method=curve.method + tested), used
    return _without_runouts(tests, used, regress, slope)


def _without_runouts(
    tests: pd.DataFrame, used: pd.DataFrame, regress: str, slope: float | None
) -> tuple[SNCurve, pd.DataFrame]:
    line = fit_basquin(used, regress=regress, slope=slope)
    doubt = (
        "Some run-outs lasted far longer than the line through the failures predicts, so they are not fitted. There "
        "may be a fatigue limit. To find it, test more specimens at low stresses."
    )
    return replace(line, warnings=(*line.warnings, doubt), points=points_of(tests)), used


def chance_without_limit(tests: pd.DataFrame, slope: float | None = None) -> float:
    """The p-value of a straight line, against the same line with a log-normal fatigue limit for each specimen.

    On a line, a run-out is a life that is longer than the test. With a limit, it may also be a specimen that would
    never fail. The two likelihoods are compared as an F ratio, which allows for a small number of failures.
    """
    x, y = (np.log10(tests[name].to_numpy(float)) for name in ("stress_amplitude_mpa", "cycles"))
    failed = ~tests["runout"].to_numpy(bool)
    freedom = int(failed.sum()) - (1 if slope else 2)
    if freedom < 1 or not (slope or np.ptp(x[failed])) or not (~failed & ~stopped_early(tests)).any():
        return 1.0
    x = x - x[failed].mean()
    design, y = (np.ones((len(x), 1)), y + slope * x) if slope else (np.column_stack([np.ones_like(x), -x]), y)

    def cost(line: Floats, scatter: float, limit: float = -np.inf, limit_scatter: float = 1.0) -> float:
        z, above = (y - design @ line) / scatter, (x - limit) / limit_scatter
        of_failure = scipy.special.log_ndtr(above) - z**2 / 2 - np.log(scatter)
        of_runout = np.logaddexp(
            scipy.special.log_ndtr(-above), scipy.special.log_ndtr(above) + scipy.special.log_ndtr(-z)
        )
        return -np.where(failed, of_failure, of_runout).sum()

    line = np.linalg.lstsq(design[failed], y[failed], rcond=None)[0]
    scatter = max((y - design @ line)[failed].std(), _LEAST_LIFE_SCATTER)
    straight, straight_scatter, _ = censored_line(design, y, failed, line, scatter)
    # The likelihood with a limit has several peaks, so the search starts from the best of a grid.
    grid = [(at, spread) for at in np.linspace(x.min(), x[~failed].max() + 0.01, 15) for spread in (0.003, 0.01, 0.03)]
    start = [scatter, *min(grid, key=lambda limit: cost(line, scatter, *limit)), *line]
    bounds = [(_LEAST_LIFE_SCATTER, None), (None, None), _LIMIT_SCATTERS, *[(None, None)] * len(line)]
    bent = scipy.optimize.minimize(lambda values: cost(values[3:], *values[:3]), start, bounds=bounds)
    gain = 2 * max(cost(straight, max(straight_scatter, _LEAST_LIFE_SCATTER)) - bent.fun, 0)
    return float(scipy.special.fdtrc(1, freedom, freedom * np.expm1(min(gain / failed.sum(), 100))))


def fit_with_knee(
    tests: pd.DataFrame, *, regress: str = "life", slope: float | None = None
) -> tuple[SNCurve, pd.DataFrame]:
    """Basquin's line down to the fatigue limit, and the failures that it rests on. It is pyLife's MaxLikeInf."""
    early = stopped_early(tests)
    if not (lasted := tests["runout"] & ~early).any():
        raise ReplicaError("A fatigue limit needs run-outs that lasted longer than the failures, and there are none.")
    sloping = _sloping_tests(tests[~tests["runout"]], tests["stress_amplitude_mpa"][lasted].max(), slope)
    line = fit_basquin(sloping, regress=regress, slope=slope)
    scatter = line.scatter_log10 and _plotted_scatter(
        np.log10(sloping["cycles"] / line.cycles(sloping["stress_amplitude_mpa"]))
    )
    limit = fit_limit(tests[~early], line.coefficient_mpa, line.slope, scatter)
    doubts = [*line.warnings, *limit.warnings]
    if early.any():
        doubts.append(f"{early.sum()} run-outs are left out, because they were stopped too early to show a limit.")
    curve = replace(
        line,
        method=f"{line.method} for {len(sloping)} failures, and maximum likelihood for the fatigue limit",
        scatter_log10=scatter,
        limit=limit,
        warnings=tuple(doubts),
        points=points_of(tests),
    )
    return curve, sloping


def _sloping_tests(failures: pd.DataFrame, highest_runout_mpa: float, slope: float | None) -> pd.DataFrame:
    """The failures above the highest run-out or, where those do not show a falling line and its scatter, all."""
    above = failures[failures["stress_amplitude_mpa"] > highest_runout_mpa]
    with suppress(ReplicaError):
        if fit_basquin(above, slope=slope).scatter_log10 is not None:
            return above
    return failures


def _plotted_scatter(residuals: pd.Series) -> float:
    """The standard deviation from the slope of a normal probability plot, with Rossow's positions."""
    if np.ptp(residuals) < 1e-9:
        return 0.0
    ranks = np.arange(1, len(residuals) + 1)
    return float(1 / np.polyfit(np.sort(residuals), scipy.special.ndtri((3 * ranks - 1) / (3 * len(ranks) + 1)), 1)[0])
