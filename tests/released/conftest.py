import gzip
import shutil
from pathlib import Path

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
