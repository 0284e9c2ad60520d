import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
from openpyxl import load_workbook

import replica
from replica import ReplicaError, ReplicaWarning
from replica.analysis import crack_growth
from replica.endurance.basquin import SNCurve
from replica.endurance.fatigue_limit import FatigueLimit
from replica.growth.geometry import Geometry
from replica.growth.laws.paris import PARIS
from replica.growth.laws.power import POWER
from replica.growth.model import Ending, Evidence, Model, Phase
from replica.workflow.export_stage import export

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

GEOMETRIES = [
    Geometry(),
    Geometry(kind="constant-half", y=0.73),
    Geometry(kind="centre-crack", width_mm=12),
    Geometry(kind="round-bar-bending", diameter_mm=10),
]


def paris(geometry=GEOMETRIES[0], load_ratio=-1.0):
    phase = Phase(name="LC", from_um=1000, to_um=6000, law=PARIS.with_values(c=2e-11, m=3.2, geometry=geometry))
    return Model(stress="range", length_is="whole", load_ratio=load_ratio, phases=(phase,))


def exported(source, out, name, **options):
    path, *_ = export(source, out, formats=name, **options)
    return json.loads(path.read_bytes()) if path.suffix == ".json" else path.read_text("utf-8")


def paris_life(c, m, stress, start, end):
    return (end ** (1 - m / 2) - start ** (1 - m / 2)) / ((1 - m / 2) * c * (stress * np.sqrt(np.pi)) ** m)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_py_fatigue_s_constants_in_mm_with_y_of_1_give_our_life(tmp_path, geometry):
    data = exported(paris(geometry), tmp_path, "py_fatigue")
    curve = data["paris_curve"]
    theirs = paris_life(curve["intercept"], curve["slope"], 150, data["initial_depth"], data["final_depth"])
    assert theirs == pytest.approx(replica.predict(paris(geometry), stress_range_mpa=150).cycles)
    assert data["intercept_without_y"] == pytest.approx(2e-11 * 1000 ** (1 - 3.2 / 2), rel=1e-9, abs=0)


def test_a_load_ratio_is_neither_assumed_nor_overridden(tmp_path):
    with pytest.raises(ReplicaError, match="--load-ratio"):
        export(paris(load_ratio="unknown"), tmp_path, formats="easigrow")
    with pytest.raises(ReplicaError, match="R = -1"):
        export(paris(), tmp_path, load_ratio=0.1)
    assert "c=2e-11" in exported(paris(load_ratio="unknown"), tmp_path, "easigrow", load_ratio=0.1)


@pytest.mark.parametrize("name", ["aa1050a", "brass-published"])
def test_the_phases_wohler_curves_in_amplitudes_add_up_to_our_life(tmp_path, name):
    curves = exported(name, tmp_path, "pylife")["phases"].values()
    theirs = sum(curve["ND"] * (90 / curve["SD"]) ** -curve["k_1"] for curve in curves)
    assert theirs == pytest.approx(replica.predict(name, stress_amplitude_mpa=90).cycles)
    assert all(curve["k_2"] == curve["k_1"] for curve in curves)


def test_an_sn_curve_goes_out_as_amplitude_to_one_tool_and_range_to_the_other(tmp_path):
    curve = SNCurve(coefficient_mpa=723, exponent=-0.185, scatter_log10=0.1)
    woehler = exported(curve, tmp_path, "pylife")["woehler"]
    assert (woehler["ND"], woehler["SD"]) == pytest.approx((1e7, 36.66), rel=1e-3)
    assert woehler["TN"] == pytest.approx(10 ** (0.1 * 2.5631), rel=1e-4)
    other = exported(curve, tmp_path, "py_fatigue")["sn_curve"]
    assert 10 ** other["intercept"] * 160 ** -other["slope"] == pytest.approx(curve.cycles(80))
    assert "TN" not in exported(replace(curve, scatter_log10=None), tmp_path, "pylife")["woehler"]


def test_a_fatigue_limit_goes_out_as_the_knee(tmp_path):
    line = SNCurve(coefficient_mpa=1200, exponent=-0.125)
    curve = replace(line, limit=FatigueLimit(amplitude_mpa=200, knee_cycles=line.cycles(200), runout_cycles=1e7))
    woehler, other = exported(curve, tmp_path, "pylife")["woehler"], exported(curve, tmp_path, "py_fatigue")["sn_curve"]
    assert "k_2" not in woehler and woehler["SD"] == 200
    assert woehler["ND"] * (250 / woehler["SD"]) ** -woehler["k_1"] == pytest.approx(curve.cycles(250))
    assert 10 ** other["intercept"] * 500 ** -other["slope"] == pytest.approx(curve.cycles(250))
    assert 10 ** other["intercept"] * (2 * woehler["SD"]) ** -other["slope"] == pytest.approx(other["endurance"])


