"""What the reader came for, which the report shows first: lives or else lengths, findings, and doubts."""

from collections.abc import Iterator
from dataclasses import dataclass

from replica.growth.catalogue import STARTS
from replica.growth.long_cracks import short_crack_effect
from replica.phrases import counted, some
from replica.report.findings import STAGES, Findings, SpecimenLife
from replica.report.numerals import exact, extent, interval, number, span
from replica.report.page.forecasts import in_words
from replica.report.page.image_facts import ImageFacts

_MOST_CARDS = 8


@dataclass(frozen=True)
class Card:
    """One number, large."""

    heading: str
    value: str
    unit: str
    lines: list[str]


@dataclass(frozen=True)
class Summary:
    """The top of the report."""

    title: str
    cards: list[Card]
    forecasts: list[list[str]]
    sentences: list[str]
    not_done: list[str]
    doubts: list[str]


def summary(found: Findings, images: ImageFacts | None) -> Summary:
    levels: dict[str, list[SpecimenLife]] = {}
    loadings = found.loadings()
    for life in found.lives:
        levels.setdefault(loadings[life.specimen], []).append(life)
    cards = [_life_card(own, loading) for loading, own in levels.items()] or list(_length_cards(found))
    title = "Predicted life" if levels else "Crack length" if cards else "Summary"
    cards = cards or list(_curve_cards(found))
    sentences = [*_of_lives(found), *statements(found), *(_of_images(images) if images else ())]
    if len(cards) > _MOST_CARDS:
        sentences.insert(0, f"These are {_MOST_CARDS} of {len(cards)}; the others are in the details below.")
    reasons: dict[str, list[str]] = {}
    for stage, reason in found.skipped.items():
        if not reason.startswith(("It needs a model", "It needs growth")):  # the stage before has said why
            reasons.setdefault(reason, []).append(STAGES[stage])
    return Summary(
        title,
        cards[:_MOST_CARDS],
        [in_words(row) for row in found.forecasts.head(_MOST_CARDS).itertuples()],
        sentences,
        [f"No {', '.join(stages)}. {reason}" for reason, stages in reasons.items()],
        list(dict.fromkeys([*_measuring_doubts(found, images), *found.warnings])),
    )


def _named(names: list[str]) -> str:
    text = ", ".join(names) if len(names) <= 3 else counted(len(names), "specimen")
    return f"Specimen {text}" if text.isdecimal() else text


def _life_card(lives: list[SpecimenLife], loading: str) -> Card:
    life = lives[0].prediction
    heading = " · ".join(filter(None, (_named([own.specimen for own in lives]), loading)))
    measured = [own.measured_cycles for own in lives if own.measured_cycles]
    lines = [f"Measured {extent(measured, exact)}"] if measured else []
    stopped = [own.runout_cycles for own in lives if own.runout_cycles]
    lines += [f"Ran out, unbroken, at {extent(stopped, exact)}"] if stopped else []
    if life.arrest_um is not None:
        return Card(heading, "Arrest", "", [f"The crack stops at {number(life.arrest_um)} µm", *lines])
    within = f"90% interval {span(*life.interval)}" if life.interval else "No interval"
    return Card(heading, number(life.cycles), "cycles", [within, *lines])


def _length_cards(found: Findings) -> Iterator[Card]:
    if found.series is None:
        return
    seen = found.series[found.series["dominant"] & (found.series["length_um"] > 0)]
    for specimen, rows in seen.groupby("specimen", sort=False):
        first, last = rows.iloc[0], rows.iloc[-1]
        lines = [f"at {exact(last['cycles'])} cycles"]
        if len(rows) > 1:
            lines.append(f"First read as {number(first['length_um'])} µm at {exact(first['cycles'])}")
        heading = _named([str(specimen)]) + (f" · {last['crack']}" if found.state else "")
        yield Card(heading, number(last["length_um"]), "µm", lines)


