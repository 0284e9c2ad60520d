import runpy
import warnings
from pathlib import Path
from types import SimpleNamespace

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
def aa1050a(shared):
    return pd.read_csv(shared / "papers" / "aa1050a.csv")


@pytest.fixture
def crack():
    """A table of one crack's lengths, by default read every 1000 cycles."""

    def table(lengths, cycles=None, **columns):
        cycles = range(0, 1000 * len(lengths), 1000) if cycles is None else cycles
        return pd.DataFrame({"cycles": cycles, "length_um": lengths, **columns})

    return table
