"""Draws the pictures of docs/real-images.md.

    python benchmarks/real_images.py MODELS

MODELS is the folder that the recipes in models/README.md write.

Each image is measured alone, at a nominal 1 µm per pixel. Its cracks and flags are printed, to check the page against.
"""

import json
import shutil
import sys
import tempfile
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np
from fetch import DATA

import replica
from replica.tables.files.toml import toml_text

ROOT = Path(__file__).resolve().parents[1]
PANEL_PX = 440
RED, CYAN = (0, 0, 255), (230, 200, 0)


@dataclass(frozen=True)
class Case:
    """With no remedy, the image stands beside its traces. With one, the traces stand beside those that it gives."""

    file: str
    held_out: bool = False  # the shipped network for crowds learnt from it, and that of fold 2 did not
    options: dict[str, str] = field(default_factory=dict)  # the remedy: points on the image
    settings: dict[str, float | str] = field(default_factory=dict)  # or keys of a recipe


CASES = {
    "crowded": Case("replicas/images/145TOR-60.png", held_out=True),
    "faint": Case("replicas/images/156ASN1-20.png", held_out=True),
    "etched": Case("micrographs/free/ishizaki_brass/annealed.jpg"),
    "broken": Case("micrographs/cracks/hollon_steel/images/DH_0.jpg", settings={"polarity": "dark"}),
    "missed": Case("micrographs/unlabelled/zhang_txm/detection_1.jpg"),
    "gaping": Case("micrographs/unlabelled/zhang_sem/316_CBS_02.jpg", settings={"min_confidence": 0.1}),
    "edge": Case("micrographs/unlabelled/zhang_sem/edge.jpg"),
}


def panel(file: Path, features: list[dict]) -> np.ndarray:
    image = cv2.imread(str(file))
    zoom = PANEL_PX / image.shape[1]
    image = cv2.resize(image, (PANEL_PX, round(zoom * len(image))), interpolation=cv2.INTER_AREA)
    for feature in features:
        lines = [np.int32(16 * ((np.array(line) + 0.5) * zoom - 0.5)) for line in feature["geometry"]["coordinates"]]
        colour, width = (RED, 2) if feature["properties"]["crack"] == "C1" else (CYAN, 1)
        cv2.polylines(image, lines, False, colour, width, cv2.LINE_AA, shift=4)
    return cv2.copyMakeBorder(image, 0, 0, 3, 3, cv2.BORDER_CONSTANT, value=(255, 255, 255))


def traced(file: Path, settings: dict, options: dict[str, str]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch:
        images, out, recipe = (Path(scratch, name) for name in ("images", "results", "recipe.toml"))
        images.mkdir()
        shutil.copyfile(file, images / (name := f"N10000{file.suffix}"))
        recipe.write_text(toml_text({"version": 1, "cracks": settings}), encoding="utf-8")
        points = {option: f"{name}:{value}" for option, value in options.items()}
        lengths = replica.measure(images, out, um_per_px=1, pipeline=recipe, jobs=1, **points)
        features = json.loads((out / "traces.geojson").read_text(encoding="utf-8"))["features"]
    longest = lengths.loc[lengths["projected_um"].idxmax()]
    print(f"{file.name}: {len(features)} cracks, the longest {longest['projected_um']:.0f} px. {longest['flags']}")
    return panel(file, features)


def main(models: Path) -> None:
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    held_out = {"model": str(models / "fold-2/segmenter.onnx"), "confidence": str(models / "fold-2/confidence.json")}
    for name, case in CASES.items():
        file, network = DATA / "bench" / case.file, held_out if case.held_out else {}
        if not file.is_file():
            print(f"{case.file} is missing, so real-{name}.jpg is kept. sources.csv says what fetch.py can bring.")
            continue
        first = traced(file, network, {})
        remedied = case.options or case.settings
        pair = [first, traced(file, network | case.settings, case.options)] if remedied else [panel(file, []), first]
        cv2.imwrite(str(ROOT / f"docs/images/real-{name}.jpg"), np.hstack(pair), [cv2.IMWRITE_JPEG_QUALITY, 85])


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
