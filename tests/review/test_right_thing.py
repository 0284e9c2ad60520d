"""An edit changes what the person meant and nothing else, and the flags are those of the present traces."""

from dataclasses import replace

import numpy as np
import pytest

from replica import ReplicaWarning
from replica.cracks.traces import Trace
from replica.results.records import Crack
from replica.results.storage import folder
from tests.review.test_series_edits import MARKS, aside, lose_registration, turned, with_options


def flags_of(lab, n, crack="C1"):
    return [flag.partition(":")[0] for flag in lab.rows(n)[crack]["flags"].split(";") if flag]


@pytest.mark.parametrize("at", [30, 150, 280])
@pytest.mark.parametrize("names", [("C1", "C2"), ("C2", "C1")])
def test_a_twig_that_is_joined_leaves_the_tips_where_they_were(lab, tab, at, names):
    twig = lab.main(5)[at] + np.array([(0, 12), (6, 40)])
    lab.run(lambda n: {"C1": lab.main(n), **({"C2": twig} if n == 5 else {})} if n else {})
    tab.look()
    view = tab.do(5, "join", crack=names[0], other=names[1])
    assert lab.lengths(5) == {"C1": (640, "edited")} and len(view["image"]["cracks"][0]["branches"]) == 1


@pytest.mark.parametrize("n", [4, 5])
def test_the_dominant_crack_is_not_lost_in_a_join(lab, tab, n):
    lab.run(lambda n: {"C1": lab.main(n)[:30], "C2": lab.main(n)[36:]} if n >= 3 else {})
    tab.look()
    tab.do(3, "dominant", crack="C1")
    tab.do(n, "join", crack="C1", other="C2")
    assert [row["dominant"] for row in lab.rows(n).values()] == ["True"]
    assert "True" in [row["dominant"] for row in lab.rows(5).values()]


@pytest.mark.parametrize("inside_px", [0, 3, 25, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("side", [1, -1])
def test_tracing_a_missing_end_extends_the_crack(lab, tab, inside_px, order, side):
    whole = lab.main(5)[::side]
    lab.run(lambda n: {"C1": whole[:-20] if n == 5 else lab.main(n)} if n else {})
    tab.look()
    tab.do(5, "trace", points=whole[[-21 - inside_px, -1]][::order], follow=False)
    assert lab.lengths(5) == {"C1": (640, "edited")}


@pytest.mark.filterwarnings("ignore:.*another crack to follow")
def test_following_a_crack_that_was_deleted_everywhere_brings_it_back_once(lab, tab):
    with_options(lab)
    tab.look()
    tab.do(5, "delete everywhere", crack="C1")
    tab.do(5, "follow", at=lab.main(5)[100])
    assert [set(lab.rows(n)) for n in range(1, 6)] == [{"C1"}] * 5


def test_resetting_a_restored_track_and_undoing_that_counts_it_once(lab, tab):
    lab.run(change=aside(lab))
    before = lab.digests()
    tab.look()
    for name, details in (("restore", {"track": "A1"}), ("reset", {}), ("reset", {}), ("delete", {"crack": "M1"})):
        tab.do(4, name, **details)
    while tab.view["undo"]:
        tab.step("undo")
        assert len(lab.rows(4)) <= 2
    assert lab.digests() == before


@pytest.mark.parametrize(("name", "crack"), [("delete everywhere", "C2"), ("keep only everywhere", "C1")])
def test_a_deletion_on_every_replica_reaches_an_excluded_one(lab, tab, name, crack):
    lab.run(lambda n: {"C1": lab.main(n), "C2": lab.second(n)} if n >= 3 else {})
    tab.look()
    tab.do(4, "exclude")
    tab.do(5, name, crack=crack)
    assert set(lab.rows(4)) == {""}
    tab.do(4, "include")
    assert set(lab.rows(4)) == {"C1"}


@pytest.mark.parametrize("accepted", [False, True])
def test_taking_back_an_alignment_takes_back_its_names(lab, tab, accepted):
    lose_registration(lab)
    before = {name: length for name, (length, _) in lab.lengths(3).items()}
    tab.look()
    tab.do(3, "align", other="N4000.png", here=turned(MARKS), there=MARKS + (6, 4))
    if accepted:
        tab.do(3, "accept")
    tab.do(3, "reset calibration")
    assert set(lab.rows(3)) == set(before)
    assert float(lab.rows(3)["C3"]["tip_to_tip_um"]) > float(lab.rows(3)["C1"]["tip_to_tip_um"])


def test_a_crack_that_is_split_and_joined_again_is_not_shrinking(lab, tab):
    tab.do(5, "split", crack="C1", at=lab.main(5)[170])
    assert "shrinking" in flags_of(lab, 5)
    tab.do(4, "accept")
    tab.do(5, "join", crack="M1", other="C1")
    assert flags_of(lab, 4) == flags_of(lab, 5) == []


def test_a_crack_leaves_the_field_only_while_a_tip_is_at_the_edge(lab, tab):
    tip = lab.main(5)[-1]
    tab.do(5, "move tip", crack="C1", end=1, to=(700, tip[1]))
    assert flags_of(lab, 5) == ["leaves the field"]
    tab.do(5, "move tip", crack="C1", end=1, to=tip)
    assert flags_of(lab, 5) == []


def test_a_tip_that_measuring_found_at_the_edge_keeps_its_flag_when_the_other_is_moved(lab, tab):
    path = lab.wave(5, 200, 605, 200)
    lab.run(lambda n: {"C1": Crack("C1", Trace(path, flags=("leaves the field",)))} if n == 5 else {})
    tab.look()
    tab.do(5, "move tip", crack="C1", end=0, to=path[20])
    assert flags_of(lab, 5) == ["leaves the field"]
    tab.do(5, "move tip", crack="C1", end=1, to=path[-60])
    assert flags_of(lab, 5) == []


def test_a_scale_from_review_is_checked_against_the_registration(lab, tab):
    ruler = {"points": [(0, 0), (100, 0)], "length_um": 220}
    tab.do(3, "scale", scope="image", **ruler)
    assert [n for n in range(1, 6) if "scale disagrees" in flags_of(lab, n)] == [3]
    tab.do(3, "scale", scope="specimen", **ruler)
    assert not any("scale disagrees" in row["flags"] for row in lab.table())


def test_a_scale_that_a_file_gives_after_review_has_set_one_is_told(lab, tab):
    tab.do(3, "scale", scope="specimen", points=[(0, 0), (100, 0)], length_um=220)
    with pytest.warns(ReplicaWarning, match="not the later 3"):
        lab.run(change=lambda n, image: replace(image, micrograph=replace(image.micrograph, um_per_px=3.0)))


def test_dismissing_a_notice_does_not_hide_its_next_case(lab, tab):
    tab.do(5, "dominant", crack="C1")
    for _ in range(2):
        (notice,) = tab.do(5, "delete everywhere", crack="C1")["problems"]
        assert not tab.do(5, "dismiss", text=notice)["problems"]
        assert tab.do(5, "reset")["undo"]["summary"] == "Restored the automatic traces"


@pytest.mark.parametrize("first", [1, 2])
def test_every_damaged_line_is_counted(lab, tab, first):
    for n in range(1, 6):
        tab.do(n, "accept")
    log = lab.out / "review.jsonl"
    lines = log.read_bytes().splitlines(keepends=True)
    lines[first : first + 3] = [b"?" + line for line in lines[first : first + 3]]
    log.write_bytes(b"".join(lines))
    with pytest.warns(ReplicaWarning, match=f"3 decisions after number {first} are damaged"):
        folder.reviewed(lab.out)
