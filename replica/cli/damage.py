"""replica damage"""

from math import isfinite
from typing import Any

import click

from replica.cli.blocks import blocks_from
from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json, echo_table
from replica.options.endurance import DAMAGE, NOTCH, TWO_STEP
from replica.options.loading import BLOCKS, TYPED_BLOCKS
from replica.options.results import OUT

_MOST_BLOCKS = 50


@click.group()
def command() -> None:
    """Miner's sum, initiation from two-step tests, and notch stress."""


@command_with(TYPED_BLOCKS, BLOCKS, DAMAGE, JSON, group=command)
def miner(*, as_json: bool, **options: Any) -> None:
    """Add up the damage of blocks of load, by Miner's rule.

    Lives come from an S-N curve, or from a column cycles_to_failure in the table of blocks.
    """
    from replica.analysis.load_sequences import damage

    if (blocks := blocks_from(options)) is None:
        raise click.UsageError("Give the loading: --amplitude-blocks, --range-blocks or --blocks.")
    result = damage(blocks, **options)
    if as_json:
        echo_json(vars(result))
        return
    echo_table(result.blocks.head(_MOST_BLOCKS))
    if len(result.blocks) > _MOST_BLOCKS:
        click.echo(f"These are the first {_MOST_BLOCKS} of {len(result.blocks)} blocks. --json gives them all.")
    click.echo(f"\nMiner's sum: {result.damage:.4g}")
    if result.damage_without_limit:
        click.echo(
            "This sum ignores blocks below the fatigue limit. They can do damage after a crack has started. With "
            f"them, the sum is up to {result.damage_without_limit:.4g}."
        )
    if isfinite(result.passes):
        click.echo(f"The sum reaches 1 after {result.passes:.4g} passes, or {result.cycles_to_failure:.0f} cycles.")
    if result.equivalent_amplitude_mpa:
        click.echo(f"Equivalent stress amplitude: {result.equivalent_amplitude_mpa:.5g} MPa")


@command_with(OUT, JSON, TWO_STEP, group=command)
@click.argument("table")
def two_step(table: str, *, as_json: bool, **options: Any) -> None:
    """Sum the life fractions of two-step tests, and find initiation lives from low-high ones.

    TABLE has cycles_at_low, life_at_low, cycles_at_high and life_at_high, and may have series, order and low_load_n.
    """
    from replica.analysis.load_sequences import initiation

    result = initiation(table, **options)
    if as_json:
        echo_json(vars(result))
        return
    shown = result.tests.drop(columns=["cycles_at_low", "cycles_at_high", "life_at_high", "initiation_share"])
    echo_table(shown.dropna(axis="columns", how="all"))
    click.echo()
    for series in result.series.to_dict("records"):
        click.echo(f"Series {series['series']}: {_initiation(series)}")
    if len(result.shifts):
        click.echo("\nHow the series differ: at equal loads, and in their initiation life at equal total life:")
        echo_table(result.shifts)


def _initiation(series: dict[Any, Any]) -> str:
    from replica.endurance.two_step import CONFIDENCE

    if series["order"] == "high-low":
        return f"the high load came first. The mean sum of life fractions is {series['mean_life_fraction_sum']:.3g}."
    if series["tests"] < 2:
        return "one test cannot separate an initiation phase from scatter. Add more tests."
    share = (
        f"{series['initiation_share']:.2f} ({CONFIDENCE:.0%} interval {series['initiation_share_low']:.2f} to "
        f"{series['initiation_share_high']:.2f})"
    )
    if not series["shows_initiation"]:
        return f"the {series['tests']} tests do not show an initiation phase. Its fraction of the life is {share}."
    law = f" Initiation life = {series['k']:.4g} × life^{series['b']:.5g}." if isfinite(series["b"]) else ""
    return f"the {series['tests']} tests show an initiation phase. Its fraction of the life is {share}.{law}"


@command_with(NOTCH, JSON, group=command)
def notch(*, as_json: bool, **given: float) -> None:
    """Convert a rotating-bending load to the stress at the notch root."""
    from replica.analysis.load_sequences import notch_stress

    options = {name: option.default for name, option in NOTCH.items()} | given
    amplitude = notch_stress(**options)
    if as_json:
        echo_json({"stress_amplitude_mpa": amplitude, "stress_range_mpa": 2 * amplitude, **options})
    else:
        click.echo(
            f"Stress amplitude {amplitude:.5g} MPa, range {2 * amplitude:.5g} MPa "
            f"(R = -1, Kt {options['kt']:g}, arm {options['arm_mm']:g} mm, elastic)"
        )
