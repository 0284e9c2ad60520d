"""Figures of growth: length against cycles, and rate against length and ΔK."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from replica.growth.laws import BarrierLaw, ParisLaw
from replica.growth.model import INITIATION, Model, Phase
from replica.report import style
from replica.report.findings import Findings
from replica.report.style import COLOURS, GREY, INK, MARKERS, key

Entries = list[tuple[Artist, str]]

_LENGTHS = {"whole": "Crack length", "half": "Crack half length", "depth": "Crack depth"}
_RATE = r"Growth rate, d$a$/d$N$ (µm/cycle)"


@dataclass(frozen=True)
class Group:
    """Specimens that are drawn alike."""

    specimens: list[str]
    label: str
    stress_range_mpa: float | None
    colour: str
    marker: str


def groups_of(series: pd.DataFrame) -> list[Group]:
    """A group for each specimen if they are few, else for each stress, else one for all."""
    stresses = series.groupby("specimen", sort=False)["stress_range_mpa"].median()
    if len(stresses) <= len(COLOURS):
        parts = [([str(name)], style.literal(str(name))) for name in stresses.index]
    elif stresses.nunique(dropna=False) <= len(COLOURS):
        levels = stresses.groupby(stresses.fillna(np.inf))
        parts = [(list(own.index), f"{len(own)} specimen{'s' * (len(own) > 1)}") for _, own in levels]
    else:
        parts = [(list(stresses.index), f"{len(stresses)} specimens")]
    groups = []
    for (names, label), colour, marker in zip(parts, COLOURS, MARKERS, strict=False):
        known = stresses[names].dropna().unique()
        stress = float(known[0]) if len(known) == 1 else None
        groups.append(Group(names, label + (f", Δσ = {stress:.4g} MPa" if stress else ""), stress, colour, marker))
    return groups


def length_cycles(found: Findings) -> Figure | None:
    """Measured lengths over the cycles, with the model's curve at each stress."""
    if found.series is None or (seen := found.series[found.series["length_um"] > 0]).empty:
        return None
    seen = seen[seen["length_um"] >= _floor(seen["length_um"], seen["dominant"])]
    figure, axes = style.one_panel()
    main, others, entries = seen[seen["dominant"]], seen[~seen["dominant"]], []
    axes.set_yscale("log" if seen["length_um"].max() > 20 * seen["length_um"].min() else "linear")
    _lines(axes, others, colors=GREY, linewidths=0.5, alpha=0.6 if len(others) < style.MANY_POINTS else 0.2)
    doubtful = (main["flags"] != "") & ~main["reviewed"]
    groups = groups_of(seen)
    for group in groups:
        own = main["specimen"].isin(group.specimens)
        _lines(axes, main[own], colors=group.colour, linewidths=0.6, alpha=0.7)
        for rows, face in ((main[own & ~doubtful], group.colour), (main[own & doubtful], "white")):
            if len(main) <= style.MANY_POINTS:
                look: dict[str, Any] = {"color": group.colour, "markerfacecolor": face, **style.dots(len(main))}
                errors = rows["uncertainty_um"].fillna(0).clip(upper=0.9 * rows["length_um"])
                axes.errorbar(rows["cycles"], rows["length_um"], errors, fmt=group.marker, elinewidth=0.5, **look)
        entries.append((key(group.colour, group.marker * (len(main) <= style.MANY_POINTS), "-"), group.label))
    if found.lives and _model_curves(axes, found, groups, main):
        entries.append((key(line="--"), "Model"))
    entries += [(key(marker="o", hollow=True), "Flagged")] * bool(doubtful.any())
    entries += [(key(GREY, line="-"), "Other cracks")] * (not others.empty)
    axes.autoscale_view()
    axes.set_xlim(left=0)
    if axes.get_yscale() == "log":
        axes.set_ylim(bottom=0.5 * seen["length_um"].min())
        style.log_ticks(axes.yaxis)
    style.cycles_axis(axes)
    axes.set_ylabel(f"{_LENGTHS[found.geometry.length_is]}, $a$ (µm)")
    style.legend(figure, entries)
    return figure


def _floor(values: pd.Series, dominant: pd.Series) -> float:
    """The least value to show. A minor crack along the load axis has almost no length, and would stretch the axes."""
    positive = values[values > 0]
    return float(np.fmin(positive[dominant].min(), positive.median() / 100))


def _lines(axes: Axes, readings: pd.DataFrame, **look: Any) -> None:
    points = readings[["cycles", "length_um"]].to_numpy()
    lines = np.split(points, np.flatnonzero(np.diff(readings["series"].to_numpy())) + 1)
    if len(points):
        axes.add_collection(LineCollection(lines, rasterized=len(points) > style.MANY_POINTS, **look))


