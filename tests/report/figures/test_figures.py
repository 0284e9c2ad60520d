import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from replica import ReplicaError
from replica.report.figures import charts, style
from replica.report.notation import upright
from replica.workflow import runs

pytestmark = [pytest.mark.usefixtures("quick_figures"), pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")]


def points(result, name, series):
    table = pd.read_csv(result.figures[name].with_suffix(".csv"))
    return table[table["series"] == series]


def text_of(result):
    return " ".join(result.report.read_text("utf-8").split())


def test_a_figure_s_csv_holds_its_points(table, tmp_path):
    result, given = runs.run(table, tmp_path / "out"), pd.read_csv(table)
    drawn = points(result, "length-life", "leading crack")
    assert drawn["life_fraction"].tolist() == pytest.approx((given["cycles"] / given["cycles_to_failure"]).tolist())
    assert drawn["length_um"].tolist() == given["length_um"].tolist()
    law = points(result, "rate-delta-k", "Paris law")
    assert law["da_dn_m_per_cycle"].tolist() == pytest.approx(
        (1e-11 * law["delta_k_mpa_sqrt_m"] ** 3).tolist(), rel=0.01
    )


def test_a_specimen_has_one_colour_in_every_figure(table, tmp_path, monkeypatch):
    rows = pd.read_csv(table)
    rows.loc[rows["specimen"] == "A", "cycles_to_failure"] = np.nan  # so that some figures lack it
    rows.to_csv(table, index=False)
    meanings, key = set(), charts.Chart.key

    def keyed(chart, label, colour=style.INK, *more, **options):
        meanings.add((to_hex(colour), upright(label)))
        key(chart, label, colour, *more, **options)

    monkeypatch.setattr(charts.Chart, "key", keyed)
    assert "length-life" in runs.run(table, tmp_path / "out").figures
    coloured = sorted(label for colour, label in meanings if colour not in (style.INK, style.GREY))
    assert coloured == ["A, Δσ = 160 MPa", "B, Δσ = 190 MPa", "C, Δσ = 220 MPa"]
    assert len({colour for colour, label in meanings if label in coloured}) == 3


def test_a_run_out_is_named_drawn_and_counted_in_the_sn_curve(cli, table, tmp_path, lives):
    rows = pd.read_csv(table).assign(runout=False)
    stopped = pd.DataFrame({"cycles": [0, 1e6, 5e6, 1e7], "length_um": [1000, 1010, 1010, 1010]})
    pd.concat([rows, stopped.assign(specimen="D", stress_range_mpa=60, runout=True)]).to_csv(table, index=False)
    said = cli("run", table, "--out", tmp_path / "out")
    assert "No life is predicted for D (run-out)" in said.stdout and "D ·" not in said.stdout
    assert said.stderr.count("Warning: Specimen D") == 1
    result = runs.run(table, tmp_path / "out")
    assert result.lives["cycles"][:3].tolist() == pytest.approx(lives, rel=1e-3)
    assert points(result, "length-cycles", "run-out")["specimen"].tolist() == ["D"]
    assert points(result, "stress-life", "run-out")["cycles"].tolist() == [1e7]
    assert "D" not in points(result, "length-life", "leading crack")["specimen"].tolist()
    assert "whose cracks arrested or hardly grew (1)" in result.methods


def test_two_load_ratios_are_never_pooled(table, tmp_path, lives):
    rows = pd.read_csv(table).assign(load_ratio=-1.0)
    faster = rows.assign(specimen=rows["specimen"] + "2", load_ratio=0.1)
    faster[["cycles", "cycles_to_failure"]] //= 4
    pd.concat([rows, faster]).to_csv(table, index=False)
    result = runs.run(table, tmp_path / "out")
    assert result.lives["cycles"].tolist() == pytest.approx([*lives, *(life / 4 for life in lives)], rel=0.01)
    assert set(points(result, "stress-life", "failed")["group"]) == {"R = -1", "R = 0.1"}
    assert "A2 · Δσ = 160 MPa, R = 0.1" in text_of(result)
    assert "Walker (1970)" in result.methods
    picked = runs.run(table, tmp_path / "out", load_ratio=0.1)
    assert picked.lives["specimen"].tolist() == ["A2", "B2", "C2"]
    assert sorted(path.name for path in picked.out.glob("sn*")) == ["sn.toml", "sn_band.csv"]


def test_a_threshold_and_a_limit_give_their_figures_and_estimates(table, tmp_path):
    given = {"long_crack_c": 1e-11, "long_crack_m": 3, "threshold_dk": 6, "fatigue_limit_range_mpa": 400}
    result = runs.run(table, tmp_path / "out", hardness_hv=200, sqrt_area_um=100, **given)
    assert points(result, "rate-delta-k", "threshold")["delta_k_mpa_sqrt_m"].tolist() == [6]
    curve = points(result, "kitagawa", "El Haddad")
    assert curve["stress_range_mpa"].tolist() == pytest.approx(
        (400 / np.sqrt(1 + curve["length_um"] / 71.62)).tolist(), rel=1e-3
    )
    assert "a0 is 71.6 µm" in text_of(result)
    assert "an amplitude of 212 MPa" in text_of(result)
    again = runs.run(table, tmp_path / "out")
    assert "kitagawa" not in again.figures
    assert not list(again.out.rglob("*kitagawa*"))


def test_a_table_of_rates_is_fitted_and_drawn(tmp_path):
    rows = "".join(f"{k},{2e-11 * k**3}\n" for k in (5, 8, 12, 20))
    (tmp_path / "curve.csv").write_text("delta K (MPa sqrt(m)),da/dN (m/cycle)\n" + rows, "utf-8")
    result = runs.run(tmp_path / "curve.csv", tmp_path / "out")
    assert list(result.figures) == ["rate-delta-k"]
    assert "2.0000e-11 ΔK^3.0000" in result.notes[0]


def test_barriers_and_the_table_of_laws_are_shown(shared, tmp_path):
    result = runs.run(shared / "cases/barriers.csv", tmp_path, grain_um=50, law="auto", resamples=50)
    assert points(result, "barriers", "grain size")["barrier_um"].tolist() == [50]
    assert "(chosen)" in text_of(result)
    assert "It was compared with" in result.methods


def test_a_table_of_sn_tests_is_drawn_with_its_knee(cli, shared, tmp_path):
    table = shared / "growth/sn_pylife.csv"
    with pytest.raises(ReplicaError, match="--stress-is"):
        runs.run(table, tmp_path)
    assert "an amplitude of 334 MPa" in cli("run", table, "--out", tmp_path, "--stress-is", "amplitude").stdout
    result = runs.run(table, tmp_path, stress_is="amplitude", threshold_dk=6)
    assert list(result.figures) == ["stress-life", "kitagawa"] and not result.skipped
    assert points(result, "stress-life", "S-N curve")["stress_amplitude_mpa"].min() == pytest.approx(333.571, 1e-4)
    assert points(result, "kitagawa", "fatigue limit")["stress_range_mpa"].min() == pytest.approx(667.14, 1e-4)


def test_a_list_of_defects_is_drawn_against_el_haddad(tmp_path):
    (table := tmp_path / "defects.csv").write_text("a (um),stress range (MPa),state\n50,330,grown\n200,190,arrested\n")
    assert "--threshold-dk" in runs.run(table, tmp_path / "out").skipped["kitagawa"]
    result = runs.run(table, tmp_path / "out", threshold_dk=6, fatigue_limit_range_mpa=400)
    drawn = [points(result, "kitagawa", series)["length_um"].item() for series in ("grown", "arrested", "a0")]
    assert drawn == pytest.approx([50, 200, 71.62], 1e-4)


def test_the_methods_give_the_laws_that_were_fitted_and_the_specimen(table, tmp_path):
    rows = pd.read_csv(table).drop(columns="stress_range_mpa")
    rows.assign(**{"strain range (%)": rows["specimen"].map({"A": 0.4, "B": 0.5, "C": 0.6})}).to_csv(table, index=False)
    strained = runs.run(table, tmp_path / "out")
    assert "da/dN = B Δε^β a^γ." in strained.methods and "Paris" not in strained.methods
    rows[rows["specimen"] == "A"].to_csv(table, index=False)
    sizes = {
        "geometry": "compact",
        "width_mm": 50,
        "thickness_mm": 10,
        "notch_mm": 12,
        "load_range_kn": 5,
        "law": "paris",
    }
    compact = runs.run(table, tmp_path / "out", **sizes)
    assert "width 50 mm; thickness 10 mm" in compact.methods and "Paris and Erdogan" in compact.methods
    assert "tip to tip" not in text_of(compact) and "ΔP = 5 kN" in text_of(compact)
