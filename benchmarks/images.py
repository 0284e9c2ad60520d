"""CPU time and memory of finding, decoding and stitching images.

    python benchmarks/images.py

The images are simulated. Each case runs in a process of its own, on one thread. Peak memory needs Linux.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def surface(rows, columns):
    import cv2

    coarse = np.random.default_rng(0).integers(120, 220, (rows // 8, columns // 8), np.uint8)
    return cv2.resize(coarse, (columns, rows), interpolation=cv2.INTER_CUBIC)


def make(top):
    """A folder for each case."""
    import cv2

    def put(case, name, image):
        (top / case).mkdir(exist_ok=True)
        cv2.imwrite(str(top / case / name), image)

    for cycles in range(5000):
        put("5000 files", f"N{cycles * 100}.jpg", surface(16, 16))
    for megapixels, shape in ((12, (3000, 4000)), (120, (10000, 12000))):
        colour = cv2.cvtColor(surface(*shape), cv2.COLOR_GRAY2BGR)
        for suffix in ("jpg", "png", "tif"):
            put(f"{megapixels} MP colour {suffix}", f"N0.{suffix}", colour)
    whole = surface(10680, 10800)
    for number in np.random.default_rng(0).permutation(12):
        top_px, left_px = 2560 * (number // 3), 3400 * (number % 3)
        put(
            "12 tiles of 12 MP",
            f"N0_tile{number * 5 % 12}.jpg",
            whole[top_px : top_px + 3000, left_px : left_px + 4000],
        )
    for level in range(5):
        put("5 focus levels of 12 MP", f"N0_z{level}.jpg", cv2.GaussianBlur(whole[:3000, :4000], (0, 0), 0.5 + level))


def run(folder):
    from replica.microscope.folder_options import ImageOptions
    from replica.microscope.micrograph_pixels import load
    from replica.microscope.survey.folder_survey import survey

    start = time.process_time()
    found = survey(folder, ImageOptions(um_per_px=1))
    survey_s = time.process_time() - start
    import cv2

    cv2.setNumThreads(1)
    start = time.process_time()
    picture = load(folder, found.micrographs[0])
    load_s = time.process_time() - start
    status = Path("/proc/self/status")
    peak_mb = (
        int(status.read_text(encoding="ascii").split("VmHWM:")[1].split()[0]) / 1000 if status.exists() else np.nan
    )
    rows, columns = picture.grey.shape
    print(
        f"{folder.name:26} survey {survey_s:5.2f} s  load {load_s:5.2f} s  {peak_mb:5.0f} MB  {columns} × {rows}",
        *picture.flags,
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            make(Path(scratch))
            for case in sorted(Path(scratch).iterdir()):
                subprocess.run([sys.executable, __file__, case], check=True)
