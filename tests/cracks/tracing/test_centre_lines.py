"""The tracer is given the drawing itself as its probabilities, so that no segmenter is on trial."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Trace
from replica.cracks.tracing.centre_lines import trace
from replica.cracks.tracing.main_paths import between_farthest_tips
from replica.flags import HIDDEN_TIP, LEAVES_THE_FIELD


def traced(drawing, usable=None, dirt=None, **options):
    probability = (drawing.cover / 0.7).astype(np.float32)
    flat = -(drawing.cover if dirt is None else np.maximum(drawing.cover, dirt.cover)).astype(np.float32)
    return trace(probability, flat, np.ones(flat.shape, bool) if usable is None else usable, CrackOptions(**options))


def tips(crack):
    return sorted(crack.path_px[[0, -1]].tolist())


def near(*points):
    return [pytest.approx(point, abs=2.5) for point in sorted(points)]


@pytest.mark.parametrize("rise", [30, 60, 140])
def test_crossing_cracks_each_keep_their_direction(sketch, rise):
    first, second = [(50, 160), (370, 160)], [(110, 160 - rise), (310, 160 + rise)]
    cracks = sorted(traced(sketch().line(first).line(second)), key=tips)
    assert [tips(crack) for crack in cracks] == [near(*first), near(*second)]
    assert not any(crack.branches_px for crack in cracks)


def test_a_branch_is_kept_and_starts_on_its_crack(sketch):
    (crack,) = traced(sketch().line([(50, 160), (370, 160)]).line([(200, 160), (240, 110)]))
    assert tips(crack) == near((50, 160), (370, 160))
    (branch,) = crack.branches_px
    assert branch[[0, -1]].tolist() == near((200, 160), (240, 110))


def test_a_long_crack_that_runs_into_another_does_not_turn_along_it(sketch):
    cracks = traced(sketch().line([(130, 40), (290, 40)]).line([(200, 40), (203, 300)]))
    assert [tips(crack) for crack in cracks] == [near((200, 40), (203, 300)), near((130, 40), (290, 40))]


def test_a_short_straight_branch_does_not_cut_a_kinked_crack_short(sketch):
    (crack,) = traced(sketch().line([(40, 160), (200, 160), (340, 260)]).line([(200, 160), (218, 160)]))
    assert tips(crack) == near((40, 160), (340, 260))


def test_spurs_and_pinholes_leave_no_trace(sketch, length):
    drawing = sketch().line([(50, 160), (370, 160)], 5).line([(120, 160), (120, 157)])
    drawing.cover[160, 200:203] = 0
    (crack,) = traced(drawing)
    assert not crack.branches_px
    assert length(crack.path_px) == pytest.approx(322, abs=3)


@pytest.mark.parametrize(("gap", "count"), [(6, 1), (12, 1), (45, 2)])
def test_only_short_gaps_are_bridged(sketch, gap, count):
    assert len(traced(sketch().line([(50, 160), (200, 160)]).line([(200 + gap, 160), (370, 170)]))) == count


def test_a_gap_at_a_kink_is_bridged(sketch):
    assert len(traced(sketch().line([(100, 260), (200, 160)]).line([(207, 162), (370, 210)]))) == 1


def test_neighbours_side_by_side_are_not_joined(sketch):
    assert len(traced(sketch().line([(50, 160), (200, 160)]).line([(50, 167), (200, 167)]))) == 2


def test_a_doubtful_dark_stretch_links_but_does_not_lengthen(sketch):
    drawing = sketch().line([(40, 160), (380, 160)])
    belief = np.interp(np.arange(420), [120, 121, 180, 181, 300, 301], [1, 0.1, 0.1, 1, 1, 0.1])
    probability, flat = (drawing.cover / 0.7 * belief).astype(np.float32), -drawing.cover.astype(np.float32)
    (crack,) = trace(probability, flat, np.ones(flat.shape, bool), CrackOptions())
    assert tips(crack) == near((40, 160), (300, 160))


def test_cracks_that_end_at_two_different_specks_are_not_joined(sketch):
    dirt = sketch().bubble((176, 160), 7, 7).bubble((244, 160), 7, 7)
    cracks = traced(sketch().line([(50, 160), (168, 160)]).line([(252, 160), (370, 160)]), dirt=dirt)
    assert [crack.flags for crack in cracks] == [(HIDDEN_TIP,)] * 2


def test_a_crack_that_meets_a_missing_tile_leaves_the_field(sketch):
    usable = np.ones((320, 420), bool)
    usable[:, 300:] = False
    (crack,) = traced(sketch().line([(50, 160), (370, 160)]), usable)
    assert crack.flags == (LEAVES_THE_FIELD,)


@pytest.mark.parametrize("band", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("slope", [1, -1])
def test_thinning_does_not_eat_a_diagonal_band(sketch, band, slope):
    drawing = sketch(140, 140)
    for shift in range(band):
        drawing.cover[70 + slope * np.arange(-50, 51), np.arange(20, 121) + shift] = 0.7
    (crack,) = traced(drawing)
    assert np.ptp(crack.path_px[:, 1]) == pytest.approx(100, abs=3)


def test_a_crack_is_whole_across_tiles(sketch, length):
    (crack,) = traced(sketch(60, 1500).line([(20, 10), (1480, 50)], 3))
    assert length(crack.path_px) == pytest.approx(1461.5, abs=2)


def test_options_decide_what_is_too_short_or_too_faint(sketch):
    drawing = sketch().line([(50, 100), (70, 100)]).line([(50, 200), (250, 200)], depth=0.33)
    assert len(traced(drawing)) == 1
    assert len(traced(drawing, seed_threshold=0.42)) == 2
    assert traced(drawing, min_length_px=30) == []


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 40), st.floats(0, 1))
def test_any_tangle_gives_finite_lines_inside_the_image(seed, rows, columns, share):
    probability = (np.random.default_rng(seed).random((rows, columns)) < share).astype(np.float32)
    for crack in trace(probability, -probability, np.ones((rows, columns), bool), CrackOptions()):
        for line in (crack.path_px, *crack.branches_px):
            assert len(line) >= 2
            assert ((line >= -0.501) & (line <= (columns - 0.499, rows - 0.499))).all()


def test_a_main_path_does_not_end_on_a_stub_while_the_crack_runs_on_as_its_branch():
    stub = Trace(np.array([[0.0, 0], [60, 0], [66, 2]]), (np.array([[60.0, 0], [70, -14], [84, -12]]),))
    whole = between_farthest_tips(stub)
    assert whole.path_px[[0, -1]].tolist() == [[0, 0], [84, -12]]
    assert whole.branches_px[0][-1].tolist() == [66, 2]


@pytest.mark.parametrize("reach", [95, 100, 110])
def test_two_like_arms_are_one_crack_although_one_runs_on_as_a_stub(sketch, reach):
    drawing = sketch().line([(300, 220), (200, 160), (192, 155)]).line([(184, 150), (120, 112)], depth=0.4)
    cracks = traced(drawing.line([(200, 160), (200 - reach, 220)]), max_gap_px=0)
    assert tips(cracks[0]) == near((200 - reach, 220), (300, 220))