def _curve_cards(found: Findings) -> Iterator[Card]:
    """For a table that has no lengths over the cycles."""
    for label, curve in found.sn.curves.items() if found.sn and found.series is None else ():
        whose = "" if label == "all" else f"{label} · "
        if limit := curve.limit:
            lines = [f"90% interval {interval(*limit.interval_mpa)}"] if limit.interval_mpa else []
            heading = f"{whose}Fatigue strength at {number(limit.runout_cycles)} cycles"
            yield Card(heading, number(limit.amplitude_mpa), "MPa amplitude", lines)
        lines = [f"90% interval {interval(*curve.slope_interval)}"] if curve.slope_interval else []
        if curve.has_line:
            yield Card(f"{whose}Slope of the S-N curve", number(curve.slope), "k", lines)
    for group, rates in found.rate_curves.items():
        whose = f"{group} · " if group else ""
        yield Card(f"{whose}Paris exponent", number(rates.m), "m", [f"C = {number(rates.c)} for m/cycle and MPa√m"])
        if rates.threshold_mpa_sqrt_m:
            yield Card(f"{whose}Threshold", number(rates.threshold_mpa_sqrt_m), "MPa√m", [])


def _of_lives(found: Findings) -> Iterator[str]:
    said = []
    for group, model in found.models.items() if found.lives else ():
        assert model.fit
        said += [
            f"A life{f' of {group}' if group else ''} is the median number of cycles for a crack to grow from "
            f"{exact(round(model.initial_um, 1))} to {exact(round(model.final_um, 1))} µm.",
            STARTS[model.fit.start],
        ]
    if any(life.prediction.interval for life in found.lives):
        said.append("The interval is where one more specimen's life would fall.")
    if said:
        yield " ".join(dict.fromkeys(said))


def statements(found: Findings) -> list[str]:
    """The findings beside the lives, a sentence or two each."""
    said = [life.prediction.no_interval for life in found.lives if life.prediction.arrest_um is None]
    said += found.fit.notes if found.fit else found.barriers.attrs.get("notes", ()) if len(found.barriers) else ()
    if found.rates is not None and "below_threshold" in found.rates:
        said.append(short_crack_effect(found.rates))
    for group, rates in found.rate_curves.items():
        said.append(f"By least squares{f' for {group}' if group else ''}, {found.notation.formula(rates.equation())}.")
    for label, curve in found.sn.curves.items() if found.sn else ():
        whose = "" if label == "all" else f" of {label}"
        if found.series is None and not found.state and curve.has_line:
            said.append(
                f"The S-N curve{whose} is an amplitude of {curve.coefficient_mpa:.5g} N^{curve.exponent:.4g} MPa, "
                f"with a slope of k = {number(curve.slope)}."
            )
        if limit := curve.limit:
            within = f" (90% interval {interval(*limit.interval_mpa)})" if limit.interval_mpa else ""
            if limit.scatter_measured:
                within += f", with 10 to 90% failing at {span(limit.at(0.1), limit.at(0.9))} MPa"
            knee = f" The knee is at {number(limit.knee_cycles)} cycles." if curve.has_line else ""
            said.append(
                f"The fatigue strength{whose} at {number(limit.runout_cycles)} cycles "
                f"is an amplitude of {number(limit.amplitude_mpa)} MPa{within}.{knee}"
            )
    if diagram := found.kitagawa:
        said.append(
            f"El Haddad's length a0 is {number(diagram.a0_um)} µm, from a threshold of "
            f"{number(diagram.threshold_mpa_sqrt_m)} MPa√m and a fatigue limit range of "
            f"{number(diagram.limit_range_mpa)} MPa."
        )
        for state, cracks in diagram.cracks.groupby("state"):
            said[-1] += f" Cracks {state}: {len(cracks)}, with {cracks['above'].sum()} above the curve."
    if estimate := found.murakami:
        said.append(
            f"Murakami's estimate of the fatigue limit is an amplitude of {number(estimate.amplitude_mpa)} MPa at R = "
            f"{exact(estimate.load_ratio)}, for {exact(estimate.hardness_hv)} HV and a defect ({estimate.defect}) of "
            f"√area = {exact(estimate.sqrt_area_um)} µm."
        )
    return list(filter(None, dict.fromkeys(said)))


def _of_images(images: ImageFacts) -> Iterator[str]:
    if images.uncracked:
        aside = " Look at the tracks that were set aside before you rely on that." if images.set_aside else ""
        yield f"No crack was found in {some(images.uncracked, 12)}.{aside}"
    if images.from_notch:
        yield (
            f"In {some(images.from_notch, 12)} the crack starts at a notch, hole or edge, and is measured from its "
            "root. To count a notch or hole in, give a point on it as --notch."
        )


def _measuring_doubts(found: Findings, images: ImageFacts | None) -> Iterator[str]:
    if found.state and images:
        if images.unreadable:
            yield f"Unreadable, and so counted as neither cracked nor crack-free: {some(images.unreadable, 5)}."
        yield from found.state.measurements.provenance.get("warnings", ())
