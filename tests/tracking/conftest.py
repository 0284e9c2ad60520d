import warnings

import pytest

import replica


@pytest.fixture
def measured(tmp_path):
    """Measure a specimen in this process; give the rows of lengths.csv."""

    def measure(specimen, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", replica.ReplicaWarning)
            rows = replica.measure(specimen.folder, tmp_path / "out", jobs=1, **options)
        return rows.fillna({"crack": "", "flags": "", "joined": ""})

    return measure
