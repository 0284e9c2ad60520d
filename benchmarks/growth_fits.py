"""How well life models are fitted: against the 1050A and Virkler tests, and on simulated cracks with known constants.

    python benchmarks/growth_fits.py [--studies 200]

The simulation integrates its laws numerically, and shares no code with the fit. Virkler's panels need fetch.py.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from replica.analysis.growth_fits import fit
from replica.analysis.predictions import predict
from replica.errors import ReplicaWarning

STRESSES = (160.0, 190.0, 220.0)
RATIOS = (-1.0, 0.1)
AA1050A = {"grain_um": 20, "final_um": 6740}
VIRKLER = {"law": "paris", "stress_range_mpa": 48.28, "geometry": "centre-crack", "width_mm": 152.4}


@dataclass(frozen=True)
class Material:
    """Phases as (from µm, to µm, rate of length and stress), the options that fit them, and the true constants."""

    phases: tuple
    options: dict
    constants: dict


def paris_rate(a, stress):
    return 1e6 * 1e-10 * (stress * np.sqrt(np.pi * a * 1e-6)) ** 3.2


PARIS_CONSTANTS = {"c": 1e-10, "m": 3.2}
MATERIALS = {
    "paris": Material(
        ((1000, 8000, paris_rate),),
        {"law": "paris", "initial_um": 1000, "final_um": 8000},
        {("paris", name): value for name, value in PARIS_CONSTANTS.items()},
    ),
    "three-phase": Material(
        (
            (0, 50, lambda a, stress: 1e-15 * stress**5 * (50 - a) ** 0.4),
            (50, 1000, lambda a, stress: 1e-13 * stress**4 * a),
            (1000, 8000, paris_rate),
        ),
        {"law": "three-phase", "grain_um": 50, "final_um": 8000},
        {
            **{("MSC", "coefficient"): 1e-15, ("MSC", "stress_exponent"): 5, ("MSC", "length_exponent"): 0.4},
            **{("PSC", "coefficient"): 1e-13, ("PSC", "stress_exponent"): 4},
            **{("LC", name): value for name, value in PARIS_CONSTANTS.items()},
        },
    ),
}


def course(material, stress, speeds):
    """One crack's cycles and lengths, finely."""
    cycles, lengths = [np.zeros(1)], [np.array([material.phases[0][0]], dtype=float)]
    for (low, high, rate), speed in zip(material.phases, speeds, strict=True):
        # The steps shrink toward both ends, where the rate may vanish.
        u = np.linspace(0, 1, 2001)[1:-1]
        a = low + (high - low) * u**4 / (u**4 + (1 - u) ** 4)
        cycles.append(cycles[-1][-1] + cumulative_trapezoid(1 / (speed * rate(a, stress)), a))
        lengths.append(a[1:])
    return np.concatenate(cycles), np.concatenate(lengths)


def draw_speeds(material, rng, scatter):
    """A specimen's speed in each phase: partly its own throughout, partly the phase's."""
    return np.exp(scatter * np.sqrt(0.5) * (rng.normal() + rng.normal(size=len(material.phases))))


def simulate(material, specimens, rng, *, scatter=0.2, noise=0.01, readings=30, stresses=STRESSES):
    """A study with `readings` evenly spaced replicas per specimen, and lengths with a relative `noise`."""
    tables = []
    for number in range(specimens):
        stress = stresses[number % len(stresses)]
        cycles, lengths = course(material, stress, draw_speeds(material, rng, scatter))
        at = np.round(cycles[-1] * np.append(0, np.arange(1, readings) + rng.uniform(-0.4, 0.4)) / readings)
        read = np.interp(at, cycles, lengths) * (1 + noise * rng.normal(size=readings))
        test = {"specimen": str(number + 1), "stress_range_mpa": stress, "cycles_to_failure": round(cycles[-1])}
        tables.append(pd.DataFrame({**test, "cycles": at, "length_um": read}))
    return pd.concat(tables, ignore_index=True)


def coverage(material, specimens, studies, seed=0, resamples=1000):
    """The shares of 90% intervals that hold each true constant and a fresh specimen's life; the life's mean bias."""
    rng = np.random.default_rng(seed)
    true_life = course(material, 190, np.ones(len(material.phases)))[0][-1]
    rows = []
    for _ in range(studies):
        result = fit(simulate(material, specimens, rng), resamples=resamples, **material.options)
        found = result.constants.set_index(["phase", "constant"]).dropna()
        row = {
            " ".join(key): found.loc[key, "low"] <= true <= found.loc[key, "high"]
            for key, true in material.constants.items()
            if key in found.index
        }
        life = predict(result, stress_range_mpa=190)
        fresh = np.array([course(material, 190, draw_speeds(material, rng, 0.2))[0][-1] for _ in range(5)])
        row["life"] = covered(life, fresh)
        rows.append(row | {"life bias": np.log(life.cycles / true_life)})
    return pd.DataFrame(rows).astype(float).mean()


