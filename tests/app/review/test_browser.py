"""The real page in headless Chromium, against the real command."""

import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import replica
from replica.cracks.traces import Trace
from replica.results.records import Crack
from replica.results.storage import folder, store
from replica.workflow import runs

PATIENCE_MS = 120_000


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


class Person:
    """Works one tab with mouse and keys. Points are in the image's pixels."""

    def __init__(self, page, server):
        self.page, self.server = page, server

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def wait(self):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        expect(self["body:not(.working) #stage[aria-busy=false]"]).to_be_visible()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()

    def go(self, n):
        self[".frame"].filter(has_text=re.compile(rf"^{n}\s000" if n else "^0")).click()
        self.wait()

    def screen(self, point):
        script = "async (point) => (await import('./stage.js')).stage.toScreen(point)"
        box = self["#stage"].bounding_box()
        return np.array(self.page.evaluate(script, np.asarray(point).tolist())) + np.array([box["x"], box["y"]])

    def click(self, *points):
        for point in points:
            self.page.mouse.click(*self.screen(point))
            self.wait()

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()
        self.wait()

    def answer(self, text):
        self["dialog input[type=text]"].fill(text)
        with self.page.expect_response("**/decisions*"):
            self.page.keyboard.press("Enter")
        self.wait()


@pytest.fixture
def visit(browser, lab):
    """Start `replica review` and open its page; or open another tab on a person's server."""
    servers, faults = [], []
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE_MS)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))

    def start(*options, beside=None):
        if beside is None:
            command = [sys.executable, "-m", "replica", "review", lab.out, "--no-browser", *options]
            servers.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        person = Person(context.new_page(), servers[-1])
        person.page.goto(beside.page.url if beside else servers[-1].stdout.readline().strip())
        person.wait()
        return person

    yield start
    context.close()
    for server in servers:
        server.kill()
        server.communicate()
    assert not faults


def life(lab):
    return json.loads((lab.out / "life.json").read_bytes())["lives"][0]["cycles"]


@pytest.mark.filterwarnings("ignore::replica.errors.ReplicaWarning")
def test_edits_outlive_a_killed_server_and_reach_the_lengths_and_the_life(lab, visit):
    runs.refresh(lab.out)
    first_life = life(lab)
    person = visit()
    person.go(5)
    plot = person["#plot .track"].get_attribute("points")
    person.drag(person.screen(lab.main(5)[-1]), person.screen(lab.main(5, -80)[-1]))
    expect(person["#measures"]).to_contain_text("automatic 640.0")
    assert person["#plot .track"].get_attribute("points") != plot

    person.press("t")
    person.click(*lab.second(5)[[0, -1]])
    assert lab.lengths(5)["M1"] == (pytest.approx(160, abs=2), "manual")
    person.press("Control+z")
    assert "M1" not in lab.rows(5)

    person.server.kill()
    assert lab.lengths(5) == {"C1": (pytest.approx(480, abs=2), "edited")}
    assert not (lab.out / "life.json").exists() or life(lab) != first_life
    person.press("Enter")
    expect(person["#banner"]).to_contain_text("Replica has stopped")

    person = visit()
    person.go(5)
    expect(person["#length"]).to_have_text(f"{lab.lengths(5)['C1'][0]:.1f} µm")
    person.press("Control+y")
    assert "M1" in lab.rows(5)
    expect(person["#predicted"]).to_contain_text("Predicted life")
    expect(person["#outputs"]).to_have_text("All up to date")
    assert abs(life(lab) / first_life - 1) > 0.01
    assert re.sub(r"\D", "", person["#predicted"].inner_text()) == str(round(life(lab)))
    assert "Out of date" not in person.page.request.get(person["#report"].evaluate("(link) => link.href")).text()

    if os.name == "posix":
        person.press("Enter")
        person.server.send_signal(signal.SIGINT)
        assert person.server.wait(timeout=180) == 0 and store.is_current(lab.out, "report")


def test_one_key_goes_through_the_series_and_the_view_stays_on_one_spot(lab, visit):
    lost = {"unreadable": "cut short", "cracks": (), "placement": None, "width_px": 0, "height_px": 0}
    lab.run(change=lambda n, image: {4: lab.flag(image, "faint tip"), 5: replace(image, **lost)}.get(n, image))
    person = visit()
    person.press("Enter", "Enter")
    assert [row["status"] for row in lab.table()[:3]] == ["accepted", "accepted", "auto"]
    expect(person["#progress-text"]).to_have_text("2 of 5 reviewed")

    person.press("+", "+")
    person.drag((500, 500), (560, 450))
    spot = person.screen((300 + 6 * 2, 200 + 4 * 2))
    person.go(5)
    expect(person["#notice"]).to_contain_text("could not be read")
    person.press("g")
    expect(person[".frame"].first).to_have_attribute("aria-current", "true")
    expect(person["#flags"]).to_contain_text("The crack fades out gradually")
    assert person.screen((300 + 6 * 4, 200 + 4 * 4)) == pytest.approx(spot, abs=0.01)

    microns, pixels = map(float, re.findall(r"\d+", person["#stage"].get_attribute("aria-label")))
    assert pixels == pytest.approx(np.hypot(*(person.screen((microns / 2, 0)) - person.screen((0, 0)))), abs=1)
    pictures = {person["#stage"].screenshot()}
    for key in "o]i":
        person.press(key)
        pictures.add(person["#stage"].screenshot())
    assert len(pictures) == 4
    person.press("b")
    expect(person["#badge"]).to_have_text(re.compile(r"Before: 3\s000 cycles"))

    person["#plot .point"].nth(1).click()
    expect(person["#file"]).to_have_text("N1000.png")
    person.press("?")
    expect(person["dialog"]).to_contain_text("Accept and continue")


