"""How well cracks are found on the six real replicas, beside a ridge filter. It needs the data of fetch.py.

    python -m benchmarks.segmenter [MODELS]

MODELS is the folder that the recipes in models/README.md write. Each replica is then measured by the models of the
fold that never saw its specimen. Without MODELS the shipped models are scored, which have learnt from these replicas.

F1 compares centre lines within 2 px. A length is right if it is within 4 px or 10% of the labelled one, tip to tip.
"""

import json
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from skimage import filters, measure, morphology

import replica
from benchmarks.fetch import data
from model_recipes.sources import FOLDS
from replica.cracks.traces import resample
from replica.tables.files.toml import toml_text

NEAR_PX = 2
LABEL_GREY = 40  # the labels' lines have soft edges
Labelled = tuple[np.ndarray, np.ndarray]
"""An image, and the points of its labelled centre lines."""
Crack = list[np.ndarray]
"""The main path and then the branches, as points 1 px apart."""


def fields() -> dict[str, Labelled]:
    found = {}
    for path in sorted(data("bench/replicas/images").glob("*.png")):
        label = cv2.imread(str(data(f"bench/replicas/labels/{path.name}")), cv2.IMREAD_GRAYSCALE)
        found[path.stem] = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), centre_points(label >= LABEL_GREY)
    return found


def centre_points(mask: np.ndarray) -> np.ndarray:
    return np.argwhere(morphology.skeletonize(mask))[:, ::-1].astype(float)


def traces_of(images: list[np.ndarray], recipe: str | Path, um_per_px: float = 5) -> list[list[Crack]]:
    """The cracks on each image of a series. The true scale of these replicas is not known."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "specimen"), Path(scratch, "out")
        folder.mkdir()
        cracks: dict[str, list[Crack]] = {f"N{1000 * (index + 1)}.png": [] for index in range(len(images))}
        for name, image in zip(cracks, images, strict=True):
            cv2.imwrite(str(folder / name), image)
        replica.measure(folder, out, um_per_px=um_per_px, pipeline=recipe, jobs=1)
        for feature in json.loads((out / "traces.geojson").read_text(encoding="utf-8"))["features"]:
            lines = [resample(np.array(line, float), 1.0) for line in feature["geometry"]["coordinates"]]
            cracks[feature["properties"]["file"]].append(lines)
    return list(cracks.values())


def near(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return KDTree(others).query(points)[0] <= NEAR_PX


def f1(cracks: list[Crack], true: np.ndarray) -> float:
    if not cracks:
        return 0.0
    found = np.vstack([line for crack in cracks for line in crack])
    precision, recall = near(found, true).mean(), near(true, found).mean()
    return 2 * precision * recall / (precision + recall or 1)


def lengths_right(cracks: list[Crack], field: Labelled) -> list[bool]:
    """For each labelled crack of 25 px or more with few branches, whether the trace that lies on it is as long."""
    image, true = field
    skeleton = np.zeros(image.shape, bool)
    skeleton[tuple(true.astype(int).T[::-1])] = True
    verdicts = []
    for region in measure.regionprops(measure.label(skeleton)):
        points = region.coords[:, ::-1]
        if 20 <= len(points) <= 600 and (span := pdist(points).max()) >= max(25, len(points) / 1.5):
            path = max((crack[0] for crack in cracks), key=lambda path: near(points, path).sum())
            error = abs(np.linalg.norm(path[-1] - path[0]) - span)
            verdicts.append(bool(near(points, path).any() and error <= max(4, 0.1 * span)))
    return verdicts


def ridge_filter(labelled: list[Labelled]) -> list[float]:
    """The F1 of scikit-image's sato with hysteresis, at the settings that score best on these same images."""
    tried = []
    for sigma in (0.7, 1.0, 1.5):
        ridges = [filters.sato(np.log(image + 1.0), sigmas=[sigma], black_ridges=True) for image, _ in labelled]
        for low, ratio in product(np.geomspace(0.003, 0.03, 8), (1.3, 2, 3)):
            masks = (filters.apply_hysteresis_threshold(ridge, low, low * ratio) for ridge in ridges)
            tried.append([f1([[centre_points(mask)]], true) for mask, (_, true) in zip(masks, labelled, strict=True)])
    return max(tried, key=np.mean)


def score(name: str, field: Labelled, models: Path | None) -> dict[str, float]:
    image, true = field
    settings = {}
    if models:
        (folder,) = (models / fold.folder for fold in FOLDS if name.split("-")[0] in fold.specimens)
        settings = {"model": str(folder / "segmenter.onnx"), "confidence": str(folder / "confidence.json")}
    doubled = cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    doubled = (doubled + np.random.default_rng(0).normal(0, 2.5, doubled.shape)).clip(0, 255).round().astype(np.uint8)
    with tempfile.TemporaryDirectory() as scratch:
        recipe = Path(scratch, "recipe.toml")
        recipe.write_text(toml_text({"version": 1, "cracks": settings}), encoding="utf-8")
        (cracks,), (enlarged,) = traces_of([image], recipe), traces_of([doubled], recipe, 2.5)
    right = lengths_right(cracks, field)
    return {
        "F1": f1(cracks, true),
        "cracks": len(cracks),
        "cracks at twice the size": len(enlarged),
        "long labelled cracks": len(right),
        "with the right length": sum(right),
    }


def main(models: Path | None) -> None:
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    real = fields()
    table = pd.DataFrame.from_dict({name: score(name, field, models) for name, field in real.items()}, orient="index")
    table.insert(1, "a ridge filter", ridge_filter(list(real.values())))
    print(table.to_string(float_format="{:.3f}".format))
    print("Mean F1 {:.3f}, and of the ridge filter {:.3f}".format(*table[["F1", "a ridge filter"]].mean()))
    print(f"Lengths right: {table['with the right length'].sum() / table['long labelled cracks'].sum():.0%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
