"""Figures of one specimen's cracks: a map by first sighting, and the joins that made the leading crack."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import scipy

from replica.cracks.traces import resample
from replica.microscope.limits import STORED_PIXELS
from replica.report.figures import style
from replica.report.figures.charts import Chart, Panel
from replica.report.figures.specimen_groups import Groups
from replica.report.figures.style import INK
from replica.report.findings import Findings
from replica.report.notation import Quantity
from replica.report.numerals import exact
from replica.results.edits import frames
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedImage
from replica.results.storage.by_specimen import specimens

_MOST_SPECIMENS = 4  # `--specimens` chooses others
_MOST_STAGES = 5  # the colours that can be told apart in thin lines
_STEPS_ACROSS = 500  # a trace is drawn in steps of this share of the map, which print cannot resolve
_APART_UM = 1e7  # a third coordinate puts each crack this far from the next, so that none is near another
_MOST_NAMED = 12
_LEAST_VISIBLE = 0.01  # of the map's width, which is under 1 mm in print
_MOST_BRANCHES = 18  # of a tree, whose names would otherwise overlap
_LEAST_GAPS = 3


def crack_maps(found: Findings, _groups: Groups) -> dict[str, Chart]:
    """For each specimen with a population, a join or a whole scan, the last replica of its leading crack's field."""
    wanted = {name for table in (found.population, found.joins) for name in table.get("specimen", ())}
    scans = (image.ref.specimen for image in (found.state.images if found.state else ()) if _is_scan(image))
    if not (wanted := wanted | set(filter(found.shows, scans))):
        return {}
    with specimens(found.out) as opened:
        states = (state for state in opened if set(state.dominant) & wanted)
        return {next(iter(state.dominant)): _map(found, state) for state in islice(states, _MOST_SPECIMENS)}


def _is_scan(image: ReviewedImage) -> bool:
    return bool(image.cracks) and image.measured.width_px * image.measured.height_px > STORED_PIXELS


def _map(found: Findings, state: Reviewed) -> Chart:
    ((specimen, leading),) = state.dominant.items()
    leading = found.leading.get(specimen, leading)
    images = sorted((image for image in state.images if image.cracks), key=lambda image: image.ref.cycles)
    last = [image for image in images if leading in (crack.name for crack in image.cracks)][-1]
    images = [
        one for one in images[: images.index(last) + 1] if frames.between(one.measured, last.measured) is not None
    ]
    images = [images[at] for at in np.unique(np.linspace(len(images) - 1, 0, _MOST_STAGES).round().astype(int))]
    chart = Chart(
        f"Cracks of {specimen}", f"The map is at {exact(last.ref.cycles)} cycles. The dominant crack is bold."
    )
    if len(images) > 1:
        chart.explain("The colour shows on which of these replicas each part of a crack was first seen.")
    x, y = found.notation.length("x_um", "$x$"), found.notation.length("y_um", "$y$")
    panel = chart.panel(x, y, style.literal(specimen))
    pixel_um = last.um_per_px * np.array([1, last.measured.micrograph.pixel_aspect])
    points = _traces(last, last, pixel_um)
    points["cycles"] = _first_seen(points, images, _hosts(state, last), pixel_um)
    panel.keep("first seen", points, "line", "cycles")
    for at, (image, colour) in enumerate(zip(images, style.stages(len(images)), strict=True)):
        there = points["cycles"] <= image.ref.cycles
        stretches = points.assign(stretch=points["line"] + (~there).cumsum())[there]
        for bold, own in stretches.groupby(stretches["crack"] == leading):
            width = (1.6 if bold else 0.6) + 0.2 * (image is not last)  # to hide the later ones beneath it
            panel.join(own, "stretch", colors=colour, linewidths=width, zorder=9 - at, capstyle="round")
        chart.key(f"$N$ = {exact(image.ref.cycles)}", colour, line="-", heading="First seen" if images[1:] else "")
    width_um, height_um = pixel_um * (last.measured.width_px, last.measured.height_px)
    panel.limit(x=(0, width_um), y=(height_um, 0))
    panel.axes.set_aspect(1)
    if _is_scan(last):
        _name_the_longest(panel, last, pixel_um)
    if not last.awaits_axis:
        corner: dict[str, Any] = {"xy": (1, 1), "xycoords": "axes fraction", "textcoords": "offset points"}
        panel.axes.annotate("Load axis", xytext=(-12, 4), ha="right", size=7, **corner)
        panel.axes.annotate(
            "↔", xytext=(-5, 7), ha="center", va="center", size=12, rotation=last.load_axis_deg, **corner
        )
    return chart


