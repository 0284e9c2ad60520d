"""What the options of `predict` and `damage` say about loads at another ratio than the tests had."""

from collections.abc import Mapping
from typing import Any

from replica.errors import ReplicaError
from replica.mean_stress import MeanStressRule, chosen_rule, same_ratio


def rule_of(options: Mapping[str, Any]) -> MeanStressRule | None:
    return chosen_rule(*map(options.get, ("mean_stress", "walker_exponent", "tensile_strength_mpa")))


def tested_ratio(stated: float | str, options: Mapping[str, Any]) -> Any:
    """The load ratio that a model or curve states or, if that is "unknown", the one that the options give it."""
    given = options.get("tested_ratio")
    if isinstance(stated, str):
        return stated if given is None else given
    if given is not None and not same_ratio(given, stated):
        raise ReplicaError(f"The load ratio of the tests is known: R = {stated:g}. Leave out --tested-ratio.")
    return stated
