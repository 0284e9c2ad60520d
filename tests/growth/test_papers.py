"""The three papers' numbers, printed and recomputed."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import initiation, load_sn, notch_stress, sn
from replica.analysis.crack_growth import rates
from replica.analysis.growth_fits import fit
from replica.analysis.predictions import load_model, predict
from replica.errors import ReplicaError, ReplicaWarning

AA1050A = {"grain_um": 20, "final_um": 6740}
APPENDIX = [  # rates in 1e-5 µm/cycle
    *(7.501, 146.74, 73.354, 29274, 0, 21702, 12857, 13333, 37500, 6400),
    *(23.01, 262.01, 116.45, 9956.3, 26463, 61863, 113663, 157895, 170435, 345614),
    *(47.944, 88.849, 639.66, 34402, 67819, 8823.5, 42133, 21137, 56228, 100595),
]
MEAN_LENGTHS = [
    *(5, 12, 16, 417, 816, 918, 1065, 1150, 1265, 1356),
    *(4.5, 10.5, 14, 130, 547, 1062.5, 1470.5, 1846, 2124, 2419),
    *(4, 10, 15, 179, 595, 883, 1074, 1351, 1628, 1955),
]


def test_rates_csv_is_the_appendix(cli, aa1050a, tmp_path):
    aa1050a.to_csv(table := tmp_path / "aa1050a.csv", index=False)
    assert cli("rates", table, "--grain-um", 20, "--from-zero", "--out", tmp_path).exit_code == 0
    found = pd.read_csv(tmp_path / "rates.csv")
    assert list(found.columns[:9]) == [
        *("specimen", "crack", "cycles", "length_um", "delta_length_um", "delta_cycles", "mean_length_um"),
        *("rate_um_per_cycle", "phase"),
    ]
    assert (1e5 * found["rate_um_per_cycle"]).tolist() == approx(APPENDIX, rel=1e-4)
    assert found["mean_length_um"].tolist() == MEAN_LENGTHS
    assert "".join(found["phase"].str[0]) == "MMMPPLLLLL" * 2 + "MMMPPPLLLL"


def test_from_zero_supplies_the_papers_first_interval(aa1050a):
    later = aa1050a[aa1050a["cycles"] > 0]
    assert len(rates(later)) == 27
    pd.testing.assert_frame_equal(rates(later, from_zero=True), rates(aa1050a, from_zero=True))


def test_the_regression_on_rates_gives_the_recomputed_constants(aa1050a):
    result = fit(aa1050a, method="rates", **AA1050A)
    msc, psc, lc = (phase.law for phase in result.model.phases)
    assert (msc.coefficient / 8.2755e-13, msc.stress_exponent, msc.length_exponent) == approx(
        (1, 4.7287, -1.8635), 1e-4
    )
    assert (psc.coefficient, psc.stress_exponent, psc.length_exponent) == approx((5.5304e-3, -0.4135, 1), 2e-4)
    assert (lc.c / 5.1526e-11, lc.m) == approx((1, 3.6217), 1e-4)
    assert result.lives["ratio"].tolist() == approx([0.65, 0.95, 0.98], abs=0.005)
    each = result.cracks[result.cracks["phase"] == "MSC"]
    assert each["length_exponent"].tolist() == approx([-1.6787, -1.7439, -2.2742], 1e-4)
    assert each["coefficient"].tolist() == approx([0.013678, 0.045864, 0.22174], 1e-4)


def test_the_two_stage_fit_averages_the_exponents_and_regresses_the_coefficients(aa1050a):
    msc = fit(aa1050a, method="two-stage", **AA1050A).model.phases[0].law
    exponent, level = np.polyfit(np.log([160, 190, 220]), np.log([0.013678, 0.045864, 0.22174]), 1)
    assert msc.length_exponent == approx(np.mean([-1.6787, -1.7439, -2.2742]), 1e-4)
    assert (msc.stress_exponent, msc.coefficient / np.exp(level)) == approx((exponent, 1), 1e-3)


def test_the_paris_exponent_is_that_of_the_readings(aa1050a):
    exponents = [fit(aa1050a, grain_um=20, final_um=final).model.phases[-1].law.m for final in (None, 4000, 6740)]
    assert exponents == approx([exponents[0]] * 3, abs=1e-3)


def test_the_papers_regression_names_its_signs_and_gives_no_life_beyond_the_tests_by_them(aa1050a):
    result = fit(aa1050a, method="rates", **AA1050A)
    said = " ".join(result.model.warnings)
    assert "“MSC” a negative length exponent" in said
    assert "“PSC” a negative stress exponent" in said
    assert "1 of 30" in said and "rates are too high" in said
    with pytest.raises(ReplicaError, match="cannot predict a life at 300"):
        predict(result, stress_range_mpa=300, from_um=20, final_um=1000)


def test_equation_7_is_ten_times_what_the_printed_a1_give(aa1050a):
    exponent, level = np.polyfit(np.log([160, 190, 220]), np.log([1368e-5, 4586.6e-5, 5904.8e-5]), 1)
    law = load_model("aa1050a-published").phases[0].law
    assert (law.stress_exponent, law.coefficient / np.exp(level)) == approx((exponent, 10), 1e-4)
    assert np.exp(level) / 8.2536e-13 == approx(1, 1e-4)
    msc = rates(aa1050a, grain_um=20, from_zero=True).query("phase == 'MSC'")
    excess = law.rate(msc["mean_length_um"], msc["stress_range_mpa"]) / msc["rate_um_per_cycle"]
    assert 2 <= excess.min() < 3 and 17 < excess.max() <= 18


def test_the_default_fit_meets_the_1050a_lives(aa1050a):
    result = fit(aa1050a, **AA1050A)
    assert result.lives["measured_cycles"].tolist() == approx([150000, 50000, 28000])
    assert result.lives["ratio"].between(0.85, 1.15).all()
    assert result.lives["left_out_ratio"].between(1 / 1.45, 1.45).all()
    assert not result.model.warnings
    assert list(predict(result, stress_range_mpa=190).phases) == ["initiation", "MSC", "PSC", "LC"]


@pytest.mark.parametrize("law", ["three-phase", "two-phase", "power"])
def test_no_law_of_the_1050a_cracks_has_an_unphysical_sign(aa1050a, law):
    result = fit(aa1050a, law=law, **AA1050A)
    assert result.constants.query("phase != 'initiation'")["value"].min() >= 0
    assert result.lives["ratio"].between(0.85, 1.15).all()


def test_a_left_out_life_is_that_of_a_fit_without_the_specimen(aa1050a):
    options = {"law": "paris", **AA1050A}
    without = predict(fit(aa1050a[aa1050a["specimen"] != 1], **options), stress_range_mpa=160)
    assert fit(aa1050a, **options).lives["left_out_cycles"][0] == approx(without.cycles, 0.02)


def test_the_shipped_1050a_model_is_the_present_fit(aa1050a):
    shipped, fresh = load_model("aa1050a"), fit(aa1050a, load_ratio=-1, **AA1050A).model
    assert shipped.warnings == fresh.warnings
    for loading in ({"stress_range_mpa": 160}, {"stress_range_mpa": 220, "from_um": 1500}):
        one, other = predict(shipped, **loading), predict(fresh, **loading)
        assert (one.cycles, *(one.interval or ())) == approx((other.cycles, *(other.interval or ())), 1e-3)


@pytest.mark.parametrize(
    ("stress", "printed", "true"),
    [
        (160, (10131, 295, 26250, 36676), (10086, 500, 8.4, 10594)),
        (190, (4547, 1202, 22105, 27854), (4527, 2037, 7.1, 6570)),
        (220, (2296, 3981, 19091, 25367), (2285, 6747, 6.1, 9038)),
    ],
)
def test_table_12_is_given_only_when_asked_for(cli, stress, printed, true):
    for flags, expected in ((["--as-printed"], printed), ([], true)):
        result = cli("predict", "aa1050a-published", "--stress-range", stress, "--json", *flags)
        life = json.loads(result.stdout)
        assert list(life["phases"]) == ["MSC", "PSC", "LC"]
        for value, wanted in zip((*life["phases"].values(), life["cycles"]), expected, strict=True):
            assert value == approx(wanted, abs=1 if wanted > 10 else 0.05)
        assert ("Integrating" in result.stderr) == bool(flags)


def test_the_1050a_sn_curve_in_both_directions(aa1050a):
    papers, sound = sn(aa1050a, regress="stress"), sn(aa1050a)
    assert (papers.coefficient_mpa, papers.exponent) == approx((722.9, -0.18538), 5e-5)
    assert (sound.coefficient_mpa, sound.exponent) == approx((748.9, -0.18859), 5e-5)
    assert load_sn((723, -0.185)).strength_mpa(1e7) == approx(36.66, abs=0.005)


@pytest.mark.parametrize(
    ("measured", "stress", "printed", "true"),
    [
        (350000, 151.826, (79610, 352149), (79633, 364118)),
        (620000, 141.923, (135597, 584033), (135636, 603882)),
        (240000, 158.736, (56022, 252203), (56038, 260775)),
        (1010000, 133.983, (213617, 899389), (213679, 929956)),
    ],
)
def test_the_brass_lives(measured, stress, printed, true):
    amplitude = load_sn((684.51, -0.11797)).strength_mpa(measured)
    assert amplitude == approx(stress, abs=5e-4)
    as_printed = predict("brass-published", stress_amplitude_mpa=amplitude, as_printed=True, measured_cycles=measured)
    assert tuple(as_printed.phases.values()) == approx(printed, abs=1)
    assert 1.095 < 1 / as_printed.safety_factor < 1.285
    assert tuple(predict("brass-published", stress_range_mpa=2 * amplitude).phases.values()) == approx(true, abs=1)


def test_the_brass_table_5_only_rounds_the_stress():
    for stress, table_5 in ((141.9, (135767, 584729)), (158.74, (56012, 252159)), (134, (213405, 898538))):
        life = predict("brass-published", stress_amplitude_mpa=stress, as_printed=True)
        assert tuple(life.phases.values()) == approx(table_5, 1e-4)


def test_the_factor_of_the_brass_equation_11_is_misprinted():
    long = load_model("brass-published").phases[1]
    assert long.law.cycles(623, 3350, 1) / long.printed.length_factor == approx(1.9153e20, 5e-5)
    assert long.printed.coefficient == 1.8523e20


def test_hobsons_and_jassims_laws_can_be_expressed():
    short, long = (phase.law for phase in load_model("brass-published").phases)
    hobson = short.having(coefficient=1.64e-34, stress_exponent=11.141, length_exponent=1, barrier_um=100)
    assert hobson.rate(40, 600) == approx(1.64e-34 * 600**11.141 * 60)
    hobson = long.having(coefficient=1.04e-4, stress_exponent=0, length_exponent=1, threshold_um_per_cycle=1.68e-9)
    assert 1e9 * hobson.rate(1e-4, 600) == approx(10.4 - 1.68)
    jassim = long.having(coefficient=2.76053e-36, stress_exponent=13.68, length_exponent=1)
    assert jassim.rate(50, 300) == approx(2.76053e-36 * 300**13.68 * 50)


def test_the_aa320_initiation_lives(shared):
    path = shared / "papers/aa320-two-step.csv"
    with pytest.warns(ReplicaWarning, match=r"rows 1, 2 .*y > 1"):
        result = initiation(path)
    assert result.tests["initiation_cycles"].tolist() == approx(pd.read_csv(path)["printed_initiation_cycles"], abs=1)
    assert result.series["k"].tolist() == approx([1.1231e-4, 1.2508e-4], 2e-4)
    assert result.series["b"].tolist() == approx([1.6794, 1.6602], 1e-4)
    assert result.series["mean_initiation_share"].tolist() == approx([0.476, 0.666], abs=6e-4)
    mechanical = result.tests.query("series == 'mechanical'")
    assert (1.424e-3 * mechanical["life_at_low"] ** 1.424 / mechanical["initiation_cycles"]).mean() == approx(0.55, 0.1)
    assert result.shifts["life_percent"][0] > 0  # though the text has heat shorten the life


def test_the_notch_stress_is_the_aa320_formula():
    assert notch_stress(160, diameter_mm=9, kt=2.45) == approx(2.45 * 509.3 * 160 / 9**3, 1e-5)
