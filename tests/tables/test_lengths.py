import re

import pandas as pd
import pytest

from replica import ReplicaError, ReplicaWarning
from replica.analysis.length_sources import read_lengths
from replica.tables.files.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::replica.ReplicaWarning")

CLEAN = [(0, 0), (12000, 816.5), (1500000, 1234)]
BY_NUMBER = {"columns": {"cycles": 1, "length": "2"}, "length_unit": "um"}
TWO = [("S1", 0, 10), ("S1", 1000, 20), ("S2", 0, 15), ("S2", 1000, 30), ("S2", 2000, 45)]


def pairs(frame):
    return list(zip(frame.cycles, frame.length_um, strict=True))


def triples(frame):
    return list(zip(frame.specimen, frame.cycles, frame.length_um, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "cycles,length_um\n0,0\n12000,816.5\n1500000,1234\n",
        "N;a (µm)\r\n0;0\r\n12.000;816,5\r\n1.500.000;1.234\r\n",
        'N,a [μm]\r0,0\r"12,000",816.5\r"1,500,000","1,234"',
        'N,a/um\n0,0\n"12,000",816.5\n"15,00,000",1234',
        "Cycle\tLength, mm\n0\t0\n12 000\t0,8165\n1\u202f500\u202f000\t1,234\n",
        'Cycle,"Length, mm"\n0,0\n12000,"0,8165"\n1500000,"1,234"\n',
        "N   a (mm)\n0  0\n12000   0.8165\n1.5e6 1.234\n",
        "Cycle Length, mm\n0 0\n12000 0,8165\n1500000 1,234\n",
        "Number of cycles   Crack length (mm)\n0  0\n12000  0.8165\n1500000  1.234\n",
        "Number of cycles Crack length (mm)\n0 0\n12000 0.8165\n1500000 1.234\n",
        "# cycles length_um\n0 0\n# paused\n12'000 816.5\n1.5×10⁶ 1234\n",
        "kilocycles,CrackLength_mm\n0,0\n12,0.8165\n1500,1.234\n",
        "N (×10³),a in mm\n0,0\n12,0.8165\n1500,1.234\n",
        "N x 1000,Crack length 2a (microns)\n0,0\n12,816.5\n1500,1234\n",
        "Cycles (millions),a_m\n0,0\n0.012,8.165e-4\n1.5,1.234E-03\n",
        "No. of cycles (N),Crack length (a) µm\n0,0\n12000,816.5\n1500000,1234\n",
        "cycles,length\n0,0 µm\n12k,816.5 µm\n1.5M,1.234mm\n",
        "Test 7\nOperator,Kim\nStress,160\n\n,,\ncycles,length\n-,µm\n0,0\n\n12000,816.5\n1500000,1234\nBy eye\n",
        "Test 7\nOperator: Kim Lee\nDate: 1 May 2024\nR = -1\nN, a_um\n0, 0\n12 000, 816.5\n1 500 000, 1234\n",
        "# a\n# b\n# c\n# d\nLength, mm;N\n0;0\n0,8165;12 000\n1,234;1 500 000\nMeasured by eye, twice\n",
        "sep=;\n;N;a um;\n;0;0;\n;12000;816,5;\n;1500000;1234;\n",
        '"cycles","length_um"\n"1",0,0\n"2",12000,816.5\n"3",1500000,1234\n',
        ",cycles,length_um\n0,0,0\n1,12000,816.5\n2,1500000,1234\n",
        "| N | a (µm) |\n|---|---|\n| 0 | 0 |\n| 12000 | 816.5 |\n| 1500000 | 1234 |\n",
        "Lastspiele;Risslänge [mm]\n0;0\n12000;0,8165\n1500000;1,234\n",
        "cycles,length_um,width_um,load_kN\n0,0,1,5\n12000,816.5,2,5\n1500000,1234,3,5\n",
        "cycles,length_um\n0,0\n12000,816.5\ncycles,length_um\n1500000,1234\n",
        "N,Average crack length (µm),Δa (µm)\n0,No crack,\n12000,816.5,816.5\n1500000,1234,417.5\n",
        "N,length,unit\n0,0,mm\n12000,816.5,µm\n1500000,1.234,mm\n",
        "Width,100,Depth,5\nLoad,10,R,0.1\nHz,5,°C,20\nN,a (µm)\n0,0\n12000,816.5\n1500000,1234\n",
        "Replica No.,cycles,Surface crack length L (µm)\n1,0,0\n2,12000,816.5\n3,1500000,1234\n",
    ],
)
def test_each_way_of_saving_gives_the_clean_result(saved, text):
    assert pairs(read_lengths(saved(text))) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_micrometres_survive_any_encoding(saved, encoding):
    assert pairs(read_lengths(saved("N,a (µm)\n0,0\n12000,816.5\n1500000,1234\n", encoding=encoding))) == CLEAN


