"""Time and memory of measuring, beside the baseline.

python benchmarks/speed.py [CASE ...] [--keep DIR]

wide     ten views of a real replica enlarged 8 times (11.6 MP), each moved, turned and relit
thin     ten 12 MP replicas of a drawn surface with cracks 2 px wide, the first crack-free
crowded  ten views of the real replicas laid side by side at their own scale (12 MP, thousands of cracks)
etched   a simulated series on etched metal, enlarged to 12 MP
sample   `replica run` of the sample study, to its report
scans    simulated whole replicas, as tiles and stitched. It needs ../shared/bench/scans.py, which is not public
many     studies of 200 and 2,000 small images, ten to a specimen
one      the last image of wide, thin and crowded, each by itself
same     whether one process, two, and a Dask cluster write the same files for the sample study
mosaic   one 120 MP image with cracks 2 px wide
growth   ten times the images, pixels and cracks of one series

The first five are the default. The baseline needs skan, and the real replicas come from fetch.py.
Run it on an otherwise idle machine.
"""

import argparse
import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import psutil
import tifffile
from fetch import data

ROOT = Path(__file__).resolve().parents[1]
REPLICAS = "bench/replicas/images"
SMALL = (192, 144)
Scene = Callable[[float], np.ndarray]
"""The surface as a replica takes it at a share of the life."""


