"""The plate: one crack at several cycle counts, aligned, with tip arrows, the load axis and scale bars."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from replica import flags
from replica.analysis.length_choice import LENGTH_MEANS, chosen_length
from replica.analysis.specimen_geometry import stated_geometry
from replica.cracks.traces import MEASURES, Points
from replica.errors import OpenQuestionError, ReplicaError
from replica.flags import axis_question
from replica.options.keywords import takes
from replica.options.results import PLATE
from replica.phrases import some
from replica.report.figures import plate_views, style
from replica.report.figures.figure_files import Drawn, Photo, figure_files
from replica.report.figures.plate_views import PlateView
from replica.report.notation import italic, notation_of
from replica.report.numerals import listed
from replica.report.overlays.sheets import Tile, bar_um, file_stem
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage import ledger
from replica.results.storage.folder import reviewed
from replica.results.storage.labels import measured_pyramid
from replica.results.storage.run_record import read_record, study_of

_GAP_IN = 0.04
_LEAST_PX = 480  # across a panel; a closer view is interpolated up to this


@takes(PLATE)
def plate(
    results: Path | str,
    out: Path | str | None = None,
    *,
    specimen: str | None,
    crack: str | None,
    cycles: Sequence[float],
    columns: int | None,
    one_scale: bool,
) -> list[Path]:
    """Draw one crack at several cycle counts, and return the files: SVG, 600 dpi PNG, CSV and the caption.

    They go to `out`, or to `plates` in the results folder.
    """
    state = reviewed(results)
    names = list(dict.fromkeys(image.ref.specimen for image in state.images))
    specimen = names[0] if specimen is None and len(names) == 1 else specimen
    if specimen is None or (specimen := str(specimen)) not in names:
        raise ReplicaError(f"{results}: choose one of its specimens with --specimen: {some(names, 30)}.")
    if not (crack := crack or state.dominant.get(specimen)):
        raise ReplicaError(f"{results}: specimen {specimen} has no crack to show.")
    if any(image.awaits_axis for image in state.images if image.ref.specimen == specimen):
        raise OpenQuestionError(axis_question([specimen]))
    if columns is not None and not 1 <= columns <= 4:
        raise ReplicaError(f"A plate has 1 to 4 columns, not {columns}.")
    with style.styled():
        drawn = draw_plate(Path(results), state, specimen, crack, cycles=cycles, columns=columns, one_scale=one_scale)
    folder, stem = Path(results) / "plates" if out is None else Path(out), plate_name(specimen, crack)
    contents = drawn.files | {"txt": f"{drawn.title}. {drawn.caption}\n".encode()}
    files = {f"{stem}.{kind}": data for kind, data in contents.items()}
    held = ledger.publish(folder, files)
    return [folder / name for name in files if name not in held]


def plate_name(specimen: str, crack: str) -> str:
    return file_stem(f"plate-{specimen}-{crack}")


def draw_plate(
    results: Path,
    state: Reviewed,
    specimen: str,
    crack: str,
    *,
    cycles: Sequence[float] = (),
    columns: int | None = None,
    one_scale: bool = False,
) -> Drawn:
    """Raises `ReplicaError` if the micrographs are not as they were measured."""
    record = read_record(results)
    study = study_of(record)
    length = chosen_length(study, record.options)
    notation = notation_of(None, study, record.options, stated_geometry(study, record.options, "", "whole"), math.nan)
    every = plate_views.replicas_of(state, specimen, crack)
    shown = plate_views.at_cycles(every, cycles) if len(cycles) else plate_views.telling(every, crack)
    views, shape = plate_views.views(shown, every, crack, one_scale=one_scale)
    columns = min(columns or (2 if len(views) == 4 else 3), len(views))
    width_in = style.PAGE_IN if columns > 1 else style.COLUMN_IN
    across_in, rows = (width_in + _GAP_IN) / columns - _GAP_IN, math.ceil(len(views) / columns)
    height_in = rows * (across_in * shape + _GAP_IN) - _GAP_IN
    figure = Figure(figsize=(width_in, height_in))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width_in), ylim=(height_in, 0))  # in inches from the top left
    axes.set_axis_off()
    photos, points, most_px = [], [], round(across_in * style.DPI)
    with ThreadPoolExecutor(2) as pool:  # no more, since each may hold a whole image
        greys = list(pool.map(lambda view: _cut(state.measurements.folder, results, view, shape, most_px), views))
    for at, (view, grey) in enumerate(zip(views, greys, strict=True)):
        corner = np.array([at % columns * (across_in + _GAP_IN), at // columns * (across_in * shape + _GAP_IN)])
        size = np.array([across_in, across_in * shape])
        photos.append(Photo(grey, (corner[0], corner[1], size[0], size[1])))
        length_um = getattr(view.crack.lengths, MEASURES[length]) if view.crack else 0.0
        said = (
            f"{italic(notation.length_symbol)} = {notation.length_text(length_um)}" if view.crack else "no crack seen"
        )
        _annotate(axes, view, f"({chr(97 + at)}) $N$ = {view.image.ref.cycles:,}, {said}", corner, size)
        points.append(_row(view, chr(97 + at), crack) | {MEASURES[length]: length_um})
    _load_arrow(axes, np.array([0.1, across_in * shape - 0.06]))
    files = figure_files(figure, pd.DataFrame(points), photos)
    return Drawn(f"Crack {crack} of {specimen}", _caption(views, notation.length_symbol, length), columns > 1, files)


def _cut(folder: Path, results: Path, view: PlateView, shape: float, most_px: int) -> Any:
    from replica.report.overlays.canvas import Canvas

    width = int(np.clip(view.width_um / view.image.um_per_px, _LEAST_PX, most_px))
    size, step = (width, round(width * shape)), view.width_um / width
    to_view = np.array([[step, 0, (1 - size[0]) / 2 * step], [0, step, (1 - size[1]) / 2 * step], [0, 0, 1]])
    canvas = Canvas(measured_pyramid(folder, view.image.measured, results / "cache"))
    return canvas.stretched(Tile(size, (view.to_image @ to_view)[:2]))


def _tips_px(view: PlateView) -> list[Points]:
    """The ends of the crack that are tips: not a notch's root, and not where it leaves the image."""
    if view.crack is None:
        return []
    path, image = view.crack.trace.path_px, view.image.measured
    kinds = set(map(flags.phrase, view.crack.flags))
    ends = [path[-1]] if flags.STARTS_AT_A_NOTCH in view.crack.facts else [path[0], path[-1]]
    if flags.LEAVES_THE_FIELD not in kinds:
        return ends
    room = [min(*end, image.width_px - 1 - end[0], image.height_px - 1 - end[1]) for end in ends]
    return [end for end, px in zip(ends, room, strict=True) if px > 0.02 * max(image.width_px, image.height_px)]


