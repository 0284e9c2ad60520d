"""How well cracks are found and tracked on simulated series. It needs nothing but the repository.

python benchmarks/accuracy.py FOLDER [--series KINDS] [--count N] [--seed N] [--last N] [--pipeline RECIPE] [--jobs N]

If FOLDER is new, every kind of series is simulated into it, but for `real`, which needs photographs. If it was written
by `replica simulate --series` or by an earlier run, its series are scored as they are. Each is measured with no options
into FOLDER/results, and each image's score goes to FOLDER/scores.csv. docs/accuracy.md defines the figures.
"""

import argparse
import shutil
import warnings
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from scoring import score_series, totals

import replica


def last_replicas(series: Path, count: int, copy: Path) -> Path:
    """A copy of a series without its early replicas."""
    listed = pd.read_csv(series / "images.csv").nlargest(count, "cycles")
    copy.mkdir(parents=True, exist_ok=True)
    for file in listed["file"]:
        shutil.copy(series / file, copy)
    listed.to_csv(copy / "images.csv", index=False)
    return copy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--series", default="all", help="kinds to simulate or score, separated by commas")
    parser.add_argument("--count", type=int, default=1, help="series of each kind to simulate")
    parser.add_argument("--seed", type=int, default=7700, help="of the first series of each kind")
    parser.add_argument("--last", type=int, help="measure only this many replicas, the last of each series")
    parser.add_argument("--pipeline", help="a recipe, such as one that names your own segmenter")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    folder, suffix = options.folder, f"-last-{options.last}" if options.last else ""
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    if not (folder / "truth").is_dir():
        replica.simulate(folder, series=options.series, count=options.count, seed=options.seed, progress=True)

    by_kind, rows = defaultdict(list), []
    for truth in sorted((folder / "truth").glob("*.json")):
        kind, name = truth.stem.rpartition("-")[0], truth.stem
        if not {"all", kind} & set(options.series.split(",")):
            continue
        series, results = folder / "images" / name, folder / f"results{suffix}" / name
        if options.last:
            series = last_replicas(series, options.last, folder / f"images{suffix}" / name)
        replica.measure(series, results, pipeline=options.pipeline, jobs=options.jobs)
        images = score_series(truth, results)
        by_kind[kind] += images
        rows += [{"series": name, **asdict(image), "right": image.right, "silent": image.silent} for image in images]
    if not rows:
        parser.error(f"{folder} holds no series of the kinds {options.series}")
    pd.DataFrame(rows).to_csv(folder / f"scores{suffix}.csv", index=False)
    by_kind["all"] = [image for images in by_kind.values() for image in images]
    table = pd.DataFrame.from_dict({kind: totals(images) for kind, images in by_kind.items()}, orient="index")
    print(table.to_string(float_format="{:.2f}".format, na_rep="-"))


if __name__ == "__main__":
    try:
        main()
    except replica.ReplicaError as error:
        raise SystemExit(str(error)) from error
