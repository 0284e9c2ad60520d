"""`replica measure`."""

import sys
from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.images import MEASURE
from replica.options.results import OUT
from replica.phrases import counted

UNREADABLE_STATUS = 3


def exit_if_unreadable(out: Path) -> None:
    """End with a status of its own if some image could not be read. The rest is measured by then."""
    from replica.results.storage.by_specimen import up_to_date

    count = sum(image.unreadable is not None for image in up_to_date(out).images)
    if count:
        click.echo(f"{counted(count, 'image')} could not be read. The others were measured.", err=True)
        sys.exit(UNREADABLE_STATUS)


@command_with(OUT.but("The results folder.", required=True), MEASURE)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(folder: Path, *, out: Path, **options: Any) -> None:
    """Measure and track the cracks in a folder of micrographs."""
    from replica.analysis.open_questions import open_questions
    from replica.workflow.measure_stage import measure

    rows = measure(folder, out, progress=True, **options)
    for specimen, own in rows.groupby("specimen", sort=False):
        cracks = own["crack"][own["crack"].fillna("") != ""].nunique()
        flagged = own["file"][own["flags"].fillna("") != ""].nunique()
        unseen = own["path_um"].isna().sum()
        rest = f", {unseen} not measured" if unseen else ""
        images = counted(own["file"].nunique(), "image")
        click.echo(f"{specimen}: {counted(cracks, 'crack')} on {images} ({flagged} flagged{rest})")
    click.echo(f"Lengths: {out / 'lengths.csv'}")
    for question in open_questions(rows.rename(columns={"projected_um": "length_um"})):
        click.echo(question)
    if rows["path_um"].isna().any():
        exit_if_unreadable(out)
