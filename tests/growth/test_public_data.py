"""The public crack-growth and S-N tables, with their check values."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica.analysis.crack_growth import rates
from replica.analysis.growth_fits import fit
from replica.analysis.stress_life import sn


@pytest.fixture
def growth(shared):
    return shared / "growth"


def test_virklers_constants_by_specimen(growth, bench):
    result = fit(growth / "virkler.csv", method="rates", resamples=50, **bench.VIRKLER)
    m, log_c = result.cracks["length_exponent"], np.log10(result.cracks["coefficient"])
    assert (m.mean(), m.std(), log_c.mean(), log_c.std()) == approx((2.874, 0.165, -10.048, 0.174), abs=1e-3)
    assert m.corr(log_c) == approx(-0.988, abs=1e-3)
    assert result.lives["measured_cycles"].median() == approx(253467, abs=1)
    assert result.model.length_is == "half"


def test_odd_virkler_specimens_predict_the_even_ones(growth, bench):
    ratio, inside = bench.virkler_halves(pd.read_csv(growth / "virkler.csv"))
    assert ratio == approx(1, abs=0.02)
    assert 0.80 <= inside <= 0.97


def test_alloy_a_specimens_that_never_reach_the_final_length_are_not_taken_as_failed(growth):
    lives = fit(growth / "alloy_a.csv", law="paris", final_um=1.6 * 25400).lives
    assert (len(lives), lives["whole_life"].sum()) == (21, 12)
    assert lives["measured_cycles"].max() == approx(120000)


@pytest.mark.parametrize("options", [{"law": "paris"}, {"grain_um": 150}, {"law": "two-phase", "grain_um": 20}])
def test_all_58_small_cracks_reduce_and_fit(growth, options):
    table, depth = growth / "small_cracks.csv", {"columns": {"length": "depth_a_um"}}
    found = rates(table, method="polynomial-7", **depth)
    assert (len(found), (found["growth"] == "zero").sum()) == (400, 63)
    assert (found.groupby(["specimen", "crack"]).size() < 6).sum() == 22
    assert np.isfinite(found["rate_um_per_cycle"]).all()
    result = fit(table, resamples=50, **depth, **options)
    assert result.model.fit.cracks == 5  # the one that leads in each specimen
    laws_from_um = next(phase.from_um for phase in result.model.phases if phase.name != "initiation")
    longest = pd.read_csv(table).groupby(["specimen", "crack"])["depth_a_um"].max()
    assert len(longest) == 58
    assert len(result.cracks.groupby(["specimen", "crack"])) == (longest > laws_from_um).sum() >= 57
    assert (result.cracks["coefficient"] > 0).all()
    # A phase that one interval barely enters once ran away to 1e9 µm/cycle.
    assert all(1e-3 < phase.law.rate(0.99 * phase.to_um, 1) < 0.1 for phase in result.model.phases)


def test_the_five_point_polynomial_is_the_authors(growth):
    found = rates(growth / "small_cracks.csv", method="polynomial-5", columns={"length": "depth_a_um"})
    found = found.query("specimen == 'AMS2' and method == 'polynomial-5'")
    theirs = pd.read_csv(growth / "small_cracks_AMS2_5_point_rates.csv")
    assert found["cycles"].tolist() == theirs["cycles"].tolist()
    assert found["rate_um_per_cycle"].tolist() == approx(1e6 * theirs["dadN_m_per_cycle"], 1e-4)
    assert found["mean_length_um"].tolist() == approx(1e6 * theirs["a_fit_m"], 1e-5)


@pytest.mark.parametrize(
    ("name", "options", "intervals"),
    [
        ("ct_1.txt", "", 141),
        ("ct_2.txt", "", 621),
        ("alloy_a_megacycles.txt", "--length-unit in --cycles-unit megacycles", 241),
        (
            "virkler_unnamed_columns.csv",
            "--column specimen=V1 --column cycles=V2 --column length=V3 --length-unit mm --cycles-unit kilocycles",
            681,
        ),
    ],
)
def test_tables_as_saved_reduce_fit_and_predict(cli, growth, tmp_path, name, options, intervals):
    for command in ("rates", "fit"):
        assert cli(command, growth / "as-saved" / name, "--out", tmp_path, *options.split()).exit_code == 0
    assert len(pd.read_csv(tmp_path / "rates.csv")) == intervals
    assert pd.read_csv(tmp_path / "lives.csv")["ratio"].median() == approx(1, abs=0.05)
    assert json.loads(cli("predict", tmp_path, "--json").stdout)["cycles"] > 2e4


@pytest.mark.parametrize(
    ("name", "tests", "runouts"),
    [
        ("sn_laminate.csv", 125, 10),
        ("sn_superalloy.csv", 26, 4),
        ("sn_pylife.csv", 40, 18),
        ("as-saved/sn_tabs.csv", 30, 8),
    ],
)
def test_run_outs_are_recognised(cli, growth, name, tests, runouts):
    assert "--stress-is" in cli("sn", growth / name).stderr
    curve = json.loads(cli("sn", growth / name, "--stress-is", "amplitude", "--json").stdout)
    assert (curve["tests"], curve["runouts"]) == (tests, runouts)
    assert "likelihood" in curve["method"]


def test_the_finite_zone_gives_pylifes_elementary_slope(growth):
    assert sn(growth / "sn_pylife.csv", stress_is="amplitude", runouts="finite-zone").slope == approx(9.880, abs=5e-4)
    assert sn(growth / "sn_pylife.csv", stress_is="amplitude").limit
