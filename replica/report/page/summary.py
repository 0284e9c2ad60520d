"""What the reader came for, which the report shows first: lives or else lengths, findings, and doubts."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from replica.growth.catalogue import STARTS
from replica.growth.long_cracks import short_crack_effect
from replica.options.results import ANALYSES
from replica.phrases import counted, some
from replica.report.findings import Findings, SpecimenLife
from replica.report.numerals import exact, extent, interval, number, span
from replica.report.page.image_facts import ImageFacts
from replica.report.page.sentences import in_words, kitagawa_in_words, murakami_in_words

_MOST_CARDS = 8
_STAGES = {"sn": "S-N curve", "kitagawa": "Kitagawa-Takahashi diagram", "murakami": "estimate by Murakami's equation"}


@dataclass(frozen=True)
class Card:
    """One number, large."""

    heading: str
    value: str
    unit: str
    lines: list[str]


class Summary:
    """The top of the report."""

    def __init__(self, found: Findings, images: ImageFacts | None) -> None:
        self.title, self.cards, about = _result(found)
        self.forecasts = [in_words(row) for row in found.forecasts.head(_MOST_CARDS).itertuples()]
        self.sentences = [*about, *statements(found), *(_of_images(images) if images else ())]
        self.not_done = not_done(found.skipped)
        self.doubts = list(dict.fromkeys([*_measuring_doubts(found, images), *found.warnings]))
        # The app's label for each option that these name by its flag.
        named = re.findall(r"--[a-z-]+", " ".join([*self.sentences, *self.not_done, *self.doubts]))
        self.controls = {option.flag: option.label for option in ANALYSES.values() if option.flag in named}


def headline(found: Findings) -> list[str]:
    """The report's cards as lines of text, which `replica run` prints first."""
    title, cards, about = _result(found)
    lines = [". ".join([f"  {card.heading}: {card.value} {card.unit}".rstrip(), *card.lines]) + "." for card in cards]
    return [f"{title}:", *lines, *about] if cards else []


def _result(found: Findings) -> tuple[str, list[Card], list[str]]:
    """A title, the main numbers, and what they mean."""
    levels: dict[str, list[SpecimenLife]] = {}
    loadings = found.loadings()
    for life in found.lives:
        levels.setdefault(loadings[life.specimen], []).append(life)
    cards = [_life_card(own, loading) for loading, own in levels.items()] or list(_length_cards(found))
    title = "Predicted life" if levels else "Crack length" if cards else "Summary"
    cards = cards or list(_curve_cards(found))
    more = [f"These are {_MOST_CARDS} of {len(cards)} results. The report's details have all."]
    return title, cards[:_MOST_CARDS], [*(more if cards[_MOST_CARDS:] else ()), *_of_lives(found)]


def not_done(skipped: Mapping[str, str]) -> list[str]:
    """Why stages were skipped, with one sentence for each cause."""
    stages: dict[str, list[str]] = {}
    for stage, reason in skipped.items():
        if not reason.startswith(("It needs a model", "It needs growth")):  # the stage before has said why
            stages.setdefault(reason, []).append(_STAGES.get(stage, stage))
    return [f"No {' and no '.join(names)}: {reason}" for reason, names in stages.items()]


def _named(names: list[str]) -> str:
    text = ", ".join(names) if len(names) <= 3 else counted(len(names), "specimen")
    return f"Specimen {text}" if text.isdecimal() else text


def _life_card(lives: list[SpecimenLife], loading: str) -> Card:
    life = lives[0].prediction
    heading = " · ".join(filter(None, (_named([own.specimen for own in lives]), loading)))
    measured = [own.measured_cycles for own in lives if own.measured_cycles]
    lines = [f"Measured {extent(measured, exact)}"] if measured else []
    stopped = [own.runout_cycles for own in lives if own.runout_cycles]
    lines += [f"Run-out at {extent(stopped, exact)}"] if stopped else []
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
        lines = [f"Measured at {exact(last['cycles'])} cycles"]
        if len(rows) > 1:
            lines.append(f"First reading {number(first['length_um'])} µm, at {exact(first['cycles'])} cycles")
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
            yield Card(f"{whose}Slope k of the S-N curve", number(curve.slope), "", lines)
    for group, rates in found.rate_curves.items():
        whose = f"{group} · " if group else ""
        yield Card(f"{whose}Paris exponent m", number(rates.m), "", [f"C = {number(rates.c)} for m/cycle and MPa√m"])
        if rates.threshold_mpa_sqrt_m:
            yield Card(f"{whose}Threshold", number(rates.threshold_mpa_sqrt_m), "MPa√m", [])


