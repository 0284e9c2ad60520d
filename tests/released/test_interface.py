"""What the manual of release 0.2.0 shows is still there: commands, options, Python names, keywords and fields.

Nothing else is promised, so nothing else belongs here. Take a name out only with an upgrade step in CHANGELOG.md.
"""

import inspect
import typing
from pathlib import Path

import click
import pandas as pd
import pytest

import replica
from replica.cli import main

SAMPLE = Path(__file__).parents[2] / "sample_images" / "true_lengths.csv"

# `--name` takes a value, `--name=a|b` takes those values, and `--name!` takes none.
TABLE = """--length-unit --cycles-unit --stress-unit --column --sides=add|mean --decimal=point|comma --encoding --sheet
    --columns-are=specimens|cracks|lengths|cycles"""
FOLDER = "--um-per-px --name-pattern --images-csv --shrinkage-percent"
MEASURING = f"{FOLDER} --out --load-axis --pipeline --follow --notch --region --min-length-um --jobs --scheduler"
GEOMETRY = """--y --diameter-mm --width-mm --thickness-mm --aspect --hole-mm --notch-mm --notch-radius-mm --y-table
    --length-is=whole|half|depth --geometry=constant|constant-half|round-bar-bending|round-bar-tension|newman-raju
    --geometry=centre-crack|corner-crack|edge-crack|edge-crack-bending|edge-notch|hole-one-crack|hole-two-cracks
    --geometry=compact|table|table-half"""
LOADING = "--stress-range --stress-amplitude --load-ratio"
GROWTH = f"""{TABLE} {GEOMETRY} {LOADING} --out --study --grain-um --load-range-kn --runout-cycles --long-crack
    --long-crack-c --long-crack-m --threshold-dk --cracks=all --skip-flagged! --average-specimens!"""
FITTING = """--law=three-phase|two-phase|paris|hobson-brown|barriers|auto --final-um --initial-um --threshold
    --start=zero|initiation|first-reading --method=cycles|rates|merged-rates|two-stage --against=strain
    --keep-coalescence!"""
S_N = """--stress-is --by --regress=stress --runouts=likelihood|ignore|finite-zone --slope --pool-ratios! --knee!
    --runout-cycles"""
BLOCKS = "--range-blocks --amplitude-blocks --blocks"
PAGE = "--reviewer --port --no-browser!"

# By command, the most arguments that the manual gives it, and its options.
COMMANDS = {
    "app": (1, f"{PAGE} --out"),
    "run": (1, f"{MEASURING} {GROWTH} {FITTING} {S_N} --limit-range --hardness-hv --sqrt-area-um --defect"),
    "inspect": (1, f"{FOLDER} --json! --write-csv --write-study"),
    "calibrate": (1, "--micrometer --points --bar! --length --near --save --preview --json!"),
    "measure": (1, MEASURING),
    "review": (1, f"{PAGE} --blind!"),
    "compare": (2, f"{TABLE} --out --image --reviewer --reviewed! --json!"),
    "plate": (1, "--specimen --cycles --one-scale! --out"),
    "rates": (1, f"{GROWTH} --law --method=polynomial-5|polynomial-7 --from-zero! --suggest!"),
    "fit": (1, f"{GROWTH} {FITTING}"),
    "predict": (1, f"{LOADING} {BLOCKS} --from-um --final-um --measured-cycles --as-printed! --curve --json!"),
    "barriers": (1, f"{TABLE} --out --grain-um"),
    "sn": (1, f"{TABLE} {S_N} {LOADING} --out --study --curve --life --probability --json!"),
    "limit kitagawa": (1, f"{TABLE} {GEOMETRY} {LOADING} --out --study --threshold-dk --limit-range"),
    "limit murakami": (0, "--hardness-hv --sqrt-area-um --defect=surface|subsurface|internal --load-ratio"),
    "damage miner": (0, f"{TABLE} {BLOCKS} --curve"),
    "damage notch": (0, "--load-n --diameter-mm --arm-mm --kt"),
    "damage two-step": (1, f"{TABLE} --out"),
    "export": (1, "--out --format=csv|xlsx|json|py_fatigue|pylife|easigrow|delta-k|roi --load-ratio --stress-range"),
    "simulate": (1, "--series --count --seed --surfaces"),
    "train": (1, "--out --minutes --steps --hold-out --pipeline --seed"),
}

