"""Figures of all the cracks: their density over the life, their directions, and the distribution of their lengths."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.patches import Circle, Wedge

from replica.cracks.population_statistics import LengthFit
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import GREY, INK
from replica.report.findings import Findings
from replica.report.notation import Quantity
from replica.report.numerals import exact

_PETAL_DEG = 15  # so that 0°, 45° and 90° each lie in the middle of a petal
_POINTS_PER_SHARE = 18
_MOST_ROSES, _MOST_SPECIMENS, _MOST_STAGES = 12, 6, 4  # what a page holds; `--specimens` chooses others


def _counted(found: Findings) -> str:
    limit = found.notation.length_text(found.population["counted_from_um"].iloc[0])
    return f"Cracks of at least {limit} from tip to tip are counted, with a correction for the border of the image."


def _by_share(found: Findings, rows: pd.DataFrame) -> bool:
    known, chosen = rows["life_fraction"].notna(), found.notation.chosen.get("cycles_as")
    return bool(known.any() if chosen == "share" else known.all() and not chosen)


def _stage(found: Findings, row: pd.Series) -> str:
    if pd.notna(row["life_fraction"]) and _by_share(found, found.population):
        return rf"$N$/$N_\mathrm{{f}}$ = {row['life_fraction']:.2f}"
    return f"$N$ = {exact(row['cycles'])}"


def _stages(found: Findings, column: str, most: int) -> Iterator[list[tuple[pd.Series, pd.DataFrame]]]:
    """For each specimen, some replicas that have a distribution, to the last: each one's row and its whole cracks."""
    if "distribution" in found.population:
        by_replica = found.whole_cracks.dropna(subset=column).groupby(["specimen", "cycles"])
        for _, own in found.population.dropna(subset="distribution").groupby("specimen", sort=False):
            own = own.iloc[np.unique(np.linspace(len(own) - 1, 0, most).round().astype(int))]
            rows = [row for _, row in own.iterrows() if (row["specimen"], row["cycles"]) in by_replica.indices]
            if rows:
                yield [(row, by_replica.get_group((row["specimen"], row["cycles"]))) for row in rows]


def population(found: Findings, groups: Groups) -> Chart | None:
    """The density and the sizes of the cracks, against the share of life or else the cycles."""
    if len(table := found.population) < 2:
        return None
    notation = found.notation
    x = notation.share_of_life() if _by_share(found, table) else notation.cycles()
    chart = Chart(
        "The crack population", f"Each specimen's fields are pooled. {_counted(found)}", columns=2, height_in=1.6
    )
    chart.explain("The bars in (a) are 95% intervals. The bars in (c) span the 10th to the 90th percentile.")
    density = chart.panel(x, Quantity("cracks_per_mm2", "Crack density (mm⁻²)"))
    total = chart.panel(x, Quantity("length_per_area_mm_per_mm2", "Length per area (mm/mm²)"))
    median = chart.panel(x, notation.length("median_length_um", "Median length", log=True))
    longest = chart.panel(x, notation.length("max_length_um", "Longest crack", log=True))
    bars = {density: ("low_per_mm2", "high_per_mm2"), median: ("p10_length_um", "p90_length_um")}
    for group, own in groups.split(table.dropna(subset=x.column)):
        chart.key_of(group, "-")
        for panel in (density, total, median, longest):
            panel.points("measured", own, *bars.get(panel, ()), **group.look | style.dots(len(table)))
            panel.join(own.assign(line=pd.factorize(own["specimen"])[0]), "line", colors=group.colour, linewidths=0.7)
            if panel in bars:
                panel.bars(own, *bars[panel], color=group.colour)
    for panel in (density, total, median, longest):
        panel.axes.margins(y=0.12)
        panel.limit(x=(0, 1.04 * max(1, table[x.column].max())), y=None if panel.y.log else (0, None))
    return chart


