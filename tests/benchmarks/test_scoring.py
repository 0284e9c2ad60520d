import json
import math

import pandas as pd
import pytest

from benchmarks.scoring import score_series, totals
from replica import ReplicaError

UM_PER_PX = 2.0


def line(length_px, y=50):
    return [[10, y], [10 + length_px, y]]


@pytest.fixture
def scored(tmp_path):
    """Scores images given as (true lengths in px, reported cracks as (name, length in px, y, flags))."""

    def score(*images):
        truth, rows, features = [], [], []
        for number, (true, reported) in enumerate(images):
            file = f"N{number}.jpg"
            cracks = [
                {"projected_um": px * UM_PER_PX, "points_px": line(px, 50 + 100 * row)} for row, px in enumerate(true)
            ]
            truth.append({"file": file, "um_per_px": UM_PER_PX, "cracks": cracks})
            for name, px, y, flags in reported or [("", 0, 0, "")]:
                rows.append((file, name, px * UM_PER_PX, 3 * UM_PER_PX, flags))
                if name:
                    labels = {"file": file, "crack": name}
                    features.append({"properties": labels, "geometry": {"coordinates": [line(px, y)]}})
        columns = ["file", "crack", "projected_um", "uncertainty_um", "flags"]
        pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "lengths.csv", index=False)
        (tmp_path / "traces.geojson").write_text(json.dumps({"features": features}), encoding="utf-8")
        (tmp_path / "truth.json").write_text(json.dumps(truth), encoding="utf-8")
        return score_series(tmp_path / "truth.json", tmp_path)

    return score


@pytest.mark.parametrize(
    ("true_px", "reported", "error_px", "right", "silent"),
    [
        (100, [("C1", 104, 51, "")], 4, True, False),
        (100, [("C1", 105, 51, "")], 5, False, False),
        (500, [("C1", 491, 50, "")], 9, True, False),
        (100, [("C1", 89, 50, "")], 11, False, True),
        (100, [("C1", 89, 50, "faint tip")], 11, False, False),
        (100, [], 100, False, True),
        (100, [("C1", 100, 80, "")], 100, False, True),  # a scratch of the right length
        (100, [("C2", 100, 50, "faint tip"), ("C1", 150, 80, "")], 100, False, True),  # a longer one beside the crack
    ],
)
def test_the_longest_crack_is_judged_by_its_place_and_its_length(scored, true_px, reported, error_px, right, silent):
    (image,) = scored(([true_px], reported))
    assert (image.error_px, image.right, image.silent) == (pytest.approx(error_px), right, silent)


def test_the_totals_of_a_series(scored):
    images = scored(
        ([], [("C9", 30, 300, "at 0 cycles")]),
        ([20], []),
        ([50], [("C2", 52, 50, "")]),
        ([100, 40], [("C1", 104, 50, "")]),
        ([200, 60], [("C1", 200, 50, ""), ("C3", 60, 150, "faint tip"), ("C9", 30, 300, "")]),
    )
    assert totals(images) == pytest.approx(
        {
            "images": 5,
            "right": 3 / 4,
            "median_error_px": 3,
            "silent": 1 / 4,
            "flagged": 1 / 5,
            "covered": 2 / 4,
            "false_per_image": 2 / 5,
            "recall": 4 / 6,
            "same_name": 2 / 3,
        }
    )


def test_a_series_with_no_crack_has_no_share_of_right_lengths(scored):
    found = totals(scored(([], [])))
    assert math.isnan(found["right"]) and found["false_per_image"] == 0


def test_results_of_another_series_are_refused(scored, tmp_path):
    scored(([], []))
    (tmp_path / "other.json").write_text("[]", encoding="utf-8")
    with pytest.raises(ReplicaError, match=r"N0\.jpg"):
        score_series(tmp_path / "other.json", tmp_path)
