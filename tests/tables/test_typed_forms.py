"""Multipliers, second counts, dittos, blanks and shapes, as people type them."""

import warnings

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from replica import ReplicaError, ReplicaWarning, read_lengths

pytestmark = pytest.mark.filterwarnings("error::replica.ReplicaWarning")

THOUSANDS = "400,20\n800,45\n"
TWO = [("S1", "1", 1000, 100), ("S1", "1", 5000, 200), ("S2", "1", 2000, 100), ("S2", "1", 7000, 200)]


def rows(frame):
    return list(frame[["specimen", "crack", "cycles", "length_um"]].itertuples(index=False, name=None))


@pytest.fixture
def doubts_allowed():
    with warnings.catch_warnings(action="ignore", category=ReplicaWarning):
        yield


@pytest.fixture
def workbook(tmp_path):
    def save(*lines, formats=None):
        book = Workbook()
        for line in lines:
            book.active.append(line)
        for cell, number_format in (formats or {}).items():
            book.active[cell].number_format = number_format
        book.save(tmp_path / "table.xlsx")
        return tmp_path / "table.xlsx"

    return save


@pytest.mark.parametrize(
    "text",
    [
        *[
            f"{header},a (um)\n{THOUSANDS}"
            for header in ("Cycles ('000)", "Cycles (000s)", "N ('000s)", "Nx10^3", "N·10⁻³", "Zyklen (Tsd.)", "N (k)")
        ],
        *[
            f"{title}\nN,a (um)\n{THOUSANDS}"
            for title in ("Cycles in thousands", "N x 1000", "Note: all cycles are in thousands", "# cycles ('000)")
        ],
        f"N,a (um)\n{THOUSANDS}Cycles in thousands\n",
        f"N,a (um)\n# N in kilocycles\n{THOUSANDS}",
        f"N,a\nx1000,um\n{THOUSANDS}",
        f"N,a\n10^3,um\n{THOUSANDS}",
        f"Cycles (x1000),Length (um)\nN,a\n{THOUSANDS}",
        "N,a (um),Note\n400,20,cycles in thousands\n800,45,\n",
        f"N,a (um),,Cycles in thousands\n{THOUSANDS}",
        "Reversals,a (um)\n800000,20\n1600000,45\n",
        "N (hundreds),a (um)\n4000,20\n8000,45\n",
        "kcycles,cycles,a (um)\n400,400000,20\n800,800000,45\n",
    ],
)
def test_a_multiplier_is_read_wherever_it_stands(saved, text):
    assert read_lengths(saved(text)).cycles.tolist() == [4e5, 8e5]


@pytest.mark.parametrize(
    "start",
    [
        "N (103 cycles),a (um)",
        "Cycles x 103,a (um)",
        "N (x100),a (um)",
        "Table 2: lengths against cycles (in thousands) for steel\nN,a (um)",
        "(x 1000)\nN,a (um)",
        "N,a (um),Multiplier",
    ],
)
def test_a_doubtful_multiplier_is_asked_about(saved, start):
    path = saved(f"{start}\n{THOUSANDS}")
    for options in ({}, {"columns": {"cycles": "1"}}):
        with pytest.raises(ReplicaError, match="--cycles-unit"):
            read_lengths(path, **options)
    assert read_lengths(path, cycles_unit="1e3").cycles.tolist() == [4e5, 8e5]


@pytest.mark.parametrize(
    "title",
    [
        "Run-out at 2 x 10^6 cycles",
        "Replicas every 1000 cycles",
        "10^7 cycles",
        "Magnification,x1000",
        "Nf = 1 million",
    ],
)
def test_a_number_in_a_title_is_no_multiplier(saved, title):
    assert read_lengths(saved(f"{title}\nN,a (um)\n{THOUSANDS}")).cycles.tolist() == [400, 800]


def test_only_the_cracks_unit_is_taken_from_a_title(saved):
    with pytest.raises(ReplicaError, match="has no unit"):
        read_lengths(saved(f"Gauge length (mm),\nN,a\n{THOUSANDS}"))


def test_a_power_in_superscript_survives(workbook):
    def power(before, digits, after=""):
        return CellRichText([before, TextBlock(InlineFont(vertAlign="superscript"), digits), after])

    path = workbook([power("N (10", "3", " cycles)"), "a (µm)"], [400, 20], [power("10", "3"), 45])
    assert read_lengths(path).cycles.tolist() == [4e5, 1e6]


