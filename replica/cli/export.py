"""`replica export`."""

from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.results import EXPORT, OUT


@command_with(OUT.but(otherwise="export, in the results folder or else here"), EXPORT)
@click.argument("source")
def command(source: str, *, formats: tuple[str, ...], **options: Any) -> None:
    """Export tables with their units, and constants for other fatigue programs.

    SOURCE is a results folder, a model.toml, an sn.toml, or the name of a shipped model such as aa1050a.
    """
    from replica.workflow.export_stage import export

    for path in export(source, formats=[name.lower() for name in formats], **options):
        click.echo(path)
