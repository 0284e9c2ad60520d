import numpy as np
import pytest

from replica.cracks.traces import Trace
from replica.measuring.field_jobs import Measured
from replica.measuring.merged_tracks import PlacedTrace, SiteTrack, set_aside_if_unconfirmed


@pytest.mark.parametrize(("cut", "clicked", "kept"), [(False, False, True), (True, False, False), (True, True, True)])
def test_a_piece_that_its_site_still_cuts_off_is_no_crack_unless_it_was_clicked(cut, clicked, kept):
    track = SiteTrack(Measured([], clicked, None, {}), coarseness=1, rank=0, kept=True, confidence=0.9)
    track.readings["N1.tif"] = PlacedTrace("N1.tif", Trace(np.array([[0.0, 0], [90, 0]])), (False, cut))
    set_aside_if_unconfirmed(track)
    assert (track.kept, track.confidence > 0.4) == (kept, kept)
