import json
from dataclasses import replace

import numpy as np
import pytest

from replica.cracks.traces import Trace, arc_px
from replica.errors import ReplicaError
from replica.results.records import Crack
from replica.results.storage import folder
from replica.training.labels import read_labels


def test_a_dragged_tip_lands_where_dropped_and_the_automatic_length_stays_beside_it(lab, tab):
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    row = lab.rows(4)["C1"]
    assert (row["projected_um"], row["auto_projected_um"], row["status"]) == ("340", "400", "edited")
    assert float(row["path_um"]) == pytest.approx(2 * arc_px(lab.main(4, -30))[-1], rel=1e-3)
    features = json.loads((lab.out / "traces.geojson").read_bytes())["features"]
    assert features[3]["geometry"]["coordinates"][0][-1] == pytest.approx(lab.main(4, -30)[-1], abs=0.01)


@pytest.mark.parametrize("end", [0, 1])
def test_a_tip_drawn_on_follows_the_crack_and_not_a_straight_line(lab, tab, end):
    lab.run(lambda n: {"C1": lab.main(n)[80:-80]} if n == 5 else {})
    tab.look()
    for tip in (end, 1 - end):
        tab.do(5, "move tip", crack="C1", end=tip, to=lab.main(5)[-tip])
    assert float(lab.rows(5)["C1"]["path_um"]) == pytest.approx(2 * arc_px(lab.main(5))[-1], rel=0.01)


def test_a_tip_dragged_past_the_other_is_refused(lab, tab):
    with pytest.raises(ReplicaError, match="past the other end"):
        tab.do(2, "move tip", crack="C1", end=1, to=(10, 200))
    assert not (lab.out / "review.jsonl").exists()


def test_a_crack_traced_where_it_was_missed_takes_its_name_from_the_other_replicas(lab, tab):
    missed = lambda n, image: replace(image, flags=("crack not found",) * (n == 2))  # noqa: E731
    lab.run(lambda n: {"C1": lab.main(n)} if n not in (0, 2) else {}, change=missed)
    tab.look()
    tab.do(2, "trace", points=lab.main(2)[[0, -1]], follow=True)
    assert lab.lengths(2) == {"C1": (140, "manual")}
    assert (lab.rows(2)["C1"]["dominant"], lab.rows(2)["C1"]["flags"]) == ("True", "")


def test_a_new_crack_keeps_one_name_over_the_replicas_on_which_it_is_traced(lab, tab):
    for n in (5, 3):
        tab.do(n, "trace", points=lab.second(n)[::10], follow=False)
    assert (lab.lengths(3)["M1"], lab.lengths(5)["M1"]) == ((80, "manual"), (160, "manual"))


def test_tracing_over_a_crack_does_not_count_it_twice(lab, tab):
    tab.do(3, "trace", points=lab.main(3, -10)[[0, -1]], follow=True)
    assert lab.lengths(3) == {"C1": (220, "manual")}
    assert lab.rows(3)["C1"]["auto_projected_um"] == "240"


def test_a_tip_drawn_on_over_a_stray_piece_takes_it_in(lab, tab):
    lab.run(lambda n: {"C1": lab.main(n)[:100], "C2": lab.main(n)[110:]} if n == 4 else {})
    tab.look()
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4)[-1])
    assert lab.lengths(4) == {"C1": (400, "edited")}


def test_the_dominant_crack_traced_over_pieces_with_other_names_gets_its_own_back(lab, tab):
    lab.run(lambda n: {"C8": lab.main(n)[:50], "C9": lab.main(n)[60:]} if n == 3 else {"C1": lab.main(max(n, 1))})
    tab.look()
    tab.do(3, "trace", points=lab.main(3)[[0, -1]], follow=True)
    assert lab.lengths(3) == {"C1": (240, "manual")}


def test_a_crack_deleted_and_traced_again_is_the_same_crack(lab, tab):
    tab.do(3, "delete", crack="C1")
    assert lab.lengths(3) == {"": (0, "edited")}
    tab.do(3, "trace", points=lab.main(3, 4)[[0, -1]], follow=True)
    assert lab.lengths(3) == {"C1": (248, "manual")}
    assert lab.rows(3)["C1"]["auto_projected_um"] == "240"


