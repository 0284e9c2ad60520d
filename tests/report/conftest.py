import numpy as np
import pytest

from replica.cracks.traces import Trace
from replica.microscope.micrographs import Micrograph, Source
from replica.report.figures import charts, figure_set
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage.folder import save
from replica.tables.files.writers import csv_text

STRESSES = {"A": 160, "B": 190, "C": 220}


def true_life(stress):
    """Cycles from 1000 to 4000 µm by da/dN = 1e-11 ΔK³."""
    return 2 * (1e-3**-0.5 - 4e-3**-0.5) / (1e-11 * stress**3 * np.pi**1.5)


def readings(stress):
    lengths = np.array([1000, 1300, 1700, 2200, 3000, 4000.0])
    shares = (1000**-0.5 - lengths**-0.5) / (1000**-0.5 - 4000**-0.5)
    return zip((shares * true_life(stress)).round().astype(int).tolist(), lengths.tolist(), strict=True)


@pytest.fixture
def lives():
    return [true_life(stress) for stress in STRESSES.values()]


@pytest.fixture
def table(tmp_path):
    """Exact Paris growth in three specimens."""
    path = tmp_path / "data" / "growth.csv"
    path.parent.mkdir()
    rows = [f"{name},{s},{true_life(s):.0f},{n},{a}" for name, s in STRESSES.items() for n, a in readings(s)]
    path.write_text("\n".join(["specimen,stress_range_mpa,cycles_to_failure,cycles,length_um", *rows]), "utf-8")
    return path


@pytest.fixture
def measured(tmp_path):
    """Store that growth as if it had been measured in images, and give the results folder."""

    def store(stretch=1.0, names=tuple(STRESSES), cracked=True, unreadable=False):
        folder, images = tmp_path / "images", []
        folder.mkdir(exist_ok=True)
        study = "".join(
            f"[specimens.'{name}']\nstress_range_mpa = {stress}\ncycles_to_failure = {true_life(stress):.0f}\n"
            for name, stress in zip(names, STRESSES.values(), strict=True)
        )
        (folder / "study.toml").write_text(study, "utf-8")
        placed = Placement("frame", ((1, 0, 0), (0, 1, 0)), 50, 0.3, 0.0, False)
        for name, stress in zip(names, STRESSES.values(), strict=True):
            for at, (cycles, length) in enumerate(readings(stress)):
                file = f"{name}/{cycles}.png"
                micrograph = Micrograph(name, "", file, int(cycles * stretch), 1.0, "option", (Source(file),))
                path = np.array([[0, 9], [length, 9]])
                cracks = [Crack("C1", Trace(path, flags=("faint tip",) * (at == 1)), ("C2",) * (at == 3))]
                cracks += [Crack("C2", Trace(path / 50))] * (at == 2)
                bad = "truncated" if unreadable and (stress, at) == (160, 4) else None
                kept = tuple(cracks) if cracked and not bad else ()
                images.append(
                    MeasuredImage(
                        micrograph, f"{stress}{at}" * 16, 5000, 100, 90.0, kept, (), placed, 8, unreadable=bad
                    )
                )
        save(tmp_path / "out", Measurements(folder, tuple(images), dict.fromkeys(names if cracked else (), "C1")))
        return tmp_path / "out"

    return store


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(figure_set, "CHARTS", {})
    monkeypatch.setattr(figure_set, "MOST_PLATES", 0)


@pytest.fixture
def quick_figures(monkeypatch):
    """Lay out every chart and keep its points, but render none."""
    monkeypatch.setattr(charts, "figure_files", lambda _, points: {"svg": b"", "csv": csv_text(points).encode()})