def crack_angles(found: Findings, groups: Groups) -> Chart | None:
    """A rose diagram for some replicas of each specimen."""
    specimens = len(list(_stages(found, "angle_deg", 1)))
    most = int(np.clip(_MOST_ROSES // max(specimens, 1), 1, _MOST_STAGES))
    if not (stages := [one for own in _stages(found, "angle_deg", most) for one in own][:_MOST_ROSES]):
        return None
    caption = (
        "Angles are measured anticlockwise from the load axis, which is at 0°. The area of each sector is "
        f"proportional to the number of cracks in its {_PETAL_DEG}°. {_counted(found)}"
    )
    chart = Chart("Directions of the cracks", caption, columns=3 if len(stages) in (3, 5, 6, 9) else 4, height_in=1.8)
    middles, roses = np.arange(0, 180, _PETAL_DEG), []
    for row, cracks in stages:
        petals = np.round(cracks["angle_deg"] / _PETAL_DEG).astype(int) % len(middles)
        percent = 100 * np.bincount(petals, cracks["weight"], len(middles)) / cracks["weight"].sum()
        whose = {"specimen": row["specimen"], "cycles": row["cycles"]}
        roses.append(pd.DataFrame({**whose, "angle_deg": middles, "percent": percent}))
    rim_percent = 10 * np.ceil(max(rose["percent"].max() for rose in roses) / 10)
    for (row, cracks), rose in zip(stages, roses, strict=True):
        title = f"{style.literal(row['specimen'], 14)} ($n$ = {len(cracks)})\n{_stage(found, row)}"
        panel = chart.panel(Quantity("angle_deg", "Angle to the load (°)"), Quantity("percent", "Cracks (%)"), title)
        _rose(panel, rose, rim_percent, next(groups.split(rose))[0].colour)
    chart.key(f"Outer circle: {rim_percent:g}% of the cracks", line="-")
    chart.key("Random directions", line="--")
    return chart


def _rose(panel: Panel, rose: pd.DataFrame, rim_percent: float, colour: str) -> None:
    """On plain axes, which are drawn several times as fast as polar ones."""
    axes = panel.axes
    axes.set(xlim=(-1.42, 1.42), ylim=(-1.1, 1.25), aspect=1)
    axes.set_axis_off()
    panel.keep("measured", rose, "cycles")
    for angle_deg, percent in zip(rose["angle_deg"], rose["percent"], strict=True):
        for middle in (90 + angle_deg, 270 + angle_deg):
            ends = middle - _PETAL_DEG / 2, middle + _PETAL_DEG / 2
            axes.add_artist(Wedge((0, 0), np.sqrt(percent / rim_percent), *ends, fc=colour, ec="white", lw=0.3))
    axes.add_artist(Circle((0, 0), 1, fill=False, color=INK, lw=0.6))
    axes.add_artist(Circle((0, 0), np.sqrt(100 / len(rose) / rim_percent), fill=False, color=INK, lw=0.5, ls="--"))
    for angle_deg in range(0, 180, 45):
        x, y = -np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
        axes.plot([-x, x], [-y, y], color=GREY, linewidth=0.4, zorder=0)
        axes.text(1.05 * x, 1.12 * y, f"{angle_deg}°", size=7, ha="right" if angle_deg else "center", va="center")


def crack_lengths(found: Findings, _groups: Groups) -> Chart | None:
    """The distribution of lengths on some replicas of each specimen, with the likelier of its two fits."""
    if not (specimens := list(_stages(found, "tip_to_tip_um", _MOST_STAGES))[:_MOST_SPECIMENS]):
        return None
    caption = f"{_counted(found)} Each line is a log-normal or a Weibull distribution, whichever fits better."
    caption += " For clarity, only some of the cracks have a marker."
    chart = Chart("Distribution of the lengths", caption, columns=2, height_in=1.7 if len(specimens) > 1 else 2.2)
    limit_um = found.population["counted_from_um"].iloc[0]
    lengths_um = np.geomspace(limit_um, 1.1 * found.whole_cracks["tip_to_tip_um"].max(), 60)
    x = found.notation.length("tip_to_tip_um", "Length from tip to tip", log=True)
    for stages in specimens:
        panel = chart.panel(x, Quantity("percent", "Cumulative fraction (%)"), style.literal(stages[0][0]["specimen"]))
        for (row, cracks), colour, marker in zip(stages, style.stages(len(stages)), style.MARKERS, strict=False):
            cracks = cracks.sort_values(x.column)
            shares = (cracks["weight"].cumsum() - cracks["weight"] / 2) / cracks["weight"].sum()
            look = {"color": colour, "marker": marker, "markersize": 3.2, "fillstyle": "none", "markeredgewidth": 0.6}
            look |= {"label": f"{_stage(found, row)}, {row['distribution']}"}
            measured = cracks.assign(percent=100 * shares)
            panel.points(f"{row['cycles']} cycles", measured, markevery=_spaced(cracks[x.column], shares), **look)
            name = row["distribution"].lower().replace("-", "")
            fit = LengthFit(row["distribution"], row[f"{name}_scale_um"], row[f"{name}_shape"])
            curve = {"specimen": row["specimen"], "percent": 100 * fit.share_shorter(lengths_um, limit_um)}
            panel.curve(
                f"{row['cycles']} cycles, fit", pd.DataFrame(curve | {x.column: lengths_um}), color=colour, lw=0.8
            )
        panel.limit(x=(limit_um / 1.1, lengths_um[-1]), y=(0, 104))
        panel.axes.legend(loc="lower right", handlelength=0.8)
    return chart


def _spaced(lengths_um: pd.Series, shares: pd.Series) -> list[int]:
    """The positions of points that lie evenly along a cumulative curve, so few that they leave its fit in sight."""
    along = shares + np.log10(lengths_um) / 2
    return np.unique((along * _POINTS_PER_SHARE).round(), return_index=True)[1].tolist()
