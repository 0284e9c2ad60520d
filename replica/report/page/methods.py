"""The paragraph of methods, written from what was really done, for a paper to adapt."""

import re
from collections.abc import Iterator

from replica import __version__
from replica.growth.barriers import FALSE_ALARMS
from replica.growth.catalogue import GEOMETRIES, METHODS, STARTS
from replica.growth.fitting.life_fit import Fit
from replica.growth.geometry import Geometry
from replica.growth.laws import law_named
from replica.growth.long_cracks import LongCrackCurve
from replica.growth.model import INITIATION, RATE_CURVE, Model, Phase
from replica.phrases import counted, some
from replica.report.bland_altman import validation
from replica.report.findings import Findings
from replica.report.notation import Notation
from replica.report.numerals import exact, extent, listed, number
from replica.report.page.campaign_methods import campaign, crack_statistics
from replica.report.page.image_facts import ImageFacts

_RATE_METHODS = {
    "secant": "the secant method",
    "polynomial-5": "the five-point incremental polynomial method",
    "polynomial-7": "the seven-point incremental polynomial method",
}
_FITTING = {
    "cycles": "The law was integrated, and matched to the cycles between readings.",
    "rates": "Each phase was fitted by one regression of log rate.",
    "merged-rates": "Each phase was fitted by one regression of log rate, after merging intervals with unclear growth.",
    "two-stage": "The specimens' exponents were averaged, and the coefficients were then regressed on stress, after "
    f"{METHODS['two-stage'].source}.",
}
_DECISIONS = {"accepted": "accepted", "edited": "corrected", "manual": "traced by hand"}


def methods(found: Findings, images: ImageFacts | None) -> str:
    simulated = ["The data are simulated."] if found.study.simulated else []
    if images and found.state:
        lengths = [*_measuring(found, images), *_review(found, images), *validation(found.out, found.state.decisions)]
    else:
        lengths = list(_table(found))
    analyses = [*crack_statistics(found), *_rates(found), *_model(found), *_endurance(found)]
    return " ".join([*simulated, *campaign(found), *lengths, *analyses])


def _short(value: float) -> str:
    return exact(float(f"{value:.3g}"))


def _table(found: Findings) -> Iterator[str]:
    if (series := found.series) is None:
        yield f"The data of {found.source.name} were analysed with Replica {__version__}."
        return
    cracks = f"{counted(series['series'].nunique(), 'crack')} in {counted(series['specimen'].nunique(), 'specimen')}"
    yield f"Replica {__version__} was used to analyse {counted(len(series), 'reading')} of {cracks}."
    yield f"The length {found.notation.length_symbol} is {found.length_means}."
    if found.detection_limits_um:
        yield f"The detection limit was {extent(found.detection_limits_um, _short)} µm."
    elif len(seen := series["length_um"][series["length_um"] > 0]):
        yield f"No detection limit was stated. The shortest measured crack was {_short(seen.min())} µm long."


def _measuring(found: Findings, images: ImageFacts) -> Iterator[str]:
    assert found.state
    provenance = found.state.measurements.provenance
    weights = provenance.get("model_sha256")
    finder = f"a neural network (SHA-256 {weights[:8]})" if weights else "a ridge filter"
    if provenance.get("options", {}).get("masks"):
        finder = "masks that were made with another program"
    yield (
        f"Cracks were traced on {counted(images.count, 'image')} of {counted(images.specimens, 'specimen')} with "
        f"Replica {provenance.get('replica', __version__)}, using {finder}"
        + (", within a chosen region." if images.with_region else ".")
    )
    if (taught := provenance.get("settings", {}).get("taught")) and not provenance["options"].get("masks"):
        shown = counted(len(taught["images"]), "image")
        yield f"The detector had first been taught on a person's labels of {shown} (models {taught['name']})."
    if images.um_per_px:
        sources = some(images.scale_sources, 3)
        yield f"The images were calibrated at {extent(images.um_per_px, _short)} µm per pixel (from {sources})."
    if images.count > 1:
        which = "All" if images.registered == images.count else f"{images.registered:,} of the {images.count:,}"
        yield f"{which} images were registered to each other by the marks on the surface."
    if images.detection_limits_um:
        yield f"The detection limit was {extent(images.detection_limits_um, lambda um: number(um, 2))} µm."
    if images.uncertainties_um:
        yield (
            f"The length {found.notation.length_symbol} is {found.length_means}. For the dominant cracks, its 95% "
            f"uncertainty was {extent(images.uncertainties_um, lambda um: number(um, 2))} µm, excluding any error "
            "of calibration."
        )
    if images.from_notch:
        yield f"In {_specimens(images.from_notch)} the crack starts at a notch or edge and was measured from its root."
    if images.set_aside:
        yield f"Replica left out {counted(images.set_aside, 'line')} with a low probability of being a crack."


