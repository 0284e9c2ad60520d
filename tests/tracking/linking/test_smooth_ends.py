import cv2
import numpy as np
import pytest

from replica.cracks.traces import Trace
from replica.tracking.linking.profiles import Scene
from replica.tracking.linking.smooth_ends import off_smooth_ends
from replica.tracking.views import View

ZIGZAG = np.column_stack([np.arange(50.0, 400, 20), 100 + 6.0 * (-1) ** np.arange(18)])
TURN = np.linspace(0, 0.9, 40)
FIBRE = ZIGZAG[13] + 200 * np.column_stack([np.cos(0.3) - np.cos(0.3 + TURN), np.sin(0.3 + TURN) - np.sin(0.3)])


def checked(branches, fibre_likely):
    probability = cv2.polylines(np.zeros((350, 520), np.uint8), [FIBRE.astype(np.int32)], False, fibre_likely, 3)
    cv2.polylines(probability, [ZIGZAG.astype(np.int32)], False, 245, 3)
    scene = Scene(View(probability * np.float32(-0.002), np.ones(probability.shape, bool)), probability)
    return off_smooth_ends(Trace(np.vstack([ZIGZAG[:13], FIBRE]), branches), scene)


def test_a_tip_that_turned_along_a_fibre_is_led_back_into_the_crack():
    found = checked((ZIGZAG[13:],), 170)
    assert found.path_px[-1] == pytest.approx(ZIGZAG[-1]) and not found.flags and not found.branches_px


@pytest.mark.parametrize(("likely", "flags"), [(170, ("smooth end",)), (245, ())])
def test_with_no_other_way_on_a_doubted_smooth_end_is_flagged(likely, flags):
    found = checked((), likely)
    assert found.path_px[-1] == pytest.approx(FIBRE[-1]) and found.flags == flags