@pytest.mark.parametrize(
    ("encoding", "unit"), [("shift_jis", "μm"), ("gbk", "μm"), ("cp1251", "мкм"), ("cp1253", "μm")]
)
def test_micrometres_are_not_read_as_metres_in_other_code_pages(saved, encoding, unit):
    assert pairs(read_lengths(saved(f"N,a ({unit})\n0,0\n12000,816.5\n1500000,1234\n", encoding=encoding))) == CLEAN


@pytest.mark.parametrize("headers", ["b (µm),Sa (N/mm²),N (×10³)", "Prüfkörper;Länge µm;Durchläufer", "Éprouvette,N"])
def test_western_symbols_and_accents_are_not_taken_for_another_alphabet(saved, headers):
    path = saved(f"{headers}\n" + re.sub("[^,;]+", "100", headers), encoding="cp1252")
    assert read_table(path).headers == re.split("[,;]", headers)


def test_a_guessed_code_page_is_warned_of_and_can_be_given(saved):
    path = saved("specimen,N,a_um\nОбразец первый,0,1\n", encoding="cp1251")
    with pytest.warns(ReplicaWarning, match="--encoding"):
        read_lengths(path)
    assert read_lengths(path, encoding="cp1251").specimen[0] == "Образец первый"


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("N,a\n1000,2\n", "--length-unit", {"length_unit": "in"}, [(1000, 50800)]),
        ("N,a (px)\n1000,2\n", "--length-unit", {"length_unit": "µm"}, [(1000, 2)]),
        ("N,a (10^-3 m)\n1000,2\n", "--length-unit", {"length_unit": "mm"}, [(1000, 2000)]),
        ("N,a (mm x10)\n1000,2\n", "--length-unit", {"length_unit": "cm"}, [(1000, 20000)]),
        ("N,a (?m)\n1000,2\n", "--length-unit", {"length_unit": "um"}, [(1000, 2)]),
        ("N,a (\ufffdm)\n1000,2\n", "--length-unit", {"length_unit": "um"}, [(1000, 2)]),
        ("N,a (1/100 mm)\n1000,2\n", "--length-unit", {"length_unit": "um"}, [(1000, 2)]),
        ("N,a (0.01 mm)\n1000,2\n", "--length-unit", {"length_unit": "um"}, [(1000, 2)]),
        ("N;a_um\n1000;1,234\n", "line 2.*--decimal", {"decimal": ","}, [(1000, 1.234)]),
        ("N;a_um\n1000;1.234\n", "--decimal", {"decimal": "comma"}, [(1000, 1234)]),
        ("N\ta_um\n900\t816\n1000\t1.234\n", "--decimal", {"decimal": ","}, [(900, 816), (1000, 1234)]),
        ("N,a_um\n12.000,5.5\n", "--decimal", None, None),
        ("cycles,a_um\n0.01,5\n", "--cycles-unit", {"cycles_unit": "megacycles"}, [(10000, 5)]),
        ("V1,V2\n1000,5\n", "--column cycles", BY_NUMBER, [(1000, 5)]),
        ("1000,5\n2000,6\n", "--column cycles", BY_NUMBER, [(1000, 5), (2000, 6)]),
        ("N,depth_um,surface_chord_um\n1000,5,9\n", "--column length", {"columns": {"length": "depth"}}, [(1000, 5)]),
        ("N,a (mm),c (mm)\n1000,5,9\n", "--column length", {"columns": {"length": "c"}}, [(1000, 9000)]),
        ("specimen,N,Δa (mm)\nA,1000,5\n", "--column length", None, None),
        ("bar,N,a_um\nA,10,1\nA,900,2\nB,20,1\nB,800,3\n", "--column .specimen=bar", None, None),
        ("N,left (mm),right (mm)\n1000,5,9\n", "--column length", {"columns": {"length": "right"}}, [(1000, 9000)]),
        ("N,a_um\n1000,12,5\n", "line 2: this row has 3 cells", None, None),
        ("N,a_um\n1000,1\n2000,1O\n", "line 3: “1O”", None, None),
        ("N,a_um\n1000,inf\n", "not a number", None, None),
        ("N,a_um\n1000,1e999\n", "too large", None, None),
        ("N,a_um\n1000,-2\n", "negative", None, None),
        ("N,a_um\n,2\n", "no cycle count", None, None),
        ('N,a_um,note\n1000,2,"5 wide\n2000,3,\n3000,4,\n', "quotation mark", None, None),
        ("specimen N a_um\nA 1000 2\n2000 3\n", "line 3", None, None),
        ("N,a_um\n1000,2\n2000,broken\n3000,4\n", "later than", None, None),
        ("N,a_um,a_um\n1000,2,3\n", "--column length", {"columns": {"length": 3}}, [(1000, 3)]),
        ("bar,N,a_um\nA,0,1\nA,900,2\nB,0,1\nB,900,3\n", "--column .specimen=bar", None, None),
        ("", "empty", None, None),
        ("N,a_um\n", "no rows", None, None),
    ],
)  # fmt: skip
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(saved, text, message, options, expected):
    with pytest.raises(ReplicaError, match=message):
        read_lengths(saved(text))
    if options:
        assert pairs(read_lengths(saved(text), **options)) == expected


