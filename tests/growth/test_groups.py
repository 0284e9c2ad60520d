"""Groups of specimens, each with a law of its own."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import replica
from replica import ReplicaError

FAST = {"law": "power", "final_um": 3000, "resamples": 50}


@pytest.fixture
def treatments(crack):
    """da/dN = 6e-5 (Δσ / 500)^5 a when polished, and a quarter of that when peened."""
    tables = []
    for treatment, factor in (("polished", 1), ("shot peened", 0.25)):
        for number, (stress, luck) in enumerate([(450, 0.9), (450, 1 / 0.9), (550, 0.9), (550, 1 / 0.9)]):
            life = np.log(150) / (6e-5 * (stress / 500) ** 5 * factor * luck)
            test = {"specimen": f"{treatment}{number}", "treatment": treatment, "stress_range_mpa": stress}
            shares = np.arange(8) / 8
            tables.append(crack(20 * 150**shares, np.round(life * shares), cycles_to_failure=round(life), **test))
    return pd.concat(tables, ignore_index=True)


def test_each_group_has_its_model_and_a_life_needs_its_name(treatments, tmp_path):
    replica.fit(treatments, pool_groups=True, out=tmp_path, **FAST)
    result = replica.fit(treatments, by="treatment", out=tmp_path, **FAST)
    assert sorted(file.name for file in tmp_path.glob("model*")) == ["model_polished.toml", "model_shot_peened.toml"]
    for source in (result, tmp_path):
        lives = [replica.predict(source, stress_range_mpa=500, group=one).cycles for one in ("polished", "Shot peened")]
        assert lives == approx([83511, 334042], 0.01)
        with pytest.raises(ReplicaError, match="each group: polished, shot peened"):
            replica.predict(source, stress_range_mpa=500)
    (pair,) = result.comparisons.itertuples()
    assert pair.differ and (pair.rate_ratio, pair.life_ratio) == approx((0.25, 4), 0.01)
    assert 3 < pair.life_ratio_low < 3.7 and 4.3 < pair.life_ratio_high < 5.3
    assert result.of_group("polished").lives["specimen"].str.startswith("polished").all()
    replica.fit(treatments, pool_groups=True, out=tmp_path, **FAST)
    assert [file.name for file in tmp_path.glob("model*")] == ["model.toml"]


def test_a_run_gives_a_studys_groups_their_own_lives_and_the_workbook_their_laws(treatments, tmp_path):
    groups = treatments.drop_duplicates("specimen")[["specimen", "treatment"]].to_numpy()
    (tmp_path / "study.toml").write_text("".join(f'[specimens."{name}"]\ngroup = "{own}"\n' for name, own in groups))
    treatments.drop(columns="treatment").to_csv(table := tmp_path / "tests.csv", index=False)
    run = replica.run(table, out := tmp_path / "out", report=False, **FAST)
    lives = run.lives.groupby("group")["cycles"].max()
    assert lives["shot peened"] == approx(4 * lives["polished"], 0.01) and "clearly differ" in " ".join(run.notes)
    replica.export(out, formats="json")
    tables = json.loads((out / "export" / "results.json").read_text("utf-8"))["tables"]
    assert "group_comparisons" in tables and "shot peened" in json.dumps(tables["laws"])
    treatments[:-1].drop(columns="treatment").to_csv(table, index=False)
    with pytest.raises(ReplicaError, match="out of date"):
        replica.predict(out, stress_range_mpa=500, group="polished")


def rates(delta_k, rate, **columns):
    return pd.DataFrame({"ΔK (MPa√m)": delta_k, "da/dN (m/cycle)": rate, **columns})


def test_a_table_of_rates_is_parted_by_group_and_by_ratio():
    delta_k, wobble = np.geomspace(8, 32, 8), np.resize([1.05, 1 / 1.05], 8)
    parts = [("air", 0.1, 1e-11), ("brine", 0.1, 3e-11), ("brine", 0.5, 6e-11)]
    table = pd.concat(rates(delta_k, c * delta_k**3 * wobble, Medium=name, R=ratio) for name, ratio, c in parts)
    result = replica.fit(table, by="Medium")
    assert list(result.models) == ["air", "brine, R = 0.1", "brine, R = 0.5"]
    assert result.comparisons["rate_ratio"].tolist() == approx([3, 6, 2]) and result.comparisons["differ"].all()
    assert result.comparisons["life_ratio"].tolist() == approx([1 / 3, 1 / 6, 1 / 2])


def test_lives_follow_a_table_of_rates_that_no_paris_line_does(tmp_path):
    def true_rate(delta_k):
        return 1e-11 * delta_k**3 * (1 + 5 * np.exp(-((np.log(delta_k / 12) / 0.35) ** 2)))

    delta_k = np.geomspace(5, 50, 40)
    replica.fit(rates(delta_k, true_rate(delta_k)), out=tmp_path)
    for low, high in ((1000, 2000), (3000, 6000), (1000, 50000)):
        lengths = np.geomspace(low, high, 2000) / 1e6
        true = np.trapezoid(1 / true_rate(100 * np.sqrt(np.pi * lengths)), lengths)
        assert replica.predict(tmp_path, stress_range_mpa=100, from_um=low, final_um=high).cycles == approx(true, 0.06)


def test_each_group_is_exported_and_a_bent_curve_only_as_a_table(tmp_path):
    delta_k = np.geomspace(5, 50, 20)
    straight, bent = 1e-11 * delta_k**3, 1e-11 * delta_k**3 * (1 + 4 * (abs(delta_k - 15) < 5))
    table = pd.concat([rates(delta_k, straight, group="air"), rates(delta_k, bent, group="brine")])
    result = replica.fit(table, load_ratio=0.1, initial_um=1000, final_um=9000)
    names = {file.name for file in replica.export(result, tmp_path)}
    assert {"delta_k_air.txt", "delta_k_brine.txt", "py_fatigue_air.json"} <= names
    assert "py_fatigue_brine.json" not in names and "delta_k.txt" not in names


def test_a_named_law_gives_no_remaining_life_from_where_it_misses(failed):
    result = replica.fit(failed, law="paris", final_um=4000, resamples=50)
    with pytest.raises(ReplicaError, match=r"paris law does not fit.*auto"):
        replica.predict(result, stress_range_mpa=500, from_um=100)
