"""A small drawn study whose automatic results are written by hand, so that no test depends on the segmenter."""

import csv
import hashlib
from dataclasses import replace

import cv2
import numpy as np
import pytest

from replica.app.review import page_data
from replica.app.review.session import Session
from replica.cracks.traces import Trace
from replica.microscope.micrograph_pixels import content_sha256
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage import folder
from replica.results.storage.store import DERIVED
from replica.review import actions

WIDTH, HEIGHT, UM_PER_PX = 640, 480, 2.0
MAIN_PX = (0, 40, 70, 120, 200, 320)  # the main crack's projected length on each replica, a thousand cycles apart
SECOND_PX = (0, 0, 0, 40, 60, 80)  # that of a crack which the "automatic" result misses


class Lab:
    """Replica `n` is at `1000 n` cycles, and lies `6 n` px to the right of the first and `4 n` px below."""

    def __init__(self, root):
        self.images, self.out = root / "S1", root / "out"
        self.images.mkdir()
        (self.images / "study.toml").write_text(
            'law = "paris"\nfinal_um = 1500\n[specimens.S1]\nstress_range_mpa = 200\n', encoding="utf-8"
        )
        marks = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, (HEIGHT + 40, WIDTH + 40)), (0, 0), 3)
        for n in range(len(MAIN_PX)):
            ink = np.zeros((HEIGHT, WIDTH), np.uint8)
            lines = [line for line, length in ((self.main(n), MAIN_PX[n]), (self.second(n), SECOND_PX[n])) if length]
            cv2.polylines(ink, [np.rint(line * 16).astype(np.int32) for line in lines], False, 255, 2, cv2.LINE_AA, 4)
            ground = 190 + 60 * marks[40 - 4 * n :, 40 - 6 * n :][:HEIGHT, :WIDTH]
            grey = ground * (1 - 0.7 * ink / 255) + np.random.default_rng(n).normal(0, 2, ink.shape)
            cv2.imwrite(str(self.images / f"N{1000 * n}.png"), grey.clip(0, 255).astype(np.uint8))
        self.run()

    @staticmethod
    def wave(n, left, right, y):
        x = np.linspace(left, right, max(2, int(right - left) + 1))
        return np.column_stack([x + 6 * n, y + 9 * np.sin((x - 300) / 19) + 4 * n])

    def main(self, n, longer_px=0):
        return self.wave(n, 300 - MAIN_PX[n] / 2, 300 + MAIN_PX[n] / 2 + longer_px, 200)

    def second(self, n):
        return self.wave(n, 180 - SECOND_PX[n] / 2, 180 + SECOND_PX[n] / 2, 360)

    def run(self, found=None, *, dominant="C1", files=None, change=lambda n, image: image):
        """Save a run. `found(n)` gives each replica's cracks, as name → path or Crack."""
        found = found or (lambda n: {"C1": self.main(n)} if n else {})
        images = []
        for n in range(len(MAIN_PX)):
            file = (files or {}).get(n, f"N{1000 * n}.png")
            if file is None:
                continue
            micrograph = Micrograph("S1", "", file, 1000 * n, UM_PER_PX, "test", (Source(file),))
            cracks = tuple(c if isinstance(c, Crack) else Crack(name, Trace(c)) for name, c in found(n).items())
            placement = Placement("first", ((1, 0, -6 * n), (0, 1, -4 * n)), 50, 0.3, 0.0, False)
            digest = content_sha256(self.images, micrograph)
            images.append(
                change(n, MeasuredImage(micrograph, digest, WIDTH, HEIGHT, 90.0, cracks, placement=placement))
            )
        return folder.save(self.out, Measurements(self.images, tuple(images), {"S1": dominant} if dominant else {}))

    def flag(self, image, *flags):
        cracks = tuple(replace(crack, trace=replace(crack.trace, flags=flags)) for crack in image.cracks)
        return replace(image, cracks=cracks)

    def table(self, name="lengths.csv"):
        with (self.out / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def rows(self, n):
        """Replica `n` in lengths.csv, as crack → row."""
        return {row["crack"]: row for row in self.table() if row["cycles"] == str(1000 * n)}

    def lengths(self, n):
        return {name: (float(row["projected_um"]), row["status"]) for name, row in self.rows(n).items()}

    def digests(self):
        return {name: hashlib.sha256((self.out / name).read_bytes()).hexdigest() for name in DERIVED}


class Tab:
    """What a page does: it remembers what it was last shown, and sends that along with each action."""

    def __init__(self, session):
        self.session = session
        self.view = session.view(None, False)

    def id_of(self, n):
        images = self.session.folder.state().measurements.images
        return next(page_data.image_id(image) for image in images if image.micrograph.cycles == 1000 * n)

    def request(self, n, name, **details):
        action = {"name": name, **{key: np.asarray(value).tolist() for key, value in details.items()}}
        shown = {key: self.view[key] for key in ("run", "seen", "blind")}
        return {**shown, "image": self.id_of(n), "action": action}

    def look(self, n=0, blind=False):
        self.view = self.session.view(self.id_of(n), blind)
        return self.view

    def do(self, n, name, **details):
        self.view = self.session.decide(actions.Request.model_validate(self.request(n, name, **details)))
        return self.view

    def step(self, name):
        return self.do(0, name, number=self.view[name]["number"])


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def new_tab(lab):
    """Open a session of its own on the study. Fits and the report are left to the tests of the real server."""
    return lambda who="ann", **options: Tab(Session(lab.out, who, **options))


@pytest.fixture
def tab(new_tab):
    return new_tab()
