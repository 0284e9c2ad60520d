"""Replica's lengths against manual ones: their differences, the 1:1 plot, and the probability of detection."""

import numpy as np
import pandas as pd

from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel, Quantity
from replica.report.numerals import number, span
from replica.review.agreement import Comparison, paired_rows

_WIDE = 20  # the longest over the shortest length, beyond which an axis is logarithmic


def _is_wide(lengths_um: pd.Series) -> bool:
    return bool(lengths_um.max() > _WIDE * lengths_um.min() > 0)


def _points(panel: Panel, rows: pd.DataFrame) -> None:
    panel.points("cracks", rows, color=style.COLOURS[0], marker="o", **style.dots(len(rows)))


def _bland_altman(found: Comparison) -> Chart:
    chart, pairs = Chart("Agreement with manual lengths", "", columns=2), paired_rows(found.pairs)
    mean = Quantity("mean_um", "Mean of the two lengths (µm)", _is_wide(pairs["mean_um"]))
    for column, unit, bias, limits in (
        ("difference_um", "µm", found.bias_um, found.limits_um),
        ("relative_percent", "%", found.bias_percent, found.limits_percent),
    ):
        title = "" if bias is None else f"Bias {number(bias)} {unit}" + (f", limits {span(*limits)}" if limits else "")
        panel = chart.panel(mean, Quantity(column, f"Replica − manual ({unit})"), title)
        _points(panel, pairs)
        for level, line in zip([] if bias is None else [bias, *(limits or ())], ("-", "--", "--"), strict=False):
            panel.axes.axhline(level, color=style.INK, linewidth=0.7, linestyle=line)
            chart.key("Bias" if line == "-" else "95% limits of agreement", line=line)
        panel.axes.margins(y=0.12)
    return chart


def _one_to_one(found: Comparison) -> Chart:
    chart, pairs = Chart("Replica's lengths against manual ones", "", height_in=2.7), paired_rows(found.pairs)
    both = pd.concat([pairs["manual_um"], pairs["replica_um"]])
    log = _is_wide(both)
    panel = chart.panel(Quantity("manual_um", "Manual length (µm)", log), Quantity("replica_um", "Replica (µm)", log))
    ends = [both.min(), both.max()]
    panel.curve("1:1", pd.DataFrame({"manual_um": ends, "replica_um": ends}), linewidth=0.7)
    _points(panel, pairs)
    chart.key(f"Found by both ($n$ = {len(pairs)})", style.COLOURS[0], "o")
    chart.key("1:1", line="-")
    return chart


def _detection(found: Comparison) -> Chart:
    chart, manual = Chart("Probability of detection", ""), found.pairs[found.pairs["readings"] > 0]
    length = Quantity("size_um", "Manual length (µm)", len(manual) > 0)
    panel = chart.panel(length, Quantity("probability", "Probability of detection"))
    _points(panel, manual.assign(probability=(manual["outcome"] != "only manual").astype(float)))
    chart.key("Found (1) or missed (0)", style.COLOURS[0], "o")
    if found.detection:
        lengths_um = np.geomspace(manual["size_um"].min(), manual["size_um"].max())
        curve = pd.DataFrame({"size_um": lengths_um, "probability": found.detection.probability(lengths_um)})
        panel.curve("fit", curve)
        chart.key("Logistic fit", line="-")
    for name, length_um in (("a50", found.a50_um), ("a90", found.a90_um)):
        if length_um:
            panel.upright(name, length_um, name)
    panel.axes.set_ylim(-0.05, 1.05)
    return chart


FIGURES = {"bland-altman": _bland_altman, "one-to-one": _one_to_one, "detection": _detection}