def test_a_fitted_table_of_rates_gives_its_own_range_and_no_invented_life(tmp_path):
    delta_k = np.geomspace(5, 40, 12)
    fit = replica.fit(pd.DataFrame({"dK (MPa√m)": delta_k, "da/dN (m/cycle)": 1e-11 * delta_k**3}), load_ratio=0.1)
    names = {path.name for path in export(fit, tmp_path)}
    assert not names & {"easigrow.txt", "pylife.json"}
    data = json.loads((tmp_path / "py_fatigue.json").read_bytes())
    assert "final_depth" not in data and data["paris_curve"]["intercept"] * 1e11 == pytest.approx(1000**-0.5, rel=1e-4)
    rows = pd.read_csv(tmp_path / "delta_k.txt", sep="\t", comment="#").to_numpy()
    assert rows[[0, -1]] == pytest.approx(np.array([[5, 125e-11], [40, 64e-8]]), rel=1e-4)


def test_a_threshold_is_in_the_table_and_keeps_the_law_from_programs_without_one(tmp_path):
    (phase,) = paris().phases
    model = replace(paris(), phases=(replace(phase, law=phase.law.having(threshold_mpa_sqrt_m=4)),))
    assert not {path.name for path in export(model, tmp_path)} & {"easigrow.txt", "pylife.json", "py_fatigue.json"}
    delta_k, rate = pd.read_csv(tmp_path / "delta_k.txt", sep="\t", comment="#").to_numpy().T
    assert rate.min() > 0 and rate / (delta_k**3.2 - 4**3.2) * 1e11 == pytest.approx(2, rel=1e-3)


def test_a_model_of_strains_gives_no_curve_of_stresses(tmp_path):
    law = POWER.with_values(coefficient=1e-3, stress_exponent=2, length_exponent=1)
    model = replace(paris(), stress="strain", phases=(Phase(name="long", from_um=20, to_um=900, law=law),))
    assert not {path.name for path in export(model, tmp_path)} & {"pylife.json", "py_fatigue.json"}


def test_the_delta_k_table_lies_on_the_law(tmp_path):
    exported(paris(), tmp_path, "delta-k")
    delta_k, rate = pd.read_csv(tmp_path / "delta_k.txt", sep="\t", comment="#").to_numpy().T
    assert rate / delta_k**3.2 * 1e11 == pytest.approx(2, rel=1e-5)


def with_tests(geometry=GEOMETRIES[0], **phase):
    sizes = {"shortest_um": 1000, "longest_um": 2500, "lowest_mpa": 150, "highest_mpa": 200}
    evidence = Evidence(method="cycles", start="first-reading", specimens=3, cracks=3, readings=30, reviewed=0, **sizes)
    model = paris(geometry)
    return replace(model, phases=(replace(model.phases[0], **phase),), fit=evidence)


def life_by_table(delta_k, rate, y, stress, start, end):
    a = np.geomspace(start, end, 20001)
    rates = np.exp(np.interp(np.log(y * stress * np.sqrt(np.pi * a)), np.log(delta_k), np.log(rate)))
    return scipy.integrate.trapezoid(1 / rates, a)


@pytest.mark.parametrize("stress", [150, 190])
@pytest.mark.parametrize(
    "phase", [{}, {"ending": Ending(from_um=2500, speed=4.4)}, {"joins": ((1200.0, 1500.0, 0.3),)}]
)
def test_each_delta_k_table_gives_the_model_s_life_in_its_own_convention_and_units(tmp_path, phase, stress):
    model = with_tests(**phase)
    life = pytest.approx(replica.predict(model, stress_range_mpa=stress).cycles, 1e-3)
    export(model, tmp_path, formats="delta-k", stress_range_mpa=stress if phase else None)
    plain = pd.read_csv(tmp_path / "delta_k.txt", sep="\t", comment="#").to_numpy().T
    assert life_by_table(*plain, 1, stress, 1e-3, 6e-3) == life
    # A semicircular surface crack, as other programs grow it: half as deep as it is long, with Y = 0.6625.
    depth = pd.read_csv(tmp_path / "delta_k_depth.csv").iloc[:, :6].to_numpy().T
    assert life_by_table(*depth[0:2], 0.6625, stress, 0.5e-3, 3e-3) == life
    assert life_by_table(*depth[2:4], 0.6625, stress, 0.5, 3) == life
    assert life_by_table(*depth[4:6], 0.6625, stress / 6.894757, 0.5 / 25.4, 3 / 25.4) == life


