"""Tables that were given as DataFrames. They are kept with the results, so that a later refresh can read them."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from replica.files import write_text

_FOLDER = "inputs"


def kept_path(out: Path, name: str) -> Path:
    return out / _FOLDER / f"{name}.csv"


def with_paths(out: Path, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with each DataFrame written to the results folder and replaced by its path."""
    frames = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
    for name, frame in frames.items():
        write_text(kept_path(out, name), _text(frame))
    return {**values, **{name: kept_path(out, name) for name in frames}}


def name_of(frame: pd.DataFrame) -> str:
    """A name that only a table with the same cells has."""
    return f"table-{sha256(_text(frame).encode()).hexdigest()[:8]}"


def _text(frame: pd.DataFrame) -> str:
    named_index = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.to_csv(index=named_index, lineterminator="\n")
