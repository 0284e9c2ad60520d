"""Replica's S-N curves with a knee against pyLife's MaxLikeInf, on public and on simulated tests.

    python benchmarks/fatigue_limits.py [--studies 20]

It needs pyLife (`pip install pylife`), which is no dependency of Replica, and the data of fetch.py.
"""

import argparse
import warnings
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import pandas as pd
from fetch import data
from pylife.materialdata import woehler

import replica


def differences(curve):
    """How far each constant is from pyLife's for the same tests, in per cent."""
    tests, limit = curve.tests, curve.limit
    data = pd.DataFrame(
        {"load": tests["stress_amplitude_mpa"], "cycles": tests["cycles"], "fracture": ~tests["runout"]}
    )
    theirs = woehler.MaxLikeInf(data.fatigue_data).analyze()
    ours = {"k_1": curve.slope, "ND": limit.knee_cycles, "SD": limit.amplitude_mpa, "TN": curve.scatter_tn}
    return pd.Series(
        {name: 100 * abs(own / theirs[name] - 1) for name, own in (ours | {"TS": limit.scatter_ts}).items()}
    )


def simulated(rng):
    """Five tests at each of seven amplitudes, about a fatigue limit of 300 MPa, stopped at 1e7 cycles."""
    stress = np.repeat([280.0, 293, 307, 320, 360, 400, 450], 5)
    runout = stress < 300 * np.exp(0.05 * rng.normal(size=len(stress)))
    cycles = np.where(runout, 1e7, 1e6 * (stress / 300) ** -7 * np.exp(0.4 * rng.normal(size=len(stress))))
    return pd.DataFrame({"stress_amplitude_mpa": stress, "cycles": cycles.round(), "runout": runout})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    public = replica.sn(data("growth/as-saved/sn_tabs.csv"), stress_is="amplitude", knee=True)
    rows = {"pyLife's demonstration data": differences(public)}
    rng = np.random.default_rng(0)
    curves = [replica.sn(simulated(rng), knee=True) for _ in range(arguments.studies)]
    both = []
    for curve in (curve for curve in curves if curve.limit.scatter_measured):
        with suppress(ValueError):  # pyLife asks for three failures on two levels among the run-outs
            both.append(differences(curve))
    rows[f"simulated: the worst of the {len(both)} of {len(curves)} that both can fit"] = pd.DataFrame(both).max()
    print(f"Difference from pyLife {version('pylife')}, in per cent")
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
