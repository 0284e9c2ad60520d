"""replica forecast"""

from math import isnan
from typing import Any

import click

from replica.cli.commands import JSON, command_with
from replica.cli.printing import echo_json
from replica.options import kinds
from replica.options.declaration import Option
from replica.options.growth import FORECAST
from replica.options.results import OUT

_MODEL = Option(
    "model",
    kinds.TEXT,
    "Model",
    "A model of earlier specimens: a model.toml, its folder, or the name of a shipped model.",
    metavar="MODEL",
    otherwise="a fit to the table's finished specimens",
)


@command_with(_MODEL, OUT, JSON, FORECAST)
@click.argument("table")
def command(table: str, *, as_json: bool, **options: Any) -> None:
    """Forecast when running specimens will fail, and when to take the next replica.

    TABLE is a table of cycles and lengths, or a results folder. A specimen counts as running if it has no cycles to
    failure. With --out it writes forecast.csv.
    """
    from replica.analysis.forecasts import forecast
    from replica.report.page.sentences import in_words

    found = forecast(table, **options)
    if not as_json:
        click.echo("\n\n".join("\n  ".join(in_words(row)) for row in found.itertuples()))
        return
    specimens = found.set_index("specimen").to_dict("index")
    for one in specimens.values():
        low, high = one.pop("low_cycles"), one.pop("high_cycles")
        one["interval"] = None if isnan(low) else [low, high]
    echo_json({"specimens": specimens})
