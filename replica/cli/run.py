"""`replica run`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.cli.measure import exit_if_unreadable
from replica.options.results import OUT, RUN


@command_with(OUT.but("The results folder.", otherwise="FOLDER's name with -results"), RUN)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
def command(folder: Path, *, report: bool, **options: Any) -> None:
    """Go from micrographs to lengths, rates, a model, a life and report.html.

    FOLDER holds the images of one specimen, or one folder for each specimen. You can also give a results folder, to
    use its lengths again. Or give a table of lengths, of da/dN and ΔK, of S-N tests, or of growing and arrested cracks.
    If a stage lacks the data that it needs, Replica skips it and says why.
    """
    from replica.report.page.sentences import in_words
    from replica.report.page.summary import not_done
    from replica.workflow.runs import run

    result = run(folder, progress=True, report=report, **options)
    forecasts = ("\n  ".join(in_words(row)) for row in result.forecasts.itertuples())
    for line in (*result.headline, *forecasts, *result.notes, *not_done(result.skipped)):
        click.echo(line)
    if report:
        click.echo(f"Report: {result.report}")
    if result.unreadable:
        exit_if_unreadable(result.out)
