"""`replica plate`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.results import OUT, PLATE


@command_with(OUT.but(otherwise="RESULTS/plates"), PLATE)
@click.argument("results", type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(results: Path, **options: Any) -> None:
    """Draw one crack at several cycle counts, as a figure for a paper.

    The panels are aligned, with arrows at the tips, the load axis and scale bars. RESULTS is the folder that
    `replica run` or `replica measure` wrote.
    """
    from replica.report.figures.plates import plate

    for path in plate(results, **options):
        click.echo(path)
