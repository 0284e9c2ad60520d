"""replica sn"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json, echo_table
from replica.options import kinds
from replica.options.declaration import Option, section
from replica.options.endurance import CURVE, PROBABILITY, SN
from replica.options.loading import STRESS
from replica.options.results import OUT
from replica.phrases import WIDEST, counted, meaningless

if TYPE_CHECKING:
    from replica.endurance.basquin import SNCurve
    from replica.endurance.sn_groups import SNGroups

_READING = section(
    "Reading from the curve",
    Option("life", kinds.POSITIVE, "Life", "Give the stress at which the life is this many cycles.", many=True),
    *(option.but(f"Give the life at this {option.label.lower()}.", main=False) for option in STRESS.values()),
    PROBABILITY,
    CURVE,
)


@command_with(OUT, JSON, _READING, SN)
@click.argument("table", required=False)
def command(
    table: str | None,
    *,
    out: Path | None,
    curve: Any,
    life: tuple[float, ...],
    probability: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Fit an S-N curve, and read lives and strengths from it.

    TABLE has the stress and the cycles of each test, and may mark run-outs. A table of lengths or a results folder
    also works. Each load ratio gets its own curve. With --out it writes sn.toml and sn_band.csv. To use a known curve,
    give --curve in place of TABLE. `replica run TABLE` draws the curve.
    """
    from replica.analysis.stress_life import load_sn, sn_groups

    stresses = [options.pop(name, None) for name in STRESS]
    if (table is None) == (curve is None) or (curve and (options or out)):
        raise click.UsageError("Give a TABLE to fit, or give --curve. --curve does not take --out or fitting options.")
    if probability != 0.5 and not (life or any(stresses)):
        raise click.UsageError("--probability needs --life or a stress. Give one of them too.")
    groups = sn_groups(table, out=out, **options) if table else None
    if out:
        _refresh(out)
    curves = groups.curves if groups else {"all": load_sn(curve)}
    several = groups if groups and groups.by else None
    answers = {label: _answers(one, stresses, life, probability, bool(table)) for label, one in curves.items()}
    if as_json and several:
        each = [{"group": label, **answer} for label, answer in answers.items()]
        echo_json({"by": several.by, "groups": each, "comparisons": several.comparisons, "warnings": several.warnings})
    elif as_json:
        echo_json(answers["all"])
    else:
        for label, one in curves.items():
            click.echo(f"{label}\n{'-' * len(label)}\n" if several else "", nl=False)
            _echo_curve(one)
            _echo_answers(answers[label])
            click.echo("\n" if several else "", nl=False)
        if several:
            _echo_comparisons(several)


def _refresh(out: Path) -> None:
    """Bring a run's report into line with the curve. Without --out, the workflow need not be loaded."""
    from replica.results.storage.run_record import RECORD

    if (out / RECORD).is_file():
        from replica.workflow.runs import refresh

        refresh(out)


def _answers(
    curve: "SNCurve", stresses: list[Any], life: tuple[float, ...], probability: float, just_fitted: bool
) -> dict[str, Any]:
    """A curve's constants, and what was asked of it."""
    import pandas as pd

    from replica.analysis.stresses import one_stress_range
    from replica.errors import warn

    ratio = None if curve.load_ratio == "unknown" else curve.load_ratio
    stress_range = one_stress_range(stresses[0], stresses[1], stresses[2], ratio)
    amplitudes, asked = curve.strength_mpa(life, probability), [stress_range / 2] if stress_range else []
    for doubt in (*(() if just_fitted else curve.warnings), *curve.extrapolation([*amplitudes, *asked])):
        warn(doubt)
    stated = {name: value for name, value in vars(curve).items() if name not in ("points", "covariance")}
    return stated | {
        **{name: getattr(curve, name) for name in ("slope", "slope_interval", "scatter_tn")},
        "limit": curve.limit and vars(curve.limit) | {"scatter_ts": curve.limit.scatter_ts},
        "tests": len(curve.points),
        "runouts": sum(point.runout for point in curve.points),
        "probability": probability,
        "cycles": float(curve.cycles(asked[0], probability)) if asked else None,
        "strengths": pd.DataFrame(
            {"cycles": life, "stress_amplitude_mpa": amplitudes, "stress_range_mpa": 2 * amplitudes}
        ),
        "band": curve.band(asked or sorted(set(curve.tests["stress_amplitude_mpa"]))),
    }