def test_an_option_that_contradicts_the_header_is_refused(saved):
    with pytest.raises(ReplicaError, match="differs from --length-unit"):
        read_lengths(saved("N,a_mm\n1000,2\n"), length_unit="um")


def test_a_mistyped_role_is_refused(saved):
    with pytest.raises(ReplicaError, match="no such role"):
        read_lengths(saved("N,a_mm\n1000,2\n"), columns={"lenght": "a_mm"})


def test_thousands_in_the_cycles_settle_the_lengths(saved):
    assert pairs(read_lengths(saved('N,a_um\n"12,000",816\n"15,000","1,351"\n'))) == [(12000, 816), (15000, 1351)]
    with pytest.warns(ReplicaWarning, match="thousands"):
        assert pairs(read_lengths(saved("N;a_um\n12.000;816\n15.000;1.351\n"))) == [(12000, 816), (15000, 1351)]


@pytest.mark.parametrize(
    "text",
    [
        "cycles,S1 (µm),S2 (µm)\n0,10,15\n1000,20,30\n2000,,45\n",
        "cycles,S1_length_um,S2_length_um\n0,10,15\n1000,20,30\n2000,-,45\n",
        "Crack length (µm)\ncycles,S1,S2\n0,10,15\n1000,20,30\n2000,,45\n",
        "cycles,S1,S2\n,µm,µm\n0,10,15\n1000,20,30\n2000,,45\n",
        ",S1,S2\ncycles,a (µm),a (µm)\n0,10,15\n1000,20,30\n2000,,45\n",
        "S1,,,S2,\nN,a (µm),,N,a (µm)\n0,10,,0,15\n1000,20,,1000,30\n,,,2000,45\n",
        "S1 cycles,S1 length (µm),S2 cycles,S2 length (µm)\n0,10,0,15\n1000,20,1000,30\n,,2000,45\n",
        "a (µm),S1,S2\n10,0,\n15,,0\n20,1000,\n30,,1000\n45,,2000\n",
        "specimen,N,a_um\nS1,0,10\n,1000,20\nS2,0,15\n,1000,30\n,2000,45\n",
        "Specimen: S1\nN,a_um\n0,10\n1000,20\n\nSpecimen: S2\nN,a_um\n0,15\n1000,30\n2000,45\n",
    ],
)
def test_every_shape_of_several_specimens_gives_the_same_rows(saved, text):
    assert triples(read_lengths(saved(text))) == TWO


def test_a_specimen_called_a_is_not_the_only_length(saved):
    assert triples(read_lengths(saved("N,A (µm),B (µm)\n900,1,2\n"))) == [("A", 900, 1), ("B", 900, 2)]


def test_numbered_specimens_can_head_columns(saved):
    frame = read_lengths(saved("N,1,2\n0,1,2\n1000,3,4\n"), length_unit="mm")
    assert triples(frame) == [("1", 0, 1000), ("1", 1000, 3000), ("2", 0, 2000), ("2", 1000, 4000)]


@pytest.mark.parametrize(
    ("text", "lives"),
    [
        ("N,a_um\n0,1\n900,2\n1500,Broken\n", [1500, 1500]),
        ("N a_um\n0 1\n900 2\n1500 BROKEN!\n", [1500, 1500]),
        ("N,a_um,note\n0,1,\n900,2,\n1500,,fractured\n", [1500, 1500]),
        ("N,S1 (um),S2 (um)\n0,1,1\n900,broken,2\n1500,,Broken\n", [900, 1500, 1500]),
        ("specimen,N,a_um\nA,0,1\nA,700,Broken\nB,0,1\nB,800,Broken\n", [700, 800]),
        ("N,a_um\n0,1\n900,2\nBroken,\n", None),
        ("N,a_um\n0,1\n900,2\nBroken,6740\n", None),
    ],
)
def test_a_broken_row_gives_the_life_and_no_reading(saved, text, lives):
    frame = read_lengths(saved(text))
    assert frame.length_um.max() <= 2
    assert (frame.cycles_to_failure.tolist() if "cycles_to_failure" in frame else None) == lives


