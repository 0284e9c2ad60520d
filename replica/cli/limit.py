"""replica limit"""

from typing import Any

import click

from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json, echo_table
from replica.options.endurance import KITAGAWA, MURAKAMI
from replica.options.results import OUT


@click.group()
def command() -> None:
    """The fatigue limit with a small crack or defect. For that of smooth specimens, see `sn`."""


@command_with(OUT, KITAGAWA.without("threshold_mpa_sqrt_m"), JSON, group=command)
@click.argument("table", required=False)
def kitagawa(table: str | None, *, as_json: bool, **options: Any) -> None:
    """Set grown and arrested cracks against El Haddad's curve.

    TABLE is a table of lengths, a results folder, or a list of cracks with their stresses and whether each grew;
    without it there is only the curve. With --out it writes kitagawa_cracks.csv and kitagawa_curve.csv.
    `replica run TABLE` draws the diagram.
    """
    from replica.analysis import fatigue_limits

    found = fatigue_limits.kitagawa(table, **options)
    if as_json:
        stated = {name: value for name, value in vars(found).items() if name != "y_by_length"}
        echo_json(
            {"a0_um": found.a0_um, "length0_um": found.length0_um, "y": found.y, **stated, "curve": found.curve()}
        )
        return
    measured = f", a measured length of {found.length0_um:.4g} µm" if found.a_per_length != 1 else ""
    click.echo(
        f"El Haddad's a0 = {found.a0_um:.4g} µm{measured}, for ΔKth = {found.threshold_mpa_sqrt_m:.4g} MPa√m and a "
        f"limit of {found.limit_range_mpa:.4g} MPa, both as full ranges, and Y = {found.y:.4g}."
    )
    for state, cracks in found.cracks.groupby("state"):
        click.echo(f"Cracks {state}: {len(cracks)}, of which {cracks['above'].sum()} lie above the curve.")
    if len(found.cracks):
        click.echo()
        echo_table(found.cracks)


@command_with(MURAKAMI, JSON, group=command)
def murakami(*, as_json: bool, **options: Any) -> None:
    """Estimate the fatigue limit from the hardness and the size of a defect."""
    from replica.analysis import fatigue_limits

    found = fatigue_limits.murakami(**options)
    if as_json:
        echo_json(vars(found))
        return
    click.echo(
        f"Fatigue limit by Murakami's estimate: an amplitude of {found.amplitude_mpa:.0f} MPa, a range of "
        f"{found.range_mpa:.0f} MPa (R = {found.load_ratio:g}, {found.defect} defect).\n"
        f"The defect's threshold: ΔK = {found.threshold_mpa_sqrt_m:.3g} MPa√m on the full range."
    )
