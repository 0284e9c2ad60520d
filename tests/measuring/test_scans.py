"""Small pictures are measured as whole scans are, by lowering the sizes from which that is done."""

import numpy as np
import pytest

import replica
from replica.measuring import scan_plan, scan_tasks, site_plan

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


@pytest.fixture
def scanned(specimen, monkeypatch):
    monkeypatch.setattr(scan_plan, "_FIELD_PIXELS", 1e5)
    monkeypatch.setattr(scan_tasks, "_TILE_PIXELS", 2e5)
    s = specimen()
    s.SIZE = (760, 760)
    return s


def lengths(s, out, **options):
    rows = replica.measure(s.folder, out, jobs=1, **options).query("projected_um > 0")
    return {name: dict(zip(own.cycles, own.projected_um, strict=True)) for name, own in rows.groupby("crack")}


def test_cracks_are_hunted_back_through_turned_scans_and_one_that_the_last_hides_is_not_lost(scanned, tmp_path):
    s, x = scanned, np.arange(-90.0, 90)
    fibre = np.column_stack([x - 200, 250 + x**2 / 200])
    s.replica(0, turn_deg=180)
    s.replica(1000, [s.crack(-12, 12), s.crack(150, 200, -250)], turn_deg=20, mirror=True)
    s.replica(2000, [s.crack(-60, 70), s.crack(140, 210, -250)], turn_deg=-90)
    s.replica(3000, [s.crack(-250, 240)], dirt=[fibre], bubbles=[(175, -250, 55)])
    found = lengths(s, tmp_path / "out")
    assert found == {
        "C1": pytest.approx({1000: 24, 2000: 130, 3000: 490}, abs=3),
        "C2": pytest.approx({1000: 50, 2000: 70}, abs=3),
    }


def test_a_crack_too_large_for_one_site_gets_its_tips_and_its_origin_from_finer_ones(scanned, tmp_path, monkeypatch):
    monkeypatch.setattr(site_plan, "_MOST_PIXELS", 1.5e5)
    monkeypatch.setattr(site_plan, "_SHARED_PIXELS", 1e5)
    s = scanned
    s.replica(0), s.replica(1000, [s.crack(-6, 7)]), s.replica(2000, [s.crack(-40, 40)])
    s.replica(3000, [s.crack(-270, 280)])
    assert lengths(s, tmp_path / "out") == {"C1": pytest.approx({1000: 13, 2000: 80, 3000: 550}, abs=2.5)}


def test_each_tip_is_taken_from_its_close_up(specimen, tmp_path):
    s, rows = specimen(), ["file,cycles,um_per_px"]
    s.replica(0, um_per_px=2)
    s.replica(1000, [s.crack(-100, 100)], um_per_px=2)
    # The overview misses the last 30 µm of each end, as if they were too fine for it.
    views = {"wide": (2, 0, 230), "left": (0.5, 500, 260), "right": (0.5, -500, 260)}
    for name, (um_per_px, shift, half) in views.items():
        s.replica(2000, [s.crack(-half, half)], um_per_px=um_per_px, shift=(shift, 0), blur_px=1)
        (s.folder / "N2000.png").rename(s.folder / f"{name}.png")
        rows.append(f"{name}.png,2000,{um_per_px}")
    (s.folder / "images.csv").write_text("\n".join([*rows, "N0.png,0,2", "N1000.png,1000,2"]))
    found = replica.measure(s.folder, tmp_path / "out", jobs=1)
    assert list(found.file) == ["N0.png", "N1000.png", "wide.png"]
    assert list(found.crack[1:]) == ["C1", "C1"]
    assert found.projected_um.iloc[-1] == pytest.approx(520, abs=2)
    assert found.facts.iloc[-1] == "tip from a close-up"
