import numpy as np
import pandas as pd
import pytest

import replica
from replica.report.notation import upright

pytestmark = [pytest.mark.usefixtures("quick_figures"), pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")]


@pytest.fixture
def campaign(tmp_path):
    """Two specimens at each of two amplitudes, with d(2c)/dN = 1e-14 σa^4 2c from 20 µm, which failed at 3000 µm."""
    rows = []
    for name, amplitude in {"A1": 200, "A2": 200, "B1": 300, "B2": 300}.items():
        pace = 1e-14 * amplitude**4
        for length_um in np.geomspace(20, 2000, 6):
            rows.append((name, amplitude, -1, np.log(150) / pace, np.log(length_um / 20) / pace, length_um / 1000))
    pd.DataFrame(rows, columns=["Specimen", "σa (MPa)", "R", "Nf", "N", "2c (mm)"]).to_csv(
        tmp_path / "t.csv", index=False
    )
    return tmp_path / "t.csv"


def labels(figure):
    return upright(figure.axes[0].get_xlabel()), upright(figure.axes[0].get_ylabel())


def test_figures_constants_and_methods_follow_the_input(campaign, tmp_path):
    result = replica.run(campaign, tmp_path / "out", law="power", resamples=50)
    page = " ".join(result.report.read_text("utf-8").split())
    assert "d(2c)/dN = 1.0000×10<sup>−14</sup> σa<sup>4.0000</sup>" in page and "1.0000×10⁻¹⁴" in page
    for said in ("σa = 200 and 300 MPa", "R was −1", "d(2c)/dN = B σa^β (2c)^γ", "√(πc)", "18% of the life"):
        assert said in result.methods
    assert "The length at failure was not measured, but fitted to the lives" in result.methods
    assert "Stress amplitude (MPa)" in page and "Stress range (MPa)" not in page
    assert result.headline[1].startswith("  A1, A2 · σa = 200 MPa: 313,000 cycles.")
    sheet = pd.read_csv(result.out / "origin_lengths.csv")
    assert sheet.shape == (6, 8) and sheet["B2: Crack length, 2c (mm)"].iloc[-1] == pytest.approx(2)


def test_study_toml_chooses_symbols_units_axes_specimens_and_width(campaign, tmp_path):
    (tmp_path / "study.toml").write_text(
        'law = "nisitani"\n[figures]\nlength_symbol = "l"\nstress_symbol = "ΔS"\nlengths_in = "um"\nrates_in = "m"\n'
        'length_axis = "linear"\ncycles_as = "share"\nspecimens = ["A1", "A2"]\nfigure_width = "double"'
    )
    figures = replica.figures(replica.run(campaign, tmp_path / "out", report=False, resamples=50))
    assert "length-cycles" not in figures and figures["length-life"].axes[0].get_yscale() == "linear"
    assert labels(figures["rate-length"]) == ("Crack length, l (µm)", "Growth rate, dl/dN (m/cycle)")
    assert labels(figures["stress-life"])[1] == "Stress range, ΔS (MPa)"
    assert set(figures["stress-life"].axes[0].lines[0].get_ydata()) == {400, 600}
    legend = figures["rate-drive"].legends[0]
    assert [upright(text.get_text()) for text in legend.get_texts()] == ["ΔS = 400 MPa:", "A1", "A2"]
    assert len({handle.get_marker() for handle in legend.legend_handles[1:]}) == 2
    assert figures["rate-drive"].get_figwidth() == pytest.approx(180 / 25.4)


@pytest.mark.parametrize("shears", [(100, 110, 120, 130), (100, 100, 120, 120)])
def test_a_long_loading_fits_the_legend_of_one_column(tmp_path, shears):
    names = [f"Batch 12, specimen {at}" for at in range(4)]
    (tmp_path / "t.csv").write_text("specimen,cycles,length_um\n" + "".join(f'"{name}",10,50\n' for name in names))
    tests = "[specimens.'{}']\nstress_amplitude_mpa = 250\nshear_stress_amplitude_mpa = {}\nphase_angle_deg = 90\n"
    grouped = (tests.format(*test) + "group = 'peened and aged'\n" for test in zip(names, shears, strict=True))
    (tmp_path / "study.toml").write_text("".join(grouped))
    figure = replica.figures(replica.run(tmp_path / "t.csv", tmp_path / "out", report=False))["length-cycles"]
    (legend,) = figure.legends
    assert 0 < legend.get_window_extent().x0 < legend.get_window_extent().x1 < figure.bbox.x1
    assert " ".join(upright(text.get_text()) for text in legend.get_texts()).count("φ = 90°") == 4


def test_nisitani_s_constants_are_for_the_amplitude(campaign):
    law = replica.fit(campaign, law="nisitani", resamples=50).model.growth[0].law
    assert (law.coefficient * 1e14, law.stress_exponent) == pytest.approx((1, 4), 1e-3)


def test_the_cycles_to_a_length_are_exact_for_exponential_growth(campaign, tmp_path):
    result = replica.run(
        campaign, tmp_path / "out", report=False, law="power", resamples=50, cycles_to_um="10,100,2500"
    )
    rows = pd.read_csv(result.out / "cycles_to_length.csv").query("specimen == 'A1'")
    assert rows["found_by"].tolist() == ["bracket only", "interpolation", "not reached"]
    step, hundred = np.log(100) / 5 / 1.6e-5, rows.iloc[1]
    assert hundred[["cycles", "after_cycles", "by_cycles"]].tolist() == pytest.approx(
        [np.log(5) / 1.6e-5, step, 2 * step], 1e-5
    )
    assert hundred["life_fraction"] == pytest.approx(np.log(5) / np.log(150), 1e-5) and rows["cycles"].count() == 1
