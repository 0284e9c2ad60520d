"""`replica measure`."""

import sys
from pathlib import Path
from typing import Any

import click

from replica.cli.decorators import together
from replica.cli.image_options import image_options

UNREADABLE_STATUS = 3

# The options of `replica.measure`, passed under its parameters' names.
measure_options = together(
    image_options,
    click.option(
        "--load-axis",
        "load_axis_deg",
        metavar="AXIS",
        help="Vertical (the default), horizontal, or degrees anticlockwise from horizontal. It stays with the image "
        "that is last when you first give it, or with the one that you name, as in N5000.jpg:87.5.",
    ),
    click.option("--pipeline", metavar="RECIPE", help="A recipe's file, or the name of a shipped one, such as ridge."),
    click.option("--follow", multiple=True, metavar="FILE:X,Y", help="A point on the crack to take as dominant."),
    click.option("--notch", multiple=True, metavar="FILE:X,Y", help="A point on the starter notch."),
    click.option(
        "--region",
        multiple=True,
        metavar="FILE:X0,Y0,X1,Y1",
        help="The part to search: two corners of a box, or three or more of a polygon. It holds for the whole series.",
    ),
    click.option("--min-length-um", type=float, help="Leave out cracks that are shorter than this."),
    click.option("--jobs", type=click.IntRange(min=1), help="How many processes to use. By default, one a core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
)


def exit_if_unreadable(out: Path) -> None:
    """End with a status of its own if some image could not be read. The rest is measured by then."""
    from replica.results.by_specimen import up_to_date

    count = sum(image.unreadable is not None for image in up_to_date(out).images)
    if count:
        click.echo(f"{count} unreadable {'image was' if count == 1 else 'images were'} not measured.", err=True)
        sys.exit(UNREADABLE_STATUS)


@click.command("measure")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="The results folder.")
@measure_options
def command(folder: Path, out: Path, **options: Any) -> None:
    """Measure and track the cracks in a folder of micrographs."""
    from replica.analysis.open_questions import open_questions
    from replica.workflow.measure_stage import measure

    rows = measure(folder, out, progress=True, **options)
    for specimen, own in rows.groupby("specimen", sort=False):
        cracks = own["crack"][own["crack"].fillna("") != ""].nunique()
        flagged = own["file"][own["flags"].fillna("") != ""].nunique()
        unseen = own["path_um"].isna().sum()
        rest = f", not measured {unseen}" if unseen else ""
        click.echo(f"{specimen}: images {own['file'].nunique()} (flagged {flagged}{rest}), cracks {cracks}")
    click.echo(f"Lengths: {out / 'lengths.csv'}")
    for question in open_questions(rows.rename(columns={"projected_um": "length_um"})):
        click.echo(question)
    if rows["path_um"].isna().any():
        exit_if_unreadable(out)
