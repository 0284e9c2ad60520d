"""The app in headless Chromium, against the real command, by mouse and keyboard alone."""

import csv
import re
import shutil

import openpyxl
import pytest

import replica
from replica.shipped import shipped
from replica.study import read_study
from tests.app.test_one_state import RATES, TESTS
from tests.review.conftest import lab  # noqa: F401

MOST_STEPS = 40


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


class Person:
    """Counts each click, and each typed value with the key that ends it."""

    def __init__(self, page):
        self.page, self.steps = page, 0

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def click(self, name):
        self.steps += 1
        named = re.compile("^" + re.escape(name).replace("/", r"\/"))
        self.page.get_by_role("button", name=named).or_(self.page.get_by_role("link", name=named)).last.click()

    def enter(self, label):
        self.steps += 1
        self.page.get_by_label(label, exact=True).click()

    def type(self, *values, end="Enter"):
        for value in values:
            self.steps += 1
            self.page.keyboard.type(value)
            self.page.keyboard.press(end)

    def paste(self, text):
        self.page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("Control+v")

    def column(self, title):
        return [cell.input_value() for cell in self.page.get_by_label(re.compile(f"^{title}")).all()]

    def point(self, x, y, size=(400, 300)):
        """Click a pixel of the picture on show."""
        expect(self[".canvas[aria-busy=false]"]).to_be_visible()
        box = self[".canvas > img"].bounding_box()
        self.page.mouse.click(
            box["x"] + (x + 0.5) * box["width"] / size[0], box["y"] + (y + 0.5) * box["height"] / size[1]
        )


def test_the_samples_images_alone_become_a_reviewed_life_and_a_workbook(start_app, home, record_property):
    sample, folder = shipped("sample_images"), home / "my-study"
    shutil.copytree(sample, folder, ignore=shutil.ignore_patterns("*.csv", "*.toml", "*.md"))
    server, page = start_app()
    person = Person(page)

    person.click("my-study")
    person.click("Open this folder")
    expect(person["#setup-status"]).to_have_text("Missing: 33 scales.")
    person.click("Read the scale bars")
    expect(person["#bars .group"]).to_have_count(4)
    for label in ("50", "200", "500", "100"):
        page.keyboard.press("Control+a")  # the OCR extra, if it is there, has filled it in
        person.type(label)
    person.click("Next")
    person.type("Aluminium 1050A", "20", "6740", "-1", end="Tab")
    person.enter("Stress range (MPa) of S1")
    person.type("160", "190", "220")
    person.enter("Cycles at the end of S1")
    person.type("150,000", "50000", "28k")
    person.click("Save and run")
    expect(person["#run:is([data-state=done], [data-state=failed]) .title"]).to_have_text("The images are measured")
    person.click("Review the lengths")
    record_property("steps before review", person.steps)
    assert person.steps <= MOST_STEPS
    true, saved = (replica.inspect(place).set_index("file").um_per_px for place in (sample, folder))
    assert saved.to_dict() == pytest.approx(true.to_dict(), rel=0.002)

    out = home / "my-study-results"

    def unreviewed():
        with (out / "lengths.csv").open(encoding="utf-8") as file:
            return sum(row["status"] == "auto" for row in csv.DictReader(file))

    shown = person["body:not(.working) #stage[aria-busy=false]"]
    for _ in range(2 * unreviewed()):
        expect(shown).to_be_visible()
        if not unreviewed():
            break
        page.keyboard.press("Enter")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    person.click("Results")
    expect(person["#results > header"]).to_contain_text("all reviewed")
    expect(person["#results .lives tbody tr"]).to_have_count(3)
    predicted = [int(re.sub(r"\D", "", text)) for text in person["#results .lives b"].all_inner_texts()]
    assert predicted == pytest.approx([150_000, 50_000, 28_000], rel=0.3)
    person.enter("Loading")
    person.type("175")
    expect(person["#life"]).to_contain_text("90% interval")
    expect(page.get_by_label("Loading", exact=True)).to_have_value("175")
    assert predicted[1] < int(re.sub(r"\D", "", person["#life b"].inner_text())) < predicted[0]

    page.get_by_label("Decimal mark").first.select_option(",")
    person["#lengths"].get_by_role("button", name="Copy").click()
    expect(person["#message"]).to_contain_text("Copied 33 rows")
    copied = [line.split("\t") for line in page.evaluate("navigator.clipboard.readText()").splitlines()]
    with page.expect_download() as download:
        person.click("Download for Excel")
    download.value.save_as(book := home / download.value.suggested_filename)
    header, *rows = openpyxl.load_workbook(book)["lengths"].values
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    assert len({row["file"] for row in rows}) == 33 and {row["status"] for row in rows} == {"accepted"}
    last = next(row for row in rows if (row["file"], row["crack"]) == (copied[-1][-1], copied[-1][1]))
    assert "." not in copied[-1][3] and float(copied[-1][3].replace(",", ".")) == pytest.approx(last["projected_um"])

    expect(person[".gallery img"].first).not_to_have_js_property("naturalWidth", 0)
    person.click("Quit")
    expect(person["#farewell"]).to_be_visible()
    assert server.wait(timeout=300) == 0 and "Aluminium 1050A" in (out / "report.html").read_text("utf-8")


