"""`replica app`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.results import OUT, PAGE


@command_with(OUT.but("The results folder.", otherwise="FOLDER's name with -results, beside it"), PAGE)
@click.argument("folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(folder: Path | None, **options: Any) -> None:
    """Do the whole job in a browser: set up, run, review and results.

    FOLDER holds the images, or results; without it you choose one on the page. The page is served to this machine
    only, and needs no network.
    """
    from replica.app.serving import open_app

    open_app(folder, **options)
