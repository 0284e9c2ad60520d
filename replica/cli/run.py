"""`replica run`."""

from math import isnan, nan
from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.cli.measure import exit_if_unreadable
from replica.options.results import OUT, RUN
from replica.phrases import some

_MOST_LINES = 12


@command_with(OUT.but("The results folder.", otherwise="FOLDER's name with -results"), RUN)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
def command(folder: Path, *, report: bool, **options: Any) -> None:
    """Go from micrographs to lengths, rates, a model, a life and report.html.

    FOLDER holds one specimen's images, or a folder for each specimen. It may also be a results folder whose lengths
    are to be used again, or a table: of lengths, of da/dN and ΔK, of S-N tests, or of cracks that grew and stopped.
    A stage that the data do not allow is skipped, and the reason is given.
    """
    from replica.report.findings import STAGES
    from replica.report.page.forecasts import in_words
    from replica.workflow.runs import run

    result = run(folder, progress=True, report=report, **options)
    lives = result.lives.to_dict("records")
    if lives:
        ends = some(f"from {life['from_um']:.5g} to {life['to_um']:.5g} µm" for life in lives).replace(", ", " or ")
        click.echo(f"Predicted life, {ends}:")
    if len(lives) > _MOST_LINES:
        levels = result.lives[~result.lives.filter(regex="^(group|stress_|strain_|load_)").duplicated()]
        lives = levels.assign(specimen="", measured_cycles=nan, runout_cycles=nan).to_dict("records")
    for life in lives[:_MOST_LINES]:
        click.echo(f"  {_line(life, with_ratio=result.lives['load_ratio'].nunique() > 1)}")
    if len(lives) > _MOST_LINES:
        click.echo(f"  and {len(lives) - _MOST_LINES} more in life.json")
    for row in result.forecasts.itertuples():
        click.echo("\n  ".join(in_words(row)))
    for note in result.notes:
        click.echo(note)
    for reason in dict.fromkeys(result.skipped.values()):
        stages = [STAGES[stage] for stage, own in result.skipped.items() if own == reason]
        click.echo(f"No {' and no '.join(stages)}: {reason}")
    if report:
        click.echo(f"Report: {result.report}")
    if result.unreadable:
        exit_if_unreadable(result.out)


def _line(life: dict[Any, Any], *, with_ratio: bool) -> str:
    stress = "" if isnan(life["stress_range_mpa"]) else f"at a stress range of {life['stress_range_mpa']:g} MPa"
    if not isnan(life["strain_range_percent"]):
        stress = f"at a strain range of {life['strain_range_percent']:g}%"
    if life.get("load_steps"):
        stress = f"at {life['load_steps']}"
    if with_ratio and not isnan(life["load_ratio"]):
        stress += f" and R = {life['load_ratio']:g}"
    if life.get("group"):
        stress = f"({life['group']}) {stress}".strip()
    text = f"arrest at {life['arrest_um']:g} µm" if isnan(life["cycles"]) else f"{life['cycles']:.0f} cycles"
    if not isnan(life["low_cycles"]):
        text += f" ({life['confidence']:.0%} interval {life['low_cycles']:.0f} to {life['high_cycles']:.0f})"
    if not isnan(life["measured_cycles"]):
        text += f", measured {life['measured_cycles']:.0f}"
    if not isnan(life["runout_cycles"]):
        text += f", ran out at {life['runout_cycles']:.0f}"
    return f"{life['specimen']} {stress}".strip() + f": {text}" if life["specimen"] or stress else text
