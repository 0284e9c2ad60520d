"""A forecast in words, as the command, the page and the report give it."""

from typing import Any

from replica.report.numerals import exact, known, number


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
