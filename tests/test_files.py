import csv
import io
import sys
from pathlib import Path

import pandas as pd
import pytest

from replica import ReplicaError, files
from replica.errors import HeldError


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "längen µm.csv"
    path.write_bytes(b"old")
    return path


def names(folder):
    return [path.name for path in folder.iterdir()]


def test_a_held_file_is_named_and_left_whole(table, hold):
    with hold(table), pytest.raises(HeldError, match="open in another program") as raised:
        files.write_text(table, "new")
    assert raised.value.path == table
    assert table.read_bytes() == b"old" and names(table.parent) == [table.name]


def test_a_held_file_is_known_as_such_until_it_is_closed(table, hold):
    with hold(table):
        assert files.is_held(table)
    assert not files.is_held(table) and table.read_bytes() == b"old"


def write_or_keep(path, data):
    with files.prepared(path, data) as scratch:
        return files.put_in_place(scratch, path, keep=True)


def test_the_newest_content_of_a_held_file_is_read_and_later_put_in_place(table, hold):
    with hold(table):
        assert not write_or_keep(table, b"new")
        assert not write_or_keep(table, b"newer")
        assert not files.put_back(table)
        assert (table.read_bytes(), files.current(table).read_bytes()) == (b"old", b"newer")
    assert files.put_back(table) and files.put_back(table)
    assert files.current(table) == table and table.read_bytes() == b"newer" and names(table.parent) == [table.name]


@pytest.mark.parametrize("then", ["write", "withdraw"])
def test_kept_content_never_comes_back_over_what_is_newer(table, hold, then):
    with hold(table):
        write_or_keep(table, b"stale")
    if then == "write":
        assert write_or_keep(table, b"new")
    else:
        files.withdraw(table)
    files.put_back(table)
    assert [path.read_bytes() for path in table.parent.iterdir()] == ([b"new"] if then == "write" else [])


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere a read-only file can be replaced")
def test_a_read_only_file_counts_as_held(table):
    table.chmod(0o444)
    assert files.is_held(table)
    table.chmod(0o666)
    assert not files.is_held(table)


def test_a_folder_that_refuses_writes_is_told_from_a_held_file(table, monkeypatch):
    assert files.is_writable(table.parent) and names(table.parent) == [table.name]

    def refuse(*_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(Path, "open", refuse)
    assert not files.is_writable(table.parent)
    with pytest.raises(ReplicaError, match="folder is read-only"):
        files.write_bytes(table, b"new")


def test_a_table_for_excel_is_marked_only_if_it_needs_to_be():
    assert next(csv.reader(io.StringIO(files.for_excel("unit\num\n").decode()))) == ["unit"]
    data = files.for_excel("unit\nµm Δσ\n")
    assert data.startswith(b"\xef\xbb\xbf")
    assert pd.read_csv(io.BytesIO(data))["unit"].tolist() == ["µm Δσ"]