def _model_curves(axes: Axes, found: Findings, groups: list[Group], main: pd.DataFrame) -> bool:
    assert found.fit and found.fit.model.fit
    model, predictions = found.fit.model, {life.specimen: life.prediction for life in found.lives}
    levels = {group.stress_range_mpa for group in groups if group.stress_range_mpa or model.stress == "none"}
    for stress in sorted(levels, key=lambda stress: stress or 0):
        alike = [group for group in groups if group.stress_range_mpa == stress]
        names = [name for group in alike for name in group.specimens if name in predictions]
        if not names:
            continue
        curve, start = predictions[names[0]].curve(), 0.0
        if found.fit.model.fit.start == "first-reading":  # the model counts from where the cracks had its first length
            cracks = main[main["specimen"].isin(names)].groupby("series")
            reached = [np.interp(model.initial_um, own["length_um"].cummax(), own["cycles"]) for _, own in cracks]
            start = float(np.median(reached))
        curve = curve[(curve["phase"] != INITIATION) & (curve["length_um"] >= 0.3 * main["length_um"].min())]
        colour = alike[0].colour if len(names) == 1 else INK
        axes.plot(start + curve["cycles"], curve["length_um"], "--", color=colour, zorder=3)
    return bool(levels)


def _growth(found: Findings) -> pd.DataFrame | None:
    """The rates that can stand on logarithmic axes, or be marked at their foot; None if no crack grew."""
    if found.rates is None or not (found.rates["rate_um_per_cycle"] > 0).any():
        return None
    length, rate, dominant = (found.rates[name] for name in ("mean_length_um", "rate_um_per_cycle", "dominant"))
    return found.rates[(length >= _floor(length, dominant)) & ((rate <= 0) | (rate >= _floor(rate, dominant)))]


def _fitted(found: Findings, rates: pd.DataFrame) -> pd.Series:
    """Which rates are of the cracks that a fit takes."""
    every = found.options.get("cracks", "dominant" if found.state else "all") == "all"
    return rates["dominant"] | every


def _rate_points(axes: Axes, x: pd.Series, y: pd.Series, rates: pd.DataFrame, count: int, **look: Any) -> None:
    """Rates as points: open where they are doubtful, and at the foot of the axes where the crack did not grow."""
    clear = (y > 0) & (rates["growth"] == "clear") & ~rates["coalesced"].astype(bool)
    look |= {"linestyle": "none", **style.dots(count)}
    axes.plot(x[clear], y[clear], **look)
    hollow: dict[str, Any] = look | {"markerfacecolor": "none", "markeredgewidth": 0.5}
    axes.plot(x[(y > 0) & ~clear], y[(y > 0) & ~clear], **hollow)
    foot: dict[str, Any] = hollow | {"marker": "|", "markersize": 6, "markeredgewidth": 0.9}
    axes.plot(x[y <= 0], np.full((y <= 0).sum(), 0.045), transform=axes.get_xaxis_transform(), **foot)


def _doubt_keys(rates: pd.DataFrame) -> Entries:
    grew = rates["rate_um_per_cycle"] > 0
    entries: Entries = []
    if (grew & ((rates["growth"] != "clear") | rates["coalesced"].astype(bool))).any():
        entries.append((key(marker="o", hollow=True), "Doubtful"))
    return entries + [(key(marker="|"), "No growth")] * bool((~grew).any())


def _log_axes(axes: Axes, rates: pd.Series, x_label: str, y_label: str) -> None:
    """Scale to the data, since a fitted law may run off to infinity at a barrier."""
    if (rates > 0).any():
        low, high = rates[rates > 0].min(), rates.max()
        margin = max((high / low) ** 0.08, 1.5)
        axes.set_ylim(low / margin ** (2 if (rates <= 0).any() else 1), high * margin)
    axes.set(xlabel=x_label, ylabel=y_label)
    style.log_ticks(axes.xaxis)
    style.log_ticks(axes.yaxis)


def _by_phase(axes: Axes, x: pd.Series, y: pd.Series, rates: pd.DataFrame, fitted: pd.Series) -> Entries:
    axes.set(xscale="log", yscale="log")
    others, rates = ~fitted & (y > 0), rates[fitted]
    axes.plot(x[others], y[others], ".", **{"color": GREY, "alpha": 0.6, **style.dots(others.sum())})
    entries: Entries = []
    for phase, rows in rates.sort_values("length_um").groupby("phase", sort=False):
        colour = style.PHASE_COLOURS.get(str(phase), GREY)
        marker = {"MSC": "^", "short": "^", "PSC": "s"}.get(str(phase), "o")
        _rate_points(axes, x[rows.index], y[rows.index], rows, len(rates), color=colour, marker=marker)
        entries.append((key(colour, marker), str(phase) or "Phase unknown"))
    return entries + _doubt_keys(rates) + [(key(GREY, "."), "Other cracks")] * bool(others.any())