def photograph(folder: Path, scene: Scene, size: tuple[int, int], count: int, first_cycles: int, seed: int = 0) -> Path:
    if folder.is_dir():
        return folder
    folder.mkdir(parents=True)
    rng = np.random.default_rng(seed)
    for index in range(count):
        surface = scene((index + 1) / count if first_cycles else index / (count - 1))
        pose = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.uniform(-2, 2), rng.uniform(0.997, 1.003))
        pose[:, 2] += rng.uniform(-0.02, 0.02, 2) * size
        picture = cv2.warpAffine(surface, pose, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        noisy = picture * np.float32(rng.uniform(0.85, 1)) + 2.5 * rng.standard_normal(picture.shape, np.float32)
        tifffile.imwrite(folder / f"N{first_cycles + 1000 * index}.tif", noisy.clip(0, 255).astype(np.uint8))
    return folder


def drawn(size: tuple[int, int], cracks: int, seed: int = 1, px_per_speck: int = 2000) -> Scene:
    rng, area = np.random.default_rng(seed), size[0] * size[1]
    surface = np.full(size[::-1], 190, np.uint8)
    for point in rng.integers(0, size, (area // px_per_speck, 2)).tolist():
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
    return cv2.imread(str(data(REPLICAS) / name), cv2.IMREAD_GRAYSCALE)


def wide(folder: Path) -> Path:
    field = cv2.resize(real("137TC-160.png"), None, fx=8, fy=8, interpolation=cv2.INTER_CUBIC)
    return photograph(folder, lambda _: field, field.shape[::-1], 10, 1000)


def crowded(folder: Path) -> Path:
    rng = np.random.default_rng(2)
    fields = [real(path.name)[:365, :485] for path in sorted(data(REPLICAS).glob("*.png"))]
    field = np.block(
        [[cv2.flip(fields[rng.integers(6)], int(rng.integers(-1, 2))) for _ in range(9)] for _ in range(9)]
    )
    return photograph(folder, lambda _: field, (4000, 3000), 10, 1000)


def thin(folder: Path) -> Path:
    return photograph(folder, drawn((4000, 3000), 40), (4000, 3000), 10, 0)


def etched(folder: Path) -> Path:
    if not folder.is_dir():
        timed("simulate", small := emptied(folder.with_name("etched-small")), "--series", "etched", "--seed", 1)
        folder.mkdir()
        for path in small.glob("images/*/*.jpg"):
            image = cv2.resize(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), (4000, 3000), interpolation=cv2.INTER_CUBIC)
            tifffile.imwrite(folder / f"{path.stem}.tif", image)
    return folder


def study(folder: Path, images: int) -> Path:
    for number in range(images // 10):
        photograph(folder / f"S{number}", drawn(SMALL, 4, number, 150), SMALL, 10, 0, number)
    return folder


@dataclass(frozen=True)
class Cost:
    seconds: float  # from the start of the command to its end
    processor_s: float  # of all its processes; 0 on Windows
    main_gb: float  # the peak resident memory of the command's own process
    peak_gb: float  # and that of any one process


def peak_gb(process: psutil.Process) -> float:
    """The most memory that a process has held so far or, where the system does not record that, what it holds now."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    memory = process.memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 1e9


def timed(*arguments: object) -> Cost:
    start, used, peaks = time.perf_counter(), sum(os.times()[2:4]), {}
    command = [sys.executable, "-m", "replica", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    family, looks = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children()] if looks % 20 == 0 else family
            for member in family:
                peaks[member.pid] = max(peaks.get(member.pid, 0), peak_gb(member))
        looks += 1
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - start, sum(os.times()[2:4]) - used, peaks[process.pid], max(peaks.values()))


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def measured(folder: Path, *, fresh: bool = True) -> Cost:
    out = folder.with_name(f"{folder.name}-results")
    return timed("measure", folder, "--out", emptied(out) if fresh else out, "--um-per-px", 1)


def beside_baseline(folder: Path, sigmas: tuple[float, ...]) -> str:
    import baseline

    images = sorted(folder.glob("*.tif"))
    first, again = measured(folder), measured(folder, fresh=False)
    each, usual = first.seconds / len(images), baseline.seconds(images[-1], sigmas)[1]
    rows = len((folder.with_name(f"{folder.name}-results") / "lengths.csv").read_bytes().splitlines()) - 1
    return (
        f"{rows / len(images):.0f} cracks and {each:.2f} s an image, baseline {usual:.1f} s "
        f"({usual / each:.1f} times); {first.processor_s:.0f} s of processor time; peak {first.peak_gb:.2f} GB; "
        f"unchanged rerun {again.seconds:.1f} s"
    )


def scans(home: Path) -> str:
    """Pixels are those of the joined pictures, so that the overlaps count once."""
    import baseline

    from replica.results.storage.folder import load

    kinds, scanned = ("stage", "mirror", "grid", "stitched", "blank"), home / "scans"
    if not scanned.is_dir():
        subprocess.run([sys.executable, data("bench/scans.py"), scanned, "--only", ",".join(kinds)], check=True)
    stitched = max((scanned / "images/stitched").glob("*.jpg"))
    usual = baseline.seconds(stitched, (1, 2, 3))[1] / cv2.imread(str(stitched), cv2.IMREAD_GRAYSCALE).size
    told = [f"baseline {usual * 1e6:.2f} s per MP"]
    for kind in kinds:
        cost = timed("measure", scanned / "images" / kind, "--out", out := emptied(home / "scans-results"))
        pixels = sum(image.width_px * image.height_px for image in load(out).images)
        told.append(
            f"{kind} {pixels / 1e6:.0f} MP in {cost.seconds:.1f} s ({usual * pixels / cost.seconds:.1f} times), "
            f"{cost.processor_s:.0f} s of processor time, peak {cost.peak_gb:.2f} GB"
        )
    return "; ".join(told)


def sample(home: Path) -> str:
    cost = timed("run", ROOT / "sample_images", "--out", emptied(home / "sample-results"))
    return f"{cost.seconds:.1f} s to the report, {cost.processor_s:.0f} s of processor time, peak {cost.peak_gb:.2f} GB"


def many(home: Path) -> str:
    few, lots = (measured(study(home / f"study-{images}", images)) for images in (200, 2000))
    return (
        f"200 images {few.seconds:.1f} s, 2,000 {lots.seconds:.1f} s ({lots.seconds / few.seconds:.1f} times); "
        f"processor time {few.processor_s:.0f} and {lots.processor_s:.0f} s; "
        f"main process {few.main_gb:.3f} and {lots.main_gb:.3f} GB ({lots.main_gb / few.main_gb:.2f} times); "
        f"any process {few.peak_gb:.3f} and {lots.peak_gb:.3f} GB ({lots.peak_gb / few.peak_gb:.2f} times)"
    )


def one(home: Path) -> str:
    told = []
    for series in (wide, thin, crowded):
        (folder := home / f"one-{series.__name__}").mkdir(exist_ok=True)
        images = series(home / series.__name__).glob("*.tif")
        shutil.copy(max(images, key=lambda image: int(image.stem[1:])), folder)
        cost = measured(folder)
        told.append(f"{series.__name__} {cost.seconds:.1f} s, peak {cost.peak_gb:.2f} GB")
    return "; ".join(told)


def same(home: Path) -> str:
    from distributed import LocalCluster

    alone, two, remote = (emptied(home / f"same-{name}") for name in ("one", "two", "dask"))
    timed("measure", ROOT / "sample_images", "--out", alone, "--jobs", 1)
    timed("measure", ROOT / "sample_images", "--out", two, "--jobs", 2)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        timed("measure", ROOT / "sample_images", "--out", remote, "--scheduler", cluster.scheduler_address)
    files = [file.relative_to(alone) for pattern in ("[!.]*.*", "*/*.jpg") for file in alone.glob(pattern)]
    alike = [len(filecmp.cmpfiles(alone, other, files, shallow=False)[0]) for other in (two, remote)]
    return f"of {len(files)} files from one process, {alike[0]} are identical with two, and {alike[1]} on Dask"


def mosaic(home: Path) -> str:
    cost = measured(photograph(home / "mosaic", drawn((12_000, 10_000), 300), (12_000, 10_000), 1, 1000))
    return f"{cost.seconds:.0f} s, peak {cost.peak_gb:.2f} GB"


def growth(home: Path) -> str:
    usual = {"size": (1280, 960), "cracks": 20, "count": 5}
    changes = {"usual": {}, "images": {"count": 50}, "pixels": {"size": (4048, 3036)}, "cracks": {"cracks": 200}}
    costs = {}
    for name, change in changes.items():
        size, cracks, count = (usual | change).values()
        costs[name] = measured(photograph(home / name, drawn(size, cracks), size, count, 0))
    return "; ".join(
        f"{name} {cost.seconds / costs['usual'].seconds:.1f} times the time, peak {cost.peak_gb:.2f} GB"
        for name, cost in costs.items()
    )


CASES: dict[str, Callable[[Path], str]] = {
    "wide": lambda home: beside_baseline(wide(home / "wide"), (4, 8, 12)),
    "thin": lambda home: beside_baseline(thin(home / "thin"), (1, 2, 3)),
    "crowded": lambda home: beside_baseline(crowded(home / "crowded"), (1, 2, 3)),
    "etched": lambda home: beside_baseline(etched(home / "etched"), (2, 4, 6)),
    **{case.__name__: case for case in (sample, scans, many, one, same, mosaic, growth)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES)[:5], metavar="CASE")
    parser.add_argument("--keep", type=Path, help="keep the images here, and use them again")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases:
            print(f"{case}: {CASES[case](arguments.keep or Path(scratch))}", flush=True)
    print(f"replica --help: {timed('--help').seconds:.2f} s")
