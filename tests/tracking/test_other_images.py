"""Drawn series unlike plain replicas: notches, edges, bright and gaping cracks, and the user's click and region."""

import json
import warnings

import cv2
import numpy as np
import pandas as pd
import pytest

import replica
from replica.results.storage import folder as results


def dominant(rows):
    return rows[rows.dominant].set_index("cycles")


def recipe(tmp_path, cracks):
    path = tmp_path / "recipe.toml"
    path.write_text(f"version = 1\n[cracks]\n{cracks}\n")
    return path


def redraw(s, change):
    for path in s.folder.glob("*.png"):
        cv2.imwrite(str(path), change(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)))


@pytest.mark.parametrize("first", [0, 500])
def test_a_crack_from_an_edge_notch_is_measured_from_its_root(specimen, measured, first):
    s = specimen()
    s.course_y[np.abs(s.course_x + 120) < 30] = 0
    s.mark([[-290, -400], [-290, 399]], 220, dark=0.88)
    s.mark([[-180, 0], [-165, 0]], 90, dark=0.88)
    s.replica(first)
    tips = {1000: -80, 2000: -10, 3000: 150}
    for cycles, tip in tips.items():
        s.replica(cycles, [s.crack(-123, tip)])
    found = dominant(measured(s))
    assert found.projected_um.to_dict() == {n: pytest.approx(tip + 120, abs=4) for n, tip in tips.items()}
    assert set(found.facts) == {"starts at a notch"} and not found["flags"].str.contains("notch").any()


def test_a_crack_that_ends_at_a_black_spot_is_said_to_be_from_a_hole_or_hidden(specimen, measured):
    s = specimen()
    s.course_y[np.abs(s.course_x - 100) < 30] = 0
    s.mark([[100, 0], [100.5, 0]], 26, dark=0.9)
    s.replica(1000, [s.crack(-150, 100)])
    (row,) = dominant(measured(s)).to_dict("records")
    assert row["facts"] == "starts at a notch" or "hidden tip" in row["flags"]


def test_a_crack_that_enters_the_field_is_reported_and_flagged(specimen, measured):
    s = specimen()
    s.replica(0, shift=(0, 0))
    tips = {1000: -170, 2000: -90, 3000: 100}
    for cycles, tip in tips.items():
        s.replica(cycles, [s.crack(-390, tip)], shift=(0, 0))
    found = dominant(measured(s))
    assert found.projected_um.to_dict() == {n: pytest.approx(tip + 240, abs=4) for n, tip in tips.items()}
    assert found["flags"].str.contains("leaves the field").all()


def test_faint_bright_cracks_among_black_bubbles_settle_the_polarity_of_the_series(specimen, measured):
    s = specimen()
    halves = {1000: 20, 2000: 50, 3000: 120}
    s.replica(0)
    for cycles, half in halves.items():
        s.replica(cycles, [s.crack(-half, half)])

    def lit(grey):
        grey = 190 - grey // 2
        for x in range(40, 480, 100):
            cv2.circle(grey, (x, 300), 18, 5, 7)
        return grey

    redraw(s, lit)
    assert dominant(measured(s)).projected_um.to_dict() == {n: pytest.approx(2 * h, abs=3) for n, h in halves.items()}


def test_a_crack_that_gapes_keeps_its_fine_tips(specimen, measured):
    s = specimen()
    s.replica(0), s.replica(1000, [s.crack(-30, 30)])
    x = np.arange(-190.0, 191, 2)
    y, half = np.interp(x, s.course_x, s.course_y), 22 * (1 - (x / 190) ** 2) + 0.6
    faces = np.vstack([np.c_[x, y + half], np.c_[x, y - half][::-1]])
    cv2.fillPoly(s.surface, [np.rint(s.FINE * (faces + 400)).astype(np.int32)], 0.12)
    s.replica(2000)
    assert dominant(measured(s)).projected_um.to_dict() == pytest.approx({1000: 60, 2000: 380}, abs=5)


def test_a_doubtful_crack_is_set_aside_and_its_images_are_flagged(specimen, measured, tmp_path):
    s = specimen()
    s.replica(0), s.replica(1000, [s.crack(-30, 30)]), s.replica(2000, [s.crack(-60, 60)])
    rows = measured(s, pipeline=recipe(tmp_path, "min_confidence = 1"))
    assert list(rows.crack) == [""] * 3
    assert list(rows["flags"]) == ["", "crack set aside", "crack set aside"]
    aside = pd.read_csv(tmp_path / "out" / "set_aside.csv").query("track == 'A1'")
    assert list(aside.projected_um) == pytest.approx([60, 120], abs=3)


