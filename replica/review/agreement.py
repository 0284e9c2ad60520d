"""How well Replica's lengths agree with a person's (Bland and Altman, Lancet 1986, 327: 307)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from replica.errors import ReplicaError, warn
from replica.phrases import counted
from replica.results.edits.reviewed_cracks import Reviewed
from replica.results.storage import folder, rois
from replica.review import manual_readings as sources
from replica.review import reading_pairs
from replica.tables.table import TableOptions

Manual = Path | str | pd.DataFrame
Interval = tuple[float, float]

_FEW = 10
_WORST = 5


@dataclass(frozen=True)
class Comparison:
    """Differences are Replica's length less the manual one. A crack that only one side saw counts whole."""

    pairs: pd.DataFrame  # a row per manual reading
    count: int  # the readings in which either side saw a crack; the statistics are of these
    only_manual: int
    only_replica: int
    bias_um: float
    bias_interval_um: Interval | None  # 95% confidence; None, like the next three, for a single reading
    deviation_um: float | None
    limits_um: Interval | None  # bias ± 1.96 deviations
    limits_margin_um: float | None  # of each limit, at 95% confidence
    median_absolute_um: float
    within_uncertainty: float | None  # the share of paired cracks that differ by no more than Replica's uncertainty

    @property
    def worst(self) -> pd.DataFrame:
        """The readings that differ most, the worst first."""
        return cracked(self.pairs).sort_values("difference_um", key=abs, ascending=False, kind="stable").head(_WORST)

    def as_dict(self) -> dict[str, Any]:
        """The statistics and the worst cases, as in comparison.json."""
        numbers = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "pairs"}
        return {"version": 1, **numbers, "worst": json.loads(self.worst.to_json(orient="records"))}


def agreement(
    results: Path | str,
    given: Sequence[Manual],
    options: TableOptions,
    *,
    measure: str | None,
    image: str | None,
    reviewer: str | None,
    reviewed: bool,
) -> Comparison:
    """The pairs and statistics of `replica.compare`. With no manual source `given`, the blind readings are used."""
    if measure is not None and measure not in reading_pairs.MEASURES:
        raise ReplicaError(f"The measure must be one of {', '.join(reading_pairs.MEASURES)}, not {measure}.")
    if given and reviewer is not None:
        raise ReplicaError("--reviewer chooses among blind readings, so it does not go with a table or ROIs.")
    state = folder.reviewed(results)
    readings = [reading for source in given for reading in _readings(state, source, image, options)]
    rows = reading_pairs.pairs(state, readings if given else sources.blind_readings(state, reviewer), measure, reviewed)
    numeric = dict.fromkeys(("difference_percent", "uncertainty_um", "manual_path_px"), float)
    return _statistics(pd.DataFrame(rows, columns=reading_pairs.COLUMNS).astype(numeric))


def _readings(state: Reviewed, source: Manual, image: str | None, options: TableOptions) -> list[sources.Reading]:
    if isinstance(source, pd.DataFrame):
        return sources.table_readings(state, source, options)
    path = Path(source)
    if not path.exists():
        raise ReplicaError(f"{path}: there is no such file.")
    if path.is_dir() or path.suffix.lower() in rois.SUFFIXES:
        return sources.roi_readings(state, path, image)
    return sources.table_readings(state, path, options)


def cracked(pairs: pd.DataFrame) -> pd.DataFrame:
    """Agreeing that there is no crack says nothing of lengths, and would make the limits look narrow."""
    return pairs[pairs["outcome"] != "no crack"]


def _statistics(pairs: pd.DataFrame) -> Comparison:
    from scipy.special import stdtrit

    differences = cracked(pairs)["difference_um"].to_numpy(dtype=float)
    count = len(differences)
    if not count:
        raise ReplicaError("Neither the manual readings nor Replica show a crack there, so no lengths can be compared.")
    if count < _FEW:
        warn(f"Only {counted(count, 'length')} can be compared, which is too few for firm limits of agreement.")
    bias = float(differences.mean())
    deviation = float(differences.std(ddof=1)) if count > 1 else None
    margin = None if deviation is None else float(stdtrit(count - 1, 0.975)) * deviation / count**0.5
    paired = pairs[pairs["outcome"] == "paired"]
    within = paired["difference_um"].abs() <= paired["uncertainty_um"]
    return Comparison(
        pairs=pairs,
        count=count,
        only_manual=int((pairs["outcome"] == "only manual").sum()),
        only_replica=int((pairs["outcome"] == "only Replica").sum()),
        bias_um=bias,
        bias_interval_um=None if margin is None else (bias - margin, bias + margin),
        deviation_um=deviation,
        limits_um=None if deviation is None else (bias - 1.96 * deviation, bias + 1.96 * deviation),
        limits_margin_um=None if margin is None else 3**0.5 * margin,
        median_absolute_um=float(pd.Series(differences).abs().median()),
        within_uncertainty=float(within.mean()) if len(paired) else None,
    )
