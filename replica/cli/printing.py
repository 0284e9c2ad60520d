"""Results on standard output."""

from typing import Any

import click


def echo_json(data: Any) -> None:
    """Print strict JSON: a table becomes a list of rows, and what is not finite, null."""
    from replica.exports.strict_json import strict_json

    click.echo(strict_json(data, indent=2), nl=False)


def echo_table(table: Any, most: int = 24) -> None:
    """Print a DataFrame, or its ends, with numbers cut to what matters."""

    def short(value: float) -> str:
        return f"{value:.0f}" if 1000 <= abs(value) < 1e10 else f"{value:.4g}"

    click.echo(table.to_string(index=False, float_format=short, na_rep="-", max_rows=most, min_rows=10))
