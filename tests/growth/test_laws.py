"""Geometry factors, and each law's integral against a general-purpose quadrature."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from replica.errors import ReplicaError
from replica.growth.geometry import Geometry
from replica.growth.geometry_factors import newman_raju
from replica.growth.laws.barrier import BARRIER
from replica.growth.laws.paris import PARIS
from replica.growth.laws.power import POWER


@pytest.mark.parametrize(
    ("kind", "factors"),
    [
        ("round-bar-bending", [0.6571, 0.6096, 0.6065, 0.6430, 0.7230]),
        ("round-bar-tension", [0.6571, 0.7003, 0.8004, 0.9694, 1.2346]),
    ],
)
def test_round_bar_factors(kind, factors):
    depths = np.arange(5) * 1000.0
    assert Geometry(kind=kind, diameter_mm=10, length_is="depth").factor(depths) == approx(factors, abs=6e-5)
    assert Geometry(kind=kind, diameter_mm=10).factor(depths * 2) == approx(factors, abs=6e-5)


def test_newman_raju_for_a_small_semicircle():
    plate = {"kind": "newman-raju", "thickness_mm": 100}
    assert Geometry(length_is="depth", **plate).factor(10) == approx(0.6625, abs=6e-5)
    assert Geometry(length_is="whole", **plate).factor(20) == approx(0.7288, abs=6e-5)


@pytest.mark.parametrize("surface", [False, True])
def test_newman_rajus_two_branches_meet(surface):
    assert newman_raju(1, 0.3, 0.2, surface=surface) == approx(newman_raju(1 + 1e-9, 0.3, 0.2, surface=surface), 1e-3)


def test_a_shallow_cracks_surface_k_uses_its_depth():
    plate = Geometry(kind="newman-raju", thickness_mm=1000, aspect=0.5)
    expected = 100 * np.sqrt(np.pi * 250e-6 / (1 + 1.464 * 0.5**1.65)) * 1.085 * 1.1 * np.sqrt(0.5)
    assert plate.delta_k(1000, 100) == approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("geometry", "valid", "doubtful", "impossible"),
    [
        (Geometry(kind="round-bar-bending", diameter_mm=6), 6000, 7000, 12000),
        (Geometry(kind="centre-crack", width_mm=100, length_is="half"), 47000, 48000, 50000),
        (Geometry(kind="newman-raju", thickness_mm=5, length_is="depth"), 4000, 4500, 5000),
        (Geometry(kind="newman-raju", thickness_mm=50, width_mm=20), 10000, 11000, 20000),
    ],
)
def test_ranges_of_validity(geometry, valid, doubtful, impossible):
    geometry.require_range(100, valid, "--from-um")
    with pytest.raises(ReplicaError, match="is valid only up to"):
        geometry.require_range(100, doubtful, "--from-um")
    with pytest.raises(ReplicaError, match="does not fit"):
        geometry.require_range(100, impossible, "--from-um")


def test_a_dimension_is_neither_missing_nor_ignored():
    with pytest.raises(ReplicaError, match="--diameter-mm"):
        Geometry(kind="round-bar-tension")
    with pytest.raises(ReplicaError, match="does not use width_mm"):
        Geometry(width_mm=100)


@pytest.mark.parametrize(
    "law",
    [
        *(
            BARRIER.with_values(coefficient=1e-9, stress_exponent=3, length_exponent=b, barrier_um=3000)
            for b in (-1.8, 0.5, 1, 2)
        ),
        *(
            POWER.with_values(
                coefficient=1e-9, stress_exponent=3, length_exponent=gamma, threshold_um_per_cycle=threshold
            )
            for gamma, most in ((-0.3, 9e-5), (0, 9e-4), (0.47, 8.7e-3), (1, 0.099), (1.5, 0.999))
            for threshold in (0, most)
        ),
        *(PARIS.with_values(c=1e-10, m=m, geometry=Geometry(y=0.7)) for m in (2, 2 + 1e-9, 3.3)),
        PARIS.with_values(c=1e-10, m=3, geometry=Geometry(kind="centre-crack", width_mm=2.1)),
        PARIS.with_values(c=1e-10, m=4, geometry=Geometry(kind="round-bar-tension", diameter_mm=2)),
        PARIS.with_values(c=1e-10, m=3, geometry=Geometry(kind="newman-raju", thickness_mm=1, width_mm=5, aspect=0.6)),
    ],
)
def test_cycles_are_the_integral_of_the_rate(law):
    expected = quad(lambda a: 1 / law.rate(a, 100), 100, 2000, limit=200)[0]
    assert law.cycles(100, 2000, 100) == approx(expected, 1e-6)
    assert law.cycles([2000, 500], [100, 500], 100) == approx([-expected, 0], 1e-6)
