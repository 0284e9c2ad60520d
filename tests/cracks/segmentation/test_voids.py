import numpy as np
import pytest

from replica.cracks.segmentation.voids import without_gaping_cracks, without_stretches_of_cracks


def slit_with_a_crack(crack_width):
    """A slit 15 px wide from x = 60 to 140, and a crack from there to 280."""
    flat, probability = np.zeros((2, 160, 320), np.float32)
    void = np.zeros(flat.shape, bool)
    void[73:88, 60:140] = True
    flat[void] = flat[80 - crack_width // 2 : 81 + crack_width // 2, 140:280] = -0.7
    probability[79:82, 140:280] = 1
    return void, flat, probability


@pytest.mark.parametrize("crack_width", [1, 5, 9])
def test_a_slit_that_is_wider_than_its_crack_is_a_notch(crack_width):
    void, flat, probability = slit_with_a_crack(crack_width)
    assert (without_gaping_cracks(void.copy(), flat, probability) == void).all()
    assert not probability[:, :140].any()


def test_a_slit_that_is_as_wide_as_its_crack_is_more_of_it():
    void, flat, probability = slit_with_a_crack(15)
    assert without_gaping_cracks(void, flat, probability) is None
    assert probability[80, 70:280].all()


@pytest.mark.parametrize("both_ends", [False, True])
def test_a_slender_void_is_a_stretch_of_crack_only_with_a_crack_at_both_ends(both_ends):
    void, _, probability = slit_with_a_crack(3)
    probability[79:82, 10:60] = both_ends
    assert without_stretches_of_cracks(void, probability).any() != both_ends
    assert probability[79:82, 10:280].any(axis=0).all() == both_ends


def test_a_hole_with_two_cracks_stays_a_hole():
    radius, probability = np.hypot(*(np.indices((160, 160)) - 80)), np.zeros((160, 160), np.float32)
    probability[79:82] = radius[79:82] > 40
    rim = (radius > 28) & (radius <= 40)
    assert (without_stretches_of_cracks(rim, probability) == rim).all()
