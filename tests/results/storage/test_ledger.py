import json

import pytest

from replica import ReplicaWarning
from replica.files import current
from replica.results.storage import ledger


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def test_its_own_files_are_replaced_and_removed_without_a_trace(tmp_path):
    ledger.publish(tmp_path, {"a.csv": b"1", "b.csv": b"1"})
    ledger.publish(tmp_path, {"a.csv": b"2", "b.csv": None})
    assert visible(tmp_path) == {"a.csv": b"2"}


@pytest.mark.parametrize("new", [b"2", None])
def test_a_file_that_a_person_changed_is_kept_each_time(tmp_path, new):
    ledger.publish(tmp_path, {"a.csv": b"1"})
    for mine in (b"mine", b"mine again"):
        (tmp_path / "a.csv").write_bytes(mine)
        assert ledger.unchanged(tmp_path) == []
        with pytest.warns(ReplicaWarning, match="kept as"):
            ledger.publish(tmp_path, {"a.csv": new})
    kept = {"a (yours).csv": b"mine", "a (yours 2).csv": b"mine again"}
    assert visible(tmp_path) == kept | ({"a.csv": new} if new else {})


def test_a_held_file_stops_no_other_and_is_renewed_later(tmp_path, hold):
    ledger.publish(tmp_path, {"a.csv": b"1", "b.csv": b"1"})
    with hold(tmp_path / "a.csv"), pytest.warns(ReplicaWarning, match="open in another program"):
        assert ledger.publish(tmp_path, {"a.csv": b"2", "b.csv": b"2"}, read_back=True) == ["a.csv"]
    assert visible(tmp_path) == {"a.csv": b"1", "b.csv": b"2"}
    assert current(tmp_path / "a.csv").read_bytes() == b"2"
    assert ledger.publish(tmp_path, {"a.csv": b"3"}, read_back=True) == []
    assert visible(tmp_path) == {"a.csv": b"3", "b.csv": b"2"}


def test_a_kill_between_two_files_makes_neither_look_like_a_person_s(tmp_path, monkeypatch):
    ledger.publish(tmp_path, {"a.csv": b"1", "b.csv": b"1"})
    put = ledger.put_in_place
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            ledger, "put_in_place", lambda new, path, keep: put(new, path, keep=keep) if path.stem == "a" else 1 / 0
        )
        ledger.publish(tmp_path, {"a.csv": b"2", "b.csv": b"2"})
    assert ledger.unchanged(tmp_path) == ["a.csv", "b.csv"]


def test_a_ledger_names_no_file_outside_its_folder(tmp_path):
    ledger.publish(tmp_path, {"a.csv": b"1"})
    digests = json.loads((tmp_path / ledger.NAME).read_bytes())["files"]["a.csv"]
    (tmp_path / "in").mkdir()
    files = dict.fromkeys(["../a.csv", str(tmp_path / "a.csv")], digests)
    (tmp_path / "in" / ledger.NAME).write_text(json.dumps({"version": 1, "files": files}), "utf-8")
    assert ledger.unchanged(tmp_path / "in") == []
