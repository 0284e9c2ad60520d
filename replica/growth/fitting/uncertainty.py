"""How well a fit's constants are known, and how far specimens scatter about it."""

import numpy as np
import pandas as pd
import scipy

from replica.growth.fitting.law_fit import LawFit
from replica.growth.fitting.least_squares import slopes_of
from replica.growth.fitting.objectives import USUAL_SPREAD, objective_of
from replica.growth.fitting.stretches import shifts_from
from replica.growth.geometry import Floats
from replica.growth.model import SAME_STRESS, WAITS, Scatter, Walker

CONFIDENCE = 0.9
CONSTANT_COLUMNS = ["phase", "constant", "value", "low", "high", "fitted", "units"]
FACTORS = ("c", "coefficient", "delay_cycles")
"""The constants that multiply a law. Each moves with the exponents, so alone its interval may say nothing."""


def assess(fit: LawFit) -> tuple[Scatter | None, pd.DataFrame, Walker | None]:
    """The scatter, unless the specimens are too few to show any; the constants; and any Walker exponent.

    Whole specimens are resampled, each of which moves the constants by its own influence on the fit.
    """
    free, walker = fit.solution.free, fit.unknowns.walker
    sloped = np.ptp(np.log(fit.specimen_stress)) > SAME_STRESS
    freedom = len(fit.lives) - 1 - int(sloped) - int(walker)
    covariance, summaries = _covariance(fit), _summary_slopes(fit)
    constants = _constants(fit, covariance, freedom)
    found = None
    if walker:
        # Along this direction the other constants make up for an error of the exponent.
        ridge = covariance[:, -1] / max(covariance[-1, -1], 1e-300)
        found = _walker(fit, summaries @ ridge, float(np.sqrt(covariance[-1, -1])))
        covariance = covariance - np.outer(ridge, covariance[-1])
    of_fit = summaries @ covariance @ summaries.T
    if freedom < 1 or not free.any() or not np.isfinite(of_fit).all():
        return None, constants, found
    grown = fit.stretches[fit.stretches.kind == "growth"]
    scatter = Scatter(
        degrees_of_freedom=freedom,
        resamples=fit.plan.resamples,
        reference_mpa=fit.campaign.reference_mpa,
        specimens=_rounded(_between_specimens(fit, len(fit.lives) - freedom)),
        constants=_rounded(of_fit),
        roughness=float(f"{fit.spread.within**2 * np.log(grown.a1 / grown.a0).mean():.4g}"),
    )
    return scatter, constants, found


def _rounded(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(float(f"{value:.6g}") if abs(value) > 1e-14 else 0.0 for value in row) for row in matrix)


def _covariance(fit: LawFit) -> Floats:
    """Of the free unknowns. A specimen draws the fit toward itself, which Bell and McCaffrey's correction undoes."""
    unit = objective_of(fit.unknowns, fit.stretches, fit.plan.method, fit.spread).unit
    left, sizes, right = np.linalg.svd(fit.solution.slopes, full_matrices=False)
    # In these coordinates the fit's information is the unit matrix. The rows after the data's are the priors.
    back, rows, priors = right.T / sizes.clip(1e-9), left[: len(unit)], left[len(unit) :]
    own = [np.flatnonzero(unit == number) for number in np.unique(unit)]
    leverage, axes = np.linalg.eigh(np.array([rows[at].T @ rows[at] for at in own]))
    pulls = np.array([fit.solution.misses[at] @ rows[at] for at in own])
    alone = leverage > 0.99  # what one specimen fixes by itself leaves no miss, so it gets the assumed spread
    along = np.where(alone, 0, np.einsum("up,upq->uq", pulls, axes) / np.sqrt((1 - leverage).clip(0.01)))
    influences = np.einsum("upq,uq->up", axes, along)
    rng = np.random.default_rng(fit.plan.seed)
    times = rng.multinomial(len(own), np.full(len(own), 1 / len(own)), fit.plan.resamples)
    draws = (times - 1) @ influences
    unseen = ((axes * alone[:, None]) @ axes.mT).sum(axis=0) + priors.T @ priors
    return back @ (draws.T @ draws / len(draws) + unseen) @ back.T


def _summary_slopes(fit: LawFit) -> Floats:
    """By the free unknowns, for each phase: ln of its cycles at the reference, its stress and its length exponent."""
    stress = fit.campaign.reference_mpa * np.array([1, 1.01])
    read_um = fit.stretches.a0[fit.stretches.kind == "growth"].min(), fit.stretches.a1.max()

    def summaries(stack: Floats) -> Floats:
        parts = []
        for phase in fit.unknowns.phases(stack)[0]:
            low, high = (0, phase.to_um) if phase.name in WAITS else np.clip(read_um, phase.from_um, phase.to_um)
            cycles = np.log(phase.law.cycles(low, high, stress)) + np.zeros((len(stack), 1))
            lengths = low + (high - low) * np.array([0.1, 0.9])
            rates = np.log(phase.law.rate(lengths, stress[0])) + np.zeros((len(stack), 1))
            parts += [cycles[:, :1], -np.diff(cycles) / np.log(1.01), np.diff(rates) / np.diff(np.log(lengths))]
        return np.hstack(parts)

    with np.errstate(all="ignore"):
        return slopes_of(summaries, fit.solution.vector, fit.solution.free)[1]