def _interval(low: float, high: float) -> str:
    return "too uncertain for an interval" if meaningless(low, high) else f"90% interval {low:.4g} to {high:.4g}"


def _echo_curve(curve: "SNCurve") -> None:
    within = f" ({_interval(*curve.slope_interval)})" if curve.slope_interval else ""
    line = f"Stress amplitude = {curve.coefficient_mpa:.5g} N^{curve.exponent:.5f} MPa. Slope k = {curve.slope:.3f}"
    click.echo(f"{line}{within}." if curve.has_line else "The tests have no cycle counts, so there is no slope.")
    if curve.points:
        runouts = counted(sum(point.runout for point in curve.points), "run-out")
        click.echo(f"From {len(curve.points)} tests with {runouts}, by {curve.method}. R: {curve.load_ratio}.")
    if curve.scatter_log10 is not None:
        click.echo(f"Scatter: {curve.scatter_log10:.3f} in log10 N; TN = N90/N10 = {curve.scatter_tn:.3g}.")
    if limit := curve.limit:
        within = f" ({_interval(*limit.interval_mpa)})" if limit.interval_mpa else ""
        within += f", with the knee at {limit.knee_cycles:.0f} cycles" if curve.has_line else ""
        click.echo(
            f"Fatigue limit for {limit.runout_cycles:.0f} cycles: an amplitude of {limit.amplitude_mpa:.5g} MPa"
            f"{within}."
        )
        if limit.scatter_ts:
            click.echo(
                f"Its scatter{'' if limit.scatter_measured else ' (assumed)'}: 10% fail at {limit.at(0.1):.4g} MPa and "
                f"90% at {limit.at(0.9):.4g} MPa; TS = {limit.scatter_ts:.4g}."
            )


def _echo_answers(answers: dict[str, Any]) -> None:
    band, strengths, share = answers["band"], answers["strengths"], f"{answers['probability'] * 100:g}% failure"
    if len(band):
        click.echo()
        echo_table(band)
    if "cycles_low" in band and band["cycles_low"].isna().any():
        click.echo(f"An interval that spans more than a factor of {WIDEST} is meaningless, so it is not shown.")
    if (cycles := answers["cycles"]) is not None:
        life = f"{cycles:.0f} cycles" if cycles < float("inf") else "no failure, since that is below the fatigue limit"
        click.echo(f"\nLife at an amplitude of {band['stress_amplitude_mpa'][0]:g} MPa and {share}: {life}")
    if len(strengths):
        click.echo(f"\nStrength at {share}:")
        echo_table(strengths.assign(**{name: strengths[name].map("{:.6g}".format) for name in strengths.columns[1:]}))


def _echo_comparisons(groups: "SNGroups") -> None:
    for row in groups.comparisons.to_dict("records"):
        pair = f"{row['to_group']} against {row['from_group']}"
        if not row["life_ratio"] > 0:
            click.echo(f"{pair}: there are too few failures to compare them.")
            continue
        tested = f" For equal slopes, p = {row['p_same_slope']:.2g}. For equal curves, p = {row['p_same_line']:.2g}."
        click.echo(
            f"{pair}: {row['life_ratio']:.3g} times the life at equal amplitude ({row['life_percent']:+.0f}%; "
            f"{_interval(row['life_ratio_low'], row['life_ratio_high'])}), and {row['strength_ratio']:.3g} "
            f"times the strength at equal life.{tested if row['p_same_line'] >= 0 else ''}"
        )
