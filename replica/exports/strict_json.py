"""JSON that any program can read."""

import json
from typing import Any


def strict_json(data: Any, indent: int = 1) -> str:
    """JSON in which a table is a list of rows, and what is missing or infinite is null."""
    loose = json.dumps(data, default=lambda table: table.to_dict("records"))
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=indent) + "\n"
