"""Long, seeded sequences of edits, checked against what must always hold."""

import random
from contextlib import suppress

import pytest

from replica.errors import ReplicaError
from replica.results.storage import folder
from replica.results.storage.by_specimen import up_to_date


def some_action(lab, rng, n):
    names = [name for name in lab.rows(n) if name] or ["C1"]
    crack, point = rng.choice(names), lambda: lab.main(n)[rng.randrange(len(lab.main(n)))] + rng.uniform(-2, 2)
    plain = ("accept", "accept", "no crack", "reset", "exclude", "include", "include")
    return rng.choice(
        [
            (rng.choice(plain), {}),
            (rng.choice(plain), {}),
            (rng.choice(("delete", "dominant", "accept crack", "keep only")), {"crack": crack}),
            ("move tip", {"crack": crack, "end": rng.randrange(2), "to": point()}),
            ("trace", {"points": rng.choice([lab.second(n)[[0, -1]], [point(), point()]]), "follow": False}),
            ("split", {"crack": crack, "at": point()}),
            ("join", {"crack": crack, "other": rng.choice(names)}),
            ("rename", {"crack": crack, "to": rng.choice(["C1", "C2", None])}),
            ("scale", {"points": [(0, 0), (100, 0)], "length_um": rng.choice([100, 300]), "scope": "image"}),
        ]
    )


@pytest.mark.filterwarnings("ignore:.*chosen as dominant")
@pytest.mark.parametrize("seed", range(3))
def test_any_history_replays_to_the_same_files_outlives_a_rerun_and_can_be_undone(lab, new_tab, seed):
    def found(names, shift):
        lines = lambda n: (lab.main(n) + shift, lab.second(n) + shift)[: (n > 0) + (n > 3)]  # noqa: E731
        return lambda n: dict(zip(names, lines(n), strict=False))

    def decided():
        return sorted((row["file"], row["projected_um"]) for row in lab.table() if row["status"] != "auto")

    lab.run(found(("C1", "C2"), 0))
    rng, tab, untouched = random.Random(seed), new_tab(), lab.digests()
    for _ in range(30):
        n = rng.randrange(3, 6)
        name, details = some_action(lab, rng, n)
        with suppress(ReplicaError):
            tab.do(n, name, **details)
        assert len({(row["file"], row["crack"]) for row in lab.table()}) == len(lab.table())
    assert tab.view["seen"] >= 10

    edited, lengths = lab.digests(), decided()
    for derive in (folder.reviewed, up_to_date):  # all at once, and a specimen at a time
        (lab.out / "lengths.csv").unlink()
        derive(lab.out)
        assert lab.digests() == edited

    lab.run(found(("C2", "C1"), 0.6), dominant="C2")
    assert decided() == lengths

    lab.run(found(("C1", "C2"), 0))
    tab.look()
    while tab.view["undo"]:
        tab.step("undo")
    assert lab.digests() == untouched
