"""Fits to simulated cracks with known constants, and to lengths with the faults of measured ones."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica.analysis.growth_fits import fit
from replica.analysis.predictions import load_model, predict
from replica.errors import ReplicaError

AA1050A = {"grain_um": 20, "final_um": 6740}


def constants(result):
    return result.constants.set_index(["phase", "constant"])["value"]


def said(result):
    return " ".join(result.model.warnings)


@pytest.fixture
def study(bench):
    def simulated(name="paris", specimens=6, **options):
        return bench.simulate(bench.MATERIALS[name], specimens, np.random.default_rng(1), **options)

    return simulated


@pytest.mark.parametrize("name", ["paris", "three-phase"])
def test_exact_data_give_back_their_constants(bench, study, name):
    material = bench.MATERIALS[name]
    found = constants(fit(study(name, 3, scatter=0, noise=0, readings=60), **material.options))
    for key, true in material.constants.items():
        assert found[key] / true == approx(1, abs=0.01 if key[1] in ("c", "coefficient") else 1e-3)


@pytest.mark.parametrize("threshold", [0.004, "fit"])
def test_a_two_phase_law_with_a_threshold_is_recovered(bench, threshold):
    short = (0, 100, lambda a, stress: 1e-12 * stress**4 * (100 - a) ** 0.3)
    long = (100, 3000, lambda a, stress: 5e-11 * stress**3 * a**0.8 - 0.004)
    table = bench.simulate(bench.Material((short, long), {}, {}), 3, np.random.default_rng(0), scatter=0, noise=0)
    result = fit(table, law="two-phase", grain_um=100, final_um=3000, threshold=threshold)
    law = result.model.phases[1].law
    assert (law.stress_exponent, law.length_exponent, law.threshold_um_per_cycle) == approx((3, 0.8, 0.004), 0.02)
    assert result.lives["ratio"].tolist() == approx([1, 1, 1], abs=2e-3)


def test_intervals_cover_about_as_stated(bench):
    shares = bench.coverage(bench.MATERIALS["paris"], 10, studies=60, resamples=200)
    assert shares[["paris c", "paris m", "life"]].between(0.8, 0.98).all()
    assert abs(shares["life bias"]) < 0.03


def test_inferred_crossings_do_not_pull_the_exponent_of_a_sparsely_read_phase(bench, study):
    result = fit(study("three-phase", 60, noise=0, readings=60), resamples=50, **bench.MATERIALS["three-phase"].options)
    assert constants(result)["LC", "m"] == approx(3.2, abs=0.003)


def test_resampling_is_seeded(study):
    one, again, other = (fit(study(), law="paris", seed=seed, resamples=100) for seed in (1, 1, 2))
    assert one.model == again.model
    assert one.model.scatter.constants != other.model.scatter.constants
    assert one.model.phases == other.model.phases


def test_leaving_out_by_sums_agrees_with_a_fit_afresh(bench, study):
    table, options = study("three-phase", 12), {"resamples": 50, **bench.MATERIALS["three-phase"].options}
    afresh = predict(fit(table[table["specimen"] != "1"], **options), stress_range_mpa=160)
    assert fit(table, **options).lives["left_out_cycles"][0] == approx(afresh.cycles, 5e-3)


def test_errors_of_reading_do_not_pull_the_exponent(bench, study):
    result = fit(study(specimens=150, noise=0.03), resamples=50, **bench.MATERIALS["paris"].options)
    assert constants(result)["paris", "m"] == approx(3.2, abs=0.012)


def test_stalls_do_not_bias_the_rate_upward(study):
    table = study(scatter=0, noise=0, readings=120).drop(columns="cycles_to_failure")
    # Read with a coarse scale, most intervals show no growth.
    table["length_um"] = (table["length_um"] / 200).round() * 200
    ratios = {
        m: fit(table, law="paris", method=m, resamples=50).lives["ratio"].mean()
        for m in ("cycles", "merged-rates", "rates")
    }
    assert ratios["cycles"] == approx(1, abs=0.02)
    assert ratios["merged-rates"] == approx(1, abs=0.1)
    assert ratios["rates"] < 0.5


def test_a_specimen_that_does_not_grow_is_an_arrest_unless_it_broke(crack):
    growing = pd.concat(crack([2000, 2100, 2210, 2330], specimen=name) for name in "ab")
    still = crack([2000, 2000, 1999, 2000], specimen="c")
    assert fit(pd.concat([growing, still])).arrests["specimen"].tolist() == ["c"]
    result = fit(pd.concat([growing, still]).assign(cycles_to_failure=5000))
    assert predict(result).cycles > 2 * predict(fit(growing)).cycles
    assert "Specimen c shows no net growth" in said(result)


@pytest.mark.parametrize("missed_below_um", [0, 11, 20])
def test_a_pixel_or_two_and_missed_small_cracks_hardly_move_the_life(bench, aa1050a, missed_below_um):
    assert bench.life_shift(aa1050a, 3, missed_below_um) < (0.08 if missed_below_um else 0.015)


def test_a_reading_that_strays_across_a_boundary_hardly_moves_the_life(aa1050a):
    strayed = aa1050a.replace({"length_um": {18: 22, 1020: 995}})
    assert fit(strayed, **AA1050A).lives["ratio"].tolist() == approx(fit(aa1050a, **AA1050A).lives["ratio"], 0.02)


def test_a_measured_table_is_fitted_on_its_dominant_cracks(aa1050a):
    images = aa1050a.rename(columns={"length_um": "projected_um"}).assign(
        file=lambda rows: rows["cycles"].astype(str) + ".jpg", path_um=0, status="auto", flags="", joined=""
    )
    cracked = images["projected_um"] > 0
    dominant = images.assign(crack=np.where(cracked, "C1", ""), dominant=cracked)
    idle = images[images["projected_um"] > 100].assign(crack="C2", dominant=False, projected_um=5000)
    unreadable = images[~cracked].assign(crack="", dominant=False, cycles=9000, projected_um=np.nan, flags="unreadable")
    clean = images[~cracked].assign(crack="", dominant=False, cycles=5000)
    table = pd.concat([dominant, idle, unreadable, clean]).sort_values(["specimen", "cycles"], kind="stable")
    table.loc[table["projected_um"] == 816, "status"] = "edited"
    result = fit(table, **AA1050A)
    assert result.lives["predicted_cycles"].tolist() == approx(fit(aa1050a, **AA1050A).lives["predicted_cycles"], 0.01)
    assert (result.model.fit.cracks, result.model.fit.reviewed) == (3, 2)
    assert result.cracks.groupby("crack")["no_net_growth"].all().tolist() == [False, True]


def test_the_jump_of_a_coalescence_is_left_out_even_if_its_reading_is_skipped(crack):
    lengths = 1000 * np.exp(0.1 * np.arange(10)) * np.where(np.arange(10) >= 5, 2, 1)
    table = crack(lengths, coalesced=np.arange(10) == 5, flags=np.where(np.arange(10) == 5, "faint tip", ""))
    for options in ({}, {"skip_flagged": True}):
        law = fit(table, law="paris", **options).model.phases[0].law
        assert (law.coefficient, law.length_exponent) == approx((1e-4, 1), 1e-3)
    assert fit(table, law="paris", keep_coalescence=True).lives["ratio"][0] == approx(1)
    assert "not yet reviewed (1 of 10)" in said(fit(table, law="paris"))


@pytest.mark.parametrize("other_um", [30, 900])
def test_sweeping_up_a_small_crack_costs_only_its_length(crack, other_um):
    lengths = 1000 * np.exp(0.1 * np.arange(10))
    lengths[5:] *= 1 + other_um / lengths[5]
    main = crack(lengths, crack="C1", dominant=True, joined=np.where(np.arange(10) == 5, "C2", ""))
    result = fit(pd.concat([main, crack([5, other_um], crack="C2", dominant=False, joined="")]), law="paris")
    law = result.model.phases[0].law
    assert (law.coefficient, law.length_exponent) == approx((1e-4, 1), 1e-3)
    assert result.lives["ratio"][0] == approx(1, 2e-3)


def test_the_three_ways_to_treat_the_time_before_the_first_reading(study):
    table = study(specimens=3, scatter=0, noise=0)
    wait = 1e4 * (200 / table["stress_range_mpa"]) ** 6
    later = table.assign(cycles=table["cycles"] + wait, cycles_to_failure=table["cycles_to_failure"] + wait)
    options = {"law": "paris", "final_um": 8000}
    growth = predict(fit(table, **options), stress_range_mpa=200).cycles
    assert predict(fit(later, start="initiation", **options), stress_range_mpa=200).phases == approx(
        {"initiation": 1e4, "paris": growth}, 1e-3
    )
    assert predict(fit(later, start="first-reading", **options), stress_range_mpa=200).cycles == approx(growth, 1e-3)
    with pytest.raises(ReplicaError, match="--start initiation"):
        fit(later, start="zero", **options)


@pytest.mark.parametrize("options", [{"law": "two-phase"}, {"law": "paris"}, {"start": "initiation"}])
def test_other_laws_and_starts_also_account_for_the_whole_1050a_life(aa1050a, options):
    lives = fit(aa1050a, **AA1050A, **options).lives
    assert lives["measured_cycles"].tolist() == approx([150000, 50000, 28000])
    assert lives["ratio"].between(0.8, 1.2).all()


def test_one_stress_level_predicts_only_that_stress_unless_the_law_is_paris(aa1050a, study):
    result = fit(aa1050a[aa1050a["specimen"] == 1], **AA1050A)
    assert predict(result, stress_amplitude_mpa=80).cycles == approx(150000, 1e-3)
    assert "One stress level" in said(result) and "no intervals" in said(result)
    with pytest.raises(ReplicaError, match="160 MPa only"):
        predict(result, stress_range_mpa=190)
    paris = fit(study(stresses=[100], noise=0), law="paris", resamples=50)
    slow, fast = (predict(paris, stress_range_mpa=stress) for stress in (100, 200))
    assert slow.cycles / fast.cycles == approx(2**3.2, 1e-3)
    assert any("Extrapolation" in doubt for doubt in fast.warnings)


def test_without_a_stress_the_life_is_fitted_and_takes_none(aa1050a):
    result = fit(aa1050a[aa1050a["specimen"] == 2].drop(columns="stress_range_mpa"), **AA1050A)
    assert predict(result).cycles == approx(50000, 1e-3)
    with pytest.raises(ReplicaError, match="without a stress"):
        predict(result, stress_range_mpa=190)


def test_two_readings_each_fix_m_by_the_stress_or_not_at_all(study):
    table = study(scatter=0, noise=0, readings=2).drop(columns="cycles_to_failure")
    assert constants(fit(table, law="paris", resamples=50))["paris", "m"] == approx(3.2, abs=0.01)
    assert "set to 3" in said(fit(table[table["specimen"] == "1"], law="paris"))


def test_a_paris_law_that_misses_the_effect_of_stress_says_so(study):
    table = study(scatter=0.05).eval("stress_range_mpa = 190 * (stress_range_mpa / 190) ** 0.4")
    assert "ΔK does not describe" in said(fit(table, law="paris", resamples=50))


def test_mixing_whole_and_half_lengths_shifts_c_by_the_known_factor(study):
    table = study(specimens=3, noise=0, scatter=0)
    whole = fit(table, law="paris").model.phases[0].law
    half = fit(table, law="paris", geometry="constant-half", length_is="whole").model.phases[0].law
    halved = fit(table.eval("length_um = length_um / 2"), law="paris", length_is="half").model.phases[0].law
    assert (whole.c / half.c, half.c / halved.c) == approx((2 ** (1 - whole.m / 2), 1), 1e-3)


def test_stress_from_a_column_a_study_or_an_option_is_the_same_stress(study, tmp_path):
    table = study(specimens=1)
    table.drop(columns="stress_range_mpa").to_csv(path := tmp_path / "lengths.csv", index=False)
    expected = fit(table, law="paris").model.phases
    assert fit(path, law="paris", stress_amplitude_mpa=80).model.phases[0].law.c == approx(expected[0].law.c, abs=0)
    (tmp_path / "study.toml").write_text('law = "paris"\n[specimens.1]\nstress_amplitude_mpa = 80\n', encoding="utf-8")
    assert fit(path).model.phases[0].law.c == approx(expected[0].law.c, abs=0)
    with pytest.raises(ReplicaError, match="has a stress range already"):
        fit(table, stress_range_mpa=80)


def test_a_written_model_reads_back_exactly_and_can_be_refitted(study, tmp_path):
    table = study("three-phase")
    bar = {"geometry": "round-bar-tension", "diameter_mm": 12, "length_is": "whole"}
    model = fit(table, out=tmp_path, grain_um=50, load_ratio=0.1, resamples=50, **bar).model
    assert load_model(tmp_path) == model == fit(table, **model.fit.options).model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": "three-phase"}, "--grain-um"),
        ({"grain_um": -1}, "above 0"),
        ({"grain_um": float("nan")}, "above 0"),
        ({"law": "paris", "final_um": 6.74}, "in µm"),
        ({"law": "paris", "threshold": 1e-4}, "threshold"),
        ({"law": "walker"}, "Choose from"),
        ({"law": "paris", "geometry": "centre-crack", "width_mm": 2, "length_is": "whole"}, "does not fit"),
    ],
)
def test_mistakes_are_explained(aa1050a, options, message):
    with pytest.raises(ReplicaError, match=message):
        fit(aa1050a, **options)
