"""The TOML form that files of fitted constants share."""

import json
from typing import Any

from replica.tables.toml import read_constants

__all__ = ["read_constants", "toml_table"]


def toml_table(name: str, values: dict[str, Any], *, repeated: bool = False) -> str:
    """One table as text. General TOML writers give each number of a matrix a line, and no comments."""
    return "\n".join([f"[[{name}]]" if repeated else f"[{name}]", *_lines(values), ""])


def _lines(values: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in values.items():
        if isinstance(value, dict):
            lines += _lines(value, f"{prefix}{key}.")
        elif isinstance(value, tuple) and value:
            lines += [f"{prefix}{key} = [", *(f"    {_value(item)}," for item in value), "]"]
        elif value is not None:
            lines.append(f"{prefix}{key} = {_value(value)}")
    return lines


def _value(value: Any) -> str:
    """JSON's strings, numbers and arrays are TOML's too, but for the delete character."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_lines(value)) + " }"
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
