"""Rows that are no data, shapes and units that every reader shares, and the account of a reading."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from replica import ReplicaError, damage, fit, inspect_table, load_sn, long_crack_curve, read_lengths, sn
from replica.tables.files import reader
from replica.tables.logs import thinned

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

TESTS = "Specimen,Sa (MPa),Nf\nA1,400,42000\nA2,360,101000\nA3,320,268000\nA4,280,815000\n"


@pytest.mark.parametrize(
    ("foot", "left_out"),
    [
        ("Average,340,306500\nStd dev,52,352000\n", [6, 7]),
        ("Moyenne,340,306500\n", [6]),
        (",340,306500\n", [6]),
        ("\nUTS,620,\nE,,210000\n", [7, 8]),
        ("#A5,300,2100\n", [6]),
        ("A5,n/a,2100\n", [6]),
        ("A5,n/a,2100\nA6,,3100\n", [6, 7]),
        ("B1,300,400000\n", []),
        ("Retest,250,>1e7\n", []),
        ("Average,340,306500\nA5,300,400000\n", [6]),
    ],
)
def test_rows_that_are_no_tests_are_left_out_and_named(saved, foot, left_out):
    account = inspect_table(saved(TESTS + foot))
    assert [line for lines in account.left_out.values() for line in lines] == left_out
    assert account.rows == 4 + len(foot.split()) - foot.count(" ") - len(left_out)


def test_a_table_with_no_row_left_says_why(saved):
    with pytest.raises(ReplicaError, match=r"no rows.*Row 2 is left out \(the stress is not known"):
        sn(saved("Sa (MPa),Cycles\nn/a,1000\n"), runout_cycles=1e7)


def test_a_name_in_a_row_that_is_left_out_holds_for_the_rows_below(saved):
    text = "Specimen,Δσ (MPa),N,a (um),Valid\nA,200,100,1,yes\n,,200,2,yes\nB,300,300,9,no\n,,400,3,yes\n"
    assert read_lengths(saved(text))[["specimen", "stress_range_mpa"]].to_numpy().tolist()[-1] == ["B", 300]


def test_rows_that_a_workbook_hides_or_strikes_through_are_left_out(tmp_path):
    book = Workbook()
    for row in [("N", "a (µm)"), *((1000 * n, 20 * n) for n in range(1, 6))]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.active["A5"].font = book.active["B5"].font = book.active["A9"].font = Font(strike=True)
    book.save(tmp_path / "a.xlsx")
    assert read_lengths(tmp_path / "a.xlsx").length_um.tolist() == [20, 60, 100]


@pytest.mark.parametrize(
    ("header", "kept", "left"), [("Validity", "Valid", "Invalid"), ("Use", "x", ""), ("Exclude", "", "x")]
)
def test_a_column_says_which_rates_are_valid(saved, header, kept, left):
    text = f"ΔK (MPa√m),da/dN (m/cycle),{header}\n10,1e-8,{kept}\n20,8e-8,{kept}\n30,2.7e-7,{kept}\n40,9e-6,{left}\n"
    assert long_crack_curve(saved(text)).m == pytest.approx(3)


@pytest.mark.parametrize(
    ("headers", "to_mpa_sqrt_m", "to_m"),
    [
        ("Delta K (kN/mm^1.5),da/dN (µin/cycle)", 1000**0.5, 2.54e-8),
        ("ΔK/MN·m^-1.5,da/dN/(mm·cycle-1)", 1, 1e-3),
        ("dK [psi*sqrt(in)],rate (nm per cycle)", 1.09884e-3, 1e-9),
        ("Delta K,da/dN (mm/kcycle)", 1, 1e-6),
    ],
)
def test_units_are_read_by_their_parts(saved, headers, to_mpa_sqrt_m, to_m):
    points = long_crack_curve(saved(f"{headers}\n1,0.01\n2,0.08\n4,0.64\n")).points
    assert points.iloc[0, :2].tolist() == pytest.approx([to_mpa_sqrt_m, 0.01 * to_m], rel=1e-5, abs=0)


def test_the_last_comment_may_be_the_header(saved):
    text = "# plate, a first try\n# dK[MPa m^0.5] da/dN[m/cycle]\n10 1e-8\n20 8e-8 # noisy\n#30 1e-9\n40 6.4e-7\n"
    assert long_crack_curve(saved(text)).c == pytest.approx(1e-11, rel=1e-6, abs=0)


def test_curves_side_by_side_keep_their_ratios_and_their_columns_numbers(saved):
    rows = "".join(f"{k},{1e-11 * k**3:g},,{k},{1e-12 * k**4:g}\n" for k in (10, 20, 40))
    path = saved(f"R = 0.1,,,R = 0.5,\nΔK (MPa√m),da/dN (m/cycle),,ΔK (MPa√m),da/dN (m/cycle)\n{rows}")
    for curve in (long_crack_curve(path, load_ratio=0.5), long_crack_curve(path, columns={"delta_k": 4, "rate": 5})):
        assert (curve.m, curve.load_ratio) == pytest.approx((4, 0.5))


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("N,x1 (um),y1 (um),x2 (um),y2 (um)\n1000,10,10,60,20\n2000,0,8,90,25\n", ["1 1000 50", "1 2000 90"]),
        (" ,Label,Mean,Length (um)\n1,A3_N500.tif:01-02,9,50\n2,A3_N900.tif:03-04,9,80\n", ["1 500 50", "1 900 80"]),
        ("N,160 MPa (um),200 MPa (um)\n1000,5,6\n", ["160 MPa 1000 5", "200 MPa 1000 6"]),
        ("N,Y1 (um),Y2 (um),Y3 (um)\n1000,5,6,7\n", ["Y1 1000 5", "Y2 1000 6", "Y3 1000 7"]),
        ("Sample,N,a (um)\n1,0,6\n2,900,7\n3,1600,8\n", ["1 0 6", "1 900 7", "1 1600 8"]),
        (
            "Δσ (MPa),N,a (um)\n160,500,2\n160,900,4\n200,300,2\n200,400,5\n",
            ["1 500 2", "1 900 4", "2 300 2", "2 400 5"],
        ),
    ],
)
def test_other_forms_of_lengths(saved, text, readings):
    assert [
        f"{one.specimen} {one.cycles:g} {one.length_um:g}" for one in read_lengths(saved(text)).itertuples()
    ] == readings


def test_a_count_that_starts_again_under_one_name_is_asked_about(saved):
    runs = "A,0,100\nA,1000,150\nA,2000,230\nA,3000,400\nA,0,100\nA,700,140\nA,1400,250\nA,2100,420\n"
    with pytest.raises(ReplicaError, match="line 6: the cycle count starts again"):
        read_lengths(saved(f"Specimen,N,a (um)\n{runs}"))


def test_a_small_stress_with_no_unit_may_be_in_ksi(saved):
    path = saved("N,a (mm),Stress range\n1000,1,40\n")
    with pytest.raises(ReplicaError, match="--stress-unit"):
        read_lengths(path)
    assert read_lengths(path, units={"Stress range": "ksi"}).stress_range_mpa[0] == pytest.approx(275.79, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "Mean stress (MPa),R,Cycles\n110,0.1,5\n",
        "Min stress (MPa),R,Cycles\n20,0.1,5\n",
        "Range (MPa),Mean,Cycles,Half cycles\n180,110,4,2\n",
        "From (MPa),To (MPa),Count\n200,20,5\n",
    ],
)
def test_a_block_is_given_by_any_two_measures(saved, text):
    blocks = damage(saved(text), curve=(900, -0.11), tested_ratio=0.1).blocks
    assert blocks.loc[0, ["stress_amplitude_mpa", "load_ratio", "cycles"]].tolist() == pytest.approx([90, 0.1, 5])


def test_a_rainflow_matrix_is_refused_as_what_it_is(saved):
    with pytest.raises(ReplicaError, match="is a rainflow matrix"):
        damage(saved("Range / Mean,-40,0,40\n200,30,90,20\n400,1,3,5\n"), curve=(900, -0.11))


def test_compression_has_a_ratio_above_one_and_a_column_outranks_a_remark(saved):
    rows = "".join(f"10,{-stress},{4e14 / stress**7:.0f},failed,run-out limit agreed\n" for stress in (40, 30, 20))
    curve = sn(saved(f"R,Max stress (MPa),Cycles,Outcome,Note\n{rows}"))
    assert (curve.load_ratio, curve.tests.stress_amplitude_mpa.tolist()) == (10, [180, 135, 90])
    assert not curve.tests.runout.any()


def test_a_staircase_without_counts_gives_a_limit_and_no_life(saved, tmp_path):
    steps = [(240, "F"), (230, "F"), (220, "R"), (230, "R"), (240, "R"), (250, "F"), (240, "F"), (230, "R")]
    path = saved("Sa (MPa),Result\n" + "".join(f"{stress},{end}\n" for stress, end in steps))
    sn(path, runout_cycles=1e7, out=tmp_path / "out")
    curve = load_sn(tmp_path / "out")
    assert curve.limit.amplitude_mpa == pytest.approx(235, abs=0.5)
    with pytest.raises(ReplicaError, match="no lives"):
        curve.cycles(300)


def test_readings_after_a_stated_failure_give_no_curve(saved):
    path = saved("Specimen,Δσ (MPa),Nf,N,a (um)\nA,500,9000,1000,12\nA,,,17000,900\nB,700,4000,900,12\nB,,,3900,800\n")
    with pytest.raises(ReplicaError, match="A has readings after its cycles to failure"):
        sn(path)


def test_lengths_with_their_own_rates_and_no_stress_give_paris_constants(saved):
    rows = "".join(f"{1000 * at},{10 + at},{10 + at},{9e-12 * (10 + at) ** 3:g}\n" for at in range(6))
    constants = fit(saved(f"N,a (mm),ΔK (MPa√m),da/dN (m/cycle)\n{rows}"), law="paris").constants
    assert constants.value.tolist() == pytest.approx([9e-12, 3], rel=1e-4, abs=0)


def test_commands_say_how_the_table_was_read(saved, cli):
    path = saved("Date,N,a (mm)\n2024-01-02,1000,1\n2024-01-03,2000,\n2024-01-04,3000,2\n")
    assert "“N” as cycles; “a (mm)” as length in mm. Not used: “Date”." in cli("rates", path).stderr
    found = json.loads(cli("inspect", path, "--json").stdout)
    assert found["columns"][2] == {"number": 3, "header": "a (mm)", "role": "length", "unit": "mm"}
    assert found["left_out"] == {"no length": [3]}


@pytest.mark.parametrize("row", ["{0},{1}.250,01,ok", "{0};{1},250;01;ok", "{0}\t{1},25\t01\t", "{0} {1}.25 01 ok"])
@pytest.mark.parametrize("odd", ["", "# paused at 12:30", "HEADERS", "130|n/a|01|ok", "130|29|01|checked"])
def test_a_long_log_is_read_quickly_and_as_a_short_one_is(saved, monkeypatch, row, odd):
    gap = row[row.index("01") - 1]
    headers, rows = gap.join(["N", "a_mm", "specimen", "note"]), [row.format(100 + at, at) for at in range(60)]
    rows[30] = odd.replace("HEADERS", headers).replace("|", gap)
    path = saved("\n".join(["Log", headers, *rows, "Measured by compliance\n" if gap != " " else ""]))
    with warnings.catch_warnings(action="ignore"):
        carefully = read_lengths(path)
        monkeypatch.setattr(reader, "_HEAD_LINES", 10)
        monkeypatch.setattr(reader, "_saved_table", lambda text, name, *_: (reader._log(text, name, None), ""))
        pd.testing.assert_frame_equal(read_lengths(path), carefully)


def test_a_thinned_log_keeps_its_ends_and_its_load_step():
    cycles = np.arange(50_000.0)
    log = pd.DataFrame(
        {"specimen": "A", "crack": "1", "cycles": cycles, "stress_range_mpa": 100 + 50 * (cycles > 1233)}
    )
    kept = set(thinned(log).cycles)
    assert len(kept) < 10_010 and {0, 1233, 1234, 49_999} <= kept
