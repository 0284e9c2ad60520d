import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from replica import ReplicaError, ReplicaWarning, kitagawa, murakami, sn

CONSTANTS = {"threshold_mpa_sqrt_m": 6, "fatigue_limit_range_mpa": 400}


def lengths(grown_mpa=500):
    """A crack that broke its specimen, and one that stopped at 46 µm in a run-out."""
    return pd.DataFrame(
        {
            "specimen": ["A"] * 4 + ["G"] * 4,
            "stress_range_mpa": [grown_mpa] * 4 + [300] * 4,
            "cycles": [2e4, 8e4, 1.4e5, 1.7e5, 1e5, 1e6, 3e6, 1e7],
            "length_um": [12, 50, 500, 2400, 20, 45, 46, 46],
            "runout": [False] * 4 + [True] * 4,
        }
    )


def test_el_haddads_curve_joins_the_limit_and_the_threshold(cli):
    found = json.loads(cli("limit", "kitagawa", "--threshold-dk", 6, "--limit-amplitude", 200, "--json").stdout)
    assert found["a0_um"] == approx(71.6, abs=0.05)
    diagram = kitagawa(**CONSTANTS, y=0.7)
    a_m = np.array([1e-9, 1e-4, 1e-1])
    assert diagram.range_mpa(a_m * 1e6) == approx(6 / (0.7 * np.sqrt(np.pi * (a_m + diagram.a0_um * 1e-6))))
    assert diagram.range_mpa(0) == 400


def test_a_whole_surface_length_is_twice_el_haddads_a():
    diagram = kitagawa(lengths(), **CONSTANTS, geometry="constant-half", length_is="whole")
    assert (diagram.a0_um, diagram.length0_um) == approx((71.62, 143.24), 1e-4)


def test_cracks_stand_where_they_started_to_grow_or_stopped(tmp_path):
    (tmp_path / "study.toml").write_text("threshold_mpa_sqrt_m = 6\nfatigue_limit_amplitude_mpa = 200", "utf-8")
    lengths().to_csv(tmp_path / "cracks.csv", index=False)
    kitagawa(tmp_path / "cracks.csv", out=tmp_path / "out")
    cracks = pd.read_csv(tmp_path / "out" / "kitagawa_cracks.csv")
    assert cracks[["state", "length_um", "above"]].to_numpy().tolist() == [["grown", 12, True], ["arrested", 46, False]]


def test_growth_below_the_curve_is_named():
    with pytest.warns(ReplicaWarning, match="specimen A grew"):
        kitagawa(lengths(320), **CONSTANTS)


def test_a_list_of_defects_gives_its_own_fatigue_limit():
    stress = np.repeat([380.0, 400, 420, 500, 600], 4)
    runout = np.array([1, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0, 0] + [0] * 8, dtype=bool)
    cycles = np.where(runout, 1e7, 1e6 * (stress / 400) ** -8 * np.resize([0.8, 1.2], 20))
    tests = pd.DataFrame({"specimen": range(20), "stress_range_mpa": stress, "runout": runout})
    diagram = kitagawa(tests.assign(cycles=0, Nf=cycles, length_um=5.0), threshold_mpa_sqrt_m=6)
    assert diagram.limit_range_mpa == approx(2 * sn(tests.assign(cycles=cycles), knee=True).limit.amplitude_mpa)
    assert (diagram.cracks.state == "arrested").tolist() == runout.tolist()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (lengths(), {"threshold_mpa_sqrt_m": 6}, "--limit-range"),
        (lengths(), {"fatigue_limit_range_mpa": 400}, "--threshold-dk"),
        (lengths().assign(R=[-1] * 4 + [0.1] * 4), CONSTANTS, "--load-ratio"),
    ],
)
def test_a_diagram_needs_both_constants_and_one_load_ratio(table, options, message):
    with pytest.raises(ReplicaError, match=message):
        kitagawa(table, **options)


def test_murakamis_estimate(cli):
    found = json.loads(cli("limit", "murakami", "--hardness-hv", 200, "--sqrt-area-um", 100, "--json").stdout)
    assert found["amplitude_mpa"] == approx(212, abs=0.5)
    # Murakami and Endo's separate formula for the threshold.
    assert found["threshold_mpa_sqrt_m"] == approx(3.3e-3 * 320 * 100 ** (1 / 3), 0.005)
    assert murakami(200, 100, defect="internal", load_ratio=0).amplitude_mpa == approx(195.4, abs=0.05)
    with pytest.raises(ReplicaError, match="1000 µm"):
        murakami(200, 2000)
    with pytest.warns(ReplicaWarning, match="too small to lower"):
        assert murakami(200, 1).amplitude_mpa == 320


def test_each_crack_is_judged_with_its_own_y():
    diagram = kitagawa(**CONSTANTS, geometry="edge-crack", width_mm=10)
    # At a/W = 0.5, Y is 2.83 where a short crack's is 1.12.
    assert diagram.threshold_range_mpa(5000) == approx(6 / (2.83 * np.sqrt(np.pi * 5e-3)), 0.01)
    assert diagram.a0_um == approx(71.62 / 1.12**2, 0.03)


def test_constants_of_another_load_ratio_are_not_used(tmp_path):
    study = "load_ratio = 0.1\nthreshold_mpa_sqrt_m = 6\nfatigue_limit_amplitude_mpa = 200"
    (tmp_path / "study.toml").write_text(study, "utf-8")
    with pytest.raises(ReplicaError, match=r"are for R = 0\.1"):
        kitagawa(lengths().assign(R=0.5), study=tmp_path)


def test_a_threshold_that_is_kmax_becomes_the_full_range():
    reversed_ = lengths().assign(R=-1)
    assert kitagawa(reversed_, **CONSTANTS, delta_k_is="max").a0_um == approx(4 * 71.62, 1e-4)
    curve = {"long_crack_c": 1e-11, "long_crack_m": 3, "threshold_dk": 6, "fatigue_limit_range_mpa": 400}
    with pytest.raises(ReplicaError, match="--delta-k-is"):
        kitagawa(reversed_, **curve)
    with pytest.raises(ReplicaError, match=r"is for R = 0\.1"):
        kitagawa(reversed_, **curve, long_crack_ratio=0.1)