def test_a_carried_crack_is_automatic_until_accepted_and_absent_before_it_began(lab, tab):
    tab.do(5, "trace", points=lab.second(5)[[0, -1]], follow=True)
    tab.do(5, "carry", crack="M1")
    assert [n for n in range(6) if "M1" in lab.rows(n)] == [3, 4, 5]
    assert lab.lengths(4)["M1"] == (pytest.approx(120, abs=8), "auto")
    assert "carried" in lab.rows(4)["M1"]["flags"]
    tab.do(4, "accept")
    assert lab.rows(4)["M1"]["status"] == "accepted" and "carried" not in lab.rows(4)["M1"]["flags"]


def test_a_deletion_is_carried_through_the_series_and_undone_in_one_step(lab, tab):
    before = lab.digests()
    tab.do(3, "delete everywhere", crack="C1")
    assert {row["crack"] for row in lab.table()} == {""}
    tab.step("undo")
    assert lab.digests() == before


def test_split_and_join_restore_the_length_and_the_name(lab, tab):
    tab.do(5, "split", crack="C1", at=lab.main(5)[20])
    assert lab.lengths(5) == {"C1": (600, "edited"), "M1": (40, "edited")}
    tab.do(5, "join", crack="M1", other="C1")
    assert lab.lengths(5) == {"C1": (640, "edited")}
    assert lab.rows(5)["C1"]["joined"] == ""


def two_halves(lab, n):
    return {"C2": lab.main(n)[:30], "C1": lab.main(n)[36:]} if n >= 3 else {}


def test_a_join_is_recorded_once_as_a_coalescence_of_the_shorter_parent(lab, tab):
    lab.run(lambda n: two_halves(lab, n))
    tab.look()
    for n in (5, 4):
        tab.do(n, "join", crack="C2", other="C1")
    assert [(row["crack"], row["joined"]) for row in lab.table()[-2:]] == [("C1", "C2"), ("C1", "")]
    child = next(row for row in lab.table("cracks.csv") if row["crack"] == "C2")
    assert (child["joined_into"], child["joined_after_cycles"], child["joined_by_cycles"]) == ("C1", "3000", "4000")


def test_excluding_the_replica_of_a_coalescence_moves_the_mark_to_the_next(lab, tab):
    whole = lambda n: {"C1": Crack("C1", Trace(lab.main(n)), ("C2",) * (n == 4))}  # noqa: E731
    lab.run(lambda n: whole(n) if n >= 4 else two_halves(lab, n))
    tab.look()
    tab.do(4, "note", text="torn; see lab book")
    tab.do(4, "exclude")
    assert (lab.rows(4)[""]["projected_um"], lab.rows(4)[""]["flags"]) == ("", "excluded: torn, see lab book")
    assert lab.rows(5)["C1"]["joined"] == "C2"
    with pytest.raises(ReplicaError, match="is excluded"):
        tab.do(4, "accept")


def test_keeping_one_crack_spares_those_that_become_part_of_it(lab, tab):
    whole = {"C1": Crack("C1", Trace(lab.main(5)), ("C2",)), "C3": lab.second(5)}
    lab.run(lambda n: whole if n == 5 else two_halves(lab, n))
    tab.look()
    tab.do(5, "keep only everywhere", crack="C1")
    assert (set(lab.rows(4)), set(lab.rows(5))) == ({"C1", "C2"}, {"C1"})


def test_shrinking_is_flagged_when_an_edit_causes_it_and_cleared_when_one_cures_it(lab, tab):
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -100)[-1])
    assert [n for n in range(1, 6) if "shrinking" in lab.rows(n)["C1"]["flags"]] == [3, 4]
    tab.do(3, "move tip", crack="C1", end=1, to=lab.main(3, -30)[-1])
    assert not any(row["flags"] for row in lab.table())


def test_the_dominant_crack_is_the_chosen_one_or_else_the_longest_that_is_left(lab, tab):
    dominant = lambda: {row["crack"] for row in lab.table() if row["dominant"] == "True"}  # noqa: E731
    tab.do(5, "trace", points=lab.second(5)[[0, -1]], follow=False)
    tab.do(5, "dominant", crack="M1")
    assert dominant() == {"M1"}
    tab.do(2, "dominant", crack="C1")
    assert dominant() == {"C1"}
    tab.step("undo")
    tab.step("undo")
    tab.do(5, "delete everywhere", crack="C1")
    assert dominant() == {"M1"}


