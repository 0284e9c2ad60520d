import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import replica
from replica import ReplicaError

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

FINAL = {"final_um": 3000}
E_FOLDS = np.log(3000 / 20)


def rate(stress):
    return 6e-5 * (stress / 500) ** 5


def specimen(name, stress=500, speed=1.0, later=None, readings=12, wait=0):
    """A crack that grows exponentially from 20 to 3000 µm, at `speed` up to its fifth reading and `later` after it."""
    steps = E_FOLDS / 12 / rate(stress) / np.where(np.arange(12) < 4, speed, later or speed)
    cycles = wait + np.cumsum(np.append(0, steps))
    rows = pd.DataFrame({"cycles": cycles.round(), "length_um": np.geomspace(20, 3000, 13)})[:readings]
    if wait:
        rows = pd.concat([pd.DataFrame({"cycles": [0, 0.95 * wait], "length_um": 0.0}), rows])
    return rows.assign(
        specimen=name, stress_range_mpa=stress, cycles_to_failure=cycles[-1] if readings == 12 else np.nan
    )


def campaign(speeds, later=None, **more):
    later = later or speeds
    return pd.concat(specimen(f"A{n}", (450, 500, 550)[n % 3], speeds[n], later[n], **more) for n in range(len(speeds)))


SPEEDS = [0.7, 1.0, 1.4, 1.4, 0.7, 1.0, 1.0, 1.4, 0.7]


@pytest.fixture(scope="module")
def fit():
    return replica.fit(campaign(SPEEDS), **FINAL)


def test_where_cracks_keep_their_speed_a_fast_one_fails_early(fit):
    (row,) = replica.forecast(specimen("NEW", speed=2, readings=5), model=fit).itertuples()
    assert row.cycles_to_failure == approx(E_FOLDS / rate(500) / 2, 0.01) and row.weight == approx(1, abs=0.01)
    assert row.next_replica_cycles - row.cycles == approx(np.log(1.2) / rate(500) / 2, 0.02)


def test_where_early_speed_foretells_nothing_it_has_no_weight():
    earlier = campaign(SPEEDS, later=[0.9, 0.9, 0.9, 1.1, 1.1, 1.1, 1, 1, 1])
    table = pd.concat([earlier, specimen("NEW", speed=1.4, readings=5)])
    (row,) = replica.forecast(table, **FINAL).itertuples()
    assert row.weight < 0.1 and row.cycles_to_failure - row.cycles == approx(E_FOLDS * 8 / 12 / rate(500), 0.05)


def test_the_next_replica_is_never_past_the_early_end():
    (row,) = replica.forecast(specimen("NEW", readings=11), growth_percent=500, **FINAL).itertuples()
    assert row.cycles < row.next_replica_cycles == row.low_cycles < row.cycles_to_failure


def test_a_lone_crack_is_followed_with_a_wide_interval_once_its_final_length_is_known():
    table = specimen("NEW", readings=6)
    with pytest.raises(ReplicaError, match="--final-um"):
        replica.forecast(table)
    (row,) = replica.forecast(table, **FINAL).itertuples()
    assert row.cycles_to_failure == approx(E_FOLDS / rate(500), 0.1)
    assert (row.high_cycles - row.cycles) / (row.low_cycles - row.cycles) > 3


def test_a_change_of_load_is_no_change_of_the_crack_s_own_speed(fit):
    table = specimen("NEW", speed=1.4, readings=6)
    table["cycles"] = np.append(0, np.cumsum(E_FOLDS / 12 / 1.4 / rate(np.array([550, 550, 550, 450, 450])))).round()
    table["stress_range_mpa"] = [550, 550, 550, 550, 450, 450]
    (row,) = replica.forecast(table, model=fit).itertuples()
    assert row.own_speed == approx(1.4, 0.02)
    assert row.cycles_to_failure - row.cycles == approx(E_FOLDS * 7 / 12 / 1.4 / rate(450), 0.02)


def test_a_specimen_that_has_outlived_all_others_is_still_running():
    table = pd.concat([campaign(SPEEDS), specimen("SLOW", 450, speed=0.2, readings=5)])
    assert replica.forecast(table, **FINAL)["cycles_to_failure"].item() == approx(E_FOLDS / rate(450) / 0.2, 0.03)


def test_a_specimen_with_no_crack_yet_cannot_fail_before_one_has_grown():
    earlier = pd.concat(specimen(f"A{n}", speed=speed, wait=1e5 / speed) for n, speed in enumerate(SPEEDS))
    sound = pd.DataFrame({"specimen": "NEW", "stress_range_mpa": 500, "cycles": [0, 120_000], "length_um": 0.0})
    (row,) = replica.forecast(pd.concat([earlier, sound]), **FINAL).itertuples()
    assert 120_000 < row.next_replica_cycles < 160_000 < row.low_cycles < row.cycles_to_failure < 300_000


def test_a_crack_that_stopped_gets_a_reason_and_spoils_no_other_forecast(fit):
    lengths = [20, 60, 100, 101, 100.5, 101, 101, 101.2, 101]
    stopped = pd.DataFrame(
        {"specimen": "OLD", "stress_range_mpa": 500, "cycles": np.arange(9) * 1e4, "length_um": lengths}
    )
    found = replica.forecast(pd.concat([stopped, specimen("NEW", readings=5)]), model=fit).set_index("specimen")
    assert found["cycles_to_failure"].isna().tolist() == [True, False] and "stopped growing" in found["basis"]["OLD"]
    with pytest.raises(ReplicaError, match="every specimen has failed"):
        replica.forecast(campaign(SPEEDS), model=fit)


def test_each_group_is_forecast_by_its_own_model():
    peened = campaign([speed / 4 for speed in SPEEDS]).assign(specimen=lambda rows: rows["specimen"] + "p")
    table = pd.concat([campaign(SPEEDS), peened, specimen("NEWp", speed=0.25, readings=1)])
    table["finish"] = np.where(table["specimen"].str.endswith("p"), "peened", "polished")
    assert replica.forecast(table, by="finish", **FINAL)["cycles_to_failure"].item() == approx(
        4 * E_FOLDS / rate(500), 0.03
    )


def test_the_command_a_stored_model_and_a_run_agree(cli, tmp_path):
    pd.concat([campaign(SPEEDS), specimen("=NEW", speed=2, readings=5)]).to_csv(
        table := tmp_path / "t.csv", index=False
    )
    replica.fit(campaign(SPEEDS), out=tmp_path / "model", **FINAL)
    true = approx(E_FOLDS / rate(500) / 2, 0.015)
    for how in (["--model", tmp_path / "model"], ["--final-um", 3000]):
        (name, one), *others = json.loads(cli("forecast", table, "--json", *how).stdout)["specimens"].items()
        assert (name, others, one["cycles_to_failure"]) == ("=NEW", [], true)
        assert one["next_replica_cycles"] < one["interval"][0] <= one["cycles_to_failure"] <= one["interval"][1]
    run = replica.run(table, out=tmp_path / "run", report=False, **FINAL)
    assert run.forecasts[["specimen", "cycles_to_failure"]].to_numpy().tolist() == [["=NEW", true]]
    assert "=NEW" not in run.lives["specimen"].tolist()  # the life of an average specimen is not its own
