"""Review claims no more than a person has seen, and takes away nothing that is theirs."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from openpyxl import load_workbook

from replica import ReplicaWarning, export
from replica.cracks.traces import Trace
from replica.microscope.micrograph_pixels import load
from replica.results.records import Crack
from replica.results.storage import store
from replica.results.storage.run_record import LIFE
from replica.review.trace_shapes import runs_along
from replica.training.labels import read_labels
from replica.workflow import runs


@pytest.mark.parametrize(
    "points",
    [
        lambda line: line[[0, -1]],
        lambda line: line[::80] + (0, 5),
        lambda line: line[[320, 230, 110, 10]],
        lambda line: line[[100, 150]],
        lambda line: np.vstack([line[0] - (60, 3), line[-1] + (70, 5)]),
        lambda line: np.vstack([line[[100, 200, 260, 320]], line[-1] + (150, 30)]),
        lambda line: np.vstack([line[[0, 70, 140]], (420, 60)]),
    ],
    ids=["tips", "beside", "backwards", "a part", "longer", "overlapping", "forking"],
)
def test_any_trace_along_a_crack_replaces_it(lab, tab, points):
    tab.do(5, "trace", points=points(lab.main(5)), follow=False)
    assert [(name, row["status"], row["dominant"]) for name, row in lab.rows(5).items()] == [("C1", "manual", "True")]


@pytest.mark.parametrize(
    "drawn",
    [[(0, 25), (200, 25)], [(90, -80), (110, 80)], [(0, -35), (200, 35)], [(205, 0), (400, 0)], [(100, 0), (160, 70)]],
    ids=["parallel", "crossing", "crossing at a slant", "beyond its tip", "branching off"],
)
def test_a_trace_of_another_crack_replaces_none(drawn):
    x = np.arange(201.0)
    assert not runs_along(np.array(drawn, float), Trace(np.column_stack([x, 6 * np.sin(x / 16)])), 10)


def specks(lab, n):
    flagged = {f"C{k}": Trace(lab.wave(n, 20 * k, 20 * k + 12, 60), flags=("faint tip",)) for k in range(3, 23)}
    return {"C1": lab.main(n), "C2": lab.second(5), **{name: Crack(name, trace) for name, trace in flagged.items()}}


def test_accepting_an_image_leaves_the_flagged_cracks_that_were_not_looked_at(lab, tab):
    lab.run(lambda n: specks(lab, n) if n == 5 else {})
    tab.look()
    accepted = lambda: {name for name, row in lab.rows(5).items() if row["status"] == "accepted"}  # noqa: E731
    assert "20 flagged cracks" in tab.do(5, "accept")["summary"]
    view = tab.do(5, "accept", looked_at=["C1", "C7"])
    assert accepted() == {"C1", "C2", "C7"} and not view["images"][5]["done"]
    assert lab.rows(5)["C8"]["flags"] == "faint tip"
    assert tab.do(5, "accept", looked_at=list(lab.rows(5)))["images"][5]["done"]


def test_a_box_deletes_several_cracks_in_one_decision_here_or_everywhere(lab, tab):
    lab.run(lambda n: specks(lab, n) if n > 3 else {})
    tab.look()
    names = [f"C{k}" for k in range(3, 23)]
    tab.do(5, "delete several", cracks=names)
    assert (len(lab.rows(4)), set(lab.rows(5))) == (22, {"C1", "C2"})
    tab.do(5, "delete several everywhere", cracks=names)
    assert set(lab.rows(4)) == {"C1", "C2"}
    tab.step("undo")
    assert len(lab.rows(4)) == 22


def test_an_image_emptied_from_another_replica_is_not_reviewed_nor_learnt_from(lab, tab):
    tab.do(3, "delete", crack="C1")
    tab.do(3, "delete everywhere", crack="C1")
    tab.step("undo")
    view = tab.step("redo")
    assert [frame["done"] for frame in view["images"]] == [n == 3 for n in range(6)]
    assert [row["reviewed"] for row in lab.table("registration.csv")].count("True") == 1
    assert (lab.lengths(3), lab.lengths(4)) == ({"": (0, "edited")}, {"": (0, "auto")})
    assert [label.micrograph.cycles for label in read_labels(lab.out) if label.decided] == [3000]


@pytest.mark.parametrize(("name", "details"), [("no crack", {}), ("delete", {"crack": "C1"})])
def test_no_crack_after_a_reading_is_flagged_until_one_of_the_two_is_put_right(lab, tab, name, details):
    tab.do(2, name, **details)
    assert lab.rows(2)[""]["flags"] == "crack not found: C1 is 80 um long on an earlier replica"
    tab.do(1, "no crack")
    assert not any(row["flags"] for row in lab.table())


def test_an_empty_replica_between_two_readings_of_any_crack_is_flagged(lab):
    lab.run(lambda n: {1: {"C2": lab.second(3)}, 3: {"C2": lab.second(3)}, 5: {"C1": lab.main(5)}}.get(n, {}))
    assert [n for n in range(6) if any(row["flags"] for row in lab.rows(n).values())] == [2]


def with_pixels(lab):
    return lab.run(change=lambda n, image: replace(image, pixels_sha256=load(lab.images, image.micrograph).sha256()))


@pytest.mark.parametrize("logged_by_version_1", [False, True])
def test_an_image_saved_again_with_the_same_pixels_keeps_its_decisions(lab, tab, logged_by_version_1):
    if not logged_by_version_1:
        with_pixels(lab)
    tab.look()
    tab.do(2, "accept")
    with_pixels(lab)
    file = str(lab.images / "N2000.png")
    for level in (0, 9):
        cv2.imwrite(file, cv2.imread(file, cv2.IMREAD_UNCHANGED), [cv2.IMWRITE_PNG_COMPRESSION, level])
        assert read_labels(lab.out)[0].picture().grey.shape == (480, 640)
        assert not with_pixels(lab).problems and lab.lengths(2) == {"C1": (140, "accepted")}
    cv2.imwrite(file, cv2.imread(file, cv2.IMREAD_UNCHANGED)[::-1])
    with pytest.warns(ReplicaWarning, match="N2000.png: no image"):
        with_pixels(lab)


def test_a_dismissed_notice_stays_away_but_a_second_loss_is_told(lab, tab):
    tab.do(2, "accept")
    with pytest.warns(ReplicaWarning):
        lab.run(files={2: None})
    assert not tab.do(0, "dismiss", text=tab.look()["problems"][0])["problems"]
    assert not lab.run(files={2: None}).problems
    lab.run()
    tab.look()
    tab.do(2, "note", text="torn")
    with pytest.warns(ReplicaWarning, match="N2000.png: no image"):
        lab.run(files={2: None})


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_only_a_decision_that_changes_a_length_withdraws_the_life(lab, new_tab):
    runs.refresh(lab.out, report=False)
    life, tab = json.loads((lab.out / LIFE).read_bytes())["lives"][0]["cycles"], new_tab()
    for name, details in (("accept", {}), ("note", {"text": "clear"}), ("dominant", {"crack": "C1"})):
        tab.do(4, name, **details)
        assert store.numbers_hold(lab.out) and json.loads((lab.out / LIFE).read_bytes())["lives"][0]["cycles"] == life
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    assert not store.numbers_hold(lab.out) and not (lab.out / LIFE).exists()


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
def test_a_workbook_that_a_person_added_to_outlives_every_decision(lab, new_tab):
    runs.refresh(lab.out, report=False)
    export(lab.out)
    workbook, table = lab.out / "export" / "results.xlsx", lab.out / "export" / "lengths.csv"
    book = load_workbook(workbook)
    book.create_sheet("Mine")
    book.save(workbook)
    tab = new_tab()
    tab.do(4, "accept")
    assert table.exists()
    tab.do(4, "no crack")
    assert not table.exists() and "Mine" in load_workbook(workbook).sheetnames


@pytest.mark.parametrize("name", ["lengths.csv", "traces.geojson"])
def test_a_table_that_a_person_changed_is_kept_beside_the_new_one(lab, tab, name):
    theirs = (lab.out / name).read_bytes().replace(b"C1", b"my")
    (lab.out / name).write_bytes(theirs)
    with pytest.warns(ReplicaWarning, match="is kept as"):
        tab.do(4, "no crack")
    tab.do(5, "no crack")
    assert [file.read_bytes() for file in lab.out.glob("*yours*")] == [theirs]
