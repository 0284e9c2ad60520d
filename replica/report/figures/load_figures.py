"""Figures of tests that differ in their treatment, or whose load changes."""

from contextlib import suppress
from itertools import cycle

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.growth.model import Model, spans
from replica.growth.prediction.lives import predict_life
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.specimen_groups import Groups
from replica.report.findings import Findings
from replica.report.notation import with_italics

_MOST_SPECIMENS, _MOST_STEPS = 6, 8  # more would hide each other


def load_steps(found: Findings, groups: Groups) -> Chart | None:
    """The cracks whose load changed, with the course that the linear sum gives from their first step."""
    if found.series is None or not (histories := dict(list(found.histories.items())[:_MOST_SPECIMENS])):
        return None
    seen = found.series[found.series["specimen"].isin(histories) & found.series["dominant"]]
    if (seen := seen[seen["length_um"] > 0]).empty:
        return None
    caption = "Each dashed line is the growth that is expected if the order of the loads has no effect."
    chart = Chart("Load steps", f"{caption} Points below the line show retardation.")
    panel = chart.panel(found.notation.cycles(), found.notation.length(log=found.notation.is_log("length_axis", True)))
    for group, own in groups.split(seen):
        panel.points("leading crack", own, **group.look, **style.dots(len(seen)))
        chart.key_of(group)
        for name, crack in own.groupby("specimen", sort=False):
            counts = histories[str(name)].starts[1 : _MOST_STEPS + 1]
            lengths = np.exp(np.interp(counts, crack["cycles"], np.log(crack["length_um"])))
            steps = pd.DataFrame({"specimen": name, "cycles": counts, "length_um": lengths})
            panel.points("load step", steps, color=group.colour, marker="|", markersize=16, markeredgewidth=0.9)
            _course(chart, panel, found, str(name), group.colour)
    chart.key("Load step", marker="|", size=8)
    panel.axes.set_xlim(0, 1.1 * seen["cycles"].max())
    if len(found.histories) > len(histories):
        chart.explain(f"The figure shows {len(histories)} of {len(found.histories)} specimens.")
    return chart


def _course(chart: Chart, panel: Panel, found: Findings, specimen: str, colour: str) -> None:
    if not found.fit or (steps := found.fit.steps[found.fit.steps["specimen"] == specimen]).empty:
        return
    first = steps.iloc[0]
    blocks = found.histories[specimen].blocks(first["from_cycles"]) * (1, first["speed"], 1)
    with suppress(ReplicaError):  # the model may not hold at these loads or lengths
        curve = predict_life(found.models[found.group_of(specimen)], blocks, from_um=first["from_um"]).curve(40)
        curve["cycles"] = first["from_cycles"] + curve["cycles"] / first["speed"]
        panel.curve("linear sum", curve.assign(specimen=specimen), color=colour, linestyle="--")
        chart.key("Linear sum", line="--")


def group_rates(found: Findings, _groups: Groups) -> Chart | None:
    """Each group's rates and law on one plot, at one loading where the laws can carry the rates to it."""
    if len(found.models) < 2 or found.rates is None:
        return None
    rates = found.rates[found.rates["dominant"] & (found.rates["rate_um_per_cycle"] > 0) & ~found.rates["coalesced"]]
    strained = any(model.stress == "strain" for model in found.models.values())
    rates = rates.assign(load=rates["strain_range_percent" if strained else "stress_range_mpa"])
    loads = rates["load"].dropna()
    common = float(loads.quantile(0.5, "lower")) if len(loads) else 1.0
    chart = Chart("Growth rates of the groups", "Each group's law converts its rates to the load in the legend.")
    panel = chart.panel(found.notation.length("mean_length_um", log=True), found.notation.rate())
    looks = zip(found.models.items(), cycle(style.COLOURS), cycle(style.MARKERS))
    for (group, model), colour, marker in looks:
        own = rates[rates["group"] == group]
        load = next((phase.only_at_mpa for phase in model.growth if phase.only_at_mpa), common)
        lengths, ratios = own["mean_length_um"].to_numpy(), own["load_ratio"].to_numpy()
        tested = np.ones(len(own)) if model.stress == "none" else model.at_own_ratio(own["load"].to_numpy(), ratios)
        with np.errstate(all="ignore"):
            carried = own["rate_um_per_cycle"] * _rate(model, lengths, load) / _rate(model, lengths, tested)
        look = {"color": colour, "marker": marker, "alpha": 0.7, **style.dots(len(rates))}
        panel.points("rate", own.assign(rate_um_per_cycle=carried), **look)
        if len(own):
            along = np.geomspace(lengths.min(), lengths.max(), 200)
            line = pd.DataFrame({"group": group, panel.x.column: along, panel.y.column: _rate(model, along, load)})
            panel.curve("fitted law", line, color=colour, zorder=3)
        ratio = np.nan if isinstance(model.load_ratio, str) else model.load_ratio
        at = f"Δε = {load:.3g}%" if strained else found.notation.stress_text(load, ratio) if len(loads) else ""
        at += f", R = {ratio:g}" if found.tests["load_ratio"].nunique() > 1 else ""
        chart.key(", ".join(filter(None, (style.literal(group), with_italics(at)))), colour, marker, "-")
    return chart


def _rate(model: Model, lengths_um: np.ndarray, stress: np.ndarray | float) -> np.ndarray:
    """By the law of each length's phase."""
    covered = spans(model.growth, 0, np.inf)
    return np.select([lengths_um <= end for *_, end in covered], [one.rate(lengths_um, stress) for one, *_ in covered])
