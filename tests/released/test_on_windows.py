"""A results folder as Windows treats it: archived without write access, or with its files open in other programs."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import replica

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")


@pytest.fixture
def archive(stored, monkeypatch):
    """The results folder refuses every write, although `os.access` allows it."""
    results = stored / "results"

    def refusing(call, writes=lambda *_, **__: True):
        def checked(path, *args, **more):
            if not isinstance(path, int) and Path(path).is_relative_to(results) and writes(*args, **more):
                raise PermissionError(13, "Access is denied", str(path))
            return call(path, *args, **more)

        return checked

    monkeypatch.setattr(os, "open", refusing(os.open, lambda flags, *_, **__: flags & (os.O_WRONLY | os.O_RDWR)))
    monkeypatch.setattr(io, "open", refusing(io.open, lambda mode="r", *_, **__: set(mode) & set("wax+")))
    for name in ("replace", "unlink", "utime", "mkdir"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    return results


def test_an_archive_is_fitted_compared_and_exported_into_another_folder(archive, tmp_path):
    assert replica.fit(archive, out=tmp_path / "fit").model.fit.specimens == 2
    assert len(replica.compare(archive, out=tmp_path / "comparison").pairs) >= 2
    assert tmp_path / "export/results.xlsx" in replica.export(archive, tmp_path / "export")
    assert pd.read_csv(tmp_path / "export/lengths.csv")["projected_um"].max() == pytest.approx(491.6122)


@pytest.mark.parametrize("command", [["export"], ["run"], ["review", "--no-browser"]])
def test_what_must_write_into_an_archive_says_that_it_is_read_only(archive, cli, command):
    result = cli(*command, archive)
    assert result.exit_code == 1 and "read-only" in result.stderr


def eventually(condition):
    deadline = time.monotonic() + 300
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return outcome


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows keeps another process from replacing an open file")
def test_open_files_block_nothing_in_review_and_are_renewed_when_they_are_closed(stored):
    results = replica.run(stored / "results").out
    replica.export(results, formats="xlsx")
    files = [results / name for name in ("lengths.csv", "rates.csv", "export/results.xlsx")]
    files += (results / "overlays").iterdir()
    rates = files[1].read_bytes()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(route, body=None):
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(address + route, body and json.dumps(body).encode(), headers)
        with opener.open(request, timeout=300) as answer:
            return json.load(answer) if "report" not in route else answer.read()

    command = [sys.executable, "-m", "replica", "review", results, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, ExitStack() as viewers:
        try:
            address = server.stdout.readline().strip().removesuffix("review")
            for file in files:
                viewers.enter_context(file.open("rb"))
            view = call("api/view")
            request = {"run": view["run"], "seen": view["seen"], "image": view["image"]["id"]}
            call("api/decisions", request | {"action": {"name": "exclude"}})
            eventually(
                lambda: (now := call("api/status"))["outputs"] != "updating" and now["lives"] not in ({}, view["lives"])
            )
            assert (results / "model.toml").is_file() and b"Drawn specimens" in call("api/results/report")
            viewers.close()
            eventually(lambda: call("api/status") and files[1].is_file() and files[1].read_bytes() != rates)
            eventually(lambda: call("api/status")["outputs"] == "current")
            assert files[0].read_text(encoding="utf-8").count("excluded") == 2
        finally:
            server.kill()


def test_a_life_follows_the_review_while_the_old_lengths_and_model_are_open(stored, hold):
    results = replica.run(stored / "results").out
    lives = (results / "lives.csv").read_bytes()
    twin = shutil.copytree(results, stored / "twin")
    with hold(results / "lengths.csv"), hold(results / "model.toml"):
        for folder in (results, twin):
            # Taking back the later decisions changes lengths, as a new one would.
            log = folder / "review.jsonl"
            log.write_bytes(b"".join(log.read_bytes().splitlines(keepends=True)[:2]))
            replica.run(folder)
        assert (results / "lengths.csv").read_bytes() != (twin / "lengths.csv").read_bytes()
        assert (results / "lives.csv").read_bytes() == (twin / "lives.csv").read_bytes() != lives
        assert (results / "rates.csv").read_bytes() == (twin / "rates.csv").read_bytes()
        assert replica.rates(results / "lengths.csv").equals(replica.rates(twin))
        held, free = (replica.predict(folder, stress_range_mpa=200).cycles for folder in (results, twin))
        assert held == free
