"""The usual scikit-image recipe, as the yardstick for speed: sato at three scales, hysteresis, skeletonize, skan.

python benchmarks/baseline.py IMAGE [--sigmas 4,8,12]

Needs skan. Prints the number of branches and the seconds taken, not counting imports or skan's compilation.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import skan
from skimage import filters, io, morphology, util


def branches(grey: np.ndarray, sigmas: tuple[float, ...]) -> int:
    ridges = filters.sato(util.img_as_float32(grey), sigmas=sigmas, black_ridges=True)
    mask = filters.apply_hysteresis_threshold(ridges, *np.quantile(ridges, (0.95, 0.985)))
    return len(skan.summarize(skan.Skeleton(morphology.skeletonize(mask)), separator="_"))


def seconds(image: Path, sigmas: tuple[float, ...]) -> tuple[int, float]:
    branches(io.imread(image)[:400, :400], sigmas)
    start = time.perf_counter()
    return branches(io.imread(image), sigmas), time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", type=Path)
    parser.add_argument("--sigmas", type=lambda text: tuple(map(float, text.split(","))), default=(4, 8, 12))
    arguments = parser.parse_args()
    print("{} branches in {:.1f} s".format(*seconds(arguments.image, arguments.sigmas)))
