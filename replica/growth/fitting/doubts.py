"""What a user must know about a fit, in plain words: its warnings, and notes on what it did."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from replica.growth.fitting.law_fit import LawFit
from replica.growth.model import Model
from replica.phrases import some

_FAR_BEYOND = 1.25  # times the longest reading, or less than the shortest by this factor


def about_arrests(arrests: pd.DataFrame) -> Iterator[str]:
    """Name the specimens that shape no law."""
    for (reason, arrested, marked), rows in arrests.groupby(["reason", "arrested", "runout"], sort=False):
        what = "never cracked"
        if reason != "never cracked":
            lengths, counts = some(f"{a:.4g}" for a in rows["length_um"]), some(f"{n:.0f}" for n in rows["cycles"])
            what = "is a run-out" if marked else "is taken for a run-out"
            what += (
                f". Its crack {'arrested at' if arrested else 'had only reached'} {lengths} µm after {counts} cycles"
            )
        names = some(rows["specimen"])
        yield f"Specimen {names} {what}. It shapes no law, so the lives are those of specimens that fail."
    if (stated := arrests["cycles_to_failure"].notna() & (arrests["reason"] != "never cracked")).any():
        yield (
            f"Specimen {some(arrests['specimen'][stated])} has cycles to failure, but its longest crack stood still. "
            "Mark it as a run-out, or else another crack broke it."
        )


def about_readings(fit: LawFit) -> Iterator[str]:
    """Readings that are left out or doubtful, and lengths that none reaches."""
    readings, plan = fit.campaign.readings[fit.campaign.readings["fitted"]], fit.plan
    seen = readings["length_um"] > 0
    if (lost := ~seen & seen.groupby(readings["series"]).cummax()).any():
        yield f"Lengths of 0 after a crack was first seen are left out (specimen {some(readings['specimen'][lost])})."
    if (flagged := seen & (readings["flags"] != "") & ~readings["reviewed"]).any():
        yield (
            f"{flagged.sum()} of the {seen.sum()} lengths in the fit are flagged and not yet reviewed. "
            "Look at them with `replica review`, or compare with --skip-flagged."
        )
    cracks = readings[seen & readings["dominant"]]
    first, last = cracks.drop_duplicates("series"), cracks.drop_duplicates("series", keep="last")
    if fit.start != "first-reading" and (apart := (first["cycles"] == 0) | first["unregistered"]).any():
        yield (
            f"In specimen {some(first['specimen'][apart])}, no replica shows when the crack began. Only its growth "
            "from the first reading is used."
        )
    if (
        plan.final_um
        and (small := last["cycles_to_failure"].notna() & (last["length_um"] < 0.02 * plan.final_um)).any()
    ):
        yield (
            f"In specimen {some(last['specimen'][small])} the crack was last seen far below the final length. "
            "The fit takes it to be the crack that broke the specimen."
        )
    shortest, longest = readings["length_um"][seen].agg(["min", "max"])
    if last["cycles_to_failure"].isna().all() and (plan.final_um or 0) > _FAR_BEYOND * longest:
        yield (
            f"Extrapolation: the longest reading is {longest:g} µm and no cycles to failure are given, "
            f"but lives run to {plan.final_um:g} µm."
        )
    if last["cycles_to_failure"].isna().all() and not plan.final_um:
        yield (
            f"Neither cycles to failure nor a final length (--final-um) are given. The model therefore gives the "
            f"cycles to {fit.phases[-1].to_um:.5g} µm, where the readings end, and not to failure."
        )
    if plan.initial_um and _FAR_BEYOND * plan.initial_um < shortest:
        yield f"Extrapolation: the shortest reading is {shortest:g} µm, but growth starts at {plan.initial_um:g} µm."
    if (outside := ~readings["length_um"][seen].between(plan.initial_um or 0, plan.final_um or np.inf)).mean() > 0.5:
        yield (
            f"{outside.sum()} of the {seen.sum()} readings lie outside the initial and the final length, and shape "
            "no law. Both are in µm, whatever the table's unit."
        )
    if (stalled := fit.stretches.stalled & (fit.stretches.intervals > 1)).any():
        names = readings["specimen"][readings["unit"].isin(fit.stretches.unit[stalled])]
        yield f"Specimen {some(names)} shows no net growth, and is given half of what its readings could have shown."
    grown = fit.all_cracks[fit.all_cracks.fitted & (fit.all_cracks.kind == "growth")]
    if (dropped := grown.a1 <= grown.a0).any():
        yield (
            f"A regression on log rates cannot use zero or negative ones. It leaves out {dropped.sum()} of "
            f"{len(fit.stretches) + dropped.sum()}, which biases the rates upward. The methods cycles and merged-rates "
            "keep them."
        )


def about_laws(fit: LawFit, model: Model) -> Iterator[str]:
    """Constants that the data do not fix, and loadings or lengths at which the laws do not hold."""
    if model.stress == "none":
        yield (
            "No stress is given, so the laws hold only for the loading of these tests. For other loadings, or for the "
            "Paris law's C and m, give --stress-range or --stress-amplitude."
        )
    if bound := [phase for phase in model.phases if phase.only_at_mpa]:
        yield (
            f"One stress level fixes no stress exponent, so {some(phase.name for phase in bound)} can be predicted "
            f"only at a stress range of {some(f'{phase.only_at_mpa:g}' for phase in bound)} MPa."
        )
    for (index, name, _), free in zip(fit.unknowns.entries, fit.solution.free, strict=True):
        if not free and name == (phase := model.phases[index]).law.law.shape:
            value = phase.law.values[name]
            yield f"{phase.name}: The readings do not fix the exponent of the length, so it is held at {value:g}."
    for phase in model.growth:
        law = phase.law
        if law.geometry:
            law.geometry.require_range(phase.from_um, phase.to_um, "--initial-um")
        # Only the papers' regressions, which bound nothing, can give these.
        for name, constant in law.law.constants.items():
            if law.values[name] < constant.low - 0.005:
                yield (
                    f"{phase.name}: The papers' regression gives a negative {name.replace('_', ' ')} "
                    f"({law.values[name]:.2f}). That is unphysical; --method cycles does not allow it."
                )
    if not model.scatter:
        yield f"There are too few specimens ({len(fit.lives)}) to show any scatter, so there are no intervals."


def about_lives(lives: pd.DataFrame) -> Iterator[str]:
    """A model that misses the very lives that it was fitted to."""
    if (arrested := np.isinf(lives["ratio"])).any():
        yield f"By these laws the crack of specimen {some(lives['specimen'][arrested])} arrests, though it grew."
    ratios = lives["ratio"][lives["ratio"].between(0, np.inf, "neither")]
    if len(ratios) and not 0.75 < (ratio := float(np.exp(np.log(ratios).mean()))) < 1.33:
        side = "long, which is the unsafe side" if ratio > 1 else "short"
        yield f"On average the model gives {ratio:.2g} times the measured cycles, so its lives are too {side}."


def notes(fit: LawFit, model: Model, marked: bool) -> Iterator[str]:
    """What the fit did that is worth knowing, but no reason for doubt."""
    states, last = fit.campaign.specimens.states, model.phases[-1]
    if len(minor := states[~states["dominant"]]):
        leading = states[states["dominant"] & states["specimen"].isin(minor["specimen"])]
        which = some(f"{crack} in {name}" for crack, name in zip(leading["crack"], leading["specimen"], strict=True))
        how = "the one marked as dominant" if marked else "the longest at the end, since the table marks none"
        use = "that grew shape the laws too" if fit.plan.cracks == "all" else "give statistics only"
        yield (
            f"A life follows the crack that leads, which is {how}: {which}. Minor cracks {use} "
            f"({len(minor)} in all, {minor['arrested'].sum()} arrested)."
        )
    if len(growing := states[states["dominant"] & states["runout"]]) and not states["runout"].all():
        yield f"Specimen {some(growing['specimen'])} is a run-out whose crack was still growing, so its growth is used."
    if walker := model.walker:
        yield (
            f"The load ratios {some(f'{ratio:g}' for ratio in walker.ratios)} are fitted together, with a Walker "
            f"exponent of {walker.exponent:.3f} (standard error {walker.standard_error:.3f}). The constants are those "
            f"at R = {model.load_ratio:g}, and a prediction needs a load ratio."
        )
    for (index, name, constant), value, free in zip(
        fit.unknowns.entries, fit.solution.vector, fit.solution.free, strict=True
    ):
        if (
            free
            and index >= 0
            and not constant.logarithmic
            and value == constant.low == 0
            and name.endswith("exponent")
        ):
            yield f"{model.phases[index].name}: The best {name.replace('_', ' ')} is 0, the least that the law allows."
    if missed := model.about_missed_lengths():
        yield missed
    if any(phase.joins for phase in model.phases):
        yield (
            f"Cracks joined others in {(fit.campaign.observed.kind == 'join').sum()} intervals. Those jumps are not "
            "growth, so they shape no law. The cycles that they saved are taken off the lives."
        )
    if not fit.plan.final_um and (fit.campaign.observed.kind == "failure").any():
        yield (
            f"No final length is given (--final-um), so lives end at the stated failures. The model puts them at "
            f"{last.to_um:.4g} µm."
        )
    if last.ending and abs(last.ending.speed - 1) > 0.02:
        yield (
            f"No crack was measured beyond {last.ending.from_um:.0f} µm. Above that length the growth rate is "
            f"multiplied by {last.ending.speed:.3g}, so that the predicted lives match the measured ones."
        )
