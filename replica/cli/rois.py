"""`replica rois`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.results import IMPORT_ROIS


@command_with(IMPORT_ROIS)
@click.argument("results", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("rois", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def command(results: Path, rois: tuple[Path, ...], **options: Any) -> None:
    """Import Fiji's ROIs as manual traces, to review and to teach from.

    DIR is a results folder. ROIS are .roi or RoiSet.zip files, named after their images, or folders of them.
    """
    from replica.app.teach.roi_import import import_rois

    click.echo(import_rois(results, rois, **options))
