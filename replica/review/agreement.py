"""How well Replica's lengths agree with a person's (Bland and Altman, Lancet 1986, 327: 307)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from replica.errors import ReplicaError, warn
from replica.phrases import counted, some
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage.store import digest
from replica.review import reading_pairs
from replica.review.detection import Detection, detection
from replica.review.manual_readings import Reading

Interval = tuple[float, float]

_FEW = 10
_WORST = 5
_COUNTED = ("paired", "only manual", "only Replica")  # a merged or split crack was found, but has no length of its own
_SIZES_UM = (0, 10, 30, 100, 300, 1000, 3000, np.inf)  # the edges of the size classes, half a decade apart


@dataclass(frozen=True)
class Comparison:
    """Differences are Replica's length less the manual one, of the cracks that both saw.

    What too few cracks cannot give is None.
    """

    pairs: pd.DataFrame  # a row per crack that either side saw
    sizes: pd.DataFrame  # a row per size class
    detection: Detection | None
    reviewed: bool  # whether Replica's lengths are those after review
    lengths_digest: str  # of those lengths, to tell when the comparison is out of date
    images: int
    taught_images: list[str]  # left out, since the detector was taught on them
    all_cracks: bool  # were read, and not just the leading one; otherwise false cracks go uncounted
    count: int  # the cracks that both saw
    only_manual: int
    only_replica: int
    bias_um: float | None
    bias_interval_um: Interval | None  # 95% confidence
    deviation_um: float | None
    limits_um: Interval | None  # bias ± 1.96 deviations
    limits_margin_um: float | None  # of each limit, at 95% confidence
    bias_percent: float | None  # each difference is taken over the mean of its two lengths
    limits_percent: Interval | None
    median_absolute_um: float | None
    within_uncertainty: float | None  # the share that differ by no more than Replica's uncertainty
    a50_um: float | None  # the length at which half the cracks are found, if it lies among those that were read
    a90_um: float | None

    @property
    def worst(self) -> pd.DataFrame:
        """The readings that differ most, the worst first. A crack that only one side saw differs by all its length."""
        rows = self.pairs[self.pairs["outcome"].isin(_COUNTED)]
        return rows.sort_values("difference_um", key=abs, ascending=False, kind="stable").head(_WORST)

    def as_dict(self) -> dict[str, Any]:
        """The statistics and the worst cases, as in comparison.json."""
        numbers = {field.name: getattr(self, field.name) for field in fields(self)[3:]}
        tables = {name: json.loads(getattr(self, name).to_json(orient="records")) for name in ("sizes", "worst")}
        return {"version": 2, **numbers, "measures": self.pairs["measure"].unique().tolist(), **tables}


def lengths_digest(state: Reviewed, reviewed: bool) -> str:
    """Of all in a study that a comparison with the same manual lengths depends on."""
    return digest(
        [
            (image.ref.sha256, image.usable, image.um_per_px, image.load_axis_deg)
            + tuple(crack.trace.path_px[[0, -1]].tolist() for crack in (image if reviewed else image.measured).cracks)
            for image in state.images
        ]
    )


def agreement(
    state: Reviewed, readers: Sequence[Sequence[Reading]], measure: str | None = None, *, reviewed: bool = False
) -> Comparison:
    """The pairs and statistics of `replica.compare`, from each person's or file's readings."""
    read = {reading.index: state.images[reading.index] for own in readers for reading in own}
    lessons = (state.measurements.provenance.get("settings", {}).get("taught") or {}).get("images", ())
    taught = [image.ref.file for image in read.values() if image.ref.pixels_sha256 in lessons]
    if unusable := [image.ref.file for image in read.values() if not image.usable]:
        warn(f"The manual lengths of excluded or unreadable images are left out: {some(unusable)}.")
    if len(taught) == len(read):
        raise ReplicaError("Replica was taught on all these images, so they are no fair test. Measure others by hand.")
    fair = {index for index, image in read.items() if image.ref.file not in (*taught, *unusable)}
    kept = [[reading for reading in own if reading.index in fair] for own in readers]
    rows = [row for own in kept for row in reading_pairs.pairs(state, own, measure, reviewed)]
    numeric = dict.fromkeys(("difference_percent", "uncertainty_um", "manual_path_px"), float)
    pairs = pd.DataFrame(rows, columns=reading_pairs.COLUMNS).astype(numeric)
    if (pairs["outcome"] == "no crack").all():
        raise ReplicaError("Neither you nor Replica found a crack on these images, so there is nothing to compare.")

    paired, manual = paired_rows(pairs), pairs[pairs["readings"] > 0]
    count, differences = len(paired), paired["difference_um"]
    if count < _FEW:
        warn(f"Only {counted(count, 'length')} can be compared. Reliable limits of agreement need {_FEW} or more.")
    (bias, limits), (bias_percent, limits_percent) = _bias(differences), _bias(paired["relative_percent"])
    margin = float(stdtrit(count - 1, 0.975) * differences.std() / count**0.5) if limits else None
    curve = detection(manual["size_um"].to_numpy(), (manual["outcome"] != "only manual").to_numpy())
    shortest, longest = manual["size_um"].min(), manual["size_um"].max()
    a50, a90 = (um if curve and shortest <= (um := curve.length_um(share)) <= longest else None for share in (0.5, 0.9))
    return Comparison(
        pairs=pairs,
        sizes=_sizes(pairs),
        detection=curve,
        reviewed=reviewed,
        lengths_digest=lengths_digest(state, reviewed),
        images=len(fair),
        taught_images=taught,
        all_cracks=all(reading_pairs.has_all_cracks(own) for own in kept if own),
        count=count,
        only_manual=int((pairs["outcome"] == "only manual").sum()),
        only_replica=int((pairs["outcome"] == "only Replica").sum()),
        bias_um=bias,
        bias_interval_um=None if margin is None or bias is None else (bias - margin, bias + margin),
        deviation_um=float(differences.std()) if limits else None,
        limits_um=limits,
        limits_margin_um=None if margin is None else 3**0.5 * margin,
        bias_percent=bias_percent,
        limits_percent=limits_percent,
        median_absolute_um=float(differences.abs().median()) if count else None,
        within_uncertainty=float((differences.abs() <= paired["uncertainty_um"]).mean()) if count else None,
        a50_um=a50,
        a90_um=a90,
    )


def paired_rows(pairs: pd.DataFrame) -> pd.DataFrame:
    """The cracks that both saw, with the mean of the two lengths, and their difference in per cent of that."""
    paired = pairs[pairs["outcome"] == "paired"]
    mean_um = (paired["manual_um"] + paired["replica_um"]) / 2
    return paired.assign(mean_um=mean_um, relative_percent=(100 * paired["difference_um"] / mean_um).fillna(0))


def _bias(differences: pd.Series) -> tuple[float | None, Interval | None]:
    """The mean and the 95% limits of agreement."""
    bias, reach = float(differences.mean()), 1.96 * float(differences.std())
    return bias if len(differences) else None, (bias - reach, bias + reach) if len(differences) > 1 else None


def _sizes(pairs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for low, high in pairwise(_SIZES_UM):
        own = pairs[pairs["size_um"].between(low, high, "left")]
        paired, counts = paired_rows(own), own["outcome"].value_counts()
        row: dict[str, float | None] = {"from_um": low, "to_um": high}
        for outcome in _COUNTED:
            row[outcome.lower().replace(" ", "_")] = counts.get(outcome, 0)
        for unit, column in (("um", "difference_um"), ("percent", "relative_percent")):
            row[f"bias_{unit}"], limits = _bias(paired[column])
            row[f"low_{unit}"], row[f"high_{unit}"] = limits or (None, None)
        if sum(counts.get(outcome, 0) for outcome in _COUNTED):
            rows.append(row)
    return pd.DataFrame(rows)