def campaign(rng, *, specimens=12, walker=0.6):
    """A programme at R = -1 and 0.1, with one to three run-outs and up to eight minor cracks per specimen.

    Half of the run-outs are marked, and no crack is named as the leading one. The truth is the three-phase material.
    """
    material, tables = MATERIALS["three-phase"], []
    for number in range(specimens):
        ratio, stress = RATIOS[number % 2], STRESSES[number // 2 % 3]
        test = simulate(material, 1, rng, readings=20, noise=0.02, stresses=[stress])
        at, life = test["cycles"].to_numpy(), test["cycles_to_failure"].iloc[0]
        cracks = [test["length_um"].to_numpy()]
        for _ in range(rng.integers(9)):
            # Most stop at a barrier; the others go on slowly.
            grown = np.maximum(at / life - rng.uniform(0, 0.6), 0)
            lengths = rng.uniform(20, 120) * (1 - np.exp(-grown * rng.uniform(3, 30)))
            lengths += (rng.random() < 0.3) * rng.uniform(50, 500) * grown**2
            cracks.append(lengths * (1 + 0.02 * rng.normal(size=len(at))))
        loading = {"stress_range_mpa": stress * walker_factor(ratio, walker), "load_ratio": ratio, "runout": ""}
        for name, lengths in zip(rng.permutation(len(cracks)), cracks, strict=True):
            tables.append(test.assign(specimen=f"S{number}", crack=f"C{name}", length_um=lengths, **loading))
    for number in range(rng.integers(1, 4)):
        ratio, at, marked = RATIOS[number % 2], np.geomspace(1e5, 5e7, 8).round(), rng.random() < 0.5
        lengths = rng.uniform(25, 48) * (1 - np.exp(-at / rng.uniform(1e5, 2e6))) * (1 + 0.02 * rng.normal(size=8))
        test = {"specimen": f"R{number}", "crack": "C0", "stress_range_mpa": 140 * walker_factor(ratio, walker)}
        end = {"load_ratio": ratio, "runout": "yes" if marked else "", "cycles_to_failure": 5e7 if marked else np.nan}
        tables.append(pd.DataFrame({**test, **end, "cycles": at, "length_um": lengths}))
    return pd.concat(tables, ignore_index=True)


def walker_factor(ratio, exponent):
    """The range at `ratio` that does what a unit range does at R = -1."""
    return ((1 - ratio) / 2) ** (1 - exponent)


def campaign_scores(studies, *, together, seed=0, resamples=200):
    """Predicted over true median life, and the share of fresh lives in the 90% interval, by campaign and ratio."""
    rng, material, rows = np.random.default_rng(seed), MATERIALS["three-phase"], []
    true_life = course(material, 190, np.ones(3))[0][-1]
    for _ in range(studies):
        table, options = campaign(rng), material.options | {"law": "auto", "resamples": resamples}
        joint = fit(table, **options) if together else None
        for ratio in RATIOS:
            result = joint or fit(table, load_ratio=ratio, **options)
            life = predict(result, stress_range_mpa=190 * walker_factor(ratio, 0.6), load_ratio=ratio)
            fresh = [course(material, 190, draw_speeds(material, rng, 0.2))[0][-1] for _ in range(5)]
            rows.append({"ratio": life.cycles / true_life, "covered": covered(life, fresh)})
    return pd.DataFrame(rows)


def covered(life, fresh):
    """The share of lives within a prediction's interval; NaN if it has none."""
    return np.mean([life.interval[0] <= cycles <= life.interval[1] for cycles in fresh]) if life.interval else np.nan


def through_grains(stress, rng):
    """One crack's cycles and lengths in a metal with grains of about 50 µm. No law in Replica has this form.

    The rate dips at boundaries that lie at random, the deeper the lower the stress, and less as the crack lengthens.
    """
    a = np.geomspace(1, 4001, 3000) - 1
    boundaries = np.cumsum(50 * np.exp(0.35 * rng.normal(size=12)))
    strength = 30 * (600 / stress) ** 6 * np.exp(0.4 * rng.normal(size=12) - boundaries / 45)
    held = (strength * np.exp(-0.5 * ((a[:, None] - boundaries) / 4) ** 2)).sum(axis=1)
    speed = np.exp(0.12 * rng.normal() + 0.1 * np.interp(np.log1p(a), np.linspace(0, 8.3, 7), rng.normal(size=7)))
    rate = speed * 4e-5 * (stress / 600) ** 3 * (a + 30) * (1 + a / 3000) ** 0.5 / (1 + held)
    return cumulative_trapezoid(1 / rate, a, initial=0), a


def grain_study(rng, specimens=9, readings=20):
    """Specimens of `through_grains` at 500, 600 and 700 MPa, read with errors of 2%."""
    tables = []
    for number in range(specimens):
        cycles, lengths = through_grains(stress := 500 + 100 * (number % 3), rng)
        at = np.round(cycles[-1] * np.arange(readings) / readings)
        read = np.interp(at, cycles, lengths) * (1 + 0.02 * rng.normal(size=readings))
        test = {"specimen": f"S{number}", "stress_range_mpa": stress, "cycles_to_failure": round(cycles[-1])}
        tables.append(pd.DataFrame({**test, "cycles": at, "length_um": read}))
    return pd.concat(tables, ignore_index=True)


def remaining_scores(name, law, studies, seed=0):
    """As `campaign_scores`, for the lives that remain from four lengths, in the material `name` or in "grains"."""
    rng, rows = np.random.default_rng(seed), []
    if name == "grains":
        stress, options, study = 600, {"grain_um": 50, "final_um": 4000}, partial(grain_study, rng)
        crack = partial(through_grains, stress, rng)
    else:
        material = MATERIALS[name]
        stress, options, study = 190, material.options, partial(simulate, material, 9, rng)

        def crack():
            return course(material, stress, draw_speeds(material, rng, 0.2))

    starts = [0, 100, 200, 500, 1500]
    lives = np.array([n[-1] - np.interp(starts, a, n) for n, a in (crack() for _ in range(400))]).T
    for _ in range(studies):
        result = fit(study(), resamples=200, **options | {"law": law})
        warned = any("does not fit all" in doubt for doubt in result.model.warnings)
        for from_um, fresh in zip(starts, lives, strict=True):
            life = predict(result, stress_range_mpa=stress, from_um=from_um)
            scores = {"ratio": life.cycles / np.median(fresh), "covered": covered(life, fresh), "warned": warned}
            rows.append({"from_um": from_um, "law": result.model.fit.law, **scores})
    return pd.DataFrame(rows)


def print_scores(title, scores):
    ratios = scores["ratio"]
    print(
        f"{title}: median {ratios.median():.3f} of the truth, {ratios.between(0.85, 1.15).mean():.0%} within 15%; "
        f"intervals cover {scores['covered'].mean():.3f}, and {scores['covered'].isna().sum()} are withheld",
        flush=True,
    )


def virkler_halves(table):
    """Fit the odd specimens: predicted over the even ones' median life, and the share of them in the 90% interval."""
    odd = table["specimen"] % 2 == 1
    life = predict(fit(table[odd], **VIRKLER), stress_range_mpa=48.28)
    lives = table[~odd].groupby("specimen")["cycles"].max()
    return life.cycles / lives.median(), lives.between(*life.interval).mean()


def misread(table, rng, missed_below_um=0.0):
    """Lengths as a microscope gives them: off by 1.5 px (sd) at 0.3 to 3.3 µm/px, the smallest perhaps unseen."""
    true = table["length_um"].to_numpy(float)
    error_um = 1.5 * np.clip(true / 300, 0.3, 3.3)
    read = np.where(true > missed_below_um, np.maximum(true + error_um * rng.normal(size=len(true)), 0.5), 0)
    return table.assign(length_um=read, uncertainty_um=2 * error_um)


def life_shift(table, trials, missed_below_um=0.0, seed=0):
    """The largest relative change of any of the three lives that misreading causes."""
    rng = np.random.default_rng(seed)

    def lives(lengths):
        result = fit(lengths, **AA1050A)
        return np.array([predict(result, stress_range_mpa=stress).cycles for stress in STRESSES])

    true = lives(table)
    return max(np.abs(lives(misread(table, rng, missed_below_um)) / true - 1).max() for _ in range(trials))


def aa1050a():
    """Assi and Hamad's published lengths, which the sample study follows."""
    table = pd.read_csv(Path(__file__).parents[1] / "sample_images/true_lengths.csv")
    table["specimen"] = table["specimen"].str.removeprefix("S").astype(int)
    return table[["specimen", "stress_range_mpa", "cycles_to_failure", "cycles", "length_um"]]


def main():
    from fetch import data  # not at the top, since the tests load this file from another folder

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=200, help="simulated studies for each line")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ReplicaWarning)
    table = aa1050a()
    for method in ("cycles", "rates", "two-stage"):
        lives = fit(table, method=method, **AA1050A).lives.round(2)
        print(f"1050A, {method}: ratios {lives['ratio'].tolist()}, left out {lives['left_out_ratio'].tolist()}")
    for missed in (0, 11, 20):
        shift = life_shift(table, max(arguments.studies // 5, 1), missed)
        print(f"1050A, simulated misreading, cracks under {missed} µm missed: lives move by at most {shift:.1%}")
    for name, material in MATERIALS.items():
        shares = {count: coverage(material, count, arguments.studies) for count in (3, 6, 12, 30)}
        print(f"\nSimulated {name}: share of 90% intervals that cover, by number of specimens")
        print(pd.DataFrame(shares).round(3).to_string(na_rep="-"), flush=True)
    print("\nSimulated campaigns with run-outs, two load ratios and minor cracks")
    for together, title in ((True, "Ratios together"), (False, "One ratio at a time")):
        print_scores(title, campaign_scores(arguments.studies, together=together))
    ratio, inside = virkler_halves(pd.read_csv(data("growth/virkler.csv")))
    print(f"\nVirkler, odd specimens fitted: {ratio:.4f} of the even ones' median, {inside:.0%} in the interval")


if __name__ == "__main__":
    main()