def test_each_tool_does_what_its_key_says(lab, visit):
    person = visit()
    person.go(5)
    person.press("s")
    person.click(lab.main(5)[60])
    assert set(lab.rows(5)) == {"C1", "M1"}
    person.press("j")
    person.click(lab.main(5)[30])
    assert lab.lengths(5) == {"C1": (640, "edited")}

    person.press("p")
    person.click(*lab.second(5)[::16], (500, 400))
    person.press("Backspace", "Enter", "c", "d")
    assert [lab.rows(n)["M2"]["dominant"] for n in (3, 4, 5)] == ["True"] * 3
    person.press("Delete", "Shift+Delete")
    assert {row["crack"] for row in lab.table()} == {"", "C1"}

    loupe = person["#loupes .viewer"].last.bounding_box()
    tip = np.array([loupe["x"] + loupe["width"] / 2, loupe["y"] + loupe["height"] / 2])
    person.drag(tip, tip - (loupe["width"] / 8, 0))
    assert lab.lengths(5)["C1"][0] == pytest.approx(640 - 2 * 56 / 8, abs=1.5)

    person.press("m")
    person.click((100, 100), (500, 100))
    person.answer("200,0")
    assert float(lab.rows(2)["C1"]["um_per_px"]) == pytest.approx(0.5, rel=0.005)
    person.press("l")
    person.click((100, 400), (400, 100))
    assert float(person["dialog input[type=text]"].input_value()) == pytest.approx(45, abs=0.3)
    person.answer("45")
    assert lab.table("registration.csv")[1]["load_axis_deg"] == "45"

    person.press("x", "ArrowLeft", "n")
    assert (lab.rows(5)[""]["flags"], lab.lengths(4)) == ("excluded", {"": (0, "edited")})


def test_names_and_notes_stay_text_and_a_stale_tab_is_told_so(lab, visit):
    markup = "<img src=x onerror=alert(1)>"
    lab.run(
        change=lambda n, i: replace(i, micrograph=replace(i.micrograph, file=f"{markup}{n}"), flags=(f"odd: {markup}",))
    )
    person = visit("--reviewer", markup)
    person.go(3)
    other = visit(beside=person)
    other.page.route("**/status*", lambda route: None)  # as for a tab in the background
    person["#note"].fill(f"={markup}")
    person.press("Enter", "n")
    other.press("Enter")
    expect(other["#toast"]).to_contain_text(f"changed in another tab, by {markup}")
    expect(other["#length"]).to_have_text("No crack")
    expect(other["#note"]).to_have_value(f"={markup}")
    expect(other["#file"]).to_have_text(f"{markup}3")
    assert other["img"].count() == 0 and lab.rows(3)[""]["note"] == f"'={markup}"


def test_blind_mode_shows_nothing_automatic_and_feeds_the_comparison(lab, visit, cli):
    person = visit("--blind")
    person.press("n", "Enter")
    expect(person["#length"]).to_have_text("Not measured yet")
    assert person["#plot .track"].count() == 0 and person["#report"].is_hidden()
    person.click(*lab.main(1, 5)[[0, -1]])
    found = json.loads(cli("compare", lab.out, "--json").stdout)
    assert (found["count"], found["bias_um"]) == (1, pytest.approx(-10, abs=2))


def test_tracks_are_restored_by_a_click_flagged_cracks_are_walked_and_a_box_deletes(lab, visit):
    def specks(n):
        traces = {f"C{k}": Trace(lab.wave(n, 40 * k, 40 * k + 30 - k, 60), flags=("faint tip",)) for k in range(2, 9)}
        return {name: Crack(name, trace) for name, trace in traces.items()}

    def doubtful(n, image):
        track = Crack("A1", Trace(lab.second(n)), confidence=0.3)
        return (
            replace(image, set_aside=(track,), region_px=((9, 9), (630, 9), (630, 470), (9, 470))) if n > 2 else image
        )

    lab.run(lambda n: {"C1": Crack("C1", Trace(lab.main(n)), (), 0.97), **specks(n)} if n > 3 else {}, change=doubtful)
    person = visit()
    person.go(4)
    expect(person["#measures"]).to_contain_text("confidence 97%")
    expect(person["#set-aside"]).to_contain_text("1 line, up to 120.0 µm")

    person.press("Enter", "Enter")
    expect(person["#toast"]).to_contain_text("6 flagged cracks still to look at")
    assert [name for name, row in lab.rows(4).items() if row["status"] == "accepted"] == ["C1", "C2"]

    person.press("e")
    person.drag(person.screen((130, 30)), person.screen((355, 120)))
    person.press("Shift+Delete")
    assert set(lab.rows(4)) == set(lab.rows(5)) == {"C1", "C2", "C8"}

    person.click(lab.second(4)[30])
    assert "M1" not in lab.rows(4)
    person.press("h")
    person.click(lab.second(4)[30])
    assert [n for n in range(6) if "M1" in lab.rows(n)] == [3, 4, 5]
    expect(person["#cracks"]).to_have_value("M1")


