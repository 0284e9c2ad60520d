"""Seeded sequences of all that a person does, through the real server, against fresh runs on the same inputs.

CI runs one. For more, set REPLICA_SEQUENCES to their number.
"""

import io
import json
import os
import random
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
import zipfile

import psutil
import pytest

import replica
from replica.results.storage import store

OUTPUTS = (*store.DERIVED, "rates.csv", "model.toml", "constants.csv", "life.json")
HALVES_UM = {0: 0, 1000: 30, 2000: 50, 3000: 85, 4000: 150}
PATIENCE_S = 600


class Person:
    """Does things without waiting for what follows from them, and remembers only what they chose for the fit."""

    def __init__(self, images, out, seed):
        self.images, self.out, self.rng, self.options = images, out, random.Random(seed), {}
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.start()

    def start(self):
        command = [sys.executable, "-m", "replica", "app", self.images, "--out", self.out, "--no-browser"]
        self.server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address = self.server.stdout.readline().strip()

    def call(self, route, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.address}api/{route}", data, {"Content-Type": "application/json"})
        try:
            answer = self.opener.open(request, timeout=PATIENCE_S)
        except urllib.error.HTTPError as error:
            error.add_note(f"{route}: {error.read().decode()}")
            raise
        with answer:
            return json.load(answer) if answer.headers.get_content_type() == "application/json" else answer.read()

    def decide(self, action_on):
        """Tries again if the study is measured again meanwhile, as the page tells a person to."""
        while True:
            image = self.rng.choice(self.call("view")["images"][2:])["id"]
            view = self.call(f"view?image={image}")
            action = action_on(view, self.rng.choice(view["image"]["cracks"] or [None]))
            try:
                return self.call(
                    "decisions", {"run": view["run"], "seen": view["seen"], "image": image, "action": action}
                )
            except urllib.error.HTTPError as error:
                if error.code != 409:
                    raise

    def edit(self):
        def action(_view, crack):
            if crack is None:
                return {"name": "reset"}
            to = crack["path"][-1][0] + self.rng.uniform(-5, 5), crack["path"][-1][1]
            return self.rng.choice(
                [{"name": "move tip", "crack": crack["name"], "end": 1, "to": to}, {"name": "no crack"}]
            )

        self.decide(action)

    def accept(self):
        self.decide(lambda *_: {"name": "accept"})

    def undo(self):
        self.decide(
            lambda view, _: {"name": "undo", "number": view["undo"]["number"]} if view["undo"] else {"name": "accept"}
        )

    def follow(self):
        self.decide(lambda _, crack: {"name": "follow", "at": crack["path"][1]} if crack else {"name": "reset"})

    def save(self, *path_and_value):
        *path, value = path_and_value
        self.call("setup", {"revision": self.call("setup")["revision"], "changes": [{"path": path, "value": value}]})

    def set_axis(self):
        self.save("study", "specimens", "S", "load_axis_deg", f"N4000.png:{self.rng.randrange(70, 110)}")

    def set_count(self):
        self.save("images", "N1000.png", "cycles", self.rng.randrange(900, 1100))

    def set_stress(self):
        self.save("study", "specimens", "S", "stress_range_mpa", self.rng.randrange(150, 250))

    def set_option(self):
        self.options |= self.rng.choice([{"rate_method": "secant"}, {"start": "first-reading"}, {"start": "zero"}])
        self.call("results/fit", self.options)

    def download(self):
        """It may be refused while the images are measured, but it is never of other numbers than the page's."""
        while self.call("app")["study"]["running"]:
            time.sleep(0.1)
        with zipfile.ZipFile(io.BytesIO(self.call("results/export/csv"))) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def quit(self):
        running = self.call("app")["study"]["running"]
        self.call("quit", {})
        self.server.communicate(timeout=PATIENCE_S)
        assert self.server.returncode == 0 and (running or store.is_current(self.out, "report"))
        self.start()

    def kill(self):
        time.sleep(self.rng.uniform(0, 1.5))
        self.end()
        self.start()

    def end(self):
        workers = psutil.Process(self.server.pid).children(recursive=True)
        self.server.kill()
        self.server.communicate()
        _, left = psutil.wait_procs(workers, timeout=60)
        assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in left)


def contents(out):
    return {name: (out / name).read_bytes() for name in OUTPUTS if (out / name).is_file()}


def fresh_run(person, out):
    """Only the cache of measured pixels is kept from the last fresh run."""
    for path in out.glob("*"):
        if path.name != "cache":
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    replica.measure(person.images, out, jobs=1)
    if (person.out / "review.jsonl").is_file():
        shutil.copy(person.out / "review.jsonl", out)
    return replica.run(person.images, out, jobs=1, report=False, **person.options)


@pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("REPLICA_SEQUENCES", 1))))
def test_every_output_equals_that_of_a_fresh_run(specimen, tmp_path, seed):
    one = specimen()
    for cycles, half_um in HALVES_UM.items():
        one.replica(cycles, [one.crack(-half_um, half_um)] * (half_um > 0))
    (one.folder / "study.toml").write_text('law = "paris"\nfinal_um = 600\n[specimens.S]\nstress_range_mpa = 200\n')
    out, fresh = tmp_path / "app" / "results", tmp_path / "fresh" / "results"
    replica.measure(one.folder, out, jobs=1)
    person = Person(one.folder, out, seed)
    changes = ["edit", "edit", "accept", "undo", "follow", "set_axis", "set_count", "set_stress", "set_option", "edit"]
    endings = ["kill", "kill", "quit", "download", "accept"]
    person.rng.shuffle(changes)
    person.rng.shuffle(endings)
    try:
        for steps in zip(changes[::2], changes[1::2], endings, strict=True):
            for step in steps:
                getattr(person, step)()
            downloaded, shown = person.download(), person.call("status")
            expected = fresh_run(person, fresh)
            assert contents(out) == contents(fresh), steps
            assert shown["lives"] == dict(zip(expected.lives["specimen"], expected.lives["cycles"], strict=True)), steps
            assert downloaded == {file.name: file.read_bytes() for file in replica.export(fresh, formats="csv")}, steps
        assert shown["lives"] or shown["no_life"]
        person.call("quit", {})
        person.server.communicate(timeout=PATIENCE_S)
        replica.run(fresh)
        assert (out / "methods.txt").read_bytes() == (fresh / "methods.txt").read_bytes()
        assert not list(out.rglob(".partial-*")) + list(out.rglob("*yours*"))
    finally:
        if person.server.poll() is None:
            person.end()
