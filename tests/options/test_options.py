"""One declaration gives an option's flag, keyword, help, key in study.toml, field on the page and name in messages."""

import inspect
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

import replica
from replica import ReplicaError, ReplicaWarning
from replica.app import fit_choices
from replica.cli import COMMANDS, main
from replica.options.declaration import FLAGS
from replica.options.keywords import as_keywords
from replica.options.results import ANALYSES, IN_STUDY
from replica.study import read_study

TESTS = pd.DataFrame({"stress_amplitude_mpa": [100, 100, 200, 200], "cycles": [9e5, 11e5, 2e4, 3e4]})


@pytest.fixture(autouse=True)
def messages_as_written():
    """In place of the fixture that keeps the flags: here messages are as a user of Python sees them."""


def test_a_message_names_the_flag_in_a_command_and_the_keyword_in_python(cli, tmp_path):
    TESTS.head(2).to_csv(tmp_path / "tests.csv", index=False)
    assert "or give --slope." in cli("sn", tmp_path / "tests.csv").stderr
    with pytest.raises(ReplicaError, match=r"or give slope\.$"):
        replica.sn(tmp_path / "tests.csv")
    with pytest.warns(ReplicaWarning, match="so pool_ratios=True changes nothing"):
        replica.sn(TESTS, pool_ratios=True)


def test_stored_messages_keep_their_flags_for_any_interface(tmp_path):
    with pytest.warns(ReplicaWarning, match="so runouts changes nothing"):
        run = replica.run(TESTS, tmp_path, runouts="ignore", hardness_hv=200, report=False)
    assert run.skipped["murakami"] == "It needs both hardness_hv and sqrt_area_um."
    assert "so --runouts changes nothing" in (tmp_path / "run.json").read_text("utf-8")


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --from-um and --final-um.", "Give from_um and final_um."),
        ("Try --law paris, or --law instead.", 'Try law="paris", or law instead.'),
        ("Give --runout-cycles 3170000.", "Give runout_cycles=3170000."),
        ('Give --column "load_ratio=R value".', 'Give columns={"load_ratio": "R value"}.'),
        ("Give --knee or --no-knee here.", "Give knee=True or knee=False here."),
        ("a--by/--law/b.csv: git takes --amend.", "a--by/--law/b.csv: git takes --amend."),
    ],
)
def test_flags_become_keywords(written, in_python):
    assert as_keywords(written) == in_python


def test_every_flag_that_a_message_names_is_declared():
    for name in COMMANDS:
        main.get_command(click.Context(main), name)
    package = Path(replica.__file__).parent
    ours = [path for path in package.rglob("*.py") if path.name not in ("easigrow.py", "browser.py", "launcher.py")]
    named = {flag for path in ours for flag in re.findall(r"[ (\"]--[a-z]+(?:-[a-z]+)*", path.read_text("utf-8"))}
    assert {flag[1:] for flag in named} - set(FLAGS) <= {"--help", "--no", "--no-knee"}


@pytest.mark.parametrize(
    "name", ["run", "measure", "rates", "fit", "predict", "sn", "kitagawa", "damage", "read_lengths"]
)
def test_a_function_lists_its_keywords_and_refuses_others(name):
    function = getattr(replica, name)
    parameters = inspect.signature(function).parameters
    keywords = {name for name, one in parameters.items() if one.kind is one.KEYWORD_ONLY} - {"out", "progress"}
    assert len(keywords) > 8
    assert keywords <= set(re.findall(r"(?m)^  (\w+)[: ]", function.__doc__))
    with pytest.raises(TypeError, match="unknown option 'grainum'"):
        function("table.csv", grainum=None)


@pytest.mark.parametrize("value", [-1, float("nan"), "5", True])
def test_a_wrong_value_is_refused_by_its_kind(value):
    with pytest.raises(ReplicaError, match="slope must be a number above 0"):
        replica.sn(TESTS, slope=value)
    assert replica.sn(TESTS, slope=np.float32(5), knee=None).slope == pytest.approx(5)


def test_help_has_the_few_options_that_matter_first(cli):
    first, rest = cli("fit", "--help").stdout.split("--help", 1)
    assert all(flag in first for flag in ("--out DIR", "--law", "--grain-um", "--stress-range"))
    assert len(re.findall(r"(?m)^  --", first)) < 10 < len(re.findall(r"(?m)^  --", rest))
    assert "\nGeometry:\n" in rest


def test_study_toml_has_the_declared_keys(tmp_path):
    for option in IN_STUDY.values():
        if option.kind.control == "number":
            (tmp_path / "study.toml").write_text(f"{option.study} = 0.5", "utf-8")
            table, _, key = option.study.rpartition(".")
            study = read_study(tmp_path)
            stated = (
                study.table(table) if table in ("geometry", "long_crack", "figures") else getattr(study, table, study)
            )
            assert getattr(stated, key) == 0.5


def test_the_page_has_a_field_for_every_option_of_the_analyses():
    screens = {option["name"]: option["screen"] for option in fit_choices.declared()}
    assert [name for name in ANALYSES if not screens[name]] == ["study"]
    assert fit_choices.Choices(knee="false", slope=5).model_dump(exclude_unset=True) == {"knee": False, "slope": 5}
    with pytest.raises(ValueError, match="“Slope k of the S-N curve” must be a number above 0"):
        fit_choices.Choices(slope=-5)


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_run_takes_data_frames(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (replica.run(TESTS.assign(cycles=TESTS.cycles * times), report=False) for times in (1, 2))
    assert replica.load_sn(first.out) == replica.sn(TESTS)
    assert replica.load_sn(second.out).cycles(150) == pytest.approx(2 * replica.sn(TESTS).cycles(150))
    lengths = pd.DataFrame({"cycles": [1e3, 2e3, 3e3], "length_um": [100, 200, 400], "stress_range_mpa": 200})
    curve = pd.DataFrame({"delta_k_mpa_sqrt_m": [1, 10], "da_dn_m_per_cycle": [1e-11, 1e-8]})
    run = replica.run(lengths, "out", long_crack=curve, report=False)
    assert "long_crack_da_dn_m_per_cycle" in pd.read_csv(run.out / "rates.csv")