def _specimens(names: list[str]) -> str:
    if len(names) > 4:
        return counted(len(names), "specimen")
    return f"specimens {listed(names)}" if len(names) > 1 else f"specimen {names[0]}"


def _review(found: Findings, images: ImageFacts) -> Iterator[str]:
    if images.reviewed:
        kinds = listed(
            f"{images.statuses[name]:,} {word}" for name, word in _DECISIONS.items() if images.statuses[name]
        )
        yield f"A person reviewed {images.reviewed:,} of the {counted(images.lengths, 'length')} ({kinds})."
    elif images.lengths:
        yield f"None of the {counted(images.lengths, 'length')} was reviewed by a person."
    if images.flagged:
        fate = "left out" if found.options.get("skip_flagged") else "used unchanged"
        yield f"Replica flagged {counted(images.flagged, 'unreviewed length')} as doubtful. These were {fate}."
    if lost := images.excluded + len(images.unreadable):
        yield f"Excluded or unreadable images ({lost:,}) were left out of the analysis."


def _rates(found: Findings) -> Iterator[str]:
    if found.rates is None:
        return
    counts = found.rates["method"][found.rates["method"] != ""].value_counts()
    ways = [
        _RATE_METHODS[str(name)] + (f" ({counted(count, 'interval')})" if len(counts) > 1 else "")
        for name, count in counts.items()
    ]
    if ways:
        yield f"Growth rates were found by {listed(ways)}, as in ASTM E647."
    if (found.rates["growth"] == "first sighting").any():
        yield "No rate was calculated for the interval in which a crack first appeared."
    if found.rates["delta_k_mpa_sqrt_m"].notna().any():
        yield found.notation.formula(found.geometry.convention())
        if not found.geometry.constant_y:
            yield _geometry(found.geometry)
    if "below_threshold" in found.rates:
        yield "The rates were compared with a curve for long cracks" + _threshold(found.long_crack)


def _geometry(geometry: Geometry) -> str:
    shape = GEOMETRIES[geometry.kind]
    if not shape.source:
        return "Y was interpolated linearly in a table."
    sizes = [
        f"{name.removesuffix('_mm').replace('_', ' ')} {size:g}{' mm' * name.endswith('_mm')}"
        for name in shape.takes
        if (size := getattr(geometry, name))
    ]
    case = "; ".join([shape.title[0].lower() + shape.title[1:], *sizes])
    return f"Y was taken from {shape.source} ({case})."


def _threshold(curve: LongCrackCurve | None) -> str:
    threshold = curve and curve.threshold_mpa_sqrt_m
    cited = f", with a threshold of {_short(threshold)} MPa√m after Klesnil and Lukáš (1972)" if threshold else ""
    return f", using the law of Paris and Erdogan (1963){cited}."


def _model(found: Findings) -> Iterator[str]:
    for group in found.models:
        assert found.fit
        if group:
            yield f"The group “{group}” was fitted separately."
        yield from _fitted(found, found.fit.of_group(group), found.rate_curves.get(group))
    if found.fit and len(found.fit.comparisons):
        yield "Groups were compared by Welch's t-test, using the standard errors of their fits."
    if found.fit and found.histories:
        yield "Where the load changed during a test, the growth under each load was summed linearly."


def _fitted(found: Findings, fit: Fit, rate_curve: LongCrackCurve | None) -> Iterator[str]:
    model, evidence = fit.model, fit.model.fit
    assert evidence
    if evidence.method == RATE_CURVE:
        yield f"A curve was fitted to {counted(evidence.readings, 'rate')} by least squares{_threshold(rate_curve)}"
        return
    yield _laws(model, evidence.law, found.notation)
    yield (
        f"The model was fitted to {counted(evidence.readings, 'length')} of {counted(evidence.cracks, 'crack')} in "
        f"{counted(evidence.specimens, 'specimen')}. {_FITTING[evidence.method]}"
    )
    if len(ranked := fit.ranking.dropna(subset="error")) > 1:
        basis = "specimens left out of the fit" if ranked["basis"].iloc[0] == "left out" else "the fitted specimens"
        others = counted(len(ranked) - 1, "other law")
        yield f"It was compared with {others} by the error of the total and remaining lives of {basis}."
    if model.stress == "strain":
        yield "Δε is the strain range, in per cent."
    if model.walker:
        yield f"Load ratios were combined following Walker (1970), with an exponent of {model.walker.exponent:.2f}."
    if stopped := len(fit.arrests):
        yield f"Run-outs whose cracks arrested or hardly grew ({stopped}) were left out of this fit."
    if found.series is not None and not found.series["dominant"].all() and found.options.get("cracks") != "all":
        yield "Only the dominant crack of each specimen was fitted."
    yield STARTS[evidence.start]
    ends = " to ".join(map(found.notation.length_text, (model.initial_um, model.final_um)))
    yield f"The predicted life is the median number of cycles for a crack to grow from {ends}."
    if model.scatter and any(life.prediction.interval for life in found.lives):
        yield f"Its 90% prediction interval was found from {model.scatter.resamples:,} resamples of the specimens."
    yield from _fitted_to_the_lives(found, model, evidence.longest_um)


