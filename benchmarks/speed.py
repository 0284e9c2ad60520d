"""Time and memory of `replica measure` on camera-sized images, beside the baseline.

python benchmarks/speed.py [wide] [thin] [crowded] [mosaic] [growth] [--keep DIR]

wide     ten views of a real replica enlarged 8 times (11.6 MP), each moved, turned and relit
thin     ten 12 MP replicas of a drawn surface with cracks 2 px wide, the first crack-free
crowded  ten views of the real replicas laid side by side at their own scale (12 MP, thousands of cracks)
mosaic   one 120 MP image with cracks 2 px wide
growth   ten times the images, pixels and cracks

Needs skan, psutil and ../shared. Run it on an otherwise idle machine.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import baseline
import cv2
import numpy as np
import psutil
import tifffile

REPLICAS = Path(__file__).resolve().parents[2] / "shared/bench/replicas/images"
Scene = Callable[[float], np.ndarray]
"""The surface as a replica takes it at a share of the life."""


def photograph(folder: Path, scene: Scene, size: tuple[int, int], count: int, first_cycles: int) -> Path:
    if folder.is_dir():
        return folder
    folder.mkdir(parents=True)
    rng = np.random.default_rng(0)
    for index in range(count):
        surface = scene((index + 1) / count if first_cycles else index / (count - 1))
        pose = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.uniform(-2, 2), rng.uniform(0.997, 1.003))
        pose[:, 2] += rng.uniform(-0.02, 0.02, 2) * size
        picture = cv2.warpAffine(surface, pose, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        noisy = picture * np.float32(rng.uniform(0.85, 1)) + 2.5 * rng.standard_normal(picture.shape, np.float32)
        tifffile.imwrite(folder / f"N{first_cycles + 1000 * index}.tif", noisy.clip(0, 255).astype(np.uint8))
    return folder


def drawn(size: tuple[int, int], cracks: int) -> Scene:
    rng, area = np.random.default_rng(1), size[0] * size[1]
    surface = np.full(size[::-1], 190, np.uint8)
    for point in rng.integers(0, size, (area // 2000, 2)).tolist():
        cv2.circle(surface, point, int(rng.integers(1, 4)), int(rng.integers(120, 175)), -1, cv2.LINE_AA)
    for start in rng.integers(0, size, (area // 40_000, 2)):
        cv2.line(surface, start.tolist(), (start + rng.integers(-500, 500, 2)).tolist(), 172, 1, cv2.LINE_AA)
    courses = []
    for number in range(cracks):
        angles = rng.normal(0, 0.6, 8 if number else size[0] // 35)
        course = np.cumsum(20 * np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)
        courses.append(course - course.mean(axis=0) + (rng.uniform(0.1, 0.9, 2) if number else 0.5) * np.array(size))

    def scene(life: float) -> np.ndarray:
        replica = surface.copy()
        for course in courses if life else ():
            middle, half = len(course) // 2, max(1, round(life * len(course) / 2))
            cv2.polylines(
                replica, [course[max(0, middle - half) : middle + half].astype(np.int32)], False, 60, 1, cv2.LINE_AA
            )
        return cv2.GaussianBlur(replica, (0, 0), 0.7)

    return scene


def real(name: str) -> np.ndarray:
    return cv2.imread(str(REPLICAS / name), cv2.IMREAD_GRAYSCALE)


def wide(folder: Path) -> Path:
    field = cv2.resize(real("137TC-160.png"), None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC)
    return photograph(folder, lambda _: field, field.shape[::-1], 10, 1000)


def crowded(folder: Path) -> Path:
    rng, fields = np.random.default_rng(2), [real(path.name)[:365, :485] for path in sorted(REPLICAS.glob("*.png"))]
    field = np.block(
        [[cv2.flip(fields[rng.integers(6)], int(rng.integers(-1, 2))) for _ in range(9)] for _ in range(9)]
    )
    return photograph(folder, lambda _: field, (4000, 3000), 10, 1000)


def run(folder: Path, *, fresh: bool = True) -> tuple[float, float]:
    """Seconds from start to written results, and the peak resident GB of any one process."""
    out = folder.with_name(f"{folder.name}-results")
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "replica", "measure", folder, "--out", out, "--um-per-px", "1"]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    family, looks = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children()] if looks % 20 == 0 else family
            peak = max(peak, *(member.memory_info().rss for member in family))
        looks += 1
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"{folder}: replica measure failed")
    return time.perf_counter() - start, peak / 1e9


def beside_baseline(folder: Path, sigmas: tuple[float, ...]) -> None:
    images = sorted(folder.glob("*.tif"))
    (seconds, peak), again = run(folder), run(folder, fresh=False)[0]
    each, usual = seconds / len(images), baseline.seconds(images[-1], sigmas)[1]
    print(f"{folder.name}: {each:.2f} s an image, baseline {usual:.1f} s ({usual / each:.1f} times); ", end="")
    print(f"peak {peak:.2f} GB; unchanged rerun {again:.1f} s of {seconds:.0f}", flush=True)


def growth(home: Path) -> None:
    usual = {"size": (1280, 960), "cracks": 20, "count": 5}
    results = {}
    for name, change in {
        "usual": {},
        "images": {"count": 50},
        "pixels": {"size": (4048, 3036)},
        "cracks": {"cracks": 200},
    }.items():
        size, cracks, count = (usual | change).values()
        results[name] = run(photograph(home / name, drawn(size, cracks), size, count, 0))
        print(
            f"{name}: {results[name][0] / results['usual'][0]:.1f} times the time, peak {results[name][1]:.2f} GB",
            flush=True,
        )


def main(cases: list[str], home: Path) -> None:
    if "wide" in cases:
        beside_baseline(wide(home / "wide"), (4, 8, 12))
    if "thin" in cases:
        beside_baseline(photograph(home / "thin", drawn((4000, 3000), 40), (4000, 3000), 10, 0), (1, 2, 3))
    if "crowded" in cases:
        beside_baseline(crowded(home / "crowded"), (1, 2, 3))
    if "mosaic" in cases:
        seconds, peak = run(photograph(home / "mosaic", drawn((12_000, 10_000), 300), (12_000, 10_000), 1, 1000))
        print(f"mosaic: {seconds:.0f} s, peak {peak:.2f} GB", flush=True)
    if "growth" in cases:
        growth(home)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "replica", "--help"], check=True, capture_output=True)
    print(f"replica --help: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["wide", "thin", "crowded", "mosaic", "growth"])
    parser.add_argument("--keep", type=Path, help="keep the images here, and use them again")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.cases, arguments.keep or Path(scratch))
