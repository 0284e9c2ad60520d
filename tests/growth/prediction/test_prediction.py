import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica.analysis.growth_fits import fit
from replica.analysis.predictions import load_model, predict
from replica.errors import ReplicaError
from replica.growth.laws.barrier import BARRIER
from replica.growth.laws.power import POWER
from replica.growth.model import Model, Phase
from replica.growth.model_file import model_text, shipped_models


def model_of(*laws, edges):
    phases = (Phase(name=f"p{i}", from_um=edges[i], to_um=edges[i + 1], law=law) for i, law in enumerate(laws))
    return Model(stress="range", length_is="whole", load_ratio=0.1, phases=tuple(phases))


def blocks(*pairs):
    return pd.DataFrame(pairs, columns=["stress_range_mpa", "cycles"])


def step_through(model, pairs):
    """The life by one small step after another."""
    length, cycles = model.initial_um, 0
    while True:
        for stress, count in pairs:
            for _ in range(count):
                law, end = next((phase.law, phase.to_um) for phase in model.phases if length < phase.to_um)
                length = min(length + law.rate(length + law.rate(length, stress) / 2, stress), end)
                cycles += 1
                if length >= model.final_um:
                    return cycles


SHORT = POWER.with_values(coefficient=1e-12, stress_exponent=5, length_exponent=0.2)
LONG = POWER.with_values(coefficient=1e-8, stress_exponent=2, length_exponent=1.3)
HELD = LONG.having(threshold_um_per_cycle=0.05)


@pytest.mark.parametrize("long", [LONG, HELD])
@pytest.mark.parametrize("pairs", [[(100, 700), (180, 150)], [(180, 150), (100, 700)], [(100, 2), (180, 1)]])
def test_blocks_agree_with_stepping_cycle_by_cycle(long, pairs):
    model = model_of(SHORT, long, edges=(10, 100, 1000))
    assert predict(model, blocks=blocks(*pairs)).cycles == approx(step_through(model, pairs), abs=4)


def test_the_order_of_blocks_matters_as_it_does_not_to_miner():
    model = model_of(SHORT, LONG, edges=(10, 100, 1000))
    low, high = (predict(model, stress_range_mpa=stress).cycles for stress in (100, 200))
    rising = predict(model, blocks=blocks((100, low / 4), (200, None))).cycles - low / 4
    falling = predict(model, blocks=blocks((200, high / 4), (100, None))).cycles - high / 4
    assert 0.25 + rising / high > 1.05 and 0.25 + falling / low < 0.95


def test_blocks_of_one_stress_give_that_stresss_life_and_interval():
    constant, stepped = predict("aa1050a", stress_range_mpa=190), predict("aa1050a", blocks=blocks((190, 7), (190, 3)))
    assert (stepped.cycles, *stepped.interval) == approx((constant.cycles, *constant.interval))


def test_the_remaining_life_and_the_curve_agree_with_the_total():
    life = predict("aa1050a", stress_amplitude_mpa=95)
    curve = life.curve()
    assert curve.iloc[[0, -1], :2].to_numpy().ravel() == approx([0, 0, life.cycles, 6740])
    assert (np.diff(curve["cycles"]) >= 0).all()
    for cycles, length, _ in curve.iloc[[10, 80, 130]].itertuples(index=False):
        remaining = predict("aa1050a", stress_range_mpa=190, from_um=length)
        assert remaining.cycles == approx(life.cycles - cycles)
        assert remaining.phases["initiation"] == 0
    with pytest.raises(ReplicaError, match="not shorter than the final"):
        predict("aa1050a", stress_range_mpa=190, from_um=7000)


def test_every_stretch_of_a_well_tested_life_has_an_interval_and_a_short_one_is_wider(bench):
    material = bench.MATERIALS["paris"]
    model = fit(bench.simulate(material, 9, np.random.default_rng(0), noise=0.02), **material.options)
    widths = []
    for ends in ({}, {"from_um": 2000}, {"from_um": 2000, "final_um": 2100}):
        life = predict(model, stress_range_mpa=190, **ends)
        assert life.interval[0] < life.cycles < life.interval[1]
        widths.append(life.interval[1] / life.interval[0])
    assert widths[2] > 1.1 * widths[0]


def test_a_wider_confidence_widens_the_interval():
    narrow, wide = (predict("aa1050a", stress_range_mpa=190, confidence=c).interval for c in (0.5, 0.9))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]


