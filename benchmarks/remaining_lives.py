"""The life that remains from a measured length, and the cover of its interval, on simulated cracks.

    python benchmarks/remaining_lives.py [--studies 50]

Each simulated study has nine specimens at three stresses. The simulation is that of growth_fits.py.
"""

import argparse
import warnings

from growth_fits import print_scores, remaining_scores

import replica


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    for law in ("auto", "three-phase"):
        for material in ("grains", "three-phase"):
            scores = remaining_scores(material, law, arguments.studies)
            laws = scores["law"].value_counts(normalize=True).round(2).to_dict()
            print(f"\nSimulated {material}, --law {law}: {laws}; {scores['warned'].mean():.0%} warn of a misfit")
            for from_um, rows in scores.groupby("from_um"):
                print_scores(f"From {from_um} µm", rows)


if __name__ == "__main__":
    main()
