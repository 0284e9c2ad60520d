"""Figures of the growth rate: against length, against ΔK, and under the fitted laws."""

import re
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from replica.growth.laws.paris import rate_at
from replica.growth.long_cracks import LongCrackCurve
from replica.growth.model import Phase, size_ranges
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.length_figures import floor
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import GREY
from replica.report.findings import Findings
from replica.report.notation import PHASE_NAMES, Quantity, italic

_DELTA_K = Quantity("delta_k_mpa_sqrt_m", "Stress intensity range, Δ$K$ (MPa√m)", log=True)
_SHORT_AND_LONG = {"short": "Short cracks", "LC": "Long"}


def _against_length(chart: Chart, found: Findings, title: str = "") -> Panel:
    log = found.notation.is_log("rate_axes", True)
    return chart.panel(found.notation.length("mean_length_um", log=log), found.notation.rate(log=log), title)


def _growth(found: Findings) -> pd.DataFrame | None:
    """The rates that can stand on logarithmic axes, or be marked at their foot; None if no crack grew."""
    if found.rates is None or not (found.rates["rate_um_per_cycle"] > 0).any():
        return None
    length, rate, dominant = (found.rates[name] for name in ("mean_length_um", "rate_um_per_cycle", "dominant"))
    return found.rates[(length >= floor(length, dominant)) & ((rate <= 0) | (rate >= floor(rate, dominant)))]


def _rate_points(chart: Chart, panel: Panel, groups: Groups, rates: pd.DataFrame, *, others: bool = True) -> None:
    """Rates as points: open where they are doubtful, and at the foot of the axes where the crack did not grow."""
    main, minor = rates[rates["dominant"]], rates[~rates["dominant"] & (rates[panel.y.column] > 0) & others]
    panel.points("other crack", minor, **{"marker": ".", "color": GREY, "alpha": 0.6, **style.dots(len(minor))})
    grew = main[panel.y.column] > 0
    clear = grew & (main["growth"] == "clear") & ~main["coalesced"].astype(bool)
    for group, own in groups.split(main):
        look = group.look | style.dots(len(main))
        panel.points("rate", own[clear[own.index]], **look)
        hollow: dict[str, Any] = look | {"markerfacecolor": "none", "markeredgewidth": 0.5}
        panel.points("doubtful rate", own[(grew & ~clear)[own.index]], **hollow)
        if len(still := own[~grew[own.index]]):
            foot: dict[str, Any] = hollow | {"marker": "|", "markersize": 6, "markeredgewidth": 0.9, "linestyle": ""}
            at_foot = panel.axes.get_xaxis_transform()
            panel.axes.plot(panel.x.shown(still), np.full(len(still), 0.045), transform=at_foot, **foot)
            panel.keep("no growth", still)
        chart.key_of(group)
    if (grew & ~clear).any():
        chart.key("Uncertain", marker="o", hollow=True)
        chart.explain("At open points, the crack grew by less than the uncertainty, or it joined another crack.")
    if not grew.all():
        chart.key("No growth", marker="|")
    if len(minor):
        chart.key("Other cracks", GREY, ".")


def _scale_to(panel: Panel, rates: pd.Series) -> None:
    """Scale to the data, since a fitted law may run off to infinity at a barrier."""
    if not panel.y.log:
        panel.limit(x=(0, None), y=(0, 1.08 * rates.max()) if (rates > 0).any() else None)
    elif (rates > 0).any():
        low, high = rates[rates > 0].min(), rates.max()
        margin = max((high / low) ** 0.08, 1.5)
        panel.limit(y=(low / margin ** (2 if (rates <= 0).any() else 1), high * margin))


def rate_length(found: Findings, groups: Groups) -> Chart | None:
    """Rates against mean length, with the lengths at which the phases meet."""
    if (rates := _growth(found)) is None:
        return None
    chart = Chart("Growth rate against length", "Each rate is plotted at the mean length of its interval.")
    panel = _against_length(chart, found)
    _rate_points(chart, panel, groups, rates)
    _scale_to(panel, rates[panel.y.column])
    low, high = panel.x_limits
    model = found.models.get("")
    ranges = [(phase.name, phase.from_um, phase.to_um) for phase in model.growth] if model else []
    ranges = size_ranges(*model.split_um) if model and model.split_um else ranges
    if inner := [end for _, _, end in ranges[:-1] if low < end < high]:
        chart.explain("Dotted lines separate the phases.")
        for length_um in inner:
            panel.upright("phase boundary", length_um)
        for name, start, end in ranges:
            along, back = (np.log, np.exp) if panel.x.log else (np.array, np.array)
            if np.ptp(ends := along(np.clip([start, end], low, high))) > 0.08 * np.ptp(along([low, high])):
                panel.above(float(back(ends.mean())), name if len(ranges) > 2 else _SHORT_AND_LONG.get(name, name))
        if len(ranges) > 2 and ranges[-1][0] == "LC":
            chart.explain(PHASE_NAMES)
    elif (grain_um := found.grain_um) and low < grain_um < high:
        panel.upright("grain size", grain_um, "Grain size")
    return chart


