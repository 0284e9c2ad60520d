import subprocess
import sys

import pytest

from replica import ReplicaError
from replica.tasks.locks import holding

HOLDER = """
import pathlib, sys
from replica.tasks.locks import holding
with holding(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def test_a_run_keeps_others_out_until_it_is_killed(tmp_path):
    out = tmp_path / "Résultats 1"
    with subprocess.Popen([sys.executable, "-c", HOLDER, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        with pytest.raises(ReplicaError, match="Another run"), holding(out):
            pass
        other.kill()
    (out / "cache").mkdir()
    (half_written := out / "cache/.partial-0.npz").touch()
    with holding(out), holding(out):
        assert not half_written.exists()