def test_a_trace_can_be_made_another_crack_of_the_series(lab, tab):
    lab.run(lambda n: {"C7" if n == 2 else "C1": lab.main(n)} if n else {})
    tab.look()
    tab.do(2, "rename", crack="C7", to="C1")
    tab.do(2, "move tip", crack="C1", end=1, to=lab.main(2, -5)[-1])
    assert lab.lengths(2) == {"C1": (130, "edited")}


def test_a_corrected_scale_reaches_accepted_lengths_and_replicas_added_later(lab, tab):
    lab.run(files={5: None})
    tab.look()
    tab.do(2, "accept")
    tab.do(1, "scale", points=[(0, 0), (300, 400)], length_um=500, scope="specimen")
    lab.run()
    assert (lab.lengths(2), lab.lengths(5)) == ({"C1": (70, "accepted")}, {"C1": (320, "auto")})
    assert lab.rows(2)["C1"]["uncertainty_um"] == "2"
    tab.look()
    tab.do(3, "scale", points=[(0, 0), (100, 0)], length_um=50, scope="image")
    assert [row["um_per_px"] for row in lab.table("registration.csv")] == ["1", "1", "1", "0.5", "1", "1"]
    tab.do(3, "reset calibration")
    assert {row["um_per_px"] for row in lab.table()} == {"2"}


@pytest.mark.parametrize(("on_surface", "um_per_px"), [(False, 1 / 0.98), (True, 1)])
def test_a_scale_from_a_scale_bar_keeps_the_correction_for_shrinkage(lab, tab, on_surface, um_per_px):
    folder.save(lab.out, replace(folder.load(lab.out), provenance={"shrinkage_percent": 2}))
    tab.look()
    tab.do(1, "scale", points=[(0, 0), (100, 0)], length_um=100, scope="study", on_surface=on_surface)
    assert float(lab.rows(4)["C1"]["um_per_px"]) == pytest.approx(um_per_px)


def test_the_load_axis_is_carried_through_a_turned_and_mirrored_replica(lab, tab):
    mirrored = ((0, 1, 0), (1, 0, 0))
    lab.run(change=lambda n, i: replace(i, placement=replace(i.placement, to_frame=mirrored)) if n == 2 else i)
    tab.look()
    tab.do(5, "load axis", degrees=60)
    assert [float(row["load_axis_deg"]) for row in lab.table("registration.csv")] == [60, 60, 30, 60, 60, 60]
    dx, dy = lab.main(5)[-1] - lab.main(5)[0]
    assert lab.lengths(5)["C1"][0] == pytest.approx(2 * (dx * np.sin(np.pi / 3) + dy / 2), abs=0.02)


def test_undo_and_redo_outlive_the_session_and_only_ever_add_to_the_log(lab, tab, new_tab):
    stages = [lab.digests()]
    for n, name in ((2, "accept"), (2, "no crack"), (2, "reset"), (3, "exclude")):
        tab.do(n, name)
        stages.append(lab.digests())
    log = (lab.out / "review.jsonl").read_bytes()
    later = new_tab()
    for name, expected in (("undo", stages[-2::-1]), ("redo", stages[1:])):
        for stage in expected:
            later.step(name)
            assert lab.digests() == stage
        assert later.view[name] is None
    assert (lab.out / "review.jsonl").read_bytes().startswith(log)


def test_the_log_says_who_when_before_and_after(lab, tab):
    tab.do(4, "move tip", crack="C1", end=1, to=lab.main(4, -30)[-1])
    entry = json.loads((lab.out / "review.jsonl").read_bytes())
    assert (entry["version"], entry["who"], entry["when"][:2]) == (2, "ann", "20")
    assert entry["lengths"] == [{"file": "N4000.png", "crack": "C1", "before_um": 400, "after_um": 340}]
    assert entry["changes"][0]["image"]["sha256"] == lab.table("registration.csv")[4]["sha256"]


def test_only_images_on_which_every_crack_was_decided_are_trained_on(lab, tab):
    with pytest.raises(ReplicaError, match="no image has been reviewed"):
        read_labels(lab.out)
    tab.do(0, "accept")
    tab.do(3, "accept")
    tab.do(5, "trace", points=lab.second(5)[[0, -1]], follow=False)
    labels = read_labels(lab.out)
    assert [(label.micrograph.cycles, len(label.cracks), label.decided) for label in labels] == [
        (0, 0, True),
        (3000, 1, True),
        (5000, 1, False),
    ]
    assert labels[1].picture().grey.shape == (480, 640)