def test_a_total_is_no_reading(saved):
    with pytest.warns(ReplicaWarning, match="Total"):
        assert triples(read_lengths(saved("specimen,N,a_um\nA,900,2\nTotal,900,2\n"))) == [("A", 900, 2)]


def test_names_stay_text(saved):
    frame = read_lengths(saved("specimen,N,a_um\n01,900,1\n1,900,1\nNA,900,1\n1.10,900,1\n#2,900,1\n1e3,900,1\n"))
    assert frame.specimen.tolist() == ["01", "1", "NA", "1.10", "#2", "1e3"]


def test_an_amplitude_is_not_taken_for_a_range(saved):
    assert read_lengths(saved("σa (MPa),N,a_um\n80,900,1\n")).stress_range_mpa[0] == 160
    assert read_lengths(saved("Δσ [N/mm²],N,a_um\n80,900,1\n")).stress_range_mpa[0] == 80
    assert read_lengths(saved("Stress range (ksi),N,a_um\n10,900,1\n")).stress_range_mpa[0] == pytest.approx(68.94757)
    with pytest.warns(ReplicaWarning, match="range or an amplitude"):
        assert "stress_range_mpa" not in read_lengths(saved("stress (MPa),N,a_um\n80,900,1\n"))


def test_reading_a_result_again_changes_nothing(saved):
    once = read_lengths(saved("specimen,kcycles,half length (mm),Nf (cycles),note\n01,1,1.1,9000,=x\n01,2,2,9000,\n"))
    assert once.length_kind.tolist() == ["half", "half"]
    pd.testing.assert_frame_equal(read_lengths(once), once)


def test_measured_cracks_start_from_the_last_replica_that_was_readable_and_without_them(saved):
    saved(
        "specimen,crack,cycles,file,projected_um,uncertainty_um,flags,field,dominant,joined\n"
        "A,,0,0.jpg,0,0,,,False,\nA,,100,1.jpg,0,0,,,False,\nA,,200,2.jpg,,,unreadable,,False,\n"
        "A,c1,300,3.jpg,10,1,,,True,\nA,c1,400,4.jpg,20,1,a;b,,True,\nA,c2,400,4.jpg,5,1,,,False,\n"
        "A,c1,500,5.jpg,50,1,,,True,c2\nB,,0,b.jpg,0,0,,,False,\n",
        "lengths.csv",
    )
    frame = read_lengths(saved("", "other").parent)
    assert pairs(frame[frame.crack == "c1"]) == [(100, 0), (300, 10), (400, 20), (500, 50)]
    assert pairs(frame[frame.crack == "c2"]) == [(300, 0), (400, 5)]
    assert frame[frame.coalesced].cycles.tolist() == [500]
    assert set(frame[frame.dominant].crack) == {"c1"}
    pd.testing.assert_frame_equal(read_lengths(frame), frame)


def test_a_study_without_cracks_gives_no_rows(saved):
    frame = read_lengths(saved("specimen,crack,cycles,file,projected_um\nA,,0,0.jpg,0\n"))
    assert frame.empty
    assert "length_um" in frame


def test_published_tables_as_their_owners_saved_them(shared):
    growth = shared / "growth"
    clean = read_lengths(growth / "alloy_a.csv")
    as_saved = read_lengths(growth / "as-saved/alloy_a_megacycles.txt", cycles_unit="megacycles", length_unit="in")
    pd.testing.assert_frame_equal(as_saved, clean)
    assert pairs(read_lengths(growth / "as-saved/ct_1.txt"))[0] == (200, 13741.455)
    assert pairs(read_lengths(growth / "as-saved/ct_2.txt"))[0] == (50, 14111.76)
    assert set(read_lengths(growth / "virkler.csv").length_kind) == {"half"}
    small = read_lengths(growth / "small_cracks.csv", columns={"length": "depth_a_um"})
    assert small.groupby(["specimen", "crack"]).ngroups == 58


def test_an_amplitude_fills_in_where_the_range_is_empty(saved):
    text = "specimen,stress_range_mpa,stress_amplitude_mpa,cycles,length_um\nA,200,,1000,5\nB,,80,1000,7\n"
    assert read_lengths(saved(text)).stress_range_mpa.tolist() == [200, 160]
