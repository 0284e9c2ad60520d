import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.stats import norm

from replica import damage, initiation, load_sn, sn
from replica.errors import ReplicaError, ReplicaWarning


def simulated(count, seed=0, limit=2e6):
    """Tests with k = 6 and a scatter of 0.2, stopped at `limit`."""
    stress = np.resize([100.0, 120, 150, 200], count)
    cycles = 2e6 * (stress / 100) ** -6 * 10 ** np.random.default_rng(seed).normal(0, 0.2, count)
    return pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": cycles.clip(max=limit), "runout": cycles > limit})


def test_run_outs_give_the_peak_of_the_likelihood():
    tests = simulated(40)
    x, y = np.log10(tests["stress_amplitude_mpa"] / 100), np.log10(tests["cycles"])

    def cost(p):
        z = (y - p[0] + p[1] * x) / p[2]
        return -np.where(tests["runout"], norm.logsf(z), norm.logpdf(z) - np.log(p[2])).sum()

    peak = minimize(cost, [6, 6, 0.3], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}).x
    curve = sn(tests)
    assert (np.log10(curve.cycles(100)), curve.slope, curve.scatter_log10) == approx(peak, 1e-4)


def test_run_outs_remove_the_bias_that_ignoring_them_leaves():
    tests = simulated(2000)
    curve = sn(tests)
    assert (curve.slope, curve.scatter_log10) == approx((6, 0.2), 0.03)
    assert curve.slope_interval[0] < 6 < curve.slope_interval[1]
    assert sn(tests, runouts="ignore").slope < 5.75


def test_a_run_out_at_a_very_low_load_changes_nothing():
    tests = simulated(40)
    low = pd.DataFrame({"stress_amplitude_mpa": [1.0], "cycles": [2e6], "runout": [True]})
    assert sn(pd.concat([tests, low])).slope == approx(sn(tests).slope, 1e-6)


def test_one_stress_level_needs_a_given_slope():
    tests = pd.DataFrame({"stress_range_mpa": 200, "cycles": [1e5, 4e5]})
    with pytest.raises(ReplicaError, match=r"200000 cycles.*--slope"):
        sn(tests)
    assert sn(tests, slope=5).cycles([100, 200]) == approx([2e5, 2e5 / 32])


def test_the_bands_hold_their_share_of_tests():
    curve, fresh = sn(simulated(400)), simulated(4000, seed=1, limit=np.inf)
    band = curve.band(fresh["stress_amplitude_mpa"])
    assert (fresh["cycles"] < band["cycles_10_percent"]).mean() == approx(0.1, abs=0.025)
    assert fresh["cycles"].between(band["cycles_low"], band["cycles_high"]).mean() == approx(0.9, abs=0.025)
    assert curve.scatter_tn == approx(10 ** (2.5631 * curve.scatter_log10), 1e-4)
    assert curve.strength_mpa(curve.cycles(130, 0.1), 0.1) == approx(130)


def test_a_probability_is_never_silently_ignored():
    with pytest.raises(ReplicaError, match="no scatter"):
        load_sn((723, -0.185)).cycles(100, 0.1)


def test_lives_that_rise_with_stress_are_refused():
    with pytest.raises(ReplicaError, match="do not fall"):
        sn(pd.DataFrame({"stress_amplitude_mpa": [100, 150, 200], "cycles": [1e4, 2e4, 5e4]}))


def test_a_vague_stress_is_a_range_or_an_amplitude_as_the_user_says():
    tests = simulated(8).rename(columns={"stress_amplitude_mpa": "Stress (MPa)"})
    as_range, as_amplitude = (sn(tests, stress_is=kind).coefficient_mpa for kind in ("range", "amplitude"))
    assert as_amplitude == approx(2 * as_range)


def test_damage_agrees_with_the_curve_and_leaves_it_unchanged(tmp_path):
    curve = sn(simulated(40), out=tmp_path)
    result = damage(pd.DataFrame({"stress_range_mpa": [300], "cycles": [1000]}), curve=curve, probability=0.1)
    assert (result.cycles_to_failure, result.equivalent_amplitude_mpa) == approx((curve.cycles(150, 0.1), 150))
    assert curve == load_sn(tmp_path)


def test_miners_sum_follows_the_order_of_the_blocks(cli):
    def miner(blocks, *more):
        return json.loads(
            cli("damage", "miner", "--curve", "1000,-0.2", "--amplitude-blocks", blocks, "--json", *more).stdout
        )

    # The lives are 100000 at 100 MPa and 3125 at 200 MPa.
    result = miner("100:20000,200:1250")
    assert (result["damage"], result["cycles_to_failure"]) == approx((0.6, 21250 + 20000 + 625))
    assert result["equivalent_amplitude_mpa"] == approx(((20000 * 100**5 + 1250 * 200**5) / 21250) ** 0.2)
    assert miner("200:1250,100:20000")["cycles_to_failure"] == approx(21250 + 1250)
    assert miner("100:20000,200:1250", "--limit-amplitude", 150)["damage"] == approx(0.4)
    assert miner("100:20000", "--limit-amplitude", 150)["cycles_to_failure"] is None


