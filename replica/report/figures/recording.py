"""A figure that is laid out once and played into each format. Laying it out takes most of Matplotlib's time."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform

from replica.report.figures.style import DPI

SYMBOL = re.compile(r"(?<!\\)\$(\w)(?:_\\mathrm\{(\w+)\})?\$")
"""All the mathematics that a label may hold: `$a$` is an italic letter, and `$N_\\mathrm{f}$` one with a subscript."""
_SUBSCRIPT_SIZE, _SUBSCRIPT_DROP = 0.7, 0.17  # in font sizes
_POINTS_PER_INCH = 72


@lru_cache(maxsize=512)
def _set(text: str, font: FontProperties) -> tuple[Path, tuple[float, float, float]]:
    """A line's outline, and its width, height and descent, in points. Matplotlib's mathematics takes far longer."""
    size, outlines, (x, above, below) = font.get_size_in_points(), [], (0.0, 0.0, 0.0)
    for at, run in enumerate(SYMBOL.split(text)):  # by turns: plain text, a letter, its subscript
        if run:
            (own := font.copy()).set_style("italic" if at % 3 == 1 else font.get_style())
            own.set_size(size * (_SUBSCRIPT_SIZE if at % 3 == 2 else 1))
            run, drop = run.replace(r"\$", "$"), size * _SUBSCRIPT_DROP * (at % 3 == 2)
            scale = Affine2D().scale(own.get_size_in_points() / text_to_path.FONT_SCALE)
            if run.strip():
                points, codes = text_to_path.get_text_path(own, run)
                outlines.append(Path(points, codes).transformed(scale.translate(x, -drop)))
            width, height, descent = _measure(run, own)
            x, above, below = x + width, max(above, height - descent - drop), max(below, descent + drop)
    return Path.make_compound_path(*outlines), (x, above + below, below)


def _measure(run: str, font: FontProperties) -> tuple[float, float, float]:
    """With the room at its ends, which Matplotlib leaves out."""
    _, height, descent = text_to_path.get_text_width_height_descent(run, font, ismath=False)
    between, bare = (text_to_path.get_text_width_height_descent(one, font, False)[0] for one in (f"|{run}|", "||"))
    return between - bare, height, descent


class _Recorder(RendererBase):
    """It keeps each call as a function of another renderer, and of the scale from points to that one's dots."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self.width, self.height = width, height
        self.calls: list[tuple[str, Callable[[Any, Affine2D], object]]] = []  # some are only for `text` or `outlines`

    def _keep(self, method: str, gc: Any, *values: Any, only_for: str = "", **named: Any) -> None:
        own, kept = self.new_gc(), [one.frozen() if isinstance(one, Transform) else one for one in values]
        own.copy_properties(gc)

        def play(renderer: Any, scale: Affine2D) -> None:
            (other := renderer.new_gc()).copy_properties(own)
            if box := own.get_clip_rectangle():
                other.set_clip_rectangle(box.transformed(scale))
            scaled = [one + scale if isinstance(one, Transform) else one for one in kept]
            getattr(renderer, method)(other, *scaled, **named)

        self.calls.append((only_for, play))

    def draw_path(self, *values: Any, **named: Any) -> None:
        self._keep("draw_path", *values, **named)

    def draw_markers(self, *values: Any, **named: Any) -> None:
        self._keep("draw_markers", *values, **named)

    def draw_path_collection(self, *values: Any, **named: Any) -> None:
        self._keep("draw_path_collection", *values, **named)

    def draw_text(self, *values: Any, **named: Any) -> None:
        gc, x, y, text, font, angle = values
        # As mathematics, an SVG would get each letter by itself, and that cannot be edited.
        self._keep("draw_text", *values, only_for="text", mtext=named["mtext"])
        gc.set_linewidth(0)
        place = Affine2D().rotate_deg(angle).translate(x, self.height - y)
        self._keep("draw_path", gc, _set(text, font.copy())[0], place, gc.get_rgb(), only_for="outlines")

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return _set(s, prop.copy())[1]

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.width, self.height

    def start_rasterizing(self) -> None:
        self.calls.append(("", lambda renderer, _: renderer.start_rasterizing()))

    def stop_rasterizing(self) -> None:
        self.calls.append(("", lambda renderer, _: renderer.stop_rasterizing()))


class FigureRecording(Artist):
    """A figure's lines, markers and text, alone on a `page`. Its `letters` are `outlines`, or `text` for an SVG."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        figure.set_dpi(_POINTS_PER_INCH)
        figure.draw(recorder := _Recorder(*figure.bbox.size))
        self._calls, self.letters = recorder.calls, "outlines"
        self.page = Figure(tuple(figure.get_size_inches()), DPI, frameon=False)
        self.page.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        for only_for, play in self._calls:
            if only_for in ("", self.letters):
                play(renderer, Affine2D().scale(self.page.dpi / _POINTS_PER_INCH))