def test_the_delta_k_table_marks_what_was_measured(tmp_path):
    export(with_tests(), tmp_path, formats="delta-k")
    rows = pd.read_csv(tmp_path / "delta_k.csv").groupby("basis")["delta_k_mpa_sqrt_m"]
    longest = 200 * np.sqrt(np.pi * 2.5e-3)
    assert 0.95 * longest < rows.max()["measured"] <= longest < rows.min()["extrapolated"]
    export(with_tests(GEOMETRIES[2], ending=Ending(from_um=2500, speed=2)), tmp_path, formats="delta-k")
    assert "the rates are fitted to the cycles to failure" in (tmp_path / "delta_k.txt").read_text("utf-8")
    assert not (tmp_path / "delta_k_depth.csv").exists()  # a through crack has no depth


def test_an_earlier_model_s_constants_do_not_stay_beside_the_new(tmp_path):
    export(paris(), tmp_path)
    assert (tmp_path / "easigrow.txt").is_file()
    export("brass-published", tmp_path)
    assert not (tmp_path / "easigrow.txt").exists()


def test_tables_keep_names_as_text_and_state_their_units(cli, tmp_path):
    names = ["=1+1", "=1+1", "007", "007", "NA", "NA"]
    lengths = pd.DataFrame({"specimen": names, "cycles": [0, 1000] * 3, "length_um": [10, 30] * 3})
    crack_growth.rates(lengths, out=tmp_path)
    assert cli("export", tmp_path).exit_code == 0
    sheet = load_workbook(tmp_path / "export/results.xlsx")["rates"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in names[::2]]
    data = json.loads((tmp_path / "export/results.json").read_bytes(), parse_constant=pytest.fail)
    rows = [(row["specimen"], row["rate_um_per_cycle"], row["coalesced"]) for row in data["tables"]["rates"]]
    assert rows == [(name, 0.02, False) for name in names[::2]]
    assert (data["units"]["rate_um_per_cycle"], data["units"]["delta_k_mpa_sqrt_m"]) == ("µm/cycle", "MPa√m")
    assert (tmp_path / "export/rates.csv").read_bytes() == (tmp_path / "rates.csv").read_bytes()


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(ReplicaError, match="no results here"):
        export(tmp_path)


def test_csv_files_show_their_symbols_in_excel(tmp_path):
    export("aa1050a", tmp_path, formats="csv")
    for name, symbol in (("units.csv", "µm"), ("laws.csv", "Δ")):
        data = (tmp_path / name).read_bytes()
        assert data.startswith(b"\xef\xbb\xbf") and symbol in data.decode()
    assert pd.read_csv(tmp_path / "laws.csv")["phase"].tolist() == ["initiation", "paris"]


def test_an_open_workbook_blocks_nothing_but_itself(tmp_path, hold):
    export(paris(load_ratio=0.1), tmp_path)
    with hold(tmp_path / "results.xlsx"), pytest.warns(ReplicaWarning, match="results.xlsx: is open"):
        written = export(paris(), tmp_path)
    assert tmp_path / "results.xlsx" not in written
    assert json.loads((tmp_path / "results.json").read_bytes())["load_ratio"] == -1
    assert tmp_path / "results.xlsx" in export(paris(), tmp_path)
    assert pd.read_excel(tmp_path / "results.xlsx", "laws")["load_ratio"].tolist() == [-1]


def test_an_export_that_the_user_changed_is_kept(tmp_path):
    export(paris(), tmp_path)
    (tmp_path / "easigrow.txt").write_text("my own command")
    export("brass-published", tmp_path)
    assert b"my own command" in [path.read_bytes() for path in tmp_path.glob("easigrow*")]


@pytest.mark.parametrize("name", ["json", "py_fatigue", "pylife", "easigrow", "delta-k"])
def test_a_model_s_warnings_go_with_it(tmp_path, name):
    assert "One specimen only." in str(exported(replace(paris(), warnings=("One specimen only.",)), tmp_path, name))


def test_the_csv_tables_have_the_warnings_beside_them(tmp_path):
    export(replace(paris(), warnings=("One specimen only.",)), tmp_path, formats=["csv"])
    assert "warning,One specimen only." in (tmp_path / "about.csv").read_text("utf-8-sig")