def rate_delta_k(found: Findings, groups: Groups) -> Chart | None:
    """Rates of the geometry's `a` against ΔK, with the Paris law and any curve of long cracks."""
    rates = _growth(found)
    rates = None if rates is None else rates[np.isfinite(rates[_DELTA_K.column])]
    measured = rates is not None and (rates["da_dn_m_per_cycle"] > 0).any()
    if not measured and not found.rate_curves:
        return None
    caption = found.notation.formula(found.geometry.convention()) if measured else "ΔK is taken from the table."
    chart = Chart("Growth rate against ΔK", caption)
    panel = chart.panel(_DELTA_K, found.notation.k_rate())
    shown = []
    if rates is not None:
        _rate_points(chart, panel, groups, rates)
        _paris_lines(chart, panel, found, rates)
        shown += rates[panel.y.column].tolist()
    colours = cycle(style.COLOURS if len(found.rate_curves) > 1 else [style.INK])
    for (group, curve), colour, marker in zip(found.rate_curves.items(), colours, cycle(style.MARKERS)):
        shown += _rate_curve(chart, panel, curve, group, colour, marker)
    if found.long_crack:
        shown += _rate_curve(chart, panel, found.long_crack, None, style.INK, "x")
    _scale_to(panel, pd.Series(shown))
    return chart


def _paris_lines(chart: Chart, panel: Panel, found: Findings, rates: pd.DataFrame) -> None:
    """The model's Paris law over the rates in its phase, at each load ratio."""
    labels = {life.specimen: (life.model.group, life.model.load_ratio) for life in found.lives}
    models = {labels[life.specimen]: life.model for life in found.lives}
    for ((group, ratio), model), line in zip(models.items(), cycle(style.LINES[:1] + style.LINES[2:])):
        own = rates[rates["specimen"].isin([name for name, label in labels.items() if label == (group, ratio)])]
        for phase in model.phases:
            within = own[_DELTA_K.column][own["length_um"].between(phase.from_um, phase.to_um, "right")].dropna()
            if phase.law.form == "paris" and len(within):
                delta_k = np.geomspace(within.min(), within.max(), 40)
                at = f"R = {ratio:g}".replace("-", "−") if sum(one == group for one, _ in models) > 1 else ""
                at = ", ".join(filter(None, (style.literal(group), at)))
                curve = pd.DataFrame({_DELTA_K.column: delta_k, panel.y.column: rate_at(delta_k, **phase.law.values)})
                panel.curve(f"Paris law {at}".strip(), curve, linestyle=line)
                chart.key(f"Paris, {at or f'$m$ = {phase.law.m:.2f}'}", line=line)


def _rate_curve(
    chart: Chart, panel: Panel, curve: LongCrackCurve, group: str | None, colour: str, marker: str
) -> list[float]:
    """Draw the curve of one of a table's groups, or that of long cracks. Return its rates that the axes should show."""
    points, name, line = ("Long cracks", "Long-crack curve", "--") if group is None else ("Rates", "Fitted curve", "-")
    named = {"group": group} if group else {}
    look = {"color": colour, "marker": marker, "markersize": 2.6, "markeredgewidth": 0.5, "zorder": 1}
    panel.points("long crack" if group is None else "rate", curve.points.assign(**named), **look)
    if len(curve.points):
        chart.key(style.literal(group) if group else points, colour, marker)
    threshold = curve.threshold_mpa_sqrt_m
    low, high = panel.axes.get_xlim()
    high = max(high, 2 * threshold)
    low, high = curve.points[_DELTA_K.column].agg(["min", "max"]) if group else (low, high)
    delta_k = threshold + np.geomspace(threshold / 1e4 or low, high - threshold, 80)
    rates = pd.DataFrame({**named, _DELTA_K.column: delta_k, panel.y.column: curve.rate(delta_k)})
    panel.curve(name.lower(), rates, color=colour, linestyle=line)
    chart.key(name, line=line)
    if threshold and not group:
        panel.upright("threshold", threshold, r"Δ$K_\mathrm{th}$")
    return [*curve.points[panel.y.column].loc[lambda rates: rates > 0], float(curve.rate(high))]


