"""What a user must know about a fit, in plain words: its warnings, and notes on what it did."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from replica.growth.fitting.law_fit import LawFit
from replica.growth.model import Model
from replica.phrases import counted, some

_FAR_BEYOND = 1.25  # times the longest reading, or less than the shortest by this factor


def about_arrests(arrests: pd.DataFrame) -> Iterator[str]:
    """Name the specimens that shape no law."""
    for (reason, arrested, marked), rows in arrests.groupby(["reason", "arrested", "runout"], sort=False):
        what = "never cracked"
        if reason != "never cracked":
            lengths, counts = some(f"{a:.4g}" for a in rows["length_um"]), some(f"{n:.0f}" for n in rows["cycles"])
            what = "is a run-out" if marked else "is treated as a run-out"
            what += f". Its crack {'arrested at' if arrested else 'only reached'} {lengths} µm after {counts} cycles"
        names = some(rows["specimen"])
        yield f"Specimen {names} {what}. It is left out of the fit, so the predicted lives are for specimens that fail."
    if (stated := arrests["cycles_to_failure"].notna() & (arrests["reason"] != "never cracked")).any():
        yield (
            f"Specimen {some(arrests['specimen'][stated])} has cycles to failure, but its longest crack stopped "
            "growing. If it did not fail, mark it as a run-out. If it did, look for another crack that broke it."
        )


def about_readings(fit: LawFit) -> Iterator[str]:
    """Readings that are left out or doubtful, and lengths that none reaches."""
    readings, plan = fit.campaign.readings[fit.campaign.readings["fitted"]], fit.plan
    seen = readings["length_um"] > 0
    if (lost := ~seen & seen.groupby(readings["series"]).cummax()).any():
        yield f"Lengths of 0 after a crack was first seen are left out (specimen {some(readings['specimen'][lost])})."
    if (flagged := seen & (readings["flags"] != "") & ~readings["reviewed"]).any():
        yield (
            f"The fit includes flagged lengths that are not yet reviewed ({flagged.sum()} of {seen.sum()}). Check them "
            "in `replica review`, or leave them out with --skip-flagged."
        )
    cracks = readings[seen & readings["dominant"]]
    first, last = cracks.drop_duplicates("series"), cracks.drop_duplicates("series", keep="last")
    if fit.start != "first-reading" and (apart := (first["cycles"] == 0) | first["unregistered"]).any():
        yield (
            f"In specimen {some(first['specimen'][apart])}, no replica shows when the crack began. Only its growth "
            "from the first reading is used."
        )
    if (small := last["cycles_to_failure"].notna() & (last["length_um"] < 0.02 * (plan.final_um or 0))).any():
        yield (
            f"In specimen {some(last['specimen'][small])} the crack was last seen far below the final length. The fit "
            "assumes that this crack broke the specimen."
        )
    shortest, longest = readings["length_um"][seen].agg(["min", "max"])
    if last["cycles_to_failure"].isna().all() and (plan.final_um or 0) > _FAR_BEYOND * longest:
        yield (
            f"Extrapolation: lives are predicted up to {plan.final_um:g} µm, but the longest reading is {longest:g} µm "
            "and no specimen has cycles to failure."
        )
    if last["cycles_to_failure"].isna().all() and not plan.final_um:
        yield (
            f"The model gives the cycles to {fit.phases[-1].to_um:.5g} µm, where the readings end, and not to failure. "
            "For a whole life, give the cycles to failure or a final length (--final-um)."
        )
    if plan.initial_um and _FAR_BEYOND * plan.initial_um < shortest:
        yield f"Extrapolation: the shortest reading is {shortest:g} µm, but growth starts at {plan.initial_um:g} µm."
    if (outside := ~readings["length_um"][seen].between(plan.initial_um or 0, plan.final_um or np.inf)).mean() > 0.5:
        yield (
            f"{outside.sum()} of the {seen.sum()} readings are outside the initial and the final length, so they are "
            "not fitted. Check that both lengths are in µm."
        )
    if (stalled := fit.stretches.stalled & (fit.stretches.intervals > 1)).any():
        names = readings["specimen"][readings["unit"].isin(fit.stretches.unit[stalled])]
        yield f"Specimen {some(names)} shows no net growth. The fit assumes half of the smallest visible growth."
    grown = fit.all_cracks[fit.all_cracks.fitted & (fit.all_cracks.kind == "growth")]
    if (dropped := grown.a1 <= grown.a0).any():
        yield (
            f"This method cannot use zero or negative rates. It leaves out {dropped.sum()} of "
            f"{len(fit.stretches) + dropped.sum()}, so the fitted rates are too high. To keep them, use --method "
            "cycles or merged-rates."
        )


def about_laws(fit: LawFit, model: Model) -> Iterator[str]:
    """Constants that the data do not fix, and loadings or lengths at which the laws do not hold."""
    if model.stress == "none":
        yield (
            "No stress is given, so the laws are valid only for the load of these tests. For other loads, or for the "
            "Paris law's C and m, give --stress-range or --stress-amplitude."
        )
    if bound := [phase for phase in model.phases if phase.only_at_mpa]:
        names, levels = some(f"“{phase.name}”" for phase in bound), some(f"{phase.only_at_mpa:g}" for phase in bound)
        yield (
            f"One stress level cannot give a stress exponent for {names}. So lives can be predicted only at a stress "
            f"range of {levels} MPa."
        )
    for (index, name, _), free in zip(fit.unknowns.entries, fit.solution.free, strict=True):
        if not free and name == (phase := model.phases[index]).law.law.shape:
            value = phase.law.values[name]
            yield f"The readings are too few to fit the length exponent of “{phase.name}”, so it is set to {value:g}."
    for phase in model.growth:
        law = phase.law
        if law.geometry:
            law.geometry.require_range(phase.from_um, phase.to_um, "--initial-um")
        # Only the papers' regressions, which bound nothing, can give these.
        for name, constant in law.law.constants.items():
            if law.values[name] < constant.low - 0.005:
                yield (
                    f"The papers' method gives the phase “{phase.name}” a negative {name.replace('_', ' ')} "
                    f"({law.values[name]:.2f}), which is not physical. Use --method cycles to avoid that."
                )
    if not model.scatter:
        yield f"The scatter cannot be estimated from {counted(len(fit.lives), 'specimen')}, so there are no intervals."


def about_lives(lives: pd.DataFrame) -> Iterator[str]:
    """A model that misses the very lives that it was fitted to."""
    if (arrested := np.isinf(lives["ratio"])).any():
        yield f"The model predicts that the crack of specimen {some(lives['specimen'][arrested])} arrests, but it grew."
    ratios = lives["ratio"][lives["ratio"].between(0, np.inf, "neither")]
    if len(ratios) and not 0.75 < (ratio := float(np.exp(np.log(ratios).mean()))) < 1.33:
        side = "long, which is unsafe" if ratio > 1 else "short"
        yield f"On average the model gives {ratio:.2g} times the measured cycles, so its lives are too {side}."


def notes(fit: LawFit, model: Model, marked: bool) -> Iterator[str]:
    """What the fit did that is worth knowing, but no reason for doubt."""
    states, last, free = fit.campaign.specimens.states, model.phases[-1], fit.solution.free
    if len(minor := states[~states["dominant"]]):
        leading = states[states["dominant"] & states["specimen"].isin(minor["specimen"])]
        which = some(f"{crack} in {name}" for crack, name in zip(leading["crack"], leading["specimen"], strict=True))
        how = "as marked" if marked else "the longest at the end"
        use = "that grew are fitted too" if fit.plan.cracks == "all" else "are not fitted"
        yield (
            f"The life follows the dominant crack ({how}): {which}. The other cracks {use} ({len(minor)} in all, "
            f"{minor['arrested'].sum()} arrested)."
        )
    if len(growing := states[states["dominant"] & states["runout"]]) and not states["runout"].all():
        yield f"Specimen {some(growing['specimen'])} is a run-out whose crack was still growing, so its growth is used."
    if walker := model.walker:
        yield (
            f"The load ratios {some(f'{ratio:g}' for ratio in walker.ratios)} are fitted together, with a Walker "
            f"exponent of {walker.exponent:.3f} (standard error {walker.standard_error:.3f}). The constants are for R "
            f"= {model.load_ratio:g}. A prediction needs a load ratio."
        )
    for (index, name, constant), value in compress(zip(fit.unknowns.entries, fit.solution.vector, strict=True), free):
        if name.endswith("exponent") and not constant.logarithmic and value == constant.low == 0:
            yield f"The {name.replace('_', ' ')} of “{model.phases[index].name}” is 0, the lowest value allowed."
    if missed := model.about_missed_lengths():
        yield missed
    if any(phase.joins for phase in model.phases):
        yield (
            f"Cracks coalesced in {counted((fit.campaign.observed.kind == 'join').sum(), 'interval')}. These jumps in "
            "length are not fitted as growth, but they shorten the predicted lives."
        )
    if not fit.plan.final_um and (fit.campaign.observed.kind == "failure").any():
        yield (
            f"No final length is given (--final-um). From the cycles to failure, it is estimated as {last.to_um:.4g} "
            "µm."
        )
    if last.ending and abs(last.ending.speed - 1) > 0.02:
        yield (
            f"No crack was measured beyond {last.ending.from_um:.0f} µm. Above that length the growth rate is "
            f"multiplied by {last.ending.speed:.3g}, so that the predicted lives match the measured ones."
        )
