"""`replica review`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.results import REVIEW


@command_with(REVIEW)
@click.argument("out", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
def command(out: Path, **options: Any) -> None:
    """Check and correct the lengths in a browser.

    DIR is a results folder. The page is served to this machine only, and needs no network.
    """
    from replica.app.serving import open_review

    open_review(out, **options)