def test_miners_sum_from_the_blocks_own_lives():
    blocks = pd.DataFrame({"stress_range_mpa": [100, 200], "cycles": [500, 50], "cycles_to_failure": [1000, 200]})
    assert damage(blocks).damage == approx(0.75)


def two_step(series, scale, share):
    """Tests whose initiation takes `share` of the life at the low load, changed over at 90% of that life."""
    life = scale * np.array([4e5, 3e5, 2e5])
    counts = {
        "cycles_at_low": 0.9 * life,
        "life_at_low": life,
        "cycles_at_high": 1e4 / (1 - share),
        "life_at_high": 1e5,
    }
    return pd.DataFrame({"series": series, "low_load_n": [160, 170, 180], **counts})


def test_the_shift_between_two_series():
    result = initiation(pd.concat([two_step("cold", 1, 0.5), two_step("hot", 0.8, 0.4)]))
    assert result.series[["k", "b"]].to_numpy().ravel() == approx([0.5, 1, 0.4, 1])
    assert result.shifts.iloc[0, 2:].tolist() == approx([3, -20, -36, -20])


def test_scatter_about_miners_rule_is_no_initiation(cli, tmp_path):
    tests = pd.DataFrame({"cycles_at_low": 2e5, "life_at_low": 4e5, "cycles_at_high": [35e3, 65e3] * 3})
    tests.assign(life_at_high=1e5).to_csv(tmp_path / "tests.csv")
    result = initiation(tmp_path / "tests.csv")
    series = result.series.iloc[0]
    assert (series.tests, series.shows_initiation) == (6, False)
    assert series.initiation_share_low < -0.1 < series.initiation_share < 0.1 < series.initiation_share_high
    assert result.tests.life_fraction_sum.tolist() == approx([0.85, 1.15] * 3)
    assert result.tests.initiation_cycles.isna().all()
    assert "do not show an initiation phase" in cli("damage", "two-step", tmp_path / "tests.csv").stdout


def test_a_test_that_used_less_than_a_life_still_counts():
    tests = pd.concat([two_step("a", 1, 0.8)] * 6, ignore_index=True)
    tests.loc[0, "cycles_at_high"] = 5000
    series = initiation(tests).series.iloc[0]
    assert (series.tests, series.shows_initiation) == (18, True)
    assert 0.7 < series.initiation_share < 0.8
    assert np.isnan(series.b)


def test_blocks_at_another_load_ratio_get_no_sum():
    curve = sn(simulated(40), load_ratio=-1)
    blocks = pd.DataFrame({"stress_amplitude_mpa": [150], "cycles": [1000]})
    assert damage(blocks.assign(R=-1), curve=curve).damage == damage(blocks, curve=curve).damage
    for more in ({"R": 0.4}, {"Mean stress (MPa)": 100}):
        with pytest.raises(ReplicaError, match="had R = -1"):
            damage(blocks.assign(**more), curve=curve)


@pytest.mark.parametrize(
    "columns",
    [
        {"Stress amplitude (MPa)": [100, 200], "Cumulative cycles": [20000, 21250]},
        {"Stress amplitude (MPa)": [100, 200], "Cycles": [2000, 250], "Count": [10, 5]},
        {"Stress range (MPa)": [200, 400, 0], "Count": [20000, 1250, 0]},
        {"Stress range (MPa)": [200, 400], "Cycles": [20000, 1000], "Half cycles": [0, 500]},
        {"Max stress (MPa)": [100, 200], "Min stress (MPa)": [-100, -200], "Cycles": [20000, 1250]},
    ],
)
def test_blocks_are_read_as_counters_write_them(columns):
    assert damage(pd.DataFrame(columns), curve=(1000, -0.2)).damage == approx(0.6)


def test_readings_are_not_silently_taken_for_failures():
    readings = pd.DataFrame(
        {"stress_range_mpa": [200, 200, 300, 300], "cycles": [5e4, 9e4, 1e4, 2e4], "length_um": [10, 50, 10, 50]}
    )
    with pytest.raises(ReplicaError, match="readings of growing cracks"):
        sn(readings)


@pytest.mark.parametrize(
    ("last_life", "study", "said"),
    [
        (35_000, "", partial(pytest.raises, ReplicaError, match="specimen B has several cycles to failure")),
        (
            30_000,
            "[specimens.C]\nstress_range_mpa = 250\ncycles_to_failure = 50000",
            partial(pytest.warns, ReplicaWarning, match="C has no measured crack"),
        ),
    ],
)
def test_a_life_that_is_passed_over_is_named(tmp_path, last_life, study, said):
    rows = ["A,200,100000,5000,10", "A,200,100000,9000,50", "B,300,30000,1000,10", f"B,300,{last_life},2000,50"]
    path = tmp_path / "growth.csv"
    path.write_text("\n".join(["specimen,stress_range_mpa,cycles_to_failure,cycles,length_um", *rows]), "utf-8")
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with said():
        sn(path)
