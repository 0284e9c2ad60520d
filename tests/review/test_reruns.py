"""Decisions must outlive all that can happen to a results folder."""

import shutil
from dataclasses import replace

import pytest

from replica.app.review.session import ConflictError, Session
from replica.errors import ReplicaError, ReplicaWarning
from replica.results.edits.log import Log
from replica.results.storage import folder
from replica.results.storage.store import DERIVED


def test_an_accepted_length_stays_though_a_rerun_renames_and_moves_the_crack(lab, tab):
    tab.do(3, "accept")
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    found = lambda n: {"C1": lab.second(5), "C2": lab.main(n, 6) + 0.7} if n else {}  # noqa: E731
    lab.run(found, dominant="C2", change=lambda n, image: replace(image, load_axis_deg=90.1))
    assert (lab.lengths(3)["C2"], lab.lengths(4)["C2"]) == ((240, "accepted"), (340, "edited"))
    assert float(lab.rows(3)["C2"]["auto_projected_um"]) == pytest.approx(252, abs=0.1)
    assert (lab.rows(3)["C1"]["status"], lab.rows(3)["C1"]["flags"]) == ("auto", "new since review")


def test_a_rerun_that_loses_the_registration_does_not_turn_the_axis_under_an_accepted_length(lab, tab):
    lab.run(change=lambda n, image: replace(image, load_axis_deg=50.0))
    tab.look()
    tab.do(3, "accept")
    seen = lab.lengths(3)
    lab.run(change=lambda n, image: replace(image, placement=None))
    assert lab.lengths(3) == seen
    lab.run()
    assert lab.lengths(3) == {"C1": (240, "accepted")} != seen
    assert lab.rows(3)["C1"]["flags"] == "changed since review: the load axis has turned by 40.0°"


def test_an_accepted_crack_that_a_rerun_loses_keeps_its_place_in_its_series(lab, tab):
    tab.do(1, "accept")
    lab.run(lambda n: {"C5": lab.main(n)} if n > 1 else {}, dominant="C5")
    assert lab.lengths(1) == {"C5": (80, "accepted")}


def test_a_crack_that_a_rerun_loses_everywhere_is_not_taken_for_the_one_that_now_has_its_name(lab, tab):
    tab.do(1, "accept")
    tab.do(2, "accept")
    lab.run(lambda n: {"C1": lab.second(n)} if n > 2 else {})
    assert (lab.lengths(1), lab.lengths(2)) == ({"M1": (80, "accepted")}, {"M1": (140, "accepted")})


def test_a_traced_crack_that_a_rerun_finds_is_not_counted_twice(lab, tab):
    tab.do(4, "trace", points=lab.second(4)[[0, -1]], follow=True)
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n) + 1} if n > 2 else {})
    assert lab.lengths(4) == {"C1": (400, "auto"), "C2": (120, "manual")}


def test_a_crack_that_a_rerun_breaks_in_pieces_stays_one(lab, tab):
    tab.do(5, "accept")
    lab.run(lambda n: {"C1": lab.main(n)[:200], "C2": lab.main(n)[210:]} if n == 5 else {})
    assert lab.lengths(5) == {"C1": (640, "accepted")}


def test_a_deleted_crack_and_a_crack_free_verdict_hold_against_what_a_rerun_finds(lab, tab):
    tab.do(0, "accept")
    tab.do(1, "no crack")
    tab.do(2, "delete", crack="C1")
    lab.run(lambda n: {"C1": lab.second(5), "C2": lab.main(max(n, 1), 3) + 1})
    assert [set(lab.rows(n)) for n in range(3)] == [{""}, {""}, {"C1"}]


def test_a_deleted_speck_does_not_hide_a_long_crack_that_a_rerun_finds_through_it(lab, tab):
    lab.run(lambda n: {"C1": lab.main(n)[100:112]} if n == 5 else {})
    tab.look()
    tab.do(5, "delete", crack="C1")
    lab.run()
    assert (lab.lengths(5), lab.rows(5)["C1"]["flags"]) == ({"C1": (640, "auto")}, "changed since review")


def test_the_chosen_dominant_crack_is_known_by_its_place_and_not_its_name(lab, tab):
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n)} if n > 2 else {})
    tab.look()
    tab.do(4, "dominant", crack="C2")
    state = lab.run(lambda n: {"C2": lab.main(n) + 1, "C3": lab.second(n) + 1} if n > 2 else {}, dominant="C2")
    assert state.dominant == {"S1": "C3"}


def test_decisions_follow_an_image_that_is_renamed_even_to_anothers_name(lab, tab):
    tab.do(2, "exclude")
    (lab.images / "N3000.png").rename(lab.images / "late.png")
    (lab.images / "N2000.png").rename(lab.images / "N3000.png")
    lab.run(files={2: "N3000.png", 3: "late.png"})
    assert (lab.rows(2)[""]["flags"], lab.lengths(3)) == ("excluded", {"C1": (240, "auto")})


