"""Do py_fatigue and pyLife, given `replica export`, return Replica's life?

Run it with a Python that has both (`pip install py-fatigue pylife`), with `replica` on the PATH and the reference
data in ../shared. Neither is a dependency of Replica, which this script calls only as a command.
"""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import py_fatigue
import pylife.materiallaws  # noqa: F401  (registers Series.woehler)
from py_fatigue.damage.crack_growth import get_crack_growth
from py_fatigue.geometry import InfiniteSurface

SHARED = Path(__file__).resolve().parents[2] / "shared"
TOLERANCE = 0.005

ALUMINIUM = (SHARED / "papers/aa1050a.csv", "--grain-um", 20, "--final-um", 6740)
PANEL = ("--law", "paris", "--stress-range", 48.28)
# A name, the arguments of `replica fit`, and the stress range to predict at.
MODELS = (
    ("1050A, Y = 1", ALUMINIUM, 160),
    (
        "1050A, Y = 0.73 on the half length",
        (*ALUMINIUM, "--geometry", "constant-half", "--y", 0.73, "--length-is", "whole"),
        190,
    ),
    (
        "Virkler, centre crack",
        (SHARED / "growth/virkler.csv", *PANEL, "--geometry", "centre-crack", "--width-mm", 152.4),
        48.28,
    ),
)


def replica(*arguments):
    done = subprocess.run(["replica", *map(str, arguments)], capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def exported(folder):
    replica("export", folder, "--format", "py_fatigue", "--format", "pylife")
    return [json.loads((folder / "export" / name).read_bytes()) for name in ("py_fatigue.json", "pylife.json")]


def grown(constants, stress_range, most_cycles):
    """py_fatigue's cycle-by-cycle growth. It stops at a critical ΔK, which is set to that of the final depth."""
    critical = stress_range * np.sqrt(np.pi * constants["final_depth"])
    curve = py_fatigue.ParisCurve(**constants["paris_curve"], critical=critical)
    loading = py_fatigue.CycleCount(np.array([float(most_cycles)]), np.array([float(stress_range)]), np.zeros(1))
    with contextlib.redirect_stdout(io.StringIO()):
        result = get_crack_growth(loading, curve, InfiniteSurface(initial_depth=constants["initial_depth"]))
    return result.final_cycles


def sn_cycles(curve, stress_range):
    return float(py_fatigue.SNCurve(**curve).get_cycles(stress_range))


def comparisons(work):
    for number, (name, arguments, stress) in enumerate(MODELS):
        folder = work / str(number)
        replica("fit", *arguments, "--out", folder)
        ours = json.loads(replica("predict", folder, "--stress-range", stress, "--json"))
        for_py_fatigue, for_pylife = exported(folder)
        paris = ours["phases"][for_py_fatigue["phase"]]
        yield name, "py_fatigue, Paris growth", paris, grown(for_py_fatigue, stress, round(2 * paris))
        life = sum(sn_cycles(curve, stress) for curve in for_py_fatigue["phase_sn_curves"].values())
        yield name, "py_fatigue, all phases", ours["cycles"], life
        life = sum(float(pd.Series(curve).woehler.cycles(stress / 2)) for curve in for_pylife["phases"].values())
        yield name, "pyLife, all phases", ours["cycles"], life

    folder = work / "sn"
    replica("sn", SHARED / "growth/sn_laminate.csv", "--stress-is", "amplitude", "--out", folder)
    for_py_fatigue, for_pylife = exported(folder)
    ours = pd.read_csv(folder / "sn_band.csv").iloc[0]
    amplitude, woehler = ours["stress_amplitude_mpa"], pd.Series(for_pylife["woehler"]).woehler
    name = "Laminate S-N"
    yield name, "py_fatigue, median", ours["cycles"], sn_cycles(for_py_fatigue["sn_curve"], 2 * amplitude)
    yield name, "pyLife, median", ours["cycles"], float(woehler.cycles(amplitude))
    yield name, "pyLife, 10% failed", ours["cycles_10_percent"], float(woehler.cycles(amplitude, 0.1))


def main():
    print(f"py_fatigue {version('py_fatigue')}, pyLife {version('pylife')}")
    worst = 0.0
    with tempfile.TemporaryDirectory() as work:
        for name, tool, ours, theirs in comparisons(Path(work)):
            print(f"{name:36} {tool:26} {ours:12.1f} {theirs:12.1f} {theirs / ours - 1:+9.4%}", flush=True)
            worst = max(worst, abs(theirs / ours - 1))
    sys.exit(0 if worst <= TOLERANCE else f"The worst difference, {worst:.2%}, is above {TOLERANCE:.1%}.")


if __name__ == "__main__":
    main()
