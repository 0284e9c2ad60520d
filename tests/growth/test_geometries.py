"""The factors of specimens with holes, notches, edges and corners, against other solutions than those that are used."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import ReplicaError, ReplicaWarning, fit, load_model, predict, rates
from replica.growth.catalogue import GEOMETRIES
from replica.growth.geometry import Geometry

MM = 1000.0


def test_the_compact_specimens_factor():
    specimen = Geometry(kind="compact", width_mm=50, thickness_mm=12.5)
    delta_k = specimen.delta_k(25 * MM, specimen.stress_mpa(10))
    assert delta_k / (0.01 / (0.0125 * 0.05**0.5)) == approx(9.659, abs=5e-4)
    notched = Geometry(kind="compact", width_mm=50, thickness_mm=12.5, notch_mm=20)
    assert notched.delta_k(5 * MM, 16) == approx(delta_k)
    notched.require_range(5 * MM, 10 * MM, "--from-um")
    with pytest.raises(ReplicaError, match="--notch-mm"):
        specimen.require_range(5 * MM, 10 * MM, "--from-um")


def test_edge_cracks_agree_with_the_handbook_polynomials():
    share = np.array([0.001, 0.1, 0.3, 0.5])
    tension = 1.12 - 0.231 * share + 10.55 * share**2 - 21.72 * share**3 + 30.39 * share**4
    bending = 1.122 - 1.4 * share + 7.33 * share**2 - 13.08 * share**3 + 14 * share**4
    assert Geometry(kind="edge-crack", width_mm=10).factor(10 * MM * share) == approx(tension, 0.012)
    assert Geometry(kind="edge-crack-bending", width_mm=10).factor(10 * MM * share) == approx(bending, 0.025)


def test_cracks_from_a_hole_agree_with_bowie_and_tada():
    ratio = np.array([0.1, 0.3, 1, 3])  # of the length to the radius
    one, two = (Geometry(kind=kind, hole_mm=2).factor(MM * ratio) for kind in ("hole-one-crack", "hole-two-cracks"))
    share = ratio / (1 + ratio)
    assert one == approx(0.6762 + 0.8734 / (0.3246 + ratio), 0.03)
    assert two == approx(0.5 * (3 - share) * (1 + 1.243 * (1 - share) ** 3), 0.025)
    # Long cracks from a small hole are a centre crack.
    panel = Geometry(kind="centre-crack", width_mm=100, length_is="half").delta_k(30 * MM, 1)
    assert Geometry(kind="hole-two-cracks", hole_mm=0.2, width_mm=100).delta_k(29.9 * MM, 1) == approx(panel, 0.005)


@pytest.mark.parametrize(
    ("depth", "radius", "width", "y"), [(2, 0.25, 10, 10.0), (3, 0.1, 10, 22.4), (1, 1, 2.5, 7.59)]
)
def test_a_very_short_crack_at_a_notch_has_the_y_of_finite_elements(depth, radius, width, y):
    notch = Geometry(kind="edge-notch", notch_mm=depth, notch_radius_mm=radius, width_mm=width)
    assert notch.factor(0.01) == approx(y, 0.01)


@pytest.mark.parametrize(("aspect", "y"), [(0.99, 0.506), (0.81, 0.592), (0.57, 0.739), (0.48, 0.820)])
def test_a_round_bar_in_bending_has_shin_and_cai_s_y_for_its_aspect(aspect, y):
    bar = Geometry(kind="round-bar-bending", diameter_mm=10, aspect=aspect, length_is="depth")
    assert bar.factor(2 * MM) == approx(y, 0.02)


@pytest.mark.parametrize("kind", ["round-bar-bending", "round-bar-tension"])
def test_a_crack_in_a_bar_starts_as_in_a_plate_and_ends_where_its_front_is_straight(kind):
    bar = Geometry(kind=kind, diameter_mm=10, aspect=0.43, length_is="depth")
    plate = Geometry(kind="newman-raju", thickness_mm=10, aspect=0.43, length_is="depth")
    assert bar.factor(5) == approx(plate.factor(5), 0.01)
    assert bar.range_um[1] == approx(2 * MM, 0.02)


def test_a_crack_of_the_usual_shape_has_nearly_the_same_y_in_tension_by_both_solutions():
    bar = {"kind": "round-bar-tension", "diameter_mm": 10, "length_is": "depth"}
    assert Geometry(**bar, aspect=0.816).factor(2 * MM) == approx(Geometry(**bar).factor(2 * MM), 0.04)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"geometry": "round-bar-tension", "diameter_mm": 10, "aspect": 1.3}, "at most 1"),
        ({"geometry": "corner-crack", "thickness_mm": 10, "aspect": 0.1}, "0.2 to 2"),
        ({"geometry": "edge-notch", "notch_mm": 0.1, "notch_radius_mm": 5}, "quarter of its radius"),
    ],
)
def test_a_shape_that_the_solution_is_not_for_is_refused(shape, cause):
    lengths = pd.DataFrame({"cycles": [0, 1000, 2000], "length_um": [100, 150, 240]})
    with pytest.raises(ReplicaError, match=cause):
        rates(lengths, stress_range_mpa=200, length_is="whole", **shape)


def test_a_crack_from_a_notch_runs_from_kt_to_the_edge_crack():
    notch = Geometry(kind="edge-notch", notch_mm=1, notch_radius_mm=1)
    short = np.array([1e-4, 0.02, 0.1, 0.2])
    assert notch.factor(MM * short) == approx(1.12 * 3 / np.sqrt(1 + 4.5 * short), 0.04)  # Lukáš and Klesnil
    assert notch.delta_k(2 * MM, 1) == approx(Geometry(kind="edge-crack").delta_k(3 * MM, 1), 1e-3)


def test_a_corner_crack():
    assert Geometry(kind="corner-crack", thickness_mm=10).factor(1) == approx(1.12**2 * 2 / np.pi, 0.1)
    # Newman and Raju's terms at a/c = 0.5, a/t = 0.5 and c/W = 0.2, worked by hand.
    common = (1.065 + 0.885 * 0.25 - 0.37455 * 0.0625) * 1.11569 / 1.21099
    plate = {"kind": "corner-crack", "thickness_mm": 10, "width_mm": 50, "aspect": 0.5}
    assert Geometry(**plate, length_is="depth").factor(5 * MM) == approx(common * 1.1175, 1e-3)
    assert Geometry(**plate).factor(10 * MM) == approx(common * 1.18 * 0.5, 1e-3)


@pytest.mark.parametrize("kind", [kind for kind in GEOMETRIES if "table" not in kind])
def test_a_rate_and_its_delta_k_are_of_one_length_and_give_back_the_law(kind, crack):
    sizes = {"diameter_mm": 30, "width_mm": 20, "thickness_mm": 15, "hole_mm": 1, "notch_mm": 2, "notch_radius_mm": 1}
    options = {name: sizes[name] for name in GEOMETRIES[kind].needs} | {"length_is": "whole"}
    geometry, lengths = Geometry(kind=kind, **options), np.linspace(4000, 6000, 21)
    steps = np.diff(lengths) * geometry.a_per_length / 1e6 / (1e-11 * geometry.delta_k(lengths[1:] - 50, 50) ** 3)
    table = crack(lengths, np.append(0, steps.cumsum()).round(), stress_range_mpa=50)
    found = rates(table, geometry=kind, **options)
    assert found["da_dn_m_per_cycle"].tolist() == approx(1e-11 * found["delta_k_mpa_sqrt_m"] ** 3, 1e-2)
    assert geometry.a_means in found.attrs["notes"][0]


def test_a_compact_specimen_is_fitted_and_predicted_by_its_load(crack, tmp_path):
    table = crack([15e3, 17e3, 20e3, 25e3, 31e3], [0, 4e4, 8e4, 12e4, 14e4])
    fit(table, out=tmp_path, geometry="compact", width_mm=50, thickness_mm=10, load_range_kn=5)
    by_load, by_stress = predict(tmp_path, load_range_kn=5), predict(tmp_path, stress_range_mpa=10)
    assert by_load.cycles == by_stress.cycles == approx(14e4, 1e-3)


def test_y_comes_from_the_users_table(crack, tmp_path):
    table = crack([1000, 3000, 6000], stress_range_mpa=100)
    (path := tmp_path / "y.csv").write_text("a/W,Y\n0.1,1.0\n0.5,2.0\n", encoding="utf-8")
    with pytest.warns(ReplicaWarning, match="lengths of 1000 to 5000"):
        assert np.isnan(
            rates(crack([5000, 6000], stress_range_mpa=100), y_table=path, width_mm=10)["delta_k_mpa_sqrt_m"][0]
        )
    found = rates(table, y_table=path, width_mm=10)
    assert found["delta_k_mpa_sqrt_m"].tolist() == approx(
        [125 * (np.pi * 2e-3) ** 0.5, 187.5 * (np.pi * 4.5e-3) ** 0.5]
    )
    assert fit(table, out=tmp_path, y_table=path, width_mm=10, final_um=5000).model == load_model(tmp_path)
    with pytest.raises(ReplicaError, match="--width-mm"):
        rates(table, y_table=path)
    whole = pd.DataFrame({"2a/W": [0.1, 0.5], "Y": [1.0, 2.0]})
    with pytest.raises(ReplicaError, match="table-half"):
        rates(table, y_table=whole, width_mm=10)
    found = rates(table, geometry="table-half", length_is="whole", y_table=whole, width_mm=10)
    assert found["delta_k_mpa_sqrt_m"][0] == approx(125 * (np.pi * 1e-3) ** 0.5)


def test_lengths_that_seem_to_include_the_hole_are_doubted(crack):
    options = {"geometry": "hole-one-crack", "hole_mm": 1, "stress_range_mpa": 100}
    with pytest.warns(ReplicaWarning, match="do not include it"):
        rates(crack([1020, 1100, 1400]), **options)
    with warnings.catch_warnings(action="error"):
        rates(crack([20, 100, 400]), **options)