@pytest.mark.parametrize(
    ("laws", "arrest_um"),
    [
        ((BARRIER.with_values(coefficient=1e-9, stress_exponent=2, length_exponent=1, barrier_um=100), LONG), 100),
        ((SHORT, HELD), 100),
        (
            (
                SHORT,
                POWER.with_values(
                    coefficient=1e-3, stress_exponent=2, length_exponent=-1, threshold_um_per_cycle=0.025
                ),
            ),
            400,
        ),
    ],
)
def test_arrest_is_reported_as_arrest(cli, tmp_path, laws, arrest_um):
    (path := tmp_path / "model.toml").write_text(model_text(model_of(*laws, edges=(10, 100, 1000))), "utf-8")
    result = cli("predict", path, "--stress-range", 100, "--json", "--curve", tmp_path / "curve.csv")
    life = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (life["cycles"], life["arrested"], life["arrest_um"]) == (None, True, approx(arrest_um))
    assert f"arrests at {arrest_um} µm" in cli("predict", path, "--stress-range", 100).stdout


def test_a_crack_that_a_high_block_carries_past_its_threshold_does_not_arrest():
    model = model_of(HELD, edges=(100, 1000))
    assert predict(model, blocks=blocks((200, 5), (100, None))).arrest_um == approx(100.55, abs=0.01)
    assert predict(model, blocks=blocks((200, 500), (100, None))).arrest_um is None


def test_the_command_line_keeps_range_and_amplitude_apart(cli, tmp_path):
    (tmp_path / "blocks.csv").write_text("stress amplitude (MPa),cycles\n80,20000\n110,5000\n", encoding="utf-8")
    loadings = [
        ("--range-blocks", "160:20000,220:5000"),
        ("--amplitude-blocks", "80:20000,110:5000"),
        ("--blocks", tmp_path / "blocks.csv"),
    ]
    assert (
        len({json.loads(cli("predict", "aa1050a", *loading, "--json").stdout)["cycles"] for loading in loadings}) == 1
    )
    text = cli("predict", "aa1050a", "--stress-amplitude", 95, "--measured-cycles", 50000).stdout
    assert "stress range of 190 MPa" in text and "0.91 (on the unsafe side)" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("aa1050a", "Give one loading"),
        ("aa1050a --stress-range 160 --stress-amplitude 80", "not as both"),
        ("aa1050a --stress-range -5", "above 0"),
        ("aa1050a --stress-range nan", "above 0"),
        ("aa1050a --stress-range 160e6", "another unit"),
        ("aa1050a --stress-range 160 --as-printed", "no printed"),
        ("aa1050a --stress-range 160 --confidence 90", "such as 0.9"),
        ("aa1050a --range-blocks 160:20,000", "MPA:CYCLES"),
        ("aa1050a --range-blocks 160:0", "no block"),
        ("aa1050a-published --stress-range 160 --as-printed --from-um 50", "whole life"),
        ("steel --stress-range 160", "brass-published"),
    ],
)
def test_mistakes_are_explained(cli, arguments, message):
    result = cli("predict", *arguments.split())
    assert result.exit_code and message in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 99", "newer Replica"),
        ('length = "um"', 'length = "mm"', "units.length"),
        ("law.barrier_um", "law.barier_um", "barier_um"),
        ('stress = "amplitude"', "", "stress` is missing"),
        ("from_um = 623.0", "from_um = 700.0", "must start where"),
        ("law.coefficient = 6.931e-19", "law.coefficient = -1", "coefficient cannot be"),
    ],
)
def test_a_faulty_model_file_is_refused(tmp_path, old, new, message):
    text = shipped_models()["brass-published"].read_text(encoding="utf-8")
    (path := tmp_path / "model.toml").write_text(text, encoding="utf-8")
    assert load_model(path).final_um == 3350
    path.write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(ReplicaError, match=message):
        load_model(path)


def test_table_commands_load_no_image_library(tmp_path):
    rows = "1,100,9000,0,1500\n1,100,9000,4000,2000\n1,100,9000,8000,3000\n2,200,2000,0,1500\n2,200,2000,1000,2500\n"
    (tmp_path / "t.csv").write_text("specimen,stress_range_mpa,cycles_to_failure,cycles,length_um\n" + rows, "utf-8")
    commands = "rates t.csv", "fit t.csv --out o", "predict o --stress-range 150", "sn t.csv --out o"
    script = f"""
import sys
from replica.cli import main
for command in {(*commands, "damage miner --curve o --range-blocks 150:100")}:
    main(command.split(), standalone_mode=False)
loaded = {{"cv2", "skimage", "tifffile", "imagecodecs", "PIL", "matplotlib"}} & set(sys.modules)
assert not loaded, loaded
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
