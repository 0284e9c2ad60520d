import numpy as np
import pytest

from replica.tracking.linking.cracked_segments import cracked_segments, read
from replica.tracking.linking.profiles import Profile
from replica.tracking.linking.samples import Samples

X = np.arange(301.0)


@pytest.mark.parametrize(
    ("later_tip", "first_tip", "tip"),
    [
        pytest.param(300, 140, 100, id="a mark that the crack follows later"),
        pytest.param(300, 60, 140, id="growth since the first replica"),
        pytest.param(140, 140, 140, id="a line that stands still"),
    ],
)
def test_with_the_surface_in_the_picture_a_doubted_end_counts_unless_it_is_an_old_mark(later_tip, first_tip, tip):
    """The segmenter is sure up to x = 100, and a dark line goes on to 140."""
    lines = Samples.of([np.column_stack([X, 0 * X])])
    depth, everywhere = 0.3 * (X <= 140), np.ones(len(X), bool)
    seen = Profile(depth, depth, ~everywhere, everywhere, np.where(X <= 100, 0.95, depth))
    reading = read(lines, seen, 0.01, 0.5 * (later_tip >= X), 0.3 * (first_tip >= X))
    (segment,) = cracked_segments(lines, reading, everywhere)
    assert segment.end.at == pytest.approx(tip, abs=3.5)
    assert (segment.end.flag == "faint tip") == (tip == 100)
