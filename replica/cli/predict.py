"""replica predict"""

from math import isfinite
from pathlib import Path
from typing import Any

import click

from replica.cli.blocks import blocks_from
from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json
from replica.options import kinds
from replica.options.declaration import Option
from replica.options.growth import PREDICT
from replica.options.loading import TYPED_BLOCKS


def _count(cycles: float) -> str:
    return f"{cycles:.0f}" if cycles >= 10 else f"{cycles:.2g}"


@command_with(PREDICT, TYPED_BLOCKS, Option("curve", kinds.NEW_FILE, "Curve", "Write a(N) to this CSV file."), JSON)
@click.argument("model")
def command(model: str, *, curve: Path | None, as_json: bool, **options: Any) -> None:
    """Predict a fatigue life, in total and per phase.

    MODEL is a model.toml, a folder that holds one, or aa1050a, aa1050a-published or brass-published. Blocks repeat
    until failure. If the last block has no cycles, it continues until failure.
    """
    from replica.analysis.predictions import predict

    blocks = blocks_from(options)
    life = predict(model, blocks=blocks, **options)
    if curve:
        from replica.files import write_output
        from replica.tables.files.writers import csv_text

        write_output(curve, csv_text(life.curve()).encode())
    if as_json:
        echo_json(life.as_dict())
        return

    def cycles(count: float, interval: tuple[float, float] | None) -> str:
        within = ""
        if interval and count:
            within = f"  ({life.confidence:.0%} interval {' to '.join(map(_count, interval))})"
        return f"{_count(count)} cycles{within}" if isfinite(count) else "the crack arrests"

    stress = life.stress_range_mpa
    loading = f" at a stress range of {stress:g} MPa (amplitude {stress / 2:g})" if stress else ""
    if load_kn := options.get("load_range_kn"):
        loading = f" at a load range of {load_kn:g} kN"
    loading += f" at a strain range of {life.strain_range_percent:g}%" if life.strain_range_percent else ""
    loading += "" if isinstance(life.load_ratio, str) else f", R = {life.load_ratio:g}"
    span = f"from {life.from_um:g} to {life.to_um:g} µm ({life.length_is} length){loading}"
    if life.arrest_um is None:
        click.echo(f"Life {span}: {cycles(life.cycles, life.interval)}")
    else:
        click.echo(f"No failure {span}: the crack arrests at {life.arrest_um:g} µm.")
    for name, count in life.phases.items() if len(life.phases) > 1 else ():
        click.echo(f"  {name}: {cycles(count, life.phase_intervals.get(name))}")
    if life.no_interval:
        click.echo(f"No interval. {life.no_interval}")
    if life.safety_factor is not None:
        side = "safe" if life.safety_factor >= 1 else "unsafe"
        click.echo(f"Safety factor (measured life / predicted life): {life.safety_factor:.2f} (on the {side} side)")
