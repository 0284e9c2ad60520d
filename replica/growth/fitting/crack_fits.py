"""Each crack's own constants, beside those of the model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from replica.growth.fitting.law_fit import LawFit
from replica.growth.fitting.objectives import own_regressions
from replica.growth.fitting.stretches import Stretches
from replica.growth.geometry import Floats
from replica.growth.law import Constant, FittedLaw
from replica.growth.model import WAITS, cycles_between, spans

_FEWEST_FOR_EXPONENT = 3  # stretches


def fit_each_crack(fit: LawFit) -> pd.DataFrame:
    """A row per crack and phase of growth, indexed by `series`. Minor cracks are included.

    `coefficient` is C for a Paris law, and otherwise includes the crack's stress, like the papers' A1. A crack with too
    few readings for an exponent of its own takes the model's. `speed` is its growth over that of the model.
    """
    rows = fit.all_cracks.of_kind("growth", *(["origin"] if fit.start == "zero" else []))
    stress, limit_um = rows.acting_stress(fit.phases, fit.walker), fit.phases[-1].law.limit_um
    rows = replace(rows, stress=stress, a1=rows.a1.clip(max=limit_um))
    phases = [replace(one, joins=(), ending=None, only_at_mpa=None) for one in fit.phases if one.name not in WAITS]
    whole = cycles_between(phases, rows.a0, rows.a1, rows.stress)
    tables = []
    for (phase, low, high), slot in zip(spans(phases, 0, np.inf), fit.unknowns.slots[-len(phases) :], strict=True):
        law, shape = phase.law, slot.constants.get(phase.law.law.shape)
        # A stretch that crosses a boundary shares out its cycles as the laws do.
        cut = replace(rows, a0=rows.a0.clip(low, high), a1=rows.a1.clip(low, high))
        with np.errstate(all="ignore"):
            share = np.nan_to_num(law.cycles(cut.a0, cut.a1, cut.stress) / whole, nan=1.0)
        inside = (cut.a1 != cut.a0) | ((rows.a1 > low) & (rows.a1 <= high))
        if not len(cut := replace(cut, cycles=rows.cycles * share)[inside]):
            continue
        cracks, first, crack = np.unique(cut.series, return_index=True, return_inverse=True)
        own = np.full(len(cracks), np.nan)
        if shape and not shape.held and fit.plan.method == "cycles":
            uncut = (share[inside] > 0.999) & ~cut.stalled
            own = _own_exponents(law, shape, cut[uncut], crack[uncut], len(cracks))
        common = law.values.get(law.law.shape, np.nan)
        exponent = np.where(np.isfinite(own), own, common)
        level = law.values[law.law.factor] * _speeds(_shaped(law, exponent[crack]), cut, crack)
        if law.law.stressed and not law.geometry:
            level *= law.stressed(cut.stress[first]).values[law.law.factor] / law.values[law.law.factor]
        table = pd.DataFrame(
            {
                "phase": phase.name,
                "intervals": np.bincount(crack, cut.intervals).astype(int),
                "growth_um": np.bincount(crack, (cut.a1 - cut.a0) * ~cut.stalled),
                "cycles": np.bincount(crack, cut.cycles),
                "coefficient": level,
                "length_exponent": exponent,
                "own_exponent": np.isfinite(own),
                "speed": _speeds(law, cut, crack),
                "no_net_growth": np.bincount(crack, ~cut.stalled & (cut.a1 > cut.a0)) == 0,
            },
            index=cracks,
        )
        if shape and fit.plan.method != "cycles":
            one_load = ~np.isin(rows.series, fit.campaign.specimens.stepped["series"])
            _regress(table, law, shape.held, rows[(rows.a1 > np.maximum(low, rows.a0)) & (rows.a1 <= high) & one_load])
        tables.append(table)
    return pd.concat(tables).sort_index(kind="stable")


def _shaped(law: FittedLaw, exponents: Floats) -> FittedLaw:
    return law.having(**{law.law.shape: exponents}) if law.law.shape else law


def _speeds(law: FittedLaw, rows: Stretches, crack: np.ndarray) -> Floats:
    with np.errstate(all="ignore"):
        speeds = np.bincount(crack, law.cycles(rows.a0, rows.a1, rows.stress)) / np.bincount(crack, rows.cycles)
    return np.where(np.isfinite(speeds), speeds, np.nan)


def _own_exponents(law: FittedLaw, shape: Constant, rows: Stretches, crack: np.ndarray, count: int) -> Floats:
    """The exponent that makes each crack's speed most even; NaN if it has too few stretches, or none within bounds."""
    sizes, exponents = np.bincount(crack, minlength=count), np.full(count, law.values[law.law.shape])

    def unevenness(trial: Floats) -> Floats:
        misses = np.log(_shaped(law, trial[crack]).cycles(rows.a0, rows.a1, rows.stress) / rows.cycles)
        return misses - (np.bincount(crack, misses, count) / sizes)[crack]

    with np.errstate(all="ignore"):
        for _ in range(4):  # Gauss-Newton steps. The misses are nearly linear in the exponent
            misses = unevenness(exponents)
            slopes = (unevenness(exponents + 1e-5) - misses) / 1e-5
            steps = np.bincount(crack, slopes * misses, count) / np.bincount(crack, slopes**2, count)
            exponents = (exponents - steps).clip(shape.low, shape.high)
    fixed = (sizes >= _FEWEST_FOR_EXPONENT) & (exponents > shape.low) & (exponents < shape.high)
    return np.where(fixed, exponents, np.nan)


def _regress(table: pd.DataFrame, law: FittedLaw, held: bool, rows: Stretches) -> None:
    """Put in the constants of each crack's own regression on rates, where it has one."""
    first, exponent, level = own_regressions(law, held, rows)
    unit_rate = law.having(**{law.law.shape: 0.0, law.law.factor: 1.0}).rate(rows.a1[first] / 2, 1.0)
    own = {"coefficient": np.exp(level) / unit_rate, "length_exponent": exponent, "own_exponent": not held}
    table.update(pd.DataFrame(own, index=rows.series[first]).dropna())
