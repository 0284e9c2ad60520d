"""Figures of cracks that slow or stop: their barriers, and the Kitagawa-Takahashi diagram."""

from dataclasses import replace

import numpy as np

from replica.report.figures import style
from replica.report.figures.charts import Chart
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import GREY
from replica.report.findings import Findings
from replica.report.notation import LENGTH_NAMES, Quantity, italic
from replica.report.numerals import number

_LEAST_BARRIERS = 3  # fewer have no distribution, and the summary gives them


def barriers(found: Findings, groups: Groups) -> Chart | None:
    """The cumulative distribution of the cracks' own barriers, beside the grain size."""
    if len(found.barriers) < _LEAST_BARRIERS:
        return None
    rows = found.barriers.sort_values("barrier_um", kind="stable")
    rows = rows.assign(cumulative_percent=100 * (np.arange(len(rows)) + 0.5) / len(rows))
    chart = Chart("Barriers", "Each point is the barrier of one crack: the length d at which its growth first slowed.")
    lengths = [*rows["barrier_um"], *filter(None, [found.grain_um])]
    spread = max(lengths) > 20 * min(lengths)
    barrier = found.notation.length("barrier_um", "Barrier length, $d$", log=spread)
    panel = chart.panel(barrier, Quantity("cumulative_percent", "Cumulative fraction (%)"))
    panel.axes.plot(barrier.shown(rows), rows["cumulative_percent"], color=GREY, linewidth=0.5)
    for group, own in groups.split(rows):
        look = group.look | style.dots(len(rows))
        panel.points("passed", own[own["passed"]], **look)
        panel.points("not passed", own[~own["passed"]], markerfacecolor="none", **look)
        chart.key_of(group)
    if not rows["passed"].all():
        chart.key("Barrier not passed", marker="o", hollow=True)
    if found.grain_um:
        panel.upright("grain size", found.grain_um, "Grain size")
    panel.limit(x=(min(lengths) / 1.5 if spread else 0, max(lengths) * (1.5 if spread else 1.15)), y=(0, 100))
    return chart


def kitagawa(found: Findings, groups: Groups) -> Chart | None:
    """Cracks that grew and that stopped, against El Haddad's curve."""
    if (diagram := found.kitagawa) is None:
        return None
    notation = found.notation
    if found.series is None:  # a list of defects has a length of its own
        times = "" if diagram.a_per_length == 1 else f"{1 / diagram.a_per_length:.3g}"
        notation = replace(notation, length_symbol=f"{times}a", length_name=LENGTH_NAMES[diagram.length_is])
    caption = (
        "Cracks above El Haddad's curve should grow, and cracks below it should arrest. El Haddad's length is "
        f"{notation.length_text(diagram.length0_um)}, with Y = {number(diagram.y)}. The dotted lines are the fatigue "
        "limit and the threshold of long cracks."
    )
    if found.series is not None:
        caption += " Growing cracks are plotted at their first length, and arrested cracks at their last length."
    chart = Chart("Kitagawa-Takahashi diagram", caption)
    panel = chart.panel(notation.length(log=True), notation.stress())
    for group, own in groups.split(diagram.cracks):
        look = group.look | style.dots(len(diagram.cracks))
        panel.points("grown", own[own["state"] == "grown"], **look)
        panel.points("arrested", own[own["state"] != "grown"], markerfacecolor="none", **look)
        if groups.all:
            chart.key_of(group)
    for state, label in (("grown", "Grew"), ("arrested", "Arrested")):
        if (diagram.cracks["state"] == state).any():
            chart.key(label, marker="o", hollow=state == "arrested")
    curve = diagram.curve()
    panel.curve("El Haddad", curve.assign(stress_range_mpa=curve["el_haddad_mpa"]))
    chart.key("El Haddad", line="-")
    for series, column in (("fatigue limit", "fatigue_limit_mpa"), ("threshold", "threshold_mpa")):
        panel.curve(series, curve.assign(stress_range_mpa=curve[column]), color=GREY, linestyle=":")
    label = f"{italic(notation.length_symbol + '0')} = {notation.length_text(diagram.length0_um)}"
    panel.upright("a0", diagram.length0_um, label)
    stresses = [*curve["el_haddad_mpa"], *diagram.cracks["stress_range_mpa"].dropna()]
    panel.limit(x=curve["length_um"].iloc[[0, -1]].tolist(), y=(min(stresses) / 1.1, max(stresses) * 1.4))
    return chart
