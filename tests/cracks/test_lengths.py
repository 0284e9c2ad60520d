import numpy as np
import pytest


def arc(angle_deg, turn):
    angles = np.radians(angle_deg) + turn * np.linspace(-0.5, 0.5, 200)
    points = np.vstack([[0, 0], np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)])
    return points + (140.3, 139.6) - (points.min(axis=0) + points.max(axis=0)) / 2


@pytest.mark.parametrize("segmenter", ["network", "ridge"])
@pytest.mark.parametrize("square_ends", [True, False])
@pytest.mark.parametrize("width", [2, 3, 5, 8])
def test_clean_lines_and_arcs_measure_within_one_percent(sketch, find, length, segmenter, square_ends, width):
    for angle, turn in [(0, 0), (11, 0), (22.5, 0), (45, 0), (70, 0), (90, 0), (15, 1.0), (60, 2.0), (85, np.pi)]:
        grey = sketch(280, 280).line(arc(angle, turn), width, square_ends=square_ends).grey(noise=0, blur=0)
        (crack,) = find(grey, segmenter=segmenter)
        assert length(crack.path_px) == pytest.approx(200, abs=2), (angle, turn)
        assert abs(length(crack.path_px) - 200) <= crack.uncertainty_px
        assert not crack.flags and not crack.branches_px


@pytest.mark.parametrize("width", [1, 4, 12, 20, 30])
def test_one_default_serves_every_width(sketch, find, zigzag, width):
    corners = zigzag(100, 700, 200, facet=75, swing=18)
    (crack,) = find(sketch(400, 800).line(corners, width).grey())
    assert crack.path_px[[0, -1], 0] == pytest.approx([100, 700], abs=2 + 0.15 * width)


@pytest.mark.parametrize("width", [14, 30])
def test_fine_scratches_do_not_hide_a_gaping_crack(sketch, find, zigzag, width):
    drawing = sketch(500, 800).line(zigzag(100, 700, 250, facet=75, swing=18), width)
    for x in range(-100, 800, 90):
        drawing.line([(x, 0), (x + 150, 500)], 1.5, depth=0.15)
    crack = find(drawing.grey())[0]
    assert crack.path_px[[0, -1], 0] == pytest.approx([100, 700], abs=10)  # its round ends reach farther still
    assert abs(np.ptp(crack.path_px[:, 0]) - 600) <= crack.uncertainty_px


def test_coordinates_count_from_the_centre_of_the_first_pixel(sketch, find):
    (crack,) = find(sketch().line([(80, 150.25), (330, 150.25)], 8).grey(noise=0))
    assert crack.path_px[:, 1].mean() == pytest.approx(150.25, abs=0.3)
    assert crack.path_px[[0, -1], 0].mean() == pytest.approx(205, abs=0.4)