@pytest.mark.usefixtures("doubts_allowed")
@pytest.mark.parametrize("life", ["900", "900000"])
def test_a_life_beside_readings_in_thousands_is_in_the_unit_that_fits(saved, life):
    path = saved(f"N,a (um),Nf\n400,20,{life}\n800,45,{life}\n")
    assert set(read_lengths(path, cycles_unit="kilocycles").cycles_to_failure) == {9e5}


def test_a_unit_can_be_a_multiple(saved):
    assert read_lengths(saved("N,a (px)\n1000,20\n"), length_unit="0.5 um").length_um[0] == 10


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("log N,a (um)\n5,20\n6,45\n", {"columns": {"cycles": "log N"}, "cycles_unit": "cycles"}, "logarithms"),
        ("ΔN,a (um)\n1000,20\n2000,45\n", {"columns": {"cycles": "ΔN"}}, "cycle_increment"),
        ("N/Nf,a (um)\n0.5,20\n0.9,45\n", {"columns": {"cycles": "N/Nf"}}, "life_fraction"),
        ("N/Nf,a (um)\n0.5,20\n0.9,45\n", {}, "cycles to failure"),
        ("N/Nf,a (um),Nf\n50,20,1000\n90,45,1000\n", {}, "percent"),
        ("kcycles,a (um),Nf\n400,20,900\n800,45,900\n", {}, "thousands"),
        ("Cycles,Total cycles,a (um)\n1000,5000,20\n2000,9000,45\n3000,9500,50\n", {}, "from the start"),
        ("N,Machine cycles,a (um)\n1,5000,20\n2,9000,45\n3,9500,50\n", {}, "from the start"),
        ('specimen,N,a (um)\n"""",1000,20\n', {}, "nothing above"),
        ("N,a (um)\n1000,20\n", {"sides": "add"}, "needs two columns"),
        ("Specimen,100,200\nS1,1000,5000\n", {"length_unit": "um"}, "--columns-are lengths"),
        ("N,a1 (um),a2 (um),a3 (um)\n1000,1,2,3\n", {}, "--columns-are cracks"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(saved, text, options, message):
    with pytest.raises(ReplicaError, match=message):
        read_lengths(saved(text), **options)


@pytest.mark.usefixtures("doubts_allowed")
@pytest.mark.parametrize(
    "text",
    [
        "Cycles,Total cycles,a (um)\n1000,1000,20\n2000,3000,45\n4000,7000,90\n",
        "Cumulative cycles,N,a (um)\n1000,1000,20\n3000,2000,45\n7000,4000,90\n",
        "Cycles,Cycles so far,a (um)\n1000,1000,20\n2000,3000,45\n4000,7000,90\n",
        "Cycles,Total,a (um)\n1000,1000,20\n2000,3000,45\n4000,7000,90\n",
        "ΔN,N,a (um)\n,1000,20\n2000,3000,45\n4000,7000,90\n",
        "Cycles per block,a (um)\n1000,20\n2000,45\n4000,90\n",
        "N,Cycles to initiation,a (um)\n1000,900,20\n3000,900,45\n7000,900,90\n",
        "N/Nf,a (um),Nf\n0.1,20,10000\n0.3,45,\n0.7,90,\n",
        "N/Nf (%),a (um),Nf\n10,20,10000\n30,45,\n70,90,\n",
        "Life fraction,a (um),Nf\n10%,20,10000\n30%,45,\n70 %,90,\n",
        "N,1000,3000,7000\na (um),20,45,90\n",
    ],
)
def test_the_count_is_that_from_the_start_of_the_test(saved, text):
    frame = read_lengths(saved(text))
    assert (frame.cycles.tolist(), frame.length_um.tolist()) == ([1000, 3000, 7000], [20, 45, 90])
    assert read_lengths(frame).cycles.tolist() == [1000, 3000, 7000]


def test_a_cell_shown_in_percent_is_a_share(workbook):
    path = workbook(["% life", "a (um)", "Nf"], [0.5, 20, 1000], [0.9, 45, 1000], formats={"A2": "0%", "A3": "0.0%"})
    assert read_lengths(path).cycles.tolist() == [500, 900]


@pytest.mark.parametrize("mark", ['""""', '"', "”", "''", "〃", "ditto", "do.", "-//-"])
def test_a_ditto_mark_repeats_the_cell_above(saved, mark):
    text = (
        f"specimen,Δσ (MPa),N,a (um)\nA,200,1000,20\n{mark},{mark},2000,45\nB,{mark},1000,10\n{mark},300,2000,{mark}\n"
    )
    frame = read_lengths(saved(text))
    assert rows(frame) == [("A", "1", 1000, 20), ("A", "1", 2000, 45), ("B", "1", 1000, 10), ("B", "1", 2000, 10)]
    assert frame.stress_range_mpa.tolist() == [200, 200, 200, 300]


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000", "  ", " \u200b"])
def test_names_that_differ_in_their_spaces_are_one(saved, space):
    frame = read_lengths(saved(f"specimen,N,a (um)\nBar{space}one,1000,20\nBar one,2000,45\n"))
    assert set(frame.specimen) == {"Bar one"}


def test_words_for_no_crack_are_zeros_and_give_the_limit(saved):
    frame = read_lengths(saved("N,a (mm)\n100,n.d.\n200,not visible\n300,<0.01\n400,< 20 µm\n500,0.045\n"))
    assert frame.length_um.tolist() == [0, 0, 0, 0, 45]
    assert frame.detection_limit_um.dropna().tolist() == [10, 20]
    pd.testing.assert_frame_equal(read_lengths(frame), frame)


def test_not_determined_does_not_close_a_crack(saved):
    with pytest.warns(ReplicaWarning, match="not determined"):
        assert read_lengths(saved("N,a (um)\n100,ND\n200,20\n300,ND\n400,45\n")).length_um.tolist() == [0, 20, 45]


@pytest.mark.parametrize(
    "headers",
    [
        "a1 (mm),a2 (mm)",
        "left (mm),right (mm)",
        "Crack length front (mm),Crack length back (mm)",
        "a_L (mm),a_R (mm)",
        "Tip A (mm),Tip B (mm)",
        "L1 (mm),L2 (mm)",
    ],
)
@pytest.mark.parametrize("name", ["", "specimen,"])
def test_two_sides_are_asked_about_and_then_added_or_averaged(saved, headers, name):
    path = saved(f"{name}N,{headers}\n{name and 'S1,'}0,1,1.5\n{name and 'S1,'}1000,2,3\n")
    with pytest.raises(ReplicaError, match=r"--sides add.*--sides mean"):
        read_lengths(path)
    added = read_lengths(path, sides="add")
    assert (added.length_um.tolist(), set(added.length_kind)) == ([2500, 5000], {"whole"})
    assert read_lengths(path, sides="mean").length_um.tolist() == [1250, 2500]
    assert read_lengths(path, columns_are="cracks").groupby(["specimen", "crack"]).ngroups == 2


def test_r_beside_l_is_a_load_ratio_unless_it_has_a_unit(saved):
    assert read_lengths(saved("N,L (um),R\n1000,20,0.1\n")).load_ratio[0] == 0.1
    assert read_lengths(saved("N,L (um),R (um)\n1000,20,30\n"), sides="add").length_um[0] == 50


def test_each_specimen_can_have_two_sides(saved):
    path = saved("N,S1 left (um),S1 right (um),S2 left (um),S2 right (um)\n1000,1,2,10,20\n")
    assert rows(read_lengths(path, sides="add")) == [("S1", "1", 1000, 3), ("S2", "1", 1000, 30)]


@pytest.mark.usefixtures("doubts_allowed")
@pytest.mark.parametrize(
    ("text", "owners"),
    [
        ("N,C1 (um),C2 (um)\n1000,1,2\n", [("1", "C1"), ("1", "C2")]),
        ("N,Crack A (um),Crack B (um)\n1000,1,2\n", [("1", "Crack A"), ("1", "Crack B")]),
        ("specimen,N,Crack 1 (um),Crack 2 (um)\nX,1000,1,2\n", [("X", "Crack 1"), ("X", "Crack 2")]),
        ("N,S1-C1 (um),S2-C1 (um)\n1000,1,2\n", [("S1", "C1"), ("S2", "C1")]),
        ("N,Crack length (µm),\n,Crack 1,Crack 2\n1000,1,2\n", [("1", "Crack 1"), ("1", "Crack 2")]),
        ("N,Crack length,\n,S1,S2\n,µm,µm\n1000,1,2\n", [("S1", "1"), ("S2", "1")]),
        ("N,Crack (µm),\n,1,2\n1000,1,2\n", [("1", "Crack 1"), ("1", "Crack 2")]),
        ("Specimen,N,Crack length (µm),\n,,C1,C2\nX,1000,1,2\n", [("X", "C1"), ("X", "C2")]),
    ],
)
def test_columns_that_name_cracks_are_not_specimens(saved, text, owners):
    assert rows(read_lengths(saved(text))) == [(*owners[0], 1000, 1), (*owners[1], 1000, 2)]


@pytest.mark.parametrize(
    ("headers", "options"),
    [
        ("Specimen,100 µm,200 µm", {}),
        (",0.1 mm,0.2 mm", {}),
        ("Specimen,N at 100 um,N at 200 um", {}),
        ("Specimen,Cycles to 0.1 mm,Cycles to 0.2 mm", {}),
        ("Specimen,N (a = 0.1 mm),N (a = 0.2 mm)", {}),
        ("Specimen,a=100,a=200", {"length_unit": "um"}),
        ("Specimen,0.1,0.2", {"length_unit": "mm"}),
        ("Crack length (mm)\nSpecimen,0.1,0.2", {}),
        ("Specimen,100,200", {"length_unit": "um", "columns_are": "lengths"}),
        ("a (um),100,200", {}),
    ],
)
def test_lengths_can_head_the_columns(saved, headers, options):
    assert rows(read_lengths(saved(f"{headers}\nS1,1000,5000\nS2,2000,7000\n"), **options)) == TWO


def test_rising_counts_beside_lengths_are_each_specimens_cycles(saved):
    with pytest.warns(ReplicaWarning, match="A, B are read as the cycles"):
        found = read_lengths(saved("Crack length (µm),100,200\nA,1000,5000\nB,2000,7000\n"))
    assert rows(found) == [({"S1": "A", "S2": "B"}[name], *rest) for name, *rest in TWO]


def test_cycles_can_head_the_columns(saved):
    text = "Crack length (um)\nSpecimen,Nf,N=1000,N=2000,N=5000,N=7000\nS1,6000,100,,200,\nS2,9000,,100,,200\n"
    frame = read_lengths(saved(text))
    assert (rows(frame), frame.cycles_to_failure.tolist()) == (TWO, [6000, 6000, 9000, 9000])


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Max stress (MPa),R", "200,0.1"),
        ("Maximum stress (MPa),Minimum stress (MPa)", "200,20"),
        ("σmax (MPa),σmin (MPa)", "200,20"),
        ("σ_max (MPa),σ_min (MPa)", "200,20"),
        ("Sa (MPa),Mean stress (MPa)", "90,110"),
        ("Δσ (MPa),Stress ratio", "180,R=0.1"),
    ],
)
def test_any_two_measures_of_a_cycle_give_its_range_and_ratio(saved, headers, cells):
    frame = read_lengths(saved(f"N,a (um),{headers}\n1000,20,{cells}\n2000,45,,\n"))
    assert frame[["stress_range_mpa", "load_ratio"]].to_numpy().ravel() == pytest.approx([180, 0.1] * 2)


