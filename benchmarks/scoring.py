"""Scoring a results folder against the truth of a simulated series. accuracy.py runs it on every kind."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from replica.cracks.traces import Points, resample
from replica.errors import ReplicaError

NEAR_PX = 5.0  # a point of one path lies on another if it is this close
RIGHT_PX, RIGHT_SHARE = 4.0, 0.02  # a length is right within either
WRONG_PX, WRONG_SHARE = 8.0, 0.10  # and plainly wrong beyond both


@dataclass(frozen=True)
class ImageScore:
    """How one image was measured. Lengths are projected ones, of the longest crack, and 0 where there is none."""

    file: str
    true_px: float
    error_px: float  # the whole true length, if the longest crack reported is no true one
    found: bool  # the longest crack reported is a true one
    uncertainty_px: float
    flagged: bool
    kept_name: bool  # the longest crack has the name that it has most often in this series
    true_cracks: int
    found_cracks: int
    false_cracks: int

    @property
    def right(self) -> bool:
        return self.found and self.error_px <= max(RIGHT_PX, RIGHT_SHARE * self.true_px)

    @property
    def silent(self) -> bool:
        return not self.flagged and self.error_px > max(WRONG_PX, WRONG_SHARE * self.true_px)


def score_series(truth_file: Path, results: Path) -> list[ImageScore]:
    """Score each image of a results folder that was measured from one series, or from some of its images."""
    truths = {image["file"]: image for image in json.loads(truth_file.read_text(encoding="utf-8"))}
    rows = pd.read_csv(results / "lengths.csv", dtype={"crack": str, "flags": str}).fillna(
        {"crack": "", "flags": "", "projected_um": 0}
    )
    if strangers := sorted(set(rows["file"]) - set(truths)):
        raise ReplicaError(f"{results} has {strangers[0]}, which is not in {truth_file}. Is it of another series?")
    paths: dict[str, dict[str, Points]] = defaultdict(dict)
    for feature in json.loads((results / "traces.geojson").read_text(encoding="utf-8"))["features"]:
        labels = feature["properties"]
        paths[labels["file"]][labels["crack"]] = resample(np.array(feature["geometry"]["coordinates"][0], float), 1.0)
    longest = rows.loc[rows.groupby("file", sort=False)["projected_um"].idxmax()]
    usual_name = next(iter(longest.loc[longest["crack"] != "", "crack"].mode()), "")
    return [_score_image(truths[row["file"]], row, paths[row["file"]], usual_name) for _, row in longest.iterrows()]


def _score_image(truth: dict[str, Any], longest: pd.Series, paths: dict[str, Points], usual_name: str) -> ImageScore:
    true_paths = [resample(np.array(crack["points_px"], float), 1.0) for crack in truth["cracks"]]
    real = {name for name, path in paths.items() if _mostly_on(path, true_paths)}
    true_um = max((crack["projected_um"] for crack in truth["cracks"]), default=0.0)
    found = longest["crack"] in real
    return ImageScore(
        file=truth["file"],
        true_px=true_um / truth["um_per_px"],
        error_px=abs(true_um - (longest["projected_um"] if found else 0.0)) / truth["um_per_px"],
        found=found,
        uncertainty_px=longest["uncertainty_um"] / truth["um_per_px"] if found else 0.0,
        flagged=longest["flags"] != "",
        kept_name=longest["crack"] == usual_name,
        true_cracks=len(true_paths),
        found_cracks=sum(_mostly_on(path, list(paths.values())) for path in true_paths),
        false_cracks=len(paths) - len(real),
    )


def _mostly_on(path: Points, others: Sequence[Points]) -> bool:
    """Whether at least half of an evenly sampled path lies on the others."""
    return bool(others) and bool(np.median(KDTree(np.vstack(others)).query(path)[0]) <= NEAR_PX)


def totals(images: Sequence[ImageScore]) -> dict[str, float]:
    """The figures that docs/accuracy.md defines. One that no image bears on, as `right` with no crack, is NaN."""
    cracked = [image for image in images if image.true_cracks]
    true_cracks = sum(image.true_cracks for image in cracked)
    return {
        "images": len(images),
        "right": _mean([image.right for image in cracked]),
        "median_error_px": float(np.median([image.error_px for image in cracked])) if cracked else np.nan,
        "silent": _mean([image.silent for image in cracked]),
        "flagged": _mean([image.flagged for image in images]),
        "covered": _mean([image.error_px <= image.uncertainty_px for image in cracked]),
        "false_per_image": _mean([image.false_cracks for image in images]),
        "recall": sum(image.found_cracks for image in cracked) / true_cracks if true_cracks else np.nan,
        "same_name": _mean([image.kept_name for image in cracked if image.found]),
    }


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if values else np.nan
