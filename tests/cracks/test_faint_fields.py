import cv2
import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.preparation.working_image import prepare
from replica.cracks.segmentation.probabilities import segment


def test_one_dark_speck_does_not_hide_a_field_of_faint_cracks(shared):
    options = CrackOptions()
    flat = prepare(cv2.imread(str(shared / "bench/replicas/images/137TC-140.png"), 0), None, options).flat
    specked = flat * np.float32(0.12)
    specked[5:12, 5:12] = -0.9
    cracks, found = segment(flat, options).crack > 0.5, segment(specked, options).crack > 0.4
    assert found[cracks].mean() > 0.7
