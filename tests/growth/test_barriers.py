"""Barriers, the laws that have them, and the choice among laws."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid, quad

from replica import ReplicaError, barriers, fit, load_model, predict
from replica.growth.laws.boundaries import BOUNDARIES

GRAINS = {"grain_um": 50, "final_um": 4000, "resamples": 50}
DELAYED = BOUNDARIES.with_values(
    coefficient=1e-13, stress_exponent=3, length_exponent=1.2, offset_um=30, spacing_um=50,
    delay_cycles=2e4 * 600.0**8, delay_exponent=8, fading=0.3, sharpness=3,
)  # fmt: skip


def study(rate, stresses, noise=0.0, readings=40):
    """Specimens whose cracks follow `rate(specimen, length, stress)` from 0 to 4000 µm."""
    rng, tables, lengths = np.random.default_rng(0), [], np.geomspace(1, 4001, 20000) - 1
    for number, stress in enumerate(stresses):
        cycles = cumulative_trapezoid(1 / rate(number, lengths, stress), lengths, initial=0)
        at = np.round(cycles[-1] * np.arange(readings) / readings)
        read = np.interp(at, cycles, lengths) * (1 + noise * rng.normal(size=readings))
        test = {"specimen": f"S{number}", "stress_range_mpa": stress, "cycles_to_failure": round(cycles[-1])}
        tables.append(pd.DataFrame({**test, "cycles": at, "length_um": read}))
    return pd.concat(tables)


OWN = [35, 80, 50, 62, 44, 120]


def hobson_brown(number, a, stress):
    return np.maximum(1e-4 * (stress / 600) ** 6 * (OWN[number] - a), 1e-5 * (stress / 600) ** 4 * a)


@pytest.mark.parametrize(("noise", "within"), [(0, 0.03), (0.02, 0.1)])
def test_each_cracks_own_barrier_is_found(noise, within):
    found = barriers(study(hobson_brown, [500, 500, 600, 600, 700, 700], noise, 100), grain_um=50)
    own = [OWN[int(name[1])] for name in found["specimen"]]
    assert len(own) >= 6 - (noise > 0) and found["barrier_um"].tolist() == approx(own, within)
    assert found["per_grain"].tolist() == approx(np.divide(own, 50), within) and found["passed"].all()


def test_a_crack_that_only_speeds_up_has_no_barrier():
    table = study(lambda _, a, stress: 1e-5 * (a + 20), [600] * 20, noise=0.02)
    assert barriers(table).empty
    with pytest.raises(ReplicaError, match="slows toward a barrier"):
        fit(study(lambda _, a, stress: 1e-5 * (a + 20), [600]), law="hobson-brown")


def test_the_command_writes_the_barrier_of_an_arrested_crack(cli, crack, tmp_path):
    crack(40 * (1 - np.exp(-0.7 * np.arange(9)))).to_csv(tmp_path / "t.csv", index=False)
    assert "0.8 times the grain size" in cli("barriers", tmp_path / "t.csv", "--grain-um", 50, "--out", tmp_path).stdout
    row = pd.read_csv(tmp_path / "crack_barriers.csv").iloc[0]
    assert (row["barrier_um"], row["coefficient_per_cycle"], row["passed"]) == (
        approx(40, 0.01),
        approx(7e-4, 0.03),
        False,
    )


def test_the_hobson_brown_law_is_recovered_whatever_each_cracks_barrier():
    result = fit(study(hobson_brown, [500, 500, 600, 600, 700, 700], readings=100), law="hobson-brown", final_um=4000)
    short, long = (phase.law for phase in result.model.growth)
    assert short.barrier_um == approx(np.median(OWN), 0.03)
    assert (short.rate(0, 600) / short.barrier_um, long.rate(1, 600)) == approx((1e-4, 1e-5), 0.1)
    assert (short.stress_exponent, long.stress_exponent) == approx((6, 4), abs=0.6)


def test_the_boundaries_law_integrates_its_rate_and_fades():
    true = quad(lambda a: 1 / DELAYED.rate(a, 550), 10, 420, points=np.arange(50, 420, 50))[0]
    assert DELAYED.cycles(10, 420, 550) == approx(true, 1e-6)
    assert DELAYED.rate(49, 600) < DELAYED.rate(20, 600) / 1.5 and DELAYED.rate(99, 600) < DELAYED.rate(70, 600)
    assert DELAYED.rate(999, 600) == approx(1e-13 * 600**3 * 1029**1.2, 1e-6)
    assert DELAYED.stressed(1.2).cycles(0, 300, 500) == approx(DELAYED.cycles(0, 300, 600))


def test_auto_finds_the_law_that_made_the_data_and_shows_the_ranking(cli, tmp_path):
    study(lambda _, a, stress: DELAYED.rate(a, stress), [500, 600, 700] * 2).to_csv(tmp_path / "t.csv", index=False)
    shown = cli("fit", tmp_path / "t.csv", "--law", "auto", "--grain-um", 50, "--final-um", 4000, "--out", tmp_path)
    ranking, model = pd.read_csv(tmp_path / "ranking.csv"), load_model(tmp_path)
    assert ranking["law"][0] == model.fit.law == "barriers" and ranking["error"].is_monotonic_increasing
    assert all(law in shown.stdout for law in ranking["law"]) and len(ranking) == 6
    for from_um in (0, 75, 200, 1500):
        assert predict(model, stress_range_mpa=550, from_um=from_um).cycles == approx(
            DELAYED.cycles(from_um, 4000, 550), 0.02
        )
    blocks = pd.DataFrame({"stress_range_mpa": [550, 550], "cycles": [900, 100]})
    assert predict(model, blocks=blocks).cycles == approx(predict(model, stress_range_mpa=550).cycles, 0.01)
    cli("fit", tmp_path / "t.csv", "--law", "power", "--out", tmp_path)
    assert not (tmp_path / "ranking.csv").exists()


def test_auto_says_when_it_could_leave_no_specimen_out(crack):
    result = fit(crack(1000 * np.exp(0.1 * np.arange(8)), stress_range_mpa=100), law="auto")
    assert result.ranking.loc[0, ["law", "basis"]].tolist() == ["paris", "fitted"]


def test_only_a_law_that_misses_the_readings_says_so(bench):
    material = bench.MATERIALS["three-phase"]
    table = bench.simulate(material, 9, np.random.default_rng(0))
    for law, misses in (("three-phase", False), ("paris", True)):
        doubts = fit(table, resamples=50, **material.options | {"law": law}).model.warnings
        assert any("does not fit all the readings" in doubt for doubt in doubts) == misses


def test_the_life_that_remains_in_the_shared_case(shared):
    table = shared / "cases" / "barriers.csv"
    life = predict(fit(table, **GRAINS), stress_range_mpa=600, from_um=200)
    assert life.cycles == approx(27473, 0.15) and life.interval[0] < 27473 < life.interval[1]


def test_intervals_of_remaining_lives_cover_about_as_stated(bench):
    assert 0.85 <= bench.remaining_scores("three-phase", "three-phase", 8)["covered"].mean() <= 0.97
