"""The sample study: simulated replicas of three specimens whose cracks follow published measurements."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from replica.files import write_text
from replica.simulator.crack_paths import Look, random_course
from replica.simulator.replicas import FatigueTest, Stop, objective_for, write_replicas
from replica.simulator.surfaces import random_surface
from replica.tables.files.toml import toml_text
from replica.tables.files.writers import write_csv

GRAIN_UM = 20.0
FINAL_UM = 6740.0
_UNIT_UM = 0.69

# Aluminium 1050A in rotating bending (Assi and Hamad 2024; see docs/simulator.md): for each specimen the stress
# range in MPa, the cycles to failure, and the crack's length in µm at each cycle count.
SPECIMENS = {
    "S1": (160, 150_000, {
        0: 0, 133315: 10, 136041: 14, 141494: 18, 144220: 816, 144560: 816,
        145500: 1020, 146200: 1110, 146800: 1190, 147200: 1340, 147700: 1372,
    }),
    "S2": (190, 50_000, {
        0: 0, 39113: 9, 40258: 12, 43693: 16, 45983: 244, 48273: 850,
        48960: 1275, 49304: 1666, 49532: 2026, 49647: 2222, 49761: 2616,
    }),
    "S3": (220, 28_000, {
        0: 0, 16686: 8, 21188: 12, 22126: 18, 23062: 340, 23814: 850,
        24562: 916, 25312: 1232, 26438: 1470, 27000: 1786, 27336: 2124,
    }),
}  # fmt: skip

_README = """\
# Simulated sample study

These images are **simulated**: no specimen was photographed. They were made by `replica simulate FOLDER --seed {seed}`.

The cracks' lengths and cycle counts are those that Assi and Hamad (2024) measured on three specimens of aluminium
1050A. All else is drawn. `true_lengths.csv` holds the lengths that were drawn, to check results against.
"""


def zoom_test(rng: Generator, lengths_um: Sequence[tuple[int, float]], *, dirt: float = 1.0) -> FatigueTest:
    """One crack on an etched surface, followed through ever weaker objectives. Lengths are (cycles, projected)."""
    final = lengths_um[-1][1] / _UNIT_UM
    course = random_course(rng, np.zeros(2), final, GRAIN_UM / _UNIT_UM)
    left_share = rng.uniform(0.4, 0.6)
    stops = []
    for cycles, length_um in lengths_um:
        length = length_um / _UNIT_UM
        cracks = (course.between(-left_share * length, (1 - left_share) * length),) if length else ()
        stops.append(Stop(cycles, objective_for(length_um), cracks))
    reach = 850 * stops[-1].um_per_px / _UNIT_UM + 0.2 * final
    surface = random_surface(rng, reach, grain=1.5 * GRAIN_UM / _UNIT_UM, fineness=0.4)
    look = Look(rng.uniform(2.4, 3.4), rng.uniform(0.9, 1.3), 0.6, rng.uniform(0.05, 0.2), gaps_per_px=0.0007)
    return FatigueTest(surface, _UNIT_UM, tuple(stops), look, scale_bar=True, dirt=dirt)


def write_sample(folder: Path, seed: int) -> None:
    """Write the study: a folder of images for each specimen, study.toml, the true lengths and a note."""
    rows, specimens = [], {}
    for index, (name, (stress_mpa, life, lengths_um)) in enumerate(SPECIMENS.items()):
        rng = np.random.default_rng([seed, index])
        truths = write_replicas(rng, zoom_test(rng, list(lengths_um.items()), dirt=0.7), folder / name, quality=82)
        specimens[name] = {"stress_range_mpa": stress_mpa, "cycles_to_failure": life}
        for truth in truths:
            length_um = round(truth.cracks[0][0].projected_um, 6) if truth.cracks else 0.0
            rows.append((name, stress_mpa, life, truth.stop.cycles, length_um, f"{name}/{truth.file}"))
    columns = ["specimen", "stress_range_mpa", "cycles_to_failure", "cycles", "length_um", "file"]
    write_csv(pd.DataFrame(rows, columns=columns), folder / "true_lengths.csv")
    study = {
        "version": 1,
        "title": "Simulated sample study",
        "material": "Aluminium 1050A (simulated replicas)",
        "simulated": True,
        "grain_um": GRAIN_UM,
        "final_um": FINAL_UM,
        "load_ratio": -1,
        "specimens": specimens,
    }
    write_text(folder / "study.toml", toml_text(study))
    write_text(folder / "README.md", _README.format(seed=seed))
