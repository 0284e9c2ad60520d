"""A figure of one or more panels that keeps the points it draws, so that its CSV file is the figure's own data."""

import math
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
from replica.report.figures.specimen_groups import Group
from replica.report.notation import Quantity, upright

# The margins are fixed, so that figures line up side by side on a page. It is also twice as quick as fitting them.
_LEFT_IN, _RIGHT_IN, _BELOW_IN, _ABOVE_IN, _LEGEND_ROW_IN = 0.66, 0.16, 0.43, 0.2, 0.14
_BARE_IN = 0.08  # around a panel that has no axes
_TALLEST_IN = 8.2  # of all panels: a journal's page, less a legend and a caption
_TALLER_WHEN_WIDE = 1.6  # a lone panel two columns wide keeps a shape of about 5 by 3
_NAMES = ("specimen", "crack", "group", "phase")  # columns that go into the CSV file wherever the rows have them
_NO_KEY = ("", Line2D([], [], linestyle="none"))


class Panel:
    """One pair of axes. Its methods take values in the units of the columns, and `axes` in those of the labels."""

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
            self.axes.plot(self.x.shown(rows).to_numpy(), self.y.shown(rows).to_numpy(), **{"color": style.INK, **look})
            self.keep(series, rows, *more)

    def join(self, rows: pd.DataFrame, by: str, **look: Any) -> None:
        """Join consecutive rows that are alike in the column `by`. This keeps nothing."""
        points = np.column_stack([self.x.shown(rows), self.y.shown(rows)])
        lines = np.split(points, np.flatnonzero(np.diff(rows[by].to_numpy())) + 1)
        if len(points):
            self.axes.add_collection(LineCollection(lines, rasterized=len(points) > style.MANY_POINTS, **look))
            self.axes.autoscale_view()

    def bars(self, rows: pd.DataFrame, low: str, high: str, *, level: bool = False, **look: Any) -> None:
        """Error bars between two columns: of y or, if they are `level`, of x. This keeps nothing."""
        along, at = (self.x, self.y) if level else (self.y, self.x)
        draw = self.axes.hlines if level else self.axes.vlines
        draw(at.shown(rows), along.shown(rows, low), along.shown(rows, high), **{"linewidth": 0.6, **look})

    def band(self, rows: pd.DataFrame, low: str, high: str, **look: Any) -> None:
        """Shade between two columns of y. This keeps nothing."""
        self.axes.fill_between(self.x.shown(rows), self.y.shown(rows, low), self.y.shown(rows, high), **look)

    @property
    def x_limits(self) -> tuple[float, float]:
        low, high = self.axes.get_xlim()
        return low / self.x.factor, high / self.x.factor

    def limit(self, x: Any = None, y: Any = None) -> None:
        """Set the ends of either axis. An end that is None stays."""
        for ends, quantity, fix in ((x, self.x, self.axes.set_xlim), (y, self.y, self.axes.set_ylim)):
            if ends is not None:
                fix(*(end and end * quantity.factor for end in ends))

    def upright(self, series: str, at: float, label: str = "", **look: Any) -> None:
        """A line across the panel at one x, with its label above."""
        self.axes.axvline(at * self.x.factor, **{"color": style.GREY, "linewidth": 0.7, "linestyle": ":", **look})
        self.keep(series, pd.DataFrame({self.x.column: [at]}))
        if label:
            self.above(at, label)

    def above(self, at: float, label: str) -> None:
        on_top = self.axes.get_xaxis_transform()
        self.axes.text(at * self.x.factor, 1.015, label, transform=on_top, ha="center", va="bottom", size=7)