def test_growth_raises_the_confidence(specimen, measured):
    s = specimen()
    for cycles, half in {1000: 10, 2000: 16, 3000: 25}.items():
        s.replica(cycles, [s.crack(-half, half), s.crack(-25, 25, y=100)])
    last = measured(s).query("cycles == 3000")
    growing, still = last.sort_values("confidence", ascending=False).crack
    first = measured(s).query("cycles == 1000").set_index("crack").projected_um
    assert (first[growing], first[still]) == pytest.approx((20, 50), abs=3)


def test_a_click_measures_what_the_segmenter_cannot_see(specimen, measured, tmp_path):
    s = specimen()
    halves = {1000: 25, 2000: 60, 3000: 130}
    places = {cycles: s.replica(cycles, [s.crack(-half, half)]) for cycles, half in halves.items()}
    redraw(s, lambda grey: 255 - grey)
    blind = recipe(tmp_path, "threshold = 0.99999\nseed_threshold = 0.999999")
    assert set(measured(s, pipeline=blind).crack) == {""}
    x, y = places[2000](s.crack(-5, 5)[0])
    found = dominant(measured(s, pipeline=blind, follow=[f"N2000.png:{x:.0f},{y:.0f}"]))
    assert found.projected_um.to_dict() == {n: pytest.approx(2 * half, abs=4) for n, half in halves.items()}


def test_a_wide_gap_is_a_close_call_and_is_flagged(specimen, measured):
    s = specimen()
    s.replica(1000, [s.crack(-170, -15), s.crack(15, 140)])
    assert measured(s)["flags"].str.contains("doubtful (?:break|join)").all()


def test_the_region_is_carried_to_replicas_that_lie_turned(specimen, measured, tmp_path):
    s = specimen()
    s.replica(1000, [s.crack(-20, 20), s.crack(-150, 150, y=110)], turn_deg=180)
    to_image = s.replica(2000, [s.crack(-50, 50), s.crack(-150, 150, y=110)])
    (left, top), (right, bottom) = to_image([[-120, -60], [120, 60]])
    rows = measured(s, region=f"N2000.png:{left:.0f},{top:.0f},{right:.0f},{bottom:.0f}")
    assert list(rows.projected_um) == pytest.approx([40, 100], abs=3)
    assert [i.searched_area_px for i in results.load(tmp_path / "out").images] == pytest.approx(
        [240 * 120] * 2, rel=0.03
    )


@pytest.mark.parametrize("counts", [(1000,), (1000, 2000), (0, 1000, 2000)])
def test_the_least_length_is_the_stated_limit_in_every_mode(specimen, measured, tmp_path, counts):
    s = specimen()
    for cycles in counts:
        s.replica(cycles, [s.crack(-80, 80), s.crack(-20, 20, y=100)] if cycles else [])
    assert len(measured(s).query("cycles == 1000")) == 2
    assert list(measured(s, min_length_um=70).query("cycles == 1000").projected_um) == pytest.approx([160], abs=3)
    assert {image.detection_limit_px for image in results.load(tmp_path / "out").images} == {70}


def test_fields_that_do_not_register_give_no_initiation(shared, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    for cycles in (140, 160):
        (folder / f"N{cycles}.png").write_bytes((shared / f"bench/replicas/images/137TC-{cycles}.png").read_bytes())
    with pytest.warns(replica.ReplicaWarning, match="not registered"):
        replica.measure(folder, tmp_path / "out", um_per_px=5, jobs=1)
    cracks = pd.read_csv(tmp_path / "out" / "cracks.csv")
    assert len(cracks) > 100 and cracks.initiated_after_cycles.isna().all()


def test_a_real_crack_from_a_notch_leads_although_a_ruler_is_in_view(shared, tmp_path):
    truth = json.loads((shared / "bench/tips/truth/inegi_short.json").read_text("utf-8"))
    with warnings.catch_warnings(action="ignore"):
        replica.run(shared / "bench/tips/images/inegi_short", tmp_path, jobs=1)
    found = pd.read_csv(tmp_path / "lengths.csv").query("dominant").set_index("file").projected_um
    wanted = {image["file"]: np.ptp(np.array(image["path"])[:, 0]) for image in truth["images"]}
    assert found.to_dict() == pytest.approx(wanted, abs=8)
    rates = pd.read_csv(tmp_path / "rates.csv").query("dominant")
    assert rates.delta_length_um.sum() == pytest.approx(wanted["12.jpg"] - wanted["1.jpg"], abs=5)
    assert (tmp_path / "report.html").is_file()
