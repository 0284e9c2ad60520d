import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from replica.errors import worded_by

# A job started in the background ignores Ctrl-C, and so would the commands that tests start and then interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def messages_as_written():
    """Tests match messages as the source has them, with flags. tests/options checks how Python words them."""
    with worded_by(str):
        yield


class PublicData(os.PathLike):
    """A folder of the data that benchmarks/fetch.py brings. `folder / name` skips the test if that is missing."""

    def __init__(self, path):
        self.path = path

    def __truediv__(self, name):
        path = self.path / name
        if not path.exists():
            pytest.skip(f"{path} is missing. benchmarks/fetch.py downloads those data that are public")
        return PublicData(path) if path.is_dir() else path

    def __getattr__(self, name):
        return getattr(self.path, name)

    def __fspath__(self):
        return str(self.path)

    __str__ = __fspath__


@pytest.fixture(scope="session")
def shared():
    return PublicData(pytest.importorskip("benchmarks.fetch").DATA)


@pytest.fixture
def cli():
    """Run `replica ...` in this process. A traceback fails the test."""
    from click.testing import CliRunner

    from replica.cli import main

    return lambda *args: CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)


@pytest.fixture
def hold():
    """`with hold(path):` keeps a file open as Excel does. Off Windows, only this process is refused."""

    def refusing(call, held):
        def checked(*paths, **more):
            if any(Path(path).resolve() == held for path in paths):
                raise PermissionError(13, "The file is being used by another process", str(held))
            return call(*paths, **more)

        return checked

    @contextmanager
    def holding(path):
        with Path(path).open("rb"), pytest.MonkeyPatch.context() as patch:
            for name in () if sys.platform == "win32" else ("replace", "rename", "unlink", "remove"):
                patch.setattr(os, name, refusing(getattr(os, name), Path(path).resolve()))
            yield

    return holding


class Specimen:
    """A small drawn surface, independent of the simulator that the network learnt from. Its unit is 1 µm."""

    SIZE = (480, 360)
    FINE = 3

    def __init__(self, folder, seed=0, etched=False):
        import cv2

        self.folder, self.rows, self.rng = folder, [], np.random.default_rng(seed)
        folder.mkdir(parents=True, exist_ok=True)
        rng, side = self.rng, 800 * self.FINE
        marks = np.zeros((side, side), np.uint8)
        for x, y in rng.integers(0, side, (500, 2)).tolist():
            cv2.circle(marks, (x, y), int(rng.integers(3, 8)), int(rng.integers(20, 90)), -1)
        for _ in range(25):
            cv2.line(marks, *rng.integers(0, side, (2, 2)).tolist(), int(rng.integers(10, 30)), 3)
        if etched:
            grains = cv2.Subdiv2D((0, 0, side, side))
            grains.insert(rng.uniform(0, side - 1, (260, 2)).tolist())
            cv2.polylines(marks, [f.astype(np.int32) for f in grains.getVoronoiFacetList([])[0]], True, 110, 5)
        texture = cv2.resize(rng.normal(0, 0.012, (160, 160)), (side, side), interpolation=cv2.INTER_CUBIC)
        self.surface = ((1 - marks / 255) * (1 + texture)).astype(np.float32)
        self.course_x = np.arange(-396.0, 400, 18)
        self.course_y = 7 * (-1.0) ** np.arange(len(self.course_x)) * rng.uniform(0.2, 1, len(self.course_x))

    def crack(self, left, right, y=0.0):
        """A stretch of one zig-zag course, measured from the middle of the surface."""
        x = np.unique([left, right, *self.course_x[(self.course_x > left) & (self.course_x < right)]])
        return np.column_stack([x, y + np.interp(x, self.course_x, self.course_y)])

    def mark(self, line, width=2.0, dark=0.5):
        """Put a line on the surface for good."""
        self.surface = self.surface * self._ink([line], width, dark)

    def _ink(self, lines, width, dark):
        import cv2

        ink = np.zeros(self.surface.shape, np.uint8)
        fixed = [np.rint(16 * self.FINE * (np.asarray(line) + 400)).astype(np.int32) for line in lines]
        cv2.polylines(ink, fixed, False, 255, round(width * self.FINE) - 1, cv2.LINE_AA, shift=4)
        return 1 - ink * np.float32(dark / 255)

    def replica(self, cycles, cracks=(), *, dirt=(), bubbles=(), shift=None, turn_deg=0, mirror=False, **camera):
        """Photograph it; return the map from the surface to the picture's pixels."""
        import cv2

        um_per_px = camera.get("um_per_px", 1.0)
        scene = self.surface * self._ink([*cracks, *dirt], 1.7, 0.6)
        for x, y, radius in bubbles:
            cv2.circle(scene, (self.FINE * (x + 400), self.FINE * (y + 400)), self.FINE * radius, 0.08, -1)
        cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
        linear = np.array([[cos, -sin], [sin, cos]]) @ np.diag([-1 if mirror else 1, 1]) / um_per_px
        centre = np.array(self.SIZE) / 2 + (self.rng.uniform(-12, 12, 2) if shift is None else shift)
        matrix = np.c_[linear / self.FINE, centre - linear @ (400, 400)]
        scene = cv2.GaussianBlur(scene, (0, 0), self.FINE * um_per_px * camera.get("blur_px", 0.6))
        picture = cv2.warpAffine(scene, matrix, self.SIZE, borderValue=1) * self.rng.uniform(160, 200)
        picture += self.rng.normal(0, 1.5, picture.shape)
        if camera.get("scale_bar"):
            cv2.rectangle(picture, (350, 335), (460, 340), 0, -1)
            cv2.putText(picture := picture.clip(0, 255).astype(np.uint8), "110 um", (365, 325), 0, 0.6, 0, 2)
        cv2.imwrite(str(self.folder / f"N{cycles}.png"), picture.clip(0, 255).astype(np.uint8))
        self.rows.append(f"N{cycles}.png,{cycles},{camera.get('stated_um_per_px', um_per_px)}\n")
        (self.folder / "images.csv").write_text("file,cycles,um_per_px\n" + "".join(self.rows))
        return lambda points: np.asarray(points, float) @ linear.T + centre


@pytest.fixture
def specimen(tmp_path):
    """Makes a `Specimen` whose folder is in `tmp_path`."""
    return lambda name="S", **options: Specimen(tmp_path / "in" / name, **options)
