"""A stress as the options give it."""

import numpy as np
from numpy.typing import ArrayLike

from replica.errors import ReplicaError


def one_stress_range(
    stress_range_mpa: float | None,
    stress_amplitude_mpa: float | None,
    stress_max_mpa: float | None = None,
    load_ratio: float | None = None,
) -> float | None:
    """The stress range, whichever way it is given."""
    if stress_range_mpa and stress_amplitude_mpa:
        raise ReplicaError("Give the stress as a range or as an amplitude (half the range), not as both.")
    stress = float(stress_range_mpa) if stress_range_mpa else stress_amplitude_mpa and 2.0 * stress_amplitude_mpa
    if stress_max_mpa and stress:
        raise ReplicaError("Give the stress one way: as a range, as an amplitude, or as the maximum.")
    if stress_max_mpa:
        if load_ratio is None or not load_ratio < 1:
            raise ReplicaError("A maximum stress gives the range only with one load ratio below 1. Give --load-ratio.")
        stress = stress_max_mpa * (1 - load_ratio)
    if stress:
        require_megapascals([stress])
    return stress


def require_megapascals(stress_ranges_mpa: ArrayLike) -> None:
    """Refuse stresses that no material bears or feels: they are in some other unit."""
    stress = np.asarray(stress_ranges_mpa, dtype=float)
    if len(wrong := stress[(stress < 1e-3) | (stress > 5e4)]):
        raise ReplicaError(f"A stress range of {wrong[0]:g} MPa is impossible. Is it in another unit?")
