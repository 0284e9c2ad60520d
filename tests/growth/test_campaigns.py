"""Programmes as laboratories run them: run-outs, minor cracks, load ratios, strain, and cycles that no one watched."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import ReplicaError, fit, load_model, predict, rates
from replica.analysis.predictions import predict_specimen
from replica.exports.other_programs import equivalent_end_um
from replica.growth.arrests import late_growth

OPTIONS = {"grain_um": 50, "final_um": 4000, "resamples": 50}
COUNTS = [1e5, 3e5, 1e6, 3e6, 9e6]


def life(result, **options):
    return predict(result, stress_range_mpa=500, **options).cycles


def said(result):
    return " ".join(result.model.warnings)


@pytest.mark.parametrize(
    ("lengths", "columns"),
    [
        ([20, 38, 45, 46, 46], {}),
        ([20, 30, 38, 44, 49], {}),
        ([20, 38, 45, 46, 46], {"cycles_to_failure": 9.3e6}),
        ([20, 60, 150, 500, 1800], {"runout": "yes"}),
    ],
    ids=["stopped", "creeping", "limit given as a life", "marked, and thirty times too slow"],
)
def test_a_run_out_is_reported_and_pulls_no_law(failed, crack, lengths, columns):
    runout = crack(lengths, COUNTS, specimen="G", crack="main", stress_range_mpa=460, **columns)
    result = fit(pd.concat([failed, runout]), **OPTIONS)
    assert life(result) == approx(life(fit(failed, **OPTIONS)), 0.01)
    assert life(result) == approx(2e5, 0.05)
    assert result.arrests[["specimen", "length_um"]].to_numpy().tolist() == [["G", lengths[-1]]]
    assert "Specimen G" in said(result) and "run-out" in said(result)
    with pytest.raises(ReplicaError, match="may be infinite"):
        predict(result, stress_range_mpa=450)
    assert any("may arrest" in doubt for doubt in predict(result, stress_range_mpa=450, from_um=500).warnings)
    assert not any("may arrest" in doubt for doubt in predict(result, stress_range_mpa=500).warnings)


def test_a_run_out_with_no_lengths_is_named(failed, tmp_path):
    failed.to_csv(tmp_path / "lengths.csv", index=False)
    (tmp_path / "study.toml").write_text("[specimens.G]\nstress_range_mpa = 400\nrunout_cycles = 1e7\n", "utf-8")
    arrests = fit(tmp_path / "lengths.csv", **OPTIONS).arrests
    assert arrests[["specimen", "cycles", "reason"]].to_numpy().tolist() == [["G", 1e7, "never cracked"]]


def test_tests_that_were_all_stopped_on_purpose_are_fitted_unless_the_cracks_arrested(crack):
    growing = crack(1000 * np.exp(0.1 * np.arange(8)), runout="yes")
    assert fit(growing, law="paris").model.phases[0].law.coefficient == approx(1e-4, 1e-3)
    with pytest.raises(ReplicaError, match="went on growing"):
        fit(crack([20, 38, 45, 46, 46], COUNTS), grain_um=50)


@pytest.mark.parametrize(
    ("lengths", "arrested"),
    [
        ([10, 20, 29, 30, 30, 30], True),
        ([2000, 2010, 1995, 2015, 2002, 2012], True),
        ([20000, 20002, 20004, 20006, 20008, 20010], False),
        ([30, 30, 30, 30, 31, 90], False),
        ([10, 20, 29, 36, 42, 47], False),
    ],
)
def test_an_arrest_is_told_from_slow_growth(lengths, arrested):
    noise_um = 10 if lengths[0] == 2000 else 0.5
    assert (late_growth(np.arange(6.0), np.array(lengths, float), noise_um, 30) == "arrested") == arrested


def test_a_steady_rise_is_no_arrest_though_the_last_reading_slips_back():
    lengths = np.array([40, 42, 44, 46, 48, 50, 52, 54, 56, 55.8])
    assert late_growth(np.arange(10.0), lengths, 2.5, 30) != "arrested"


def test_a_life_follows_the_crack_that_leads(failed):
    minor = [failed.assign(crack=f"A{stop}", length_um=failed["length_um"].clip(upper=stop)) for stop in (30, 70)]
    slow = failed.assign(crack="B", length_um=failed["length_um"] ** 0.6)
    result = fit(pd.concat([*minor, slow, failed]), **OPTIONS)
    assert life(result) == approx(life(fit(failed, **OPTIONS)), 0.01)
    assert "longest at the end" in result.notes[0] and "main in S0" in result.notes[0]
    states = result.cracks.drop_duplicates(["specimen", "crack"]).groupby("crack")[["dominant", "arrested"]].sum()
    assert states.to_numpy().tolist() == [[0, 6], [0, 6], [0, 0], [6, 0]]
    assert life(fit(pd.concat([*minor, failed]), cracks="all", **OPTIONS)) == approx(life(result), 0.01)


@pytest.fixture
def two_ratios(failed):
    """At R = 0.1 a range does what 0.45^-0.4 times that does at R = -1: a Walker exponent of 0.6."""
    tensile = failed.assign(specimen=failed["specimen"] + "t", R=0.1)
    tensile[["cycles", "cycles_to_failure"]] = (tensile[["cycles", "cycles_to_failure"]] * 0.45**2).round()
    return pd.concat([failed.assign(R=-1), tensile])


def test_load_ratios_are_joined_by_walkers_equation_or_picked(two_ratios, tmp_path, cli):
    model = fit(two_ratios, out=tmp_path, law="two-phase", **OPTIONS).model
    assert (model.walker.exponent, load_model(tmp_path)) == (approx(0.6, abs=0.003), model)
    for ratio, true in ((-1, 2e5), (0.1, 40500), (-0.5, 2e5 * 0.75**2)):
        assert life(model, load_ratio=ratio) == approx(true, 0.01) == life(model.at_load_ratio(ratio))
    assert life(fit(two_ratios, load_ratio=0.1, **OPTIONS)) == approx(40500, 0.05)
    assert predict(model, stress_max_mpa=250, load_ratio=-1).cycles == life(model, load_ratio=-1)
    assert predict_specimen(model, {"stress_range_mpa": 500, "load_ratio": 0.1}).cycles == approx(40500, 0.01)
    near, far = (predict(model, stress_range_mpa=500, load_ratio=ratio) for ratio in (0.1, 0.7))
    assert far.interval[1] / far.cycles > near.interval[1] / near.cycles and "at R = 0.7" in " ".join(far.warnings)
    refused = cli("predict", tmp_path, "--stress-range", 500)
    assert refused.exit_code and "-1, 0.1" in refused.stderr


def test_ratios_that_cannot_be_told_from_the_stress_are_refused_by_name(two_ratios):
    confounded = two_ratios[two_ratios["specimen"].isin(["S0", "S1", "S4t", "S5t"])]
    for table in (confounded, two_ratios.drop(columns="stress_range_mpa")):
        with pytest.raises(ReplicaError, match=r"ratios -1, 0.1.*--load-ratio"):
            fit(table, **OPTIONS)
    with pytest.raises(ReplicaError, match="had R = -1"):
        predict("aa1050a", stress_range_mpa=190, load_ratio=0.1)
    assert rates(two_ratios, average_specimens=True)["specimen"].nunique() == 6


def paris_tests(stresses, tear_um=3000):
    """Exact Paris growth with m = 3, read up to 2500 µm."""
    lengths = np.array([1000, 1200, 1450, 1750, 2100, 2500, tear_um])
    tables = []
    for number, stress in enumerate(stresses):
        cycles = np.round(8e6 * (160 / stress) ** 3 * (1000**-0.5 - lengths**-0.5))
        test = {"specimen": number, "stress_range_mpa": stress, "cycles_to_failure": cycles[-1]}
        tables.append(pd.DataFrame({**test, "cycles": cycles[:-1], "length_um": lengths[:-1]}))
    return pd.concat(tables)


def test_a_paris_law_needs_only_one_stress_at_each_ratio():
    table = paris_tests([160, 160 * 0.45**-0.5]).assign(stress_range_mpa=160, R=np.repeat([-1, 0.1], 6))
    assert fit(table, law="paris").model.walker.exponent == approx(0.5, abs=0.003)


@pytest.mark.parametrize("final_um", [2600, 3000, 6740, 50000])
def test_the_final_length_moves_neither_the_paris_law_nor_the_life(final_um):
    result = fit(paris_tests([160, 190, 220]), law="paris", final_um=final_um)
    phase = result.model.phases[0]
    assert phase.law.m == approx(3, abs=1e-3)
    assert result.lives["ratio"].tolist() == approx([1, 1, 1], 1e-3)
    assert equivalent_end_um(phase) == approx(min(final_um, 3000), 1e-3)
    assert predict(result, stress_range_mpa=160).cycles == approx(phase.cycles(160))


@pytest.mark.parametrize("longest_um", [1000, 1200])
def test_no_paris_law_is_made_from_the_cycles_to_failure(failed, longest_um):
    result = fit(failed[failed["length_um"] < longest_um], law="three-phase", **OPTIONS)
    assert [phase.name for phase in result.model.phases] == ["MSC", "PSC"]
    assert life(result) == approx(2e5, 0.05)


def test_a_meaningless_interval_is_withheld_with_its_reason(cli):
    arguments = "predict", "aa1050a", "--stress-range", 175, "--from-um", 900
    found = json.loads(cli(*arguments, "--json").stdout)
    assert found["interval"] is None and not found["phase_intervals"] and "very uncertain" in found["no_interval"]
    assert "% interval" not in cli(*arguments).stdout and "very uncertain" in cli(*arguments).stdout


def test_strain_stands_for_stress_in_its_own_units(failed, tmp_path):
    table = failed.assign(strain_range=failed["stress_range_mpa"] / 1e5).drop(columns="stress_range_mpa")
    result = fit(table, out=tmp_path, **OPTIONS)
    found = predict(tmp_path, strain_range_percent=0.5)
    assert (found.cycles, found.stress_range_mpa) == (approx(2e5, 0.01), None)
    texts = " ".join([*result.model.equations().values(), *predict(result, strain_range_percent=0.9).warnings])
    assert "Δε^5" in texts and "0.5 to 0.7 %" in texts and "MPa" not in texts and "ΔK" not in texts
    with pytest.raises(ReplicaError, match="fitted to strains"):
        predict(result, stress_range_mpa=500)
    with pytest.raises(ReplicaError, match="needs ΔK"):
        fit(table, law="paris")


def measured(lengths, flags, **columns):
    """The lengths.csv of one crack that is on every replica but the first."""
    cycles = 1000 * np.arange(len(lengths))
    rows = pd.DataFrame({"specimen": "S", "cycles": cycles, "file": [f"{n}.png" for n in cycles], "flags": flags})
    return rows.assign(
        crack=np.where(lengths, "C1", ""), projected_um=lengths, path_um=lengths, status="auto", **columns
    )


def test_unrelated_fields_give_no_rate_from_zero_and_no_law():
    apart = "not registered: measured alone"
    assert rates(measured([0, 200, 300], apart), from_zero=True)["delta_length_um"].tolist() == [100]
    assert rates(measured([0, 200, 300], ""))["delta_length_um"].tolist() == approx([np.nan, 100], nan_ok=True)
    with pytest.raises(ReplicaError, match="not registered"):
        fit(measured([0, 200, 300], apart), grain_um=20)
    assert fit(measured([0, 200, 300, 450, 700], apart), grain_um=20).model.initial_um == 200
    assert fit(measured([0, 200, 300], apart).assign(status="accepted"), grain_um=20).model.initial_um == 200


def test_simulated_campaigns_give_the_true_life(bench):
    scores = bench.campaign_scores(3, together=True, resamples=50)
    assert scores["ratio"].between(0.85, 1.15).all() and scores["covered"].mean() >= 0.75


@pytest.mark.parametrize("name", ["runout_arrested", "runout_marked_lengths", "minor_cracks"])
def test_the_shared_cases_give_the_life_of_the_specimens_that_failed(shared, name):
    assert life(fit(shared / "cases" / f"{name}.csv", **OPTIONS)) == approx(2e5, 0.03)
