"""replica barriers"""

from typing import Any

import click

from replica.cli.commands import command_with
from replica.cli.printing import echo_table
from replica.options.growth import BARRIERS
from replica.options.results import OUT


@command_with(OUT, BARRIERS)
@click.argument("table")
def command(table: str, **options: Any) -> None:
    """Find the length at which each crack slows down: its barrier.

    TABLE is a table of cycles and lengths, or a results folder. The barrier is the d of the Hobson-Brown law,
    da/dN = A (d - a). With --out it writes crack_barriers.csv.
    """
    from replica.analysis.crack_growth import barriers

    found = barriers(table, **options)
    if len(found):
        echo_table(found.dropna(axis="columns", how="all"))
    click.echo("\n".join(found.attrs["notes"]))
