"""A user's own law gets all that Replica's laws do."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import replica
from replica import Law, ReplicaError, fit, load_model, predict


def nisitani(length_um, stress_range_mpa, k, n):
    return k * stress_range_mpa**n * length_um


@pytest.fixture
def law():
    return Law("mine", nisitani, {"k": 1e-15, "n": 4})


@pytest.fixture
def table(bench):
    material = bench.Material(((20, 3000, lambda a, stress: nisitani(a, stress, 3e-19, 6.5)),), {}, {})
    return bench.simulate(material, 9, np.random.default_rng(0), scatter=0.05, readings=15)


def test_it_is_fitted_and_ranked_and_gives_lives_with_intervals(law, table):
    result = fit(table, law=law, final_um=3000)
    n = result.constants.set_index("constant").loc["n"]
    assert n["low"] < 6.5 < n["high"] < n["low"] + 1.5
    assert result.ranking.query("chosen")["law"].tolist() == ["mine"] and {"paris", "power"} < set(
        result.ranking["law"]
    )
    life = predict(result, stress_range_mpa=200)
    assert life.interval[0] < np.log(150) / (3e-19 * 200**6.5) < life.interval[1] < 1.4 * life.interval[0]
    blocks = pd.DataFrame({"stress_range_mpa": [200, 200], "cycles": [70, 30]})
    assert predict(result, blocks=blocks).cycles == approx(life.cycles)
    assert fit(table, law=["paris", law]).model.fit.law == "mine"


def test_a_stored_model_names_it_and_holds_no_code(law, table, tmp_path):
    model = fit(table, law=law, out=tmp_path).model
    assert load_model(tmp_path) == model and "lambda" not in (tmp_path / "model.toml").read_text("utf-8")
    command = [sys.executable, "-m", "replica", "predict", tmp_path, "--stress-range", "200"]
    assert "“mine” is not defined here" in subprocess.run(command, capture_output=True).stderr.decode(
        "utf-8", "replace"
    )
    Law("mine", lambda a, stress, k, n: k * stress**n * a**2, {"k": 1e-15, "n": 4})
    with pytest.raises(ReplicaError, match="other rates"):
        load_model(tmp_path)


def test_a_run_draws_it(law, table, tmp_path):
    table.to_csv(tmp_path / "lengths.csv", index=False)
    run = replica.run(tmp_path / "lengths.csv", tmp_path / "out", law=law)
    assert "fitted-laws" in run.figures and "mine(a, Δσ)" in run.methods


def test_a_constant_keeps_its_sign_or_its_bounds(table):
    bounded = Law("bounded", nisitani, {"k": 1e-15, "n": (4, 2, 5)})
    assert fit(table, law=["bounded"]).model.phases[0].law.n == 5 == bounded.constants["n"].high


def test_one_stress_fixes_no_exponent_of_its_own(law, table):
    with pytest.raises(ReplicaError, match="160 MPa only"):
        predict(fit(table.query("stress_range_mpa == 160"), law=law), stress_range_mpa=200)


@pytest.mark.parametrize(
    ("name", "constants", "message"),
    [
        ("paris", {"k": 1, "n": 1}, "already has"),
        ("x", {"k": "one"}, "must be a number"),
        ("x", {"k": (3, 0, 1)}, "bounds"),
    ],
)
def test_a_faulty_law_is_refused(name, constants, message):
    with pytest.raises(ReplicaError, match=message):
        Law(name, nisitani, constants)


def test_a_rate_that_cannot_take_arrays_is_explained():
    with pytest.raises(ReplicaError, match="NumPy array"):
        Law("scalar", lambda a, stress, k: k * math.exp(a / stress), {"k": 1e-3})
