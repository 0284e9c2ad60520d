"""What running real replicas as a series costs, against measuring each alone: centre-line F1 within 2 px.

python -m benchmarks.real_series

The series are the real pair 156ASN1-20 and -100, and each real field three times over, moved, turned and relit.
It needs the data of fetch.py.
"""

import warnings

import cv2
import numpy as np

import replica
from benchmarks.segmenter import Labelled, f1, fields, traces_of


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


def scores(series: list[Labelled]) -> list[float]:
    traced = traces_of([image for image, _ in series], "default")
    return [f1(cracks, true) for cracks, (_, true) in zip(traced, series, strict=True)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    rng = np.random.default_rng(0)
    real = fields()
    cases = {"real pair": [real["156ASN1-20"], real["156ASN1-100"]]}
    cases |= {name: [disturbed(field, rng) for _ in range(3)] for name, field in real.items()}
    for name, series in cases.items():
        alone, together = np.array([scores([one])[0] for one in series]), scores(series)
        print(f"{name:12} alone {alone.round(3)}  change in a series {(together - alone).round(3)}", flush=True)
