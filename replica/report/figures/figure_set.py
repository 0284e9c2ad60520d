"""Every figure that the data allow, in the report's order, as files with an index."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from replica.errors import ReplicaError
from replica.report.figures import (
    crack_maps,
    initiation_figures,
    length_figures,
    life_figures,
    limit_figures,
    load_figures,
    population_figures,
    rate_figures,
    style,
)
from replica.report.figures.charts import Chart
from replica.report.figures.figure_files import Drawn
from replica.report.figures.plates import draw_plate, plate_name
from replica.report.figures.specimen_groups import Groups
from replica.report.findings import Findings
from replica.report.overlays.sheets import free_stem
from replica.results.storage.run_record import FIGURE_INDEX
from replica.tasks.scheduler import OnProgress

# To add a figure, list its function under the part of the report that shows it. The function takes its axes from
# `found.notation`, and returns a chart, one for each of some specimens, or None where the data cannot fill it.
CHARTS: dict[str, dict[str, Callable[[Findings, Groups], Chart | dict[str, Chart] | None]]] = {
    "growth": {
        "length-cycles": length_figures.length_cycles,
        "length-life": length_figures.length_life,
        "rate-length": rate_figures.rate_length,
        "rate-delta-k": rate_figures.rate_delta_k,
    },
    "model": {
        "fitted-laws": rate_figures.fitted_laws,
        "rate-drive": rate_figures.rate_drive,
        "group-rates": load_figures.group_rates,
    },
    "steps": {"load-steps": load_figures.load_steps},
    "life": {"predicted-measured": life_figures.predicted_measured},
    "endurance": {"stress-life": life_figures.stress_life},
    "initiation": {"stress-initiation": initiation_figures.stress_initiation},
    "arrests": {"barriers": limit_figures.barriers, "kitagawa": limit_figures.kitagawa},
    "population": {
        "population": population_figures.population,
        "crack-angles": population_figures.crack_angles,
        "crack-lengths": population_figures.crack_lengths,
        "crack-map": crack_maps.crack_maps,
    },
    "coalescence": {"joins": crack_maps.join_trees, "join-gaps": crack_maps.join_gaps},
}
# The report opens with the first three of these that it has.
_MAIN_FIRST = ("length-cycles", "group-rates", "load-steps")
_MAIN_LATER = ("crack-angles", "rate-length", "stress-life", "length-life", "rate-delta-k")
MOST_PLATES = 4  # `replica plate` draws any other


@dataclass
class Figures:
    """The figures of one report."""

    drawn: dict[str, Drawn] = field(default_factory=dict)
    parts: dict[str, str] = field(default_factory=dict)  # of the report, by the names of the charts
    plates: list[str] = field(default_factory=list)
    main: list[str] = field(default_factory=list)  # those that the report shows unfolded
    no_plate: str = ""  # why one that was due could not be drawn

    def of(self, part: str) -> list[str]:
        return [name for name, own in self.parts.items() if own == part]

    def files(self) -> dict[str, bytes]:
        """Each file by its name in the results folder."""
        files: dict[str, bytes] = {}
        index = []
        for name, drawn in self.drawn.items():
            paths = {kind: f"figures/{name}.{kind}" for kind in drawn.files}
            files |= {paths[kind]: data for kind, data in drawn.files.items()}
            told = {"name": name, "title": drawn.title, "caption": drawn.caption}
            index.append(told | {"main": name in self.main, "files": paths})
        return files | {FIGURE_INDEX: json.dumps({"version": 1, "figures": index}, indent=1).encode()}


def charts(found: Findings) -> Iterator[tuple[str, dict[str, Chart]]]:
    """For each entry of `CHARTS`, its part and its charts by name. Go through them within `style.styled`."""
    groups, taken = Groups(shown := found.shown()), set[str]()
    for part, listed in CHARTS.items():
        for name, draw in listed.items():
            if isinstance(made := draw(shown, groups) or {}, dict):
                yield part, {free_stem(f"{name}-{specimen}", taken): chart for specimen, chart in made.items()}
            else:
                yield part, {name: made}


def draw_figures(found: Findings, progress: OnProgress) -> Figures:
    figures, count = Figures(), sum(map(len, CHARTS.values()))
    waiting = {image.ref.specimen for image in found.state.images if image.awaits_axis} if found.state else set()
    leading = [pair for pair in found.state.dominant.items() if pair[0] not in waiting] if found.state else []
    leading = [pair for pair in leading if found.shows(pair[0])][:MOST_PLATES]
    step = partial(progress, "Report")
    total = count + len(leading)
    with style.styled():
        for done, (part, named) in enumerate(charts(found)):
            step(done, total)
            for name, chart in named.items():
                figures.drawn[name] = chart.finish(found.notation.chosen.get("figure_width"))
                figures.parts[name] = part
        for done, (specimen, crack) in enumerate(leading, count):
            step(done, total)
            assert found.state
            name = free_stem(plate_name(specimen, crack), set(map(str.casefold, figures.plates)))
            try:
                figures.drawn[name] = draw_plate(found.out, found.state, specimen, crack)
                figures.plates.append(name)
            except ReplicaError as error:  # results are passed around without their images
                figures.no_plate = str(error)
    step(total, total)
    asked_for = ["rate-delta-k", "kitagawa"] if found.long_crack or found.rate_curves else ["kitagawa"]
    wanted = dict.fromkeys((*_MAIN_FIRST, *asked_for, *_MAIN_LATER))
    figures.main = [name for name in wanted if name in figures.drawn][:3] + figures.plates[:1]
    return figures
