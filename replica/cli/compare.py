"""`replica compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from replica.cli.commands import JSON, command_with
from replica.options.results import COMPARE, OUT
from replica.phrases import counted

if TYPE_CHECKING:
    from replica.report.bland_altman import Comparison


@command_with(OUT.but(otherwise="DIR/comparison"), COMPARE, JSON)
@click.argument("results", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("manual", nargs=-1, type=click.Path(exists=True, path_type=Path))
def command(results: Path, manual: tuple[Path, ...], *, out: Path | None, as_json: bool, **options: Any) -> None:
    """Set automatic lengths against manual ones.

    DIR is a results folder. MANUAL is a table of lengths, ImageJ ROIs (.roi, RoiSet.zip) or a folder of them. Without
    it, the readings from `replica review --blind` are used.
    """
    from replica.report.bland_altman import compare

    out = out or results / "comparison"
    comparison = compare(results, manual, out=out, **options)
    click.echo(json.dumps(comparison.as_dict(), indent=1) if as_json else _in_words(comparison, out))


def _in_words(found: "Comparison", out: Path) -> str:
    measures = " and ".join(found.pairs["measure"].unique())
    lines = [counted(found.count, f"{measures} length") + ", Replica less manual"]
    if found.only_manual or found.only_replica:
        lines[0] += f" ({found.only_manual} seen only by hand and {found.only_replica} only by Replica, counted whole)"
    lines.append(f"Bias: {found.bias_um:+.2f} µm")
    if found.bias_interval_um and found.limits_um:
        lines[-1] += " (95% confidence: {:+.2f} to {:+.2f})".format(*found.bias_interval_um)
        low, high = found.limits_um
        lines.append(f"95% limits of agreement: {low:+.2f} to {high:+.2f} µm (each ± {found.limits_margin_um:.2f})")
    lines.append(f"Median absolute difference: {found.median_absolute_um:.2f} µm")
    if found.within_uncertainty is not None:
        lines.append(f"Within Replica's stated uncertainty: {found.within_uncertainty:.0%} of the paired cracks")
    lines.append("Worst cases:")
    for row in found.worst.to_dict("records"):
        lengths = f"{row['replica_um']:.2f} against {row['manual_um']:.2f} µm by hand"
        notes = f" [{row['flags']}]" if row["flags"] else ""
        lines.append(
            f"  {row['difference_um']:+9.2f} µm  {row['file']} {row['crack'] or 'not found'}: {lengths}{notes}"
        )
    return "\n".join([*lines, f"Plot and pairs: {out}"])
