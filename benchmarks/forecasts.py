"""How well `replica forecast` foretells the rest of a life, always for specimens that its model has not seen.

    python benchmarks/forecasts.py [--campaigns 100] [--seed 0]

The error is the root mean square of ln(forecast / true) of the cycles that remained. Virkler's panels need fetch.py.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from fetch import data

import replica

PANEL = {"stress_range_mpa": 48.28, "geometry": "centre-crack", "width_mm": 152.4, "final_um": 49800}
FOLDS = 4
RUNNING = 10  # specimens that are forecast in each simulated campaign


def score(name: str, found: pd.DataFrame, lives: pd.Series) -> None:
    true = found["specimen"].map(lives)
    misses = np.log((found["cycles_to_failure"] - found["cycles"]) / (true - found["cycles"]))
    covered = true.between(found["low_cycles"], found["high_cycles"]).mean()
    late = (found["next_replica_cycles"] >= true).mean()
    print(
        f"{name:52} error {np.sqrt((misses**2).mean()):6.1%}   90% intervals cover {covered:4.0%}   "
        f"next replica too late {late:3.0%}   no forecast {misses.isna().mean():3.0%}",
        flush=True,
    )


def virkler() -> None:
    rows = replica.read_lengths(data("growth/virkler.csv"))[["specimen", "cycles", "length_um"]]
    lives, fold = rows.groupby("specimen")["cycles"].max(), pd.factorize(rows["specimen"])[0] % FOLDS
    options = PANEL | {"length_is": "half"}
    models = [replica.fit(rows[fold != one], **options) for one in range(FOLDS)]
    for mm in (11, 15, 25):
        early = rows["length_um"] <= 1000 * mm
        found = [replica.forecast(rows[early & (fold == one)], model=models[one], **options) for one in range(FOLDS)]
        score(f"Virkler, from {mm} mm", pd.concat(found), lives)
        score(f"Virkler, from {mm} mm, each crack alone", replica.forecast(rows[early], **options), lives)


def specimen(rng: np.random.Generator, name: str, stress: float, roughness: float) -> pd.DataFrame:
    """A crack that grows from 20 to 3000 µm, read 12 times within 2%. Its speed differs by 35% from the others'."""
    lengths = np.geomspace(20, 3000, 41)
    rates = 6e-5 * (stress / 500) ** 5 * np.exp(rng.normal(0, 0.35) + rng.normal(0, roughness, 40))
    cycles = np.append(0, np.cumsum(np.diff(np.log(lengths)) / rates))
    read = np.round(cycles[-1] * np.arange(12) / rng.uniform(11.3, 12))
    seen = np.exp(np.interp(read, cycles, np.log(lengths)) + rng.normal(0, 0.02, 12))
    columns = {"specimen": name, "stress_range_mpa": stress, "cycles_to_failure": round(cycles[-1])}
    return pd.DataFrame(columns | {"cycles": read, "length_um": seen})


def simulated(campaigns: int, seed: int, earlier: int, roughness: float) -> None:
    rng, found, lives = np.random.default_rng(seed), [], {}
    for campaign in range(campaigns):
        done = [specimen(rng, f"A{n}", (450, 500, 550)[n % 3], roughness) for n in range(earlier)]
        new = [specimen(rng, f"N{campaign}-{n}", rng.uniform(450, 550), roughness) for n in range(RUNNING)]
        lives |= {one["specimen"][0]: one["cycles_to_failure"][0] for one in new}
        table = pd.concat([*done, *(one[:5].assign(cycles_to_failure=np.nan) for one in new)])
        found.append(replica.forecast(table, final_um=3000))
    course = "uneven" if roughness else "smooth"
    score(f"Simulated, {course}, {earlier} earlier, from five readings", pd.concat(found), pd.Series(lives))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--campaigns", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    for earlier, roughness in ((9, 0), (9, 0.25), (5, 0.25), (3, 0.25), (0, 0.25)):
        simulated(given.campaigns, given.seed, earlier, roughness)
    virkler()


if __name__ == "__main__":
    main()