def rate_length(found: Findings) -> Figure | None:
    """Rates against mean length, coloured by phase."""
    if (rates := _growth(found)) is None:
        return None
    figure, axes = style.one_panel()
    entries = _by_phase(axes, rates["mean_length_um"], rates["rate_um_per_cycle"], rates, _fitted(found, rates))
    low, high = axes.get_xlim()
    for phase in found.fit.model.phases[:-1] if found.fit else ():
        if phase.name != INITIATION and low < phase.to_um < high:
            axes.axvline(phase.to_um, color=GREY, linewidth=0.6, linestyle=":")
    _log_axes(axes, rates["rate_um_per_cycle"], _mean_length(found), _RATE)
    style.legend(figure, entries)
    return figure


def _mean_length(found: Findings) -> str:
    return f"Mean {_LENGTHS[found.geometry.length_is].lower()}, $a$ (µm)"


def rate_delta_k(found: Findings) -> Figure | None:
    """Rates of the geometry's `a` against ΔK, coloured by phase, with the Paris law."""
    if (rates := _growth(found)) is None:
        return None
    rates = rates[np.isfinite(rates["delta_k_mpa_sqrt_m"])]
    if not (rates["rate_um_per_cycle"] > 0).any():
        return None
    figure, axes = style.one_panel()
    m_per_cycle = rates["rate_um_per_cycle"] * found.geometry.a_per_length * 1e-6
    entries = _by_phase(axes, rates["delta_k_mpa_sqrt_m"], m_per_cycle, rates, _fitted(found, rates))
    for phase in found.fit.model.phases if found.fit else ():
        within = rates["delta_k_mpa_sqrt_m"][rates["length_um"].between(phase.from_um, phase.to_um, "right")]
        if isinstance(phase.law, ParisLaw) and len(within):
            ends = np.array([within.min(), within.max()])
            axes.plot(ends, phase.law.c * ends**phase.law.m, color=INK)
            entries.append((key(line="-"), f"Paris, $m$ = {phase.law.m:.2f}"))
    _log_axes(axes, m_per_cycle, r"Stress intensity range, Δ$K$ (MPa$\sqrt{\mathrm{m}}$)", _RATE.replace("µm", "m"))
    style.legend(figure, entries)
    return figure


def fitted_laws(found: Findings) -> Figure | None:
    """A panel for each phase: its law at each stress, over the rates of the cracks."""
    if found.fit is None or (rates := _growth(found)) is None:
        return None
    model, groups = found.fit.model, groups_of(rates)
    rates = rates[_fitted(found, rates)]
    phases = [phase for phase in model.phases if phase.name != INITIATION]
    figure = Figure(figsize=(style.PAGE_IN, 2.7) if len(phases) > 1 else (style.COLUMN_IN, 3.2))
    for phase, axes in zip(phases, figure.subplots(1, len(phases), squeeze=False)[0], strict=True):
        axes.set(xscale="log", yscale="log", title=f"{phase.name}: {phase.from_um:.5g} to {phase.to_um:.5g} µm")
        inside = rates[rates["mean_length_um"].between(phase.from_um, phase.to_um, "right")]
        start = phase.from_um or min(inside["mean_length_um"].tolist(), default=phase.to_um / 10) * 0.7
        shown = [inside["rate_um_per_cycle"]]
        for group in groups:
            own = inside[inside["specimen"].isin(group.specimens)]
            look = {"color": group.colour, "marker": group.marker}
            _rate_points(axes, own["mean_length_um"], own["rate_um_per_cycle"], own, len(inside), **look)
            alone = sum(len(other.specimens) for other in groups if other.stress_range_mpa == group.stress_range_mpa)
            if group.stress_range_mpa or model.stress == "none":
                shown.append(_law_line(axes, model, phase, start, group, group.colour if alone == 1 else INK))
        _log_axes(axes, pd.concat(shown), _mean_length(found), _RATE if phase is phases[0] else "")
    entries: Entries = [(key(group.colour, group.marker), group.label) for group in groups]
    style.legend(figure, [*entries, (key(line="-"), "Fitted law"), *_doubt_keys(rates)])
    return figure


def _law_line(axes: Axes, model: Model, phase: Phase, start_um: float, group: Group, colour: str) -> pd.Series:
    """Draw a law, and return the rate at its middle, which the axes should show."""
    lengths = np.geomspace(start_um, phase.to_um * (0.995 if isinstance(phase.law, BarrierLaw) else 1), 80)
    rates = pd.Series(phase.law.rate(lengths, model.law_stress(group.stress_range_mpa)))
    axes.plot(lengths, rates.where(rates > 0), color=colour, zorder=3)
    return rates[[40]][lambda middle: (middle > 0) & np.isfinite(middle)]
