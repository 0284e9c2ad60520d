import numpy as np
import pandas as pd
import pytest

import replica


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_hundreds_of_rates_of_two_groups_are_drawn(tmp_path):
    steps, tables = np.arange(30), []
    for number in range(8):
        group, stress = ("polished", "peened")[number % 2], 400 + 100 * (number // 4)
        cycles = steps * (1 + number % 2) * round(4000 * (400 / stress) ** 4 * (1 + 0.02 * number))
        lengths = {"cycles": cycles, "length_um": 20 * 1.15**steps}
        tables.append(pd.DataFrame({"specimen": f"S{number}", "group": group, "stress_range_mpa": stress, **lengths}))
    run = replica.run(pd.concat(tables), tmp_path, report=False, law="paris", resamples=50)
    (axes,) = replica.figures(run)["group-rates"].axes
    assert sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() in ("o", "s")) == 8 * 29
