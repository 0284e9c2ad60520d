from itertools import combinations

import cv2
import numpy as np
import pytest

from replica.microscope.scales.gauges.bar_groups import legend, same_label
from replica.microscope.scales.gauges.scale_bars import find_bars, likeliest

LABELS = ("50 um", "500 um", "200 um", "300 um", "800 um", "500 nm", "5.0 um")


def photographed(label, seed, *, bar=0, ink=0, size=0.7, length_px=150):
    rng = np.random.default_rng(seed)
    grey = rng.uniform(110, 160) + 90 * cv2.GaussianBlur(rng.normal(0, 1, (400, 520)), (0, 0), 2)
    grey = grey.clip(0, 255).astype(np.uint8)
    for line in rng.integers(0, 520, (12, 2, 2)).tolist():
        cv2.line(grey, *line, 90, 1, cv2.LINE_AA)
    grey[375:381, 330 : 330 + length_px] = bar
    cv2.putText(grey, label, (350, 362), cv2.FONT_HERSHEY_SIMPLEX, size, ink, 2, cv2.LINE_AA)
    grey = cv2.imdecode(cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, 80])[1], 0)
    return legend(grey, likeliest(find_bars(grey))[0])


@pytest.mark.parametrize("style", [{}, {"bar": 255, "ink": 255}, {"bar": 255, "ink": 0}, {"size": 0.45}])
def test_bars_of_one_length_go_together_only_under_one_label(style):
    taken = [(label, photographed(label, seed, **style)) for seed, label in enumerate(LABELS * 2)]
    together = [(one, other) for (one, first), (other, second) in combinations(taken, 2) if same_label(first, second)]
    assert sorted(together) == sorted((label, label) for label in LABELS)


def test_another_length_or_no_writing_keeps_a_bar_apart():
    assert not same_label(photographed("50 um", 0), photographed("50 um", 1, length_px=152))
    assert not same_label(photographed("", 0), photographed("", 1))
