"""py_fatigue and pyLife themselves, given the exported files, return Replica's lives."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import replica

pytestmark = [
    pytest.mark.filterwarnings("ignore::replica.ReplicaWarning"),
    pytest.mark.skipif(not (find_spec("py_fatigue") and find_spec("pylife")), reason="needs py-fatigue and pylife"),
]

STRESS_RANGE = 400
IN_THEIR_PROGRAMS = """
import json, sys
from pathlib import Path
import numpy as np, pandas as pd, py_fatigue, pylife.materiallaws
from py_fatigue.crack_growth import LoadBlock, calc_crack_growth
from py_fatigue.geometry.plate import CenterThroughCrack

stress = float(sys.argv[1])
for folder in map(Path, sys.argv[2:]):
    first, second = (json.loads((folder / name).read_bytes()) for name in ("py_fatigue.json", "pylife.json"))
    curves = [first["sn_curve"]] if "sn_curve" in first else first["phase_sn_curves"].values()
    woehlers = [second["woehler"]] if "woehler" in second else second["phases"].values()
    lives = {
        "py_fatigue": sum(float(py_fatigue.SNCurve(**one).get_cycles(stress)) for one in curves),
        "pylife": sum(float(pd.Series(one).woehler.cycles(stress / 2)) for one in woehlers),
    }
    if "woehler" in second:
        lives["ten_percent"] = float(pd.Series(second["woehler"]).woehler.cycles(stress / 2, 0.1))
    else:
        curve = py_fatigue.ParisCurve(**first["paris_curve"], critical=stress * np.sqrt(np.pi * first["final_depth"]))
        crack = CenterThroughCrack(half_width=1e4, half_length=first["initial_depth"])
        steps = {"max_cycle_step": 100, "length_tolerance": 1e-7, "cycle_tolerance": 0.01, "max_trials": 100_000}
        lives["grown"] = calc_crack_growth(crack, curve, [LoadBlock(0, stress, 1e6)], **steps).final_cycles
    (folder / "theirs.json").write_text(json.dumps(lives))
"""


def campaign(life_after_readings):
    """Paris cracks with m = 2 after a wait, whose specimens last a share of the growth beyond their last reading."""
    rows = []
    for stress in (300, 400, 500):
        scale = 1500 * (400 / stress) ** 2
        read = [(0, 0), (scale, 0), *((scale * (2 + step / 2), 100 * np.exp(step / 2)) for step in range(6))]
        rows += [(str(stress), stress, scale * (4.5 + life_after_readings), *reading) for reading in read]
    return pd.DataFrame(rows, columns=["specimen", "stress_range_mpa", "cycles_to_failure", "cycles", "length_um"])


def test_the_other_programs_give_our_lives(tmp_path):
    paris = {"law": "paris", "final_um": 4000, "length_is": "whole"}
    fits = {
        "failed_early": replica.fit(campaign(0.3), **paris),
        "outlasted": replica.fit(campaign(2), geometry="constant-half", y=0.73, **paris),
        "round_bar": replica.fit(campaign(1), geometry="round-bar-tension", diameter_mm=8, **paris),
    }
    amplitudes = np.repeat([200, 240, 280], 3)
    tests = pd.DataFrame(
        {"stress_amplitude_mpa": amplitudes, "cycles": 1e6 * (200 / amplitudes) ** 7 * ([0.7, 1, 1.4] * 3)}
    )
    curve = replica.sn(tests, out=tmp_path / "fitted")
    for name, source in (*fits.items(), ("sn", curve)):
        replica.export(source, tmp_path / name, formats=["py_fatigue", "pylife"])
    folders = [tmp_path / name for name in (*fits, "sn")]
    # Compiling py_fatigue's functions would take longer than running them without it.
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", IN_THEIR_PROGRAMS, str(STRESS_RANGE), *folders], env=environment, check=True)
    theirs = {folder.name: json.loads((folder / "theirs.json").read_bytes()) for folder in folders}
    for name, fit in fits.items():
        life = replica.predict(fit, stress_range_mpa=STRESS_RANGE)
        ours = {"py_fatigue": life.cycles, "pylife": life.cycles, "grown": life.phases["paris"]}
        assert theirs[name] == pytest.approx(ours, rel=1e-3), name
    band = pd.read_csv(tmp_path / "fitted" / "sn_band.csv").iloc[0]
    median = curve.cycles(STRESS_RANGE / 2)
    ours = {"py_fatigue": median, "pylife": median, "ten_percent": median * band["cycles_10_percent"] / band["cycles"]}
    assert theirs["sn"] == pytest.approx(ours, rel=1e-3)
