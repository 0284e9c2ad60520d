import cv2
import numpy as np
import pytest

from replica.microscope.micrographs import Picture
from replica.tracking.film import on_film


@pytest.mark.parametrize(("beyond", "is_slide"), [(200, True), (180, False), (140, False)])
def test_a_line_across_a_photograph_is_the_films_edge_only_if_the_slide_beyond_it_is_brighter(beyond, is_slide):
    grey = np.full((300, 400), 180.0)
    grey[:, 320:], grey[:, 318:323] = beyond, 70
    grey = cv2.GaussianBlur(grey, (0, 0), 0.8) + np.random.default_rng(0).normal(0, 2, grey.shape)
    valid = on_film(Picture(grey.astype(np.uint8), None)).valid
    assert (valid is not None and valid[:, :300].all() and not valid[:, 316:].any()) if is_slide else valid is None
