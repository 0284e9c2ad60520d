"""How quickly review answers: on the sample study, and on 30 simulated replicas of 12 MP with 500 cracks each.

    python benchmarks/review_page.py [edit] [click] [life] [page] [--keep DIR]

With no name, all four are measured. The first three are timed in the server, from the request to its answer. `page`
needs Chromium and Playwright, and draws without a GPU. With --keep, the studies stay in DIR and are used again.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import cv2
import numpy as np
from playwright.sync_api import Page, sync_playwright

import replica
from replica.app.open.opening import opened
from replica.app.review.session import Session
from replica.cracks.traces import Trace
from replica.flags import PROVISIONAL
from replica.microscope.micrograph_pixels import content_sha256
from replica.microscope.micrographs import Micrograph, Source
from replica.results.records import Crack, MeasuredImage, Measurements, Placement
from replica.results.storage import folder
from replica.review.actions import Request

WIDTH, HEIGHT, REPLICAS, CRACKS = 4000, 3000, 30, 500
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
SHARP = """async () => {
  do await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  while (!document.querySelector('body:not(.working) #stage[aria-busy=false]'));
}"""
PAN = """async () => {
  const { stage } = await import('./stage.js');
  const frame = () => new Promise(requestAnimationFrame);
  const start = performance.now();
  for (let step = 0; step < 60; step++) {
    stage.look([stage.centre[0] + 2 / stage.zoom, stage.centre[1]]);
    await frame();
  }
  return 60000 / (performance.now() - start);
}"""


def make_study(images: Path) -> Measurements:
    """Cracks grow from their middles on a mottled ground, bare on the first replica. The traces are true ones."""
    rng = np.random.default_rng(0)
    images.mkdir(parents=True)
    ground = cv2.resize(rng.normal(185, 7, (HEIGHT // 6, WIDTH // 6)).astype(np.uint8), (WIDTH, HEIGHT))
    paths = []
    while len(paths) < CRACKS:
        half = rng.integers(20, 110) if paths else 600
        heading = cv2.GaussianBlur(rng.normal(0, 2, (2 * half, 1)), (1, 41), 6)[:, 0] + rng.normal(0, 0.2)
        path = np.cumsum(np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
        path += (rng.uniform((150, 150), (3850, 2850)) if paths else (2000, 1500)) - path[half]
        # None touches the main crack, so that it has one true length.
        if not paths or np.linalg.norm(path[::8, None] - paths[0][::8], axis=2).min() > 40:
            paths.append(path)
    measured = []
    for n in range(REPLICAS):
        turn = np.vstack([cv2.getRotationMatrix2D((2000, 1500), rng.normal(0, 1.5), 1), (0, 0, 1)])
        cuts = [int(0.45 * len(path) * (1 - (n / (REPLICAS - 1)) ** 1.5)) for path in paths]
        lines = [p[cut : len(p) - cut] @ turn[:2, :2].T + turn[:2, 2] for p, cut in zip(paths, cuts, strict=True)]
        lines = lines if n else []
        grey = cv2.warpAffine(ground, turn[:2], (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
        cv2.polylines(grey, [np.rint(line * 16).astype(np.int32) for line in lines], False, 60, 3, cv2.LINE_AA, 4)
        file = f"N{5000 * n}.jpg"
        cv2.imwrite(str(images / file), grey)
        micrograph = Micrograph(images.name, "", file, 5000 * n, 0.6, "simulated", (Source(file),))
        cracks = tuple(Crack(f"C{number}", Trace(line)) for number, line in enumerate(lines, 1))
        placement = Placement("all", tuple(map(tuple, np.linalg.inv(turn)[:2].tolist())), 100, 0.5, 0.0, False)
        digest = content_sha256(images, micrograph)
        measured.append(MeasuredImage(micrograph, digest, WIDTH, HEIGHT, 90.0, cracks, placement=placement))
    return Measurements(images, tuple(measured), {images.name: "C1"}, {"options": {}})


def seconds(page: Page, act: Callable[[], object]) -> float:
    """From an action until the page has its answer and the picture is sharp."""
    start = time.perf_counter()
    act()
    page.evaluate(SHARP)
    return time.perf_counter() - start


def use(page: Page, address: str, root: Path) -> None:
    def each(key: str) -> float:
        times = []
        for _ in range(5):
            time.sleep(1)
            times.append(seconds(page, lambda: page.keyboard.press(key)))
        return median(times)

    print(f"open the page: {seconds(page, lambda: page.goto(address)):.1f} s")
    seconds(page, page.locator(".frame").nth(18).click)
    time.sleep(8)  # as a person looks, the filmstrip fills
    print(f"next replica: {each('ArrowRight'):.2f} s")
    print(f"accept 500 cracks and show the next replica: {each('Enter'):.2f} s")
    print(f"delete a crack: {each('Delete'):.2f} s")
    for width, height in ((1366, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        rates = []
        for keys in ("f", "++++++"):
            seconds(page, lambda keys=keys: [page.keyboard.press(key) for key in keys])
            page.screenshot(path=root / f"page-{width}-{len(keys)}.png")
            rates.append(page.evaluate(PAN))
        print(f"pan at {width} × {height}: {rates[0]:.0f} frames/s with all in view, {rates[1]:.0f} zoomed in")


def decided(session: Session, view: dict[str, Any], **action: Any) -> dict[str, Any]:
    shown = {"run": view["run"], "seen": view["seen"], "image": view["image"]["id"]}
    return json.loads(json.dumps(session.decide(Request.model_validate(shown | {"action": action}))))


@contextmanager
def reviewing(out: Path, replica_number: int) -> Iterator[tuple[Session, dict[str, Any]]]:
    """A review from its beginning, with one replica on show."""
    (out / "review.jsonl").unlink(missing_ok=True)
    session = Session(out, "benchmark")
    view = session.view(session.view(None, False)["images"][replica_number]["id"], False)
    session.pictures.pyramid(*session.image(view["image"]["id"]))
    yield session, view


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def spent(times: np.ndarray) -> str:
    return f"{times[0]:.2f} s ({times[1]:.2f} s of the server's processor time)"


def edit(root: Path) -> None:
    with reviewing(crowded(root), 20) as (session, view):
        for name in ("delete", "move tip"):
            times = []
            for crack in view["image"]["cracks"][1:6]:
                more = {"end": 1, "to": crack["path"][-2]} if name == "move tip" else {}
                start = clocks()
                view = decided(session, view, name=name, crack=crack["name"], **more)
                times.append(clocks() - start)
            print(f"{name}, among {CRACKS} cracks: {spent(np.median(times, axis=0))}")


def click(root: Path) -> None:
    with reviewing(crowded(root), REPLICAS - 1) as (session, view), ThreadPoolExecutor(1) as pool:
        path, start = view["image"]["cracks"][0]["path"], clocks()
        answer = pool.submit(decided, session, view, name="follow", at=path[len(path) // 2])
        while not (answer.done() or session.status(False)["found"]):
            time.sleep(0.25)  # as the page asks
        first, view = clocks() - start, answer.result()
        print(f"from a click to the length on that replica: {spent(first)}")
        print(f"and to the lengths on all {REPLICAS}: {spent(clocks() - start)}")
    read = [image["main"] for image in view["images"] if any(f["text"] == PROVISIONAL for f in image["flags"])]
    errors = [abs(crack["projected_um"] / crack["auto_um"] - 1) for crack in read]
    print(f"{len(read)} were read, with a median error of {median(errors):.1%} and a worst of {max(errors):.1%}")


def life(root: Path) -> None:
    replica.run(Path(__file__).parents[1] / "sample_images", root / "sample", report=False)
    study = opened(root / "sample", None, "benchmark")
    with reviewing(root / "sample", 6) as (session, view), closing(study.updates):
        times = []
        for _ in range(5):
            crack = next(crack for crack in view["image"]["cracks"] if crack["name"] == view["dominant"])
            start = time.perf_counter()
            view = decided(session, view, name="move tip", crack=crack["name"], end=1, to=crack["path"][-2])
            with study.updates.current("numbers"):
                times.append(time.perf_counter() - start)
    print(f"from an edit of the sample study to its new life: {median(times):.2f} s")


def page(root: Path) -> None:
    (crowded(root) / "review.jsonl").unlink(missing_ok=True)
    command = [sys.executable, "-m", "replica", "review", str(root / "out"), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with sync_playwright() as playwright:
                arguments = [*QUIET.split(), "--disable-gpu"]
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=arguments)
                use(browser.new_page(viewport={"width": 1366, "height": 768}), server.stdout.readline().strip(), root)
        finally:
            server.kill()


def crowded(root: Path) -> Path:
    """The results folder of the large specimen."""
    if not (root / "out").is_dir():
        folder.save(root / "out", make_study(root / "simulated"))
    return root / "out"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (edit, click, life, page)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for part in given.parts or parts:
            parts[part]((given.keep or Path(scratch)).resolve())
