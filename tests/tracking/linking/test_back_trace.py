import numpy as np

from replica.cracks.traces import Trace
from replica.tracking.linking.back_trace import without_doubles


def test_a_trace_that_lies_on_a_longer_one_is_left_out():
    main, double, beside, crossing = (
        Trace(np.array(ends, float))
        for ends in ([(0, 0), (200, 0)], [(50, 0.4), (90, 0.4)], [(50, 4), (90, 4)], [(120, -20), (120, 20)])
    )
    assert without_doubles([double, main, beside, crossing]) == [main, beside, crossing]