def _annotate(axes: Axes, view: PlateView, text: str, corner: Points, size: Points) -> None:
    inches_per_um = size[0] / view.width_um
    axes.add_patch(Rectangle((corner[0], corner[1]), size[0], size[1], fill=False, linewidth=0.4, edgecolor="black"))
    for tip_px in _tips_px(view):
        x, y = corner + size / 2 + view.of_pixels(tip_px[None])[0] * inches_per_um
        way = 1 if y - corner[1] > 0.45 else -1  # from above, unless the label is there
        look: dict[str, Any] = {"width": 0.022, "head_width": 0.075, "head_length": 0.08, "linewidth": 0.5}
        axes.arrow(x, y - way * 0.23, 0, way * 0.19, length_includes_head=True, fc="white", ec="black", **look)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    axes.text(corner[0] + 0.035, corner[1] + 0.115, text, size=7 if size[0] > 2 else 6, bbox=box)
    bar = bar_um(view.width_um / 3.5)
    right, bottom = corner + size - 0.05
    half = max(bar * inches_per_um, 0.42) / 2 + 0.04
    axes.add_patch(Rectangle((right - 2 * half, bottom - 0.2), 2 * half, 0.2, color="white", linewidth=0))
    ends = right - half + np.array([-0.5, 0.5]) * bar * inches_per_um
    axes.plot(ends, [bottom - 0.04] * 2, color="black", linewidth=1.6, solid_capstyle="butt")
    axes.text(right - half, bottom - 0.09, f"{bar:g} µm", size=7, ha="center")


def _load_arrow(axes: Axes, foot: Points) -> None:
    halo = [patheffects.withStroke(linewidth=2.2, foreground="white")]
    arrow = {"arrowstyle": "<|-|>", "color": "black", "linewidth": 0.8, "mutation_scale": 7, "path_effects": halo}
    axes.annotate("", (foot[0], foot[1]), (foot[0], foot[1] - 0.42), arrowprops=arrow)
    axes.text(
        foot[0] + 0.08, foot[1] - 0.17, "Load", size=7, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1}
    )


def _row(view: PlateView, letter: str, crack: str) -> dict[str, Any]:
    ref = view.image.ref
    row = {"panel": letter, "specimen": ref.specimen, "crack": crack, "cycles": ref.cycles, "file": ref.file}
    row |= {"projected_um": view.crack.lengths.projected_um if view.crack else 0.0, "panel_width_um": view.width_um}
    for tip, (x, y) in enumerate(_tips_px(view), 1):
        row |= {f"tip{tip}_x_px": x, f"tip{tip}_y_px": y}
    return row


def _caption(views: Sequence[PlateView], symbol: str, length: str) -> str:
    def panels(which: Any) -> list[str]:
        return [f"({chr(97 + at)})" for at, view in enumerate(views) if which(view)]

    def flagged(flag: str) -> list[str]:
        return panels(lambda view: view.crack and flag in map(flags.phrase, view.crack.flags + view.crack.facts))

    parts = [f"Arrows mark the tips. The load axis is vertical, and {symbol} is {LENGTH_MEANS[length]}."]
    if flagged(flags.STARTS_AT_A_NOTCH):
        parts.append("The crack starts at a notch, and is measured from its root.")
    if cut := flagged(flags.LEAVES_THE_FIELD):
        parts.append(f"In {listed(cut)} the crack leaves the image, so it is longer than {symbol}.")
    if apart := panels(lambda view: not view.aligned):
        parts.append(f"Replica could not align {listed(apart)} with the last panel.")
    elif len(views) > 1:
        parts.append("The panels are aligned by the marks on the surface.")
    if len({view.width_um for view in views}) > 1:
        parts.append("The panels have different scales.")
    return " ".join([*parts, "Contrast is stretched linearly in each panel."])