def _hosts(state: Reviewed, last: ReviewedImage) -> dict[str, str]:
    """For each crack that has joined another by the `last` replica, the one of which it is then a part."""
    hosts: dict[str, str] = {}
    for image in sorted(state.images, key=lambda image: -image.ref.cycles):
        for crack in image.cracks if image.ref.cycles <= last.ref.cycles else ():
            hosts |= dict.fromkeys(crack.joined, hosts.get(crack.name, crack.name))
    return hosts


def _first_seen(
    points: pd.DataFrame, images: list[ReviewedImage], hosts: dict[str, str], pixel_um: np.ndarray
) -> np.ndarray:
    """For each point of the last replica's traces, the count of the first that shows it.

    Replicas stretch unevenly, so an earlier trace stands for the nearest stretch of its own crack on the last.
    """
    *earlier, last = images
    names, cycles = pd.Index(points["crack"].unique()), np.full(len(points), last.ref.cycles)
    tree = scipy.spatial.KDTree(np.c_[points[["x_um", "y_um"]], _APART_UM * names.get_indexer(points["crack"])])
    for image in reversed(earlier):
        own = _traces(image, last, pixel_um)
        crack = names.get_indexer(own["crack"].map(lambda name: hosts.get(name, name)))
        own["nearest"] = tree.query(np.c_[own[["x_um", "y_um"]], _APART_UM * crack])[1]
        own = own.assign(on=points["line"].to_numpy()[own["nearest"]])[crack >= 0]
        for first, final in own.groupby(["line", "on"])["nearest"].agg(["min", "max"]).to_numpy():
            cycles[first : final + 1] = image.ref.cycles
    return cycles


def _name_the_longest(panel: Panel, image: ReviewedImage, pixel_um: np.ndarray) -> None:
    """On a whole scan, with a ring round any that is too short to be seen."""
    for crack in sorted(image.cracks, key=lambda one: -one.lengths.path_um)[:_MOST_NAMED]:
        x, y = crack.trace.path_px.mean(axis=0) * pixel_um * panel.x.factor
        panel.axes.annotate(style.literal(crack.name), (x, y), (4, 3), textcoords="offset points", size=6.5)
        if crack.lengths.path_um < _LEAST_VISIBLE * image.measured.width_px * image.um_per_px:
            panel.axes.plot(x, y, "o", color=INK, fillstyle="none", markersize=6, markeredgewidth=0.4)


def _traces(image: ReviewedImage, last: ReviewedImage, pixel_um: np.ndarray) -> pd.DataFrame:
    """The points of an image's cracks, in µm on the `last`. `line` numbers the paths and branches."""
    matrix, step_px = frames.between(image.measured, last.measured), image.measured.width_px / _STEPS_ACROSS
    assert matrix is not None
    lines = [(one.name, line) for one in image.cracks for line in (one.trace.path_px, *one.trace.branches_px)]
    points = [resample(line, step_px) for _, line in lines]
    x_um, y_um = (frames.moved(np.concatenate(points), matrix) * pixel_um).round(2).T
    numbers = np.repeat(np.arange(len(lines)), list(map(len, points)))
    return pd.DataFrame(
        {"crack": np.array([name for name, _ in lines])[numbers], "line": numbers, "x_um": x_um, "y_um": y_um}
    )


