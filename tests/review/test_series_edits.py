"""Restoring a track that was set aside, following a crack by one click, and aligning replicas by landmarks."""

from dataclasses import replace

import numpy as np
import pytest

from replica import ReplicaError, ReplicaWarning
from replica.cracks.traces import Trace
from replica.results.records import Crack
from replica.results.storage import folder


def aside(lab, name="A1", off_px=0.0, path=None):
    """Set the second crack aside, or another path, from replica 3 on."""

    def change(n, image):
        track = Crack(name, Trace((path or lab.second)(n) + off_px), confidence=0.3)
        return replace(image, set_aside=(track,), flags=("crack set aside",)) if n >= 3 else image

    return change


def having(lab, name):
    return [n for n in range(6) if name in lab.rows(n)]


def test_one_click_restores_a_track_on_every_replica_and_one_undo_takes_it_back(lab, tab):
    lab.run(change=aside(lab))
    before = lab.digests()
    assert [(track["name"], track["confidence"]) for track in tab.look(4)["image"]["set_aside"]] == [("A1", 0.3)]
    tab.do(4, "restore", track="A1")
    assert having(lab, "M1") == [3, 4, 5] and not lab.table("set_aside.csv")
    row = lab.rows(5)["M1"]
    assert (row["projected_um"], row["status"], row["flags"], row["confidence"]) == ("160", "auto", "restored", "0.3")
    tab.step("undo")
    assert lab.digests() == before


def test_a_restored_track_outlives_reruns_and_reaches_a_replica_that_is_added(lab, tab):
    lab.run(change=aside(lab), files={5: None})
    tab.look()
    tab.do(3, "restore", track="A1")
    tab.do(3, "accept")
    tab.do(4, "delete", crack="M1")
    lab.run(change=aside(lab, "A7", 0.8))
    assert having(lab, "M1") == [3, 5] and lab.lengths(5)["M1"] == (160, "auto")
    tab.look()
    tab.do(5, "accept")
    lab.run()
    assert [lab.lengths(n)["M1"] for n in (3, 5)] == [(80, "accepted"), (160, "accepted")]
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n) + 1} if n > 2 else {})
    assert lab.lengths(5) == {"C1": (640, "accepted"), "C2": (160, "accepted")}


def test_a_restored_track_becomes_dominant_where_no_crack_was_found(lab, tab):
    lab.run(lambda n: {}, dominant=None, change=aside(lab))
    assert lab.rows(4)[""]["flags"] == "crack set aside"
    tab.look()
    tab.do(5, "restore", track="A1")
    assert (lab.rows(4)["M1"]["dominant"], lab.rows(4)["M1"]["flags"]) == ("True", "restored")


def test_a_restored_track_that_is_the_beginning_of_a_crack_takes_its_name(lab, tab):
    early = lambda n, i: replace(i, set_aside=(Crack("A1", Trace(lab.main(n))),)) if n in (1, 2) else i  # noqa: E731
    lab.run(lambda n: {"C1": lab.main(n)} if n > 2 else {}, change=early)
    tab.look()
    tab.do(1, "restore", track="A1")
    assert having(lab, "C1") == [1, 2, 3, 4, 5]


def test_blind_mode_shows_no_track_that_was_set_aside(lab, new_tab):
    lab.run(change=aside(lab))
    assert new_tab(blind=True).look(4)["image"]["set_aside"] == []


def with_options(lab, **provenance):
    return folder.save(lab.out, replace(folder.load(lab.out), provenance={"options": {}, **provenance}))


def test_following_takes_back_only_the_decisions_that_would_hide_the_crack(lab, tab):
    with_options(lab)
    tab.look()
    tab.do(0, "accept")
    tab.do(1, "no crack")
    tab.do(2, "note", text="pit")
    tab.do(3, "delete everywhere", crack="C1")
    before = lab.digests()
    tab.do(5, "follow", at=lab.main(5)[40])
    assert tab.session.folder.state().measuring_due
    assert having(lab, "C1") == [2, 3, 4, 5] and lab.rows(2)["C1"]["note"] == "pit"
    with pytest.warns(ReplicaWarning, match="Measure the images again"):
        folder.reviewed(lab.out)
    tab.step("undo")
    assert not tab.session.folder.state().measuring_due and lab.digests() == before


@pytest.mark.filterwarnings("ignore:.*another crack to follow")
def test_a_click_gives_provisional_lengths_at_once_which_last_until_it_is_measured_unless_accepted(lab, tab):
    with_options(lab)
    tab.look()
    shown, point = [], lab.second(5)[40].round(1).tolist()
    tab.session._show = lambda image, _trace: shown.append(image.ref.cycles)
    assert tab.do(5, "follow", at=point)["dominant"] == "M1" and shown == [5000, 4000, 3000]
    assert [lab.lengths(n)["M1"][0] for n in having(lab, "M1")] == pytest.approx([80, 120, 160], abs=8)
    assert all("provisional" in lab.rows(n)["M1"]["flags"] for n in (3, 4, 5))
    tab.do(4, "accept crack", crack="M1")
    accepted = lab.lengths(4)["M1"]
    lab.run(lambda n: {"C1": lab.second(n), "C2": lab.main(n)} if n > 2 else {})
    with_options(lab, clicked={"N5000.png": point}, followed=["S1"])
    assert [lab.lengths(n)["C1"] for n in (3, 4, 5)] == [(80, "auto"), accepted, (160, "auto")]
    assert not having(lab, "M1") and lab.rows(5)["C1"]["dominant"] == "True"
    assert not any("provisional" in row["flags"] for row in lab.table())


