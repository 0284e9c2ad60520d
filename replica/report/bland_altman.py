"""`compare`: the agreement of Replica's lengths with a person's, as files and a Bland-Altman plot."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from replica.errors import ReplicaError
from replica.files import for_excel
from replica.options.keywords import takes
from replica.options.results import COMPARE
from replica.report.numerals import number, span
from replica.results.storage import ledger
from replica.review.agreement import Comparison, Manual, agreement, cracked
from replica.tables.files.writers import csv_text


@takes(COMPARE)
def compare(
    results: Path | str,
    manual: Manual | Sequence[Manual] = (),
    *,
    out: Path | str | None = None,
    measure: str | None,
    image: str | None,
    reviewer: str | None,
    reviewed: bool,
    **options: Any,
) -> Comparison:
    """Set a results folder's automatic lengths against manual ones, or with `reviewed` its reviewed lengths.

    `manual` is a table, a file or folder of ImageJ ROIs, or several. With none, the blind readings are used. With
    `out`, the pairs, the statistics and a Bland-Altman plot are written there.
    """
    given = [manual] if isinstance(manual, Manual) else list(manual)
    comparison = agreement(results, given, options, measure=measure, image=image, reviewer=reviewer, reviewed=reviewed)
    if out is not None:
        _write(comparison, Path(out), [Path(source).resolve() for source in given if isinstance(source, Path | str)])
    return comparison


def _write(comparison: Comparison, out: Path, inputs: list[Path]) -> None:
    if (out / "comparison.csv").resolve() in inputs:
        raise ReplicaError(f"{out / 'comparison.csv'}: is the input, which is only read. Choose another --out.")
    tables = {
        "comparison.csv": for_excel(csv_text(comparison.pairs)),
        "comparison.json": (json.dumps(comparison.as_dict(), indent=1) + "\n").encode(),
    }
    plots = {f"bland-altman.{kind}": data for kind, data in _plot(comparison).items()}
    ledger.publish(out, tables | plots)


def _plot(comparison: Comparison) -> dict[str, bytes]:
    from replica.report.figures import style
    from replica.report.figures.charts import Chart, Quantity

    pairs = cracked(comparison.pairs)
    pairs = pairs.assign(mean_um=(pairs["manual_um"] + pairs["replica_um"]) / 2)
    spread = bool(pairs["mean_um"].max() > 20 * pairs["mean_um"].min() > 0)
    with style.styled():
        chart = Chart("Agreement with manual lengths", "")
        mean = Quantity("mean_um", "Mean of the two lengths (µm)", spread)
        panel = chart.panel(mean, Quantity("difference_um", "Replica − manual (µm)"))
        for at, (outcome, rows) in enumerate(pairs.groupby("outcome", sort=False)):
            panel.points(
                str(outcome), rows, color=style.COLOURS[at], marker=style.MARKERS[at], **style.dots(len(pairs))
            )
            chart.key(f"{outcome} ({len(rows)})", style.COLOURS[at], style.MARKERS[at])
        panel.axes.axhline(comparison.bias_um, color=style.INK, linewidth=0.7)
        chart.key(f"Bias {number(comparison.bias_um)}", line="-")
        for level_um in comparison.limits_um or ():
            panel.axes.axhline(level_um, color=style.INK, linewidth=0.7, linestyle="--")
            chart.key(f"±1.96 SD: {span(*comparison.limits_um or ())}", line="--")
        if comparison.bias_interval_um:
            panel.axes.axhspan(*comparison.bias_interval_um, **chart.key_of_band("Interval of the bias"))
        panel.axes.margins(y=0.12)
        return chart.finish().files