def test_the_sheet_takes_typing_filling_and_pasting_and_marks_reach_the_study(start_app, folder):
    _, page = start_app(folder)
    person = Person(page)
    person.enter("Scale (µm/px) of A/N0.png")
    person.type("1,380")
    expect(person["#setup-status"]).to_contain_text("could be 1.380 or 1380")
    page.keyboard.press("ArrowUp")
    page.keyboard.type("0,5")
    person.click("Fill down")
    assert person.column("Scale") == ["0.5"] * 5

    person.paste("Remark\tµm/px\tFile\r\nok\t2\tB\\n1000\r\n\t3\tN2000.png\r\n\t4\tC/N5.png\r\n")
    expect(person["#message"]).to_contain_text("Not in this sheet: C/N5.png")
    assert person.column("Scale") == ["0.5", "0.5", "3", "0.5", "2"]
    person.paste("File\tCycles\tLamp\r\nA/N0.png\t0\t9\r\n")
    expect(person["#message"]).to_contain_text("Columns left out: Lamp")
    person.enter("Cycles of A/N1000.png")
    person.paste("1 500\t0.25\r\n12,000\t0.75\r\n")
    expect(person["#message"]).to_contain_text("in the order of the sheet")
    assert (person.column("Cycles")[:3], person.column("Scale")[:3]) == (
        ["0", "1500", "12000"],
        ["0.5", "0.25", "0.75"],
    )
    page.keyboard.press("Control+z")
    assert person.column("Cycles")[:3] == ["0", "1000", "2000"]

    person.click("Open B/N0.png")
    person.point(50, 100)
    person.point(350, 100)
    expect(person["#gauge input[type=text]"]).to_be_focused()
    person.type("0.6 mm")

    page.get_by_role("tab", name="Load axis").click()
    for tool, points in {"axis": [(100, 200), (200, 100)], "box": [(300, 250), (20, 30)], "notch": [(120, 80)]}.items():
        person[f"[data-tool={tool}]"].click()
        for point in points:
            person.point(*point)
    page.get_by_role("tab", name="Material").click()
    person.enter("Stress range (MPa) of A")
    person.type("90")
    page.get_by_label("The loading is given as").select_option("stress_amplitude_mpa")
    person.enter("Cycles at the end of A")
    person.type("1e7")
    person.enter("Run-out of A")

    person["[data-step=run]"].click()
    person["dialog"].get_by_role("button", name="Save").click()
    expect(person["#run .title"]).to_have_text("Ready to run")
    assert replica.inspect(folder).um_per_px.tolist() == pytest.approx([0.5, 0.5, 3, 2, 2], rel=0.005)
    given = read_study(folder).specimen("A")
    assert (given.stress_range_mpa, given.runout_cycles, given.cycles_to_failure) == (180, 1e7, None)
    marks = [given.load_axis_deg.split(":"), given.region.split(":")]
    assert {given.notch.file, *(file for file, _ in marks)} == {"A/N2000.png"}
    numbers = [given.notch.x, given.notch.y, *(float(one) for _, text in marks for one in text.split(","))]
    assert numbers == pytest.approx([120, 80, 45, 20, 30, 300, 250], abs=1)


