import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from replica import ReplicaError, ReplicaWarning, sn_groups
from replica.analysis.length_sources import read_lengths
from replica.tables.files import grids, workbooks
from replica.tables.files.reader import read_table
from replica.tables.files.writers import csv_text, write_csv, write_xlsx

FORMULAS = ["=1+1", "+x", "-2+3", "@SUM(A1)", "'=kept", '=HYPERLINK("a","b")']


def workbook(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_s_numbers_are_never_ambiguous(tmp_path):
    rows = [["Test 7"], [], [None, "specimen", "N", "a (mm)"], [None, 1, 1000, 1.234], [None, None, "2000", 2]]
    frame = read_lengths(workbook(tmp_path / "a.xlsx", notes=[["Measured by eye"]], data=rows))
    assert frame.to_numpy().tolist() == [["1", "1", 1000, 1234], ["1", "1", 2000, 2000]]


def test_one_of_several_sheets_is_not_picked_silently(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[["N", "a_um"], [1000, 1]], B=[["N", "a_um"], [1000, 2]])
    with pytest.raises(ReplicaError, match=r"A, B.*--sheet"):
        read_lengths(path)
    assert read_lengths(path, sheet="b").length_um[0] == read_lengths(path, sheet="2").length_um[0] == 2


def test_each_sheet_can_be_a_specimen_in_its_own_units(tmp_path):
    sheets = {
        "Bar A": [["Cycles in thousands"], ["N", "a (mm)", "Main crack"], [400, 0.1, "yes"], [800, 0.3, "yes"]],
        "Bar B": [["N", "a (µm)"], [1000, 20], [2000, 30]],
        "Notes": [["Measured by eye"]],
        "Old": [["Specimen", "N", "a (µm)"], ["S1", 1000, 5], ["S2", 1000, 6]],
        "New": [["Specimen", "N", "a (µm)"], ["S1", 1000, 7]],
    }
    frame = read_lengths(workbook(tmp_path / "a.xlsx", **sheets), sheet="all")
    assert frame.specimen.tolist() == ["Bar A", "Bar A", "Bar B", "Bar B", "Old S1", "S2", "New S1"]
    assert frame.cycles.tolist() == [4e5, 8e5, 1000, 2000, 1000, 1000, 1000]
    assert frame.length_um.tolist() == [100, 300, 20, 30, 5, 6, 7]
    assert frame.dominant.tolist() == [True] * 2 + [False] * 5


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_each_sheet_can_be_a_series_of_tests(tmp_path):
    def tests(slope):
        return [["Sa (MPa)", "Nf"], *([stress, round(71234 * (400 / stress) ** slope)] for stress in (400, 350, 300))]

    curves = sn_groups(workbook(tmp_path / "a.xlsx", Peened=tests(8), Turned=tests(5)), sheet="all").curves
    assert {name: round(curve.slope, 2) for name, curve in curves.items()} == {"Peened": 8, "Turned": 5}


def test_the_choice_of_the_only_sheet_with_usual_headers_is_said(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Log=[["p", "q"], [1, 2]], Data=[["N", "a_um"], [1000, 1]])
    with pytest.warns(ReplicaWarning, match="only the sheet Data"):
        assert read_lengths(path).length_um[0] == 1


@pytest.mark.parametrize("name", ["A", "L", "m"])
def test_a_name_that_is_also_a_symbol_does_not_make_its_row_the_header(saved, name):
    table = read_table(saved(f"series,cycles_at_low,life_at_low\n{name},137194,221784\n{name},115842,205241\n"))
    assert table.text("series") == [name, name]


def test_a_formula_without_a_result_is_not_an_empty_cell(tmp_path):
    with pytest.raises(ReplicaError, match=r"row 3.*formula"):
        read_lengths(workbook(tmp_path / "a.xlsx", A=[["N", "a_um"], [1000, 1], [2000, "=B2*2"]]))


@pytest.mark.parametrize("data", [b"PK\x03\x04cut", b"\xd0\xcf\x11\xe0old", b"\x89PNG\r\n\x1a\n\0\0\0", b"\xff\xfeN"])
def test_other_files_are_named_and_refused(saved, data):
    with pytest.raises(ReplicaError, match=r"table\.csv"):
        read_table(saved(data))


def test_too_many_rows_are_refused_before_they_are_split(saved, monkeypatch):
    monkeypatch.delattr(grids, "_split")
    with pytest.raises(ReplicaError, match="2,000,000 rows"):
        read_table(saved("N,a\n" + "1,2\n" * (grids.MAX_ROWS + 1)))


def test_a_workbook_that_unpacks_too_far_is_refused_unopened(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_XML_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 1_000_001)
    with pytest.raises(ReplicaError, match="limit"):
        read_table(tmp_path / "a.xlsx")


def test_formulas_stay_text_in_csv_and_come_back_unchanged(tmp_path):
    write_csv(pd.DataFrame({"=name": FORMULAS, "cycles": -1.5}), tmp_path / "a.csv")
    raw = pd.read_csv(tmp_path / "a.csv")
    assert all(cell.startswith("'") for cell in [raw.columns[0], *raw.iloc[:, 0]])
    assert raw.cycles.tolist() == [-1.5] * len(FORMULAS)
    assert read_table(tmp_path / "a.csv").text("=name") == FORMULAS


def test_formulas_stay_text_in_xlsx(tmp_path):
    write_xlsx({"a": pd.DataFrame({"specimen": FORMULAS, "cycles": 1000})}, tmp_path / "a.xlsx")
    assert {row[0].data_type for row in load_workbook(tmp_path / "a.xlsx")["a"].iter_rows()} == {"s"}
    assert read_table(tmp_path / "a.xlsx").text("specimen") == FORMULAS


NAMES = st.text(st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from(" ,;|\"'=#"), min_size=1, max_size=9)


READINGS = st.tuples(
    NAMES.map(lambda name: name.strip() + "1").filter(lambda name: not name.startswith(("#", "// "))),
    st.integers(100, 10**9),
    st.floats(0.001, 1e5),
)


@given(st.lists(READINGS, min_size=1, unique_by=lambda row: row[0].casefold().replace(" ", "")))
def test_what_we_write_we_read(tmp_path_factory, rows):
    frame = pd.DataFrame(rows, columns=["specimen", "cycles", "length_um"])
    path = tmp_path_factory.getbasetemp() / "round.csv"
    path.write_text(csv_text(frame), encoding="utf-8")
    back = read_lengths(path)
    assert back.specimen.tolist() == frame.specimen.tolist()
    assert back.cycles.tolist() == frame.cycles.tolist()
    assert back.length_um.tolist() == pytest.approx(frame.length_um.tolist(), rel=1e-11)


PIECES = ["N", "a_um", "specimen", "S1", "1", "1,234", "0.5", "Broken", "(mm)", '"', "#", "-", *",,;\t \n\n\n"]


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
@given(
    st.sampled_from(["", "N,a_um\n", "specimen;N;S1 (mm);S2 (mm)\n"]), st.lists(st.sampled_from(PIECES), max_size=30)
)
def test_any_text_gives_finite_readings_or_a_message(tmp_path_factory, header, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(header + "".join(pieces), encoding="utf-8")
    try:
        frame = read_lengths(path)
    except ReplicaError as error:
        assert "any.csv" in str(error)
    else:
        assert (frame[["cycles", "length_um"]] >= 0).all(axis=None)


def test_reading_a_table_loads_no_image_library(saved):
    code = "import sys, replica; replica.read_lengths(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, saved("N,a_um\n1000,1\n")], text=True).split()
    assert not {"cv2", "PIL", "skimage", "tifffile", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("note", ["fill in cycles 02 or 13", "fill in 02 or 13", "either cycles 2 or length 13"])
def test_numbers_in_a_note_do_not_split_a_comma_table_at_spaces(saved, note):
    table = read_table(saved(f"file,cycles,um_per_px,note\na.jpg,,,{note}\n"))
    assert (table.text("file"), table.text("note")) == (["a.jpg"], [note])