def _fitted_to_the_lives(found: Findings, model: Model, longest_um: float) -> Iterator[str]:
    """All that makes the model's lives agree with the measured ones, besides the laws of growth."""
    length = found.notation.length_text
    if (first := model.phases[0]).name == INITIATION:
        yield f"In the model, initiation ends at {length(first.to_um)}. Its cycles were fitted as a power of the load."
    if not (found.options.get("final_um") or found.study.final_um) and model.final_um > longest_um:
        yield "The length at failure was not measured, but fitted to the lives."
    if ending := model.phases[-1].ending:
        yield (
            f"No crack was measured beyond {length(ending.from_um)}. Above that length the growth rate was multiplied "
            f"by {_short(ending.speed)}. This factor was fitted to the measured lives."
        )
    if any(phase.joins for phase in model.phases):
        yield "The predicted lives were reduced by the cycles that cracks saved through coalescence."


def _laws(model: Model, law: str, notation: Notation) -> str:
    """The forms of the laws that the model really has, which need not be all those of its kind."""
    drive = {"strain": "Δε", "none": "σ"}.get(model.stress, notation.of_all_tests.stress_symbol)
    *short, last = model.growth
    forms = [f"{_form(phase, drive, notation)} up to {notation.length_text(phase.to_um)}" for phase in short]
    forms.append(_form(last, drive, notation))
    source = law_named(law).source if len(forms) > 1 else ""
    after = f", after {source}" if source else ""
    return f"Growth was modelled as {', then '.join(forms)}{after}."


def _form(phase: Phase, drive: str, notation: Notation) -> str:
    law, text = phase.law, phase.law.formula(drive)
    if not law.values.get("stress_exponent", 1):
        text = re.sub(rf" {drive}\^\w", "", text)
    if law.values.get("length_exponent") == 1:
        text = re.sub(r"\^\w$", "", text)
    text = notation.formula(f"da/dN = {text}")
    if law.values.get("threshold_um_per_cycle"):
        text += " minus a threshold rate"
    return f"{text}, the law of {law.law.source}" if law.law.source else text


def _endurance(found: Findings) -> Iterator[str]:
    if len(found.barriers):
        law = found.notation.formula("da/dN = A (d − a)")
        yield f"Each crack's barrier length d was found by fitting {law} (Hobson, 1985) where it first slowed."
        yield f"The slowing was tested against measurement error at the {FALSE_ALARMS:.0%} significance level."
    if found.sn:
        curves = list(found.sn.curves.values())
        each = f", for each of {len(curves)} groups of specimens," if len(curves) > 1 else ""
        ways = dict.fromkeys(curve.method for curve in curves)
        what = "An S-N curve (Basquin, 1910)" if curves[0].has_line else "A staircase"
        yield f"{what} was fitted{each} by {', or by '.join(ways)}."
        if any(curve.limit and curve.limit.scatter_measured for curve in curves):
            yield "The fatigue strength and its scatter come from a log-normal fit to failures and run-outs."
    if diagram := found.kitagawa:
        yield (
            "The diagram of Kitagawa and Takahashi (1976) was drawn with the curve of El Haddad et al. (1979), for a "
            f"threshold of {_short(diagram.threshold_mpa_sqrt_m)} MPa√m, a fatigue limit range of "
            f"{_short(diagram.limit_range_mpa)} MPa and Y = {_short(diagram.y)}."
        )
    if estimate := found.murakami:
        yield (
            f"A fatigue limit was estimated after Murakami (2002) from a hardness of {_short(estimate.hardness_hv)} HV "
            f"and a defect ({estimate.defect}) of √area = {_short(estimate.sqrt_area_um)} µm."
        )
