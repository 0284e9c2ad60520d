"""Cracks that stopped, and specimens that did not fail."""

import numpy as np
import pandas as pd
import scipy

from replica.growth.geometry import Floats
from replica.growth.noise import noise_for_tests, rows_by_crack
from replica.growth.readings import measured

ARREST_COLUMNS = ["specimen", "crack", "stress_range_mpa", "load_ratio", "cycles", "length_um", "reason"]
FALSE_ALARMS = 0.01
"""The chance that a crack which keeps its speed is called arrested. A campaign has few run-outs, and each has this."""

_NEGLIGIBLE = 1 / 15  # of a crack's length, as its growth in the last third of the cycles for which it was seen
_SHORTEST_REST = 0.3  # of a test's cycles: a rest between two close readings is no arrest


def late_growth(cycles: Floats, lengths_um: Floats, noise_um: float, freedom: float) -> str:
    """What a crack did in the last third of the cycles for which it was seen: arrested, resting, growing or unclear.

    It arrested if it hardly grew, and either clearly slowed to under half its rate, or clearly never grew much.
    It rested if the readings suggest the first of these, but are too few or too noisy to show it.
    """
    if len(cycles) < 2:
        return "unclear"
    third = (cycles[-1] - cycles[0]) / 3
    last = slice(max(int(np.searchsorted(cycles, cycles[-1] - third, "right")) - 1, 0), None)
    (late, late_error), (whole, whole_error) = (
        _growth(cycles[rows], lengths_um[rows], span) for rows, span in ((last, third), (slice(None), 3 * third))
    )
    early = lengths_um[-1] - late - lengths_um[0]
    margin, negligible = scipy.special.stdtrit(freedom, 1 - FALSE_ALARMS) * noise_um, _NEGLIGIBLE * lengths_um[-1]
    # The early stretch is twice as long as the late one, and rests on two readings.
    slowed = late < early / 4 and early / 2 - late > margin * np.hypot(1.5 * late_error, np.sqrt(2) / 2)
    never_grew = whole < margin * whole_error and whole + margin * whole_error < negligible
    if late < max(negligible, 2 * noise_um * late_error) and (slowed or never_grew):
        return "arrested"
    if late < min(negligible, early / 4) and early > negligible:
        return "resting"
    return "growing" if whole > 2 * noise_um * whole_error and late > min(negligible, early / 4) else "unclear"


def _growth(cycles: Floats, lengths_um: Floats, span: float) -> tuple[float, float]:
    """The growth in `span` cycles by a straight line, and its standard error for readings with an error of 1."""
    centred = cycles - cycles.mean()
    weights = span * centred / (centred @ centred)
    return float(weights @ lengths_um), float(np.linalg.norm(weights))


def crack_states(series: pd.DataFrame) -> pd.DataFrame:
    """The last sighting of each crack in `as_series` readings, with `first_cycles`, `late_growth` and `arrested`."""
    series = measured(series)
    cycles, lengths = series[["cycles", "length_um"]].to_numpy(float).T
    noise, freedom = noise_for_tests(series)
    cracks = rows_by_crack(series)
    # A crack slows when the load drops, so it is judged under its last load alone, if that was read twice.
    since = series["load_from_cycles"].to_numpy()
    cracks = [last if len(last := rows[cycles[rows] >= since[rows[-1]]]) > 1 else rows for rows in cracks]
    late = np.array([late_growth(cycles[rows], lengths[rows], noise[rows[-1]], freedom[rows[-1]]) for rows in cracks])
    states = series.iloc[[rows[-1] for rows in cracks]].reset_index(drop=True)
    first_cycles = cycles[[rows[0] for rows in cracks]]
    return states.assign(first_cycles=first_cycles, late_growth=late, arrested=late == "arrested")


def censored(series: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """A row per specimen that a law must not be fitted to: the last reading of its leading crack, and a `reason`.

    `cycles` is what it survived. A run-out whose crack was still growing is not listed, because its growth counts.
    """
    leading = states[states["dominant"]]
    cycles, life = leading["cycles"], leading["cycles_to_failure"]
    stopped = leading["late_growth"].isin(["arrested", "resting"]) & (
        cycles - leading["first_cycles"] >= _SHORTEST_REST * cycles
    )
    longest_life = life[~stopped].max()
    # A stated life stands, unless no time was left for the crack to reach failure, or it looks like a test's limit.
    stopped &= life.isna() | (cycles >= 0.95 * life) | (life > 1.5 * longest_life)
    arrested, idle = stopped & leading["arrested"], leading["runout"] & (leading["late_growth"] != "growing")
    reasons = np.select([arrested & ~leading["runout"], stopped | idle], ["arrested", "run-out"], "")
    sound = series[~series["specimen"].isin(leading["specimen"])].drop_duplicates("specimen", keep="last")
    found = pd.concat(
        [
            leading.assign(reason=reasons, arrested=arrested),
            sound.assign(crack="", reason="never cracked", arrested=False),
        ]
    )
    found["cycles"] = found[["cycles", "runout_cycles"]].max(axis=1)
    return found[found["reason"] != ""].reset_index(drop=True)
