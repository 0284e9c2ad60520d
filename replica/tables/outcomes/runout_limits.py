"""Run-outs that nobody marked: tests that end where the machine was set to stop."""

import numpy as np

from replica.tables.table import Floats, Mask

USUAL_LIMITS_FROM = 1e6  # few laboratories stop a test sooner
_USUAL = (1, 2, 5)
_LIMITS = np.array([first * 10.0**power for power in range(5, 11) for first in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)])
_LONG_LIMITS = _LIMITS[_LIMITS >= USUAL_LIMITS_FROM]
_SHORT_BY = 1e-3  # a counter may also stop a little before its limit
_OVERSHOOT = 0.02
_FAR_OVERSHOOT = 0.1  # of a machine that is stopped by hand
_CHANCE = 0.015


def at_round_limit(cycles: Floats) -> Mask:
    """Whether each count is at a round million or more, or a little past it."""
    return np.logical_or.reduce([_excess(cycles, limit) < _OVERSHOOT for limit in _LONG_LIMITS])


def may_be_stopped(cycles: float) -> bool:
    """Whether a count is so long, or so near a round one, that the user should be asked how its test ended."""
    counts = np.array([cycles])
    past = any(_excess(counts, limit)[0] < _FAR_OVERSHOOT for limit in _LONG_LIMITS if _is_usual(limit))
    return cycles >= 1e7 or past or bool(at_round_limit(counts)[0])


def unmarked_runouts(cycles: Floats, stresses: Floats) -> Mask:
    """Which tests were stopped at a limit, to judge by their counts.

    Lives scatter, so one that ends just past a round number does so by a chance that can be reckoned. Where that chance
    is too small, the number is a limit. Whatever outlasts the highest limit is a run-out too.
    """
    stopped = np.zeros(len(cycles), dtype=bool)
    if np.isnan(cycles).all():
        return stopped
    for limit in _LIMITS[::-1]:
        near = _excess(cycles, limit) < (_OVERSHOOT if limit >= USUAL_LIMITS_FROM else _SHORT_BY)
        wide = _excess(cycles, limit) < _FAR_OVERSHOOT
        usual = limit >= USUAL_LIMITS_FROM and _is_usual(limit)
        if usual and wide.sum() > 1 and _is_limit(limit, cycles, wide, stopped):
            near = wide
        if near.any() and _is_limit(limit, cycles, near, stopped):
            stopped |= near if stopped.any() else near | (cycles > limit)
    if stopped.any():
        return stopped
    # Any count is a limit if the longest tests share it, within a few percent if there are many at several stresses.
    longest = np.nanmax(cycles)
    same, close = cycles > longest * (1 - _SHORT_BY), cycles > longest * 0.9
    levels = [len(set(stresses[group & ~np.isnan(stresses)])) for group in (same, close)]
    apart = (cycles > longest * 0.6).sum() == close.sum() < np.isfinite(cycles).sum()
    if longest >= USUAL_LIMITS_FROM and apart and close.sum() > 2 and levels[1] > 1:
        return close
    shared = levels[0] > 1 or (same.sum() > 2 and np.ptp(cycles[same]) > 0)
    return same if longest >= 1e5 and shared and (cycles > longest * 0.97).sum() == same.sum() else stopped


def _excess(cycles: Floats, limit: float) -> Floats:
    share = cycles / limit - 1
    return np.where(share > -_SHORT_BY, np.abs(share), np.inf)


def _is_usual(limit: float) -> bool:
    return limit / 10 ** np.floor(np.log10(limit)) in _USUAL


def _is_limit(limit: float, cycles: Floats, near: Mask, stopped: Mask) -> bool:
    others = cycles[~near & ~stopped & ~np.isnan(cycles)]
    # A test that was left to run on for a few hours is no evidence against a limit.
    beyond, count = int((others > limit * (1.25 if limit >= 5e6 else 1)).sum()), int(near.sum())
    usual = _is_usual(limit)
    if count > 1 and limit >= USUAL_LIMITS_FROM and not beyond and not stopped.any() and (cycles[near] == limit).all():
        return True
    if not len(others) or (beyond > count and limit != 1e7) or (count == 1 and limit < USUAL_LIMITS_FROM):
        return False
    # Counts that were rounded to two digits land on round numbers more often.
    counts = np.append(others, cycles[near])
    step = max(10.0**power for power in range(9) if power == 0 or not (counts % 10.0**power).any())
    # In a crowded table some life falls near any number.
    crowd = 1 + (np.abs(np.log(others[others > 0] / limit)) < 0.4).sum()
    misses = np.maximum(_excess(cycles[near], limit), step / limit) * crowd * (1.3 if usual else 4)
    chance = np.prod(np.minimum(misses, 1)) / np.prod(np.arange(1.0, min(count, 20) + 1))
    if limit < USUAL_LIMITS_FROM or (beyond and not usual):
        return bool(chance < _CHANCE**3)
    return bool(chance < (_CHANCE if not beyond and (usual or count > 1) else _CHANCE**2))
