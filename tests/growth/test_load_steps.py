"""Tests whose load changes, and blocks with a load ratio of their own."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import replica
from replica import ReplicaError

FAST = {"law": "power", "final_um": 3000, "resamples": 50}
WALKER = 0.6


def per_cycle(stress, ratio=-1.0):
    """The true law is da/dN = per_cycle × a."""
    return 6e-5 * (stress * ((1 - ratio) / 2) ** (WALKER - 1) / 500) ** 5


def specimen(name, *periods, every=5000, speed=1.0):
    """From 20 to 3000 µm. A period is its first count, its stress, and perhaps a ratio and a factor on speed."""
    starts, stress, ratio, factor = np.array([(*one, *(-1, 1)[len(one) - 2 :]) for one in periods], float).T
    edges = np.append(starts, 1e7)
    grown = np.append(0, np.cumsum(np.diff(edges) * per_cycle(stress, ratio) * factor * speed))
    life = np.interp(np.log(150), grown, edges)
    cycles = np.arange(0, life, every)
    own = np.searchsorted(starts[1:], cycles)
    loads = {"stress_range_mpa": stress[own], "load_ratio": ratio[own], "cycles_to_failure": round(life)}
    lengths = 20 * np.exp(np.interp(cycles, edges, grown))
    return pd.DataFrame({"specimen": name, "cycles": cycles, "length_um": lengths, **loads})


def ordinary():
    tests = [(450, 0.9), (450, 1 / 0.9), (550, 0.9), (550, 1 / 0.9)]
    return pd.concat(specimen(f"A{at}", (0, stress), speed=speed) for at, (stress, speed) in enumerate(tests))


def true_life(stress, ratio=-1.0):
    return np.log(150) / per_cycle(stress, ratio)


def test_two_step_tests_alone_give_the_law_and_no_barrier_or_arrest():
    table = pd.concat([specimen("HL", (0, 550), (20000, 400)), specimen("LH", (0, 400), (100000, 550))])
    result = replica.fit(table, final_um=3000, resamples=50)
    assert replica.predict(result, stress_range_mpa=480).cycles == approx(true_life(480), 0.005)
    assert result.lives["ratio"].tolist() == approx([1, 1], 0.005)
    assert result.steps["rate_ratio"].tolist() == approx([1, 1], 0.01) and set(result.steps["effect"]) == {"none"}
    assert result.barriers.empty and result.arrests.empty and "summed linearly" in " ".join(result.notes)


@pytest.mark.parametrize("given_in", ["study", "table"])
def test_an_interval_takes_both_loads_if_the_step_falls_within_it(given_in, tmp_path):
    table, study = specimen("HL", (0, 550), (23000, 450), every=10000), None
    if given_in == "study":
        table = table.drop(columns="stress_range_mpa")
        (study := tmp_path / "study.toml").write_text(
            "[specimens.HL]\nstress_amplitude_mpa = 275\nsteps = [{ from_cycles = 23000, stress_range_mpa = 450 }]"
        )
    else:
        table = pd.concat([table, table[:1].assign(cycles=23000, length_um=np.nan)]).sort_values("cycles")
    result = replica.fit(table, study=study, **FAST)
    assert result.model.phases[0].law.stress_exponent == approx(5, 1e-3)
    assert result.steps[["step_cycles", "from_cycles", "rate_ratio"]].iloc[0].tolist() == approx(
        [23000, 20000, 1], 2e-3
    )
    rates = replica.rates(table, study=study)
    assert rates["stress_range_mpa"][:4].tolist() == approx([550, 550, np.nan, 450], nan_ok=True)
    assert rates["loads"][2] == "550 MPa for 3000, 450 MPa for 7000" and np.isnan(rates["delta_k_mpa_sqrt_m"][2])


def test_repeated_blocks_between_the_replicas_are_fitted(tmp_path):
    blocks = [(start + offset, stress) for start in range(0, 200000, 700) for offset, stress in ((0, 450), (600, 600))]
    (study := tmp_path / "study.toml").write_text(
        "[specimens.B]\nstress_range_mpa = 450\nrepeat_cycles = 700\n"
        "steps = [{ from_cycles = 600, stress_range_mpa = 600 }]"
    )
    table = pd.concat([ordinary(), specimen("B", *blocks).assign(stress_range_mpa=np.nan)])
    result = replica.fit(table, study=study, **FAST)
    assert result.lives["ratio"].iloc[-1] == approx(1, 0.005) and set(result.steps["effect"]) == {"none"}


@pytest.mark.parametrize("lasts", [15000, 1e6])
def test_retardation_shows_and_does_not_bend_the_law(lasts):
    slowed = specimen("HL", (0, 550), (20000, 450, -1, 0.3), (20000 + lasts, 450))
    result = replica.fit(pd.concat([ordinary(), slowed]), **FAST)
    (step,) = result.steps.itertuples()
    assert (step.effect, step.rate_ratio) == ("retarded", approx(0.3, 0.02))
    assert replica.predict(result, stress_range_mpa=450).cycles == approx(true_life(450), 0.02)


def test_a_crack_that_stops_after_a_drop_is_retarded_and_sets_no_fatigue_limit():
    stopped = specimen("HL", (0, 550), (20000, 300, -1, 1e-6), (1e5, 300, -1, 1e4))[:18]
    result = replica.fit(pd.concat([ordinary(), stopped.assign(cycles_to_failure=np.nan)]), **FAST)
    assert result.steps["effect"].tolist() == ["retarded"] and result.arrests["specimen"].tolist() == ["HL"]
    assert result.model.fit.highest_arrest_mpa is None


def test_a_step_of_the_ratio_is_fitted_and_each_block_has_its_own():
    result = replica.fit(pd.concat([ordinary(), specimen("R", (0, 450, -1), (30000, 450, 0.1), every=2000)]), **FAST)
    assert result.model.walker.exponent == approx(WALKER, 0.01)
    blocks = pd.DataFrame({"Max stress (MPa)": [250, 500], "Min stress (MPa)": [-250, 50], "Cycles": [30, 10]})
    life = replica.predict(result, blocks=blocks)
    assert life.cycles == approx(40 / (30 / true_life(500) + 10 / true_life(450, 0.1)), 0.01)
    assert life.load_ratio == "several"
    beyond = replica.predict(result, stress_range_mpa=480, load_ratio=0.1).warnings[-1]
    assert "450 to 550 MPa at R = -1 and 450 MPa at R = 0.1. The load of 480 MPa" in beyond


@pytest.mark.parametrize(
    "rule, amplitude",
    [
        ({"mean_stress": "swt"}, (300 * 90) ** 0.5),
        ({"mean_stress": "walker", "walker_exponent": 0.7}, 300**0.3 * 90**0.7),
        ({"mean_stress": "goodman", "tensile_strength_mpa": 700}, 90 / (1 - 210 / 700)),
    ],
)
def test_a_rule_carries_blocks_to_the_tested_ratio_for_growth_and_for_miners_sum(rule, amplitude):
    blocks = pd.DataFrame({"Mean stress (MPa)": [210], "Stress amplitude (MPa)": [90], "Cycles": [1000]})
    with pytest.raises(ReplicaError, match=r"had R = -1.*R = 0.4.*mean.stress: swt.*walker.*goodman"):
        replica.predict("aa1050a", blocks=blocks)
    life = replica.predict("aa1050a", blocks=blocks, **rule)
    assert life.cycles == approx(replica.predict("aa1050a", stress_amplitude_mpa=amplitude).cycles)
    assert "180 MPa at R = 0.4 is outside that range once" in life.warnings[-1]
    with pytest.raises(ReplicaError, match=r"tested.ratio"):
        replica.damage(blocks, curve=(900, -0.11), **rule)
    damage = replica.damage(blocks, curve=(900, -0.11), tested_ratio=-1, **rule).damage
    assert damage == approx(1000 / (amplitude / 900) ** (1 / -0.11))


def test_a_block_that_stays_in_compression_only_adds_its_cycles():
    blocks = pd.DataFrame({"Max stress (MPa)": [95, -10], "Min stress (MPa)": [-95, -200], "Cycles": [10, 10]})
    life = replica.predict("aa1050a", blocks=blocks, mean_stress="swt")
    assert life.cycles == approx(2 * replica.predict("aa1050a", stress_range_mpa=190).cycles, 1e-3)


def test_sn_curves_of_several_ratios_give_each_block_its_own_life(tmp_path):
    loads = [(stress, ratio) for stress in (300, 400, 500) for ratio in (-1, 0.5)]
    tests = pd.DataFrame([(*load, true_life(*load)) for load in loads], columns=["stress_range_mpa", "R", "Nf"])
    groups = replica.sn_groups(tests, out=tmp_path)
    blocks = pd.DataFrame({"stress_range_mpa": 400, "R": [-1, 0, 0.5], "cycles": 1000})
    for curves in (groups, tmp_path):
        lives = replica.damage(blocks, curve=curves).blocks["cycles_to_failure"]
        assert lives.tolist() == approx([true_life(400, ratio) for ratio in blocks["R"]], 1e-3)
    with pytest.raises(ReplicaError, match="column R"):
        replica.damage(blocks.drop(columns="R"), curve=groups)


def test_high_low_tests_give_their_sums_and_no_initiation():
    counts = {"cycles_at_high": [20, 30], "life_at_high": 50, "cycles_at_low": [60, 30], "life_at_low": 150}
    result = replica.initiation(1000 * pd.DataFrame(counts))
    assert result.tests["life_fraction_sum"].tolist() == approx([0.8, 0.8])
    assert result.tests["initiation_share"].isna().all() and result.series["order"].tolist() == ["high-low"]
    mixed = replica.initiation((1000 * pd.DataFrame(counts)).assign(order=["H-L", "low-high"]))
    assert mixed.series["order"].tolist() == ["high-low", "low-high"]


def test_goodmans_rule_refuses_a_load_that_reaches_the_tensile_strength():
    blocks = pd.DataFrame({"Max (MPa)": [720], "Min (MPa)": [300], "cycles": [100]})
    with pytest.raises(ReplicaError, match="reaches 720 MPa"):
        replica.predict("aa1050a", blocks=blocks, tensile_strength_mpa=700)
