"""Doubts that show only when a field's replicas are set side by side. Loads no image library."""

from collections.abc import Sequence
from math import hypot
from statistics import median_low

from replica.flags import (
    LOAD_AXIS_ASSUMED,
    NOT_REGISTERED,
    SCALE_DISAGREES,
    SCALE_TOLERANCE,
    WEAK_REGISTRATION,
)
from replica.tracking.field_records import Frame
from replica.tracking.registration.series_layout import Layout

_DEFOCUS_PX = 2.0  # blur beyond the usual from which fine tips are lost


def registration_flags(
    layout: Layout, scale_errors: Sequence[float], *, surface_unused: set[int], axis_given: int
) -> list[list[str]]:
    """Per replica. `surface_unused` are those from which the crack-free replica could not be subtracted.

    `axis_given` is the replica for which the load axis was given.
    """
    flags: list[list[str]] = [[] for _ in layout.links]
    firm = {index: group for group in layout.groups(firm=True) for index in group}
    for group in layout.groups(firm=False):
        for index in group:
            link = layout.links[index]
            if len(group) == 1 < len(flags):
                flags[index].append(f"{NOT_REGISTERED}: this image was measured alone")
            elif len(firm[index]) == 1 < len(group) or (link is not None and link.registration.weak):
                flags[index].append(WEAK_REGISTRATION)
            elif index in surface_unused:
                reason = "the crack-free replica does not match, so surface marks may be measured as cracks"
                flags[index].append(f"{WEAK_REGISTRATION}: {reason}")
            if len(group) > 1 and axis_given not in group:
                flags[index].append(f"{LOAD_AXIS_ASSUMED}: it was given for a replica that does not match this one")
            if abs(scale_errors[index]) > SCALE_TOLERANCE:
                flags[index].append(
                    f"{SCALE_DISAGREES}: the other replicas imply a change of {scale_errors[index]:+.1%}"
                )
    return flags


def out_of_focus(frames: Sequence[Frame], um_per_px: Sequence[float]) -> list[bool]:
    """Which replicas are much less sharp than the others taken through the same objective."""
    blurs = [frame.blur_px * frame.step[0] for frame in frames]
    usual = {
        own: median_low(blur for blur, scale in zip(blurs, um_per_px, strict=True) if 0.8 < scale / own < 1.25)
        for own in set(um_per_px)
    }
    return [
        blur > max(1.3 * usual[own], hypot(usual[own], _DEFOCUS_PX)) for blur, own in zip(blurs, um_per_px, strict=True)
    ]
