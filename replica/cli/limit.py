"""replica limit"""

from typing import Any

import click

from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json, echo_table
from replica.options.endurance import KITAGAWA, MURAKAMI
from replica.options.results import OUT


@click.group()
def command() -> None:
    """Find the fatigue limit with a small crack or defect. For smooth specimens, use `sn`."""


@command_with(OUT, KITAGAWA.without("threshold_mpa_sqrt_m"), JSON, group=command)
@click.argument("table", required=False)
def kitagawa(table: str | None, *, as_json: bool, **options: Any) -> None:
    """Compare growing and arrested cracks with El Haddad's curve.

    TABLE is a table of lengths, a results folder, or a list of cracks with their stresses and whether each grew.
    Without TABLE, you get only the curve. With --out it writes kitagawa_cracks.csv and kitagawa_curve.csv.
    `replica run TABLE` draws the diagram.
    """
    from replica.analysis import fatigue_limits
    from replica.report.page.sentences import kitagawa_in_words

    found = fatigue_limits.kitagawa(table, **options)
    if as_json:
        stated = {name: value for name, value in vars(found).items() if name != "y_by_length"}
        echo_json(
            {"a0_um": found.a0_um, "length0_um": found.length0_um, "y": found.y, **stated, "curve": found.curve()}
        )
        return
    click.echo("\n".join(kitagawa_in_words(found)))
    if len(found.cracks):
        click.echo()
        echo_table(found.cracks)


@command_with(MURAKAMI, JSON, group=command)
def murakami(*, as_json: bool, **options: Any) -> None:
    """Estimate the fatigue limit from the hardness and the size of a defect."""
    from replica.analysis import fatigue_limits
    from replica.report.page.sentences import murakami_in_words

    found = fatigue_limits.murakami(**options)
    if as_json:
        echo_json(vars(found))
    else:
        click.echo(murakami_in_words(found))
