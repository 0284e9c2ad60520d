"""Figures of life: against stress, and predicted against measured."""

from contextlib import suppress
from math import inf

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from replica.errors import ReplicaError
from replica.growth.prediction import predict_life
from replica.report import style
from replica.report.findings import Findings
from replica.report.style import COLOURS, GREY, INK, key


def stress_life(found: Findings) -> Figure | None:
    """The S-N curve with its tests and scatter, and the growth model's life over the same stresses."""
    if found.sn is None or (tests := found.sn.tests).empty:
        return None
    figure, axes = style.one_panel()
    axes.set(xscale="log", yscale="log")
    amplitudes = np.geomspace(
        0.93 * tests["stress_amplitude_mpa"].min(), 1.07 * tests["stress_amplitude_mpa"].max(), 30
    )
    band, entries = found.sn.band(amplitudes), list[tuple[Artist, str]]()
    for runout, marker, face, label in ((False, "o", INK, "Failed"), (True, ">", "white", "Run-out")):
        if len(own := tests[tests["runout"] == runout]):
            axes.plot(own["cycles"], own["stress_amplitude_mpa"], marker, color=INK, markerfacecolor=face, zorder=4)
            entries.append((key(INK, marker, hollow=runout), label))
    axes.plot(band["cycles"], amplitudes, color=COLOURS[0])
    entries.append((key(COLOURS[0], line="-"), "Basquin"))
    if "cycles_10_percent" in band:
        spread = band["cycles_10_percent"], band["cycles_90_percent"]
        axes.fill_betweenx(amplitudes, *spread, color=COLOURS[0], alpha=0.15, linewidth=0)
        entries.append((Patch(color=COLOURS[0], alpha=0.15, linewidth=0), "10 to 90% failed"))
    if found.fit and found.fit.model.stress != "none" and any(life.measured_cycles for life in found.lives):
        with suppress(ReplicaError):  # a model that holds at one stress only
            lives = np.array([predict_life(found.fit.model, [(2 * stress, inf)]).cycles for stress in amplitudes])
            axes.plot(np.where(np.isfinite(lives), lives, np.nan), amplitudes, "--", color=COLOURS[1])
            entries.append((key(COLOURS[1], line="--"), "Growth model"))
    axes.set(xlabel=r"Cycles to failure, $N_\mathrm{f}$", ylabel=r"Stress amplitude, $\sigma_\mathrm{a}$ (MPa)")
    style.log_ticks(axes.xaxis)
    style.log_ticks(axes.yaxis)
    style.legend(figure, entries)
    return figure


def predicted_measured(found: Findings) -> Figure | None:
    """Each specimen's predicted cycles against its measured ones, as fitted and with that specimen left out."""
    if found.fit is None:
        return None
    lives = found.fit.lives[found.fit.lives["measured_cycles"] > 0]
    values = lives[["measured_cycles", "predicted_cycles", "left_out_cycles"]].to_numpy(float)
    if not len(usable := values[np.isfinite(values) & (values > 0)]):
        return None
    figure, axes = style.one_panel(3.6)
    ends = np.array([usable.min() / 1.6, usable.max() * 1.6])
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect="equal")
    axes.fill_between(ends, ends / 1.5, ends * 1.5, color=GREY, alpha=0.16, linewidth=0)
    axes.plot(ends, ends, color=INK, linewidth=0.7)
    axes.plot(ends, ends * 2, ":", ends, ends / 2, ":", color=GREY, linewidth=0.7)
    measured, fitted, left_out = values.T
    entries: list[tuple[Artist, str]] = []
    for cycles, colour, marker, hollow, label in (
        (fitted, COLOURS[0], "o", True, "Fitted"),
        (left_out, COLOURS[1], "s", False, "Left out"),
    ):
        if np.isfinite(cycles).any():
            face, size = ("none", 5) if hollow else (colour, 3)
            axes.plot(measured, cycles, marker, color=colour, markerfacecolor=face, markersize=size)
            entries.append((key(colour, marker, hollow=hollow), label))
    # Names only where they cannot run into each other.
    apart = (np.diff(np.sort(np.log(measured))) > 0.1 * np.log(ends[1] / ends[0])).all()
    for name, x, y in zip(lives["specimen"], measured, np.fmin(fitted, left_out), strict=True):
        if apart and len(name) <= 12 and np.isfinite(y):
            axes.annotate(style.literal(name), (x, y), (4, -7), textcoords="offset points", fontsize=7)
    what = (
        "life (cycles)" if lives["whole_life"].all() and found.tests()["cycles_to_failure"].notna().all() else "cycles"
    )
    axes.set(xlabel=f"Measured {what}", ylabel=f"Predicted {what}")
    style.log_ticks(axes.xaxis)
    style.log_ticks(axes.yaxis)
    bands = [(Patch(color=GREY, alpha=0.16, linewidth=0), "Factor 1.5"), (key(GREY, line=":"), "Factor 2")]
    style.legend(figure, [*entries, *bands])
    return figure