@pytest.mark.parametrize(
    ("header", "cell"), [("Δε (%)", "0.4"), ("Strain amplitude (mm/mm)", "0.002"), ("Strain range (µε)", "4000")]
)
def test_a_strain_becomes_a_plain_range(saved, header, cell):
    assert read_lengths(saved(f"N,a (um),{header}\n1000,20,{cell}\n")).strain_range[0] == pytest.approx(0.004)


def test_a_strain_of_unknown_unit_is_not_used(saved):
    with pytest.warns(ReplicaWarning, match=r"\(%\)"):
        assert "strain_range" not in read_lengths(saved("N,a (um),Strain range\n1000,20,0.4\n"))


@pytest.mark.parametrize(("headers", "cells"), [("ΔP (N)", "4500"), ("Pmax (kN),R", "5,0.1")])
def test_a_load_is_read_in_kilonewtons(saved, headers, cells):
    assert read_lengths(saved(f"N,a (mm),{headers}\n1000,20,{cells}\n")).load_range_kn[0] == pytest.approx(4.5)


def test_a_crack_gets_no_zero_from_a_replica_that_is_not_registered_to_its_own(saved):
    text = "specimen,crack,cycles,file,projected_um,frame\nA,,0,0.jpg,0,{}\nA,c1,100,1.jpg,10,f1\n"
    assert [len(read_lengths(saved(text.format(frame)))) for frame in ("f1", "f2", "")] == [2, 1, 1]
