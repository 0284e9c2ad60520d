"""Figures of life: against stress, and predicted against measured."""

from contextlib import suppress
from itertools import cycle
from math import inf, nan

import numpy as np
import pandas as pd

from replica.endurance.basquin import SNCurve
from replica.errors import ReplicaError
from replica.growth.prediction.lives import predict_life
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import GREY, INK
from replica.report.findings import Findings
from replica.report.notation import Quantity, with_italics

_LIFE = Quantity("cycles", r"Cycles to failure, $N_\mathrm{f}$", log=True)
_AMPLITUDE = "stress_amplitude_mpa"
_SPREAD = _WEAK, _STRONG = "amplitude_10_percent_mpa", "amplitude_90_percent_mpa"


def stress_life(found: Findings, _groups: Groups) -> Chart | None:
    """Each S-N curve with its tests and scatter, and the growth model's life over the same stresses."""
    fitted = found.sn.curves if found.sn else {}
    curves = {label: curve for label, curve in fitted.items() if curve.points and curve.has_line}
    if not curves:
        return None
    chart = Chart("Stress against life", "Each point is one test.")
    ratios = [curve.load_ratio for curve in curves.values()]
    known = [float(ratio) for ratio in ratios] if "unknown" not in ratios else [nan] * len(ratios)
    stresses = {label: found.notation.stress(_AMPLITUDE, ratio) for label, ratio in zip(curves, known, strict=True)}
    panel = chart.panel(_LIFE, next(iter(stresses.values())))
    lines = style.LINES if len(curves) > 1 else "-"
    for (label, curve), marker, line in zip(curves.items(), cycle(style.MARKERS), cycle(lines)):
        panel.y = stresses[label]  # a maximum is another multiple of the amplitude at each ratio
        tests = curve.tests.assign(group=label) if len(curves) > 1 else curve.tests
        panel.points("failed", tests[~tests["runout"]], marker=marker, zorder=4)
        if len(stopped := tests[tests["runout"]]):
            panel.points("run-out", stopped, marker=marker, markerfacecolor="white", zorder=4)
            panel.axes.plot(stopped["cycles"], panel.y.shown(stopped), ls="", color=INK, **style.ONWARD)
            _count_overlaps(chart, panel, stopped)
        band = _band(curve)
        panel.curve("S-N curve", band.assign(group=label) if len(curves) > 1 else band, *_SPREAD, linestyle=line)
        if len(curves) > 1:
            chart.key(with_italics(style.literal(label.replace("= -", "= −"))), INK, marker, line)
            continue
        chart.key("Failed", marker=marker)
        chart.key("Median", line="-")
        if _WEAK in band:
            panel.band(band, _WEAK, _STRONG, **chart.key_of_band("10 to 90% failed"))
        if limit := curve.limit:
            chart.explain(f"The fatigue strength is {found.notation.stress_text(2 * limit.amplitude_mpa)}.")
        _model_life(chart, panel, found, tests[_AMPLITUDE][~tests["runout"]])
    if any(point.runout for curve in curves.values() for point in curve.points):
        chart.key("Run-out", marker="o", hollow=True)
        panel.axes.margins(x=0.12)
    return chart


def _count_overlaps(chart: Chart, panel: Panel, runouts: pd.DataFrame) -> None:
    """Run-outs at one stress and limit hide each other, so their number is written beside them."""
    places = runouts.groupby([_AMPLITUDE, np.log10(runouts["cycles"]).round(1)])
    for _, rows in places:
        if len(rows) > 1:
            at = rows["cycles"].median(), panel.y.shown(rows).iloc[0]
            panel.axes.annotate(f"×{len(rows)}", at, (-4, 0), textcoords="offset points", ha="right", va="center")
            chart.explain("A number beside a run-out is the number of tests at that point.")


def _band(curve: SNCurve) -> pd.DataFrame:
    """The strength at 50%, 10% and 90% failure over the tested lives, level beyond any knee."""
    tests = curve.tests
    lives = tests["cycles"] if curve.limit else tests["cycles"][~tests["runout"]]
    knee = [curve.limit.knee_cycles] if curve.limit else []
    cycles = np.sort([*np.geomspace(lives.min() / 1.4, lives.max() * 1.4, 40), *knee])
    band = pd.DataFrame({"cycles": cycles, _AMPLITUDE: curve.strength_mpa(cycles)})
    if curve.scatter_log10 is not None:
        band[_WEAK], band[_STRONG] = curve.strength_mpa(cycles, 0.1), curve.strength_mpa(cycles, 0.9)
    return band


def _model_life(chart: Chart, panel: Panel, found: Findings, failed_mpa: pd.Series) -> None:
    compared = [life.model for life in found.lives if life.measured_cycles and not life.history]
    if compared and compared[0].stress == "range" and len({(one.group, one.load_ratio) for one in compared}) == 1:
        amplitudes = np.geomspace(0.97 * failed_mpa.min(), 1.03 * failed_mpa.max(), 20)
        with suppress(ReplicaError):  # a model that holds at one stress only
            lives = [predict_life(compared[0], [(2 * stress, inf)]).cycles for stress in amplitudes]
            panel.curve("growth model", pd.DataFrame({"cycles": lives, _AMPLITUDE: amplitudes}), linestyle="--")
            chart.key("Growth model", line="--")


def predicted_measured(found: Findings, groups: Groups) -> Chart | None:
    """Each specimen's predicted cycles against its measured ones, as fitted and with that specimen left out."""
    if found.fit is None or len(lives := found.fit.lives) < 2:
        return None
    lives = lives[lives["measured_cycles"] > 0]
    values = lives[["measured_cycles", "predicted_cycles", "left_out_cycles"]].to_numpy(float)
    if not len(usable := values[np.isfinite(values) & (values > 0)]):
        return None
    left_out = bool(np.isfinite(values[:, 2]).any())
    chart = Chart("Predicted against measured life", "A point above the line is a prediction that is too long.")
    failed = lives["specimen"].map(found.tests["cycles_to_failure"]).notna().all()
    what = "life (cycles)" if failed and lives["whole_life"].all() else "cycles"
    panel = chart.panel(
        Quantity("measured_cycles", f"Measured {what}", log=True),
        Quantity("predicted_cycles", f"Predicted {what}", log=True),
    )
    for group, own in groups.split(lives):
        if left_out:
            panel.points("as fitted", own, **group.look, markerfacecolor="white")
        rows = own.assign(predicted_cycles=own["left_out_cycles"]) if left_out else own
        panel.points("left out" if left_out else "as fitted", rows, **group.look)
        chart.key_of(group)
    if left_out:
        chart.key("As fitted", marker="o", hollow=True)
        chart.explain("Each filled point is predicted by a fit without that specimen. Open points use the fit to all.")
    ends = np.array([usable.min() / 1.6, usable.max() * 1.6])
    panel.axes.set(xlim=ends, ylim=ends, aspect=1)
    panel.axes.fill_between(ends, ends / 1.5, ends * 1.5, **chart.key_of_band("Factor of 1.5"))
    panel.axes.plot(ends, ends, color=INK, linewidth=0.7, zorder=1)
    panel.axes.plot(ends, ends * 2, ":", ends, ends / 2, ":", color=GREY, linewidth=0.7)
    chart.key("Factor of 2", GREY, line=":")
    return chart
