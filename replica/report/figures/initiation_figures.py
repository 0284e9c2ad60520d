"""The cycles to some lengths as S-N curves, beside that of failure."""

import numpy as np
import pandas as pd

from replica.report.figures import style
from replica.report.figures.charts import Chart
from replica.report.figures.specimen_groups import Groups
from replica.report.findings import Findings
from replica.report.notation import italic, upright, with_italics

_MOST_PANELS = 6


def stress_initiation(found: Findings, _groups: Groups) -> Chart | None:
    """A panel for each load ratio and group whose cracks were seen to reach a length at two or more stresses."""
    if not len(found.cycles_to_length):
        return None
    notation, tests = found.notation, found.tests.assign(kind=found.kinds_of_test())
    passages = found.cycles_to_length.dropna(subset="by_cycles").join(tests, on="specimen")
    stresses = passages[passages["cycles"] > 0].groupby("kind", sort=False)["stress_range_mpa"].nunique()
    if not len(kinds := stresses.index[stresses > 1][:_MOST_PANELS]):
        return None
    caption = (
        "Each open point is the cycle count at which a dominant crack reached a length. Its bar spans the replicas "
        "before and after. Each line is a regression of log cycles on log stress, through those points."
    )
    chart, lengths_um = Chart("S-N curves for initiation", caption, columns=2), passages["length_um"].unique()
    counts = pd.concat([passages["cycles"], tests["cycles_to_failure"]]).loc[lambda count: count > 0]
    for kind in kinds:
        title = with_italics(style.literal(kind)) if tests["kind"].nunique() > 1 else ""
        own = passages[passages["kind"] == kind]
        panel = chart.panel(notation.cycles(log=True), notation.stress(load_ratio=own["load_ratio"].max()), title)
        curves = [
            (f"{italic(notation.length_symbol)} = {notation.length_text(um)}", own[own["length_um"] == um])
            for um in sorted(lengths_um)
        ]
        failed = tests[tests["kind"] == kind].rename_axis("specimen").reset_index()
        curves.append(("Failure", failed.assign(cycles=failed["cycles_to_failure"])))
        colours = [*style.stages(len(lengths_um)), style.INK]
        for (label, rows), colour, marker in zip(curves, colours, 9 * style.MARKERS, strict=False):
            series = upright(label)
            if "by_cycles" in rows:
                panel.bars(rows[rows["after_cycles"] > 0], "after_cycles", "by_cycles", level=True, color=colour)
            if not len(rows := rows[(rows["cycles"] > 0) & (rows["stress_range_mpa"] > 0)]):
                continue
            fill = "none" if "by_cycles" in rows else colour
            panel.points(series, rows, color=colour, marker=marker, mfc=fill, markersize=3.3)
            chart.key(label, colour, marker, "-", hollow="by_cycles" in rows)
            if (stress := rows["stress_range_mpa"]).nunique() > 1:
                along = np.geomspace(0.97 * stress.min(), 1.03 * stress.max(), 20)
                line = np.exp(np.polyval(np.polyfit(np.log(stress), np.log(rows["cycles"]), 1), np.log(along)))
                panel.curve(f"{series}, fit", pd.DataFrame({"cycles": line, stress.name: along}), color=colour, lw=0.8)
        panel.limit(x=(counts.min() / 1.5, counts.max() * 1.5))
    return chart
