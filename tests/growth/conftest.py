import runpy
import warnings
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from replica.errors import ReplicaWarning


@pytest.fixture(autouse=True)
def only_plain_warnings():
    """A NumPy warning would reach the user as gibberish, so it fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReplicaWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(scope="session")
def bench():
    """The simulation and the measures of benchmarks/growth_fits.py."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "growth_fits.py")))


@pytest.fixture
def aa1050a(bench):
    return bench.aa1050a()


@pytest.fixture
def crack():
    """A table of one crack's lengths, by default read every 1000 cycles."""

    def table(lengths, cycles=None, **columns):
        cycles = range(0, 1000 * len(lengths), 1000) if cycles is None else cycles
        return pd.DataFrame({"cycles": cycles, "length_um": lengths, **columns})

    return table


@pytest.fixture
def failed():
    """Six specimens that broke. The true life is 200000 (500 / Δσ)^5, and the two at a stress lie either side of it."""
    shares = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.92, 0.96])
    lengths = [11, 24, 35, 45, 65, 130, 270, 580, 1150, 1650, 2500]
    tests = enumerate(product((500, 600, 700), (1 / 1.1, 1.1)))
    lives = {f"S{number}": (stress, round(2e5 * (500 / stress) ** 5 * luck)) for number, (stress, luck) in tests}
    rows = [
        (name, "main", stress, life, cycles, length)
        for name, (stress, life) in lives.items()
        for cycles, length in zip(np.round(life * shares), lengths, strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["specimen", "crack", "stress_range_mpa", "cycles_to_failure", "cycles", "length_um"]
    )
