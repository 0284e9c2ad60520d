import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

import replica
from replica.cli import COMMANDS, main

ROOT = Path(__file__).parent.parent
API_PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", replica.__all__)
def test_every_public_name_resolves_and_is_documented(name):
    assert callable(getattr(replica, name))
    assert getattr(replica, name).__doc__
    assert f"`{name}`" in API_PAGE


def test_every_function_on_the_api_page_is_public():
    first_cells = re.findall(r"(?m)^\| (`.*?) \|", API_PAGE)
    assert first_cells and set(re.findall(r"`(\w+)`", " ".join(first_cells))) <= set(replica.__all__)


def flags_of(command):
    flags = {flag for one in command.params for flag in one.opts + one.secondary_opts}
    context = click.Context(command)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        flags |= flags_of(command.get_command(context, name))
    return flags


def test_every_option_in_the_manual_exists():
    pages = [page for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")) if page.name != "architecture.md"]
    lines = [line for page in pages for line in page.read_text(encoding="utf-8").splitlines()]
    ours = [line for line in lines if not re.search(r"\b(?:python|pip|pytest|dask|easigrow|easiopt)\b", line)]
    shown = set(re.findall(r"--[a-z][a-z-]+", " ".join(ours)))
    assert "--grain-um" in shown and shown - flags_of(main) <= {"--help", "--last"}  # the last is the scorer's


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
