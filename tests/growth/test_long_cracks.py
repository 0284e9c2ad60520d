"""Tables of da/dN against ΔK, as a model and as a reference for short cracks."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad

from replica import ReplicaError, fit, long_crack_curve, predict, rates
from replica.growth.geometry import Geometry
from replica.growth.laws.paris import PARIS


def curve(threshold=0.0, noise=0.0):
    delta_k = np.geomspace(1.02 * threshold or 5, 30, 30)
    rate = 1e-11 * (delta_k**3 - threshold**3) * np.exp(noise * np.random.default_rng(0).normal(size=30))
    return pd.DataFrame({"delta K (MPa m^0.5)": delta_k, "da/dN (mm/cycle)": 1e3 * rate})


@pytest.mark.parametrize("threshold", [0, 4])
def test_a_threshold_is_fitted_only_where_the_table_shows_one(threshold):
    found = long_crack_curve(curve(threshold, noise=0.1))
    assert (found.m, found.threshold_mpa_sqrt_m, 1e8 * found.rate(10)) == approx(
        (3, threshold, 1 - threshold**3 / 1e3), 0.04
    )
    assert long_crack_curve(curve(threshold), threshold_dk=0).threshold_mpa_sqrt_m == 0


def test_both_commands_take_a_table_of_rates(cli, tmp_path):
    (path := tmp_path / "t.csv").write_text("delta K (MPa m^0.5),da/dN (m/cycle)\n4,6.4e-10\n10,1e-8\n", "utf-8")
    for command in ("rates", "fit"):
        assert "1.0000e-11 ΔK^3.0000" in cli(command, path, "--out", tmp_path / "out").stdout
    with pytest.raises(ReplicaError, match="--from-um and --final-um"):
        predict(tmp_path / "out", stress_range_mpa=100)
    life = predict(tmp_path / "out", stress_range_mpa=100, from_um=1000, final_um=4000)
    assert life.cycles == approx(2 * (1e-3**-0.5 - 4e-3**-0.5) / (1e-11 * (100 * np.pi**0.5) ** 3))
    assert "needs 5.6 to 11.2" in life.warnings[-1]


def test_rates_of_two_ratios_are_not_pooled():
    table = pd.concat([curve().assign(R=0.1), curve(4).assign(R=-1)])
    assert list(fit(table).models) == ["R = -1", "R = 0.1"]
    model = fit(table, load_ratio=-1).model
    assert (model.load_ratio, model.phases[0].law.threshold_mpa_sqrt_m) == approx((-1, 4), 1e-3)


@pytest.mark.parametrize("geometry", [Geometry(), Geometry(kind="edge-crack", width_mm=20)])
def test_a_law_with_a_threshold_is_integrated_from_just_above_it(geometry):
    law = PARIS.with_values(
        c=1e-11, m=3, threshold_mpa_sqrt_m=0.999 * float(geometry.delta_k(500, 100)), geometry=geometry
    )
    true = quad(lambda a: 1 / law.rate(a, 100), 500, 8000, points=[501, 510, 600], limit=200)[0]
    assert law.cycles(500, 8000, 100) == approx(true, 1e-5)
    assert law.cycles(500, 8000, 99) == np.inf


def test_short_cracks_are_set_beside_long_ones(crack, tmp_path):
    crack([50, 150, 1850, 2150], stress_range_mpa=100).to_csv(path := tmp_path / "lengths.csv", index=False)
    by_constants = rates(path, long_crack_c=1e-11, long_crack_m=3, threshold_dk=4)
    assert by_constants["below_threshold"].tolist() == [True, False, False]
    assert by_constants["long_crack_da_dn_m_per_cycle"][1] == approx(1e-11 * ((100 * (np.pi * 1e-3) ** 0.5) ** 3 - 64))
    assert "In 1 of 3 intervals" in by_constants.attrs["notes"][-1]
    curve(4).to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "study.toml").write_text('[long_crack]\ntable = "long.csv"\n', encoding="utf-8")
    assert rates(path)["long_crack_da_dn_m_per_cycle"].tolist() == approx(
        by_constants["long_crack_da_dn_m_per_cycle"], 1e-3
    )
    with pytest.raises(ReplicaError, match="both C and m"):
        rates(path, long_crack_m=3)
