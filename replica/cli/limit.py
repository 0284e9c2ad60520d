"""replica limit"""

from pathlib import Path
from typing import Any

import click

from replica.cli.growth_options import (
    echo_json,
    echo_table,
    geometry_options,
    json_option,
    number,
    out_option,
    stress_options,
)
from replica.cli.table_options import table_options


@click.group()
def command() -> None:
    """The fatigue limit with a small crack or defect. For that of smooth specimens, see `sn`."""


@command.command()
@click.argument("table", required=False)
@out_option
@number("--threshold-dk", "threshold_mpa_sqrt_m", metavar="DK", help="The threshold of long cracks, in MPa√m.")
@number("--limit-range", "fatigue_limit_range_mpa", metavar="MPA", help="The fatigue limit of smooth specimens.")
@number("--limit-amplitude", "fatigue_limit_amplitude_mpa", metavar="MPA", help="The same, as half the range.")
@number("--load-ratio", metavar="R", help="Of specimens at several ratios, those to show.")
@stress_options
@geometry_options
@click.option("--study", metavar="FILE", help="A study.toml. [default: that of the table's or the images' folder]")
@json_option
@table_options
def kitagawa(table: str | None, out: Path | None, as_json: bool, table_options: dict[str, Any], **options: Any) -> None:
    """Set grown and arrested cracks against El Haddad's curve.

    TABLE is a table of lengths, a results folder, or a list of cracks with their stresses and whether each grew;
    without it there is only the curve. With --out it writes kitagawa_cracks.csv and kitagawa_curve.csv.
    `replica run TABLE` draws the diagram.
    """
    from replica.analysis import fatigue_limits

    found = fatigue_limits.kitagawa(table, out=out, **options, **table_options)
    if as_json:
        stated = {name: value for name, value in vars(found).items() if name != "y_by_length"}
        echo_json(
            {"a0_um": found.a0_um, "length0_um": found.length0_um, "y": found.y, **stated, "curve": found.curve()}
        )
        return
    measured = f", a measured length of {found.length0_um:.4g} µm" if found.a_per_length != 1 else ""
    click.echo(
        f"El Haddad's a0 = {found.a0_um:.4g} µm{measured}, for ΔKth = {found.threshold_mpa_sqrt_m:.4g} MPa√m, a limit "
        f"range of {found.limit_range_mpa:.4g} MPa and Y = {found.y:.4g}."
    )
    for state, cracks in found.cracks.groupby("state"):
        click.echo(f"Cracks {state}: {len(cracks)}, of which {cracks['above'].sum()} lie above the curve.")
    if len(found.cracks):
        click.echo()
        echo_table(found.cracks)


@command.command()
@click.option("--hardness-hv", type=float, required=True, metavar="HV", help="The Vickers hardness.")
@click.option(
    "--sqrt-area-um", type=float, required=True, metavar="UM", help="The root of the defect's area across the load."
)
@click.option(
    "--defect", type=click.Choice(["surface", "subsurface", "internal"]), default="surface", show_default=True
)
@click.option(
    "--load-ratio", type=float, default=-1.0, show_default=True, metavar="R", help="Minimum over maximum stress."
)
@json_option
def murakami(as_json: bool, **options: Any) -> None:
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
