import gzip
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest


def unpacked(name, into):
    """A copy of what a release wrote, moved away from where it was made."""
    folder = Path(shutil.copytree(Path(__file__).with_name(name), into / "stored"))
    (folder / "segmenter.onnx").write_bytes(gzip.decompress((folder / "segmenter.onnx.gz").read_bytes()))
    return folder


@pytest.fixture
def stored(tmp_path):
    return unpacked("stored", tmp_path)


@pytest.fixture
def stored_0_2(tmp_path):
    return unpacked("stored_0.2", tmp_path)


def assert_kept(was, now):
    """Each released value is there. A later release may add columns, and flags where it has a new doubt."""
    for old, new in zip(was.to_dict("records"), now.to_dict("records"), strict=True):
        flags = old.pop("flags", None)
        assert pd.isna(flags) or set(flags.split(";")) - {""} <= set(new["flags"].split(";"))
        assert {key: new[key] for key in old} == pytest.approx(old, nan_ok=True)


def assert_tables_kept(released, results, names):
    for name in names:
        assert_kept(*(pd.read_csv(folder / name) for folder in (released, results)))


def assert_traces_kept(released, results):
    was, now = (json.loads((folder / "traces.geojson").read_bytes())["features"] for folder in (released, results))
    assert [one["geometry"] for one in now] == [one["geometry"] for one in was]
    assert_kept(*(pd.DataFrame([one["properties"] for one in features]) for features in (was, now)))