def join_trees(found: Findings, groups: Groups) -> dict[str, Chart]:
    """For each specimen whose leading crack took in others, when each of them was first seen, and when it joined."""
    charts: dict[str, Chart] = {}
    for specimen, joins in found.joins.groupby("specimen", sort=False) if len(found.joins) else ():
        if len(charts) < _MOST_SPECIMENS and joins["share_of_length"].notna().any():
            charts[str(specimen)] = _tree(found, joins, next(groups.split(joins))[0].colour)
    return charts


def _tree(found: Findings, joins: pd.DataFrame, colour: str) -> Chart:
    specimen = joins["specimen"].iloc[0]
    leading, share = found.leading[specimen], joins["share_of_length"].sum()
    names = _in_order(joins.nlargest(_MOST_BRANCHES, "joined_um").sort_values("by_cycles"), leading)
    caption = (
        "Each line starts when a crack was first seen, and ends on the crack that it joined. The number is the last "
        f"measured gap between their tips. Coalescence gave {leading} {share:.0%} of its final length."
    )
    chart = Chart(f"Coalescence in {specimen}", caption, height_in=max(1.2, 0.17 * len(names)))
    panel = chart.panel(found.notation.cycles(), Quantity("row", "Crack"), f"{share:.0%} of the length by coalescence")
    assert found.series is not None
    own = found.series[(found.series["specimen"] == specimen) & found.series["dominant"]].query("length_um > 0")
    _branch(panel, leading, own["cycles"].iloc[[0, -1]].tolist(), [names.index(leading)] * 2, color=colour, linewidth=2)
    for _, join in joins[joins["joined"].isin(names)].iterrows():
        row, cycles = names.index(join["joined"]), join[["joined_seen_cycles", "after_cycles", "by_cycles"]].tolist()
        _branch(panel, join["joined"], cycles, [row, row, names.index(join["crack"])], color=INK, linewidth=0.7)
        if pd.notna(join["gap_um"]):
            above = row > names.index(join["crack"])
            look: dict[str, Any] = {"textcoords": "offset points", "size": 6.5, "ha": "center"}
            gap = found.notation.length_text(join["gap_um"])
            panel.axes.annotate(
                gap, (join["after_cycles"], row), (0, 2 if above else -3), va="bottom" if above else "top", **look
            )
    panel.axes.set(yticks=range(len(names)), yticklabels=map(style.literal, names), ylim=(-0.9, len(names) - 0.1))
    panel.axes.margins(x=0.1)
    return chart


def _in_order(joins: pd.DataFrame, name: str) -> list[str]:
    """A crack and all that joined it, on either side by turns and the earliest nearest, so that no lines cross."""
    names = [name]
    for at, other in enumerate(joins["joined"][joins["crack"] == name]):
        branch = _in_order(joins[joins["crack"] != name], other)
        names = branch + names if at % 2 else names + branch
    return names


def _branch(panel: Panel, crack: str, cycles: list[float], rows: list[int], **look: object) -> None:
    points = pd.DataFrame({"crack": crack, "cycles": cycles, "row": rows})
    panel.curve(crack, points, marker="o", markevery=[0], markersize=3, **look)


def join_gaps(found: Findings, groups: Groups) -> Chart | None:
    """The gap between two cracks' tips on the last replica that showed them apart, against their lengths."""
    if not len(joins := found.joins) or joins["gap_um"].count() < _LEAST_GAPS:
        return None
    caption = "Each point is a pair of cracks, measured on the last replica before they joined."
    chart, length = Chart("Gaps before coalescence", caption), found.notation.length
    panel = chart.panel(length("both_um", "Sum of the two crack lengths"), length("gap_um", "Gap between the tips"))
    for group, own in groups.split(joins.assign(both_um=joins["crack_um"] + joins["joined_um"])):
        panel.points("join", own, "joined", **group.look | style.dots(len(joins)))
        chart.key_of(group)
    panel.limit(x=(0, None), y=(0, None))
    return chart
