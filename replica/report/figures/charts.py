"""A figure of one or more panels that keeps the points it draws, so that its CSV file is the figure's own data."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from replica.report.figures import style
from replica.report.figures.figure_files import Drawn, figure_files

# The margins are fixed, so that figures line up side by side on a page. It is also twice as quick as fitting them.
_LEFT_IN, _RIGHT_IN, _BELOW_IN, _ABOVE_IN, _LEGEND_ROW_IN = 0.66, 0.16, 0.43, 0.2, 0.14
_NAMES = ("specimen", "crack", "group", "phase")  # columns that go into the CSV file wherever the rows have them


@dataclass(frozen=True)
class Quantity:
    """What an axis shows."""

    column: str  # of the rows that are drawn, and of the CSV file
    label: str
    log: bool = False


class Panel:
    """One pair of axes."""

    def __init__(self, axes: Axes, x: Quantity, y: Quantity) -> None:
        self.axes, self.x, self.y = axes, x, y
        self.kept: list[pd.DataFrame] = []
        axes.set(xlabel=x.label, ylabel=y.label)
        if x.log:
            axes.set_xscale("log")
        if y.log:
            axes.set_yscale("log")

    def keep(self, series: str, rows: pd.DataFrame, *more: str) -> None:
        """Put rows that are drawn in some other way into the CSV file, with `more` of their columns."""
        columns = [name for name in dict.fromkeys((*_NAMES, self.x.column, self.y.column, *more)) if name in rows]
        if len(rows):
            self.kept.append(rows[columns].assign(series=series))

    def points(self, series: str, rows: pd.DataFrame, *more: str, **look: Any) -> None:
        self.curve(series, rows, *more, linestyle="none", **look)

    def curve(self, series: str, rows: pd.DataFrame, *more: str, **look: Any) -> None:
        """Draw rows, but for those that the axes have no place for."""
        for quantity in (self.x, self.y):
            values = rows[quantity.column].astype(float)
            rows = rows[np.isfinite(values) & ((values > 0) | (not quantity.log))]
        if len(rows):
            self.axes.plot(rows[self.x.column], rows[self.y.column], **{"color": style.INK, **look})
            self.keep(series, rows, *more)

    def join(self, rows: pd.DataFrame, by: str, **look: Any) -> None:
        """Join consecutive rows that are alike in the column `by`. This keeps nothing."""
        points = rows[[self.x.column, self.y.column]].to_numpy(float)
        lines = np.split(points, np.flatnonzero(np.diff(rows[by].to_numpy())) + 1)
        if len(points):
            self.axes.add_collection(LineCollection(lines, rasterized=len(points) > style.MANY_POINTS, **look))
            self.axes.autoscale_view()

    def upright(self, series: str, at: float, label: str = "", **look: Any) -> None:
        """A line across the panel at one x, with its label above."""
        self.axes.axvline(at, **{"color": style.GREY, "linewidth": 0.7, "linestyle": ":", **look})
        self.keep(series, pd.DataFrame({self.x.column: [at]}))
        if label:
            self.above(at, label)

    def above(self, at: float, label: str) -> None:
        self.axes.text(at, 1.015, label, transform=self.axes.get_xaxis_transform(), ha="center", va="bottom", size=7)


class Chart:
    """A grid of panels under one legend."""

    def __init__(self, title: str, caption: str, *, rows: int = 1, columns: int = 1, height_in: float = 2.2) -> None:
        self.title, self.caption = title, caption
        self._grid, self._height_in = (rows, columns), height_in
        self._figure = Figure()
        self._panels: list[Panel] = []
        self._keys: dict[str, Artist] = {}

    def panel(self, x: Quantity, y: Quantity, title: str = "") -> Panel:
        """The next panel. One of several gets a letter."""
        self._panels.append(panel := Panel(self._figure.add_axes((0, 0, 1, 1)), x, y))
        if self._grid != (1, 1):
            panel.axes.set_title(f"({chr(96 + len(self._panels))}) {title}".strip())
        return panel

    def key(
        self,
        label: str,
        colour: str = style.INK,
        marker: Any = "",
        line: Any = "none",
        *,
        hollow: bool = False,
        size: float = 3.8,
    ) -> None:
        """Add a symbol to the legend, unless that label is there."""
        face = "none" if hollow else colour
        self._keys.setdefault(
            label, Line2D([], [], color=colour, marker=marker, linestyle=line, markerfacecolor=face, markersize=size)
        )

    def key_of_band(self, label: str) -> dict[str, Any]:
        """Add a shaded band to the legend, and return how to fill it."""
        look: dict[str, Any] = {"color": style.GREY, "alpha": 0.2, "linewidth": 0}
        self._keys.setdefault(label, Patch(**look))
        return look

    def finish(self) -> Drawn:
        """The figure as files. It is used up."""
        return Drawn(self.title, self.caption, self._grid[1] > 1, figure_files(self.laid_out(), self._points()))

    def laid_out(self) -> Figure:
        """The Matplotlib figure, with its legend, margins and ticks. Call it once, when all is drawn."""
        (rows, columns), figure = self._grid, self._figure
        width_in = style.PAGE_IN if columns > 1 else style.COLUMN_IN
        cell_in = width_in / columns, _ABOVE_IN + self._height_in + _BELOW_IN
        height_in = rows * cell_in[1] + _LEGEND_ROW_IN * self._legend(width_in) + 0.02
        figure.set_size_inches(width_in, height_in)
        for at, panel in enumerate(self._panels):
            left, bottom = (at % columns) * cell_in[0] + _LEFT_IN, (rows - 1 - at // columns) * cell_in[1] + _BELOW_IN
            box = np.array([left, bottom, cell_in[0] - _LEFT_IN - _RIGHT_IN, self._height_in])
            panel.axes.set_position(tuple(box / ([width_in, height_in] * 2)))
            for quantity, axis in ((panel.x, panel.axes.xaxis), (panel.y, panel.axes.yaxis)):
                if quantity.log:
                    style.log_ticks(axis)
            if panel.x.column == "cycles" and not panel.x.log:
                style.cycles_axis(panel.axes)
        return figure

    def _points(self) -> pd.DataFrame:
        parts = [rows.assign(panel=chr(97 + at)) for at, panel in enumerate(self._panels) for rows in panel.kept]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["panel", "series"])
        first = [name for name in ("panel", "series", *_NAMES) if name in table]
        table = table[[*first, *(name for name in table if name not in first)]]
        return table if len(self._panels) > 1 else table.drop(columns="panel")

    def _legend(self, width_in: float) -> int:
        """Put the legend above the axes, where it hides no point, and return its number of rows."""
        if not (count := len(self._keys)):
            return 0
        widths_in = np.array([0.32 + 0.056 * len(re.sub(r"\\mathrm|[${}]", "", label)) for label in self._keys])
        fitting = [n for n in range(1, count + 1) if sum(map(max, np.array_split(widths_in, n))) < width_in] or [1]
        rows = math.ceil(count / max(fitting))
        legend = self._figure.legend(
            list(self._keys.values()),
            [" "] * count,  # Matplotlib would drop a label that starts with an underscore
            loc="upper center",
            ncols=min(n for n in fitting if n * rows >= count),
            borderaxespad=0.1,
        )
        for text, label in zip(legend.get_texts(), self._keys, strict=True):
            text.set_text(label)
        return rows
