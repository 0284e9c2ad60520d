"""The initiation life that two-step tests reveal, after Zachariah and Miller."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from replica.endurance.basquin import Floats
from replica.phrases import some

CONFIDENCE = 0.95
"""Of a share's interval. Initiation is reported if that lies above 0, which is a false alarm in 2.5% of series."""

_SHARES = np.linspace(-2, 1, 3001).round(3)  # those that are tried; below 0, a low load hastens failure
_SERIES = ["series", "tests", "k", "b", "mean_initiation_share"]
_FITTED = ["initiation_share", "initiation_share_low", "initiation_share_high", "shows_initiation"]
_SHIFTS = ["from_series", "to_series", "pairs", "life_percent", "initiation_percent", "at_equal_life_percent"]


@dataclass(frozen=True)
class Initiation:
    """What two-step tests say of initiation: by test, by series, and between each two series."""

    tests: pd.DataFrame
    series: pd.DataFrame
    shifts: pd.DataFrame
    warnings: tuple[str, ...]


def two_step(tests: pd.DataFrame) -> Initiation:
    """The share of life that initiation takes, from tests run at a low load and then at a high one until failure.

    `tests` has `series`, `order`, `cycles_at_low`, `life_at_low`, `cycles_at_high`, `life_at_high`, and perhaps
    `low_load_n` and `high_load_n`. The method takes the high load to need no cycles for initiation. It says nothing of
    a test whose order is high-low, which gets only its sum of life fractions.
    """
    x, y = tests["cycles_at_low"] / tests["life_at_low"], tests["cycles_at_high"] / tests["life_at_high"]
    share = ((x + y - 1) / y).where(tests["order"] == "low-high")
    flags = np.select([share <= 0, x > 1, y > 1], ["x + y <= 1", "x > 1", "y > 1"], "")
    tests = tests.assign(x=x, y=y, life_fraction_sum=x + y, initiation_share=share, flags=flags)
    doubts = [
        (
            f"The tests in rows {some(np.flatnonzero(rows) + 1)} lasted longer than a new specimen does at the {load}. "
            "This method can explain that only by scatter, so check their lives."
        )
        for load, rows in (("high load (y > 1)", y > 1), ("low load (x > 1)", x > 1))
        if rows.any()
    ]
    summaries, initiating = [], {}
    for (name, order), rows in tests.groupby(["series", "order"], sort=False):
        low_first = rows[rows["order"] == "low-high"]
        fitted, low, high = _fitted_share(low_first["x"].to_numpy(), low_first["y"].to_numpy())
        own, law = rows["initiation_share"], (np.nan, np.nan)
        if low > 0:
            # A test with no share of its own has no logarithm, and the others alone would be too long.
            each_has_one = own.between(0, 1, inclusive="neither").all()
            initiating[str(name)] = rows.assign(
                initiation_cycles=rows["life_at_low"] * (own if each_has_one else fitted)
            )
            law = _power_law(initiating[str(name)]) if each_has_one else law
        shares = own.mean(), fitted, low, high, bool(low > 0)
        summaries.append((name, len(rows), *law, *shares, order, rows["life_fraction_sum"].mean()))
    known = tests["series"].isin(initiating) & (share > 0) & (share < 1)
    tests.insert(len(tests.columns) - 2, "initiation_cycles", (share * tests["life_at_low"]).where(known))
    tests["order"] = tests.pop("order")
    shifts = [(one, other, *_shift(initiating[one], initiating[other])) for one, other in combinations(initiating, 2)]
    series = pd.DataFrame(summaries, columns=[*_SERIES, *_FITTED, "order", "mean_life_fraction_sum"])
    return Initiation(tests, series, pd.DataFrame(shifts, columns=_SHIFTS), tuple(doubts))


def _fitted_share(x: Floats, y: Floats) -> tuple[float, float, float]:
    """The share of initiation that suits all tests, and its interval; NaN if they cannot show their scatter.

    With the share s, a specimen would have lasted x + (1 - s) y of the usual life at the low load. The logarithm of
    that scatters about 0, and the interval holds each s for which Student's t allows it.
    """
    if len(x) < 2:
        return np.nan, np.nan, np.nan
    lives = np.log(x + (1 - _SHARES[:, None]) * y)
    seen = scatter = np.maximum(lives.std(axis=1, ddof=1, keepdims=True), 1e-6)
    # Specimens that broke before the change of load are in no table, so the rest are stronger and more alike than
    # usual. These are the mean and the variance of a normal distribution that is cut off at x.
    for _ in range(3):
        cut = np.where(x < 1, np.log(x) / scatter, -40)
        stronger = np.exp(-(cut**2) / 2 - np.log(2 * np.pi) / 2 - scipy.special.log_ndtr(-cut))
        scatter = seen / np.sqrt((1 - stronger * (stronger - cut)).mean(axis=1, keepdims=True))
    excess = (lives - scatter * stronger).mean(axis=1)
    width = scipy.special.stdtrit(len(x) - 1, (1 + CONFIDENCE) / 2) * seen[:, 0] / np.sqrt(len(x))

    def share_at(bound: Floats | float) -> float:
        """The excess falls as s rises. This is where it first comes down to the bound."""
        reached = np.append(excess <= bound, True).argmax()
        return float(np.append(_SHARES, 1)[reached]) if reached else -np.inf

    return share_at(0), share_at(width), share_at(-width)


def _logs(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[["life_at_low", "initiation_cycles"]].apply(np.log)


def _power_law(tests: pd.DataFrame) -> tuple[float, float]:
    """k and b of N_i = k N_f^b."""
    life, initiation = _logs(tests).to_numpy().T
    if np.ptp(life) < 1e-9:
        return np.nan, np.nan
    b, log_k = np.polyfit(life, initiation, 1)
    return float(np.exp(min(log_k, 700))), float(b)


def _shift(one: pd.DataFrame, other: pd.DataFrame) -> tuple[float, ...]:
    """Percent changes from one series to another: of life and initiation at equal loads, and of N_i at equal N_f."""
    first, second = _logs(one), _logs(other)
    about_means = pd.concat([first - first.mean(), second - second.mean()]).to_numpy()
    size = about_means[:, 0] @ about_means[:, 0]
    slope = about_means[:, 0] @ about_means[:, 1] / size if size > 1e-18 else np.nan
    life, initiation = second.mean() - first.mean()
    offset = 100 * np.expm1(initiation - slope * life)
    if "low_load_n" not in one:
        return 0, np.nan, np.nan, offset
    changes = (second.groupby(other["low_load_n"]).mean() - first.groupby(one["low_load_n"]).mean()).dropna()
    return len(changes), *(100 * np.expm1(changes.mean())), offset
