"""The growth just after each change of load, against the linear sum, in which no load changes what a later one does."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from replica.growth.fitting.law_fit import LawFit
from replica.growth.fitting.objectives import USUAL_SPREAD
from replica.growth.fitting.stretches import CLEAR, Stretches, stretches_of
from replica.growth.fitting.uncertainty import CONFIDENCE, stress_trend
from replica.growth.geometry import Floats
from replica.growth.load_history import LoadHistory
from replica.growth.model import cycles_between
from replica.growth.noise import MEDIAN_PER_SD
from replica.phrases import counted, some

COLUMNS = [
    *("specimen", "step_cycles", "stress_range_before_mpa", "stress_range_after_mpa", "load_ratio_before"),
    *("load_ratio_after", "from_cycles", "to_cycles", "from_um", "to_um", "measured_um_per_cycle"),
    *("linear_um_per_cycle", "rate_ratio", "rate_ratio_low", "rate_ratio_high", "effect", "speed"),
]
NO_STEPS = pd.DataFrame(columns=[*COLUMNS, "recovered_cycles"])
FALSE_ALARMS = 0.02
"""The chance that steps which have no effect, however many, are given one."""

_LEAST_STEP = 0.05  # a smaller change is the machine's drift, or the gradual shedding of load
_BEFORE = 4  # stretches before a step, which give the crack's own speed
_LEAST_SPREAD = 0.03  # of ln(speed): no law follows a measured crack better than this from one stretch to the next


def growth_after_steps(fit: LawFit) -> pd.DataFrame:
    """A row for each interval between readings that holds a step, or begins with one.

    It has the `COLUMNS`, and `recovered_cycles`: the count from which the crack followed the linear sum again.
    """
    specimens = fit.campaign.specimens
    cracks = specimens.stepped.assign(unit=specimens.stepped["series"], fitted=True)
    intervals = stretches_of(cracks, fit.plan, specimens.ratios, every_interval=True).of_kind("growth")
    # Growth is counted in e-folds of length, which add up over any loads. A crack that stood still has its law's rate.
    reach_um = np.where(intervals.a1 == intervals.a0, 1.001 * intervals.a0, intervals.a1)
    needed = cycles_between(fit.phases, intervals.a0, reach_um, intervals.acting_stress(fit.phases, fit.walker))
    expected = np.nan_to_num(np.log(reach_um / intervals.a0) * intervals.cycles / needed)
    about = cracks.drop_duplicates("series").set_index("series")
    found = []
    for series, name, history in zip(about.index, about["specimen"], about["history"], strict=True):
        own = intervals.series == series
        found += [
            {"series": series, "specimen": name} | one for one in _windows(history, intervals[own], expected[own])
        ]
    windows = pd.DataFrame(found)
    if windows.empty:
        return NO_STEPS
    stopped = cracks[~cracks["series"].isin(fit.campaign.readings["series"])]
    stretches = pd.concat(
        _speeds(rows, fit) for rows in (fit.campaign.stretches, stretches_of(stopped, fit.plan, specimens.ratios))
    )
    return _judged(windows, stretches, stress_trend(fit)[1])


def _windows(history: LoadHistory, rows: Stretches, expected: Floats) -> list[dict[str, float]]:
    """From the last reading before each step to the first by which the law expects clear growth after it."""
    ends, sums = rows.start + rows.cycles, np.cumsum(np.append(0, expected))
    marked = (np.abs(np.diff(np.log(history.sizes))) > _LEAST_STEP) | (np.abs(np.diff(history.ratios)) > 0)
    periods = 1 + np.flatnonzero(marked & (history.starts[1:] >= rows.start.min(initial=np.inf)))
    firsts, at = np.unique(np.searchsorted(ends, history.starts[periods], "right"), return_index=True)
    windows = []
    for first, period in zip(firsts[firsts < len(rows)], periods[at], strict=False):
        step, error = history.starts[period], rows.noise_um[first] / rows.a0[first]
        earlier = expected[first] * (step - rows.start[first]) / rows.cycles[first]  # which must be the lesser part
        clear = np.searchsorted(sums[1:], sums[first] + max(CLEAR / 2 * error, 2 * earlier))
        last = min(max(first, clear), len(rows) - 1)
        windows.append(
            {
                "step_cycles": step,
                "stress_range_before_mpa": history.sizes[period - 1],
                "stress_range_after_mpa": history.sizes[period],
                "load_ratio_before": history.ratios[period - 1],
                "load_ratio_after": history.ratios[period],
                "from_cycles": rows.start[first],
                "to_cycles": ends[last],
                "from_um": rows.a0[first],
                "to_um": rows.a1[last],
                "expected": sums[last + 1] - sums[first],
                "error": error,
                "change": np.log(rows.stress[last] / history.sizes[period - 1])
                - (rows.shift[last] - rows.shift[max(first - 1, 0)]),
            }
        )
    return windows


def _speeds(rows: Stretches, fit: LawFit) -> pd.DataFrame:
    """The leading cracks' stretches of growth, each with ln of its speed over that of the laws."""
    rows = rows[rows.dominant & np.isin(rows.kind, ("growth", "after step")) & (rows.a1 > rows.a0)]
    speed = np.log(rows.cycles_by(fit.phases, fit.walker) / rows.cycles)
    columns = {"series": rows.series, "period": rows.period, "start": rows.start, "end": rows.start + rows.cycles}
    return pd.DataFrame(columns | {"speed": speed})[np.isfinite(speed)]


