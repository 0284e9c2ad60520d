"""`replica train`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.images import TRAIN
from replica.options.results import OUT


@command_with(OUT.but("A folder for the model.", required=True), TRAIN)
@click.argument("labelled", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(labelled: tuple[Path, ...], *, out: Path, **options: Any) -> None:
    """Train the neural network on your own material.

    Each of LABELLED is a results folder whose images you have reviewed, or a folder with images/ and labels/ that
    holds a mask of the same name for each image. It needs the extra "train".
    """
    from replica.settings import RECIPE_FILE
    from replica.training.adaptation import train

    scores = train(labelled, out, progress=True, **options)
    first = scores.iloc[0]
    click.echo(f"Images trained on: {first.training_images}. Held out: {first.held_out_images} ({first.held_out}).")
    for row in scores.itertuples():
        click.echo(f"Held-out F1 {row.model:6} {row.f1:.3f}  (precision {row.precision:.3f}, recall {row.recall:.3f})")
    click.echo(f'To use the model, add to `replica measure` or `replica run`: --pipeline "{out / RECIPE_FILE}"')
