"""Choosing the model or curve of one group by its name."""

import re
from collections.abc import Mapping
from typing import TypeVar

from replica.errors import ReplicaError
from replica.phrases import some

Result = TypeVar("Result")


def one_group(results: Mapping[str, Result], group: str | None, each_has: str) -> Result:
    """The result of the group that the user names, or the only one. `each_has` says what a result is."""
    if group is None and len(results) == 1 and next(iter(results)) == "":
        return next(iter(results.values()))
    if group is None:
        raise ReplicaError(f"There is {each_has} for each group: {some(results, 12)}. Choose one with --group.")
    alike = [name for name in results if name == group] or [name for name in results if _plain(name) == _plain(group)]
    alike = alike or [name for name in results if _plain(name.partition(", ")[0]) == _plain(group)]
    if len(alike) == 1:
        return results[alike[0]]
    if "" in results:
        raise ReplicaError(f"These tests were fitted as one, so there is no group “{group}”. Fit them again with --by.")
    raise ReplicaError(f"There is no group “{group}”. The groups are {some(results, 12)}.")


def _plain(name: str) -> str:
    """A name as it may be typed, or as a file holds it."""
    return re.sub(r"[\W_]+", lambda marks: "".join(re.findall("[.+-]", marks[0])), name.casefold())