def _of_lives(found: Findings) -> Iterator[str]:
    said = []
    for group, model in found.models.items() if found.lives else ():
        assert model.fit
        said += [
            f"{f'In the group {group}, a' if group else 'A'} life is the median number of cycles for a crack to grow "
            f"from {exact(round(model.initial_um, 1))} to {exact(round(model.final_um, 1))} µm.",
            STARTS[model.fit.start],
        ]
    if any(life.prediction.interval for life in found.lives):
        said.append("The life of a new specimen should lie within the 90% interval.")
    if said:
        yield " ".join(dict.fromkeys(said))


def statements(found: Findings) -> list[str]:
    """The findings beside the lives, a sentence or two each."""
    predicted = [life.specimen for life in found.lives]
    said = [life.prediction.no_interval for life in found.lives if life.prediction.arrest_um is None]
    said += found.fit.notes if found.fit else found.barriers.attrs.get("notes", ()) if len(found.barriers) else ()
    if found.lives and len(stopped := found.tests["runout_cycles"].dropna().index.difference(predicted)):
        said.append(f"No life is predicted for {some(stopped)} (run-out), because no model is valid at that load.")
    if found.rates is not None and "below_threshold" in found.rates:
        said.append(short_crack_effect(found.rates))
    for group, rates in found.rate_curves.items():
        said.append(f"The fitted curve{f' of {group}' if group else ''} is {found.notation.formula(rates.equation())}.")
    for label, curve in found.sn.curves.items() if found.sn else ():
        whose = "" if label == "all" else f" of {label}"
        if found.series is None and not found.state and curve.has_line:
            said.append(
                f"The S-N curve{whose} is amplitude = {curve.coefficient_mpa:.5g} N^{curve.exponent:.4g} MPa, "
                f"with a slope of k = {number(curve.slope)}."
            )
        if limit := curve.limit:
            within = f" (90% interval {interval(*limit.interval_mpa)})" if limit.interval_mpa else ""
            if limit.scatter_measured:
                within += f". 10% fail at {number(limit.at(0.1))} MPa, and 90% at {number(limit.at(0.9))} MPa"
            knee = f" The knee is at {number(limit.knee_cycles)} cycles." if curve.has_line else ""
            said.append(
                f"The fatigue strength{whose} at {number(limit.runout_cycles)} cycles "
                f"is an amplitude of {number(limit.amplitude_mpa)} MPa{within}.{knee}"
            )
    said += kitagawa_in_words(found.kitagawa) if found.kitagawa else ()
    said += [murakami_in_words(found.murakami)] if found.murakami else ()
    return [sentence for sentence in dict.fromkeys(said) if sentence and sentence not in found.warnings]


def _of_images(images: ImageFacts) -> Iterator[str]:
    if images.uncracked:
        aside = " Check the tracks that were set aside, because one of them may be a crack." if images.set_aside else ""
        yield f"No crack was found in {some(images.uncracked, 12)}.{aside}"
    if images.from_notch:
        yield (
            f"In {some(images.from_notch, 12)} the crack starts at a notch, hole or edge, and is measured from its "
            "root. To include the notch or hole in the length, mark it under Set up in the app, or with --notch."
        )


def _measuring_doubts(found: Findings, images: ImageFacts | None) -> Iterator[str]:
    if found.state and images:
        if images.unreadable:
            yield f"These images could not be read, so they are left out: {some(images.unreadable, 5)}."
        yield from found.state.measurements.provenance.get("warnings", ())
