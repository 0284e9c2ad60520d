"""Figures of length: against the cycles, and against the share of the life."""

from typing import Any

import numpy as np
import pandas as pd

from replica.growth.model import WAITS
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import GREY
from replica.report.findings import Findings, life_start
from replica.report.notation import Quantity

_LEAD = "The coloured lines are the dominant cracks."


def floor(values: pd.Series, dominant: pd.Series) -> float:
    """The least value to show. A minor crack along the load axis has almost no length, and would stretch the axes."""
    positive = values[values > 0]
    return float(np.fmin(positive[dominant].min(), positive.median() / 100))


def _seen(found: Findings) -> pd.DataFrame | None:
    if found.series is None or (seen := found.series[found.series["length_um"] > 0]).empty:
        return None
    return seen[seen["length_um"] >= floor(seen["length_um"], seen["dominant"])]


def length_cycles(found: Findings, groups: Groups) -> Chart | None:
    """Measured lengths over the cycles, with the model's curve at each loading."""
    by_share = found.notation.chosen.get("cycles_as") == "share" and found.tests["cycles_to_failure"].notna().any()
    if by_share or (seen := _seen(found)) is None:
        return None
    chart = Chart("Length against cycles", _LEAD)
    ends = seen.groupby("specimen")[["cycles", "runout_cycles"]].max().max(axis=1)
    spread = bool(ends.max() > 20 * ends.min() and seen["cycles"].min() > 0)  # a run-out would squeeze the rest
    spread = found.notation.is_log("cycles_axis", spread)
    panel = _readings(
        chart, found, groups, seen[seen["cycles"] > 0] if spread else seen, found.notation.cycles(log=spread)
    )
    stopped = seen[seen["dominant"] & seen["runout"]].drop_duplicates("specimen", keep="last")
    for group, own in groups.split(stopped.assign(cycles=stopped[["cycles", "runout_cycles"]].max(axis=1))):
        panel.points("run-out", own, color=group.colour, **style.ONWARD)
        chart.key("Run-out", marker=style.ONWARD_KEY, hollow=True, size=10)
    limits = panel.axes.get_xlim()
    if found.fit and found.lives:
        _model_curves(chart, panel, found, groups, seen[seen["dominant"]])
    low, high = limits[0] if spread else 0, min(panel.axes.get_xlim()[1], 2 * limits[1])
    if len(stopped):  # room for the arrow
        high = high * (high / low) ** 0.04 if spread else 1.04 * high
    panel.axes.set_xlim(low, high)
    if panel.y.log:
        panel.limit(y=(0.5 * seen["length_um"].min(), None))
    else:
        panel.limit(y=(0, 1.2 * seen["length_um"].max()))
    return chart


def length_life(found: Findings, groups: Groups) -> Chart | None:
    """Measured lengths over N/Nf, of the specimens that failed."""
    if found.notation.chosen.get("cycles_as") == "count" or (seen := _seen(found)) is None:
        return None
    lives = seen["specimen"].map(found.tests["cycles_to_failure"]).astype(float)
    seen = seen.assign(cycles_to_failure=lives, life_fraction=seen["cycles"] / lives)[lives > 0]
    if seen.empty:
        return None
    chart = Chart("Length against life fraction", f"{_LEAD} Only specimens that failed are shown.")
    panel = _readings(chart, found, groups, seen, found.notation.share_of_life())
    panel.axes.set_xlim(0, 1.02 * max(1, seen["life_fraction"].max()))
    return chart


def _readings(chart: Chart, found: Findings, groups: Groups, seen: pd.DataFrame, x: Quantity) -> Panel:
    spread = bool(seen["length_um"].max() > 20 * seen["length_um"].min())
    panel = chart.panel(x, found.notation.length(log=found.notation.is_log("length_axis", spread)))
    main, others = seen[seen["dominant"]], seen[~seen["dominant"]]
    main = main.assign(flagged=(main["flags"] != "") & ~main["reviewed"])
    few, more = len(main) <= style.MANY_POINTS, ("cycles", "uncertainty_um", "flagged")
    panel.join(others, "series", colors=GREY, linewidths=0.5, alpha=0.6 if len(others) < style.MANY_POINTS else 0.2)
    for group, own in groups.split(main):
        panel.join(own, "series", colors=group.colour, linewidths=0.6, alpha=0.7)
        panel.keep("leading crack", own, *more)
        chart.key_of(group, "-", marked=few)
        if few and own["uncertainty_um"].notna().any():
            errors = own["uncertainty_um"].clip(upper=0.9 * own["length_um"])
            ends = own.assign(low=own["length_um"] - errors, high=own["length_um"] + errors)
            panel.bars(ends, "low", "high", color=group.colour)
            chart.explain("Error bars are 95% uncertainties.")
        for flagged, rows in own.groupby("flagged") if few else ():
            look: dict[str, Any] = {"markerfacecolor": "white" if flagged else group.colour, **style.dots(len(main))}
            panel.axes.plot(x.shown(rows), panel.y.shown(rows), linestyle="none", **group.look, **look)
    if few and main["flagged"].any():
        chart.key("Flagged", marker="o", hollow=True)
        chart.explain("Open points are flagged as doubtful, and have not been reviewed.")
    if len(others):
        panel.keep("other crack", others, *more)
        chart.key("Other cracks", GREY, line="-")
    return panel


def _model_curves(chart: Chart, panel: Panel, found: Findings, groups: Groups, main: pd.DataFrame) -> None:
    lives = {life.specimen: life for life in found.lives if not life.runout_cycles}
    for specimens, loading, colour in groups.by_loading():
        cracks = main[main["specimen"].isin([name for name in specimens if name in lives])]
        if cracks.empty:
            continue
        life = lives[cracks["specimen"].iloc[0]]
        curve = life.prediction.curve(90 // len(life.model.growth) // (2 if life.model.split_um else 1))
        curve["cycles"] += np.median([life_start(life.model, own) for _, own in cracks.groupby("series")])
        curve = curve[~curve["phase"].isin(WAITS) & (curve["length_um"] >= 0.3 * main["length_um"].min())]
        panel.curve("model", curve.assign(group=loading), color=colour, linestyle="--", zorder=3)
        chart.key("Fitted model", line="--")
