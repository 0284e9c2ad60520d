"""Results in words, as the commands, the page and the report all give them."""

from typing import TYPE_CHECKING, Any

from replica.report.numerals import exact, known, number

if TYPE_CHECKING:
    from replica.endurance.small_defects import Kitagawa, Murakami


def in_words(row: Any) -> list[str]:
    """A heading, the result, and what it rests on, from a row of `replica.forecast`."""
    crack = f"a crack of {number(row.length_um)} µm" if row.length_um > 0 else "no crack"
    heading = f"Specimen {row.specimen} had {crack} at {exact(row.cycles)} cycles."
    if not known(row.cycles_to_failure):
        return [heading, "There is no forecast.", row.basis]
    # Enough digits to tell the counts apart from that of the last replica.
    digits = max(3, 2 + len(f"{row.cycles:.0f}") - len(f"{row.next_replica_cycles - row.cycles:.0f}"))
    middle, low, high, due = (
        number(cycles, digits)
        for cycles in (row.cycles_to_failure, row.low_cycles, row.high_cycles, row.next_replica_cycles)
    )
    speed = (
        f"So far it has grown {number(row.own_speed, 2)} times as fast as the model. " if known(row.own_speed) else ""
    )
    return [
        heading,
        f"It should fail at about {middle} cycles ({row.confidence:.0%} interval {low} to {high}).",
        f"Take the next replica at {due} cycles.",
        f"{speed}{row.basis}",
    ]


def kitagawa_in_words(diagram: "Kitagawa") -> list[str]:
    measured = f" (a measured length of {number(diagram.length0_um)} µm)" if diagram.a_per_length != 1 else ""
    curve = (
        f"El Haddad's length a0 is {number(diagram.a0_um)} µm{measured}. It follows from Y = {number(diagram.y)}, a "
        f"threshold of {number(diagram.threshold_mpa_sqrt_m)} MPa√m and a fatigue limit of "
        f"{number(diagram.limit_range_mpa)} MPa, both as full ranges."
    )
    above = diagram.cracks.groupby("state")["above"]
    return [curve, *(f"Cracks {state}: {len(own)}, of which {own.sum()} lie above the curve." for state, own in above)]


def murakami_in_words(estimate: "Murakami") -> str:
    return (
        f"Murakami's estimate of the fatigue limit is an amplitude of {number(estimate.amplitude_mpa)} MPa at R = "
        f"{exact(estimate.load_ratio)}. It is for {exact(estimate.hardness_hv)} HV and a defect ({estimate.defect}) "
        f"of √area = {exact(estimate.sqrt_area_um)} µm, whose threshold ΔK is "
        f"{number(estimate.threshold_mpa_sqrt_m)} MPa√m as a full range."
    )