def _judged(windows: pd.DataFrame, stretches: pd.DataFrame, exponent_error: float) -> pd.DataFrame:
    """Set each window's growth against the crack's own speed before it, and against how speeds vary anyway."""
    pairs = stretches.merge(windows.reset_index(names="window"), on="series")
    disturbed = (pairs["start"] < pairs["to_cycles"]) & (pairs["end"] > pairs["step_cycles"])
    pairs["calm"] = ~disturbed.groupby([pairs["series"], pairs["start"]]).transform("any")
    calm = stretches.merge(pairs.loc[~pairs["calm"], ["series", "start"]], how="left", indicator=True)
    spread, freedom = _spread(calm[calm["_merge"] == "left_only"])
    before = pairs[pairs["calm"] & (pairs["end"] <= pairs["step_cycles"])].groupby("window").tail(_BEFORE)
    # Where no stretch before the step is calm, as in a test of short blocks, all of the crack's stand in.
    own = pd.concat([before, pairs[~pairs["window"].isin(before["window"])]]).groupby("window")["speed"]
    speed, count = own.mean().reindex(windows.index, fill_value=0.0), own.size().reindex(windows.index, fill_value=1)
    expected, grown = windows["expected"] * np.exp(speed), np.log(windows["to_um"] / windows["from_um"])
    ratio, noise = grown / expected, windows["error"] / expected
    relative = np.sqrt(spread**2 * (1 + 1 / count) + (exponent_error * windows["change"]) ** 2)

    def interval(chance: float) -> tuple[Any, Any]:
        t = scipy.special.stdtrit(freedom, 1 - chance / 2)
        low, high = (ratio + side * np.hypot(t * noise, ratio * np.expm1(side * t * relative)) for side in (-1, 1))
        return low.clip(lower=0), high

    (low, high), (surely_over, surely_under) = interval(1 - CONFIDENCE), interval(FALSE_ALARMS / len(windows))
    side = (surely_over > 1).astype(int) - (surely_under < 1)
    later = pairs[pairs["start"] >= pairs["to_cycles"]]
    recovered = (later["speed"] - later["window"].map(speed)) * later["window"].map(side) < 2 * spread
    mean_um = windows["from_um"] * scipy.special.exprel(grown)
    cycles = windows["to_cycles"] - windows["from_cycles"]
    return windows.assign(
        measured_um_per_cycle=mean_um * grown / cycles,
        linear_um_per_cycle=mean_um * expected / cycles,
        speed=np.exp(speed),
        rate_ratio=ratio,
        rate_ratio_low=low,
        rate_ratio_high=high,
        effect=side.map({-1: "retarded", 0: "none", 1: "accelerated"}),
        recovered_cycles=later[recovered].groupby("window")["start"].min().reindex(windows.index, fill_value=np.inf),
    )[[*COLUMNS, "recovered_cycles"]]


def _spread(calm: pd.DataFrame) -> tuple[float, int]:
    """The standard deviation of ln(speed) within a crack at one load, and its degrees of freedom."""
    groups = calm.groupby(["series", "period"])["speed"]
    sizes = groups.transform("size")
    misses = ((calm["speed"] - groups.transform("mean")) * np.sqrt(sizes / (sizes - 1)))[sizes > 1]
    if (freedom := len(calm) - groups.ngroups) < _BEFORE:
        return USUAL_SPREAD, 2 * _BEFORE
    return max(float(misses.abs().median()) / MEDIAN_PER_SD, _LEAST_SPREAD), freedom


def about_steps(steps: pd.DataFrame, names: pd.Series) -> str:
    """How steps are treated and what they showed, for the specimens with these names."""
    said = [
        f"The load changes during the test of {some(names)}. Growth is summed linearly, which assumes that earlier "
        "loads do not affect later growth."
    ]
    for effect, rows in steps[steps["effect"] != "none"].groupby("effect"):
        said.append(
            f"After {counted(len(rows), 'step')} of {len(steps)} (specimen {some(rows['specimen'])}), growth was "
            f"clearly {effect}, to {max(rows['rate_ratio'].median(), 0):.2g} times the expected rate. That growth is "
            "not fitted, and the predicted lives ignore this effect."
        )
    if len(steps) and len(said) == 1:
        said.append(
            f"Just after a step, the median rate was {steps['rate_ratio'].median():.2f} times the expected one."
        )
        said.append("No step shows a clear effect.")
    return " ".join(said)
