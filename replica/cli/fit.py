"""replica fit"""

from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from replica.cli.commands import command_with
from replica.cli.printing import echo_table
from replica.errors import warn
from replica.growth.catalogue import STARTS
from replica.options.growth import FIT
from replica.options.results import OUT
from replica.phrases import WIDEST, counted, meaningless

if TYPE_CHECKING:
    import pandas as pd

    from replica.growth.fitting.life_fit import Fit
    from replica.growth.model import Model

_MOST_STEPS = 30  # load_steps.csv has them all


@command_with(OUT, FIT)
@click.argument("table")
def command(table: str, *, out: Path | None, **options: Any) -> None:
    """Fit growth laws to crack lengths, giving a life model.

    TABLE is a table of cycles and lengths, a results folder, or a table of da/dN and ΔK. Each group gets its own
    model. With --out it writes model.toml, and CSV files of the lives and the constants.
    """
    from replica.analysis.growth_fits import fit
    from replica.growth.model_file import model_files
    from replica.workflow.runs import follow_fit

    result = fit(table, out=out, **options)
    if options.get("long_crack") or options.get("long_crack_c"):
        warn("A long-crack curve has no effect on a fit. `replica rates` and `replica run` compare the rates with it.")
    if out:
        follow_fit(out, table, options)
    for group, model in result.models.items():
        _echo_model(model, result.of_group(group), _as_in_the_input(model, Path(table), options))
    if len(result.lives):
        click.echo("Predicted and measured cycles. left_out is predicted by a fit without that specimen:")
        _echo_filled(result.lives.drop(columns="whole_life"))
    if len(result.steps):
        click.echo("The growth rate just after each load step, divided by the rate that the linear sum gives:")
        _echo_filled(result.steps.filter(regex="specimen|step|_range_|ratio|effect").head(_MOST_STEPS))
    if len(result.arrests):
        click.echo("These specimens did not fail, so they are not used to fit the laws:")
        _echo_filled(result.arrests)
    for note in result.notes:
        click.echo(note)
    for file in model_files(result.models).values() if out else ():
        click.echo(f"Model: {Path(str(out), file)}")


def _echo_filled(table: "pd.DataFrame") -> None:
    echo_table(table.dropna(axis="columns", how="all"))
    click.echo()


def _as_in_the_input(model: "Model", table: Path, options: dict[str, Any]) -> dict[str, str]:
    """The equations with the user's own stress and symbols."""
    from replica.analysis.conditions import study_of
    from replica.growth.geometry import Geometry
    from replica.report.notation import notation_of

    geometry = model.phases[-1].law.geometry or Geometry(length_is=model.length_is)
    ratio = nan if model.walker or isinstance(model.load_ratio, str) else model.load_ratio
    notation = notation_of(table if table.is_file() else None, study_of(table, options), options, geometry, ratio)
    return notation.equations(model)


def _echo_model(model: "Model", result: "Fit", as_given: dict[str, str]) -> None:
    from replica.growth.fitting.uncertainty import FACTORS
    from replica.growth.model import RATE_CURVE

    evidence, whose = model.fit, f"Group {model.group}. " if model.group else ""
    assert evidence
    if evidence.method == RATE_CURVE:
        click.echo(f"{whose}Fitted to {evidence.readings} rates by least squares. R: {model.load_ratio}.\n")
    else:
        click.echo(
            f"{whose}Fitted to {evidence.readings} lengths ({evidence.reviewed} reviewed) of "
            f"{counted(evidence.cracks, 'crack')} in {counted(evidence.specimens, 'specimen')}.\n"
            f"Lengths taken as: {model.length_is}. Stress: {model.stress}. R: {model.load_ratio}.\n"
            f"{STARTS[evidence.start]}\n"
        )
    if len(ranked := result.ranking.dropna(subset="error")):
        click.echo(f"The laws, best first. An error of 1 is a perfect life (specimens: {ranked['basis'].iloc[0]}):")
        echo_table(ranked.drop(columns=["basis", "note"]))
        for law, why in result.ranking.loc[result.ranking["note"] != "", ["law", "note"]].to_numpy():
            click.echo(f"The law {law} was not fitted. {why}")
        click.echo()
    for phase, equation in zip(model.phases, model.equations().values(), strict=True):
        click.echo(f"{phase.name}, {phase.from_um:g} to {phase.to_um:g} µm: {equation}")
        if as_given[phase.name] != equation:
            click.echo(f"  in your notation: {as_given[phase.name]}")
    if result.constants["low"].notna().any():
        click.echo("\nConstants with 90% intervals, from resampling whole specimens:")
        shown = result.constants[result.constants["fitted"]].drop(columns="fitted")
        loose = shown["constant"].isin(FACTORS) & shown["low"].combine(shown["high"], meaningless).astype(bool)
        echo_table(shown.assign(low=shown["low"].mask(loose), high=shown["high"].mask(loose)))
        if loose.any():
            click.echo(f"A coefficient depends on the exponents. Intervals over {WIDEST}-fold wide are not shown.")
    click.echo()