def _between_specimens(fit: LawFit, constants: int) -> Floats:
    """The covariance of ln(cycles) in the phases between specimens, about a fit with this many constants for each."""
    rows, shape = fit.undisturbed, (len(fit.campaign.stress), len(fit.phases))
    slot = fit.unknowns.slot_of(rows)
    predicted, measured = np.zeros(shape), np.zeros(shape)
    np.add.at(predicted, (rows.unit, slot), rows.cycles_by(fit.phases, fit.walker))
    np.add.at(measured, (rows.unit, slot), rows.cycles)
    with np.errstate(all="ignore"):
        misses = np.log(measured / predicted)
    freedom = np.isfinite(misses).sum(axis=0) - constants
    scaled = np.where(np.isfinite(misses) & (freedom > 0), misses, 0.0) / np.sqrt(freedom.clip(1))
    covariance = scaled.T @ scaled
    # A phase that too few specimens reached is taken to scatter as much as the worst of the others.
    return covariance + np.diag(np.where(freedom > 0, 0.0, covariance.diagonal().max() or USUAL_SPREAD**2))


def _walker(fit: LawFit, moves: Floats, standard_error: float) -> Walker:
    """`moves` are those of each phase's summaries, for a change of 1 in the exponent."""
    stress = fit.campaign.reference_mpa
    cycles = np.nan_to_num([[phase.cycles(factor * stress) for phase in fit.phases] for factor in (1, 1.01)], posinf=1)
    power = max(np.log(cycles[0].sum() / cycles[1].sum()) / np.log(1.01), 0.1)
    level, by_stress, _ = cycles[0] @ moves.reshape(-1, 3) / cycles[0].sum()
    ratios = fit.campaign.specimens.ratios
    stresses, shifts, _ = fit.campaign.observed.loads.transpose(1, 0, 2)
    nearest = np.abs(shifts[..., None] - shifts_from(sorted(ratios), ratios)).argmin(axis=-1)
    tested = pd.Series(stresses.ravel()).groupby(nearest.ravel()).agg(["min", "max"])
    return Walker(
        exponent=float(fit.walker),
        ratios=tuple(sorted(ratios)[at] for at in tested.index),
        stresses_mpa=tuple(map(tuple, tested.to_numpy().tolist())),
        standard_error=standard_error,
        centre=float(np.nan_to_num(level / power)),
        slope=float(np.nan_to_num(-by_stress / power)),
    )


def _constants(fit: LawFit, covariance: Floats, freedom: int) -> pd.DataFrame:
    """Each constant with its 90% interval, cut at its bounds."""
    names = [(index, name) for index, slot in enumerate(fit.unknowns.slots) for name in slot.constants]
    described = [fit.unknowns.slots[index].constants[name] for index, name in names]
    free = {entry[:2] for entry, fixed in zip(fit.unknowns.entries, fit.solution.free, strict=True) if fixed}

    def values(stack: Floats) -> Floats:
        phases = fit.unknowns.phases(stack)[0]
        found = np.hstack([phases[index].law.values[name] + np.zeros((len(stack), 1)) for index, name in names])
        with np.errstate(all="ignore"):
            return np.where([one.logarithmic for one in described], np.log(found), found)

    slopes = slopes_of(values, fit.solution.vector, fit.solution.free)[1]
    variances = ((slopes @ covariance) * slopes).sum(axis=1).clip(0)
    widths = scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variances)
    rows = []
    for (index, name), constant, width in zip(names, described, widths, strict=True):
        phase, fitted, unit = fit.phases[index], (index, name) in free, constant.unit
        value, steps = phase.law.values[name], np.array([-1, 1]) * (min(width, 300) if fitted else np.nan)
        low, high = value * np.exp(steps) if constant.logarithmic else (value + steps).clip(constant.low, constant.high)
        if phase.name in WAITS and name == "coefficient":  # shown as N = coefficient × σ^stress_exponent
            value, low, high, unit = phase.to_um / value, phase.to_um / high, phase.to_um / low, "cycles, MPa"
        elif phase.name in WAITS:
            value, low, high = -value, -high, -low
        if not (constant.held and (phase.name in WAITS or (constant.optional and not value))):
            rows.append((phase.name, name, value + 0.0, low + 0.0, high + 0.0, fitted, unit))
    return pd.DataFrame(rows, columns=CONSTANT_COLUMNS)


def stress_trend(fit: LawFit) -> tuple[float, float, int]:
    """The power of the stress that is left in predicted over measured life, its standard error, and their freedom."""
    rows = fit.undisturbed
    # A specimen counts once for each of its loads.
    part = np.cumsum((np.diff(rows.unit, prepend=-1) != 0) | (np.diff(rows.period, prepend=-1) != 0)) - 1
    with np.errstate(all="ignore"):
        misses = np.log(np.bincount(part, rows.cycles_by(fit.phases, fit.walker)) / np.bincount(part, rows.cycles))
    x = np.bincount(part, np.log(rows.acting_stress(fit.phases, fit.walker))) / np.bincount(part)
    x, misses = x[np.isfinite(misses)], misses[np.isfinite(misses)]
    if not len(x) or np.ptp(x) <= SAME_STRESS:
        return 0.0, 0.0, 0
    x, misses, freedom = x - x.mean(), misses - misses.mean(), len(x) - 2
    slope = x @ misses / (x @ x)
    scatter = np.linalg.norm(misses - slope * x) / np.sqrt(freedom) if freedom else USUAL_SPREAD
    return float(slope), float(scatter / np.linalg.norm(x)), freedom
