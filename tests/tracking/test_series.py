"""Whole series of drawn replicas, at 1 µm/px unless said otherwise."""

import json

import cv2
import numpy as np
import pandas as pd
import pytest

HALVES = {1000: 12, 2000: 30, 3000: 70, 4000: 150}


def grow(s, halves=HALVES, **poses):
    """Photograph one growing crack; `poses` has the options of single replicas, as `n2000={...}`."""
    s.replica(0, **poses.get("n0", {}))
    return {n: s.replica(n, [s.crack(-half, half)], **poses.get(f"n{n}", {})) for n, half in halves.items()}


def lengths(rows, crack="C1"):
    return rows[rows.crack == crack].set_index("cycles").projected_um.to_dict()


def flags(rows, cycles):
    return ";".join(rows[rows.cycles == cycles]["flags"])


def about(halves, within=3):
    return {n: pytest.approx(2 * half, abs=within) for n, half in halves.items()}


def test_a_crack_is_told_from_grain_boundaries_as_dark_as_itself(specimen, measured, tmp_path):
    s = specimen(etched=True)
    grow(s)
    rows = measured(s)
    assert lengths(rows) == about(HALVES)
    assert set(rows.crack) == {"", "C1"}
    assert set(rows["flags"]) == {""}
    cracked = rows[rows.crack == "C1"]
    assert (abs(cracked.projected_um - 2 * cracked.cycles.map(HALVES)) <= cracked.uncertainty_um).all()
    (crack,) = pd.read_csv(tmp_path / "out" / "cracks.csv").to_dict("records")
    assert (crack["initiated_after_cycles"], crack["initiated_by_cycles"]) == (0, 1000)
    pictures = json.loads((tmp_path / "out" / "pictures.json").read_text())
    assert len(pictures["overlays"]) == 5
    assert cv2.imread(str(tmp_path / "out" / pictures["strips"]["S"]["C1"])).shape[0] == 5 * 220


def test_the_load_axis_is_carried_to_turned_and_face_down_replicas(specimen, measured):
    s = specimen()
    grow(s, n1000={"turn_deg": 90}, n2000={"turn_deg": 215, "mirror": True}, n3000={"turn_deg": -60})
    assert lengths(measured(s)) == about(HALVES)


def test_a_horizontal_load_axis_is_given_for_the_last_image(specimen, measured):
    s = specimen()
    grow(s, n4000={"turn_deg": 90})
    assert lengths(measured(s, load_axis_deg="horizontal")) == about(HALVES)


def test_a_crack_keeps_its_name_through_a_change_of_objective(specimen, measured):
    s = specimen()
    grow(s, n0={"um_per_px": 0.5}, n1000={"um_per_px": 0.5}, n2000={"um_per_px": 0.5})
    rows = measured(s)
    assert lengths(rows) == about(HALVES)
    assert "scale disagrees" not in ";".join(rows["flags"])


def test_dirt_on_one_replica_is_no_crack(specimen, measured):
    s = specimen()
    grow(s, n1000={"dirt": [s.crack(-100, 80, y=90)]})
    assert set(measured(s).crack) == {"", "C1"}


@pytest.mark.parametrize("shift", [(0, 0), None])
def test_a_specimen_with_no_crack_has_a_row_of_zeros_per_image(specimen, measured, shift):
    s = specimen(etched=True)
    for cycles in (0, 1000, 2000):
        s.replica(cycles, shift=shift)
    rows = measured(s)
    assert (list(rows.crack), list(rows.projected_um)) == ([""] * 3, [0] * 3)
    # Replicas that are shifted show grain boundaries that the crack-free one does not, and those stay in doubt.
    assert set(rows["flags"]) <= ({""} if shift else {"", "crack set aside"})


def test_with_no_crack_free_replica_a_crack_that_stands_still_is_kept(specimen, measured):
    s = specimen()
    halves = {1000: 20, 2000: 50, 3000: 110}
    for cycles, half in halves.items():
        s.replica(cycles, [s.crack(-half, half), s.crack(-40, 40, y=100)])
    rows = measured(s)
    assert lengths(rows) == about(halves)
    assert lengths(rows, "C2") == about(dict.fromkeys(halves, 40), within=6)


def test_joined_cracks_go_on_under_the_longer_parents_name(specimen, measured):
    s = specimen()
    s.replica(0)
    s.replica(1000, [s.crack(-110, -70), s.crack(60, 80)])
    s.replica(2000, [s.crack(-120, -60), s.crack(10, 130)])
    s.replica(3000, [s.crack(-150, 160)])
    rows = measured(s)
    assert lengths(rows) == about({1000: 10, 2000: 60, 3000: 155})
    assert lengths(rows, "C2") == about({1000: 20, 2000: 30})
    assert rows[rows.joined != ""][["cycles", "crack", "joined"]].values.tolist() == [[3000, "C1", "C2"]]


