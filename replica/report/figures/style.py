"""How every figure looks. Figures are one or two journal columns wide.

A colour means one thing throughout a report. `COLOURS` tell loadings or specimens apart, and nothing else. Laws,
fits and limits are black, minor cracks and guides grey. The overlays' three colours are none of these.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, markers, ticker
from matplotlib.axis import Axis, XAxis
from matplotlib.lines import Line2D
from matplotlib.path import Path

from replica.report.numerals import power_of_ten

COLUMN_IN, PAGE_IN = 90 / 25.4, 180 / 25.4
DPI = 600
# They differ in lightness as well as hue, for the colour-blind. Markers repeat the distinction for print in grey.
COLOURS = ("#1F4E9C", "#D19C00", "#11865A", "#882255", "#4FB8A8", "#7A5230", "#9A86D6", "#8A9A1B")
MARKERS = "os^DvPpX<>h*"
GREY, INK = "#8a8f98", "#222222"
LINES = ("-", "--", "-.", ":")  # for black curves that must be told apart
# An arrow from a point to its right, for a test that was stopped unbroken.
_ARROW = [(0, 0), (1, 0), (0.7, 0.17), (1, 0), (0.7, -0.17)]
ONWARD: dict[str, Any] = {"marker": Path(_ARROW), "markersize": 20, "fillstyle": "none"}
ONWARD_KEY = Path([(2 * x - 1, 2 * y) for x, y in _ARROW])  # the same about its middle, for a legend
MANY_POINTS = 1500  # beyond this, points are drawn small and stored as pixels

_OTHER_SCRIPTS = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Hiragino Sans", "Noto Sans CJK JP")
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.facecolor": "none",
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.1,
    "legend.handletextpad": 0.4,
    "legend.handlelength": 1.8,
    "legend.labelspacing": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "svg.fonttype": "none",
    "svg.hashsalt": "replica",
    "savefig.dpi": DPI,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("direction", "in"), ("labelsize", 7.5))},
    **{"xtick.top": True, "ytick.right": True, "xtick.major.pad": 4},
    **{f"{axis}tick.major.width": 0.5 for axis in "xy"},
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save within this, so that neither the user's Matplotlib settings nor ours leak."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE | {"font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def literal(text: str, most: int = 26) -> str:
    """A user's text as a label: cut short, and never taken for mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}").replace("$", r"\$")


def log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis once its limits are known: plain numbers where they are short, else powers of ten."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 0.6:
        axis.set_major_locator(ticker.MaxNLocator(4 if high > 1e4 else 6, steps=[1, 2, 5, 10]))
    elif decades < 1.8:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.LogLocator(numticks=10))
    axis.set_minor_locator(ticker.NullLocator())
    if 0.6 <= decades < 6:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        _minor_ticks(
            axis, [at for power in powers for step in range(2, 10) if low <= (at := step * 10.0**power) <= high]
        )

    def label(value: float, _position: int) -> str:
        if value <= 0 or (low >= 0.005 and high < 1e5):
            return f"{value:g}"
        exponent = math.floor(math.log10(value) + 1e-9)
        mantissa = f"{value / 10**exponent:.3g}"
        return ("" if mantissa == "1" else f"{mantissa}×") + power_of_ten(exponent)

    axis.set_major_formatter(ticker.FuncFormatter(label))


def _minor_ticks(axis: Axis, values: list[float]) -> None:
    """As markers on either side. Matplotlib's own ticks are five artists each, and took a third of a figure's time."""
    axes, level = axis.axes, isinstance(axis, XAxis)
    for side, marker in enumerate(
        (markers.TICKUP, markers.TICKDOWN) if level else (markers.TICKRIGHT, markers.TICKLEFT)
    ):
        sides = [side] * len(values)
        line = Line2D(values, sides) if level else Line2D(sides, values)
        line.set(linestyle="none", marker=marker, markersize=2, markeredgewidth=0.5, color="black", zorder=0.5)
        line.set(transform=axes.get_xaxis_transform() if level else axes.get_yaxis_transform(), clip_on=False)
        axes.add_artist(line)


def ticks_in_thousands(axis: Axis) -> None:
    """Label a linear axis of cycles or rates, with a power of a thousand in its title where the numbers are long."""
    most = max(map(abs, axis.get_view_interval()))
    exponent = 0 if 0.01 < most < 5 else 3 * (math.floor(math.log10(most / 5)) // 3)
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value / 10**exponent:g}"))
    if exponent:
        name, _, unit = axis.get_label_text().removesuffix(")").partition(" (")
        axis.set_label_text(f"{name} ({f'{power_of_ten(exponent)} {unit}'.strip()})")


def stages(count: int) -> list[Any]:
    """Colours for things in an order, such as replicas or lengths. They run from light to dark, in grey print too."""
    return list(mpl.colormaps["plasma"](np.linspace(0, 0.78, count)[::-1]))


def dots(count: int) -> dict[str, Any]:
    """How to draw the points of a plot that has `count` in all."""
    if count > MANY_POINTS:
        return {"markersize": 1.2, "markeredgewidth": 0, "alpha": 0.45, "rasterized": True}
    return {"markersize": 2.6, "markeredgewidth": 0.4, "alpha": 0.8} if count > 150 else {}
