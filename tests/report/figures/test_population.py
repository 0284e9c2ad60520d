import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import replica
from replica.cracks import population_statistics as statistics
from replica.cracks.traces import Trace
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage.folder import save

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
SIZE = np.array([1000, 600])


def image(cycles, cracks, field="", limit_px=8):
    file, placed = f"{field}{cycles}.png", Placement(field or "frame", ((1, 0, 0), (0, 1, 0)), 50, 0.3, 0.0, False)
    micrograph = Micrograph("T", field, file, cycles, 1.0, "option", (Source(file),))
    return MeasuredImage(micrograph, file.ljust(64, "0"), *SIZE.tolist(), 90.0, tuple(cracks), (), placed, limit_px)


def stored(tmp_path, images, leading="C1"):
    (folder := tmp_path / "images").mkdir()
    (folder / "study.toml").write_text("[specimens.T]\ncycles_to_failure = 4000")
    save(tmp_path / "out", Measurements(folder, tuple(images), {"T": leading}))
    return tmp_path / "out"


def scattered(rng, field, per_mm2):
    """Cracks on both diagonals with a median length of 120 µm, as far as they lie within the field."""
    count = rng.poisson(per_mm2 * np.prod(SIZE + 1200) / 1e6)
    angles, lengths = (
        np.radians(rng.choice([45, 135], count) + rng.normal(0, 8, count)),
        rng.lognormal(np.log(120), 0.5, count),
    )
    middles = rng.uniform(-600, SIZE + 600, (count, 2))
    for number, (angle, length, middle) in enumerate(zip(angles, lengths, middles, strict=True)):
        points = middle + np.linspace(-0.5, 0.5, 40)[:, None] * length * np.array([np.sin(angle), np.cos(angle)])
        if (inside := ((points > 3) & (points < SIZE - 3)).all(axis=1)).sum() > 1:
            flags = () if inside.all() else ("leaves the field",)
            yield Crack(f"{field}{number}", Trace(points[inside][[0, -1]], flags=flags))


def test_fields_are_pooled_at_one_limit_without_the_bias_of_the_border(tmp_path):
    rng = np.random.default_rng(0)
    images = [image(1000, scattered(rng, field, 500), field, limit) for field, limit in (("a", 8), ("b", 8), ("c", 20))]
    out = replica.run(stored(tmp_path, images, images[0].cracks[0].name), report=False, length="tip-to-tip").out
    (row,) = pd.read_csv(out / "population_pooled.csv").itertuples()
    assert (row.fields, row.counted_from_um, row.life_fraction) == (3, 20, 0.25)
    assert row.whole_cracks / row.area_mm2 < 400 and (row.whole_cracks + row.cut_cracks) / row.area_mm2 > 600
    assert row.low_per_mm2 < 500 < row.high_per_mm2 < 1.25 * row.low_per_mm2
    assert (row.distribution, row.lognormal_scale_um) == ("log-normal", pytest.approx(120, 0.05))
    assert sorted([row.preferred_angle_deg, row.second_angle_deg]) == pytest.approx([45, 135], abs=3)


def test_a_distribution_is_recovered_from_the_cracks_above_the_limit():
    lengths = 50 * np.random.default_rng(1).weibull(1.5, 6000)
    seen = lengths[lengths > 30]
    best, _ = statistics.length_fits(seen, np.ones(len(seen)), 30)
    assert best == ("Weibull", pytest.approx(50, 0.05), pytest.approx(1.5, 0.06))
    assert best.share_shorter(np.array([30, np.median(seen)]), 30) == pytest.approx([0, 0.5], abs=0.02)


def test_cracks_at_random_have_no_direction_and_a_steady_density_no_trend():
    assert statistics.preferred_angles(np.random.default_rng(2).uniform(0, 180, 300), np.ones(300)) == []
    cycles, ones = np.arange(1.0, 5), np.ones(4)
    for counts, trend in (([50, 56, 47, 58], "none"), ([0, 0, 5, 60], "rises")):
        assert statistics.density_trend(cycles, np.array(counts), ones, ones, same_places=True) == trend


def test_a_join_gives_its_gap_and_its_share_to_the_report_and_the_workbook(tmp_path, quick_figures):
    def crack(name, left, right, y=300, joined=()):
        return Crack(name, Trace(np.array([[left, y], [right, y]], float)), joined)

    apart = [crack("C1", 100, 300), crack("C2", 330, 430, y=340), crack("C3", 700, 750, y=100)]
    out = stored(
        tmp_path, [image(1000, apart[:1]), image(2000, apart), image(3000, [crack("C1", 50, 550, joined=("C2",))])]
    )
    result = replica.run(out)
    (join,) = pd.read_csv(out / "joins.csv").itertuples()
    assert (join.joined, join.after_cycles, join.by_cycles) == ("C2", 2000, 3000)
    assert (join.gap_um, join.share_of_length) == pytest.approx((50, 0.2))
    assert {"crack-map-T", "joins-T", "population"} <= set(result.figures) and "crack-angles" not in result.figures
    assert "Coalescence gave C1 20% of its final length" in result.report.read_text("utf-8")
    (book,) = replica.export(out, formats="xlsx")
    assert {"joins", "population_pooled", "cycles_to_length", "origin_lengths"} <= set(load_workbook(book).sheetnames)
