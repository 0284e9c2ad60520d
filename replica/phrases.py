"""Pieces of messages."""

import re
from collections.abc import Iterable
from typing import Any

# The folders of an absolute path, on any system: a root at the start of a word, then names that each end in a slash.
_FOLDERS = re.compile(r"""(?<![^\s"'`(=])(?:[A-Za-z]:[\\/]|\\\\|/(?=\S))(?:[^\\/:"\n]+[\\/])+""")


def some(names: Iterable[object], most: int = 6) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, names)))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")


def counted(number: int, noun: str) -> str:
    """A number of things, such as "1 crack" or "2 cracks"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def file_labels(labels: Iterable[str]) -> dict[str, str]:
    """For each label of a group, a part of a file's name that any system allows and can tell from the others."""
    parts: dict[str, str] = {}
    for number, label in enumerate(labels, 1):
        part = re.sub(r"[^\w.+-]+", "_", label.replace("R = ", "R"))[:60].strip("_.")
        taken = part.casefold() in map(str.casefold, parts.values())
        parts[label] = f"{part}_{number}" if taken or not part else part
    return parts


def without_folders(value: Any) -> Any:
    """Text, or all the text in nested settings, with each absolute path cut to its last name. Folders name people."""
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_folders(item) for item in value]
    return _FOLDERS.sub("", value) if isinstance(value, str) else value


WIDEST = 100
"""The ratio of an interval's ends beyond which it says nothing."""


def meaningless(low: float, high: float) -> bool:
    """Whether the interval of a positive quantity is too wide to be worth giving."""
    return high > WIDEST * low
