import cv2
import numpy as np
import pytest

import replica
from replica.microscope.formats.grey import to_grey

X = np.arange(220, 421, 10)
CRACK = np.column_stack([X, 150 + 5 * np.sin(X / 7)]).astype(np.int32)


def picture(crack=(50, 50, 50), ground=(160, 160, 160)):
    rgb = cv2.polylines(np.full((300, 480, 3), ground, np.uint8), [CRACK], False, crack, 2, cv2.LINE_AA)
    return np.clip(rgb + np.random.default_rng(0).normal(0, 2, rgb.shape), 0, 255).astype(np.uint8)


def annotated(ink):
    rgb = cv2.line(picture(), (60, 230), CRACK[0].tolist(), ink, 1, cv2.LINE_AA)
    cv2.line(rgb, (220, 110), (420, 110), ink, 3)
    cv2.line(rgb, (300, 120), (330, 190), ink, 2)
    return cv2.putText(rgb, "100 um", (270, 98), cv2.FONT_HERSHEY_SIMPLEX, 0.6, ink, 2, cv2.LINE_AA)


@pytest.mark.parametrize(("ink", "kind"), [((255, 0, 0), ".png"), ((0, 0, 255), ".jpg"), ((20, 120, 40), ".png")])
def test_lines_and_text_in_colour_are_no_crack(ink, kind):
    rgb = cv2.imdecode(cv2.imencode(kind, annotated(ink)[..., ::-1])[1], cv2.IMREAD_COLOR)[..., ::-1]
    assert list(replica.measure_image(rgb, um_per_px=1).projected_um) == pytest.approx([200], abs=4)


@pytest.mark.parametrize("dye", [(230, 135, 110), (90, 205, 110)])
def test_a_crack_that_differs_only_in_colour_is_measured(dye):
    assert list(replica.measure_image(picture(dye), um_per_px=1).projected_um) == pytest.approx([200], abs=4)


def test_a_tinted_picture_and_a_dye_that_is_dark_already_are_left_alone():
    for rgb in (picture(ground=(200, 150, 60)), picture((150, 20, 30))):
        assert to_grey(rgb).retouched is None


def test_coloured_glints_on_a_ground_surface_are_neither_ink_nor_dye():
    rgb, rng = picture(), np.random.default_rng(0)
    for x, y, tint in rng.uniform((0, 0, 0), (480, 300, 45), (60, 3)).astype(int).tolist():
        cv2.line(rgb, (x, y), (x + 3, y + 50), (160 + tint, 150, 160 - 2 * tint), 2)
    assert to_grey(rgb).retouched is None


def test_the_picture_that_is_shown_and_known_by_its_digest_keeps_its_marks():
    rgb = annotated((255, 0, 0))
    assert np.array_equal(to_grey(rgb).grey, cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY))
