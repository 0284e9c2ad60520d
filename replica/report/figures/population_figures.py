"""How the whole population of cracks changes over the cycles."""

import numpy as np
import pandas as pd
from matplotlib import ticker

from replica.cracks.population import ANGLE_COUNTS
from replica.report.figures.charts import Chart, Quantity
from replica.report.figures.specimen_groups import Groups
from replica.report.findings import Findings
from replica.results.storage.derived_tables import stored_table

_LEAST_CRACKS = 3  # on one image; fewer have no distribution
_OVER_CYCLES = (
    Quantity("count", "Cracks in the image"),
    Quantity("cracks_per_mm2", "Cracks per area (1/mm²)"),
    Quantity("length_per_area_mm_per_mm2", "Length per area (mm/mm²)"),
    Quantity("median_length_um", "Path length (µm)", log=True),
    Quantity("mean_angle_deg", "Mean angle to the load (°)"),
)
_SPREAD = ("p10_length_um", "p90_length_um", "max_length_um")
_CAPTION = (
    "(d) shows the median, the 10 to 90% band and, dotted, the longest. (f) is of the last replica. 90° is across the "
    "load. Values per area jump where the objective changes."
)


def population(found: Findings, groups: Groups) -> Chart | None:
    """Count, density, length distribution and angles, with a line for each field of each specimen."""
    if not found.state or all(len(image.cracks) < _LEAST_CRACKS for image in found.state.images):
        return None
    table = stored_table(found.out, "population.csv").dropna(subset="count").astype({"cycles": float})
    chart = Chart("All cracks over the cycles", _CAPTION, columns=3, height_in=1.55)
    panels = [chart.panel(Quantity("cycles", "Cycles, $N$"), quantity) for quantity in _OVER_CYCLES]
    angles = chart.panel(Quantity("angle_deg", "Angle to the load axis (°)"), Quantity("percent", "Cracks (%)"))
    few = table.groupby(["specimen", "field"]).ngroups <= 8
    for group, own in groups.split(table):
        look = group.look | {"markersize": 3, "linewidth": 0.8, "alpha": 1 if few else 0.4}
        chart.key(group.label, group.colour, group.marker, "-")
        for (specimen, field), unordered in own.groupby(["specimen", "field"], sort=False):
            rows = unordered.sort_values("cycles")
            for panel in panels:
                panel.curve("measured", rows, "field", *(_SPREAD if panel.y.log else ()), **look)
            if (counts := rows[list(ANGLE_COUNTS)].iloc[-1].to_numpy(float)).any():
                shares = {"angle_deg": np.arange(7.5, 90, 15), "percent": 100 * counts / counts.sum()}
                angles.curve(
                    "measured", pd.DataFrame(shares).assign(specimen=str(specimen), field=str(field)), "field", **look
                )
            if few:
                low, high, longest = (rows[name] for name in _SPREAD)
                panels[3].axes.fill_between(rows["cycles"], low, high, color=group.colour, alpha=0.2, linewidth=0)
                panels[3].axes.plot(rows["cycles"], longest, ":", color=group.colour, linewidth=0.8)
    angles.axes.set(xlim=(0, 90), xticks=range(0, 91, 15))
    for panel in panels:
        panel.axes.set_xlim(panels[0].axes.get_xlim())
    for panel in (*panels[:3], angles):
        panel.axes.set_ylim(bottom=-0.04 * panel.axes.get_ylim()[1])
    panels[0].axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    panels[4].axes.set(ylim=(0, 94), yticks=range(0, 91, 15))
    return chart
