import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import damage, load_sn, run, sn, sn_groups
from replica.endurance.sn_groups import compare_groups
from replica.errors import ReplicaError, ReplicaWarning


def series(factor=1.0, seed=0, count=12, **columns):
    """Simulated tests with k = 8 and a scatter of 0.1."""
    stress = np.resize([200.0, 240, 300], count)
    cycles = factor * 1e6 * (stress / 200) ** -8 * 10 ** np.random.default_rng(seed).normal(0, 0.1, count)
    return pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": cycles, **columns})


def with_limit(count, seed=0):
    """Simulated tests with k = 8 above a fatigue limit of 200 MPa, whose logarithm scatters by 0.02."""
    rng, stress = np.random.default_rng(seed), np.resize([185.0, 195, 205, 215, 260, 400], count)
    runout = stress < 200 * 10 ** rng.normal(0, 0.02, count)
    cycles = np.where(runout, 1e7, 1e6 * (stress / 200) ** -8 * 10 ** rng.normal(0, 0.1, count))
    return pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": cycles, "runout": runout})


def test_load_ratios_are_never_pooled_unasked():
    tests = pd.concat([series(R=-1), series(0.2, 1, R=0.1)])
    with pytest.raises(ReplicaError, match=r"-1, 0\.1"):
        sn(tests)
    groups = sn_groups(tests)
    assert groups.curves == {"R = -1": sn(series(), load_ratio=-1), "R = 0.1": sn(tests, load_ratio=0.1)}
    assert groups.curves["R = 0.1"].cycles(200) == approx(2e5, 0.15)
    assert len(sn(tests, pool_ratios=True).points) == 24
    with pytest.raises(ReplicaError, match=r"Its ratios are -1, 0\.1"):
        sn(tests, load_ratio=0.5)


def test_tests_about_one_mean_stress_are_one_series():
    assert sn(series(**{"Mean stress (MPa)": 100})).slope == sn(series()).slope


def test_a_maximum_stress_needs_its_load_ratio():
    tests = series().rename(columns={"stress_amplitude_mpa": "Smax (MPa)"})
    with pytest.raises(ReplicaError, match="--load-ratio"):
        sn(tests)
    assert sn(tests, load_ratio=0.1).coefficient_mpa == approx(0.45 * sn(series()).coefficient_mpa)


def test_merged_stresses_and_blocks_of_ratios_are_read(tmp_path):
    path = tmp_path / "tests.csv"
    path.write_text("R = -1\nSa (MPa),N\n200,1e5\n,2e5\n300,1e4\nR = 0.1,\n100,1e5\n200,1e4\n150,\n", "utf-8")
    curves = sn_groups(path).curves
    assert [curve.tests.stress_amplitude_mpa.tolist() for curve in curves.values()] == [[200, 200, 300], [100, 200]]


def test_groups_are_compared_at_equal_stress(cli, tmp_path):
    pd.concat([series(count=90, Finish="polished"), series(0.8, 1, 90, Finish="as/built")]).to_csv(tmp_path / "t.csv")
    found = json.loads(cli("sn", tmp_path / "t.csv", "--by", "finish", "--json", "--out", tmp_path).stdout)
    (pair,) = found["comparisons"]
    assert pair["life_ratio_low"] < 0.8 < pair["life_ratio_high"] < 0.9
    assert pair["strength_ratio"] == approx(0.8 ** (1 / 8), 0.01)
    assert pair["p_same_line"] < 0.001 < 0.05 < pair["p_same_slope"]
    assert load_sn(tmp_path / "sn_as_built.toml").slope == found["groups"][1]["slope"]


def test_series_that_differ_are_not_pooled_unasked():
    differing = pd.concat([series(Finish="polished"), series(0.4, 1, Finish="rough")])
    assert list(sn_groups(differing).curves) == ["polished", "rough"]
    with pytest.raises(ReplicaError, match="differ by “Finish”"):
        sn(differing)
    assert len(sn(differing, pool_groups=True).points) == 24
    with pytest.warns(ReplicaWarning, match="show no effect"):
        assert len(sn(pd.concat([series(Finish="polished"), series(1, 1, Finish="rough")])).points) == 24


def test_the_interval_of_a_life_ratio_covers_the_truth_with_run_outs():
    covered = []
    for seed in range(0, 120, 2):
        tests = pd.concat([series(1, seed, lot="a"), series(0.7, seed + 1, lot="b")], ignore_index=True)
        tests = tests.assign(runout=tests.cycles > 9e5, cycles=tests.cycles.clip(upper=9e5))
        pair = compare_groups(dict(list(tests.groupby("lot"))))[0].iloc[0]
        covered.append(pair.life_ratio_low < 0.7 < pair.life_ratio_high)
    assert 0.82 < np.mean(covered) < 0.98


def test_a_knee_finds_the_fatigue_limit_and_its_scatter():
    curve = sn(with_limit(1200), knee=True)
    assert (curve.limit.amplitude_mpa, curve.slope) == approx((200, 8), 0.02)
    assert (curve.limit.scatter_log10, curve.limit.knee_cycles) == approx((0.02, 1e6), 0.12)
    assert curve.limit.interval_mpa[0] < 200 < curve.limit.interval_mpa[1]
    assert curve.cycles(195) == np.inf > curve.cycles(195, 0.1)
    assert curve.strength_mpa(1e9, 0.1) == curve.limit.at(0.1)