def test_excluding_a_copy_of_an_image_leaves_the_original_even_after_the_copy_is_removed(lab, tab):
    shutil.copyfile(lab.images / "N2000.png", lab.images / "N3000.png")
    lab.run()
    tab.look()
    tab.do(3, "exclude")
    assert "C1" in lab.rows(2) and "C1" not in lab.rows(3)
    with pytest.warns(ReplicaWarning, match="N3000.png"):
        lab.run(files={3: None})
    assert "C1" in lab.rows(2)


def test_decisions_about_an_image_that_is_gone_are_reported_and_hold_when_it_returns(lab, tab):
    tab.do(2, "accept")
    with pytest.warns(ReplicaWarning, match="N2000.png: no image of the study has this content"):
        lab.run(files={2: None})
    assert "N2000.png" in tab.look()["problems"][0]
    lab.run()
    assert lab.lengths(2) == {"C1": (140, "accepted")}


@pytest.mark.parametrize("with_images", [True, False])
def test_a_moved_results_folder_finds_its_images_and_keeps_its_decisions(lab, tab, tmp_path, with_images):
    tab.do(2, "accept")
    elsewhere = tmp_path / "a" / "b"
    elsewhere.mkdir(parents=True)
    for moved in (lab.out, lab.images)[: 1 + with_images]:
        shutil.move(moved, elsewhere)
    session = Session(elsewhere / "out", "bob")
    view = session.view(None, False)
    assert [frame["status"] for frame in view["images"]].index("accepted") == 2
    assert session.pictures.tile(*session.image(view["image"]["id"]), 0, 0, 0).startswith(b"\x89PNG")


def test_an_image_that_was_overwritten_is_not_shown_under_the_old_traces(lab, tab):
    shutil.copyfile(lab.images / "N1000.png", lab.images / "N2000.png")
    with pytest.raises(ReplicaError, match="has changed since it was measured"):
        tab.session.pictures.tile(*tab.session.image(tab.id_of(2)), 0, 0, 0)


def test_a_line_torn_by_a_kill_costs_no_other_decision(lab, tab, new_tab):
    tab.do(1, "accept")
    tab.do(2, "accept")
    log = lab.out / "review.jsonl"
    log.write_bytes(log.read_bytes()[:-50])
    later = new_tab()
    assert "last line is incomplete" in later.view["problems"][0]
    later.do(3, "accept")
    assert [row["status"] for row in lab.table()[1:4]] == ["accepted", "auto", "accepted"]
    assert not new_tab().view["problems"]


def test_a_damaged_line_in_the_middle_is_reported(lab, tab):
    for n in (1, 2, 3):
        tab.do(n, "accept")
    log = lab.out / "review.jsonl"
    log.write_bytes(log.read_bytes().replace(b'"number":2,', b"\xff\x00"))
    with pytest.warns(ReplicaWarning, match="decision 2 is damaged"):
        folder.reviewed(lab.out)
    assert [row["status"] for row in lab.table()[1:4]] == ["accepted", "auto", "accepted"]


def test_a_kill_just_after_the_log_is_written_leaves_no_old_length_in_any_table(lab, tab, monkeypatch):
    append = Log.append

    def killed(log, decision):
        append(log, decision)
        raise SystemExit

    monkeypatch.setattr(Log, "append", killed)
    with pytest.raises(SystemExit):
        tab.do(4, "no crack")
    assert not any((lab.out / name).exists() for name in DERIVED)
    folder.reviewed(lab.out)
    assert lab.lengths(4) == {"": (0, "edited")}


def test_a_decision_that_cannot_be_written_is_not_confirmed(lab, tab, monkeypatch):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ReplicaError, match="No space left"):
        tab.do(4, "no crack")


def test_a_second_tab_cannot_overwrite_what_it_has_not_seen(lab, tab, new_tab):
    other = new_tab("bob")
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    for n, name, details in ((4, "accept", {}), (2, "delete everywhere", {"crack": "C1"})):
        with pytest.raises(ConflictError, match="changed in another tab, by ann"):
            other.do(n, name, **details)
    other.do(2, "accept")
    with pytest.raises(ConflictError):
        tab.step("undo")
    assert (lab.lengths(4), lab.lengths(2)) == ({"C1": (340, "edited")}, {"C1": (140, "accepted")})


def test_a_page_from_before_a_rerun_cannot_accept_lengths_that_it_never_showed(lab, tab):
    lab.run(lambda n: {"C1": lab.main(n, 25)} if n else {})
    with pytest.raises(ConflictError, match="measured again"):
        tab.do(3, "accept")