@pytest.mark.filterwarnings("ignore::replica.errors.ReplicaWarning")
def test_landmarks_are_clicked_side_by_side_and_a_notice_is_dismissed(lab, tab, visit):
    tab.do(1, "accept")
    lab.run(files={1: None}, change=lambda n, image: replace(image, placement=None) if n == 5 else image)
    person = visit()
    person["#banner button"].click()
    expect(person["#banner"]).to_be_hidden()

    person.go(5)
    person.press("Shift+Q")
    for x, y in ((-0.3, -0.3), (0.3, -0.2), (0.1, 0.3)):
        for pane, shift in zip(person["dialog .viewer"].all(), (0, 1), strict=True):
            box = pane.bounding_box()
            zoom = 0.98 * min(box["width"] / 640, box["height"] / 480)
            at = zoom * (np.array([640 * x, 480 * y]) - shift * np.array([6, 4]))
            person.page.mouse.click(box["x"] + box["width"] / 2 + at[0], box["y"] + box["height"] / 2 + at[1])
    person["dialog .primary"].click()
    expect(person["#flags"]).to_contain_text("aligned by landmarks")
    matrix = folder.reviewed(lab.out).images[-1].measured.placement.to_frame
    assert np.array(matrix) @ (320, 240, 1) == pytest.approx((290, 220), abs=1.5)


@pytest.mark.filterwarnings("ignore::replica.errors.ReplicaWarning")
def test_one_click_follows_a_crack_on_every_replica_and_undo_takes_it_back(lab, visit):
    def dominant_y():
        state = folder.reviewed(lab.out)
        return next(c.trace.path_px[:, 1].mean() for c in state.images[-1].cracks if c.name == state.dominant["S1"])

    for n in (1, 2, 3):
        (lab.images / f"N{1000 * n}.png").unlink()
    replica.measure(lab.images, lab.out, um_per_px=2, jobs=1)
    person = visit()
    person.go(5)
    person["#note"].fill("clear")
    person.press("Enter", "1")
    person.click(lab.second(5)[40])
    expect(person["#busy"]).to_contain_text("Following the crack")
    expect(person["#toast"]).to_contain_text("is now on 2 of the 3 replicas")
    assert dominant_y() == pytest.approx(380, abs=15) and lab.table()[-1]["note"] == "clear"
    person.press("Control+z")
    expect(person["#toast"]).to_contain_text("measured again")
    assert dominant_y() == pytest.approx(220, abs=15)


def test_a_deletion_takes_only_what_was_meant_and_a_note_needs_no_enter(lab, visit):
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n)} if n >= 3 else {})
    person = visit()
    person.go(4)
    person.click(lab.second(4)[30])
    person.press("Delete", "ArrowRight")
    person["#toast button"].click()
    person.wait()
    assert {row["crack"] for row in lab.table()} == {"", "C1"}
    person.press("Control+z")
    person.click(lab.second(5)[20])
    person.press("Delete", "Delete")
    assert set(lab.rows(5)) == {"C1"}

    person["#note"].click()
    person.page.keyboard.type("torn")
    person["[data-step=setup]"].click()
    expect(person["#setup-status"]).to_be_visible()
    assert lab.rows(5)["C1"]["note"] == "torn"


def test_a_scan_lists_its_cracks_and_leads_back_to_where_one_started(lab, visit):
    lab.run(
        lambda n: ({"C1": lab.main(n)} if n else {}) | ({"C2": lab.second(n)} if n > 2 else {}),
        change=lambda n, image: replace(image, height_px=30_000) if n == 2 else image,  # which makes them scans
    )
    person = visit()
    expect(person["#look"]).to_contain_text("40 µm left and 8")
    person["#crack-list button"].filter(has_text=re.compile(r"C2: 160.0 µm, first seen at 3\s000")).click()
    expect(person["#cracks"]).to_have_value("C2")
    expect(person["#map"]).to_be_visible()
    person.go(1)
    expect(person["#cycles"]).to_contain_text(re.compile(r"1\s000"))
    box = person["#stage"].bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    assert person.screen(lab.wave(1, 160, 200, 360)[[0, -1]].mean(axis=0)) == pytest.approx(middle, abs=2)