def test_what_a_table_does_not_say_is_asked_for_on_the_page(start_app, tmp_path):
    # da/dN = a² / 10⁶ in µm, so that 10 µm become 1000 µm in 99 000 cycles.
    rows = (f"A,200,{round(1e6 * (0.1 - 1 / um))},{um / 1000:.6f}" for um in (10 * 100 ** (n / 30) for n in range(31)))
    (table := tmp_path / "lengths.csv").write_text("\n".join(["specimen,stress_range_mpa,cycles,length", *rows]))
    _, page = start_app()
    person = Person(page)
    person["input[type=file]"].set_input_files(table)
    person.click("“Unit of length”")
    person.type("mm")
    expect(person["#ranking"]).to_be_visible()
    person["[name=law]"].select_option("paris")
    expect(person["#ranking"]).to_be_hidden()
    expect(person[".lives b"]).to_be_visible()
    assert int(re.sub(r"\D", "", person[".lives b"].inner_text())) == pytest.approx(99_000, rel=0.01)


def test_moved_images_are_told_and_found_again_and_a_new_one_costs_one_click(start_app, lab, tmp_path):  # noqa: F811
    (lab.images / "images.csv").write_text("file,um_per_px\n" + "".join(f"N{1000 * n}.png,2\n" for n in range(6)))
    moved = shutil.move(lab.images, tmp_path / "elsewhere" / "S1")
    _, page = start_app(lab.out)
    person = Person(page)
    person.click("Review")
    expect(person["#outputs"]).to_have_text("Images not found")
    person.click("Find them")
    page.get_by_label("Folder of images", exact=True).fill(str(moved))
    page.keyboard.press("Enter")
    person.click("They are in this folder")
    expect(person["body:not(.working) #stage[aria-busy=false]"]).to_be_visible()
    expect(person["#outputs"]).not_to_have_text("Images not found")

    shutil.copy(moved / "N5000.png", moved / "N6000.png")
    expect(person["#study-card"]).to_contain_text("2 µm/px")
    person.click("Measure")
    expect(person["#run:is([data-state=done], [data-state=failed]) .title"]).to_have_text("The images are measured")
    assert lab.rows(6)


def test_typing_stays_with_its_row_and_a_scale_with_the_image_that_was_clicked(start_app, folder):
    _, page = start_app(folder)
    person = Person(page)
    person.enter("Cycles of B/N1000.png")
    page.keyboard.type("12")
    shutil.copy(folder / "A/N0.png", folder / "A/N500.png")
    expect(page.get_by_label("Cycles of A/N500.png")).to_be_visible()
    person.type("34")
    assert person.column("Cycles") == ["0", "500", "1000", "2000", "0", "1234"]

    person.enter("Scale (µm/px) of A/N0.png")
    for _ in range(3):
        page.keyboard.press("Shift+ArrowDown")
    person.type("0.5", end="Control+Enter")
    person.click("Open B/N0.png")
    person.point(50, 100)
    person.point(350, 100)
    expect(person["#gauge input[type=text]"]).to_be_focused()
    person.type("600")
    expect(person["#message"]).to_contain_text("Set the scale of 1 image")
    assert person.column("Scale")[:4] == ["0.5"] * 4


def test_later_puts_off_one_case_of_a_notice(start_app, lab):  # noqa: F811
    _, page = start_app(lab.out)
    person = Person(page)
    person.click("Review")
    for case in (1, 2):
        shutil.copy(lab.images / f"N{case}000.png", lab.images / "N6000.png")
        expect(person["#study-card"]).to_contain_text("N6000.png")
        person.click("Later")
        expect(person["#study-card"]).to_be_hidden()


def test_each_kind_of_table_has_its_own_headline_question_and_options(start_app, tmp_path):
    _, page = start_app()
    person = Person(page)
    for text, headline, given, cycles, option in (
        (RATES, "Growth law", {"stress": "160", "from": "1000", "to": "4000"}, 138_600, "threshold"),
        (TESTS.replace("stress", "stress amplitude"), "S-N curve", {"stress": "700"}, 53_300, "knee"),
    ):
        (table := tmp_path / f"{headline}.csv").write_text(text)
        person["[data-step=open]"].click()
        person["input[type=file]"].set_input_files(table)
        expect(person["#results .law h2"]).to_have_text(headline)
        for name, value in given.items():
            person[f".question [name={name}]"].fill(value)
        assert int(re.sub(r"\D", "", person["#life b"].inner_text())) == pytest.approx(cycles, rel=0.01)
        offered = person[".options label:not([hidden]) [name]"].evaluate_all("(all) => all.map(({ name }) => name)")
        assert {"threshold", "knee", "start"} & set(offered) == {option}