@pytest.mark.parametrize("halves", [{1000: 40, 2000: 90, 3000: 60, 4000: 150}, {1000: 40, 2000: 120, 3000: 70}])
def test_a_shrinking_reading_is_flagged_and_not_made_monotone(specimen, measured, halves):
    s = specimen()
    grow(s, halves)
    rows = measured(s)
    assert lengths(rows) == about(halves)
    assert "shrinking" in flags(rows, 3000)
    assert flags(rows, 1000) == ""


def test_a_replica_that_does_not_register_is_measured_alone_and_flagged(specimen, measured):
    s, stranger = specimen(), specimen("other", seed=5)
    grow(s)
    stranger.replica(2000, [stranger.crack(-30, 30)])
    (stranger.folder / "N2000.png").replace(s.folder / "N2000.png")
    rows = measured(s)
    assert lengths(rows) == about(HALVES)
    assert "not registered" in flags(rows, 2000)
    assert flags(rows, 3000) == flags(rows, 1000) == ""


def test_only_the_replica_with_the_wrong_scale_is_flagged(specimen, measured):
    s = specimen()
    grow(s, n2000={"stated_um_per_px": 1.03}, n3000={"stated_um_per_px": 1.015})
    rows = measured(s)
    assert list(rows[rows["flags"].str.contains("scale disagrees")].cycles) == [2000]


def test_a_hidden_tip_a_blurred_replica_and_a_crack_off_the_edge_are_flagged(specimen, measured):
    s = specimen()
    grow(s, n2000={"blur_px": 3.0}, n3000={"bubbles": [(66, 0, 20)]}, n4000={"shift": (120, 0)})
    rows = measured(s)
    assert "out of focus" in flags(rows, 2000)
    assert "hidden tip" in flags(rows, 3000)
    assert "leaves the field" in flags(rows, 4000)
    assert flags(rows, 1000) == ""


def test_a_crack_that_first_shows_on_the_last_replica_is_kept_and_flagged(specimen, measured):
    s = specimen()
    s.replica(0), s.replica(1000), s.replica(2000, [s.crack(-50, 50)])
    rows = measured(s)
    assert lengths(rows) == about({2000: 50})
    assert flags(rows, 2000) == "seen once"


def test_a_replica_that_missed_the_crack_is_not_passed_off_as_crack_free(specimen, measured):
    s = specimen()
    s.replica(0), s.replica(1000, [s.crack(-30, 30)]), s.replica(2000), s.replica(3000, [s.crack(-90, 90)])
    rows = measured(s)
    assert lengths(rows) == about({1000: 30, 3000: 90})
    assert "crack not found" in flags(rows, 2000)


def test_a_point_on_any_image_names_the_crack_to_follow(specimen, measured):
    s = specimen()
    on_first = s.replica(0)
    for cycles, half in {1000: 20, 2000: 40}.items():
        s.replica(cycles, [s.crack(-3 * half, 3 * half), s.crack(-half, half, y=100)])
    x, y = on_first([0, 100])
    rows = measured(s, follow=[f"N0.png:{x:.0f},{y:.0f}"])
    assert list(rows[rows.dominant].projected_um) == pytest.approx([40, 80], abs=3)


@pytest.mark.parametrize("width", [3, 14])
def test_a_named_notch_joins_the_cracks_on_its_two_sides(specimen, measured, width):
    s = specimen()
    reach = 30 - width / 2
    s.mark([[-reach, 0], [reach, 0]], width, dark=0.8)
    s.course_y[np.abs(s.course_x) < 50] = 0
    x, y = s.replica(0)([0, 0])
    s.replica(1000, [s.crack(28, 60)])
    s.replica(2000, [s.crack(-80, -28), s.crack(28, 100)])
    rows = measured(s, notch=[f"N0.png:{x:.0f},{y:.0f}"])
    assert lengths(rows) == about({0: 30, 1000: 45, 2000: 90})
    assert set(rows.crack) == {"C1"}


def test_a_precrack_that_is_not_named_is_not_silently_left_out(specimen, measured):
    s = specimen()
    s.replica(0, [s.crack(-40, 40)]), s.replica(1000, [s.crack(-70, 75)]), s.replica(2000, [s.crack(-120, 130)])
    rows = measured(s)
    assert "starts at an old mark" in flags(rows, 1000)
    assert "starts at an old mark" in flags(rows, 2000)


def test_a_line_that_ends_on_the_crack_does_not_make_it_count_twice(specimen, measured):
    s = specimen()
    grow(s, n4000={"dirt": [[[-40, 12], [-10, 30], [10, 65], [15, 110]]]})
    rows = measured(s)
    assert lengths(rows) == about(HALVES)
    assert set(rows[rows.cycles < 4000].crack) == {"", "C1"}


def test_the_surface_is_subtracted_although_cracks_are_many_pixels_wide(specimen, measured):
    s = specimen(etched=True)
    grow(s)
    for path in s.folder.glob("*.png"):
        cv2.imwrite(str(path), cv2.resize(cv2.imread(str(path)), None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC))
    (s.folder / "images.csv").unlink()
    rows = measured(s, um_per_px=0.25)
    assert lengths(rows) == about(HALVES)
    assert set(rows.crack) == {"", "C1"}
