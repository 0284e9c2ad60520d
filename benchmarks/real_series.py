"""What running real replicas as a series costs, against measuring each alone: centre-line F1 within 2 px.

python benchmarks/real_series.py

The series are the real pair 156ASN1-20 and -100, and each real field three times over, moved, turned and relit.
Needs ../shared.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import cv2
import numpy as np
from skimage.morphology import skeletonize

import replica

BENCH = Path(__file__).resolve().parents[2] / "shared/bench"
sys.path.insert(0, str(BENCH))
sys.dont_write_bytecode = True
from score import dense, share_near  # noqa: E402

Labelled = tuple[np.ndarray, np.ndarray]
"""An image, and the points of its labelled centre lines."""


def field(name: str) -> Labelled:
    image, label = (cv2.imread(str(BENCH / "replicas" / kind / name), 0) for kind in ("images", "labels"))
    return image, np.argwhere(skeletonize(label >= 40))[:, ::-1].astype(float)


def disturbed(original: Labelled, rng: np.random.Generator) -> Labelled:
    image, points = original
    size = np.array(image.shape[::-1])
    pose = cv2.getRotationMatrix2D(tuple(size / 2), rng.uniform(-25, 25), rng.uniform(0.995, 1.005))
    pose[:, 2] += rng.uniform(-20, 20, 2)
    turned = cv2.warpAffine(image, pose, tuple(size), flags=cv2.INTER_LANCZOS4, borderValue=float(np.median(image)))
    light = rng.uniform(0.7, 0.95) + np.linspace(-1, 1, size[0]) * rng.uniform(-0.1, 0.1)
    points = points @ pose[:, :2].T + pose[:, 2]
    relit = np.clip(turned * light + rng.normal(0, 1, image.shape), 0, 255).astype(np.uint8)
    return relit, points[((points >= 0) & (points <= size - 1)).all(axis=1)]


def scores(series: list[Labelled], pipeline: str) -> list[float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "specimen"), Path(scratch, "out")
        folder.mkdir()
        names = [f"N{1000 * (index + 1)}.png" for index in range(len(series))]
        for name, (image, _) in zip(names, series, strict=True):
            cv2.imwrite(str(folder / name), image)
        replica.measure(folder, out, um_per_px=5, pipeline=pipeline, jobs=1)
        features = json.loads((out / "traces.geojson").read_text(encoding="utf-8"))["features"]
    f1 = []
    for name, (_, true) in zip(names, series, strict=True):
        found = dense(
            [line for f in features if f["properties"]["file"] == name for line in f["geometry"]["coordinates"]]
        )
        precision, recall = share_near(found, true, 2), share_near(true, found, 2)
        f1.append(2 * precision * recall / (precision + recall or 1))
    return f1


if __name__ == "__main__":
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    rng = np.random.default_rng(0)
    cases = {"real pair": [field("156ASN1-20.png"), field("156ASN1-100.png")]}
    for path in sorted((BENCH / "replicas/images").glob("*.png")):
        cases[path.stem] = [disturbed(field(path.name), rng) for _ in range(3)]
    for name, series in cases.items():
        alone, together = np.array([scores([one], "default")[0] for one in series]), scores(series, "default")
        print(f"{name:12} alone {alone.round(3)}  change in a series {(together - alone).round(3)}", flush=True)
