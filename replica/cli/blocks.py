"""Blocks of load, typed on the command line or in a table."""

from typing import Any

import click


def blocks_from(options: dict[str, Any]) -> Any:
    """Take the blocks out of a command's options, as one table or None."""
    headers = {"range_blocks": "stress_range_mpa", "amplitude_blocks": "stress_amplitude_mpa"}
    found = [_as_table(options.pop(name), header) for name, header in headers.items() if name in options]
    found += [options.pop("blocks")] if "blocks" in options else []
    if len(found) > 1:
        raise click.UsageError("Give only one of --range-blocks, --amplitude-blocks and --blocks.")
    return found[0] if found else None


def _as_table(blocks: Any, header: str) -> Any:
    import pandas as pd

    return pd.DataFrame(blocks, columns=[header, "cycles"])