class Chart:
    """Panels under one legend. Across two columns of a page, `columns` of them stand side by side."""

    def __init__(self, title: str, caption: str, *, columns: int = 1, height_in: float = 2.2) -> None:
        self.title, self.caption = title, caption
        self._columns, self._height_in = columns, height_in
        self._figure = Figure()
        self._panels: list[Panel] = []
        self._keys: dict[str, dict[str, Artist]] = {}  # by heading and label

    def panel(self, x: Quantity, y: Quantity, title: str = "") -> Panel:
        """The next panel. One of several gets a letter."""
        self._panels.append(panel := Panel(self._figure.add_axes((0, 0, 1, 1)), x, y))
        panel.axes.set_title(title)
        return panel

    def explain(self, sentence: str) -> None:
        """Add a sentence to the caption, unless it is there. A caption explains only what was drawn."""
        if sentence not in self.caption:
            self.caption = f"{self.caption} {sentence}".strip()

    def key(
        self,
        label: str,
        colour: str = style.INK,
        marker: Any = "",
        line: Any = "none",
        *,
        hollow: bool = False,
        size: float = 3.8,
        heading: str = "",
    ) -> None:
        """Add a symbol to the legend, unless that label is there."""
        face = "none" if hollow else colour
        symbol = Line2D([], [], color=colour, marker=marker, linestyle=line, markerfacecolor=face, markersize=size)
        self._keys.setdefault(heading, {}).setdefault(label, symbol)

    def key_of(self, group: Group, line: str = "none", *, marked: bool = True) -> None:
        """Add some specimens to the legend."""
        self.key(group.label, group.colour, group.marker if marked else "", line, heading=group.heading)

    def key_of_band(self, label: str) -> dict[str, Any]:
        """Add a shaded band to the legend, and return how to fill it."""
        look: dict[str, Any] = {"color": style.GREY, "alpha": 0.2, "linewidth": 0}
        self._keys.setdefault("", {}).setdefault(label, Patch(**look))
        return look

    def finish(self, width: str | None = None) -> Drawn:
        """The figure as files. It is used up."""
        figure = self.laid_out(width)
        return Drawn(
            self.title, self.caption, figure.get_figwidth() > style.COLUMN_IN, figure_files(figure, self._points())
        )

    def laid_out(self, width: str | None = None) -> Figure:
        """The Matplotlib figure, a `single` or `double` column wide. Call it once, when all is drawn."""
        count, first = len(self._panels), self._panels[0].axes
        bare = not first.axison
        left, right, below = (_BARE_IN,) * 3 if bare else (_LEFT_IN, _RIGHT_IN, _BELOW_IN)
        wide = width == "double" if width else min(self._columns, count) > 1
        columns = min(count, max(self._columns, 1 + (count > 1)) if wide else 1 + (bare and self._columns > 2))
        rows, width_in = math.ceil(count / columns), style.PAGE_IN if wide else style.COLUMN_IN
        above = _ABOVE_IN + _LEGEND_ROW_IN * first.get_title("left").count("\n")
        panel_in = self._height_in * (_TALLER_WHEN_WIDE if wide and count == 1 else 1)
        if first.get_aspect() == 1:  # its shape is given, so it takes the width unless that makes it far too tall
            panel_in = min((width_in / columns - left - right) * first.get_data_ratio(), 1.4 * panel_in)
        panel_in = min(panel_in, _TALLEST_IN / rows - above - below)
        cell_in = width_in / columns, above + panel_in + below
        legends = [keys for keys in (self._replicates(width_in), self._other_keys(width_in)) if keys]
        height_in = rows * cell_in[1] + _LEGEND_ROW_IN * sum(map(len, legends)) + 0.04
        self._figure.set_size_inches(width_in, height_in)
        for keys, rows_above in zip(legends, np.cumsum([0, *map(len, legends)]), strict=False):
            self._legend(keys, 1 - (0.03 + _LEGEND_ROW_IN * rows_above) / height_in)
        for at, panel in enumerate(self._panels):
            corner = (at % columns) * cell_in[0] + left, (rows - 1 - at // columns) * cell_in[1] + below
            box = np.array([*corner, cell_in[0] - left - right, panel_in])
            panel.axes.set_position(tuple(box / ([width_in, height_in] * 2)))
            if count > 1:
                panel.axes.set_title(f"({chr(97 + at)}) {panel.axes.get_title('left')}".strip())
            for quantity, axis in ((panel.x, panel.axes.xaxis), (panel.y, panel.axes.yaxis)):
                if quantity.log:
                    style.log_ticks(axis)
                elif quantity.column.endswith(("cycles", "_per_cycle")):
                    style.ticks_in_thousands(axis)
        return self._figure

    def _points(self) -> pd.DataFrame:
        parts = [rows.assign(panel=chr(97 + at)) for at, panel in enumerate(self._panels) for rows in panel.kept]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["panel", "series"])
        first = [name for name in ("panel", "series", *_NAMES) if name in table]
        table = table[[*first, *(name for name in table if name not in first)]]
        return table if len(self._panels) > 1 else table.drop(columns="panel")

    def _replicates(self, width_in: float) -> list[list[tuple[str, Artist]]]:
        """The legend's rows of loadings, each with its specimens beside it."""
        headed = {heading: list(keys.items()) for heading, keys in self._keys.items() if heading}
        if not headed:
            return []
        widest_in = max(_width_in(label) for keys in headed.values() for label, _ in keys)
        if max(map(_width_in, headed)) + widest_in > width_in:  # then each specimen is listed with its loading
            long = {f"{label}, {heading}": symbol for heading, keys in headed.items() for label, symbol in keys}
            self._keys = {"": long | self._keys.get("", {})}
            return []
        room = max(1, int((width_in - max(map(_width_in, headed))) / widest_in))
        across = min(room, max(map(len, headed.values())))
        return [
            [("" if start else f"{heading}:", _NO_KEY[1]), *(keys + [_NO_KEY] * across)[start : start + across]]
            for heading, keys in headed.items()
            for start in range(0, len(keys), across)
        ]

    def _other_keys(self, width_in: float) -> list[list[tuple[str, Artist]]]:
        """The other rows of the legend, as few as fit. They are read down their columns."""
        keys = [
            (line, _NO_KEY[1] if at else symbol)
            for label, symbol in self._keys.get("", {}).items()
            for at, line in enumerate(_wrapped(label, width_in))
        ]
        for rows in range(1, len(keys) + 1):
            columns = [(keys + [_NO_KEY] * rows)[start : start + rows] for start in range(0, len(keys), rows)]
            if len(columns) == 1 or sum(max(_width_in(label) for label, _ in one) for one in columns) < width_in:
                return [list(row) for row in zip(*columns, strict=True)]
        return []

    def _legend(self, rows: list[list[tuple[str, Artist]]], top: float) -> None:
        """Put it above the axes, where it hides no point."""
        keys = [key for column in zip(*rows, strict=True) for key in column]
        legend = self._figure.legend(
            [symbol for _, symbol in keys],
            [" "] * len(keys),  # Matplotlib would drop a label that starts with an underscore
            loc="upper center",
            bbox_to_anchor=(0.5, top),
            ncols=len(rows[0]),
            borderaxespad=0.1,
        )
        for text, (label, _) in zip(legend.get_texts(), keys, strict=True):
            text.set_text(label)


def _wrapped(label: str, width_in: float) -> list[str]:
    """A label in lines that fit a legend. They break after commas, and so never within a symbol."""
    first, *rest = label.split(", ")
    lines = [first]
    for part in rest:
        joined = f"{lines[-1]}, {part}"
        lines[-1:] = [joined] if _width_in(joined) < width_in else [f"{lines[-1]},", part]
    return lines


def _width_in(label: str) -> float:
    """About that of a legend's entry, with its symbol."""
    return 0.32 + 0.056 * len(upright(label))
