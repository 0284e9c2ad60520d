import base64
import io
import json
import re
from html import escape
from xml.etree import ElementTree

import pandas as pd
import pytest
from PIL import Image

import replica
from replica.report import numerals
from replica.report.page import thumbnails
from replica.workflow import runs

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


def test_a_full_report_stands_alone_and_keeps_names_as_text(measured):
    names = ("<img src=x>", r"$\oops{$ 5", "_試験片")
    out = measured(names=names)
    result = runs.run(out)
    page = result.report.read_text("utf-8")
    assert [name for name in result.figures if not name.startswith(("crack-map-", "joins-"))] == [
        *("length-cycles", "length-life", "rate-length", "rate-delta-k"),
        *("fitted-laws", "predicted-measured", "stress-life", "join-gaps"),
    ]  # no population, of two cracks at most, and no initiation, of cracks that were there at 0 cycles
    for svg in result.figures.values():
        assert page.count(base64.b64encode(svg.read_bytes()).decode()) == 1
        assert svg.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        with Image.open(svg.with_suffix(".png")) as png:
            assert png.info["dpi"] == pytest.approx((600, 600), abs=0.01)
            assert round(png.width / 600 * 25.4) in (90, 180)
    assert names[0] not in page
    assert all(escape(name) in page for name in names)
    labels = ElementTree.parse(result.figures["length-cycles"]).iterfind(".//{*}text")
    whole = {"".join(label.itertext()) for label in labels}
    assert {"Crack length, a (µm)", "_試験片, Δσ = 220 MPa", r"$\oops{$ 5, Δσ = 190 MPa"} <= whole
    assert {link[:5] if link[0] != "#" else "#" for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data:",
        "#",
    }
    text = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "0 of 21 lengths reviewed" in text
    assert "3 flagged images" in text
    assert re.search(r"C2 [\d,]+ to [\d,]+ 8.0 34.0", text)  # its initiation
    assert re.search(r"C2 C1 [\d,]+ to [\d,]+", text)  # its coalescence


@pytest.mark.usefixtures("quick_figures")
@pytest.mark.parametrize(
    "rows",
    ["0,500\n1000,500\n", "0,0\n1000,0\n", "1000,1500\n", "0,2000\n1000,1500\n2000,1400\n", "0,1000\n1000,2000\n"],
    ids=["no growth", "no crack", "one reading", "shrinking", "one interval"],
)
def test_too_little_data_still_gives_a_report(tmp_path, rows):
    (tmp_path / "a.csv").write_text("cycles,length_um\n" + rows, "utf-8")
    result = runs.run(tmp_path / "a.csv", tmp_path / "out", stress_range_mpa=100)
    assert "Not done" in result.report.read_text("utf-8")


@pytest.mark.usefixtures("quick_figures")
def test_cracks_that_start_at_a_named_length_have_no_initiation_curve(tmp_path):
    rows = "A,100,0,1000\nA,100,900,1200\nB,200,0,1000\nB,200,100,1200\n"
    (tmp_path / "a.csv").write_text("specimen,stress_range_mpa,cycles,length_um\n" + rows, "utf-8")
    figures = runs.run(tmp_path / "a.csv", tmp_path / "out").figures
    assert "length-cycles" in figures and "stress-initiation" not in figures


def test_stresses_that_are_said_to_be_maxima_are_drawn_as_given(tmp_path):
    (tmp_path / "a.csv").write_text("Stress (MPa),Cycles\n400,1e4\n400,2e4\n300,1e5\n250,6e5\n", "utf-8")
    result = runs.run(tmp_path / "a.csv", tmp_path / "out", stress_is="maximum", load_ratio=0.1, report=False)
    (axes,) = replica.figures(result)["stress-life"].axes
    assert axes.get_ylabel().startswith("Maximum stress")
    assert sorted(axes.lines[0].get_ydata()) == pytest.approx([250, 300, 400, 400])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (145854, "146,000"),
        (999.7, "1,000"),
        (0.97236, "0.972"),
        (-2.242, "−2.24"),
        (4.712e-15, "4.71×10⁻¹⁵"),
        (None, ""),
    ],
)
def test_numbers_keep_three_digits(value, text):
    assert numerals.number(value) == text


@pytest.mark.usefixtures("no_figures")
def test_a_large_study_shows_each_last_image_and_the_flagged_ones_first(measured, monkeypatch):
    out = measured()
    files = pd.read_csv(out / "registration.csv").file.tolist()
    Image.new("L", (3000, 2000)).save(out / "one.jpg")
    index = {
        "version": 1,
        "overlays": dict.fromkeys(files, "one.jpg"),
        "strips": {"A": {"C1": "one.jpg", "C2": "gone"}},
    }
    (out / "pictures.json").write_text(json.dumps(index), "utf-8")
    monkeypatch.setattr(thumbnails, "MOST_OVERLAYS", 6)
    page = runs.run(out).report.read_text("utf-8")
    shown = re.findall(r'image/jpeg;base64,([^"]*)" alt="([^"]*)', page)
    assert [name for _, name in shown] == ["A, C1", *(file for at, file in enumerate(files) if at % 6 in (1, 5))]
    assert Image.open(io.BytesIO(base64.b64decode(shown[-1][0]))).size == (1000, 667)
    assert "6 of 18 are here" in page
