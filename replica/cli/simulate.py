"""`replica simulate`."""

from pathlib import Path
from typing import Any

import click

from replica.cli.commands import command_with
from replica.options.images import SIMULATE


@command_with(SIMULATE)
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path, **options: Any) -> None:
    """Draw simulated replicas whose cracks are known exactly.

    Writes the sample study into FOLDER, which must be new or empty.
    """
    from replica.simulator.simulation import simulate

    simulate(folder, progress=True, **options)
    click.echo(f"Simulated replicas are in {folder}")