def test_a_knee_is_stored_and_spares_the_blocks_below_it(tmp_path):
    curve = sn(with_limit(60), knee="auto", out=tmp_path)
    assert load_sn(tmp_path) == curve
    blocks = pd.DataFrame({"stress_amplitude_mpa": [150, 300], "cycles": [1e7, 1000]})
    with pytest.warns(ReplicaWarning, match="below the fatigue limit"):
        result = damage(blocks, curve=tmp_path)
    assert result.damage == approx(1000 / curve.cycles(300))
    assert result.damage_without_limit == approx(result.damage + 1e7 / curve.straight.cycles(150))
    assert damage(blocks, curve=tmp_path, limit_amplitude_mpa=100).damage == approx(result.damage_without_limit)


def test_a_test_that_was_stopped_early_does_not_move_the_knee():
    early = pd.DataFrame({"stress_amplitude_mpa": [300], "cycles": [5000], "runout": [True]})
    found = sn(pd.concat([with_limit(60), early]), knee=True)
    assert found.limit == sn(with_limit(60), knee=True).limit


def test_a_knee_is_fitted_only_where_run_outs_show_it():
    with pytest.raises(ReplicaError, match="run-outs"):
        sn(series(), knee=True)
    at_the_line = pd.concat([series(runout=False), runout_at(150)])
    assert sn(at_the_line).limit is None
    with pytest.warns(ReplicaWarning, match="fits them as well"):
        limit = sn(at_the_line, knee=True).limit
    assert limit.interval_mpa[0] < 150 < limit.amplitude_mpa < 200
    assert not limit.scatter_measured


def runout_at(stress):
    return pd.DataFrame({"stress_amplitude_mpa": [stress], "cycles": [1e7], "runout": [True]})


def test_one_run_out_far_beyond_the_line_leaves_the_tested_lives_alone(tmp_path):
    pd.concat([series(runout=False), runout_at(185)]).to_csv(tmp_path / "tests.csv", index=False)
    curve = sn(tmp_path / "tests.csv", out=tmp_path / "sn")
    assert curve.cycles(200) == approx(sn(series()).cycles(200))
    assert 185 < curve.limit.amplitude_mpa < 200
    assert "may also fail at 186 MPa" in list(curve.extrapolation([186]))[-1]
    assert load_sn(run(tmp_path / "tests.csv", tmp_path / "run", report=False).out) == curve
    assert tmp_path.name not in (tmp_path / "run" / "sn.toml").read_text("utf-8")


def test_run_outs_that_the_line_explains_give_no_knee():
    stress = np.repeat([300.0, 260, 230, 215, 200, 185], 4)
    for seed in range(10):
        cycles = 1e7 * (200 / stress) ** 8 * 10 ** np.random.default_rng(seed).normal(0, 0.2, len(stress))
        tests = pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": cycles.clip(max=1e7), "runout": cycles > 1e7})
        assert sn(tests).limit is None


def test_an_option_is_never_without_effect():
    with pytest.warns(ReplicaWarning, match="straight line that you asked for"):
        assert sn(with_limit(60), runouts="likelihood").limit is None
    for options in ({"runouts": "ignore"}, {"pool_ratios": True}, {"pool_groups": True}, {"runout_cycles": 1e9}):
        with pytest.warns(ReplicaWarning, match="changes nothing"):
            sn(series(), **options)
    for options in ({"knee": True}, {"regress": "stress"}):
        with pytest.raises(ReplicaError, match="Leave out --runouts"):
            sn(with_limit(60), runouts="likelihood", **options)


@pytest.mark.parametrize(
    ("file", "pylife"),
    [  # k_1, ND, SD, TN and TS from MaxLikeInf of pyLife 2.3.1
        ("sn_pylife.csv", (9.8804, 950207, 333.571, 6.7797, 1.1713)),
        ("as-saved/sn_tabs.csv", (11.3892, 1718864, 294.6345, 10.7624, 1.0889)),
        ("sn_laminate.csv", (14.0045, 9804175, 265.3403, 2.9676, 1.1016)),
    ],
)
def test_a_knee_agrees_with_pylife(shared, file, pylife):
    curve = sn(shared / "growth" / file, stress_is="amplitude", knee=True)
    limit = curve.limit
    assert (curve.slope, limit.knee_cycles, limit.amplitude_mpa, curve.scatter_tn, limit.scatter_ts) == approx(
        pylife, 1e-4
    )


def test_a_run_out_does_not_tilt_a_line_of_too_few_failures_to_show_a_limit():
    failures = pd.DataFrame({"stress_amplitude_mpa": [400, 360, 330], "cycles": [61e3, 15e4, 34e4], "runout": False})
    with pytest.warns(ReplicaWarning, match="may be a fatigue limit"):
        curve = sn(pd.concat([failures, runout_at(280)]))
    assert (curve.limit, curve.cycles(330)) == (None, approx(34e4, 0.02))