def rate_drive(found: Findings, groups: Groups) -> Chart | None:
    """For a law such as Nisitani's: the rates of all loadings against the one quantity that they follow."""
    laws = {group: one.growth[-1].law for group, one in found.models.items() if one.growth[-1].law.law.plotted_against}
    if not laws or (rates := _growth(found)) is None:
        return None
    symbols, length = found.notation.formula(next(iter(laws.values())).law.plotted_against), found.notation.length()
    label = re.sub(r"(?<!\^)\b\w+", lambda word: italic(word[0]), symbols).replace("^n", "ⁿ")
    x = Quantity("drive", f"{label} (MPaⁿ {length.label.rpartition('(')[2]}", True, length.factor)
    chart = Chart(f"Growth rate against {symbols}", "The line is the fitted law.", columns=2)
    rates = rates[~rates["specimen"].isin(found.fit.arrests["specimen"] if found.fit else ()) & (rates["loads"] == "")]
    for group, law in laws.items():
        model, own = found.models[group], rates[rates["specimen"].map(found.group_of).isin([group]) | (not group)]
        loading = own["strain_range_percent" if model.stress == "strain" else "stress_range_mpa"].fillna(1.0)
        acting, factor = (
            model.at_own_ratio(loading.to_numpy(), own["load_ratio"].to_numpy()),
            law.values[law.law.factor],
        )
        own = own.assign(drive=law.rate(own["mean_length_um"], acting) / factor)
        title = ", ".join(filter(None, (style.literal(group), f"$n$ = {law.stress_exponent:.2f}")))
        panel = chart.panel(x, found.notation.rate(), title)
        _rate_points(chart, panel, groups, own, others=found.options.get("cracks") == "all")
        ends = own["drive"][own["dominant"]].agg(["min", "max"]) * [0.7, 1.4]
        panel.curve("fitted law", pd.DataFrame({"drive": ends, panel.y.column: factor * ends}))
    chart.key("Fitted law", line="-")
    return chart


def fitted_laws(found: Findings, groups: Groups) -> Chart | None:
    """A panel for each phase: its law at each loading, over the rates of the cracks."""
    if not (found.fit and "" in found.models) or (rates := _growth(found)) is None:
        return None
    phases = found.fit.model.growth
    caption = "The lines are the fitted laws at each tested load. The points are the measured rates."
    if (ending := phases[-1].ending) and abs(ending.speed - 1) > 0.02:
        at = found.notation.length_text(ending.from_um)
        caption += f" Above the longest reading, {at}, the rate is scaled so that the lives match the measured ones."
    chart = Chart("Fitted laws", caption, columns=len(phases), height_in=1.8 if len(phases) > 2 else 2.2)
    for phase in phases:
        ends = " to ".join(map(found.notation.length_text, (phase.from_um, phase.to_um)))
        panel = _against_length(chart, found, f"{phase.name}: {ends}" if len(phases) > 1 else "")
        inside = rates[
            ~rates["specimen"].isin(found.fit.arrests["specimen"])
            & rates["mean_length_um"].between(phase.from_um, phase.to_um, "right")
        ]
        _rate_points(chart, panel, groups, inside, others=found.options.get("cracks") == "all")
        start_um = phase.from_um or min(inside["mean_length_um"].tolist(), default=phase.to_um / 10) * 0.7
        middles = _law_lines(panel, found, groups, phase, start_um)
        _scale_to(panel, pd.Series([*inside[panel.y.column][inside["dominant"]], *middles], dtype=float))
    chart.key("Fitted law", line="-")
    return chart


def _law_lines(panel: Panel, found: Findings, groups: Groups, phase: Phase, start_um: float) -> list[float]:
    """Draw a law at each loading, and return the rates at their middles, which the axes should show."""
    stopped = set(found.fit.arrests["specimen"]) if found.fit else ()
    lives, middles = {life.specimen: life for life in found.lives if not (life.specimen in stopped or life.history)}, []
    lengths = np.geomspace(start_um, phase.to_um * (0.995 if phase.law.law.limit else 1), 161)
    for specimens, loading, colour in groups.by_loading():
        if life := next((lives[name] for name in specimens if name in lives), None):
            rates = life.rate(phase.name, lengths)
            curve = pd.DataFrame(
                {panel.x.column: lengths, panel.y.column: rates, "group": loading, "phase": phase.name}
            )
            panel.curve("fitted law", curve, color=colour, zorder=3)
            middles += [rates[80]] if 0 < rates[80] < np.inf else []
    return middles
