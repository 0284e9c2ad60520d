"""The CPU time of one life, of load steps and blocks, and how reading, `rates` and `fit` scale with a table's rows.

python benchmarks/growth_speed.py
"""

import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from effects import stepped_cracks
from growth_fits import MATERIALS, simulate

from replica.analysis.crack_growth import rates
from replica.analysis.growth_fits import fit
from replica.analysis.length_sources import read_lengths
from replica.analysis.predictions import load_model, predict
from replica.errors import ReplicaWarning


def seconds(call, times=1):
    best = np.inf
    for _ in range(3):
        start = time.process_time()
        for _ in range(times):
            call()
        best = min(best, (time.process_time() - start) / times)
    return best


def changing_loads(rng, folder):
    """A fit of 300 specimens with steps should take under 5 s, and a life through 100,000 blocks under 2 s."""
    for name, slowed_to in (("load steps", 1), ("load steps and retardation", 0.3)):
        table = stepped_cracks(rng, 0, 300, slowed_to=slowed_to, between_replicas=True)
        print(f"A fit of 300 specimens with {name}: {seconds(partial(fit, table, grain_um=50)):.2f} s")
    loads = {"stress_range_mpa": rng.uniform(120, 220, 100_000), "R": rng.uniform(-1, 0, 100_000), "cycles": 0.3}
    pd.DataFrame(loads).to_csv(blocks := Path(folder) / "blocks.csv", index=False)
    model = load_model("aa1050a")
    *early, last = model.phases
    slowed = last.law.having(threshold_mpa_sqrt_m=float(last.law.geometry.delta_k(last.from_um, 150)))
    with_threshold = replace(model, phases=(*early, replace(last, law=slowed)))
    for name, own in (("aa1050a", model), ("a threshold", with_threshold)):
        life = partial(predict, own, blocks=blocks, mean_stress="swt")
        print(f"A life through a file of 100,000 blocks, each with its ratio, {name}: {seconds(life):.2f} s")


def main():
    warnings.simplefilter("ignore", ReplicaWarning)
    material, rng = MATERIALS["three-phase"], np.random.default_rng(0)
    bar = {"geometry": "round-bar-bending", "diameter_mm": 10, "length_is": "whole"}
    in_a_bar = fit(simulate(material, 9, rng), **material.options, **bar).model
    lives = {
        "aa1050a, by name": partial(predict, "aa1050a"),
        "aa1050a, loaded": partial(predict, load_model("aa1050a")),
        "round bar, integrated numerically": partial(predict, in_a_bar),
        "round bar, remaining life": partial(predict, in_a_bar, from_um=1500),
    }
    for name, life in lives.items():
        print(f"One life with its interval, {name}: {1000 * seconds(partial(life, stress_range_mpa=190), 300):.2f} ms")
    with tempfile.TemporaryDirectory() as folder:
        changing_loads(rng, folder)
        for name, sizes in (
            ("more specimens", ((100, 100), (1000, 100))),
            ("more readings", ((10, 1000), (10, 10000))),
        ):
            paths = [Path(folder) / "small.csv", Path(folder) / "large.csv"]
            for path, (specimens, readings) in zip(paths, sizes, strict=True):
                simulate(material, specimens, rng, readings=readings).to_csv(path, index=False)
            calls = {
                "read_lengths": read_lengths,
                "rates": partial(rates, method="polynomial-7", out=folder),
                "fit": partial(fit, **material.options, out=folder),
            }
            for command, call in calls.items():
                small, large = (seconds(partial(call, path)) for path in paths)
                print(f"{command}, 1e4 to 1e5 rows by {name}: {small:.2f} s to {large:.2f} s, × {large / small:.1f}")


if __name__ == "__main__":
    main()
