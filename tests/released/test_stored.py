"""What users stored with the release opens whole. Only the public API is used."""

import json
import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import replica
from tests.released.conftest import assert_tables_kept, assert_traces_kept

RELEASED = Path(__file__).with_name("stored") / "results"
TABLES = ("lengths.csv", "cracks.csv", "registration.csv", "population.csv")

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


@pytest.mark.parametrize("with_images", [True, False])
def test_the_measurements_and_the_log_give_the_released_tables_and_traces(stored, with_images):
    results = stored / "results"
    for name in (*TABLES, "traces.geojson"):
        (results / name).unlink()
    if not with_images:
        shutil.rmtree(stored / "images")
    assert set(replica.read_lengths(results)["specimen"]) == {"A", "B"}
    assert_tables_kept(RELEASED, results, TABLES)
    assert_traces_kept(RELEASED, results)
    assert (results / "review.jsonl").read_bytes() == (RELEASED / "review.jsonl").read_bytes()


def test_a_run_goes_on_from_the_folder_without_its_images(stored):
    shutil.rmtree(stored / "images")
    run = replica.run(stored / "results")
    assert_tables_kept(RELEASED, run.out, TABLES)
    assert run.lives["stress_range_mpa"].tolist() == [160, 240]
    assert run.lives["measured_cycles"].tolist() == [16000, 4100]
    assert "Drawn specimens, Δσ in MPa" in run.report.read_text(encoding="utf-8")
    assert replica.load_model(run.out / "model.toml").load_ratio == -1


def test_decisions_outlive_measuring_again(stored):
    now = replica.measure(stored / "images", stored / "results", jobs=1)
    was = pd.read_csv(RELEASED / "lengths.csv")
    for row in was[was["status"] != "auto"].dropna(subset="projected_um").itertuples():
        here = now[(now["file"] == row.file) & (now["status"] == row.status)]
        assert (here["projected_um"] - row.projected_um).abs().min() < 0.05, row
    assert now.loc[now["file"] == "B/N1000_20x.jpg", "projected_um"].isna().all()


def test_blind_readings_are_kept(stored):
    pairs = replica.compare(stored / "results").pairs
    assert sorted(pairs.loc[pairs["manual_um"] > 0, "manual_um"]) == pytest.approx([212.24, 491.84], abs=0.1)


def test_a_life_model_gives_the_released_life(stored):
    life = replica.predict(stored / "model.toml", stress_range_mpa=175)
    assert life.phases == pytest.approx({"MSC": 79602.988, "PSC": 3521.4322, "LC": 4747.3836})
    assert life.interval == pytest.approx((26888, 287169), rel=0.02)


def test_the_model_of_a_round_bar_gives_the_released_lives(stored):
    for was in json.loads((RELEASED / "life.json").read_bytes())["lives"]:
        life = replica.predict(stored / "results" / "model.toml", stress_range_mpa=was["stress_range_mpa"])
        assert life.phases == pytest.approx(was["phases"])


def test_an_sn_curve_gives_the_released_lives_and_band(stored):
    curve = replica.load_sn(stored / "sn.toml")
    assert (curve.cycles(100), curve.cycles(100, probability=0.1)) == pytest.approx((433257.87, 345011.34))
    assert curve.band([100]).loc[0, ["cycles_low", "cycles_high"]].tolist() == pytest.approx([306338.87, 612760.58])


def test_the_study_and_the_calibrations_give_counts_and_scales(stored):
    images = stored / "images"
    (images / "A" / "N0_20x.jpg").rename(images / "A" / "N0_50x.jpg")
    rows = replica.inspect(images).set_index("file").loc[["A/N0_50x.jpg", "B/N2500_20x.jpg"]]
    assert rows["cycles"].tolist() == [0, 2500]
    assert rows["um_per_px"].tolist() == pytest.approx([0.8 / 0.98, 2 / 0.98])


def test_a_recipe_and_its_segmenter_measure_a_drawn_crack(stored):
    folder = stored / "one"
    folder.mkdir()
    shutil.copy(stored / "images" / "A" / "N10000_20x.jpg", folder)
    lengths = replica.measure(folder, stored / "out", um_per_px=1, pipeline=stored / "recipe.toml", jobs=1)
    assert lengths["projected_um"].max() == pytest.approx(240, abs=5)
    used = json.loads((stored / "out" / "measurements.json").read_bytes())["provenance"]["settings"]
    given = tomllib.loads((stored / "recipe.toml").read_text(encoding="utf-8"))
    assert Path(used["cracks"]["model"]).name == given["cracks"].pop("model")
    for table in ("cracks", "tracking", "pictures"):
        assert {key: used[table][key] for key in given[table]} == given[table]


@pytest.mark.skipif(not find_spec("torch"), reason="the train extra is not installed")
def test_a_segmenter_can_be_trained_further_on_the_reviewed_folder(stored):
    scores = replica.train(stored / "results", stored / "trained", steps=1)
    assert scores["model"].tolist() == ["before", "after"] and (scores["recall"] > 0.5).all()
