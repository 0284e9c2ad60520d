"""With no option but the material's sizes, each table gives its true value, or no value and a question."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import ReplicaError, ReplicaWarning, barriers, fit, load_model, long_crack_curve, predict, rates

STRESSES = (300, 330, 360)


def paris_cycles(from_um, to_um, stress):
    """By da/dN = 1e-11 ΔK^3, with Y = 1."""
    return 2e3 * (np.power(from_um, -0.5) - np.power(to_um, -0.5)) / (1e-11 * (stress * np.pi**0.5) ** 3)


def paris(from_um, to_um=6000, *, readings=30, stresses=STRESSES, until=1.0, speed=1.0):
    tables = []
    for stress in stresses:
        life, shares = paris_cycles(from_um, to_um, stress) / speed, until * np.arange(readings) / readings
        lengths = (from_um**-0.5 - shares * (from_um**-0.5 - to_um**-0.5)) ** -2
        test = {"specimen": f"S{stress}", "stress_range_mpa": stress, "cycles_to_failure": life}
        tables.append(pd.DataFrame({**test, "cycles": life * shares, "length_um": lengths}))
    return pd.concat(tables, ignore_index=True)


def exponential(lives, shares):
    """Cracks that grow from 10 µm at the start to 4000 µm at failure. `lives` are by stress."""
    tests = [
        {"specimen": f"S{stress}", "stress_range_mpa": stress, "cycles_to_failure": n} for stress, n in lives.items()
    ]
    return pd.concat(
        pd.DataFrame({**test, "cycles": test["cycles_to_failure"] * shares, "length_um": 10 * 400**shares})
        for test in tests
    )


def life(result, stress=300, **options):
    return predict(result, stress_range_mpa=stress, **options)


@pytest.fixture
def unseen_at_first():
    table = paris(20, 4000, readings=40)
    return table.assign(length_um=table["length_um"].where(table["length_um"] >= 50, 0))


def test_a_first_sighting_keeps_its_row_and_has_no_rate(unseen_at_first):
    found = rates(unseen_at_first, long_crack_c=1e-11, long_crack_m=3, threshold_dk=3.5)
    first = found[found["growth"] == "first sighting"]
    assert len(found) == 3 * 39 and len(first) == 3
    assert found.loc[found["length_um"].shift() == 0, ["rate_um_per_cycle", "delta_k_mpa_sqrt_m"]].isna().all(axis=None)
    assert not found["below_threshold"].any()
    assert rates(unseen_at_first, from_zero=True)["rate_um_per_cycle"].notna().all()


def test_a_detection_limit_makes_no_barrier_no_law_and_no_initiation(unseen_at_first):
    assert barriers(unseen_at_first, grain_um=50).empty
    result = fit(unseen_at_first, grain_um=50, final_um=4000)
    assert (result.model.fit.law, result.model.growth[0].from_um >= 50) == ("paris", True)
    assert list(life(result).phases) == ["unobserved", "PSC", "LC"]
    assert life(result).cycles == approx(paris_cycles(20, 4000, 300), 1e-3)
    assert life(result, from_um=450).cycles == approx(paris_cycles(450, 4000, 300), 1e-3)


def test_a_drop_of_the_load_is_no_barrier(crack):
    lengths = 100 * np.exp(np.cumsum(np.repeat([0.1, 0.01], 15)))
    assert len(barriers(crack(lengths, stress_range_mpa=500))) == 1
    assert barriers(crack(lengths, stress_range_mpa=np.repeat([500, 300], 15))).empty


def test_a_wait_is_initiation_and_leaves_the_short_crack_exponent_alone():
    slowing = 50 - 40 * (1 - np.arange(7) / 6) ** 2
    lengths = [0, 0, *slowing, *(50 * 20 ** (np.arange(1, 7) / 6))]
    shares = np.array([0, 0.65, *np.linspace(0.7, 1, 13)])
    table = pd.concat(
        pd.DataFrame({"specimen": stress, "stress_range_mpa": stress, "length_um": lengths}).assign(
            cycles=shares * 2e5 * (400 / stress) ** 4
        )
        for stress in (400, 450, 500)
    )
    result = fit(table, grain_um=50)
    assert result.model.growth[0].law.length_exponent == approx(0.5, abs=0.01)
    assert life(result, 400).phases == approx({"initiation": 140000, "MSC": 30000, "PSC": 30000}, 0.01)
    assert life(result, 400, from_um=20).cycles == approx(55981, 0.01)


def test_a_pre_crack_that_was_read_late_has_no_initiation():
    table = paris(1000, 20000, readings=10).query("cycles > 0")
    found = life(fit(table, final_um=20000))
    assert (found.from_um, found.phases["LC"]) == approx((1000, paris_cycles(1000, 20000, 300)), 1e-3)
    assert found.cycles == approx(found.phases["LC"], 1e-3)


def test_run_outs_that_were_still_growing_are_no_arrests_and_their_growth_counts():
    failed = paris(200).assign(runout="no")
    stopped = paris(200, stresses=[270], until=0.8, speed=0.6).assign(runout="yes", cycles_to_failure=np.nan)
    result = fit(pd.concat([failed, stopped]), law="paris", final_um=6000)
    assert result.arrests.empty and result.model.fit.specimens == 4
    assert life(result).cycles > 1.05 * life(fit(failed, law="paris", final_um=6000)).cycles


@pytest.mark.parametrize("flag", ["leaves the field", "faint tip; provisional"])
def test_a_length_that_is_no_measurement_gives_no_rate_barrier_or_law(flag):
    table = paris(200)
    table = table.assign(
        flags=np.where(table["length_um"] > 1400, flag, ""), length_um=table["length_um"].clip(0, 1400)
    )
    result = fit(table, law="paris", final_um=6000)
    assert result.barriers.empty and result.model.phases[0].law.m == approx(3, abs=1e-3)
    assert life(result, from_um=1000).cycles == approx(paris_cycles(1000, 6000, 300), 1e-3)
    assert rates(table).query("length_um == 1400")["rate_um_per_cycle"].isna().all()


def test_a_crack_that_always_leaves_the_field_gives_no_life():
    with pytest.raises(ReplicaError, match="leaves the field on every replica"):
        fit(paris(200).assign(flags="leaves the field"))


def test_a_coalescence_shortens_the_life_and_leaves_the_law_alone(tmp_path):
    table = paris(200)
    saved, after = paris_cycles(300, 700, table["stress_range_mpa"]), table["length_um"] > 700
    table = table.assign(cycles=table["cycles"] - saved * after, cycles_to_failure=table["cycles_to_failure"] - saved)
    table = table[after | (table["length_um"] < 300)]
    table["coalesced"] = (table["length_um"] > 700) & (table["length_um"].shift() < 300)
    model = fit(table, law="paris", final_um=6000, out=tmp_path).model
    assert model.phases[0].law.m == approx(3, abs=0.01) and load_model(tmp_path) == model
    assert life(model).cycles == approx(table["cycles_to_failure"].iloc[0], 1e-3)
    assert life(model, from_um=1000).cycles == approx(paris_cycles(1000, 6000, 300), 0.01)


def test_with_no_final_length_a_life_ends_at_the_stated_failures():
    table = exponential({400: 2e5, 450: 124859, 500: 81920}, np.linspace(0.1, 0.6, 8))
    found = life(fit(table, grain_um=20), 400)
    assert (found.cycles, found.to_um) == approx((2e5, 4000), 0.01)


@pytest.mark.parametrize("law", ["auto", "paris", "two-phase"])
def test_lives_that_rise_with_the_stress_are_not_extrapolated(law):
    result = fit(exponential({400: 1.5e5, 410: 2e5, 420: 2.5e5}, np.linspace(0.1, 0.98, 10)), law=law, grain_um=20)
    assert life(result, 410).cycles == approx(2e5, 0.05)
    assert life(result, 420).cycles <= life(result, 400).cycles
    with pytest.raises(ReplicaError, match="cannot predict a life at 600"):
        life(result, 600)


def test_one_stress_does_not_show_that_delta_k_describes_short_cracks():
    short, long = (fit(paris(start_um, stresses=[300])) for start_um in (50, 1500))
    assert life(long, 600).cycles == approx(life(long).cycles / 8, 1e-3)
    with pytest.raises(ReplicaError, match="300 MPa only"):
        life(short, 600)


def test_a_phase_that_only_one_stress_reached_leaves_no_other_without_a_life():
    table = exponential({400: 2e5, 450: 124859, 500: 81920}, np.linspace(0.1, 0.9, 9))
    table = table[(table["length_um"] < 1000) | (table["stress_range_mpa"] == 500)]
    result = fit(table, law="three-phase", grain_um=10, final_um=4000)
    assert life(result, 400).cycles == approx(2e5, 0.1)  # ΔK is assumed for its last quarter


def test_one_erratic_crack_gives_its_life_but_none_from_where_no_law_follows_it(aa1050a):
    result = fit(aa1050a[aa1050a["specimen"] == 1], grain_um=20, final_um=6740)
    assert life(result, 160).cycles == approx(150000, 1e-3)
    assert "does not fit" not in " ".join(result.model.warnings) and "no remaining life" in " ".join(result.notes)
    with pytest.raises(ReplicaError, match="no remaining life"):
        life(result, 160, from_um=18)


@pytest.mark.parametrize("header", ["2a (µm)", "2c (µm)"])
def test_a_doubled_length_is_not_a(header):
    table = paris(1000).assign(length_um=lambda rows: 2 * rows["length_um"]).rename(columns={"length_um": header})
    assert fit(table).model.phases[0].law.c / 1e-11 == approx(1, 1e-3)
    assert (rates(table)["a_um"] / rates(table)["mean_length_um"]).tolist() == approx([0.5] * 87)


@pytest.fixture
def by_kmax():
    """At R = -1, the curve of 1e-11 ΔK^3 against Kmax, which is half of ΔK."""
    return pd.DataFrame({"ΔK (MPa√m)": [4, 9, 20], "R": -1, "da/dN (m/cycle)": 8e-11 * np.array([4, 9, 20]) ** 3})


def test_a_long_crack_curve_under_compression_is_asked_about_and_then_converted(by_kmax):
    table = paris(1000).assign(R=-1)
    with pytest.warns(ReplicaWarning, match="--delta-k-is"):
        assert "long_crack_da_dn_m_per_cycle" not in rates(table, long_crack=by_kmax)
    named = by_kmax.rename(columns={"ΔK (MPa√m)": "ΔK = Kmax (MPa√m)"})
    for options in ({"long_crack": by_kmax, "delta_k_is": "max"}, {"long_crack": named}):
        found = rates(table, **options)
        assert (found["da_dn_m_per_cycle"] / found["long_crack_da_dn_m_per_cycle"]).median() == approx(1, 0.01)
    assert long_crack_curve(c=1e-11, m=3, threshold_dk=3, load_ratio=-1, delta_k_is="max").threshold_mpa_sqrt_m == 6


def test_a_table_of_rates_under_compression_gives_a_life_only_once_its_delta_k_is_known(by_kmax):
    ends = {"from_um": 1000, "final_um": 6000}
    with pytest.raises(ReplicaError, match="--delta-k-is"):
        life(fit(by_kmax), **ends)
    assert life(fit(by_kmax, delta_k_is="max"), **ends).cycles == approx(paris_cycles(1000, 6000, 300))


def test_rates_are_compared_only_with_a_curve_of_their_own_ratio(by_kmax):
    table = paris(1000).assign(R=lambda rows: np.where(rows["stress_range_mpa"] == 300, 0.1, 0.5))
    with pytest.warns(ReplicaWarning, match="not compared with the rates at R = 0.5"):
        found = rates(table, long_crack=by_kmax.assign(R=0.1))
    assert (found["long_crack_da_dn_m_per_cycle"].notna() == (found["load_ratio"] == 0.1)).all()
    with pytest.warns(ReplicaWarning, match="--long-crack-ratio"):
        assert "below_threshold" not in rates(table, long_crack_c=1e-11, long_crack_m=3)


def test_blocks_of_another_ratio_give_no_life_at_the_models():
    blocks = pd.DataFrame({"stress_range_mpa": [160, 200], "R": 0.4, "cycles": 1000})
    with pytest.raises(ReplicaError, match="had R = -1"):
        predict("aa1050a", blocks=blocks)


def test_a_length_of_zero_is_averaged_with_no_other(crack):
    table = pd.concat([crack([0, 0, 20, 40], specimen="a"), crack([0, 10, 30, 60], specimen="b")])
    assert rates(table, average_specimens=True)["length_um"].tolist() == [25, 50]
    assert rates(crack([10, 0, 20], [0, 1000, 1000]))["length_um"].tolist() == [20]


def test_contradictory_readings_are_asked_about(crack):
    with pytest.raises(ReplicaError, match="If they are different cracks"):
        rates(crack([100, 120, 400], [0, 1000, 1000], crack="C1"))
    with pytest.warns(ReplicaWarning, match="readings after its cycles to failure"):
        assert fit(crack([100, 120, 150], cycles_to_failure=1500)).lives["measured_cycles"][0] == 2000


def test_an_option_without_effect_says_so(by_kmax):
    with pytest.warns(ReplicaWarning, match="--grain-um: this has no effect"):
        fit(by_kmax.assign(R=0.1), grain_um=20)
    with pytest.warns(ReplicaWarning, match="--keep-coalescence: this has no effect"):
        fit(paris(1000), law="paris", keep_coalescence=True)
