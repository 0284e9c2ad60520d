import numpy as np
import pytest

from replica.cracks.segmentation.bold_cracks import add_view_from_afar, around_bright_cracks


def sure_of_dark_lines(flat, marks=np.True_):
    """Stands in for the network."""
    return ((flat < -0.1) & marks.any()).astype(np.float32)[None]


def with_view_from_afar(flat, probability):
    add_view_from_afar(sure_of_dark_lines, flat, probability)
    return probability


def band(rows, depth):
    flat = np.zeros((120, 420), np.float32)
    flat[rows, 30:390] = -depth
    return flat


def test_the_view_from_afar_adds_a_stretch_that_gapes():
    flat, probability = band(slice(48, 72), 0.7), np.zeros((120, 420), np.float32)
    assert not with_view_from_afar(flat, probability).any(), "it adds to known cracks"
    probability[56:64, 200:390] = 1
    assert (with_view_from_afar(flat, probability)[60, 40:380] > 0.5).all()


def test_the_view_from_afar_moves_no_fine_tip():
    flat, probability = band(slice(60, 63), 0.5), np.zeros((120, 420), np.float32)
    probability[60:63, 100:330] = 1
    found = with_view_from_afar(flat, probability)
    assert np.flatnonzero(found[61] > 0.5).tolist() == list(range(100, 330))


@pytest.mark.parametrize(("row", "is_crack"), [(66, False), (100, True)])
def test_a_bright_line_is_a_crack_of_its_own_unless_it_is_a_dark_ones_lip(row, is_crack):
    flat = band(slice(60, 63), 0.5) - band(slice(row, row + 4), 0.5)
    around = around_bright_cracks(sure_of_dark_lines, flat, sure_of_dark_lines(flat)[0])
    assert (around is not None and around[row, 40:380].all() and not around[61].any()) == is_crack


def test_a_dark_and_a_bright_crack_are_both_traced(sketch, find, zigzag):
    dark, bright = (sketch(400, 520).line(zigzag(60, 460, y, swing=9), 4, depth=0.5).cover for y in (120, 280))
    grey = np.rint(120 * (1 - dark + 1.5 * bright) + np.random.default_rng(0).normal(0, 2, dark.shape))
    cracks = sorted(find(grey.astype(np.uint8)), key=lambda crack: crack.path_px[0, 1])
    assert [crack.path_px[:, 1].mean() for crack in cracks] == pytest.approx([120, 280], abs=3)
    assert [np.ptp(crack.path_px[:, 0]) for crack in cracks] == pytest.approx([400, 400], abs=6)