def test_provisional_lengths_join_the_pieces_and_go_with_their_click(lab, tab):
    lab.run(lambda n: {"C1": lab.main(n)[:50], "C2": lab.main(n)[60:]} if n > 3 else {})
    with_options(lab)
    tab.look()
    before = lab.lengths(5)
    tab.do(5, "follow", at=lab.main(5)[20])
    assert [length for length, _ in lab.lengths(5).values()] == [pytest.approx(640, abs=8)]
    view = tab.do(5, "follow", at=lab.second(5)[40])
    assert lab.lengths(5) == before | {view["dominant"]: (pytest.approx(160, abs=8), "auto")}
    tab.do(5, "stop following")
    assert not tab.session.folder.state().measuring_due and lab.lengths(5) == before


def test_a_click_that_finds_no_crack_says_so_and_changes_nothing(lab, tab):
    with_options(lab)
    tab.look()
    before = lab.digests()
    with pytest.raises(ReplicaError, match="No crack was found at 50, 60"):
        tab.do(5, "follow", at=(50, 60))
    assert lab.digests() == before and not tab.session.folder.state().measuring_due


def test_a_click_at_which_only_measuring_finds_no_crack_is_told(lab, tab):
    with_options(lab)
    tab.look()
    point = lab.second(5)[40].round(1).tolist()
    tab.do(5, "follow", at=point)
    with pytest.warns(ReplicaWarning, match=r"N5000.png: no crack was found at the point to follow"):
        with_options(lab, clicked={"N5000.png": point})


def test_following_is_refused_where_the_options_of_the_run_are_not_known(lab, tab):
    with pytest.raises(ReplicaError, match="did not record its options"):
        tab.do(5, "follow", at=(50, 60))


MARKS = np.array([(80.0, 70), (560, 110), (300, 420)])


def turned(points, mirror=False):
    """Replica 3's pixels, if it had been laid down a quarter turn round, or face down."""
    return np.column_stack([points[:, 1], points[:, 0] if mirror else 640 - points[:, 0]])


def lose_registration(lab, mirror=False):
    """Replica 3 is measured alone, and its second crack is taken for the dominant one."""

    def found(n):
        if n != 3:
            return {"C1": lab.main(n), **({"C2": lab.second(n)} if n > 3 else {})} if n else {}
        assumed = Crack("C1", Trace(turned(lab.second(3), mirror), flags=("name assumed",)))
        return {"C1": assumed, "C3": turned(lab.main(3), mirror)}

    lab.run(found, change=lambda n, i: replace(i, placement=None, flags=("not registered",)) if n == 3 else i)


@pytest.mark.parametrize("mirror", [False, True])
def test_landmarks_give_a_replica_its_place_its_load_axis_and_its_cracks_names(lab, tab, mirror):
    lose_registration(lab, mirror)
    before = lab.digests()
    tab.look()
    tab.do(3, "align", other="N4000.png", here=turned(MARKS, mirror), there=MARKS + (6, 4))
    for _ in range(2):  # it outlives a rerun
        assert lab.lengths(3) == {"C1": (240, "auto"), "C2": (80, "auto")}
        assert lab.rows(3)["C1"]["flags"] == "aligned by landmarks"
        placed = lab.table("registration.csv")[3]
        assert (float(placed["load_axis_deg"]) % 180, placed["frame"], placed["mirrored"]) == (0, "first", str(mirror))
        second = next(row for row in lab.table("cracks.csv") if row["crack"] == "C2")
        assert (second["initiated_after_cycles"], second["initiated_by_cycles"]) == ("2000", "3000")
        lose_registration(lab, mirror)
    tab.step("undo")
    assert lab.digests() == before


def test_landmarks_carry_the_axis_from_the_replica_for_which_it_was_given(lab, tab):
    lab.run(change=lambda n, image: replace(image, placement=None, cracks=()) if n == 5 else image)
    tab.look()
    tab.do(4, "align", other="N5000.png", here=MARKS, there=turned(MARKS))
    assert [float(row["load_axis_deg"]) % 180 for row in lab.table("registration.csv")] == [0, 0, 0, 0, 0, 90]


@pytest.mark.parametrize(
    ("other", "here", "there", "message"),
    [
        ("N4000.png", MARKS, MARKS[[1, 0, 2]] * (1, 0.5), "do not fit"),
        ("N4000.png", MARKS, [(5, 5)] * 3, "do not fit"),
        ("N4000.png", [(0, 0), (90, 1), (300, 0)], [(0, 0), (90, 1), (300, 0)], "on one line"),
        ("N4000.png", MARKS, [*MARKS, (1, 1)], "same marks"),
        ("N4000.png", MARKS, MARKS + (0, 35), "no crack lies at the same place"),
        ("N3000.png", MARKS, MARKS, "already"),
        ("N9.png", MARKS, MARKS, "no readable image"),
    ],
)
def test_landmarks_that_settle_nothing_are_refused(lab, tab, other, here, there, message):
    lose_registration(lab)
    tab.look()
    with pytest.raises(ReplicaError, match=message):
        tab.do(3, "align", other=other, here=here, there=there)
