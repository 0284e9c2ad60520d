"""What users stored with release 0.2.0 opens whole. Only the public API is used."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import replica
from tests.released.conftest import assert_tables_kept, assert_traces_kept

RELEASED = Path(__file__).with_name("stored_0.2")
TABLES = ("lengths.csv", "cracks.csv", "registration.csv", "population.csv", "set_aside.csv")
LIVES = json.loads((RELEASED / "models" / "lives.json").read_bytes())

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def test_the_measurements_and_the_log_give_the_released_tables_and_traces(stored_0_2):
    results = stored_0_2 / "results"
    for name in (*TABLES, "traces.geojson"):
        (results / name).unlink()
    assert set(replica.read_lengths(results)["specimen"]) == {"A", "B"}
    assert_tables_kept(RELEASED / "results", results, TABLES)
    assert_traces_kept(RELEASED / "results", results)
    assert (results / "review.jsonl").read_bytes() == (RELEASED / "results" / "review.jsonl").read_bytes()


def test_a_run_goes_on_from_the_folder_and_its_study_without_the_images(stored_0_2):
    shutil.rmtree(stored_0_2 / "images")
    run = replica.run(stored_0_2 / "results")
    assert_tables_kept(RELEASED / "results", run.out, TABLES)
    assert run.lives["stress_range_mpa"].tolist() == [160, 240]
    assert run.lives["measured_cycles"].tolist() == [16000, 4100]
    assert "Drawn specimens, Δσ in MPa" in run.report.read_text(encoding="utf-8")
    assert replica.load_model(run.out / "model.toml").load_ratio == -1


def test_decisions_outlive_measuring_again(stored_0_2):
    now = replica.measure(stored_0_2 / "images", stored_0_2 / "results", jobs=1)
    was = pd.read_csv(RELEASED / "results" / "lengths.csv")
    for row in was[was["status"] != "auto"].dropna(subset="projected_um").itertuples():
        here = now[(now["file"] == row.file) & (now["status"] == row.status)]
        assert (here["projected_um"] - row.projected_um).abs().min() < 0.05, row
    assert now.loc[now["file"] == "B/N500_20x.jpg", "projected_um"].isna().all()
    assert now.loc[now["file"] == "B/N2500_20x.jpg", "um_per_px"].unique().tolist() == [2.1]
    assert now.loc[now["file"] == "B/N1000_20x.jpg", "flags"].str.contains("aligned by landmarks").all()


def test_blind_readings_are_kept(stored_0_2):
    pairs = replica.compare(stored_0_2 / "results").pairs
    assert sorted(pairs.loc[pairs["manual_um"] > 0, "manual_um"]) == pytest.approx([212.24, 491.84], abs=0.1)


@pytest.mark.parametrize("model", LIVES)
def test_a_life_model_gives_the_released_lives(model):
    for was in LIVES[model]:
        life = replica.predict(RELEASED / "models" / f"{model}.toml", **was["keywords"])
        assert life.cycles == pytest.approx(was["cycles"], rel=1e-3)
        assert life.phases == pytest.approx(was["phases"], rel=1e-3)
        if was["interval"]:
            assert life.interval == pytest.approx(tuple(was["interval"]), rel=0.15)


def test_the_model_of_a_round_bar_gives_the_released_lives(stored_0_2):
    results = stored_0_2 / "results"
    for was in json.loads((results / "life.json").read_bytes())["lives"]:
        life = replica.predict(results / "model.toml", stress_range_mpa=was["stress_range_mpa"])
        assert life.phases == pytest.approx(was["phases"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "lives", "band", "strength_mpa"),
    [
        ("sn.toml", (324777.45, 111265.21), [73074, 1443473], 158.64576),
        ("sn_knee.toml", (250798.23, 182199.94), [159705, 393849], 161.82511),
    ],
)
def test_an_sn_curve_gives_the_released_lives_and_band(name, lives, band, strength_mpa):
    curve = replica.load_sn(RELEASED / name)
    assert (curve.cycles(140), curve.cycles(140, probability=0.1)) == pytest.approx(lives)
    assert curve.band([140]).loc[0, ["cycles_low", "cycles_high"]].tolist() == pytest.approx(band, rel=0.05)
    assert curve.strength_mpa(1e5) == pytest.approx(strength_mpa)


def test_an_sn_curve_keeps_its_fatigue_limit_or_the_lack_of_one():
    straight, with_knee = (replica.load_sn(RELEASED / name) for name in ("sn.toml", "sn_knee.toml"))
    assert straight.limit is None and straight.cycles(80) == pytest.approx(63291276)
    assert with_knee.limit.amplitude_mpa == pytest.approx(103.59248) and with_knee.cycles(80) == float("inf")
    assert with_knee.limit.interval_mpa == pytest.approx((100.94979, 106.30436))


def test_the_study_and_the_calibrations_give_counts_and_scales(stored_0_2):
    images = stored_0_2 / "images"
    (images / "A" / "N0_20x.jpg").rename(images / "A" / "N0_50x.jpg")
    rows = replica.inspect(images).set_index("file").loc[["A/N0_50x.jpg", "B/N2500_20x.jpg"]]
    assert rows["cycles"].tolist() == [0, 2500]
    assert rows["um_per_px"].tolist() == pytest.approx([0.8 / 0.98, 2 / 0.98])


def test_a_recipe_and_its_segmenter_measure_a_drawn_crack(stored_0_2):
    folder, recipe = stored_0_2 / "one", stored_0_2 / "recipe.toml"
    folder.mkdir()
    shutil.copy(stored_0_2 / "images" / "A" / "N10000_20x.jpg", folder)
    lengths = replica.measure(folder, stored_0_2 / "out", um_per_px=1, pipeline=recipe, jobs=1)
    assert lengths["projected_um"].max() == pytest.approx(240, abs=5)
    used = json.loads((stored_0_2 / "out" / "measurements.json").read_bytes())["provenance"]["settings"]
    given = tomllib.loads(recipe.read_text(encoding="utf-8"))
    assert Path(used["cracks"]["model"]).name == given["cracks"].pop("model")
    for table in ("cracks", "tracking", "pictures"):
        assert {key: used[table][key] for key in given[table]} == given[table]
