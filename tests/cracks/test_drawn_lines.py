import cv2
import numpy as np
import pytest

from replica.cracks.preparation.drawn_lines import without_drawn_lines


def spans(cracks):
    return [sorted(crack.path_px[[0, -1], 0]) for crack in cracks]


@pytest.fixture
def cracked(sketch, zigzag):
    return sketch(200, 320).line(zigzag(60, 200, 100)).grey(noise=3)


def painted_out(grey):
    return without_drawn_lines(grey, np.ones(grey.shape, bool))


def test_a_crack_that_crosses_a_seam_is_whole_and_alone(cracked, find):
    cracked[40], cracked[:, 130:132] = 0, 0
    cracked[:, 132:] -= 20 * (cracked[:, 132:] > 20).astype(np.uint8)
    assert spans(find(cracked)) == [pytest.approx([60, 200], abs=3)]


def test_a_black_leader_to_a_tip_does_not_lengthen_the_crack(cracked, find):
    cv2.line(cracked, (204, 98), (290, 60), 0, 2, cv2.LINE_AA)
    assert spans(find(cracked)) == [pytest.approx([60, 200], abs=3)]


@pytest.mark.parametrize(("ink", "width"), [(255, 1), (150, 3), (0, 4)])
def test_seams_of_any_grey_are_filled(cracked, ink, width):
    marked = cracked.copy()
    marked[30 : 30 + width] = ink
    assert np.abs(painted_out(marked) - cracked.astype(float)).max() < 20


@pytest.mark.parametrize("ink", [0, 255])
def test_a_dimension_line_goes_with_its_text(cracked, ink):
    cracked //= 2
    marked = cv2.arrowedLine(cracked.copy(), (60, 150), (200, 150), ink, 2)
    cv2.putText(marked, "140 um", (80, 185), cv2.FONT_HERSHEY_SIMPLEX, 0.7, ink, 2)
    assert np.abs(painted_out(marked) - cracked.astype(float)).max() < 15


def test_a_straight_black_crack_that_the_lens_has_blurred_stays(sketch):
    grey = sketch(200, 320).line([(-9, 100), (329, 100)], 6, depth=1).grey(blur=1.2)
    grey = cv2.subtract(grey, 10)  # so that its floor is clipped
    assert np.array_equal(painted_out(grey), grey)
