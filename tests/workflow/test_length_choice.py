import numpy as np
import pandas as pd
import pytest

import replica
from replica.cracks.traces import Trace
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage.folder import save
from replica.study import equivalent_range_mpa, read_study

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def measured(tmp_path, angles, study="", shorter=1.0, **provenance):
    """Cracks of 100, 200 and 400 µm at some angles to a vertical load. The first leads, and is `shorter` times that."""
    (folder := tmp_path / "images").mkdir()
    (folder / "study.toml").write_text(study)
    images, placed = [], Placement("frame", ((1, 0, 0), (0, 1, 0)), 50, 0.3, 0.0, False)
    for at, length in enumerate((100, 200, 400), 1):
        cracks = []
        for number, angle in enumerate(np.radians(angles), 1):
            half = np.array([-np.sin(angle), -np.cos(angle)]) * length * (shorter if number == 1 else 1)
            cracks.append(Crack(f"C{number}", Trace(np.array([-half, half]) + np.array([1000 * number, 600]))))
        micrograph = Micrograph("T", "", f"{at}.png", 1000 * at, 0.5, "option", (Source(f"{at}.png"),))
        images.append(MeasuredImage(micrograph, f"{at}" * 64, 4000, 1200, 90.0, tuple(cracks), (), placed, 8))
    save(tmp_path / "out", Measurements(folder, tuple(images), {"T": "C1"}, provenance))
    return tmp_path / "out"


def test_lengths_csv_tells_one_diagonal_from_the_other(tmp_path):
    rows = pd.read_csv(measured(tmp_path, [45, 135]) / "lengths.csv").tail(2)
    assert rows[["x_um", "y_um", "angle_deg"]].to_numpy().tolist() == [[500, 300, 45], [1000, 300, 135]]


@pytest.mark.parametrize(
    ("options", "study", "last_um"),
    [
        ({}, "", 282.84),
        ({"length": "tip-to-tip"}, "", 400),
        ({}, 'length = "path"', 400),
        ({}, "[specimens.T]\nshear_stress_amplitude_mpa = 100", 400),
        ({"length": "projected"}, "[specimens.T]\nshear_stress_amplitude_mpa = 100", 282.84),
    ],
)
def test_the_length_that_gives_the_rates_can_be_chosen(tmp_path, options, study, last_um):
    rates = replica.rates(measured(tmp_path, [45], study), **options)
    assert rates["length_um"].iloc[-1] == pytest.approx(last_um, 1e-4)


@pytest.mark.parametrize("options", [{}, {"length": "projected"}])
def test_a_crack_along_the_axis_gets_a_question_and_no_arrest(tmp_path, options):
    result = replica.run(measured(tmp_path, [0.01]), report=False, stress_range_mpa=400, **options)
    assert "--length tip-to-tip" in result.skipped["rates"] and result.lives.empty


def test_the_length_from_tip_to_tip_needs_no_load_axis(tmp_path):
    out = measured(tmp_path, [0, 1, 2], load_axis_assumed=["T"])
    assert "--length tip-to-tip" in replica.run(out, report=False).skipped["rates"]
    assert "rates" not in replica.run(out, report=False, length="tip-to-tip").skipped
    assert pd.read_csv(out / "rates.csv")["length_um"].max() == pytest.approx(400, 1e-4)


def test_the_longest_crack_by_the_chosen_length_leads(tmp_path):
    rates = replica.rates(measured(tmp_path, [90, 0], shorter=0.3), length="tip-to-tip", cracks="dominant")
    assert set(rates["crack"]) == {"C2"}


def test_a_table_of_one_length_has_none_to_choose():
    with pytest.raises(replica.ReplicaError, match="gives only one"):
        replica.rates(pd.DataFrame({"cycles": [1, 2], "length_um": [5, 6]}), length="path")


def test_a_shear_stress_is_not_lost_to_a_table_s_own_stress(tmp_path):
    (tmp_path / "study.toml").write_text("[specimens.A]\nshear_stress_amplitude_mpa = 100")
    (tmp_path / "t.csv").write_text("specimen,stress_range_mpa,cycles,length_um\nA,400,1000,50\nA,400,2000,90\n")
    with pytest.raises(replica.ReplicaError, match="Give both stresses"):
        replica.rates(tmp_path / "t.csv")
    rates = replica.rates(tmp_path / "t.csv", ignore_columns=["stress_range_mpa"])
    assert rates["stress_range_mpa"].tolist() == pytest.approx([200 * np.sqrt(3)])


def test_shear_gives_an_equivalent_stress_and_parts_the_kinds_of_load(tmp_path):
    assert equivalent_range_mpa(400, 100, 0) == pytest.approx(np.sqrt(400**2 + 3 * 100**2))
    assert equivalent_range_mpa(400, 100, 90) == pytest.approx(400)
    (tmp_path / "study.toml").write_text(
        "[specimens]\nA = {stress_range_mpa = 400}\nB = {shear_stress_amplitude_mpa = 100}\n"
        "C = {stress_amplitude_mpa = 100, shear_stress_amplitude_mpa = 100, phase_angle_deg = 90}"
    )
    own = [read_study(tmp_path).own(name) for name in "ABC"]
    assert [one.stress_range_mpa for one in own] == pytest.approx([400, 346.41, 346.41], 1e-5)
    assert [one.group for one in own] == ["axial", "torsion", "90° out of phase"]
