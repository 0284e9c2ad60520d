"""`replica teach`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.images import TEACH
from replica.options.results import OUT


@command_with(OUT.but("A new folder for the recipe and its models.", required=True), TEACH)
@click.argument("labelled", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(labelled: tuple[Path, ...], *, out: Path, **options: Any) -> None:
    """Learn from a few corrections, in a minute.

    Each of LABELLED is a results folder in which you have deleted, traced, restored or accepted some cracks, or a
    folder with images/ and labels/ that holds a mask of the same name for each image.
    """
    from replica.training.teaching import teach

    lesson = teach(labelled, out, progress=True, **options)
    click.echo("\n".join(lesson.summary))
    if len(lesson.changes):
        click.echo(lesson.changes.to_string(index=False))
    click.echo(f'To use it, add to `replica measure` or `replica run`: --pipeline "{lesson.recipe}"')
