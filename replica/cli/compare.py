"""`replica compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from replica.cli.commands import JSON, command_with
from replica.options.results import COMPARE, OUT

if TYPE_CHECKING:
    from replica.review.agreement import Comparison


@command_with(OUT.but(otherwise="DIR/comparison"), COMPARE, JSON)
@click.argument("results", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("manual", nargs=-1, type=click.Path(exists=True, path_type=Path))
def command(results: Path, manual: tuple[Path, ...], *, out: Path | None, as_json: bool, **options: Any) -> None:
    """Compare automatic lengths with manual ones.

    DIR is a results folder. MANUAL is a table of lengths, ImageJ ROIs (.roi, RoiSet.zip), a mask, or a folder of ROIs
    or masks. Without it, the readings from `replica review --blind` are used.
    """
    from replica.report.bland_altman import compare

    out = out or results / "comparison"
    comparison = compare(results, manual, out=out, **options)
    kind = "manual" if manual else "blind manual"
    click.echo(json.dumps(comparison.as_dict(), indent=1) if as_json else _in_words(comparison, out, kind))


def _in_words(found: "Comparison", out: Path, manual: str) -> str:
    from replica.report.bland_altman import in_words

    lines = in_words(found.as_dict(), manual)
    if found.bias_interval_um:
        lines.append("The bias lies between {:+.2f} and {:+.2f} µm, at 95% confidence.".format(*found.bias_interval_um))
    if found.within_uncertainty is not None:
        lines.append(f"{found.within_uncertainty:.0%} of the paired lengths are within Replica's stated uncertainty.")
    if not (found.a50_um or found.a90_um):
        lines.append("These readings are not enough to estimate the probability of detection (a50 and a90).")
    lines += ["By size:", found.sizes.astype(float).to_string(index=False, na_rep="", float_format="{:.4g}".format)]
    lines.append("Worst cases:")
    for row in found.worst.to_dict("records"):
        lengths = f"{row['replica_um']:.2f} against {row['manual_um']:.2f} µm by hand"
        notes = f" [{row['flags']}]" if row["flags"] else ""
        lines.append(
            f"  {row['difference_um']:+9.2f} µm  {row['file']} {row['crack'] or 'not found'}: {lengths}{notes}"
        )
    return "\n".join([*lines, f"Plots and pairs: {out}"])
