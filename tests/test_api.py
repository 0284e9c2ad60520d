import subprocess
import sys
from pathlib import Path

import pytest

import replica
from replica.cli import COMMANDS

API_PAGE = Path(__file__).parent.parent / "docs" / "api.md"


@pytest.mark.parametrize("name", replica.__all__)
def test_every_public_name_resolves_and_is_documented(name):
    assert callable(getattr(replica, name))
    assert getattr(replica, name).__doc__
    assert f"`{name}" in API_PAGE.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert "Usage:" in cli(command, "--help").stdout


def test_help_loads_no_numerical_library():
    code = (
        "import sys; from replica.cli import main; main(['--help'], standalone_mode=False);"
        "print({'numpy', 'pandas', 'pydantic', 'cv2'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
