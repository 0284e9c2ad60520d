"""Rules that carry a stress range from one load ratio to another, for growth laws and S-N curves alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replica.errors import ReplicaError

SAME_RATIO = 0.02  # ratios that are worked out from measured stresses differ by about this much
_SWT_EXPONENT = 0.5  # Smith, Watson and Topper's √(σmax σa) is Walker's equation with this exponent


def same_ratio(ratios: Any, other: float) -> Any:
    """Whether each load ratio counts as `other`. One that is not known does not."""
    return abs(ratios - other) <= SAME_RATIO * max(1, abs(other))


def ratio_shift(ratios: ArrayLike, reference: float) -> NDArray[np.float64]:
    """ln((1 - R) / (1 - R0)). It is infinite for a cycle that never leaves compression, where R > 1."""
    ratios = np.asarray(ratios, float)
    return np.log(np.where(ratios > 1, np.inf, 1 - ratios) / (1 - reference))


def walker_stress(stress: Any, shift: Any, exponent: Any) -> Any:
    """Walker's equation: the range that does at R0 what `stress` does at the `ratio_shift` from it."""
    return stress * np.exp(shift) ** (exponent - 1)


@dataclass(frozen=True)
class MeanStressRule:
    """Walker's equation with an exponent, or else Goodman's line to a tensile strength."""

    title: str
    exponent: float | None = None
    tensile_strength_mpa: float | None = None

    def equivalent(self, ranges_mpa: NDArray[np.float64], ratios: NDArray[np.float64], reference: float) -> Any:
        """The stress ranges that do the same at the ratio `reference`."""
        if not (strength := self.tensile_strength_mpa):
            return walker_stress(ranges_mpa, ratio_shift(ratios, reference), self.exponent)
        means = ranges_mpa * _mean_per_range(ratios)
        if (peak := (means + ranges_mpa / 2)[means > 0].max(initial=0)) >= strength:
            raise ReplicaError(
                f"The load reaches {peak:.0f} MPa, which is not below the tensile strength of {strength:g} MPa. The "
                "specimen would break in the first cycle. Check the stresses and --tensile-strength."
            )
        fully_reversed = ranges_mpa / (1 - means / strength)
        return fully_reversed / (1 + fully_reversed * _mean_per_range(reference) / strength)


def _mean_per_range(ratios: ArrayLike) -> Any:
    """A compressive mean counts as none, because Goodman's line was not made for it."""
    return np.maximum(1 / (1 - np.asarray(ratios, float)) - 0.5, 0.0)


def chosen_rule(options: Mapping[str, Any]) -> MeanStressRule | None:
    """The rule that the options ask for. A constant alone chooses the rule that it belongs to."""
    name, exponent, tensile_strength_mpa = map(options.get, ("mean_stress", "walker_exponent", "tensile_strength_mpa"))
    name = name or ("goodman" if tensile_strength_mpa else None if exponent is None else "walker")
    if (exponent is not None) != (name == "walker"):
        raise ReplicaError("--mean-stress walker needs --walker-exponent, and no other rule takes it.")
    if bool(tensile_strength_mpa) != (name == "goodman"):
        raise ReplicaError("--mean-stress goodman needs --tensile-strength, and no other rule takes it.")
    if name == "walker":
        return MeanStressRule(f"Walker's equation with an exponent of {exponent:g}", exponent)
    if name == "goodman":
        title = f"Goodman's line to a tensile strength of {tensile_strength_mpa:g} MPa"
        return MeanStressRule(title, tensile_strength_mpa=tensile_strength_mpa)
    return MeanStressRule("the rule of Smith, Watson and Topper", _SWT_EXPONENT) if name else None


def ratio_of_tests(stated: float | str, options: Mapping[str, Any]) -> Any:
    """The load ratio that a model or curve states or, if that is "unknown", the one that the options give it."""
    given = options.get("tested_ratio")
    if isinstance(stated, str):
        return stated if given is None else given
    if given is not None and not same_ratio(given, stated):
        raise ReplicaError(f"The load ratio of the tests is known: R = {stated:g}. Leave out --tested-ratio.")
    return stated


def carried(
    ranges_mpa: NDArray[np.float64],
    ratios: NDArray[np.float64],
    tested_ratio: float | None,
    rule: MeanStressRule | None,
    subject: str,
) -> tuple[NDArray[np.float64], list[str]]:
    """Stress ranges as they act at the one ratio that a model or curve, the `subject`, was tested at; and any doubt.

    A ratio that is NaN is the tested one. Fully reversed loads are taken to suit a subject of unknown ratio.
    """
    reference = -1.0 if tested_ratio is None else tested_ratio
    other = ~(same_ratio(ratios, reference) | np.isnan(ratios))
    if not other.any():
        idle = f"Every load has the same R as {subject}, so --mean-stress changes nothing."
        return ranges_mpa, [idle] if rule else []
    least, most = ratios[other].min(), ratios[other].max()
    asked = f"R = {least:.3g}" if least == most else f"R = {least:.3g} to {most:.3g}"
    if tested_ratio is None:
        raise ReplicaError(
            f"The loading has {asked}, and the mean stress changes the life. At which load ratio was {subject} "
            "tested? Give --tested-ratio, which is -1 for fully reversed tests."
        )
    if not rule:
        raise ReplicaError(
            f"The tests of {subject} had R = {tested_ratio:g}, so they give no life at {asked}. Fit tests of several "
            "load ratios, or choose a rule with --mean-stress: swt for Smith-Watson-Topper, walker for Walker (with "
            "--walker-exponent), or goodman for Goodman (with --tensile-strength)."
        )
    equivalents = ranges_mpa.copy()
    equivalents[other] = rule.equivalent(ranges_mpa[other], ratios[other], tested_ratio)
    return equivalents, [
        f"The loads at {asked} were converted to R = {tested_ratio:g} by {rule.title}. Your tests do not check this "
        "rule, and the intervals do not include its error."
    ]
