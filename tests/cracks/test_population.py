import math

import numpy as np
import pytest

from replica.cracks.population import ANGLE_COUNTS, COLUMNS, population
from replica.cracks.traces import Trace

ACROSS = Trace(np.array([[0.0, 0], [100, 0]]), (np.array([[50.0, 0], [50, 20]]),))
SLANTED = Trace(np.array([[0.0, 100], [30, 60]]))  # 50 px, rising to the right as seen


def test_counts_lengths_and_angles_are_in_the_specimens_units():
    row = population([ACROSS, SLANTED], area_px=1e6, um_per_px=2.0)
    assert tuple(row) == COLUMNS
    assert (row["count"], row["area_mm2"], row["cracks_per_mm2"], row["total_length_um"]) == (2, 4, 0.5, 340)
    assert row["length_per_area_mm_per_mm2"] == pytest.approx(0.085)
    assert (row["min_length_um"], row["median_length_um"], row["max_length_um"]) == (100, 150, 200)
    assert row["mean_angle_deg"] == pytest.approx((2 * 90 + 36.8699) / 3)
    assert [row[name] for name in ANGLE_COUNTS] == [0, 0, 1, 0, 0, 1]


def test_angles_follow_the_load_axis_and_the_pixels_shape():
    assert population([SLANTED], area_px=1, um_per_px=1, load_axis_deg=53.13)["mean_angle_deg"] < 0.01
    row = population([SLANTED], area_px=1e6, um_per_px=1, pixel_aspect=0.75)
    assert (row["mean_angle_deg"], row["area_mm2"]) == pytest.approx((45, 0.75))


def test_no_cracks_have_no_typical_length():
    row = population([], area_px=1e6, um_per_px=1)
    assert row["count"] == row["length_per_area_mm_per_mm2"] == 0
    assert math.isnan(row["median_length_um"]) and math.isnan(row["mean_angle_deg"])