# The manual says that a keyword is its option's name, with a unit where that has none.
KEYWORDS = {
    "--stress-range": "stress_range_mpa",
    "--stress-amplitude": "stress_amplitude_mpa",
    "--load-axis": "load_axis_deg",
    "--column": "columns",
    "--format": "formats",
    "--range-blocks": "blocks",
    "--amplitude-blocks": "blocks",
    "--limit-range": "fatigue_limit_range_mpa",
}
# By function, its command, and the options of that which are done in another way in Python.
FUNCTIONS = {
    "open_app": ("app", "--no-browser"),
    "inspect": ("inspect", "--json"),
    "calibrate": ("calibrate", "--save --preview --json"),
    "measure": ("measure", ""),
    "open_review": ("review", "--no-browser"),
    "compare": ("compare", "--json"),
    "plate": ("plate", ""),
    "rates": ("rates", "--suggest"),
    "fit": ("fit", ""),
    "predict": ("predict", "--curve --json"),
    "barriers": ("barriers", ""),
    "sn": ("sn", "--by --stress-range --stress-amplitude --curve --life --probability --json"),
    "sn_groups": ("sn", "--stress-range --stress-amplitude --curve --life --probability --json"),
    "kitagawa": ("limit kitagawa", ""),
    "murakami": ("limit murakami", ""),
    "damage": ("damage miner", ""),
    "notch_stress": ("damage notch", ""),
    "initiation": ("damage two-step", ""),
    "export": ("export", ""),
    "simulate": ("simulate", ""),
    "train": ("train", ""),
}

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def flag_of(word):
    return word.partition("=")[0].rstrip("!")


def assert_has(result, fields):
    assert [field for field in fields.split() if not hasattr(result, field)] == []


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_takes_what_the_manual_showed(words):
    command, (count, shown) = main, COMMANDS[words]
    for word in words.split():
        command = command.get_command(click.Context(command), word)
    arguments = [one for one in command.params if isinstance(one, click.Argument)]
    assert sum(one.required for one in arguments) <= count <= len(arguments)
    options = {name: one for one in command.params for name in one.opts + one.secondary_opts}
    for word in shown.split():
        option = options[flag_of(word)]
        assert option.is_flag == word.endswith("!"), word
        for choice in filter(None, word.partition("=")[2].split("|")):
            option.type.convert(choice, option, None)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_the_options_of_its_command(name):
    command, left_out = FUNCTIONS[name]
    flags = set(map(flag_of, COMMANDS[command][1].split())) - set(left_out.split())
    parameters = inspect.signature(getattr(replica, name)).parameters.values()
    keywords = {one.name for one in parameters}
    for rest in (one for one in parameters if one.kind is one.VAR_KEYWORD):
        keywords.update(*(options.__annotations__ for options in typing.get_args(rest.annotation)))
    assert {KEYWORDS.get(flag, flag[2:].replace("-", "_")) for flag in flags} - keywords == set()


def test_a_run_has_its_fields_and_takes_the_keywords_of_a_fit(tmp_path):
    (tmp_path / "one.csv").write_text("cycles,length\n1000,50\n")
    run = replica.run(tmp_path / "one.csv", tmp_path / "out", law="paris", stress_range_mpa=200, length_unit="um")
    assert_has(run, "out report lives notes warnings skipped unreadable figures methods")
    assert run.report.parent == run.out and run.lives.empty and "model" in run.skipped and not run.unreadable


def test_fits_and_lives_have_their_fields():
    assert len(replica.suggest_boundaries(replica.rates(replica.read_lengths(SAMPLE), grain_um=20))) <= 2
    fit = replica.fit(SAMPLE, law="two-phase")
    assert_has(fit, "model lives constants cracks arrests barriers ranking notes")
    assert_has(replica.predict(fit, stress_range_mpa=175), "cycles phases interval no_interval warnings curve")
    assert_has(replica.load_model("aa1050a"), "equations")
    assert_has(replica.long_crack_curve(c=1e-11, m=3), "c m threshold_mpa_sqrt_m rate")


def test_sn_curves_limits_and_damage_have_their_fields(stored_0_2):
    curve = replica.load_sn(stored_0_2 / "sn_knee.toml")
    assert_has(curve, "cycles strength_mpa band limit")
    assert_has(curve.limit, "amplitude_mpa interval_mpa scatter_ts knee_cycles at")
    assert_has(replica.sn_groups(SAMPLE), "curves summary comparisons")
    assert_has(replica.kitagawa(SAMPLE, threshold_dk=6, fatigue_limit_range_mpa=400), "a0_um cracks curve")
    assert_has(replica.murakami(200, 100), "amplitude_mpa range_mpa threshold_mpa_sqrt_m")
    blocks = pd.DataFrame({"stress_amplitude_mpa": [120, 150], "cycles": [50000, 10000]})
    assert_has(replica.damage(blocks, curve=curve), "damage cycles_to_failure equivalent_amplitude_mpa blocks")
    steps = {"cycles_at_low": [130e3, 90e3], "life_at_low": 220e3, "cycles_at_high": [85e3, 95e3], "life_at_high": 1e5}
    assert_has(replica.initiation(pd.DataFrame(steps)), "tests series shifts")


def test_a_calibration_and_a_comparison_have_their_fields(stored_0_2):
    image = stored_0_2 / "images" / "A" / "N0_20x.jpg"
    scale = replica.calibrate(image, points=((10, 10), (110, 10)), length="200um")
    assert_has(scale, "um_per_px uncertainty_um_per_px label save draw")
    assert_has(replica.compare(stored_0_2 / "results"), "bias_um limits_um pairs worst")


def test_the_error_and_the_warning_keep_their_kinds():
    assert issubclass(replica.ReplicaError, Exception) and issubclass(replica.ReplicaWarning, UserWarning)
