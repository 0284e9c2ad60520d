"""easigrow is not run. `blocks` stands in for it, with the options, defaults and stops of its version 2.0.1."""

import argparse
from dataclasses import replace
from math import cos, inf, log, pi, sin, sqrt, tan

import numpy as np
import pytest

import replica
from replica.growth.geometry import Geometry
from replica.growth.laws.paris import PARIS
from replica.growth.model import Ending, Model, Phase, Walker

DEFAULTS = {"astart": 1e-5, "cstart": 1e-5, "aend": 1e-3, "cend": 1e-3, "forward": inf, "sideways": inf}
DEFAULTS |= {"limit_block": 500, "scale": 0, "output_every": 1}

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def parsed(folder):
    program, *words = (folder / "easigrow.txt").read_text(encoding="utf-8").splitlines()[-1].split(" ")
    assert program == "easigrow"
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name, default in DEFAULTS.items():
        parser.add_argument(f"--{name}", type=float, default=default)
    for name in ("dadn", "parameters", "beta", "sequence", "output_vars"):
        parser.add_argument(f"--{name}")
    for name in ("no_yield_limit", "no_k1c_limit"):
        parser.add_argument(f"--{name}", action="store_true")
    return parser.parse_args(words)


def factor(given, folder):
    """Which of a and c the factor grows, and its value at that length."""
    if given.beta == "ct-fedderson66":
        return "c", lambda c: cos(pi / 2 * c / given.sideways) ** -0.5
    if given.beta.startswith("file-1d:"):
        shares, values = np.loadtxt(folder / given.beta.partition(":")[2]).T
        assert shares[0] <= given.cstart / given.sideways <= shares[-1]
        return "c", lambda c, logs=np.log(shares): np.interp(log(c / given.sideways), logs, values)  # noqa: B008

    def forman(a):
        angle = pi / 2 * a / given.forward
        bending, tension = 0.923 + 0.199 * (1 - sin(angle)) ** 4, 0.752 + 1.286 * angle + 0.37 * (1 - sin(angle)) ** 3
        shape = {"scrbb-forman86": bending, "scrbt-forman86": tension}[given.beta]
        return 1.84 / pi * sqrt(tan(angle) / angle) / cos(angle) * shape

    return "a", forman


def blocks(folder):
    given = parsed(folder)
    assert given.dadn == "paris" and given.no_yield_limit
    law = {name: float(value) for name, value in (pair.split("=") for pair in given.parameters.split(","))}
    first, second, third = (given.scale * float(value) for value in given.sequence.split(","))
    assert first == third  # or the three points close no cycle
    low, high = sorted([first, second])
    grows, beta = factor(given, folder)
    length, end, count = getattr(given, f"{grows}start"), getattr(given, f"{grows}end"), 0
    while length < end and count < given.limit_block:
        k = beta(length) * sqrt(pi * length)
        if k * high > 33 and not given.no_k1c_limit:
            break
        length, count = length + law["c"] * (k * (high - max(low, 0))) ** law["m"], count + 1
    return count


def paris(geometry, load_ratio):
    phase = Phase(name="LC", from_um=1000, to_um=6000, law=PARIS.with_values(c=2e-11, m=3.2, geometry=geometry))
    return Model(stress="range", length_is=geometry.length_is, load_ratio=load_ratio, phases=(phase,))


@pytest.mark.parametrize("load_ratio", [-2.0, 0.5])
@pytest.mark.parametrize(
    "geometry",
    [
        Geometry(),
        Geometry(kind="constant-half", y=0.73),
        Geometry(kind="centre-crack", width_mm=12),
        Geometry(kind="centre-crack", width_mm=30, length_is="half"),
        Geometry(kind="round-bar-bending", diameter_mm=10),
        Geometry(kind="round-bar-tension", diameter_mm=20, length_is="depth"),
        Geometry(kind="newman-raju", thickness_mm=4, width_mm=20, aspect=0.7),
        Geometry(kind="newman-raju", thickness_mm=10, length_is="depth"),
        Geometry(kind="hole-two-cracks", hole_mm=3, width_mm=40),
        Geometry(kind="compact", width_mm=40, thickness_mm=8, notch_mm=8),
    ],
)
def test_the_command_gives_replica_s_life(tmp_path, geometry, load_ratio):
    model = paris(geometry, load_ratio)
    replica.export(model, tmp_path, formats="easigrow", stress_range_mpa=300)
    assert blocks(tmp_path) == pytest.approx(replica.predict(model, stress_range_mpa=300).cycles, abs=5, rel=1e-4)


def test_by_default_the_command_is_for_the_lowest_tested_stress_and_states_its_cycles(cli, tmp_path):
    assert cli("export", "aa1050a", "--format", "easigrow", "--out", tmp_path).exit_code == 0
    cycles = replica.predict("aa1050a", stress_range_mpa=160, from_um=8).cycles
    assert blocks(tmp_path) == pytest.approx(cycles, abs=6)
    assert f"160 MPa, the command should give {cycles:.0f} cycles" in (tmp_path / "easigrow.txt").read_text("utf-8")


def test_a_phase_that_ends_faster_than_its_law_keeps_its_cycles(tmp_path):
    model = paris(Geometry(), 0.1)
    model = replace(model, phases=(replace(model.phases[0], ending=Ending(from_um=3000, speed=4)),))
    replica.export(model, tmp_path, formats="easigrow", stress_range_mpa=300)
    assert blocks(tmp_path) == pytest.approx(replica.predict(model, stress_range_mpa=300).cycles, abs=5)


@pytest.mark.parametrize("load_ratio", [-1, 0.4])
def test_a_model_of_several_ratios_is_carried_to_the_one_that_is_asked_for(tmp_path, load_ratio):
    model = replace(paris(Geometry(), 0.1), walker=Walker(exponent=0.6, ratios=(-1, 0.1)))
    replica.export(model, tmp_path, formats="easigrow", stress_range_mpa=300, load_ratio=load_ratio)
    life = replica.predict(model, stress_range_mpa=300, load_ratio=load_ratio)
    assert blocks(tmp_path) == pytest.approx(life.cycles, abs=5)


def test_an_earlier_model_s_table_of_factors_is_removed(tmp_path):
    assert (
        len(replica.export(paris(Geometry(kind="newman-raju", thickness_mm=4), 0), tmp_path, formats="easigrow")) == 2
    )
    replica.export(paris(Geometry(), 0), tmp_path, formats="easigrow")
    assert not (tmp_path / "easigrow_beta.txt").exists()


@pytest.mark.parametrize("stress", ["0", "-5", "nan"])
def test_a_stress_must_be_positive(cli, tmp_path, stress):
    assert "above 0" in cli("export", "aa1050a", "--out", tmp_path, "--stress-range", stress).stderr
