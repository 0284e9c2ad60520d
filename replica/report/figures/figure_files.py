"""A figure as the files that a paper needs: SVG with editable text, PDF, 600 dpi PNG, and a CSV of its points."""

import base64
import io
import re
import struct
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import imagecodecs
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from replica.files import for_excel
from replica.report.figures.recording import SYMBOL, FigureRecording
from replica.report.figures.style import DPI
from replica.tables.files.writers import csv_text

_PNG_HEADER_BYTES = 33  # the signature and the IHDR chunk, which must come first


@dataclass(frozen=True, eq=False)
class Photo:
    """A micrograph that lies under a figure's lines and text."""

    grey: NDArray[np.uint8]
    box_in: tuple[float, float, float, float]  # left, top, width and height, from the figure's top left corner


@dataclass(frozen=True, eq=False)
class Drawn:
    """A finished figure."""

    title: str
    caption: str
    wide: bool
    files: dict[str, bytes]  # by suffix: svg, png, csv and, but for a plate, pdf


def figure_files(figure: Figure, points: pd.DataFrame, photos: Sequence[Photo] = ()) -> dict[str, bytes]:
    """The content of each file by its suffix, the same on every run. The figure is used up.

    Matplotlib takes seconds over photographs at this size. So they are laid under its drawing, and get no PDF.
    """
    figure.patch.set_visible(not photos)
    recording = FigureRecording(figure)
    canvas = FigureCanvasAgg(recording.page)
    canvas.draw()
    drawing = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    with ThreadPoolExecutor(1) as beside:  # Matplotlib keeps to one core, and the pixels need none of it
        png = beside.submit(_png, drawing, photos)
        pdf = {} if photos else {"pdf": _pdf(recording)}
        return {"svg": _svg(recording, photos), "png": png.result(), "csv": for_excel(csv_text(points)), **pdf}


def _png(drawing: Image.Image, photos: Sequence[Photo]) -> bytes:
    """Pillow's encoder takes four times as long as this one, which cannot write a resolution."""
    if photos:
        picture = Image.new("L", drawing.size, 255)
        for photo in photos:
            left, top, width, height = (round(DPI * inches) for inches in photo.box_in)
            picture.paste(Image.fromarray(photo.grey).resize((width, height), Image.Resampling.BILINEAR), (left, top))
        picture.paste(drawing.getchannel("G"), mask=drawing)
    else:
        picture = drawing.convert("RGB")
    strategy = imagecodecs.PNG.STRATEGY.RLE if photos else imagecodecs.PNG.STRATEGY.DEFAULT
    data = imagecodecs.png_encode(np.asarray(picture), level=1, strategy=strategy, filter=imagecodecs.PNG.FILTER.UP)
    per_metre = round(DPI / 0.0254)
    chunk = b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1)
    resolution = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return b"".join((data[:_PNG_HEADER_BYTES], resolution, data[_PNG_HEADER_BYTES:]))


def _pdf(recording: FigureRecording) -> bytes:
    """Its letters are outlines. To embed a font takes longer than all the rest of a figure."""
    recording.page.savefig(data := io.BytesIO(), format="pdf", metadata={"CreationDate": None, "Creator": "Replica"})
    return data.getvalue()


def _svg(recording: FigureRecording, photos: Sequence[Photo]) -> bytes:
    recording.letters = "text"
    recording.page.savefig(data := io.StringIO(), format="svg", metadata={"Date": None, "Creator": "Replica"})
    svg = re.sub(r"(<text [^>]*>)([^<]*)", lambda text: text[1] + _marked_up(text[2]), data.getvalue())
    svg = re.sub(r"'DejaVu Sans'[^;\"]*", "'DejaVu Sans', Arial, sans-serif", svg)
    return svg.replace(' <g id="figure_1">', "".join(map(_image, photos)) + ' <g id="figure_1">', 1).encode()


def _marked_up(label: str) -> str:
    """A label in which `$a$` is an italic symbol and `$N_\\mathrm{f}$` one with a subscript, as SVG."""

    def symbol(found: re.Match[str]) -> str:
        lowered = f'<tspan baseline-shift="-20%" font-size="70%">{found[2]}</tspan>' if found[2] else ""
        return f'<tspan font-style="italic">{found[1]}</tspan>{lowered}'

    return SYMBOL.sub(symbol, label).replace(r"\$", "$")


def _image(photo: Photo) -> str:
    Image.fromarray(photo.grey).save(data := io.BytesIO(), "JPEG", quality=92)
    left, top, width, height = (f"{72 * inches:.3f}" for inches in photo.box_in)
    place = f'x="{left}" y="{top}" width="{width}" height="{height}" preserveAspectRatio="none"'
    return f' <image {place} xlink:href="data:image/jpeg;base64,{base64.b64encode(data.getvalue()).decode()}"/>\n'
